"""Rectangles of pixels, and sums over grids of blocks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, Pixels, unless_all

Shape = tuple[int, int]


def _divide_up(number: int, divisor: int) -> int:
    return (number + divisor - 1) // divisor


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
        return Window(
            self.top // step, self.left // step, _divide_up(self.bottom, step), _divide_up(self.right, step)
        )

    def blocks_from(self, step: int, shape: Shape) -> Window:
        """The pixels of the `step`-pixel blocks that start in this window, on a raster of `shape`."""
        rounded_up = Window(*(_divide_up(edge, step) * step for edge in self))
        return rounded_up.clipped(Window.whole(shape))

    def moved(self, down: int, across: int) -> Window:
        return Window(self.top + down, self.left + across, self.bottom + down, self.right + across)

    def clipped(self, bounds: Window) -> Window:
        return Window(
            max(self.top, bounds.top),
            max(self.left, bounds.left),
            min(self.bottom, bounds.bottom),
            min(self.right, bounds.right),
        )

    def square_round(self, centre: Sequence[float] | Array, side: int) -> Window:
        """A square within this window, as near to the row and column `centre` as fits."""
        top = max(min(int(centre[0] - side / 2), self.bottom - side), self.top)
        left = max(min(int(centre[1] - side / 2), self.right - side), self.left)
        return Window(top, left, top + side, left + side).clipped(self)

    def joined(self, other: Window) -> Window:
        return Window(
            min(self.top, other.top),
            min(self.left, other.left),
            max(self.bottom, other.bottom),
            max(self.right, other.right),
        )

    def cut(self, array: Array, extent: Window | None = None) -> Array:
        """This window's view of `array`, which holds `extent` or else starts at the origin."""
        own = self if extent is None else self.moved(-extent.top, -extent.left)
        return array[..., own.top : own.bottom, own.left : own.right]


Read = Callable[[Window], Pixels]


def reader_of(pixels: Pixels) -> Read:
    """Windows of pixels that are all in memory."""

    def read(window: Window) -> Pixels:
        values = window.cut(pixels.values)
        if pixels.valid is None:
            return Pixels(values, None)
        return Pixels(values, unless_all(window.cut(pixels.valid)))

    return read


def mirrored(indexes: Array, size: int) -> Array:
    """Fold indexes into 0..size-1 as numpy's "symmetric" padding does."""
    folded = indexes % (2 * size)
    return np.where(folded < size, folded, 2 * size - 1 - folded)


def mirrored_runs(start: int, stop: int, size: int) -> list[range]:
    """`mirrored` for the indexes from `start` up to `stop`, as runs that rise or fall."""
    runs = []
    while start < stop:
        fold, first = divmod(start, size)
        run = range(first, min(first + stop - start, size))
        if fold % 2:  # every other copy of the axis is reversed
            run = range(size - 1 - run.start, size - 1 - run.stop, -1)
        runs.append(run)
        start += len(run)
    return runs


def padded(array: Array, extent: Window, wanted: Window, shape: Shape, mode: str) -> Array:
    """Cut `wanted` from an array that holds `extent`. Off the raster, `mode` is "symmetric" or "edge"."""
    inside = wanted.clipped(Window.whole(shape))
    if inside == wanted:
        return wanted.cut(array, extent)
    if mode == "edge":
        widths = [(0, 0)] * (array.ndim - 2)
        widths.append((inside.top - wanted.top, wanted.bottom - inside.bottom))
        widths.append((inside.left - wanted.left, wanted.right - inside.right))
        return np.pad(inside.cut(array, extent), widths, "edge")
    rows = mirrored_runs(wanted.top, wanted.bottom, shape[0])
    columns = mirrored_runs(wanted.left, wanted.right, shape[1])
    return gathered(array, extent, rows, columns)


def gathered(array: Array, extent: Window, rows: list[range], columns: list[range]) -> Array:
    """These runs of rows and columns of an array that holds `extent`, end to end. One of each is a view."""
    if len(rows) == len(columns) == 1:
        return array[..., _slice(rows[0], extent.top), _slice(columns[0], extent.left)]
    height = sum(len(run) for run in rows)
    width = sum(len(run) for run in columns)
    out = np.empty((*array.shape[:-2], height, width), array.dtype)
    top = 0
    for down in rows:
        left = 0
        for across in columns:
            place = Window(top, left, top + len(down), left + len(across))
            place.cut(out)[...] = gathered(array, extent, [down], [across])
            left = place.right
        top += len(down)
    return out


def _slice(run: range, origin: int) -> slice:
    # A falling run that ends on the first item stops at -1, which a slice would take for the last item.
    stop = run.stop - origin if run.stop >= origin else None
    return slice(run.start - origin, stop, run.step)


def block_edges(start: int, stop: int, step: int) -> Array:
    """Edges of the `step`-pixel blocks from `start`; the last block may be short."""
    # Areas are products of these, and numpy 1's default integer has 32 bits on Windows.
    return np.array([*range(start, stop, step), stop], np.int64)


def _hashable(edges: Array) -> tuple[Any, ...]:
    return tuple(edges.tolist())


class _EqualBlocks(NamedTuple):
    """A run of neighbouring blocks of one size."""

    blocks: slice
    pixels: slice
    size: int


@lru_cache(maxsize=256)
def _equal_blocks(edges: tuple[int, ...]) -> list[_EqualBlocks]:
    sizes = [stop - start for start, stop in zip(edges, edges[1:])]
    runs = []
    first = 0
    for size, blocks in groupby(sizes):
        last = first + len(list(blocks))
        runs.append(_EqualBlocks(slice(first, last), slice(edges[first], edges[last]), size))
        first = last
    return runs


def reduce_rows(operation: np.ufunc, values: Array, edges: Array, dtype: np.dtype[Any]) -> Array:
    """One row for each run of rows between the edges. It is ten times as fast as reduceat."""
    *lead, _, width = values.shape
    strips = np.empty((*lead, len(edges) - 1, width), dtype)
    for blocks, pixels, size in _equal_blocks(_hashable(edges)):
        run = values[..., pixels, :].reshape(*lead, blocks.stop - blocks.start, size, width)
        operation.reduce(run, axis=-2, dtype=dtype, out=strips[..., blocks, :])
    return strips


def block_sums(values: Array, row_edges: Array, column_edges: Array) -> Array:
    """Sum the last two axes over blocks. The edges run from 0 to each axis's length."""
    dtype = np.dtype(np.int64) if values.dtype.kind in "biu" else values.dtype
    if values.dtype.kind == "b":
        # A mask is counted fastest in the smallest integers that hold a block's height.
        tallest = max(run.size for run in _equal_blocks(_hashable(row_edges)))
        strips = reduce_rows(np.add, values.view(np.uint8), row_edges, np.min_scalar_type(tallest))
    else:
        strips = reduce_rows(np.add, values, row_edges, dtype)
    return _sum_columns(strips, column_edges, dtype)


def _sum_columns(strips: Array, edges: Array, dtype: np.dtype[Any]) -> Array:
    widths = [run.size for run in _equal_blocks(_hashable(edges))]
    if dtype.kind == "f" and len(widths) == 1 and 0 < widths[0] <= 16:
        # reduceat has a fixed cost for each block, so einsum is faster for narrow ones.
        return np.einsum("...k->...", strips.reshape(*strips.shape[:-1], -1, widths[0]))
    starts = edges[:-1]
    if 0 not in widths:
        return np.add.reduceat(strips, starts, axis=-1, dtype=dtype)
    # reduceat would give an empty block the value at its start, not 0.
    filled = np.diff(edges) > 0
    sums = np.zeros((*strips.shape[:-1], len(starts)), dtype)
    sums[..., filled] = np.add.reduceat(strips, starts[filled], axis=-1, dtype=dtype)
    return sums


def spread(blocks: Array, row_edges: Array, column_edges: Array) -> Array:
    """Give every pixel its block's value."""
    across = np.repeat(blocks, np.diff(column_edges), axis=-1)
    block_of_row = np.repeat(np.arange(len(row_edges) - 1), np.diff(row_edges))
    # Unlike repeat, take lets other threads run.
    return across.take(block_of_row, axis=-2)


def halved(values: Array) -> Array:
    """Sums of 2 x 2 cells of a plane; an odd last row or column counts twice."""
    if values.shape[0] % 2 or values.shape[1] % 2:
        values = np.pad(values, [(0, side % 2) for side in values.shape], mode="edge")
    rows = values[0::2] + values[1::2]
    return rows[:, 0::2] + rows[:, 1::2]
