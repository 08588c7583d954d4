"""What each output of the no-reference tool means."""

from __future__ import annotations

from ..core.language import phrase
from .score import VALID_FRACTION, Better, Score

ZHANG_2011 = (
    "Zhang, Xie, Lin and Qin 2011. No-reference remote sensing image quality assessment based on "
    "natural scene statistical in wavelet domain. doi:10.3724/SP.J.1146.2011.00491"
)

SCORES = (
    Score(
        "WNSS",
        "WNSS",
        Better.LOWER,
        phrase(
            "The published index, about 0 to 1. It follows added noise, but takes fine texture for "
            "noise too, so it rates a blurred scene above its sharp original."
        ),
        source=ZHANG_2011,
    ),
    Score(
        "NOISE_STRENGTH",
        phrase("Noise strength NS"),
        Better.LOWER,
        phrase("The log2 size of the finest diagonal detail, which noise and fine texture both raise."),
        source=ZHANG_2011,
    ),
    Score(
        "BLUR_STRENGTH",
        phrase("Blur strength BS"),
        Better.LOWER,
        phrase("How far the subband profile bends from the straight line of a natural scene."),
        source=ZHANG_2011,
    ),
    Score(
        "SATURATED_FRACTION",
        phrase("Saturated fraction"),
        Better.LOWER,
        phrase("The share of the valid pixels that are clipped at their band's highest value."),
    ),
    VALID_FRACTION,
)
