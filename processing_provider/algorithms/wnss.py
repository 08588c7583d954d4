"""rsiqa:wnss"""

from __future__ import annotations

from ...rsiqa_plugin.core.language import phrase, tr
from ...rsiqa_plugin.core.numerics.wavelet import DEFAULT_WAVELET
from ...rsiqa_plugin.core.scene.scoring import SCORES
from ...rsiqa_plugin.core.scene.subject import BLOCK_SIZE, BLUR_WEIGHT, MIN_SCENE_SIDE
from ...rsiqa_plugin.results.page import OTHER_FAULTS_NOTE
from ...rsiqa_plugin.tools.wnss.run import assess_wnss
from ..inputs import parameters
from .scoring import ScoringTool
from .tool import Group


class Wnss(ScoringTool):
    ID = "wnss"
    TITLE = phrase("Find blur and noise (WNSS)")
    GROUP = Group.CHECK
    SHOWN = ("INPUT", "BANDS", "AREA", "MASK")
    HELP = (
        phrase("Tells whether a scene is blurred or noisy, and maps where, from the scene alone."),
        phrase(
            "Pixels are read on their own grid, and NoData, masks and fill are left out. Each band is scored "
            "by itself, and the headline is their mean. It is meant for optical imagery."
        ),
        OTHER_FAULTS_NOTE,
    )
    TAGS = "quality,noise,blur,sharpness,snr,mtf,wavelet,no-reference"
    SCORES = SCORES
    FUNCTION = staticmethod(assess_wnss)

    def declare_parameters(self) -> list[parameters.Parameter]:
        block_help = tr("The side of the blocks in the quality map. It does not change the headline scores.")
        wavelet_help = tr(
            "For WNSS only. bior4.4 (CDF 9/7) is built in; any other discrete wavelet needs PyWavelets."
        )
        weight_help = tr(
            "For WNSS only: the weight of blur strength against noise strength. The paper uses 1.6."
        )
        return [
            *parameters.scene(),
            parameters.block_size(block_help, BLOCK_SIZE, MIN_SCENE_SIDE),
            parameters.data_range(tr("each band")),
            parameters.text("WAVELET", tr("Wavelet"), wavelet_help, DEFAULT_WAVELET),
            parameters.number("BLUR_WEIGHT", tr("Blur weight"), weight_help, BLUR_WEIGHT, minValue=0),
        ]
