"""A small convolutional network that tells faults of the sensor or the processing from the ground.

It sees patches at full resolution. `tests/studies/fit_detail.py` trains it.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..numerics.arrays import Array
from ..numerics.convolution import load_layers

PATCH_SIDE = 64
FAULTS = ("striping", "noise", "oversharpened", "blocking", "upsampled", "smear", "seam", "speckle")
OUTPUTS = (*FAULTS, "overshoot")
"""The log-odds of each fault, then the height of the halo beside a crisp edge."""
DETAIL_WEIGHTS_PATH = Path(__file__).with_suffix(".txt")
_BATCH = 16
# One band fills all three levels and all three details.
_GREY_CHANNELS = [0, 0, 0, 1, 1, 1, 2, 3]


def compute_inputs(patches: Array) -> Array:
    """Turn patches of (patch, 1 or 3 bands, row, column) into the network's (channel, patch, row, column)."""
    planes = _compute_planes(patches)
    return planes[_GREY_CHANNELS] if patches.shape[1] == 1 else planes


def _compute_planes(patches: Array) -> Array:
    """Return the inputs with a level and a detail for each band, so only four for one band."""
    colours = np.clip(patches, -0.25, 1.5).astype(np.float32, copy=False).swapaxes(0, 1)
    padded = np.pad(colours, ((0, 0), (0, 0), (1, 1), (1, 1)), mode="edge")
    sums = padded[:, :, :-2] + padded[:, :, 1:-1] + padded[:, :, 2:]
    detail = 40 * (colours - (sums[..., :-2] + sums[..., 1:-1] + sums[..., 2:]) / 9)
    detail /= np.sqrt(1 + np.abs(detail))
    inputs = np.empty((2 * len(colours) + 2, *colours.shape[1:]), np.float32)
    # A little of the level stays in, since speckle grows with it.
    inputs[: len(colours)] = 5 * (colours - 0.8 * colours.mean(axis=(2, 3), keepdims=True))
    inputs[len(colours) : -2] = detail
    # Faint stripes and blocks stand out in the means of whole columns and rows.
    grey = detail.mean(axis=0)
    grey /= 0.3 + np.abs(grey)
    inputs[-2] = 4 * grey.mean(axis=1, keepdims=True)
    inputs[-1] = 4 * grey.mean(axis=2, keepdims=True)
    return inputs


def evaluate_patches(patches: Array) -> dict[str, Array]:
    """Return each of `OUTPUTS` for patches of (patch, 1 or 3 bands, row, column), from 0 to 1 (white)."""
    *body, head = load_layers(DETAIL_WEIGHTS_PATH).values()
    if patches.shape[1] == 1:
        body[0] = body[0]._replace(weights=np.add.reduceat(body[0].weights, [0, 3, 6, 7], axis=1))
    outputs = np.empty((len(OUTPUTS), len(patches)), np.float32)
    for start in range(0, len(patches), _BATCH):
        features = _compute_planes(patches[start : start + _BATCH])
        for layer in body:
            features = layer(features)
        pooled = np.concatenate([features.mean(axis=(2, 3)), features.max(axis=(2, 3))])
        outputs[:, start : start + _BATCH] = head(pooled[..., None, None], relu=False)[..., 0, 0]
    return dict(zip(OUTPUTS, outputs))
