"""Takes many polygons, each by itself, to a raster's pixel coordinates."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from osgeo import ogr

from ..core.errors import RsiqaError
from ..core.language import tr
from ..core.numerics.arrays import Array
from .area import on_map, shifts, surroundings
from .calls import GdalError, checked
from .grid import Grid, reprojected, world_width
from .outline import box, parsed, polygon_of, polygons_in, rings_of, valid
from .source import Area

Outline = list[tuple[Array, bool]]
"""Closed rings of (column, row), each with whether it is a hole."""

_SEGMENTS_ACROSS = 64
# In pixels. A zone with a side that bends more takes the slow way, which also follows a tear in the map.
_BEND = 0.02


def outlines_of(zones: Area, grid: Grid) -> list[Outline]:
    """One for each polygon or multipolygon. It is empty for one that lies far from the raster."""
    crs = zones.crs if grid.georeferenced else ""
    width = world_width(crs) if crs else grid.world_width
    around = surroundings(grid, crs, width)
    outlines: list[Outline] = [[] for _ in zones.polygons]
    if around is None:
        return outlines
    (left, bottom), (right, top) = around[[0, 2]].tolist()
    turns = shifts(width)[:, 0].tolist()
    near = {}
    for index, polygon in enumerate(zones.polygons):
        shape = _shape(polygon)
        west, east, south, north = shape.GetEnvelope()
        beside = all(west > right + shift or east < left + shift for shift in turns)
        if not (shape.IsEmpty() or beside or south > top or north < bottom):
            shape.Segmentize(max(right - left, top - bottom, east - west, north - south) / _SEGMENTS_ACROSS)
            near[index] = shape
    placed = _placed_together([_outline(shape) for shape in near.values()], crs, grid)
    for (index, shape), outline in zip(near.items(), placed):
        outlines[index] = _placed_alone(shape, crs, grid) if outline is None else outline
    return outlines


def _shape(polygon: bytes | str) -> ogr.Geometry:
    """Valid, so that no ground is counted twice."""
    if not polygon:
        return ogr.Geometry(ogr.wkbPolygon)
    try:
        shape = parsed(polygon)
        return shape if checked(shape.IsValid) else checked(_union, polygons_in(shape))
    except (GdalError, AttributeError):
        raise RsiqaError(tr("ZONES holds a broken polygon; run 'Fix geometries' on it.")) from None


def _union(polygons: Iterable[ogr.Geometry]) -> ogr.Geometry:
    union = ogr.Geometry(ogr.wkbPolygon)
    for polygon in polygons:
        union = union.Union(valid(polygon))
    return union


def _outline(shape: ogr.Geometry) -> Outline:
    return [
        (ring, place > 0) for polygon in polygons_in(shape) for place, ring in enumerate(rings_of(polygon))
    ]


def _placed_together(outlines: list[Outline], crs: str, grid: Grid) -> list[Outline | None]:
    """In one transformation, which costs more to make than a small zone does. None where it is inexact."""
    rings = [ring for outline in outlines for ring, _ in outline]
    if not rings:
        return [[] for _ in outlines]
    points = np.concatenate(rings)
    ends = np.cumsum([len(ring) for ring in rings])
    with np.errstate(invalid="ignore"):
        pixels = _in_pixels(points, crs, grid)
        middles = _in_pixels((points[:-1] + points[1:]) / 2, crs, grid)
        straight = np.append(np.hypot(*(middles - (pixels[:-1] + pixels[1:]) / 2).T) <= _BEND, True)
    straight[ends - 1] = True  # from one ring to the next is no side
    exact = iter(np.logical_and.reduceat(straight, np.append(0, ends[:-1])).tolist())
    moved = iter(np.split(pixels, ends[:-1]))
    placed: list[Outline | None] = []
    for outline in outlines:
        own = [(next(moved), is_hole) for _, is_hole in outline]
        are_exact = [next(exact) for _ in outline]
        placed.append(own if all(are_exact) else None)
    return placed


def _in_pixels(points: Array, crs: str, grid: Grid) -> Array:
    return grid.to_pixels(grid.beside(reprojected(points, crs, grid.crs)))


def _placed_alone(shape: ogr.Geometry, crs: str, grid: Grid) -> Outline:
    whole = polygon_of([box(0, 0, grid.shape[1], grid.shape[0])])
    pieces = (
        polygon_of([grid.to_pixels(ring + shift) for ring in rings_of(polygon)])
        for polygon in on_map(Area((bytes(shape.ExportToWkb()),), crs), grid)
        for shift in shifts(grid.world_width)
    )
    return _outline(_union(pieces).Intersection(whole))
