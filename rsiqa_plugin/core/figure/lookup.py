"""Gives each pixel of a map the place of its colour on the bar, unless it has none."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..cancel import check_while_waiting
from ..numerics.arrays import Array
from .frame import Frame
from .key import Key
from .picture import Picture, difference, is_grey, luma

MOST_PIXELS = 1_500_000
_COMMON_COLOURS = 200
_COLOURS_AT_ONCE = 1024
# JPEG keeps hue at half the resolution of brightness, and less exactly.
_HUE_WEIGHT = 0.25
_WORST_MISFIT = 6.0


@dataclass(frozen=True, eq=False)
class Lookup:
    """Every `stride`th pixel within a frame."""

    left: int
    top: int
    stride: int
    colours: Array
    entries: Array
    """The key's nearest colour."""
    misfits: Array
    """How far that is from the pixel's, in grey levels."""
    noise: float
    """The usual misfit, which is near 0 unless the picture was compressed with loss."""
    cover: float
    """The share of the frame that has the key's colours, not counting the background and greys."""

    @property
    def tolerance(self) -> float:
        return _tolerance(self.noise)


def _tolerance(noise: float) -> float:
    return 2 + 4 * min(noise, _WORST_MISFIT)


def _coordinates(colours: Array) -> Array:
    bright = luma(colours)
    return np.array([bright, *(_HUE_WEIGHT * (colours[:, channel] - bright) for channel in (0, 2))])


def nearest(colours: Array, key: Key) -> tuple[Array, Array]:
    """For (count, 3) colours: the key's nearest entry, and its distance."""
    own, known = _coordinates(colours), _coordinates(key.colours)
    entries = np.zeros(len(colours), np.int16)
    for start in range(0, len(colours), _COLOURS_AT_ONCE):
        part = slice(start, start + _COLOURS_AT_ONCE)
        squares = sum(np.square(mine[part, None] - theirs) for mine, theirs in zip(own, known))
        entries[part] = np.argmin(squares, axis=1)
    return entries, np.sqrt(np.square(own - known[:, entries]).sum(axis=0))


def look_up(picture: Picture, frame: Frame, key: Key, most_pixels: int = MOST_PIXELS) -> Lookup:
    check_while_waiting()
    rows, columns = frame.box.slices
    stride = max(math.ceil(math.sqrt(frame.box.area / most_pixels)), 1)
    colours = picture.pixels[rows, columns][::stride, ::stride]
    red, green, blue = np.moveaxis(colours, -1, 0)
    packed = red.astype(np.int32) << 16 | green.astype(np.int32) << 8 | blue
    distinct, which, counts = np.unique(packed.ravel(), return_inverse=True, return_counts=True)
    palette = np.stack([distinct >> 16, distinct >> 8 & 255, distinct & 255], axis=-1).astype(np.float32)
    entries, misfits = nearest(palette - _rounding(palette, counts, key), key)

    # Lines, text and blank areas are grey, so only the other colours show whether the key fits.
    drawn = difference(palette, picture.background) > 12
    telling = drawn if key.is_grey else drawn & ~is_grey(palette)
    noise = _median(misfits[telling], counts[telling])
    fitting = counts[telling & (misfits <= _tolerance(noise))].sum()
    cover = float(fitting / counts.sum())
    which = which.reshape(packed.shape)
    return Lookup(columns.start, rows.start, stride, colours, entries[which], misfits[which], noise, cover)


def _rounding(palette: Array, counts: Array, key: Key) -> float:
    """How far the map's colours lie above the key's, if one was rounded and the other rounded down."""
    common = np.argsort(counts)[-_COMMON_COLOURS:]
    shares = {}
    for offset in (0.0, 0.5, -0.5):
        matches = difference(palette[common, None] - offset, key.colours).min(axis=1) <= 0.5
        shares[offset] = counts[common][matches].sum()
    # Where the colours are exact, they match at every offset.
    if shares[0] >= 0.8 * max(shares.values()) or max(shares.values()) < 0.3 * counts.sum():
        return 0
    return max(shares, key=shares.__getitem__)


def _median(values: Array, counts: Array) -> float:
    if not values.size:
        return 0.0
    order = np.argsort(values)
    totals = np.cumsum(counts[order])
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]])
