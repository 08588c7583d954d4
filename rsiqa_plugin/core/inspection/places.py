"""Where each fault lies, as polygons in pixels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..blocks import BlockGrid
from ..numerics.arrays import Array
from ..numerics.outlines import largest_regions
from ..numerics.regions import labelled
from ..result import Feature, Geometry, Result, Row
from ..score import Pooling, listed
from .checks import Check, Status, faults_in
from .measures import SCORES

COLUMNS = {"FAULT": str, "SEVERITY": str, "BAND": str, "VALUE": float, "LIMIT": float, "SCORE": str}
_MOST_A_FAULT = 200
# The maps of the scores that have none of their own.
_MAPS = {"LOCAL_BLUR": "BLUR_SIGMA", "LOCAL_NOISE": "NOISE_FRACTION", "EFFECTIVE_PIXEL": "OVERSAMPLING"}


def map_of(key: str) -> str:
    return _MAPS.get(key, key)


_OF_WORST_BAND = {score.key for score in SCORES if score.pooling is Pooling.WORST}


def places_of(checks: Sequence[Check], result: Result, blocks: BlockGrid) -> list[Feature]:
    """A measure's own polygons, or else the blocks beyond the limit, or else the whole footprint."""
    places = []
    occupied = np.nan_to_num(result.blocks["VALID_FRACTION"]) > 0
    for fault in faults_in(checks, Status.FAILED, Status.REVIEW):
        own = sorted(
            (c for c in checks if c.fault is fault and c.is_fault), key=lambda c: c.status is Status.REVIEW
        )
        found = list(_drawn(own[0], result))
        for check in own:
            found = found or list(_faulty_blocks(check, result, blocks))
        found = found or [
            replace(each, values=_values(own[0])) for _, each in _regions(occupied, occupied, blocks)
        ]
        places += found[:_MOST_A_FAULT]
    return places


def _values(check: Check) -> Row:
    return {
        "FAULT": check.fault.id,
        "SEVERITY": check.status.name,
        "BAND": listed(check.bands) if check.bands else "",
        "VALUE": check.value,
        "LIMIT": check.limit.value if check.limit else None,
        "SCORE": check.requirement.key if check.requirement else "",
    }


def _drawn(check: Check, result: Result) -> Iterator[Feature]:
    """A measure marks its polygons with FAULT, and may give each a BAND and a VALUE."""
    for feature in result.features:
        if feature.values.get("FAULT") == check.fault.id and feature.geometry is Geometry.POLYGON:
            values = {**_values(check), **feature.values}
            yield replace(feature, values={**values, "BAND": str(values["BAND"] or "")})


def _faulty_blocks(check: Check, result: Result, blocks: BlockGrid) -> Iterator[Feature]:
    if check.requirement is None or check.limit is None:
        return
    key = map_of(check.requirement.key)
    values = result.blocks.get(key)
    # A map that is the mean of the bands says nothing of where one of them is bad.
    if values is None or (check.bands and key not in _OF_WORST_BAND):
        return
    mildest = [limit for limit in check.requirement.limits if limit.is_upper == check.limit.is_upper][-1]
    for inside, feature in _regions(mildest.is_broken_by(values), values, blocks):
        worst = inside.max() if mildest.is_upper else inside.min()
        yield replace(feature, values={**_values(check), "VALUE": float(worst)})


def _regions(mask: Array, values: Array, blocks: BlockGrid) -> Iterator[tuple[Array, Feature]]:
    """Each one's `values` and its polygon, the largest first."""
    labels, _ = labelled(mask)
    edges = blocks.row_edges, blocks.column_edges
    for box, region, (outer, *holes) in largest_regions(
        labels, np.bincount(labels.ravel()), edges, _MOST_A_FAULT
    ):
        yield box.cut(values)[region], Feature({}, Geometry.POLYGON, outer, holes)
