"""The scene network: the probabilities of cloud, haze, shadow, featureless ground and a colour cast.

`python -m tests.studies.fit_map` trains it.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, clip_values
from .cell_network import predict_cells

MAP_WEIGHTS_PATH = Path(__file__).with_suffix(".txt")
# Counts and reflectance have no white, so a high percentile is put at a light grey.
_WHITE_PERCENTILE, _WHITE_LEVEL = 99.5, 0.9


class MapProbabilities(NamedTuple):
    """Planes of one value a cell, which are 0 where a cell has no valid pixel."""

    cloud: Array
    haze: Array
    """Haze, smoke or thin cloud. It excludes `cloud`, so their sum is the probability of either."""
    shadow: Array
    featureless: Array
    """Ground that has no detail by nature, as water, snow and sand."""
    colour_cast: Array


def predict_map(bands: Array, valid: Array, *, is_byte: bool) -> MapProbabilities:
    """Map an image of (band, row, column): red, green and blue, or one band. `valid` is of (row, column)."""
    colours = scale_colours(bands, valid, is_byte=is_byte)
    obscured, opaque, shadow, featureless, cast = predict_cells(
        MAP_WEIGHTS_PATH, colours, valid, partial(compute_inputs, is_byte=is_byte)
    )
    return MapProbabilities(
        obscured * opaque, obscured * (1 - opaque), shadow, featureless, cast * (len(bands) > 1)
    )


def scale_colours(bands: Array, valid: Array, *, is_byte: bool) -> Array:
    """Return float32 from 0 to 1, with 0 at invalid pixels."""
    values = np.where(valid, bands, 0).astype(np.float32, copy=False)
    white = 255.0
    if not is_byte and valid.any():
        sample = values.reshape(len(values), -1).compress(valid.ravel(), axis=1)
        white = float(np.percentile(sample[:, :: 1 + sample.shape[1] // 50_000], _WHITE_PERCENTILE))
        white = white / _WHITE_LEVEL if white > 0 else 1.0
    return clip_values(values, 0, white) / np.float32(white)


def compute_inputs(colours: Array, valid: Array, *, is_byte: bool) -> Array:
    """Return the network's eight input planes, from scaled colours at half resolution."""
    weights = valid.astype(np.float32)
    grey = colours.mean(axis=0)
    log_grey = np.log(grey + 0.04)
    detail = log_grey - _sum_neighbours(log_grey * weights) / np.maximum(_sum_neighbours(weights), 1)
    inputs = np.zeros((8, *valid.shape), np.float32)
    inputs[0] = 4 * grey - 1.6
    inputs[1] = 1.5 * log_grey + 1.5
    # Compressed, so that the faint texture of water and cloud counts beside that of a town.
    inputs[2] = 2.5 * detail / (np.abs(detail) + 0.04)
    if len(colours) == 1:
        inputs[5] = 1
    else:
        inputs[3:5] = 4 * np.log((colours[::2] + 0.04) / (colours[1] + 0.04))
    inputs[6] = is_byte
    inputs[7] = 1
    inputs *= weights
    return inputs


def _sum_neighbours(plane: Array) -> Array:
    padded = np.zeros((plane.shape[0] + 2, plane.shape[1] + 2), np.float32)
    padded[1:-1, 1:-1] = plane
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]
