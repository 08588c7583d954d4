"""Compares the ground that a delivery covers with the ordered area."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.language import tr
from ...core.qc.decisions import Defect
from ...core.qc.faults import GAP
from ...core.qc.ledger import Check, CheckOutcome, Status
from ...core.qc.places import find_box, make_fault_row, measure_overlap
from ...core.qc.tiles import find_neighbours
from ...core.result import Feature
from ...core.score import format_percent
from ...inspection.defects import BLANK_ROW, describe_bounds, find_point, make_id, name_crs
from ...inspection.review import Subject
from ...raster.geometry.gaps import Footprint, find_coverage_gaps, reproject_shape
from ...raster.geometry.polygons import Rings, list_rings, make_box, parse_coverage
from ...raster.source import Area
from .tile import Tile, make_wgs84_polygon

# Stands in for an unknown pixel size. It is negligible in any unit, so no gap is dropped as a sliver.
_TINY_PIXEL = 1e-7
_WGS84 = "EPSG:4326"
# These faults of an image leave a gap in the delivery, and their outlines overlap it at least this much.
_MISSING_DATA = ("holes", "dropped_lines")
_MIN_OVERLAP = 0.3


@dataclass(frozen=True)
class AreaCoverage:
    """How much of the ordered area the valid pixels cover. The polygons are in WGS 84."""

    fraction: float
    gaps: list[Defect]
    ordered: list[Feature]
    missing_tiles: list[str]
    """The names in the tile index that no file has."""


def measure_coverage(
    tiles: Sequence[Tile], area: Area, missing: Sequence[tuple[str, Area]] = ()
) -> AreaCoverage:
    """Compare the tiles' valid footprints with the ordered area, in the CRS that most tiles have.

    Each `missing` tile of the index is a gap under its name, whatever covers its ground.
    """
    grids = [tile.summary.grid for tile in tiles if tile.summary and tile.summary.packed_outline]
    counts = Counter(grid.crs for grid in grids if grid.crs)
    crs = max(counts, key=lambda crs: counts[crs], default="")
    sizes = [grid.pixel_size or _TINY_PIXEL for grid in grids if grid.crs == crs]
    crs = crs or area.crs
    pixel_size = float(np.median(sizes or [_TINY_PIXEL]))
    footprints = list(filter(None, map(_make_footprint, tiles)))
    fraction, gaps, ordered = find_coverage_gaps(area, footprints, crs, pixel_size)
    defects = []
    for name, place in missing:
        shapes = parse_coverage(place, "TILE_INDEX") if place.polygons else []
        parts = [
            list_rings(part)
            for shape in shapes
            for part in reproject_shape(shape, place.crs, crs, pixel_size)
        ]
        parts = list(filter(None, parts))
        footprints += [Footprint(rings[0], [rings], crs) for rings in parts]
        sentence = tr("The tile {name} of the index has no file.", name=name)
        check = Check(GAP, CheckOutcome.BROKEN, reason=sentence, item=name)
        defects.append(_make_gap(check, parts[0] if parts else [], crs))
    if missing:
        gaps = find_coverage_gaps(area, footprints, crs, pixel_size)[1]  # so that no ground is listed twice
    for rings, share in gaps:
        sentence = tr(
            "No image covers this part of the ordered area: {share} of it.", share=format_percent(share)
        )
        defects.append(_make_gap(Check(GAP, CheckOutcome.BROKEN, value=share, reason=sentence), rings, crs))
    outlines = [make_wgs84_polygon({}, rings, crs) for rings in ordered]
    return AreaCoverage(fraction, defects, outlines, [name for name, _ in missing])


def _make_gap(check: Check, rings: Rings, crs: str) -> Defect:
    outer, *inner = [ring.tolist() for ring in rings] or [[]]
    place = Feature({}, points=outer, holes=inner)
    values = {**BLANK_ROW, **make_fault_row(check), **find_point(place), "LIMIT": 0.0}
    identity = (check.item,) if check.item else (describe_bounds(place), len(outer))
    values.update(ID=make_id(GAP.id, *identity), NAME=check.item, DESCRIPTION=check.reason)
    values["CRS"] = name_crs(crs) if rings and crs else ""
    return Defect(check, make_wgs84_polygon(values, rings, crs if rings else ""), (check,))


def merge_gaps_into_holes(images: Sequence[Subject], gaps: Sequence[Defect]) -> dict[Defect, str]:
    """Return the gaps that are holes in an image, each with the hole's ID. Such a hole fails the delivery."""
    holes = [
        (image, index)
        for image in images
        for index, defect in enumerate(image.defects)
        if defect.check.fault.id in _MISSING_DATA and defect.place.points
    ]
    placed = [gap for gap in gaps if gap.place.points and not gap.check.item]
    places = [*(gap.place for gap in placed), *(image.defects[index].place for image, index in holes)]
    boxes = np.array(list(map(find_box, places)))
    merged = {}
    for first, second in find_neighbours(boxes):
        if first < len(placed) <= second and measure_overlap(places[first], places[second]) > _MIN_OVERLAP:
            image, index = holes[second - len(placed)]
            image.defects[index] = image.defects[index].with_values(SEVERITY=Status.FAILED.name)
            merged[placed[first]] = image.defects[index].id
    return merged


def _make_footprint(tile: Tile) -> Footprint | None:
    summary = tile.summary
    if summary is None:
        return None
    if summary.packed_outline:
        extent = summary.grid.to_map(make_box(0, 0, summary.shape[1], summary.shape[0]))
        return Footprint(extent, summary.unpack_outline(), summary.crs)
    # A camera frame, which only its EXIF places.
    ring = np.array(tile.outcome.footprint)
    return Footprint(ring, [[ring]], _WGS84) if ring.size else None
