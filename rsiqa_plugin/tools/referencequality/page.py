"""The report of the standard indexes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.language import tr
from ...report.common import framed, in_unit, pair_captions, pair_subject, summary_table, unit_of
from ...report.differences import difference_map, scatter_plot
from ...report.parts import Page, Section
from ...report.pictures import preview, quality_map
from ...results.assessment import Assessment
from ...results.thumbnail import Thumbnail
from ..series.page import series_page
from ..series.record import Series
from .overall import METHOD

MAIN = ("SSIM", "PSNR", "RMSE", "SAM", "BIAS", "CORRELATION")


def reference_page(assessment: Assessment) -> Page:
    if isinstance(assessment, Series):
        return series_page(assessment, reference_page, MAIN)
    assessment = _named_by_method(assessment)
    assessment = replace(assessment, described=in_unit(assessment.described, unit_of(assessment)))
    picture = None
    sections = []
    if assessment.thumbnail:
        picture, *sections = _pictures(assessment, assessment.thumbnail)
    keys = [key for key in assessment.rows[0] if key in assessment.described]
    half = (len(keys) + 1) // 2
    tables = [summary_table(assessment, part) for part in (keys[:half], keys[half:])]
    sections.append(Section(tr("By band"), tables=tables))
    return framed(
        assessment,
        title=tr("Quality against a reference"),
        subject=pair_subject(assessment),
        picture=picture,
        main=MAIN,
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
    unit = unit_of(assessment)
    captions = pair_captions(assessment)
    pair = [preview(planes, grid, caption, reference) for caption, planes in zip(captions, (test, reference))]
    figures = [*pair, quality_map(assessment, "SSIM", thumbnail, reference)]
    caption = tr("Input less reference ({unit})", unit=unit or tr("raster units"))
    if len(test) > 1:
        caption = tr("Input less reference, as a mean over the bands (raster units)")
    reading = tr(
        "Pixels of the bands shown above. A tilt is a gain, a shift is a bias, and width is noise or "
        "lost detail."
    )
    values = [
        difference_map(thumbnail.planes[-1], grid, caption, unit),
        scatter_plot(test, reference, reading, unit),
    ]
    return [
        Section(tr("Where they differ"), [tr("Both are shown under one stretch.")], figures, columns=3),
        Section(tr("Their values"), figures=values),
    ]
