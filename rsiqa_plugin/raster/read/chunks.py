"""Serves any window from chunks that follow a file's own blocks, so each is decoded once.

Windows overlap by their margins and cut across strips. Read directly, a striped or compressed
file would be decoded several times over. GDAL's own cache cannot do this job: its size belongs to
QGIS, and each thread's handle decodes its own copy of a block.
"""

from __future__ import annotations

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from ...core.numerics.arrays import Pixels, simplify_mask
from ...core.numerics.windows import Shape, Window
from ...core.walk import stop_if_cancelled

CACHE_BYTES = 96 * 2**20
_MASK_BYTES = 1
_CHUNKS_IN_CACHE = 24
_TILED_CHUNK_BYTES = 4 * 2**20
_MANY_BANDS = 64

Watch = Callable[[Window, Pixels], None]
"""A callback that receives the whole of every chunk that is read."""


def choose_cache_size(bands: int) -> int:
    """Return the cache size. It is halved for very many bands, which need more memory to score."""
    return CACHE_BYTES // 2 if bands > _MANY_BANDS else CACHE_BYTES


@dataclass(frozen=True)
class CacheBudget:
    """What a cache of `capacity` bytes can hold of a raster that is stored in blocks."""

    shape: Shape
    block: Shape
    pixel_bytes: int
    capacity: int

    @property
    def pixels(self) -> int:
        return self.capacity // self.pixel_bytes

    @property
    def _is_striped(self) -> bool:
        return self.block[1] >= self.shape[1]

    @property
    def max_read_height(self) -> float:
        """The most rows that can be read across the raster with no strip decoded twice."""
        if not self._is_striped or self.pixels >= math.prod(self.shape):
            return math.inf
        return self.pixels // self.shape[1] - 2 * self._compute_chunk_shape(self.shape[1])[0]

    def choose_chunk_shape(self, rows: int) -> Shape:
        """Return the chunk shape for reads that are `rows` high."""
        height, width = self.shape
        if rows <= self.max_read_height:
            return self._compute_chunk_shape(width)
        # Strips are cut into parts. A panel's margins reach into the next part, so two must fit.
        max_width = self.pixels // min(2 * (rows + 2 * self.block[0]), height)
        parts = math.ceil(width / max(max_width, 256))
        return self._compute_chunk_shape(math.ceil(width / parts))

    def count_cached_columns(self, rows: int) -> int:
        """Return how many columns stay cached during reads that are `rows` high."""
        height, width = self.choose_chunk_shape(rows)
        columns = self.pixels // min(rows + 2 * height, self.shape[0])
        return columns if columns >= self.shape[1] else max(columns // width - 1, 1) * width

    def _compute_chunk_shape(self, strip_width: int) -> Shape:
        """Return a chunk shape made of the file's whole blocks, where they are small enough."""
        block_height, block_width = self.block
        if self._is_striped:
            pixels = self.pixels // _CHUNKS_IN_CACHE
            width = strip_width
        else:
            pixels = _TILED_CHUNK_BYTES // self.pixel_bytes
            width = max(min(pixels // max(block_height, 256), 4096) // block_width, 1) * block_width
        height = max(min(pixels // width, 256) // block_height, 1) * block_height
        while height * width * self.pixel_bytes > CACHE_BYTES // 3 and height > 1:
            height = math.ceil(height / 2)
        return height, width


class ChunkCache:
    """A bounded cache, shared by the threads of a walk. The chunk shape affects only speed."""

    def __init__(
        self, load: Callable[[Window], Pixels], shape: Shape, block: Shape, band_bytes: Sequence[int]
    ) -> None:
        self._load = load
        self._bounds = Window.from_shape(shape)
        block = min(block[0], 1024), block[1]
        self.budget = CacheBudget(
            shape, block, sum(band_bytes) + _MASK_BYTES, choose_cache_size(len(band_bytes))
        )
        """The budget when no other raster shares the walk."""
        self._lock = threading.Lock()
        self._cached: OrderedDict[Window, Future[Pixels]] = OrderedDict()
        self._pixels = 0
        self.fit(self.budget, 1)

    def fit(self, budget: CacheBudget, rows: int) -> None:
        """Set the budget, and the chunk shape for reads that are `rows` high."""
        self._shape = budget.choose_chunk_shape(rows)
        self._dropped: set[Window] = set()
        self._max_pixels = self._kept_pixels = budget.pixels
        if self._bounds.size > budget.pixels:
            # Fresh memory is slow to page in, so keep just a row of reads until that proves too little.
            row_pixels = (rows + 3 * self._shape[0]) * self._bounds.width
            self._kept_pixels = min(max(row_pixels, budget.pixels // 4), budget.pixels)

    def read(self, window: Window, bands: slice, watch: Watch | None = None) -> Pixels:
        """Return a window that lies within the raster. Do not modify the arrays: they may be cached."""
        chunks = [chunk.intersect(self._bounds) for chunk in list_covering_cells(window, self._shape)]
        # Load whatever no other thread is loading before waiting for what they are.
        futures = [self._claim(chunk) for chunk in chunks]
        parts = []
        for chunk, future in zip(chunks, futures):
            values, valid = future.result()
            if watch is not None:
                watch(chunk, future.result())
            part = window.intersect(chunk)
            if valid is not None:
                valid = simplify_mask(part.crop(valid if len(valid) == 1 else valid[bands], chunk))
            parts.append((part, Pixels(part.crop(values[bands], chunk), valid)))
        return parts[0][1] if len(parts) == 1 else _mosaic(window, parts)

    def _claim(self, chunk: Window) -> Future[Pixels]:
        """Return a chunk's future, loading the chunk unless it is cached or another thread is loading it."""
        stop_if_cancelled()
        with self._lock:
            if chunk in self._cached:
                self._cached.move_to_end(chunk)
                return self._cached[chunk]
            future = self._cached[chunk] = Future()
            self._pixels += chunk.size
            if chunk in self._dropped:
                self._kept_pixels = self._max_pixels
            while self._pixels > self._kept_pixels and len(self._cached) > 1:
                oldest, _ = self._cached.popitem(last=False)
                self._pixels -= oldest.size
                self._dropped.add(oldest)
        try:
            future.set_result(self._load(chunk))
        except BaseException as error:
            future.set_exception(error)
            raise
        return future


def list_covering_cells(window: Window, shape: Shape) -> list[Window]:
    """Return the cells that a window touches, in a grid of `shape` that starts at the origin."""
    height, width = shape
    return [
        Window(top, left, top + height, left + width)
        for top in range(window.top - window.top % height, window.bottom, height)
        for left in range(window.left - window.left % width, window.right, width)
    ]


def _mosaic(window: Window, parts: list[tuple[Window, Pixels]]) -> Pixels:
    first = parts[0][1].values
    values = np.empty((len(first), *window.shape), first.dtype)
    planes = max(0 if pixels.valid is None else len(pixels.valid) for _, pixels in parts)
    valid = np.ones((planes, *window.shape), bool) if planes else None
    for part, pixels in parts:
        part.crop(values, window)[...] = pixels.values
        if valid is not None and pixels.valid is not None:
            part.crop(valid, window)[...] = pixels.valid
    return Pixels(values, valid)
