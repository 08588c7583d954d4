"""The cover of cloud, haze and shadow: from a provider's mask where that reaches, and else from the map."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..language import phrase, tr
from ..measure import SummedMeasure, Sums
from ..numerics.arrays import MAX_VALID_VALUE, Array, divide, intersect_masks
from ..numerics.convolution import hash_weights
from ..result import Result, likelihood_key
from ..score import Better, Pooling, Score, format_bands, format_percent
from .map_network import MAP_WEIGHTS_PATH
from .scene_map import Cover
from .subject import Scene, SceneTile

# Keys in `Result.evidence`. The shares are of the footprint.
CLOUD_BANDS = "cloud bands"
"""The numbers of the bands that were mapped."""
COUNTED_CLOUD = "counted cloud"
"""The share that a mask calls cloud."""
HIDDEN_SHARE = "hidden share"
"""The share that a mask flags, but not as cloud."""
_UNMASKED_SHARE = "unmasked share"

_COVERS = {"CLOUD_FRACTION": Cover.CLOUD, "HAZE_FRACTION": Cover.HAZE, "SHADOW_FRACTION": Cover.SHADOW}
# The network takes some ground for each of these, so its word alone fails no image.
_LIKELIHOODS = {"HAZE_FRACTION": 0.8, "SHADOW_FRACTION": 0.7}
# A mask on a coarser grid may miss a rim of the image.
_MAX_RIM_SHARE = 0.01
_MAX_NEGATIVE_FILL = -9999
_BREAKS = (0.02, 0.1, 0.3, 0.6)


class CloudCover(SummedMeasure[Scene, SceneTile]):
    scores = (
        Score(
            "CLOUD_FRACTION",
            phrase("Cloud cover"),
            Better.LOWER,
            phrase(
                "The share of the footprint under cloud, from the mask if there is one and else estimated."
            ),
            breaks=_BREAKS,
            pooling=Pooling.WORST,
        ),
        Score(
            "HAZE_FRACTION",
            phrase("Haze cover"),
            Better.LOWER,
            phrase("The share of the footprint under haze, smoke or thin cloud, through which ground shows."),
            breaks=_BREAKS,
            pooling=Pooling.WORST,
        ),
        Score(
            "SHADOW_FRACTION",
            phrase("Shadow cover"),
            Better.LOWER,
            phrase("The share of the footprint in the shadow of cloud."),
            breaks=_BREAKS,
            pooling=Pooling.WORST,
        ),
    )

    @classmethod
    def version(cls) -> str:
        return f"2 {hash_weights(MAP_WEIGHTS_PATH)}"

    def sums(self, tile: SceneTile) -> Sums:
        stored = tile.stored
        mapped = {key: self.subject.scene_map.read(tile.window, cover) for key, cover in _COVERS.items()}
        if stored.cloud is None or stored.hidden is None or stored.unmasked is None:
            valid = tile.crop_valid(tile.window)
            sums = {key: tile.sum_blocks(pixels, counted=valid) for key, pixels in mapped.items()}
            return {**sums, "footprint": tile.valid_counts, _UNMASKED_SHARE: tile.valid_counts}
        cloud, hidden, unmasked = (
            tile.window.crop(plane, tile.extent) for plane in (stored.cloud, stored.hidden, stored.unmasked)
        )
        footprint = cloud | _find_footprint(tile)
        planes = {key: pixels & ~cloud & ~hidden for key, pixels in mapped.items()}
        planes["CLOUD_FRACTION"] = np.where(unmasked, mapped["CLOUD_FRACTION"], cloud)
        planes |= {
            "footprint": footprint,
            COUNTED_CLOUD: cloud,
            HIDDEN_SHARE: hidden,
            _UNMASKED_SHARE: unmasked,
        }
        return {key: tile.sum_blocks(pixels, counted=footprint) for key, pixels in planes.items()}

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {key: divide(sums[key], sums["footprint"]) for key in _COVERS}

    def result(self) -> Result:
        result = super().result()
        evidence = {
            key: np.array([self.totals.get(key, 0)]) / self.totals["footprint"].clip(1)
            for key in (COUNTED_CLOUD, HIDDEN_SHARE, _UNMASKED_SHARE)
        }
        evidence |= {likelihood_key(key): np.array([value]) for key, value in _LIKELIHOODS.items()}
        evidence[CLOUD_BANDS] = np.array(self.subject.scene_map.bands)
        return replace(result, rows=[dict(result.scores) for _ in self.subject.bands], evidence=evidence)

    @classmethod
    def notes(cls, result: Result) -> Iterable[str]:
        unmasked = result.evidence[_UNMASKED_SHARE].max()
        if unmasked == 1:
            yield tr(
                "Cloud, haze and shadow are estimates from bands {bands}. Snow can pass for cloud; give the "
                "provider's mask as MASK for a count.",
                bands=format_bands(list(dict.fromkeys(result.evidence[CLOUD_BANDS].tolist()))),
            )
        elif unmasked > _MAX_RIM_SHARE:
            yield tr(
                "The mask does not cover {share} of the image, whose cloud was estimated.",
                share=format_percent(unmasked),
            )


def _find_footprint(tile: SceneTile) -> Array:
    """The window's pixels that hold imagery, whether the mask leaves them in or not."""
    stored = tile.stored
    footprint = np.ones(tile.extent.shape, bool) if tile.valid is None else tile.valid.copy()
    masked = None if stored.selected is None else intersect_masks(~stored.selected, stored.in_area)
    if masked is not None:
        if stored.has_data is not None:
            masked = masked & stored.has_data.any(axis=0)
        # A mask hides an undeclared collar from the search for fill, so only its values tell it from shadow.
        footprint[masked] = ~np.logical_and.reduce(
            [_is_fill(plane[masked]) for plane in stored.pixels.values[:3]]
        )
    return tile.window.crop(footprint, tile.extent)


def _is_fill(values: Array) -> Array:
    highest = np.iinfo(values.dtype).max if values.dtype.kind in "iu" else MAX_VALID_VALUE
    return np.asarray((values == 0) | ~((values > _MAX_NEGATIVE_FILL) & (values < highest)))
