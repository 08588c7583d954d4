"""Clipping and saturation: spikes at the ends of a band's histogram."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...language import phrase, tr
from ...measure import SummedMeasure, Sums
from ...numerics.arrays import Array, divide, intersect_masks, simplify_mask
from ...numerics.histogram import Histogram
from ...result import Result, to_floats
from ...score import Better, Pooling, Score
from ..scene_map import Cover
from ..subject import Band, BandTile

# With no more levels than this, the first and the last hold many pixels though nothing is clipped.
_MIN_LEVELS = 20
# An end that holds this share of the pixels is clipped, however few levels that leaves.
_OVERWHELMING_FRACTION = 0.75
# The fraction of the pixels, such as hot ones, that may lie beyond a spike.
_MAX_OUTLIER_FRACTION = 0.002
# A spike holds this many times the pixels of each of the next levels.
_MIN_SPIKE_RATIO = 3
_NEXT_LEVELS = 4
# In 8 bits, a pile under this level is dark, even ground and no highlight.
_MIN_BYTE_CEILING = 80
_LOCAL_SIDE = 512


class Clipping(SummedMeasure[Band, BandTile]):
    """The pixels that pile up at a band's ceiling or floor, at whatever values those lie."""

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
        histogram = subject.histogram
        self._has_levels = (
            np.count_nonzero(histogram.counts) > _MIN_LEVELS
            or max(histogram.at_minimum, histogram.at_maximum) > _OVERWHELMING_FRACTION * histogram.count
        )
        # The map cannot tell what lies under a white frame, and takes it for cloud or snow.
        self._is_burnt_out = histogram.at_maximum > _OVERWHELMING_FRACTION * histogram.count
        self._ceiling = _find_clipping_level(subject.histogram, is_top=True)
        if subject.is_byte and (self._ceiling or 0) < _MIN_BYTE_CEILING:
            self._ceiling = None
        self._floor = _find_clipping_level(subject.histogram, is_top=False)

    def sums(self, tile: BandTile) -> Sums:
        values, valid = tile.window_pixels
        high = np.zeros(tile.sizes.shape)
        low = np.zeros(tile.sizes.shape)
        # Cloud and snow are white by nature, and deep water is black.
        natural = self.subject.scene_map.read(tile.window, Cover.CLOUD, Cover.FEATURELESS)
        ground = intersect_masks(valid, simplify_mask(~natural))
        if self._ceiling is not None:
            counted = valid if self._is_burnt_out else ground
            high = tile.sum_blocks(values >= values.dtype.type(self._ceiling), counted=counted)
        if self._floor is not None:
            low = tile.sum_blocks(values <= values.dtype.type(self._floor), counted=ground)
        return {"high": high, "low": low, "valid": tile.valid_counts * self._has_levels}

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {
            "CLIPPED_HIGH": divide(sums["high"], sums["valid"]),
            "CLIPPED_LOW": divide(sums["low"], sums["valid"]),
        }

    def result(self) -> Result:
        result = super().result()
        fractions = result.blocks.get("CLIPPED_HIGH")
        if fractions is None or not self._has_levels:
            return result | Result({"LOCAL_CLIPPING": None})
        areas = self.subject.blocks.sizes
        side = max(round(_LOCAL_SIDE / self.subject.settings.block_size), 1)
        clipped, pixels = (
            _sum_in_squares(plane, side) for plane in (np.nan_to_num(fractions) * areas, areas)
        )
        scores = to_floats({"LOCAL_CLIPPING": (clipped / pixels).max()})
        return result | Result(scores, blocks={"LOCAL_CLIPPING": fractions})

    @classmethod
    def notes(cls, result: Result) -> Iterable[str]:
        if any(row["CLIPPED_HIGH"] is None for row in result.rows):
            yield tr("Clipping was not measured in bands of {count} grey levels or fewer.", count=_MIN_LEVELS)


def _find_clipping_level(histogram: Histogram, *, is_top: bool) -> float | None:
    """Return the value at and beyond which pixels are clipped, or None if only one pixel is that far out."""
    inwards = np.flatnonzero(histogram.counts)[:: -1 if is_top else 1]
    counts = histogram.counts[inwards]
    spike = int(np.cumsum(counts).searchsorted(_MAX_OUTLIER_FRACTION * histogram.count))
    following = counts[spike + 1 : spike + 1 + _NEXT_LEVELS]
    is_spike = counts[spike] > max(
        _MIN_SPIKE_RATIO * following.max(initial=0), _MAX_OUTLIER_FRACTION * histogram.count
    )
    if spike > 0 and is_spike:
        start = (histogram.first + int(inwards[spike])) * histogram.bin_width
        if is_top:
            return start
        return start + histogram.bin_width - (1 if histogram.is_integer else 0)
    if is_top:
        return histogram.maximum if histogram.at_maximum > 1 else None
    return histogram.minimum if histogram.at_minimum > 1 else None


def _sum_in_squares(blocks: Array, side: int) -> Array:
    """Return the sum over every square of `side` blocks that fits."""
    for axis in (0, 1):
        length = min(side, blocks.shape[axis])
        blocks = np.lib.stride_tricks.sliding_window_view(blocks, length, axis).sum(axis=-1)
    return blocks


class Saturation(SummedMeasure[Band, BandTile]):
    scores = (
        Score(
            "SATURATED_FRACTION",
            phrase("Saturated fraction"),
            Better.LOWER,
            phrase("The share of the valid pixels that are clipped at their band's highest value."),
        ),
    )
    per_band = True

    def sums(self, tile: BandTile) -> Sums:
        histogram = self.subject.histogram
        saturated = np.zeros(tile.sizes.shape)
        # Some pixel is always the brightest, so one is not enough.
        if histogram.at_maximum > 1:
            values, valid = tile.window_pixels
            saturated = tile.sum_blocks(values == values.dtype.type(histogram.maximum), counted=valid)
        return {"saturated": saturated, "valid": tile.valid_counts}

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {"SATURATED_FRACTION": divide(sums["saturated"], sums["valid"])}
