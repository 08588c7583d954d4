"""Draws the places of faults as labelled outlines, which leave the imagery visible."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from qgis.core import QgsPalLayerSettings, QgsVectorLayer

from ..rsiqa_plugin.core.inspection.checks import Status
from ..rsiqa_plugin.core.inspection.faults import FAULTS, Fault
from ..rsiqa_plugin.core.language import tr, with_colon
from ..rsiqa_plugin.tools.inspection.outlined import FAULT_COLOURS
from .symbols import add_outline, apply_labels, apply_rules, fill, labels, looked_up

_LINES = {Status.FAILED: (0.7, "solid"), Status.REVIEW: (0.5, "dash")}


def style_faults(
    layer: QgsVectorLayer, faults: Sequence[Fault] = FAULTS, colours: Mapping[str, str] = FAULT_COLOURS
) -> None:
    """A colour for each fault that the layer holds: solid if it fails the image, and else dashed."""
    present = {(feature["FAULT"], feature["SEVERITY"]) for feature in layer.getFeatures()}
    rules = [
        (
            f"\"FAULT\" = '{fault.id}' AND \"SEVERITY\" = '{status.name}'",
            with_colon(tr(fault.label), tr(status.value)),
            add_outline(fill(), colours[fault.id], *line),
        )
        for status, line in _LINES.items()
        for fault in faults
        if (fault.id, status.name) in present
    ]
    apply_rules(layer, rules)
    words = looked_up("FAULT", {fault.id: tr(fault.label) for fault in faults})
    repeats = ", ".join(map(str, _repeats(layer)))
    names = labels(f"if($id IN ({repeats}), NULL, {words})" if repeats else words)
    # Along the outline, so that the fault itself is not covered.
    names.placement = QgsPalLayerSettings.Line
    apply_labels(layer, names)


def _repeats(layer: QgsVectorLayer) -> Iterator[int]:
    """The ids of the features that show an earlier one's fault in the same place, as in another band."""
    seen = set()
    for feature in layer.getFeatures():
        place = feature["FAULT"], bytes(feature.geometry().asWkb())
        if place in seen:
            yield feature.id()
        seen.add(place)
