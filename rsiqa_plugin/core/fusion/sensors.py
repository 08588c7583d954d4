"""Sensors' modulation transfer functions (MTF), and the filters that simulate them.

They are modelled as in the Pansharpening Toolbox (Vivone and others 2021, doi:10.1109/MGRS.2020.3019315).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..errors import ParameterError
from ..language import phrase, tr
from ..numerics.arrays import Array
from ..numerics.filters import Taps, correlate, dot_last_axis, find_valid_windows
from ..numerics.kernels import Weights, make_gaussian_kernel
from ..numerics.regrid import Kernel

_MIN_RADIUS = 20


@dataclass(frozen=True)
class Sensor:
    """A sensor's MTF gains at the Nyquist frequency. A single band gain applies to every band."""

    name: str
    band_gains: tuple[float, ...]
    pan_gain: float

    def select_gains(self, numbers: list[int], band_count: int) -> list[float]:
        """Return the gains of the bands with these numbers, in a raster of `band_count` bands."""
        if len(self.band_gains) == 1:
            return [self.band_gains[0]] * len(numbers)
        if band_count == len(self.band_gains) and max(numbers) <= band_count:
            return [self.band_gains[number - 1] for number in numbers]
        if len(numbers) == len(self.band_gains):
            return list(self.band_gains)
        message = tr(
            "{sensor} has {expected} multispectral bands and the raster has {count}; set SENSOR to generic.",
            sensor=self.name,
            expected=len(self.band_gains),
            count=band_count,
        )
        raise ParameterError(message, cause="sensor_band_count", name="SENSOR")


# Models store an index into this, so only append to it.
SENSORS = (
    Sensor(phrase("generic"), (0.30,), 0.15),
    Sensor("QuickBird", (0.34, 0.32, 0.30, 0.22), 0.15),
    Sensor("IKONOS", (0.26, 0.28, 0.29, 0.28), 0.17),
    Sensor("GeoEye-1", (0.23,), 0.16),
    Sensor("WorldView-2", (0.35,) * 7 + (0.27,), 0.11),
    Sensor("WorldView-3", (0.325, 0.355, 0.360, 0.350, 0.365, 0.360, 0.335, 0.315), 0.14),
    Sensor("WorldView-4", (0.23,), 0.16),
)


def find_sensor(name: str) -> Sensor:
    for sensor in SENSORS:
        if sensor.name.lower() == name.lower():
            return sensor
    message = tr(
        "'{name}' is not a known sensor; choose one of {known}.",
        name=name,
        known=", ".join(s.name for s in SENSORS),
    )
    raise ParameterError(message, cause="unknown_sensor", name="SENSOR")


def compute_mtf_sigma(gain: float, ratio: float) -> float:
    """Return the sigma, in fine pixels, of the Gaussian with `gain` at the coarse Nyquist frequency."""
    return ratio * math.sqrt(-2 * math.log(gain)) / math.pi


def make_mtf_kernel(gain: float) -> Kernel:
    """Return a kernel that reduces a layer as a sensor with this MTF gain at Nyquist would."""

    def make_weights(centres: Array, step: float, size: int) -> Weights:
        sigma = compute_mtf_sigma(gain, step)
        return Weights.from_kernel(centres, make_gaussian_kernel(sigma), 4 * sigma, size, mirror=True)

    return make_weights


def _make_mtf_taps(gain: float, ratio: float) -> Taps:
    """Return the toolbox's 41-tap filter in separable form; longer where a large ratio needs it."""
    radius = max(_MIN_RADIUS, math.ceil(2.5 * ratio))
    k = np.arange(-radius, radius + 1)
    width = radius / ratio / math.sqrt(-2 * math.log(gain))
    # The taps are the inverse Fourier transform of a Gaussian frequency response.
    response = np.exp(-(k**2) / (2 * width**2))
    cosines = np.cos(2 * np.pi * np.outer(k, k) / len(k))
    taps = dot_last_axis(cosines, response) / len(k)
    # Along an axis the toolbox's round Kaiser window is the plain one. It does not renormalise either.
    return tuple(taps * np.kaiser(len(k), 0.5))


@dataclass(frozen=True)
class MtfFilter:
    """Blurs fused bands by each band's MTF, as the multispectral sensor would."""

    taps: tuple[Taps, ...]
    reach: int
    """NoData within this distance invalidates a pixel; the taps beyond carry almost no weight."""

    @classmethod
    def from_gains(cls, gains: list[float], ratio: float) -> MtfFilter:
        taps = {gain: _make_mtf_taps(gain, ratio) for gain in set(gains)}
        radius = len(taps[gains[0]]) // 2
        return cls(
            tuple(taps[gain] for gain in gains),
            min(math.ceil(3 * compute_mtf_sigma(min(gains), ratio)), radius),
        )

    @property
    def radius(self) -> int:
        return len(self.taps[0]) // 2

    def mask_clear(self, valid: Array | None) -> Array | None:
        """Return the mask of outputs that are clear of NoData. `valid` has a margin of `radius`."""
        trim = self.radius - self.reach
        inner = None if valid is None else valid[trim : len(valid) - trim, trim : valid.shape[1] - trim]
        return find_valid_windows(inner, 2 * self.reach + 1)

    def compute_valid_shares(self, valid: Array, dtype: DTypeLike) -> dict[Taps, Array]:
        """Return the share of each filter's weight on valid pixels. `valid` has a margin of `radius`."""
        plane = np.asarray(valid, dtype)
        return {taps: np.maximum(correlate(plane, taps) / sum(taps) ** 2, 0.01) for taps in set(self.taps)}

    def __call__(self, bands: Array, group: slice, shares: dict[Taps, Array] | None) -> Array:
        """Filter a group of bands that have a margin of `radius`, and are 0 where invalid."""
        band_taps = self.taps[group]
        if len(set(band_taps)) == 1:
            filtered = correlate(bands, band_taps[0])
        else:
            filtered = np.array([correlate(band, taps) for band, taps in zip(bands, band_taps)])
        if shares is not None:
            for plane, taps in zip(filtered, band_taps):
                plane /= shares[taps]
        return filtered
