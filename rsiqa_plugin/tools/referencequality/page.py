"""The report of the standard indexes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.language import tr
from ...report.common import framed, pair_captions, summary_table
from ...report.differences import difference_map, scatter_plot
from ...report.parts import Page, Section
from ...report.pictures import preview, quality_map, stretch_limits
from ...results.assessment import Assessment
from ...results.thumbnail import Thumbnail
from .overall import METHOD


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
        difference_map(
            thumbnail.planes[-1], grid, tr("Input less reference, as a mean over the bands (raster units)")
        ),
        quality_map(assessment, "SSIM", thumbnail, reference),
    ]
    scatter_caption = tr(
        "Pixels of the bands shown above. A tilt is a gain, a shift is a bias, and width is noise or "
        "lost detail."
    )
    return [
        Section(tr("Where they differ"), [tr("Both are shown under one stretch.")], figures),
        Section(
            tr("Input against reference"), figures=[scatter_plot(test, reference, scatter_caption)], columns=1
        ),
    ]
