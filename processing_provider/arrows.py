"""Draws tie points as arrows."""

from __future__ import annotations

from qgis.core import QgsMarkerSymbol, QgsProperty, QgsSymbolLayer, QgsVectorLayer

from ..rsiqa_plugin.core.language import tr
from ..rsiqa_plugin.tools.registration.page import ARROW_COLOUR
from .symbols import apply_rules

_MILLIMETRES = 7
_SHORTEST = 1.2


def style_arrows(usual: float, unit: str, layer: QgsVectorLayer) -> None:
    """An arrow of the `usual` length is 7 mm long at any scale, since true ones would be too short to see."""
    usual = float(f"{usual:.2g}") or 1.0
    symbol = QgsMarkerSymbol.createSimple(
        {
            "name": "arrow",
            "color": ARROW_COLOUR,
            "outline_color": "black",
            "outline_width": "0.2",
            "size": str(_MILLIMETRES),
        }
    )
    marker = symbol.symbolLayer(0)
    size = f'clamp({_SHORTEST}, "LENGTH" * {_MILLIMETRES / usual!r}, {3 * _MILLIMETRES})'
    marker.setDataDefinedProperty(QgsSymbolLayer.Property.PropertySize, QgsProperty.fromExpression(size))
    # Clockwise from north. QGIS adds the map's own rotation to an angle that is data-defined.
    angle = 'degrees(atan2("DX", "DY"))'
    marker.setDataDefinedProperty(QgsSymbolLayer.Property.PropertyAngle, QgsProperty.fromExpression(angle))
    label = tr("an arrow this long is {length:g} {unit}", length=usual, unit=unit)
    apply_rules(layer, [("", label, symbol)])
