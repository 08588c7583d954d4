"""What differs between QGIS 3.22 and 4."""

from __future__ import annotations

from qgis.core import Qgis, QgsField, QgsMapLayer
from qgis.PyQt import QtCore


def typed_field(name: str, kind: type) -> QgsField:
    # Both imports succeed on either side of 3.38, so only the version tells.
    if Qgis.QGIS_VERSION_INT >= 33800:
        types, text = QtCore.QMetaType.Type, QtCore.QMetaType.Type.QString
    else:
        types, text = QtCore.QVariant, QtCore.QVariant.String
    return QgsField(name, {int: types.Int, float: types.Double, str: text}[kind])


def save_style_inside(layer: QgsMapLayer, name: str) -> None:
    """As the default style in its GeoPackage."""
    save = getattr(layer, "saveStyleToDatabaseV2", None) or layer.saveStyleToDatabase
    save(name, "", True, "")
