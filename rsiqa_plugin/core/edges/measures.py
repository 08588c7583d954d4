"""The scores of the edge tool."""

from __future__ import annotations

from ..language import phrase
from ..score import PIXELS, Better, Score

RER = Score(
    "RER",
    phrase("Relative edge response"),
    Better.HIGHER,
    phrase("The share of an edge's step that is climbed within one pixel, centred on the edge."),
    # Those of BLUR_SIGMA: the responses of Gaussians of 3, 2, 1.2 and 0.8 pixels.
    breaks=(0.13, 0.2, 0.32, 0.47),
)
FWHM = Score(
    "FWHM",
    phrase("Line-spread width"),
    Better.LOWER,
    phrase("How wide a thin line is drawn, at half its height. It is 1 for a perfect lens on square pixels."),
    PIXELS,
)
CURVE_SCORES = (
    RER,
    FWHM,
    Score(
        "MTF_NYQUIST",
        phrase("MTF at Nyquist"),
        Better.HIGHER,
        phrase("The contrast that is left to stripes one pixel wide."),
    ),
    Score(
        "MTF50",
        phrase("Frequency of half contrast"),
        Better.HIGHER,
        phrase("The frequency at which the MTF falls to a half. Nyquist is 0.5."),
        phrase("cycles a pixel"),
    ),
    Score(
        "OVERSHOOT",
        phrase("Overshoot"),
        Better.LOWER,
        phrase("The height of the halo beside an edge, as a share of its step. Sharpening makes one."),
    ),
)
EDGES = Score(
    "EDGES",
    phrase("Edges"),
    Better.HIGHER,
    phrase("How many clean, straight and slanted edges were found. One in several bands counts once."),
)
SCORES = (*CURVE_SCORES, EDGES)
