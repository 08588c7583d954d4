"""Reads points from a vector layer, or from a table with columns of coordinates."""

from __future__ import annotations

import csv
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Union

import numpy as np
from osgeo import ogr

from ...core.errors import DataError, ReadError
from ...core.language import tr
from ...core.numerics.arrays import Array
from ...core.position.checkpoints import PointStatus, Residuals
from ..geometry.grid import parse_crs
from ..text import read_text
from .calls import GdalError
from .vectors import Points, is_text_table, read_cells, read_layer

_MAX_PRJ_BYTES = 2**20
_GRID_AXES = (
    *(("easting", "northing"), ("eastings", "northings"), ("east", "north"), ("e", "n"), ("x", "y")),
    *(("rechtswert", "hochwert"), ("ost", "nord"), ("东坐标", "北坐标"), ("x坐标", "y坐标")),
)
_GLOBE_AXES = (("longitude", "latitude"), ("lon", "lat"), ("long", "lat"), ("lng", "lat"), ("经度", "纬度"))
_AXIS_WORDS = {word for pair in (*_GRID_AXES, *_GLOBE_AXES) for word in pair}


PointsLike = Union[Points, str, "os.PathLike[str]"]


def as_points(points: PointsLike, name: str) -> Points:
    """Return the points of a file's first layer, or of "file|layername=layer". `name` is the parameter's."""
    if isinstance(points, Points):
        return points
    file, _, table = os.fspath(points).partition("|layername=")
    try:
        layer = _read_text_table(file) if is_text_table(file) else read_layer(file, table)
    except (GdalError, OSError, csv.Error):
        message = tr("{name} cannot be opened; choose a layer of points, or a CSV file.", name=name)
        raise ReadError(message, cause="cannot_open", name=name) from None
    return replace(layer, label=os.path.basename(file))


def _read_text_table(file: str) -> Points:
    header, *rows = read_cells(file, lambda names: _find_axes(names, "") is not None)
    if any(cell.strip() for row in rows for cell in row[len(header) :]):
        name = os.path.basename(file)
        message = tr(
            "{name} has rows with more values than it has columns, as decimal commas between commas give; "
            "save it with decimal points or with semicolons.",
            name=name,
        )
        raise DataError(message, cause="ragged_rows", name=name)
    sidecar = os.path.splitext(file)[0] + ".prj"
    crs = read_text(sidecar, _MAX_PRJ_BYTES).strip() if os.path.isfile(sidecar) else ""
    return Points.from_cells(header, rows, crs)


def _find_axes(columns: Iterable[str], crs: str) -> tuple[str, str] | None:
    """Return the columns of x and y, which may be named as "Easting (m)" or "POINT_X" are."""
    named: dict[str, str] = {}
    for column in sorted(columns, key=len):
        words = re.findall(r"[^\W\d_]+", re.sub(r"[(\[].*", "", column).casefold())
        if len(axes := _AXIS_WORDS.intersection(words)) == 1 and len(words) <= 3:
            named.setdefault(axes.pop(), column)
    is_geographic = crs and parse_crs(crs).IsGeographic()
    pairs = (*_GLOBE_AXES, *_GRID_AXES) if is_geographic else (*_GRID_AXES, *_GLOBE_AXES)
    return next(((named[x], named[y]) for x, y in pairs if x in named and y in named), None)


def locate_points(points: Points, name: str) -> Array:
    """Return (x, y) for each row from its geometry, or else from its columns. NaN for a row with none."""
    if any(points.shapes):
        return np.array([_locate_shape(shape, name) for shape in points.shapes])
    if not points.rows:
        message = tr("{name} has no points; choose another layer.", name=name)
        raise DataError(message, cause="no_points", name=name)
    axes = _find_axes(points.columns, points.crs)
    if axes is None:
        message = tr(
            "{name} has no points, and no columns of coordinates among {columns}; name them in a header row "
            "Easting and Northing, X and Y, or Longitude and Latitude.",
            name=name,
            columns=", ".join(points.columns),
        )
        raise DataError(message, cause="no_coordinates", name=name)
    return np.array([[_read_number(row, column, name) for column in axes] for row in points.rows])


def _locate_shape(encoded: bytes | None, name: str) -> tuple[float, float]:
    shape = ogr.CreateGeometryFromWkb(encoded) if encoded else None
    if shape is None or shape.IsEmpty():
        return math.nan, math.nan
    if shape.GetDimension() > 0 or shape.GetGeometryCount() > 1:
        message = tr(
            "{name} has a feature that is not one point; choose a layer of single points.", name=name
        )
        raise DataError(message, cause="not_points", name=name)
    point = shape.GetGeometryRef(0) if shape.GetGeometryCount() else shape
    return point.GetX(), point.GetY()


def _read_number(row: Mapping[str, Any], column: str, name: str) -> float:
    """Return a cell's number, which may have a decimal comma; NaN if it is empty."""
    text = "" if row.get(column) is None else "".join(unicodedata.normalize("NFKC", str(row[column])).split())
    try:
        return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-") or "nan")
    except ValueError:
        message = tr(
            "{name} has '{value}' in the column {column}; write a plain number, with no unit or thousands "
            "separator.",
            name=name,
            value=row[column],
            column=column,
        )
        raise DataError(message, cause="not_a_number", name=name) from None


def read_residuals(source: PointsLike, name: str = "CHECKPOINTS") -> Residuals:
    """Read the OUTPUT_POINTS of `rsiqa:checkpoints` back."""
    points = as_points(source, name)

    def read_column(key: str) -> Array:
        column = points.find_column(key, key[:10])  # a shapefile cuts the names
        return np.array([_read_number(row, column, name) for row in points.rows])

    offsets = np.column_stack([read_column("DX"), read_column("DY")])
    is_used, survey_rmse = np.isfinite(offsets).all(axis=1), read_column("SURVEY_RMSE")
    if not is_used.any() or not np.isfinite(survey_rmse).any():
        message = tr("{name} holds no checkpoints; choose the OUTPUT_POINTS of rsiqa:checkpoints.", name=name)
        raise DataError(message, cause="not_checkpoints", name=name)
    is_hidden = [
        text == PointStatus.NOT_VISIBLE.name for text in points.list_names(points.find_column("STATUS"))
    ]
    return Residuals(
        tuple(points.list_names(points.find_name_column())),
        np.array([_locate_shape(shape, name) for shape in points.shapes]),
        points.crs,
        offsets,
        tuple(
            PointStatus.USED if used else PointStatus.NOT_VISIBLE if hidden else PointStatus.NOT_MEASURED
            for used, hidden in zip(is_used, is_hidden)
        ),
        float(np.nanmax(survey_rmse)),
        float(np.nan_to_num(read_column("ACCURACY_CLASS")).max()) or None,
    )
