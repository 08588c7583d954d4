"""Reads vector layers and text tables into plain values, for callers outside QGIS."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from osgeo import gdal, ogr

from ...core.errors import ReadError
from ...core.language import tr
from ..source import Area, Lines
from ..text import read_text
from .calls import GdalError, call_gdal, open_with_gdal, override_config

_MAX_TEXT_BYTES = 2**28
_MAX_TITLE_LINES = 1000
_NAME_COLUMNS = ("name", "pointname", "pointid", "point", "pt", "label", "station", "点名", "点号", "id")


@dataclass(frozen=True)
class Points:
    """A layer's features in plain values."""

    rows: tuple[Mapping[str, Any], ...]
    shapes: tuple[bytes | None, ...]
    """The geometry of each row, as WKB."""
    crs: str = ""
    label: str = ""

    @classmethod
    def from_cells(cls, header: Sequence[str], rows: Sequence[Sequence[str]], crs: str = "") -> Points:
        """Of two columns with one name, the first counts. One named WKT holds the geometry."""
        names = [name.strip() for name in header]
        indexes = {name: names.index(name) for name in names}
        records = tuple(
            {name: row[index] if index < len(row) else None for name, index in indexes.items()}
            for row in rows
        )
        wkt = next((name for name in names if name.upper() == "WKT"), "WKT")
        return cls(records, tuple(_convert_wkt(record.get(wkt)) for record in records), crs)

    @classmethod
    def from_layer(cls, layer: ogr.Layer) -> Points:
        features = call_gdal(lambda: list(layer))
        fid, crs = layer.GetFIDColumn(), layer.GetSpatialRef()
        return cls(
            tuple({**feature.items(), **({fid: feature.GetFID()} if fid else {})} for feature in features),
            tuple(_to_wkb(feature.GetGeometryRef()) for feature in features),
            crs.ExportToWkt(["FORMAT=WKT2"]) if crs else "",
        )

    @property
    def columns(self) -> list[str]:
        return list(self.rows[0]) if self.rows else []

    def find_column(self, *names: str) -> str:
        """Return the first of these columns that there is, in any case or spelling; or ""."""
        known = {_simplify_name(column): column for column in self.columns}
        known.update({column: column for column in self.columns})
        spellings = (spelling for name in names for spelling in (name, _simplify_name(name)))
        return next((known[spelling] for spelling in spellings if spelling in known), "")

    def find_name_column(self) -> str:
        return self.find_column(*_NAME_COLUMNS)

    def list_names(self, column: str) -> list[str]:
        """Return a column as text, or with no column the numbers of the rows."""
        values = [row[column] if column else number for number, row in enumerate(self.rows, 1)]
        # A spreadsheet keeps the name 7 as 7.0.
        return [
            "" if value is None else str(value).strip().removesuffix(".0" * isinstance(value, float))
            for value in values
        ]


def _simplify_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def _to_wkb(shape: ogr.Geometry | None) -> bytes | None:
    return None if shape is None else bytes(shape.ExportToWkb())


def _convert_wkt(text: str | None) -> bytes | None:
    with suppress(GdalError):
        return _to_wkb(call_gdal(ogr.CreateGeometryFromWkt, text)) if text else None
    return None


@contextmanager
def open_layers(path: str, table: str = "", flags: int = 0) -> Iterator[list[ogr.Layer]]:
    """Give a file's layers or sheets, or only `table`. They are valid until the block ends."""
    with override_config({"OGR_XLSX_HEADERS": "FORCE", "OGR_ODS_HEADERS": "FORCE"}):
        dataset = open_with_gdal(path, flags=gdal.OF_VECTOR | flags)
        layers = map(dataset.GetLayer, range(dataset.GetLayerCount()))
        yield [layer for layer in layers if table.lower() in ("", layer.GetName().lower())]
        if flags & gdal.OF_UPDATE:
            call_gdal(dataset.FlushCache)


def read_layer(path: str, table: str = "") -> Points:
    """Return the layer of that name, or else the first. Raise GdalError if there is none."""
    with open_layers(path, table) as layers:
        if not layers:
            raise GdalError
        return Points.from_layer(layers[0])


def is_text_table(path: object) -> bool:
    return isinstance(path, str) and path.lower().endswith((".csv", ".tsv", ".txt")) and os.path.isfile(path)


def read_cells(path: str, is_header: Callable[[list[str]], bool]) -> list[list[str]]:
    """Return a text table from its header on. OGR would take neither a title nor another encoding."""
    lines = io.StringIO(read_text(path, _MAX_TEXT_BYTES), newline="").readlines() or [""]
    candidates = (re.findall(r'[^,;\t"\r\n]+', line) for line in lines[:_MAX_TITLE_LINES])
    start = next((index for index, names in enumerate(candidates) if is_header(names)), 0)
    separator = max(",;\t ", key=lambda sign: lines[start].count(sign) if sign != " " else 0.5)
    # The WKT of a ragged outline is longer than Python's own limit.
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_TEXT_BYTES))
    header, *rows = csv.reader(lines[start:], delimiter=separator, skipinitialspace=separator == " ")
    return [header, *filter(None, rows)]


def read_area(path: str | os.PathLike[str], name: str) -> Area:
    """Return the geometries of a file's first layer, or of "file|layername=layer".

    `name` is that of the parameter.
    """
    try:
        file, _, table = os.fspath(path).partition("|layername=")
        layer = read_layer(file, table)
    except (GdalError, TypeError):
        message = tr("{name} cannot be opened; choose a layer of polygons.", name=name)
        raise ReadError(message, cause="cannot_open", name=name) from None
    return Area(tuple(filter(None, layer.shapes)), layer.crs, (os.path.abspath(file),))


def as_area(area: Area | str | os.PathLike[str] | None, name: str) -> Area | None:
    """Return polygons that are given as they are, or as the path of their file."""
    return area if area is None or isinstance(area, Area) else read_area(area, name)


def as_lines(lines: Lines | str | os.PathLike[str] | None, name: str) -> Lines | None:
    if lines is None or isinstance(lines, Lines):
        return lines
    area = read_area(lines, name)
    return Lines(area.polygons, area.crs)


def list_paths(*inputs: object) -> list[str]:
    """Return the files of the vector inputs that were given as paths."""
    return [os.fspath(path).partition("|")[0] for path in inputs if isinstance(path, (str, os.PathLike))]
