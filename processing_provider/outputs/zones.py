"""Copies the ZONES polygons out of QGIS, and writes them back with their scores."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from qgis.core import QgsFeature, QgsField, QgsFields, QgsProcessingFeatureSource, QgsWkbTypes

from ...rsiqa_plugin.core.errors import ParameterError
from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.numerics.arrays import Array
from ...rsiqa_plugin.raster.source import Area
from ...rsiqa_plugin.raster.write.vector import find_unused_name
from ...rsiqa_plugin.report.legend import build_legend
from ...rsiqa_plugin.results.assessment import Assessment
from ...rsiqa_plugin.results.zones import score_zones
from ..inputs.sources import crs_to_wkt
from ..styles.scores import style_zones
from .destinations import Destinations
from .features import QgisLayer, make_field
from .names import name_score_layer


def read_zones(source: QgsProcessingFeatureSource) -> QgisLayer:
    """Copy the zones, as multipolygons if any of them is one."""
    features = list(source.getFeatures())
    wkb_type = source.wkbType()
    wkb_types = {wkb_type, *(feature.geometry().wkbType() for feature in features if feature.hasGeometry())}
    if QgsWkbTypes.GeometryType.PolygonGeometry not in map(QgsWkbTypes.geometryType, wkb_types):
        message = tr("ZONES has no polygons; choose a layer of polygons.")
        raise ParameterError(message, cause="no_polygons", name="ZONES")
    if any(map(QgsWkbTypes.isMultiType, wkb_types)):
        wkb_type = QgsWkbTypes.multiType(wkb_type)
    return QgisLayer(source.fields(), wkb_type, source.sourceCrs(), features)


def write_zones(zones: QgisLayer, assessment: Assessment, outputs: Destinations, name: str) -> None:
    """Write and style a copy of the zones with a field for each block score."""
    polygons = tuple(bytes(feature.geometry().asWkb()) for feature in zones.features)
    scores = score_zones(assessment, Area(polygons, crs_to_wkt(zones.crs)), outputs.check_cancel)
    fields = QgsFields()
    for field in zones.fields:
        fields.append(QgsField(field))
    for key in scores:
        field_name = key
        if fields.lookupField(key) >= 0:
            field_name = find_unused_name(key, [*fields.names(), *scores])
            outputs.log(
                tr("ZONES has a field {key}, so that score is in {field}.", key=key, field=field_name)
            )
        fields.append(make_field(field_name, float))
    outputs.write_layer(name, replace(zones, fields=fields, features=_add_scores(zones, fields, scores)))
    unscored = sum(map(math.isnan, scores["VALID_FRACTION"]))
    if unscored:
        note = phrase("Zones that hold no scored pixel, and so have NULL scores: {count} of {total}.")
        outputs.log(tr(note, count=unscored, total=len(polygons)))
    leading = assessment.leading_score
    from_last = len(scores) - list(scores).index(leading.key)
    title = tr("{name}, by zone", name=name_score_layer(leading, *assessment.sources))
    outputs.style(name, partial(style_zones, build_legend(leading, scores[leading.key]), from_last), title)


def _add_scores(zones: QgisLayer, fields: QgsFields, scores: dict[str, Array]) -> Iterator[QgsFeature]:
    rows = zip(*(values.tolist() for values in scores.values()))
    for zone, row in zip(zones.features, rows):
        geometry = zone.geometry()
        if QgsWkbTypes.isMultiType(zones.wkb_type):
            geometry.convertToMultiType()
        feature = QgsFeature(fields)
        feature.setGeometry(geometry)
        feature.setAttributes([*zone.attributes(), *(None if math.isnan(score) else score for score in row)])
        yield feature
