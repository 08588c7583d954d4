"""Colour ramps, through which a grid of values becomes a picture."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from ..numerics.arrays import Array
from ..numerics.histogram import Limits

Colour = tuple[int, int, int]
STEPS = "steps"
LINEAR = "linear"
DISCRETE = "discrete"
EXACT = "exact"


@dataclass(frozen=True)
class Ramp:
    """Colours, and the rising values at which they stand.

    Parameters
    ----------
    name : str
        What reports call the ramp.
    colours : tuple of (int, int, int)
        The red, green and blue of each colour, from 0 to 255.
    values : tuple of float, optional
        Rising values in the raster's units, one for each colour. In "steps" mode they are only
        the two limits, and may be left out for the comparison to choose.
    mode : {"steps", "linear", "discrete", "exact"}, optional
        "steps", the default, gives each colour an equal part of the span between the limits.
        The rest are as in QGIS: "linear" blends between values, "discrete" uses a colour up to
        its value, and "exact" colours only the values listed.
    relative : bool, optional
        If true, `values` are shares of the span between the limits, from 0 to 1.

    Examples
    --------
    >>> Ramp("Depth", colours=((255, 255, 255), (0, 0, 255)), values=(0, 40), mode="linear").limits
    (0, 40)
    """

    name: str
    colours: tuple[Colour, ...]
    values: tuple[float, ...] = ()
    mode: str = STEPS
    relative: bool = False

    @property
    def limits(self) -> Limits | None:
        """The first and last finite value, in the raster's units; None if the ramp has no such values."""
        finite = [value for value in self.values if np.isfinite(value)]
        if self.relative or not finite:
            return None
        return finite[0], finite[-1]

    def between(self, low: float, high: float) -> Ramp:
        """The same colours, stretched to new limits.

        Parameters
        ----------
        low, high : float
            The limits, in the raster's units.

        Returns
        -------
        Ramp
            A ramp whose values run from `low` to `high`.
        """
        if self.mode == STEPS:
            return replace(self, values=(low, high))
        if self.limits == (low, high):
            return self
        start, stop = self.limits or (0, 1)
        scale = (high - low) / (stop - start) if stop > start else 1
        values = low + (np.array(self.values) - start) * scale
        return replace(self, values=tuple(values.tolist()), relative=False)

    def paint(self, plane: Array) -> tuple[Array, Array | None]:
        """Colour an array. The ramp must have `limits`; `between` gives it some.

        Parameters
        ----------
        plane : ndarray
            Finite values, in the raster's units. Those beyond the ramp take the colour of its end.

        Returns
        -------
        colours : ndarray of uint8
            Red, green and blue from 0 to 255, along a new first axis.
        matched : ndarray of bool, or None
            In "exact" mode, which values have a colour. None in the other modes, where all do.
        """
        colours = np.array(self.colours, np.uint8).T
        stops = np.array(self.values)
        plane = plane.astype(np.float64, copy=False)
        if self.mode == STEPS:
            return _stepped(plane, stops, colours), None
        if self.mode == LINEAR:
            return _blended(plane, stops, colours), None
        # A value takes the first stop at or above it, allowing for rounding.
        tolerance = _rounding(stops)
        index = np.minimum(np.searchsorted(stops + tolerance, plane), len(stops) - 1)
        matched = None
        if self.mode == EXACT:
            matched = np.abs(plane - stops[index]) <= tolerance[index]
        return colours.take(index, axis=1), matched


def _rounding(stops: Array) -> Array:
    """How far a value may lie from each stop and still be that stop."""
    finite = np.nan_to_num(stops.astype(float), posinf=0, neginf=0)
    # Stops may be tiny, as mixing ratios are, and the allowance near 0 must not reach from one to the next.
    least = 1e-3 * np.diff(np.unique(finite)).min(initial=np.inf)
    return np.asarray(np.maximum(1e-7 * np.abs(finite), min(least, 1e-7)))


def _stepped(plane: Array, limits: Array, colours: Array) -> Array:
    count = colours.shape[1]
    steps = (plane - limits[0]) / (limits[1] - limits[0]) * count
    index = np.clip(steps, 0, count - 1).astype(np.intp)
    return colours.take(index, axis=1)


def _blended(plane: Array, stops: Array, colours: Array) -> Array:
    below = np.clip(np.searchsorted(stops, plane), 1, len(stops) - 1) - 1
    width = np.maximum(np.diff(stops), 1e-300)[below]
    share = np.clip(plane - stops[below], 0, width) / width
    change = np.diff(colours.astype(np.int16)).take(below, axis=1)
    # Truncated towards the lower stop, as QGIS draws it.
    blended = colours.take(below, axis=1) + (change * share).astype(np.int16)
    return blended.astype(np.uint8)


@cache
def turbo() -> Ramp:
    table = np.loadtxt(Path(__file__).with_name("turbo.txt"), int).reshape(-1, 3)
    return Ramp("Turbo", tuple((red, green, blue) for red, green, blue in table.tolist()))
