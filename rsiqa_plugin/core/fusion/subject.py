"""Fused candidates with their inputs, as the measures see them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ..blocks import BlockGrid
from ..measure import Tile
from ..numerics.arrays import (
    Array,
    Pixels,
    choose_float_type,
    intersect_masks,
    iter_plane_groups,
    merge_band_masks,
    simplify_mask,
)
from ..numerics.filters import find_valid_windows, sliding_any
from ..numerics.histogram import Limits
from ..numerics.regrid import Kernel, Layer
from ..numerics.windows import Shape, Window, crop_padded
from ..result import Row
from .ingredients import PanFit
from .sensors import MtfFilter

# In multispectral pixels. Programs differ in how near the edge of the data they fuse, by the cubic's reach.
_RIM = 2
# A smaller share is stray pixels, such as a few that were clipped to the NoData value.
MIN_GAP_SHARE = 1e-4


@dataclass(frozen=True)
class FusionLayers:
    """The candidates and their inputs, as layers on the fused grid."""

    candidates: list[Layer]
    pan: Layer
    multispectral: Layer
    nearest: Layer
    """The multispectral raster upsampled by nearest neighbour, for its mask and original values."""
    expanded: Layer
    """U(multispectral) for QNR, where U upsamples and D reduces."""
    low_pan: Layer
    """U(D(pan)) for QNR."""
    ratio: float
    mtf: MtfFilter
    low_pass: Callable[[Layer, Kernel], Layer]
    """Reduces a layer to the multispectral grid with a kernel, and enlarges it again."""

    @property
    def shape(self) -> Shape:
        return self.pan.shape


class SharedGround(NamedTuple):
    """Where both inputs and any candidate have data. What another candidate lacks there counts against it."""

    valid: Array | None
    """The pixels to score; None for all."""
    gaps: list[Array | None]
    """For each candidate, what the inputs have and it lacks, but for a narrow rim; None for nothing."""

    def count_gaps(self, window: Window, extent: Window) -> Array:
        """Return the pixels of the inputs' ground in `window`, and then those that each candidate lacks."""
        gaps = [np.False_ if gap is None else window.crop(gap, extent) for gap in self.gaps]
        scored = window.size if self.valid is None else np.count_nonzero(window.crop(self.valid, extent))
        unfused = np.count_nonzero(reduce(np.logical_and, gaps))
        return np.array([scored + unfused, *map(np.count_nonzero, gaps)])


def _find_ground(
    inputs: Sequence[Layer], fused: Sequence[Layer], parts: Sequence[Pixels], extent: Window, ratio: float
) -> SharedGround:
    """Return the ground over `extent`. `parts` are the pixels there of the `inputs`, then of the `fused`."""
    masks = [merge_band_masks(part.valid) for part in parts]
    given = reduce(intersect_masks, masks[: len(inputs)])
    common = simplify_mask(reduce(intersect_masks, masks))
    if common is None or (given is not None and np.array_equal(common, given)):
        return SharedGround(common, [None] * len(fused))
    rim = math.ceil(_RIM * ratio)
    inland = ~sliding_any(_read_lacking(inputs, extent.grow(2 * rim)), 2 * rim + 1)
    valid = np.ones(extent.shape, bool) if given is None else given.copy()
    unfused = valid.copy()
    gaps: list[Array | None] = []
    for layer, mask in zip(fused, masks[len(inputs) :]):
        if mask is None:
            gaps.append(None)
            unfused[...] = False
            continue
        # What is lacking on the rim counts only as a part of a gap that reaches inland.
        is_deep = sliding_any(inland & _read_lacking([layer], extent.grow(rim)), 2 * rim + 1)
        gaps.append(intersect_masks(is_deep & ~mask, given))
        valid &= mask | is_deep
        unfused &= ~mask
    return SharedGround(simplify_mask(valid & ~unfused), gaps)


def _read_lacking(layers: Sequence[Layer], window: Window) -> Array:
    """Return the pixels of `window` that any of the layers lacks, or that lie off the raster."""
    inside = window.intersect(Window.from_shape(layers[0].shape))
    valid = reduce(intersect_masks, (merge_band_masks(layer.read(inside).valid) for layer in layers))
    lacking = np.ones(window.shape, bool)
    inside.crop(lacking, window)[...] = False if valid is None else ~valid
    return lacking


def to_clean_floats(values: Array, valid: Array | None) -> Array:
    """Return the values as floats, with 0 where invalid. They are copied only if they must change."""
    if valid is None and values.dtype.kind == "f":
        return values
    return Pixels(values, valid).zero_invalid(choose_float_type(values))


class Stack:
    """The pan, a multispectral layer and the candidates over `extent`, under one shared mask.

    A candidate is 0 in its holes, so that they count as errors and change no other candidate's scores.
    """

    def __init__(self, layers: FusionLayers, extent: Window, multispectral: Layer) -> None:
        self.shape = layers.shape
        self.extent = extent.intersect(Window.from_shape(layers.shape))
        parts = [layer.read(self.extent) for layer in (layers.pan, multispectral, *layers.candidates)]
        self.ground = _find_ground(
            (layers.pan, layers.nearest), layers.candidates, parts, self.extent, layers.ratio
        )
        self.valid = self.ground.valid
        self.pan, self.multispectral, *fused = (part.values for part in parts)
        self.candidates = [
            values if gap is None else Pixels(values, ~gap).zero_invalid(values.dtype)
            for values, gap in zip(fused, self.ground.gaps)
        ]

    def iter_groups(self, values: Array, window: Window) -> Iterator[tuple[slice, Array]]:
        """Yield each group of bands over `window` as floats, with 0 where invalid."""
        mask = self.get_mask(window)
        for group in iter_plane_groups(values):
            yield group, to_clean_floats(self.crop(values[group], window), mask)

    def read(self, values: Array, window: Window) -> Pixels:
        """Return `values` over `window` under the shared mask. Pixels outside `extent` are invalid."""
        inside = window.intersect(self.extent)
        if inside == window:
            mask = self.get_mask(window)
            return Pixels(self.crop(values, window), None if mask is None else mask[None])
        planes = np.zeros((len(values), *window.shape), values.dtype)
        valid = np.zeros((1, *window.shape), bool)
        if inside.size:
            mask = self.get_mask(inside)
            inside.crop(planes, window)[...] = self.crop(values, inside)
            inside.crop(valid, window)[...] = True if mask is None else mask
        return Pixels(planes, valid)

    def crop(self, values: Array, window: Window) -> Array:
        """Return `values` over `window`, repeating the raster's edge beyond it."""
        return crop_padded(values, self.extent, window, self.shape, "edge")

    def get_mask(self, window: Window) -> Array | None:
        return None if self.valid is None else simplify_mask(self.crop(self.valid, window))

    def get_detail_mask(self, window: Window) -> Array | None:
        """Return the mask of pixels whose 3 x 3 neighbourhood is valid and inside the raster."""
        inner = window.intersect(Window.from_shape(self.shape).grow(-1))
        inside = None
        if inner != window:
            inside = np.zeros(window.shape, bool)
            inner.crop(inside, window)[...] = True
        return intersect_masks(inside, find_valid_windows(self.get_mask(window.grow(1)), 3))


@dataclass(frozen=True)
class Fusion:
    layers: FusionLayers
    names: list[str]
    block_size: int
    spectral_weight: float
    data_range: float
    detail_limits: list[list[Limits]]
    """The stretch limits of each band's detail, for the pan and then each candidate."""
    pan_fit: PanFit

    @property
    def shape(self) -> Shape:
        return self.layers.shape

    @cached_property
    def blocks(self) -> BlockGrid:
        return BlockGrid.from_size(self.shape, self.block_size)

    @property
    def wants_blocks(self) -> bool:
        """Always true, since IQ is a mean over the blocks."""
        return True

    @property
    def labels(self) -> list[Row]:
        return [{"CANDIDATE": number, "NAME": name} for number, name in enumerate(self.names, 1)]

    def tile(self, window: Window, extent: Window) -> FusionTile:
        return FusionTile(self, window, extent)


class FusionTile(Tile):
    """One window of a fusion. `valid` marks the pixels that are scored."""

    def __init__(self, fusion: Fusion, window: Window, extent: Window) -> None:
        self.stack = Stack(fusion.layers, extent, fusion.layers.multispectral)
        super().__init__(fusion, window, extent, self.stack.valid)
