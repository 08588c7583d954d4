"""Fuses a multispectral raster with a pan band, on the pan's grid."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

from ..core.fusion.ingredients import MTF
from ..core.fusion.methods import DEFAULT_METHOD, Method, find_method
from ..core.fusion.spectrum import spoiled_band_notes
from ..core.fusion.statistics import Statistics, Tally
from ..core.language import tr
from ..core.numerics.arrays import Pixels
from ..core.numerics.windows import Window
from ..core.reference.pair import check_any_valid
from ..core.walk import Walk, cancellable, stage
from ..raster.derived import output_tiling, write_derived
from ..raster.fill import without_fill
from ..raster.overlap import MARGINS, Overlap
from ..raster.reader import Raster
from ..raster.source import Masking, SourceLike
from ..raster.staging import Staging
from ..raster.tiling import Tiling, window_side
from .fusion_inputs import METHOD_TAG, FusionInputs

_WINDOW = 512


@cancellable
def pansharpen(
    multispectral: SourceLike,
    pan: SourceLike,
    output: str | os.PathLike[str],
    *,
    bands: Sequence[int] | None = None,
    method: str = DEFAULT_METHOD,
    sensor: str = "generic",
    masking: Masking | None = None,
    walk: Walk | None = None,
) -> list[str]:
    """Fuse a multispectral raster with a pan band, as `rsiqa:pansharpen` does.

    Parameters
    ----------
    multispectral, pan : path or Source
        On the grids that they were delivered on.
    output : path
        A GeoTIFF on the pan's grid, in the multispectral raster's type and units.
    bands : list of int, optional
        The multispectral bands to fuse, counted from 1. The tool calls them MS_BANDS.
    method : str
        Such as "brovey". An unknown name is refused with the list of all.
    sensor : str
        Whose MTF tells a method which detail the multispectral raster lacks, such as "WorldView-2".
    masking : Masking, optional
    walk : Walk, optional

    Returns
    -------
    list of str
        Notes on what was assumed, with a warning of any band that the method spoils.
    """
    chosen = find_method(method)
    walk = walk or Walk()
    inputs = FusionInputs.open(multispectral, pan, bands, sensor, masking or Masking(), keep_cloud=True)
    side = walk.window or window_side(len(inputs.multispectral.bands), _WINDOW)

    def sharpening(rasters: list[Raster]) -> _Sharpening:
        return _Sharpening(replace(inputs, multispectral=rasters[0], pan=rasters[1]), chosen, side)

    rasters = [inputs.multispectral, inputs.pan]
    with Staging([path for raster in rasters for path in raster.paths]) as staging:
        path = staging.path_for(output)
        rasters, tally = without_fill(
            rasters, stage(walk, 0, 0.3), lambda final, walk: sharpening(final).tally(walk)
        )
        coarse, fine = rasters
        check_any_valid((coarse.name, fine.name), tally.count)
        own = sharpening(rasters)
        statistics = Statistics(tally, own.tally_one_scale_down(stage(walk, 0.3, 0.35)))
        warnings = [*own.inputs.registration_notes(), *own.spoiled_band_notes(statistics)]
        fuse = partial(own.fused, statistics)
        tags = {METHOD_TAG: chosen.key}
        gaps = tally.count < fine.region.size
        write_derived(
            path, coarse, fine.grid, own.tiling, fuse, stage(walk, 0.35, 1), metadata=tags, gaps=gaps
        )
    ratio = tr("The resolution ratio is {ratio:.4g}.", ratio=inputs.ratio)
    return [*warnings, *coarse.notes, *fine.notes, *inputs.up.notes((fine.name, coarse.name)), ratio]


class _Sharpening:
    def __init__(self, inputs: FusionInputs, method: Method, side: int) -> None:
        self.inputs = inputs
        self._method = method
        self._side = side
        self._ingredients = inputs.ingredients(method.low_pass)
        readings = Overlap(inputs.pan, [inputs.multispectral]).readings
        self.tiling = output_tiling(inputs.pan.shape, side, readings, MARGINS)

    def tally(self, walk: Walk) -> Tally:
        return reduce(Tally.__add__, self.tiling.map(walk, self._ingredients.tally))

    def tally_one_scale_down(self, walk: Walk) -> Tally | None:
        if not self._method.learns:
            return None
        inputs = self.inputs
        readings = Overlap(inputs.multispectral, [inputs.pan]).readings
        side = max(int(self._side / inputs.ratio), 16)
        tiling = Tiling.of(inputs.shared_region, side, readings, margins=int(MARGINS / inputs.ratio))
        return reduce(Tally.__add__, tiling.map(walk, inputs.one_scale_down(self._method.low_pass).tally))

    def spoiled_band_notes(self, statistics: Statistics) -> list[str]:
        inputs = self.inputs
        task = inputs.one_scale_down(self._method.low_pass or MTF)
        return spoiled_band_notes(self._method, statistics, task, list(inputs.patches), inputs.band_labels)

    def fused(self, statistics: Statistics, window: Window) -> Pixels:
        e, p, low, valid = self._ingredients.read(window)
        return Pixels(self._method.fuse(e, p, low, statistics), None if valid is None else valid[None])
