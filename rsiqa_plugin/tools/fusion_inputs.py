"""A pan and a multispectral raster, as fusing them and judging their fusion both take them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from statistics import fmean

from ..core.fusion.checks import check_pan, check_ratio, misregistration_notes
from ..core.fusion.ingredients import BOX, Ingredients, OneScaleDown, box_mean, mtf_kernel
from ..core.fusion.methods import METHODS, Method
from ..core.fusion.panfit import PanFit, fit_pan
from ..core.fusion.sensors import Sensor, find_sensor
from ..core.numerics.regrid import Layer
from ..core.numerics.windows import Window
from ..core.reference.pair import PairPixels
from ..core.reference.sample import Sample
from ..core.reference.shift import shift_against_plane
from ..raster.align import Alignment
from ..raster.file import RasterFile
from ..raster.overlap import layer_of, overlap_of
from ..raster.reader import Raster
from ..raster.source import Masking, SourceLike, as_source

METHOD_TAG = "RSIQA_METHOD"
# Each patch of the multispectral raster takes many times its pixels from the pan.
_PATCHES_ALONG = 4


def method_of(fused: Raster) -> Method | None:
    """The method by which `rsiqa:pansharpen` made a raster, if it did."""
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
        """MASK is laid on the pan alone, whose grid the fused rasters have."""
        masking = replace(masking, area=None)
        coarse = Raster.open(multispectral, bands, replace(masking, mask=None), keep_cloud=keep_cloud)
        fine = Raster.of(RasterFile(as_source(pan)).for_pan().with_its_clouds(), None, masking)
        check_pan(fine.name, len(fine.bands))
        overlap_of(fine, [coarse])
        up = Alignment.of(coarse.grid, fine.grid, (fine.name, coarse.name))
        down = Alignment.of(fine.grid, coarse.grid, (coarse.name, fine.name))
        ratio = 1 / math.sqrt(math.prod(up.steps))
        check_ratio(fine.name, coarse.name, ratio)
        return cls(coarse, fine, up, down, ratio, find_sensor(sensor))

    @property
    def gains(self) -> list[float]:
        """Each band's MTF at Nyquist."""
        coarse = self.multispectral
        return self.sensor.gains([band.number for band in coarse.bands], len(coarse.file.imagery))

    @property
    def band_labels(self) -> list[str]:
        bands = self.multispectral.bands
        return [f"{band.number} ({band.name})" if band.name else str(band.number) for band in bands]

    @property
    def shared_region(self) -> Window:
        """The part of the multispectral raster that the pan covers."""
        return self.down.overlap().clipped(self.multispectral.region)

    @property
    def reduced_pan(self) -> Layer:
        """The pan as the multispectral sensor would have seen it."""
        return self.down.layer(layer_of(self.pan), mtf_kernel(fmean(self.gains)))

    def pan_fit(self) -> PanFit:
        reduced_pan = partial(self.down.layer, layer_of(self.pan))
        return fit_pan(layer_of(self.multispectral), reduced_pan, self.shared_region)

    def ingredients(self, low_pass: str) -> Ingredients:
        pan = layer_of(self.pan)
        low_pan = None
        if low_pass:
            low_pan = box_mean(pan, self.ratio) if low_pass == BOX else self.up.layer(self.reduced_pan)
        return Ingredients(self.up.layer(layer_of(self.multispectral)), pan, low_pan)

    def one_scale_down(self, low_pass: str) -> OneScaleDown:
        multispectral = layer_of(self.multispectral)
        return OneScaleDown.of(multispectral, self.reduced_pan, self.ratio, fmean(self.gains), low_pass)

    @cached_property
    def patches(self) -> dict[Window, PairPixels]:
        """A sample of the multispectral raster, with the pan on its grid."""
        if not self.shared_region.size:
            return {}
        return Sample(self.shared_region, len(self.multispectral.bands), _PATCHES_ALONG).patches(self._read)

    def _read(self, window: Window) -> PairPixels:
        pan = self.down.layer(layer_of(self.pan))
        return PairPixels.of(self.multispectral.read(window), pan.read(window))

    def registration_notes(self) -> list[str]:
        """A warning if the pan, reduced to the multispectral grid, shows the ground elsewhere."""
        if not self.patches:
            return []
        shift = shift_against_plane(self._read, self.shared_region, list(self.patches.values()))
        return misregistration_notes(shift)
