"""A test raster Y and its reference X, as the measures see them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ..blocks import BlockGrid
from ..language import tr
from ..measure import SummedMeasure, Tile, shared
from ..numerics.arrays import Array, choose_float_type, iter_plane_groups
from ..numerics.moments import BlockMoments, PairMoments
from ..numerics.windows import Shape, Window, crop_padded
from ..result import Result, Row, to_floats
from .pair import ReadPair

# In grey ranges. Squares and products of a larger value could overflow float32.
_MAX_FLOAT32_VALUE = 1e6


@dataclass(frozen=True)
class Comparison:
    shape: Shape
    read: ReadPair
    block_size: int
    ratio: float
    data_range: float
    wants_blocks: bool = True
    labels: list[Row] = field(default_factory=list)

    @cached_property
    def blocks(self) -> BlockGrid:
        return BlockGrid.from_size(self.shape, self.block_size)

    def tile(self, window: Window, extent: Window) -> PairTile:
        return PairTile(self, window, extent)


class PairedBlocks(NamedTuple):
    x: BlockMoments
    y: BlockMoments
    covariance: Array
    """[..., i, j] for band i of x and band j of y."""

    @classmethod
    def from_planes(cls, x: Array, y: Array, valid: Array | None, size: int) -> PairedBlocks:
        x_blocks = BlockMoments.from_bands(x, valid, size)
        y_blocks = BlockMoments.from_bands(y, valid, size)
        return cls(x_blocks, y_blocks, x_blocks.covariance(y_blocks))

    @property
    def by_band(self) -> PairMoments:
        x, y, covariance = self
        same_band = covariance.diagonal(0, -2, -1)
        return PairMoments(x.count[..., None], x.mean, y.mean, x.variance, y.variance, same_band)


class PairTile(Tile):
    """One window of a pair. `x` and `y` are float planes, set to 0 where either raster is invalid."""

    def __init__(self, comparison: Comparison, window: Window, extent: Window) -> None:
        self.pixels = comparison.read(extent)
        super().__init__(comparison, window, extent, self.pixels.valid)
        self._size = comparison.block_size
        test, reference = self.pixels.split()
        dtype = choose_float_type(test.values, reference.values)
        self.x = reference.zero_invalid(dtype)
        self.y = test.zero_invalid(dtype)
        if dtype == np.float32 and "f" in (test.values.dtype.kind, reference.values.dtype.kind):
            largest = max(self.x.max(), -self.x.min(), self.y.max(), -self.y.min())
            if largest > _MAX_FLOAT32_VALUE * comparison.data_range:
                self.x = self.x.astype(np.float64)
                self.y = self.y.astype(np.float64)

    def cut(self, part: Window) -> tuple[Array, Array, Array | None]:
        return part.crop(self.x, self.extent), part.crop(self.y, self.extent), self.crop_valid(part)

    def get_interior(self, radius: int) -> Window:
        """Return the part of the window that lies at least `radius` from the raster's edges."""
        return self.window.intersect(self.bounds.grow(-radius))

    def sum_by_band(self, sums: Callable[[slice], Array]) -> Array:
        """Return the block sums of every group of bands, with the band as the last axis."""
        return np.moveaxis(
            np.concatenate([sums(group) for group in iter_plane_groups(self.x)], axis=-3), -3, -1
        )

    def make_zeros(self, bands: int = 1) -> Array:
        return np.zeros((*self.sizes.shape, bands))

    @shared
    def squared_errors(self) -> Array:
        x, y, _ = self.cut(self.window)
        return self.sum_by_band(lambda group: self.sum_blocks(np.square(y[group] - x[group])))

    @shared
    def blocks(self) -> PairedBlocks:
        return PairedBlocks.from_planes(*self.cut(self.window), self._size)

    @shared
    def full_blocks(self) -> PairedBlocks:
        """The blocks, with partial ones mirrored as in the toolbox. Needs `extend_for_mirroring`."""
        snapped = self.window.snap(self._size)
        if snapped == self.window:
            return self.blocks

        def mirror(planes: Array) -> Array:
            return crop_padded(planes, self.extent, snapped, self.bounds.shape, "symmetric")

        valid = None if self.valid is None else mirror(self.valid)
        return PairedBlocks.from_planes(mirror(self.x), mirror(self.y), valid, self._size)


def extend_for_mirroring(window: Window, block_size: int) -> Window:
    """Extend `window` over the pixels that a partial last block mirrors."""
    return window.union(window._replace(top=window.bottom - block_size, left=window.right - block_size))


class PairMeasure(SummedMeasure[Comparison, PairTile]):
    undefined_note: ClassVar[str]
    """Why the first score may be undefined."""

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        if result.scores[cls.scores[0].key] is None:
            yield tr(cls.undefined_note)


class BandwiseMeasure(PairMeasure):
    """A measure with a row for each band. The last axis of its sums is the band, which `formula` pools."""

    def result(self) -> Result:
        by_band = self.formula({key: values[:, None] for key, values in self.totals.items()})
        rows = [to_floats(dict(zip(by_band, values))) for values in zip(*by_band.values())]
        return replace(super().result(), rows=rows)
