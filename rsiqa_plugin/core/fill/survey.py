"""Gathers the evidence of fill from the pieces of a raster that a first pass reads anyway."""

from __future__ import annotations

import math
import threading
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..blocks import BlockGrid
from ..cancel import stop_if_cancelled
from ..numerics.arrays import Array, Pixels
from ..numerics.windows import Shape, Window, block_sums
from .rims import RUN, crossings, rim_of
from .wild import Outliers, outliers

_SMALLEST_CELL = 8
_MOST_CELLS = 512**2
_SAMPLES = 4096
# The pixels at the rim of a value that are followed, over the whole raster and in a piece at least.
_RIM_PIXELS = 6000
_FEWEST_RIM_PIXELS = 100
_FEWEST_SAMPLES = 200
# A value that is neither the lowest nor the highest is followed if it is flat over this share of a piece.
_FLAT_SHARE = 0.004


class Trace(NamedTuple):
    """One value in one piece of a band."""

    where: Window
    cells: Array
    """As `Cells` names them."""
    totals: Array
    """As `Totals` names them."""


class Cells(NamedTuple):
    solid: Array
    """The pixels of the value, where there are enough for a solid run."""
    crossings: Array
    """The ways out of solid runs, and how many of them do what `Crossings` describes."""
    jumps: Array
    leaps: Array
    rings: Array
    stays: Array


class Totals(NamedTuple):
    undeclared: float
    """The valid pixels of the value."""
    strays: float
    """The crossings out of its pixels that lie in no solid run."""
    stray_jumps: float
    gaps: float
    """Sums over all the crossings."""
    squared_gaps: float


@dataclass
class BandEvidence:
    is_byte: bool
    traces: dict[float, list[Trace]] = field(default_factory=lambda: defaultdict(list))
    outliers: dict[int, list[Outliers]] = field(default_factory=lambda: defaultdict(list))
    """By their sign."""
    low: float = math.inf
    high: float = -math.inf
    """The ends of the usual values, without those that may be fill."""


class FillSurvey:
    """Threads may show it pieces at once. A piece that it has seen costs nothing."""

    def __init__(self, shape: Shape, declared: list[float | None], is_byte: bool) -> None:
        """`declared` has each band's NoData value."""
        self.shape = shape
        self.cells = BlockGrid.squares(
            shape, max(math.isqrt(math.prod(shape) // _MOST_CELLS), _SMALLEST_CELL)
        )
        self.bands = [BandEvidence(is_byte) for _ in declared]
        self._declared = declared
        self._seen: set[Window] = set()
        self._lock = threading.Lock()

    def see(self, window: Window, pixels: Pixels) -> None:
        """Stored values as (band, row, column), under the masks that are declared."""
        with self._lock:
            if window in self._seen:
                return
            self._seen.add(window)
        for position, plane in enumerate(pixels.values):
            stop_if_cancelled()
            valid = None if pixels.valid is None else pixels.valid[position % len(pixels.valid)]
            if valid is None or valid.any():
                self._see_band(position, window, plane, valid)
            declared = self._declared[position]
            if valid is not None and declared is not None and self.bands[position].is_byte:
                # If the file is lossy, the ringing round it is not declared.
                self._trace(position, window, plane, valid, declared, declared=True)

    def _see_band(self, position: int, window: Window, stored: Array, valid: Array | None) -> None:
        plane = stored
        if valid is not None:
            plane = np.where(valid, stored, stored[np.unravel_index(valid.argmax(), valid.shape)])
        lowest = plane.min()
        highest = plane.max()
        step = max(math.isqrt(plane.size // _SAMPLES), 1)
        suspects = {lowest, highest, *_flat_values(plane, valid, step)}
        for value in suspects:
            self._trace(position, window, plane, valid, value, declared=False)
        sample = (
            Pixels(plane[::step, ::step], None if valid is None else valid[::step, ::step])
            .valid_values()
            .ravel()
        )
        for value in suspects:
            sample = sample[sample != value]
        if sample.size:
            self._see_range(position, window, plane, np.sort(sample), float(lowest), float(highest))

    def _see_range(
        self, position: int, window: Window, plane: Array, sample: Array, lowest: float, highest: float
    ) -> None:
        tail = len(sample) // 200
        low = float(sample[tail])
        high = float(sample[-1 - tail])
        found = {}
        # In 8 bits, no value can be far enough from the rest to be sure.
        if plane.itemsize > 1 and len(sample) >= _FEWEST_SAMPLES:
            for sign, extreme, end in ((1, highest, high), (-1, -lowest, -low)):
                if extreme > end + (high - low):
                    found[sign] = outliers(plane, window, sign, end + (high - low))
        band = self.bands[position]
        with self._lock:
            band.low = min(band.low, low)
            band.high = max(band.high, high)
            for sign, own in found.items():
                band.outliers[sign].append(own)

    def _trace(
        self,
        position: int,
        window: Window,
        plane: Array,
        valid: Array | None,
        value: float,
        *,
        declared: bool,
    ) -> None:
        equal = plane == value
        if valid is not None and not declared:
            equal &= valid
        count = np.count_nonzero(equal)
        if count < RUN:
            return
        where = self.cells.touched_by(window)
        edges = self.cells.edges_in(window, where)
        cells = np.zeros((len(Cells._fields), *where.shape), np.float32)
        totals = Totals(0 if declared else count, 0, 0, 0, 0)
        if count == plane.size:
            cells[0] = np.outer(*map(np.diff, edges))
        else:
            rim = rim_of(equal, count)
            followed = max(_RIM_PIXELS * plane.size // math.prod(self.shape), _FEWEST_RIM_PIXELS)
            weight = math.ceil(len(rim) / followed)
            out = crossings(plane, valid, equal, rim[::weight], float(value))
            of_runs = weight * out.solid
            of_strays = weight - of_runs
            if out.solid.any():
                counts = block_sums(equal, *edges)
                cells[0] = np.where(counts >= RUN, counts, 0)
            row_cells = np.searchsorted(edges[0], out.rows, "right") - 1
            places = row_cells * where.width + np.searchsorted(edges[1], out.columns, "right") - 1
            for kind, counted in enumerate((out.solid, out.jumps, out.leaps, out.rings, out.stays), 1):
                cells[kind] = np.bincount(places, of_runs * counted, where.size).reshape(where.shape)
            gaps = weight * out.gaps.sum(), weight * (out.gaps**2).sum()
            totals = Totals(totals.undeclared, of_strays.sum(), (of_strays * out.jumps).sum(), *gaps)
        with self._lock:
            self.bands[position].traces[float(value)].append(Trace(where, cells, np.array(totals, float)))


def _flat_values(plane: Array, valid: Array | None, step: int) -> list[float]:
    """The values, two at most, that most often fill a square of 8 pixels."""
    height, width = plane.shape
    if min(height, width) <= RUN:
        return []
    corners = plane[: height - RUN : step, : width - RUN : step]
    flat = (
        np.ones(corners.shape, bool)
        if valid is None
        else valid[: height - RUN : step, : width - RUN : step].copy()
    )
    for down, across in ((7, 7), (0, 7), (7, 0), (3, 4), (0, 1), (1, 0)):
        flat &= corners == plane[down : height - RUN + down : step, across : width - RUN + across : step]
        if flat.sum() < _FLAT_SHARE * flat.size:
            return []
    values, counts = np.unique(corners[flat], return_counts=True)
    commonest = np.argsort(-counts)[:2]
    return [values[index] for index in commonest if counts[index] >= _FLAT_SHARE * flat.size]
