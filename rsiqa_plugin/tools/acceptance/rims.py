"""Tells the empty rim of a delivery's outer tiles from a tile that is cut off."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...core.numerics.arrays import Array
from ...core.result import Feature
from ...inspection.defects import shares_ground
from .coverage import AreaCoverage
from .tile import Tile, make_wgs84_polygon

# As a share of a tile's size. The outlines of its pixels and of its strips are this coarse.
_TOLERANCE = 0.005


def excuse_rims(tiles: Sequence[Tile], coverage: AreaCoverage | None) -> None:
    """Drop the finding of each empty strip that leaves no gap in the ordered area.

    With no such area, a strip is a rim if all the imagery ends there, and another tile ends on that line.
    """
    if not any(map(_list_strips, tiles)):
        return
    groups: dict[str, dict[Tile, Array]] = defaultdict(dict)
    for tile in tiles:
        if tile.summary and tile.crs:
            outline = np.concatenate([rings[0] for rings in tile.summary.unpack_outline()])
            groups[tile.crs][tile] = _measure_reach(outline)
    for group in groups.values():
        reaches = np.array(list(group.values()))
        for tile, reach in group.items():
            for strip in _list_strips(tile):
                if _is_rim(np.array(strip.points), tile.crs, reach, reaches, coverage):
                    tile.polygons.remove(strip)
                    tile.checks = [check for check in tile.checks if check.reason != strip.values["REASON"]]


def _is_rim(strip: Array, crs: str, reach: Array, reaches: Array, coverage: AreaCoverage | None) -> bool:
    """`reach` is that of the imagery in the strip's tile, and `reaches` that in each tile."""
    starts = -np.roll(_measure_reach(strip), 2)
    side = int((starts - reach).argmax())
    tolerance = _TOLERANCE * np.ptp(strip, axis=0).max()
    if reach[side] > starts[side] + tolerance:  # the strip counts as cover, or lies at a slant
        return False
    if coverage:
        place = make_wgs84_polygon({}, [strip], crs)
        return not any(shares_ground(place, gap.place) for gap in coverage.gaps)
    outermost = reaches[reaches[:, side] > reach[side] - tolerance]
    return bool(np.ptp(outermost[:, side]) < 2 * tolerance < np.ptp(outermost[:, side - 1]))


def _list_strips(tile: Tile) -> list[Feature]:
    return [each for each in tile.polygons if each.values["FAULT"] == "holes" and "REASON" in each.values]


def _measure_reach(points: Array) -> Array:
    """Return how far points reach to the east, north, west and south."""
    return np.concatenate([points.max(axis=0), -points.min(axis=0)])
