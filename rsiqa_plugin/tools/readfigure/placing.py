"""Loads a figure's pixels, and locates the cells of the output grid in them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.errors import DataError, ParameterError
from ...core.figure.frame import Frame
from ...core.figure.picture import Box, Picture, compute_colour_distance
from ...core.language import tr
from ...core.numerics.arrays import Array
from ...core.numerics.windows import Window
from ...core.walk import check_while_waiting
from ...raster.geometry.grid import Grid, compute_world_width, parse_crs, reproject_points
from ...raster.read.reader import Raster
from ...raster.source import Masking

_MAX_PIXELS = 50_000_000
_PIXELS_PER_CHUNK = 1_000_000
_MIN_BOX_LENGTH = 10

_MAX_CELLS = 10_000_000
_PIXELS_PER_CELL = 3
_MAX_CELLS_PER_SIDE = 720
_CELLS_PER_CHUNK = 200_000


def read_picture(raster: Raster) -> Picture:
    """Read a figure as RGB bytes, with transparent pixels composited on white."""
    height, width = raster.shape
    if height * width > _MAX_PIXELS:
        message = tr(
            "{name} has {width} x {height} pixels, over the limit of 50 million for a figure; reduce it.",
            name=raster.name,
            width=width,
            height=height,
        )
        raise DataError(message, cause="too_large", name=raster.name)
    if len(raster.file.bands) > 1 and raster.file.handles.dataset.GetDriver().ShortName.endswith("GIF"):
        message = tr("{name} is an animation; save the picture that you want as a PNG.", name=raster.name)
        raise DataError(message, cause="animation", name=raster.name)
    # Read by turns with the colours, the alpha would make a PNG decode from the top again for each chunk.
    whole, band = Window.from_shape(raster.shape), raster.file.alpha
    alpha = band and Raster.from_file(raster.file, [band.number], Masking()).loader.load(whole)
    # Opened anew, so that its cache is freed on return.
    shown = Raster.from_file(raster.file, None, Masking()).subset(raster.display_bands)
    full = 65535 if raster.dtype == np.uint16 else 255
    pixels = np.empty((height, width, 3), np.uint8)
    step = max(_PIXELS_PER_CHUNK // width, 1)
    for top in range(0, height, step):
        check_while_waiting()
        window = Window(top, 0, min(top + step, height), width)
        colours, valid = shown.read(window)
        if colours.dtype != np.uint8:
            colours = np.nan_to_num(colours.astype(np.float32)) * (255 / full)
        if alpha and (opacity := window.crop(alpha.values)).min() < full:
            colours = 255 + (colours - np.float32(255)) * (opacity / np.float32(full))
        if valid is not None:
            colours = np.where(valid.any(axis=0), colours, 255)
        if colours.dtype != np.uint8:
            colours = np.rint(colours).clip(0, 255)
        pixels[top : top + step] = np.moveaxis(colours, 0, -1)
    return Picture.from_pixels(pixels)


def parse_box(picture: Picture, name: str, given: Sequence[float] | str | None) -> Box | None:
    """Parse the box of parameter `name` from four numbers or their text, and check that it fits."""
    if given is None:
        return None
    fields = (
        given.strip("[]() ").replace(",", " ").replace(";", " ").split() if isinstance(given, str) else given
    )
    try:
        box = Box(*map(float, fields))
    except (TypeError, ValueError):
        box = Box(0, 0, 0, 0)
    whole = picture.box
    is_inside = min(box) >= -1 and box.right <= whole.right + 1 and box.bottom <= whole.bottom + 1
    is_large = min(box.width, box.height) >= 1 and max(box.width, box.height) >= _MIN_BOX_LENGTH
    if not (is_inside and is_large):
        message = tr(
            "{name} is '{text}', which is no box in the picture; give left, top, right and bottom within "
            "its {width} x {height} pixels, counted from the top left.",
            name=name,
            text=given,
            width=whole.right,
            height=whole.bottom,
        )
        raise ParameterError(message, cause="invalid_box", name=name)
    return box


@dataclass(frozen=True)
class Extent:
    """The map coordinates of the frame's sides, with north up."""

    west: float
    east: float
    south: float
    north: float
    crs: str

    @classmethod
    def from_edges(cls, edges: Sequence[float], crs: str, like: Grid | None) -> Extent:
        """Validate a user's extent. The CRS defaults to that of `like`, or to degrees if the edges fit."""
        if len(edges) != 4 or not (np.isfinite(edges).all() and edges[0] < edges[1] and edges[2] < edges[3]):
            message = tr("EXTENT is empty; give the map's edges as xmin, xmax, ymin and ymax.")
            raise ParameterError(message, cause="empty_extent", name="EXTENT")
        west, east, south, north = map(float, edges)
        if not crs and like:
            crs = like.crs
        elif not crs and max(-west, east) <= 365 and max(-south, north) <= 93:
            crs = "EPSG:4326"
        return cls(west, east, south, north, crs and parse_crs(crs).ExportToWkt(["FORMAT=WKT2"]))

    @classmethod
    def from_grid(cls, grid: Grid) -> Extent:
        x, y = grid.to_map(grid.sample_edges(9)).T
        return cls(x.min(), x.max(), y.min(), y.max(), grid.crs)

    def __str__(self) -> str:
        return f"{self.west:.10g}, {self.east:.10g}, {self.south:.10g}, {self.north:.10g}"

    @property
    def is_geographic(self) -> bool:
        return bool(self.crs and parse_crs(self.crs).IsGeographic())

    @property
    def mercator_edges(self) -> Array:
        return _compute_mercator_y(np.array([self.south, self.north]))

    def stretch_to_mercator(self, down: Array) -> Array:
        """Return the shares of the way down a Mercator map, for those down a plain one."""
        south, north = self.mercator_edges
        return (north - _compute_mercator_y(self.north - down * (self.north - self.south))) / (north - south)

    def fits_shape(self, frame: Box) -> bool:
        """Return whether the frame shows the extent at one scale across and down."""
        height = frame.width * (self.north - self.south) / (self.east - self.west)
        return abs(frame.height - height) < 1.5 + 0.004 * height

    def build_grid(self, frame: Box) -> Grid:
        """Return a grid with a round cell size of several pixels, so that thin lines cover few cells."""
        width, height = self.east - self.west, self.north - self.south
        columns, rows = _count_cells(width, frame.width), _count_cells(height, frame.height)
        return Grid((rows, columns), self.crs, (self.west, width / columns, 0, self.north, 0, -height / rows))

    def locate_cells(self, grid: Grid) -> tuple[Array, Array]:
        """Return each cell centre's share of the way across and down the frame; NaN if it is outside."""
        period = compute_world_width(self.crs) if self.crs else grid.world_width
        across, down = np.empty((2, grid.shape[0] * grid.shape[1]), np.float32)
        for start in range(0, across.size, _CELLS_PER_CHUNK):
            cells = np.arange(start, min(start + _CELLS_PER_CHUNK, across.size))
            rows, columns = np.divmod(cells, grid.shape[1])
            points = reproject_points(
                grid.to_map(np.stack([columns, rows], axis=1) + 0.5), grid.crs, self.crs
            )
            x, y = np.where(np.isfinite(points), points, np.nan).T
            if period:
                x = np.where((x < self.west) | (x > self.east), self.west + (x - self.west) % period, x)
            across[cells] = (x - self.west) / (self.east - self.west)
            down[cells] = (self.north - y) / (self.north - self.south)
        inside = (np.abs(across - 0.5) <= 0.500001) & (np.abs(down - 0.5) <= 0.500001)
        across[~inside] = down[~inside] = np.nan
        return across.reshape(grid.shape), down.reshape(grid.shape)


def _compute_mercator_y(latitudes: Array) -> Array:
    return np.degrees(np.arcsinh(np.tan(np.radians(latitudes))))


def _count_cells(span: float, pixels: float) -> int:
    min_size = span / min(max(pixels / _PIXELS_PER_CELL, 1), _MAX_CELLS_PER_SIDE)
    decade = 10 ** math.floor(math.log10(min_size))
    return max(round(span / next(decade * n for n in (1, 2, 2.5, 5, 10, 20) if decade * n >= min_size)), 1)


def read_valid_mask(like: Raster) -> Array | None:
    """Return the valid mask of the first band, or None if all or no cells are valid."""
    height, width = like.shape
    if height * width > _MAX_CELLS:
        message = tr(
            "{name} has {width} x {height} cells, over the limit of 10 million for LIKE; give a coarser "
            "raster, or EXTENT alone.",
            name=like.name,
            width=width,
            height=height,
        )
        raise DataError(message, cause="too_large", name=like.name)
    valid = like.subset([0]).read(Window.from_shape(like.shape)).valid
    return None if valid is None or not valid.any() else np.asarray(valid[0])


def measure_cell_size(x: Array, y: Array, frame: Box) -> tuple[float, float]:
    """Return the median width and height of a cell, from the positions of the centres."""
    sizes = []
    for positions, frame_size in ((x, frame.width), (y, frame.height)):
        steps = [np.abs(np.diff(positions, axis=axis)) for axis in (0, 1)]
        medians = [float(np.median(step[np.isfinite(step)])) for step in steps if np.isfinite(step).any()]
        sizes.append(max(medians, default=0) or frame_size)
    return sizes[0], sizes[1]


def locate_centres(box: Box, shares: tuple[Array, Array]) -> tuple[Array, Array]:
    """Return the cells' centres in the picture's pixels."""
    return box.left + shares[0] * box.width, box.top + shares[1] * box.height


def restore_blank_margins(
    picture: Picture, frame: Frame, shares: tuple[Array, Array], expected: Array
) -> Box:
    """Widen a frame with no outline, which seems to end where the data does, to match the `expected` mask."""
    shown = np.isfinite(shares[0])
    blank = ~expected[shown]
    if blank.all() or not blank.any():
        return frame.box

    drawn = expected & shown
    spans = [
        (max(float(share[drawn].min()) - size / 2, 0), min(float(share[drawn].max()) + size / 2, 1))
        for share, size in zip(shares, measure_cell_size(*shares, Box(0, 0, 1, 1)))
    ]

    def score_box(box: Box) -> float:
        x, y = (coordinates[shown].astype(int) for coordinates in locate_centres(box, shares))
        height, width = picture.pixels.shape[:2]
        colours = picture.pixels[y.clip(0, height - 1), x.clip(0, width - 1)]
        return float(
            ((compute_colour_distance(colours, np.median(colours[blank], axis=0)) <= 8) == blank).mean()
        )

    choices = itertools.product((False, True), repeat=4)
    return max(dict.fromkeys(_widen_box(frame.box, sides, spans) for sides in choices), key=score_box)


def _widen_box(box: Box, sides: Sequence[bool], spans: Sequence[tuple[float, float]]) -> Box:
    """Return the full frame, assuming that the marked `sides` of the box are where the data ends.

    `spans` holds the data's start and end across and down the frame, from 0 to 1.
    """
    edges = list(box)
    for axis, span in enumerate(spans):
        first = span[0] if sides[axis] else 0
        last = span[1] if sides[axis + 2] else 1
        length = (edges[axis + 2] - edges[axis]) / (last - first)
        edges[axis] -= first * length
        edges[axis + 2] = edges[axis] + length
    return Box(*edges)
