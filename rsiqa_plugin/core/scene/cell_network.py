"""The design that the scene network and the seam network share, which judges each cell of an image."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..numerics.arrays import Array
from ..numerics.convolution import load_layers, to_probability

CELL_SIDE = 8
"""The side of a cell, in pixels of the image."""
CONTEXT_SIDE = 7
"""The side of the window over which the coarsest features are pooled, in their own cells."""
_COARSEST_SIDE = 32


def predict_cells(
    weights_path: Path, colours: Array, valid: Array, compute_inputs: Callable[[Array, Array], Array]
) -> Array:
    """Return a plane of probabilities for each output, with 0 where a cell has no valid pixel.

    `colours` is of (band, row, column), and 0 where it is not valid. The inputs are computed at half its
    resolution. Cells start at the top left corner, so those of the last row and column may be partial.
    """
    rows, columns = (-(-side // CELL_SIDE) for side in valid.shape)
    padding = [(0, -side % _COARSEST_SIDE) for side in valid.shape]
    share = average_blocks(np.pad(valid, padding).astype(np.float32), 2)
    halved = average_blocks(np.pad(colours, [(0, 0), *padding]), 2) / np.maximum(share, 0.25)
    logits = compute_logits(weights_path, compute_inputs(halved, share > 0))
    has_data = average_blocks(share, CELL_SIDE // 2) > 0
    return np.asarray(to_probability(logits) * has_data)[:, :rows, :columns]


def compute_logits(weights_path: Path, inputs: Array) -> Array:
    """Evaluate a network on input planes, the last of which is 1 at the valid pixels."""
    layers = load_layers(weights_path)
    fine = layers["fine3"](layers["fine2"](layers["fine1"](inputs[:, None])))
    middle = layers["middle2"](layers["middle1"](fine))
    coarse = layers["coarse2"](layers["coarse1"](middle))
    weights = average_blocks(inputs[-1], _COARSEST_SIDE // 2)
    weighted = coarse * weights
    mean = _pool_context(weighted, np.add) / np.maximum(_pool_context(weights[None, None], np.add), 0.01)
    joined = layers["context"](np.concatenate([coarse, mean, _pool_context(weighted, np.maximum)]))
    for name, finer in ("join_middle", middle), ("join_fine", fine):
        joined = layers[name](np.concatenate([finer, joined.repeat(2, axis=2).repeat(2, axis=3)]))
    return layers["output"](joined, relu=False)[:, 0]


def average_blocks(planes: Array, side: int) -> Array:
    """Return the mean of each square block. The last two axes must be multiples of `side`."""
    rows = reduce(np.add, [planes[..., start::side, :] for start in range(side)])
    return np.asarray(
        reduce(np.add, [rows[..., start::side] for start in range(side)]) / np.float32(side * side)
    )


def _pool_context(features: Array, operation: np.ufunc) -> Array:
    features = np.pad(features, [(0, 0)] * 2 + [(CONTEXT_SIDE // 2,) * 2] * 2)
    for axis in (2, 3):
        features = reduce(operation, np.moveaxis(sliding_window_view(features, CONTEXT_SIDE, axis), -1, 0))
    return features
