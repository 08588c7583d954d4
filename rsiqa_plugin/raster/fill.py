"""Finds undeclared fill: zeros that reach in from a raster's edges, as in Sentinel-2 and Landsat."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..core.arrays import Array
from ..core.language import tr
from ..core.windows import Shape, Window
from .reader import Raster
from .tiling import Cached, plan_windows, window_side, windows
from .walk import Walk, run, stage

Survey = TypeVar("Survey")

_FILL_SHARE = 0.01


def settle_fill(raster: Raster, walk: Walk) -> bool:
    """Leave a raster's undeclared fill out from now on, with a note. True if it has any."""
    if not (raster.masking.detect_fill and _has_fill(raster.uncut(), walk)):
        return False
    raster.leave_out_fill()
    raster.notes.append(
        tr(
            "{name} has undeclared fill: zeros that reach in from its edges. Pixels that are zero in "
            "all bands were left out; turn DETECT_FILL off to keep them.",
            name=raster.name,
        )
    )
    return True


def survey_without_fill(
    raster: Raster, walk: Walk, survey: Callable[[Walk], Survey], may_hold_zeros: Callable[[Survey], bool]
) -> Survey:
    """Run a first pass over the raster, and look for fill only if that pass may have met any."""
    if raster.masking.detect_fill and raster.read_zeros(Window(0, 0, 1, 1)).any():
        settle_fill(raster, stage(walk, 0, 0.2))
        return survey(stage(walk, 0.2, 1))
    found = survey(stage(walk, 0, 0.8))
    if may_hold_zeros(found) and settle_fill(raster, stage(walk, 0.8, 0.9)):
        return survey(stage(walk, 0.9, 1))
    return found


def _may_have_fill(raster: Raster, walk: Walk) -> bool:
    """Fill starts at an edge, and a tiled file's edges cost little to read."""
    height, width = raster.shape
    if 4 * raster.file_block[1] > width:
        return True
    last_row, last_column = Window(height - 1, 0, height, width), Window(0, width - 1, height, width)
    edges = Window(0, 0, 1, width), last_row, Window(0, 0, height, 1), last_column
    side = max(window_side(len(raster.bands), 1024), *raster.file_block)
    pieces = [piece for edge in edges for piece in windows(edge, (side, side))]
    return any(run(stage(walk, 0, 0), lambda piece: raster.read_zeros(piece, keep=False).any(), pieces))


def _has_fill(raster: Raster, walk: Walk) -> bool:
    if not _may_have_fill(raster, walk):
        return False
    side = walk.window or window_side(len(raster.bands), 1024)
    tasks = plan_windows(raster.region, side, [Cached(raster.chunks)])
    enough = _FILL_SHARE * raster.region.size
    runs, certain = _Runs(raster.shape), 0

    def look(window: Window) -> _Runs:
        return _Runs.of(raster.read_zeros(window))

    for window, found in zip(tasks, run(walk, look, tasks)):
        # Runs within a window on the edge are parts of the raster's, so a collar ends the search early.
        certain += found.count(tuple(a == b for a, b in zip(window, raster.region)))
        if certain >= enough:
            return True
        runs.add(window, found)
    return runs.count((True,) * 4) >= enough


class _Runs:
    """For every row and column, where its first pixel that is not zero lies, and where its last ends."""

    def __init__(self, shape: Shape) -> None:
        height, width = self.shape = shape
        self.top: Array = np.full(width, height)
        self.bottom: Array = np.zeros(width, int)
        self.left: Array = np.full(height, width)
        self.right: Array = np.zeros(height, int)

    @classmethod
    def of(cls, zero: Array) -> _Runs:
        runs = cls((zero.shape[0], zero.shape[1]))
        runs.left, runs.right = _ends(zero)
        runs.top, runs.bottom = _ends(zero.T)
        return runs

    def add(self, window: Window, part: _Runs) -> None:
        rows, columns = slice(window.top, window.bottom), slice(window.left, window.right)
        for starts, stops, first, last, origin in (
            (self.top[columns], self.bottom[columns], part.top, part.bottom, window.top),
            (self.left[rows], self.right[rows], part.left, part.right, window.left),
        ):
            np.minimum(starts, first + origin, out=starts, where=last > 0)
            np.maximum(stops, last + origin, out=stops, where=last > 0)

    def count(self, edges: tuple[bool, ...]) -> int:
        """Pixels in a run from any of the chosen edges: top, left, bottom, right."""
        height, width = self.shape
        top, left, bottom, right = (
            ends if chosen else np.full(len(ends), none)
            for ends, chosen, none in zip(
                (self.top, self.left, self.bottom, self.right), edges, (0, 0, height, width)
            )
        )
        total = int(np.minimum(left + width - right, width).sum())
        for column in np.flatnonzero((top > 0) | (bottom < height)):
            for rows in (slice(top[column]), slice(max(top[column], bottom[column]), height)):
                total += np.count_nonzero((left[rows] <= column) & (column < right[rows]))
        return total


def _ends(zero: Array) -> tuple[Array, Array]:
    """Each row's first pixel that is not zero and the end of its last; (width, 0) if it has none."""
    width = zero.shape[1]
    first, last = np.zeros(len(zero), int), np.full(len(zero), width)
    edged = np.flatnonzero(zero[:, 0] | zero[:, -1])
    rows = zero[edged]
    empty = rows.all(axis=1)
    first[edged] = np.where(empty, width, rows.argmin(axis=1))
    last[edged] = np.where(empty, 0, width - rows[:, ::-1].argmin(axis=1))
    return first, last
