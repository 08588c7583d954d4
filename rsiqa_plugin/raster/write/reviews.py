"""Keeps a reviewer's work when the file that holds it is written again."""

from __future__ import annotations

import os
from collections import defaultdict
from dataclasses import replace

from osgeo import gdal, ogr

from ...core.qc.decisions import ABSENT, EARLIER, PAST_STATES, get_review, is_reviewed, is_worse
from ...core.qc.places import FAULT_COLUMNS, measure_overlap
from ...core.result import Feature, VectorLayer
from ..open.reviews import find_field, is_fault_layer, read_fault_tables
from ..open.vectors import open_layers
from .filesystem import convert_write_errors
from .geopackage import call_ogr
from .refusals import build_write_error


def _read_reviewed(path: str, table: str, crs: str = "") -> list[Feature]:
    tables = read_fault_tables(path, table).values() if os.path.isfile(path) else ()
    return [row for faults in tables for row in faults.project_rows(crs) if is_reviewed(row.values)]


def check_no_reviews(path: str, table: str = "") -> None:
    """Refuse to replace a review by an output that cannot hold it."""
    if _read_reviewed(path, table):
        raise build_write_error("would_erase_review", path)


def keep_reviews(layer: VectorLayer, path: str, table: str = "") -> VectorLayer:
    """Return a layer of faults with every review that the one it replaces has, and it lacks."""
    if not FAULT_COLUMNS.keys() <= layer.columns.keys():
        return layer
    rows = [replace(row, values=dict(row.values)) for row in layer.features]
    by_id = defaultdict(list)
    for row in rows:
        by_id[row.values["ID"]].append(row)
    reviewed = [row for row in rows if is_reviewed(row.values)]
    for old in _read_reviewed(path, table, layer.crs):
        review = get_review(old.values)
        # A run gives an ID to a row that had none.
        twins = by_id[old.values["ID"]] if old.values["ID"] else [r for r in reviewed if _is_copy(r, old)]
        if any(get_review(twin.values) == review for twin in twins):
            continue
        state = old.values["STATE"]
        if old.values["ID"] and state not in PAST_STATES:
            state = EARLIER if twins else ABSENT
        if twins and state != old.values["STATE"] and _can_take_review(twins[0], old):
            twins[0].values.update(review)
        else:
            rows.append(replace(old, values={**old.values, "STATE": state}))
    return replace(layer, features=rows)


def _is_copy(row: Feature, old: Feature) -> bool:
    has_place = row.points and old.points
    return measure_overlap(row, old) > 0.5 if has_place else row.values.get("NAME", "") == old.values["NAME"]


def _can_take_review(row: Feature, old: Feature) -> bool:
    return not is_reviewed(row.values) and not is_worse(row.values, old.values)


def add_review_fields(path: str, table: str = "") -> None:
    """Add the fields that a layer of faults in the released format lacks. Its rows stay as they are."""
    with convert_write_errors(path), open_layers(path, table, gdal.OF_UPDATE) as layers:
        for layer in layers:
            names = [field.name for field in layer.schema]
            present = set(map(find_field, names))
            for name, column_type in FAULT_COLUMNS.items():
                if is_fault_layer(names) and name not in present:
                    field = ogr.FieldDefn(name, ogr.OFTReal if column_type is float else ogr.OFTString)
                    call_ogr(layer.CreateField, field)
