"""The grid of blocks that a map of scores is made of."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .numerics.arrays import Array
from .numerics.windows import Shape, Window, block_edges


@dataclass(frozen=True)
class BlockGrid:
    row_edges: Array
    column_edges: Array
    step: tuple[float, float]
    """The height and width of a whole block, in pixels."""
    spans_windows: bool = False
    """Whether several windows may share a block. If not, the edges of windows are edges of blocks."""

    @classmethod
    def squares(cls, pixels: Shape, size: int) -> BlockGrid:
        """From the top left corner. The last row and column may be short."""
        rows, columns = (block_edges(0, side, size) for side in pixels)
        return cls(rows, columns, (size, size))

    @classmethod
    def even(cls, pixels: Shape, rows: int, columns: int) -> BlockGrid:
        """A given number of blocks, which may be far larger than a window."""
        height, width = pixels
        down = np.arange(rows + 1, dtype=np.int64) * height // rows
        across = np.arange(columns + 1, dtype=np.int64) * width // columns
        return cls(down, across, (height / rows, width / columns), spans_windows=True)

    @property
    def shape(self) -> Shape:
        return len(self.row_edges) - 1, len(self.column_edges) - 1

    @property
    def sizes(self) -> Array:
        """The pixels in each block."""
        return np.outer(np.diff(self.row_edges), np.diff(self.column_edges))

    def touched_by(self, window: Window) -> Window:
        """The rows and columns of the blocks that a window of pixels touches."""
        return Window(
            int(self.row_edges.searchsorted(window.top, "right")) - 1,
            int(self.column_edges.searchsorted(window.left, "right")) - 1,
            int(self.row_edges.searchsorted(window.bottom)),
            int(self.column_edges.searchsorted(window.right)),
        )

    def edges_in(self, window: Window, blocks: Window) -> tuple[Array, Array]:
        """The edges of these blocks, cut to a window of pixels and counted from its corner."""
        rows = self.row_edges[blocks.top : blocks.bottom + 1] - window.top
        columns = self.column_edges[blocks.left : blocks.right + 1] - window.left
        return rows.clip(0, window.height), columns.clip(0, window.width)


class BlockCanvas:
    """Values of blocks that arrive a window at a time."""

    def __init__(self, grid: BlockGrid) -> None:
        self._shape = grid.shape
        self.planes: dict[str, Array] = {}

    def paste(self, where: Window, scores: dict[str, Array]) -> None:
        """Scores of whole blocks. Blocks that never arrive are NaN."""
        for key, values in scores.items():
            if key not in self.planes:
                self.planes[key] = np.full(self._shape, np.nan, np.float32)
            where.cut(self.planes[key])[...] = values

    def add(self, where: Window, sums: dict[str, Array]) -> None:
        """Sums over parts of blocks, as (block row, block column, ...)."""
        for key, values in sums.items():
            if key not in self.planes:
                self.planes[key] = np.zeros((*self._shape, *values.shape[2:]))
            self.planes[key][where.top : where.bottom, where.left : where.right] += values
