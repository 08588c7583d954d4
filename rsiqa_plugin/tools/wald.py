"""The steps of Wald's protocol that need both of its rasters (Wald and others 1997, PE&RS 63(6))."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.errors import RsiqaError
from ..core.language import tr
from ..raster.source import Masking, SourceLike
from .fusion_inputs import FusionInputs

# A pair in two CRSs, or with a row to spare, is a little off its nominal ratio.
_SAME_RATIO = 0.05


def open_for_wald(multispectral: SourceLike, pan: SourceLike) -> FusionInputs:
    return FusionInputs.open(multispectral, pan, None, "generic", Masking(), keep_cloud=True)


def wald_ratio(pair: FusionInputs, given: float | None) -> float:
    """By how much both are reduced. A `given` ratio above 1 is used if the rasters bear it out."""
    found = round(pair.ratio, 9)
    names = {"multispectral": pair.multispectral.name, "pan": pair.pan.name}
    if found < 1 + _SAME_RATIO:
        raise RsiqaError(
            tr(
                "{multispectral} and {pan} have pixels of one size, so there is no ratio to reduce them by; "
                "give the multispectral raster at its own resolution, and check both pixel sizes.",
                **names,
            )
        )
    if given is None or given == 1:
        return found
    if not abs(given / found - 1) <= _SAME_RATIO:
        raise RsiqaError(
            tr(
                "RATIO is {given:g}, but the pixels of {multispectral} are {found:.4g} times the size of "
                "those of {pan}; leave RATIO empty.",
                given=given,
                found=found,
                **names,
            )
        )
    return given


def check_wald_bands(pair: FusionInputs, bands: Sequence[int] | None) -> None:
    """The reduced raster has only the imagery of one grid, so its bands may have other numbers."""
    raster = pair.multispectral
    raster.file.chosen(bands)
    kept = {band.number for place, band in enumerate(raster.bands, 1) if band.number == place}
    for number in bands or ():
        if number not in kept and not raster.is_palette:
            raise RsiqaError(
                tr(
                    "Band {band} of {name} would not keep its number when it is reduced; leave MS_BANDS "
                    "empty, or merge the bands to fuse with 'Build virtual raster'.",
                    band=number,
                    name=raster.name,
                )
            )
