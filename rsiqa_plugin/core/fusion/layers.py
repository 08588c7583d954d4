"""The inputs of a fusion on the fused grid, and a part of them under the mask that they share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..numerics.arrays import Array, Pixels, both, groups_of, in_all_bands, unless_all, working_type
from ..numerics.filters import clear_windows
from ..numerics.regrid import Kernel, Layer
from ..numerics.windows import Shape, Window, padded
from .mtf import MtfFilter


@dataclass(frozen=True)
class FusionLayers:
    candidates: list[Layer]
    pan: Layer
    multispectral: Layer
    samples: Layer
    """The multispectral raster by nearest neighbour, for its mask and its own values."""
    expanded: Layer
    """E = U(multispectral)"""
    low_pan: Layer
    """U(D(pan))"""
    ratio: float
    mtf: MtfFilter
    coarsened: Callable[[Layer, Kernel], Layer]
    """Takes a layer to the multispectral grid with a kernel, and enlarges it again."""

    @property
    def shape(self) -> Shape:
        return self.pan.shape


class Stack:
    """The pan, a multispectral layer and the candidates over `extent`."""

    def __init__(self, layers: FusionLayers, extent: Window, multispectral: Layer) -> None:
        self.shape = layers.shape
        self.extent = extent.clipped(Window.whole(layers.shape))
        read = [layer.read(self.extent) for layer in (layers.pan, multispectral, *layers.candidates)]
        self.valid = unless_all(reduce(both, (in_all_bands(each.valid) for each in read)))
        self.pan, self.multispectral, *self.candidates = (each.values for each in read)

    def floats(self, values: Array, window: Window) -> Iterator[tuple[slice, Array]]:
        """Each group of bands over `window`, with 0 under the mask."""
        mask = self.mask(window)
        for group in groups_of(values):
            part = self.part(values[group], window)
            if mask is not None or part.dtype.kind != "f":
                part = Pixels(part, mask).zeroed(working_type(part))
            yield group, part

    def layer(self, values: Array) -> Layer:
        """Under the shared mask. What lies outside `extent` is not valid."""

        def read(window: Window) -> Pixels:
            known = window.clipped(self.extent)
            if known == window:
                mask = self.mask(window)
                return Pixels(self.part(values, window), None if mask is None else mask[None])
            planes = np.zeros((len(values), *window.shape), values.dtype)
            valid = np.zeros((1, *window.shape), bool)
            if known.size:
                mask = self.mask(known)
                known.cut(planes, window)[...] = self.part(values, known)
                known.cut(valid, window)[...] = True if mask is None else mask
            return Pixels(planes, valid)

        return Layer(read, self.shape, len(values))

    def part(self, values: Array, window: Window) -> Array:
        """Beyond the raster, its edge is repeated."""
        return padded(values, self.extent, window, self.shape, "edge")

    def mask(self, window: Window) -> Array | None:
        return None if self.valid is None else unless_all(self.part(self.valid, window))

    def detail_mask(self, window: Window) -> Array | None:
        """Where all nine pixels of the Laplacian are valid and on the raster."""
        inner = window.clipped(Window.whole(self.shape).grown(-1))
        inside = None
        if inner != window:
            inside = np.zeros(window.shape, bool)
            inner.cut(inside, window)[...] = True
        return both(inside, clear_windows(self.mask(window.grown(1)), 3))
