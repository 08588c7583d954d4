"""rsiqa:inspect"""

from __future__ import annotations

from typing import cast

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputString,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
)

from ...rsiqa_plugin.core.inspection.places import COLUMNS
from ...rsiqa_plugin.core.inspection.specification import SHIPPED
from ...rsiqa_plugin.core.inspection.verdict import not_checked_in_words
from ...rsiqa_plugin.core.language import phrase, sentences, tr
from ...rsiqa_plugin.core.result import Geometry
from ...rsiqa_plugin.core.scene.subject import BLOCK_SIZE, SMALLEST_SIDE
from ...rsiqa_plugin.core.walk import Walk
from ...rsiqa_plugin.results.assessment import Assessment
from ...rsiqa_plugin.tools.inspection.assess import SCORES, Inspection, inspect
from .. import parameters
from ..destinations import Destinations
from ..faults import style_faults
from ..features import Schema
from ..groups import Group
from ..inputs import Inputs
from ..names import layer_name, name_of
from ..scoring import ScoringTool
from ..tool import Values


class Inspect(ScoringTool):
    ID = "inspect"
    TITLE = phrase("Inspect an image")
    GROUP = Group.CHECK
    SHOWN = ("INPUT", "SPECIFICATION", "REFERENCE", "AREA", "MASK")
    HELP = (
        phrase("Checks an image for 18 kinds of fault, from blur to cloud, and shows where each lies."),
        phrase(
            "Each score is held against the limits of a specification. VERDICT is PASSED, REVIEW or FAILED, "
            "and FAULTS lists what breaks a limit. What could not be checked is listed in NOT_CHECKED, and "
            "never counts as passed. The report holds the evidence for a supplier."
        ),
    )
    TAGS = (
        "inspection,acceptance,quality control,qa,qc,faults,defects,stripes,cloud,holes,seams,specification"
    )
    SCORES = SCORES
    ASSESS = staticmethod(inspect)

    def declare(self) -> list[parameters.Parameter]:
        block_size = parameters.number(
            "BLOCK_SIZE",
            tr("Block size (pixels)"),
            tr("The side of the blocks in which faults are placed. Smaller blocks find smaller faults."),
            BLOCK_SIZE,
            minValue=SMALLEST_SIDE,
        )
        return [
            *parameters.scene(),
            *terms(),
            block_size,
            parameters.data_range(tr("each band")),
        ]

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm(configuration)
        mask = self.parameterDefinition("MASK")
        mask.setHelp(sentences(mask.help(), tr("Its cloud is counted as cloud, besides being left out.")))
        # The faults are this tool's map, and the blocks show only blur and noise.
        self.parameterDefinition("OUTPUT_SCORES").setCreateByDefault(False)
        self.addParameter(faults_sink())
        self.addOutput(QgsProcessingOutputString("VERDICT", tr("Verdict")))
        self.addOutput(QgsProcessingOutputString("FAULTS", tr("Faults found")))
        self.addOutput(QgsProcessingOutputString("NOT_CHECKED", tr("Faults not checked")))

    def read(self, inputs: Inputs) -> Values:
        return {
            "source": inputs.raster("INPUT"),
            "bands": inputs.bands("BANDS"),
            **read_terms(inputs),
            "block_size": inputs.integer("BLOCK_SIZE"),
            "data_range": inputs.optional_number("DATA_RANGE"),
            "masking": inputs.masking(),
        }

    def extras(self, assessment: Assessment, outputs: Destinations, walk: Walk) -> Values:
        assessment = cast(Inspection, assessment)
        write_faults(assessment, outputs)
        if assessment.not_checked:
            outputs.feedback.pushInfo(not_checked_in_words(assessment.checks))
        return {
            "VERDICT": assessment.status,
            "FAULTS": ",".join(assessment.faults),
            "NOT_CHECKED": ",".join(assessment.not_checked),
        }


def faults_sink() -> parameters.Parameter:
    places = tr("A polygon for each place with a fault, with its severity, band, value and limit.")
    return parameters.sink("OUTPUT_FAULTS", tr("Faults"), places, polygons=True, by_default=True)


def write_faults(inspection: Inspection, outputs: Destinations) -> None:
    if outputs.wants("OUTPUT_FAULTS"):
        schema = Schema.of(COLUMNS, Geometry.POLYGON, inspection.layout.grid.crs)
        outputs.write_features("OUTPUT_FAULTS", schema, inspection.placed_features())
        outputs.style(
            "OUTPUT_FAULTS", style_faults, layer_name(name_of(*inspection.sources), tr("Faults")), on_top=True
        )


def terms() -> list[parameters.Parameter]:
    """What imagery is held against, and the head of its report."""
    own = QgsProcessingParameterFile("SPECIFICATION_FILE", tr("Own specification"), optional=True)
    kinds = [QgsProcessing.SourceType.TypeVectorLine, QgsProcessing.SourceType.TypeVectorPolygon]
    seams = QgsProcessingParameterFeatureSource("SEAMS", tr("Seamlines"), kinds, optional=True)
    header = QgsProcessingParameterString("HEADER", tr("Report header"), multiLine=True, optional=True)
    return [
        parameters.choice(
            "SPECIFICATION",
            tr("Specification"),
            tr("The limits to keep. Good commercial and public imagery passes the standard ones."),
            [tr("Standard"), tr("JRC orthoimagery")],
        ),
        parameters.explained(
            own, tr("A text file of limits and the ordered format. It replaces the choice above.")
        ),
        parameters.raster(
            "REFERENCE",
            tr("Base map"),
            tr("An image whose position you trust, on any grid. If empty, position is not checked."),
            optional=True,
        ),
        parameters.explained(seams, tr("A mosaic's seamlines, as lines or polygons in any CRS.")),
        parameters.explained(
            header, tr("Free text for the head of the report, such as the project, supplier and analyst.")
        ),
    ]


def read_terms(inputs: Inputs) -> Values:
    specification = SHIPPED[inputs.choice("SPECIFICATION")]
    if inputs.given("SPECIFICATION_FILE"):
        specification = inputs.file("SPECIFICATION_FILE")
    return {
        "specification": specification,
        "reference": inputs.optional_raster("REFERENCE"),
        "seams": inputs.lines("SEAMS"),
        "header": inputs.text("HEADER"),
    }
