"""Adds to each band's row what holds for the whole raster, so that the table stands by itself."""

from __future__ import annotations

from dataclasses import replace

from ...core.language import phrase, tr
from ...raster.reader import Raster
from ...results.assessment import Assessment, Column
from ..fusion_inputs import method_of

# Ten letters at most, for a shapefile. Add a new one at the end.
_SCORES = {f"ALL_{key}": key for key in ("Q2N", "SAM", "ERGAS", "SCC", "Q", "SSIM", "PSNR", "RMSE")}
METHOD = Column("METHOD", phrase("Method"))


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
