"""Separable resampling at any ratio, as banded matrix products."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from .arrays import Array, Pixels
from .filters import product
from .windows import Window, mirrored

_ROWS = 16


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

    @property
    def reach(self) -> tuple[int, int]:
        return int(self.indexes.min()), int(self.indexes.max()) + 1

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


class Resampler:
    """Takes planes that hold `source` to the outputs of two sets of weights."""

    def __init__(self, rows: Weights, columns: Weights) -> None:
        (top, bottom), (left, right) = rows.reach, columns.reach
        self.source = Window(top, left, bottom, right)
        self._axes = ((columns, left), (rows, top))
        self._matrices: dict[str, list[list[tuple[int, Array]]]] = {}

    def plane(self, plane: Array) -> Array:
        if plane.dtype.str not in self._matrices:
            self._matrices[plane.dtype.str] = [weights.matrices(plane.dtype) for weights, _ in self._axes]
        for (weights, origin), matrices in zip(self._axes, self._matrices[plane.dtype.str]):
            plane, out = plane.T, np.empty((len(weights.taps), len(plane)), plane.dtype)
            for group, (first, matrix) in enumerate(matrices):
                inputs = plane[first - origin : first - origin + matrix.shape[1]]
                product(matrix, inputs, out[group * _ROWS : (group + 1) * _ROWS])
            plane = out
        return plane

    def masked(self, pixels: Pixels, dtype: DTypeLike) -> tuple[Array, Array | None]:
        """Resampled bands that take nothing from invalid pixels, and the weight that the valid ones had."""
        if pixels.valid is None:
            return np.array([self.plane(band.astype(dtype, copy=False)) for band in pixels.values]), None
        sums = np.array([self.plane(band) for band in pixels.zeroed(dtype)])
        weights = np.array([self.plane(mask.astype(dtype)) for mask in pixels.valid])
        return sums / np.where(weights > 1e-6, weights, 1), weights


def gaussian(sigma: float) -> Callable[[Array], Array]:
    return lambda distances: np.exp(-0.5 * (distances / sigma) ** 2)
