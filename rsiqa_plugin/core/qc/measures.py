"""The measures that an inspection runs in one pass, and the scores that are derived from theirs."""

from __future__ import annotations

import numpy as np

from ..coverage import BandCoverage
from ..language import phrase
from ..measure import Measures, list_scores
from ..numerics.histogram import BYTE_RANGE
from ..result import Result, likelihood_key, to_floats
from ..scene.calibrated.quality import GOOD_QUALITY, GROUND_SPAN, compute_noise_units
from ..scene.calibrated.worst_place import FAINT_NOISE, WorstPlace
from ..scene.defects.grain import NOISE
from ..scene.patches import MIN_LIKELIHOOD
from ..score import Better, Pooling, Score
from .faults import FAULTS

# WorstPlace needs the widest subbands, so it goes first and the others share them.
MEASURES: Measures = tuple(
    dict.fromkeys([WorstPlace, BandCoverage, *(measure for fault in FAULTS for measure in fault.measures)])
)
_DERIVED_SCORES = (
    Score(
        "NOISE_FRACTION",
        phrase("Relative noise"),
        Better.LOWER,
        phrase(
            "The worst band's noise as a share of the ground's grey range. Detail that bands share "
            "counts less."
        ),
        pooling=Pooling.WORST,
    ),
    Score(
        "DEAD_BANDS",
        phrase("Dead bands"),
        Better.LOWER,
        phrase("How many image bands are constant or empty."),
    ),
    Score(
        "EFFECTIVE_PIXEL",
        phrase("Effective pixel"),
        Better.LOWER,
        phrase("The pixel size times the oversampling: the size of the pixels that the detail came in."),
        phrase("map units"),
    ),
)
SCORES = (*list_scores(MEASURES), *_DERIVED_SCORES)


def derive_scores(result: Result, pixel_size: float | None) -> Result:
    """Return the scores that follow from the measures' result, with no further pass over the pixels."""
    grey_ranges = BYTE_RANGE * compute_noise_units(result)
    band_noise = np.array([row["NOISE_SIGMA"] for row in result.rows], float) / grey_ranges
    # Noise does no harm where the ground's own contrast is far larger.
    block_noise = np.where(
        result.blocks["QUALITY"] >= GOOD_QUALITY, 0, result.blocks["NOISE_SIGMA"] / grey_ranges.mean()
    )
    # What the detail network does not take for noise is the texture of the ground.
    likelihoods = np.where(band_noise > FAINT_NOISE, result.evidence[NOISE], 1)
    is_texture = likelihoods < MIN_LIKELIHOOD
    band_noise = np.where(is_texture, np.minimum(band_noise, FAINT_NOISE), band_noise)
    if (result.evidence[NOISE] < MIN_LIKELIHOOD).all():
        block_noise = np.minimum(block_noise, FAINT_NOISE)
    # WorstPlace sees one band, and so cannot allow for the detail that the bands share.
    allowances = grey_ranges / result.evidence[GROUND_SPAN]
    local_noise = np.array([row["LOCAL_NOISE"] for row in result.rows], float) / allowances
    scores = {
        "NOISE_FRACTION": np.fmax.reduce(band_noise),
        "LOCAL_NOISE": np.fmax.reduce(local_noise),
        "DEAD_BANDS": len(result.evidence["constant bands"]),
        "EFFECTIVE_PIXEL": (result.scores.get("OVERSAMPLING") or np.nan) * (pixel_size or np.nan),
    }
    rows = [
        to_floats({"NOISE_FRACTION": whole, "LOCAL_NOISE": local})
        for whole, local in zip(band_noise, local_noise)
    ]
    blocks = {"NOISE_FRACTION": block_noise, "LOCAL_NOISE": result.blocks["LOCAL_NOISE"] / allowances.min()}
    return Result(to_floats(scores), rows, blocks, evidence={likelihood_key("NOISE_FRACTION"): likelihoods})
