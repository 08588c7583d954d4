"""The pixels that pile up at a band's ceiling or on its floor, wherever those lie."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..language import phrase, tr
from ..measure import SummedMeasure, Sums
from ..numerics.arrays import Array, divide
from ..numerics.histogram import Histogram
from ..result import Result, numbers
from ..score import Better, Pooling, Score
from .subject import Band, BandTile

# With so few levels, the first and the last hold many pixels though nothing is clipped.
_FEW_LEVELS = 20
# The share of the pixels, such as hot ones, that may lie beyond a pile.
_STRAYS = 0.002
# A pile holds this many times the pixels of each of the next levels.
_PILE = 3
_NEXT_LEVELS = 4
_PLACE_PIXELS = 512


class Clipping(SummedMeasure[Band, BandTile]):
    scores = (
        Score(
            "CLIPPED_HIGH",
            phrase("Clipped highlights"),
            Better.LOWER,
            phrase("The share of the pixels that pile up at the ceiling, in the worst band."),
            pooling=Pooling.WORST,
        ),
        Score(
            "CLIPPED_LOW",
            phrase("Clipped shadows"),
            Better.LOWER,
            phrase("The share of the pixels that pile up on the floor, in the worst band."),
            pooling=Pooling.WORST,
        ),
        Score(
            "LOCAL_CLIPPING",
            phrase("Clipping of the worst place"),
            Better.LOWER,
            phrase("The share of clipped highlights in the worst square of about 512 pixels."),
            pooling=Pooling.WORST,
        ),
    )
    per_band = True

    def __init__(self, subject: Band) -> None:
        super().__init__(subject)
        self._has_levels = np.count_nonzero(subject.histogram.counts) > _FEW_LEVELS
        self._ceiling = _clipped_from(subject.histogram, is_top=True)
        self._floor = _clipped_from(subject.histogram, is_top=False)

    def sums(self, tile: BandTile) -> Sums:
        values, valid = tile.own_pixels
        high = np.zeros(tile.sizes.shape)
        low = np.zeros(tile.sizes.shape)
        if self._ceiling is not None:
            high = tile.summed(values >= values.dtype.type(self._ceiling), counted=valid)
        if self._floor is not None:
            low = tile.summed(values <= values.dtype.type(self._floor), counted=valid)
        return {"high": high, "low": low, "valid": tile.valid_counts * self._has_levels}

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {
            "CLIPPED_HIGH": divide(sums["high"], sums["valid"]),
            "CLIPPED_LOW": divide(sums["low"], sums["valid"]),
        }

    def result(self) -> Result:
        result = super().result()
        shares = result.blocks.get("CLIPPED_HIGH")
        if shares is None or not self._has_levels:
            return result | Result({"LOCAL_CLIPPING": None})
        areas = self.subject.blocks.sizes
        side = max(round(_PLACE_PIXELS / self.subject.settings.block_size), 1)
        places = _square_sums(np.nan_to_num(shares) * areas, side) / _square_sums(areas, side)
        return result | Result(numbers({"LOCAL_CLIPPING": places.max()}), blocks={"LOCAL_CLIPPING": shares})

    @classmethod
    def notes(cls, result: Result) -> Iterable[str]:
        if any(row["CLIPPED_HIGH"] is None for row in result.rows):
            yield tr("Clipping was not measured in bands of {count} grey levels or fewer.", count=_FEW_LEVELS)


def _clipped_from(histogram: Histogram, *, is_top: bool) -> float | None:
    """The value at and beyond which pixels are clipped, or None if only one pixel is that far out."""
    inwards = np.flatnonzero(histogram.counts)[:: -1 if is_top else 1]
    counts = histogram.counts[inwards]
    pile = int(np.cumsum(counts).searchsorted(_STRAYS * histogram.count))
    following = counts[pile + 1 : pile + 1 + _NEXT_LEVELS]
    is_pile = counts[pile] > max(_PILE * following.max(initial=0), _STRAYS * histogram.count)
    if pile > 0 and is_pile:
        start = (histogram.first + int(inwards[pile])) * histogram.bin_width
        if is_top:
            return start
        return start + histogram.bin_width - (1 if histogram.whole_numbers else 0)
    if is_top:
        return histogram.maximum if histogram.at_maximum > 1 else None
    return histogram.minimum if histogram.at_minimum > 1 else None


def _square_sums(blocks: Array, side: int) -> Array:
    """Over every square of blocks that fits."""
    for axis in (0, 1):
        length = min(side, blocks.shape[axis])
        blocks = np.lib.stride_tricks.sliding_window_view(blocks, length, axis).sum(axis=-1)
    return blocks
