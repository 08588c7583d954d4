"""Separable resampling at any ratio, as banded matrix products."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .arrays import Array, Pixels, concatenate_pixels, pick_pivots
from .filters import multiply_matrices, view_row_groups
from .windows import Read, Window, mirror_indexes

# Output rows of one matrix product.
_PRODUCT_ROWS = 16
# A gap of up to this many unneeded inputs is read anyway, to save a second read.
_MAX_BRIDGED_GAP = 64


def cubic(distances: Array) -> Array:
    """Evaluate the kernel of Keys 1981 (doi:10.1109/TASSP.1981.1163711) with a = -0.5, as GDAL does."""
    d = np.minimum(distances, 2)
    return np.where(d < 1, (1.5 * d - 2.5) * d * d + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2)


def linear(distances: Array) -> Array:
    return np.maximum(1 - distances, 0)


def make_gaussian_kernel(sigma: float) -> Callable[[Array], Array]:
    return lambda distances: np.exp(-0.5 * (distances / sigma) ** 2)


@dataclass(frozen=True)
class Weights:
    """Along one axis, output i is the sum over k of `taps[i, k]` times input `indexes[i, k]`."""

    indexes: Array
    taps: Array

    @classmethod
    def from_kernel(
        cls, centres: Array, kernel: Callable[[Array], Array], radius: float, size: int, *, mirror: bool
    ) -> Weights:
        """Sample `kernel` for outputs at `centres`, which are in input pixels.

        Beyond its ends the input is mirrored if `mirror` is set, and otherwise has no weight.
        """
        first = np.floor(centres - radius).astype(int) + 1
        indexes = first[:, None] + np.arange(int(np.ceil(2 * radius)))
        distances = np.abs(indexes - centres[:, None])
        taps = np.where(distances < radius, kernel(distances), 0)
        if mirror:
            indexes = mirror_indexes(indexes, size)
        else:
            taps[(indexes < 0) | (indexes >= size)] = 0
            indexes = indexes.clip(0, size - 1)
        total = taps.sum(axis=1, keepdims=True)
        taps = np.divide(taps, total, out=np.zeros_like(taps), where=np.abs(total) > 1e-6)
        return cls(indexes, taps)


class _MatrixBatch(NamedTuple):
    """Evenly spaced dense parts of a banded matrix, of one shape, which a single call applies."""

    outputs: slice
    first_input: int
    step: int
    matrices: Array


class AxisResampler:
    """Weights prepared for one axis. Only the `runs` of inputs that they need are read.

    There is more than one run where an axis wraps around.
    """

    def __init__(self, weights: Weights) -> None:
        needed = np.unique(weights.indexes)
        runs = np.split(needed, np.flatnonzero(np.diff(needed) > _MAX_BRIDGED_GAP) + 1)
        self.runs = [(int(run[0]), int(run[-1]) + 1) for run in runs]
        self.inputs = np.concatenate([np.arange(*run) for run in self.runs])
        self._weights = weights
        self._batches: dict[str, list[_MatrixBatch]] = {}

    def locate(self, indexes: Array) -> Array:
        """Return the positions of these inputs within the concatenated runs."""
        return np.searchsorted(self.inputs, indexes)

    def apply(self, planes: Array) -> Array:
        """Resample the rows of planes that hold the concatenated runs."""
        if planes.dtype.str not in self._batches:
            self._batches[planes.dtype.str] = list(self._split_weights(planes.dtype))
        *lead, _, width = planes.shape
        out = np.empty((*lead, len(self._weights.taps), width), planes.dtype)
        for outputs, first, step, matrices in self._batches[planes.dtype.str]:
            count, rows, span = matrices.shape
            inputs = view_row_groups(planes[..., first:, :], count, span, step)
            multiply_matrices(matrices, inputs, out[..., outputs, :].reshape(*lead, count, rows, width))
        return out

    def _split_weights(self, dtype: DTypeLike) -> Iterator[_MatrixBatch]:
        """Split the weights into small dense matrices, each for `_PRODUCT_ROWS` outputs and their inputs."""
        indexes = self.locate(self._weights.indexes)
        taps = self._weights.taps
        count = len(taps)

        # For each matrix: its first output and first input, its size, and the step from the last one.
        starts = np.arange(0, count, _PRODUCT_ROWS)
        firsts = np.minimum.reduceat(indexes.min(axis=1), starts)
        lasts = np.maximum.reduceat(indexes.max(axis=1), starts)
        heights = np.diff(starts, append=count)
        widths = lasts + 1 - firsts
        steps = np.diff(firsts, prepend=0)

        # All the matrices, one below another. bincount adds up the taps that fall on the same input.
        widest = widths.max()
        rows = np.arange(count)[:, None]
        columns = indexes - firsts[rows // _PRODUCT_ROWS]
        flat_indexes = rows * widest + columns
        dense = (
            np.bincount(flat_indexes.ravel(), taps.ravel(), count * widest).reshape(count, -1).astype(dtype)
        )

        layouts = zip(heights.tolist(), widths.tolist(), steps.tolist())
        top = 0
        for (height, width, step), group in groupby(layouts):
            outputs = slice(top, top + height * len(list(group)))
            matrices = dense[outputs, :width].reshape(-1, height, width)
            yield _MatrixBatch(outputs, firsts[top // _PRODUCT_ROWS], step, matrices)
            top = outputs.stop


class Resampler:
    """Applies separable weights along rows and columns."""

    def __init__(self, rows: AxisResampler, columns: AxisResampler) -> None:
        self.rows = rows
        self.columns = columns

    @property
    def input_size(self) -> int:
        return len(self.rows.inputs) * len(self.columns.inputs)

    def read_inputs(self, read: Read) -> Pixels:
        return _read_runs(read, self.rows.runs, self.columns.runs)

    def pick(self, inputs: Array, rows: Array, columns: Array) -> Array:
        """Select the inputs at these rows and columns of the raster."""
        return inputs.take(self.columns.locate(columns), axis=-1).take(self.rows.locate(rows), axis=-2)

    def resample(self, planes: Array) -> Array:
        """Resample planes that have no invalid pixels."""
        horizontal = self.columns.apply(planes.swapaxes(-1, -2)).swapaxes(-1, -2)
        return self.rows.apply(horizontal)

    def resample_masked(self, pixels: Pixels, dtype: DTypeLike) -> Array:
        """Resample bands, giving invalid pixels no weight."""
        bands = pixels.zero_invalid(dtype)
        # Subtracting one of a band's values first keeps a constant band exactly constant.
        pivots = pick_pivots(bands, pixels.valid)
        if pixels.valid is None:
            bands -= pivots
            sums = self.resample(bands)
        else:
            bands -= pivots * pixels.valid  # invalid pixels stay 0
            sums = self.resample(bands)
            weights = self.resample(pixels.valid.astype(dtype))
            sums /= np.where(weights > 1e-6, weights, 1)
        sums += pivots
        return sums


def _read_runs(read: Read, rows: list[tuple[int, int]], columns: list[tuple[int, int]]) -> Pixels:
    """Read these runs of rows and columns, and concatenate them."""
    strips = []
    for top, bottom in rows:
        parts = [read(Window(top, left, bottom, right)) for left, right in columns]
        strips.append(concatenate_pixels(parts, axis=-1))
    return concatenate_pixels(strips, axis=-2)
