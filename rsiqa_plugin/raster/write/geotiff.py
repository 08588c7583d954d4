"""Writes GeoTIFFs, whole or window by window."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...core.errors import WriteError
from ...core.language import tr
from ...core.numerics.arrays import Array
from ...core.numerics.windows import Window
from ..geometry.grid import GROUND_TAG, Grid
from ..open.calls import GdalError, call_gdal, close_dataset, override_config
from ..read.bands import COLOUR_CODES, BandInfo
from .filesystem import convert_write_errors
from .staging import Staging

RASTER_EXTENSIONS = ("tif", "tiff")
MAX_TILE_SIZE = 256


def choose_tile_size(window_side: int) -> int:
    """Return the side of the largest tile that fits in a window."""
    power_of_two = 1 << (window_side.bit_length() - 1)
    return min(max(power_of_two, 16), MAX_TILE_SIZE)


def check_raster_path(path: str) -> None:
    if os.path.splitext(path)[1][1:].lower() not in RASTER_EXTENSIONS:
        name = os.path.basename(path)
        message = tr("Rasters are written as GeoTIFF; give {name} the extension .tif.", name=name)
        raise WriteError(message, cause="unsupported_format", name=name)


def stage_raster(staging: Staging, path: str | os.PathLike[str]) -> str:
    check_raster_path(os.fspath(path))
    return staging.stage_file(path)


class GeoTiff:
    """A GeoTIFF that is being written. Use `create_geotiff`."""

    def __init__(self, dataset: gdal.Dataset) -> None:
        self.dataset = dataset

    def write(self, window: Window, values: Array) -> None:
        for number, plane in enumerate(values, 1):
            call_gdal(self.dataset.GetRasterBand(number).WriteArray, plane, window.left, window.top)
        call_gdal(self.dataset.FlushCache)

    def write_mask(self, window: Window, valid: Array) -> None:
        mask = self.dataset.GetRasterBand(1).GetMaskBand()
        call_gdal(mask.WriteArray, valid.astype(np.uint8) * 255, window.left, window.top)
        call_gdal(mask.FlushCache)

    def copy_band_properties(self, bands: Sequence[BandInfo]) -> None:
        """Give the bands the scale, offset, unit and colour of the source's `bands`."""
        for number, info in enumerate(bands, 1):
            band = self.dataset.GetRasterBand(number)
            if info.is_scaled:
                band.SetScale(info.scale)
                band.SetOffset(info.offset)
            band.SetUnitType(info.unit)
            if info.colour in COLOUR_CODES.values():
                band.SetColorInterpretation(info.colour)

    def close(self) -> None:
        dataset = self.dataset
        self.dataset = None
        close_dataset(dataset)


@contextmanager
def create_geotiff(
    path: str,
    grid: Grid,
    dtype: np.dtype[Any],
    names: Sequence[str],
    nodata: float | None,
    *,
    mask: bool = False,
    tile_size: int = MAX_TILE_SIZE,
) -> Iterator[GeoTiff]:
    """Create a GeoTIFF with a band for each of `names`, and close it afterwards."""
    check_raster_path(path)
    # Without a photometric, GDAL would tag a fourth byte band as alpha.
    options = [
        "COMPRESS=DEFLATE",
        "ZLEVEL=1",
        "BIGTIFF=IF_SAFER",
        "INTERLEAVE=BAND",
        "PHOTOMETRIC=MINISBLACK",
    ]
    if max(grid.shape) > tile_size:
        options += ["TILED=YES", f"BLOCKXSIZE={tile_size}", f"BLOCKYSIZE={tile_size}"]
    gdal_type = gdal_array.NumericTypeCodeToGDALTypeCode(dtype)
    with convert_write_errors(path):
        create = gdal.GetDriverByName("GTiff").Create
        height, width = grid.shape
        tiff = GeoTiff(call_gdal(create, path, width, height, len(names), gdal_type, options))
        try:
            grid.apply_to(tiff.dataset)
            for number, name in enumerate(names, 1):
                tiff.dataset.GetRasterBand(number).SetDescription(name)
                if nodata is not None:
                    tiff.dataset.GetRasterBand(number).SetNoDataValue(nodata)
            if mask:
                with override_config({"GDAL_TIFF_INTERNAL_MASK": "YES"}):
                    call_gdal(tiff.dataset.CreateMaskBand, gdal.GMF_PER_DATASET)
            yield tiff
            # Last, since callers replace the metadata.
            if grid.original_extent:
                tiff.dataset.SetMetadataItem(GROUND_TAG, grid.original_extent.to_tag(grid.shape, grid.affine))
            call_gdal(tiff.close)
        finally:
            with suppress(GdalError):
                call_gdal(tiff.close)


def write_planes(path: str, grid: Grid, planes: dict[str, Array], metadata: dict[str, str]) -> None:
    """Write a Float32 raster with a named band for each plane, and NaN as NoData."""
    with create_geotiff(path, grid, np.dtype(np.float32), list(planes), np.nan) as tiff:
        tiff.dataset.SetMetadata(metadata)
        tiff.write(Window.from_shape(grid.shape), np.array(list(planes.values()), np.float32))


def write_image(path: str, grid: Grid, values: Array, names: Sequence[str]) -> None:
    """Write a GeoTIFF with 0 as NoData. A band that is named after a colour is drawn in that colour."""
    with create_geotiff(path, grid, values.dtype, names, 0) as tiff:
        for number, name in enumerate(names, 1):
            if name in COLOUR_CODES:
                tiff.dataset.GetRasterBand(number).SetColorInterpretation(COLOUR_CODES[name])
        tiff.write(Window.from_shape(grid.shape), values)


def write_png(path: str, colours: Array) -> None:
    """Write a PNG from bytes as (band, row, column)."""
    with convert_write_errors(path):
        call_gdal(gdal.GetDriverByName("PNG").CreateCopy, path, gdal_array.OpenArray(colours))
