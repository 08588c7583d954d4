"""The landscape as a satellite sees it: four coarse bands, and a pan that reaches into the near infrared."""

from __future__ import annotations

import numpy as np

from ..core.fusion.sensors import mtf_sigma
from ..core.numerics.arrays import Array
from ..core.numerics.windows import Window
from ..raster.images import write_image
from .landscape import blurred, fractal
from .scene import RGB, grid_of

_PART = Window(192, 192, 1216, 1216)
_RATIO = 4
_MTF_AT_NYQUIST = 0.3
_PAN_WEIGHTS = (0.27, 0.27, 0.11, 0.35)
_COUNTS_A_GREY_LEVEL = 6


def write_pan_pair(ground: Array, multispectral_path: str, pan_path: str) -> None:
    rng = np.random.default_rng(6)
    red, green, blue = _PART.cut(ground)
    # Plants are bright in the near infrared, and water is dark.
    greenness = np.clip((2 * green - red - blue) / green, 0, 1)
    wetness = np.clip(3 * (blue - red) / (blue + red), 0, 0.85)
    infrared = (0.9 * red + 170 * greenness) * (1 - wetness)
    # Each band, and the pan too, has a texture of its own, so that none is a mix of the others.
    bands = np.array([_textured(plane, 0.03, rng) for plane in (red, green, blue, infrared)])
    pan = _textured(np.average(bands, axis=0, weights=_PAN_WEIGHTS), 0.01, rng)
    soft = np.array([blurred(plane, mtf_sigma(_MTF_AT_NYQUIST, _RATIO)) for plane in bands])
    # The centre of a coarse pixel lies between its four middle fine ones.
    coarse = np.mean([soft[:, row::_RATIO, column::_RATIO] for row in (1, 2) for column in (1, 2)], axis=0)
    write_image(multispectral_path, grid_of(_PART, _RATIO), _counts(coarse, rng), (*RGB, "nir"))
    write_image(pan_path, grid_of(_PART), _counts(pan[None], rng), ("pan",))


def _textured(plane: Array, strength: float, rng: np.random.Generator) -> Array:
    return plane * (1 + strength * fractal(len(plane), 1.4, rng))


def _counts(planes: Array, rng: np.random.Generator) -> Array:
    noisy = planes * _COUNTS_A_GREY_LEVEL + rng.normal(0, 2, planes.shape)
    return np.rint(noisy).clip(1).astype(np.uint16)
