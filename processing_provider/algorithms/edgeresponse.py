"""rsiqa:edgeresponse"""

from __future__ import annotations

from qgis.core import QgsVectorLayer

from ...rsiqa_plugin.core.edges.summary import SCORES
from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.walk import Walk
from ...rsiqa_plugin.inspection.evidence import CASING_COLOUR
from ...rsiqa_plugin.results.assessment import Assessment
from ...rsiqa_plugin.tools.edgeresponse.page import LINE_CLASSES
from ...rsiqa_plugin.tools.edgeresponse.run import assess_edge_response
from ..inputs import parameters
from ..outputs.destinations import Destinations
from ..outputs.names import name_subject
from ..styles.symbols import apply_rules, make_line
from .scoring import ScoringTool
from .tool import Group, Values


class EdgeResponse(ScoringTool):
    ID = "edgeresponse"
    TITLE = phrase("Measure resolution from edges (RER, MTF)")
    GROUP = Group.CHECK
    SHOWN = ("INPUT", "BANDS", "AREA")
    HELP = (
        phrase("Measures RER, line-spread width, MTF and overshoot on straight, slanted edges."),
        phrase(
            "Draw the area round a target, where one long edge is enough, or leave it empty to have edges "
            "found in the scene. Natural edges can be soft in themselves, so the sharper half is used. With "
            "too few edges the scores are NULL. The table has each band, along and across the rows."
        ),
    )
    TAGS = "edge,slanted,resolution,sharpness,rer,mtf,fwhm,psf,lsf,esf,overshoot,target"
    SCORES = SCORES
    FUNCTION = staticmethod(assess_edge_response)

    def declare_parameters(self) -> list[parameters.Parameter]:
        return parameters.scene()

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm(configuration)
        area_help = tr(
            "Polygons in any CRS round a target, with 8 pixels or more on each side of its edge. If empty, "
            "edges are found in the scene."
        )
        self.parameterDefinition("AREA").setHelp(area_help)
        # The edges are this tool's map, and most blocks hold none.
        self.parameterDefinition("OUTPUT_SCORES").setCreateByDefault(False)
        edges_help = tr("The edges as lines, each with its own width and whether it was used.")
        self.addParameter(parameters.sink("OUTPUT_EDGES", tr("Edges"), edges_help, parameters.LINES))

    def write_extras(self, assessment: Assessment, outputs: Destinations, walk: Walk) -> Values:
        outputs.publish_layer("OUTPUT_EDGES", assessment, name_subject(*assessment.sources), _style_edges)
        return {}


def _style_edges(layer: QgsVectorLayer) -> None:
    """A dark casing keeps the lines visible on any ground."""
    rules = []
    for line_class in LINE_CLASSES:
        width = 0.7 if line_class.used else 0.35
        symbol = make_line(CASING_COLOUR, width + 0.4, capstyle="round")
        symbol.appendSymbolLayer(make_line(line_class.colour, width, capstyle="round").takeSymbolLayer(0))
        expression = (
            f'"USED" = 1 AND "DIRECTION" = \'{line_class.direction}\'' if line_class.used else '"USED" = 0'
        )
        rules.append((expression, tr(line_class.label), symbol))
    apply_rules(layer, rules)
