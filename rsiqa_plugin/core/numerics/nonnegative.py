"""Least squares with no negative weight, by Lawson and Hanson's active set (doi:10.1137/1.9781611971217)."""

from __future__ import annotations

import numpy as np

from .arrays import Array
from .filters import dots

_TOLERANCE = 1e-10


def nonnegative_fit(gram: Array, target: Array) -> Array:
    """The x >= 0 that minimises |Ax - b|, given `gram` = A'A and `target` = A'b."""
    # The columns may be in any units, so give them all a length of 1.
    lengths = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    gram = gram / np.outer(lengths, lengths)
    target = target / lengths
    x = np.zeros(len(target))
    free = np.zeros(len(target), bool)
    # Rounding could make it cycle, so the steps are counted.
    for _ in range(3 * len(target)):
        slopes = np.where(free, 0, target - dots(gram, x))
        if slopes.max() <= _TOLERANCE * np.abs(target).max():
            break
        free[slopes.argmax()] = True
        trial = _fit_of(free, gram, target)
        while (trial < 0).any():
            # Go towards the trial until a weight reaches 0, and hold that one there.
            reach = np.divide(x, x - trial, out=np.full(len(x), np.inf), where=trial < 0)
            x = np.maximum(x + reach.min() * (trial - x), 0)
            free[reach.argmin()] = False
            trial = _fit_of(free, gram, target)
        x = trial
    return x / lengths


def _fit_of(free: Array, gram: Array, target: Array) -> Array:
    x = np.zeros(len(target))
    if free.any():
        x[free] = np.linalg.lstsq(gram[np.ix_(free, free)], target[free], rcond=1e-13)[0]
    return x
