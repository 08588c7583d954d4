"""What differs between QGIS 3.22 and 4."""

from __future__ import annotations

from functools import partial

from qgis.core import Qgis, QgsField, QgsMapLayer, QgsProject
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


def put_on_top(layer: QgsMapLayer) -> None:
    """Move a layer that has just loaded above the run's others, once they all have.

    QGIS 3.22 stacks outputs by their addresses. Later versions have a sort key, but reverse its order
    when a layer is selected.
    """
    QtCore.QTimer.singleShot(0, partial(_move_to_top, layer.id()))


def _move_to_top(layer_id: str) -> None:
    node = QgsProject.instance().layerTreeRoot().findLayer(layer_id)
    if node is not None:
        group = node.parent()
        group.insertChildNode(0, node.clone())
        group.removeChildNode(node)
