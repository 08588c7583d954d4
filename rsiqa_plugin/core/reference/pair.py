"""A test raster and its reference on one grid: their pixels, corrections, sampling and input checks."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError, ParameterError
from ..language import tr
from ..numerics.arrays import Array, Pixels, as_bands, intersect_masks, merge_band_masks, simplify_mask
from ..numerics.histogram import BYTE_RANGE, RANGE_PERCENTS, Histogram, Limits
from ..numerics.regrid import Axis, Layer, regrid_layer
from ..numerics.windows import Window, make_window_reader
from ..walk import stop_if_cancelled

# Rasters whose values differ by a larger factor are taken to be in different units.
_MAX_SCALE_RATIO = 8
_MAX_CONVERSION = 1e12
KELVIN = 273.15
# ITU-R BT.601: luma runs from 16 for black to 235 for white.
_LUMA_BLACK = 16
_LUMA_WEIGHTS = 219 * np.array([0.299, 0.587, 0.114])

Shift = tuple[float, float]
"""The position of the ground in the test raster minus that in the reference, as (rows, columns)."""

_PATCH_SIDE = 128
_PATCHES_PER_SIDE = 5
# Bounds the memory that hundreds of bands take.
_MAX_SAMPLE_VALUES = 15_000_000
# With fewer valid pixels than this, the regular patches give way to a search for data.
_MIN_VALID_SHARE = 0.2


class PairPixels(NamedTuple):
    """The bands of a test raster and its reference, with the mask of pixels valid in every band of both."""

    test: Array
    reference: Array
    valid: Array | None
    missing: Array | None = None
    """Where the reference has data and the test raster has none, or has fill; None if nowhere."""

    @classmethod
    def from_pixels(cls, test: Pixels, reference: Pixels, wanted: Array | None = None) -> PairPixels:
        """Combine the masks of both rasters with `wanted`, the mask of pixels that the user selected."""
        in_test = simplify_mask(merge_band_masks(test.valid))
        in_reference = intersect_masks(merge_band_masks(reference.valid), wanted)
        missing = None if in_test is None else intersect_masks(~in_test, in_reference)
        return cls(
            test.values, reference.values, simplify_mask(intersect_masks(in_test, in_reference)), missing
        )

    @property
    def mask(self) -> Array:
        return np.ones(self.test.shape[1:], bool) if self.valid is None else self.valid

    def split(self) -> tuple[Pixels, Pixels]:
        return Pixels(self.test, self.valid), Pixels(self.reference, self.valid)

    def fill_gaps(self, where: Array | None, limits: Limits) -> PairPixels:
        """Give the test raster's NoData, within `where`, whichever limit is further from the reference."""
        if self.missing is None or self.valid is None:
            return self
        low, high = np.array(limits).astype(self.reference.dtype)
        worst = np.where(self.reference > sum(limits) / 2, low, high)
        valid = simplify_mask(self.valid | (self.missing if where is None else self.missing & where))
        return self._replace(test=np.where(self.valid, self.test, worst), valid=valid)


ReadPair = Callable[[Window], PairPixels]


@dataclass(frozen=True)
class Conversion:
    """The scale and offset from the test raster's units to the reference's; None if not given."""

    scale: float | None = None
    offset: float | None = None

    def __post_init__(self) -> None:
        if self.scale is not None and not 0 < abs(self.scale) < _MAX_CONVERSION:
            message = tr("INPUT_SCALE must be a factor other than 0; give one, or leave it empty.")
            raise ParameterError(message, cause="out_of_range", name="INPUT_SCALE")
        if self.offset is not None and not abs(self.offset) < _MAX_CONVERSION:
            message = tr("INPUT_OFFSET must be a finite number; give one, or leave it empty.")
            raise ParameterError(message, cause="out_of_range", name="INPUT_OFFSET")

    @property
    def is_given(self) -> bool:
        return self.scale is not None or bool(self.offset)

    @property
    def changes_values(self) -> bool:
        return self.scale not in (None, 1) or bool(self.offset)

    def apply(self, pixels: Pixels) -> Pixels:
        if not self.changes_values:
            return pixels
        return Pixels(pixels.zero_invalid(np.float64) * (self.scale or 1) + (self.offset or 0), pixels.valid)


class Levels(NamedTuple):
    """The line test = gain x reference + offset of each band; NaN where no line fits."""

    gains: Array
    offsets: Array

    def fill_undefined(self) -> Levels:
        """Return the levels with a gain of 1 and an offset of 0 in place of NaN."""
        return Levels(np.nan_to_num(self.gains, nan=1), np.nan_to_num(self.offsets))


class Correction(NamedTuple):
    """The shift and levels to remove before scoring."""

    shift: Shift | None = None
    levels: Levels | None = None

    @property
    def sets_scale(self) -> bool:
        return self.levels is not None and not np.isnan(self.levels.gains).all()

    def correct_test(self, pixels: Pixels) -> Pixels:
        if self.levels is None:
            return pixels
        gains, offsets = (values[:, None, None] for values in self.levels.fill_undefined())
        return Pixels((pixels.zero_invalid(np.float64) - offsets) / gains, pixels.valid)

    def shift_reference(self, layer: Layer) -> Layer:
        """Shift the reference, so that the pixels under test are never resampled."""
        return layer if self.shift is None else shift_layer(layer, self.shift)


NO_CORRECTION = Correction()


def compute_luma(pixels: Pixels, white: float) -> Pixels:
    """Return the unrounded luma of red, green and blue from 0 to `white`. Grey is only scaled to 255."""
    values = pixels.zero_invalid(np.float64)
    if len(values) == 1:
        return Pixels(values * (BYTE_RANGE / white), pixels.valid)
    luma = _LUMA_BLACK + np.einsum("b,bij->ij", _LUMA_WEIGHTS / white, values)
    valid = merge_band_masks(pixels.valid)
    return Pixels(luma[None], None if valid is None else valid[None])


def make_layer(pixels: Pixels) -> Layer:
    bands, height, width = pixels.values.shape
    return Layer(make_window_reader(pixels), (height, width), bands)


def shift_layer(layer: Layer, shift: Shift) -> Layer:
    return regrid_layer(layer, Axis(0.5 - shift[0], 1), Axis(0.5 - shift[1], 1), layer.shape)


def make_array_reader(
    test: ArrayLike,
    reference: ArrayLike,
    valid: ArrayLike | None,
    conversion: Conversion,
    correction: Correction = NO_CORRECTION,
) -> tuple[ReadPair, Window]:
    """Return a reader of two arrays, and the window that covers them."""
    converted = correction.correct_test(conversion.apply(as_bands(test)))
    reference_pixels = as_bands(reference)
    check_same_shape(converted.values.shape[1:], reference_pixels.values.shape[1:])
    # The mask may have the shape of the caller's array, or any that broadcasts to it.
    wanted = (
        None if valid is None else merge_band_masks(as_bands(np.zeros(np.shape(test), np.uint8), valid).valid)
    )
    whole = Window.from_shape(converted.values.shape)
    moved = correction.shift_reference(make_layer(reference_pixels))

    def read(window: Window) -> PairPixels:
        selected = None if wanted is None else window.crop(wanted)
        return PairPixels.from_pixels(make_window_reader(converted)(window), moved.read(window), selected)

    return read, whole


class Sample:
    """A few patches of a pair, enough to estimate its shift, gain and offset cheaply.

    The patches are spread evenly over `region`, whatever the walk's windows. A small region is one patch.
    """

    def __init__(self, region: Window, bands: int, along: int = _PATCHES_PER_SIDE) -> None:
        """Take up to `along` patches a side. With 0, keep none and only set `has_gaps`."""
        self.region = region
        along = int(np.clip(np.sqrt(_MAX_SAMPLE_VALUES / bands) / _PATCH_SIDE, min(along, 2), along))
        self._max_patches = along**2
        spans = product(
            _spread_spans(region.top, region.height, along),
            _spread_spans(region.left, region.width, along),
        )
        self._windows = [Window(top, left, bottom, right) for (top, bottom), (left, right) in spans]
        self._collected: dict[Window, PairPixels] = {}
        self._lock = threading.Lock()
        self.has_gaps = False
        """Whether the test raster lacks data that the reference has, in any window passed to `take`."""

    def take(self, window: Window, pixels: PairPixels) -> None:
        """Copy the parts of `pixels` that fall in a patch, so that no file is decoded twice."""
        if pixels.missing is not None and pixels.missing.any():
            self.has_gaps = True
        for patch_window in self._windows:
            part = patch_window.intersect(window)
            if not part.size:
                continue
            with self._lock:
                if patch_window not in self._collected:
                    shape = (len(pixels.test), *patch_window.shape)
                    empty = np.zeros(shape, pixels.test.dtype), np.zeros(shape, pixels.reference.dtype)
                    self._collected[patch_window] = PairPixels(*empty, np.zeros(patch_window.shape, bool))
                patch = self._collected[patch_window]
                patch = patch._replace(
                    test=patch.test.astype(np.result_type(patch.test, pixels.test), copy=False),
                    reference=patch.reference.astype(
                        np.result_type(patch.reference, pixels.reference), copy=False
                    ),
                )
                self._collected[patch_window] = patch
                part.crop(patch.test, patch_window)[...] = part.crop(pixels.test, window)
                part.crop(patch.reference, patch_window)[...] = part.crop(pixels.reference, window)
                valid = True if pixels.valid is None else part.crop(pixels.valid, window)
                part.crop(patch.mask, patch_window)[...] = valid

    def read_patches(self, read: ReadPair) -> dict[Window, PairPixels]:
        """Return the patches that hold data, reading any that `take` has not collected."""
        patches = {
            patch_window: self._collected.get(patch_window) or read(patch_window)
            for patch_window in self._windows
        }
        valid = sum(int(patch.mask.sum()) for patch in patches.values())
        if len(patches) > 1 and valid < _MIN_VALID_SHARE * sum(patch_window.size for patch_window in patches):
            patches = {patch_window: read(patch_window) for patch_window in self._find_data(read)}
        return {patch_window: patch for patch_window, patch in patches.items() if patch.mask.any()}

    def _find_data(self, read: ReadPair) -> list[Window]:
        """Search for windows with data, since a regular grid misses a narrow strip or a few islands."""
        top, left, bottom, right = self.region
        counts = {}
        for row, column in product(range(top, bottom, _PATCH_SIDE), range(left, right, _PATCH_SIDE)):
            stop_if_cancelled()
            patch_window = Window(row, column, row + _PATCH_SIDE, column + _PATCH_SIDE).intersect(self.region)
            counts[patch_window] = int(read(patch_window).mask.sum())
        min_count = max(counts.values()) / 4
        populated = [patch_window for patch_window, count in counts.items() if count >= min_count]
        return populated[:: -(-len(populated) // self._max_patches)]


def _spread_spans(start: int, length: int, count: int) -> list[tuple[int, int]]:
    if length <= count * _PATCH_SIDE:
        return [(start, start + length)]
    starts = (start + int((index + 0.5) * length / count) - _PATCH_SIDE // 2 for index in range(count))
    return [(first, first + _PATCH_SIDE) for first in starts]


def check_same_shape(shape: tuple[int, ...], other: tuple[int, ...]) -> None:
    if shape != other:
        message = tr("The two arrays differ in rows or columns; bring them to one grid first.")
        raise DataError(message, cause="shape_mismatch")


def check_band_counts(names: tuple[str, str], counts: tuple[int, int]) -> None:
    if counts[0] != counts[1]:
        message = tr(
            "{test} has {count} bands and {reference} has {reference_count}; "
            "choose the matching ones in BANDS and REFERENCE_BANDS.",
            test=names[0],
            count=counts[0],
            reference=names[1],
            reference_count=counts[1],
        )
        raise DataError(message, cause="band_count", name=names[0])


def check_any_valid(names: tuple[str, str], count: int) -> None:
    if count == 0:
        message = tr(
            "{test} and {reference} have no valid pixel in common; "
            "check their NoData, NODATA, DETECT_FILL and AREA.",
            test=names[0],
            reference=names[1],
        )
        raise DataError(message, cause="no_common_pixels", name=names[0])


def estimate_scale_ratio(test: Histogram, reference: Histogram) -> float:
    """Return the reference's scale over the test's, or 1 unless both magnitude and span show a factor."""
    low, high = test.span(RANGE_PERCENTS)
    reference_low, reference_high = reference.span(RANGE_PERCENTS)
    if not (high > low and reference_high > reference_low):
        return 1.0
    size = max(-reference_low, reference_high) / max(-low, high)
    return float(np.median([1, size, (reference_high - reference_low) / (high - low)]))


def is_kelvin_offset(mean: float, reference_mean: float, gain: float) -> bool:
    """Tell Celsius against Kelvin, allowing for sensors that differ by a few degrees and in contrast."""
    celsius, kelvin = sorted((mean, reference_mean))
    return abs(kelvin - celsius - KELVIN) < 5 and abs(celsius) < 100 and 2 / 3 < gain < 1.5


def check_same_scale(names: tuple[str, str], test: Histogram, reference: Histogram) -> None:
    ratio = estimate_scale_ratio(test, reference)
    if not 1 / _MAX_SCALE_RATIO < ratio < _MAX_SCALE_RATIO:
        message = tr(
            "{test} and {reference} are on different scales, with values up to {high:.4g} and "
            "{reference_high:.4g}; set INPUT_SCALE to the factor that converts the first, about "
            "{ratio:.3g}, or to 1 to compare them as they are.",
            test=names[0],
            reference=names[1],
            high=test.percentile(RANGE_PERCENTS[1]),
            reference_high=reference.percentile(RANGE_PERCENTS[1]),
            ratio=ratio,
        )
        raise DataError(message, cause="different_scales", name=names[0])
