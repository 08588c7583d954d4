"""Exposure: brightness, contrast, effective bits and the histogram of luminosity.

The bands are assessed together, since one alone may be dark or flat for good reason, as blue is over forest
and infrared over water.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...blocks import BlockCanvas
from ...exemption import Exemption
from ...language import phrase, tr
from ...measure import Measure
from ...numerics.arrays import Array, divide
from ...numerics.histogram import BYTE_RANGE, Histogram
from ...numerics.windows import Window, sum_over_blocks
from ...result import Result, to_floats
from ...score import Better, Pooling, Score
from ..scene_map import Cover
from ..subject import Band, Scene, SceneTile

HIGHEST_BRIGHTNESS = "highest brightness"
"""The evidence that holds BRIGHTNESS with white as low as it can be. Only that can fail an image."""

_GREY_LEVELS = phrase("grey levels")
_PERCENTS = (1, 99)
# Haze flattens everything, while over open water a few ships or a shore keep their contrast.
_TAIL_PERCENTS = (0.1, 99.9)
_TAIL_WEIGHT = 0.5
# Haze is bright. A band whose bright end is under this level is brightened to it, at most twofold.
_HAZE_LEVEL = 100
_MAX_GAIN = 2
# Even deep water is brighter than this. A frame that is darker saw nothing.
_MIN_WATER_BRIGHTNESS = 12
# Where there is more land than this, the land shows whether the image is dark.
_MAX_LAND_SHARE = 0.2
_MAX_OBSCURED_SHARE = 0.15
_IS_FEATURELESS = "is featureless in tone"
_IS_DARK_BY_NATURE = "is dark by nature"
_BITS_COVERAGE = 0.9999
# A band with less than this share of the widest band's span needs few levels.
_NARROW_SPAN_RATIO = 0.5
# A narrow band still needs more bits than this.
_MIN_NARROW_BITS = 3
# The lowest white of reflectance, which puts dark forest and water at about 100, and its highest values.
_REFLECTANCE_WHITE = 0.125
_MAX_REFLECTANCE = 2
# Values further below 0 than this share of the bright end are no amounts of light.
_MAX_NEGATIVE = 0.5
# Integers in a wide type are likely to be of 9 bits, and of 10 where the highest ones come near that.
_LIKELY_WHITE_COUNTS = (511, 1023)
# With fewer levels than this, the fault is their number and not the light.
_MIN_DARK_LEVELS = 24

_LEVELS = 256
_END_LEVELS = 5
# The luma weights of ITU-R BT.601.
_RGB_WEIGHTS = (0.299, 0.587, 0.114)
# A stretch leaves some levels empty and doubles others, which must not decide where the peak is.
_SMOOTHING = (1, 2, 3, 4, 5, 4, 3, 2, 1)
_TARGET_SAMPLES = 2**22
_MAX_STEP = 7


def _get_grey_factor(band: Band) -> float | None:
    """Return the factor that puts white at 255, or None if neither the type nor DATA_RANGE defines white."""
    return BYTE_RANGE / band.data_range.value if band.data_range.is_fixed else None


def _find_lowest_white(bands: list[Band], low: float, top: float) -> float:
    """Return the lowest value that white can have in counts or reflectance, or NaN in any other unit."""
    if low < -_MAX_NEGATIVE * abs(top):
        return math.nan
    if not bands[0].histogram.is_integer and top <= _MAX_REFLECTANCE:
        return _REFLECTANCE_WHITE
    # Floats of many levels under 255 may be radiance or percentages.
    is_counts = all(
        band.histogram.is_integer or np.count_nonzero(band.histogram.counts) <= _LEVELS for band in bands
    )
    return BYTE_RANGE if is_counts or top > BYTE_RANGE else math.nan


def _find_likely_white(band: Band) -> float:
    """Return the lowest value that white is likely to have. No sensor has under 255 steps up to it."""
    histogram = band.histogram
    levels = np.flatnonzero(histogram.counts)
    step = np.median(np.diff(levels)) if len(levels) >= _MIN_DARK_LEVELS else 0
    white = BYTE_RANGE * step * histogram.bin_width if step > 1 else 0
    if histogram.is_integer:
        white = max(white, np.clip(2 * histogram.maximum, *_LIKELY_WHITE_COUNTS))
    return float(white)


def _measure_tone(bands: list[Band], percentiles: Array, obscured: float) -> tuple[float, float, float]:
    """Return the likely brightness, the highest that it can be, and the contrast."""
    lows, tops = percentiles.T
    factors = np.array([_get_grey_factor(band) for band in bands], float)
    # Cloud is the brightest part, and would hide that the ground is dark.
    percent = _PERCENTS[1] * (1 - min(obscured, _MAX_OBSCURED_SHARE))
    brightness = (np.array([band.histogram.percentile(percent) for band in bands]) * factors).max()
    likely = brightness
    if np.isnan(brightness):
        lowest = _find_lowest_white(bands, lows.min(), tops.max())
        white = np.maximum(lowest, tops.max())
        factors[:] = BYTE_RANGE / white
        # Each further bit doubles white.
        brightness = BYTE_RANGE * tops.max() / (lowest * 2 ** np.ceil(np.log2(white / lowest)))
        likely_white = _find_likely_white(bands[tops.argmax()])
        likely = np.minimum(brightness, BYTE_RANGE * tops.max() / likely_white if likely_white else np.inf)
    gains = _HAZE_LEVEL / (tops * factors).clip(_HAZE_LEVEL / _MAX_GAIN, _HAZE_LEVEL)
    tails = np.ptp([band.histogram.span(_TAIL_PERCENTS) for band in bands], axis=1)
    contrasts = np.maximum(tops - lows, _TAIL_WEIGHT * tails) * factors * gains
    return likely, brightness, contrasts.max()


class Tone(Measure[Scene, SceneTile, None]):
    scores = (
        Score(
            "BRIGHTNESS",
            phrase("Brightness"),
            Better.HIGHER,
            phrase("The level, out of 255, that 99 % of the brightest band stays under."),
            _GREY_LEVELS,
            pooling=Pooling.WORST,
        ),
        Score(
            "CONTRAST",
            phrase("Contrast"),
            Better.HIGHER,
            phrase(
                "The span from the 1st to the 99th percentile of the widest band, out of 255. It is raised "
                "for a dark band, and where a few things stand out from flat ground."
            ),
            _GREY_LEVELS,
            pooling=Pooling.WORST,
        ),
        Score(
            "EFFECTIVE_BITS",
            phrase("Effective bits"),
            Better.HIGHER,
            phrase(
                "The bits that the levels in use need, whatever the type: 4 for 16 levels, and 8 for 256."
            ),
            phrase("bits"),
            pooling=Pooling.WORST,
        ),
    )

    @classmethod
    def version(cls) -> str:
        return "2"

    def measure(self, tile: SceneTile) -> None:
        """The first pass has counted all that is needed."""

    def add(self, part: None) -> None:
        pass

    def result(self) -> Result:
        bands = self.subject.bands
        if not bands:
            return Result(dict.fromkeys(score.key for score in self.scores))
        percentiles = np.array(
            [[band.histogram.percentile(percent) for percent in _PERCENTS] for band in bands]
        )
        spans = percentiles[:, 1] - percentiles[:, 0]
        bits = np.array([_count_effective_bits(band.histogram) for band in bands])
        bits[(spans < _NARROW_SPAN_RATIO * spans.max()) & (bits > _MIN_NARROW_BITS)] = bits.max()
        scene_map = self.subject.scene_map
        obscured = scene_map.compute_share(Cover.CLOUD, Cover.HAZE)
        brightness, highest, contrast = _measure_tone(bands, percentiles, obscured)
        tone = to_floats({"BRIGHTNESS": brightness, "CONTRAST": contrast})
        rows = [{**tone, "EFFECTIVE_BITS": float(band_bits)} for band_bits in bits]
        is_water = scene_map.is_featureless and scene_map.compute_share(Cover.GROUND) < _MAX_LAND_SHARE
        evidence = {
            _IS_FEATURELESS: np.array([scene_map.is_featureless]),
            _IS_DARK_BY_NATURE: np.array([is_water and highest >= _MIN_WATER_BRIGHTNESS]),
            HIGHEST_BRIGHTNESS: np.array([highest]),
        }
        return Result({**tone, "EFFECTIVE_BITS": float(bits.min())}, rows, evidence=evidence)

    @classmethod
    def exemptions(cls, result: Result) -> dict[str, Exemption]:
        keys = ["CONTRAST", "EFFECTIVE_BITS"] if result.evidence[_IS_FEATURELESS].any() else []
        if result.evidence[_IS_DARK_BY_NATURE].any():
            keys.append("BRIGHTNESS")
        return dict.fromkeys(keys, Exemption.FEATURELESS)

    @classmethod
    def notes(cls, result: Result) -> Iterable[str]:
        if result.scores["BRIGHTNESS"] is None:
            yield tr(
                "Brightness and contrast were not measured, since the values are neither counts nor "
                "reflectance; give the value of white as DATA_RANGE."
            )


def _count_effective_bits(histogram: Histogram) -> float:
    """Return log2 of the fewest levels that hold nearly all the pixels, so that outliers add none."""
    cumulative = np.cumsum(np.sort(histogram.counts)[::-1])
    return math.log2(cumulative.searchsorted(_BITS_COVERAGE * histogram.count) + 1)


class _Part(NamedTuple):
    counts: Array
    where: Window
    blocks: dict[str, Array]


class Luminosity(Measure[Scene, SceneTile, _Part]):
    """The histogram of luminosity, on which JRC's rules for orthoimagery rest."""

    scores = (
        Score(
            "BRIGHT_END",
            phrase("Bright end"),
            Better.LOWER,
            phrase("The share of the pixels in the five highest of 256 levels of luminosity."),
            pooling=Pooling.WORST,
        ),
        Score(
            "DARK_END",
            phrase("Dark end"),
            Better.LOWER,
            phrase("The share of the pixels in the five lowest of 256 levels of luminosity."),
            pooling=Pooling.WORST,
        ),
        Score(
            "DEVIATION",
            phrase("Deviation of luminosity"),
            Better.HIGHER,
            phrase("The standard deviation of the luminosity, as a share of its 256 levels."),
            pooling=Pooling.WORST,
        ),
        Score(
            "HISTOGRAM_PEAK",
            phrase("Histogram peak"),
            Better.HIGHER,
            phrase("The most common luminosity, out of 255. An evenly exposed image has it near 128."),
            _GREY_LEVELS,
            pooling=Pooling.WORST,
        ),
    )

    def __init__(self, subject: Scene) -> None:
        super().__init__(subject)
        self._weighted_bands = _weight_bands(subject.bands)
        # An odd step samples every phase of the JPEG blocks.
        self._step = min(int(math.sqrt(math.prod(subject.shape) / _TARGET_SAMPLES)) | 1, _MAX_STEP)
        self._counts = np.zeros(_LEVELS, np.int64)
        self._canvas = BlockCanvas(subject.blocks)

    def measure(self, tile: SceneTile) -> _Part:
        if not self._weighted_bands:
            return _Part(np.zeros(_LEVELS, np.int64), tile.block_window, {})
        window = tile.window
        rows = np.arange(-window.top % self._step, window.height, self._step)
        columns = np.arange(-window.left % self._step, window.width, self._step)
        lattice = np.s_[-window.top % self._step :: self._step, -window.left % self._step :: self._step]
        valid = tile.crop_valid(window)
        luminosity = np.zeros((len(rows), len(columns)))
        for band, weight in self._weighted_bands:
            values = window.crop(tile.stored.band(band.position).values, tile.extent)[lattice]
            if valid is not None and values.dtype.kind == "f":
                values = np.where(valid[lattice], values, 0)
            luminosity += weight * values
        levels = np.rint(luminosity, out=luminosity).clip(0, _LEVELS - 1, out=luminosity).astype(np.uint8)
        selected = np.ones(levels.shape, bool) if valid is None else valid[lattice]
        edges = rows.searchsorted(tile.edges[0]), columns.searchsorted(tile.edges[1])
        samples, bright, dark = (
            sum_over_blocks(selected & chosen, *edges)
            for chosen in (True, levels >= _LEVELS - _END_LEVELS, levels < _END_LEVELS)
        )
        fractions = {"BRIGHT_END": divide(bright, samples), "DARK_END": divide(dark, samples)}
        return _Part(np.bincount(levels[selected], minlength=_LEVELS), tile.block_window, fractions)

    def add(self, part: _Part) -> None:
        self._counts += part.counts
        self._canvas.paste(part.where, part.blocks)

    def result(self) -> Result:
        scores: dict[str, float | None] = dict.fromkeys(score.key for score in self.scores)
        if self._counts.any():
            fractions = self._counts / self._counts.sum()
            levels = np.arange(_LEVELS)
            variance = (fractions * (levels - (fractions * levels).sum()) ** 2).sum()
            scores = to_floats(
                {
                    "BRIGHT_END": fractions[-_END_LEVELS:].sum(),
                    "DARK_END": fractions[:_END_LEVELS].sum(),
                    "DEVIATION": math.sqrt(variance) / _LEVELS,
                    "HISTOGRAM_PEAK": np.convolve(self._counts, _SMOOTHING, "same").argmax(),
                }
            )
        return Result(scores, [dict(scores) for _ in self.subject.bands], self._canvas.planes)

    @classmethod
    def notes(cls, result: Result) -> Iterable[str]:
        if result.scores["DEVIATION"] is None:
            yield tr(
                "Luminosity was not measured, since only 8-bit data tells which value is white; give that "
                "value as DATA_RANGE."
            )
        elif len(result.rows) > len(_RGB_WEIGHTS):
            yield tr(
                "Luminosity is that of red, green and blue; untagged bands are taken to run from blue "
                "upwards."
            )


def _weight_bands(bands: list[Band]) -> list[tuple[Band, float]]:
    """Return the bands and weights that give luminosity in grey levels; none if white is unknown."""
    by_colour = {band.colour: band for band in bands}
    chosen = [by_colour[colour] for colour in ("red", "green", "blue") if colour in by_colour]
    if len(chosen) < len(_RGB_WEIGHTS):
        chosen = bands[2::-1] if len(bands) > len(_RGB_WEIGHTS) else bands
    weights = _RGB_WEIGHTS if len(chosen) == len(_RGB_WEIGHTS) else [1 / len(chosen) for _ in chosen]
    factors = [_get_grey_factor(band) for band in chosen]
    return [(band, weight * factor) for band, weight, factor in zip(chosen, weights, factors) if factor]
