"""The measures of calibrated quality, noise and blur, and the findings that put their scores in a verdict."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...blocks import BlockCanvas
from ...exemption import Exemption
from ...findings import Finding, Severity, View, describe_spread
from ...language import phrase, tr
from ...measure import Measure, Part, WindowSums
from ...numerics.arrays import Array, divide
from ...numerics.convolution import hash_weights
from ...numerics.filters import FWHM_PER_SIGMA
from ...numerics.histogram import BYTE_RANGE
from ...numerics.windows import Window
from ...result import Result, likelihood_key, to_floats
from ...score import PIXELS, RASTER_UNITS, WANG_2004, Better, Score, format_bands, format_percent
from ..defects.bands import BAND_AGREEMENT
from ..map_network import MAP_WEIGHTS_PATH
from ..network import QUALITY_WEIGHTS_PATH
from ..scene_map import Cover
from ..subbands import Subbands
from ..subject import Band, BandTile
from .estimates import (
    Estimates,
    estimate_tile,
    find_patch_extent,
    join_patches,
    pool_band_scores,
    pool_block_scores,
    pool_blocks,
)

GROUND_SPAN = "ground"
"""The key in `Result.evidence` of each band's `ground_span`."""
IS_FEATURELESS = "is featureless"
"""The key of whether the scene is mostly open water, snow or sand, for each band."""
_REPEATING_SHARE = "repeating share"
_OBSCURED_SHARE = "obscured share"

# In pixels, and in grey levels.
BLUR_THRESHOLD = 1.2
NOISE_THRESHOLD = 7.0
POOR_QUALITY = 0.7
GOOD_QUALITY = 0.85
# The blurred fractions from which a block, and a scene, count as partly blurred.
_MIN_BLOCK_FRACTION = 0.2
_MIN_SCENE_FRACTION = 0.07
# A band is named if it is this many times worse than the best.
_MIN_BAND_RATIO = 1.6
_AGREEMENT_RANGE = (0.5, 0.8)
_TEXTURE_ALLOWANCE = 1.9
# Smaller fractions are not mentioned in the verdict.
_MIN_CLIPPED_FRACTION = 0.02
_MIN_EXCLUDED_FRACTION = 0.1
# Once cloud and haze hide more of the ground than this, QUALITY falls in proportion to what is left.
_MAX_FREE_OBSCURED = 0.25
_HAZE_OPACITY = 0.5
# Blur of these widths is as likely as not to be a fault, and certainly one.
_LIKELY_BLUR = (BLUR_THRESHOLD, 1.85)
_SCENE_OPENING = phrase("This scene is {faults}.")
_AREA_OPENING = phrase("The chosen area is {faults}.")

_SCORES = (
    Score(
        "QUALITY",
        phrase("Quality"),
        Better.HIGHER,
        phrase(
            "From 0 to 1: the expected structural similarity (SSIM) to a sharp, clean view of the same "
            "ground. Above 0.85 is good, and under 0.7 poor."
        ),
        citation=WANG_2004,
        breaks=(0.4, 0.55, 0.7, 0.85),
    ),
    Score(
        "NOISE_SIGMA",
        phrase("Noise"),
        Better.LOWER,
        phrase("The standard deviation of the noise."),
        RASTER_UNITS,
    ),
    Score("SNR", phrase("Signal-to-noise ratio"), Better.HIGHER, phrase("The mean signal over the noise.")),
    Score(
        "BLUR_SIGMA",
        phrase("Blur"),
        Better.LOWER,
        phrase(
            "The Gaussian blur that best explains the scene's worst direction, the sensor's own included. "
            "A sharp scene has about 0.5, and over 1.2 is blurred."
        ),
        PIXELS,
        breaks=(0.8, 1.2, 2, 3),
    ),
    Score(
        "FWHM",
        phrase("Blur width"),
        Better.LOWER,
        phrase(
            "That Gaussian's full width at half its height. It reads about the same on every sharp scene."
        ),
        PIXELS,
        is_minor=True,
    ),
    Score(
        "MTF_NYQUIST",
        phrase("MTF at Nyquist"),
        Better.HIGHER,
        phrase("That Gaussian's gain at the finest detail. It reads about the same on every sharp scene."),
        is_minor=True,
    ),
)


def _describe_quality(result: Result, view: View) -> list[Finding]:
    quality = result.scores["QUALITY"]
    opening = _AREA_OPENING if view.is_area else _SCENE_OPENING
    if quality is None:
        message = tr("not assessable: it has too little texture to judge its sharpness by")
        if result.evidence[IS_FEATURELESS].any():
            message = tr("open water, snow or sand, whose sharpness cannot be judged")
        return [Finding(message, opening=opening)]
    findings = [
        replace(finding, opening=opening)
        for finding in (
            *_describe_cloud(result),
            *_describe_blur(result, view),
            *_describe_noise(result, view),
        )
    ]
    if not findings and quality < GOOD_QUALITY:
        message = tr("of reduced quality, though no part stands out as blurred or noisy")
        causes = tr("Slight blur or noise, compression, stripes or sharpening can cause that.")
        findings = [Finding(message, Severity.WARN, opening=opening), Finding(causes)]
    if not findings:
        message = (
            tr("No blur or noise found in the chosen area.")
            if view.is_area
            else tr("No blur or noise found.")
        )
        findings = [Finding(message, Severity.GOOD)]
    severity = Severity.BAD if quality < POOR_QUALITY else Severity.PLAIN
    summary = Finding(tr("Its quality is {quality}, where 1 is best.", quality=f"{quality:.2f}"), severity)
    return [*findings, summary, *_describe_caveats(result, view)]


def _describe_cloud(result: Result) -> list[Finding]:
    if result.evidence[_OBSCURED_SHARE].max() <= _MAX_FREE_OBSCURED:
        return []
    return [Finding(tr("obscured by cloud or haze"), Severity.WARN)]


def _describe_blur(result: Result, view: View) -> list[Finding]:
    by_band = _get_column(result, "BLUR_SIGMA")
    in_bands = _describe_faulty_bands(result, by_band > BLUR_THRESHOLD, by_band)
    where = in_bands
    blurred = None
    if result.blocks:
        assessed = ~np.isnan(result.blocks["QUALITY"])
        blurred = result.blocks["BLUR_SIGMA"] > BLUR_THRESHOLD
        fractions = np.nan_to_num(result.blocks.get("BLURRED_FRACTION", blurred))
        if (result.scores.get("BLURRED_FRACTION") or 0) >= _MIN_SCENE_FRACTION:
            blurred |= fractions > _MIN_BLOCK_FRACTION
        where = in_bands or describe_spread(blurred, assessed, view, fractions)
    if not where and (result.scores["BLUR_SIGMA"] or 0) > BLUR_THRESHOLD:
        where = tr("throughout")
    return [Finding(tr("blurred {where}", where=where), Severity.WARN, "blur", blurred)] if where else []


def compute_noise_units(result: Result) -> Array:
    """Return, for each band, the noise in raster units that counts as one grey level.

    Detail that the bands share is texture far more often than noise, so it counts for less.
    """
    agreement = result.evidence.get(BAND_AGREEMENT, 0)
    allowance = np.interp(agreement, _AGREEMENT_RANGE, (1, _TEXTURE_ALLOWANCE))
    return result.evidence[GROUND_SPAN] / BYTE_RANGE * allowance


def _describe_noise(result: Result, view: View) -> list[Finding]:
    grey_levels = compute_noise_units(result)
    by_band = _get_column(result, "NOISE_SIGMA") / grey_levels
    is_noisy = (by_band > NOISE_THRESHOLD) & (_get_column(result, "QUALITY") < GOOD_QUALITY)
    where = _describe_faulty_bands(result, is_noisy, by_band)
    noisy = None
    if result.blocks:
        quality = result.blocks["QUALITY"]
        threshold = NOISE_THRESHOLD * grey_levels.mean()
        noisy = (result.blocks["NOISE_SIGMA"] > threshold) & (quality < GOOD_QUALITY)
        where = where or describe_spread(noisy, ~np.isnan(quality), view)
    if not where and is_noisy.all():
        where = tr("throughout")
    return [Finding(tr("noisy {where}", where=where), Severity.WARN, "noise", noisy)] if where else []


def _get_column(result: Result, key: str) -> Array:
    return np.array([row[key] for row in result.rows], float)


def _describe_faulty_bands(result: Result, faulty: Array, values: Array) -> str:
    """Name the faulty bands if the others are clearly better. Otherwise the fault is the whole scene's."""
    if not faulty.any() or faulty.all() or np.nanmin(values[faulty]) < _MIN_BAND_RATIO * np.nanmin(values):
        return ""
    rows = [row for row, is_faulty in zip(result.rows, faulty) if is_faulty]
    if len(rows) > 1:
        return tr("in bands {bands}", bands=format_bands([row["BAND"] for row in rows]))
    number, name = rows[0]["BAND"], rows[0]["NAME"]
    return tr("in band {band}", band=f"{number} ({name})" if name else number)


def _describe_caveats(result: Result, view: View) -> list[Finding]:
    """List the parts of the scene that the verdict does not cover."""
    clauses = []
    clipped = result.scores.get("SATURATED_FRACTION") or 0
    if clipped >= _MIN_CLIPPED_FRACTION:
        clauses.append(tr("{share} is clipped", share=format_percent(clipped)))
    excluded = 1 - (result.scores.get("VALID_FRACTION") or 1)
    if excluded >= _MIN_EXCLUDED_FRACTION and not view.is_area:
        clauses.append(tr("{share} is missing or masked", share=format_percent(excluded)))
    if "VALID_FRACTION" in result.blocks:
        valid = np.nan_to_num(result.blocks["VALID_FRACTION"])
        unassessed = valid[np.isnan(result.blocks["QUALITY"])].sum() / valid.sum()
        if unassessed >= _MIN_EXCLUDED_FRACTION:
            clauses.append(tr("{share} could not be assessed", share=format_percent(unassessed)))
    return [Finding(clause, is_qualifier=True) for clause in clauses]


def _derive_scores(
    quality: Array | float, noise: Array | float, blur: Array | float, mean: Array | float, span: float
) -> dict[str, Array]:
    """Return the output scores. `noise` is in grey levels, of which 255 make `span` raster units."""
    noise_sigma = np.multiply(noise, span / BYTE_RANGE)
    blur_sigma = np.asarray(blur)
    return {
        "QUALITY": np.asarray(quality),
        "NOISE_SIGMA": noise_sigma,
        "SNR": divide(mean, noise_sigma),
        "BLUR_SIGMA": blur_sigma,
        "FWHM": FWHM_PER_SIGMA * blur_sigma,
        "MTF_NYQUIST": np.exp(-(np.pi**2) * blur_sigma**2 / 2),
    }


class _Part(NamedTuple):
    estimates: Estimates | None
    where: Window
    blocks: dict[str, Array]


class _NetworkMeasure(Measure[Band, BandTile, Part]):
    """A measure that pools the estimates of the quality network."""

    per_band = True

    def __init__(self, band: Band) -> None:
        super().__init__(band)
        self._canvas = BlockCanvas(band.blocks)

    def reach(self, window: Window) -> Window:
        return find_patch_extent(self.subject, window)

    @classmethod
    def version(cls) -> str:
        return hash_weights(QUALITY_WEIGHTS_PATH) + hash_weights(MAP_WEIGHTS_PATH)


class Quality(_NetworkMeasure[_Part]):
    scores = _SCORES

    def __init__(self, band: Band) -> None:
        super().__init__(band)
        self._estimates: list[Estimates] = []

    def measure(self, tile: BandTile) -> _Part:
        headline, block_estimates, subbands = tile.compute_once(estimate_tile)
        if block_estimates is None or subbands is None:
            return _Part(headline, tile.block_window, {})
        means = _compute_block_means(tile, subbands)
        blocks = _derive_scores(*pool_block_scores(*block_estimates), means, self.subject.ground_span)
        return _Part(headline, tile.block_window, tile.mask_empty_blocks(blocks))

    def add(self, part: _Part) -> None:
        if part.estimates is not None:
            self._estimates.append(part.estimates)
        self._canvas.paste(part.where, part.blocks)

    def result(self) -> Result:
        band = self.subject
        patches = join_patches(self._estimates)
        quality, noise, blur = pool_band_scores(patches)
        share = band.scene_map.compute_share
        obscured = share(Cover.CLOUD) + _HAZE_OPACITY * share(Cover.HAZE)
        if np.isnan(quality) and obscured >= _HAZE_OPACITY:
            quality = 0  # nothing shows of the ground
        quality *= min((1 - obscured) / (1 - _MAX_FREE_OBSCURED), 1)
        weights = patches.area * patches.textured * patches.blurred**2
        likelihood = np.interp(divide((weights * patches.blur).sum(), weights.sum()), _LIKELY_BLUR, (0.5, 1))
        evidence = {
            GROUND_SPAN: band.ground_span,
            IS_FEATURELESS: band.scene_map.is_featureless,
            _OBSCURED_SHARE: obscured,
            _REPEATING_SHARE: divide((patches.area * patches.repeats).sum(), patches.area.sum()),
            likelihood_key("BLUR_SIGMA"): likelihood,
            likelihood_key("BLURRED_FRACTION"): likelihood,
        }
        return Result(
            to_floats(_derive_scores(quality, noise, blur, band.histogram.mean(), band.ground_span)),
            blocks=self._canvas.planes,
            evidence={key: np.array(value) for key, value in evidence.items()},
        )

    @classmethod
    def exemptions(cls, result: Result) -> dict[str, Exemption]:
        undefined = [key for key, value in result.scores.items() if value is None]
        if result.evidence[IS_FEATURELESS].any():
            return dict.fromkeys(["QUALITY", *undefined], Exemption.FEATURELESS)
        # Rows pass for stripes in QUALITY, and match each other at any shift. Stripes have their own check.
        if (result.evidence[_REPEATING_SHARE] > 0.5).all():
            return dict.fromkeys({"QUALITY", *{"BAND_SHIFT"}.intersection(undefined)}, Exemption.REPEATING)
        return {}

    @classmethod
    def findings(cls, result: Result, view: View) -> list[Finding]:
        return _describe_quality(result, view)

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        undefined = [key for key in ("QUALITY", "NOISE_SIGMA", "BLUR_SIGMA") if result.scores[key] is None]
        if undefined:
            yield tr(
                "Undefined for lack of texture, or of valid pixels that lie together: {scores}.",
                scores=", ".join(undefined),
            )


def _compute_block_means(tile: BandTile, subbands: Subbands) -> Array:
    levels = tile.window.crop(subbands.plane, subbands.extent)
    means = divide(tile.sum_blocks(levels, counted=tile.crop_valid(tile.window)), tile.valid_counts)
    return subbands.grey.centre + means / subbands.grey.gain


class BlurredFraction(_NetworkMeasure[WindowSums]):
    """The blurred fraction of a band. It also detects a strip that is narrower than a block."""

    scores = (
        Score(
            "BLURRED_FRACTION",
            phrase("Blurred fraction"),
            Better.LOWER,
            phrase("The share of the textured ground that is blurred by more than 1.2 pixels."),
            breaks=(0.05, 0.2, 0.5, 0.8),
        ),
    )

    def __init__(self, band: Band) -> None:
        super().__init__(band)
        self._sums = np.zeros(2)

    def measure(self, tile: BandTile) -> WindowSums:
        headline, block_estimates, _ = tile.compute_once(estimate_tile)
        sums = np.zeros(2)
        if headline is not None:
            weights = headline.area * headline.textured
            sums = np.array([(headline.blurred * weights).sum(), weights.sum()])
        blocks = {}
        if block_estimates is not None:
            estimates, layout = block_estimates
            fractions = pool_blocks(estimates.blurred, estimates.area * estimates.has_texture, layout)
            blocks = tile.mask_empty_blocks({"BLURRED_FRACTION": fractions})
        return WindowSums({"blurred": sums}, tile.block_window, blocks)

    def add(self, part: WindowSums) -> None:
        self._sums += part.totals["blurred"]
        self._canvas.paste(part.block_window, part.blocks)

    def result(self) -> Result:
        return Result(to_floats({"BLURRED_FRACTION": divide(*self._sums)}), blocks=self._canvas.planes)
