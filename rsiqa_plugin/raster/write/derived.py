"""Writes a raster that is derived from another: in its type, with its NoData, scale and band names."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.numerics.arrays import Array, Pixels, choose_float_type
from ...core.numerics.windows import Shape, Window
from ...core.walk import Walk, run_tasks
from ..geometry.grid import Grid
from ..read.bands import BandInfo
from ..read.chunks import list_covering_cells
from ..read.file import RasterFile
from ..read.reader import Raster
from ..read.tiling import Tiling, TilingInput, window_side
from ..source import Source
from .geotiff import MAX_TILE_SIZE, choose_tile_size, create_geotiff

_MAX_WINDOW_BYTES = 16 * 2**20


def write_derived(
    path: str,
    like: Raster,
    grid: Grid,
    tiling: Tiling,
    compute: Callable[[Window], Pixels],
    walk: Walk,
    *,
    metadata: dict[str, str] | None = None,
    gaps: bool = False,
) -> None:
    """Write the values of `compute(window)`, which are floats with scale and offset applied.

    `gaps` says that pixels may be invalid even where `like` marks none.
    """
    dtype = like.dtype
    nodata = _choose_nodata(like)
    needs_mask = nodata is None and (gaps or like.has_mask)

    tile_size = choose_tile_size(max(tiling.windows[0].shape))

    def encode_window(window: Window) -> Pixels:
        values, valid = compute(window)
        stored = np.array(
            [_encode_band(plane, band, dtype, nodata) for plane, band in zip(values, like.bands)]
        )
        if valid is not None:
            np.copyto(stored, dtype.type(nodata or 0), where=~valid)
        return Pixels(stored, valid)

    with create_geotiff(
        path, grid, dtype, [band.name for band in like.bands], nodata, mask=needs_mask, tile_size=tile_size
    ) as tiff:
        tiff.copy_band_properties(like.bands)
        tiff.dataset.SetMetadata(metadata or {})
        for (stored, valid), window in zip(tiling.map(walk, encode_window), tiling.windows):
            if needs_mask:
                tiff.write_mask(
                    window, np.broadcast_to(True if valid is None else valid.all(axis=0), window.shape)
                )
            tiff.write(window, stored)


def plan_output_tiling(shape: Shape, side: int, readings: Sequence[TilingInput], margins: int = 0) -> Tiling:
    """Return windows that fill whole tiles of the output, so that no compressed tile is written twice."""
    return Tiling.from_region(
        Window.from_shape(shape), side, readings, margins=margins, step=choose_tile_size(side)
    )


def write_copy(path: str, source: Source, walk: Walk) -> None:
    """Copy any raster to a GeoTIFF."""
    raster = Raster.open(source, keep_cloud=True)
    write_window(path, raster, Window.from_shape(raster.shape), raster.grid, walk)


def write_window(path: str, raster: Raster, part: Window, grid: Grid, walk: Walk) -> None:
    """Copy a window of a raster to a GeoTIFF on `grid`, which has that window's shape."""
    tiling = plan_output_tiling(part.shape, window_side(len(raster.bands), 1024), [TilingInput(raster)])

    def read_window(window: Window) -> Pixels:
        pixels = raster.read(window.shift(part.top, part.left))
        return Pixels(pixels.zero_invalid(choose_float_type(pixels.values)), pixels.valid)

    write_derived(path, raster, grid, tiling, read_window, walk, metadata=raster.file.metadata)


def _choose_nodata(like: Raster) -> float | None:
    fill_values = [fill.value for band in like.fill for fill in band.values if fill.cells is None]
    for value in (like.bands[0].nodata, like.masking.nodata, *fill_values):
        if like.bands[0].to_stored_value(value) is not None:
            return value
    return np.nan if like.dtype.kind == "f" else None


def _encode_band(plane: Array, band: BandInfo, dtype: np.dtype[Any], nodata: float | None) -> Array:
    """Round and clip values to the stored type. A valid pixel never takes the NoData value."""
    if band.is_scaled:
        plane = (plane - band.offset) / band.scale
    if dtype.kind == "f":
        stored = plane.astype(dtype)
        if nodata is not None:
            stored[stored == dtype.type(nodata)] = nodata + max(abs(nodata) * 1e-6, 1e-20)
        return stored
    limits = np.iinfo(dtype)
    stored = np.clip(np.rint(plane), limits.min, limits.max).astype(dtype)
    if nodata is not None:
        stored[stored == nodata] = int(nodata) + (1 if nodata < limits.max else -1)
    return stored


def write_georeferenced_copy(path: str, file: RasterFile, grid: Grid, walk: Walk) -> None:
    """Copy the stored pixels onto `grid`: every band of a file, or a product's imagery on its main grid."""
    bands = file.imagery if file.product else file.bands
    numbers = [band.number for band in bands]
    stored_type = np.result_type(*{band.dtype for band in bands})
    # Before GDAL 3.7, a signed byte has no type of its own.
    dtype = np.dtype(np.int16) if stored_type == np.int8 and not hasattr(gdal, "GDT_Int8") else stored_type
    # A GeoTIFF has one NoData and one mask, so what differs between the bands goes into that mask.
    has_common_nodata = len({repr(band.nodata) for band in bands}) == 1
    masked = [
        band for band in bands if band.mask == "own" or (band.nodata is not None and not has_common_nodata)
    ]
    masked += [band for band in bands if band.mask == "shared"][:1]

    def read(window: Window) -> tuple[Array, list[Array]]:
        values = file.handles.read(window, numbers, stored_type).astype(dtype, copy=False)
        masks = [file.handles.read_mask(window, band.number) for band in masked]
        file.handles.release()
        return values, masks

    width = grid.shape[1]
    pixels = _MAX_WINDOW_BYTES // (len(bands) * dtype.itemsize)
    # Whole rows where they fit, since a striped file decodes whole rows anyway.
    tile_size = choose_tile_size(min(max(pixels // width, 1), MAX_TILE_SIZE))
    shape = tile_size, max(pixels // tile_size**2, 1) * tile_size
    whole = Window.from_shape(grid.shape)
    windows = [window.intersect(whole) for window in list_covering_cells(whole, shape)]
    nodata = bands[0].nodata if has_common_nodata else None
    with create_geotiff(
        path, grid, dtype, [band.name for band in bands], nodata, mask=bool(masked), tile_size=tile_size
    ) as tiff:
        tiff.copy_band_properties(bands)
        _copy_tags(file, bands, tiff.dataset)
        # One reader, since a JPEG or PNG decodes only from its top.
        for window, (values, masks) in zip(windows, run_tasks(Walk(walk.progress, 1), read, windows)):
            tiff.write(window, values)
            if masks:
                tiff.write_mask(window, np.logical_and.reduce(masks))


def _copy_tags(file: RasterFile, bands: Sequence[BandInfo], copy: gdal.Dataset) -> None:
    original = file.handles.dataset
    copy.SetMetadata(file.metadata)
    if file.grid.affine and original.GetMetadata("RPC"):
        copy.SetMetadata(original.GetMetadata("RPC"), "RPC")
    for number, info in enumerate(bands, 1):
        source_band = original.GetRasterBand(info.number)
        target_band = copy.GetRasterBand(number)
        target_band.SetMetadata(source_band.GetMetadata() or {})
        if source_band.GetMetadata("IMAGERY"):
            target_band.SetMetadata(source_band.GetMetadata("IMAGERY"), "IMAGERY")
        if file.palette is not None and number == 1:
            target_band.SetColorTable(source_band.GetColorTable())
        elif not file.product and source_band.GetColorInterpretation() != gdal.GCI_PaletteIndex:
            target_band.SetColorInterpretation(source_band.GetColorInterpretation())
