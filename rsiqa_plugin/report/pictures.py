"""Previews and quality maps as PNG data URIs, with numpy and zlib alone."""

from __future__ import annotations

import base64
import math
import struct
import zlib

import numpy as np

from ..core.language import tr
from ..core.numerics.arrays import Array
from ..core.numerics.windows import halved
from ..raster.grid import Grid
from ..results.assessment import Assessment
from ..results.legend import UNSCORED_COLOUR, legend_of
from ..results.thumbnail import Thumbnail
from .parts import Figure, Swatch

_SHOWN_SIDE = 640
_MIDDLE = 0.42
# Lifting a darker scene further would show little but its noise.
_DARKEST_MIDDLE = 0.15


def _stretch_limits(planes: Array) -> Array:
    """Each plane's darkest and brightest shown value, shaped to broadcast over it."""
    samples = [plane[::2, ::2][np.isfinite(plane[::2, ::2])] for plane in planes]
    limits = np.transpose([np.percentile(s, (0.5, 99)) if s.size else (0, 1) for s in samples])
    if np.ptp(limits, axis=0).min() > 0.6 * np.ptp(limits):
        # Bands of similar range share one stretch, which keeps their colours.
        darkest = limits.min()
        brightest = limits.max()
        limits[0] = darkest
        limits[1] = brightest
    return limits[..., None, None]


def stretched(planes: Array, limits: Array | None = None) -> Array:
    """One or three planes as red, green and blue from 0 to 1, NaN where they are not valid."""
    low, high = _stretch_limits(planes) if limits is None else limits
    scaled = np.clip((planes - low) / np.where(high > low, high - low, 1), 0, 1)
    # A pixel that only some bands lack is drawn, dark in those.
    scaled = np.where(np.isnan(planes).all(axis=0), np.nan, np.nan_to_num(scaled))
    return np.broadcast_to(scaled, (3, *planes.shape[1:]))


def stretched_like(planes: Array, model: Array, room: float = 0) -> Array:
    """Under the stretch of `model`, which is widened at each end by the share `room`.

    A few bright fields or clouds would leave the rest dark, so dark middle tones are lifted.
    """
    low, high = _stretch_limits(model)
    limits = np.array([low - room * (high - low), high + room * (high - low)])
    tones = stretched(model[:, ::2, ::2], limits)
    tones = tones[np.isfinite(tones)]
    middle = np.clip(np.median(tones), _DARKEST_MIDDLE, _MIDDLE) if tones.size else _MIDDLE
    return stretched(planes, limits) ** (math.log(_MIDDLE) / math.log(middle))


def rgb_of(colour: str) -> Array:
    return np.frombuffer(bytes.fromhex(colour[1:]), np.uint8) / 255


def hex_of(colour: Array) -> str:
    """From red, green and blue as bytes."""
    return "#" + colour.tobytes().hex()


def stamp(colours: Array, points: Array, radius: float, colour: str) -> None:
    """Paint a disc at each (x, y)."""
    reach = int(radius)
    disc = np.argwhere(np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1]) <= radius) - reach
    x, y = (points.astype(int)[:, None] + disc).reshape(-1, 2).T
    _, height, width = colours.shape
    colours[:, y.clip(0, height - 1), x.clip(0, width - 1)] = rgb_of(colour)[:, None]


def data_uri(colours: Array, grid: Grid, side: int = _SHOWN_SIDE, *, aspect: float | None = None) -> str:
    """Red, green and blue planes from 0 to 1 as a north-up PNG, transparent where they are NaN."""
    opaque = ~np.isnan(colours).any(axis=0)
    planes = np.array([*np.where(opaque, colours, 0), opaque], np.float32)
    if max(opaque.shape) > 1.25 * side:
        planes = np.array([halved(plane) for plane in planes]) / 4
        planes[:3] /= np.maximum(planes[3], 0.25)  # so that transparent pixels do not darken the mean
    rgba = np.rint(planes * 255).astype(np.uint8).transpose(1, 2, 0)
    row_step, column_step = grid.flips
    rgba = _enlarged(rgba[::row_step, ::column_step], aspect or grid.aspect, side)
    return "data:image/png;base64," + base64.b64encode(_png(rgba)).decode("ascii")


def _enlarged(rgba: Array, aspect: float, side: int) -> Array:
    """Repeat pixels to fill `side`. A browser would smooth them instead, which would look like blur."""
    height = rgba.shape[0]
    width = rgba.shape[1] * float(np.clip(aspect, 0.25, 4))
    zoom = max(side // max(height, width), 1)
    new_shape = (round(height * zoom), max(round(width * zoom), 1))
    for axis, length in enumerate(new_shape):
        nearest = np.arange(length) * rgba.shape[axis] // length
        rgba = rgba.take(nearest, axis=axis)
    return rgba


def _png(rgba: Array) -> bytes:
    height, width = rgba.shape[:2]
    rows = rgba.reshape(height, -1)
    # PNG's filter 2 stores each row less the one above it.
    differences = np.diff(rows, axis=0, prepend=np.zeros_like(rows[:1]))
    filtered = np.insert(differences, 0, 2, axis=1)  # each row starts with its filter's number
    chunks = (
        _chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0)),  # 8-bit RGBA
        _chunk(b"IDAT", zlib.compress(filtered.tobytes(), 3)),
        _chunk(b"IEND", b""),
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunks)


def _chunk(kind: bytes, data: bytes) -> bytes:
    body = kind + data
    return struct.pack(">I", len(data)) + body + struct.pack(">I", zlib.crc32(body))


def preview(
    planes: Array, grid: Grid, caption: str, like: Array | None = None, side: int = _SHOWN_SIDE
) -> Figure:
    """Under its own stretch, or under that of the planes `like`."""
    colours = stretched_like(planes, planes if like is None else like)
    return Figure(caption, caption, picture=data_uri(colours, grid, side))


def quality_map(
    assessment: Assessment, key: str, thumbnail: Thumbnail, scene: Array, side: int = _SHOWN_SIDE
) -> Figure:
    """A block score over the scene, as its layer shows it. The scene is grey, to keep the classes clear."""
    score = assessment.described[key]
    values = assessment.blocks[key]
    layout = assessment.layout
    legend = legend_of(score, values)
    classes = np.searchsorted([each.high for each in legend], values)
    palette = np.array([*(rgb_of(each.colour) for each in legend), rgb_of(UNSCORED_COLOUR)])
    opacities = np.array([*(each.opacity for each in legend), 0], np.float32)
    rows = np.searchsorted(layout.blocks.row_edges, thumbnail.rows, side="right") - 1
    columns = np.searchsorted(layout.blocks.column_edges, thumbnail.columns, side="right") - 1
    drawn = classes[np.ix_(rows, columns)]
    colours = palette.T.astype(np.float32)[:, drawn]
    cover = opacities[drawn]
    # NaN sorts after every class of the legend. Those blocks are hatched.
    period = max(max(drawn.shape) // 50, 4)
    stripes = np.add.outer(np.arange(len(rows)), np.arange(len(columns))) % period < period / 3
    cover[(drawn == len(legend)) & stripes] = 0.8
    grey = stretched_like(scene, scene).mean(axis=0)
    swatches = [Swatch(each.colour, each.label, opacity=each.opacity) for each in legend]
    if (np.isnan(values) & assessment.occupied).any():
        swatches.append(Swatch(UNSCORED_COLOUR, tr("not assessable"), hatched=True))
    return Figure(
        tr("{score}. Good blocks are left clear.", score=score.title) if score.breaks else score.title,
        tr(
            "Map of {score} by block over the scene in grey. The best blocks are left clear, and worse ones "
            "are yellow, orange, magenta and, at worst, dark violet.",
            score=score.title,
        ),
        picture=data_uri(cover * colours + (1 - cover) * grey, layout.grid, side),
        legend=swatches,
    )
