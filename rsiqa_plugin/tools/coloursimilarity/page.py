"""The report of colour similarity."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.colour.hsv import BINS, bin_colours
from ...core.language import phrase, tr
from ...core.numerics.arrays import Array
from ...core.score import formatted
from ...report.charts import Axes, chart
from ...report.common import framed, in_unit, pair_captions, pair_subject, summary_table, unit_of
from ...report.differences import difference_map, scatter_plot
from ...report.parts import Figure, Label, Page, Section, Swatch, Table
from ...report.pictures import data_uri, hex_of, quality_map
from ...results.assessment import Assessment
from ...results.thumbnail import Thumbnail
from ..series.page import series_page
from ..series.record import Series

MAIN = ("SIMILARITY", "RMSE", "BIAS", "CORRELATION", "PSNR", "NMSE")
"""Pictures have no values, and so no RMSE, bias or correlation."""
_LABELLED_SIDE = 8
_LISTED_BLOCKS = 400
_HUES = (
    phrase("red"),
    phrase("orange"),
    phrase("yellow"),
    phrase("green"),
    phrase("cyan"),
    phrase("blue"),
    phrase("violet"),
    phrase("magenta"),
)


def colour_page(assessment: Assessment) -> Page:
    if isinstance(assessment, Series):
        return series_page(assessment, colour_page, MAIN)
    assessment = replace(assessment, described=in_unit(assessment.described, unit_of(assessment)))
    keys = ("GMG_INPUT", "GMG_REFERENCE", "NMSE", "SNR", "PSNR")
    tables = [summary_table(assessment, keys, tr("Table 1. Scores in RGB"))]
    if assessment.blocks and assessment.blocks["SIMILARITY"].size <= _LISTED_BLOCKS:
        down, across = assessment.layout.grid.flips
        tables.append(_block_table(assessment.blocks["SIMILARITY"][::down, ::across]))
    sections = [
        Section(
            tr("Their colours"), figures=[_histogram_chart(assessment.evidence["histograms"])], columns=1
        ),
        Section(tr("The paper's tables for this pair"), tables=tables),
    ]
    if "values" in assessment.evidence:
        sections.insert(0, _values_section(assessment))
    picture = None
    if assessment.thumbnail:
        picture = Section(tr("The two pictures"), figures=_pictures(assessment, assessment.thumbnail))
    return framed(
        assessment,
        title=tr("Colour similarity"),
        subject=pair_subject(assessment),
        picture=picture,
        main=MAIN,
        sections=sections,
    )


def _values_section(assessment: Assessment) -> Section:
    test, reference = assessment.evidence["values"]
    unit = unit_of(assessment)
    caption = tr("Input less reference ({unit})", unit=unit or tr("raster units"))
    reading = tr(
        "Cells on the dashed 1:1 line are equal. A tilt is a gain, a shift is a bias, and width is noise."
    )
    figures = [
        difference_map(test - reference, assessment.layout.grid, caption, unit),
        scatter_plot(test, reference, reading, unit),
    ]
    return Section(tr("Their values"), figures=figures)


def _block_table(blocks: Array) -> Table:
    caption = tr("Table 2. Similarity of each block")
    if blocks.shape[1] > _LABELLED_SIDE:
        cells = [[str(r + 1), str(c + 1), formatted(value)] for (r, c), value in np.ndenumerate(blocks)]
        return Table([tr("Row"), tr("Column"), tr("Colour similarity")], cells, caption, text_columns=2)
    headings = [tr("Row"), *(tr("Column {number}", number=k + 1) for k in range(blocks.shape[1]))]
    return Table(headings, [[str(k), *map(formatted, row)] for k, row in enumerate(blocks, 1)], caption)


def _pictures(assessment: Assessment, thumbnail: Thumbnail) -> list[Figure]:
    fits = max(assessment.layout.blocks.shape) <= _LABELLED_SIDE
    labels = _block_labels(assessment) if fits else []
    legend = _ramp_legend(assessment.evidence)
    grid = assessment.layout.grid
    captions = [
        tr("{caption} ({details})", caption=caption, details=details) if details else caption
        for caption, details in zip(pair_captions(assessment), assessment.evidence.get("details", ("", "")))
    ]
    figures = [
        Figure(caption, caption, picture=data_uri(planes / 255, grid), labels=labels, legend=legend)
        for caption, planes in zip(captions, np.split(thumbnail.planes, 2))
    ]
    if not fits:
        figures.append(quality_map(assessment, "SIMILARITY", thumbnail, thumbnail.planes[3:]))
    return figures


def _block_labels(assessment: Assessment) -> list[Label]:
    layout = assessment.layout
    rows, columns = (
        np.round(100 * (edges / edges[-1] if flip > 0 else 1 - edges / edges[-1]), 2)
        for edges, flip in zip((layout.blocks.row_edges, layout.blocks.column_edges), layout.grid.flips)
    )
    labels = []
    for (row, column), value in np.ndenumerate(assessment.blocks["SIMILARITY"]):
        top, bottom = sorted(rows[row : row + 2])
        left, right = sorted(columns[column : column + 2])
        labels.append(
            Label("–" if np.isnan(value) else f"{value:.2f}", left, top, right - left, bottom - top)
        )
    return labels


def _ramp_legend(evidence: dict[str, Array]) -> list[Swatch]:
    return [
        Swatch(hex_of(colour), f"{value:.3g}" if abs(value) < 1e3 else f"{value:.0f}")
        for colour, value in zip(evidence.get("legend colours", ()), evidence.get("legend values", ()))
    ]


def _histogram_chart(histograms: Array) -> Figure:
    counts = histograms.sum(axis=(1, 2))
    shares = 100 * counts / counts[0].sum()

    def draw(axes: Axes) -> None:
        for side, sign, name, height in zip(shares, (1, -1), (tr("Input"), tr("Reference")), (0.93, 0.04)):
            axes.bar(
                np.arange(BINS), sign * side, 0.9, color=bin_colours(), edgecolor="#555555", linewidth=0.3
            )
            axes.text(0.99, height, name, transform=axes.transAxes, ha="right", fontweight="bold")
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set_ylim(-1.2 * shares.max(), 1.2 * shares.max())
        axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
        axes.set_xticks(np.arange(4, BINS, 9), [tr(hue) for hue in _HUES])
        axes.set_xlabel(tr("The 72 bins: by hue, then saturation, then value"))
        axes.set_ylabel(tr("Share of the pixels (%)"))
        axes.grid(True, axis="y")

    return chart(
        draw,
        tr("The input's histogram above and the reference's below, each bar in its bin's colour."),
        tr(
            "Over the whole picture, the two histograms have {share:.0f} % in common.",
            share=shares.min(axis=0).sum(),
        ),
    )
