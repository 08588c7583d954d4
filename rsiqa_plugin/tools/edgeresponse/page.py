"""The report of the edge tool."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.edges.band import ACROSS, ALONG
from ...core.edges.curves import DISTANCES, FREQUENCIES, NYQUIST
from ...core.edges.measures import CURVE_SCORES
from ...core.language import phrase, tr
from ...core.numerics.arrays import Array
from ...core.score import formatted
from ...report.charts import COLOURS, Axes, chart
from ...report.common import framed, summary_table
from ...report.parts import Figure, Page, Section, Table
from ...results.assessment import Assessment
from .picture import edge_picture

_DIRECTIONS = {ALONG: phrase("Along the rows"), ACROSS: phrase("Across the rows")}
_SIZE = (4.8, 3.2)


def edge_page(assessment: Assessment) -> Page:
    picture = None
    sections = []
    if assessment.thumbnail:
        counts = tr(
            "Edges found: {found}. Used: {used}.",
            found=len(assessment.features),
            used=sum(edge.values["USED"] for edge in assessment.features),
        )
        picture = Section(tr("Edges"), [counts], [edge_picture(assessment, assessment.thumbnail)], columns=1)
    if assessment.scores["RER"] is not None:
        sections.append(Section(tr("Curves"), figures=_charts(assessment)))
    tables = [_table(assessment, "", tr("All directions"))]
    for way, caption in _DIRECTIONS.items():
        if len(assessment.evidence[f"{way}_mtf"]):
            tables.append(_table(assessment, f"{way}_", tr(caption)))
    sections.append(Section(tr("By band"), tables=tables))
    return framed(
        replace(assessment, scores={**assessment.scores, "EDGES": len(assessment.features)}),
        title=tr("Resolution from edges"),
        subject=assessment.names[0],
        picture=picture,
        main=("RER", "FWHM", "MTF_NYQUIST", "MTF50"),
        sections=sections,
    )


def _table(assessment: Assessment, prefix: str, caption: str) -> Table:
    columns = tuple(each for each in assessment.columns if each.key in ("BAND", "NAME", f"{prefix}EDGES"))
    keys = [prefix + score.key for score in CURVE_SCORES]
    return summary_table(replace(assessment, columns=columns), keys, caption)


def _plot(axes: Axes, assessment: Assessment, curve: str, places: Array) -> None:
    own = assessment.evidence[curve]
    if len(own) > 1:
        limits = own.min(axis=0), own.max(axis=0)
        axes.fill_between(places, *limits, color=COLOURS[7], alpha=0.2, lw=0, label=tr("range of the bands"))
    axes.plot(places, own.mean(axis=0), color=COLOURS[6], lw=2, label=tr("All directions"))
    for (way, label), colour, dashes in zip(_DIRECTIONS.items(), COLOURS, ("--", "-.")):
        directed = assessment.evidence[f"{way}_{curve}"]
        if len(directed):
            axes.plot(places, directed.mean(axis=0), dashes, color=colour, lw=1.3, label=tr(label))
    axes.grid(True)


def _charts(assessment: Assessment) -> list[Figure]:
    scores = assessment.scores
    reach = max(4, 2 * (scores["FWHM"] or 0))

    def across_the_edge(axes: Axes, curve: str, label: str) -> None:
        _plot(axes, assessment, curve, DISTANCES)
        axes.set_xlim(-reach, reach)
        axes.set_xlabel(tr("Distance from the edge (pixels)"))
        axes.set_ylabel(label)

    def spread(axes: Axes) -> None:
        across_the_edge(axes, "spread", tr("Share of the step"))
        axes.axvspan(-0.5, 0.5, color=COLOURS[4], alpha=0.15, lw=0)
        axes.legend(loc="lower right", fontsize=8)

    def line(axes: Axes) -> None:
        across_the_edge(axes, "line", tr("Share of the step a pixel"))
        axes.legend(loc="upper right", fontsize=8)

    def mtf(axes: Axes) -> None:
        _plot(axes, assessment, "mtf", FREQUENCIES)
        axes.legend(loc="upper right", fontsize=8)
        axes.axvline(NYQUIST, color=COLOURS[7], ls=":")
        axes.set_xlim(0, 0.7)
        axes.set_ylim(0, 1.05 * np.max(axes.dataLim.intervaly))
        axes.set_xlabel(tr("Frequency (cycles a pixel)"))
        axes.set_ylabel("MTF")

    captions = (
        (spread, "RER", tr("The edge-spread function. RER is its rise over the shaded pixel.")),
        (
            line,
            "FWHM",
            tr("The line-spread function, which is that curve's slope. FWHM is its width at half height."),
        ),
        (
            mtf,
            "MTF_NYQUIST",
            tr("The modulation transfer function. The dotted line is the Nyquist frequency."),
        ),
    )
    return [
        chart(draw, caption, f"{key} = {formatted(scores[key])}", _SIZE) for draw, key, caption in captions
    ]
