"""The key of a map: which colour stands for which place on its bar, from 0 at the bottom or left to 1."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..colour.ramp import Ramp
from ..numerics.arrays import Array
from .bar import Bar
from .picture import Picture, difference, is_grey, luma

_SHADES = 512
_MOST_STEPS = 48
_SAME_COLOUR = 3
_WIDE_GAP = 0.03
_FAR_APART = 0.15


@dataclass(frozen=True, eq=False)
class Key:
    places: Array
    """Rising. Each is the middle of the stretch that has its colour."""
    colours: Array
    steps: int = 0
    """How many equal steps the bar has, or 0 if it is smooth."""

    @property
    def step(self) -> float:
        """How far apart two neighbouring colours stand, at most."""
        if self.steps:
            return 1 / self.steps
        # Unequal steps have blended colours between them, half a step from their middles.
        gaps = np.diff(np.r_[0, self.places, 1])
        return float(2 * gaps.max() if gaps.max() > _WIDE_GAP else np.median(gaps))

    @property
    def is_grey(self) -> bool:
        """Whether most of its colours are those that lines and text have."""
        return bool(is_grey(self.colours).mean() > 0.5)

    @cached_property
    def repeated(self) -> Array:
        """Which colours also stand for a place far away, and so tell no value."""
        alike = difference(self.colours[:, None], self.colours) <= _SAME_COLOUR
        return np.asarray((alike & (np.abs(self.places[:, None] - self.places) > _FAR_APART)).any(axis=1))

    def with_ends(self, under: Array | None, over: Array | None) -> Key:
        """With colours for the values beyond the bar, which are read as its ends."""
        places, colours = self.places, self.colours
        if under is not None:
            places, colours = np.r_[0.0, places], np.vstack([under, colours])
        if over is not None:
            places, colours = np.r_[places, 1.0], np.vstack([colours, over])
        return Key(places, colours, self.steps)

    def colours_at(self, places: Array) -> Array:
        return np.asarray(self.colours[np.searchsorted((self.places[1:] + self.places[:-1]) / 2, places)])


def _merged(places: Array, colours: Array) -> Key:
    """One entry for each run of a colour."""
    starts = np.flatnonzero(np.r_[True, np.diff(colours, axis=0).any(axis=1)])
    middles = np.add.reduceat(places, starts) / np.diff(np.r_[starts, len(places)])
    return Key(middles, colours[starts].astype(np.float32))


def key_of_ramp(ramp: Ramp, values: Array | None = None) -> Key:
    """`values` are those of evenly spread places, if the ramp is not simply stretched over the bar."""
    if values is None:
        ramp = ramp.between(0, 1)
        values = (np.arange(2 * _SHADES) + 0.5) / (2 * _SHADES)
    return _merged((np.arange(len(values)) + 0.5) / len(values), ramp.paint(values)[0].T)


def key_of_bar(picture: Picture, bar: Bar) -> Key:
    places, colours = _profile(picture, bar)
    points = bar.points[::-1] if bar.is_upright else bar.points
    most_steps = min(_MOST_STEPS, len(places) // 4)
    places, colours = _without_lines(places, colours, round(bar.line + picture.size / 1000) + 1)
    steps = _count_steps(places, colours, most_steps)
    if steps:
        middles = (np.arange(steps) + 0.5) / steps
        within = _at(middles[:, None] + np.linspace(-0.25, 0.25, 9) / steps, places, colours)
        key = _merged(middles, np.median(within, axis=1))
        # Steps of several lengths look like shorter, equal ones of which some share a colour.
        key = replace(key, steps=steps if len(key.places) == steps else 0)
    else:
        key = _smooth(places, colours)
    # A point often has the colour of its end, and then adds nothing.
    distinct = 4 if steps else 20
    under, over = (
        point if point is not None and difference(point, end) > distinct else None
        for point, end in zip(points, key.colours[[0, -1]])
    )
    return key.with_ends(under, over)


def _profile(picture: Picture, bar: Bar) -> tuple[Array, Array]:
    """The colour at each pixel along the bar's middle, clear of its outline."""
    view, box = bar.standing(picture)
    clear = bar.line / 2 + (1 if bar.line else 0)
    rows = np.arange(round(box.top + clear), round(box.bottom - clear))
    middle = (box.left + box.right) / 2
    reach = max(0.25 * (box.width - bar.line), 0.5)
    columns = np.arange(int(middle - reach + 0.5), int(middle + reach + 0.5))
    colours = np.median(view.cut(rows, columns), axis=1)
    places = (rows + 0.5 - box.top) / box.height
    return (1 - places[::-1], colours[::-1]) if bar.is_upright else (places, colours)


def _at(wanted: Array, places: Array, colours: Array) -> Array:
    return np.stack([np.interp(wanted, places, channel) for channel in colours.T], axis=-1)


def _count_steps(places: Array, colours: Array, most: int) -> int:
    """The fewest equal steps within which the colour hardly changes, or 0."""
    slopes = {}
    for steps in range(2, most + 1):
        # Dividers and JPEG's blur spoil the pixels where two steps meet.
        margin = min(max(3 * steps / len(places), 0.1), 0.28)
        wanted = (np.arange(steps)[:, None] + (margin, 0.5, 1 - margin)) / steps
        low, middle, high = _at(wanted, places, colours).swapaxes(0, 1)
        within = (difference(low, middle) + difference(middle, high)).mean() / (1 - 2 * margin)
        # A smooth bar gives 1.
        slopes[steps] = within / max(difference(middle[1:], middle[:-1]).mean(), 1e-6)
    limit = min(1.5 * min(slopes.values(), default=0) + 0.05, 0.35)
    return next((steps for steps, slope in slopes.items() if slope < limit), 0)


def _without_lines(places: Array, colours: Array, reach: int) -> tuple[Array, Array]:
    """Leaves out the ticks and dividers that cross the bar."""
    bright = luma(colours)
    usual = np.median(sliding_window_view(np.pad(bright, reach, mode="reflect"), 2 * reach + 1), axis=1)
    crossed = np.abs(bright - usual) > 12 + 2 * reach * np.median(np.abs(np.diff(bright)))
    # A line's edges are blended with the bar.
    kept = np.convolve(crossed, np.ones(3), "same") == 0
    return (places[kept], colours[kept]) if kept.sum() > len(kept) / 4 else (places, colours)


def _smooth(places: Array, colours: Array) -> Key:
    """Finer than the bar's pixels, and carried on to the ends that its outline hides."""
    inner = min(max(len(places) // 60, 2), len(places) - 1)
    ends = []
    for place, last, before in ((0, 0, inner), (1, -1, -1 - inner)):
        slope = (colours[last] - colours[before]) / (places[last] - places[before])
        ends.append(np.clip(colours[last] + slope * (place - places[last]), 0, 255))
    wanted = np.linspace(0, 1, _SHADES)
    shades = _at(wanted, np.r_[0, places, 1], np.vstack([ends[0], colours, ends[1]]))
    return _merged(wanted, np.rint(shades))
