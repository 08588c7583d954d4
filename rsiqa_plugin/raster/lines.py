"""Lines, and the outlines of polygons, in a raster's pixels."""

from __future__ import annotations

import numpy as np
from osgeo import ogr

from ..core.errors import RsiqaError
from ..core.language import tr
from ..core.numerics.arrays import Array
from .area import shifts, surroundings
from .calls import GdalError
from .grid import Grid, reprojected, world_width
from .outline import parsed, polygon_of
from .source import Lines

# A straight line bends in another CRS, so it is cut to this share of the raster's surroundings first.
_SEGMENTS_ACROSS = 256


def lines_in_pixels(lines: Lines, grid: Grid) -> list[Array]:
    """Their parts near the raster, each as rows of (column, row)."""
    crs = lines.crs if grid.georeferenced else ""
    width = world_width(crs) if crs else grid.world_width
    given = [line for each in lines.lines for line in _lines_of(each)]
    if lines.lines and not given:
        raise RsiqaError(tr("SEAMS holds no lines or polygons; choose the mosaic's seamlines."))
    around = surroundings(grid, crs, width)
    if around is None:
        return []
    placed = []
    for shift in shifts(width):
        window = polygon_of([around + shift])
        for part in (part for line in given for part in _lines_in(line.Intersection(window))):
            part.Segmentize(float(np.ptp(around, axis=0).max()) / _SEGMENTS_ACROSS)
            points = reprojected(np.array(part.GetPoints())[:, :2], crs, grid.crs)
            points = grid.beside(points[np.isfinite(points).all(axis=1)])
            if len(points) > 1:
                pixels = grid.to_pixels(points)
                placed.append(pixels[np.isfinite(pixels).all(axis=1)])
    return [pixels for pixels in placed if len(pixels) > 1]


def _lines_of(given: bytes | str) -> list[ogr.Geometry]:
    try:
        return _lines_in(parsed(given))
    except (GdalError, AttributeError):
        raise RsiqaError(tr("SEAMS holds a broken line; run 'Fix geometries' on it.")) from None


def _lines_in(shape: ogr.Geometry | None) -> list[ogr.Geometry]:
    if shape is None:
        return []
    if shape.GetGeometryCount():
        return [line for member in shape for line in _lines_in(member)]
    if shape.IsEmpty() or shape.GetPointCount() < 2:
        return []
    # A polygon's ring cannot be cut as it is.
    line = ogr.Geometry(ogr.wkbLineString)
    for x, y, *_ in shape.GetPoints():
        line.AddPoint_2D(x, y)
    return [line]
