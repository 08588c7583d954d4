"""rsiqa:sample"""

from __future__ import annotations

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingOutputString,
    QgsProcessingParameterFolderDestination,
)

from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.walk import Walk, stage, tell_progress
from ...rsiqa_plugin.raster.source import Source
from ...rsiqa_plugin.sample.landscape import landscape
from ...rsiqa_plugin.sample.scene import sample, with_more_faults, write_scene
from ...rsiqa_plugin.sample.walkthroughs import write_walkthroughs
from ...rsiqa_plugin.tools.inspection.assess import inspect
from ...rsiqa_plugin.tools.reports import write_report
from .. import parameters
from ..destinations import Destinations, target_of
from ..groups import Group
from ..inputs import Inputs
from ..tool import Tool, Values
from .inspect import faults_sink, write_faults


class Sample(Tool):
    ID = "sample"
    TITLE = phrase("Try RSIQA on a sample")
    GROUP = Group.CHECK
    SHOWN = ()
    HELP = (
        phrase("Makes an image with known faults and inspects it. It needs no data: just press Run."),
        phrase(
            "The sample is a generated landscape with blur, noise, stripes, a dropped line and a hole. It is "
            "loaded with its faults outlined, and the report is in the Results Viewer. To check an image of "
            "your own, use Inspect an image."
        ),
    )
    TAGS = "demo,example,tutorial,walkthrough,start,first,test data"

    def declare(self) -> list[parameters.Parameter]:
        image = parameters.raster_destination("OUTPUT", tr("Sample"), tr("A GeoTIFF."), optional=True)
        folder = QgsProcessingParameterFolderDestination(
            "OUTPUT_FOLDER", tr("Folder for the walkthroughs' data"), optional=True, createByDefault=False
        )
        contents = tr(
            "It gets a delivery of tiles with its ordered area, a multispectral raster with its pan, and a "
            "grid with a published figure."
        )
        return [image, faults_sink(), parameters.report(), parameters.explained(folder, contents)]

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputString("VERDICT", tr("Verdict")))
        self.addOutput(QgsProcessingOutputString("FAULTS", tr("Faults found")))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def read(self, inputs: Inputs) -> Values:
        return {}

    def processAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        """A script that gives no parameter gets what the dialog gives."""
        temporary = QgsProcessing.TEMPORARY_OUTPUT
        loaded = QgsProcessingOutputLayerDefinition(temporary, context.project())
        values = {"OUTPUT": loaded, "OUTPUT_FAULTS": loaded, "OUTPUT_HTML": temporary, **parameters}
        # The inspection reads the sample from its file, even if that was not asked for.
        if not target_of(values["OUTPUT"], context):
            values["OUTPUT"] = temporary
        return super().processAlgorithm(values, context, feedback)

    def work(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        ground = landscape()
        tell_progress(walk, 0.2)
        folder = outputs.results.get("OUTPUT_FOLDER")
        if folder:
            write_walkthroughs(ground, folder, outputs.staging)
        source = Source(outputs.paths["OUTPUT"], tr("sample"))
        write_scene(source.path, with_more_faults(sample(ground)))
        outputs.call("OUTPUT", source.name)
        found = inspect(source, preview=outputs.wants("OUTPUT_HTML"), walk=stage(walk, 0.4, 0.95))
        for sentence in found.verdict.sentences:
            outputs.feedback.pushInfo(sentence)
        if outputs.wants("OUTPUT_HTML"):
            write_report(found, outputs.paths["OUTPUT_HTML"])
        write_faults(found, outputs)
        return {
            "VERDICT": found.status,
            "FAULTS": ",".join(found.faults),
            "SUMMARY": found.verdict.sentences[0],
        }
