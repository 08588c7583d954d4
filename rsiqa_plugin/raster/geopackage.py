"""Adds layers to a GeoPackage that exists, in one transaction, and leaves the rest of it alone.

It is changed in place: a copy would cost its whole size, and lose the edits of whoever has it open.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from osgeo import gdal, ogr

from ..core.language import tr
from .calls import GdalError, checked, close

STYLE_NAME = "RSIQA"
_STYLES = "layer_styles"
_SQLITE = b"SQLite format 3"


def description_of(output: str) -> str:
    """What marks a layer as this output of ours, for a later run to replace."""
    return f"RSIQA {output}"


def _opened(path: str, flags: int = gdal.OF_UPDATE) -> gdal.Dataset:
    flags |= gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR
    dataset = checked(gdal.OpenEx, path, flags, ["GPKG"])
    if dataset is None:
        raise GdalError(tr("unknown format"))
    return dataset


def is_geopackage(path: str) -> bool:
    """A database that cannot be opened raises GdalError, since it may only be locked."""
    if not os.path.isfile(path):
        return False
    try:
        _opened(path)
    except GdalError:
        with open(path, "rb") as file:
            if file.read(len(_SQLITE)) == _SQLITE:
                raise
        return False
    return True


def check_unlocked(path: str) -> None:
    """Raises GdalError if another connection would keep a change from being committed."""
    dataset = _opened(path)
    try:
        checked(dataset.ExecuteSQL, "BEGIN EXCLUSIVE")
    finally:
        checked(close, dataset)  # which ends the transaction


def _selected(dataset: gdal.Dataset, query: str) -> list[Any]:
    rows = checked(dataset.ExecuteSQL, query)
    try:
        return [row.GetField(0) for row in rows]
    finally:
        dataset.ReleaseResultSet(rows)


def _layers(dataset: gdal.Dataset) -> dict[str, ogr.Layer]:
    """By name in lower case, since SQLite ignores case."""
    layers = map(dataset.GetLayer, range(dataset.GetLayerCount()))
    return {layer.GetName().lower(): layer for layer in layers}


class Contents:
    """The names in a GeoPackage, all in lower case. Any other path has none."""

    def __init__(self, path: str) -> None:
        self.names: set[str] = set()
        """Of every table, view and index."""
        self.listed: set[str] = set()
        """Of what a user sees: vector layers, tables and rasters."""
        self.descriptions: dict[str, str] = {}
        """Of each vector layer or table."""
        self._unmarked_scores: set[str] = set()
        if not is_geopackage(path):
            return
        dataset = _opened(path)
        self.names = set(_selected(dataset, "SELECT lower(name) FROM sqlite_master"))
        self.listed = set(_selected(dataset, "SELECT lower(table_name) FROM gpkg_contents")) - {_STYLES}
        for name, layer in _layers(dataset).items():
            if name != _STYLES:
                self.descriptions[name] = layer.GetMetadataItem("DESCRIPTION") or ""
                # The first release did not mark its layers, but wrote one to a file.
                alone = self.listed == {name} and not self.descriptions[name]
                if alone and layer.GetLayerDefn().GetFieldIndex("VALID_FRACTION") >= 0:
                    self._unmarked_scores.add(name)

    def is_free_for(self, table: str, output: str) -> bool:
        """Whether the name is unused, or holds what an earlier run wrote as the same output."""
        name = table.lower()
        if name not in self.names or name in self._unmarked_scores:
            return True
        return self.descriptions.get(name) == description_of(output)


def vector_files(path: str) -> list[str]:
    """Every file of a vector dataset, such as a shapefile's parts or a VRT's sources."""
    with suppress(GdalError):
        dataset = checked(gdal.OpenEx, path, gdal.OF_VECTOR)
        if dataset is not None:
            return [path, *(dataset.GetFileList() or ())]
    return [path]


def table_at(path: str, index: int) -> str:
    """The name of a vector dataset's layer, or an empty one."""
    with suppress(GdalError):
        dataset = checked(gdal.OpenEx, path, gdal.OF_VECTOR)
        if dataset is not None and index < dataset.GetLayerCount():
            return str(dataset.GetLayer(index).GetName())
    return ""


class Addition:
    """The layers and styles of `staged`, added to `target` but not yet committed. Use `adding`."""

    def __init__(self, target: str) -> None:
        self.target = target
        self.dataset = _opened(target)
        self.committed = False

    def add(self, staged: str) -> None:
        source = _opened(staged, gdal.OF_READONLY)
        layers = _layers(source)
        styles = layers.pop(_STYLES, None)
        for name, layer in layers.items():
            names = list(_layers(self.dataset))
            if name in names:
                _done(self.dataset.DeleteLayer, names.index(name))
            copy = self._like(layer)
            for feature in layer:
                _append(copy, feature, feature.GetFID())
            _done(copy.SyncToDisk)
        self._restyle(set(layers), styles)

    def _like(self, layer: ogr.Layer) -> ogr.Layer:
        options = [f"FID={layer.GetFIDColumn()}", f"DESCRIPTION={layer.GetMetadataItem('DESCRIPTION') or ''}"]
        if layer.GetGeometryColumn():
            options.append(f"GEOMETRY_NAME={layer.GetGeometryColumn()}")
        copy = checked(
            self.dataset.CreateLayer, layer.GetName(), layer.GetSpatialRef(), layer.GetGeomType(), options
        )
        for field in layer.schema:
            _done(copy.CreateField, field)
        return copy

    def _restyle(self, tables: set[str], styles: ogr.Layer | None) -> None:
        """Our earlier styles of these tables go. A default that the user saved stays the default."""
        kept = _layers(self.dataset).get(_STYLES)
        has_default = set()
        for style in [] if kept is None else list(kept):
            table = (style["f_table_name"] or "").lower()
            if kept is not None and table in tables and style["styleName"] == STYLE_NAME:
                _done(kept.DeleteFeature, style.GetFID())
            elif style["useAsDefault"]:
                has_default.add(table)
        if styles is not None:
            if kept is None:
                kept = self._like(styles)
            for style in styles:
                style["useAsDefault"] = int(style["f_table_name"].lower() not in has_default)
                _append(kept, style, ogr.NullFID)
        if kept is not None:
            # Or GDAL would write the table's date on closing, even after a commit that failed.
            _done(kept.SyncToDisk)

    def commit(self) -> None:
        _done(self.dataset.CommitTransaction)
        self.committed = True


def _append(layer: ogr.Layer, feature: ogr.Feature, fid: int) -> None:
    copy = ogr.Feature(layer.GetLayerDefn())
    copy.SetFrom(feature)
    copy.SetFID(fid)
    _done(layer.CreateFeature, copy)


def _done(call: Any, *arguments: Any) -> None:
    """OGR may tell of a failure by its return code alone."""
    if checked(call, *arguments):
        raise GdalError(tr("the GeoPackage refused the change"))


@contextmanager
def adding(staged: str, target: str) -> Iterator[Addition]:
    """Unless the addition is committed, the GeoPackage is left as it was."""
    addition = Addition(target)
    try:
        _done(addition.dataset.StartTransaction)
        addition.add(staged)
        yield addition
    finally:
        if not addition.committed:
            with suppress(GdalError):
                checked(addition.dataset.RollbackTransaction)
        # After a commit that failed, only closing frees the lock, and the traceback holds the dataset.
        with suppress(GdalError):
            checked(close, addition.dataset)
        with suppress(GdalError):
            checked(setattr, addition, "dataset", None)
