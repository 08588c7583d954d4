"""Copies a run's parameters out of QGIS, into plain values that any thread may use."""

from __future__ import annotations

import math
import os
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProperty,
    QgsProviderRegistry,
    QgsRasterLayer,
)

from ..rsiqa_plugin.core.errors import RsiqaError
from ..rsiqa_plugin.core.language import tr
from ..rsiqa_plugin.core.mtf import SENSORS
from ..rsiqa_plugin.raster.dataset import files_of, open_dataset
from ..rsiqa_plugin.raster.source import Area, Masking, NoDataRange, Source


def is_set(value: Any) -> bool:
    null = value is None or (hasattr(value, "isNull") and value.isNull())
    return not null and value not in ("", [])


def source_of(layer: QgsRasterLayer) -> Source:
    if layer.providerType() != "gdal":
        raise RsiqaError(
            tr(
                "{name} is a web map or another layer with no file; export it as a GeoTIFF first.",
                name=layer.name(),
            )
        )
    path, *options = layer.source().split("|option:")
    provider = layer.dataProvider()
    ranges = tuple(
        NoDataRange(band, _limit(each.min(), -math.inf), _limit(each.max(), math.inf))
        for band in range(1, layer.bandCount() + 1)
        for each in provider.userNoDataValues(band)
    )
    # GDAL cannot see a CRS that was set in the layer's properties.
    crs = wkt_of(layer.crs()) if layer.crs() != provider.crs() else ""
    # A layer that Processing loaded from a path is named after the parameter, or not at all.
    name = layer.name() if layer.project() is not None else ""
    return Source(path, name, crs, ranges, tuple(options))


def wkt_of(crs: QgsCoordinateReferenceSystem) -> str:
    return str(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL)) if crs.isValid() else ""


def _limit(value: float, open_end: float) -> float:
    return open_end if math.isnan(value) else value


class Inputs:
    """A run's parameters. Use it only in `prepareAlgorithm`, on the thread that owns the layers."""

    def __init__(
        self, algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.files: list[str] = []
        """Every file that was read as an input so far."""

    def _as(self, kind: str, name: str) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def given(self, name: str) -> bool:
        value = self.parameters.get(name)
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        return is_set(value)

    def layer(self, name: str) -> QgsRasterLayer | None:
        return self._as("RasterLayer", name)

    def raster(self, name: str) -> Source:
        layer = self.layer(name)
        if layer is None:
            self.explain_unloaded(self.parameters.get(name))
            raise RsiqaError(
                tr("{name} is not a raster that QGIS can open; choose a raster layer or file.", name=name)
            )
        return self.noted(source_of(layer))

    def rasters(self, name: str) -> list[Source]:
        layers, given = self._as("LayerList", name), self.parameters.get(name)
        # QGIS silently drops what it cannot load.
        if isinstance(given, list) and len(layers) < len(given):
            loaded = {text for layer in layers for text in (layer.id(), layer.name(), layer.source())}
            for value in given:
                if isinstance(value, str) and value not in loaded:
                    self.explain_unloaded(value)
        return [self.noted(source_of(layer)) for layer in layers]

    def noted(self, source: Source) -> Source:
        self.files += files_of(open_dataset(source))
        return source

    @staticmethod
    def explain_unloaded(value: Any) -> None:
        """Raise GDAL's reason for a path that QGIS only calls "not found"."""
        if isinstance(value, str) and value:
            open_dataset(Source(value))

    def integer(self, name: str) -> int:
        return int(self._as("Int", name))

    def number(self, name: str) -> float:
        return float(self._as("Double", name))

    def optional_number(self, name: str) -> float | None:
        return self.number(name) if self.given(name) else None

    def text(self, name: str) -> str:
        return str(self._as("String", name) or "")

    def switch(self, name: str) -> bool:
        return bool(self._as("Boolean", name))

    def choice(self, name: str) -> int:
        return int(self._as("Enum", name))

    def sensor(self) -> str:
        return SENSORS[self.choice("SENSOR")].name

    def bands(self, name: str) -> list[int] | None:
        return list(self._as("Ints", name)) if self.given(name) else None

    def pair(self) -> dict[str, Any]:
        """The arguments that the two comparing tools share."""
        return {
            "source": self.raster("INPUT"),
            "reference": self.raster("REFERENCE"),
            "bands": self.bands("BANDS"),
            "reference_bands": self.bands("REFERENCE_BANDS"),
            "input_scale": self.optional_number("INPUT_SCALE"),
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
        return Masking(self._area(), self.optional_number("NODATA"), self.switch("DETECT_FILL"))

    def _area(self) -> Area | None:
        if not self.given("AREA"):
            return None
        source = self._as("Source", "AREA")
        if source is None:
            raise RsiqaError(tr("AREA cannot be opened; choose a layer of polygons."))
        layer = self._as("VectorLayer", "AREA")
        if layer is not None:
            path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
            self.files += [path] if path and os.path.exists(path) else []
        features = source.getFeatures(
            QgsFeatureRequest().setNoAttributes(),
            QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks,
        )
        polygons = tuple(bytes(each.geometry().asWkb()) for each in features if each.hasGeometry())
        return Area(polygons, wkt_of(source.sourceCrs()))
