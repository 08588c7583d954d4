"""Diagnoses the shift, gain and offset between a raster and its reference, and reports their effect."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..findings import Finding, Severity
from ..language import phrase, tr
from ..numerics.arrays import Array, Pixels, divide, intersect_masks, nanmean
from ..numerics.moments import PairMoments
from ..numerics.windows import Window
from ..result import Result, to_floats
from ..score import PIXELS, RASTER_UNITS, Better, Score
from ..walk import stop_if_cancelled
from .corrections import MIN_SHIFT, find_shift, fit_levels
from .pair import (
    KELVIN,
    NO_CORRECTION,
    Correction,
    Levels,
    PairPixels,
    ReadPair,
    Sample,
    Shift,
    check_any_valid,
    is_kelvin_offset,
    make_layer,
    shift_layer,
)

# A shift up to this leaves enough of each patch to fit the levels on.
_MAX_PATCH_SHIFT = 16
# The matcher's own error. Resampling for less would only blur the reference.
_MATCHING_ERROR = 0.02
# A shift in this range of lengths must beat the opposite shift by this ratio of unexplained variance.
_DOUBTFUL_SHIFTS = (0.25, 3)
_MAX_RESIDUAL_RATIO = 0.95

CAUSES = (
    Score(
        "SHIFT_PIXELS",
        phrase("Shift"),
        Better.LOWER,
        phrase("How far the input shows the ground from where the reference does, before any COREGISTER."),
        PIXELS,
    ),
    Score(
        "GAIN",
        phrase("Gain"),
        Better.NEAR_ONE,
        phrase("In input = gain x reference + offset, as a mean over the bands, before any MATCH_LEVELS."),
    ),
    Score(
        "OFFSET",
        phrase("Offset"),
        Better.NEAR_ZERO,
        phrase("In input = gain x reference + offset, as a mean over the bands, before any MATCH_LEVELS."),
        RASTER_UNITS,
    ),
)

# A shift or a change of levels is reported if it explains this share of the MSE left by the other.
_MIN_EXPLAINED_SHARE = 0.25
_OBVIOUS_SHIFT = 0.5
# Changes of levels, as shares of the reference's standard deviation.
_ROUNDING_CHANGE = 1e-3
_SIGNIFICANT_CHANGE = 0.05
# A simpler line fits as well if it departs from the fitted one by less than this share of the residuals.
_GAIN_TOLERANCE = 0.15
_IDENTITY = Levels(np.ones(1), np.zeros(1))


@dataclass(frozen=True)
class Diagnosis:
    shift: Shift | None
    levels: Levels
    unaligned: PairMoments
    """The moments of each band in the sample."""
    aligned: PairMoments
    """The same moments after the shift is removed."""
    patches: list[PairPixels]
    """The sample, as it was read."""

    def make_correction(self, coregister: bool, match_levels: bool) -> Correction:
        return Correction(
            _snap_shift(self.shift) if coregister else None, self.levels if match_levels else None
        )


def diagnose(sample: Sample, reader: Callable[[Correction], ReadPair], search: bool) -> Diagnosis:
    """Estimate the shift and levels. With `search`, match the whole pair if the patches give no shift."""
    read = reader(NO_CORRECTION)
    patch_by_window = sample.read_patches(read)
    patches = list(patch_by_window.values())
    check_any_valid((tr("The raster"), tr("its reference")), len(patches))
    unaligned = _pool_moments(patches)
    shift = find_shift(read, sample.region, patches, search)
    snapped = _snap_shift(shift)
    if snapped is None:
        return Diagnosis(shift, fit_levels(patches), unaligned, unaligned, patches)
    if max(map(abs, snapped)) <= _MAX_PATCH_SHIFT:
        moved = _drop_empty([_shift_patch(patch, snapped) for patch in patches])
    else:
        moved = _drop_empty(list(map(reader(Correction(snapped)), patch_by_window)))
    if moved:
        aligned = _pool_moments(moved)
        if _is_real_shift(snapped, patches, unaligned, aligned):
            return Diagnosis(shift, fit_levels(moved), unaligned, aligned, patches)
    return Diagnosis(None, fit_levels(patches), unaligned, unaligned, patches)


def _drop_empty(patches: list[PairPixels]) -> list[PairPixels]:
    return [patch for patch in patches if patch.mask.any()]


def _is_real_shift(
    shift: Shift, patches: list[PairPixels], unaligned: PairMoments, aligned: PairMoments
) -> bool:
    """Tell a real shift from a false one, which helps no more than its opposite does.

    Strong blur can mislead the matcher by a fraction of a pixel. Resampling then seems to help, because it
    blurs the reference too.
    """
    residual = _sum_unexplained_variance(aligned)
    is_doubtful = _DOUBTFUL_SHIFTS[0] <= math.hypot(*shift) <= _DOUBTFUL_SHIFTS[1]
    if not is_doubtful or residual < _sum_unexplained_variance(unaligned) / 2:
        return True
    opposite = _drop_empty([_shift_patch(patch, (-shift[0], -shift[1])) for patch in patches])
    if not opposite:
        return False
    return residual < _MAX_RESIDUAL_RATIO * _sum_unexplained_variance(_pool_moments(opposite))


def _sum_unexplained_variance(moments: PairMoments) -> float:
    return float(np.nansum(1 - moments.correlation**2))


def _snap_shift(shift: Shift | None) -> Shift | None:
    """Round a shift that is within the matching error of whole pixels. Return None for no shift."""
    if shift is None:
        return None
    down, across = (round(part) if abs(part - round(part)) < _MATCHING_ERROR else part for part in shift)
    return (down, across) if down or across else None


def _shift_patch(patch: PairPixels, shift: Shift) -> PairPixels:
    whole = Window.from_shape(patch.test.shape)
    reference = Pixels(patch.reference, None if patch.mask.all() else patch.mask[None])
    moved = shift_layer(make_layer(reference), shift).read(whole)
    valid = intersect_masks(patch.valid, None if moved.valid is None else moved.valid[0])
    return PairPixels(patch.test, moved.values, valid)


def _pool_moments(patches: Sequence[PairPixels]) -> PairMoments:
    def compute_moments(patch: PairPixels) -> PairMoments:
        valid = None if patch.mask.all() else patch.mask
        bands = []
        for sides in zip(patch.reference, patch.test):
            stop_if_cancelled()
            x, y = (Pixels(side, valid).valid_values().astype(float).ravel() for side in sides)
            means = x.mean(), y.mean()
            x -= means[0]
            y -= means[1]
            products = (np.einsum("k,k", *factors) / x.size for factors in ((x, x), (y, y), (x, y)))
            bands.append((x.size, *means, *products))
        return PairMoments(*np.transpose(bands))

    return reduce(PairMoments.__add__, map(compute_moments, patches))


def report_diagnosis(diagnosis: Diagnosis, coregister: bool, match_levels: bool) -> Result:
    """Return the scores, notes and findings of a diagnosis."""
    gains, offsets = diagnosis.levels
    length = np.nan if diagnosis.shift is None else math.hypot(*diagnosis.shift)
    scores = {"SHIFT_PIXELS": length, "GAIN": nanmean(gains), "OFFSET": nanmean(offsets)}
    return Result(
        to_floats(scores),
        [to_floats({"GAIN": gain, "OFFSET": offset}) for gain, offset in zip(gains, offsets)],
        notes=list(_make_notes(diagnosis, coregister, match_levels)),
        findings=[
            *_describe_shift(diagnosis, length, coregister),
            *_describe_levels(diagnosis, match_levels),
        ],
    )


def _compute_mse(moments: PairMoments, levels: Levels) -> Array:
    """Return each band's mean square of test - (gain x reference + offset)."""
    gain, offset = levels.fill_undefined()
    variance = moments.variance_y - 2 * gain * moments.covariance + gain**2 * moments.variance_x
    return np.asarray(np.maximum(variance, 0) + (moments.mean_y - gain * moments.mean_x - offset) ** 2)


def _describe_shift(diagnosis: Diagnosis, length: float, removed: bool) -> Iterator[Finding]:
    if not length >= MIN_SHIFT:
        return
    before, after = (
        _compute_mse(moments, diagnosis.levels).sum() for moments in (diagnosis.unaligned, diagnosis.aligned)
    )
    shift = f"{length:.2f}"
    if removed:
        yield Finding(tr("a shift of {shift} pixels was removed first", shift=shift), is_qualifier=True)
    elif length >= _OBVIOUS_SHIFT or after < (1 - _MIN_EXPLAINED_SHARE) * before:
        message = tr("a shift of {shift} pixels adds to the difference", shift=shift)
        if before - after > _compute_mse(diagnosis.unaligned, _IDENTITY).sum() / 2:
            message = tr("a shift of {shift} pixels explains most of the difference", shift=shift)
        yield Finding(message, Severity.WARN, "shift", is_qualifier=True)
        yield Finding(tr("Turn on COREGISTER to score it without the shift."))


def _describe_levels(diagnosis: Diagnosis, removed: bool) -> Iterator[Finding]:
    moments = diagnosis.aligned
    gains, offsets = diagnosis.levels.fill_undefined()
    before = _compute_mse(moments, _IDENTITY)
    after = _compute_mse(moments, diagnosis.levels)
    change = (gains - 1) ** 2 * moments.variance_x + ((gains - 1) * moments.mean_x + offsets) ** 2
    affected = (change > _ROUNDING_CHANGE**2 * moments.variance_x) & (
        after < (1 - _MIN_EXPLAINED_SHARE) * before
    )
    if not affected.any():
        return
    cause, is_kelvin = _name_cause(diagnosis, affected, after)
    if removed:
        yield Finding(tr("it was first corrected for {cause}", cause=cause), is_qualifier=True)
        return
    if (before - after).sum() < _MIN_EXPLAINED_SHARE * before.sum():
        return
    message = tr("part of the difference comes from {cause}", cause=cause)
    if (before - after).sum() > _compute_mse(diagnosis.unaligned, _IDENTITY).sum() / 2:
        message = tr("most of the difference comes from {cause}", cause=cause)
    is_significant = (change > _SIGNIFICANT_CHANGE**2 * moments.variance_x)[affected].any()
    yield Finding(message, Severity.WARN if is_significant else Severity.PLAIN, "levels", is_qualifier=True)
    if is_kelvin:
        offset = math.copysign(KELVIN, -moments.bias[affected].mean())
        yield Finding(tr("Add {offset:g} to it with INPUT_OFFSET, or turn on MATCH_LEVELS.", offset=offset))
    else:
        yield Finding(tr("Turn on MATCH_LEVELS to score it on the reference's levels."))


def _name_cause(diagnosis: Diagnosis, affected: Array, residual_mse: Array) -> tuple[str, bool]:
    """Return a phrase for the change of levels, and whether the change is between Celsius and Kelvin.

    The phrase names only a gain or only an offset if that fits as well as both.
    """
    moments = diagnosis.aligned
    gains, offsets = (values[affected] for values in diagnosis.levels)
    mean = moments.mean_x[affected]
    bias = (gains - 1) * mean + offsets
    ratios = divide(mean + bias, mean)
    tolerance = (
        _GAIN_TOLERANCE * np.sqrt(divide(residual_mse, moments.variance_x))[affected] + _ROUNDING_CHANGE
    )
    as_offset = np.max(np.abs(gains - 1) / tolerance)
    as_gain = np.max(np.nan_to_num(np.abs(gains - ratios) / tolerance, nan=np.inf))
    is_kelvin = all(map(is_kelvin_offset, mean + bias, mean, gains))
    if is_kelvin:
        cause = tr("an offset of {offset}, as between Celsius and Kelvin", offset=_format_range(bias, 5))
    elif as_offset <= min(as_gain, 1):
        cause = tr("an offset of {offset}", offset=_format_range(bias, 4))
    elif as_gain <= 1:
        cause = tr("a gain of {gain}", gain=_format_range(ratios, _choose_gain_digits(ratios)))
    else:
        gain = _format_range(gains, _choose_gain_digits(gains))
        cause = tr("a gain of {gain} and an offset of {offset}", gain=gain, offset=_format_range(offsets, 4))
    if not affected.all():
        cause = tr(
            "{cause} in {count} of the {bands} bands", cause=cause, count=affected.sum(), bands=len(affected)
        )
    return cause, is_kelvin


def _choose_gain_digits(gains: Array) -> int:
    return 5 if np.abs(gains - 1).min() < 0.01 else 3


def _format_range(values: Array, digits: int) -> str:
    def format_number(value: float) -> str:
        return f"{float(f'{value:.{digits}g}'):g}"

    if np.ptp(values) <= 0.01 * np.abs(values).max():
        return format_number(values.mean())
    return tr("{low} to {high}", low=format_number(values.min()), high=format_number(values.max()))


def _make_notes(diagnosis: Diagnosis, coregister: bool, match_levels: bool) -> Iterator[str]:
    unfitted = np.isnan(diagnosis.levels.gains)
    shift = diagnosis.make_correction(coregister, match_levels).shift
    if diagnosis.shift is None:
        yield tr("SHIFT_PIXELS is undefined: too few blocks of the two rasters could be matched.")
        if coregister:
            yield tr("COREGISTER found no shift to remove, so the rasters were scored where they lie.")
    elif shift is not None:
        yield tr(
            "COREGISTER moved the reference by {down:.2f} rows and {across:.2f} columns. A fraction of a "
            "pixel takes cubic resampling, which softens it slightly.",
            down=shift[0],
            across=shift[1],
        )
    if unfitted.all():
        yield tr("GAIN and OFFSET are undefined: the input is constant or does not follow the reference.")
    elif unfitted.any():
        yield tr("Bands that are constant or do not follow the reference's have no GAIN and OFFSET.")
    if match_levels and unfitted.any():
        yield tr("MATCH_LEVELS left the bands without a GAIN as they are.")
    if match_levels and not unfitted.all():
        yield tr("MATCH_LEVELS removed each band's GAIN and OFFSET from the input before it was scored.")
