"""The layers of small convolutional networks, stored as text and evaluated by numpy alone."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .filters import multiply_tall

# Each filter is stored as whole numbers up to this, times a scale.
_WEIGHT_LEVELS = 499
# Patches are copied out this many values at a time, which stay in the CPU's cache.
_CACHED_VALUES = 2**18


class Convolution(NamedTuple):
    """A 2-D convolution with zero padding, as PyTorch's with `padding=(size - 1) // 2`."""

    weights: Array
    """As (output channel, input channel, row, column)."""
    bias: Array
    stride: int

    def __call__(self, images: Array, *, relu: bool = True) -> Array:
        """Convolve float32 images of (channel, image, row, column).

        In memory the result has its channels last, as the next layer wants them: a row of a kernel is then
        one run of values to copy.
        """
        filters, channels, size, _ = self.weights.shape
        margin = (size - 1) // 2
        _, count, height, width = images.shape
        pixels = np.zeros((count, height + 2 * margin, width + 2 * margin, channels), np.float32)
        pixels[:, margin : margin + height, margin : margin + width] = images.transpose(1, 2, 3, 0)
        height, width = ((side - size) // self.stride + 1 for side in pixels.shape[1:3])
        image, down, across, _ = pixels.strides
        # As one opaque item, a run is copied twice as fast.
        strides = image, self.stride * down, self.stride * across, down
        patches: Array = np.ndarray((count, height, width, size), f"V{size * across}", pixels, 0, strides)
        matrix = np.ascontiguousarray(self.weights.transpose(2, 3, 1, 0).reshape(-1, filters), np.float32)
        outputs = np.empty((count, height, width, filters), np.float32)
        # numpy is faster with a whole row than with one pixel or one number.
        bias, zeros = np.tile(self.bias, (width, 1)), np.zeros((width, filters), np.float32)
        rows = max(_CACHED_VALUES // (width * len(matrix)), 1)
        together = max(rows // height, 1)
        for first, top in product(range(0, count, together), range(0, height, rows)):
            place = np.s_[first : first + together, top : top + rows]
            part = outputs[place]
            values = patches[place].copy().view(np.float32)
            multiply_tall(values.reshape(-1, len(matrix)), matrix, part.reshape(-1, filters))
            part += bias
            if relu:
                np.maximum(part, zeros, out=part)
        return outputs.transpose(3, 0, 1, 2)


def format_layers(layers: Mapping[str, Convolution]) -> str:
    """Give each layer a line of name, size and stride, then a line of scale, bias and weights a filter."""
    parts = []
    for name, (weights, bias, stride) in layers.items():
        lines = [f"{name} {weights.shape[-1]} {stride}"]
        for kernel, offset in zip(weights.reshape(len(weights), -1), bias):
            scale = float(np.abs(kernel).max() or 1) / _WEIGHT_LEVELS
            lines.append(
                f"{scale:.5g} {offset:.5g} " + " ".join(map(str, np.rint(kernel / scale).astype(int)))
            )
        parts.append("\n".join(lines))
    return "\n\n".join(parts) + "\n"


@cache
def load_layers(path: Path) -> dict[str, Convolution]:
    layers = {}
    for part in path.read_text(encoding="ascii").split("\n\n"):
        header, *lines = part.splitlines()
        name, size, stride = header.split()
        table = np.loadtxt(lines, np.float32, ndmin=2)
        weights = (table[:, :1] * table[:, 2:]).reshape(len(table), -1, int(size), int(size))
        # In memory they take the order in which they are multiplied.
        weights = weights.transpose(2, 3, 1, 0).copy().transpose(3, 2, 0, 1)
        layers[name] = Convolution(weights, table[:, 1], int(stride))
    return layers


@cache
def hash_weights(path: Path) -> str:
    """Return a short digest of a network, for the version of each measure that reads it."""
    return hashlib.sha256(path.read_text(encoding="ascii").encode()).hexdigest()[:12]


def to_probability(log_odds: Array) -> Array:
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))
