"""The report of a series in either comparing tool."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...core.language import tr, with_colon
from ...report.common import framed, in_unit, pair_subject, unit_of
from ...report.parts import Page, Section
from ...report.pictures import quality_map
from ...results.assessment import Assessment
from .record import Series, worst_of
from .sections import over_time, step_tables


def series_page(series: Series, single_page: Callable[[Assessment], Page], main: Sequence[str]) -> Page:
    """`single_page` is the tool's report on two grids, which draws the worst step."""
    is_colour = "SIMILARITY" in series.scores
    if series.worst:
        series = replace(series, described=in_unit(series.described, unit_of(series.worst)))
    sections = [over_time({"": series.steps}, series.described)]
    single = single_page(series.worst) if series.worst else None
    if single and single.picture and series.worst and series.worst.thumbnail:
        worst, thumbnail = worst_of(series.steps), series.worst.thumbnail
        heading = tr("The worst step: {step}", step=worst.label)
        sections.insert(0, replace(single.picture, heading=heading, text=[worst.words, *single.picture.text]))
        if not is_colour:
            # Colour needs no such map: its blocks are few, and Table 2 has their means.
            mean_map = quality_map(series, "SSIM", thumbnail, thumbnail.planes[1:2])
            # The worst step's difference map is the first figure after its pictures.
            difference = single.sections[0].figures[0]
            figures = [
                replace(difference, caption=with_colon(worst.label, difference.caption)),
                replace(mean_map, caption=with_colon(tr("Each block's mean over the steps"), "SSIM")),
            ]
            sections.append(Section(tr("Where they differ"), figures=figures))
    sections.append(step_tables(series.steps, series.described))
    page = framed(
        series,
        title=tr("Colour similarity") if is_colour else tr("Quality against a reference"),
        subject=pair_subject(series),
        picture=sections[0],
        main=main,
        sections=sections[1:],
    )
    return replace(page, scores_caption=tr("Mean over the steps"))
