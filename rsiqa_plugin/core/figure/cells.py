"""Gives each cell of a grid one place on the bar, from the pixels that show it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..cancel import check_while_waiting
from ..numerics.arrays import Array
from ..numerics.regions import grown
from .key import Key
from .lookup import Lookup

_SAMPLES_AT_ONCE = 500_000
_MOST_SAMPLES_A_SIDE = 9
_LEAST_SHARE = 0.15
# A pixel beside a line is blended with it, and may have taken another colour of the bar.
_FRINGE_WEIGHT = 0.25
_RIM_DISCOUNT = 0.7
_AGREEMENT = 0.01


@dataclass(frozen=True, eq=False)
class Cells:
    places: Array
    """NaN where no pixel has a colour of the key."""
    agreement: Array
    """The share of each cell's pixels that show its place."""
    colours: Array
    """The colour of the pixel that gave the place."""


def _offsets(cell_side: float) -> Array:
    """From a cell's centre, in pixels. Its rim is avoided, where the next cell may show."""
    reach = max(cell_side / 2 - max(0.9, 0.1 * cell_side), 0.15 * cell_side)
    count = min(2 * int(reach + 0.99) + 1, _MOST_SAMPLES_A_SIDE) if cell_side > 1 else 1
    return np.linspace(-reach, reach, count) if count > 1 else np.zeros(1)


def read_cells(lookup: Lookup, key: Key, x: Array, y: Array, cell: tuple[float, float]) -> Cells:
    """`x` and `y` are the cells' centres in the picture, and `cell` their width and height, in pixels."""
    fits = lookup.misfits <= lookup.tolerance
    weights = np.where(grown(~fits, 1), np.float32(_FRINGE_WEIGHT), np.float32(1)) * fits
    weights /= 1 + np.square(lookup.misfits / (1.5 + lookup.noise))
    across, down = (each.ravel() for each in np.meshgrid(*(_offsets(side / lookup.stride) for side in cell)))
    # The frame is known only to the pixel, so the outer samples may belong to the next cell.
    central = np.prod(
        [1 - _RIM_DISCOUNT * np.abs(each) / max(each.max(), 1e-6) for each in (across, down)], axis=0
    )
    height, width = fits.shape
    places = np.full(x.size, np.nan, np.float32)
    agreement = np.zeros(x.size, np.float32)
    colours = np.zeros((x.size, 3), np.uint8)
    shown = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    at_once = _SAMPLES_AT_ONCE // len(across)
    for start in range(0, len(shown), at_once):
        check_while_waiting()
        part = shown[start : start + at_once]
        columns = (x.flat[part][:, None] - lookup.left - 0.5) / lookup.stride + across
        rows = (y.flat[part][:, None] - lookup.top - 0.5) / lookup.stride + down
        pixels = (
            np.rint(rows).clip(0, height - 1).astype(int),
            np.rint(columns).clip(0, width - 1).astype(int),
        )
        samples = key.places[lookup.entries[pixels]]
        chosen = np.arange(len(part)), _weighted_median(samples, weights[pixels] * central)
        alike = np.abs(samples - samples[chosen][:, None]) <= _AGREEMENT + 0.005 * lookup.noise
        is_read = fits[pixels].mean(axis=1) >= _LEAST_SHARE
        places[part] = np.where(is_read, samples[chosen], np.nan)
        agreement[part] = (alike & fits[pixels]).mean(axis=1)
        colours[part] = lookup.colours[pixels[0][chosen], pixels[1][chosen]]
    return Cells(places.reshape(x.shape), agreement.reshape(x.shape), colours.reshape(*x.shape, 3))


def _weighted_median(samples: Array, weights: Array) -> Array:
    """Its column in each row."""
    order = np.argsort(samples, axis=1)
    totals = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
    middle = np.argmax(totals >= totals[:, -1:] / 2, axis=1)
    return np.asarray(order[np.arange(len(order)), middle])
