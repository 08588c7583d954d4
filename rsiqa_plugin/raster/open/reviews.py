"""Reads a layer of faults as people save it after a review: from QGIS, or from a spreadsheet."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.errors import InputError, ParameterError, ReadError
from ...core.language import tr
from ...core.qc.decisions import CONFIRMED, DISMISSED, EARLIER, is_drawn
from ...core.qc.places import FAULT_COLUMNS
from ...core.result import Feature, Geometry, Row
from ..geometry.grid import reproject_points
from ..geometry.polygons import list_polygons, list_rings, parse_geometry
from .calls import GdalError, override_config
from .vectors import Points, is_text_table, open_layers, read_cells

_COLUMNS = {"NAME": str, **FAULT_COLUMNS}
# A shapefile keeps ten letters of a name.
_NAMES = {spelling: name for name in _COLUMNS for spelling in (name, name[:10])}
_SPELLINGS = {
    "CONFIRM": CONFIRMED,
    "DISMISS": DISMISSED,
    "\u786e\u8ba4": CONFIRMED,
    "\u5df2\u786e\u8ba4": CONFIRMED,
    "\u9a73\u56de": DISMISSED,
    "\u5df2\u9a73\u56de": DISMISSED,
}
_AS_TEXT = {
    "OGR_XLSX_FIELD_TYPES": "STRING",
    "OGR_ODS_FIELD_TYPES": "STRING",
    "OGR_GEOJSON_DATE_AS_STRING": "YES",
}
# The apostrophe that keeps a spreadsheet from running a text.
_GUARD = re.compile(r"^'(?=[-=+@\t\r]|of:=)")


@dataclass(frozen=True)
class FaultTable:
    """The rows of a layer of faults. Each has every field, and ROW, its number for a message."""

    rows: list[Feature]
    crs: str = ""

    @classmethod
    def from_layer(cls, layer: Points, first_row: int = 1) -> FaultTable:
        rows = []
        for number, (cells, geometry) in enumerate(zip(layer.rows, layer.shapes), first_row):
            values = {**_parse_cells(cells), "ROW": number}
            parts = _parse_polygons(geometry)
            if parts or any(values[name] for name in _COLUMNS):
                # Each part of a drawn shape is a defect.
                kept = parts if is_drawn(values) else parts[:1]
                rows += [Feature(values, Geometry.POLYGON, outer, inner) for outer, *inner in kept or [[[]]]]
        return cls(rows, layer.crs)

    def project_rows(self, crs: str) -> list[Feature]:
        """Return the rows in another CRS. If either is unknown, they are taken to be in that one."""
        if not (crs and self.crs):
            return self.rows

        def project(ring: Any) -> list[list[float]]:
            points = reproject_points(np.array(ring, float), self.crs, crs) if ring else np.zeros((0, 2))
            return list(points.tolist()) if np.isfinite(points).all() else []

        return [
            Feature(row.values, row.geometry, project(row.points), list(map(project, row.holes)))
            for row in self.rows
        ]


def find_field(name: str) -> str | None:
    """Return the field of the layer of faults that a column's name stands for."""
    return _NAMES.get(name.strip().upper().replace(" ", "_"))


def is_fault_layer(names: Iterable[str]) -> bool:
    fields = set(map(find_field, names))
    return {"FAULT", "SEVERITY"} <= fields or {"ID", "DECISION"} <= fields


def load_decisions(decisions: FaultTable | str | os.PathLike[str]) -> FaultTable:
    """Return the rows of DECISIONS, and refuse any whose meaning is not clear."""
    if not isinstance(decisions, FaultTable):
        path, _, table = os.fspath(decisions).partition("|layername=")
        tables = read_fault_tables(path, table)
        if len(tables) > 1:
            message = tr(
                "DECISIONS has several layers of faults ({layers}); choose one, as in {example}.",
                layers=", ".join(tables),
                example=f"{os.path.basename(path)}|layername={next(iter(tables))}",
            )
            raise ParameterError(message, cause="ambiguous_layer", name="DECISIONS")
        if not tables:
            raise make_not_faults_error()
        (decisions,) = tables.values()
    given: dict[str, str] = {}
    for row in decisions.rows:
        decision = row.values["DECISION"]
        if decision not in ("", CONFIRMED, DISMISSED):
            problem = tr('has the decision "{text}"; write CONFIRMED, DISMISSED or nothing', text=decision)
            raise bad_row_error(row, problem)
        is_live = decision and row.values["ID"] and row.values["STATE"] != EARLIER
        if is_live and given.setdefault(row.values["ID"], decision) != decision:
            raise bad_row_error(row, tr("contradicts another row with its ID; keep one of them"))
    return decisions


def make_not_faults_error() -> ReadError:
    message = tr("DECISIONS cannot be opened as a layer of faults; give OUTPUT_FAULTS of an earlier run.")
    return ReadError(message, cause="cannot_open", name="DECISIONS")


def bad_row_error(row: Feature, problem: str) -> ParameterError:
    number = row.values["ROW"]
    label = f"{number} ({row.values['ID']})" if row.values["ID"] else str(number)
    message = tr("Row {row} of DECISIONS {problem}.", row=label, problem=problem)
    return ParameterError(message, cause="bad_decision", name=label)


def read_fault_tables(path: str, table: str = "") -> dict[str, FaultTable]:
    """Return a file's layers of faults by name, or only `table`. A file that does not open has none."""
    with suppress(GdalError, OSError, InputError, csv.Error), override_config(_AS_TEXT):
        if is_text_table(path):
            header, *rows = read_cells(path, is_fault_layer)
            if is_fault_layer(header):
                return {"": FaultTable.from_layer(Points.from_cells(header, rows), first_row=2)}
            return {}
        first_row = 2 if path.lower().endswith((".xlsx", ".xlsm", ".ods")) else 1
        with open_layers(path, table) as layers:
            return {
                layer.GetName(): FaultTable.from_layer(Points.from_layer(layer), first_row)
                for layer in layers
                if is_fault_layer(field.name for field in layer.schema)
            }
    return {}


def _parse_cells(cells: Mapping[str, Any]) -> Row:
    texts: dict[str | None, str] = {}
    for name, cell in cells.items():
        field = find_field(name)
        texts[field] = texts.get(field) or ("" if cell is None else _GUARD.sub("", str(cell)))
    values: Row = {}
    for name, column_type in _COLUMNS.items():
        text = texts.get(name, "")
        values[name] = _parse_number(text) if column_type is float else text.strip()
    for name in ("ID", "SEVERITY", "STATE", "DECISION"):
        values[name] = values[name].upper()
    values["DECISION"] = _SPELLINGS.get(values["DECISION"], values["DECISION"])
    values["CHECKSUM"] = values["CHECKSUM"].lower()
    return values


def _parse_number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _parse_polygons(geometry: bytes | None) -> list[list[Any]]:
    """Return the rings of each polygon. A point or a line stands for a thin polygon round it."""
    with suppress(GdalError):
        shape = parse_geometry(geometry) if geometry else None
        if shape is not None and not shape.IsEmpty():
            parts = [list_rings(polygon) for polygon in list_polygons(shape)]
            if not parts:
                parts = [list_rings(polygon) for polygon in list_polygons(shape.Buffer(1e-6, 1))]
            return [[ring.tolist() for ring in rings] for rings in parts]
    return []
