"""A few patches of a pair: enough to find its shift, gain and offset at little cost."""

from __future__ import annotations

import threading
from itertools import product

import numpy as np

from ..cancel import stop_if_cancelled
from ..numerics.windows import Window
from .pair import PairPixels, ReadPair

_SIDE = 128
_ALONG = 5
# Bounds the memory that hundreds of bands take.
_MOST_VALUES = 15_000_000
_SPARSE = 0.2


class Sample:
    """The patches lie evenly over `region`, whatever the windows of the walk. A small region is one patch."""

    def __init__(self, region: Window, bands: int, along: int = _ALONG) -> None:
        """With 0 `along` each side, it keeps no patch and only looks for gaps."""
        self.region = region
        along = int(np.clip(np.sqrt(_MOST_VALUES / bands) / _SIDE, min(along, 2), along))
        self._most = along**2
        spans = product(_spans(region.top, region.height, along), _spans(region.left, region.width, along))
        self._places = [Window(top, left, bottom, right) for (top, bottom), (left, right) in spans]
        self._taken: dict[Window, PairPixels] = {}
        self._lock = threading.Lock()
        self.has_gaps = False
        """Whether any window that was shown, in a patch or not, lacks ground that the reference has."""

    def take(self, window: Window, pixels: PairPixels) -> None:
        """Keep what a walk has read of the patches, so that no file is decoded again for them."""
        if pixels.missing is not None and pixels.missing.any():
            self.has_gaps = True
        for place in self._places:
            part = place.clipped(window)
            if not part.size:
                continue
            with self._lock:
                if place not in self._taken:
                    shape = (len(pixels.test), *place.shape)
                    empty = np.zeros(shape, pixels.test.dtype), np.zeros(shape, pixels.reference.dtype)
                    self._taken[place] = PairPixels(*empty, np.zeros(place.shape, bool))
                patch = self._taken[place]
                patch = patch._replace(
                    test=patch.test.astype(np.result_type(patch.test, pixels.test), copy=False),
                    reference=patch.reference.astype(
                        np.result_type(patch.reference, pixels.reference), copy=False
                    ),
                )
                self._taken[place] = patch
                part.cut(patch.test, place)[...] = part.cut(pixels.test, window)
                part.cut(patch.reference, place)[...] = part.cut(pixels.reference, window)
                valid = True if pixels.valid is None else part.cut(pixels.valid, window)
                part.cut(patch.mask, place)[...] = valid

    def patches(self, read: ReadPair) -> dict[Window, PairPixels]:
        """Those that hold data. What no walk has shown is read now."""
        found = {place: self._taken.get(place) or read(place) for place in self._places}
        valid = sum(int(patch.mask.sum()) for patch in found.values())
        if len(found) > 1 and valid < _SPARSE * sum(place.size for place in found):
            found = {place: read(place) for place in self._on_data(read)}
        return {place: patch for place, patch in found.items() if patch.mask.any()}

    def _on_data(self, read: ReadPair) -> list[Window]:
        """An even grid misses a narrow strip or a few islands, so look for them."""
        top, left, bottom, right = self.region
        counts = {}
        for row, column in product(range(top, bottom, _SIDE), range(left, right, _SIDE)):
            stop_if_cancelled()
            place = Window(row, column, row + _SIDE, column + _SIDE).clipped(self.region)
            counts[place] = int(read(place).mask.sum())
        enough = max(counts.values()) / 4
        full = [place for place, count in counts.items() if count >= enough]
        return full[:: -(-len(full) // self._most)]


def _spans(start: int, length: int, count: int) -> list[tuple[int, int]]:
    if length <= count * _SIDE:
        return [(start, start + length)]
    firsts = (start + int((place + 0.5) * length / count) - _SIDE // 2 for place in range(count))
    return [(first, first + _SIDE) for first in firsts]
