"""SAM: the mean angle between the two spectra of a pixel."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..language import phrase
from ..measure import Sums
from ..numerics.arrays import Array, divide, iter_plane_groups
from ..score import VIVONE_2021, Better, Score
from .subject import PairMeasure, PairTile


def compute_spectral_angles(x: Array, y: Array) -> tuple[Array, Array]:
    """Return each pixel's angle in radians, and the mask of pixels that have one.

    The angle comes from the parts of y along x and across it. arccos would lose small angles to rounding.
    """
    angles, defined = np.empty(x.shape[1:], x.dtype), np.empty(x.shape[1:], bool)
    dot = partial(np.einsum, "bij,bij->ij")
    # A few rows at a time, to stay in the CPU cache.
    for rows in iter_plane_groups(x.swapaxes(0, 1)):
        spectra = x[:, rows]
        across = y[:, rows] - spectra
        squares = dot(spectra, spectra)
        defined[rows] = (squares > 0) & y[:, rows].any(axis=0)
        excess = dot(spectra, across) / np.maximum(squares, np.finfo(x.dtype).tiny)
        across -= excess * spectra
        np.arctan2(np.sqrt(dot(across, across)), np.sqrt(squares) * (1 + excess), out=angles[rows])
    return angles, defined


class Sam(PairMeasure):
    scores = (
        Score(
            "SAM",
            "SAM",
            Better.LOWER,
            phrase("The mean angle between the two spectra of a pixel: colour error, apart from brightness."),
            phrase("degrees"),
            VIVONE_2021,
        ),
    )
    undefined_note = phrase("SAM is undefined: it needs two bands or more, and spectra that are not zero.")

    def sums(self, tile: PairTile) -> Sums:
        x, y, _ = tile.cut(tile.window)
        if len(x) == 1:
            return dict.fromkeys(("angle", "count"), np.zeros(tile.sizes.shape))
        angles, defined = compute_spectral_angles(x, y)
        return {"angle": tile.sum_blocks(angles, counted=defined), "count": tile.sum_blocks(defined)}

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {"SAM": np.degrees(divide(sums["angle"], sums["count"]))}
