"""A run's destination parameters: staged files, feature sinks, and styles for what is loaded."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Sequence
from types import TracebackType
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFields,
    QgsGeometry,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..rsiqa_plugin.core.errors import Cancelled
from ..rsiqa_plugin.core.language import tr
from ..rsiqa_plugin.raster.staging import Staging, writing
from ..rsiqa_plugin.raster.writer import check_raster_path
from .compat import typed_field
from .inputs import is_set
from .styles import restyle_when_loaded, save_style

Row = tuple["QgsGeometry | None", Sequence[Any]]

# memory:, ogr:dbname=..., postgres://..., but not a Windows drive.
_PROVIDER_PREFIX = re.compile(r"[a-z]{2,}:")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_FEATURES_BETWEEN_CHECKS = 2000


class Destinations:
    """Files are written to staged paths; the results name the places where they end up."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
        staging: Staging,
    ) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.feedback, self.staging = feedback, staging
        self.results: dict[str, Any] = {}
        self.paths: dict[str, str] = {}
        """Where to write each file destination that was asked for."""
        self._sinks: set[str] = set()
        self._loading = set(context.layersToLoadOnCompletion())

    def __enter__(self) -> Destinations:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if kind is not None:
            loading = self.context.layersToLoadOnCompletion()
            self.context.setLayersToLoadOnCompletion({k: v for k, v in loading.items() if k in self._loading})

    def reserve(self) -> None:
        """Resolve every destination, so that a bad one fails before the work."""
        for definition in self.algorithm.destinationParameterDefinitions():
            name, kind = definition.name(), definition.type()
            target = self._target(name)
            if not target:
                continue
            if kind == "sink" and (
                target == QgsProcessing.TEMPORARY_OUTPUT or _PROVIDER_PREFIX.match(target)
            ):
                self._sinks.add(name)
                continue
            resolve = (
                self.algorithm.parameterAsFileOutput
                if kind == "fileDestination"
                else self.algorithm.parameterAsOutputLayer
            )
            path = resolve(self.parameters, name, self.context)
            if kind == "rasterDestination":
                check_raster_path(path)
            elif kind == "sink":
                path = self._with_vector_extension(path)
            self.results[name], self.paths[name] = path, self.staging.path_for(path)

    def _target(self, name: str) -> str:
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self.context.expressionContext())[0]
        return str(value) if is_set(value) else ""

    def _with_vector_extension(self, path: str) -> str:
        if QgsVectorFileWriter.driverForExtension(os.path.splitext(path)[1]):
            return path
        loading = self.context.layersToLoadOnCompletion()
        self.context.setLayersToLoadOnCompletion({k + ".gpkg" * (k == path): v for k, v in loading.items()})
        return path + ".gpkg"

    def wants(self, *names: str) -> bool:
        return any(name in self.paths or name in self._sinks for name in names)

    def check_cancel(self) -> None:
        if self.feedback.isCanceled():
            raise Cancelled

    def write_features(
        self, name: str, columns: dict[str, type], rows: Iterable[Row], crs: str | None
    ) -> None:
        """Polygons in `crs`, which may be empty; with None, a table without geometry."""
        fields = QgsFields()
        for key, kind in columns.items():
            fields.append(typed_field(key, kind))
        shape = QgsWkbTypes.Type.NoGeometry if crs is None else QgsWkbTypes.Type.Polygon
        reference = QgsCoordinateReferenceSystem.fromWkt(crs) if crs else QgsCoordinateReferenceSystem()
        path = self.paths.get(name, "")
        with writing(path or name):
            if path:
                sink = self._file_sink(path, fields, shape, reference)
            else:
                sink, self.results[name] = self.algorithm.parameterAsSink(
                    self.parameters, name, self.context, fields, shape, reference
                )
            try:
                count = self._fill(sink, fields, rows, spreadsheet=path.lower().endswith(".csv"))
            finally:
                del sink  # closes the file, even while a traceback holds this frame
            # The writer does not tell when its last flush or commit fails.
            if path and _features_in(path) < count:
                raise OSError(tr("it does not open after writing"))

    def _file_sink(
        self, path: str, fields: QgsFields, shape: Any, crs: QgsCoordinateReferenceSystem
    ) -> QgsVectorFileWriter:
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = QgsVectorFileWriter.driverForExtension(os.path.splitext(path)[1])
        options.fileEncoding = "UTF-8"
        options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
        options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(options.driverName)
        writer = QgsVectorFileWriter.create(
            path, fields, shape, crs, self.context.transformContext(), options
        )
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise OSError(" ".join(writer.errorMessage().split()))
        return writer

    def _fill(self, sink: Any, fields: QgsFields, rows: Iterable[Row], *, spreadsheet: bool) -> int:
        count = 0
        for count, (geometry, values) in enumerate(rows, 1):
            if count % _FEATURES_BETWEEN_CHECKS == 0:
                self.check_cancel()
            feature = QgsFeature(fields)
            feature.setAttributes([_as_text(value) for value in values] if spreadsheet else list(values))
            if geometry is not None:
                feature.setGeometry(geometry)
            if not sink.addFeature(feature):
                raise OSError(" ".join(sink.lastError().split()))
        return count

    def style(self, name: str, apply: Callable[[QgsMapLayer], None]) -> None:
        """Style an output both ways: Processing ignores a saved style, and only loads some outputs."""
        restyle_when_loaded(self.context, self.results[name], apply)
        path = self.paths.get(name)
        if path and not path.startswith("/vsi"):
            # A .qml belongs to every file of its stem, so one that an input shares is not ours to write.
            stem = os.path.splitext(os.path.realpath(self.results[name]))[0]
            shared = any(os.path.splitext(os.path.realpath(each))[0] == stem for each in self.staging.inputs)
            with writing(path):
                save_style(path, apply, sidecar=not shared)


def _features_in(path: str) -> int:
    layer = QgsVectorLayer(path, "", "ogr")
    return int(layer.featureCount()) if layer.isValid() else 0


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
