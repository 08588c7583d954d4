"""rsiqa:accept"""

from __future__ import annotations

from typing import ClassVar

from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.walk import Walk, scale_progress
from ...rsiqa_plugin.tools.acceptance.run import accept
from ..inputs import parameters
from ..outputs.destinations import Destinations
from ..styles.faults import style_delivery_footprints, style_faults
from . import checking
from .tool import Group, Tool, Values


def _declare_contract() -> list[parameters.Parameter]:
    index_help = tr(
        "A polygon for each ordered tile. A tile with no file is a gap, and a file that the index lacks or "
        "that lies elsewhere fails. It serves as the ordered area if there is none."
    )
    field_help = tr("If empty, the field that names most of the files.")
    points_help = tr(
        "The OUTPUT_POINTS of rsiqa:checkpoints, to hold against the specification's RMSE_H and CE90."
    )
    return [
        parameters.features("TILE_INDEX", tr("Tile index"), index_help, parameters.POLYGONS),
        parameters.field("NAME_FIELD", tr("Field with the tiles' names"), "TILE_INDEX", field_help),
        parameters.features("CHECKPOINTS", tr("Checkpoints"), points_help, parameters.POINTS),
    ]


class Accept(Tool):
    ID = "accept"
    TITLE = phrase("Accept a delivery")
    GROUP = Group.CHECK
    SHOWN = ("FOLDER", "INPUTS", "COVERAGE", "SPECIFICATION", "SPECIFICATION_FILE", "REFERENCE")
    HELP = (
        phrase("Inspects every image in a folder or a list, and gives the delivery a verdict with evidence."),
        phrase(
            "It also finds tone steps between neighbouring tiles, gaps in the ordered area, duplicates, and "
            "the tile whose format differs from the rest. A file that is broken or blank fails. A mask that "
            "lies beside its image is used, and is not judged. An interrupted run resumes where it stopped."
        ),
    )
    TAGS = "delivery,acceptance,quality control,qa,qc,tiles,mosaic,coverage,gaps,duplicates,seams,dask"
    NUMBERS: ClassVar = {
        "PASSED": phrase("Images passed"),
        "REVIEW": phrase("Images to review"),
        "FAILED": phrase("Images failed"),
        "COVERED_FRACTION": phrase("Covered share of the ordered area"),
        **checking.REVIEW_NUMBERS,
    }
    TEXTS = ("VERDICT", "SUMMARY")
    UNCHECKED = ("INPUTS",)
    FUNCTION = staticmethod(accept)

    def declare_parameters(self) -> list[parameters.Parameter]:
        area_help = tr("Polygons in any CRS. A place in them that no valid pixel covers fails the delivery.")
        footprints_help = tr(
            "A row for each image, with its verdict, faults and scores, and its outline in WGS 84."
        )
        faults_help = tr("A polygon in WGS 84 for each place with a fault, and for each gap.")
        return [
            *checking.declare_selection(tr("Images to check, instead of a folder or besides it.")),
            parameters.features("COVERAGE", tr("Ordered area"), area_help, parameters.POLYGONS),
            *checking.declare_specification(),
            parameters.data_range(tr("each band")),
            *parameters.mask(),
            *parameters.masking(),
            *checking.declare_execution(),
            parameters.sink("OUTPUT_SCORES", tr("Footprints"), footprints_help),
            parameters.sink("OUTPUT_FAULTS", tr("Faults"), faults_help),
            parameters.report(),
            *checking.declare_review(),
            *_declare_contract(),
        ]

    def execute(self, arguments: Values, outputs: Destinations, walk: Walk) -> Values:
        acceptance = accept(**arguments, walk=scale_progress(walk, 0, 0.95))
        outputs.staging.inputs += tuple(acceptance.files)
        outputs.images = [(tile.source, tile.checksum, tile.compute_footprint()) for tile in acceptance.tiles]
        totals = {
            "VERDICT": acceptance.status,
            **acceptance.counts,
            "COVERED_FRACTION": acceptance.covered_fraction,
            **checking.count_defects(acceptance),
        }
        checking.log_batch(acceptance, totals, outputs)
        outputs.write_documents(acceptance)
        outputs.publish_layer("OUTPUT_SCORES", acceptance, acceptance.subject, style_delivery_footprints)
        outputs.publish_layer("OUTPUT_FAULTS", acceptance, acceptance.subject, style_faults)
        return {**totals, "SUMMARY": acceptance.summary}
