"""Leaves out the blank areas, lines and text whose colour happens to be on the bar.

Such cells differ from data by their surroundings: data approaches a colour smoothly, and they do not.
"""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array
from ..numerics.regions import grown, labelled
from .cells import Cells
from .key import Key
from .picture import is_grey, luma

_NEIGHBOURS = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
_LEAST_BLANK_SHARE = 0.01
_LEGEND_BRIGHTNESS = 200
_CLEAN = 0.8


def _moved(plane: Array, down: int, across: int) -> Array:
    height, width = plane.shape
    padded = np.pad(plane, 1, constant_values=np.nan)
    return padded[1 + down : 1 + down + height, 1 + across : 1 + across + width]


def _roughness(places: Array) -> float:
    """A large but common difference between neighbours."""
    changes = np.abs(np.concatenate([np.diff(places, axis=axis).ravel() for axis in (0, 1)]))
    changes = changes[np.isfinite(changes)]
    return float(np.percentile(changes, 70)) if changes.size else 0.0


def blank_areas(cells: Cells, key: Key, noise: float, expected: Array | None) -> Array:
    """Areas of one grey that the data meets with a jump, or that lie where no data is `expected`."""
    grey = is_grey(cells.colours) & np.isfinite(cells.places)
    bright = np.rint(luma(cells.colours)).astype(int)
    counts = np.bincount(bright[grey], minlength=256)
    reach = 0 if noise < 0.5 else 3
    least_jump = max(0.06, 1.5 * key.step, 2.5 * _roughness(cells.places))
    blank = np.zeros(grey.shape, bool)
    for _ in range(3):
        level = int(np.argmax(counts))
        if counts[level] < max(_LEAST_BLANK_SHARE * grey.size / 4, 1):
            break
        counts[max(level - 6, 0) : level + 7] = 0
        flat = grey & (np.abs(bright - level) <= reach)
        if expected is not None and (flat & ~expected).sum() > 0.5 * max((~expected).sum(), flat.sum()):
            blank |= flat & ~expected
        else:
            # Blank areas are seldom dark, and the ends of ramps often are.
            share = 0.5 if level > 128 else 0.8
            blank |= _met_with_a_jump(flat, np.where(blank, np.nan, cells.places), least_jump, share)
    # A legend's box lets the map show through, and its text makes holes in it.
    pale = (cells.colours.min(axis=-1) >= _LEGEND_BRIGHTNESS) & np.isfinite(cells.places) & ~blank
    legends = _met_with_a_jump(pale, np.where(blank, np.nan, cells.places), 2 * least_jump, 0.7)
    return np.asarray(blank | legends | (np.isfinite(cells.places) & ~grown(~grown(legends, 2), 2)))


def _met_with_a_jump(flat: Array, places: Array, least_jump: float, share: float) -> Array:
    """The regions of `flat` that have a jump along this `share` of their border."""
    numbers, count = labelled(flat)
    others = np.where(flat, np.nan, places)
    jumps, borders = np.zeros((2, count + 1))
    for down, across in _NEIGHBOURS:
        change = np.abs(_moved(others, down, across) - places)
        at_border = flat & np.isfinite(change)
        borders += np.bincount(numbers[at_border], minlength=count + 1)
        jumps += np.bincount(numbers[at_border], change[at_border] > least_jump, count + 1)
    return np.asarray(flat & (jumps >= share * borders)[numbers])


def strays(places: Array, cells: Cells, key: Key, is_fine: bool) -> Array:
    """Cells that something is drawn over, and that disagree with their neighbours.

    With `is_fine`, a line may fill a cell.
    """
    doubtful = np.isfinite(places) & (is_fine | (cells.agreement < _CLEAN))
    rows, columns = np.nonzero(doubtful)
    around = np.sort([_moved(places, *step)[rows, columns] for step in _NEIGHBOURS], axis=0)
    known = np.isfinite(around).sum(axis=0)
    each = np.arange(len(rows))
    usual = (around[np.maximum(known - 1, 0) // 2, each] + around[known // 2, each]) / 2
    limit = max(0.03, 1.1 * key.step) + 1.5 * _roughness(places)
    stray = np.zeros(places.shape, bool)
    stray[rows, columns] = np.abs(places[rows, columns] - usual) > limit
    return stray
