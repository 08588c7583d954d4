"""Cuts a figure into its parts along the blank gutters between them, with text and ticks left out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..numerics.arrays import Array
from ..numerics.filters import any_within
from ..numerics.regions import grown, in_runs
from .picture import Box, Picture, difference

# Above most of JPEG's ringing.
FAINT_INK = 20
# Above its bleeding of colour into a narrow gutter.
STRONG_INK = 70
_ROWS_AT_ONCE = 256
_SHORTEST_PART = 12


def inked(picture: Picture, least: int) -> Array:
    """The pixels that are not background."""
    starts = range(0, len(picture.pixels), _ROWS_AT_ONCE)
    strips = (picture.pixels[start : start + _ROWS_AT_ONCE] for start in starts)
    return np.concatenate([difference(strip, picture.background) > least for strip in strips])


def find_parts(ink: Array, gutter: int) -> list[Box]:
    """Boxes round the filled areas and the long straight lines, to the nearest pixels."""
    size = max(ink.shape)
    reach = max(round(size / 500), 1)
    filled = ~any_within(np.pad(~ink, reach, constant_values=True), 2 * reach + 1)
    drawn = grown(filled, reach) | in_runs(ink, max(size // 30, 20))
    return list(_cut(drawn, 0, 0, gutter))


def _stretches(occupied: Array, gutter: int) -> list[tuple[int, int]]:
    places = np.flatnonzero(occupied)
    groups = np.split(places, np.flatnonzero(np.diff(places) > gutter) + 1)
    return [(int(group[0]), int(group[-1]) + 1) for group in groups if group.size]


def _cut(drawn: Array, left: int, top: int, gutter: int) -> Iterator[Box]:
    height, width = drawn.shape
    if max(height, width) < _SHORTEST_PART:
        return
    rows = _stretches(drawn.any(axis=1), gutter)
    columns = _stretches(drawn.any(axis=0), gutter)
    if rows == [(0, height)] and columns == [(0, width)]:
        yield Box(left, top, left + width, top + height)
        return
    for first_row, last_row in rows:
        for first, last in columns:
            yield from _cut(drawn[first_row:last_row, first:last], left + first, top + first_row, gutter)
