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
from .result import Result, numbers
from .score import Better, Pooling, Score


class Share(SummedMeasure[Subject, Any]):
    """One score: the share of all the subject's pixels that `counted` counts."""

    def counted(self, tile: Any) -> Array:
        """For each block."""
        raise NotImplementedError

    def sums(self, tile: Tile) -> Sums:
        return {"counted": self.counted(tile), "pixels": tile.sizes}

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {self.scores[0].key: divide(sums["counted"], sums["pixels"])}

    def result(self) -> Result:
        # Windows outside an area are never walked, and their pixels count too.
        blocks = self.subject.blocks
        if blocks.spans_windows:
            self.canvas.planes["pixels"] = blocks.sizes
        share = self.totals["counted"] / math.prod(self.subject.shape)
        return replace(super().result(), scores=numbers({self.scores[0].key: share}))


class Coverage(Share):
    scores = (
        Score(
            "VALID_FRACTION",
            phrase("Valid fraction"),
            Better.HIGHER,
            phrase("The share of the pixels that were scored: not NoData, fill, masked or outside the area."),
            pooling=Pooling.MEAN_OF_ALL,
        ),
    )

    def counted(self, tile: Tile) -> Array:
        return tile.valid_counts

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {
            "VALID_FRACTION": np.where(sums["counted"] > 0, super().formula(sums)["VALID_FRACTION"], np.nan)
        }

    @classmethod
    def findings(cls, result: Result, view: View) -> Iterator[Finding]:
        if view.is_area and not cls.per_band:
            yield Finding(tr("this holds for the chosen area alone"), qualifies=True)


class BandCoverage(Coverage):
    """The verdict on a scene names the area itself."""

    per_band = True
