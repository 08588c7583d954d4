"""The 72 colour bins of Wang, Tang, Peng, Zheng and Ni 2013, as two look-up tables."""

from __future__ import annotations

from functools import cache

import numpy as np

from .arrays import Array

BINS = 72
HUE_EDGES = (20.5, 40.5, 75.5, 155.5, 190.5, 270.5, 295.5, 315.5)


@cache
def _hue_bins() -> Array:
    """9 H at 512 (R - G + 255) + (G - B + 255): hue depends on those two differences alone."""
    red_green, green_blue = np.ogrid[-255.0:256, -255.0:257]
    # The angle of the paper's arc cosine, with its side of 180 degrees settled too.
    hue = np.degrees(np.arctan2(3**0.5 * green_blue, 2 * red_green + green_blue))
    hue[:, :255] += 360
    return (9 * (np.searchsorted(HUE_EDGES, hue).astype(np.uint8) % 8)).ravel()


@cache
def _saturation_value_bins() -> Array:
    """3 S + V at 256 (R + G + B) + min(R, G, B). In integers, since many colours lie on an edge of S."""
    total, least = np.indices((766, 256))
    saturation = sum(10 * (total - 3 * least) > tenths * total for tenths in (2, 7))
    value = sum(100 * total**2 > 3 * (tenths * 255) ** 2 for tenths in (2, 7))
    return np.asarray(3 * saturation + value, np.uint8).ravel()


def colour_bins(rgb: Array) -> Array:
    """9 H + 3 S + V for 8-bit (channel, ...) colours."""
    red, green, blue = rgb
    index = np.subtract(red, green, dtype=np.int32)
    index <<= 9
    index += np.subtract(green, blue, dtype=np.int16)
    index += 255 * 513
    bins = _hue_bins().take(index)
    total = np.add(red, green, dtype=np.int16)
    total += blue
    index = np.left_shift(total, 8, dtype=np.int32, out=index)
    index += np.minimum(np.minimum(red, green), blue)
    bins += _saturation_value_bins().take(index)
    return bins


@cache
def bin_colours() -> Array:
    """A typical colour of each bin as (bin, channel) from 0 to 1, for charts."""
    cube = np.indices((52, 52, 52), np.uint8).reshape(3, -1) * np.uint8(5)
    bins = colour_bins(cube)
    counts = np.maximum(np.bincount(bins, minlength=BINS), 1)
    return np.transpose([np.bincount(bins, channel, BINS) / counts / 255 for channel in cube])
