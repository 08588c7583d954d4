"""The AREA polygons as a mask over any window of a raster."""

from __future__ import annotations

import math
import threading

import numpy as np
from osgeo import gdal, ogr

from ..core.errors import RsiqaError
from ..core.language import tr
from ..core.numerics.arrays import Array
from ..core.numerics.windows import Window
from .calls import GdalError, checked
from .grid import Grid, reprojected, same_crs, world_width
from .outline import METRE, box, carried, parsed, polygon_of, polygons_in, rings_of, valid
from .source import Area

# A straight side bends in another CRS, so sides are cut to this share of their polygon first.
_SEGMENTS_ACROSS = 128
# In pixels: how closely a bent side is followed.
_TOLERANCE = 0.01
_DEGREES = "EPSG:4326"


class AreaMask:
    """True for the pixels whose centres lie in a polygon."""

    def __init__(self, area: Area, grid: Grid, name: str) -> None:
        self._lock = threading.Lock()
        driver = ogr.GetDriverByName("MEM") or ogr.GetDriverByName("Memory")
        self._store = driver.CreateDataSource("")
        self._layer = self._store.CreateLayer("area")
        whole = polygon_of([box(0, 0, grid.shape[1], grid.shape[0])])
        # Each polygon is a feature of its own, so that overlapping and nested ones give their union.
        for polygon in on_map(area, grid):
            rings = rings_of(polygon)
            for shift in shifts(grid.world_width):
                placed = polygon_of([grid.to_pixels(ring + shift) for ring in rings])
                if not placed.IsEmpty() and _box_around(placed).Intersects(whole):
                    feature = ogr.Feature(self._layer.GetLayerDefn())
                    feature.SetGeometry(placed)
                    self._layer.CreateFeature(feature)
        self.bounds = Window(0, 0, 0, 0)
        if self._layer.GetFeatureCount():
            left, right, top, bottom = self._layer.GetExtent()
            extent = Window(math.floor(top), math.floor(left), math.ceil(bottom), math.ceil(right))
            self.bounds = extent.clipped(Window.whole(grid.shape))
        if self.bounds.size == 0:
            raise RsiqaError(
                tr(
                    "AREA has no polygon that overlaps {name}; check its features and its CRS.",
                    name=name,
                )
            )

    def read(self, window: Window) -> Array:
        if window.clipped(self.bounds).size == 0:
            return np.zeros(window.shape, bool)
        canvas = gdal.GetDriverByName("MEM").Create("", window.width, window.height, 1)
        canvas.SetGeoTransform((window.left, 1, 0, window.top, 0, 1))
        with self._lock:
            checked(gdal.RasterizeLayer, canvas, [1], self._layer, burn_values=[1])
        return canvas.ReadAsArray() != 0


def on_map(area: Area, grid: Grid) -> list[ogr.Geometry]:
    """The polygons in the raster's CRS."""
    crs = area.crs if grid.georeferenced else ""
    shapes = [shape for given in area.polygons for shape in _shapes(given)]
    parts = _near(shapes, grid, crs)
    if _holds_far_side(parts, grid, crs):
        # In the raster's CRS such a polygon would be inside out, so it is cut again in degrees.
        shapes = [shape for part in parts for shape in carried(part, crs, _DEGREES, METRE)]
        crs = _DEGREES
        parts = _near(shapes, grid, crs)
    corner, *neighbours = grid.to_map(np.array([(0, 0), (1, 0), (0, 1)], float))
    tolerance = _TOLERANCE * min(math.dist(corner, each) for each in neighbours)
    return [polygon for part in parts for polygon in carried(part, crs, grid.crs, tolerance)]


def _near(shapes: list[ogr.Geometry], grid: Grid, crs: str) -> list[ogr.Geometry]:
    """Their parts in the raster's surroundings: far parts may have no place in its CRS."""
    width = world_width(crs) if crs else grid.world_width
    around = surroundings(grid, crs, width)
    if around is None:
        return []
    windows = [polygon_of([around + shift]) for shift in shifts(width)]
    parts = [
        part for shape in shapes for window in windows for part in polygons_in(shape.Intersection(window))
    ]
    for part in parts:
        left, right, bottom, top = part.GetEnvelope()
        part.Segmentize(max(right - left, top - bottom) / _SEGMENTS_ACROSS)
    return parts


def _holds_far_side(parts: list[ogr.Geometry], grid: Grid, crs: str) -> bool:
    """Whether any of them goes round the pole of the other hemisphere than the raster's."""
    if same_crs(crs, grid.crs) or grid.world_width or world_width(crs):
        return False
    latitude = reprojected(grid.centre, grid.crs, _DEGREES)[0, 1]
    x, y = reprojected(np.array([(0.0, -math.copysign(90, latitude))]), _DEGREES, crs)[0]
    if not np.isfinite([x, y]).all():
        return False
    pole = polygon_of([box(x - 1, y - 1, x + 1, y + 1)])
    return any(part.ConvexHull().Intersects(pole) for part in parts)


def surroundings(grid: Grid, crs: str, width: float) -> Array | None:
    """A box in `crs` that holds the raster with room to spare."""
    points = reprojected(grid.to_map(grid.lattice(33)), grid.crs, crs)
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) == 0:
        return None
    if width and np.ptp(points[:, 0] % width) < min(np.ptp(points[:, 0]) / 2, width / 4):
        points[:, 0] %= width  # the raster crosses the antimeridian
    margin = np.ptp(points, axis=0) / 8
    left, bottom = points.min(axis=0) - margin
    right, top = points.max(axis=0) + margin
    return box(left, bottom, right, top)


def shifts(width: float) -> Array:
    """Shifts that reconcile longitudes from 0 to 360 with those from -180 to 180."""
    return np.array([(0, 0), (-width, 0), (width, 0), (2 * width, 0)] if width else [(0, 0)])


def _box_around(polygon: ogr.Geometry) -> ogr.Geometry:
    left, right, bottom, top = polygon.GetEnvelope()
    return polygon_of([box(left, bottom, right, top)])


def _shapes(polygon: bytes | str) -> list[ogr.Geometry]:
    """Its members, each mended alone: mending them together would make a hole of any overlap."""
    try:
        return [checked(valid, member) for member in polygons_in(parsed(polygon))]
    except (GdalError, AttributeError):
        raise RsiqaError(tr("AREA holds a broken polygon; run 'Fix geometries' on it.")) from None
