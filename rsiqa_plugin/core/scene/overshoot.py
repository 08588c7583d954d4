"""The halo that sharpening leaves beside edges, estimated from the grain of the whole region.

Single edges will not do: forests have none, and a strong halo is clipped. An unsharp mask bends the curve of
detail against scale in a way that ground seldom does. `tests/studies/fit_overshoot.py` fits the constants.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from ..language import phrase, tr
from ..numerics.arrays import Array, divide
from ..numerics.greyrange import RANGE_PERCENTS
from ..result import Result
from ..score import Better, Pooling, Score
from .patches import LINES, Lines, PatchMeasure, over_patches

# fmt: off
_WEIGHTS = (
    -5.031, -13.941, -14.253, -22.894, 42.418, 23.765, 14.444, 47.701,
    -91.634, -8.351, 46.109, -13.691, 17.546, 28.051, -19.063, -35.455,
    4.403, -6.441, 17.322, -3.866, 10.691, -13.233, 10.154, 1.593,
    15.396,
)
# fmt: on
# The median index under unsharp masks of rising amount, and the overshoot of a crisp edge under each.
_INDEXES = (-6.66, -0.65, 1.8, 3.15, 4.75)
_OVERSHOOTS = (0.0, 0.18, 0.4, 0.61, 1.27)
_SCALES = (1, 2, 4, 8)
_TINY = 1e-12
_FEWEST_LINES = 128
"""Four whole patches. The few lines in the corner of a footprint say too little."""
_LEAST_FILLED = 0.6
"""The fit saw whole regions, and misreads the scraps of ground beside a hole or flat water."""


class Overshoot(PatchMeasure):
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

    def describe(self, lines: Lines) -> dict[str, Array]:
        band = self.subject
        values = lines.values
        used = (lines.sizes.max(axis=0) > 0).sum(axis=0)

        def mean(sizes: Array) -> Array:
            return np.asarray(sizes.sum(axis=(0, 1)) / (len(sizes) * np.maximum(used, 1)) + _TINY)

        contrast = mean(np.abs(values[8:] - values[:-8]))
        traits = []
        sums = values
        for scale in _SCALES:
            slopes = sums[scale:] - sums[:-scale]
            for detail in (slopes, slopes[scale:] - slopes[:-scale]):
                size = mean(np.abs(detail))
                # How strong the detail is, and how much of it lies in a few places.
                traits += [np.log(size / contrast), np.log(np.sqrt(mean(np.square(detail))) / size)]
            sums = sums[scale:] + sums[:-scale]
        # Halos clip in thin lines, so they have many borders.
        top = (band.histogram.maximum - band.histogram.minimum) / band.grey_range.value
        ends = values <= 0, values >= top * (1 - 1e-5)
        dark, bright = (np.sqrt(mean(clipped[1:] != clipped[:-1])) for clipped in ends)
        traits += [dark, bright, np.minimum(dark, bright)]
        traits += _recoils(values, mean)
        # Calm water and closed forest in a varied scene are fine-grained too, but faint.
        low, high = band.histogram.span(RANGE_PERCENTS)
        span = (high - low) / band.grey_range.value or top
        traits.append(np.log(contrast / span))
        weight = contrast * used
        return {"traits": np.array(traits) * weight, "weight": weight, "lines": used}

    def judge(self, regions: dict[str, Array]) -> Array:
        traits = divide(
            over_patches(regions["traits"]).sum(axis=-1), over_patches(regions["weight"]).sum(axis=-1)
        )
        index = _WEIGHTS[-1] + np.einsum("t,tr->r", _WEIGHTS[:-1], traits)
        lines = over_patches(regions["lines"]).sum(axis=-1)
        # Where gaps are everywhere, a region need only be about as well filled as the scene.
        needed = min(_LEAST_FILLED * LINES, 0.9 * self._kept["lines"].mean())
        is_known = (lines >= _FEWEST_LINES) & (regions["lines"].mean(axis=(-3, -2, -1)) >= needed)
        return np.where(is_known, np.interp(index, _INDEXES, _OVERSHOOTS), np.nan)

    @classmethod
    def notes(cls, result: Result) -> Iterable[str]:
        if result.scores["OVERSHOOT"] is None:
            yield tr("Over-sharpening was not looked for: that needs 128 x 128 pixels of unbroken detail.")


def _recoils(values: Array, mean: Callable[[Array], Array]) -> list[Array]:
    """How far the strongest slopes are followed and preceded by opposite ones."""
    slopes = values[2:] - values[:-2]
    sizes = np.abs(slopes)
    cubes = sizes * sizes * sizes
    signs = np.sign(slopes)
    total = mean(cubes * sizes)
    recoils = []
    for lag in (2, 3):
        before, after = slopes[: -2 * lag] * signs[lag:-lag], slopes[2 * lag :] * signs[lag:-lag]
        # A halo lies on both sides of an edge, but a thin line or a shadow only on one.
        recoils += [mean(cubes[lag:-lag] * side(before, after)) / total for side in (np.maximum, np.minimum)]
    return recoils
