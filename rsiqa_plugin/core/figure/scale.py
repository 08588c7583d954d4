"""The values along a colour bar, and the ramp that draws them as the figure does."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..colour.ramp import DISCRETE, LINEAR, Ramp
from ..errors import RsiqaError
from ..language import tr
from ..numerics.arrays import Array
from .key import Key

_STOPS = 256


@dataclass(frozen=True)
class Scale:
    first: float
    """At the bar's bottom or left end. It may be the larger."""
    last: float
    is_log: bool = False

    def __post_init__(self) -> None:
        if not math.isfinite(self.last - self.first) or self.first == self.last:
            raise RsiqaError(
                tr("VALUE_MIN and VALUE_MAX must be two different numbers; give the colour bar's two ends.")
            )
        if self.is_log and min(self.first, self.last) <= 0:
            raise RsiqaError(
                tr(
                    "With LOG_SCALE, VALUE_MIN and VALUE_MAX must be over 0; give the values themselves, and "
                    "not their logarithms."
                )
            )

    def values(self, places: Array) -> Array:
        if self.is_log:
            return np.asarray(self.first * (self.last / self.first) ** places)
        return np.asarray(self.first + (self.last - self.first) * places)

    def ramp(self, key: Key, name: str) -> Ramp:
        """Its limits are the bar's ends."""
        rising = slice(None, None, 1 if self.first < self.last else -1)
        if key.steps:
            values = np.r_[self.values(np.linspace(0, 1, key.steps + 1))[rising], np.inf]
            places = np.r_[0, (np.arange(key.steps) + 0.5) / key.steps, 1][rising]
        else:
            places = np.linspace(0, 1, _STOPS)[rising]
            values = self.values(places)
        colours = tuple(map(tuple, np.rint(key.colours_at(places)).astype(int).tolist()))
        return Ramp(name, colours, tuple(values.tolist()), DISCRETE if key.steps else LINEAR)


def colour_map_text(ramp: Ramp) -> str:
    """A linear or discrete ramp, as QGIS exports a colour map."""
    lines = ["INTERPOLATION:" + ("DISCRETE" if ramp.mode == DISCRETE else "INTERPOLATED")]
    for value, (red, green, blue) in zip(ramp.values, ramp.colours):
        lines.append(f"{value:.10g},{red},{green},{blue},255,{value:.4g}")
    return "\n".join(lines) + "\n"
