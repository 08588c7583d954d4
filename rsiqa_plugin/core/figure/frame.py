"""Finds the edges of a drawn rectangle to a fraction of a pixel, with or without a line round it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from .parts import FAINT_INK
from .picture import Box, Picture, difference, luma

# The rows beyond a side that are looked at.
_OUTSIDE = 3
_LINE_CONTRAST = 20


@dataclass(frozen=True)
class Side:
    """One side of a rectangle. Places are rows of the picture that it was measured in."""

    inwards: int
    """1 for a top side, and -1 for a bottom side."""
    plain: float
    """Where the colour starts, if there is no line."""
    outer: float
    """Where the line starts, if there is one."""
    ink: float
    """How far the brightness of that line is from the background's."""
    line: float
    """The line's width, or 0 if none stands out from what it encloses."""

    def place(self, line: float) -> float:
        return self.outer + self.inwards * line / 2 if line else self.plain


@dataclass(frozen=True)
class Frame:
    box: Box
    line: float = 0.0
    """The width of the line round it, whose middle the box follows."""
    open_sides: tuple[bool, ...] = (False,) * 4
    """Which of left, top, right and bottom were found only by where the colour ends."""


def measure_side(picture: Picture, row: int, inwards: int, columns: Array, room: float) -> Side:
    """`row` is roughly the outermost row, and `room` how far inwards one may look."""
    depth = _OUTSIDE + int(max(min(picture.size / 200 + 5, room), 3))
    strip = picture.cut(row + inwards * (np.arange(depth) - _OUTSIDE), columns)
    start = row + (inwards < 0) - inwards * _OUTSIDE

    colour = difference(strip, picture.background).mean(axis=1)
    plain = int(np.argmax(colour >= 0.5 * colour[: _OUTSIDE + 3].max()))

    contrasts = np.abs(luma(strip) - luma(picture.background))
    # A line shows best beside the palest part of what it encloses.
    palest = np.argsort(contrasts[-1], kind="stable")[: max(len(columns) // 3, 1)]
    contrast = np.median(contrasts[:, palest], axis=1)
    near = contrast[: _OUTSIDE + 3]
    first = int(np.argmax(near >= 0.85 * near.max()))
    ink = max(float(contrast[first : first + 2].max()), 1.0)
    outer = first + 1 - contrast[max(first - 2, 0) : first + 1].sum() / ink
    last = first
    while last + 1 < depth and contrast[last + 1] >= 0.93 * ink:
        last += 1
    within = contrast[min(last + 2, depth - 1)]
    line = 0.0
    if ink - within > _LINE_CONTRAST and np.percentile(contrasts[first], 15) > 0.6 * ink:
        line = last + np.clip((contrast[last : last + 2] - within) / (ink - within), 0, 1).sum() - outer
    return Side(inwards, start + inwards * plain, float(start + inwards * outer), ink, float(line))


def unsnapped(places: Sequence[float]) -> list[float]:
    """Plotting programs round a thin line's place, and draw it on the pixel that starts there."""
    if all(abs(place % 1 - 0.5) < 0.2 for place in places):
        return [float(np.floor(place)) for place in places]
    return list(places)


def middle_of(start: float, stop: float, share: float) -> Array:
    """The pixels in the middle `share` of a span."""
    margin = int((stop - start) * (1 - share) / 2 + 0.5)
    return np.arange(int(start) + margin, max(int(stop) - margin, int(start) + margin + 1))


def _labels_before(cover: Array) -> int:
    """How many rows of ticks and labels lie outside a straight side."""
    full = int(np.argmax(cover >= 0.8 * cover.max()))
    if full < 0.2 * len(cover) and cover[max(full - 3, 0) : max(full - 2, 0)].sum() < 0.3 * cover.max():
        return full
    # A ragged side, where blank land meets a frame with no line, starts after its ticks if it has any.
    ragged = int(np.argmax(cover >= 0.15 * cover.max()))
    return ragged if ragged < 4 + 0.02 * len(cover) else int(np.argmax(cover >= 0.02 * cover.max()))


def _past_pale(picture: Picture, row: int, outwards: int, columns: Array) -> int:
    """The outermost row, where the map goes on in colours that are almost the background's."""
    beyond = picture.cut(
        row + outwards * np.arange(1, len(picture.pixels) // 3), columns[:: len(columns) // 200 + 1]
    )
    contrast = difference(np.median(beyond, axis=1), picture.background)
    # JPEG keeps white exactly, and other backgrounds to a level or two.
    faintest = 0.5 if picture.background.min() == 255 else 2
    count = int(np.argmin(np.r_[contrast > faintest, False]))
    if count and np.percentile(contrast[:count], 80) > 2 * FAINT_INK:
        return row  # ringing has bridged the gutter to the next part
    # JPEG's ringing is uneven, and stays within a block of 16 pixels.
    if count > 16:
        return row + outwards * count
    is_even = count >= 3 and np.ptp(contrast[:count]) <= 0.25 * contrast[:count].max() - 0.75
    has_line = measure_side(picture, row, -outwards, columns, len(picture.pixels)).line > 0
    return row + outwards * count if is_even and not has_line else row


def find_frame(picture: Picture, ink: Array, part: Box) -> Frame:
    """The rectangle that a part of the figure holds."""
    own = ink[part.slices]
    rows, columns = own.mean(axis=1), own.mean(axis=0)
    left = int(part.left) + _labels_before(columns)
    top = int(part.top) + _labels_before(rows)
    right = int(part.right) - _labels_before(columns[::-1])
    bottom = int(part.bottom) - _labels_before(rows[::-1])
    down, across = middle_of(top, bottom, 0.96), middle_of(left, right, 0.96)
    left = _past_pale(picture.transposed, left, -1, down)
    top = _past_pale(picture, top, -1, across)
    right = _past_pale(picture.transposed, right - 1, 1, down) + 1
    bottom = _past_pale(picture, bottom - 1, 1, across) + 1
    sides = [
        measure_side(picture.transposed, left, 1, down, part.width / 2),
        measure_side(picture, top, 1, across, part.height / 2),
        measure_side(picture.transposed, right - 1, -1, down, part.width / 2),
        measure_side(picture, bottom - 1, -1, across, part.height / 2),
    ]
    lined = [side for side in sides if side.line]
    if not lined:
        return Frame(Box(*(side.plain for side in sides)), 0, (True,) * 4)
    # A dark colour beside a line can only make it seem wider.
    line = min(side.line for side in lined)
    # Beside the dark end of a ramp, a line does not stand out.
    has_line = [side.line > 0 or side.ink > 0.85 * lined[0].ink for side in sides]
    places = [side.place(line if has else 0) for side, has in zip(sides, has_line)]
    return Frame(Box(*unsnapped(places)), line, tuple(not has for has in has_line))
