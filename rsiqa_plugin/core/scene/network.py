"""The small network of quality, stored as text and evaluated by numpy alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..numerics.arrays import Array
from ..numerics.filters import multiply_matrices

QUALITY_WEIGHTS_PATH = Path(__file__).with_name("quality_network.txt")
# Standardised inputs are clipped here, since the fit says nothing about values further out.
_MAX_Z_SCORE = 8


@dataclass(frozen=True)
class Network:
    """Averaged tanh networks over standardised inputs. A layer's last column is its bias."""

    centre: Array
    scale: Array
    members: tuple[tuple[Array, ...], ...]

    def standardise(self, inputs: Array) -> Array:
        return np.clip((inputs - self.centre) / self.scale, -_MAX_Z_SCORE, _MAX_Z_SCORE)

    def __call__(self, inputs: Array) -> Array:
        """Return the outputs as (output, sample), from inputs shaped (sample, feature)."""
        start = self.standardise(inputs).T.astype(np.float32)
        outputs = []
        for layers in self.members:
            values = start
            for layer in layers:
                sums = np.empty((len(layer), len(inputs)), np.float32)
                multiply_matrices(layer[:, :-1], values, sums)
                sums += layer[:, -1:]
                values = np.tanh(sums)
            outputs.append(sums)  # the last layer has no tanh
        return np.asarray(np.mean(outputs, axis=0, dtype=np.float64))

    def to_text(self) -> str:
        """Serialise the centre and scale, then each member, with a line of dashes between them."""
        parts = [(np.array([self.centre, self.scale]),), *self.members]
        return "\n---\n".join(_format_matrices(part) for part in parts) + "\n"

    @classmethod
    def from_text(cls, text: str) -> Network:
        body = "\n".join(line for line in text.splitlines() if not line.startswith("#"))
        first, *members = [_parse_matrices(part) for part in body.split("\n---\n")]
        (centre_and_scale,) = first
        return cls(centre_and_scale[0], centre_and_scale[1], tuple(members))


def _format_matrices(matrices: tuple[Array, ...]) -> str:
    """Write a line for each row, and a blank line between matrices."""
    texts = []
    for matrix in matrices:
        lines = [" ".join(f"{value:.4g}" for value in row) for row in matrix]
        texts.append("\n".join(lines))
    return "\n\n".join(texts)


def _parse_matrices(text: str) -> tuple[Array, ...]:
    return tuple(np.loadtxt(matrix.splitlines(), np.float32, ndmin=2) for matrix in text.split("\n\n"))


@cache
def load_quality_network() -> Network:
    return Network.from_text(QUALITY_WEIGHTS_PATH.read_text(encoding="ascii"))
