"""rsiqa:referencequality"""

from __future__ import annotations

from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.reference.comparison import SCORES
from ...rsiqa_plugin.tools.referencequality.run import assess_reference_quality
from ..inputs import parameters
from .comparing import declare_standard_parameters
from .scoring import ScoringTool
from .tool import Group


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
            "The input's grid is used, or the reference's if the input is coarser."
        ),
    )
    TAGS = "quality,compare,ssim,psnr,rmse,sam,ergas,scc,q2n,uiqi,difference,wald,shift,gain,offset"
    SCORES = SCORES
    FUNCTION = staticmethod(assess_reference_quality)

    def declare_parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.pair(
                tr("The bands to compare, in matching order. If empty, all but a true alpha band.")
            ),
            *declare_standard_parameters(),
        ]
