"""Recognises a smooth bar as one of the scientific ramps.

A bar's ends are drawn to the nearest pixel, which shifts every value by up to a thousandth of the bar,
and JPEG dulls a thin bar's colours. The ramp's own table has neither fault.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..colour.scientific import scientific_ramps
from .key import Key, key_of_ramp
from .lookup import nearest
from .picture import difference

_SAMPLES = np.linspace(0.08, 0.92, 64)
_WORST_MISFIT = 6
_WORST_SCATTER = 0.012
_END_PIXELS = 1.5
# Ends that are drawn as rectangles lengthen a bar by 5 % each.
_LONGEST_END = 0.075
_OWN_COLOUR = 30


@cache
def _known_keys() -> list[Key]:
    keys = [key_of_ramp(ramp) for ramp in scientific_ramps().values()]
    return [*keys, *(Key(1 - key.places[::-1], key.colours[::-1]) for key in keys)]


def recognised(key: Key, length: float) -> Key:
    """The known ramp that a bar of `length` pixels shows evenly and whole, or else the bar's own key."""
    if key.steps:
        return key
    colours = key.colours_at(_SAMPLES)
    known = min(_known_keys(), key=lambda each: difference(each.colours_at(_SAMPLES), colours).mean())
    entries, misfits = nearest(colours, known)
    places = known.places[entries]
    offsets = _SAMPLES - 0.5
    slope = (offsets * places).sum() / np.square(offsets).sum()
    scatter = np.percentile(np.abs(places - places.mean() - slope * offsets), 90)
    beyond = np.array([slope / 2 - places.mean(), slope / 2 + places.mean() - 1])
    is_whole = (beyond > -_END_PIXELS / length - scatter).all() and (beyond < _LONGEST_END).all()
    if np.median(misfits) > _WORST_MISFIT or scatter > _WORST_SCATTER or not is_whole:
        return key
    # A pointed end may have a colour of its own.
    under, over = nearest(key.colours[[0, -1]], known)[1] > _OWN_COLOUR
    return known.with_ends(key.colours[0] if under else None, key.colours[-1] if over else None)
