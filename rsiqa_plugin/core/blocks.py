"""Grids of blocks and cells over a raster, and the values that windows add to them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .numerics.arrays import Array
from .numerics.windows import Shape, Window, make_block_edges, sum_over_blocks

_MAX_CELLS_PER_SIDE = 1024


@dataclass(frozen=True)
class BlockGrid:
    row_edges: Array
    column_edges: Array
    step: tuple[float, float]
    """The height and width of a whole block, in pixels."""
    spans_windows: bool = False
    """Whether several windows may share a block. If not, the edges of windows are edges of blocks."""

    @classmethod
    def from_size(cls, pixels: Shape, size: int) -> BlockGrid:
        """Return square blocks from the top left corner. The last row and column may be short."""
        rows, columns = (make_block_edges(0, side, size) for side in pixels)
        return cls(rows, columns, (size, size))

    @classmethod
    def from_counts(cls, pixels: Shape, rows: int, columns: int) -> BlockGrid:
        """Return a given number of blocks, which may be far larger than a window."""
        height, width = pixels
        row_edges = np.arange(rows + 1, dtype=np.int64) * height // rows
        column_edges = np.arange(columns + 1, dtype=np.int64) * width // columns
        return cls(row_edges, column_edges, (height / rows, width / columns), spans_windows=True)

    @property
    def shape(self) -> Shape:
        return len(self.row_edges) - 1, len(self.column_edges) - 1

    @property
    def sizes(self) -> Array:
        """The pixels in each block."""
        return np.outer(np.diff(self.row_edges), np.diff(self.column_edges))

    def find_blocks(self, window: Window) -> Window:
        """Return the rows and columns of the blocks that a window of pixels touches."""
        return Window(
            int(self.row_edges.searchsorted(window.top, "right")) - 1,
            int(self.column_edges.searchsorted(window.left, "right")) - 1,
            int(self.row_edges.searchsorted(window.bottom)),
            int(self.column_edges.searchsorted(window.right)),
        )

    def clip_edges(self, window: Window, blocks: Window) -> tuple[Array, Array]:
        """Return the edges of these blocks, clipped to a window of pixels and counted from its corner."""
        rows = np.maximum(self.row_edges[blocks.top : blocks.bottom + 1] - window.top, 0)
        columns = np.maximum(self.column_edges[blocks.left : blocks.right + 1] - window.left, 0)
        return np.minimum(rows, window.height), np.minimum(columns, window.width)


class BlockCanvas:
    """Values of blocks that arrive a window at a time."""

    def __init__(self, grid: BlockGrid) -> None:
        self._shape = grid.shape
        self.planes: dict[str, Array] = {}

    def paste(self, blocks: Window, scores: dict[str, Array]) -> None:
        """Store the scores of whole blocks. Blocks that are never stored are NaN."""
        for key, values in scores.items():
            if key not in self.planes:
                self.planes[key] = np.full(self._shape, np.nan, np.float32)
            blocks.crop(self.planes[key])[...] = values

    def add(self, blocks: Window, sums: dict[str, Array]) -> None:
        """Add sums over parts of blocks, as (block row, block column, ...)."""
        for key, values in sums.items():
            if key not in self.planes:
                self.planes[key] = np.zeros((*self._shape, *values.shape[2:]))
            self.planes[key][blocks.top : blocks.bottom, blocks.left : blocks.right] += values


class CellPart(NamedTuple):
    cells: Window
    sums: Array


class CellSums:
    """Sums over small cells of a raster, in bounded memory. In a small raster a cell is one pixel."""

    def __init__(self, shape: Shape) -> None:
        self.side = math.ceil(max(shape) / _MAX_CELLS_PER_SIDE)
        self.grid = BlockGrid.from_size(shape, self.side)
        self.planes: dict[str, Array] = {}

    @property
    def sizes(self) -> Array:
        heights, widths = (np.diff(edges) for edges in (self.grid.row_edges, self.grid.column_edges))
        return np.multiply.outer(heights.astype(np.float32), widths.astype(np.float32))

    def sum_window(self, window: Window, values: Array) -> CellPart:
        """Sum a window's values by cell. Any thread may call this."""
        if self.side == 1:
            return CellPart(window, values)
        cells = self.grid.find_blocks(window)
        return CellPart(
            cells, sum_over_blocks(values, *self.grid.clip_edges(window, cells)).astype(np.float32)
        )

    def add(self, parts: dict[str, CellPart]) -> None:
        for key, (cells, sums) in parts.items():
            if key in self.planes:
                cells.crop(self.planes[key])[...] += sums
            else:
                self.planes[key] = np.zeros(self.grid.shape, np.float32)
                cells.crop(self.planes[key])[...] = sums
