"""What the detail network finds all over one band: the halos of sharpening, noise and radar speckle."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...language import phrase, tr
from ...measure import Measure
from ...numerics.arrays import Array, divide, to_float
from ...numerics.convolution import hash_weights, to_probability
from ...numerics.windows import Window
from ...result import Result, likelihood_key
from ...score import Better, Pooling, Score
from ..detail_network import DETAIL_WEIGHTS_PATH, PATCH_SIDE
from ..patches import MIN_LIKELIHOOD, Lattice, estimate_likelihood, pool_likelihood
from ..scene_map import Cover
from ..subject import Band, BandTile

SPECKLE = "likelihood of speckle"
NOISE = "likelihood of noise"
"""Keys of the evidence, with a value for each band."""

# Every band is looked at, so each gets fewer patches than the picture does.
_SPARSENESS = 1.8
_REGION_PATCHES = 3
_MIN_PATCHES = 4
# The network was taught that halos under the first are ordinary, and those over the second a fault.
_MILD_OVERSHOOT = 0.2
_STRONG_OVERSHOOT = 0.36
_MIN_HALO_LIKELIHOOD = 0.4


def _average_regions(values: Array) -> Array:
    """Return the mean of the square of patches around each, or NaN if few of them were seen."""
    shape = np.minimum(_REGION_PATCHES, values.shape)
    regions = sliding_window_view(values, tuple(shape))
    counts = np.count_nonzero(~np.isnan(regions), axis=(2, 3))
    needed = min(_MIN_PATCHES, counts.max())
    means = np.where(counts >= needed, divide(np.nansum(regions, axis=(2, 3)), counts), np.nan)
    return np.pad(means, [((side - 1) // 2, side // 2) for side in shape], "edge")


class Grain(Measure[Band, BandTile, "tuple[Window, Array]"]):
    scores = (
        Score(
            "OVERSHOOT",
            phrase("Overshoot"),
            Better.LOWER,
            phrase(
                "An estimate of the halo that sharpening leaves beside a crisp edge, as a share of the "
                "edge's height, in the worst region."
            ),
            pooling=Pooling.WORST,
        ),
    )
    per_band = True

    def __init__(self, subject: Band) -> None:
        super().__init__(subject)
        # Water stays in, since speckle and noise show best there.
        self._lattice = Lattice([subject], [Cover.CLOUD], _SPARSENESS)

    @classmethod
    def version(cls) -> str:
        return hash_weights(DETAIL_WEIGHTS_PATH)

    def reach(self, window: Window) -> Window:
        return self._lattice.reach(window)

    def measure(self, tile: BandTile) -> tuple[Window, Array]:
        return self._lattice.evaluate(tile.scene_tile)

    def add(self, part: tuple[Window, Array]) -> None:
        self._lattice.add(*part)

    def _look_closer(self, likelihoods: Array) -> None:
        """Look around the most suspect patches, since a small sharpened area holds few of a wide lattice."""
        log_odds = self._lattice.outputs["oversharpened"]
        if min(log_odds.shape) <= _REGION_PATCHES + 1:
            return
        for flat in np.argsort(-log_odds, axis=None)[: min(np.count_nonzero(log_odds > 0), _MIN_PATCHES)]:
            index = np.unravel_index(flat, log_odds.shape)
            top, left = (int(starts[at]) for starts, at in zip(self._lattice.starts, index))
            place = Window(top, left, top + PATCH_SIDE, left + PATCH_SIDE).grow(2 * PATCH_SIDE)
            likelihood = estimate_likelihood(self.subject, "oversharpened", place)
            if likelihood > MIN_LIKELIHOOD:
                likelihoods[index] = np.fmax(likelihoods[index], likelihood)

    def result(self) -> Result:
        outputs = self._lattice.outputs
        overshoot, likelihood, speckle = outputs["overshoot"], 0.0, 0.0
        if not np.isnan(overshoot).all():
            likelihoods = _average_regions(to_probability(outputs["oversharpened"]))
            self._look_closer(likelihoods)
            # In doubt, the network's estimate shrinks towards 0, so it is kept on its side of the divide.
            overshoot = _average_regions(overshoot).clip(0)
            overshoot = np.where(
                likelihoods < _MIN_HALO_LIKELIHOOD,
                np.minimum(overshoot, _MILD_OVERSHOOT),
                np.maximum(overshoot, _STRONG_OVERSHOOT),
            )
            likelihood = np.nanmax(likelihoods)
            speckle = float(np.nanmean(to_probability(outputs["speckle"])))
        return Result(
            {"OVERSHOOT": to_float(np.fmax.reduce(overshoot, axis=None, initial=np.nan))},
            blocks={"OVERSHOOT": self._lattice.map_to_blocks(overshoot)},
            evidence={
                likelihood_key("OVERSHOOT"): np.array(likelihood),
                SPECKLE: np.array(speckle),
                NOISE: np.array(pool_likelihood(outputs["noise"])),
            },
        )

    @classmethod
    def notes(cls, result: Result) -> Iterable[str]:
        if result.scores["OVERSHOOT"] is None:
            yield tr("Over-sharpening was not looked for: that needs 64 x 64 pixels of unbroken detail.")
