"""A figure's pixels, its background, and boxes on it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array

_WHITE = (255, 255, 255)
_GREY_SPREAD = 12


class Box(NamedTuple):
    """In pixels from the picture's top left corner. The first pixel spans 0 to 1."""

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
        """The rows and columns whose centres lie in it."""
        left, top, right, bottom = (max(math.ceil(edge - 0.5), 0) for edge in self)
        return slice(top, bottom), slice(left, right)

    def gap_to(self, other: Box) -> float:
        """The shortest distance between the two, which is 0 if they overlap."""
        across = max(self.left - other.right, other.left - self.right, 0)
        down = max(self.top - other.bottom, other.top - self.bottom, 0)
        return math.hypot(across, down)

    def __str__(self) -> str:
        return ",".join(f"{round(edge, 1):g}" for edge in self)


def luma(colours: Array) -> Array:
    """The brightness of (..., 3) colours, which JPEG keeps better than their hue."""
    red, green, blue = np.moveaxis(np.asarray(colours, np.float32), -1, 0)
    return np.asarray(0.299 * red + 0.587 * green + 0.114 * blue)


def difference(colours: Array, other: Array) -> Array:
    """The largest difference among red, green and blue."""
    red, green, blue = np.moveaxis(np.abs(colours - other), -1, 0)
    return np.asarray(np.maximum(np.maximum(red, green), blue))


def is_grey(colours: Array) -> Array:
    """White and black count as grey."""
    red, green, blue = np.moveaxis(colours.astype(np.int16), -1, 0)
    return np.asarray((np.abs(red - green) <= _GREY_SPREAD) & (np.abs(blue - green) <= _GREY_SPREAD))


@dataclass(frozen=True, eq=False)
class Picture:
    pixels: Array
    """Bytes, as (row, column, 3)."""
    background: Array

    @classmethod
    def of(cls, pixels: Array) -> Picture:
        """The background is the colour of the rim. A picture with no margin is taken to lie on white."""
        rim = np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]])
        usual = np.median(rim, axis=0).astype(np.int16)
        share = (difference(rim, usual) <= 6).mean()
        has_margin = share > (0.5 if is_grey(usual) else 0.9)
        return cls(pixels, usual if has_margin else np.array(_WHITE, np.int16))

    @cached_property
    def transposed(self) -> Picture:
        return Picture(self.pixels.swapaxes(0, 1), self.background)

    @property
    def box(self) -> Box:
        return Box(0, 0, self.pixels.shape[1], self.pixels.shape[0])

    @property
    def size(self) -> int:
        """The longer side, with which lines and gaps grow."""
        return int(max(self.pixels.shape[:2]))

    def cut(self, rows: Array, columns: Array) -> Array:
        """The colours in these rows and columns, with the background beyond the picture."""
        height, width = self.pixels.shape[:2]
        part = self.pixels[np.ix_(rows.clip(0, height - 1), columns.clip(0, width - 1))].astype(np.float32)
        part[(rows < 0) | (rows >= height)] = self.background
        part[:, (columns < 0) | (columns >= width)] = self.background
        return part
