"""rsiqa:screen"""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber

from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.scene.calibrated.quality import POOR_QUALITY
from ...rsiqa_plugin.core.walk import Walk, scale_progress
from ...rsiqa_plugin.tools.screen.page import OTHER_FAULTS_NOTE
from ...rsiqa_plugin.tools.screen.run import MAX_CLOUD, screen
from ...rsiqa_plugin.tools.screen.verdicts import VERDICT_LABELS
from ..inputs import parameters
from ..inputs.values import Inputs
from ..outputs.destinations import Destinations
from ..styles.faults import style_archive_footprints
from .checking import declare_execution, declare_selection, log_batch
from .tool import Group, Tool, Values


class Screen(Tool):
    ID = "screen"
    TITLE = phrase("Screen an archive for usable scenes")
    GROUP = Group.CHECK
    SHOWN = ("FOLDER", "RECURSIVE", "INPUTS", "MIN_QUALITY", "AREA", "MAX_CLOUD")
    HELP = (
        phrase(
            "Ranks the rasters of a folder or a list by clear ground and quality, and shows which to reject."
        ),
        phrase(
            "Each raster gets a footprint with its scores, its verdict and the reason. "
            "A file that cannot be read is skipped. An interrupted run resumes where it stopped, and "
            "trying other thresholds scores nothing again."
        ),
        OTHER_FAULTS_NOTE,
    )
    TAGS = "batch,folder,archive,drone,cloud,rank,acceptance,quality control,dask,footprint"
    TEXTS = ("SUMMARY",)
    UNCHECKED = ("INPUTS", "BANDS")
    FUNCTION = staticmethod(screen)

    def declare_parameters(self) -> list[parameters.Parameter]:
        threshold_help = tr("If empty, this is not checked.")
        cloud_help = tr(
            "Cloud, haze and shadow together, as a share of the raster's data within the area. If empty, "
            "this is not checked."
        )
        clear_help = tr(
            "The share of the area that a raster must cover, free of cloud, haze, shadow and NoData. "
            "If empty, this is not checked."
        )
        bands_help = tr("Band numbers, such as 1,2,3. If empty, all but a true alpha band.")
        footprints_help = tr("A row for each raster, with a polygon in WGS 84 if it is georeferenced.")
        share = {"minValue": 0, "maxValue": 1}
        return [
            *declare_selection(tr("Rasters to screen, instead of a folder or besides it.")),
            parameters.number(
                "MIN_QUALITY", tr("Lowest quality"), threshold_help, POOR_QUALITY, optional=True, minValue=0
            ),
            parameters.number("MAX_BLUR", tr("Most blur (pixels)"), threshold_help, minValue=0),
            parameters.number("MIN_SNR", tr("Lowest signal-to-noise ratio"), threshold_help, minValue=0),
            parameters.text("BANDS", tr("Bands"), bands_help),
            parameters.data_range(tr("each band")),
            *parameters.masking(),
            *declare_execution(),
            parameters.sink("OUTPUT_SCORES", tr("Footprints"), footprints_help),
            parameters.report(),
            *parameters.mask(),
            parameters.area(),
            parameters.number(
                "MAX_CLOUD", tr("Most cloud (0 to 1)"), cloud_help, MAX_CLOUD, optional=True, **share
            ),
            parameters.number("MIN_CLEAR", tr("Lowest clear fraction (0 to 1)"), clear_help, **share),
        ]

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm(configuration)
        for verdict, label in VERDICT_LABELS.items():
            self.addOutput(QgsProcessingOutputNumber(verdict, tr("Rasters {verdict}", verdict=tr(label))))

    def read_parameters(self, inputs: Inputs) -> Values:
        # A threshold has its default if it is left out, and is not checked if it is left empty.
        emptied = [
            name
            for name in ("MIN_QUALITY", "MAX_CLOUD")
            if name in inputs.parameters and not inputs.is_given(name)
        ]
        return {**super().read_parameters(inputs), **dict.fromkeys(map(str.lower, emptied))}

    def execute(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        screening = screen(**arguments, walk=scale_progress(walk, 0, 0.95))
        outputs.staging.inputs += tuple(screening.files)
        log_batch(screening, screening.counts, outputs)
        outputs.write_documents(screening, scale_progress(walk, 0.95, 1))
        outputs.publish_layer("OUTPUT_SCORES", screening, screening.subject, style_archive_footprints)
        return {**screening.counts, "SUMMARY": screening.summary}
