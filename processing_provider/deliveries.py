"""Draws the footprints of a delivery or an archive, and a delivery's faults."""

from __future__ import annotations

from qgis.core import QgsPalLayerSettings, QgsProperty, QgsVectorLayer

from ..rsiqa_plugin.core.delivery.faults import FAULTS
from ..rsiqa_plugin.core.language import tr
from ..rsiqa_plugin.tools.acceptance.acceptance import OWN_COLOURS, VERDICT_COLOURS
from ..rsiqa_plugin.tools.inspection.outlined import FAULT_COLOURS
from ..rsiqa_plugin.tools.screen import archive
from .faults import style_faults
from .symbols import add_outline, apply_labels, apply_rules, fill, labels, looked_up

# Each verdict's fill opacity, line width and line pattern, so that colour is not all that tells it.
_LOOKS = {
    "FAILED": (0.35, 0.8, "solid"),
    "REVIEW": (0.2, 0.6, "dash"),
    "SKIPPED": (0.2, 0.4, "dot"),
    "PASSED": (0.0, 0.3, "solid"),
}


def style_delivery_footprints(layer: QgsVectorLayer) -> None:
    words = {status.name: tr(status.value) for status in VERDICT_COLOURS}
    _style_footprints(layer, words, {status.name: colour for status, colour in VERDICT_COLOURS.items()})


def style_archive_footprints(layer: QgsVectorLayer) -> None:
    words = {verdict: tr(label) for verdict, label in archive.VERDICT_LABELS.items()}
    _style_footprints(layer, words, archive.VERDICT_COLOURS)


def _style_footprints(layer: QgsVectorLayer, words: dict[str, str], colours: dict[str, str]) -> None:
    rules = []
    for rank, (verdict, (opacity, width, pattern)) in enumerate(_LOOKS.items()):
        if verdict in words:
            symbol = add_outline(fill(colours[verdict], opacity), colours[verdict], width, pattern)
            if verdict == "FAILED":
                # To some eyes its red is the colour of the ground.
                symbol.insertSymbolLayer(1, fill("white", 0.6, "diagonal_x").takeSymbolLayer(0))
            # Where footprints overlap, the worse is drawn on top.
            for part in symbol.symbolLayers():
                part.setRenderingPass(len(_LOOKS) - rank)
            rules.append((f"\"VERDICT\" = '{verdict}'", words[verdict], symbol))
    apply_rules(layer, rules)
    names = labels(f"concat(\"NAME\", '\\n', {looked_up('VERDICT', words)})")
    names.multilineAlign = QgsPalLayerSettings.MultiCenter
    # Where labels collide, that of a sound image gives way.
    priority = QgsProperty.fromExpression("if(\"VERDICT\" = 'PASSED', 2, 8)")
    names.dataDefinedProperties().setProperty(QgsPalLayerSettings.Property.Priority, priority)
    apply_labels(layer, names)


def style_delivery_faults(layer: QgsVectorLayer) -> None:
    style_faults(layer, FAULTS, {**FAULT_COLOURS, **OWN_COLOURS})
