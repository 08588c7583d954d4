"""The part of the fusion report that follows the paper of IQ: its ranking, and its figures 3 to 5."""

from __future__ import annotations

import numpy as np

from ...core.fusion.iq4 import crossovers, iq, winning_ranges
from ...core.language import tr
from ...core.numerics.arrays import Array
from ...core.result import Row
from ...report.charts import COLOURS, Axes, chart, plain
from ...report.common import summary_table
from ...report.parts import Figure, Section, Table
from ...results.assessment import Assessment

_LISTED_CROSSOVERS = 15
_TABLES = (
    ("IQ", "SPECTRAL", "SPATIAL", "QNR", "HQNR"),
    ("D_LAMBDA", "D_S", "D_LAMBDA_K", "SPECTRAL_UNWEIGHTED", "SPATIAL_UNWEIGHTED"),
)


def paper_sections(assessment: Assessment) -> list[Section]:
    rows = assessment.rows
    text = tr(
        "These are the published indexes, for comparison with the literature. IQ can prefer a method that "
        "spoils the colours, and QNR and HQNR one that adds too little detail."
    )
    bars = [_bars(rows, "SPECTRAL", tr("Spectral quality")), _bars(rows, "SPATIAL", tr("Spatial quality"))]
    return [
        Section(
            tr("The paper's ranking, by IQ"),
            [text],
            bars,
            [summary_table(assessment, keys) for keys in _TABLES],
        ),
        _weight_section(rows, float(assessment.evidence["weight"])),
    ]


def _column(rows: list[Row], key: str) -> Array:
    return np.array([row[key] for row in rows], float)


def _bars(rows: list[Row], key: str, title: str) -> Figure:
    """The paper's figures 3 and 4."""
    weighted = _column(rows, key)
    unweighted = _column(rows, f"{key}_UNWEIGHTED")

    def draw(axes: Axes) -> None:
        places = np.arange(len(rows))
        axes.barh(places - 0.2, weighted, 0.4, color=COLOURS[0], label=tr("weighted"))
        axes.barh(places + 0.2, unweighted, 0.4, color=COLOURS[4], label=tr("unweighted"))
        axes.set_yticks(places, [plain(row["NAME"]) for row in rows])
        axes.set(xlim=(0, 1), ylim=(len(rows) - 0.4, -0.6), xlabel=tr("{score}, from 0 to 1", score=title))
        axes.grid(True, axis="x")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=2)

    values = "; ".join(f"{row['NAME']} {value:.3f}" for row, value in zip(rows, weighted))
    return chart(draw, title, f"{title}: {values}", (5, 1.2 + 0.34 * len(rows)))


def _weight_section(rows: list[Row], weight: float) -> Section:
    """The paper's figure 5."""
    names = [row["NAME"] for row in rows]
    spectral = _column(rows, "SPECTRAL")
    spatial = _column(rows, "SPATIAL")
    crossings = crossovers(spectral, spatial)
    ranges = winning_ranges(spectral, spatial)

    def draw(axes: Axes) -> None:
        for index, name in enumerate(names):
            style = {
                "color": COLOURS[index % len(COLOURS)],
                "linestyle": ("-", "--", ":")[index // len(COLOURS) % 3],
            }
            label = plain(name) if index < 2 * len(COLOURS) else None
            axes.plot((0, 1), (spatial[index], spectral[index]), label=label, **style)
            for low, high in (own[1:] for own in ranges if own[0] == index):
                axes.axvspan(low, high, color=style["color"], alpha=0.1, linewidth=0)
        if crossings:
            points = np.transpose([(a, iq(spectral[i], spatial[i], a)) for a, i, _ in crossings])
            # A poor baseline would squeeze the lines that matter into a sliver.
            low, high = axes.get_ylim()
            axes.set_ylim(max(low, points[1].min() - 0.05), min(high, 1.005))
            axes.plot(
                *points, "o", color="black", markerfacecolor="white", markersize=4, label=tr("crossover")
            )
        axes.axvline(weight, color="#555555", linestyle="-.", linewidth=0.8, label=tr("weight in use"))
        axes.set(
            xlim=(0, 1), xlabel=tr("Spectral weight a: 0 is detail alone, 1 is colour alone"), ylabel="IQ"
        )
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=9)

    wins = [[names[index], f"{low:.3f}", f"{high:.3f}"] for index, low, high in ranges]
    tables = [Table([tr("Best candidate"), tr("From a"), tr("To a")], wins)]
    if 0 < len(crossings) <= _LISTED_CROSSOVERS:
        cells = [[names[i], names[j], f"{a:.3f}"] for a, i, j in crossings]
        tables.append(Table([tr("Candidate"), tr("Changes places with"), tr("At a")], cells, text_columns=2))
    caption = tr("IQ for every weight. The background has the colour of the candidate that wins there.")
    description = "; ".join(tr("{name} wins from {low} to {high}", name=n, low=a, high=b) for n, a, b in wins)
    return Section(
        tr("Does the weight matter?"),
        figures=[chart(draw, caption, description, (7.6, 3.6))],
        tables=tables,
        columns=1,
    )
