"""The measure of calibrated quality, noise and blur."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...blocks import BlockCanvas
from ...citations import WANG_2004
from ...findings import Finding, View
from ...language import phrase, tr
from ...measure import Measure
from ...numerics.arrays import Array, divide
from ...numerics.filters import FWHM_A_SIGMA
from ...numerics.greyrange import BYTE_RANGE
from ...numerics.windows import Window
from ...result import Result, numbers
from ...score import PIXELS, RASTER_UNITS, Better, Score
from ..subbands import Subbands
from ..subject import Band, BandTile
from .estimates import Estimates, block_scores, scene_scores
from .network import fit_digest
from .patches import patch_reach, patches_of
from .verdict import quality_findings

_SCORES = (
    Score(
        "QUALITY",
        phrase("Quality"),
        Better.HIGHER,
        phrase(
            "From 0 to 1: the expected structural similarity (SSIM) to a sharp, clean view of the same "
            "ground. Above 0.85 is good, and under 0.7 poor."
        ),
        source=WANG_2004,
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


def _outputs(
    quality: Array | float, noise: Array | float, blur: Array | float, mean: Array | float, span: float
) -> dict[str, Array]:
    """`noise` is in grey levels, of which 255 make `span` raster units."""
    noise_sigma = np.multiply(noise, span / BYTE_RANGE)
    blur_sigma = np.asarray(blur)
    return {
        "QUALITY": np.asarray(quality),
        "NOISE_SIGMA": noise_sigma,
        "SNR": divide(mean, noise_sigma),
        "BLUR_SIGMA": blur_sigma,
        "FWHM": FWHM_A_SIGMA * blur_sigma,
        "MTF_NYQUIST": np.exp(-(np.pi**2) * blur_sigma**2 / 2),
    }


class _Part(NamedTuple):
    estimates: Estimates | None
    where: Window
    blocks: dict[str, Array]


class Quality(Measure[Band, BandTile, _Part]):
    scores = _SCORES
    per_band = True

    def __init__(self, band: Band) -> None:
        super().__init__(band)
        self._estimates: list[Estimates] = []
        self._canvas = BlockCanvas(band.blocks)

    def reach(self, window: Window) -> Window:
        return patch_reach(self.subject, window)

    def measure(self, tile: BandTile) -> _Part:
        headline, of_blocks, subbands = tile.once(patches_of)
        if of_blocks is None or subbands is None:
            return _Part(headline, tile.where, {})
        blocks = _outputs(*block_scores(*of_blocks), _block_means(tile, subbands), self.subject.ground.span)
        return _Part(headline, tile.where, tile.where_valid(blocks))

    def add(self, part: _Part) -> None:
        if part.estimates is not None:
            self._estimates.append(part.estimates)
        self._canvas.paste(part.where, part.blocks)

    def result(self) -> Result:
        band = self.subject
        scores = _outputs(*scene_scores(self._estimates), band.histogram.mean(), band.ground.span)
        return Result(
            numbers(scores), blocks=self._canvas.planes, evidence={"ground": np.array(band.ground.span)}
        )

    @classmethod
    def findings(cls, result: Result, view: View) -> list[Finding]:
        return quality_findings(result, view)

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        undefined = [key for key in ("QUALITY", "NOISE_SIGMA", "BLUR_SIGMA") if result.scores[key] is None]
        if undefined:
            yield tr(
                "Undefined for lack of texture, or of valid pixels that lie together: {scores}.",
                scores=", ".join(undefined),
            )

    @classmethod
    def version(cls) -> str:
        return fit_digest()


def _block_means(tile: BandTile, subbands: Subbands) -> Array:
    levels = tile.window.cut(subbands.plane, subbands.extent)
    means = divide(tile.summed(levels, counted=tile.valid_in(tile.window)), tile.valid_counts)
    return subbands.grey.centre + means / subbands.grey.gain
