"""Where the cells of the output lie in the figure."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.errors import RsiqaError
from ...core.figure.frame import Frame
from ...core.figure.picture import Box, Picture, difference
from ...core.language import tr
from ...core.numerics.arrays import Array
from ...core.numerics.windows import Window
from ...raster.grid import Grid, reprojected, spatial_reference, world_width
from ...raster.reader import Raster

MOST_CELLS = 10_000_000
_PIXELS_A_CELL = 3
_MOST_CELLS_A_SIDE = 720
_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Extent:
    """What the frame shows, with north up."""

    west: float
    east: float
    south: float
    north: float
    crs: str

    @classmethod
    def given(cls, edges: Sequence[float], crs: str, like: Grid | None) -> Extent:
        """With no CRS of its own it takes that of `like`, or else is in degrees if it can be."""
        if len(edges) != 4 or not (np.isfinite(edges).all() and edges[0] < edges[1] and edges[2] < edges[3]):
            raise RsiqaError(tr("EXTENT is empty; give the map's edges as xmin, xmax, ymin and ymax."))
        west, east, south, north = map(float, edges)
        if not crs and like:
            crs = like.crs
        elif not crs and max(-west, east) <= 365 and max(-south, north) <= 93:
            crs = "EPSG:4326"
        return cls(west, east, south, north, crs and spatial_reference(crs).ExportToWkt(["FORMAT=WKT2"]))

    @classmethod
    def of(cls, grid: Grid) -> Extent:
        x, y = grid.to_map(grid.rim(9)).T
        return cls(x.min(), x.max(), y.min(), y.max(), grid.crs)

    def __str__(self) -> str:
        return f"{self.west:.10g}, {self.east:.10g}, {self.south:.10g}, {self.north:.10g}"

    def grid_for(self, frame: Box) -> Grid:
        """Cells of a round size, each some pixels wide so that thin lines cost few of them."""
        width, height = self.east - self.west, self.north - self.south
        columns, rows = _count(width, frame.width), _count(height, frame.height)
        return Grid((rows, columns), self.crs, (self.west, width / columns, 0, self.north, 0, -height / rows))

    def shares(self, grid: Grid) -> tuple[Array, Array]:
        """How far across and down the frame each cell's centre lies, from 0 to 1; NaN if outside."""
        period = world_width(self.crs) if self.crs else grid.world_width
        across, down = np.empty((2, grid.shape[0] * grid.shape[1]), np.float32)
        for start in range(0, across.size, _CELLS_AT_ONCE):
            cells = np.arange(start, min(start + _CELLS_AT_ONCE, across.size))
            rows, columns = np.divmod(cells, grid.shape[1])
            points = reprojected(grid.to_map(np.stack([columns, rows], axis=1) + 0.5), grid.crs, self.crs)
            x, y = np.where(np.isfinite(points), points, np.nan).T
            if period:
                x = np.where((x < self.west) | (x > self.east), self.west + (x - self.west) % period, x)
            across[cells] = (x - self.west) / (self.east - self.west)
            down[cells] = (self.north - y) / (self.north - self.south)
        inside = (np.abs(across - 0.5) <= 0.500001) & (np.abs(down - 0.5) <= 0.500001)
        across[~inside] = down[~inside] = np.nan
        return across.reshape(grid.shape), down.reshape(grid.shape)


def _count(span: float, pixels: float) -> int:
    least = span / min(max(pixels / _PIXELS_A_CELL, 1), _MOST_CELLS_A_SIDE)
    decade = 10 ** math.floor(math.log10(least))
    return max(round(span / next(decade * n for n in (1, 2, 2.5, 5, 10, 20) if decade * n >= least)), 1)


def has_data(like: Raster) -> Array | None:
    """Which cells of the first band have a value, or None if all or none do."""
    height, width = like.shape
    if height * width > MOST_CELLS:
        raise RsiqaError(
            tr(
                "{name} has {width} x {height} cells, over the limit of 10 million for LIKE; give a coarser "
                "raster, or EXTENT alone.",
                name=like.name,
                width=width,
                height=height,
            )
        )
    valid = like.subset([0]).read(Window.whole(like.shape)).valid
    return None if valid is None or not valid.any() else np.asarray(valid[0])


def cell_size(x: Array, y: Array, frame: Box) -> tuple[float, float]:
    """The usual width and height of a cell, from the places of the centres."""
    sizes = []
    for places, whole in ((x, frame.width), (y, frame.height)):
        steps = [np.abs(np.diff(places, axis=axis)) for axis in (0, 1)]
        usual = [float(np.median(each[np.isfinite(each)])) for each in steps if np.isfinite(each).any()]
        sizes.append(max(usual, default=0) or whole)
    return sizes[0], sizes[1]


def centres(box: Box, shares: tuple[Array, Array]) -> tuple[Array, Array]:
    """The cells' places in the picture."""
    return box.left + shares[0] * box.width, box.top + shares[1] * box.height


def with_blank_margins(picture: Picture, frame: Frame, shares: tuple[Array, Array], expected: Array) -> Box:
    """Without a line round it, a map may seem to end where its data does. `expected` tells where that is."""
    shown = np.isfinite(shares[0])
    blank = ~expected[shown]
    if blank.all() or not blank.any():
        return frame.box

    drawn = expected & shown
    spans = [
        (max(float(share[drawn].min()) - size / 2, 0), min(float(share[drawn].max()) + size / 2, 1))
        for share, size in zip(shares, cell_size(*shares, Box(0, 0, 1, 1)))
    ]

    def agreement(box: Box) -> float:
        x, y = (each[shown].astype(int) for each in centres(box, shares))
        height, width = picture.pixels.shape[:2]
        colours = picture.pixels[y.clip(0, height - 1), x.clip(0, width - 1)]
        return float(((difference(colours, np.median(colours[blank], axis=0)) <= 8) == blank).mean())

    choices = itertools.product((False, True), repeat=4)
    return max(dict.fromkeys(_widened(frame.box, sides, spans) for sides in choices), key=agreement)


def _widened(box: Box, sides: Sequence[bool], spans: Sequence[tuple[float, float]]) -> Box:
    """The frame, supposing that the marked `sides` of the box are where the data ends.

    `spans` tells where the data starts and ends across and down the frame, from 0 to 1.
    """
    edges = list(box)
    for axis, span in enumerate(spans):
        first = span[0] if sides[axis] else 0
        last = span[1] if sides[axis + 2] else 1
        length = (edges[axis + 2] - edges[axis]) / (last - first)
        edges[axis] -= first * length
        edges[axis + 2] = edges[axis] + length
    return Box(*edges)
