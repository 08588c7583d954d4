"""The small fitted networks, stored as text and evaluated by numpy alone."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ...numerics.arrays import Array
from ...numerics.filters import product

NUMBERS = Path(__file__).with_name("network.txt")
# In standard deviations from the fit's mean. Inputs are clipped here, since the fit says nothing beyond.
_FURTHEST = 8


@dataclass(frozen=True)
class Network:
    """Averaged tanh networks over standardised inputs. A layer's last column is its bias."""

    centre: Array
    scale: Array
    members: tuple[tuple[Array, ...], ...]

    def standardised(self, inputs: Array) -> Array:
        return np.clip((inputs - self.centre) / self.scale, -_FURTHEST, _FURTHEST)

    def __call__(self, inputs: Array) -> Array:
        """A row for each output, a column for each row of `inputs`."""
        start = self.standardised(inputs).T.astype(np.float32)
        outputs = []
        for layers in self.members:
            values = start
            for layer in layers:
                sums = np.empty((len(layer), len(inputs)), np.float32)
                product(layer[:, :-1], values, sums)
                sums += layer[:, -1:]
                values = np.tanh(sums)
            outputs.append(sums)  # the last layer has no tanh
        return np.asarray(np.mean(outputs, axis=0, dtype=np.float64))

    def to_text(self) -> str:
        """The centre and scale, then each member, with a line of dashes between them."""
        parts = [(np.array([self.centre, self.scale]),), *self.members]
        return "\n---\n".join(_matrices_to_text(part) for part in parts) + "\n"

    @classmethod
    def from_text(cls, text: str) -> Network:
        body = "\n".join(line for line in text.splitlines() if not line.startswith("#"))
        first, *members = [_matrices_from_text(part) for part in body.split("\n---\n")]
        (centre_and_scale,) = first
        return cls(centre_and_scale[0], centre_and_scale[1], tuple(members))


def _matrices_to_text(matrices: tuple[Array, ...]) -> str:
    """A line for each row, and a blank line between matrices."""
    texts = []
    for matrix in matrices:
        lines = [" ".join(f"{value:.4g}" for value in row) for row in matrix]
        texts.append("\n".join(lines))
    return "\n\n".join(texts)


def _matrices_from_text(text: str) -> tuple[Array, ...]:
    return tuple(np.loadtxt(matrix.splitlines(), np.float32, ndmin=2) for matrix in text.split("\n\n"))


@cache
def shipped_network() -> Network:
    return Network.from_text(NUMBERS.read_text(encoding="ascii"))


@cache
def fit_digest() -> str:
    """Any change to the cells or the features needs a new fit, so the fitted numbers stand for all."""
    return hashlib.sha256(NUMBERS.read_bytes()).hexdigest()
