"""How much of a subject was scored. Every tool has this measure."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .findings import Finding, View
from .language import phrase, tr
from .measure import Subject, SummedMeasure, Sums, Tile
from .numerics.arrays import Array, divide
from .result import Result, to_floats
from .score import Better, Pooling, Score


class PixelFraction(SummedMeasure[Subject, Any]):
    """The fraction of all the subject's pixels that `count_pixels` counts."""

    def count_pixels(self, tile: Any) -> Array:
        """Return the count in each block."""
        raise NotImplementedError

    def sums(self, tile: Tile) -> Sums:
        return {"counted": self.count_pixels(tile), "pixels": tile.sizes}

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {self.scores[0].key: divide(sums["counted"], sums["pixels"])}

    def result(self) -> Result:
        # Windows outside an area are never walked, and their pixels count too.
        blocks = self.subject.blocks
        if blocks.spans_windows:
            self.canvas.planes["pixels"] = blocks.sizes
        fraction = self.totals["counted"] / math.prod(self.subject.shape)
        return replace(super().result(), scores=to_floats({self.scores[0].key: fraction}))


class Coverage(PixelFraction):
    scores = (
        Score(
            "VALID_FRACTION",
            phrase("Valid fraction"),
            Better.HIGHER,
            phrase("The share of the pixels that were scored: not NoData, fill, masked or outside the area."),
            pooling=Pooling.MEAN_OF_ALL,
        ),
    )

    def count_pixels(self, tile: Tile) -> Array:
        return tile.valid_counts

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {
            "VALID_FRACTION": np.where(sums["counted"] > 0, super().formula(sums)["VALID_FRACTION"], np.nan)
        }

    @classmethod
    def findings(cls, result: Result, view: View) -> Iterator[Finding]:
        if view.is_area and not cls.per_band:
            yield Finding(tr("this holds for the chosen area alone"), is_qualifier=True)


class BandCoverage(Coverage):
    """Coverage by band. It adds no finding, since a scene's verdict already names the area."""

    per_band = True
