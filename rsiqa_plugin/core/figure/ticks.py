"""Finds the ticks and grid lines down a box. Their spacing shows whether its scale is linear."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import Array
from .picture import Box, Picture, compute_brightness, find_spans

# In pixels.
_TOLERANCE = 2.5
_MIN_WIDTH = 30

_MAX_MARKS = 24
_ROWS_PER_STRIP = 64


def _locate_marks(is_marked: Array, reach: float) -> Array:
    """Return the middle of each group of marked rows."""
    return np.array([(start + stop) / 2 for start, stop in find_spans(is_marked, reach)])


def find_outer_ticks(picture: Picture, box: Box, line: float) -> list[Array]:
    """Return where ticks or chequers meet the left side and the right side, in pixels from the top."""
    rows = np.arange(round(box.top) - 4, round(box.bottom) + 4)
    sides = []
    for edge, outwards in ((box.left, -1), (box.right, 1)):
        columns = np.floor(edge + outwards * (line / 2 + np.array([1.2, 2.2]))).astype(int)
        contrast = picture.measure_contrast(picture.cut(rows, columns)).min(axis=1)
        # The two edges of a tick are one mark.
        faint, strong = (
            _locate_marks(np.diff(contrast > max(share * contrast.max(), 25)), line + picture.size / 400 + 2)
            - 3.5
            for share in (0.2, 0.6)
        )
        # If the two thresholds disagree, some marks are blur or text, so keep only an even series.
        sides += [
            marks
            for marks in (faint, strong)
            if len(faint) == len(strong) or judge_spacing([marks], box.height)
        ]
    return sides


def _mask_thin_lines(colours: Array, reach: int) -> Array:
    """Mask the pixels that are darker, or brighter, than both those `reach` rows above and below."""
    luma = compute_brightness(colours)
    above, below = (luma[reach:-reach] - other for other in (luma[: -2 * reach], luma[2 * reach :]))
    return (np.minimum(above, below) > 10) | (np.maximum(above, below) < -10)


def find_inner_lines(picture: Picture, box: Box, line: float) -> list[Array]:
    """Return the rows of the inward ticks on the left and on the right, and of the lines across the box."""
    if box.width < _MIN_WIDTH + line:
        return []
    reach = round(picture.size / 700) + 1
    rows = np.arange(round(box.top) - reach, round(box.bottom) + reach)
    columns = np.arange(round(box.left + line / 2), round(box.right - line / 2))
    # A few rows at a time, since the whole map as floats would take several times the picture's memory.
    strips = (rows[top : top + _ROWS_PER_STRIP + 2 * reach] for top in range(0, len(rows), _ROWS_PER_STRIP))
    thin = np.concatenate([_mask_thin_lines(picture.cut(strip, columns), reach) for strip in strips])
    # A line may be dotted, but shows in most parts of its row.
    parts = np.logical_or.reduceat(
        thin, np.linspace(0, len(columns) - 1, 30, endpoint=False).astype(int), axis=1
    )
    is_long = (parts.mean(axis=1) > 0.75) & (parts[:, 0] | parts[:, -1])
    crossed = is_long & (thin.mean(axis=1) > 0.08 + 2 * np.median(thin.mean(axis=1)))
    return [
        _locate_marks(marked, reach + 1)
        for marked in (thin[:, 1:3].all(axis=1), thin[:, -3:-1].all(axis=1), crossed)
    ]


def judge_spacing(sides: Sequence[Array], length: float) -> bool | None:
    """Return whether the marks of any side are evenly spaced, or None if there are too few to tell."""
    verdicts = []
    for marks in sides:
        gaps = np.diff(marks)
        # A mark at an end may show the limit, and so follow sooner than the rest.
        inner = gaps[(marks[:-1] > 2 * _TOLERANCE) & (marks[1:] < length - 2 * _TOLERANCE)]
        if inner.size and gaps.size > 1:
            verdicts.append(gaps.max() - inner.min() < _TOLERANCE + 0.04 * inner.min())
    return any(verdicts) if verdicts else None


def has_even_series(marks: Array, length: float) -> bool:
    """Return whether five or more even marks span most of a side, although others are stray or hidden."""
    if len(marks) > _MAX_MARKS:
        return False
    first, last = (marks[index] for index in np.nonzero(marks - marks[:, None] > 0.6 * length))
    misses = (
        np.abs(np.linspace(first, last, count)[..., None] - marks).min(axis=2, initial=9)
        for count in range(5, 20)
    )
    return any(((miss < _TOLERANCE / 2).sum(axis=0) >= max(0.75 * len(miss), 5)).any() for miss in misses)
