"""The surveyed points on an image, and the file that keeps where the analyst saw each."""

from __future__ import annotations

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsMarkerSymbol,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from ...rsiqa_plugin.core.errors import DataError
from ...rsiqa_plugin.core.language import tr
from ...rsiqa_plugin.core.result import Geometry, VectorLayer
from ...rsiqa_plugin.raster.geometry.grid import reproject_points
from ...rsiqa_plugin.raster.open.points import Points, locate_points
from ...rsiqa_plugin.raster.write.vector import write_vector
from ...rsiqa_plugin.tools.checkpoints.pairing import VISIBLE_FIELD, check_unique_names
from ..inputs.sources import crs_to_wkt
from .runs import make_review_path, unsaved_error
from .viewer import add_on_top


def place_on_image(points: Points, name_field: str, image: QgsRasterLayer) -> dict[str, QgsPointXY]:
    """Return each point by its name, in the image's CRS and with the order of axes that falls on it."""
    crs = crs_to_wkt(image.crs())
    places = locate_points(points, "SURVEYED")
    rows = np.flatnonzero(np.isfinite(places).all(axis=1))
    names = points.list_names(name_field)
    names = [names[row] or f"SURVEYED {row + 1}" for row in rows]
    check_unique_names(names, "SURVEYED")

    def count_inside(candidates: list[QgsPointXY]) -> int:
        return sum(map(image.extent().contains, candidates))

    orders = (reproject_points(places[rows, ::step], points.crs, crs) for step in (1, -1))
    best = max(([QgsPointXY(x, y) for x, y in order.tolist()] for order in orders), key=count_inside)
    if not count_inside(best):
        message = tr(
            "No surveyed point lies on this image; set the CRS of their layer, or choose another image."
        )
        raise DataError(message, cause="no_overlap", name="SURVEYED")
    return dict(zip(names, best))


class MeasuredPoints:
    """A GeoPackage that serves as MEASURED. The same points on the same image find the same file again."""

    def __init__(self, surveyed: QgsVectorLayer, name_field: str, image: QgsRasterLayer) -> None:
        crs = crs_to_wkt(image.crs())
        key = [surveyed.source(), name_field, image.source(), crs]
        # A redelivery under the same name must be measured again.
        with suppress(OSError):
            key.append(str(os.stat(image.source()).st_mtime_ns))
        digest = hashlib.sha256("\n".join(key).encode(errors="replace")).hexdigest()[:12]
        path = str(Path(make_review_path("measured", "")).with_name(f"measured_{digest}.gpkg"))
        if not os.path.exists(path):
            write_vector(path, VectorLayer({"NAME": str, VISIBLE_FIELD: int}, [], Geometry.POINT, crs))
        loaded = [layer for layer in QgsProject.instance().mapLayers().values() if layer.source() == path]
        self.layer = loaded[0] if loaded else QgsVectorLayer(path, tr("Measured points"))
        if not loaded:
            style = {"name": "cross", "outline_color": "yellow", "outline_width": "0.3", "size": "4"}
            self.layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(style)))
            add_on_top(self.layer)

    def read_visibility(self) -> dict[str, bool]:
        return {point["NAME"]: bool(point[VISIBLE_FIELD]) for point in self.layer.getFeatures()}

    def save(self, name: str, place: QgsPointXY | None) -> None:
        """Write a point to the file, in place of its earlier one. With no place, it is not visible."""
        provider = self.layer.dataProvider()
        earlier = [point.id() for point in provider.getFeatures() if point["NAME"] == name]
        feature = QgsFeature(provider.fields())
        feature["NAME"], feature[VISIBLE_FIELD] = name, int(place is not None)
        if place is not None:
            feature.setGeometry(QgsGeometry.fromPointXY(place))
        if not (provider.addFeatures([feature])[0] and provider.deleteFeatures(earlier)):
            raise unsaved_error(self.layer.source(), provider.lastError())
        self.layer.updateExtents()
        self.layer.triggerRepaint()
