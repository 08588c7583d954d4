"""Whether a picture's colours lie on the ramp in use, and which known ramp they lie on if not."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from .ramp import LINEAR, Ramp
from .scientific import reversed_ramp, scientific_ramps

# Distances in red, green and blue, from 0 to 255. A JPEG's colours stay within the first.
_ON_RAMP = 24
_FARTHEST = 40
_SAME_COLOUR = 12
_CLOSE = 3
_SAMPLES = 3000
_SEARCH_SAMPLES = 400
_MOST_COLOURS = 1024
# Shares of the drawn pixels that lie on a ramp: enough to name it or its direction, and enough to use it.
_FITS = 0.7
_MOSTLY = 0.6
# The share of a ramp's length that the picture must use before that ramp is suggested.
_LEAST_SPAN = 0.2
# The correlation of colours with values at or under which the ramp is reversed.
_OPPOSITE = -0.7


@dataclass(frozen=True)
class Fit:
    off_share: float
    """Of all the picture, lines and blank areas included."""
    is_on_ramp: bool
    """Most of what is not blank is on it."""
    is_reversed: bool = False
    """Its colours are the ramp's, but fall as the values rise."""
    better: Ramp | None = None
    """A scientific ramp that fits far more closely."""


@dataclass(frozen=True)
class _Match:
    distances: Array
    places: Array
    """Of each pixel's nearest colour, from 0 to 1 along the ramp."""

    @classmethod
    def of(cls, ramp: Ramp, colours: Array) -> _Match:
        table = _colours_of(ramp)
        squares = sum(np.square(own[:, None] - known) for own, known in zip(colours, table))
        nearest = np.argmin(squares, axis=1)
        distances = np.linalg.norm(colours - table[:, nearest], axis=0)
        return cls(distances, nearest / table.shape[1])

    def __getitem__(self, chosen: Array) -> _Match:
        return _Match(self.distances[chosen], self.places[chosen])

    @property
    def on(self) -> Array:
        return self.distances <= _ON_RAMP

    @property
    def misfit(self) -> float:
        return float(np.minimum(self.distances, _FARTHEST).mean())

    def correlation(self, values: Array) -> float:
        places, values = self.places[self.on], values[self.on]
        if len(places) < 2 or not (np.ptp(places) and np.ptp(values)):
            return 0
        return float(
            np.mean((places - places.mean()) * (values - values.mean())) / places.std() / values.std()
        )


def _colours_of(ramp: Ramp) -> Array:
    """As (channel, colour), in the order of their values."""
    if ramp.mode != LINEAR:
        return np.array(ramp.colours, np.float32).T[:, :: -(-len(ramp.colours) // _MOST_COLOURS)]
    stops = np.arange(len(ramp.values))
    values = np.interp(np.linspace(0, stops[-1], _MOST_COLOURS), stops, ramp.values)
    return ramp.paint(values)[0].astype(np.float32)


def fit_of(ramp: Ramp, picture: Array, values: Array) -> Fit:
    """`picture` is (3, row, column), and `values` the grid under it. Both are NaN where not valid."""
    valid = np.flatnonzero(np.isfinite(values) & np.isfinite(picture[0]))
    if not len(valid):
        return Fit(0, is_on_ramp=True)
    # At random, since an even step could follow a figure's grid lines.
    chosen = np.random.default_rng(0).permutation(valid)[:_SAMPLES]
    colours, values = picture.reshape(3, -1)[:, chosen], values.ravel()[chosen].astype(float)
    match = _Match.of(ramp, colours)
    off_share = 1 - float(match.on.mean())
    drawn = np.flatnonzero(~_blank(colours, match))
    on_share = float(match[drawn].on.mean())
    few = drawn[:_SEARCH_SAMPLES]
    return Fit(
        off_share,
        is_on_ramp=on_share >= _MOSTLY,
        is_reversed=on_share >= _FITS and match[drawn].correlation(values[drawn]) <= _OPPOSITE,
        better=_better(match[few].misfit, colours[:, few], values[few]),
    )


def _blank(colours: Array, match: _Match) -> Array:
    """The commonest colour off the ramp, such as that of land, unless the picture has hardly any other."""
    if match.on.all():
        return ~match.on
    kinds, counts = np.unique(colours[:, ~match.on], axis=1, return_counts=True)
    blank = np.linalg.norm(colours - kinds[:, [counts.argmax()]], axis=0) <= _SAME_COLOUR
    return np.asarray(blank & (blank.mean() < 0.98))


def _better(misfit: float, colours: Array, values: Array) -> Ramp | None:
    """A scientific ramp that fits far more closely than `misfit`, turned the way that the values run."""
    if misfit <= _CLOSE:
        return None
    fitting = []
    for ramp in scientific_ramps().values():
        match = _Match.of(ramp, colours)
        is_closer = match.misfit < min(0.6 * misfit, misfit - _CLOSE)
        if is_closer and match.on.mean() >= _FITS and np.ptp(match.places[match.on]) >= _LEAST_SPAN:
            fitting.append((match.misfit, match.correlation(values), ramp))
    if not fitting:
        return None
    # Some ramps share their colours, as gray and Greys do, so the values choose among the closest.
    least = min(each[0] for each in fitting)
    closest = [each for each in fitting if each[0] <= least + 0.5]
    _, correlation, ramp = max(closest, key=lambda each: (round(abs(each[1]), 3), each[1] > 0))
    return reversed_ramp(ramp) if correlation < -0.2 else ramp
