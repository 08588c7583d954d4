"""Ground that orthorectification stretched into streaks, as the detail network finds it."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...language import phrase, tr
from ...measure import Measure
from ...numerics.arrays import Array
from ...numerics.convolution import hash_weights, to_probability
from ...numerics.windows import Window
from ...result import Result, likelihood_key
from ...score import Better, Pooling, Score
from ..detail_network import DETAIL_WEIGHTS_PATH, PATCH_SIDE
from ..patches import Lattice, select_display_bands
from ..scene_map import Cover
from ..subject import Scene, SceneTile

_NO_DETAIL = (Cover.CLOUD, Cover.FEATURELESS)
# The median slope over the RMS slope. Streaks fill a patch, where a shore or a road is a single edge.
_MIN_STREAK_DENSITY = 0.6
# The least curvature in any direction over the most. A straight stretch leaves next to none along itself.
_MAX_STRETCH_RATIO = 0.4
# Real smear is less plain than the simulated one that the network learnt.
_MIN_LOG_ODDS = -0.8


class Smear(Measure[Scene, SceneTile, "tuple[Window, Array]"]):
    scores = (
        Score(
            "SMEAR_FRACTION",
            phrase("Smear"),
            Better.LOWER,
            phrase("The share of the image that orthorectification stretched into streaks."),
            pooling=Pooling.WORST,
        ),
    )

    def __init__(self, subject: Scene) -> None:
        super().__init__(subject)
        self._bands = select_display_bands(subject.bands)
        self._lattice = Lattice(self._bands, _NO_DETAIL)

    @classmethod
    def version(cls) -> str:
        return f"3 {hash_weights(DETAIL_WEIGHTS_PATH)}"

    def reach(self, window: Window) -> Window:
        return self._lattice.reach(window)

    def measure(self, tile: SceneTile) -> tuple[Window, Array]:
        return self._lattice.evaluate(tile, _mask_streaks)

    def add(self, part: tuple[Window, Array]) -> None:
        self._lattice.add(*part)

    def result(self) -> Result:
        log_odds = self._lattice.outputs["smear"]
        is_smeared = log_odds > _MIN_LOG_ODDS
        marks = np.where(np.isnan(log_odds), np.nan, is_smeared)
        seen = np.count_nonzero(~np.isnan(marks))
        ground = 1 - self.subject.scene_map.compute_share(*_NO_DETAIL)
        fraction = ground * np.count_nonzero(is_smeared) / max(seen, 1)
        likelihood = to_probability(np.median(log_odds[is_smeared])) if is_smeared.any() else 0
        return Result(
            {"SMEAR_FRACTION": fraction if seen or ground < 0.5 else None},
            blocks={"SMEAR_FRACTION": self._lattice.map_to_blocks(marks)},
            evidence={likelihood_key("SMEAR_FRACTION"): np.array([likelihood])},
        )

    @classmethod
    def notes(cls, result: Result) -> Iterable[str]:
        if result.scores["SMEAR_FRACTION"] is None:
            yield tr(
                "Smear was not looked for: that needs {side} x {side} pixels of ground.", side=PATCH_SIDE
            )


def _mask_streaks(patches: Array) -> Array:
    """Return the patches that could be smeared. The network also responds to long edges on the ground."""
    with np.errstate(over="ignore", invalid="ignore"):  # NoData may hold any value
        grey = patches.sum(axis=1, dtype=np.float32 if patches.itemsize <= 2 else float)
        down, across = np.gradient(grey, axis=(1, 2))
        squares = down**2 + across**2
        is_steep = squares > _MIN_STREAK_DENSITY**2 * squares.mean(axis=(1, 2), keepdims=True)
        twice = 2 * grey[:, 1:-1, 1:-1]
        curvatures = [
            np.abs(grey[:, 2:, 1:-1] + grey[:, :-2, 1:-1] - twice).mean(axis=(1, 2)),
            np.abs(grey[:, 1:-1, 2:] + grey[:, 1:-1, :-2] - twice).mean(axis=(1, 2)),
            np.abs(grey[:, 2:, 2:] + grey[:, :-2, :-2] - twice).mean(axis=(1, 2)) / np.sqrt(2),
            np.abs(grey[:, 2:, :-2] + grey[:, :-2, 2:] - twice).mean(axis=(1, 2)) / np.sqrt(2),
        ]
        is_stretched = np.min(curvatures, axis=0) < _MAX_STRETCH_RATIO * np.max(curvatures, axis=0)
    return np.asarray(is_stretched | (is_steep.mean(axis=(1, 2)) > 0.5))
