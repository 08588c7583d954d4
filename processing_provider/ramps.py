"""Takes a colour ramp from QGIS: by its name, or from a layer's pseudocolour style."""

from __future__ import annotations

import os

from qgis.core import QgsColorRampShader, QgsRasterLayer, QgsSingleBandPseudoColorRenderer, QgsStyle

from ..rsiqa_plugin.core.colour.ramp import DISCRETE, EXACT, LINEAR, Ramp, turbo
from ..rsiqa_plugin.core.colour.scientific import (
    looks_like_a_path,
    reversed_ramp,
    scientific_ramp,
    unknown_name,
    without_reversal,
)
from ..rsiqa_plugin.core.language import tr

_STEPS = 256


def named_ramp(name: str) -> Ramp | None:
    """QGIS's ramp of that name, or else a scientific one. None if `name` is a file's path."""
    plain, is_reversed = without_reversal(name)
    ramp = _style_ramp(name)
    if ramp is None and is_reversed:
        forward = _style_ramp(plain)
        ramp = reversed_ramp(forward) if forward else None
    if ramp or looks_like_a_path(name) or os.path.isfile(name):
        return ramp
    ramp = scientific_ramp(name)
    if ramp is None:
        raise unknown_name(name, QgsStyle.defaultStyle().colorRampNames())
    return ramp


def _style_ramp(name: str) -> Ramp | None:
    if name.lower() == "turbo":
        return turbo()
    style = QgsStyle.defaultStyle()
    matches = [known for known in style.colorRampNames() if known.lower() == name.lower()]
    if not matches:
        return None
    if name not in matches:
        name = matches[0]
    ramp = style.colorRamp(name)
    colours = tuple(ramp.color(step / (_STEPS - 1)).getRgb()[:3] for step in range(_STEPS))
    return Ramp(name, colours)


def layer_ramp(layer: QgsRasterLayer | None, name: str) -> Ramp | None:
    renderer = None if layer is None else layer.renderer()
    if not isinstance(renderer, QgsSingleBandPseudoColorRenderer) or renderer.shader() is None:
        return None
    shader = renderer.shader().rasterShaderFunction()
    if not isinstance(shader, QgsColorRampShader):
        return None
    items = sorted(shader.colorRampItemList(), key=lambda item: item.value)
    if len(items) < 2:
        return None
    kinds = QgsColorRampShader.Type
    mode = {kinds.Discrete: DISCRETE, kinds.Exact: EXACT}.get(shader.colorRampType(), LINEAR)
    colours = tuple(item.color.getRgb()[:3] for item in items)
    values = tuple(item.value for item in items)
    return Ramp(tr("the style of {name}", name=name), colours, values, mode)
