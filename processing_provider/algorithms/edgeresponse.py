"""rsiqa:edgeresponse"""

from __future__ import annotations

from qgis.core import QgsLineSymbol, QgsProcessing, QgsProcessingParameterFeatureSink, QgsVectorLayer

from ...rsiqa_plugin.core.edges.measures import SCORES
from ...rsiqa_plugin.core.edges.summary import EDGE_FIELDS
from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.result import Geometry
from ...rsiqa_plugin.core.walk import Walk
from ...rsiqa_plugin.results.assessment import Assessment
from ...rsiqa_plugin.tools.edgeresponse.assess import assess_edge_response
from ...rsiqa_plugin.tools.edgeresponse.picture import CASING, LINE_CLASSES
from .. import parameters
from ..destinations import Destinations
from ..features import Schema
from ..groups import Group
from ..inputs import Inputs
from ..names import layer_name, name_of
from ..scoring import ScoringTool
from ..symbols import apply_rules
from ..tool import Values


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
    ASSESS = staticmethod(assess_edge_response)

    def declare(self) -> list[parameters.Parameter]:
        return parameters.scene()

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm(configuration)
        self.parameterDefinition("AREA").setHelp(
            tr(
                "Polygons in any CRS round a target, with 8 pixels or more on each side of its edge. If "
                "empty, edges are found in the scene."
            )
        )
        # The edges are this tool's map, and most blocks hold none.
        self.parameterDefinition("OUTPUT_SCORES").setCreateByDefault(False)
        lines = QgsProcessingParameterFeatureSink(
            "OUTPUT_EDGES", tr("Edges"), QgsProcessing.SourceType.TypeVectorLine, optional=True
        )
        self.addParameter(
            parameters.explained(
                lines, tr("The edges as lines, each with its own width and whether it was used.")
            )
        )

    def read(self, inputs: Inputs) -> Values:
        return {"source": inputs.raster("INPUT"), "bands": inputs.bands("BANDS"), "masking": inputs.masking()}

    def extras(self, assessment: Assessment, outputs: Destinations, walk: Walk) -> Values:
        if outputs.wants("OUTPUT_EDGES"):
            schema = Schema.of(EDGE_FIELDS, Geometry.LINE, assessment.layout.grid.crs)
            outputs.write_features("OUTPUT_EDGES", schema, assessment.placed_features())
            outputs.style("OUTPUT_EDGES", _style_edges, layer_name(name_of(*assessment.sources), tr("Edges")))
        return {}


def _style_edges(layer: QgsVectorLayer) -> None:
    """A dark casing keeps the lines visible on any ground."""
    rules = []
    for each in LINE_CLASSES:
        width = 0.7 if each.used else 0.35
        symbol = _line(CASING, width + 0.4)
        symbol.appendSymbolLayer(_line(each.colour, width).takeSymbolLayer(0))
        test = f'"USED" = 1 AND "DIRECTION" = \'{each.direction}\'' if each.used else '"USED" = 0'
        rules.append((test, tr(each.label), symbol))
    apply_rules(layer, rules)


def _line(colour: str, width: float) -> QgsLineSymbol:
    return QgsLineSymbol.createSimple({"color": colour, "width": str(width), "capstyle": "round"})
