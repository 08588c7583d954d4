"""Makes and mends polygons, and takes them to another CRS, where they may cross 180 degrees or a pole."""

from __future__ import annotations

import numpy as np
from osgeo import ogr

from ..core.numerics.arrays import Array
from .calls import GdalError, checked
from .grid import reprojected, same_crs, spatial_reference, world_width

_HALVINGS = 16
_MOST_BENDS = 50_000
# In degrees: about a metre, and how far to keep from the meridian along which a world map is cut.
METRE = 1e-5
_BESIDE_THE_CUT = 1e-8


def carried(polygon: ogr.Geometry, origin: str, target: str, tolerance: float) -> list[ogr.Geometry]:
    """The same ground as polygons in `target`, true to `tolerance` in its units.

    Where x repeats round the world, they run on past 180 degrees, and are not brought back.
    """
    if same_crs(origin, target):
        return [polygon]
    rings = rings_of(polygon)
    width = world_width(target)
    followed = [_followed(ring, origin, target, tolerance) for ring in rings]
    if width:
        shell, *holes = (
            _inside(points, _pole_of(ring, origin), width) for ring, (points, _) in zip(rings, followed)
        )
        for hole in holes:
            for turns in range(-2, 3):
                shell = shell.Difference(moved(hole, turns * width))
        return polygons_in(shell)
    if any(torn for _, torn in followed) and spatial_reference(target).IsProjected():
        return _cut_open(polygon, origin, target, tolerance)
    return [polygon_of([points for points, _ in followed])]


def _followed(ring: Array, origin: str, target: str, tolerance: float) -> tuple[Array, bool]:
    """A ring in `target`, with points added where its sides bend, and whether a side still jumps."""
    width = world_width(target)
    placed = reprojected(ring, origin, target)
    sides = np.arange(len(ring) - 1)
    for _ in range(_HALVINGS):
        middles = (ring[sides] + ring[sides + 1]) / 2
        found = reprojected(middles, origin, target)
        with np.errstate(invalid="ignore"):
            halves = _short_way(found - placed[sides], width), _short_way(placed[sides + 1] - found, width)
            bent = np.hypot(*(halves[0] - halves[1]).T) / 2 > tolerance
        # A side that leaves the projection is followed to its rim; one that lies beyond is not.
        bent &= np.isfinite(placed[sides]).all(axis=1) | np.isfinite(placed[sides + 1]).all(axis=1)
        if not bent.any():
            return placed[np.isfinite(placed).all(axis=1)], False
        if bent.sum() > _MOST_BENDS:
            break
        ring = np.insert(ring, sides[bent] + 1, middles[bent], axis=0)
        placed = np.insert(placed, sides[bent] + 1, found[bent], axis=0)
        firsts = sides[bent] + np.arange(bent.sum())
        sides = np.stack([firsts, firsts + 1], axis=1).ravel()
    return placed[np.isfinite(placed).all(axis=1)], True


def _short_way(steps: Array, width: float) -> Array:
    if width:
        steps[:, 0] = (steps[:, 0] + width / 2) % width - width / 2
    return steps


def _pole_of(ring: Array, crs: str) -> int:
    """1 if the north pole is the nearer to a ring's ground, and -1 if the south pole is."""
    latitudes = reprojected(np.array([ring.mean(axis=0)]), crs, "EPSG:4326")[:, 1]
    return -1 if latitudes[0] < 0 else 1


def _inside(points: Array, pole: int, width: float) -> ogr.Geometry:
    """What a ring holds. One that goes once round the world holds a pole."""
    if len(points) < 4:
        return ogr.Geometry(ogr.wkbPolygon)
    points = np.stack([np.unwrap(points[:, 0], period=width), points[:, 1]], axis=1)
    turn = points[-1, 0] - points[0, 0]
    if abs(turn) > width / 2:
        # From its point nearest the pole, so that the way there crosses no side.
        start = int(np.argmax(points[:-1, 1] * pole))
        points = np.concatenate([points[start:-1], points[: start + 1] + np.array([turn, 0])])
        beyond = pole * width
        points = np.concatenate([points, [(points[-1, 0], beyond), (points[0, 0], beyond)]])
    points[:, 0] -= round(points[:, 0].mean() / width) * width
    return valid(polygon_of([points]))


def _cut_open(polygon: ogr.Geometry, origin: str, target: str, tolerance: float) -> list[ogr.Geometry]:
    """By way of longitude and latitude, where it is cut along the edge of a map such as the sinusoidal."""
    reference = spatial_reference(target)
    degrees = reference.CloneGeogCS().ExportToWkt()
    centre = reference.GetNormProjParm("central_meridian") or reference.GetNormProjParm("longitude_of_center")
    half = 180 - _BESIDE_THE_CUT
    world = polygon_of([box(centre - half, -90, centre + half, 90)])
    pieces = []
    for whole in carried(polygon, origin, degrees, METRE):
        for turns in (-1, 0, 1):
            for piece in polygons_in(moved(whole, turns * 360).Intersection(world)):
                piece.Segmentize(1)
                rings = [_followed(ring, degrees, target, tolerance)[0] for ring in rings_of(piece)]
                pieces.append(polygon_of(rings))
    return pieces


def parsed(given: bytes | str) -> ogr.Geometry:
    """From WKB or WKT, with its curves as straight pieces. A broken one raises GdalError."""
    parse = ogr.CreateGeometryFromWkt if isinstance(given, str) else ogr.CreateGeometryFromWkb
    shape = checked(parse, given)
    if shape is None:
        raise GdalError
    return shape.GetLinearGeometry()


def valid(shape: ogr.Geometry) -> ogr.Geometry:
    """Its polygons alone, mended if their sides cross."""
    mended = ogr.Geometry(ogr.wkbMultiPolygon)
    for polygon in polygons_in(shape.MakeValid()):
        mended.AddGeometry(polygon)
    return mended


def moved(shape: ogr.Geometry, east: float) -> ogr.Geometry:
    copy = ogr.Geometry(ogr.wkbMultiPolygon)
    for polygon in polygons_in(shape):
        copy.AddGeometry(polygon_of([ring + np.array([east, 0]) for ring in rings_of(polygon)]))
    return copy


def box(left: float, bottom: float, right: float, top: float) -> Array:
    return np.array([(left, bottom), (right, bottom), (right, top), (left, top)], float)


def polygons_in(shape: ogr.Geometry) -> list[ogr.Geometry]:
    if shape.IsEmpty():
        return []
    if ogr.GT_Flatten(shape.GetGeometryType()) == ogr.wkbPolygon:
        return [shape.Clone()]
    return [polygon for member in shape for polygon in polygons_in(member)]


def rings_of(polygon: ogr.Geometry) -> list[Array]:
    return [np.array(ring.GetPoints())[:, :2] for ring in polygon if not ring.IsEmpty()]


def polygon_of(rings: list[Array]) -> ogr.Geometry:
    polygon = ogr.Geometry(ogr.wkbPolygon)
    for points in rings:
        ring = ogr.Geometry(ogr.wkbLinearRing)
        for x, y in points[np.isfinite(points).all(axis=1)].tolist():
            ring.AddPoint_2D(x, y)
        ring.CloseRings()
        polygon.AddGeometry(ring)
    return polygon
