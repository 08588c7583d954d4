"""Every no-reference score of one band, gathered window by window."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Pixels, as_pixels, number, unless_all
from .errors import RsiqaError
from .greyrange import RANGE_PERCENTS, check_data_range, check_has_detail, grey_range
from .histogram import histogram_of
from .language import tr
from .limits import check_blocks
from .result import Scores
from .subbands import Band, Subbands
from .wavelet import DEFAULT_WAVELET, Wavelet, find_wavelet
from .windows import Shape, Window, block_edges, block_sums
from .wnss import (
    BLUR_WEIGHT,
    Magnitudes,
    block_profiles,
    scene_profile,
    window_magnitudes,
    wnss_scores,
)

BLOCK_SIZE = 128
SMALLEST_SIDE = 32
# Under this mean |C| in grey levels, float32 rounding shows in the finest subband.
_FLOAT32_DETAIL = 2e-3


@dataclass(frozen=True)
class Method:
    """The settings that are the same for every band."""

    wavelet: Wavelet
    blur_weight: float
    block_size: int
    wants_blocks: bool

    def check(self, name: str, shape: Shape) -> None:
        if min(shape) < SMALLEST_SIDE:
            raise RsiqaError(
                tr(
                    "{name} is too small, at {width} x {height} pixels; "
                    "use a raster of at least {side} pixels a side.",
                    name=name,
                    width=shape[1],
                    height=shape[0],
                    side=SMALLEST_SIDE,
                )
            )
        if not 0 <= self.blur_weight < math.inf:
            raise RsiqaError(tr("BLUR_WEIGHT must be 0 or more; the paper uses 1.6."))
        check_blocks(shape, self.block_size, SMALLEST_SIDE)


@dataclass(frozen=True)
class WnssScores(Scores):
    profile: tuple[float, ...]
    """The 8 subband values, coarse to fine."""


@dataclass(frozen=True)
class WindowSums:
    magnitudes: list[Magnitudes]
    where: Window
    """The rows and columns of the blocks below."""
    blocks: dict[str, Array]


def measure_window(band: Band, method: Method, window: Window) -> WindowSums:
    """Measure a window whose edges are edges of blocks."""
    subbands = Subbands(band, method.wavelet, window)
    rows = block_edges(window.top, window.bottom, method.block_size)
    columns = block_edges(window.left, window.right, method.block_size)
    blocks = {}
    if method.wants_blocks and subbands.levels:
        blocks = wnss_scores(block_profiles(subbands, rows, columns), method.blur_weight)
        blocks.update(_pixel_shares(subbands, window, rows - window.top, columns - window.left))
    return WindowSums(window_magnitudes(subbands, window), window.in_blocks(method.block_size), blocks)


def _pixel_shares(subbands: Subbands, window: Window, rows: Array, columns: Array) -> dict[str, Array]:
    values, valid = subbands.pixels
    sizes = np.outer(np.diff(rows), np.diff(columns))
    counts, top = sizes, window.cut(values, subbands.held) == _saturation(subbands.band)
    if valid is not None:
        valid = window.cut(valid, subbands.held)
        counts, top = block_sums(valid, rows, columns), top & valid
    saturated = block_sums(top, rows, columns) if top.any() else 0
    return {
        "SATURATED_FRACTION": np.where(counts > 0, saturated / np.maximum(counts, 1), np.nan),
        "VALID_FRACTION": np.where(counts > 0, counts / sizes, np.nan),
    }


def _saturation(band: Band) -> float:
    """The value at which a band is clipped. Some pixel is always the brightest, so one is not enough."""
    return band.histogram.maximum if band.histogram.at_maximum > 1 else math.nan


class BandTotals:
    """Adds up the windows of one band."""

    def __init__(self, band: Band, method: Method) -> None:
        self.band, self.method = band, method
        self._magnitudes: list[Magnitudes] = []
        self._blocks: dict[str, Array] = {}

    def add(self, sums: WindowSums) -> None:
        if self._magnitudes and sums.magnitudes:
            self._magnitudes = [a + b for a, b in zip(self._magnitudes, sums.magnitudes)]
        else:
            self._magnitudes = self._magnitudes or sums.magnitudes
        shape = Window.whole(self.band.shape).in_blocks(self.method.block_size).shape
        for key, values in sums.blocks.items():
            if key not in self._blocks:
                self._blocks[key] = np.full(shape, np.nan, np.float32)
            sums.where.cut(self._blocks[key])[...] = values

    @property
    def needs_float64(self) -> bool:
        faint = any((level.mean() < _FLOAT32_DETAIL).any() for level in self._magnitudes)
        return faint and self.band.precision is np.float32

    def result(self) -> WnssScores:
        histogram = self.band.histogram
        profile = scene_profile(self._magnitudes)
        saturated = 0 if math.isnan(_saturation(self.band)) else histogram.at_maximum
        scores = {
            **wnss_scores(profile, self.method.blur_weight),
            "SATURATED_FRACTION": saturated / histogram.count,
            "VALID_FRACTION": histogram.count / math.prod(self.band.shape),
        }
        return WnssScores(
            {key: number(value) for key, value in scores.items()},
            self._blocks,
            self.band.grey_range,
            tuple(profile.tolist()),
        )


MeasureAll = Callable[[list[Band]], Iterable[tuple[int, WindowSums]]]


def score_bands(bands: list[Band], method: Method, measure_all: MeasureAll) -> list[WnssScores]:
    """Score bands from `measure_all`, which yields each window's sums with its band's index."""
    totals = [BandTotals(band, method) for band in bands]
    for index, sums in measure_all(bands):
        totals[index].add(sums)
    faint = [replace(each.band, precision=np.float64) for each in totals if each.needs_float64]
    again = iter(score_bands(faint, method, measure_all) if faint else ())
    return [next(again) if each.needs_float64 else each.result() for each in totals]


def wnss(
    image: ArrayLike,
    *,
    valid: ArrayLike | None = None,
    data_range: float | None = None,
    block_size: int = BLOCK_SIZE,
    wavelet: str = DEFAULT_WAVELET,
    blur_weight: float = BLUR_WEIGHT,
) -> WnssScores:
    """Score one band, a 2-D array, without a reference.

    `valid` is True where a pixel counts; NaN and masked values never do. The defaults give the
    index of Zhang, Xie, Lin and Qin 2011 (doi:10.3724/SP.J.1146.2011.00491).
    """
    pixels, name = as_pixels(image, valid), tr("The array")
    if pixels.values.ndim != 2:
        raise RsiqaError(tr("The array is not 2-D; pass one band at a time."))
    whole = Window.whole(pixels.values.shape)
    method = Method(find_wavelet(wavelet), blur_weight, block_size, wants_blocks=True)
    method.check(name, whole.shape)
    check_data_range(data_range)
    histogram = histogram_of(pixels.valid_values(), RANGE_PERCENTS)
    check_has_detail(name, [histogram.extremes])
    grey = grey_range(histogram, data_range=data_range, is_byte=pixels.values.dtype == np.uint8)

    def read(window: Window) -> Pixels:
        mask = None if pixels.valid is None else window.cut(pixels.valid)
        return Pixels(window.cut(pixels.values), unless_all(mask))

    band = Band.of(read, whole.shape, histogram, grey.value)
    return score_bands([band], method, lambda bands: [(0, measure_window(bands[0], method, whole))])[0]
