"""Rectangles of pixels, and sums over grids of blocks."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Array, Pixels, unless_all

Shape = tuple[int, int]


class Window(NamedTuple):
    """Rows `top` up to `bottom` and columns `left` up to `right`, ends excluded."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> Window:
        return cls(0, 0, shape[-2], shape[-1])

    @property
    def height(self) -> int:
        return self.bottom - self.top

    @property
    def width(self) -> int:
        return self.right - self.left

    @property
    def shape(self) -> Shape:
        return self.height, self.width

    @property
    def size(self) -> int:
        return max(self.height, 0) * max(self.width, 0)

    def grown(self, margin: int) -> Window:
        return Window(self.top - margin, self.left - margin, self.bottom + margin, self.right + margin)

    def snapped(self, step: int) -> Window:
        """The smallest window around this one whose edges are multiples of `step`."""
        return Window(*(edge * step for edge in self.in_blocks(step)))

    def in_blocks(self, step: int) -> Window:
        """The rows and columns of the `step`-pixel blocks that this window touches."""
        return Window(self.top // step, self.left // step, -(-self.bottom // step), -(-self.right // step))

    def blocks_from(self, step: int, shape: Shape) -> Window:
        """The pixels of the `step`-pixel blocks that start in this window, on a raster of `shape`."""
        return Window(*(-(-edge // step) * step for edge in self)).clipped(Window.whole(shape))

    def moved(self, down: int, across: int) -> Window:
        return Window(self.top + down, self.left + across, self.bottom + down, self.right + across)

    def clipped(self, bounds: Window) -> Window:
        return Window(
            max(self.top, bounds.top),
            max(self.left, bounds.left),
            min(self.bottom, bounds.bottom),
            min(self.right, bounds.right),
        )

    def joined(self, other: Window) -> Window:
        return Window(
            min(self.top, other.top),
            min(self.left, other.left),
            max(self.bottom, other.bottom),
            max(self.right, other.right),
        )

    def cut(self, array: Array, held: Window | None = None) -> Array:
        """This window's view of `array`, which holds `held` or else starts at the origin."""
        own = self if held is None else self.moved(-held.top, -held.left)
        return array[..., own.top : own.bottom, own.left : own.right]


Read = Callable[[Window], Pixels]


def reader_of(pixels: Pixels) -> Read:
    """Windows of pixels that are all in memory."""

    def read(window: Window) -> Pixels:
        return Pixels(
            window.cut(pixels.values), None if pixels.valid is None else unless_all(window.cut(pixels.valid))
        )

    return read


def mirrored(indexes: Array, size: int) -> Array:
    """Fold indexes into 0..size-1 as numpy's "symmetric" padding does."""
    folded = indexes % (2 * size)
    return np.where(folded < size, folded, 2 * size - 1 - folded)


def padded(array: Array, held: Window, wanted: Window, shape: Shape, mode: str) -> Array:
    """The window `wanted` from an array that holds `held`; past the raster's ends, "symmetric" or "edge"."""
    inside = wanted.clipped(Window.whole(shape))
    if inside == wanted:
        return wanted.cut(array, held)
    for axis in (0, 1):
        indexes: Array = np.arange(wanted[axis], wanted[axis + 2])
        indexes = mirrored(indexes, shape[axis]) if mode == "symmetric" else indexes.clip(0, shape[axis] - 1)
        array = gathered(array, indexes - held[axis], axis - 2)
    return array


def gathered(array: Array, indexes: Array, axis: int) -> Array:
    """`take` along one of the last two axes: a view for one run of indexes, and slice copies for a few."""
    starts = np.append(0, np.flatnonzero(np.diff(indexes) != 1) + 1)
    runs = map(slice, indexes[starts].tolist(), (indexes[np.append(starts[1:], 0) - 1] + 1).tolist())
    parts = [array[..., run, :] if axis == -2 else array[..., run] for run in runs]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=axis)


def block_edges(start: int, stop: int, step: int) -> Array:
    """Edges of the `step`-pixel blocks from `start`; the last block may be short."""
    return np.append(np.arange(start, stop, step), stop)


def block_sums(values: Array, row_edges: Array, column_edges: Array) -> Array:
    """Sum the last two axes over blocks. The edges run from 0 to each axis's length."""
    dtype = np.dtype(np.int64) if values.dtype.kind in "biu" else values.dtype
    heights, narrow = row_edges[1:] - row_edges[:-1], dtype
    lead, width, tallest = values.shape[:-2], values.shape[-1], int(heights.max())
    if values.dtype == bool:
        values, narrow = values.view(np.uint8), np.min_scalar_type(tallest)
    # Adding whole rows is vectorised; reduceat down the rows is ten times slower.
    if tallest * len(heights) == values.shape[-2]:
        strips = values.reshape(*lead, len(heights), tallest, width).sum(axis=-2, dtype=narrow)
    else:
        parts = (values[..., a:b, :] for a, b in zip(row_edges, row_edges[1:]))
        strips = np.stack([part.sum(axis=-2, dtype=narrow) for part in parts], axis=-2)
    widths = column_edges[1:] - column_edges[:-1]
    if dtype.kind == "f" and widths.max() <= 16 and widths.max() * len(widths) == width:
        # reduceat pays for each block, which tells when they are this small.
        return np.einsum("...k->...", strips.reshape(*lead, len(heights), len(widths), -1))
    sums = np.zeros((*lead, len(heights), len(column_edges) - 1), dtype)
    filled = widths > 0
    if filled.any():
        sums[..., filled] = np.add.reduceat(strips, column_edges[:-1][filled], axis=-1, dtype=dtype)
    return sums


def spread(blocks: Array, row_edges: Array, column_edges: Array) -> Array:
    """Give every pixel its block's value."""
    across = np.repeat(blocks, np.diff(column_edges), axis=-1)
    # Unlike repeat, take lets other threads run.
    return across.take(np.repeat(np.arange(len(row_edges) - 1), np.diff(row_edges)), axis=-2)


def halved(values: Array) -> Array:
    """Sums of 2 x 2 cells of a plane; an odd last row or column counts twice."""
    if values.shape[0] % 2 or values.shape[1] % 2:
        values = np.pad(values, [(0, side % 2) for side in values.shape], mode="edge")
    rows = values[0::2] + values[1::2]
    return rows[:, 0::2] + rows[:, 1::2]
