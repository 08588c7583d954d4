"""Draws block rasters and score layers in their legend's classes, and grids in a ramp."""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsExpression,
    QgsFillSymbol,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRuleBasedRenderer,
    QgsSingleBandPseudoColorRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ..rsiqa_plugin.core.colour.ramp import DISCRETE, Ramp
from ..rsiqa_plugin.core.language import tr
from ..rsiqa_plugin.raster.geopackage import STYLE_NAME
from ..rsiqa_plugin.raster.sidecars import mark_style, style_of
from ..rsiqa_plugin.raster.writer import RASTER_EXTENSIONS
from ..rsiqa_plugin.results.legend import UNSCORED_COLOUR, LegendClass
from ..rsiqa_plugin.tools.screen.archive import VERDICT_COLOURS, VERDICT_LABELS
from .compat import save_style_inside
from .features import Table, address_of

Restyle = Callable[[QgsMapLayer], None]

_OPACITY = 0.75
# Neighbours of one class must still be told apart.
_ZONE_OUTLINE = "#232323"


def style_raster(legend: Sequence[LegendClass], band: int, layer: QgsRasterLayer) -> None:
    low, high = legend[0].high, legend[-1].low
    items = [QgsColorRampShader.ColorRampItem(each.high, QColor(each.colour), each.label) for each in legend]
    _shade(layer, band, QgsColorRampShader.Type.Discrete, items, (low, high))
    layer.renderer().setOpacity(_OPACITY)


def style_in_ramp(ramp: Ramp, layer: QgsRasterLayer) -> None:
    """For a linear or discrete ramp with values."""
    kinds = QgsColorRampShader.Type
    low, high = ramp.limits or (0, 1)
    sign = "≤ " if ramp.mode == DISCRETE else ""
    items = [
        QgsColorRampShader.ColorRampItem(
            value, QColor(*colour), f"{sign}{value:.4g}" if math.isfinite(value) else f"> {high:.4g}"
        )
        for value, colour in zip(ramp.values, ramp.colours)
    ]
    _shade(layer, 1, kinds.Discrete if ramp.mode == DISCRETE else kinds.Interpolated, items, (low, high))


def _shade(
    layer: QgsRasterLayer, band: int, kind: Any, items: list[Any], limits: tuple[float, float]
) -> None:
    low, high = limits
    ramp = QgsColorRampShader(low, high)
    ramp.setColorRampType(kind)
    ramp.setColorRampItemList(items)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def field_reference(layer: QgsVectorLayer, key: str) -> str:
    """A shapefile keeps ten letters of a field's name."""
    name = key if layer.fields().lookupField(key) >= 0 else key[:10]
    return str(QgsExpression.quotedColumnRef(name))


def style_blocks(legend: Sequence[LegendClass], key: str, layer: QgsVectorLayer) -> None:
    apply_rules(layer, _class_rules(legend, field_reference(layer, key)))


def style_zones(legend: Sequence[LegendClass], from_last: int, layer: QgsVectorLayer) -> None:
    """By the field that is `from_last` from the end, whatever the format has made of its name."""
    field = QgsExpression.quotedColumnRef(layer.fields().names()[-from_last])
    apply_rules(layer, _class_rules(legend, field), outline=_ZONE_OUTLINE)


def _class_rules(legend: Sequence[LegendClass], field: str) -> list[tuple[str, str, str, str]]:
    rules = []
    for each in legend:
        limits = ((">", each.low), ("<=", each.high))
        tests = [f"{field} {sign} {limit!r}" for sign, limit in limits if math.isfinite(limit)]
        rules.append((" AND ".join(tests), each.label, each.colour, "solid"))
    rules.append((f"{field} IS NULL", tr("not assessable"), UNSCORED_COLOUR, "b_diagonal"))
    return rules


def style_verdicts(layer: QgsVectorLayer) -> None:
    rules = [
        (f"\"VERDICT\" = '{key}'", tr(label), VERDICT_COLOURS[key], "solid")
        for key, label in VERDICT_LABELS.items()
    ]
    apply_rules(layer, rules)


def apply_rules(layer: QgsVectorLayer, rules: Sequence[tuple[str, str, str, str]], outline: str = "") -> None:
    """Each rule is a filter, a label, a colour and a fill pattern."""
    root = QgsRuleBasedRenderer.Rule(None)
    for expression, label, colour, pattern in rules:
        symbol = QgsFillSymbol.createSimple(
            {"color": colour, "style": pattern, "outline_color": outline or colour, "outline_width": "0.1"}
        )
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, expression, label))
    layer.setRenderer(QgsRuleBasedRenderer(root))
    layer.setOpacity(_OPACITY)


def save_style(path: str, apply: Restyle, table: Table | None) -> None:
    """Keep the style with the file: inside a GeoPackage, or else in a .qml beside it."""
    extension = os.path.splitext(path)[1]
    is_raster = extension[1:].lower() in RASTER_EXTENSIONS
    layer = (
        QgsRasterLayer(path, "", "gdal") if is_raster else QgsVectorLayer(address_of(path, table), "", "ogr")
    )
    if not layer.isValid():
        raise OSError(tr("it does not open after writing"))
    if not layer.isSpatial():
        return
    apply(layer)
    if table:
        save_style_inside(layer, STYLE_NAME)
        if layer.listStylesInDatabase()[0] < 1:
            raise OSError(tr("its style was not saved"))
    else:
        message, saved = layer.saveNamedStyle(style_of(path))
        if not saved:
            raise OSError(message)
        mark_style(path)
    del layer
    # On closing, QGIS leaves statistics that nobody asked for.
    Path(path + ".aux.xml").unlink(missing_ok=True)


class _Restyler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, apply: Restyle) -> None:
        super().__init__()
        self._apply = apply

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._apply(layer)
        layer.triggerRepaint()


# Python would collect a post-processor before QGIS calls it. A batch loads its layers row by row.
_ALIVE: deque[_Restyler] = deque(maxlen=1000)


def restyle_when_loaded(details: QgsProcessingContext.LayerDetails, apply: Restyle) -> None:
    _ALIVE.append(_Restyler(apply))
    details.setPostProcessor(_ALIVE[-1])
