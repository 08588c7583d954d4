"""What the pan-sharpening methods know of the whole scene. E, P and L are as in `methods.py`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import Array
from ..numerics.filters import dots, row_products
from ..numerics.moments import PairMoments
from ..numerics.nonnegative import nonnegative_fit

# Where P and L stand in the statistics, after the bands.
PAN = -2
LOW = -1


def quotient(numerator: Array, denominator: Array | float) -> Array:
    """0 where a flat plane would make it undefined, so that such a plane changes nothing."""
    return numerator / denominator if denominator > 0 else numerator * 0


@dataclass(frozen=True)
class Tally:
    """The moments of every pair of some planes, and each plane's lowest value. Windows add up."""

    moments: PairMoments
    lowest: Array

    @classmethod
    def of(cls, samples: Array) -> Tally:
        """From one row of valid values for each plane."""
        planes, count = samples.shape
        mean = samples.sum(axis=1, dtype=float) / max(count, 1)
        deviations = samples - mean[:, None]
        covariance = row_products(deviations, deviations) / count if count else np.zeros((planes, planes))
        variance = covariance.diagonal()
        parts = np.broadcast_arrays(
            np.array(count, np.int64), mean[:, None], mean, variance[:, None], variance, covariance
        )
        return cls(PairMoments(*parts), samples.min(axis=1, initial=np.inf))

    def __add__(self, other: Tally) -> Tally:
        return Tally(self.moments + other.moments, np.minimum(self.lowest, other.lowest))

    @property
    def count(self) -> int:
        return int(self.moments.count.max())

    @property
    def mean(self) -> Array:
        return self.moments.mean_x[:, 0]


@dataclass(frozen=True)
class Statistics:
    tally: Tally
    """Of the bands of E, then P, then L."""
    one_scale_down: Tally | None = None
    """On the multispectral grid: of the bands made coarse, then the pan, then the bands as they are."""

    @property
    def mean(self) -> Array:
        return self.tally.mean

    @property
    def covariance(self) -> Array:
        return self.tally.moments.covariance

    @property
    def bands(self) -> Array:
        return self.covariance[:PAN, :PAN]

    def slopes_on(self, which: int) -> Array:
        """The regression of each band on P or L."""
        return quotient(self.covariance[:PAN, which], self.covariance[which, which])

    def slopes_on_sum(self, weights: Array) -> Array:
        """The regression of each band on this weighted sum of the bands."""
        return quotient(dots(self.bands, weights), self.variance_of(weights))

    def deviations_over(self, which: int) -> Array:
        """Each band's standard deviation over that of P or L."""
        return np.sqrt(quotient(self.bands.diagonal(), self.covariance[which, which]))

    def variance_of(self, weights: Array) -> Array:
        """The variance of this weighted sum of the bands."""
        return weights @ dots(self.bands, weights)

    @cached_property
    def principal_axis(self) -> Array:
        """Signed so that its component rises with P."""
        _, axes = np.linalg.eigh(self.bands)
        first = axes[:, -1]  # eigh puts the largest last
        return first if first @ self.covariance[:PAN, PAN] >= 0 else -first

    @cached_property
    def fitted_weights(self) -> Array:
        """The regression of L on the bands."""
        return np.linalg.lstsq(self.bands, self.covariance[:PAN, LOW], rcond=1e-8)[0]

    @cached_property
    def positive_weights(self) -> Array:
        """The same with no weight under 0."""
        return nonnegative_fit(self.bands, self.covariance[:PAN, LOW])

    @cached_property
    def detail_weights(self) -> Array:
        """[k, i]: how much of band i, or in the last column of the pan, is in the detail of band k.

        They are fitted one scale down, where that detail is known. The pan may only be added, and the
        bands only taken away.
        """
        tally = self.one_scale_down
        if tally is None:
            raise ValueError("these statistics were not gathered one scale down")
        count = len(self.bands)
        products = tally.moments.covariance + np.outer(tally.mean, tally.mean)
        signs = np.append(-np.ones(count), 1)
        gram = products[: count + 1, : count + 1] * np.outer(signs, signs)
        targets = (products[count + 1 :, : count + 1] - products[:count, : count + 1]) * signs
        return np.array([nonnegative_fit(gram, target) for target in targets]) * signs
