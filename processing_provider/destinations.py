"""A run's destination parameters: staged files, feature sinks, and styles for what is loaded."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
)

from ..rsiqa_plugin.core.errors import Cancelled
from ..rsiqa_plugin.core.language import tr
from ..rsiqa_plugin.core.result import Feature
from ..rsiqa_plugin.raster.geopackage import description_of
from ..rsiqa_plugin.raster.staging import Staging, input_error, same_file, writing
from ..rsiqa_plugin.raster.writer import check_raster_path
from .compat import put_on_top
from .features import Schema, Table, address_of, file_for, fill, write_file
from .names import is_scratch
from .styles import restyle_when_loaded, save_style
from .typed import evaluated, is_set

# memory:, ogr:dbname=..., postgres://..., but not a Windows drive.
_PROVIDER_PREFIX = re.compile(r"[a-z]{2,}:")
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
        input_tables: Sequence[tuple[str, str]] = (),
    ) -> None:
        self.algorithm = algorithm
        self.parameters = parameters
        self.context = context
        self.feedback = feedback
        self.staging = staging
        self.results: dict[str, Any] = {}
        self.paths: dict[str, str] = {}
        """Where to write each file destination that was asked for."""
        self._input_tables = input_tables
        self._tables: dict[str, Table] = {}
        self._sinks: set[str] = set()
        self._loading_before = set(context.layersToLoadOnCompletion())

    def __enter__(self) -> Destinations:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if kind is not None:
            # The run failed, so QGIS must not try to load its outputs.
            loading = self.context.layersToLoadOnCompletion()
            kept = {path: details for path, details in loading.items() if path in self._loading_before}
            self.context.setLayersToLoadOnCompletion(kept)

    def reserve(self) -> None:
        """Resolve every destination, so that a bad one fails before the work."""
        definitions = self.algorithm.destinationParameterDefinitions()
        # Layers that the user named come first, so that a name of our choosing never takes theirs.
        for definition in sorted(
            definitions, key=lambda each: not _table_in(self._target(each.name()))[1].name
        ):
            if self._target(definition.name()):
                self._reserve(definition)
        for name, table in self._tables.items():
            package = self.results[name]
            if _table_in(self._target(name))[1].name or not self.staging.is_alone(package):
                self.results[name] = address_of(package, table)
            self._load_as(name, self.results[name])

    def _reserve(self, definition: Any) -> None:
        name = definition.name()
        kind = definition.type()
        if kind == "sink":
            self._reserve_sink(name, is_table=not definition.hasGeometry())
            return
        if kind == "folderDestination":
            self.results[name] = self.algorithm.parameterAsFileOutput(self.parameters, name, self.context)
            return
        if kind == "fileDestination":
            path = self.algorithm.parameterAsFileOutput(self.parameters, name, self.context)
        else:
            path = self.algorithm.parameterAsOutputLayer(self.parameters, name, self.context)
        if kind == "rasterDestination":
            check_raster_path(path)
        self.paths[name] = self.staging.path_for(path)
        self.results[name] = path

    def _reserve_sink(self, name: str, *, is_table: bool) -> None:
        target = self._target(name)
        path, table = _table_in(target)
        for database, taken in self._input_tables:
            if table.name and table.name.lower() == taken.lower() and same_file(path, database):
                raise input_error(table.name)
        in_package = path.lower().endswith(".gpkg") and not path.startswith("/vsi")
        value = self.parameters[name]
        appends = isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping()
        in_database = _PROVIDER_PREFIX.match(target) and not in_package
        if self.is_temporary(name) or appends or in_database:
            self._sinks.add(name)
            return
        if not (in_package and table.name):
            path = file_for(path, is_table=is_table)
        self.results[name] = path
        if path.lower().endswith(".gpkg") and not path.startswith("/vsi"):
            self.paths[name], chosen = self.staging.layer_for(path, table.name, name)
            self._tables[name] = Table(chosen, description_of(name), table.geometry_column)
        else:
            self.paths[name] = self.staging.path_for(path)
            self._load_as(name, path)

    def is_temporary(self, name: str) -> bool:
        target = self._target(name)
        return target == QgsProcessing.TEMPORARY_OUTPUT or target.startswith("memory:")

    def _target(self, name: str) -> str:
        return target_of(self.parameters.get(name), self.context)

    def _load_as(self, name: str, address: str) -> None:
        """If QGIS is to load this output, have it load `address`."""
        value = self.parameters[name]
        if isinstance(value, QgsProcessingOutputLayerDefinition) and value.destinationProject:
            title = value.destinationName or self.algorithm.parameterDefinition(name).description()
            details = QgsProcessingContext.LayerDetails(title, value.destinationProject, name)
            self.context.addLayerToLoadOnCompletion(address, details)

    def protect(self, files: Sequence[str]) -> None:
        """Let no output replace these inputs, which only the work has found."""
        self.staging.inputs += tuple(files)
        for name in self.paths:
            output = self.results[name]
            if os.path.exists(output) and any(same_file(output, file) for file in files):
                raise input_error(os.path.basename(output))

    def wants(self, *names: str) -> bool:
        return any(name in self.paths or name in self._sinks for name in names)

    def withdraw(self, name: str) -> None:
        """A file that was asked for will not be written, so QGIS must not try to load it."""
        del self.paths[name]
        address = self.results[name]
        self.results[name] = None
        loading = self.context.layersToLoadOnCompletion()
        self.context.setLayersToLoadOnCompletion(
            {path: each for path, each in loading.items() if path != address}
        )

    def check_cancel(self) -> None:
        if self.feedback.isCanceled():
            raise Cancelled

    def write_features(self, name: str, schema: Schema, rows: Iterable[Feature]) -> None:
        path = self.paths.get(name, "")
        with writing(path or name):
            if path:
                write_file(path, schema, self._cancellable(rows), self._tables.get(name))
            else:
                sink, self.results[name] = self.algorithm.parameterAsSink(
                    self.parameters, name, self.context, schema.fields, schema.shape, schema.crs
                )
                fill(sink, schema, self._cancellable(rows))

    def _cancellable(self, rows: Iterable[Feature]) -> Iterator[Feature]:
        for count, row in enumerate(rows):
            if count % _FEATURES_BETWEEN_CHECKS == 0:
                self.check_cancel()
            yield row

    def _loading(self, name: str) -> QgsProcessingContext.LayerDetails | None:
        address = self.results.get(name)
        if address and self.context.willLoadLayerOnCompletion(address):
            return self.context.layerToLoadOnCompletionDetails(address)
        return None

    def call(self, name: str, title: str) -> None:
        """Name an output's layer, unless the user has named it or its file."""
        details = self._loading(name)
        # A shipped model's output comes with the parameter's name.
        if details and details.name in (name, self.algorithm.parameterDefinition(name).description()):
            path, _, table = self.results[name].partition("|layername=")
            is_chosen = name in self.paths and not is_scratch(path)
            details.name = (table or Path(path).stem) if is_chosen else title

    def style(
        self, name: str, apply: Callable[[QgsMapLayer], None], title: str, *, on_top: bool = False
    ) -> None:
        """Name and style an output as it is loaded, and save the style with its file.

        Both are needed: Processing ignores a saved style, and it loads only some outputs.
        `on_top` puts the layer above the run's other outputs.
        """
        self.call(name, title)
        if details := self._loading(name):
            restyle_when_loaded(details, apply, *([put_on_top] if on_top else []))
        path = self.paths.get(name)
        if not path or path.startswith("/vsi"):
            return
        if name in self._tables or self.staging.may_style(self.results[name]):
            with writing(path):
                save_style(path, apply, self._tables.get(name))
        else:
            self.feedback.pushInfo(
                tr(
                    "No style was saved with {name}, since the .qml of that name is yours or another file's.",
                    name=os.path.basename(path),
                )
            )


def target_of(value: Any, context: QgsProcessingContext) -> str:
    """A destination's value as text, which is empty if it was not asked for."""
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        value = value.sink
    value = evaluated(value, context)
    return str(value) if is_set(value) else ""


def _table_in(target: str) -> tuple[str, Table]:
    """The file or database that a destination names, and its table, whose name may be empty."""
    prefix = _PROVIDER_PREFIX.match(target)
    if not prefix:
        path, _, table = target.partition("|layername=")
        return path, Table(table)
    uri = QgsDataSourceUri(target[prefix.end() :].removeprefix("//"))
    return uri.database() or target[prefix.end() :], Table(uri.table(), geometry_column=uri.geometryColumn())
