"""Draws block rasters and score layers in their legend's classes, and grids in a ramp."""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsExpression,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProperty,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ..rsiqa_plugin.core.colour.ramp import DISCRETE, Ramp
from ..rsiqa_plugin.core.language import tr
from ..rsiqa_plugin.raster.geopackage import STYLE_NAME
from ..rsiqa_plugin.raster.sidecars import mark_style, style_of
from ..rsiqa_plugin.raster.writer import RASTER_EXTENSIONS
from ..rsiqa_plugin.results.legend import UNSCORED_COLOUR, LegendClass
from .compat import save_style_inside
from .features import Table, address_of
from .symbols import Rule, add_outline, apply_rules, fill, translucent

Restyle = Callable[[QgsMapLayer], None]

# The opacity above which a class marks a fault.
_BAD_FROM = 0.5


def style_raster(legend: Sequence[LegendClass], band: int, layer: QgsRasterLayer) -> None:
    low, high = legend[0].high, legend[-1].low
    items = [
        QgsColorRampShader.ColorRampItem(each.high, translucent(each.colour, each.opacity), each.label)
        for each in legend
    ]
    _shade(layer, band, QgsColorRampShader.Type.Discrete, items, (low, high))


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


def _field_reference(layer: QgsVectorLayer, key: str) -> str:
    """A shapefile keeps ten letters of a field's name."""
    name = key if layer.fields().lookupField(key) >= 0 else key[:10]
    return str(QgsExpression.quotedColumnRef(name))


def style_blocks(legend: Sequence[LegendClass], key: str, layer: QgsVectorLayer) -> None:
    """A block that lies mostly off the imagery, as on a collar of NoData, is drawn faintly."""
    rules = list(_class_rules(legend, _field_reference(layer, key), are_zones=False))
    percent = f"clamp(20, 200 * {_field_reference(layer, 'VALID_FRACTION')}, 100)"
    for _, _, symbol in rules:
        symbol.setDataDefinedProperty(QgsSymbol.Property.PropertyOpacity, QgsProperty.fromExpression(percent))
    apply_rules(layer, rules)


def style_zones(legend: Sequence[LegendClass], from_last: int, layer: QgsVectorLayer) -> None:
    """By the field that is `from_last` from the end, whatever the format has made of its name."""
    field = QgsExpression.quotedColumnRef(layer.fields().names()[-from_last])
    apply_rules(layer, _class_rules(legend, field, are_zones=True))


def _class_rules(legend: Sequence[LegendClass], field: str, *, are_zones: bool) -> Iterator[Rule]:
    """Every zone is outlined, since neighbours of one class must be told apart. Only a bad block is."""
    for each in legend:
        limits = ((">", each.low), ("<=", each.high))
        tests = [f"{field} {sign} {limit!r}" for sign, limit in limits if math.isfinite(limit)]
        symbol = fill(each.colour, each.opacity)
        if are_zones or each.opacity > _BAD_FROM:
            add_outline(symbol, "white", 0.2 if are_zones else 0.1)
        yield " AND ".join(tests), each.label, symbol
    hatched = fill(UNSCORED_COLOUR, 0.6, "b_diagonal")
    if are_zones:
        add_outline(hatched, "white", 0.2)
    yield f"{field} IS NULL", tr("not assessable"), hatched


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
    def __init__(self, steps: Sequence[Restyle]) -> None:
        super().__init__()
        self._steps = steps

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        for apply in self._steps:
            apply(layer)
        layer.triggerRepaint()


# Python would collect a post-processor before QGIS calls it. A batch loads its layers row by row.
_ALIVE: deque[_Restyler] = deque(maxlen=1000)


def restyle_when_loaded(details: QgsProcessingContext.LayerDetails, *steps: Restyle) -> None:
    _ALIVE.append(_Restyler(steps))
    details.setPostProcessor(_ALIVE[-1])
