"""Fits a pan-sharpening method to a scene and writes the result, for `pansharpen` and Wald's protocol."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from operator import add

from ..core.fusion.ingredients import MTF, JointMoments, Statistics
from ..core.fusion.methods import Method, warn_of_distorted_bands
from ..core.numerics.arrays import Pixels
from ..core.numerics.windows import Window
from ..core.reference.pair import check_any_valid
from ..core.walk import Walk, scale_progress
from ..raster.geometry.overlap import WINDOW_MARGINS, Overlap
from ..raster.masks.fill import mask_fill_during_pass
from ..raster.read.reader import Raster
from ..raster.read.tiling import Tiling, window_side
from ..raster.write.derived import plan_output_tiling, write_derived
from .fusion_inputs import METHOD_TAG, FusionInputs

_WINDOW = 512
_FULL_SCALE_SHARE = 0.85


@dataclass(frozen=True)
class Sharpener:
    """A method with the statistics of one scene. The masks of `inputs` include any fill."""

    inputs: FusionInputs
    method: Method
    statistics: Statistics

    @classmethod
    def fit(cls, inputs: FusionInputs, method: Method, walk: Walk) -> Sharpener:
        """Detect fill, and gather the statistics that `method` needs."""

        def first_pass(rasters: list[Raster], walk: Walk) -> JointMoments:
            masked = replace(inputs, multispectral=rasters[0], pan=rasters[1])
            ingredients = masked.make_ingredients(method.low_pass)
            return reduce(add, _tile_pan(masked, walk).map(walk, ingredients.compute_moments))

        rasters = [inputs.multispectral, inputs.pan]
        (coarse, fine), moments = mask_fill_during_pass(
            rasters, scale_progress(walk, 0, _FULL_SCALE_SHARE), first_pass
        )
        check_any_valid((coarse.name, fine.name), moments.count)
        masked = replace(inputs, multispectral=coarse, pan=fine)
        reduced_moments = None
        if method.needs_reduced_scale:
            reduced_moments = _compute_reduced_moments(
                masked, method, scale_progress(walk, _FULL_SCALE_SHARE, 1)
            )
        return cls(
            masked, method, Statistics(moments.pairs, moments.minimum, reduced_moments, masked.darkest)
        )

    def check_bands(self) -> list[str]:
        """Return a warning if the method distorts bands that lie outside the pan's spectrum."""
        reduced = self.inputs.make_reduced_scale(self.method.low_pass or MTF)
        patches = list(self.inputs.patches)
        return warn_of_distorted_bands(
            self.method, self.statistics, reduced, patches, self.inputs.band_labels
        )

    def write(self, path: str, walk: Walk) -> None:
        """Write the fused raster on the pan's grid, tagged with the method."""
        coarse, fine = self.inputs.multispectral, self.inputs.pan
        ingredients = self.inputs.make_ingredients(self.method.low_pass)

        def fuse(window: Window) -> Pixels:
            e, p, low, valid = ingredients.read(window)
            return Pixels(
                self.method.fuse(e, p, low, self.statistics), None if valid is None else valid[None]
            )

        tiling = _tile_pan(self.inputs, walk)
        tags = {METHOD_TAG: self.method.key}
        has_gaps = self.statistics.count < fine.region.size
        write_derived(path, coarse, fine.grid, tiling, fuse, walk, metadata=tags, gaps=has_gaps)


def _choose_window_side(inputs: FusionInputs, walk: Walk) -> int:
    return walk.window or window_side(len(inputs.multispectral.bands), _WINDOW)


def _tile_pan(inputs: FusionInputs, walk: Walk) -> Tiling:
    readings = Overlap(inputs.pan, [inputs.multispectral]).readings
    return plan_output_tiling(inputs.pan.shape, _choose_window_side(inputs, walk), readings, WINDOW_MARGINS)


def _compute_reduced_moments(inputs: FusionInputs, method: Method, walk: Walk) -> JointMoments:
    readings = Overlap(inputs.multispectral, [inputs.pan]).readings
    side = max(int(_choose_window_side(inputs, walk) / inputs.ratio), 16)
    tiling = Tiling.from_region(
        inputs.shared_region, side, readings, margins=int(WINDOW_MARGINS / inputs.ratio)
    )
    return reduce(add, tiling.map(walk, inputs.make_reduced_scale(method.low_pass).compute_moments))
