"""Writes GeoTIFFs, window by window."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ..core.errors import RsiqaError
from ..core.language import tr
from ..core.numerics.arrays import Array
from ..core.numerics.windows import Window
from .bandnames import COLOUR_CODES
from .bands import BandFacts
from .calls import GdalError, checked, close, configured
from .filesteps import writing
from .grid import Grid
from .ground import GROUND_TAG

RASTER_EXTENSIONS = ("tif", "tiff")
TILE = 256


def tile_side(window_side: int) -> int:
    """The largest tile that a window holds."""
    power_of_two = 1 << (window_side.bit_length() - 1)
    return min(max(power_of_two, 16), TILE)


def check_raster_path(path: str) -> None:
    if os.path.splitext(path)[1][1:].lower() not in RASTER_EXTENSIONS:
        raise RsiqaError(
            tr("Rasters are written as GeoTIFF; give {name} the extension .tif.", name=os.path.basename(path))
        )


class GeoTiff:
    """A GeoTIFF that is being written. Use `created`."""

    def __init__(self, dataset: gdal.Dataset) -> None:
        self.dataset = dataset

    def write(self, window: Window, values: Array) -> None:
        for number, plane in enumerate(values, 1):
            checked(self.dataset.GetRasterBand(number).WriteArray, plane, window.left, window.top)
        checked(self.dataset.FlushCache)

    def write_mask(self, window: Window, valid: Array) -> None:
        mask = self.dataset.GetRasterBand(1).GetMaskBand()
        checked(mask.WriteArray, valid.astype(np.uint8) * 255, window.left, window.top)
        checked(mask.FlushCache)

    def describe(self, bands: Sequence[BandFacts]) -> None:
        """Give the bands the scale, offset, unit and colour of those that they derive from."""
        for number, facts in enumerate(bands, 1):
            band = self.dataset.GetRasterBand(number)
            if facts.scaled:
                band.SetScale(facts.scale)
                band.SetOffset(facts.offset)
            band.SetUnitType(facts.unit)
            if facts.colour in COLOUR_CODES.values():
                band.SetColorInterpretation(facts.colour)

    def close(self) -> None:
        dataset = self.dataset
        self.dataset = None
        close(dataset)


@contextmanager
def created(
    path: str,
    grid: Grid,
    dtype: np.dtype[Any],
    names: Sequence[str],
    nodata: float | None,
    *,
    mask: bool = False,
    tile: int = TILE,
) -> Iterator[GeoTiff]:
    """A new GeoTIFF with one band for each of `names`."""
    check_raster_path(path)
    # Without a photometric, GDAL would tag a fourth byte band as alpha.
    options = [
        "COMPRESS=DEFLATE",
        "ZLEVEL=1",
        "BIGTIFF=IF_SAFER",
        "INTERLEAVE=BAND",
        "PHOTOMETRIC=MINISBLACK",
    ]
    if max(grid.shape) > tile:
        options += ["TILED=YES", f"BLOCKXSIZE={tile}", f"BLOCKYSIZE={tile}"]
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(dtype)
    with writing(path):
        create = gdal.GetDriverByName("GTiff").Create
        height, width = grid.shape
        tiff = GeoTiff(checked(create, path, width, height, len(names), kind, options))
        try:
            grid.apply_to(tiff.dataset)
            for number, name in enumerate(names, 1):
                tiff.dataset.GetRasterBand(number).SetDescription(name)
                if nodata is not None:
                    tiff.dataset.GetRasterBand(number).SetNoDataValue(nodata)
            if mask:
                with configured({"GDAL_TIFF_INTERNAL_MASK": "YES"}):
                    checked(tiff.dataset.CreateMaskBand, gdal.GMF_PER_DATASET)
            yield tiff
            # Last, since callers replace the metadata.
            if grid.ground:
                tiff.dataset.SetMetadataItem(GROUND_TAG, grid.ground.tag(grid.shape, grid.affine))
            checked(tiff.close)
        finally:
            with suppress(GdalError):
                checked(tiff.close)


def write_planes(path: str, grid: Grid, planes: dict[str, Array], metadata: dict[str, str]) -> None:
    """A Float32 raster with a named band for each plane, and NaN as NoData."""
    with created(path, grid, np.dtype(np.float32), list(planes), np.nan) as tiff:
        tiff.dataset.SetMetadata(metadata)
        tiff.write(Window.whole(grid.shape), np.array(list(planes.values()), np.float32))
