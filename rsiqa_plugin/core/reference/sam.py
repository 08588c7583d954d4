"""SAM: the mean angle between the two spectra of a pixel."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..citations import VIVONE_2021
from ..language import phrase, tr
from ..measure import SummedMeasure, Sums
from ..numerics.arrays import Array, divide, groups_of
from ..result import Result
from ..score import Better, Score
from .subject import Comparison, PairTile

NO_SAM = phrase("SAM is undefined: it needs two bands or more, and spectra that are not zero.")


def spectral_angles(x: Array, y: Array) -> tuple[Array, Array]:
    """Each pixel's angle in radians, and where it has one. An arc cosine would lose the small ones."""
    xx, yy, xy = _dot_products(x, y)
    lengths = np.multiply(xx, yy, out=xx)
    across = np.sqrt(np.maximum(lengths - xy * xy, 0, out=yy), out=yy)
    return np.arctan2(across, xy, out=across), lengths > 0


def _dot_products(x: Array, y: Array) -> Array:
    """In float64, a few rows at a time so that they stay in the CPU's cache."""
    products = np.empty((3, *x.shape[1:]))
    for rows in groups_of(x.swapaxes(0, 1)):
        a = x[:, rows].astype(np.float64, copy=False)
        b = y[:, rows].astype(np.float64, copy=False)
        for out, pair in zip(products, ((a, a), (b, b), (a, b))):
            np.einsum("bij,bij->ij", *pair, out=out[rows])
    return products


class Sam(SummedMeasure[Comparison, PairTile]):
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

    def sums(self, tile: PairTile) -> Sums:
        x, y, _ = tile.cut(tile.window)
        if len(x) == 1:
            return dict.fromkeys(("angle", "count"), np.zeros(tile.sizes.shape))
        angles, counted = spectral_angles(x, y)
        return {"angle": tile.summed(angles), "count": tile.summed(counted)}

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {"SAM": np.degrees(divide(sums["angle"], sums["count"]))}

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        if result.scores["SAM"] is None:
            yield tr(NO_SAM)
