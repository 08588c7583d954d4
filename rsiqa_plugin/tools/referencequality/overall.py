"""Adds to each band's row what holds for the whole raster, so that the table stands by itself."""

from __future__ import annotations

from dataclasses import replace

from ...core.language import phrase, tr
from ...core.reference.sam import NO_SAM
from ...raster.reader import Raster
from ...results.assessment import Assessment, Column
from ..fusion_inputs import method_of
from ..series.record import Series

# Ten letters at most, for a shapefile. Add a new one at the end.
_SCORES = {f"ALL_{key}": key for key in ("Q2N", "SAM", "ERGAS", "SCC", "Q", "SSIM", "PSNR", "RMSE")}
METHOD = Column("METHOD", phrase("Method"))


def as_series(series: Series) -> Series:
    """With the means over the steps as what holds for the whole, and what the spectral indexes mean there."""
    overall = {column: series.scores[key] for column, key in _SCORES.items()}
    note = tr(
        "Steps are not a spectrum, so SAM is undefined. ERGAS and Q2n are those of each step as one band, "
        "averaged like the other scores."
    )
    notes = [note, *(each for each in series.notes if each != tr(NO_SAM))]
    return replace(series, rows=[{**row, **overall} for row in series.rows], notes=notes)


def with_overall_columns(assessment: Assessment, test: Raster) -> Assessment:
    """With the headline scores, and the method if `rsiqa:pansharpen` made the tested raster."""
    made_by = method_of(test)
    method = tr(made_by.label) if made_by else None
    overall = {column: assessment.scores[key] for column, key in _SCORES.items()}
    return replace(
        assessment,
        rows=[{**row, **overall, METHOD.key: method} for row in assessment.rows],
        columns=(*assessment.columns, METHOD),
        inputs=[*assessment.inputs, (METHOD.key, method)] if method else assessment.inputs,
    )
