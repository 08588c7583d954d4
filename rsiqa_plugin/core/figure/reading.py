"""Reads the cells of a grid from a map whose frame and key are known.

Each cell takes one position on the colour bar from the pixels that show it. Blank areas, lines and text
may have a colour of the bar too. They are masked by their surroundings, since data varies smoothly and
they begin with a jump.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..language import tr
from ..numerics.arrays import Array
from ..numerics.regions import dilate, label_components
from ..walk import check_while_waiting
from .key import Key, Lookup, match_pixels
from .layout import Layout
from .picture import compute_brightness, is_grey

_SAMPLES_PER_CHUNK = 500_000
_MAX_SAMPLES_PER_SIDE = 9
_MIN_MATCHED_SHARE = 0.15
# A pixel beside a line is blended with it, and may have taken another colour of the bar.
_FRINGE_WEIGHT = 0.25
_RIM_DISCOUNT = 0.7

_NEIGHBOURS = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
_MIN_BLANK_SHARE = 0.01
_LEGEND_BRIGHTNESS = 200
_MIN_AGREEMENT = 0.8
# In pixels. A line may fill a cell that is narrower than this.
_FINE_CELL = 3
_NOTABLE_SHARE = 0.005

# As shares of the bar's length.
_AGREEMENT_TOLERANCE = 0.01
_MAX_SMOOTH_STEP = 0.02
_END_TOLERANCE = 0.004


@dataclass(frozen=True, eq=False)
class _Cells:
    positions: Array
    """NaN where no pixel has a colour of the key."""
    agreement: Array
    """The share of each cell's pixels that agree with its position."""
    colours: Array
    """The colour of the pixel that gave the position."""


def _compute_sample_offsets(cell_side: float) -> Array:
    """Return pixel offsets from a cell's centre. They avoid its rim, where the next cell may show."""
    reach = max(cell_side / 2 - max(0.9, 0.1 * cell_side), 0.15 * cell_side)
    count = min(2 * int(reach + 0.99) + 1, _MAX_SAMPLES_PER_SIDE) if cell_side > 1 else 1
    return np.linspace(-reach, reach, count) if count > 1 else np.zeros(1)


def _read_cells(lookup: Lookup, key: Key, x: Array, y: Array, cell: tuple[float, float]) -> _Cells:
    """Give each cell the weighted median position of its pixels."""
    fits = lookup.misfits <= lookup.tolerance
    weights = np.where(dilate(~fits, 1), np.float32(_FRINGE_WEIGHT), np.float32(1)) * fits
    weights /= 1 + np.square(lookup.misfits / (1.5 + lookup.noise))
    lattice = np.meshgrid(*(_compute_sample_offsets(side / lookup.stride) for side in cell))
    across, down = (offsets.ravel() for offsets in lattice)
    # The frame is known only to the pixel, so the outer samples may belong to the next cell.
    central = np.prod(
        [1 - _RIM_DISCOUNT * np.abs(offsets) / max(offsets.max(), 1e-6) for offsets in (across, down)], axis=0
    )
    height, width = fits.shape
    positions = np.full(x.size, np.nan, np.float32)
    agreement = np.zeros(x.size, np.float32)
    colours = np.zeros((x.size, 3), np.uint8)
    shown = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    chunk_size = _SAMPLES_PER_CHUNK // len(across)
    for start in range(0, len(shown), chunk_size):
        check_while_waiting()
        part = shown[start : start + chunk_size]
        columns = (x.flat[part][:, None] - lookup.left - 0.5) / lookup.stride + across
        rows = (y.flat[part][:, None] - lookup.top - 0.5) / lookup.stride + down
        pixels = (
            np.rint(rows).clip(0, height - 1).astype(int),
            np.rint(columns).clip(0, width - 1).astype(int),
        )
        samples = key.positions[lookup.entries[pixels]]
        chosen = np.arange(len(part)), _find_weighted_median(samples, weights[pixels] * central)
        alike = np.abs(samples - samples[chosen][:, None]) <= _AGREEMENT_TOLERANCE + 0.005 * lookup.noise
        is_read = fits[pixels].mean(axis=1) >= _MIN_MATCHED_SHARE
        positions[part] = np.where(is_read, samples[chosen], np.nan)
        agreement[part] = (alike & fits[pixels]).mean(axis=1)
        colours[part] = lookup.colours[pixels[0][chosen], pixels[1][chosen]]
    return _Cells(positions.reshape(x.shape), agreement.reshape(x.shape), colours.reshape(*x.shape, 3))


def _find_weighted_median(samples: Array, weights: Array) -> Array:
    """Return the column of each row's weighted median."""
    order = np.argsort(samples, axis=1)
    totals = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
    middle = np.argmax(totals >= totals[:, -1:] / 2, axis=1)
    return order[np.arange(len(order)), middle]


def _shift_plane(plane: Array, down: int, across: int) -> Array:
    height, width = plane.shape
    padded = np.pad(plane, 1, constant_values=np.nan)
    return padded[1 + down : 1 + down + height, 1 + across : 1 + across + width]


def _measure_roughness(positions: Array) -> float:
    """Return the 70th percentile of the differences between neighbours."""
    changes = np.abs(np.concatenate([np.diff(positions, axis=axis).ravel() for axis in (0, 1)]))
    changes = changes[np.isfinite(changes)]
    return float(np.percentile(changes, 70)) if changes.size else 0.0


def _detect_blank_areas(cells: _Cells, key: Key, noise: float, expected: Array | None) -> Array:
    """Mask the areas of one grey that the data meets with a jump, or where no data is `expected`."""
    grey = is_grey(cells.colours) & np.isfinite(cells.positions)
    brightness = np.rint(compute_brightness(cells.colours)).astype(int)
    counts = np.bincount(brightness[grey], minlength=256)
    reach = 0 if noise < 0.5 else 3
    min_jump = max(0.06, 1.5 * key.step, 2.5 * _measure_roughness(cells.positions))
    blank = np.zeros(grey.shape, bool)
    for _ in range(3):
        level = int(np.argmax(counts))
        if counts[level] < max(_MIN_BLANK_SHARE * grey.size / 4, 1):
            break
        counts[max(level - 6, 0) : level + 7] = 0
        flat = grey & (np.abs(brightness - level) <= reach)
        if expected is not None and (flat & ~expected).sum() > 0.5 * max((~expected).sum(), flat.sum()):
            blank |= flat & ~expected
        else:
            # Blank areas are seldom dark, and the ends of ramps often are.
            share = 0.5 if level > 128 else 0.8
            blank |= _select_abrupt_regions(flat, np.where(blank, np.nan, cells.positions), min_jump, share)
    # A legend's box lets the map show through, and its text makes holes in it.
    pale = (cells.colours.min(axis=-1) >= _LEGEND_BRIGHTNESS) & np.isfinite(cells.positions) & ~blank
    legends = _select_abrupt_regions(pale, np.where(blank, np.nan, cells.positions), 2 * min_jump, 0.7)
    return blank | legends | (np.isfinite(cells.positions) & ~dilate(~dilate(legends, 2), 2))


def _select_abrupt_regions(flat: Array, positions: Array, min_jump: float, share: float) -> Array:
    """Mask the regions of `flat` that have a jump along at least `share` of their border."""
    labels, count = label_components(flat)
    others = np.where(flat, np.nan, positions)
    jumps, borders = np.zeros((2, count + 1))
    for down, across in _NEIGHBOURS:
        change = np.abs(_shift_plane(others, down, across) - positions)
        at_border = flat & np.isfinite(change)
        borders += np.bincount(labels[at_border], minlength=count + 1)
        jumps += np.bincount(labels[at_border], change[at_border] > min_jump, count + 1)
    return flat & (jumps >= share * borders)[labels]


def _detect_outliers(positions: Array, cells: _Cells, key: Key, is_fine: bool) -> Array:
    """Mask the overdrawn cells that disagree with their neighbours.

    With `is_fine`, a line may fill a whole cell, so every cell is tested.
    """
    doubtful = np.isfinite(positions) & (is_fine | (cells.agreement < _MIN_AGREEMENT))
    rows, columns = np.nonzero(doubtful)
    neighbours = np.sort([_shift_plane(positions, *step)[rows, columns] for step in _NEIGHBOURS], axis=0)
    counts = np.isfinite(neighbours).sum(axis=0)
    indices = np.arange(len(rows))
    median = (neighbours[np.maximum(counts - 1, 0) // 2, indices] + neighbours[counts // 2, indices]) / 2
    limit = max(0.03, 1.1 * key.step) + 1.5 * _measure_roughness(positions)
    outliers = np.zeros(positions.shape, bool)
    outliers[rows, columns] = np.abs(positions[rows, columns] - median) > limit
    return outliers


def read_map(
    layout: Layout, x: Array, y: Array, cell: tuple[float, float], expected: Array | None
) -> tuple[Array, list[str]]:
    """Return each cell's position on the colour bar, from 0 to 1 or NaN, and notes on the reading.

    `x` and `y` are the cells' centres in the picture, and `cell` is their width and height, all in pixels.
    `expected` masks the cells that should have data.
    """
    key = layout.key
    lookup = match_pixels(layout.picture, layout.frame, key)
    if layout.bar:  # it may lie on the map
        left, top, right, bottom = layout.bar.box
        x = np.where((left < x) & (x < right) & (top < y) & (y < bottom), np.nan, x)
    cells = _read_cells(lookup, key, x, y, cell)
    blank = _detect_blank_areas(cells, key, lookup.noise, expected)
    positions = np.where(blank, np.nan, cells.positions)
    ambiguous = np.isin(positions, key.positions[key.ambiguous].astype(np.float32))
    positions[ambiguous] = np.nan
    # The second round finds the outliers that others hid.
    for _ in range(2):
        positions[_detect_outliers(positions, cells, key, min(cell) < _FINE_CELL)] = np.nan
    return positions, list(_list_notes(key, positions, blank, ambiguous, min(cell)))


def _list_notes(
    key: Key, positions: Array, blank: Array, ambiguous: Array, cell_side: float
) -> Iterator[str]:
    if blank.mean() > _NOTABLE_SHARE:
        yield tr(
            "{share:.1f} % of the cells were taken as blank, although their white, grey or black is also "
            "on the colour bar.",
            share=100 * blank.mean(),
        )
    if key.ambiguous.any():
        yield tr(
            "Some colours stand at two places on the bar, so the {share:.1f} % of the cells that have "
            "them were left out.",
            share=100 * ambiguous.mean(),
        )
    low, high = key.positions[0] + _END_TOLERANCE, key.positions[-1] - _END_TOLERANCE
    if key.step > _MAX_SMOOTH_STEP:
        low, high = 0, 1
    clipped = ((positions <= low) | (positions >= high)).mean()
    if clipped > _NOTABLE_SHARE:
        yield tr(
            "{share:.1f} % of the cells lie at an end of the colour bar, and their true values may lie "
            "beyond it.",
            share=100 * clipped,
        )
    if key.steps:
        yield tr(
            "The colour bar has {steps} steps, which were taken to be equal; each cell has the middle "
            "value of its step.",
            steps=key.steps,
        )
    if cell_side < 1:
        yield tr("The grid is finer than the figure, so neighbouring cells repeat one pixel.")
