"""The report of a series in either comparing tool."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ...core.language import tr
from ...report.common import framed
from ...report.parts import Page, Section, Table
from ...report.pictures import quality_map
from ...results.assessment import Assessment
from .record import Series, worst_of
from .sections import over_time, step_tables


def series_page(series: Series, single_page: Callable[[Assessment], Page]) -> Page:
    """`single_page` is the tool's report on two grids, which draws the worst step."""
    is_colour = "SIMILARITY" in series.scores
    sections = [over_time({"": series.steps}, series.described)]
    if series.worst and series.worst.thumbnail:
        worst, thumbnail = worst_of(series.steps), series.worst.thumbnail
        pictures = single_page(series.worst).sections[0]
        heading = tr("The worst step: {step}", step=worst.label)
        sections.insert(0, replace(pictures, heading=heading, text=[worst.words, *pictures.text]))
        if not is_colour:
            # Table 2 has the means of colour's few blocks.
            mean_map = quality_map(series, "SSIM", thumbnail, thumbnail.planes[1:2])
            sections.append(Section(tr("Each block's mean over the steps"), figures=[mean_map]))
    sections.append(step_tables(series.steps, series.described))
    test, reference = series.names
    page = framed(
        series,
        title=tr("Colour similarity") if is_colour else tr("Quality against a reference"),
        subject=tr("{test} against {reference}", test=test, reference=reference),
        sections=sections,
    )
    # The pictures follow the finding, so the means come after them, as a table.
    rows = [[line.title, line.value, line.reading] for line in (*page.scores, *page.minor_scores)]
    means = Table([tr("Score"), tr("Mean"), tr("Meaning")], rows, text_columns=3)
    last = Section(tr("Mean over the steps"), tables=[means])
    return replace(page, scores=(), minor_scores=(), sections=[*sections, last])
