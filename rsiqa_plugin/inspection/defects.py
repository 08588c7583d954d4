"""Turns an image's ledger into defects: one for each place with a fault, with an ID that lasts."""

from __future__ import annotations

import base64
import hashlib
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..core.language import join_sentences, tr
from ..core.qc.decisions import PAST_STATES, Defect
from ..core.qc.ledger import UNCHECKED, Check, select_unknown, select_worst
from ..core.qc.places import FAULT_COLUMNS, find_box, make_fault_row, measure_overlap
from ..core.qc.wording import describe_defect, explain_unknown
from ..core.result import Feature, Row
from ..core.score import Score
from ..raster.geometry.grid import Grid, parse_crs
from ..raster.geometry.polygons import make_polygon

BLANK_ROW: Row = {"NAME": "", **{name: "" if kind is str else None for name, kind in FAULT_COLUMNS.items()}}
_MIN_SHARED_AREA = 1e-3


def make_id(*parts: object, prefix: str = "F") -> str:
    """Return a short ID. It starts with a letter, so that no spreadsheet takes it for a number."""
    return prefix + base64.b32encode(hashlib.sha256(ascii(parts).encode()).digest())[:7].decode()


def _make_shape(polygon: Feature) -> Any:
    return make_polygon([np.array(ring, float) for ring in (polygon.points, *polygon.holes)]).MakeValid()


def shares_ground(first: Feature, second: Feature) -> bool:
    """Return whether two polygons have more in common than an edge."""
    if not (first.points and second.points and measure_overlap(first, second) > 0):
        return False
    a, b = _make_shape(first), _make_shape(second)
    return bool(a.Intersection(b).GetArea() > _MIN_SHARED_AREA * min(a.GetArea(), b.GetArea()))


def find_point(polygon: Feature) -> Row:
    """Return X and Y of a point inside a polygon."""
    if not polygon.points:
        return {}
    point = _make_shape(polygon).PointOnSurface()
    x, y = polygon.points[0] if point is None or point.IsEmpty() else point.GetPoint_2D()
    return {"X": float(f"{x:.10g}"), "Y": float(f"{y:.10g}")}


def name_system(grid: Grid) -> str:
    """Return what X and Y are given in."""
    if not grid.is_georeferenced:
        return tr("pixels")
    return name_crs(grid.crs) if grid.crs else tr("map units")


@lru_cache
def name_crs(crs: str) -> str:
    reference = parse_crs(crs)
    name, code = reference.GetName(), reference.GetAuthorityCode(None)
    return f"{name} ({reference.GetAuthorityName(None)}:{code})" if code else str(name)


def describe_bounds(polygon: Feature) -> str:
    return " ".join(f"{bound:.9g}" for bound in find_box(polygon)) if polygon.points else ""


def list_defects(
    checks: Sequence[Check],
    polygons: Sequence[Feature],
    whole: Feature,
    key: str,
    scores: Mapping[str, Score],
    project: Callable[[Feature], Feature] = lambda polygon: polygon,
) -> list[Defect]:
    """Return an image's defects.

    `polygons` are in the image's CRS, and `project` takes them to the layer's. `whole` is the footprint
    there, with the image's NAME, PATH, CHECKSUM, X and Y. `key` tells the image from copies of it.
    """
    defects = []
    seen: Counter[str] = Counter()
    for check, rows, polygon, description in _list_findings(checks, polygons, scores):
        own = {name: value for name, value in polygon.values.items() if name in FAULT_COLUMNS}
        values = {**BLANK_ROW, **make_fault_row(check), **whole.values, **own, **find_point(polygon)}
        signature = "" if check.limit else _describe_in_any_language(rows)
        identity = ascii((check.fault.id, describe_bounds(polygon), signature))
        seen[identity] += 1
        values.update(ID=make_id(values["CHECKSUM"], key, identity, seen[identity]), DESCRIPTION=description)
        defects.append(
            Defect(check, replace(project(polygon) if polygon.points else whole, values=values), rows)
        )
    return defects


def _list_findings(
    checks: Sequence[Check], polygons: Sequence[Feature], scores: Mapping[str, Score]
) -> Iterator[tuple[Check, tuple[Check, ...], Feature, str]]:
    """Yield each finding with its rows of the ledger, its polygon if it has one, and its sentence."""
    nowhere = Feature({})
    measured = [check for check in checks if check.is_fault and check.limit]
    placed = [polygon for polygon in polygons if not polygon.values.get("IS_WHOLE")]
    for worst in select_worst(measured):
        rows = tuple(row for row in measured if (row.explained_by or row.fault).id == worst.fault.id)
        own = [p for p in placed if p.values["FAULT"] == worst.fault.id and "REASON" not in p.values]
        # The set may have changed the ledger since the polygons were made.
        rating = {name: make_fault_row(worst)[name] for name in ("SEVERITY", "LIMIT", "SCORE")}
        for polygon in own or [nowhere]:
            check = replace(worst, bands=tuple(polygon.values.get("BANDS", worst.bands)))
            sentence = describe_defect(check, scores)
            if polygon.values.get("IS_REST"):
                sentence = join_sentences(sentence, tr("This row stands for all its further places."))
            yield check, rows, replace(polygon, values={**polygon.values, **rating}), sentence
    for check in checks:
        if check.is_fault and not check.limit:
            for polygon in [p for p in placed if p.values.get("REASON") == check.reason] or [nowhere]:
                yield check, (check,), polygon, describe_defect(check, scores)
    if unknown := select_unknown(checks):
        yield Check(UNCHECKED), tuple(unknown), nowhere, join_sentences(*explain_unknown(checks))


def _describe_in_any_language(rows: Sequence[Check]) -> list[tuple[str, list[str]]]:
    """Tell apart findings that have no place and no limit, by their scores and the numbers that they cite."""
    return sorted((row.key or row.fault.id, sorted(re.findall(r"\d+", row.reason))) for row in rows)


def sort_defects(defects: Sequence[Defect]) -> list[Defect]:
    """Put the worst and likeliest first. Decisions do not move a row."""
    return sorted(
        defects,
        key=lambda defect: (
            defect.state in PAST_STATES,
            defect.place.values["SEVERITY"] != "FAILED",
            defect.check.fault is UNCHECKED,
            -defect.check.likelihood,
        ),
    )
