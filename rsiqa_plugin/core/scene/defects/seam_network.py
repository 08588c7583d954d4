"""Traces seams of any course, sharp or feathered, through the cells that the seam network marks.

The ground runs on across a seam in another tone, and at a field's edge or a shore it does not.
`python -m tests.studies.fit_seams` trains the network.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...numerics.arrays import Array, clip_values
from ..cell_network import CELL_SIDE, predict_cells

SEAM_WEIGHTS_PATH = Path(__file__).with_suffix(".txt")
# A path gains in the cells that are likelier than this, and loses in the others.
_EVEN_LIKELIHOOD = 0.2
# For each cell of the image's shorter side. A path with less is too short or too doubtful to tell from an
# edge on the ground.
_MIN_GAIN = 0.33
_MIN_SIDE_CELLS = 24
_MAX_PATHS = 3
_SEPARATION = 2


def predict_seams(images: Array) -> Array:
    """Return the likelihood of a seam in each cell. `images` has 1 or 3 bands in grey ranges, or NaN."""
    valid = np.isfinite(images).all(axis=0)
    colours = np.where(valid, images, 0)
    means = colours.sum(axis=(1, 2), keepdims=True) / np.float32(max(np.count_nonzero(valid), 1))
    return np.asarray(predict_cells(SEAM_WEIGHTS_PATH, (colours - means) * valid, valid, compute_inputs)[0])


def compute_inputs(colours: Array, valid: Array) -> Array:
    """Return the network's ten input planes, from one or three bands in grey ranges about their mean."""
    inputs = np.zeros((10, *valid.shape), np.float32)
    tones, across, down = inputs[:3], inputs[3:6], inputs[6:9]
    tones[0] = 5 * colours.mean(axis=0)
    if len(colours) > 1:
        tones[1:] = 12 * (colours[::2] - colours[1])
    clip_values(tones, -5, 5, tones)
    across[..., 1:] = np.diff(tones) * (valid[:, 1:] & valid[:, :-1])
    down[:, 1:] = np.diff(tones, axis=1) * (valid[1:] & valid[:-1])
    # Compressed, so that a faint step all along a line outweighs the strong edges that cross it.
    inputs[3:9] /= np.sqrt(0.01 + 0.25 * np.abs(inputs[3:9]))
    inputs[9] = 1
    inputs *= valid
    return inputs


def trace_seams(likelihoods: Array, shorter_side: float) -> Iterator[Array]:
    """Yield the likely paths within 45 degrees of the columns, as a (column, row) point for each row."""
    min_gain = _MIN_GAIN * max(shorter_side / CELL_SIDE, _MIN_SIDE_CELLS)
    remaining = likelihoods.copy()
    for _ in range(_MAX_PATHS):
        rows, columns, gain = _find_best_path(remaining - _EVEN_LIKELIHOOD)
        if gain < min_gain:
            return
        nearby = (columns[:, None] + np.arange(-_SEPARATION, _SEPARATION + 1)).clip(0, remaining.shape[1] - 1)
        weights = remaining[rows[:, None], nearby] ** 2 + 1e-6
        centres = (weights * nearby).sum(axis=1) / weights.sum(axis=1) + 0.5
        remaining[rows[:, None], nearby] = 0
        pixel_rows = np.arange(rows[0] * CELL_SIDE, (rows[-1] + 1) * CELL_SIDE) + 0.5
        pixel_columns = np.interp(pixel_rows, CELL_SIDE * (rows + 0.5), CELL_SIDE * centres)
        yield np.stack([pixel_columns, pixel_rows], axis=1)


def _find_best_path(gains: Array) -> tuple[Array, Array, float]:
    """Return the rows, columns and sum of the chain of touching cells, one in a row, that gains most."""
    totals = np.pad(gains, 1)
    for above, row in zip(totals, totals[1:-1]):
        row[1:-1] += np.maximum(np.maximum(above[:-2], above[2:]), np.maximum(above[1:-1], 0))
    last, column = divmod(int(totals.argmax()), totals.shape[1])
    columns, first = [column], last
    while (before := totals[first - 1, column - 1 : column + 2]).max(initial=0) > 0:
        column += int(before.argmax()) - 1
        columns.append(column)
        first -= 1
    return np.arange(first, last + 1) - 1, np.array(columns[::-1]) - 1, float(totals.max())
