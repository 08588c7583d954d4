"""Compares a raster with a reference by the standard indexes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...compare.result import PairAssessment
from ...compare.series import compare_rasters
from ...compare.standard import StandardIndexes, get_overall_columns
from ...core.language import tr
from ...core.reference.comparison import BLOCK_SIZE
from ...core.reference.pair import Conversion
from ...core.reference.sam import Sam
from ...core.walk import Walk, cancellable
from ...raster.source import Masking, SourceLike
from ...report.page import Page
from ...results.assessment import Assessment
from .page import build_page


class ReferenceAssessment(PairAssessment):
    def page(self, walk: Walk) -> Page:
        return build_page(self)


@cancellable
def assess_reference_quality(
    source: SourceLike,
    reference: SourceLike,
    *,
    bands: Sequence[int] | None = None,
    reference_bands: Sequence[int] | None = None,
    block_size: int = BLOCK_SIZE,
    ratio: float = 1.0,
    data_range: float | None = None,
    input_scale: float | None = None,
    input_offset: float | None = None,
    masking: Masking | None = None,
    blocks: bool = True,
    preview: bool = True,
    walk: Walk | None = None,
    coregister: bool = False,
    match_levels: bool = False,
    y_channel: bool = False,
    crop_border: int = 0,
) -> Assessment:
    """Compare two rasters on their overlap, as `rsiqa:referencequality` does.

    Parameters
    ----------
    source, reference : path or Source
        The reference may be on any grid, and is brought to the source's. A coarser source is enlarged to
        the reference's grid instead, so that the detail that it lacks counts against it.
    bands, reference_bands : list of int, optional
        Counted from 1, in matching order. By default all that hold imagery.
    block_size, ratio, data_range, input_scale, input_offset, coregister, match_levels
        As for `reference_quality`.
    y_channel : bool
        Score the unrounded BT.601 luma of red, green and blue, from 16 to 235, with a peak of 255. Unless
        the reference is 8-bit, `data_range` must give the value of white.
    crop_border : int
        The pixels to leave out on every side.
    masking, blocks, preview, walk
        As for `assess_wnss`.

    Returns
    -------
    Assessment
        With a row for each pair of bands. Time steps are paired by their times and scored one by one, and
        the scores are then their means.
    """
    conversion = Conversion(input_scale, input_offset)
    indexes = StandardIndexes(
        conversion, block_size, ratio, data_range, coregister, match_levels, y_channel, crop_border
    )
    chosen = bands, reference_bands
    assessment = compare_rasters(
        source, reference, chosen, masking, indexes, walk or Walk(), blocks=blocks, preview=preview
    )
    return ReferenceAssessment(**vars(_finish_series(assessment) if assessment.steps else assessment))


def _finish_series(series: PairAssessment) -> PairAssessment:
    """Put the means over the steps in the ALL_ columns, and explain the spectral indexes of a series."""
    overall = get_overall_columns(series.scores)
    spectral_note = tr(
        "Steps are not a spectrum, so SAM is undefined. ERGAS and Q2n are those of each step as one band, "
        "averaged like the other scores."
    )
    notes = [spectral_note, *(note for note in series.notes if note != tr(Sam.undefined_note))]
    return replace(series, rows=[{**row, **overall} for row in series.rows], notes=notes)
