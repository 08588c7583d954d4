"""The planes that a pan-sharpening method mixes, window by window. E, P and L are as in `methods.py`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, Pixels, both, in_all_bands, working_type
from ..numerics.kernels import Weights, gaussian
from ..numerics.regrid import Kernel, Layer, stretched_to
from ..numerics.windows import Window
from .sensors import mtf_sigma
from .statistics import Tally

# The filters that make L.
BOX = "box"
MTF = "mtf"


class Planes(NamedTuple):
    """All are 0 where `valid` is false."""

    e: Array
    p: Array
    low: Array
    valid: Array | None

    def samples(self, planes: Array) -> Array:
        """One row of valid values for each of some planes over the same window."""
        return Pixels(planes, self.valid).valid_values().reshape(len(planes), -1)


@dataclass(frozen=True)
class Ingredients:
    expanded: Layer
    pan: Layer
    low_pan: Layer | None
    """None for a method that does not use L."""

    def read(self, window: Window) -> Planes:
        expanded = self.expanded.read(window)
        pan = self.pan.read(window)
        low_pan = self.low_pan.read(window) if self.low_pan else pan
        valid = both(in_all_bands(expanded.valid), in_all_bands(pan.valid))
        dtype = working_type(expanded.values, pan.values, low_pan.values)
        e, p, low = (Pixels(part.values, valid).zeroed(dtype) for part in (expanded, pan, low_pan))
        if low_pan.valid is not None:
            low = np.where(low_pan.valid, low, p)
        return Planes(e, p[0], low[0], valid)

    def tally(self, window: Window) -> Tally:
        planes = self.read(window)
        return Tally.of(planes.samples(np.concatenate([planes.e, [planes.p, planes.low]])))


@dataclass(frozen=True)
class OneScaleDown:
    """The same task on the multispectral grid, where the multispectral raster itself is the answer."""

    ingredients: Ingredients
    truth: Layer

    @classmethod
    def of(cls, multispectral: Layer, pan: Layer, ratio: float, gain: float, low_pass: str) -> OneScaleDown:
        """`pan` is already reduced to the multispectral grid."""
        height, width = (max(round(side / ratio), 1) for side in pan.shape)

        def coarse(layer: Layer) -> Layer:
            return stretched_to(stretched_to(layer, (height, width), mtf_kernel(gain)), layer.shape)

        low_pan = {BOX: box_mean(pan, ratio), MTF: coarse(pan)}.get(low_pass)
        return cls(Ingredients(coarse(multispectral), pan, low_pan), multispectral)

    def read(self, window: Window) -> tuple[Planes, Array]:
        planes = self.ingredients.read(window)
        truth = self.truth.read(window)
        valid = both(planes.valid, in_all_bands(truth.valid))
        return planes._replace(valid=valid), Pixels(truth.values, valid).zeroed(planes.e.dtype)

    def tally(self, window: Window) -> Tally:
        planes, truth = self.read(window)
        return Tally.of(planes.samples(np.concatenate([planes.e, [planes.p], truth])))


def mixed(bands: Array, weights: Array) -> Array:
    """Their weighted sum, as one plane."""
    return np.einsum("b,bij->ij", weights.astype(bands.dtype), bands)


def box_mean(pan: Layer, ratio: float) -> Layer:
    def box(centres: Array, step: float, size: int) -> Weights:
        return Weights.of(centres, np.ones_like, round(ratio) + 0.5, size, mirror=True)

    return stretched_to(pan, pan.shape, box)


def mtf_kernel(gain: float) -> Kernel:
    """Reduces a layer as a sensor with this MTF at Nyquist would see it."""

    def weights(centres: Array, step: float, size: int) -> Weights:
        sigma = mtf_sigma(gain, step)
        return Weights.of(centres, gaussian(sigma), 4 * sigma, size, mirror=True)

    return weights
