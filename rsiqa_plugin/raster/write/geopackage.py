"""Adds layers to a GeoPackage that exists, in one transaction, and leaves the rest of it alone.

The file is changed in place: a copy would cost its whole size, and lose the edits of whoever has it open.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from osgeo import gdal, ogr

from ...core.language import tr
from ..open.calls import GdalError, call_gdal, close_dataset, list_with_gdal, open_with_gdal, select_column
from ..open.vectors import open_layers

STYLE_NAME = "RSIQA"
_STYLE_TABLE = "layer_styles"
_SQLITE_MAGIC = b"SQLite format 3"


def describe_output(output: str) -> str:
    """Return the description that marks a layer as this output, so that a later run may replace it."""
    return f"RSIQA {output}"


def _open_package(path: str, flags: int = gdal.OF_UPDATE) -> gdal.Dataset:
    flags |= gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR
    dataset = call_gdal(gdal.OpenEx, path, flags, ["GPKG"])
    if dataset is None:
        raise GdalError(tr("unknown format"))
    return dataset


def is_geopackage(path: str) -> bool:
    """Return whether the file is a GeoPackage. Raise GdalError for a database that may only be locked."""
    if not os.path.isfile(path):
        return False
    try:
        _open_package(path)
    except GdalError:
        with open(path, "rb") as file:
            if file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC:
                raise
        return False
    return True


def check_unlocked(path: str) -> None:
    """Raise GdalError if another connection would block a commit."""
    dataset = _open_package(path)
    try:
        call_gdal(dataset.ExecuteSQL, "BEGIN EXCLUSIVE")
    finally:
        call_gdal(close_dataset, dataset)  # which ends the transaction


def _index_layers(dataset: gdal.Dataset) -> dict[str, ogr.Layer]:
    """Return the layers by their names in lower case, since SQLite ignores case."""
    layers = map(dataset.GetLayer, range(dataset.GetLayerCount()))
    return {layer.GetName().lower(): layer for layer in layers}


class PackageContents:
    """The names in a GeoPackage, in lower case. They are empty if the path is no GeoPackage."""

    def __init__(self, path: str) -> None:
        self.names: set[str] = set()
        """Every table, view and index."""
        self.visible: set[str] = set()
        """What a user sees: vector layers, tables and rasters."""
        self.descriptions: dict[str, str] = {}
        """The description of each vector layer or table."""
        self._unmarked_scores: set[str] = set()
        if not is_geopackage(path):
            return
        dataset = _open_package(path)
        self.names = set(select_column(dataset, "SELECT lower(name) FROM sqlite_master"))
        self.visible = set(select_column(dataset, "SELECT lower(table_name) FROM gpkg_contents"))
        self.visible.discard(_STYLE_TABLE)
        for name, layer in _index_layers(dataset).items():
            if name != _STYLE_TABLE:
                self.descriptions[name] = layer.GetMetadataItem("DESCRIPTION") or ""
                # The first release did not mark its layers, but wrote one to a file.
                is_only_layer = self.visible == {name} and not self.descriptions[name]
                if is_only_layer and layer.GetLayerDefn().GetFieldIndex("VALID_FRACTION") >= 0:
                    self._unmarked_scores.add(name)

    def is_free_for(self, table: str, output: str) -> bool:
        """Return whether the name is unused, or holds what an earlier run wrote as the same output."""
        name = table.lower()
        if name not in self.names or name in self._unmarked_scores:
            return True
        return self.descriptions.get(name) == describe_output(output)


def list_vector_files(path: str) -> list[str]:
    """Return every file of a vector dataset, such as a shapefile's parts or a VRT's sources."""
    with suppress(GdalError):
        return [path, *list_with_gdal(open_with_gdal(path, flags=gdal.OF_VECTOR).GetFileList)]
    return [path]


def read_layer_name(path: str, index: int) -> str:
    """Return the name of a vector dataset's layer, or "" if there is no such layer."""
    with suppress(GdalError, IndexError), open_layers(path) as layers:
        return str(layers[index].GetName())
    return ""


class PackageUpdate:
    """The layers and styles of `staged`, added to `target` in an open transaction. See `update_package`."""

    def __init__(self, target: str) -> None:
        self.target = target
        self.dataset = _open_package(target)
        self.is_committed = False

    def add(self, staged: str) -> None:
        source = _open_package(staged, gdal.OF_READONLY)
        layers = _index_layers(source)
        styles = layers.pop(_STYLE_TABLE, None)
        for layer in layers.values():
            copy = self._create_like(layer)
            for feature in layer:
                _append(copy, feature, feature.GetFID())
            call_ogr(copy.SyncToDisk)
        self._replace_styles(set(layers), styles)

    def _create_like(self, layer: ogr.Layer) -> ogr.Layer:
        description = layer.GetMetadataItem("DESCRIPTION") or ""
        options = ["OVERWRITE=YES", f"FID={layer.GetFIDColumn()}", f"DESCRIPTION={description}"]
        if layer.GetGeometryColumn():
            options.append(f"GEOMETRY_NAME={layer.GetGeometryColumn()}")
        copy = call_gdal(
            self.dataset.CreateLayer, layer.GetName(), layer.GetSpatialRef(), layer.GetGeomType(), options
        )
        for field in layer.schema:
            call_ogr(copy.CreateField, field)
        return copy

    def _replace_styles(self, tables: set[str], styles: ogr.Layer | None) -> None:
        """Replace RSIQA's styles of these tables. A default that the user saved stays the default."""
        style_table = _index_layers(self.dataset).get(_STYLE_TABLE)
        has_default = set()
        for style in [] if style_table is None else list(style_table):
            table = (style["f_table_name"] or "").lower()
            if style_table is not None and table in tables and style["styleName"] == STYLE_NAME:
                call_ogr(style_table.DeleteFeature, style.GetFID())
            elif style["useAsDefault"]:
                has_default.add(table)
        if styles is not None:
            if style_table is None:
                style_table = self._create_like(styles)
            for style in styles:
                style["useAsDefault"] = int(style["f_table_name"].lower() not in has_default)
                _append(style_table, style, ogr.NullFID)
        if style_table is not None:
            # Otherwise GDAL would write the table's date on closing, even after a commit that failed.
            call_ogr(style_table.SyncToDisk)

    def commit(self) -> None:
        # A bound method would keep the dataset, and so its lock, alive in the traceback of a failure.
        call_ogr(lambda: self.dataset.CommitTransaction())
        self.is_committed = True


def _append(layer: ogr.Layer, feature: ogr.Feature, fid: int) -> None:
    copy = ogr.Feature(layer.GetLayerDefn())
    copy.SetFrom(feature)
    copy.SetFID(fid)
    call_ogr(layer.CreateFeature, copy)


def call_ogr(call: Any, *arguments: Any) -> None:
    """Make an OGR call that may report a failure by its return code alone."""
    if call_gdal(call, *arguments):
        raise GdalError(tr("the file refused the change"))


@contextmanager
def update_package(staged: str, target: str) -> Iterator[PackageUpdate]:
    """Add the layers of `staged` to `target`, and roll back unless the caller commits."""
    update = PackageUpdate(target)
    try:
        call_ogr(update.dataset.StartTransaction)
        update.add(staged)
        yield update
    finally:
        if not update.is_committed:
            with suppress(GdalError):
                call_gdal(update.dataset.RollbackTransaction)
        # After a commit that failed, only closing frees the lock, and the traceback holds the dataset.
        with suppress(GdalError):
            call_gdal(close_dataset, update.dataset)
        with suppress(GdalError):
            call_gdal(setattr, update, "dataset", None)
