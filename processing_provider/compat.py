"""What differs between QGIS 3.22 and 4."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from qgis.core import Qgis, QgsField, QgsMapLayer, QgsProcessingContext, QgsProject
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


def put_on_top(details: QgsProcessingContext.LayerDetails) -> list[Callable[[QgsMapLayer], None]]:
    """Have a layer load above the run's others. Returns what is left to do once it has loaded."""
    if Qgis.QGIS_VERSION_INT >= 33200:
        details.layerSortKey = 1
        return []
    # Older versions stack outputs by their addresses, so the layer is moved after all have loaded.
    return [lambda layer: QtCore.QTimer.singleShot(0, partial(_move_to_top, layer.id()))]


def _move_to_top(layer_id: str) -> None:
    node = QgsProject.instance().layerTreeRoot().findLayer(layer_id)
    if node is not None:
        group = node.parent()
        group.insertChildNode(0, node.clone())
        group.removeChildNode(node)
