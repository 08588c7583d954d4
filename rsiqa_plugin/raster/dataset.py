"""GDAL datasets: opened once a thread, with every failure as one sentence.

GDAL's exception mode and cache size belong to the whole application, so neither is changed here.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cached_property
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
from osgeo import gdal, gdal_array

from ..core.cancel import stop_if_cancelled
from ..core.errors import Cancelled, RsiqaError
from ..core.language import tr
from ..core.numerics.arrays import Array
from ..core.numerics.windows import Window
from .address import is_remote
from .calls import GdalError, checked, configured, opened
from .hdf_arrays import check_axes, check_container
from .heap import return_freed_memory
from .lengths import short_file
from .parts import files_of, parts_of, sources_of
from .refusals import damaged, not_opened, not_read, without_bands
from .remote import patiently
from .source import Source

__all__ = ["Handles", "band_dtype", "files_of", "open_dataset"]

Result = TypeVar("Result")

# Files that only describe where the pixels are, which may be on a server.
_DESCRIPTIONS = (".vrt", ".xml", ".json", ".gti")
_WEB_DRIVERS = ("WMS", "WMTS", "WCS", "STACIT", "STACTA")
# Opening one reads the header of every step, and a series is walked several times a step.
_SLOW_TO_OPEN = ("netCDF", "GRIB")
_CACHE_GROWTH = 48 * 2**20
_LARGE_BLOCK = 8 * 2**20
# Before GDAL 3.7, signed bytes are Byte with a flag.
_FLAGGED_INT8 = not hasattr(gdal, "GDT_Int8")


def open_dataset(source: Source) -> gdal.Dataset:
    """Open a raster that has bands and is whole, or say why not."""
    dataset, _ = _inspected(source)
    return dataset


def _inspected(source: Source) -> tuple[gdal.Dataset, bool]:
    """The dataset, and whether reading it may wait for a server."""
    if not source.path:
        raise RsiqaError(
            tr(
                "{name} is a web map or another layer with no file; export it as a GeoTIFF first.",
                name=source.label,
            )
        )

    described = source.path.lower().endswith(_DESCRIPTIONS) or source.path.lstrip().startswith("<")
    may_wait = described or is_remote(source.path)
    try:
        dataset = _called(source, lambda: _open(source), remote=may_wait, opening=True)
        _called(source, lambda: check_container(source.label, source.path, dataset), remote=may_wait)
        if dataset.RasterCount == 0:
            raise without_bands(source, dataset)
        return dataset, _called(source, lambda: _check_parts(source, dataset), remote=may_wait)
    except GdalError as error:
        _forget_failure(source)
        raise not_opened(source, error) from None


def _check_parts(source: Source, dataset: gdal.Dataset) -> bool:
    """Refuse it if any file behind it is cut short or misread. Returns whether any lies on a server."""
    remote = is_remote(source.path)
    for part in parts_of(dataset):
        stop_if_cancelled()
        short = short_file(part) if part.RasterCount else ""
        if short:
            reason = tr("{file} is shorter than it should be", file=Source(short).label)
            # From a server, it may as well be the connection that broke off.
            raise GdalError(reason) if is_remote(short) else damaged(source, reason)
        check_axes(source.label, part)
        remote |= part.GetDriver().ShortName in _WEB_DRIVERS or any(map(is_remote, sources_of(part)))
    return remote


def _open(source: Source) -> gdal.Dataset:
    dataset = opened(source.path, source.open_options)
    if is_remote(source.path):
        # Drivers look for sidecars on first use. Let that be now, with the credentials and timeouts.
        with suppress(GdalError):
            checked(_ask_for_sidecars, dataset)
    return dataset


def _ask_for_sidecars(dataset: gdal.Dataset) -> None:
    dataset.GetGeoTransform()
    dataset.GetProjection()
    dataset.GetMetadata()
    dataset.GetMetadata("RPC")
    for number in range(dataset.RasterCount):
        dataset.GetRasterBand(number + 1).GetMaskFlags()


def _called(source: Source, call: Callable[[], Result], *, remote: bool, opening: bool = False) -> Result:
    if remote:
        return patiently(source, call, opening=opening)
    with configured(dict(source.credentials)):
        return call()


def _forget_failure(source: Source) -> None:
    """GDAL remembers that an address failed, and would not ask its server again."""
    if source.path.startswith("/vsi") and is_remote(source.path):
        with suppress(GdalError):
            checked(gdal.VSICurlPartialClearCache, source.path)


def band_dtype(band: gdal.Band) -> np.dtype[Any]:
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
        dataset, self._remote = _inspected(source)
        handle = _Handle(dataset)
        self._block_pixels = math.prod(handle.bands[0].GetBlockSize())
        pixel_bytes = band_dtype(handle.bands[0]).itemsize
        if handle.dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") != "BAND":
            pixel_bytes *= len(handle.bands)  # a block holds all the bands
        self._large = self._block_pixels * pixel_bytes > _LARGE_BLOCK
        self._slot: Any
        self._turn: AbstractContextManager[Any]
        # Only some drivers' handles can pass between threads. Others, such as VRT, may share a
        # source between all the handles that one thread opened.
        driver = handle.dataset.GetDriver().ShortName
        if (self._large and driver == "GTiff") or (driver in _SLOW_TO_OPEN and not self._remote):
            self._slot = SimpleNamespace()
            self._turn = threading.Lock()
        else:
            self._slot = threading.local()
            self._turn = nullcontext()
        self._slot.handle = handle

    @property
    def _handle(self) -> _Handle:
        if getattr(self._slot, "handle", None) is None:
            self._slot.handle = _Handle(self._call(lambda: _open(self.source), opening=True))
        return self._slot.handle

    @property
    def dataset(self) -> gdal.Dataset:
        """For a look at the file before any walk."""
        return self._handle.dataset

    def read(self, window: Window, bands: Sequence[int], dtype: np.dtype[Any]) -> Array:
        """Stored values as (band, row, column)."""
        out = np.empty((len(bands), *window.shape), dtype)
        buffer = out.view(np.uint8) if dtype == np.int8 and _FLAGGED_INT8 else out
        with self._turn:
            handle = self._handle
            if len(bands) == 1:
                self._read(lambda: handle.bands[bands[0] - 1], window, buf_obj=buffer[0])
            else:
                self._read(lambda: handle.dataset, window, buf_obj=buffer, band_list=list(bands))
        return out

    def read_mask(self, window: Window, band: int) -> Array:
        with self._turn:
            handle = self._handle
            return self._read(lambda: handle.bands[band - 1].GetMaskBand(), window) != 0

    def _read(self, origin: Callable[[], Any], window: Window, **options: Any) -> Array:
        """`origin` gives the band or dataset, and holds its handle open for a read that is left behind."""
        place = (window.left, window.top, window.width, window.height)
        values = self._call(lambda: checked(origin().ReadAsArray, *map(int, place), **options))
        if values is None:
            raise damaged(self.source, tr("a block is damaged"))
        return values

    def _call(self, call: Callable[[], Result], *, opening: bool = False) -> Result:
        stop_if_cancelled()
        try:
            return _called(self.source, call, remote=self._remote, opening=opening)
        except GdalError as error:
            _forget_failure(self.source)
            raise not_read(self.source, error, remote=self._remote) from None
        except Cancelled:
            self._slot.handle = None  # a thread that was left behind may still be using it
            raise

    def release(self) -> None:
        """Drop the blocks that this thread's reads left in GDAL's cache."""
        if self._block_pixels > _CACHE_GROWTH // 4:
            return  # a file stored as one giant block would be decoded again for every window
        with self._turn:
            handle = getattr(self._slot, "handle", None)
            if handle is None:
                return
            # Band by band: flushing the dataset would make a JPEG or PNG start decoding from the top.
            for band in (*handle.bands, *handle.masks):
                band.FlushCache()
            # A VRT's sources may keep blocks that only closing them frees.
            if gdal.GetCacheUsed() > handle.cache_used + _CACHE_GROWTH:
                self._slot.handle = None
        if self._large:
            return_freed_memory()

    def forget_block(self) -> None:
        """Drop the last block too, if it is large: a driver keeps that until the file is closed."""
        if self._large:
            with self._turn:
                self._slot.handle = None
            return_freed_memory()
