"""Means and covariances of blocks, which are all that the block indexes need."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from .arrays import Array, divide, groups_of
from .filters import dots, row_products
from .windows import Window, block_sums


@dataclass(frozen=True)
class BlockMoments:
    """Bands cut into square blocks: arrays are (block row, block column, band, ...)."""

    count: Array
    """Valid pixels in each block."""
    mean: Array
    deviations: Array
    """From the mean, along a last axis of pixels; 0 where a pixel is not valid."""
    variance: Array

    @classmethod
    def of(cls, bands: Array, valid: Array | None, size: int) -> BlockMoments:
        """From finite planes. Blocks at the bottom and right may be short."""
        return cls.of_groups((bands[group] for group in groups_of(bands)), len(bands), valid, size)

    @classmethod
    def of_groups(cls, groups: Iterator[Array], bands: int, valid: Array | None, size: int) -> BlockMoments:
        """From a few of the planes at a time, so that each is worked on while it is in the CPU's cache."""
        first_group = next(groups)
        dtype = first_group.dtype
        height, width = first_group.shape[1:]
        grid = Window.whole((height, width)).in_blocks(size).shape
        if valid is None and (height % size or width % size):
            valid = np.ones((height, width), bool)  # so that the padding of short blocks is masked
        if valid is None:
            mask = None
            count = np.full(grid, size * size, np.int64)
        else:
            mask = _cut(valid[None], size, np.empty((1, *grid, size * size), bool))[0]
            count = np.count_nonzero(mask, axis=-1)
            block_rows, block_columns = np.indices(grid)
            first_valid = mask.argmax(axis=-1)
        share = 1 / np.maximum(count, 1)

        # The mean is taken off in two steps: one of the block's own pixels, the pivot, and then the mean
        # of what is left. That way a constant block has a variance of exactly 0.
        deviations = np.empty((bands, *grid, size * size), dtype)
        pivots, shifts, squares = np.empty((3, bands, *grid), dtype)
        done = 0
        for planes in chain([first_group], groups):
            group = slice(done, done + len(planes))
            values = _cut(planes, size, deviations[group])
            if mask is None:
                pivots[group] = values[..., 0]
            else:
                pivots[group] = values[:, block_rows, block_columns, first_valid]
            _subtract(values, pivots[group], mask)
            shifts[group] = np.einsum("...k->...", values) * share
            _subtract(values, shifts[group], mask)
            squares[group] = dots(values, values)
            done += len(planes)

        mean = np.add(pivots, shifts, dtype=np.float64)
        variance = squares * share
        return cls(count, np.moveaxis(mean, 0, 2), np.moveaxis(deviations, 0, 2), np.moveaxis(variance, 0, 2))

    def covariance(self, other: BlockMoments) -> Array:
        """[..., i, j] for this band i and the other's band j."""
        sums = row_products(self.deviations, other.deviations)
        return sums / np.maximum(self.count, 1)[..., None, None]


def _cut(planes: Array, size: int, out: Array) -> Array:
    """Fills `out`, of (plane, block row, block column, pixel). Short blocks end in zeros."""
    count, rows, columns = out.shape[:3]
    if planes.shape[1:] != (rows * size, columns * size) or planes.strides[-1] != planes.itemsize:
        whole = np.zeros((count, rows * size, columns * size), planes.dtype)
        Window.whole(planes.shape).cut(whole)[...] = planes
        planes = whole
    # Viewing each row of a block as one item of raw bytes makes the copy four times as fast.
    line = f"V{size * planes.itemsize}"
    out.view(line)[...] = planes.view(line).reshape(count, rows, size, columns).swapaxes(2, 3)
    return out


def _subtract(values: Array, each_block: Array, mask: Array | None) -> None:
    """Take a number from each block in place, leaving its invalid pixels at 0."""
    values -= each_block[..., None]
    if mask is not None:
        values *= mask


@dataclass(frozen=True)
class PairMoments:
    """Of x and y over any groups of pixels. All arrays broadcast together."""

    count: Array
    mean_x: Array
    mean_y: Array
    variance_x: Array
    variance_y: Array
    covariance: Array

    @classmethod
    def of_planes(cls, x: Array, y: Array, valid: Array | None, rows: Array, columns: Array) -> PairMoments:
        """For the blocks with these edges, in two finite float64 planes."""
        mask = np.ones(x.shape, bool) if valid is None else valid
        count = block_sums(mask, rows, columns)

        def mean(plane: Array) -> Array:
            return block_sums(plane, rows, columns) / np.maximum(count, 1)

        # Relative to one valid pixel, the squares are small and lose less to rounding.
        first = np.unravel_index(mask.argmax(), mask.shape)
        dx = x - x[first]
        dy = y - y[first]
        if valid is not None:
            dx *= valid
            dy *= valid
        mean_dx = mean(dx)
        mean_dy = mean(dy)
        variance_x = _variance(mean(dx * dx), mean_dx)
        variance_y = _variance(mean(dy * dy), mean_dy)
        covariance: Array = mean(dx * dy) - mean_dx * mean_dy
        return cls(count, mean_dx + x[first], mean_dy + y[first], variance_x, variance_y, covariance)

    def pooled(self, axis: int | tuple[int, ...]) -> PairMoments:
        """The moments of the groups along `axis`, taken together."""
        count = np.broadcast_to(self.count, self.mean_x.shape)
        total = count.sum(axis=axis, dtype=np.int64, keepdims=True)
        share = count / np.maximum(total, 1)

        def mean(values: Array) -> Array:
            return (values * share).sum(axis=axis, keepdims=True)

        mean_x = mean(self.mean_x)
        mean_y = mean(self.mean_y)
        # The spread of the whole is that within the groups plus that between their means.
        dx = self.mean_x - mean_x
        dy = self.mean_y - mean_y
        variance_x = mean(self.variance_x + dx * dx)
        variance_y = mean(self.variance_y + dy * dy)
        covariance = mean(self.covariance + dx * dy)
        moments = (total, mean_x, mean_y, variance_x, variance_y, covariance)
        return PairMoments(*(np.squeeze(moment, axis) for moment in moments))

    def __add__(self, other: PairMoments) -> PairMoments:
        stacked = [np.stack(pair) for pair in zip(vars(self).values(), vars(other).values())]
        return PairMoments(*stacked).pooled(0)

    @property
    def bias(self) -> Array:
        return np.where(self.count > 0, self.mean_y - self.mean_x, np.nan)

    @property
    def correlation(self) -> Array:
        # Pooling equal means leaves a variance that is only rounding error, and that counts as 0.
        variance_x = np.where(self.variance_x > 1e-28 * self.mean_x**2, self.variance_x, 0)
        variance_y = np.where(self.variance_y > 1e-28 * self.mean_y**2, self.variance_y, 0)
        return np.clip(divide(self.covariance, np.sqrt(variance_x * variance_y)), -1, 1)


def _variance(mean_square: Array, mean: Array) -> Array:
    """0 where the difference is no more than rounding error."""
    variance: Array = mean_square - mean * mean
    return np.where(variance > 1e-13 * mean_square, variance, 0)
