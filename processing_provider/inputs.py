"""Copies a run's parameters out of QGIS, into plain values that any thread may use."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)

from ..rsiqa_plugin.core.errors import RsiqaError
from ..rsiqa_plugin.core.fusion.sensors import SENSORS
from ..rsiqa_plugin.core.language import tr
from ..rsiqa_plugin.raster.geopackage import table_at, vector_files
from ..rsiqa_plugin.raster.source import Area, Lines, Masking, Source
from .names import named_as_loaded
from .sources import files_behind, is_ours_to_open, layer_behind, source_at, source_of, wkt_of
from .typed import as_list, band_numbers, evaluated, is_set

_BARE_EXTENT = re.compile(r"[-+\d.eE, ]+(\[\s*\])?")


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
        """The same for vector layers, each as its file or database and its table."""

    def _as(self, kind: str, name: str) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def _value(self, name: str) -> Any:
        return evaluated(self.parameters.get(name), self.context)

    def given(self, name: str) -> bool:
        return is_set(self._value(name))

    def layer(self, name: str) -> QgsRasterLayer | None:
        return None if self._is_ours(self._value(name)) else self._as("RasterLayer", name)

    def layers(self, name: str) -> list[QgsRasterLayer]:
        """Those of a list that QGIS can load."""
        values = [value for value in as_list(self._value(name)) if not self._is_ours(value)]
        return list(self.algorithm.parameterAsLayerList({name: values}, name, self.context))

    def _is_ours(self, value: Any) -> bool:
        return isinstance(value, str) and is_ours_to_open(value) and not self._in_project(value)

    def raster(self, name: str) -> Source:
        layer = self.layer(name)
        if layer is None:
            return self._opened(source_at(str(self._value(name))))
        return self._opened(named_as_loaded(source_of(layer), self.context))

    def optional_raster(self, name: str) -> Source | None:
        return self.raster(name) if self.given(name) else None

    def rasters(self, name: str) -> list[Source]:
        return [self._opened(source) for source in self.unchecked_rasters(name)]

    def unchecked_rasters(self, name: str) -> list[Source]:
        """Whatever was given, readable or not. Files are not opened, since there may be thousands."""
        sources = []
        # One at a time, since QGIS silently drops from a list what it cannot load.
        for value in as_list(self._value(name)):
            if isinstance(value, str) and os.path.exists(value) and not self._in_project(value):
                sources.append(Source(os.path.abspath(value)))
            elif self._is_ours(value):
                sources.append(source_at(value))
            else:
                layers = self.algorithm.parameterAsLayerList({name: [value]}, name, self.context)
                if layers:
                    sources += [source_of(layer) for layer in layers]
                else:
                    sources.append(source_at(str(value)))
        return sources

    def _in_project(self, value: str) -> bool:
        return QgsProcessingUtils.mapLayerFromString(value, self.context, False) is not None

    def _opened(self, source: Source) -> Source:
        self.files += files_behind(source)
        return source

    def protect(self, layer: QgsMapLayer | str) -> None:
        """Let no output replace a layer, or what is at a path."""
        if isinstance(layer, QgsVectorLayer):
            self._protect_table(layer)
        elif isinstance(layer, QgsRasterLayer):
            with suppress(RsiqaError):
                self._opened(source_of(layer))
        elif isinstance(layer, str) and os.path.exists(layer):
            self.files.append(layer)
            with suppress(RsiqaError):
                self._opened(Source(layer))

    def _protect_table(self, layer: QgsVectorLayer) -> None:
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        path = parts.get("path")
        if path and os.path.exists(path):
            self.files += vector_files(path)
            self.tables.append((path, parts.get("layerName") or table_at(path, parts.get("layerId") or 0)))
        else:
            uri = QgsDataSourceUri(layer.source())
            self.tables.append((uri.database(), uri.table()))

    def integer(self, name: str) -> int:
        return int(self._as("Int", name))

    def number(self, name: str) -> float:
        return float(self._as("Double", name))

    def optional_number(self, name: str) -> float | None:
        return self.number(name) if self.given(name) else None

    def text(self, name: str) -> str:
        return str(self._as("String", name) or "")

    def listed(self, name: str) -> str | None:
        """A text of several numbers, which a script may give as a list."""
        return ",".join(str(each) for each in as_list(self._value(name))).strip() or None

    def extent(self, name: str) -> tuple[tuple[float, ...] | None, str]:
        """As xmin, xmax, ymin and ymax, with their CRS if they have one."""
        if not self.given(name):
            return None, ""
        box = self._as("Extent", name)
        edges = box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum()
        value = self._value(name)
        # QGIS would give bare numbers the project's CRS, which says nothing about a figure.
        is_bare = type(value) is QgsRectangle or (isinstance(value, str) and _BARE_EXTENT.fullmatch(value))
        return edges, "" if is_bare else wkt_of(self._as("ExtentCrs", name))

    def switch(self, name: str) -> bool:
        return bool(self._as("Boolean", name))

    def choice(self, name: str) -> int:
        return int(self._as("Enum", name))

    def sensor(self) -> str:
        return SENSORS[self.choice("SENSOR")].name

    def bands(self, name: str) -> list[int] | None:
        """From a text such as "1,2,3", or a list."""
        return band_numbers(name, self._value(name)) or None

    def band(self, name: str) -> int | None:
        # The dialog gives -1 for a band that is not set.
        numbers = None if self._value(name) == -1 else self.bands(name)
        return numbers[0] if numbers else None

    def pair(self) -> dict[str, Any]:
        """The arguments that the two comparing tools share."""
        return {
            "source": self.raster("INPUT"),
            "reference": self.raster("REFERENCE"),
            "bands": self.bands("BANDS"),
            "reference_bands": self.bands("REFERENCE_BANDS"),
            "input_scale": self.optional_number("INPUT_SCALE"),
            "input_offset": self.optional_number("INPUT_OFFSET"),
            "masking": self.masking(),
        }

    def pan_pair(self) -> dict[str, Any]:
        """The arguments that fusing and judging a fusion share."""
        return {
            "multispectral": self.raster("MS"),
            "pan": self.raster("PAN"),
            "bands": self.bands("MS_BANDS"),
            "sensor": self.sensor(),
            "masking": self.masking(),
        }

    def masking(self) -> Masking:
        has_mask = self.algorithm.parameterDefinition("MASK") is not None and self.given("MASK")
        mask = self.raster("MASK") if has_mask else None
        return Masking(self.area("AREA"), self.optional_number("NODATA"), self.switch("DETECT_FILL"), mask)

    def polygons(self, name: str) -> QgsProcessingFeatureSource:
        source = self._as("Source", name)
        if source is None:
            raise RsiqaError(tr("{name} cannot be opened; choose a layer of polygons.", name=name))
        self.protect(layer_behind(self._value(name), self.context))
        return source

    def file(self, name: str) -> str:
        path = os.path.abspath(self._as("File", name))
        self.files.append(path)
        return path

    def lines(self, name: str) -> Lines | None:
        if not self.given(name):
            return None
        if self._as("Source", name) is None:
            raise RsiqaError(tr("{name} cannot be opened; choose a layer of lines or polygons.", name=name))
        return Lines(*self._shapes(name))

    def area(self, name: str) -> Area | None:
        return Area(*self._shapes(name)) if self.given(name) else None

    def _shapes(self, name: str) -> tuple[tuple[bytes, ...], str]:
        """As WKB, with their CRS."""
        source = self.polygons(name)
        features = source.getFeatures(
            QgsFeatureRequest().setNoAttributes(),
            QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks,
        )
        shapes = tuple(bytes(each.geometry().asWkb()) for each in features if each.hasGeometry())
        return shapes, wkt_of(source.sourceCrs())
