"""Opens GDAL datasets and reads them from any thread. Every failure is a `ReadError`."""

from __future__ import annotations

import ctypes
import math
import os
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cached_property
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
from osgeo import gdal, gdal_array

from ...core.errors import Cancelled
from ...core.language import tr
from ...core.numerics.arrays import Array
from ...core.numerics.windows import Window
from ...core.walk import stop_if_cancelled
from ..source import Source, is_remote, public_address
from . import refusals
from .arrays import check_axes, check_container
from .calls import GdalError, call_gdal, call_remote, list_with_gdal, open_with_gdal, override_config
from .integrity import check_integrity
from .parts import get_container_file, get_local_file, iterate_parts, list_vrt_sources

Result = TypeVar("Result")

# Files that only describe where the pixels are, which may be on a server.
_DESCRIPTOR_EXTENSIONS = (".vrt", ".xml", ".json", ".gti")
_WEB_DRIVERS = ("WMS", "WMTS", "WCS", "STACIT", "STACTA")
# Opening these reads the header of every time step, and a series is walked several times for each step.
_SLOW_TO_OPEN = ("netCDF", "GRIB")
# GDAL's own limit, beyond which it makes no use of a folder's listing.
_MAX_SIBLINGS = 1000
_MAX_CACHE_GROWTH = 48 * 2**20
_MIN_FLUSHED_BYTES = 2**20
_LARGE_BLOCK_BYTES = 8 * 2**20
# Before GDAL 3.7, signed bytes are Byte with a flag.
_FLAGGED_INT8 = not hasattr(gdal, "GDT_Int8")
_MALLOC_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def open_dataset(source: Source) -> gdal.Dataset:
    """Open a raster that has bands and is complete, or raise ReadError."""
    dataset, _ = _open_and_check(source)
    return dataset


def _open_and_check(source: Source) -> tuple[gdal.Dataset, bool]:
    """Return the checked dataset, and whether reading it may wait for a server."""
    path = source.path
    if not path:
        raise refusals.build_read_error("no_file", source)
    may_wait = (
        path.lower().endswith(_DESCRIPTOR_EXTENSIONS) or path.lstrip().startswith("<") or is_remote(path)
    )
    try:
        dataset = _call_for_source(source, lambda: _open(source), remote=may_wait, opening=True)
        _call_for_source(source, lambda: check_container(source.label, source.path, dataset), remote=may_wait)
        if dataset.RasterCount == 0:
            raise refusals.explain_no_bands(source, dataset)
        return dataset, _call_for_source(source, lambda: _check_parts(source, dataset), remote=may_wait)
    except GdalError as error:
        _forget_failure(source)
        raise refusals.explain_open_failure(source, error) from None


def _check_parts(source: Source, dataset: gdal.Dataset) -> bool:
    """Refuse a dataset with a truncated, damaged or misread part. Return whether any part is remote."""
    remote = is_remote(source.path)
    for part in iterate_parts(dataset):
        stop_if_cancelled()
        if part.RasterCount:
            check_integrity(source, part)
        check_axes(source.label, part)
        remote |= part.GetDriver().ShortName in _WEB_DRIVERS or any(map(is_remote, list_vrt_sources(part)))
    return remote


def _open(source: Source) -> gdal.Dataset:
    dataset = open_with_gdal(source.path, source.open_options, siblings=_list_siblings(source))
    if is_remote(source.path):
        # Drivers look for sidecars on first use. Make that happen now, with the credentials and timeouts.
        with suppress(GdalError):
            call_gdal(_load_sidecars, dataset)
    return dataset


def _list_siblings(source: Source) -> list[str]:
    """Return the files that a GeoTIFF on a server is read from, or none to let GDAL look for them.

    Where a folder cannot be listed, GDAL asks for some forty sidecars, one by one. A TIFF with georeferencing
    of its own can only need those that change its metadata, its mask or its overviews.
    """
    path = source.path
    is_tiff = path.startswith("/vsi") and path.lower().endswith((".tif", ".tiff"))
    if not is_tiff or "?" in path or not is_remote(path):
        return []
    folder, name = path.rsplit("/", 1)
    setting = gdal.GetConfigOption("GDAL_DISABLE_READDIR_ON_OPEN", "NO").upper()
    if setting == "EMPTY_DIR":
        return []
    with suppress(GdalError):
        may_list = setting in ("NO", "FALSE", "OFF", "0")
        if may_list and 0 < len(list_with_gdal(gdal.ReadDir, folder, _MAX_SIBLINGS)) < _MAX_SIBLINGS:
            return []
    dataset = open_with_gdal(path, source.open_options, siblings=[name])
    if not (
        dataset.RasterCount and dataset.GetProjection() and dataset.GetGeoTransform(can_return_null=True)
    ):
        return []
    endings = [".aux.xml", ".msk", *([] if dataset.GetRasterBand(1).GetOverviewCount() else [".ovr"])]
    return [name, *(name + ending for ending in endings if call_gdal(gdal.VSIStatL, path + ending))]


def _load_sidecars(dataset: gdal.Dataset) -> None:
    dataset.GetGeoTransform()
    dataset.GetProjection()
    dataset.GetMetadata()
    dataset.GetMetadata("RPC")
    for number in range(dataset.RasterCount):
        dataset.GetRasterBand(number + 1).GetMaskFlags()


def _call_for_source(
    source: Source, call: Callable[[], Result], *, remote: bool, opening: bool = False
) -> Result:
    if remote:
        return call_remote(source, call, opening=opening)
    with override_config(dict(source.credentials)):
        return call()


def _forget_failure(source: Source) -> None:
    """Clear GDAL's record that an address failed, or it would never ask the server again."""
    if source.path.startswith("/vsi") and is_remote(source.path):
        with suppress(GdalError):
            call_gdal(gdal.VSICurlPartialClearCache, source.path)


def list_dataset_files(dataset: gdal.Dataset) -> list[str]:
    """Return every file that a raster is read from, including sidecars, VRT sources and archives.

    A remote file is listed by its public address.
    """
    names = []
    for part in iterate_parts(dataset):
        address = part.GetDescription()
        sources = list_vrt_sources(part)
        if not address.lstrip().startswith("<") and is_remote(address):
            names.append(address)
        elif any(map(is_remote, sources)):
            # GDAL would ask the server about each source.
            names += [address] if os.path.isfile(address) else []
        else:
            with suppress(GdalError):
                names += map(get_container_file, list_with_gdal(part.GetFileList))
        names += [source if is_remote(source) else get_container_file(source) for source in sources]
    names = [name for name in names if name and not name.lstrip().startswith(("<", "vrt://"))]
    return list(
        dict.fromkeys(public_address(name) if is_remote(name) else get_local_file(name) for name in names)
    )


def band_dtype(band: gdal.Band) -> np.dtype[Any]:
    """Return the numpy type in which a band is read."""
    if _FLAGGED_INT8 and band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
        return np.dtype(np.int8)
    dtype = np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(band.DataType))
    return np.dtype(np.float32) if dtype == np.float16 else dtype


class _Handle:
    """An open dataset, and the bands whose blocks its reads leave in GDAL's cache."""

    def __init__(self, dataset: gdal.Dataset) -> None:
        self.dataset = dataset
        self.cache_used = gdal.GetCacheUsed()
        self.bands = [self.dataset.GetRasterBand(number + 1) for number in range(self.dataset.RasterCount)]

    @cached_property
    def masks(self) -> list[gdal.Band]:
        return [band.GetMaskBand() for band in self.bands if not band.GetMaskFlags() & gdal.GMF_ALL_VALID]


class Handles:
    """Reads one source from any thread, and keeps GDAL's block cache from growing.

    Each open handle keeps a block of every band in memory, both packed and unpacked. So threads have a
    handle each if blocks are small, and take turns with one if they are large, or if opening is slow.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        dataset, self._is_remote = _open_and_check(source)
        handle = _Handle(dataset)
        self._block_pixels = math.prod(handle.bands[0].GetBlockSize())
        pixel_bytes = band_dtype(handle.bands[0]).itemsize
        if handle.dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") != "BAND":
            pixel_bytes *= len(handle.bands)  # a block holds all the bands
        self._has_large_blocks = self._block_pixels * pixel_bytes > _LARGE_BLOCK_BYTES
        self._slot: Any
        self._lock: AbstractContextManager[Any]
        # Only some drivers' handles can pass between threads. Others, such as VRT, may share a
        # source between all the handles that one thread opened.
        driver = handle.dataset.GetDriver().ShortName
        if (self._has_large_blocks and driver == "GTiff") or (
            driver in _SLOW_TO_OPEN and not self._is_remote
        ):
            self._slot = SimpleNamespace()
            self._lock = threading.Lock()
        else:
            self._slot = threading.local()
            self._lock = nullcontext()
        self._slot.handle = handle

    @property
    def _handle(self) -> _Handle:
        if getattr(self._slot, "handle", None) is None:
            self._slot.handle = _Handle(self._call(lambda: _open(self.source), opening=True))
        return self._slot.handle

    @property
    def dataset(self) -> gdal.Dataset:
        """The dataset, for reading metadata before any walk."""
        return self._handle.dataset

    def read(self, window: Window, bands: Sequence[int], dtype: np.dtype[Any]) -> Array:
        """Return the stored values as (band, row, column)."""
        out = np.empty((len(bands), *window.shape), dtype)
        buffer = out.view(np.uint8) if dtype == np.int8 and _FLAGGED_INT8 else out
        with self._lock:
            handle = self._handle
            if len(bands) == 1:
                self._read(lambda: handle.bands[bands[0] - 1], window, buf_obj=buffer[0])
            else:
                self._read(lambda: handle.dataset, window, buf_obj=buffer, band_list=list(bands))
        return out

    def read_mask(self, window: Window, band: int) -> Array:
        with self._lock:
            handle = self._handle
            return self._read(lambda: handle.bands[band - 1].GetMaskBand(), window) != 0

    def _read(self, get_target: Callable[[], Any], window: Window, **options: Any) -> Array:
        """Read from the band or dataset that `get_target` returns.

        The closure keeps the handle open if the read is abandoned.
        """
        bounds = (window.left, window.top, window.width, window.height)
        values = self._call(lambda: call_gdal(get_target().ReadAsArray, *map(int, bounds), **options))
        if values is None:
            raise refusals.explain_damage(self.source, tr("a block is damaged"))
        return values

    def _call(self, call: Callable[[], Result], *, opening: bool = False) -> Result:
        stop_if_cancelled()
        try:
            return _call_for_source(self.source, call, remote=self._is_remote, opening=opening)
        except GdalError as error:
            _forget_failure(self.source)
            raise refusals.explain_read_failure(self.source, error, remote=self._is_remote) from None
        except Cancelled:
            self._slot.handle = None  # an abandoned thread may still be using it
            raise

    def release(self) -> None:
        """Drop the blocks that this thread's reads left in GDAL's cache."""
        if self._block_pixels > _MAX_CACHE_GROWTH // 4:
            return  # a file stored as one giant block would be decoded again for every window
        with self._lock:
            handle = getattr(self._slot, "handle", None)
            # A flush takes time for every band, which would make a series grow as the square of its steps.
            if handle is None or 0 <= gdal.GetCacheUsed() - handle.cache_used < _MIN_FLUSHED_BYTES:
                return
            # Band by band: flushing the dataset would make a JPEG or PNG start decoding from the top.
            for band in (*handle.bands, *handle.masks):
                band.FlushCache()
            # A VRT's sources may keep blocks that only closing them frees.
            if gdal.GetCacheUsed() > handle.cache_used + _MAX_CACHE_GROWTH:
                self._slot.handle = None
        if self._has_large_blocks:
            trim_heap()

    def drop_large_block(self) -> None:
        """Drop the last block too, if it is large: a driver keeps that until the file is closed."""
        if self._has_large_blocks:
            with self._lock:
                self._slot.handle = None
            trim_heap()


def trim_heap() -> None:
    """Return the free space in every thread's heap to the system, where the allocator is glibc's.

    It can reach hundreds of megabytes: glibc keeps a heap for each thread, and seldom reuses the space of
    one of GDAL's aligned blocks for another.
    """
    if _MALLOC_TRIM:
        _MALLOC_TRIM(0)
