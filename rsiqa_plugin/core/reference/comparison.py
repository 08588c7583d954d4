"""The full-reference measures, and `reference_quality`, which applies them to two arrays.

They follow the Pansharpening Toolbox (Vivone and others 2021, doi:10.1109/MGRS.2020.3019315), except that
nothing is rounded, and pixels and windows that touch NoData are left out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..coverage import Coverage
from ..driver import Pass, run_measures
from ..errors import ParameterError
from ..language import tr
from ..limits import check_blocks, check_side
from ..measure import Measures, list_scores
from ..numerics.histogram import (
    RANGE_PERCENTS,
    Histogram,
    check_data_range,
    check_has_detail,
    compute_grey_range,
    compute_histogram,
)
from ..numerics.windows import Shape
from ..result import Scores
from .diagnosis import CAUSES, Diagnosis, diagnose, report_diagnosis
from .differences import Correlation, Differences, Ergas, Missing
from .pair import (
    Conversion,
    Correction,
    ReadPair,
    Sample,
    check_any_valid,
    check_band_counts,
    check_same_scale,
    is_kelvin_offset,
    make_array_reader,
)
from .qindex import Q, Q2n
from .sam import Sam
from .scc import Scc
from .ssim import RADIUS, Ssim
from .subject import Comparison

# In the order of their outputs, so add a new one at the end.
MEASURES: Measures = (Ssim, Differences, Correlation, Sam, Ergas, Scc, Q, Q2n, Coverage, Missing)
# The causes are diagnosed before the measures run, since they may have to be removed first.
SCORES = (*list_scores(MEASURES), *CAUSES)

BLOCK_SIZE = 32
MIN_BLOCK_SIZE = 4
_MIN_SIDE = 2 * RADIUS + 1


@dataclass(frozen=True)
class ReferenceScores(Scores):
    """What `reference_quality` returns: `Scores`, and one more attribute.

    Attributes
    ----------
    bands : tuple of dict
        For each band, the scores that have a meaning for one band.
    """

    bands: tuple[dict[str, float | None], ...]


def reference_quality(
    test: ArrayLike,
    reference: ArrayLike,
    *,
    valid: ArrayLike | None = None,
    data_range: float | None = None,
    block_size: int = BLOCK_SIZE,
    ratio: float = 1.0,
    input_scale: float | None = None,
    input_offset: float | None = None,
    coregister: bool = False,
    match_levels: bool = False,
) -> ReferenceScores:
    """Compare two arrays by the standard indexes.

    With the defaults and no mask, Q, Q2n, SAM, ERGAS and SCC are the Pansharpening Toolbox's, and SSIM
    is scikit-image's with Gaussian weights.

    Parameters
    ----------
    test, reference : arrays of (band, row, column) or (row, column)
        Of one shape, and at least 11 pixels a side. NaN and masked values are left out.
    valid : array of bool, optional
        True where a pixel counts.
    data_range : float, optional
        The span of values for SSIM and PSNR, in the reference's units. By default 255 for uint8, and
        otherwise the span from the reference's 0.5th to its 99.5th percentile.
    block_size : int
        The side of the blocks, and of the windows of Q and Q2n, in pixels.
    ratio : float
        For ERGAS only: the coarse pixel size over the fine one, such as 4.
    input_scale : float, optional
        A factor that turns `test` into the reference's units. Without it, arrays on very different
        scales are refused.
    input_offset : float, optional
        What to add after that, in the reference's units: 273.15 for Celsius against Kelvin.
    coregister : bool
        Remove the shift before scoring, by moving the reference. SHIFT_PIXELS still reports it.
    match_levels : bool
        Remove each band's gain and offset from `test` before scoring. GAIN and OFFSET still report them,
        as they are after `input_scale` and `input_offset`.

    Returns
    -------
    ReferenceScores
        BIAS and RMSE are in the reference's units, PSNR is in decibels, and SAM in degrees.

    References
    ----------
    Vivone and others 2021, doi:10.1109/MGRS.2020.3019315.
    """
    names = tr("The array"), tr("the reference")
    conversion = Conversion(input_scale, input_offset)
    read, whole = make_array_reader(test, reference, valid, conversion)
    pixels = read(whole)
    check_band_counts(names, (len(pixels.test), len(pixels.reference)))
    check_settings(names[0], whole.shape, block_size, ratio, data_range)
    test_histogram, reference_histogram = (
        compute_histogram(side.valid_values(), RANGE_PERCENTS) for side in pixels.split()
    )
    check_comparable(names, reference_histogram, data_range)

    def make_reader(correction: Correction) -> ReadPair:
        return (
            make_array_reader(test, reference, valid, conversion, correction)[0] if any(correction) else read
        )

    diagnosis = diagnose(Sample(whole, len(pixels.test)), make_reader, coregister)
    correction = diagnosis.make_correction(coregister, match_levels)
    if not (conversion.is_given or correction.sets_scale):
        check_scale(names, test_histogram, reference_histogram, diagnosis)
    grey = compute_grey_range(
        reference_histogram, data_range=data_range, is_byte=pixels.reference.dtype == np.uint8
    )
    comparison = Comparison(whole.shape, make_reader(correction), block_size, ratio, grey.value)
    result = run_measures(MEASURES, [Pass(comparison)]) | report_diagnosis(
        diagnosis, coregister, match_levels
    )
    return ReferenceScores(result.scores, result.blocks, grey.value, tuple(result.rows))


def check_settings(name: str, shape: Shape, block_size: int, ratio: float, data_range: float | None) -> None:
    check_side(name, shape, _MIN_SIDE)
    check_blocks(shape, block_size, MIN_BLOCK_SIZE)
    check_data_range(data_range)
    if not 1 <= ratio < math.inf:
        message = tr(
            "RATIO is the coarse pixel size over the fine one, so it is 1 or more; give 4, not 0.25."
        )
        raise ParameterError(message, cause="out_of_range", name="RATIO")


def check_comparable(names: tuple[str, str], reference: Histogram, data_range: float | None) -> None:
    check_any_valid(names, reference.count)
    if data_range is None:
        check_has_detail(names[1], [reference.extremes])


def check_scale(names: tuple[str, str], test: Histogram, reference: Histogram, diagnosis: Diagnosis) -> None:
    """Refuse rasters in different units, except Celsius against Kelvin, which the verdict names."""
    moments = diagnosis.aligned
    if not all(map(is_kelvin_offset, moments.mean_y, moments.mean_x, diagnosis.levels.gains)):
        check_same_scale(names, test, reference)
