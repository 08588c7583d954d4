"""Reads the cells of a grid from a map whose frame and key are known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..language import tr
from ..numerics.arrays import Array
from .cells import read_cells
from .layout import Layout
from .lookup import look_up
from .overlays import blank_areas, strays
from .picture import Picture

# In pixels. A line may fill a cell that is narrower than this.
_FINE_CELL = 3
_NOTABLE_SHARE = 0.005
# As shares of the bar: the longest step of a smooth one, and how near to an end counts as at it.
_SMOOTH = 0.02
_AT_THE_END = 0.004


@dataclass(frozen=True, eq=False)
class Reading:
    places: Array
    """Each cell's place on the bar, from 0 to 1, or NaN."""
    notes: list[str]


def read_map(
    picture: Picture, layout: Layout, x: Array, y: Array, cell: tuple[float, float], expected: Array | None
) -> Reading:
    """`x`, `y` and `cell` are as for `read_cells`. `expected` tells which cells should have data."""
    key = layout.key
    lookup = look_up(picture, layout.frame, key)
    cells = read_cells(lookup, key, x, y, cell)
    blank = blank_areas(cells, key, lookup.noise, expected)
    places = np.where(blank, np.nan, cells.places)
    repeated = np.isin(places, key.places[key.repeated].astype(np.float32))
    places[repeated] = np.nan
    # The second round finds the strays that the first ones hid.
    for _ in range(2):
        places[strays(places, cells, key, min(cell) < _FINE_CELL)] = np.nan

    notes = []
    if blank.mean() > _NOTABLE_SHARE:
        notes.append(
            tr(
                "{share:.1f} % of the cells were taken as blank, although their white, grey or black is also "
                "on the colour bar.",
                share=100 * blank.mean(),
            )
        )
    if key.repeated.any():
        notes.append(
            tr(
                "Some colours stand at two places on the bar, so the {share:.1f} % of the cells that have "
                "them were left out.",
                share=100 * repeated.mean(),
            )
        )
    low, high = (0, 1) if key.step > _SMOOTH else (key.places[0] + _AT_THE_END, key.places[-1] - _AT_THE_END)
    clipped = ((places <= low) | (places >= high)).mean()
    if clipped > _NOTABLE_SHARE:
        notes.append(
            tr(
                "{share:.1f} % of the cells lie at an end of the colour bar, and their true values may lie "
                "beyond it.",
                share=100 * clipped,
            )
        )
    if key.steps:
        notes.append(
            tr(
                "The colour bar has {steps} steps, which were taken to be equal; each cell has the middle "
                "value of its step.",
                steps=key.steps,
            )
        )
    if min(cell) < 1:
        notes.append(tr("The grid is finer than the figure, so neighbouring cells repeat one pixel."))
    return Reading(places, notes)
