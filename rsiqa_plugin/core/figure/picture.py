"""A figure's pixels and background, and the parts that blank gutters divide it into, ignoring text."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.regions import dilate, find_bounding_boxes, label_components, mask_runs

# Ink thresholds in grey levels: above most JPEG ringing, and above JPEG's colour bleed into a narrow gutter.
FAINT_INK = 20
STRONG_INK = 70

_WHITE = (255, 255, 255)
_GREY_TOLERANCE = 12
_ROWS_PER_CHUNK = 256
_MIN_PART_SIZE = 12
_MIN_PANEL_SHARE = 0.03


class Box(NamedTuple):
    """A bounding box in pixels from the picture's top left corner. The first pixel spans 0 to 1."""

    left: float
    top: float
    right: float
    bottom: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def area(self) -> float:
        return self.width * self.height

    @property
    def transposed(self) -> Box:
        return Box(self.top, self.left, self.bottom, self.right)

    @property
    def slices(self) -> tuple[slice, slice]:
        """The rows and columns whose centres lie in the box."""
        left, top, right, bottom = (max(math.ceil(edge - 0.5), 0) for edge in self)
        return slice(top, bottom), slice(left, right)

    @classmethod
    def from_mask(cls, mask: Array) -> Box:
        columns, rows = (np.flatnonzero(mask.any(axis=axis)).tolist() or [0] for axis in (0, 1))
        return cls(columns[0], rows[0], columns[-1] + 1, rows[-1] + 1)

    def grow(self, margin: float) -> Box:
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def measure_gap(self, other: Box) -> float:
        """Return the shortest distance to another box, or 0 if they overlap."""
        across = max(self.left - other.right, other.left - self.right, 0)
        down = max(self.top - other.bottom, other.top - self.bottom, 0)
        return math.hypot(across, down)

    def __str__(self) -> str:
        return ",".join(f"{round(edge, 1):g}" for edge in self)


def compute_brightness(colours: Array) -> Array:
    """Return the brightness of (..., 3) colours, which JPEG preserves better than hue."""
    red, green, blue = np.moveaxis(np.asarray(colours, np.float32), -1, 0)
    return 0.299 * red + 0.587 * green + 0.114 * blue


def compute_colour_distance(colours: Array, other: Array) -> Array:
    """Return the largest absolute difference among red, green and blue."""
    red, green, blue = np.moveaxis(np.abs(colours - other), -1, 0)
    return np.maximum(np.maximum(red, green), blue)


def is_grey(colours: Array) -> Array:
    """Mask the grey colours, including white and black."""
    red, green, blue = np.moveaxis(colours.astype(np.int16), -1, 0)
    return (np.abs(red - green) <= _GREY_TOLERANCE) & (np.abs(blue - green) <= _GREY_TOLERANCE)


@dataclass(frozen=True, eq=False)
class Picture:
    pixels: Array
    """Bytes, as (row, column, 3)."""
    background: Array

    @classmethod
    def from_pixels(cls, pixels: Array) -> Picture:
        """Take the background from the rim. A picture with no margin is assumed to lie on white."""
        rim = np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]])
        rim_colour = np.median(rim, axis=0).astype(np.int16)
        share = (compute_colour_distance(rim, rim_colour) <= 6).mean()
        has_margin = share > (0.5 if is_grey(rim_colour) else 0.9)
        return cls(pixels, rim_colour if has_margin else np.array(_WHITE, np.int16))

    @cached_property
    def transposed(self) -> Picture:
        return Picture(self.pixels.swapaxes(0, 1), self.background)

    @property
    def box(self) -> Box:
        return Box(0, 0, self.pixels.shape[1], self.pixels.shape[0])

    @property
    def size(self) -> int:
        """The longer side, with which line widths and gaps scale."""
        return int(max(self.pixels.shape[:2]))

    def measure_contrast(self, colours: Array) -> Array:
        """Return the difference in brightness from the background."""
        return np.abs(compute_brightness(colours) - compute_brightness(self.background))

    def cut(self, rows: Array, columns: Array) -> Array:
        """Return the colours in these rows and columns, padded with the background."""
        height, width = self.pixels.shape[:2]
        part = self.pixels[np.ix_(rows.clip(0, height - 1), columns.clip(0, width - 1))].astype(np.float32)
        part[(rows < 0) | (rows >= height)] = self.background
        part[:, (columns < 0) | (columns >= width)] = self.background
        return part


def detect_ink(picture: Picture, threshold: int) -> Array:
    """Mask the pixels that differ from the background."""
    starts = range(0, len(picture.pixels), _ROWS_PER_CHUNK)
    strips = (picture.pixels[start : start + _ROWS_PER_CHUNK] for start in starts)
    return np.concatenate(
        [compute_colour_distance(strip, picture.background) > threshold for strip in strips]
    )


def find_panels(picture: Picture) -> Iterator[tuple[Picture, Box]]:
    """Yield the boxes that the figure may be drawn in, each with the picture on that box's background.

    The first is the whole picture. The rest are its large plain areas, as in a window or within a border.
    """
    yield picture, picture.box
    step = math.ceil(picture.size / 800)
    sample = picture.pixels[::step, ::step]
    counts = np.bincount(sample[is_grey(sample)][:, 1], minlength=256)
    for level in np.argsort(-counts)[:3]:
        panel = Picture(picture.pixels, np.full(3, level, np.int16))
        labels = label_components(~dilate(detect_ink(panel, _GREY_TOLERANCE), step // 2)[::step, ::step])[0]
        large = np.bincount(labels.ravel()) > _MIN_PANEL_SHARE * labels.size
        for top, left, bottom, right in (step * find_bounding_boxes(labels).T[1:][large[1:]]).tolist():
            yield panel, Box(left, top, right, bottom).grow(-2 * step)


def mask_filled(ink: Array, size: int) -> Array:
    """Mask the ink that is thicker than the lines and text of a picture of this `size`."""
    reach = max(round(size / 500), 1)
    return dilate(~dilate(~ink, reach), reach)


def find_parts(ink: Array, area: Box, gutter: int) -> list[Box]:
    """Return the bounding boxes of the filled areas and long straight lines in `area`, in whole pixels."""
    size = max(ink.shape)
    rows, columns = area.slices
    drawn = mask_filled(ink[rows, columns], size) | mask_runs(ink[rows, columns], max(size // 30, 20))
    return list(_split_at_gutters(drawn, columns.start, rows.start, gutter))


def find_spans(occupied: Array, gutter: float) -> list[tuple[int, int]]:
    """Return the start and stop of each group of true values that lie at most `gutter` apart."""
    indices = np.flatnonzero(occupied)
    groups = np.split(indices, np.flatnonzero(np.diff(indices) > gutter) + 1)
    return [(int(group[0]), int(group[-1]) + 1) for group in groups if group.size]


def _split_at_gutters(drawn: Array, left: int, top: int, gutter: int) -> Iterator[Box]:
    height, width = drawn.shape
    if max(height, width) < _MIN_PART_SIZE:
        return
    rows = find_spans(drawn.any(axis=1), gutter)
    columns = find_spans(drawn.any(axis=0), gutter)
    if rows == [(0, height)] and columns == [(0, width)]:
        yield Box(left, top, left + width, top + height)
        return
    for first_row, last_row in rows:
        for first, last in columns:
            yield from _split_at_gutters(
                drawn[first_row:last_row, first:last], left + first, top + first_row, gutter
            )
