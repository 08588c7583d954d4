"""Tells a whole figure, with margins and axes, from a bare map or an image.

A figure is cut apart along its blank rows and columns (Nagy and Seth 1984, the X-Y cut). That leaves a ruled
box, the map's frame or the colour bar, and letters of one size beside it. A collar or blank land leaves neither.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..numerics.arrays import Array

# In grey levels. The first finds faint ink, and the second is above the ringing of a JPEG.
_INK_CONTRASTS = (24, 72)
_FLAT = 3
_FLAT_SHARE = 0.5
_BACKGROUND_SHARE = 0.2
# Both black and white letters show on it.
_BEHIND_TRANSPARENT = 128
_DEEPEST_CUT = 6
_MOST_PIECES = 2000
_LEAST_LETTERS = 4
_LEAST_LETTER_HEIGHT = 4
_LEAST_SIDE = 64


def is_figure(picture: Array) -> bool:
    """`picture` is (band, row, column) from 0 to 255, and NaN where it is transparent."""
    if min(picture.shape[1:]) < _LEAST_SIDE:
        return False
    # The second look is within a border that may be drawn round the whole figure.
    inset = 3 + max(picture.shape[1:]) // 200
    for part in (picture, picture[:, inset:-inset, inset:-inset]):
        rim = np.concatenate([part[:, 0], part[:, -1], part[:, :, 0], part[:, :, -1]], axis=1)
        for background in flat_colours(rim):
            contrast = np.abs(_levels(part) - background[:, None, None]).max(axis=0)
            if any(_has_box_and_letters(contrast, least) for least in _INK_CONTRASTS):
                return True
    return False


def _levels(colours: Array) -> Array:
    return np.where(np.isnan(colours), _BEHIND_TRANSPARENT, colours).astype(np.int16)


def flat_colours(line: Array) -> list[Array]:
    """The colours that a good part of a line of (band, pixel) has, and that may thus be a background."""
    levels = _levels(line[:, :: max(line.shape[1] // 200, 1)])
    alike = np.abs(levels[:, :, None] - levels[:, None]).max(axis=0) <= _FLAT
    found = []
    while alike.mean(axis=1).max() >= _BACKGROUND_SHARE:
        members = alike[alike.sum(axis=1).argmax()].copy()
        found.append(np.median(levels[:, members], axis=1).astype(np.int16))
        alike[:, members] = False
    return found


def _has_box_and_letters(contrast: Array, least: int) -> bool:
    ink = contrast > least
    # Paper is flat between its marks, where sand and stubble have a grain.
    blank = np.concatenate([contrast[~ink.any(axis=1), ::4].ravel(), contrast[::4, ~ink.any(axis=0)].ravel()])
    if not blank.size or np.mean(blank <= 1) < _FLAT_SHARE:
        return False
    side = max(ink.shape)
    heights = []
    has_box = False
    for _, piece in zip(range(_MOST_PIECES), _pieces(ink, _DEEPEST_CUT)):
        if max(piece.shape) >= side / 6 and _is_ruled(piece):
            has_box = True
        elif _LEAST_LETTER_HEIGHT <= len(piece) <= side / 12 and _is_stroked(piece):
            heights.append(len(piece))
    sizes = np.array(heights)
    alike = np.abs(sizes[:, None] - sizes) <= np.maximum(sizes / 10, 1)
    return has_box and bool(alike.sum(axis=0).max(initial=0) >= _LEAST_LETTERS)


def _pieces(ink: Array, depth: int) -> Iterator[Array]:
    """The parts that blank rows and columns set apart, each cut to its ink."""
    rows, columns = _runs(ink.any(axis=1)), _runs(ink.any(axis=0))
    if len(rows) == len(columns) == 1:
        yield ink[rows[0], columns[0]]
    elif depth:
        for part in [ink[run] for run in rows] if len(rows) > 1 else [ink[:, run] for run in columns]:
            yield from _pieces(part, depth - 1)


def _runs(line: Array) -> list[slice]:
    edges = np.flatnonzero(np.diff(line, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def _is_ruled(piece: Array) -> bool:
    """Whether it begins at once with a straight line, both along and across. Ticks may stick out of those."""
    if min(piece.shape) < _LEAST_LETTER_HEIGHT:
        return False
    lying = piece if piece.shape[1] >= piece.shape[0] else piece.T
    return _has_straight_side(lying, 0.8) and _has_straight_side(lying.T, 0.5)


def _has_straight_side(piece: Array, least: float) -> bool:
    shares = piece.mean(axis=1)
    for inwards in (shares, shares[::-1]):
        first = int(np.argmax(inwards >= least))
        is_abrupt = first < 3 or inwards[first - 3] < inwards[first] - 0.3
        # A colour bar may end in a point, which is short beside its length.
        if inwards[first] >= least and (is_abrupt or len(piece) > 6 * piece.shape[1]):
            return True
    return False


def _is_stroked(piece: Array) -> bool:
    """Letters are drawn in strokes, where an island is solid."""
    crossings = np.count_nonzero(np.diff(piece, axis=0, prepend=False, append=False), axis=0) / 2
    return bool(crossings.max() >= 2 and piece.mean() < 0.9)
