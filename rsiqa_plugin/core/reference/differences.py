"""Pixel-by-pixel measures of Y against X: bias, RMSE, PSNR, ERGAS, correlation and missing data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from ..blocks import BlockCanvas
from ..coverage import PixelFraction
from ..findings import Finding, Severity, View
from ..language import phrase, tr
from ..measure import Measure, Sums
from ..numerics.arrays import Array, divide, nanmean
from ..numerics.moments import PairMoments
from ..numerics.windows import Window
from ..result import Result, to_floats
from ..score import RASTER_UNITS, VIVONE_2021, Better, Score, format_percent
from .subject import BandwiseMeasure, Comparison, PairTile

BIAS = Score(
    "BIAS",
    phrase("Bias"),
    Better.NEAR_ZERO,
    phrase("The mean of the input less the reference."),
    RASTER_UNITS,
)
RMSE = Score("RMSE", "RMSE", Better.LOWER, phrase("The root of the mean squared difference."), RASTER_UNITS)
PSNR = Score(
    "PSNR",
    "PSNR",
    Better.HIGHER,
    phrase("The grey range over the RMSE; infinite for identical rasters."),
    "dB",
)

# Two grids never cut a collar at quite the same pixels, so a smaller share is reported but is no fault.
MIN_MISSING_SHARE = 0.001
_BAD_MISSING_SHARE = 0.05

CORRELATION = Score(
    "CORRELATION",
    phrase("Correlation"),
    Better.HIGHER,
    phrase("Pearson's correlation, averaged over the bands. It overlooks any gain or offset."),
)


def compute_decibels(error_ratio: Array) -> Array:
    """Return -10 log10 of a ratio of squares: infinite for 0, and never -0."""
    with np.errstate(divide="ignore"):
        return 0 - 10 * np.log10(error_ratio)


def note_if_identical(result: Result) -> Iterator[str]:
    if result.scores["PSNR"] == math.inf:
        yield tr("The two are identical, so PSNR is infinite; JSON output shows that as null.")


class Differences(BandwiseMeasure):
    scores = (BIAS, RMSE, PSNR)

    def sums(self, tile: PairTile) -> Sums:
        moments = tile.blocks.by_band
        errors = (moments.mean_y - moments.mean_x) * moments.count
        return {"error": errors, "squared error": tile.squared_errors, "count": moments.count}

    def formula(self, sums: Sums) -> dict[str, Array]:
        mse = divide(sums["squared error"], sums["count"]).mean(axis=-1)
        return {
            "BIAS": divide(sums["error"], sums["count"]).mean(axis=-1),
            "RMSE": np.sqrt(mse),
            "PSNR": compute_decibels(mse / self.subject.data_range**2),
        }

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        return note_if_identical(result)


class Ergas(BandwiseMeasure):
    """The RMSE relative to each band's mean."""

    scores = (
        Score(
            "ERGAS",
            "ERGAS",
            Better.LOWER,
            phrase(
                "The RMSE in percent of each band's mean, over the resolution ratio. "
                "Under 3 is usually called good."
            ),
            citation=VIVONE_2021,
        ),
    )
    undefined_note = phrase("ERGAS is undefined: a band of the reference has a mean of 0.")

    def sums(self, tile: PairTile) -> Sums:
        moments = tile.blocks.by_band
        return {
            "x": moments.mean_x * moments.count,
            "squared error": tile.squared_errors,
            "count": moments.count,
        }

    def formula(self, sums: Sums) -> dict[str, Array]:
        mse = divide(sums["squared error"], sums["count"])
        mean = divide(sums["x"], sums["count"])
        return {"ERGAS": 100 / self.subject.ratio * np.sqrt(divide(mse, mean**2).mean(axis=-1))}


class _CorrelationPart(NamedTuple):
    moments: PairMoments
    where: Window
    blocks: dict[str, Array]


class Correlation(Measure[Comparison, PairTile, _CorrelationPart]):
    """Pearson's correlation by band, from pooled moments: sums of squares would fail under a large offset."""

    scores = (CORRELATION,)

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        self._moments: PairMoments | None = None
        self._canvas = BlockCanvas(comparison.blocks)

    def measure(self, tile: PairTile) -> _CorrelationPart:
        moments = tile.blocks.by_band
        blocks = {}
        if self.subject.wants_blocks:
            blocks["CORRELATION"] = nanmean(moments.correlation, axis=-1)
        return _CorrelationPart(moments.pool((0, 1)), tile.block_window, blocks)

    def add(self, part: _CorrelationPart) -> None:
        self._moments = part.moments if self._moments is None else self._moments + part.moments
        self._canvas.paste(part.where, part.blocks)

    def result(self) -> Result:
        by_band = cast(PairMoments, self._moments).correlation
        rows = [to_floats({"CORRELATION": value}) for value in by_band]
        return Result(to_floats({"CORRELATION": nanmean(by_band)}), rows, self._canvas.planes)

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        if result.scores["CORRELATION"] is None:
            yield tr("CORRELATION is undefined: one of the rasters is constant.")
        elif any(row["CORRELATION"] is None for row in result.rows):
            yield tr("Constant bands have no correlation, and were left out of its mean.")


class Ground(NamedTuple):
    """The pixels in which the reference has data, and the share of them that the test raster lacks."""

    pixels: float
    missing_share: float

    @classmethod
    def from_evidence(cls, evidence: Mapping[str, Array]) -> Ground:
        pixels, missing = evidence["ground"].tolist()
        return cls(pixels, missing / max(pixels, 1))


class Missing(PixelFraction):
    """The area where the reference has data and the test raster has NoData or fill."""

    scores = (
        Score(
            "MISSING_FRACTION",
            phrase("Missing fraction"),
            Better.LOWER,
            phrase("The share of the overlap where the reference has data and the input has none."),
        ),
    )

    def count_pixels(self, tile: Any) -> Array:
        missing = tile.pixels.missing
        return (
            np.zeros(tile.sizes.shape)
            if missing is None
            else tile.sum_blocks(tile.window.crop(missing, tile.extent))
        )

    def sums(self, tile: Any) -> Sums:
        missing = tile.pixels.missing
        ground = tile.valid_counts
        if missing is not None and tile.valid is not None:
            ground = tile.sum_blocks(tile.window.crop(missing | tile.valid, tile.extent))
        return {**super().sums(tile), "ground": ground}

    def result(self) -> Result:
        counts = np.array([self.totals["ground"], self.totals["counted"]])
        return replace(super().result(), evidence={"ground": counts})

    @classmethod
    def findings(cls, result: Result, view: View) -> Iterator[Finding]:
        share = Ground.from_evidence(result.evidence).missing_share
        if not share:
            return
        severity = Severity.PLAIN
        if share >= MIN_MISSING_SHARE:
            severity = Severity.BAD if share >= _BAD_MISSING_SHARE else Severity.WARN
        message = tr(
            "{share} of the ground that the reference has is missing from the input",
            share=format_percent(share),
        )
        affected = result.blocks["MISSING_FRACTION"] > 0 if result.blocks else None
        yield Finding(message, severity, "missing", affected, is_qualifier=True)
