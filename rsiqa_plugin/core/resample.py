"""Separable resampling at any ratio, as banded matrix products."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from .arrays import Array, Pixels, joined, pivot
from .filters import product
from .windows import Read, Window, mirrored

_ROWS = 16
_BRIDGED_GAP = 64


@dataclass(frozen=True)
class Weights:
    """Along one axis, output i is the sum over k of `taps[i, k]` times input `indexes[i, k]`."""

    indexes: Array
    taps: Array

    @classmethod
    def of(
        cls, centres: Array, kernel: Callable[[Array], Array], radius: float, size: int, *, mirror: bool
    ) -> Weights:
        """Outputs at `centres`, in input pixel numbers. Beyond the input's ends: its mirror, or nothing."""
        first = np.floor(centres - radius).astype(int) + 1
        indexes = first[:, None] + np.arange(int(np.ceil(2 * radius)))
        distances = np.abs(indexes - centres[:, None])
        taps = np.where(distances < radius, kernel(distances), 0)
        if not mirror:
            taps = taps * ((indexes >= 0) & (indexes < size))
        total = taps.sum(axis=1, keepdims=True)
        taps = np.divide(taps, total, out=np.zeros_like(taps), where=np.abs(total) > 1e-6)
        return cls(mirrored(indexes, size) if mirror else indexes.clip(0, size - 1), taps)

    def packed(self) -> tuple[list[tuple[int, int]], Weights]:
        """The runs of inputs that are needed, and these weights for those runs laid end to end.

        There is more than one run where an axis wraps round.
        """
        needed = np.unique(self.indexes)
        runs = np.split(needed, np.flatnonzero(np.diff(needed) > _BRIDGED_GAP) + 1)
        spans = [(int(run[0]), int(run[-1]) + 1) for run in runs]
        return spans, Weights(places_in(spans, self.indexes), self.taps)

    def matrices(self, dtype: DTypeLike) -> list[tuple[int, Array]]:
        """Dense pieces of the banded matrix, each with the first input that it takes."""
        count, groups = len(self.taps), -(-len(self.taps) // _ROWS)
        starts = np.arange(0, count, _ROWS)
        firsts = np.minimum.reduceat(self.indexes.min(axis=1), starts)
        widths = np.maximum.reduceat(self.indexes.max(axis=1), starts) + 1 - firsts
        rows = np.arange(count)[:, None]
        places = rows * widths.max() + self.indexes - firsts[rows // _ROWS]
        dense = np.bincount(places.ravel(), self.taps.ravel(), groups * _ROWS * widths.max())
        dense = dense.reshape(-1, widths.max())[:count].astype(dtype)
        return [(first, dense[at : at + _ROWS, :width]) for first, at, width in zip(firsts, starts, widths)]


def places_in(runs: list[tuple[int, int]], indexes: Array) -> Array:
    return np.searchsorted(np.concatenate([np.arange(*run) for run in runs]), indexes)


def read_runs(read: Read, rows: list[tuple[int, int]], columns: list[tuple[int, int]]) -> Pixels:
    parts = [[read(Window(top, left, bottom, right)) for left, right in columns] for top, bottom in rows]
    return joined([joined(row, axis=-1) for row in parts], axis=-2)


class Resampler:
    """Applies weights along rows and along columns to the inputs that they need."""

    def __init__(self, rows: Weights, columns: Weights) -> None:
        (self.row_runs, rows), (self.column_runs, columns) = rows.packed(), columns.packed()
        self._axes = (columns, rows)
        self._matrices: dict[str, list[list[tuple[int, Array]]]] = {}

    @property
    def input_size(self) -> int:
        return sum(b - a for a, b in self.row_runs) * sum(b - a for a, b in self.column_runs)

    def inputs(self, read: Read) -> Pixels:
        return read_runs(read, self.row_runs, self.column_runs)

    def picked(self, inputs: Array, rows: Array, columns: Array) -> Array:
        """The inputs at these rows and columns of the raster."""
        lines = inputs.take(places_in(self.row_runs, rows), axis=-2)
        return lines.take(places_in(self.column_runs, columns), axis=-1)

    def plane(self, plane: Array) -> Array:
        if plane.dtype.str not in self._matrices:
            self._matrices[plane.dtype.str] = [weights.matrices(plane.dtype) for weights in self._axes]
        for weights, matrices in zip(self._axes, self._matrices[plane.dtype.str]):
            plane, out = plane.T, np.empty((len(weights.taps), plane.shape[0]), plane.dtype)
            for group, (first, matrix) in enumerate(matrices):
                product(
                    matrix, plane[first : first + matrix.shape[1]], out[group * _ROWS : (group + 1) * _ROWS]
                )
            plane = out
        return plane

    def masked(self, pixels: Pixels, dtype: DTypeLike) -> Array:
        """Resampled bands that take nothing from invalid pixels."""
        bands = pixels.zeroed(dtype)
        # Relative to one of its own values, a constant band comes out exactly constant.
        pivots = pivot(bands, pixels.valid)
        bands -= pivots if pixels.valid is None else pivots * pixels.valid
        sums = np.array([self.plane(band) for band in bands])
        if pixels.valid is not None:
            weights = np.array([self.plane(mask.astype(dtype)) for mask in pixels.valid])
            sums /= np.where(weights > 1e-6, weights, 1)
        sums += pivots
        return sums


def cubic(distances: Array) -> Array:
    """The kernel of Keys 1981 (doi:10.1109/TASSP.1981.1163711) with a = -0.5, as in GDAL."""
    d = np.minimum(distances, 2)
    return np.where(d < 1, (1.5 * d - 2.5) * d * d + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2)


def linear(distances: Array) -> Array:
    return np.maximum(1 - distances, 0)


def gaussian(sigma: float) -> Callable[[Array], Array]:
    return lambda distances: np.exp(-0.5 * (distances / sigma) ** 2)
