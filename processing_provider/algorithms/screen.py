"""rsiqa:screen"""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.result import Feature, Geometry
from ...rsiqa_plugin.core.scene.calibrated.verdict import POOR_QUALITY
from ...rsiqa_plugin.core.walk import Walk, stage
from ...rsiqa_plugin.raster.grid import spatial_reference
from ...rsiqa_plugin.report.common import OTHER_FAULTS
from ...rsiqa_plugin.tools.reports import write_report
from ...rsiqa_plugin.tools.screen.archive import COLUMNS, VERDICT_LABELS, screen
from ...rsiqa_plugin.tools.screen.footprint import FOOTPRINT_CRS
from .. import parameters
from ..deliveries import style_archive_footprints
from ..destinations import Destinations
from ..features import Schema
from ..groups import Group
from ..inputs import Inputs
from ..names import layer_name
from ..tool import Tool, Values


class Screen(Tool):
    ID = "screen"
    TITLE = phrase("Screen an archive for blur and noise")
    GROUP = Group.CHECK
    SHOWN = ("FOLDER", "RECURSIVE", "INPUTS", "MIN_QUALITY")
    HELP = (
        phrase("Scores every raster in a folder or a list against thresholds, and shows which to reject."),
        phrase(
            "Each raster gets a footprint with its scores, its verdict and the reason. "
            "A file that cannot be read is skipped. An interrupted run resumes where it stopped, and "
            "trying other thresholds scores nothing again."
        ),
        OTHER_FAULTS,
    )
    TAGS = "batch,folder,archive,drone,acceptance,quality control,dask,footprint"

    def declare(self) -> list[parameters.Parameter]:
        unchecked = tr("If empty, this is not checked.")
        min_quality = parameters.number("MIN_QUALITY", tr("Lowest quality"), unchecked, minValue=0)
        min_quality.setDefaultValue(POOR_QUALITY)
        scheduler = parameters.text(
            "SCHEDULER",
            tr("Dask scheduler"),
            tr(
                "Its address, such as tcp://host:8786. The workers must see the rasters under the same paths."
            ),
        )
        resume = parameters.switch(
            "RESUME",
            tr("Reuse earlier scores"),
            tr("Rasters that are unchanged since a run in the last 30 days are not scored again."),
            default=True,
        )
        pattern_help = tr(
            "Which files to take, such as *.tif or DJI_*;*.jp2. Sidecars and block rasters are never taken."
        )
        return [
            parameters.folder("FOLDER", tr("Folder"), tr("The folder that holds the rasters.")),
            parameters.text("PATTERN", tr("File pattern"), pattern_help, "*"),
            parameters.switch(
                "RECURSIVE", tr("Include subfolders"), tr("Look in the folders within it too."), default=False
            ),
            parameters.rasters(
                "INPUTS",
                tr("Layers"),
                tr("Rasters to screen, instead of a folder or besides it."),
                optional=True,
            ),
            min_quality,
            parameters.number("MAX_BLUR", tr("Most blur (pixels)"), unchecked, minValue=0),
            parameters.number("MIN_SNR", tr("Lowest signal-to-noise ratio"), unchecked, minValue=0),
            parameters.text(
                "BANDS",
                tr("Bands"),
                tr("Band numbers, such as 1,2,3. If empty, all but a true alpha band."),
            ),
            parameters.data_range(tr("each band")),
            *parameters.masking(),
            scheduler,
            resume,
            parameters.sink(
                "OUTPUT_SCORES",
                tr("Footprints"),
                tr("A row for each raster, with a polygon in WGS 84 if it is georeferenced."),
                polygons=True,
                by_default=True,
            ),
            parameters.report(),
            parameters.mask(),
        ]

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm(configuration)
        for verdict, label in VERDICT_LABELS.items():
            self.addOutput(QgsProcessingOutputNumber(verdict, tr("Rasters {verdict}", verdict=tr(label))))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def checkParameterValues(self, parameters: Values, context: object) -> tuple[bool, str]:
        """An unreadable layer is skipped with its reason, not refused; and BANDS may be a list."""
        return super().checkParameterValues({**parameters, "INPUTS": None, "BANDS": None}, context)

    def read(self, inputs: Inputs) -> Values:
        sources = inputs.unchecked_rasters("INPUTS")
        inputs.files += [source.path for source in sources]
        # Left out, it has its default; left empty, it is not checked.
        given = "MIN_QUALITY" in inputs.parameters
        return {
            "folder": inputs.text("FOLDER"),
            "pattern": inputs.text("PATTERN"),
            "recursive": inputs.switch("RECURSIVE"),
            "sources": sources,
            "bands": inputs.bands("BANDS"),
            "data_range": inputs.optional_number("DATA_RANGE"),
            "min_quality": inputs.optional_number("MIN_QUALITY") if given else POOR_QUALITY,
            "max_blur": inputs.optional_number("MAX_BLUR"),
            "min_snr": inputs.optional_number("MIN_SNR"),
            "scheduler": inputs.text("SCHEDULER"),
            "resume": inputs.switch("RESUME"),
            "masking": inputs.masking(),
        }

    def work(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        screening = screen(**arguments, walk=stage(walk, 0, 0.95))
        outputs.staging.inputs += tuple(screening.files)
        for line in (
            screening.summary,
            *screening.notes,
            *(f"{key}: {count}" for key, count in screening.counts.items()),
        ):
            outputs.feedback.pushInfo(line)
        for row in [row for row in screening.rows if row["VERDICT"] != "PASSED"][:100]:
            outputs.feedback.pushInfo(f"{row['VERDICT']} {row['NAME']}: {row['REASON']}")
        for row in [row for row in screening.rows if row["NOTES"]][:100]:
            outputs.feedback.pushInfo(f"{row['NAME']}: {row['NOTES']}")
        if outputs.wants("OUTPUT_HTML"):
            write_report(screening, outputs.paths["OUTPUT_HTML"], walk=stage(walk, 0.95, 1))
        if outputs.wants("OUTPUT_SCORES"):
            schema = Schema.of(COLUMNS, Geometry.POLYGON, spatial_reference(FOOTPRINT_CRS).ExportToWkt())
            rows = (
                Feature(row, Geometry.POLYGON, ring)
                for row, ring in zip(screening.rows, screening.footprints)
            )
            outputs.write_features("OUTPUT_SCORES", schema, rows)
            outputs.style(
                "OUTPUT_SCORES", style_archive_footprints, layer_name(screening.subject, tr("Footprints"))
            )
        return {**screening.counts, "SUMMARY": screening.summary}
