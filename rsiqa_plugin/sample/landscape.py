"""A generated landscape with natural statistics: fields, woods, roads, a town and a lake."""

from __future__ import annotations

import numpy as np

from ..core.numerics.arrays import Array
from ..core.numerics.filters import correlate, gaussian_taps

SIDE = 1536
_CROPS = np.array(
    [(96, 122, 66), (132, 146, 80), (184, 168, 116), (150, 122, 92), (74, 104, 60), (200, 186, 140)]
)
_ROOFS = np.array([(176, 96, 76), (205, 200, 192), (112, 112, 120), (152, 84, 66), (226, 222, 214)])


def fractal(side: int, slope: float, rng: np.random.Generator) -> Array:
    """A field of unit variance whose amplitude falls as frequency to the power of -`slope`."""
    frequency = np.hypot(np.fft.fftfreq(side, 1)[:, None], np.fft.rfftfreq(side, 1))
    frequency[0, 0] = np.inf
    field = np.fft.irfft2(np.fft.rfft2(rng.normal(size=(side, side))) / frequency**slope, (side, side))
    return field / field.std()


def blurred(plane: Array, sigma: float) -> Array:
    taps = gaussian_taps(sigma)
    return correlate(np.pad(plane, len(taps) // 2, mode="symmetric"), taps)


def landscape(side: int = SIDE, seed: int = 1) -> Array:
    """Red, green and blue as (band, row, column) floats from 0 to 255, sharp and clean."""
    rng = np.random.default_rng(seed)
    rows, columns = np.indices((side, side))
    across = 0.96 * columns + 0.28 * rows + 9 * fractal(side, 2.6, rng)
    down = 0.96 * rows - 0.28 * columns + 9 * fractal(side, 2.6, rng) + side
    scene = _fields(across, down, rng)
    canopy = blurred(rng.normal(size=(side, side)), 1.5) * 5
    woods = fractal(side, 1.7, rng) + 0.05 * canopy > 1.0
    scene[woods] = np.array([48, 76, 46]) * (1 + 0.25 * canopy[woods, None])
    town = np.hypot(rows / side - 0.36, columns / side - 0.33) + 0.025 * fractal(side, 2, rng) < 0.15
    scene[town] = _town(across[town], down[town], rng)
    scene[(np.abs(across % 430 - 215) < 2) | (np.abs(down % 520 - 260) < 2)] = (196, 192, 182)
    scene *= 1 + 0.09 * fractal(side, 1.15, rng)[..., None]
    lake = (
        np.hypot(rows / side - 0.68, (columns / side - 0.68) * 0.85) + 0.012 * fractal(side, 2, rng) < 0.135
    )
    scene[lake] = (38, 66, 92)
    return np.array([blurred(plane, 0.55) for plane in scene.transpose(2, 0, 1)])


def _fields(across: Array, down: Array, rng: np.random.Generator) -> Array:
    strip = (down // 52).astype(int) % 97
    position = across / rng.uniform(36, 110, 97)[strip] + rng.random(97)[strip]
    field = (strip * 131 + np.floor(position).astype(int)) % 4099
    colours = _CROPS[rng.integers(len(_CROPS), size=4099)] * rng.uniform(0.85, 1.15, (4099, 1))
    scene = colours[field]
    scene[(down % 52 < 1.6) | (position % 1 < 0.025)] = (58, 80, 50)
    return scene


def _town(across: Array, down: Array, rng: np.random.Generator) -> Array:
    plot = ((across // 13) * 71 + down // 11).astype(int) % 4099
    x, y = across % 13, down % 11
    width, depth = rng.uniform(5, 10, 4099)[plot], rng.uniform(4, 8, 4099)[plot]
    colours = np.tile((104.0, 122, 88), (len(plot), 1))
    colours[(x < width + 2) & (y < depth + 2)] = (52, 56, 58)
    roof = (x < width) & (y < depth)
    colours[roof] = _ROOFS[rng.integers(len(_ROOFS), size=4099)[plot[roof]]]
    colours[(across % 65 > 61) | (down % 44 > 41)] = (140, 140, 142)
    return colours
