"""Fills, outlines and labels that can be seen on any imagery, and leave it visible."""

from __future__ import annotations

from collections.abc import Iterable

from qgis.core import (
    QgsExpression,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsPalLayerSettings,
    QgsRuleBasedRenderer,
    QgsSymbol,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ..rsiqa_plugin.tools.inspection.outlined import CASING

Rule = tuple[str, str, QgsSymbol]
"""A filter, its label in the legend, and its symbol."""


def translucent(colour: str, opacity: float) -> QColor:
    result = QColor(colour)
    result.setAlphaF(opacity)
    return result


def fill(colour: str = "white", opacity: float = 0, pattern: str = "solid") -> QgsFillSymbol:
    symbol = QgsFillSymbol.createSimple({"style": pattern, "outline_style": "no"})
    symbol.setColor(translucent(colour, opacity))
    return symbol


def add_outline(symbol: QgsSymbol, colour: str, width: float, pattern: str = "solid") -> QgsSymbol:
    """`width` is in millimetres. A dark casing, and white between dashes, keep it visible on any ground."""
    gaps = [] if pattern == "solid" else [("white", width, "solid")]
    casing = (CASING, width + min(width, 0.35), "solid")
    for own_colour, own_width, style in (casing, *gaps, (colour, width, pattern)):
        line = QgsLineSymbol.createSimple({"color": own_colour, "width": str(own_width), "line_style": style})
        symbol.appendSymbolLayer(line.takeSymbolLayer(0))
    return symbol


def apply_rules(layer: QgsVectorLayer, rules: Iterable[Rule]) -> None:
    root = QgsRuleBasedRenderer.Rule(None)
    for expression, label, symbol in rules:
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, expression, label))
    layer.setRenderer(QgsRuleBasedRenderer(root))


def labels(expression: str) -> QgsPalLayerSettings:
    text = QgsTextFormat()
    text.setSize(9)
    text.setColor(QColor("white"))
    halo = text.buffer()
    halo.setEnabled(True)
    halo.setColor(QColor(CASING))
    halo.setSize(0.8)
    text.setBuffer(halo)
    settings = QgsPalLayerSettings()
    settings.fieldName = expression
    settings.isExpression = True
    settings.setFormat(text)
    return settings


def apply_labels(layer: QgsVectorLayer, settings: QgsPalLayerSettings) -> None:
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def looked_up(field: str, words: dict[str, str]) -> str:
    """An expression for the words that stand for a field's value."""
    pairs = ", ".join(QgsExpression.quotedString(text) for pair in words.items() for text in pair)
    return f"map_get(map({pairs}), {QgsExpression.quotedColumnRef(field)})"
