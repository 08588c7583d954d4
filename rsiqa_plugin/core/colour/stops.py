"""The values and colours of a ramp's stops, as styles and colour tables both write them."""

from __future__ import annotations

import re

from .ramp import DISCRETE, EXACT, LINEAR, Colour, Ramp

MODES = {"INTERPOLATED": LINEAR, "DISCRETE": DISCRETE, "EXACT": EXACT}
NUMBER = re.compile(r"[-+]?(inf|(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?)%?", re.IGNORECASE)
HEX = re.compile(r"#([0-9a-f]{6})([0-9a-f]{2})?", re.IGNORECASE)


def number_in(field: str) -> float:
    return float(field.rstrip("%").replace(",", "."))


def hex_colour(match: re.Match[str]) -> Colour:
    red, green, blue = bytes.fromhex(match[1])
    return red, green, blue


def ramp_of_stops(name: str, stops: list[tuple[float, Colour]], mode: str, *, relative: bool = False) -> Ramp:
    if len(stops) > 1 and stops[0][0] > stops[-1][0]:
        stops = stops[::-1]  # sorting alone would leave two stops of one value the wrong way round
    ordered = sorted(stops, key=lambda stop: stop[0])
    values = tuple(value for value, _ in ordered)
    colours = tuple(colour for _, colour in ordered)
    return Ramp(name, colours, values, mode, relative)
