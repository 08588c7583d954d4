"""Copies the ZONES polygons out of QGIS, and writes them back with their scores."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ..rsiqa_plugin.core.errors import RsiqaError
from ..rsiqa_plugin.core.language import tr
from ..rsiqa_plugin.raster.source import Area
from ..rsiqa_plugin.results.assessment import Assessment
from ..rsiqa_plugin.results.legend import legend_of
from ..rsiqa_plugin.results.zones import zone_scores
from .compat import typed_field
from .destinations import Destinations
from .features import Copied, Schema, unused_name
from .names import score_name
from .sources import wkt_of
from .styles import style_zones


@dataclass(frozen=True)
class Zones:
    schema: Schema
    features: list[QgsFeature]

    @classmethod
    def of(cls, source: QgsProcessingFeatureSource) -> Zones:
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        features = list(source.getFeatures(QgsFeatureRequest(), unchecked))
        shapes = {source.wkbType(), *(each.geometry().wkbType() for each in features if each.hasGeometry())}
        polygon = QgsWkbTypes.GeometryType.PolygonGeometry
        if not any(QgsWkbTypes.geometryType(shape) == polygon for shape in shapes):
            raise RsiqaError(tr("ZONES has no polygons; choose a layer of polygons."))
        shape = source.wkbType()
        if any(map(QgsWkbTypes.isMultiType, shapes)):
            shape = QgsWkbTypes.multiType(shape)
        index = source.fields().lookupField("fid")
        ids = [each[index] for each in features] if index >= 0 else []
        fid_is_key = all(isinstance(each, int) and each >= 0 for each in ids) and len(set(ids)) == len(ids)
        return cls(Schema(source.fields(), shape, source.sourceCrs(), fid_is_key), features)


def write_zones(zones: Zones, assessment: Assessment, outputs: Destinations, name: str) -> None:
    polygons = tuple(bytes(each.geometry().asWkb()) for each in zones.features)
    scores = zone_scores(assessment, Area(polygons, wkt_of(zones.schema.crs)), outputs.check_cancel)
    fields = QgsFields()
    for field in zones.schema.fields:
        fields.append(QgsField(field))
    for key in scores:
        own = key
        if fields.lookupField(key) >= 0:
            own = unused_name(key, [*fields.names(), *scores])
            outputs.feedback.pushInfo(
                tr("ZONES has a field {key}, so that score is in {own}.", key=key, own=own)
            )
        fields.append(typed_field(own, float))
    schema = Schema(fields, zones.schema.shape, zones.schema.crs, zones.schema.fid_is_key)
    columns = [values.tolist() for values in scores.values()]
    outputs.write_features(name, schema, _rows(zones, fields.names(), columns))
    unscored = sum(map(math.isnan, scores["VALID_FRACTION"]))
    if unscored:
        outputs.feedback.pushInfo(
            tr(
                "Zones that hold no scored pixel, and so have NULL scores: {count} of {total}.",
                count=unscored,
                total=len(polygons),
            )
        )
    leading = assessment.leading
    from_last = len(scores) - list(scores).index(leading.key)
    title = tr("{name}, by zone", name=score_name(leading, *assessment.sources))
    outputs.style(name, partial(style_zones, legend_of(leading, scores[leading.key]), from_last), title)


def _rows(zones: Zones, names: list[str], columns: list[list[float]]) -> Iterator[Copied]:
    is_multi = QgsWkbTypes.isMultiType(zones.schema.shape)
    for feature, scores in zip(zones.features, zip(*columns)):
        shape = feature.geometry()
        if is_multi:
            shape.convertToMultiType()
        values = [*feature.attributes(), *(None if math.isnan(score) else score for score in scores)]
        yield Copied(dict(zip(names, values)), shape=shape)
