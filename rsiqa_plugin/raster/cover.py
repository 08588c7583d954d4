"""The ground that valid pixels cover, and the gaps that tiles leave in an ordered area."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from osgeo import gdal, ogr

from ..core.errors import RsiqaError
from ..core.language import tr
from ..core.numerics.arrays import Array
from .calls import GdalError, checked
from .grid import same_crs, world_width
from .outline import carried, moved, parsed, polygon_of, polygons_in, rings_of, valid
from .source import Area

Rings = list[Array]
"""A polygon: its outer ring, and then its holes."""

# In pixels. A sliver that is narrower than twice this is only the rounding of the outlines.
_HALF_SLIVER = 0.45
_SEGMENTS_ACROSS = 32


def polygons_of(mask: Array, smallest_hole: float) -> list[Rings]:
    """Round its true cells, as columns and rows, the largest first."""
    canvas = gdal.GetDriverByName("MEM").Create("", mask.shape[1], mask.shape[0], 1)
    canvas.SetGeoTransform((0, 1, 0, 0, 0, 1))
    band = canvas.GetRasterBand(1)
    band.WriteArray(mask.astype(np.uint8))
    store = (ogr.GetDriverByName("MEM") or ogr.GetDriverByName("Memory")).CreateDataSource("")
    layer = store.CreateLayer("valid")
    checked(gdal.Polygonize, band, band, layer, -1)
    shapes = sorted((each.GetGeometryRef().Clone() for each in layer), key=lambda shape: -shape.GetArea())
    return [
        [
            points
            for place, (points, ring) in enumerate(zip(rings_of(shape), shape))
            if place == 0 or ring.GetArea() >= smallest_hole
        ]
        for shape in shapes
    ]


def simplified(ring: Array, tolerance: float) -> Array:
    return rings_of(polygon_of([ring]).SimplifyPreserveTopology(tolerance))[0]


def hull_of(points: Array, margin: float) -> Array:
    """A ring round the points, `margin` away from them."""
    line = ogr.Geometry(ogr.wkbLineString)
    for x, y in points.tolist():
        line.AddPoint_2D(x, y)
    return rings_of(line.ConvexHull().Buffer(margin, 1))[0]


def ordered_polygons(area: Area) -> list[ogr.Geometry]:
    shapes = []
    try:
        for given in area.polygons:
            for member in polygons_in(parsed(given)):
                shapes += polygons_in(checked(valid, member))
    except (GdalError, AttributeError):
        raise RsiqaError(tr("COVERAGE holds a broken polygon; run 'Fix geometries' on it.")) from None
    if not shapes:
        raise RsiqaError(tr("COVERAGE has no polygon; choose the layer of the ordered area."))
    return shapes


def gaps_in(
    area: Area, tiles: Iterable[tuple[Rings, str]], crs: str, pixel: float
) -> tuple[float, list[tuple[Rings, float]], list[Rings]]:
    """The share of the area that is covered, each gap with its share, and the area itself, all in `crs`."""
    ordered = _union(part for shape in ordered_polygons(area) for part in _in(shape, area.crs, crs, pixel))
    if not ordered.GetArea():
        raise RsiqaError(tr("COVERAGE has no place in the CRS of the images; check its CRS."))
    covered = _union(part for rings, own in tiles for part in _in(polygon_of(rings), own, crs, pixel))
    left = ordered.Difference(covered)
    width = world_width(crs) if crs else 0
    if width:
        left = left.Difference(moved(covered, width)).Difference(moved(covered, -width))
    gaps = [
        (rings_of(gap), gap.GetArea() / ordered.GetArea())
        for gap in polygons_in(left)
        if not gap.Buffer(-_HALF_SLIVER * pixel, 1).IsEmpty()
    ]
    gaps.sort(key=lambda gap: -gap[1])
    return max(1.0 - sum(share for _, share in gaps), 0.0), gaps, list(map(rings_of, polygons_in(ordered)))


def _in(shape: ogr.Geometry, origin: str, target: str, pixel: float) -> list[ogr.Geometry]:
    if same_crs(origin, target):
        return [shape]
    left, right, bottom, top = shape.GetEnvelope()
    shape.Segmentize(max(right - left, top - bottom) / _SEGMENTS_ACROSS)
    return carried(shape, origin, target, pixel / 100)


def _union(shapes: Iterable[ogr.Geometry]) -> ogr.Geometry:
    together = ogr.Geometry(ogr.wkbMultiPolygon)
    for shape in shapes:
        for polygon in polygons_in(valid(shape)):
            together.AddGeometry(polygon)
    return together if together.IsEmpty() else together.UnionCascaded()
