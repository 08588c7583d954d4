"""The report of the standard indexes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.language import tr
from ...core.numerics.arrays import Array
from ...raster.grid import Grid
from ...report.charts import COLOURS, Axes, chart
from ...report.common import framed, pair_captions, summary_table
from ...report.parts import Figure, Page, Section, Swatch
from ...report.pictures import data_uri, preview, quality_map, rgb_of, stretch_limits
from ...results.assessment import Assessment
from ...results.thumbnail import Thumbnail
from .overall import METHOD

_DIVERGING = ("#2166ac", "#f7f7f7", "#b2182b")


def reference_page(assessment: Assessment) -> Page:
    assessment = _named_by_method(assessment)
    sections = _pictures(assessment, assessment.thumbnail) if assessment.thumbnail else []
    sections.append(Section(tr("By band"), tables=[summary_table(assessment)]))
    test, reference = assessment.names
    return framed(
        assessment,
        title=tr("Quality against a reference"),
        subject=tr("{test} against {reference}", test=test, reference=reference),
        sections=sections,
    )


def _named_by_method(assessment: Assessment) -> Assessment:
    """A fused raster is called after its method, which the table then need not repeat."""
    columns = tuple(column for column in assessment.columns if column != METHOD)
    test, *others = assessment.sources
    method = assessment.rows[0].get(METHOD.key)
    if method:
        # In a model, every raster that a step makes is called OUTPUT.tif.
        test = replace(test, name=str(method) if test.label == "OUTPUT.tif" else f"{test.label} ({method})")
    return replace(assessment, columns=columns, sources=(test, *others))


def _pictures(assessment: Assessment, thumbnail: Thumbnail) -> list[Section]:
    test, reference = np.split(thumbnail.planes[:-1], 2)
    grid = assessment.layout.grid
    limits = stretch_limits(reference)
    captions = pair_captions(assessment)
    figures = [preview(planes, grid, caption, limits) for caption, planes in zip(captions, (test, reference))]
    figures += [
        _difference_map(thumbnail.planes[-1], grid),
        quality_map(assessment, "SSIM", thumbnail, reference),
    ]
    return [
        Section(tr("Where they differ"), [tr("Both are shown under one stretch.")], figures),
        Section(tr("Input against reference"), figures=[_density(test, reference)], columns=1),
    ]


def _difference_map(difference: Array, grid: Grid) -> Figure:
    sizes = np.abs(difference[np.isfinite(difference)])
    limit = float(f"{(np.percentile(sizes, 99) or sizes.max()) if sizes.size else 0:.2g}") or 1.0
    stops = np.array([rgb_of(colour) for colour in _DIVERGING])
    colours = np.array([np.interp(difference, (-limit, 0, limit), channel) for channel in stops.T])
    return Figure(
        tr("Input less reference, as a mean over the bands (raster units)"),
        tr("Map of the difference: blue where the input is lower, red where it is higher."),
        picture=data_uri(colours, grid),
        legend=list(map(Swatch, _DIVERGING, (f"≤ {-limit:g}", "0", f"≥ {limit:g}"))),
    )


def _density(test: Array, reference: Array) -> Figure:
    valid = np.isfinite(test) & np.isfinite(reference)
    step = max(int(valid.sum()) // 400_000, 1)
    x = reference[valid][::step].astype(float)
    y = test[valid][::step].astype(float)
    low, high = np.percentile([x, y], (0.05, 99.95)) if x.size else (0, 1)
    if high <= low:
        high = low + 1
    # Bins of whole numbers keep integer data from showing stripes.
    width = np.ceil((high - low) / 128) if (x == np.rint(x)).all() else (high - low) / 128
    edges = np.arange(low - width / 2, high + width, width)
    counts = np.histogram2d(y, x, (edges, edges))[0]

    def draw(axes: Axes) -> None:
        shown = np.ma.log10(counts)
        image = axes.imshow(
            shown, origin="lower", extent=(*edges[[0, -1]],) * 2, vmin=0, interpolation="none"
        )
        axes.plot((low, high), (low, high), "--", color=COLOURS[1], linewidth=1, label=tr("equal values"))
        axes.figure.colorbar(image, label=tr("Sampled pixels (log10)"))
        axes.set_xlabel(tr("Reference (raster units)"))
        axes.set_ylabel(tr("Input (raster units)"))
        axes.legend(loc="upper left")

    return chart(
        draw,
        tr(
            "Pixels of the bands shown above. A tilt is a gain, a shift is a bias, and width is noise or "
            "lost detail."
        ),
        tr(
            "Density of the input's values against the reference's, from {low:g} to {high:g}.",
            low=low,
            high=high,
        ),
        (6.4, 4.6),
    )
