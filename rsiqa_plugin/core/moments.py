"""Means and covariances of blocks, which are all that the block indexes need."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Array, divide
from .cancel import stop_if_cancelled
from .filters import row_products
from .windows import block_sums


@dataclass(frozen=True)
class Blocks:
    """Bands cut into square blocks: arrays are (block row, block column, band, ...)."""

    count: Array
    """Valid pixels in each block."""
    mean: Array
    deviations: Array
    """From the mean, along a last axis of pixels; 0 where a pixel is not valid."""
    variance: Array

    @classmethod
    def of(cls, bands: Array, valid: Array | None, size: int) -> Blocks:
        """From finite planes. Blocks at the bottom and right may be short."""
        stop_if_cancelled()
        short = [(0, -side % size) for side in bands[0].shape]
        if short[0][1] or short[1][1]:
            valid = np.pad(np.ones(bands[0].shape, bool) if valid is None else valid, short)
            bands = np.pad(bands, [(0, 0), *short])
        values = _cut(bands, size)
        # Relative to one of its own pixels, a constant block has exactly no variance.
        if valid is None:
            count, first = np.full(values.shape[:2], size * size), values[..., :1].copy()
            values -= first
        else:
            mask = _cut(valid[None], size)
            count = mask.sum(axis=(2, 3))
            first = np.take_along_axis(values, mask.argmax(axis=3)[..., None], axis=3)
            values -= first
            values *= mask
        share = 1 / np.maximum(count, 1)[..., None]
        shift = (np.einsum("...k->...", values) * share).astype(values.dtype)
        values -= shift[..., None]
        if valid is not None:
            values *= mask
        variance = np.einsum("...k,...k->...", values, values) * share
        return cls(count, first[..., 0].astype(np.float64) + shift, values, variance)

    def covariance(self, other: Blocks) -> Array:
        """[..., i, j] for this band i and the other's band j."""
        sums = row_products(self.deviations, other.deviations)
        return sums / np.maximum(self.count, 1)[..., None, None]


def _cut(bands: Array, size: int) -> Array:
    count, rows, columns = len(bands), bands.shape[1] // size, bands.shape[2] // size
    if bands.strides[-1] != bands.itemsize:
        bands = np.ascontiguousarray(bands)
    # With a block's row as one item, the copy is four times as fast.
    lines = bands.view(f"V{size * bands.itemsize}").reshape(count, rows, size, columns)
    return lines.transpose(1, 3, 0, 2).copy().view(bands.dtype).reshape(rows, columns, count, size * size)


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
        first = np.unravel_index(mask.argmax(), mask.shape)
        a, b = (x - x[first]) * mask, (y - y[first]) * mask
        count = block_sums(mask, rows, columns)
        ma, mb, aa, bb, ab = (
            block_sums(p, rows, columns) / np.maximum(count, 1) for p in (a, b, a * a, b * b, a * b)
        )
        va, vb = (
            np.where(square - m * m > 1e-13 * square, square - m * m, 0) for square, m in ((aa, ma), (bb, mb))
        )
        return cls(count, ma + x[first], mb + y[first], va, vb, ab - ma * mb)

    def pooled(self, axis: int | tuple[int, ...]) -> PairMoments:
        count = np.broadcast_to(self.count, self.mean_x.shape)
        total = count.sum(axis=axis, keepdims=True)

        def mean(values: Array) -> Array:
            return (values * (count / np.maximum(total, 1))).sum(axis=axis, keepdims=True)

        mean_x, mean_y = mean(self.mean_x), mean(self.mean_y)
        dx, dy = self.mean_x - mean_x, self.mean_y - mean_y
        spreads = (self.variance_x + dx * dx, self.variance_y + dy * dy, self.covariance + dx * dy)
        return PairMoments(*(np.squeeze(a, axis) for a in (total, mean_x, mean_y, *map(mean, spreads))))

    def __add__(self, other: PairMoments) -> PairMoments:
        return PairMoments(*map(np.stack, zip(vars(self).values(), vars(other).values()))).pooled(0)

    @property
    def bias(self) -> Array:
        return np.where(self.count > 0, self.mean_y - self.mean_x, np.nan)

    @property
    def correlation(self) -> Array:
        # Pooling equal means leaves a variance of rounding error.
        x, y = (
            np.where(variance > 1e-28 * mean**2, variance, 0)
            for variance, mean in ((self.variance_x, self.mean_x), (self.variance_y, self.mean_y))
        )
        return np.clip(divide(self.covariance, np.sqrt(x * y)), -1, 1)
