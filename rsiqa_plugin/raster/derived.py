"""Writes a raster that is derived from another: in its type, with its NoData, scale and band names."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array, Pixels
from ..core.windows import Window
from .bands import BandFacts
from .grid import Grid
from .reader import Raster
from .walk import Walk, run
from .writer import created


def write_derived(
    path: str,
    like: Raster,
    grid: Grid,
    tiles: Sequence[Window],
    compute: Callable[[Window], Pixels],
    walk: Walk,
    *,
    dtype: np.dtype[Any] | None = None,
    gaps: bool = False,
) -> None:
    """Write the float values of `compute(window)`, which are after scale and offset.

    `gaps` says that pixels may be invalid even where `like` marks none.
    """
    dtype = like.dtype if dtype is None else dtype
    nodata = _nodata(like, dtype, gaps=gaps)
    needs_mask = nodata is None and (gaps or like.has_mask)

    def work(window: Window) -> Pixels:
        values, valid = compute(window)
        stored = np.array([_stored(*each, dtype, nodata) for each in zip(values, like.bands)])
        if valid is not None:
            np.copyto(stored, dtype.type(nodata or 0), where=~valid)
        return Pixels(stored, valid)

    with created(path, grid, dtype, [band.name for band in like.bands], nodata, mask=needs_mask) as tiff:
        tiff.describe(like.bands)
        for window, (stored, valid) in zip(tiles, run(walk, work, tiles)):
            if needs_mask:
                tiff.write_mask(window, np.ones(window.shape, bool) if valid is None else valid.all(axis=0))
            tiff.write(window, stored)


def _nodata(like: Raster, dtype: np.dtype[Any], *, gaps: bool) -> float | None:
    for value in (like.bands[0].nodata, like.masking.nodata, 0 if like.zero_is_fill else None):
        if like.bands[0].storable(value) is not None:
            return value
    return np.nan if dtype.kind == "f" and (gaps or like.has_mask or like.dtype.kind == "f") else None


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
