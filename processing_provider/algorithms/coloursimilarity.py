"""rsiqa:coloursimilarity"""

from __future__ import annotations

from collections.abc import Iterable

from ...rsiqa_plugin.core.colour.measures import SCORES
from ...rsiqa_plugin.core.colour.ramp import Ramp
from ...rsiqa_plugin.core.colour.subject import COLUMNS, ROWS
from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.tools.coloursimilarity.assess import assess_colour_similarity
from .. import parameters
from ..groups import Group
from ..inputs import Inputs
from ..ramps import layer_ramp, named_ramp
from ..scoring import ScoringTool
from ..tool import Values


class ColourSimilarity(ScoringTool):
    ID = "coloursimilarity"
    TITLE = phrase("Compare two maps by colour")
    GROUP = Group.COMPARE
    SHOWN = ("INPUT", "REFERENCE", "RAMP", "RAMP_MIN", "RAMP_MAX")
    HELP = (
        phrase(
            "Tells how well a retrieved map matches a published one, which may be only a coloured picture."
        ),
        phrase(
            "A grid of values is drawn through a colour ramp, the same on both sides. "
            "The pictures' colour histograms are then compared block by block. "
            "The reference is brought to the input's grid."
        ),
    )
    TAGS = "compare,colour,color,histogram,hsv,retrieval,map,published,similarity"
    SCORES = SCORES
    ASSESS = staticmethod(assess_colour_similarity)

    def declare(self) -> list[parameters.Parameter]:
        return [
            *parameters.pair(tr("One band of values, or three as red, green and blue.")),
            *colour_parameters(),
        ]

    def read(self, inputs: Inputs) -> Values:
        pair = inputs.pair()
        styles = (("REFERENCE", pair["reference"]), ("INPUT", pair["source"]))
        ramps = (layer_ramp(inputs.layer(name), source.label) for name, source in styles)
        return {**pair, **colour_settings(inputs, ramps)}


def colour_parameters() -> list[parameters.Parameter]:
    ramp_help = tr(
        "The name of a QGIS ramp or a scientific one (jet, viridis, or jet_r for jet reversed), "
        "or the path of a .qml style or a colour-map file. "
        "If empty: the pseudocolour style of the reference, else of the input, else Turbo."
    )
    limit_help = tr("If empty: the style's own limit, or else the reference's extreme value.")
    return [
        parameters.text("RAMP", tr("Colour ramp"), ramp_help),
        parameters.number("RAMP_MIN", tr("Ramp minimum"), limit_help),
        parameters.number("RAMP_MAX", tr("Ramp maximum"), limit_help),
        parameters.number("COLUMNS", tr("Columns of blocks"), tr("The paper uses 4."), COLUMNS, minValue=1),
        parameters.number("ROWS", tr("Rows of blocks"), tr("The paper uses 2."), ROWS, minValue=1),
    ]


def colour_settings(inputs: Inputs, ramps: Iterable[Ramp | None]) -> Values:
    """Without RAMP, the first of the layers' `ramps` is taken."""
    given = inputs.text("RAMP").strip()
    if given:
        inputs.files.append(given)
    return {
        "ramp": (named_ramp(given) or given) if given else next(filter(None, ramps), None),
        "ramp_min": inputs.optional_number("RAMP_MIN"),
        "ramp_max": inputs.optional_number("RAMP_MAX"),
        "columns": inputs.integer("COLUMNS"),
        "rows": inputs.integer("ROWS"),
    }
