"""Colour ramps, which turn a grid of values into a picture.

The built-in ramps are those of published figures, and go by their matplotlib names.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from ..errors import ParameterError
from ..language import tr
from ..numerics.arrays import Array, clip_values
from ..numerics.histogram import Limits

STEPS = "steps"
LINEAR = "linear"
DISCRETE = "discrete"
EXACT = "exact"

_TABLE_SIZE = 256
_REVERSED_NAME = re.compile(r"(.+?)(?:[ _-]r|[ _,(-]+(?:reversed?|inverted)\)?)", re.IGNORECASE)
_ALIASES = {"grey": "gray", "grays": "greys"}
_MAX_SUGGESTIONS = 3
_MATPLOTLIB_PREFIX = "matplotlib:"


Colour = tuple[int, int, int]


@dataclass(frozen=True)
class Ramp:
    """A list of colours and their ascending values.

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
        """Return the same colours, stretched to new limits.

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
            return colours.take(find_steps(self, plane), axis=1), None
        if self.mode == LINEAR:
            return _paint_linear(plane, stops, colours), None
        # A value takes the first stop at or above it, allowing for rounding.
        tolerance = _compute_stop_tolerance(stops)
        index = np.minimum(np.searchsorted(stops + tolerance, plane), len(stops) - 1)
        matched = None
        if self.mode == EXACT:
            matched = np.abs(plane - stops[index]) <= tolerance[index]
        return colours.take(index, axis=1), matched


def _compute_stop_tolerance(stops: Array) -> Array:
    """Return how far a value may differ from each stop and still match it."""
    finite = np.nan_to_num(stops.astype(float), posinf=0, neginf=0)
    # Stops may be tiny, as mixing ratios are, so the tolerance near 0 must stay well below their spacing.
    gap_tolerance = 1e-3 * np.diff(np.unique(finite)).min(initial=np.inf)
    return np.asarray(np.maximum(1e-7 * np.abs(finite), min(gap_tolerance, 1e-7)))


def find_steps(ramp: Ramp, plane: Array) -> Array:
    """Return the index of each finite value's colour in a ramp of equal steps."""
    low, high = ramp.values[:2]
    steps = np.subtract(plane, low, dtype=np.float64)
    steps /= high - low
    steps *= len(ramp.colours)
    return clip_values(steps, 0, len(ramp.colours) - 1, steps).astype(np.intp)


def _paint_linear(plane: Array, stops: Array, colours: Array) -> Array:
    below = np.searchsorted(stops[1:-1], plane)
    width = np.maximum(np.diff(stops), 1e-300).take(below)
    weight = np.minimum(np.maximum(plane - stops.take(below), 0), width) / width
    # Truncated towards the lower stop, as QGIS draws it.
    channels = [
        levels.take(below) + (np.diff(levels.astype(float)).take(below) * weight).astype(np.int16)
        for levels in colours
    ]
    return np.array(channels, np.uint8)


@cache
def load_turbo() -> Ramp:
    """Return the default ramp."""
    table = np.loadtxt(Path(__file__).with_name("turbo.txt"), int).reshape(-1, 3)
    return Ramp("Turbo", tuple((red, green, blue) for red, green, blue in table.tolist()))


@cache
def load_builtin_ramps() -> dict[str, Ramp]:
    """Return every built-in ramp by its lower-case name."""
    text = Path(__file__).with_name("scientific.txt").read_text(encoding="ascii")
    ramps = {"turbo": load_turbo()}
    for line in text.replace("\n  ", " ").splitlines():
        if line and not line.startswith("#"):
            name, stops = line.split(" ", 1)
            ramps[name.lower()] = Ramp(
                name, tuple((r, g, b) for r, g, b in _parse_builtin_table(stops).tolist())
            )
    return ramps


def _parse_builtin_table(stops: str) -> Array:
    """Return the 256 colours of an entry of scientific.txt: stops for each channel, or hex colours."""
    if ":" in stops:
        channels = [np.array(re.split("[ :]", part), float).reshape(-1, 2).T for part in stops.split(" | ")]
    else:
        colours = np.frombuffer(bytes.fromhex(stops), np.uint8).reshape(-1, 3)
        if len(colours) == _TABLE_SIZE:
            return colours
        channels = [np.array([np.linspace(0, 1, len(colours)), levels / 255]) for levels in colours.T]
    positions = np.linspace(0, 1, _TABLE_SIZE)
    # Truncated, as matplotlib draws them.
    return (255 * np.stack([np.interp(positions, *channel) for channel in channels], axis=1)).astype(np.uint8)


def split_reversal(name: str) -> tuple[str, bool]:
    """Split "jet_r" or "jet reversed" into the base name and whether the ramp is reversed."""
    match = _REVERSED_NAME.fullmatch(name.strip())
    return (match[1], True) if match else (name.strip(), False)


def reverse_ramp(ramp: Ramp) -> Ramp:
    """Reverse a ramp of equal steps."""
    name, was_reversed = split_reversal(ramp.name)
    return replace(ramp, name=name if was_reversed else f"{name}_r", colours=ramp.colours[::-1])


def find_builtin_ramp(name: str) -> Ramp | None:
    """Return the built-in ramp of this name, or None."""
    base_name, is_reversed = split_reversal(name)
    key = re.sub("[ -]", "_", base_name.lower().removeprefix(_MATPLOTLIB_PREFIX))
    ramp = load_builtin_ramps().get(_ALIASES.get(key, key))
    return reverse_ramp(ramp) if ramp and is_reversed else ramp


def qualify_ramp_name(ramp: Ramp) -> str:
    """Return a name that selects this ramp in QGIS too, whose ColorBrewer ramps have other colours."""
    is_colorbrewer = ramp.name[0].isupper() and not ramp.name.startswith(load_turbo().name)
    return _MATPLOTLIB_PREFIX + ramp.name if is_colorbrewer else ramp.name


def is_path_like(text: str) -> bool:
    return re.search(r"[/\\]|\.\w+$", text) is not None


def make_unknown_ramp_error(name: str, other_names: Iterable[str] = ()) -> ParameterError:
    """Return an error that suggests the closest of the built-in names and `other_names`."""
    spellings = {
        candidate.lower(): candidate
        for candidate in (*other_names, *(r.name for r in load_builtin_ramps().values()))
    }
    base_name, is_reversed = split_reversal(name)
    nearest = difflib.get_close_matches(base_name.lower(), spellings, _MAX_SUGGESTIONS, cutoff=0)
    return ParameterError(
        tr(
            "RAMP is '{name}', which is neither a colour ramp nor a file; the nearest names are {names}.",
            name=name,
            names=", ".join(spellings[candidate] + ("_r" if is_reversed else "") for candidate in nearest),
        ),
        cause="unknown_ramp",
        name="RAMP",
    )
