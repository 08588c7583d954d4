"""Converts layers between RSIQA's form, which OGR writes to files, and QGIS's, which goes to sinks."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore

from ...rsiqa_plugin.core.result import Feature, Geometry, VectorLayer
from ...rsiqa_plugin.raster.write.vector import CopiedFeature, CopiedLayer, Int64
from ..inputs.sources import crs_to_wkt, to_python

# By Qt's name for a field's type. Any other type is written as text.
_COLUMN_TYPES: dict[str, type] = {
    "Double": float,
    "Int": int,
    "UInt": Int64,
    "LongLong": Int64,
    "ULongLong": Int64,
    "Bool": bool,
    "QByteArray": bytes,
    "QDate": datetime.date,
    "QTime": datetime.time,
    "QDateTime": datetime.datetime,
    "QStringList": list,
    "QVariantList": list,
    "QVariantMap": list,
}


@dataclass(frozen=True)
class QgisLayer:
    """Features with their fields, in QGIS's classes."""

    fields: QgsFields
    wkb_type: Any
    crs: QgsCoordinateReferenceSystem
    features: Iterable[QgsFeature]

    @classmethod
    def from_vector_layer(cls, layer: VectorLayer) -> QgisLayer:
        fields = QgsFields()
        for name, column_type in layer.columns.items():
            fields.append(make_field(name, column_type))
        wkb_type = getattr(QgsWkbTypes.Type, layer.geometry.value if layer.geometry else "NoGeometry")
        features = (_to_qgis_feature(feature, fields, layer.columns) for feature in layer.features)
        return cls(fields, wkb_type, QgsCoordinateReferenceSystem.fromWkt(layer.crs), features)

    def to_vector_layer(self) -> CopiedLayer:
        names = self.fields.names()
        features = [
            CopiedFeature(
                dict(zip(names, map(to_python, feature.attributes()))), wkb=bytes(feature.geometry().asWkb())
            )
            for feature in self.features
        ]
        fids = [feature.values[name] for name in names if name.lower() == "fid" for feature in features]
        return CopiedLayer(
            {field.name(): _get_column_type(field) for field in self.fields},
            features,
            crs=crs_to_wkt(self.crs),
            wkb_type=_to_ogr_type(self.wkb_type),
            sizes={field.name(): _get_field_size(field) for field in self.fields},
            is_fid_unique=all(isinstance(fid, int) and fid >= 0 for fid in fids)
            and len(set(fids)) == len(fids),
        )


def make_field(name: str, column_type: type) -> QgsField:
    """Return a field for int, float or str."""
    # Both enums exist on either side of QGIS 3.38, so only the version tells which one QgsField takes.
    if Qgis.QGIS_VERSION_INT >= 33800:
        types, text = QtCore.QMetaType.Type, QtCore.QMetaType.Type.QString
    else:
        types, text = QtCore.QVariant, QtCore.QVariant.String
    return QgsField(name, {int: types.Int, float: types.Double, str: text}[column_type])


def _to_qgis_feature(feature: Feature, fields: QgsFields, names: Iterable[str]) -> QgsFeature:
    converted = QgsFeature(fields)
    converted.setAttributes([feature.values[name] for name in names])
    if feature.points:
        converted.setGeometry(_to_qgis_geometry(feature))
    return converted


def _to_qgis_geometry(feature: Feature) -> QgsGeometry:
    rings = [[QgsPointXY(x, y) for x, y in ring] for ring in (feature.points, *feature.holes)]
    if feature.geometry is Geometry.POINT:
        return QgsGeometry.fromPointXY(rings[0][0])
    if feature.geometry is Geometry.LINE:
        return QgsGeometry.fromPolylineXY(rings[0])
    return QgsGeometry.fromPolygonXY(rings)


def _to_ogr_type(wkb_type: Any) -> int:
    """Return OGR's code for a geometry type. It is the ISO code, except for simple types with Z alone."""
    flat = _to_int(QgsWkbTypes.flatType(wkb_type))
    has_z, has_m = QgsWkbTypes.hasZ(wkb_type), QgsWkbTypes.hasM(wkb_type)
    if has_z and not has_m and flat <= _to_int(QgsWkbTypes.Type.GeometryCollection):
        return flat - 2**31
    return int(flat + 1000 * has_z + 2000 * has_m)


def _get_column_type(field: QgsField) -> type:
    for name, column_type in _COLUMN_TYPES.items():
        if _to_int(getattr(QtCore.QMetaType.Type, name)) == _to_int(field.type()):
            return column_type
    return str


def _get_field_size(field: QgsField) -> tuple[int, int]:
    """Return a field's width and precision. OGR's width counts the decimal point, and QGIS's does not."""
    precision = max(field.precision(), 0)
    return field.length() + (field.length() > 0 and precision > 0), precision


def _to_int(member: Any) -> int:
    """Qt's and QGIS's enums are ints in some versions, and Python enums in others."""
    return int(getattr(member, "value", member))
