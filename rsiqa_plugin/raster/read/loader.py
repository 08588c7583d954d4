"""Decodes windows of a raster's bands, with the masks that the file and its owner declare.

With hundreds of bands a tile is tens of megabytes, so the few tiles under one window would overflow any
cache in memory and be decoded again for nearly every window. Such a raster is unpacked once into a scratch
file, which serves small windows.
"""

from __future__ import annotations

import math
import os
import secrets
import shutil
import sys
import threading
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...core.language import phrase, tr
from ...core.numerics.arrays import Array, Pixels, compute_valid_mask, intersect_masks, simplify_mask
from ...core.numerics.windows import Shape, Window
from ...core.walk import stop_if_cancelled
from ..open.dataset import Handles
from .bands import COLOUR_CODES, BandInfo
from .chunks import choose_cache_size, list_covering_cells
from .exif import orient_shape, rotate_upright, stored_window
from .file import RasterFile
from .planes import PlaneCache

COLOURS = tuple(COLOUR_CODES.values())
_COLOUR_NAMES = (phrase("red"), phrase("green"), phrase("blue"))

_MIN_FREE_DISK_BYTES = 2**30
_MIN_SCRATCH_BANDS = 17
_WINDOW_SIDE = 128
_CELL_SIDE = 64
_READ_BYTES = 32 * 2**20
# GDAL holds a block twice while it decodes it, so all rasters take turns.
_DECODE_LOCK = threading.Lock()


@dataclass(frozen=True)
class Loader:
    """Decodes windows of some of a file's bands. `ChunkCache` keeps the result."""

    file: RasterFile
    stored_bands: list[BandInfo]
    """The file's bands that are read."""
    nodata: float | None
    decoder: PlaneCache | _ScratchCache

    @classmethod
    def from_file(cls, file: RasterFile, stored: list[BandInfo], nodata: float | None) -> Loader:
        mask_bands = [file.alpha] if file.alpha else []
        block = orient_shape(file.block, file.applied_orientation)
        cache = _ScratchCache.create_if_needed(file.handles, stored, mask_bands, file.stored_shape, block)
        return cls(file, stored, nodata, cache or file.planes)

    @cached_property
    def bands(self) -> list[BandInfo]:
        """The output bands: those that are read, or a palette's red, green and blue."""
        if self.file.palette is None:
            return self.stored_bands
        return [
            BandInfo(number, tr(name), np.dtype(np.uint8), 1.0, 0.0, None, "", colour, "")
            for number, (name, colour) in enumerate(zip(_COLOUR_NAMES, COLOURS), 1)
        ]

    @cached_property
    def stored_dtype(self) -> np.dtype[Any]:
        return np.result_type(*{band.dtype for band in self.stored_bands})

    @property
    def block(self) -> tuple[int, int]:
        """The smallest piece that is decoded."""
        return self.decoder.cell if isinstance(self.decoder, _ScratchCache) else self.file.block

    def load(self, window: Window) -> Pixels:
        """Return the unscaled values of a window of the upright raster, and their validity."""
        orientation = self.file.applied_orientation
        if orientation == 1:
            return self._load_stored(window)
        values, valid = self._load_stored(stored_window(window, self.file.stored_shape, orientation))
        return Pixels(
            rotate_upright(values, orientation), None if valid is None else rotate_upright(valid, orientation)
        )

    def _load_stored(self, window: Window) -> Pixels:
        values = self.decoder.read(window, [band.number for band in self.stored_bands], self.stored_dtype)
        valid = stack_masks(
            [self._read_band_mask(window, band, plane) for band, plane in zip(self.stored_bands, values)]
        )
        valid = intersect_masks(valid, self._read_shared_mask(window))
        if self.file.palette is not None:
            colours = self.file.palette.take(values[0], axis=1, mode="clip")
            values = colours[:3]
            valid = intersect_masks(valid, colours[3:] != 0)
        elif values.dtype.kind == "c":
            values = np.abs(values)
        self.file.handles.release()
        return Pixels(values, simplify_mask(valid))

    def _read_band_mask(self, window: Window, band: BandInfo, plane: Array) -> Array | None:
        ranges = [
            (span.low, span.high) for span in self.file.source.nodata_ranges if span.band == band.number
        ]
        valid = band.mask_nodata(plane, self.nodata, ranges)
        valid = intersect_masks(
            valid, compute_valid_mask(np.abs(plane) if plane.dtype.kind == "c" else plane)
        )
        if band.mask == "own":
            valid = intersect_masks(valid, self.file.handles.read_mask(window, band.number))
        return simplify_mask(valid)

    def _read_shared_mask(self, window: Window) -> Array | None:
        valid = None
        if self.stored_bands[0].mask == "shared":
            valid = self.file.handles.read_mask(window, self.stored_bands[0].number)
        alpha = self.file.alpha
        if alpha is not None:
            valid = intersect_masks(valid, self.decoder.read(window, [alpha.number], alpha.dtype)[0] > 0)
        return None if valid is None else valid[None]


def stack_masks(masks: list[Array | None]) -> Array | None:
    """Stack the bands' masks into one array, with a single plane if they agree."""
    first = next((mask for mask in masks if mask is not None), None)
    if first is None:
        return None
    if all(mask is not None and np.array_equal(mask, first) for mask in masks):
        return first[None]
    return np.array([np.ones_like(first) if mask is None else mask for mask in masks])


class _ScratchCache:
    """Reads like `Handles`, through a scratch file.

    It decodes one slab at a time: a tile, or a few strips. A slab is stored as small cells, each in (band,
    row, column) order.
    """

    def __init__(self, handles: Handles, bands: Sequence[BandInfo], shape: Shape, block: Shape) -> None:
        self._handles = handles
        self._bounds = Window.from_shape(shape)
        self._dtype = bands[0].dtype
        self._numbers = sorted({band.number for band in bands})
        self._pixel_bytes = len(self._numbers) * self._dtype.itemsize
        height, width = block
        rows = min(_READ_BYTES // (width * self._pixel_bytes), _CELL_SIDE)
        self._slab = max(rows // height, 1) * height, width
        self.cell = min(self._slab[0], _CELL_SIDE), _CELL_SIDE
        self._starts: dict[Window, int] = {}
        """Where each stored slab begins in the file."""
        self._end = 0
        self._is_disk_full = False
        self._lock = threading.Lock()
        self._folder = cache_folder()
        self._file = open_scratch_file(self, self._folder)

    @classmethod
    def create_if_needed(
        cls, handles: Handles, bands: list[BandInfo], mask_bands: list[BandInfo], shape: Shape, block: Shape
    ) -> _ScratchCache | None:
        """Return a scratch cache, or None if the memory cache is enough or the disk has no room."""
        touched = _count_touched_pixels(block[0], shape[0]) * _count_touched_pixels(block[1], shape[1])
        needed = touched * sum(band.dtype.itemsize for band in bands)
        stored = bands + mask_bands
        fits = needed <= choose_cache_size(len(bands))
        if fits or len(bands) < _MIN_SCRATCH_BANDS or len({band.dtype for band in stored}) > 1:
            return None
        try:
            cache = cls(handles, stored, shape, block)
            return cache if cache._has_room(cache._bounds) else None
        except OSError:
            return None

    def read(self, window: Window, bands: Sequence[int], dtype: np.dtype[np.generic]) -> Array:
        positions = np.searchsorted(self._numbers, bands)
        # All the bands from the first wanted to the last are read. If all are wanted, a slice saves a copy.
        first = int(positions.min())
        count = int(positions.max()) - first + 1
        all_in_order = np.array_equal(positions, first + np.arange(count))
        selection = slice(None) if all_in_order else positions - first
        out = np.empty((len(bands), *window.shape), dtype)
        for slab in list_covering_cells(window, self._slab):
            slab = slab.intersect(self._bounds)
            part = window.intersect(slab)
            start = self._ensure_stored(slab)
            if start is None:
                part.crop(out, window)[...] = self._handles.read(part, bands, dtype)
                continue
            for cell in self._list_cells(slab, part):
                values = np.empty((count, *cell.shape), self._dtype)
                with self._lock:
                    self._file.seek(start + self._locate_cell(slab, cell, first))
                    self._file.readinto(values.data)  # type: ignore[attr-defined]
                piece = cell.intersect(part)
                piece.crop(out, window)[...] = piece.crop(values, cell)[selection]
        return out

    def _list_cells(self, slab: Window, part: Window) -> list[Window]:
        cells = list_covering_cells(part.shift(-slab.top, -slab.left), self.cell)
        return [cell.shift(slab.top, slab.left).intersect(slab) for cell in cells]

    def _locate_cell(self, slab: Window, cell: Window, band: int) -> int:
        """Return the bytes from the start of a slab to one band of one of its cells."""
        pixels_before = (cell.top - slab.top) * slab.width + (cell.left - slab.left) * cell.height
        return pixels_before * self._pixel_bytes + band * cell.size * self._dtype.itemsize

    def _has_room(self, window: Window) -> bool:
        return shutil.disk_usage(self._folder).free - window.size * self._pixel_bytes > _MIN_FREE_DISK_BYTES

    def _ensure_stored(self, slab: Window) -> int | None:
        """Return a slab's offset in the file, decoding it first if need be. None if the disk is full."""
        if slab not in self._starts and not self._is_disk_full:
            with _DECODE_LOCK:
                if slab not in self._starts:
                    try:
                        is_stored = self._has_room(slab) and self._store(slab)
                    except OSError:
                        is_stored = False
                    self._is_disk_full = not is_stored
        return self._starts.get(slab)

    def _store(self, slab: Window) -> bool:
        """Decode a slab and append it to the file. Return whether it was written in full."""
        bands_per_read = max(_READ_BYTES // (slab.size * self._dtype.itemsize), 1)
        for first in range(0, len(self._numbers), bands_per_read):
            stop_if_cancelled()
            values = self._handles.read(slab, self._numbers[first : first + bands_per_read], self._dtype)
            for cell in self._list_cells(slab, slab):
                piece = np.ascontiguousarray(cell.crop(values, slab))
                with self._lock:
                    self._file.seek(self._end + self._locate_cell(slab, cell, first))
                    if self._file.write(piece.data) != piece.nbytes:
                        return False
            del values
            self._handles.release()
        self._handles.drop_large_block()
        self._starts[slab] = self._end
        self._end += slab.size * self._pixel_bytes
        return True


def _count_touched_pixels(block_side: int, raster_side: int) -> int:
    """Return the most pixels, along one axis, in the blocks that one window touches."""
    blocks = math.ceil(_WINDOW_SIDE / block_side) + 1
    return min(blocks * block_side, raster_side)


def cache_folder() -> Path:
    """Return the folder for disposable files.

    It is in the user's cache, since the data's folder may be read-only and the temporary folder may be RAM.
    """
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(cache) / "rsiqa"


def open_scratch_file(owner: object, folder: Path) -> IO[bytes]:
    """Open a nameless file that lives as long as `owner`. Even a crash does not leave it behind."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    # On Windows, tempfile would try two billion names in a folder that cannot be written.
    path = folder / f"scratch-{secrets.token_hex(8)}"
    flags = os.O_RDWR | os.O_CREAT | os.O_EXCL
    if sys.platform == "win32":
        descriptor = os.open(path, flags | os.O_BINARY | os.O_TEMPORARY)
    else:
        descriptor = os.open(path, flags, 0o600)
        path.unlink()
    file = os.fdopen(descriptor, "r+b", buffering=0)
    weakref.finalize(owner, file.close)
    return file
