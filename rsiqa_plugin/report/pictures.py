"""Previews and quality maps as PNG data URIs, with numpy and zlib alone."""

from __future__ import annotations

import base64
import math
import struct
import zlib

import numpy as np

from ..core.numerics.arrays import Array, clip_values
from ..core.numerics.windows import sum_2x2
from ..raster.geometry.grid import Grid
from .page import Figure

PICTURE_SIZE = 640
_TARGET_MIDTONE = 0.42
# Lifting a darker scene further would show little but its noise.
_MIN_MIDTONE = 0.15


def compute_stretch_limits(planes: Array) -> Array:
    """Return the values that are drawn black and white in each plane, shaped to broadcast over the planes."""
    samples = [plane[::2, ::2][np.isfinite(plane[::2, ::2])] for plane in planes]
    limits = np.transpose([np.percentile(sample, (0.5, 99)) if sample.size else (0, 1) for sample in samples])
    if np.ptp(limits, axis=0).min() > 0.6 * np.ptp(limits):
        # Bands of similar range share one stretch, which keeps their colours.
        limits[0], limits[1] = limits.min(), limits.max()
    return limits[..., None, None]


def stretch_planes(planes: Array, limits: Array | None = None) -> Array:
    """Stretch one or three planes to red, green and blue from 0 to 1, with NaN where they are invalid."""
    low, high = compute_stretch_limits(planes) if limits is None else limits
    scaled = np.subtract(planes, low, dtype=np.result_type(planes, np.float32))
    scaled /= np.where(high > low, high - low, 1).astype(scaled.dtype)
    scaled = clip_values(scaled, 0, 1, scaled).astype(np.float32, copy=False)
    # A pixel that only some bands lack is drawn, dark in those.
    is_missing = np.isnan(planes)
    scaled[is_missing & ~is_missing.all(axis=0)] = 0
    return np.broadcast_to(scaled, (3, *planes.shape[1:]))


def stretch_like(planes: Array, model: Array, room: float = 0) -> Array:
    """Stretch `planes` to the limits of `model`, widened at each end by the fraction `room`.

    A few bright fields or clouds would leave the rest dark, so dark midtones are lifted.
    """
    low, high = compute_stretch_limits(model)
    limits = np.array([low - room * (high - low), high + room * (high - low)])
    tones = stretch_planes(model[:, ::2, ::2], limits)[: len(model)]
    tones = tones[np.isfinite(tones)]
    midtone = np.clip(np.median(tones), _MIN_MIDTONE, _TARGET_MIDTONE) if tones.size else _TARGET_MIDTONE
    lifted = stretch_planes(planes, limits)[: len(planes)] ** (math.log(_TARGET_MIDTONE) / math.log(midtone))
    return np.broadcast_to(lifted, (3, *planes.shape[1:])).copy()


def hex_to_rgb(colour: str) -> Array:
    return np.frombuffer(bytes.fromhex(colour[1:]), np.uint8) / 255


def rgb_to_hex(colour: Array) -> str:
    """Return "#rrggbb" for red, green and blue as bytes."""
    return "#" + colour.tobytes().hex()


def draw_discs(colours: Array, points: Array, radius: float, colour: str) -> None:
    """Paint a disc at each (x, y)."""
    reach = int(radius)
    disc = np.argwhere(np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1]) <= radius) - reach
    x, y = (points.astype(int)[:, None] + disc).reshape(-1, 2).T
    _, height, width = colours.shape
    colours[:, y.clip(0, height - 1), x.clip(0, width - 1)] = hex_to_rgb(colour)[:, None]


def encode_data_uri(
    colours: Array, grid: Grid, side: int = PICTURE_SIZE, *, aspect: float | None = None
) -> str:
    """Encode red, green and blue planes from 0 to 1 as a north-up PNG, transparent where they are NaN."""
    opaque = ~np.isnan(colours).any(axis=0)
    planes = colours if opaque.all() else np.concatenate([np.where(opaque, colours, 0), opaque[None]])
    planes = halve_if_large(planes, side)
    if len(planes) > 3:
        planes[:3] /= np.maximum(planes[3], 0.25)  # so that transparent pixels do not darken the mean
    rgba = np.stack([np.rint(255 * plane).astype(np.uint8) for plane in planes], axis=-1)
    row_step, column_step = grid.flips
    rgba = _enlarge(rgba[::row_step, ::column_step], aspect or grid.aspect, side)
    return "data:image/png;base64," + base64.b64encode(_encode_png(rgba)).decode("ascii")


def halve_if_large(planes: Array, side: int) -> Array:
    """Average 2 x 2 pixels, if the planes are well over `side`."""
    return (
        np.array([sum_2x2(plane) / 4 for plane in planes]) if max(planes.shape[1:]) > 1.25 * side else planes
    )


def _enlarge(rgba: Array, aspect: float, side: int) -> Array:
    """Repeat pixels to fill `side`. A browser would smooth them instead, which would look like blur."""
    height = rgba.shape[0]
    width = rgba.shape[1] * float(np.clip(aspect, 0.25, 4))
    zoom = max(side // max(height, width), 1)
    new_shape = (round(height * zoom), max(round(width * zoom), 1))
    for axis, length in enumerate(new_shape):
        if length != rgba.shape[axis]:
            rgba = rgba.take(np.arange(length) * rgba.shape[axis] // length, axis=axis)
    return rgba


def _encode_png(rgba: Array) -> bytes:
    height, width, channels = rgba.shape
    rows = rgba.reshape(height, -1)
    # PNG's filter 2 stores each row less the one above it.
    differences = np.diff(rows, axis=0, prepend=np.zeros_like(rows[:1]))
    filtered = np.insert(differences, 0, 2, axis=1)  # each row starts with its filter's number
    # Imagery repeats little but runs of one value, and seeking only those is faster.
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    colour_type = 6 if channels == 4 else 2  # with or without alpha
    chunks = (
        _pack_png_chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, colour_type, 0, 0, 0)),
        _pack_png_chunk(b"IDAT", packer.compress(filtered.tobytes()) + packer.flush()),
        _pack_png_chunk(b"IEND", b""),
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunks)


def _pack_png_chunk(chunk_type: bytes, data: bytes) -> bytes:
    body = chunk_type + data
    return struct.pack(">I", len(data)) + body + struct.pack(">I", zlib.crc32(body))


def draw_preview(
    planes: Array, grid: Grid, caption: str, like: Array | None = None, side: int = PICTURE_SIZE
) -> Figure:
    """Return a figure of the planes, stretched to their own limits or to those of `like`."""
    planes = halve_if_large(planes, side)
    colours = stretch_like(planes, planes if like is None else like)
    return Figure(caption, caption, picture=encode_data_uri(colours, grid, side))
