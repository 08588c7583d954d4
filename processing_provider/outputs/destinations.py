"""A run's destination parameters: staged files, feature sinks, and styles for what is loaded."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
)

from ...rsiqa_plugin.compare.latex import write_latex
from ...rsiqa_plugin.core.errors import Cancelled
from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.result import VectorLayer
from ...rsiqa_plugin.core.walk import Walk
from ...rsiqa_plugin.raster.source import Source
from ...rsiqa_plugin.raster.write.columns import check_no_added_columns
from ...rsiqa_plugin.raster.write.geotiff import stage_raster
from ...rsiqa_plugin.raster.write.reviews import check_no_reviews
from ...rsiqa_plugin.raster.write.staging import (
    HTML_EXTENSIONS,
    LATEX_EXTENSIONS,
    RAMP_EXTENSIONS,
    Staging,
    convert_write_errors,
    is_same_file,
    make_output_is_input_error,
)
from ...rsiqa_plugin.raster.write.vector import (
    PackageTable,
    build_layer_address,
    is_package_path,
    stage_layer,
    write_vector,
)
from ...rsiqa_plugin.results.document import JSON_EXTENSIONS
from ...rsiqa_plugin.results.export import write_json, write_report
from ...rsiqa_plugin.results.interface import ToolResult
from ..inputs.validation import evaluate_property, is_set
from ..styles.scores import Restyle, put_on_top, restyle_when_loaded, save_style
from .features import QgisLayer
from .names import is_temporary_file, join_layer_name

# memory:, ogr:dbname=..., postgres://..., but not a Windows drive.
_PROVIDER_PREFIX = re.compile(r"[a-z]{2,}:")
_EXTENSIONS = {
    "OUTPUT_HTML": HTML_EXTENSIONS,
    "OUTPUT_JSON": JSON_EXTENSIONS,
    "OUTPUT_LATEX": LATEX_EXTENSIONS,
    "OUTPUT_RAMP": RAMP_EXTENSIONS,
}
_FEATURES_BETWEEN_CHECKS = 2000

CHECK_LISTENERS: list[Callable[..., None]] = []
"""Called as a check's layer loads, with the algorithm's id, parameters, images, layer and context."""


class Destinations:
    """A run's outputs. Files are written to the staged `paths`, and `results` has their final addresses."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
        staging: Staging,
        input_tables: Sequence[tuple[str, str]] = (),
        zone_fields: Sequence[str] = (),
    ) -> None:
        self.algorithm = algorithm
        self.parameters = parameters
        self.context = context
        self.feedback = feedback
        self.staging = staging
        self.results: dict[str, Any] = {}
        self.paths: dict[str, str] = {}
        """Where to write each file destination that was asked for."""
        self.images: Sequence[tuple[Source, str, Any]] = ()
        """Each image that a check judged, with its checksum and, in a delivery, its footprint."""
        self._input_tables = input_tables
        self._zone_fields = zone_fields
        self._tables: dict[str, PackageTable] = {}
        self._sinks: set[str] = set()
        self._loading_before = set(context.layersToLoadOnCompletion())

    def __enter__(self) -> Destinations:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is not None:
            # The run failed, so QGIS must not try to load its outputs.
            self._keep_loading(self._loading_before.__contains__)

    def _keep_loading(self, is_kept: Callable[[str], bool]) -> None:
        loading = self.context.layersToLoadOnCompletion()
        self.context.setLayersToLoadOnCompletion(
            {path: details for path, details in loading.items() if is_kept(path)}
        )

    def reserve(self) -> None:
        """Resolve every destination, so that a bad one fails before the work."""
        definitions = self.algorithm.destinationParameterDefinitions()
        # Layers that the user named come first, so that a default name never takes the user's.
        for definition in sorted(definitions, key=lambda output: not self._names_table(output.name())):
            if self._resolve(definition.name()):
                self._reserve(definition)
        for name, table in self._tables.items():
            package = self.results[name]
            if self._names_table(name) or not self.staging.has_single_layer(package):
                self.results[name] = build_layer_address(package, table)
            self._load_as(name, self.results[name])

    def _reserve(self, definition: Any) -> None:
        name = definition.name()
        arguments = self.parameters, name, self.context
        if definition.type() == "sink":
            self._reserve_layer(name, has_geometry=definition.hasGeometry())
        elif definition.type() == "rasterDestination":
            self.results[name] = self.algorithm.parameterAsOutputLayer(*arguments)
            self.paths[name] = stage_raster(self.staging, self.results[name])
        else:
            self.results[name] = self.algorithm.parameterAsFileOutput(*arguments)
            if definition.type() == "fileDestination":
                self.paths[name] = self.staging.stage_file(self.results[name], _EXTENSIONS[name])

    def _reserve_layer(self, name: str, *, has_geometry: bool) -> None:
        target = self._resolve(name)
        path, table = _split_target(target)
        for database, input_table in self._input_tables:
            if table.name and table.name.lower() == input_table.lower() and is_same_file(path, database):
                raise make_output_is_input_error(table.name)
        value = self.parameters[name]
        appends = isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping()
        is_database = _PROVIDER_PREFIX.match(target) and not is_package_path(path)
        copied = self._zone_fields if name == "OUTPUT_ZONES" else ()
        if is_database and not appends:
            check_no_added_columns(path, table.name, copied)
            check_no_reviews(path, table.name)
        if self.is_temporary(name) or appends or is_database:
            self._sinks.add(name)
            return
        self.results[name], self.paths[name], package_table = stage_layer(
            self.staging, path, name, table, has_geometry=has_geometry, copied=copied
        )
        if package_table:
            self._tables[name] = package_table
        else:
            self._load_as(name, self.results[name])

    def is_temporary(self, name: str) -> bool:
        target = self._resolve(name)
        return target == QgsProcessing.TEMPORARY_OUTPUT or target.startswith("memory:")

    def _resolve(self, name: str) -> str:
        return resolve_target(self.parameters.get(name), self.context)

    def _names_table(self, name: str) -> bool:
        return bool(_split_target(self._resolve(name))[1].name)

    def _load_as(self, name: str, address: str) -> None:
        """If QGIS is to load this output, have it load `address`."""
        value = self.parameters[name]
        if isinstance(value, QgsProcessingOutputLayerDefinition) and value.destinationProject:
            title = value.destinationName or self.algorithm.parameterDefinition(name).description()
            details = QgsProcessingContext.LayerDetails(title, value.destinationProject, name)
            self.context.addLayerToLoadOnCompletion(address, details)

    def protect(self, files: Sequence[str]) -> None:
        """Let no output replace these inputs, which were found only during the run."""
        self.staging.inputs += tuple(files)
        for name in self.paths:
            output = self.results[name]
            if os.path.exists(output) and any(is_same_file(output, file) for file in files):
                raise make_output_is_input_error(os.path.basename(output))

    def is_requested(self, name: str) -> bool:
        return name in self.paths or name in self._sinks

    def withdraw(self, name: str) -> None:
        """Drop a file that was asked for but will not be written, so that QGIS does not try to load it."""
        del self.paths[name]
        address = self.results[name]
        self.results[name] = None
        self._keep_loading(lambda path: path != address)

    def check_cancel(self) -> None:
        if self.feedback.isCanceled():
            raise Cancelled

    def log(self, *lines: str) -> None:
        for line in lines:
            self.feedback.pushInfo(line)

    def write_documents(self, result: Any, walk: Walk | None = None) -> None:
        """Write the JSON, the LaTeX table and the report, if they were asked for."""
        if self.is_requested("OUTPUT_JSON"):
            write_json(result, self.paths["OUTPUT_JSON"])
        if self.is_requested("OUTPUT_LATEX"):
            write_latex(result, self.paths["OUTPUT_LATEX"])
        if self.is_requested("OUTPUT_HTML"):
            self.check_cancel()
            write_report(result, self.paths["OUTPUT_HTML"], walk=walk)

    def publish_layer(
        self, name: str, result: ToolResult, subject: str, style: Restyle | None = None, content: str = ""
    ) -> None:
        """Write, style and name one of a result's layers or tables, if it was asked for.

        It is named "subject: content", where `content` is by default the parameter's label.
        """
        if self.is_requested(name):
            self.write_layer(name, result.get_output(name.removeprefix("OUTPUT_").lower()))
            title = join_layer_name(
                subject, content or self.algorithm.parameterDefinition(name).description()
            )
            if style:
                self.style(name, style, title)
            else:
                self.name_layer(name, title)

    def write_layer(self, name: str, layer: VectorLayer | QgisLayer) -> None:
        """Write a layer or table to its file with OGR, or else to QGIS's sink in memory or a database."""
        if name in self.paths:
            if isinstance(layer, QgisLayer):
                layer = layer.to_vector_layer()
            layer = replace(layer, features=self._watch_for_cancel(layer.features))
            replaced = self.results[name].partition("|layername=")[0]
            write_vector(self.paths[name], layer, self._tables.get(name), replaced)
            return
        if isinstance(layer, VectorLayer):
            layer = QgisLayer.from_vector_layer(layer)
        with convert_write_errors(name):
            sink, self.results[name] = self.algorithm.parameterAsSink(
                self.parameters, name, self.context, layer.fields, layer.wkb_type, layer.crs
            )
            for feature in self._watch_for_cancel(layer.features):
                if not sink.addFeature(feature):
                    raise OSError(" ".join(sink.lastError().split()))

    def _watch_for_cancel(self, features: Iterable[Any]) -> Iterator[Any]:
        for count, feature in enumerate(features):
            if count % _FEATURES_BETWEEN_CHECKS == 0:
                self.check_cancel()
            yield feature

    def _get_load_details(self, name: str) -> QgsProcessingContext.LayerDetails | None:
        address = self.results.get(name)
        if address and self.context.willLoadLayerOnCompletion(address):
            return self.context.layerToLoadOnCompletionDetails(address)
        return None

    def name_layer(self, name: str, title: str) -> None:
        """Name an output's layer, unless the user has named it or its file."""
        details = self._get_load_details(name)
        # A shipped model's output comes with the parameter's name.
        if details and details.name in (name, self.algorithm.parameterDefinition(name).description()):
            path, _, table = self.results[name].partition("|layername=")
            is_named_by_user = name in self.paths and not is_temporary_file(path)
            details.name = (table or Path(path).stem) if is_named_by_user else title

    def _bind_listeners(self, name: str) -> list[Callable[..., None]]:
        """Return the review's listeners for a check's fault layer, or for its footprints if it has none."""
        outlines = "OUTPUT_FAULTS" if self.is_requested("OUTPUT_FAULTS") else "OUTPUT_SCORES"
        if not self.images or name != outlines:
            return []
        run = self.algorithm.id(), self.parameters, self.images
        return [partial(listener, *run) for listener in CHECK_LISTENERS]

    def style(self, name: str, apply: Restyle, title: str) -> None:
        """Name and style an output as it is loaded, and save the style with its file.

        Both are needed: Processing ignores a saved style, and it loads only some outputs.
        """
        self.name_layer(name, title)
        if details := self._get_load_details(name):
            steps = [apply, put_on_top] if name == "OUTPUT_FAULTS" else [apply]
            restyle_when_loaded(details, *steps, listeners=self._bind_listeners(name))
        path = self.paths.get(name)
        if not path or path.startswith("/vsi"):
            return
        if name in self._tables or self.staging.may_write_style(self.results[name]):
            with convert_write_errors(path):
                save_style(path, apply, self._tables.get(name))
        else:
            note = phrase(
                "No style was saved with {name}, since the .qml of that name is yours or another file's."
            )
            self.log(tr(note, name=os.path.basename(path)))


def resolve_target(value: Any, context: QgsProcessingContext) -> str:
    """Return a destination's value as text, which is empty if it was not asked for."""
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        value = value.sink
    value = evaluate_property(value, context)
    return str(value) if is_set(value) else ""


def _split_target(target: str) -> tuple[str, PackageTable]:
    """Return the file or database that a destination names, and its table, whose name may be empty."""
    prefix = _PROVIDER_PREFIX.match(target)
    if not prefix:
        path, _, table = target.partition("|layername=")
        return path, PackageTable(table)
    uri = QgsDataSourceUri(target[prefix.end() :].removeprefix("//"))
    database = uri.database() or target[prefix.end() :]
    return database, PackageTable(uri.table(), geometry_column=uri.geometryColumn())
