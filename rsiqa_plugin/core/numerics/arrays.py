"""Array types and mask helpers that every layer shares, and validation of callers' arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..errors import DataError
from ..language import tr
from ..walk import stop_if_cancelled

Array = NDArray[Any]

# No measurement is this large, and the usual float fill values (3.4e38, 9.97e36) are larger.
MAX_VALID_VALUE = 1e30
_GROUP_SAMPLES = 300_000

_MIN_HYPERSPECTRAL_BANDS = 17


class Pixels(NamedTuple):
    """Pixel values with a validity mask. `valid` broadcasts to `values`; None means all are valid."""

    values: Array
    valid: Array | None

    def zero_invalid(self, dtype: DTypeLike) -> Array:
        """Return a copy in `dtype` with invalid pixels set to 0, so that no NaN or fill reaches a sum."""
        if self.valid is None:
            return self.values.astype(dtype)
        values = np.zeros(self.values.shape, dtype)
        np.copyto(values, self.values, where=self.valid, casting="unsafe")
        return values

    def valid_values(self) -> Array:
        if self.valid is None:
            return self.values
        return self.values[np.broadcast_to(self.valid, self.values.shape)]


class StoredBands(NamedTuple):
    """Bands as the file stores them, with their scales, offsets and masks.

    Scaled values take up to eight times the memory, so they are computed only for the bands in use.
    """

    pixels: Pixels
    """As (band, row, column). The mask has a plane for each band, or one for all."""
    factors: Array | None = None
    """A row of scale and offset for each band; None if no band has any."""
    selected: Array | None = None
    """The pixels that AREA and MASK select; None for all. An invalid pixel among them is missing data."""
    cloud: Array | None = None
    """The pixels within AREA that MASK flags as cloud; None without a mask."""
    in_area: Array | None = None
    """The pixels within AREA; None for all."""
    has_data: Array | None = None
    """The mask of `pixels` before AREA and MASK."""
    has_fill: bool = False
    """True if the mask leaves out fill that the file does not declare as NoData."""
    hidden: Array | None = None
    """The pixels within AREA that MASK flags, but not as cloud; None without a mask."""
    unmasked: Array | None = None
    """The pixels that MASK does not reach; None without a mask."""

    def bands(self, selection: slice = slice(None)) -> Pixels:
        """Return the selected bands with scale and offset applied."""
        values, valid = self.pixels
        values = values[selection]
        if valid is not None and len(valid) > 1:
            valid = simplify_mask(valid[selection])
        if self.factors is not None and (self.factors[selection] != (1, 0)).any():
            scale, offset = self.factors[selection].T[..., None, None]
            with np.errstate(invalid="ignore", over="ignore"):
                values = values * scale
                values += offset
        return Pixels(values, valid)

    def band(self, index: int) -> Pixels:
        values, valid = self.bands(slice(index, index + 1))
        return Pixels(values[0], None if valid is None else valid[0])


def as_pixels(image: ArrayLike, valid: ArrayLike | None = None) -> Pixels:
    """Convert a caller's plain, masked or complex array and optional mask to `Pixels`."""
    values = np.asarray(np.ma.getdata(image))
    if values.dtype.kind not in "buifc" or values.size == 0:
        raise DataError(tr("The array holds no numbers; pass an array of pixel values."), cause="not_numeric")
    if values.dtype.kind == "c":
        values = np.abs(values)
    elif values.dtype.kind == "b":
        values = values.astype(np.uint8)
    elif values.dtype == np.float16:
        values = values.astype(np.float32)
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    mask = compute_valid_mask(values)
    if np.ma.is_masked(image):
        mask = intersect_masks(mask, ~np.ma.getmaskarray(image))
    if valid is not None:
        try:
            mask = intersect_masks(mask, np.broadcast_to(np.asarray(valid, bool), values.shape))
        except ValueError:
            raise DataError(
                tr("The mask does not fit the array; pass one with the same rows and columns."),
                cause="mask_shape",
            ) from None
    return Pixels(values, simplify_mask(mask))


def as_bands(image: ArrayLike, valid: ArrayLike | None = None) -> Pixels:
    """Convert a caller's 2-D or 3-D array to (band, row, column), with one mask for all bands."""
    values, mask = as_pixels(image, valid)
    if values.ndim not in (2, 3):
        raise DataError(
            tr("The array has the wrong shape; pass (row, column) or (band, row, column)."),
            cause="array_axes",
        )
    shape = (-1, *values.shape[-2:])
    if mask is not None:
        mask = np.asarray(mask.reshape(shape).all(axis=0, keepdims=True))
    return Pixels(values.reshape(shape), mask)


def compute_valid_mask(values: Array) -> Array | None:
    """Return a mask of the values that are not NaN, infinite or a float fill value; None if all are."""
    if values.dtype.kind != "f":
        return None
    if values.min() > -MAX_VALID_VALUE and values.max() < MAX_VALID_VALUE:
        return None
    return np.abs(values) < MAX_VALID_VALUE


def intersect_masks(first: Array | None, second: Array | None) -> Array | None:
    """Intersect two masks, where None stands for all valid."""
    if first is None:
        return second
    if second is None:
        return first
    return first & second


def simplify_mask(valid: Array | None) -> Array | None:
    """Replace an all-true mask by None, so that the unmasked fast paths run."""
    return None if valid is None or valid.all() else valid


def merge_band_masks(valid: Array | None) -> Array | None:
    """Reduce a (band, row, column) mask to the pixels that are valid in every band."""
    if valid is None:
        return None
    if len(valid) == 1:
        return valid[0]
    return np.asarray(valid.all(axis=0))


def concatenate_pixels(parts: list[Pixels], axis: int) -> Pixels:
    """Concatenate (band, row, column) pixels along rows (-2) or columns (-1)."""
    if len(parts) == 1:
        return parts[0]
    values = np.concatenate([part.values for part in parts], axis=axis)
    mask_planes = [len(part.valid) for part in parts if part.valid is not None]
    if not mask_planes:
        return Pixels(values, None)
    masks = []
    for part in parts:
        valid = True if part.valid is None else part.valid
        masks.append(np.broadcast_to(valid, (max(mask_planes), *part.values.shape[1:])))
    return Pixels(values, np.concatenate(masks, axis=axis))


def pick_pivots(bands: Array, valid: Array | None) -> Array:
    """Return one valid value of each band, shaped to broadcast over the band."""
    first = 0 if valid is None else valid.reshape(len(valid), -1).argmax(axis=1)
    return bands.reshape(len(bands), -1)[np.arange(len(bands)), first][:, None, None]


def iter_plane_groups(planes: Array) -> Iterator[slice]:
    """Yield slices that select a few planes at a time.

    A group fits the CPU cache but is no smaller, since each one costs Python time under the GIL.
    """
    size = max(_GROUP_SAMPLES // max(planes[0].size, 1), 1)
    for first in range(0, len(planes), size):
        stop_if_cancelled()
        yield slice(first, first + size)


def stack_sum_and_difference(x: Array, y: Array, dtype: DTypeLike) -> Array:
    """Stack x + y and x - y along a new first axis, so that one call filters both."""
    out = np.empty((2, *x.shape), dtype)
    # Copying first is faster than letting numpy gather and convert within each sum.
    out[1] = x
    y = y.astype(dtype)
    np.add(out[1], y, out=out[0])
    out[1] -= y
    return out


def choose_float_type(*arrays: Array) -> np.dtype[Any]:
    """Return float32 if it holds the values exactly, else float64."""
    return np.result_type(np.float32, *(array.dtype for array in arrays))


def divide(numerator: ArrayLike, denominator: ArrayLike) -> Array:
    """Divide, giving NaN where the denominator is 0, so that an undefined score is never a number."""
    with np.errstate(divide="ignore", invalid="ignore"):
        quotient = np.asarray(np.divide(numerator, denominator))
    np.copyto(quotient, np.nan, where=np.equal(denominator, 0))
    return quotient


def clip_values(values: Array, low: float, high: float, out: Array | None = None) -> Array:
    """Return `np.clip` of a large array, up to seven times as fast. numpy 1 vectorises only against rows."""
    out = np.maximum(values, np.full(values.shape[-1], low, values.dtype), out=out)
    return np.asarray(np.minimum(out, np.full(values.shape[-1], high, values.dtype), out=out))


def nanmean(values: ArrayLike, axis: int | None = None) -> Array:
    """Return `numpy.nanmean`, without its warning on all-NaN slices."""
    values = np.asarray(values, np.float64)
    return divide(np.nansum(values, axis=axis), np.sum(~np.isnan(values), axis=axis))


def compute_median(values: Array) -> Array:
    """Return the median of finite values along the last axis, at a tenth of `np.median`'s cost for a call."""
    ordered = np.sort(values)
    return np.asarray((ordered[..., (values.shape[-1] - 1) // 2] + ordered[..., values.shape[-1] // 2]) / 2)


def to_float(value: Any) -> float | None:
    """Convert to a plain float, or None for NaN. QGIS silently drops numpy scalars."""
    return None if value is None or np.isnan(value) else float(value)


def guess_rgb_bands(count: int) -> list[int]:
    """Guess the indexes of red, green and blue among `count` untagged bands; empty for fewer than three."""
    if count < 3:
        return []
    if count == 3:
        return [0, 1, 2]
    # With more than three bands, the order is nearly always by wavelength, from blue.
    return [2, 1, 0] if count < _MIN_HYPERSPECTRAL_BANDS else [count // 4, count // 7, count // 20]
