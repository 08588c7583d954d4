"""rsiqa:referencequality"""

from __future__ import annotations

from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.reference.measures import SCORES
from ...rsiqa_plugin.core.reference.scoring import BLOCK_SIZE, SMALLEST_BLOCK
from ...rsiqa_plugin.tools.referencequality.assess import assess_reference_quality
from .. import parameters
from ..groups import Group
from ..inputs import Inputs
from ..scoring import ScoringTool
from ..tool import Values


class ReferenceQuality(ScoringTool):
    ID = "referencequality"
    TITLE = phrase("Compare with a reference (SSIM, SAM, Q2n)")
    GROUP = Group.COMPARE
    SHOWN = ("INPUT", "REFERENCE", "AREA", "COREGISTER", "MATCH_LEVELS")
    HELP = (
        phrase(
            "Gives the standard indexes of a compressed, denoised, mosaicked or sharpened raster against "
            "its original."
        ),
        phrase(
            "The two are compared on their overlap, where both are valid. "
            "If their grids differ, the reference is brought to the input's."
        ),
    )
    TAGS = "quality,compare,ssim,psnr,rmse,sam,ergas,scc,q2n,uiqi,difference,wald,shift,gain,offset"
    SCORES = SCORES
    ASSESS = staticmethod(assess_reference_quality)

    def declare(self) -> list[parameters.Parameter]:
        return [
            *parameters.pair(
                tr("The bands to compare, in matching order. If empty, all but a true alpha band.")
            ),
            *standard_parameters(),
        ]

    def read(self, inputs: Inputs) -> Values:
        return {**inputs.pair(), **standard_settings(inputs)}


def standard_parameters() -> list[parameters.Parameter]:
    return [
        parameters.number(
            "BLOCK_SIZE",
            tr("Block size (pixels)"),
            tr("The side of the blocks in the map, and the window of Q and Q2n. Papers use 32."),
            BLOCK_SIZE,
            minValue=SMALLEST_BLOCK,
        ),
        parameters.number(
            "RATIO",
            tr("Resolution ratio"),
            tr("For ERGAS only: the coarse pixel size over the fine one, such as 4 in pan-sharpening."),
            1.0,
            minValue=0,
        ),
        parameters.data_range(tr("all bands of the reference")),
        parameters.added(
            parameters.switch(
                "COREGISTER",
                tr("Remove the shift first"),
                tr(
                    "Moves the reference onto the input before scoring. SHIFT_PIXELS still reports the shift."
                ),
                default=False,
            )
        ),
        parameters.added(
            parameters.switch(
                "MATCH_LEVELS",
                tr("Remove gain and offset first"),
                tr(
                    "Brings each band of the input to the reference's levels before scoring, as for "
                    "Celsius against Kelvin. GAIN and OFFSET still report what was removed."
                ),
                default=False,
            )
        ),
    ]


def standard_settings(inputs: Inputs) -> Values:
    return {
        "block_size": inputs.integer("BLOCK_SIZE"),
        "ratio": inputs.number("RATIO"),
        "data_range": inputs.optional_number("DATA_RANGE"),
        "coregister": inputs.switch("COREGISTER"),
        "match_levels": inputs.switch("MATCH_LEVELS"),
    }
