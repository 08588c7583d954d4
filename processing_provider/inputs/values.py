"""Copies a run's parameters out of QGIS, into plain values that any thread may use."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from inspect import signature
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsExpression,
    QgsExpressionContext,
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingModelAlgorithm,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)

from ...rsiqa_plugin.core.errors import InputError, ReadError
from ...rsiqa_plugin.core.fusion.methods import METHODS
from ...rsiqa_plugin.core.fusion.sensors import SENSORS
from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.qc.specification import SHIPPED
from ...rsiqa_plugin.raster.open.reviews import FaultTable, is_fault_layer, make_not_faults_error
from ...rsiqa_plugin.raster.open.vectors import Points, is_text_table
from ...rsiqa_plugin.raster.source import Area, Lines, Masking, Source
from ...rsiqa_plugin.raster.write.geopackage import list_vector_files, read_layer_name
from ...rsiqa_plugin.tools.compareset.run import INDEXES
from ..outputs.names import apply_layer_name
from .sources import (
    bypasses_qgis,
    copy_points,
    crs_to_wkt,
    list_source_files,
    resolve_layer,
    source_from_address,
    source_from_layer,
)
from .validation import as_list, evaluate_property, is_set, parse_bands

_BARE_EXTENT = re.compile(r"[-+\d.eE, ]+(\[\s*\])?")
# The parameters whose arguments have other names than their own in lower case.
_ARGUMENT_NAMES = {"INPUT": "source", "INPUTS": "sources", "MS": "multispectral", "MS_BANDS": "bands"}
# The argument that each option of a list stands for.
_CHOICES: dict[str, Sequence[str]] = {
    "SENSOR": [sensor.name for sensor in SENSORS],
    "METHOD": [method.key for method in METHODS],
    "SPECIFICATION": SHIPPED,
    "INDEXES": INDEXES,
}
_FILE_TYPES = ("raster", "vector", "source", "layer", "multilayer", "file")
_NO_POLYGONS = phrase("{name} cannot be opened; choose a layer of polygons.")
_NO_LINES = phrase("{name} cannot be opened; choose a layer of lines or polygons.")
_NO_POINTS = phrase("{name} cannot be opened; choose a layer of points, or a CSV file.")


class Inputs:
    """A run's parameters. Use it only in `prepareAlgorithm`, on the thread that owns the layers."""

    def __init__(
        self, algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> None:
        self.algorithm = algorithm
        self.parameters = parameters
        self.context = context
        self.files: list[str] = []
        """Every file that was read as an input so far."""
        self.tables: list[tuple[str, str]] = []
        """Every vector layer that was read so far, as its file or database and its table."""

    def read_arguments(self, function: Callable[..., Any]) -> dict[str, Any]:
        """Read the parameters that `function` has arguments for, such as BLOCK_SIZE for `block_size`."""
        keywords = signature(function).parameters
        arguments = {}
        for definition in self.algorithm.parameterDefinitions():
            name = definition.name()
            keyword = _ARGUMENT_NAMES.get(name, name.lower())
            # AREA is a part of the masking.
            if keyword in keywords and name != "AREA" and not definition.isDestination():
                arguments[keyword] = self.read(name)
        if "masking" in keywords:
            arguments["masking"] = self._read_masking()
        return arguments

    def read(self, name: str) -> Any:
        """Return a parameter as the tools' functions take it. None stands for one that was left out."""
        definition = self.algorithm.parameterDefinition(name)
        if definition is None:
            return None
        kind = definition.type()
        if kind == "file" and definition.behavior() == definition.Behavior.Folder:
            kind = "string"
        is_optional = definition.flags() & definition.Flag.FlagOptional and definition.defaultValue() is None
        if is_optional and kind not in ("string", "field", "crs", "multilayer") and not self.is_given(name):
            return None
        if name in ("AREA", "COVERAGE"):
            return Area(*_copy_geometries(self.features(name)))
        if name == "SEAMS":
            return Lines(*_copy_geometries(self.features(name, _NO_LINES)))
        if name in _CHOICES:
            return _CHOICES[name][self._read_as("Enum", name)]
        # By a parameter's name, or else by its type.
        readers: dict[str, Callable[[str], Any]] = {
            **dict.fromkeys(("BANDS", "REFERENCE_BANDS", "band"), self._read_bands),
            **dict.fromkeys(("CLOUD_VALUES", "FRAME", "COLOUR_BAR"), self._read_number_list),
            **dict.fromkeys(("string", "field"), self._read_text),
            "DECISIONS": self._read_decisions,
            "INPUTS": self._read_batch,
            "boolean": partial(self._read_as, "Boolean"),
            "crs": self._read_crs,
            "extent": self._read_extent,
            "file": self._read_file,
            "multilayer": self._read_rasters,
            "number": self._read_number,
            "raster": self._read_raster,
            "source": self._read_points,
        }
        return readers[name if name in readers else kind](name)

    def _read_as(self, type_name: str, name: str) -> Any:
        return getattr(self.algorithm, f"parameterAs{type_name}")(self.parameters, name, self.context)

    def _evaluate(self, name: str) -> Any:
        return evaluate_property(self.parameters.get(name), self.context)

    def is_given(self, name: str) -> bool:
        return is_set(self._evaluate(name))

    def layer(self, name: str) -> QgsRasterLayer | None:
        return None if self._bypasses_qgis(self._evaluate(name)) else self._read_as("RasterLayer", name)

    def layers(self, name: str) -> list[QgsRasterLayer]:
        """Return the layers of a list that QGIS can load."""
        values = [value for value in as_list(self._evaluate(name)) if not self._bypasses_qgis(value)]
        return list(self.algorithm.parameterAsLayerList({name: values}, name, self.context))

    def _bypasses_qgis(self, value: Any) -> bool:
        return isinstance(value, str) and bypasses_qgis(value) and not self._is_in_project(value)

    def _read_raster(self, name: str) -> Source:
        layer = self.layer(name)
        if layer is None:
            return self._register(source_from_address(str(self._evaluate(name))))
        return self._register(apply_layer_name(source_from_layer(layer), self.context))

    def _read_rasters(self, name: str) -> list[Source]:
        return [self._register(source) for source in self._list_rasters(name)]

    def _read_batch(self, name: str) -> list[Source]:
        """A raster that cannot be read gets its row later, like any broken file."""
        sources = self._list_rasters(name)
        self.files += [source.path for source in sources]
        return sources

    def _list_rasters(self, name: str) -> list[Source]:
        """Return every raster given, readable or not. Files are not opened, since there may be thousands."""
        sources = []
        # One at a time, since QGIS silently drops from a list what it cannot load.
        for value in as_list(self._evaluate(name)):
            if isinstance(value, str) and os.path.exists(value) and not self._is_in_project(value):
                sources.append(Source(os.path.abspath(value)))
            elif self._bypasses_qgis(value):
                sources.append(source_from_address(value))
            else:
                layers = self.algorithm.parameterAsLayerList({name: [value]}, name, self.context)
                sources += [source_from_layer(layer) for layer in layers] or [source_from_address(str(value))]
        return sources

    def _is_in_project(self, value: str) -> bool:
        return QgsProcessingUtils.mapLayerFromString(value, self.context, False) is not None

    def _register(self, source: Source) -> Source:
        """Check that the raster opens, and record its files as inputs."""
        self.files += list_source_files(source)
        return source

    def protect(self, layer: QgsMapLayer | str) -> None:
        """Let no output replace a layer, or what is at a path."""
        if isinstance(layer, QgsVectorLayer):
            self._protect_table(layer)
        elif isinstance(layer, QgsRasterLayer):
            with suppress(InputError):
                self._register(source_from_layer(layer))
        elif isinstance(layer, str) and os.path.exists(layer):
            self.files.append(layer)
            with suppress(InputError):
                self._register(Source(layer))

    def _protect_table(self, layer: QgsVectorLayer) -> None:
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        path = parts.get("path")
        if path and os.path.exists(path):
            self.files += list_vector_files(path)
            self.tables.append(
                (path, parts.get("layerName") or read_layer_name(path, parts.get("layerId") or 0))
            )
        else:
            uri = QgsDataSourceUri(layer.source())
            self.tables.append((uri.database(), uri.table()))

    def _read_number(self, name: str) -> float:
        definition = self.algorithm.parameterDefinition(name)
        return self._read_as("Int" if definition.dataType() == definition.Type.Integer else "Double", name)

    def _read_text(self, name: str) -> str:
        return str(self._read_as("String", name) or "")

    def _read_number_list(self, name: str) -> str | None:
        """Return several numbers as one text, which a script may give as a list."""
        return ",".join(str(item) for item in as_list(self._evaluate(name))).strip() or None

    def _read_crs(self, name: str) -> str:
        return crs_to_wkt(self._read_as("Crs", name)) if self.is_given(name) else ""

    def _read_extent(self, name: str) -> tuple[float, ...]:
        box = self._read_as("Extent", name)
        return box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum()

    def read_extent_crs(self, name: str) -> str:
        value = self._evaluate(name)
        # QGIS would give bare numbers the project's CRS, which says nothing about a figure.
        is_bare = type(value) is QgsRectangle or (isinstance(value, str) and _BARE_EXTENT.fullmatch(value))
        return "" if is_bare or not is_set(value) else crs_to_wkt(self._read_as("ExtentCrs", name))

    def _read_bands(self, name: str) -> list[int] | int | None:
        """Return the band numbers in a text such as "1,2,3", or the only one if the parameter takes one."""
        definition, value = self.algorithm.parameterDefinition(name), self._evaluate(name)
        if definition.type() != "band" or definition.allowMultiple():
            return parse_bands(name, value) or None
        # The dialog gives -1 for a band that is not set.
        return None if value == -1 else next(iter(parse_bands(name, value)), None)

    def _read_masking(self) -> Masking:
        names = ("AREA", "NODATA", "DETECT_FILL", "MASK", "CLOUD_VALUES")
        return Masking(**{name.lower(): self.read(name) for name in names})

    def _read_file(self, name: str) -> str:
        path = os.path.abspath(self._read_as("File", name))
        self.files.append(path)
        return path

    def features(self, name: str, failure: str = _NO_POLYGONS) -> QgsProcessingFeatureSource:
        """Open a vector layer, invalid shapes and all, and protect it. `failure` is the error's text."""
        source = self._read_as("Source", name)
        if source is None:
            raise ReadError(tr(failure, name=name), cause="cannot_open", name=name)
        self.protect(resolve_layer(self._evaluate(name), self.context))
        source.setInvalidGeometryCheck(QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck)
        return source

    def _read_points(self, name: str) -> Points | str:
        """Return a layer's points. A text file goes by its path, since QGIS misreads one with a title row."""
        value = self._evaluate(name)
        if is_text_table(value):
            self.files.append(value)
            return str(value)
        return copy_points(self.features(name, _NO_POINTS))

    def _read_decisions(self, name: str) -> FaultTable | str:
        """Read every row, whatever is selected or filtered. OUTPUT_FAULTS may replace this input."""
        layer = resolve_layer(self._evaluate(name), self.context)
        if not isinstance(layer, QgsVectorLayer):
            return layer if isinstance(layer, str) else ""
        if layer.providerType() in ("ogr", "delimitedtext") and not layer.isModified():
            parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
            # A GeoPackage that was given by its path alone may have other layers before the faults.
            return parts["path"] + (f"|layername={parts['layerName']}" if parts.get("layerName") else "")
        if not is_fault_layer(layer.fields().names()):
            raise make_not_faults_error()
        return FaultTable.from_layer(copy_points(layer))


def _copy_geometries(source: QgsProcessingFeatureSource) -> tuple[tuple[bytes, ...], str]:
    """Return a layer's geometries as WKB, and their CRS."""
    features = source.getFeatures(QgsFeatureRequest().setNoAttributes())
    geometries = tuple(bytes(feature.geometry().asWkb()) for feature in features if feature.hasGeometry())
    return geometries, crs_to_wkt(source.sourceCrs())


def list_model_inputs(context: QgsProcessingContext) -> list[QgsMapLayer | str]:
    """Return the input layers and paths of the model that is running, and the outputs of its earlier steps.

    A step sees them only through its expression context. Outside a model, there are none.
    """
    expressions = QgsExpressionContext(context.expressionContext())
    # A context that has run a model before still holds that run's scopes.
    scopes = [
        scope
        for scope in map(expressions.scope, range(expressions.scopeCount()))
        if scope.name() == "algorithm_inputs"
    ]
    if not scopes:
        return []
    # A model with no file exposes only its single layers, each as a variable.
    variables = map(scopes[-1].variable, scopes[-1].variableNames())
    values: list[Any] = [value for value in variables if isinstance(value, QgsMapLayer)]
    values += _read_declared_inputs(expressions)
    return [resolve_layer(item, context) for value in values for item in as_list(value)]


def _read_declared_inputs(expressions: QgsExpressionContext) -> list[Any]:
    """Return the inputs that only the model's file lists: layer lists, files, and paths fixed in a step."""
    path = expressions.variable("model_path")
    model = QgsProcessingModelAlgorithm()
    if not (isinstance(path, str) and os.path.isfile(path) and model.fromFile(path)):
        return []
    values = [
        QgsExpression(f"parameter({QgsExpression.quotedString(definition.name())})").evaluate(expressions)
        for definition in model.parameterDefinitions()
        if definition.type() in _FILE_TYPES
    ]
    for step in model.childAlgorithms().values():
        for name, sources in step.parameterSources().items():
            definition = step.algorithm() and step.algorithm().parameterDefinition(name)
            if definition and definition.type() in _FILE_TYPES:
                values += [source.staticValue() for source in sources]
    return values
