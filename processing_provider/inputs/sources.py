"""Turns QGIS's raster layers and their addresses into sources and back, and checks raster parameters."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, Qt, QTime

from ...rsiqa_plugin.core.errors import ReadError, RsiqaError
from ...rsiqa_plugin.core.language import tr
from ...rsiqa_plugin.raster.open.dataset import list_dataset_files, open_dataset
from ...rsiqa_plugin.raster.open.vectors import Points
from ...rsiqa_plugin.raster.products import detect_product
from ...rsiqa_plugin.raster.source import NoDataRange, Source
from .validation import as_list, check_numbers, evaluate_property, is_set

AUTHCFG = re.compile(r" authcfg='?(\w+)'?")
_CREDENTIAL = re.compile(r"\|credential:([^|=]+)=([^|]*)")
_EXTRAS = re.compile(r"\|(option|credential):[^|]*")


def bypasses_qgis(address: str) -> bool:
    """Return whether to open an address without QGIS, which misreads products and may lack credentials."""
    if _CREDENTIAL.search(address):
        return True
    return os.path.exists(address) and detect_product(address) is not None


def list_source_files(source: Source) -> list[str]:
    """Return the files that a raster or product is read from. Raise an error if it does not open."""
    product = detect_product(source.path) if os.path.exists(source.path) else None
    if product is not None:
        return [source.path, *product.files]
    return list_dataset_files(open_dataset(source))


def source_from_address(address: str) -> Source:
    """Parse a path or a layer's address, which may hold open options, credentials and an authcfg."""
    login = AUTHCFG.search(address)
    address = AUTHCFG.sub("", address)
    parts = QgsProviderRegistry.instance().decodeUri("gdal", address)
    # Older QGIS leaves credentials in the path.
    credentials = parts.get("credentialOptions") or dict(_CREDENTIAL.findall(address))
    # The path is not taken from the parts, since QGIS splits an archive's or a subdataset's address.
    source = Source(
        _EXTRAS.sub("", address),
        open_options=tuple(parts.get("openOptions") or ()),
        credentials=tuple(credentials.items()),
    )
    return _authenticate(source, login[1]) if login else source


def _authenticate(source: Source, authcfg: str) -> Source:
    """Add the user name and password that QGIS keeps under this id, as its GDAL provider does."""
    succeeded, items = QgsApplication.authManager().updateDataSourceUriItems([source.path], authcfg, "gdal")
    if not succeeded:
        message = tr(
            "{name} needs the authentication {id}, which QGIS cannot give; check it under Settings, "
            "Options, Authentication.",
            name=source.label,
            id=authcfg,
        )
        raise ReadError(message, cause="authentication", name=source.label)
    authenticated = source_from_address(items[0])
    return replace(
        source, path=authenticated.path, credentials=source.credentials + authenticated.credentials
    )


def source_from_layer(layer: QgsRasterLayer) -> Source:
    if layer.providerType() != "gdal":
        return Source("", layer.name())
    source = source_from_address(layer.source())
    if not layer.isValid():
        return source
    provider = layer.dataProvider()
    ranges = tuple(
        NoDataRange(band, _close_range(interval.min(), -math.inf), _close_range(interval.max(), math.inf))
        for band in range(1, layer.bandCount() + 1)
        for interval in provider.userNoDataValues(band)
    )
    # GDAL cannot see a CRS that was set in the layer's properties.
    crs = crs_to_wkt(layer.crs()) if layer.crs() != provider.crs() else ""
    return replace(source, name=_choose_public_name(layer, source), crs=crs, nodata_ranges=ranges)


def _choose_public_name(layer: QgsRasterLayer, source: Source) -> str:
    # A layer that Processing loaded from a path is named after the parameter, or not at all.
    if layer.project() is None:
        return ""
    # QGIS names a layer after the end of its address, which is where the secrets are.
    name = str(layer.name())
    is_from_secret = name in layer.source() and name not in source.public_path
    if _has_secret(source) and (is_from_secret or re.search(r"[?|=@]", name)):
        return ""
    return name


def _has_secret(source: Source) -> bool:
    return bool(source.credentials) or source.public_path != source.path


def to_output_value(source: Source, context: QgsProcessingContext) -> str:
    """Return a raster's path as an output, or a layer's id if the path has a secret: QGIS logs outputs."""
    if not _has_secret(source):
        return source.path
    options = "".join(f"|option:{option}" for option in source.open_options)
    credentials = "".join(f"|credential:{key}={value}" for key, value in source.credentials)
    layer = QgsRasterLayer(source.path + options + credentials, source.label, "gdal")
    context.temporaryLayerStore().addMapLayer(layer)
    return str(layer.id())


def resolve_layer(value: Any, context: QgsProcessingContext) -> QgsMapLayer | str:
    """Return the layer that a value names, even if only its selection is used; or else the value as text."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = evaluate_property(value.source, context)
    if isinstance(value, QgsMapLayer):
        return value
    layer = QgsProcessingUtils.mapLayerFromString(str(value), context)
    return str(value) if layer is None else layer


def crs_to_wkt(crs: QgsCoordinateReferenceSystem) -> str:
    return str(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL)) if crs.isValid() else ""


def copy_points(source: Any) -> Points:
    """Copy the features of a vector layer or of a Processing source."""
    features, columns = list(source.getFeatures()), source.fields().names()
    rows = tuple(dict(zip(columns, map(to_python, feature))) for feature in features)
    shapes = tuple(bytes(point.geometry().asWkb()) if point.hasGeometry() else None for point in features)
    return Points(rows, shapes, crs_to_wkt(source.sourceCrs()), source.sourceName())


def to_python(value: Any) -> Any:
    """Return an attribute's value without Qt's types. A date or a time becomes ISO 8601."""
    if hasattr(value, "isNull") and value.isNull():
        return None
    if isinstance(value, (QDate, QTime, QDateTime)):
        return value.toString(Qt.DateFormat.ISODateWithMs).replace(".000", "")
    return bytes(value) if isinstance(value, QByteArray) else value


def _close_range(limit: float, open_end: float) -> float:
    """QGIS marks the open end of a NoData range by NaN."""
    return open_end if math.isnan(limit) else limit


def check_parameters(
    check: Callable[..., tuple[bool, str]],
    algorithm: QgsProcessingAlgorithm,
    parameters: dict[str, Any],
    context: QgsProcessingContext,
) -> tuple[bool, str]:
    """Run QGIS's `check` of the parameters, but try to open any raster that it calls "not found".

    QGIS 3.22 says that of /vsicurl/, /vsizip/ and subdatasets. Every QGIS says it of a product or a
    damaged file.
    """
    values = dict(parameters)
    try:
        check_numbers(algorithm, parameters, context)
        for definition in algorithm.parameterDefinitions():
            value = parameters.get(definition.name())
            if definition.type() in ("raster", "multilayer") and is_set(value):
                substitutes = [_substitute_raster(item, definition, context) for item in as_list(value)]
                values[definition.name()] = substitutes if isinstance(value, list) else substitutes[0]
    except RsiqaError as error:
        return False, str(error)
    return check(values, context)


def _substitute_raster(value: Any, definition: Any, context: QgsProcessingContext) -> Any:
    """Return a value that passes QGIS's check, provided that RSIQA can open this raster."""
    if not isinstance(value, str):
        return value
    if not bypasses_qgis(value) and definition.checkValueIsAcceptable(value, context):
        return value
    list_source_files(source_from_address(value))
    return QgsRasterLayer()
