"""Writes a layer or table to a vector file with OGR, and checks that the file opens."""

from __future__ import annotations

import datetime
import itertools
import json
import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from osgeo import gdal, ogr, osr

from ...core.language import tr
from ...core.qc.places import hide_folders
from ...core.result import Feature, Geometry, VectorLayer
from ..open.calls import GdalError, call_gdal, close_dataset, open_with_gdal
from ..open.vectors import open_layers
from .columns import check_no_added_columns
from .filesystem import convert_write_errors
from .geopackage import call_ogr, describe_output
from .refusals import build_write_error
from .reviews import check_no_reviews, keep_reviews
from .staging import Staging


class Int64(int):
    """The type of a column of 64-bit integers."""


_SHAPEFILE = "ESRI Shapefile"
# These hold both polygons and plain tables, so a failure is the disk's and not the format's.
_GENERAL_FORMATS = ("GPKG", _SHAPEFILE, "CSV", "GeoJSON", "XLSX", "ODS")
# Text that starts so would be run as a formula. XLSX stores all text as text.
_FORMULA_PREFIXES = {"CSV": ("=", "+", "-", "@", "\t", "\r"), "ODS": ("of:=",)}
# PROJ's confidence, in percent, that two CRSs are equivalent though their names may differ.
_MIN_CRS_CONFIDENCE = 70
_GEOMETRY_TYPES = {
    None: ogr.wkbNone,
    Geometry.POINT: ogr.wkbPoint,
    Geometry.LINE: ogr.wkbLineString,
    Geometry.POLYGON: ogr.wkbPolygon,
}
# OGR's type, subtype and default width.
_FIELD_TYPES: dict[type, tuple[int, int, int]] = {
    str: (ogr.OFTString, ogr.OFSTNone, 0),
    float: (ogr.OFTReal, ogr.OFSTNone, 0),
    int: (ogr.OFTInteger, ogr.OFSTNone, 10),
    Int64: (ogr.OFTInteger64, ogr.OFSTNone, 20),
    bool: (ogr.OFTInteger, ogr.OFSTBoolean, 1),
    bytes: (ogr.OFTBinary, ogr.OFSTNone, 0),
    list: (ogr.OFTString, ogr.OFSTJSON, 0),
    datetime.date: (ogr.OFTDate, ogr.OFSTNone, 0),
    datetime.time: (ogr.OFTTime, ogr.OFSTNone, 0),
    datetime.datetime: (ogr.OFTDateTime, ogr.OFSTNone, 0),
}
# A shapefile stores these as text of a fixed width.
_SHAPEFILE_TEXT_WIDTHS: dict[type, int] = {str: 254, list: 254, datetime.time: 12, datetime.datetime: 24}


@dataclass(frozen=True)
class CopiedFeature(Feature):
    """A feature of the user's, with its geometry as it was. Dates and times are text that OGR parses."""

    wkb: bytes = b""


@dataclass(frozen=True)
class CopiedLayer(VectorLayer):
    """A layer of the user's, which may have any type of geometry and field."""

    wkb_type: int = ogr.wkbUnknown
    sizes: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    """The width and precision of each field, or 0 where it has none."""
    is_fid_unique: bool = True
    """Whether a field named fid, if there is one, can be a GeoPackage's key."""


@dataclass(frozen=True)
class PackageTable:
    """A layer of a GeoPackage."""

    name: str = ""
    description: str = ""
    geometry_column: str = ""


def build_layer_address(path: str, table: PackageTable | None) -> str:
    """Return the address at which QGIS opens a layer."""
    return f"{path}|layername={table.name}" if table else path


def find_unused_name(name: str, taken: Iterable[str]) -> str:
    """Return `name`, or else `name` with _2, _3 and so on. Case is ignored, as in most formats."""
    taken = {other.lower() for other in taken}
    candidates = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
    return next(candidate for candidate in candidates if candidate.lower() not in taken)


def is_package_path(path: str) -> bool:
    """Return whether the path names a GeoPackage on disk."""
    return path.lower().endswith(".gpkg") and not path.startswith("/vsi")


def stage_layer(
    staging: Staging,
    path: str,
    output: str,
    table: PackageTable | None = None,
    *,
    has_geometry: bool,
    copied: Collection[str] = (),
) -> tuple[str, str, PackageTable | None]:
    """Reserve the file for an output, and return its final path, its staged path and its GeoPackage table.

    An unknown extension gets .gpkg added, and a shapefile with no geometry becomes a .dbf.
    `copied` names the columns that the layer takes from one of the user's.
    """
    if table is None:
        path, _, name = path.partition("|layername=")
        table = PackageTable(name)
    stem, extension = os.path.splitext(path)
    if _find_driver(path) is None:
        path += ".gpkg"
    elif extension.lower() == ".shp" and not has_geometry:
        path = stem + ".dbf"
    if not is_package_path(path):
        staged = staging.stage_file(path)
        name, package_table = "", None
    else:
        staged, name = staging.stage_table(path, table.name, output)
        package_table = replace(table, name=name, description=describe_output(output))
    check_no_added_columns(path, name, copied)
    if output != "OUTPUT_FAULTS":
        check_no_reviews(path, name)
    return path, staged, package_table


def write_vector(
    path: str, layer: VectorLayer, table: PackageTable | None = None, replaces: str = ""
) -> None:
    """Write a layer in the format of the path's extension. A `table` is added to the GeoPackage there.

    `replaces` is the file that a staged one will replace. A layer of faults takes over its reviews.
    """
    layer = keep_reviews(layer, replaces, table.name if table else "")
    driver = _find_driver(path)
    if driver.ShortName in ("CSV", "XLSX", "ODS"):
        layer = hide_folders(layer)
    with convert_write_errors(path):
        try:
            count = _write_dataset(path, driver, layer, table)
            _check_feature_count(path, table, count)
        except GdalError:
            if driver.ShortName in _GENERAL_FORMATS:
                raise
            raise build_write_error("unsupported_format", path, extension=".gpkg") from None


def _find_driver(path: str) -> gdal.Driver:
    """Return the first driver that creates vector files with this extension, or None."""
    extension = os.path.splitext(path)[1][1:].lower()
    for driver in map(gdal.GetDriver, range(gdal.GetDriverCount())):
        metadata = driver.GetMetadata()
        creates_vectors = gdal.DCAP_VECTOR in metadata and gdal.DCAP_CREATE in metadata
        if creates_vectors and extension in metadata.get(gdal.DMD_EXTENSIONS, "").split():
            return driver
    return None


def _write_dataset(path: str, driver: gdal.Driver, layer: VectorLayer, table: PackageTable | None) -> int:
    """Write the layer, close the file and return the number of features."""
    if table and os.path.exists(path):
        datasets = [open_with_gdal(path, (), gdal.OF_VECTOR | gdal.OF_UPDATE)]
    else:
        datasets = [call_gdal(driver.Create, path, 0, 0, 0, gdal.GDT_Unknown)]
    # Before GDAL 3.8 only dropping the last reference closes a file, so the list alone holds the dataset.
    try:
        if datasets[0] is None:
            raise GdalError(tr("unknown format"))
        stem = os.path.splitext(os.path.basename(path))[0]
        definition = _define_layer(layer, driver.ShortName, table)
        target = call_gdal(datasets[0].CreateLayer, table.name if table else stem, *definition)
        if target is None:
            raise GdalError(tr("unknown format"))
        count = _write_features(target, layer, driver.ShortName)
        call_gdal(_close_all, datasets)
    finally:
        with suppress(GdalError):
            call_gdal(_close_all, datasets)
    return count


def _close_all(datasets: list[gdal.Dataset]) -> None:
    while datasets:
        close_dataset(datasets.pop())


def _define_layer(
    layer: VectorLayer, format_name: str, table: PackageTable | None
) -> tuple[osr.SpatialReference | None, int, list[str]]:
    """Return the CRS, geometry type and options that OGR creates a layer with."""
    options = ["ENCODING=UTF-8"] if format_name == _SHAPEFILE else []
    if format_name == "CSV" and "DESCRIPTION" in layer.columns:
        options = ["WRITE_BOM=YES"]  # a supplier opens the list of faults in Excel, which needs it for UTF-8
    if table:
        is_fid_unique = not isinstance(layer, CopiedLayer) or layer.is_fid_unique
        options = [
            f"DESCRIPTION={table.description}",
            f"FID={'fid' if is_fid_unique else find_unused_name('fid', layer.columns)}",
            f"GEOMETRY_NAME={find_unused_name(table.geometry_column or 'geom', layer.columns)}",
        ]
    geometry_type = layer.wkb_type if isinstance(layer, CopiedLayer) else _GEOMETRY_TYPES[layer.geometry]
    return _identify_crs(layer.crs) if layer.crs else None, geometry_type, options


def _identify_crs(wkt: str) -> osr.SpatialReference:
    """Return the CRS with its authority's code if it has one, since GeoJSON can store nothing else."""
    crs = call_gdal(osr.SpatialReference, wkt)
    if not crs.GetAuthorityCode(None):
        with suppress(GdalError):
            matches = call_gdal(crs.FindMatches) or ()
            crs = next((match for match, confidence in matches if confidence >= _MIN_CRS_CONFIDENCE), crs)
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def _write_features(target: ogr.Layer, layer: VectorLayer, format_name: str) -> int:
    # A format may shorten a field's name, or have fields of its own.
    indexes = []
    for name in layer.columns:
        call_ogr(target.CreateField, _define_field(layer, name, format_name))
        definition = target.GetLayerDefn()
        index = definition.GetFieldIndex(name)
        indexes.append(index if index >= 0 and index not in indexes else definition.GetFieldCount() - 1)
    definition = target.GetLayerDefn()
    has_transactions = target.TestCapability(ogr.OLCTransactions)
    if has_transactions:
        call_ogr(target.StartTransaction)
    count = 0
    for feature in layer.features:
        record = ogr.Feature(definition)
        for index, (name, column_type) in zip(indexes, layer.columns.items()):
            _set_field(record, index, column_type, feature.values[name], format_name)
        if definition.GetGeomFieldCount():  # a spreadsheet has none
            call_ogr(record.SetGeometryDirectly, _build_geometry(feature))
        call_ogr(target.CreateFeature, record)
        count += 1
    if has_transactions:
        call_ogr(target.CommitTransaction)
    return count


def _define_field(layer: VectorLayer, name: str, format_name: str) -> ogr.FieldDefn:
    column_type = layer.columns[name]
    field_type, subtype, default_width = _FIELD_TYPES[column_type]
    if format_name == _SHAPEFILE and column_type in _SHAPEFILE_TEXT_WIDTHS:
        field_type, subtype, default_width = ogr.OFTString, ogr.OFSTNone, _SHAPEFILE_TEXT_WIDTHS[column_type]
    supported = gdal.GetDriverByName(format_name).GetMetadataItem(gdal.DMD_CREATIONFIELDDATATYPES) or ""
    if column_type is Int64 and "Integer64" not in supported:
        field_type = ogr.OFTReal
    width, precision = layer.sizes[name] if isinstance(layer, CopiedLayer) else (0, 0)
    definition = ogr.FieldDefn(_escape_formula(name, format_name), field_type)
    definition.SetSubType(subtype)
    definition.SetWidth(width if 0 < width <= (default_width or width) else default_width)
    definition.SetPrecision(precision)
    return definition


def _set_field(record: ogr.Feature, index: int, column_type: type, value: Any, format_name: str) -> None:
    if value is None:
        record.SetFieldNull(index)
    elif column_type is float:
        record.SetField(index, float(value))
    elif issubclass(column_type, int):
        record.SetFieldInteger64(index, int(value))
    elif column_type is bytes:
        record.SetFieldBinaryFromHexString(index, value.hex())
    else:
        text = json.dumps(value, ensure_ascii=False, default=str) if column_type is list else str(value)
        # A file name may not be valid Unicode.
        record.SetFieldString(index, _escape_formula(text, format_name).encode(errors="replace").decode())


def _escape_formula(text: str, format_name: str) -> str:
    return "'" + text if text.startswith(_FORMULA_PREFIXES.get(format_name, ())) else text


def _build_geometry(feature: Feature) -> ogr.Geometry | None:
    if isinstance(feature, CopiedFeature):
        return call_gdal(ogr.CreateGeometryFromWkb, feature.wkb) if feature.wkb else None
    if not feature.points:
        return None
    if feature.geometry in (Geometry.POINT, Geometry.LINE):
        return _join_points(_GEOMETRY_TYPES[feature.geometry], feature.points)
    polygon = ogr.Geometry(ogr.wkbPolygon)
    for ring in (feature.points, *feature.holes):
        polygon.AddGeometryDirectly(_join_points(ogr.wkbLinearRing, ring))
    polygon.CloseRings()
    return polygon


def _join_points(geometry_type: int, points: Iterable[Iterable[float]]) -> ogr.Geometry:
    geometry = ogr.Geometry(geometry_type)
    for x, y in points:
        geometry.AddPoint_2D(float(x), float(y))
    return geometry


def _check_feature_count(path: str, table: PackageTable | None, count: int) -> None:
    """Read the file back, since OGR does not report every failure of its last flush or commit."""
    with suppress(GdalError), open_layers(path, table.name if table else "") as layers:
        if layers and call_gdal(layers[0].GetFeatureCount) >= count:
            return
    raise GdalError(tr("it does not open after writing"))
