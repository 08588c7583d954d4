"""Decodes many steps of a series at a time, once they are being read one after another.

Every read of a file has a cost for each of its bands: in decoding interleaved pixels, flushing GDAL's cache
or opening the file on another thread. Step by step, that would grow as the square of the number of steps.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.numerics.arrays import Array
from ...core.numerics.windows import Shape, Window
from ..open.dataset import Handles

_BATCH_BYTES = 16 * 2**20
_MIN_BANDS = 17
# A batch is worth decoding if the reads, at their present stride, will use this many of its bands.
_MIN_USES = 4


class PlaneCache:
    """Reads like `Handles`. Single bands come from a batch of whole neighbouring bands."""

    def __init__(self, handles: Handles, shape: Shape, band_count: int) -> None:
        self._handles = handles
        self._bounds = Window.from_shape(shape)
        self._numbers = range(1, band_count + 1)
        self._lock = threading.Lock()
        self._last_band = 0
        self._key: tuple[range, np.dtype[Any]] | None = None
        self._batch: Array | None = None

    def read(self, window: Window, bands: Sequence[int], dtype: np.dtype[Any]) -> Array:
        size = _BATCH_BYTES // (self._bounds.size * dtype.itemsize)
        if len(bands) == 1 and len(self._numbers) >= _MIN_BANDS and size >= _MIN_USES:
            plane = (bands[0] - 1) % size
            numbers = self._numbers[bands[0] - 1 - plane :][:size]
            with self._lock:
                stride = abs(bands[0] - self._last_band) if self._last_band else 0
                self._last_band = bands[0]
                if self._key != (numbers, dtype) and 0 < stride * _MIN_USES <= size:
                    self._decode(numbers, dtype)
                if self._key == (numbers, dtype) and self._batch is not None:
                    # A copy, so that no step keeps its whole batch in memory.
                    return window.crop(self._batch[plane : plane + 1]).copy()
        return self._handles.read(window, bands, dtype)

    def _decode(self, numbers: range, dtype: np.dtype[Any]) -> None:
        self._key, self._batch = (numbers, dtype), None
        # If a step is damaged, they are read singly, so that only that one fails.
        with suppress(InputError):
            self._batch = self._handles.read(self._bounds, numbers, dtype)
