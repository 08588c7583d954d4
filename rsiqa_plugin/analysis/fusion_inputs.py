"""A pan and a multispectral raster, opened and aligned for fusion, its assessment, or Wald's protocol.

Wald's protocol: Wald and others 1997, PE&RS 63(6).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from statistics import fmean

import numpy as np

from ..core.errors import DataError, ParameterError
from ..core.fusion.ingredients import Ingredients, PanFit, ReducedScale, fit_pan
from ..core.fusion.methods import METHODS, Method
from ..core.fusion.sensors import Sensor, find_sensor, make_mtf_kernel
from ..core.fusion.survey import check_pan, check_ratio, warn_of_misregistration
from ..core.language import tr
from ..core.numerics.arrays import Array
from ..core.numerics.regrid import Layer
from ..core.numerics.windows import Window
from ..core.reference.corrections import find_shift_to_band
from ..core.reference.pair import PairPixels, Sample
from ..raster.geometry.align import Alignment
from ..raster.geometry.overlap import intersect_rasters, to_layer
from ..raster.read.file import RasterFile
from ..raster.read.reader import Raster
from ..raster.source import Masking, SourceLike, as_source

METHOD_TAG = "RSIQA_METHOD"
# Kept low, since each multispectral patch reads many times as many pan pixels.
_PATCHES_PER_SIDE = 4

# A pair in two CRSs, or with a row to spare, is a little off its nominal ratio.
_RATIO_TOLERANCE = 0.05


def read_fusion_method(fused: Raster) -> Method | None:
    """Return the method that `rsiqa:pansharpen` tagged a raster with, if any."""
    return next((method for method in METHODS if method.key == fused.file.metadata.get(METHOD_TAG)), None)


@dataclass(frozen=True)
class FusionInputs:
    multispectral: Raster
    pan: Raster
    up: Alignment
    """From the multispectral grid to the pan's."""
    down: Alignment
    ratio: float
    sensor: Sensor

    @classmethod
    def open(
        cls,
        multispectral: SourceLike,
        pan: SourceLike,
        bands: Sequence[int] | None,
        sensor: str,
        masking: Masking,
        *,
        keep_cloud: bool = False,
    ) -> FusionInputs:
        """Open and align the pair. MASK applies to the pan alone, whose grid the fused rasters share."""
        masking = replace(masking, area=None)
        coarse = Raster.open(multispectral, bands, replace(masking, mask=None), keep_cloud=keep_cloud)
        fine = Raster.from_file(
            RasterFile(as_source(pan)).restrict_to_pan().ignore_cloud_mask(), None, masking
        )
        check_pan(fine.name, len(fine.bands))
        intersect_rasters(fine, [coarse])
        up = Alignment.from_grids(coarse.grid, fine.grid, (fine.name, coarse.name))
        down = Alignment.from_grids(fine.grid, coarse.grid, (coarse.name, fine.name))
        ratio = 1 / math.sqrt(math.prod(up.steps))
        check_ratio(fine.name, coarse.name, ratio)
        return cls(coarse, fine, up, down, ratio, find_sensor(sensor))

    @property
    def gains(self) -> list[float]:
        """Each band's MTF at Nyquist."""
        coarse = self.multispectral
        return self.sensor.select_gains([band.number for band in coarse.bands], len(coarse.file.imagery))

    @property
    def band_labels(self) -> list[str]:
        bands = self.multispectral.bands
        return [f"{band.number} ({band.name})" if band.name else str(band.number) for band in bands]

    @property
    def shared_region(self) -> Window:
        """The part of the multispectral raster that the pan covers."""
        return self.down.find_overlap().intersect(self.multispectral.region)

    @property
    def _mtf_reduced_pan(self) -> Layer:
        """The pan as the multispectral sensor would have seen it."""
        return self.down.resample(to_layer(self.pan), make_mtf_kernel(fmean(self.gains)))

    def fit_pan(self) -> PanFit:
        reduce_pan = partial(self.down.resample, to_layer(self.pan))
        return fit_pan(to_layer(self.multispectral), reduce_pan, self.shared_region)

    def make_ingredients(self, low_pass: str) -> Ingredients:
        expanded = self.up.resample(to_layer(self.multispectral))
        mtf_pan = self.up.resample(self._mtf_reduced_pan)
        return Ingredients.from_layers(expanded, to_layer(self.pan), mtf_pan, self.ratio, low_pass)

    def make_reduced_scale(self, low_pass: str) -> ReducedScale:
        multispectral = to_layer(self.multispectral)
        return ReducedScale.from_layers(
            multispectral, self._mtf_reduced_pan, self.ratio, fmean(self.gains), low_pass
        )

    @cached_property
    def patches(self) -> dict[Window, PairPixels]:
        """A sample of the multispectral raster, with the pan on its grid."""
        if not self.shared_region.size:
            return {}
        return Sample(self.shared_region, len(self.multispectral.bands), _PATCHES_PER_SIDE).read_patches(
            self._read
        )

    @property
    def darkest(self) -> Array:
        """The lowest value of each band in `patches`, or 0 if that is lower."""
        lowest = [patch.test.min(axis=(1, 2), where=patch.mask, initial=0) for patch in self.patches.values()]
        return np.min([np.zeros(len(self.multispectral.bands)), *lowest], axis=0)

    @cached_property
    def _cubic_reduced_pan(self) -> Layer:
        return self.down.resample(to_layer(self.pan))

    def _read(self, window: Window) -> PairPixels:
        return PairPixels.from_pixels(self.multispectral.read(window), self._cubic_reduced_pan.read(window))

    def check_registration(self) -> list[str]:
        """Return a warning if the pan and the multispectral raster are misregistered."""
        if not self.patches:
            return []
        shift = find_shift_to_band(self._read, self.shared_region, list(self.patches.values()))
        return warn_of_misregistration(shift)


def open_for_wald(multispectral: SourceLike, pan: SourceLike) -> FusionInputs:
    return FusionInputs.open(multispectral, pan, None, "generic", Masking(), keep_cloud=True)


def find_wald_ratio(pair: FusionInputs, given: float | None) -> float:
    """Return the ratio to reduce both rasters by. A `given` ratio above 1 must agree with their grids."""
    measured = round(pair.ratio, 9)
    names = {"multispectral": pair.multispectral.name, "pan": pair.pan.name}
    if measured < 1 + _RATIO_TOLERANCE:
        message = tr(
            "{multispectral} and {pan} have pixels of one size, so there is no ratio to reduce them by; "
            "give the multispectral raster at its own resolution, and check both pixel sizes.",
            **names,
        )
        raise DataError(message, cause="same_resolution", name=pair.multispectral.name)
    if given is None or given == 1:
        return measured
    if not abs(given / measured - 1) <= _RATIO_TOLERANCE:
        message = tr(
            "RATIO is {given:g}, but the pixels of {multispectral} are {found:.4g} times the size of "
            "those of {pan}; leave RATIO empty.",
            given=given,
            found=measured,
            **names,
        )
        raise ParameterError(message, cause="ratio_mismatch", name="RATIO")
    return given


def check_wald_bands(pair: FusionInputs, bands: Sequence[int] | None) -> None:
    """Refuse bands that the reduced raster would renumber, since it keeps only the imagery of one grid."""
    raster = pair.multispectral
    raster.file.select_bands(bands)
    kept = {band.number for position, band in enumerate(raster.bands, 1) if band.number == position}
    for number in bands or ():
        if number not in kept and not raster.is_palette:
            message = tr(
                "Band {band} of {name} would not keep its number when it is reduced; leave MS_BANDS "
                "empty, or merge the bands to fuse with 'Build virtual raster'.",
                band=number,
                name=raster.name,
            )
            raise ParameterError(message, cause="band_renumbered", name="MS_BANDS")
