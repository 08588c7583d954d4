"""rsiqa:accept"""

from __future__ import annotations

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.result import Feature, Geometry
from ...rsiqa_plugin.core.walk import Walk, stage
from ...rsiqa_plugin.raster.grid import spatial_reference
from ...rsiqa_plugin.tools.acceptance.acceptance import COLUMNS, FAULT_COLUMNS, Acceptance
from ...rsiqa_plugin.tools.acceptance.delivery import accept
from ...rsiqa_plugin.tools.reports import write_report
from ...rsiqa_plugin.tools.screen.footprint import FOOTPRINT_CRS
from .. import parameters
from ..deliveries import style_delivery_faults, style_delivery_footprints
from ..destinations import Destinations
from ..features import Schema
from ..groups import Group
from ..inputs import Inputs
from ..names import layer_name
from ..tool import Tool, Values
from .inspect import read_terms, terms
from .screen import Screen

_LOGGED = 100


class Accept(Tool):
    ID = "accept"
    TITLE = phrase("Accept a delivery")
    GROUP = Group.CHECK
    SHOWN = ("FOLDER", "INPUTS", "COVERAGE", "SPECIFICATION", "REFERENCE")
    HELP = (
        phrase("Inspects every image in a folder or a list, and gives the delivery a verdict with evidence."),
        phrase(
            "It also finds tone steps between neighbouring tiles, gaps in the ordered area, duplicates, and "
            "the tile whose format differs from the rest. A file that is broken or blank fails. A mask that "
            "lies beside its image is used, and is not judged. An interrupted run resumes where it stopped."
        ),
    )
    TAGS = "delivery,acceptance,quality control,qa,qc,tiles,mosaic,coverage,gaps,duplicates,seams,dask"

    def declare(self) -> list[parameters.Parameter]:
        shared = {parameter.name(): parameter for parameter in Screen().declare()}
        ordered = tr("Polygons in any CRS. A place in them that no valid pixel covers fails the delivery.")
        footprints = tr(
            "A row for each image, with its verdict, faults and scores, and its outline in WGS 84."
        )
        faults = tr("A polygon in WGS 84 for each place with a fault, and for each gap.")
        return [
            *(shared[name] for name in ("FOLDER", "PATTERN", "RECURSIVE")),
            parameters.explained(shared["INPUTS"], tr("Images to check, instead of a folder or besides it.")),
            parameters.polygons("COVERAGE", tr("Ordered area"), ordered),
            *terms(),
            parameters.data_range(tr("each band")),
            parameters.mask(),
            *parameters.masking(),
            shared["SCHEDULER"],
            shared["RESUME"],
            parameters.sink("OUTPUT_SCORES", tr("Footprints"), footprints, polygons=True, by_default=True),
            parameters.sink("OUTPUT_FAULTS", tr("Faults"), faults, polygons=True, by_default=True),
            parameters.report(),
        ]

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputString("VERDICT", tr("Verdict")))
        self.addOutput(QgsProcessingOutputNumber("PASSED", tr("Images passed")))
        self.addOutput(QgsProcessingOutputNumber("REVIEW", tr("Images to review")))
        self.addOutput(QgsProcessingOutputNumber("FAILED", tr("Images failed")))
        self.addOutput(QgsProcessingOutputNumber("COVERED_FRACTION", tr("Covered share of the ordered area")))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def checkParameterValues(self, parameters: Values, context: object) -> tuple[bool, str]:
        """An unreadable layer fails with its reason, and is not refused."""
        return super().checkParameterValues({**parameters, "INPUTS": None}, context)

    def read(self, inputs: Inputs) -> Values:
        sources = inputs.unchecked_rasters("INPUTS")
        inputs.files += [source.path for source in sources]
        return {
            "folder": inputs.text("FOLDER"),
            "pattern": inputs.text("PATTERN"),
            "recursive": inputs.switch("RECURSIVE"),
            "sources": sources,
            **read_terms(inputs),
            "coverage": inputs.area("COVERAGE"),
            "data_range": inputs.optional_number("DATA_RANGE"),
            "scheduler": inputs.text("SCHEDULER"),
            "resume": inputs.switch("RESUME"),
            "masking": inputs.masking(),
        }

    def work(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        found = accept(**arguments, walk=stage(walk, 0, 0.95))
        outputs.staging.inputs += tuple(found.files)
        numbers = {"VERDICT": found.status, **found.counts, "COVERED_FRACTION": found.covered_fraction}
        for line in _logged(found, numbers):
            outputs.feedback.pushInfo(line)
        if outputs.wants("OUTPUT_HTML"):
            write_report(found, outputs.paths["OUTPUT_HTML"])
        crs = spatial_reference(FOOTPRINT_CRS).ExportToWkt()
        if outputs.wants("OUTPUT_SCORES"):
            rows = (
                Feature(row, Geometry.POLYGON, tile.footprint()) for row, tile in zip(found.rows, found.tiles)
            )
            outputs.write_features("OUTPUT_SCORES", Schema.of(COLUMNS, Geometry.POLYGON, crs), rows)
            outputs.style(
                "OUTPUT_SCORES", style_delivery_footprints, layer_name(found.subject, tr("Footprints"))
            )
        if outputs.wants("OUTPUT_FAULTS"):
            outputs.write_features(
                "OUTPUT_FAULTS", Schema.of(FAULT_COLUMNS, Geometry.POLYGON, crs), found.places
            )
            outputs.style(
                "OUTPUT_FAULTS", style_delivery_faults, layer_name(found.subject, tr("Faults")), on_top=True
            )
        return {**numbers, "SUMMARY": found.summary}


def _logged(found: Acceptance, numbers: Values) -> list[str]:
    rows = found.rows
    rejected = [
        f"{row['VERDICT']} {row['NAME']}: {row['REASON']}" for row in rows if row["VERDICT"] != "PASSED"
    ]
    noted = [f"{row['NAME']}: {row['NOTES']}" for row in rows if row["NOTES"]]
    figures = [f"{key}: {value}" for key, value in numbers.items() if value is not None]
    return [found.summary, *found.notes, *figures, *rejected[:_LOGGED], *noted[:_LOGGED]]
