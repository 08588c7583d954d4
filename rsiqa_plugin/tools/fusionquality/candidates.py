"""The fused rasters with their inputs, as layers on the ground that all of them cover."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ...core.errors import RsiqaError
from ...core.fusion import toolbox
from ...core.fusion.checks import check_candidate_bands
from ...core.fusion.layers import FusionLayers
from ...core.fusion.methods import METHODS
from ...core.fusion.mtf import MtfFilter
from ...core.language import tr
from ...core.numerics.regrid import nearest_weights
from ...raster.align import Alignment
from ...raster.overlap import Overlap, layer_of
from ...raster.reader import Raster
from ...raster.source import Masking, SourceLike
from ..fusion_inputs import FusionInputs, method_of

# A fused raster may differ from the pan by a rounded extent, but not by a change of resolution.
_SAME_RESOLUTION = 1.15


@dataclass(frozen=True)
class Candidates:
    fused: list[Raster]
    inputs: FusionInputs
    by_index: bool
    """Whether QNR resamples as the Pansharpening Toolbox does."""

    @classmethod
    def open(
        cls, sources: Sequence[SourceLike], inputs: FusionInputs, masking: Masking, by_index: bool
    ) -> Candidates:
        """AREA is drawn on the first one alone."""
        coarse = inputs.multispectral
        masking = replace(masking, mask=None)
        fused: list[Raster] = []
        for source in sources:
            raster = Raster.open(source, None, replace(masking, area=None) if fused else masking)
            if len(raster.bands) == len(coarse.file.imagery) != len(coarse.bands):
                raster = raster.subset([band.number - 1 for band in coarse.bands])
            check_candidate_bands(raster.name, len(raster.bands), len(coarse.bands))
            fused.append(raster)
        for other in fused[1:]:
            _check_same_grid(fused[0], other)
        return cls(fused, inputs, by_index)

    def with_rasters(self, rasters: list[Raster]) -> Candidates:
        """With others in place of `overlap.rasters`."""
        *fused, pan, multispectral = rasters
        return replace(self, fused=fused, inputs=replace(self.inputs, pan=pan, multispectral=multispectral))

    @cached_property
    def overlap(self) -> Overlap:
        return Overlap(self.fused[0], [*self.fused[1:], self.inputs.pan, self.inputs.multispectral])

    @property
    def methods(self) -> list[int | None]:
        """Each one's place in `METHODS`, if `rsiqa:pansharpen` made it."""
        methods = map(method_of, self.fused)
        return [METHODS.index(method) if method else None for method in methods]

    @property
    def names(self) -> list[str]:
        """In a model every candidate is called OUTPUT.tif, so its method names it."""
        labels = [each.name for each in self.fused]
        names = []
        for raster, label in zip(self.fused, labels):
            method = method_of(raster)
            if method and (label == "OUTPUT.tif" or labels.count(label) > 1):
                label = tr(method.label)
            names.append(label)
        return [f"{name} ({place})" if names.count(name) > 1 else name for place, name in enumerate(names, 1)]

    @cached_property
    def layers(self) -> FusionLayers:
        overlap = self.overlap
        coarse = self.inputs.multispectral
        pan = self.inputs.pan
        pixel = math.sqrt(math.prod(overlap.alignment(pan).steps))
        if not 1 / _SAME_RESOLUTION < pixel < _SAME_RESOLUTION:
            raise RsiqaError(
                tr(
                    "The pixels of {name} are {ratio:.3g} times the size of the pan's; "
                    "give rasters fused at the pan's resolution, and check that FUSED and MS are not "
                    "swapped.",
                    name=overlap.base.name,
                    ratio=pixel,
                )
            )
        ratio = self.inputs.ratio / pixel
        enlarged = expanded = overlap.layer(coarse)
        low_pan = overlap.cropped(overlap.alignment(coarse).layer(self.inputs.down.layer(layer_of(pan))))
        if self.by_index:
            *whole, ratio = toolbox.by_index(layer_of(coarse), overlap.alignment(pan).layer(layer_of(pan)))
            expanded, low_pan = map(overlap.cropped, whole)
        down = Alignment.of(overlap.grid, coarse.grid, (coarse.name, overlap.base.name))
        up = overlap.alignment(coarse)
        return FusionLayers(
            candidates=[overlap.layer(each) for each in self.fused],
            pan=overlap.layer(pan),
            multispectral=enlarged,
            samples=overlap.layer(coarse, nearest_weights),
            expanded=expanded,
            low_pan=low_pan,
            ratio=ratio,
            mtf=MtfFilter.of(self.inputs.gains, ratio),
            coarsened=lambda layer, kernel: overlap.cropped(up.layer(down.layer(layer, kernel))),
        )

    @property
    def notes(self) -> list[str]:
        overlap = self.overlap
        notes = [note for raster in overlap.rasters for note in raster.notes]
        for raster in (self.inputs.multispectral, self.inputs.pan):
            notes += overlap.alignment(raster).notes((overlap.base.name, raster.name))
        return [*notes, tr("The resolution ratio is {ratio:.4g}.", ratio=self.layers.ratio)]


def _check_same_grid(first: Raster, other: Raster) -> None:
    if not Alignment.of(other.grid, first.grid, (first.name, other.name)).same_grid:
        raise RsiqaError(
            tr(
                "{other} is not on the grid of {first}, and resampling it would cost it detail; "
                "fuse both on one grid, or score them one at a time.",
                other=other.name,
                first=first.name,
            )
        )
