"""rsiqa:registration"""

from __future__ import annotations

from functools import partial

from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.position.accuracy import DEFAULT_MAX_SHIFT, MAX_SHIFT_LIMIT, MIN_BLOCK_SIZE, SCORES
from ...rsiqa_plugin.core.position.matching import BLOCK_SIZE
from ...rsiqa_plugin.core.walk import Walk
from ...rsiqa_plugin.results.assessment import Assessment
from ...rsiqa_plugin.tools.registration.run import assess_registration, write_aligned
from ..inputs import parameters
from ..outputs.destinations import Destinations
from ..outputs.names import join_layer_name, name_subject
from ..styles.symbols import style_arrows
from .scoring import ScoringTool
from .tool import Group, Values


class Registration(ScoringTool):
    ID = "registration"
    TITLE = phrase("Measure position error (shift, CE90)")
    GROUP = Group.CHECK
    SHOWN = ("INPUT", "REFERENCE", "AREA")
    HELP = (
        phrase(
            "Measures how far a raster lies from a reference, in metres, and can correct its georeferencing."
        ),
        phrase(
            "Blocks on a grid are matched to a fraction of a pixel. The reference may be of another "
            "date, sensor, band, resolution or CRS. Blocks that do not match, as over cloud, water and "
            "changed ground, are left out. The accuracy is relative to the reference."
        ),
    )
    TAGS = "coregistration,co-registration,geolocation,accuracy,shift,offset,align,tie points,ce90,rmse"
    SCORES = SCORES
    FUNCTION = staticmethod(assess_registration)

    def declare_parameters(self) -> list[parameters.Parameter]:
        band_help = tr(
            "If empty, one of the same colour or name as the other raster's, or else the red or the first."
        )
        block_help = tr(
            "The side of the block that is matched for each tie point, in pixels of the coarser raster. "
            "Larger blocks match more surely."
        )
        shift_help = tr("How far to search, in pixels of the coarser raster.")
        shift_limits = {"minValue": 1, "maxValue": MAX_SHIFT_LIMIT}
        reference_help = tr("An image whose position you trust, on any grid and in any CRS.")
        return [
            parameters.raster("INPUT", tr("Raster"), tr("The raster to judge. The outputs lie on its grid.")),
            parameters.raster("REFERENCE", tr("Reference"), reference_help),
            parameters.band("BAND", tr("Band"), "INPUT", band_help),
            parameters.band("REFERENCE_BAND", tr("Reference band"), "REFERENCE", band_help),
            parameters.block_size(block_help, BLOCK_SIZE, MIN_BLOCK_SIZE),
            parameters.number(
                "MAX_SHIFT", tr("Largest shift (pixels)"), shift_help, DEFAULT_MAX_SHIFT, **shift_limits
            ),
        ]

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm(configuration)
        # The arrows are this tool's map, and would lie under the blocks.
        self.parameterDefinition("OUTPUT_SCORES").setCreateByDefault(False)
        points_help = tr(
            "The tie points as arrows. DX and DY are their displacements, LENGTH is the length of that, "
            "and RESIDUAL is what the mean shift leaves of it."
        )
        aligned_help = tr(
            "The input with its georeferencing corrected by the mean shift. No pixel is resampled."
        )
        parts_help = tr("Outlines of the ground that is displaced against the rest, each with its DX and DY.")
        for parameter in (
            parameters.sink("OUTPUT_POINTS", tr("Tie points"), points_help, parameters.POINTS),
            parameters.raster_destination(
                "OUTPUT_ALIGNED", tr("Aligned raster"), aligned_help, by_default=False
            ),
            parameters.sink("OUTPUT_PARTS", tr("Displaced parts"), parts_help, by_default=False),
        ):
            self.addParameter(parameter)

    def write_extras(self, assessment: Assessment, outputs: Destinations, walk: Walk) -> Values:
        name = name_subject(*assessment.sources)
        if outputs.is_requested("OUTPUT_ALIGNED"):
            if assessment.features:
                write_aligned(assessment, outputs.paths["OUTPUT_ALIGNED"], walk=walk)
                outputs.name_layer("OUTPUT_ALIGNED", join_layer_name(name, tr("Aligned raster")))
            else:
                outputs.withdraw("OUTPUT_ALIGNED")
                outputs.log(tr("OUTPUT_ALIGNED was not written, since no shift was measured."))
        lengths = [point.values["LENGTH"] for point in assessment.features] or [0]
        style = partial(style_arrows, lengths, tr(assessment.score_definitions["CE90"].unit))
        outputs.publish_layer("OUTPUT_POINTS", assessment, name, style, tr("displacement"))
        outputs.publish_layer("OUTPUT_PARTS", assessment, name)
        return {}
