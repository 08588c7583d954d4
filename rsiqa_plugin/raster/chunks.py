"""Serves any window from chunks that follow a file's own blocks, so each is decoded once.

Windows overlap by their margins and cut across strips. Read directly, a striped or compressed
file would be decoded several times over.
"""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future
from itertools import product

import numpy as np

from ..core.arrays import Pixels, unless_all
from ..core.windows import Shape, Window

CACHE_BYTES = 96 * 2**20
_CHUNK_BYTES = 4 * 2**20
# Pixels this large are walked in small windows.
_HYPERSPECTRAL_BYTES = 160


class Chunks:
    """A bounded cache of chunks, shared by the threads of a walk."""

    def __init__(
        self, load: Callable[[Window], Pixels], shape: Shape, file_block: Shape, pixel_bytes: int
    ) -> None:
        self._load, self._bounds, self._pixel_bytes = load, Window.whole(shape), pixel_bytes
        self._shape = _chunk_shape(shape, file_block, pixel_bytes)
        self._lock = threading.Lock()
        self._held: OrderedDict[Window, Future[Pixels]] = OrderedDict()
        self._bytes = 0
        self.capacity = CACHE_BYTES

    def panel_width(self, rows: int) -> int:
        """How wide a run of windows `rows` high can be while all its chunks stay cached."""
        height, width = self._shape
        rows = min(rows + 2 * height, self._bounds.height)
        columns = self.capacity // (rows * self._pixel_bytes)
        return columns if columns >= self._bounds.width else max(columns // width - 1, 1) * width

    def read(self, window: Window, bands: slice) -> Pixels:
        """A window that lies within the raster. The arrays may be the cache's own: read only."""
        height, width = self._shape
        places = [
            Window(top, left, top + height, left + width).clipped(self._bounds)
            for top, left in product(
                range(window.top - window.top % height, window.bottom, height),
                range(window.left - window.left % width, window.right, width),
            )
        ]
        # Load whatever no other thread is loading before waiting for what they are.
        futures = [self._claim(place) for place in places]
        parts = []
        for place, future in zip(places, futures):
            values, valid = future.result()
            part = window.clipped(place)
            if valid is not None:
                valid = unless_all(part.cut(valid if len(valid) == 1 else valid[bands], place))
            parts.append((part, Pixels(part.cut(values[bands], place), valid)))
        return parts[0][1] if len(parts) == 1 else _mosaic(window, parts)

    def _claim(self, place: Window) -> Future[Pixels]:
        with self._lock:
            if place in self._held:
                self._held.move_to_end(place)
                return self._held[place]
            future = self._held[place] = Future()
            self._bytes += place.size * self._pixel_bytes
            while self._bytes > self.capacity and len(self._held) > 1:
                self._bytes -= self._held.popitem(last=False)[0].size * self._pixel_bytes
        try:
            future.set_result(self._load(place))
        except BaseException as error:
            future.set_exception(error)
            raise
        return future

    def clear(self) -> None:
        with self._lock:
            self._held.clear()
            self._bytes = 0


def _chunk_shape(shape: Shape, file_block: Shape, pixel_bytes: int) -> Shape:
    """Whole blocks of the file where they are small enough, as wide as a panel allows."""
    block_height, block_width = min(file_block[0], 1024), file_block[1]
    pixels = _CHUNK_BYTES // pixel_bytes
    if block_width >= shape[1]:
        # Strips: a tall window over a very wide raster needs more than the cache holds.
        window_rows = 1600 if pixel_bytes < _HYPERSPECTRAL_BYTES else 200
        most = max(CACHE_BYTES // (min(shape[0], window_rows) * pixel_bytes), 256)
        width = -(-shape[1] // -(-shape[1] // most))
    else:
        width = max(min(pixels // max(block_height, 256), 4096) // block_width, 1) * block_width
    height = max(min(pixels // width, 256) // block_height, 1) * block_height
    while height * width * pixel_bytes > CACHE_BYTES // 3 and height > 1:
        height = -(-height // 2)
    return height, width


def _mosaic(window: Window, parts: list[tuple[Window, Pixels]]) -> Pixels:
    first = parts[0][1].values
    values = np.empty((len(first), *window.shape), first.dtype)
    planes = max(0 if pixels.valid is None else len(pixels.valid) for _, pixels in parts)
    valid = np.ones((planes, *window.shape), bool) if planes else None
    for part, pixels in parts:
        part.cut(values, window)[...] = pixels.values
        if valid is not None and pixels.valid is not None:
            part.cut(valid, window)[...] = pixels.valid
    return Pixels(values, valid)
