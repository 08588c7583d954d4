"""Styles block rasters, score layers and grids, and applies or saves a style for an output."""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsExpression,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsProperty,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QColor

from ...rsiqa_plugin.core.colour.ramp import DISCRETE, Ramp
from ...rsiqa_plugin.core.language import tr
from ...rsiqa_plugin.raster.write.geopackage import STYLE_NAME
from ...rsiqa_plugin.raster.write.geotiff import RASTER_EXTENSIONS
from ...rsiqa_plugin.raster.write.staging import locate_style, mark_style
from ...rsiqa_plugin.raster.write.vector import PackageTable, build_layer_address
from ...rsiqa_plugin.report.legend import UNSCORED_COLOUR, LegendClass
from .symbols import Rule, add_outline, apply_rules, make_colour, make_fill

Restyle = Callable[[QgsMapLayer], None]

# The opacity above which a class marks a fault.
_FAULT_OPACITY = 0.5
# Python would collect a post-processor before QGIS calls it. A batch loads its layers row by row.
_POST_PROCESSORS: deque[_Restyler] = deque(maxlen=1000)


def style_raster(legend: Sequence[LegendClass], band: int, layer: QgsRasterLayer) -> None:
    items = [
        QgsColorRampShader.ColorRampItem(entry.high, make_colour(entry.colour, entry.opacity), entry.label)
        for entry in legend
    ]
    _apply_shader(layer, band, QgsColorRampShader.Type.Discrete, items, legend[0].high, legend[-1].low)


def style_in_ramp(ramp: Ramp, layer: QgsRasterLayer) -> None:
    """Draw band 1 in a linear or discrete ramp that has values."""
    shader_types = QgsColorRampShader.Type
    low, high = ramp.limits or (0, 1)
    sign = "≤ " if ramp.mode == DISCRETE else ""
    items = [
        QgsColorRampShader.ColorRampItem(
            value, QColor(*colour), f"{sign}{value:.4g}" if math.isfinite(value) else f"> {high:.4g}"
        )
        for value, colour in zip(ramp.values, ramp.colours)
    ]
    ramp_type = shader_types.Discrete if ramp.mode == DISCRETE else shader_types.Interpolated
    _apply_shader(layer, 1, ramp_type, items, low, high)


def _apply_shader(
    layer: QgsRasterLayer, band: int, ramp_type: Any, items: list[Any], low: float, high: float
) -> None:
    ramp = QgsColorRampShader(low, high)
    ramp.setColorRampType(ramp_type)
    ramp.setColorRampItemList(items)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def _quote_field(layer: QgsVectorLayer, key: str) -> str:
    """Return a field's quoted name, of which a shapefile keeps only ten letters."""
    name = key if layer.fields().lookupField(key) >= 0 else key[:10]
    return str(QgsExpression.quotedColumnRef(name))


def style_blocks(legend: Sequence[LegendClass], key: str, layer: QgsVectorLayer) -> None:
    """Draw blocks by the field `key`, and faintly where they are mostly NoData, as on a collar."""
    rules = list(_make_class_rules(legend, _quote_field(layer, key), are_zones=False))
    percent = f"clamp(20, 200 * {_quote_field(layer, 'VALID_FRACTION')}, 100)"
    for _, _, symbol in rules:
        symbol.setDataDefinedProperty(QgsSymbol.Property.PropertyOpacity, QgsProperty.fromExpression(percent))
    apply_rules(layer, rules)


def style_zones(legend: Sequence[LegendClass], from_last: int, layer: QgsVectorLayer) -> None:
    """Draw zones by the field that is `from_last` from the end, since the format may have renamed it."""
    field = QgsExpression.quotedColumnRef(layer.fields().names()[-from_last])
    apply_rules(layer, _make_class_rules(legend, field, are_zones=True))


def _make_class_rules(legend: Sequence[LegendClass], field: str, *, are_zones: bool) -> Iterator[Rule]:
    """Yield a rule a class. Bad blocks are outlined, and so are all zones, to tell neighbours apart."""
    for entry in legend:
        limits = ((">", entry.low), ("<=", entry.high))
        conditions = [f"{field} {sign} {limit!r}" for sign, limit in limits if math.isfinite(limit)]
        symbol = make_fill(entry.colour, entry.opacity)
        if are_zones or entry.opacity > _FAULT_OPACITY:
            add_outline(symbol, "white", 0.2 if are_zones else 0.1)
        yield " AND ".join(conditions), entry.label, symbol
    hatched = make_fill(UNSCORED_COLOUR, 0.6, "b_diagonal")
    if are_zones:
        add_outline(hatched, "white", 0.2)
    yield f"{field} IS NULL", tr("not assessable"), hatched


def save_style(path: str, apply: Restyle, table: PackageTable | None) -> None:
    """Save the style with the file: inside a GeoPackage, or else in a .qml beside it."""
    if os.path.splitext(path)[1][1:].lower() in RASTER_EXTENSIONS:
        layer = QgsRasterLayer(path, "", "gdal")
    else:
        layer = QgsVectorLayer(build_layer_address(path, table), "", "ogr")
    if not layer.isValid():
        raise OSError(tr("it does not open after writing"))
    if not layer.isSpatial():
        return
    apply(layer)
    if table:
        # Newer QGIS deprecates the second method.
        save = getattr(layer, "saveStyleToDatabaseV2", None) or layer.saveStyleToDatabase
        save(STYLE_NAME, "", True, "")
        if layer.listStylesInDatabase()[0] < 1:
            raise OSError(tr("its style was not saved"))
    else:
        message, saved = layer.saveNamedStyle(locate_style(path))
        if not saved:
            raise OSError(message)
        mark_style(path)
    del layer
    # On closing, QGIS leaves statistics that nobody asked for.
    Path(path + ".aux.xml").unlink(missing_ok=True)


class _Restyler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, steps: Sequence[Restyle], listeners: Sequence[Callable[..., None]]) -> None:
        super().__init__()
        self._steps = steps
        self._listeners = listeners

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        for apply in self._steps:
            apply(layer)
        layer.triggerRepaint()
        for listener in self._listeners:
            listener(layer, context)


def restyle_when_loaded(
    details: QgsProcessingContext.LayerDetails, *steps: Restyle, listeners: Sequence[Callable[..., None]] = ()
) -> None:
    _POST_PROCESSORS.append(_Restyler(steps, listeners))
    details.setPostProcessor(_POST_PROCESSORS[-1])


def put_on_top(layer: QgsMapLayer) -> None:
    """Move a layer that has just loaded above the run's other layers, once they have all loaded.

    QGIS 3.22 stacks outputs by their addresses. Later versions have a sort key, but reverse its order
    when a layer is selected.
    """
    QTimer.singleShot(0, partial(_move_to_top, layer.id()))


def _move_to_top(layer_id: str) -> None:
    node = QgsProject.instance().layerTreeRoot().findLayer(layer_id)
    if node is not None:
        group = node.parent()
        group.insertChildNode(0, node.clone())
        group.removeChildNode(node)
