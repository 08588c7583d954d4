"""Writes a raster that is derived from another: in its type, with its NoData, scale and band names."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.numerics.arrays import Array, Pixels, working_type
from ..core.numerics.windows import Shape, Window
from ..core.walk import Walk
from .bands import BandFacts
from .grid import Grid
from .reader import Raster
from .source import Source
from .tiling import Reading, Tiling, window_side
from .writer import created, tile_side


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
    """Write the float values of `compute(window)`, which are after scale and offset.

    `gaps` says that pixels may be invalid even where `like` marks none.
    """
    dtype = like.dtype
    nodata = _nodata(like)
    needs_mask = nodata is None and (gaps or like.has_mask)

    tile = tile_side(max(tiling.windows[0].shape))

    def work(window: Window) -> Pixels:
        values, valid = compute(window)
        stored = np.array([_stored(*each, dtype, nodata) for each in zip(values, like.bands)])
        if valid is not None:
            np.copyto(stored, dtype.type(nodata or 0), where=~valid)
        return Pixels(stored, valid)

    with created(
        path, grid, dtype, [band.name for band in like.bands], nodata, mask=needs_mask, tile=tile
    ) as tiff:
        tiff.describe(like.bands)
        tiff.dataset.SetMetadata(metadata or {})
        for (stored, valid), window in zip(tiling.map(walk, work), tiling.windows):
            if needs_mask:
                tiff.write_mask(
                    window, np.broadcast_to(True if valid is None else valid.all(axis=0), window.shape)
                )
            tiff.write(window, stored)


def output_tiling(shape: Shape, side: int, readings: Sequence[Reading], margins: int = 0) -> Tiling:
    """Windows that fill whole tiles of the output, so that no compressed tile is written twice."""
    return Tiling.of(Window.whole(shape), side, readings, margins=margins, step=tile_side(side))


def write_copy(path: str, source: Source, walk: Walk) -> None:
    """Any raster as a GeoTIFF."""
    raster = Raster.open(source, keep_cloud=True)
    write_part(path, raster, Window.whole(raster.shape), raster.grid, walk)


def write_part(path: str, raster: Raster, part: Window, grid: Grid, walk: Walk) -> None:
    """A window of a raster as a GeoTIFF on `grid`, which has that window's shape."""
    tiling = output_tiling(part.shape, window_side(len(raster.bands), 1024), [Reading(raster)])

    def values(window: Window) -> Pixels:
        pixels = raster.read(window.moved(part.top, part.left))
        return Pixels(pixels.zeroed(working_type(pixels.values)), pixels.valid)

    write_derived(path, raster, grid, tiling, values, walk, metadata=raster.file.metadata)


def _nodata(like: Raster) -> float | None:
    fill = [each.value for band in like.fill for each in band.values if each.places is None]
    for value in (like.bands[0].nodata, like.masking.nodata, *fill):
        if like.bands[0].storable(value) is not None:
            return value
    return np.nan if like.dtype.kind == "f" else None


def _stored(plane: Array, band: BandFacts, dtype: np.dtype[Any], nodata: float | None) -> Array:
    """Rounded and clipped to the type. A valid pixel never takes the NoData value."""
    if band.scaled:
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
