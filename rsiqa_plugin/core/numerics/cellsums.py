"""Sums over small cells of a whole raster, gathered a window at a time in bounded memory."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..blocks import BlockGrid
from .arrays import Array
from .windows import Shape, Window, block_sums

_MOST_A_SIDE = 1024


class CellPart(NamedTuple):
    where: Window
    sums: Array


class CellSums:
    """A cell is one pixel, unless the raster is large."""

    def __init__(self, shape: Shape) -> None:
        self.side = math.ceil(max(shape) / _MOST_A_SIDE)
        self.grid = BlockGrid.squares(shape, self.side)
        self.planes: dict[str, Array] = {}

    @property
    def sizes(self) -> Array:
        return self.grid.sizes

    def part(self, window: Window, values: Array) -> CellPart:
        """It changes nothing, so any thread may call it."""
        if self.side == 1:
            return CellPart(window, values)
        where = self.grid.touched_by(window)
        return CellPart(where, block_sums(values, *self.grid.edges_in(window, where)))

    def add(self, parts: dict[str, CellPart]) -> None:
        for key, (where, sums) in parts.items():
            if key not in self.planes:
                self.planes[key] = np.zeros(self.grid.shape, np.float32)
            where.cut(self.planes[key])[...] += sums
