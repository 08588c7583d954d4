"""The wavelet subbands of a window of a band: scaled to grey levels, inpainted, transformed and masked.

Invalid pixels are inpainted from nearby valid ones, so that the boundary of NoData does not read as an edge.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import DTypeLike

from ..numerics.arrays import Array, Pixels, simplify_mask
from ..numerics.regions import dilate
from ..numerics.wavelet import LEVELS, Level, Transform, Wavelet
from ..numerics.windows import Shape, Window, crop_padded, sum_2x2

_PYRAMID_LEVELS = 5
_PYRAMID_CELL = 2**_PYRAMID_LEVELS
_INPAINTING_MARGIN = 4 * _PYRAMID_CELL
_RELAXATIONS = 8
# The 13-point biharmonic stencil: it carries slopes into a hole, where averaging leaves a kink.
_STENCIL = (
    (0.4, ((-1, 0), (1, 0), (0, -1), (0, 1))),
    (-0.1, ((-1, -1), (-1, 1), (1, -1), (1, 1))),
    (-0.05, ((-2, 0), (2, 0), (0, -2), (0, 2))),
)

_COARSEST_CELL = 2**LEVELS
_MIN_VALID_FRACTION = 0.75
# Under this mean |C| in grey levels, float32 rounding shows in a subband.
_MIN_FLOAT32_DETAIL = 2e-3
# Under these, a subband holds only rounding error.
_FLOAT32_ROUNDING = 1e-4
FLOAT64_ROUNDING = 1e-8


def _find_inpainting_extent(window: Window, bounds: Window) -> Window:
    """Return the extent to inpaint so that `window` comes out as it would from the whole band."""
    return window.grow(_INPAINTING_MARGIN).snap(_PYRAMID_CELL).intersect(bounds)


def _find_gaps(valid: Array) -> Iterator[Window]:
    """Yield extents to inpaint, which hold all the invalid pixels and share no row."""
    rows = np.flatnonzero(~valid.all(axis=1))
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > 2 * (_INPAINTING_MARGIN + _PYRAMID_CELL)) + 1):
        if run.size:
            columns = np.flatnonzero(~valid[run[0] : run[-1] + 1].all(axis=0))
            gaps = Window(run[0], columns[0], run[-1] + 1, columns[-1] + 1)
            yield _find_inpainting_extent(gaps, Window.from_shape(valid.shape))


def _inpaint(plane: Array, valid: Array) -> Array:
    """Overwrite a float plane, and return it with its invalid pixels filled, or 0 far from valid ones."""
    plane[~valid] = 0
    # A pyramid: at each level, the sum and the number of the valid pixels in each cell.
    sums = [sum_2x2(plane)]
    counts = [sum_2x2(valid.view(np.uint8)).astype(plane.dtype)]
    for _ in range(_PYRAMID_LEVELS - 1):
        sums.append(sum_2x2(sums[-1]))
        counts.append(sum_2x2(counts[-1]))
    # An empty cell takes the mean of its neighbours at the coarsest level, and the level above at the rest.
    neighbours = _sum_3x3(sums[-1]) / np.maximum(_sum_3x3(counts[-1]), 1)
    filled = _average_cells(sums[-1], counts[-1], neighbours)
    for level in reversed(range(_PYRAMID_LEVELS - 1)):
        filled = _average_cells(sums[level], counts[level], _upsample(filled))
    np.copyto(plane, Window.from_shape(plane.shape).crop(_upsample(filled)), where=~valid)
    return _relax(plane, valid)


def _average_cells(sums: Array, counts: Array, fallback: Array) -> Array:
    """Return the mean of each cell, or `fallback` where the cell has no valid pixel."""
    means = sums / np.maximum(counts, 1)
    np.copyto(means, fallback[: means.shape[0], : means.shape[1]], where=counts == 0)
    return means


def _sum_3x3(plane: Array) -> Array:
    padded = np.pad(plane, 1)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]


def _upsample(plane: Array) -> Array:
    """Upsample bilinearly by two."""
    height, width = plane.shape
    for axis, shape in (1, (height, 2 * width)), (0, (2 * height, 2 * width)):
        doubled = np.empty(shape, plane.dtype)
        near, far, out = (array.swapaxes(0, axis) for array in (0.75 * plane, 0.25 * plane, doubled))
        np.add(near[1:], far[:-1], out=out[2::2])
        np.add(near[:-1], far[1:], out=out[1:-1:2])
        out[0], out[-1] = near[0] + far[0], near[-1] + far[-1]
        plane = doubled
    return plane


def _relax(plane: Array, valid: Array) -> Array:
    """Smooth the filled pixels that lie within three of a valid one."""
    rim = np.pad(dilate(valid, 3) & ~valid, 2)
    padded = np.pad(plane, 2, mode="edge")
    flat = padded.reshape(-1)
    width = padded.shape[1]
    holes = np.flatnonzero(rim)
    rings = []
    for weight, neighbours in _STENCIL:
        offsets = np.array([down * width + across for down, across in neighbours])
        rings.append((weight, holes + offsets[:, None]))
    for _ in range(_RELAXATIONS):
        target = sum(weight * flat.take(ring).sum(axis=0) for weight, ring in rings)
        flat[holes] += 0.55 * (target - flat[holes])  # above 0.625 the iteration diverges
    return padded[2:-2, 2:-2]


class GreyLevels(NamedTuple):
    """The transform from a band's values to grey levels about zero, where float32 keeps their detail."""

    centre: float
    gain: float
    """Grey levels for each unit of the raster: 255 / R."""

    def convert(self, pixels: Pixels, precision: DTypeLike) -> Array:
        """Return a finite plane of grey levels, with the invalid pixels inpainted."""
        values = pixels.values
        exact = np.result_type(precision, values.dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            plane = np.subtract(values, self.centre, dtype=exact).astype(precision, copy=False)
            plane *= self.gain
        if pixels.valid is not None:
            for part in _find_gaps(pixels.valid):
                part.crop(plane)[...] = _inpaint(part.crop(plane), part.crop(pixels.valid))
        return plane


def find_subband_extent(wavelet: Wavelet, shape: Shape, window: Window, *, has_gaps: bool) -> Window:
    """Return the pixels that the coefficients of a window depend on."""
    bounds = Window.from_shape(shape)
    support = Transform(wavelet, shape, window).support.union(window).snap(_COARSEST_CELL).intersect(bounds)
    return _find_inpainting_extent(support, bounds) if has_gaps else support


class Subbands:
    """The wavelet coefficients of one window of a band, and which of them are valid.

    `pixels` hold `extent`, which covers the window's `find_subband_extent`. With no valid pixel, there are
    no `levels`.
    """

    def __init__(
        self, pixels: Pixels, extent: Window, shape: Shape, grey: GreyLevels, wavelet: Wavelet, window: Window
    ) -> None:
        self.shape = shape
        self.grey = grey
        self.wavelet = wavelet
        self.window = window
        self.transform = Transform(wavelet, shape, window)
        self.levels: list[Level] = []
        self._valid_counts: list[Array] = []
        self.extent = find_subband_extent(wavelet, shape, window, has_gaps=False)
        valid = None if pixels.valid is None else simplify_mask(self.extent.crop(pixels.valid, extent))
        if valid is not None:
            if not valid.any():
                return
            self.extent = _find_inpainting_extent(self.extent, Window.from_shape(shape))
            valid = self.extent.crop(cast(Array, pixels.valid), extent)
            counts = valid.astype(np.uint16)
            for _ in range(LEVELS):
                counts = sum_2x2(counts)
                self._valid_counts.append(counts)
        self.pixels = Pixels(self.extent.crop(pixels.values, extent), valid)
        self._decompose(np.float32)
        if any(
            level.magnitudes[:, ::15].mean(axis=(1, 2)).min() < _MIN_FLOAT32_DETAIL for level in self.levels
        ):
            self._decompose(np.float64)

    def _decompose(self, precision: DTypeLike) -> None:
        self.levels = []
        self.plane = self.grey.convert(self.pixels, precision)
        self.levels = self.transform.decompose(self.plane, self.extent)

    @property
    def _rounding(self) -> float:
        """Small integers hold no detail that float32 would lose, whichever precision a window took."""
        precise = self.plane.dtype == np.float64 and self.pixels.values.dtype.itemsize > 2
        return FLOAT64_ROUNDING if precise else _FLOAT32_ROUNDING

    def find_valid(
        self, level: int, coefficients: Window, share: float = _MIN_VALID_FRACTION
    ) -> Array | None:
        """Return the mask of coefficients with at least `share` of their cell valid, or None if all are."""
        if not self._valid_counts:
            return None
        cell = 2**level
        offset = self.wavelet.offsets[level - 1]
        cells, shape = (
            coefficients.shift(-offset, -offset),
            Window.from_shape(self.shape).to_blocks(cell).shape,
        )
        counts = crop_padded(
            self._valid_counts[level - 1], self.extent.to_blocks(cell), cells, shape, "symmetric"
        )
        return simplify_mask(counts >= math.ceil(share * cell * cell))

    def cut_blocks(self, level: Level, row_edges: Array, column_edges: Array) -> BlockCoefficients:
        """Return the coefficients of `level` that lie in the blocks with these pixel edges."""
        top, left, bottom, right = level.extent
        rows = np.clip(self.wavelet.find_first_coefficient(row_edges, level.number), top, bottom)
        columns = np.clip(self.wavelet.find_first_coefficient(column_edges, level.number), left, right)
        window = Window(int(rows[0]), int(columns[0]), int(rows[-1]), int(columns[-1]))
        return BlockCoefficients(
            window.crop(level.magnitudes, level.extent),
            self.find_valid(level.number, window),
            rows - rows[0],
            columns - columns[0],
            self._rounding,
        )


@dataclass(frozen=True)
class BlockCoefficients:
    """|C| of a level's three subbands, with the edges of their blocks counted in coefficients."""

    magnitudes: Array
    valid: Array | None
    row_edges: Array
    column_edges: Array
    rounding: float
    """A block whose mean |C| is under this has no detail."""
