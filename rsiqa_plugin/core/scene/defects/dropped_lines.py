"""Rows and columns that the sensor or the processing lost: missing, stuck at one value, or copied."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...language import phrase
from ...measure import Measure
from ...numerics.arrays import Array
from ...numerics.windows import Window
from ...result import Result, likelihood_key
from ...score import Better, Pooling, Score
from ..subject import Band, BandTile
from .outlines import outline_window

MAX_DROPPED_THICKNESS = 16
"""The most adjacent lines that can be dropped, as in one sweep of a scanner. A wider gap is a hole."""
# A line is tested in segments of 32 pixels that overlap by half, sampled at every fourth pixel.
_STEP = 4
_STRIDE = 16
_SAMPLES = 2 * _STRIDE // _STEP
# A line is dropped if this fraction is lost (its ends and flat ground hide the rest), or one long run is.
_MIN_LOST_FRACTION = 0.35
_MIN_LOST_PIXELS = 48
_MIN_UNBROKEN_PIXELS = 384
# As a fraction of the grey range. Stripes on flat water are constant too, but have less contrast.
_MIN_CONTRAST = 0.15
# As a share of that: two levels of a byte. On calm water, rounding alone makes lines constant or equal.
_ROUNDING = 0.053
# Resampling to the nearest neighbour copies more lines than this, or both rows and columns. Its copies are
# evenly spaced, or on a turned grid they cover only part of each line.
_MAX_COPIES = 3
_MIN_EVEN_GAPS = 0.75
_MIN_WHOLE_COPY = 0.6
# A few lone copies are also what resampling by a fraction of a percent leaves.
_LONE_COPY_LIKELIHOOD = 0.6
_MISSING = np.inf


class _Lines(NamedTuple):
    """The statistics of a window's rows, or of its columns."""

    first: int
    lengths: Array
    """The valid pixels of each line."""
    lost: Array
    """A row for each lost segment: first line, number of lines (0 for a copy), and first pixel."""


class _Drop(NamedTuple):
    box: Window
    lines: range
    is_column: bool
    is_copy: bool


class DroppedLines(Measure[Band, BandTile, list[_Lines]]):
    scores = (
        Score(
            "DROPPED_LINES",
            phrase("Dropped lines"),
            Better.LOWER,
            phrase(
                "How many rows and columns are missing, stuck at one value or copied from the one before."
            ),
            pooling=Pooling.WORST,
        ),
    )
    per_band = True

    def __init__(self, subject: Band) -> None:
        super().__init__(subject)
        self._lengths = [np.zeros(side, np.int64) for side in subject.shape]
        self._lost: list[list[Array]] = [[], []]

    def reach(self, window: Window) -> Window:
        return Window(
            window.top - 2, window.left - 2, window.bottom + 2 * _STRIDE, window.right + 2 * _STRIDE
        )

    def measure(self, tile: BandTile) -> list[_Lines]:
        return [_scan_lines(tile, is_column=is_column) for is_column in (False, True)]

    def add(self, part: list[_Lines]) -> None:
        for lengths, lost, lines in zip(self._lengths, self._lost, part):
            lengths[lines.first : lines.first + len(lines.lengths)] += lines.lengths
            lost.append(lines.lost)

    def result(self) -> Result:
        drops = [
            drop
            for axis in (0, 1)
            for drop in _join_segments(
                np.concatenate(self._lost[axis]), self._lengths[axis], is_column=axis == 1
            )
        ]
        copies = [[drop for drop in drops if drop.is_copy and drop.is_column == axis] for axis in (0, 1)]
        drops = [drop for drop in drops if not drop.is_copy]
        for axis_copies, lengths in zip(copies, self._lengths):
            if axis_copies and not _is_resampled(axis_copies, lengths, in_both_axes=all(copies)):
                drops += axis_copies
        blocks = np.zeros(self.subject.blocks.shape, np.float32)
        features = []
        for drop in drops:
            self.subject.blocks.find_blocks(drop.box).crop(blocks)[...] += len(drop.lines)
            values = {"FAULT": "dropped_lines", "BAND": self.subject.number, "VALUE": float(len(drop.lines))}
            features.append(outline_window(drop.box, values))
        lines = {(drop.is_column, line) for drop in drops for line in drop.lines}
        is_doubtful = (
            0 < len(lines) <= _MAX_COPIES
            and all(drop.is_copy for drop in drops)
            and not any((is_column, line + 1) in lines for is_column, line in lines)
        )
        return Result(
            {"DROPPED_LINES": len(lines)},
            blocks={"DROPPED_LINES": blocks},
            features=features,
            evidence={likelihood_key("DROPPED_LINES"): np.array(_LONE_COPY_LIKELIHOOD if is_doubtful else 1)},
        )


def _is_resampled(copies: list[_Drop], lengths: Array, *, in_both_axes: bool) -> bool:
    """Return whether resampling explains the copied rows, or the copied columns."""
    copied = np.bincount(
        [drop.lines.start for drop in copies], [drop.box.height * drop.box.width for drop in copies]
    )
    lines = np.flatnonzero(copied)
    # Adjacent copies of one line are one event.
    gaps = np.diff(lines[np.diff(lines, prepend=-2) > 1])
    if len(gaps) < _MAX_COPIES and not (in_both_axes and len(lines) == len(gaps) + 1):
        return False
    if len(gaps) < 2 or np.median(copied[lines] / np.maximum(lengths[lines], 1)) < _MIN_WHOLE_COPY:
        return True
    period = np.median(gaps)
    return bool(np.mean(np.abs(gaps - period) <= max(1, 0.03 * period)) >= _MIN_EVEN_GAPS)


def _transpose(window: Window) -> Window:
    return Window(window.left, window.top, window.right, window.bottom)


def _scan_lines(tile: BandTile, *, is_column: bool) -> _Lines:
    window = _transpose(tile.window) if is_column else tile.window
    extent = _transpose(tile.extent) if is_column else tile.extent
    start = window.left + -window.left % _STRIDE

    def sample(plane: Array) -> Array:
        """Subsample a plane as (position along a line, line)."""
        return (plane if is_column else plane.T)[start - extent.left :: _STEP]

    values = sample(tile.pixels.values)
    values = values.astype(np.result_type(values.dtype, np.float32), order="C")
    if tile.valid is not None:
        values[~sample(tile.valid)] = _MISSING
    if tile.wanted is not None:
        values[~sample(tile.wanted)] = np.nan
    starts = np.arange(start, window.right, _STRIDE)
    in_window = values[: len(starts) * _STRIDE // _STEP, window.top - extent.top : window.bottom - extent.top]
    min_contrast = _MIN_CONTRAST * tile.band.grey_range.value
    lost = np.concatenate([_find_stuck(values, min_contrast), _find_copied(values, min_contrast)])
    lost[:, 0] += extent.top
    lost[:, 2] = start + lost[:, 2] * _STRIDE
    is_in_window = (lost[:, 0] >= window.top) & (lost[:, 0] < window.bottom) & (lost[:, 2] < window.right)
    return _Lines(window.top, np.isfinite(in_window).sum(axis=0) * _STEP, lost[is_in_window])


def _all_in_segments(flags: Array, count: int) -> Array:
    """Return whether the first `count` flags of each segment are all true."""
    stride = _STRIDE // _STEP
    segments = max((len(flags) - count) // stride + 1, 0)
    all_true = flags[::stride][:segments].copy()
    for offset in range(1, count):
        all_true &= flags[offset::stride][:segments]
    return all_true


def _sample_segments(values: Array, segments: Array, lines: Array) -> Array:
    return values[segments * (_STRIDE // _STEP) + np.arange(_SAMPLES)[:, None], lines]


def _find_stuck(values: Array, min_contrast: float) -> Array:
    """Return the constant or missing segments that have imagery on both sides."""
    is_constant = _all_in_segments(values[1:] == values[:-1], _SAMPLES - 1)
    firsts = values[:: _STRIDE // _STEP][: len(is_constant)]
    continues = is_constant[:, 1:] & is_constant[:, :-1] & (firsts[:, 1:] == firsts[:, :-1])
    segments, before = np.nonzero(is_constant[:, 1:] & ~continues)
    last = continues.shape[1] - 1
    counts = np.ones(len(before), np.int64)
    for _ in range(MAX_DROPPED_THICKNESS):
        counts += continues[segments, np.minimum(before + counts, last)]
    after = before + counts + 1
    keep = (counts <= MAX_DROPPED_THICKNESS) & (after < values.shape[1])
    level = firsts[segments, before + 1]
    for neighbour in (before, np.minimum(after, last + 1)):
        samples = _sample_segments(values, segments, neighbour)
        with np.errstate(invalid="ignore"):
            differences = np.where(np.isfinite(samples), np.abs(samples - level), 0)
        threshold = np.where(is_constant[segments, neighbour], 1, _ROUNDING) * min_contrast
        keep &= (differences > threshold).sum(axis=0) > _SAMPLES // 2
    return np.stack([before + 1, counts, segments], axis=1)[keep]


def _find_copied(values: Array, min_contrast: float) -> Array:
    """Return the segments that repeat a textured line before them."""
    same = _all_in_segments(values[:, 1:] == values[:, :-1], _SAMPLES)
    segments, before = np.nonzero(same)
    lines = before + 1
    samples = _sample_segments(values, segments, lines)
    keep = np.isfinite(samples).all(axis=0) & ((samples[1:] != samples[:-1]).sum(axis=0) > _SAMPLES // 2)
    # Compression leaves runs of equal lines in faint texture, so a run needs contrast.
    beside = np.pad(same, ((0, 0), (1, 1)), constant_values=True)
    in_run = beside[segments, before] | beside[segments, before + 2]
    keep[keep] = np.ptp(samples[:, keep], axis=0) > np.where(in_run[keep], 0.5, 3 * _ROUNDING) * min_contrast
    following = _sample_segments(values, segments, np.minimum(lines + 1, values.shape[1] - 1))
    changes = np.abs(following[:, keep] - samples[:, keep]).mean(axis=0)
    keep[keep] = in_run[keep] | ~(changes < _ROUNDING * min_contrast)
    return np.stack([lines, np.zeros_like(lines), segments], axis=1)[keep]


def _join_segments(lost: Array, lengths: Array, *, is_column: bool) -> Iterator[_Drop]:
    """Join lost segments into runs, and yield those that are long enough to be dropped lines."""
    by_line = defaultdict(list)
    for line, count, start in lost.tolist():
        by_line[line, count].append(start)
    for (line, count), segment_starts in sorted(by_line.items()):
        starts = np.sort(segment_starts)
        runs = np.split(starts, np.flatnonzero(np.diff(starts) > 2 * _STRIDE) + 1)
        spans = [(int(run[0]), int(run[-1]) + 2 * _STRIDE) for run in runs]
        if sum(stop - start for start, stop in spans) < max(
            _MIN_LOST_FRACTION * lengths[line - 1], _MIN_LOST_PIXELS
        ):
            spans = [(start, stop) for start, stop in spans if count and stop - start >= _MIN_UNBROKEN_PIXELS]
        lines = range(line, line + max(count, 1))
        for start, stop in spans:
            box = Window(lines.start, start, lines.stop, stop)
            yield _Drop(_transpose(box) if is_column else box, lines, is_column, is_copy=count == 0)
