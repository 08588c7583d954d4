"""The ramps that published figures use, by the names that matplotlib gives them."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ..errors import RsiqaError
from ..language import tr
from ..numerics.arrays import Array
from .ramp import Ramp, turbo

_STEPS = 256
_REVERSED = re.compile(r"(.+?)(?:[ _-]r|[ _,(-]+(?:reversed?|inverted)\)?)", re.IGNORECASE)
_OTHER_SPELLINGS = {"grey": "gray", "grays": "greys"}
_SUGGESTIONS = 3
_PREFIX = "matplotlib:"


@cache
def scientific_ramps() -> dict[str, Ramp]:
    """Every shipped ramp, by its name in lower case."""
    text = Path(__file__).with_name("scientific.txt").read_text(encoding="ascii")
    ramps = {"turbo": turbo()}
    for line in text.replace("\n  ", " ").splitlines():
        if line and not line.startswith("#"):
            name, stops = line.split(" ", 1)
            ramps[name.lower()] = Ramp(name, tuple((r, g, b) for r, g, b in _table(stops).tolist()))
    return ramps


def _table(stops: str) -> Array:
    if ":" in stops:
        channels = [np.array(re.split("[ :]", part), float).reshape(-1, 2).T for part in stops.split(" | ")]
    else:
        colours = np.frombuffer(bytes.fromhex(stops), np.uint8).reshape(-1, 3)
        if len(colours) == _STEPS:
            return colours
        channels = [np.array([np.linspace(0, 1, len(colours)), levels / 255]) for levels in colours.T]
    places = np.linspace(0, 1, _STEPS)
    # Truncated, as matplotlib draws them.
    return (255 * np.stack([np.interp(places, *channel) for channel in channels], axis=1)).astype(np.uint8)


def without_reversal(name: str) -> tuple[str, bool]:
    """The plain name in "jet_r" or "jet reversed", and whether it was so marked."""
    marked = _REVERSED.fullmatch(name.strip())
    return (marked[1], True) if marked else (name.strip(), False)


def reversed_ramp(ramp: Ramp) -> Ramp:
    """A ramp of equal steps, run the other way."""
    name, was_reversed = without_reversal(ramp.name)
    return replace(ramp, name=name if was_reversed else f"{name}_r", colours=ramp.colours[::-1])


def scientific_ramp(name: str) -> Ramp | None:
    plain, is_reversed = without_reversal(name)
    key = re.sub("[ -]", "_", plain.lower().removeprefix(_PREFIX))
    ramp = scientific_ramps().get(_OTHER_SPELLINGS.get(key, key))
    return reversed_ramp(ramp) if ramp and is_reversed else ramp


def exact_name(ramp: Ramp) -> str:
    """A name that gives this very ramp in QGIS too, whose own ColorBrewer ramps have other colours."""
    is_brewers = ramp.name[0].isupper() and not ramp.name.startswith(turbo().name)
    return _PREFIX + ramp.name if is_brewers else ramp.name


def looks_like_a_path(text: str) -> bool:
    return re.search(r"[/\\]|\.\w+$", text) is not None


def unknown_name(name: str, other_names: Iterable[str] = ()) -> RsiqaError:
    """`other_names` are suggested as well as the shipped ones."""
    known = {each.lower(): each for each in (*other_names, *(r.name for r in scientific_ramps().values()))}
    plain, is_reversed = without_reversal(name)
    nearest = difflib.get_close_matches(plain.lower(), known, _SUGGESTIONS, cutoff=0)
    return RsiqaError(
        tr(
            "RAMP is '{name}', which is neither a colour ramp nor a file; the nearest names are {names}.",
            name=name,
            names=", ".join(known[each] + ("_r" if is_reversed else "") for each in nearest),
        )
    )
