"""rsiqa:coloursimilarity"""

from __future__ import annotations

from ...rsiqa_plugin.core.colour.comparison import SCORES
from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.tools.coloursimilarity.run import assess_colour_similarity
from ..inputs import parameters
from ..inputs.ramps import read_layer_ramp
from ..inputs.values import Inputs
from .comparing import declare_colour_parameters, read_ramp
from .scoring import ScoringTool
from .tool import Group, Values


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
            "Values are compared on the input's grid, or on the reference's if the input is coarser."
        ),
    )
    TAGS = "compare,colour,color,histogram,hsv,retrieval,map,published,similarity"
    SCORES = SCORES
    FUNCTION = staticmethod(assess_colour_similarity)

    def declare_parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.pair(tr("One band of values, or three as red, green and blue.")),
            *declare_colour_parameters(),
        ]

    def read_parameters(self, inputs: Inputs) -> Values:
        arguments = super().read_parameters(inputs)
        styles = (("REFERENCE", arguments["reference"]), ("INPUT", arguments["source"]))
        ramps = (read_layer_ramp(inputs.layer(name), source.label) for name, source in styles)
        return {**arguments, "ramp": read_ramp(inputs, ramps)}
