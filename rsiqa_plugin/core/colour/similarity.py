"""Colour similarity: how much of two blocks' HSV histograms coincides.

Wang, Tang, Peng, Zheng and Ni 2013, doi:10.3969/j.issn.1672-8785.2013.05.04.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..citations import WANG_2013
from ..findings import Finding, View
from ..language import phrase, tr
from ..measure import SummedMeasure, Sums
from ..numerics.arrays import Array, divide, mean_of_defined
from ..result import Result, numbers
from ..score import Better, Score
from .agreement import SPREAD, agreement_findings
from .hsv import BINS, colour_bins
from .subject import Pictures, PictureTile

_PIXELS_A_PAIR = 8


class Similarity(SummedMeasure[Pictures, PictureTile]):
    scores = (
        Score(
            "SIMILARITY",
            phrase("Colour similarity"),
            Better.HIGHER,
            phrase(
                "From 0 to 1: the share of the two pictures' colours that coincide, averaged over the blocks."
            ),
            source=WANG_2013,
            breaks=(0.2, 0.4, 0.6, 0.8),
        ),
    )

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {"SIMILARITY": divide(np.minimum(sums["g"], sums["f"]).sum(axis=-1), sums["g"].sum(axis=-1))}

    def sums(self, tile: PictureTile) -> Sums:
        """Histograms as (block row, block column, bin)."""
        g = colour_bins(tile.g)
        f = colour_bins(tile.f)
        # One more bin takes the pixels that are not valid.
        kinds = BINS + 1
        valid = tile.valid_in(tile.window)
        if valid is not None:
            g[~valid] = f[~valid] = BINS
        if g.size < _PIXELS_A_PAIR * kinds**2 * tile.sizes.size:
            return {"g": _counts(g, kinds, tile)[..., :BINS], "f": _counts(f, kinds, tile)[..., :BINS]}
        # Counting keeps other threads waiting, so large blocks count both pictures at once, as pairs of bins.
        pairs = np.multiply(g, kinds, dtype=np.uint16)
        pairs += f
        counts = _counts(pairs, kinds**2, tile).reshape(*tile.sizes.shape, kinds, kinds)[..., :BINS, :BINS]
        return {"g": counts.sum(axis=-1), "f": counts.sum(axis=-2)}

    def result(self) -> Result:
        sums = self.canvas.planes
        blocks = self.formula(sums)
        scores = numbers({"SIMILARITY": mean_of_defined(blocks["SIMILARITY"])})
        return Result(
            scores, blocks=blocks, evidence={"histograms": np.array([sums["g"], sums["f"]], np.int64)}
        )

    @classmethod
    def findings(cls, result: Result, view: View) -> Iterator[Finding]:
        if result.scores["SIMILARITY"] is None:
            return
        yield from agreement_findings(result.scores, float(result.evidence.get(SPREAD, np.nan)))
        down, across = view.flips
        blocks = result.blocks["SIMILARITY"][::down, ::across]
        if np.nanmin(blocks) < np.nanmax(blocks):
            row, column = np.unravel_index(np.nanargmin(blocks), blocks.shape)
            yield Finding(
                tr(
                    "The least similar block is in row {row}, column {column}, at {value:.3f}.",
                    row=row + 1,
                    column=column + 1,
                    value=np.nanmin(blocks),
                )
            )


def _counts(codes: Array, kinds: int, tile: PictureTile) -> Array:
    rows, columns = tile.edges
    across = len(columns) - 1
    starts = np.repeat(np.arange(across) * kinds, np.diff(columns))
    strips = [
        np.bincount((codes[top:bottom] + starts).ravel(), minlength=across * kinds)
        for top, bottom in zip(rows, rows[1:])
    ]
    return np.reshape(strips, (len(strips), across, kinds))
