"""How well two maps agree: their bias, error and pattern, each against the reference's own variation.

A field's standard deviation would flatter. That of the sea's temperature is nearly all the fall from equator
to pole, which any model gets right. So the variation is what is left about that broad gradient.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .findings import Severity
from .numerics.arrays import Array, divide, nanmean

_PROFILE_STEPS = 32
# Along a narrower strip of data, such as a track, a profile would be the whole field.
_MIN_PROFILE_BREADTH = 8
# Some of the gradient stays, or a field that is nothing else would allow no error at all.
_KEPT_GRADIENT = 1 / 8
# Slopes are taken over this share of the map's side, so that noise does not drown them.
_SLOPE_REACH = 1 / 64


class Agreement(NamedTuple):
    """The first five are the ways in which maps differ, and are 0 at best."""

    bias: float
    """The mean difference, as a share of the variation, like the next three."""
    contrast: float
    """The RMS difference that a gain explains."""
    displacement: float
    """The RMS difference that a shift explains."""
    error: float
    """The whole RMS difference."""
    decorrelation: float
    """1 less the correlation of the two patterns about the reference's gradient."""
    variation: float
    """In the reference's units."""

    def list_excesses(self, limits: Agreement) -> list[str]:
        """Return the names of the fields that are over their limits."""
        return [name for name, value, limit in zip(self._fields, self, limits) if value > limit]


Limits = dict[Severity, Agreement]

# A systematic error may be half as large as the whole error.
VALUE_LIMITS: Limits = {
    Severity.GOOD: Agreement(0.25, 0.25, 0.25, 0.5, 0.1, np.inf),
    Severity.WARN: Agreement(0.5, 0.5, 0.7, 0.7, 0.3, np.inf),
}
# A ramp runs through several hues, so the same two maps differ more in their colours than in their values.
COLOUR_LIMITS: Limits = {
    Severity.GOOD: Agreement(0.35, 0.35, 0.35, 0.7, 0.25, np.inf),
    Severity.WARN: Agreement(0.7, 0.7, 1, 1, 0.5, np.inf),
}


def grade_agreement(agreement: Agreement, limits: Limits) -> Severity:
    """Return the best class whose limits are all met."""
    return next((grade for grade in limits if not agreement.list_excesses(limits[grade])), Severity.BAD)


def measure_agreement(test: Array, reference: Array, rmse: float, bias: float | None = None) -> Agreement:
    """Compare even samples of two maps, as (plane, row, column) with NaN where either is invalid.

    A sample could miss a few outliers, so `rmse` and any `bias` are those of the whole maps.
    """
    gradient = max(_fit_profiles(reference), key=_compute_spread, default=0)
    x, y = (_centre(side - (1 - _KEPT_GRADIENT) * gradient) for side in (reference, test))
    variation = _compute_rms(x)
    difference = y - x
    errors = (
        _compute_rms(np.nanmean(test - reference, axis=(1, 2))) if bias is None else abs(bias),
        _compute_explained_rms(difference, [_centre(reference)]),
        _compute_explained_rms(difference, list(_compute_slopes(reference))),
        rmse,
    )
    # A constant's variation is only rounding error.
    if variation <= 1e-12 * _compute_rms(reference):
        share = np.inf if rmse else 0.0
        return Agreement(0, 0, 0, share, 0, 0)
    correlation = np.nan_to_num(divide(np.nanmean(x * y), variation * _compute_rms(y)))
    return Agreement._make([*(error / variation for error in errors), float(1 - correlation), variation])


def _fit_profiles(planes: Array) -> Iterator[Array]:
    """Yield the planes as the means of their strips of rows, and then of columns."""
    valid = ~np.isnan(planes)
    for along, across in ((1, 2), (2, 1)):
        breadths = valid.sum(axis=across, keepdims=True)
        if breadths[breadths > 0].mean() < _MIN_PROFILE_BREADTH:
            continue
        size = planes.shape[along]
        strips = np.arange(size) * min(size, _PROFILE_STEPS) // size
        starts = np.flatnonzero(np.diff(strips, prepend=-1))
        sums = np.add.reduceat(np.nansum(planes, axis=across, keepdims=True), starts, axis=along)
        means = divide(sums, np.add.reduceat(breadths, starts, axis=along))
        yield np.where(valid, means.take(strips, axis=along), np.nan)


def _compute_slopes(planes: Array) -> Iterator[Array]:
    """Yield the central differences down and across. They are NaN at the edges of the data."""
    for axis in (1, 2):
        reach = max(round(planes.shape[axis] * _SLOPE_REACH), 1)
        lines = planes.swapaxes(0, axis)
        slopes = np.full(lines.shape, np.nan)
        slopes[reach:-reach] = lines[2 * reach :] - lines[: -2 * reach]
        yield slopes.swapaxes(0, axis)


def _compute_explained_rms(difference: Array, causes: list[Array]) -> float:
    """Return the RMS of the least-squares fit of the causes to the difference."""
    valid = ~np.isnan(difference)
    design = np.nan_to_num([cause[valid] for cause in causes])
    products = np.einsum("ik,k->i", design, difference[valid])
    weights = np.linalg.lstsq(np.einsum("ik,jk->ij", design, design), products, rcond=None)[0]
    return float(np.sqrt(max((weights * products).sum(), 0) / valid.sum()))


def _centre(planes: Array) -> Array:
    return np.asarray(planes - np.nanmean(planes, axis=(1, 2), keepdims=True))


def _compute_spread(planes: Array) -> float:
    return _compute_rms(_centre(planes))


def _compute_rms(values: Array) -> float:
    return float(np.sqrt(nanmean(np.square(values))))
