"""The report and the LaTeX tables of fusion quality. Both list the candidates in the order of fidelity."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.fusion import FusionCrops, describe_sensor
from ...compare.ranking import format_cells
from ...compare.standard import StandardIndexes
from ...compare.tables import ScoreTable, explain_bold, state_ergas_ratio
from ...core.fusion.fidelity import FIDELITY, Fidelity
from ...core.fusion.iq4 import compute_iq, find_crossovers, find_winning_ranges
from ...core.fusion.methods import METHODS
from ...core.fusion.ranking import sort_by_fidelity
from ...core.fusion.subject import MIN_GAP_SHARE
from ...core.lacks import find_lacks
from ...core.language import join_sentences, join_with_colon, phrase, tr
from ...core.result import Row
from ...core.score import index_by_key
from ...report.charts import COLOURS, Axes, draw_chart, escape_label
from ...report.page import Figure, Page, Section, Table
from ...report.pictures import encode_data_uri, stretch_like
from ...results.page import build_assessment_page, draw_quality_map
from ...results.thumbnail import Thumbnail
from .wald import WALD_KEYS, WaldTable

if TYPE_CHECKING:
    from .run import FusionAssessment

_RANKING_KEYS = (*(score.key for score in Fidelity.scores), "IQ", "QNR", "HQNR")
_PART_KEYS = (
    "SPECTRAL",
    "SPATIAL",
    "SPECTRAL_UNWEIGHTED",
    "SPATIAL_UNWEIGHTED",
    "D_LAMBDA",
    "D_S",
    "D_LAMBDA_K",
)
_SMALL_PICTURE = 320
_PICTURES_ACROSS = 6
_MAX_LEADING_LINES = 5
_FULL_RESOLUTION_KEYS = ("FIDELITY", "IQ", "HQNR")
_PAPER_KEYS = ("D_LAMBDA", "D_S", "QNR", "D_LAMBDA_K", "HQNR", "IQ", "FIDELITY")


def build_page(assessment: FusionAssessment) -> Page:
    rows = sort_by_fidelity(assessment.rows)
    thumbnail, crops = assessment.thumbnail, assessment.crops
    sections = [
        _build_ranking_section(assessment),
        *([_build_wald_section(assessment, assessment.wald)] if assessment.wald else []),
        *([_build_maps_section(assessment, thumbnail, rows)] if thumbnail else []),
        _build_parts_section(assessment, rows),
    ]
    *_, multispectral = assessment.names
    candidates = join_with_colon(multispectral, tr("{count} fused candidates", count=len(rows)))
    page = build_assessment_page(
        assessment,
        title=tr("Fusion quality"),
        subject=rows[0]["NAME"] if len(rows) == 1 else candidates,
        picture=_build_side_by_side(assessment, crops, rows) if crops else None,
        main=[FIDELITY.key],
        sections=sections,
    )
    # The tables hold the other scores, and name the candidates, which share a grid.
    facts = [fact for fact in page.facts if not fact[0].startswith("FUSED") or len(rows) == 1]
    return replace(page, scores_caption=rows[0]["NAME"], other_scores=(), facts=facts)


def _name_with_rank(row: Row) -> str:
    return f"{row['FIDELITY_RANK']}. {row['NAME']}"


def _build_table(assessment: FusionAssessment, keys: Sequence[str]) -> Table:
    return replace(_build_candidate_table(assessment, keys, _name_with_rank), caption="").build_report_table()


def _build_ranking_section(assessment: FusionAssessment) -> Section:
    text = tr(
        "Fidelity joins the colour and detail matches. Of the published indexes, IQ (Wei and others 2009) "
        "can favour spoilt colours, and QNR and HQNR too little detail."
    )
    return Section(tr("Ranking by fidelity"), [text], tables=[_build_table(assessment, _RANKING_KEYS)])


def _build_side_by_side(assessment: FusionAssessment, crops: FusionCrops, rows: list[Row]) -> Section:
    shown = rows[: 2 * _PICTURES_ACROSS - 2]
    if assessment.rows[0] not in shown:
        shown[-1] = assessment.rows[0]  # the verdict names IQ's choice
    pictures = {
        tr("Multispectral"): crops.stretch(crops.multispectral),
        tr("Pan"): stretch_like(crops.pan, crops.pan),
        **{_name_with_rank(row): crops.stretch(crops.candidates[row["CANDIDATE"] - 1]) for row in shown},
    }
    figures = [
        Figure(caption, caption, picture=encode_data_uri(colours, assessment.layout.grid, _SMALL_PICTURE))
        for caption, colours in pictures.items()
    ]
    top, left, bottom, right = crops.window
    text = tr(
        "Where they differ most: rows {top} to {bottom} and columns {left} to {right}, under one stretch.",
        top=top,
        bottom=bottom - 1,
        left=left,
        right=right - 1,
    )
    return Section(tr("Side by side"), [text], figures, columns=min(len(figures), _PICTURES_ACROSS))


def _build_maps_section(assessment: FusionAssessment, thumbnail: Thumbnail, rows: list[Row]) -> Section:
    shown = rows[:_PICTURES_ACROSS]
    keys = [f"FIDELITY_{row['CANDIDATE']}" for row in shown]
    figures = [draw_quality_map(assessment, key, thumbnail, thumbnail.planes, _SMALL_PICTURE) for key in keys]
    return Section(
        tr("Where colour or detail was lost"),
        figures=[
            replace(figure, caption=_name_with_rank(row), legend=()) for figure, row in zip(figures, shown)
        ],
        columns=min(len(shown) + 2, _PICTURES_ACROSS),
        legend=figures[0].legend,
    )


def _build_wald_section(assessment: FusionAssessment, wald: WaldTable) -> Section:
    table = _build_wald_table(assessment, wald, _FULL_RESOLUTION_KEYS).build_report_table()
    text = join_sentences(table.caption, tr("The last three columns are the scores at full resolution."))
    return Section(tr("Wald's protocol"), [text], tables=[replace(table, caption="")])


def _build_parts_section(assessment: FusionAssessment, rows: list[Row]) -> Section:
    return Section(
        tr("The parts of IQ, QNR and HQNR"),
        figures=[_draw_weights(rows, assessment.spectral_weight)],
        tables=[_build_table(assessment, _PART_KEYS)],
        columns=1,
    )


def _draw_weights(rows: list[Row], weight: float) -> Figure:
    """Draw IQ against the spectral weight, as figure 5 of Wei and others does, for the leading candidates."""
    parts = np.array([(row["SPECTRAL"], row["SPATIAL"]) for row in rows], float)
    winners = (index for index, _, _ in find_winning_ranges(*parts.T))
    shown = sorted({*range(len(rows))[:_MAX_LEADING_LINES], *winners})
    names = [rows[index]["NAME"] for index in shown]
    spectral, spatial = parts[shown].T
    crossings = find_crossovers(spectral, spatial)
    ranges = find_winning_ranges(spectral, spatial)

    def draw(axes: Axes) -> None:
        for index, name in enumerate(names):
            colour = COLOURS[index % len(COLOURS)]
            axes.plot((0, 1), (spatial[index], spectral[index]), label=escape_label(name), color=colour)
            for low, high in ((low, high) for winner, low, high in ranges if winner == index):
                axes.axvspan(low, high, color=colour, alpha=0.1, linewidth=0)
        if crossings:
            points = np.transpose([(a, compute_iq(spectral[i], spatial[i], a)) for a, i, _ in crossings])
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

    wins = "; ".join(
        tr("{name} wins from {low} to {high}", name=names[index], low=f"{low:.2f}", high=f"{high:.2f}")
        for index, low, high in ranges
    )
    return draw_chart(draw, join_with_colon(tr("IQ for every weight"), wins), wins, (8.4, 2.2))


def _build_candidate_table(
    assessment: FusionAssessment, keys: Sequence[str], name_row: Callable[[Row], str] = itemgetter("NAME")
) -> ScoreTable:
    rows = {name_row(row): row for row in sort_by_fidelity(assessment.rows)}
    lacks = find_lacks(assessment.missing_shares, MIN_GAP_SHARE)
    whole = {name: row for name, row in rows.items() if row["CANDIDATE"] not in lacks}
    scores = [assessment.score_definitions[key] for key in keys]
    caption = join_sentences(*explain_bold(len(rows), [name for name in rows if name not in whole]))
    return ScoreTable(scores, format_cells(scores, rows, whole), caption)


def _build_wald_table(assessment: FusionAssessment, wald: WaldTable, keys: Sequence[str] = ()) -> ScoreTable:
    """Tabulate every method. `keys` add scores at full resolution, of the candidates that it made."""
    row_by_method = {assessment.methods[row["CANDIDATE"] - 1]: row for row in assessment.rows}
    rows = {
        tr(method.label): {**dict.fromkeys(keys), **row_by_method.get(method, {}), **wald.scores[method.key]}
        for method in sorted(METHODS, key=lambda method: -(wald.scores[method.key]["Q2N"] or 0))
    }
    scores = {**index_by_key(StandardIndexes.scores), **assessment.score_definitions}
    parts = [
        tr("Both inputs were reduced and fused by every method, with the multispectral raster as the truth."),
        state_ergas_ratio(wald.ratio),
    ]
    if wald.sample:
        top, left, bottom, right = wald.sample
        message = phrase(
            "The scene is large, so this is a sample: rows {top} to {bottom} and columns {left} to {right} "
            "of the multispectral raster."
        )
        parts.append(tr(message, top=top, bottom=bottom - 1, left=left, right=right - 1))
    shown = [scores[key] for key in (*WALD_KEYS, *keys)]
    return ScoreTable(shown, format_cells(shown, rows, rows), join_sentences(*parts), phrase("Method"))


def build_paper_tables(assessment: FusionAssessment) -> list[ScoreTable]:
    table = _build_candidate_table(assessment, _PAPER_KEYS)
    ratio = tr("The resolution ratio is {ratio:.4g}.", ratio=assessment.ratio)
    caption = join_sentences(describe_sensor(assessment.settings), ratio, table.caption)
    table = replace(table, caption=caption.rstrip())
    return [table, _build_wald_table(assessment, assessment.wald)] if assessment.wald else [table]
