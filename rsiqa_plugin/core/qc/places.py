"""Locates each fault as polygons in pixel coordinates."""

from __future__ import annotations

import ntpath
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..blocks import BlockGrid
from ..numerics.arrays import Array
from ..numerics.regions import label_components, trace_largest_components
from ..numerics.windows import Window
from ..result import Feature, Geometry, Result, Row, VectorLayer
from ..scene.defects.outlines import MAX_OUTLINES, outline_window
from ..score import Pooling, format_bands
from .decisions import REVIEW_FIELDS
from .ledger import UNCHECKED, Check, decide_verdict, select_unknown, select_worst
from .measures import SCORES

FAULT_COLUMNS = {
    "FAULT": str,
    "SEVERITY": str,
    "BAND": str,
    "VALUE": float,
    "LIMIT": float,
    "SCORE": str,
    "ID": str,
    "DESCRIPTION": str,
    "X": float,
    "Y": float,
    "CRS": str,
    **dict.fromkeys((*REVIEW_FIELDS, "CHECKSUM", "PATH", "STATE"), str),
}
_MIN_OVERLAP_OF_BANDS = 0.5
_WORST_BAND_MAPS = {score.key for score in SCORES if score.pooling is Pooling.WORST}

_Box = tuple[float, float, float, float]


def hide_folders(layer: VectorLayer) -> VectorLayer:
    """Return a layer of faults as a list for the supplier, whose PATH is only the file's name."""
    if not FAULT_COLUMNS.keys() <= layer.columns.keys():
        return layer
    rows = [
        replace(row, values={**row.values, "PATH": ntpath.basename(row.values["PATH"])})
        for row in layer.features
    ]
    return replace(layer, features=rows)


def locate_faults(checks: Sequence[Check], result: Result, blocks: BlockGrid) -> list[Feature]:
    """Return for each fault its measure's polygons, else the blocks beyond the limit, else the footprint."""
    features = []
    footprint = outline_footprint(result.blocks, blocks)

    def cover(check: Check, mark: str) -> Feature:
        return replace(footprint, values={**make_fault_row(check), mark: True})

    for worst in select_worst(checks):
        # A side effect is the worst row only if it is more severe than all those of its cause.
        others = [] if worst.explained_by else [row for row in checks if row.fault is worst.fault]
        polygons = _merge_bands(worst, result)
        for check in (worst, *others):
            polygons = polygons or list(_outline_faulty_blocks(check, result, blocks))
        if len(polygons) >= MAX_OUTLINES:
            # Dismissing the places that are listed must not settle those that are not.
            polygons[MAX_OUTLINES - 1 :] = [cover(worst, "IS_REST")]
        features += polygons or [cover(worst, "IS_WHOLE")]
    return features + ([cover(Check(UNCHECKED), "IS_WHOLE")] if select_unknown(checks) else [])


def outline_footprint(maps: Mapping[str, Array], blocks: BlockGrid) -> Feature:
    """Return one polygon round the valid blocks: their outline, or their box if they are in pieces."""
    valid = np.nan_to_num(maps["VALID_FRACTION"]) > 0
    pieces = [polygon for _, polygon in _outline_regions(valid, valid, blocks)]
    if len(pieces) == 1:
        return pieces[0]
    rows, columns = np.nonzero(valid if pieces else ~valid)
    top, bottom = blocks.row_edges[[rows.min(), rows.max() + 1]].tolist()
    left, right = blocks.column_edges[[columns.min(), columns.max() + 1]].tolist()
    return outline_window(Window(top, left, bottom, right), {})


def measure_overlap(first: Feature, second: Feature) -> float:
    """Return the intersection over union of two polygons' boxes."""
    return _compare_boxes(find_box(first), find_box(second))


def find_box(polygon: Feature) -> _Box:
    xs, ys = zip(*polygon.points)
    return min(xs), min(ys), max(xs), max(ys)


def _measure_box(box: _Box) -> float:
    return max(box[2] - box[0], 0) * max(box[3] - box[1], 0)


def _compare_boxes(a: _Box, b: _Box) -> float:
    shared = _measure_box((max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])))
    return shared and shared / (_measure_box(a) + _measure_box(b) - shared)


def make_fault_row(check: Check) -> Row:
    """Return a check's values for the released `FAULT_COLUMNS`."""
    return {
        "FAULT": check.fault.id,
        "SEVERITY": decide_verdict([check]).name,
        "BAND": format_bands(check.bands) if check.bands else "",
        "VALUE": check.value,
        "LIMIT": check.limit.value if check.limit else None,
        "SCORE": check.key,
    }


def _merge_bands(check: Check, result: Result) -> list[Feature]:
    """Return the polygons that a measure tagged with this FAULT, largest first, and each place once."""
    tagged = [
        (find_box(feature), feature)
        for feature in result.features
        if feature.values.get("FAULT") == check.fault.id and feature.geometry is Geometry.POLYGON
    ]
    places: dict[_Box, list[Feature]] = {}
    for box, feature in sorted(tagged, key=lambda pair: -_measure_box(pair[0])):
        band = feature.values.get("BAND")
        twins = (
            other
            for other, members in places.items()
            if _compare_boxes(box, other) > _MIN_OVERLAP_OF_BANDS
            and all(member.values.get("BAND") != band for member in members)
        )
        place = box if box in places else next(twins, box)
        if place not in places and len(places) == MAX_OUTLINES:
            break
        places.setdefault(place, []).append(feature)
    polygons = []
    for members in places.values():
        bands = sorted({member.values["BAND"] for member in members if member.values.get("BAND")})
        merged = (
            replace(check, bands=tuple(bands) if len(bands) < len(result.rows) else ()) if bands else check
        )
        values = {**make_fault_row(merged), "BANDS": list(merged.bands)}
        if "VALUE" in members[0].values:
            values["VALUE"] = max(member.values["VALUE"] for member in members)
        polygons.append(replace(members[0], values=values))
    return polygons


def _outline_faulty_blocks(check: Check, result: Result, blocks: BlockGrid) -> Iterator[Feature]:
    if check.requirement is None or check.limit is None:
        return
    values = result.blocks.get(check.map_key)
    # A map of the mean over the bands does not show where one of them is bad.
    if values is None or (check.bands and check.map_key not in _WORST_BAND_MAPS):
        return
    mildest = [limit for limit in check.requirement.limits if limit.is_upper == check.limit.is_upper][-1]
    for inside, polygon in _outline_regions(mildest.is_broken_by(values), values, blocks):
        worst = inside.max() if mildest.is_upper else inside.min()
        yield replace(polygon, values={**make_fault_row(check), "VALUE": float(worst)})


def _outline_regions(mask: Array, values: Array, blocks: BlockGrid) -> Iterator[tuple[Array, Feature]]:
    """Yield the `values` and the polygon of each connected region of the mask, largest first."""
    labels, _ = label_components(mask)
    edges = blocks.row_edges, blocks.column_edges
    regions = trace_largest_components(labels, np.bincount(labels.ravel()), edges, MAX_OUTLINES)
    for box, region, (outer, *holes) in regions:
        yield box.crop(values)[region], Feature({}, Geometry.POLYGON, outer, holes)
