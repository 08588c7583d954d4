"""Finds colour bars, and measures their sides and ends. Pointed extensions are not part of a bar."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.regions import mask_runs
from .frame import measure_side, select_middle, undo_snapping
from .picture import Box, Picture, compute_brightness, compute_colour_distance

_MIN_LENGTH = 24
_MIN_ASPECT = 3.5
# In grey levels from the background. Two strips whose facing ends are paler than this may be one bar.
_MAX_JOIN_CONTRAST = 130


@dataclass(frozen=True)
class Bar:
    box: Box
    line: float = 0.0
    """The outline's width. The box follows the middle of the outline."""
    tips: tuple[Array | None, Array | None] = (None, None)
    """The colours of the pointed ends: top or left first."""
    end_contrast: float = math.inf
    """For a bar with no outline, the fainter end's contrast with the background, in grey levels."""

    @property
    def is_vertical(self) -> bool:
        return self.box.height >= self.box.width

    @property
    def length(self) -> float:
        return max(self.box.width, self.box.height)

    def orient_vertically(self, picture: Picture) -> tuple[Picture, Box]:
        """Return the picture and the box, transposed if need be so that the bar runs down the rows."""
        return (picture, self.box) if self.is_vertical else (picture.transposed, self.box.transposed)


class _End(NamedTuple):
    position: float
    tip: Array | None = None
    contrast: float = math.inf


def find_bars(picture: Picture, ink: Array, parts: Sequence[Box]) -> list[Bar]:
    """Return every part that is long and narrow, and whose colour changes only along its length."""
    horizontal = _find_vertical_bars(picture.transposed, ink.T, [part.transposed for part in parts])
    bars = [
        *_find_vertical_bars(picture, ink, parts),
        *(replace(bar, box=bar.box.transposed) for bar in horizontal),
    ]
    # A blurred word may look like a short bar.
    return [bar for bar in bars if bar.length > max(other.length for other in bars) / 4]


def _find_vertical_bars(picture: Picture, ink: Array, parts: Sequence[Box]) -> Iterator[Bar]:
    strips = [_trim_labels(ink, part) for part in parts if part.height > part.width]
    for strip in _join_strips(picture, strips):
        is_long = strip.height >= max(_MIN_LENGTH, _MIN_ASPECT * strip.width, picture.size / 25)
        has_shape = is_long and strip.width >= 3
        if has_shape and _is_gradient(picture, strip) and _is_on_background(picture, strip):
            yield _measure_bar(picture, strip)


def _trim_labels(ink: Array, part: Box) -> Box:
    cover = ink[part.slices].mean(axis=0)
    full = np.flatnonzero(cover >= 0.8 * cover.max())
    left, right = part.left + int(full[0]), part.left + int(full[-1]) + 1
    rows = np.flatnonzero(ink[Box(left, part.top, right, part.bottom).slices].any(axis=1))
    return Box(left, part.top + int(rows[0]), right, part.top + int(rows[-1]) + 1)


def _sample_strip(picture: Picture, strip: Box) -> Array:
    return picture.cut(
        np.arange(int(strip.top), int(strip.bottom)), select_middle(strip.left, strip.right, 0.5)
    )


def _join_strips(picture: Picture, strips: Sequence[Box]) -> list[Box]:
    """Rejoin a bar with no outline, which splits in two where its middle has the background's colour."""
    joined: list[Box] = []
    for strip in sorted(strips, key=lambda box: box.top):
        for index, above in enumerate(joined):
            in_line = abs(above.left - strip.left) <= 2 and abs(above.right - strip.right) <= 2
            if in_line and strip.top - above.bottom < 0.6 * (above.height + strip.height):
                facing = _sample_strip(picture, above)[-2:], _sample_strip(picture, strip)[:2]
                contrasts = (picture.measure_contrast(end) for end in facing)
                if all(np.median(contrast, axis=1).max() < _MAX_JOIN_CONTRAST for contrast in contrasts):
                    joined[index] = above._replace(bottom=strip.bottom)
                    break
        else:
            joined.append(strip)
    return joined


def _is_gradient(picture: Picture, strip: Box) -> bool:
    colours = _sample_strip(picture, strip)
    along = np.median(colours, axis=1)
    across = np.median(np.abs(compute_brightness(colours) - compute_brightness(along)[:, None]).mean(axis=1))
    # A bar with 3-D shading darkens across its width, in every row and with no change of hue.
    sides = colours[:, [0, -1]]
    hues = (sides - sides.min(axis=2, keepdims=True)) / (np.ptp(sides, axis=2, keepdims=True) + 1)
    shading = np.percentile(np.diff(compute_brightness(sides)), (15, 85))
    is_shaded = shading.prod() > 0 and np.median(compute_colour_distance(hues[:, 0], hues[:, 1])) < 0.1
    inner = along[len(along) // 10 : -len(along) // 10]
    span = compute_colour_distance(*np.percentile(inner, (10, 90), axis=0))
    return bool((across < 8 or is_shaded) and span > 30)


def _is_on_background(picture: Picture, strip: Box) -> bool:
    columns = np.r_[int(strip.left) - np.arange(2, 6), int(strip.right) + np.arange(1, 5)]
    beside = picture.cut(np.arange(int(strip.top), int(strip.bottom)), columns)
    return bool(np.percentile(picture.measure_contrast(beside), 40) < 6)


def _measure_bar(picture: Picture, strip: Box) -> Bar:
    body = select_middle(strip.top, strip.bottom, 0.76)
    sides = [
        measure_side(picture.transposed, int(strip.left), 1, body, strip.width / 2 + 1),
        measure_side(picture.transposed, int(strip.right) - 1, -1, body, strip.width / 2 + 1),
    ]
    widths = [side.line for side in sides if side.line]
    line = float(np.mean(widths)) if widths else 0.0
    left, right = (side.locate(line) for side in sides)
    box = Box(left, strip.top, right, strip.bottom)
    if line:
        box = _trim_to_outline(picture, box)
    top, bottom = (
        _find_pointed_end(picture, box, line, outwards) or _find_flat_end(picture, box, line, outwards)
        for outwards in (-1, 1)
    )
    positions = [top.position, bottom.position]
    if line and top.tip is None and bottom.tip is None:
        positions = undo_snapping(positions)
    box = Box(left, positions[0], right, positions[1])
    return Bar(box, line, (top.tip, bottom.tip), min(top.contrast, bottom.contrast))


def _trim_to_outline(picture: Picture, box: Box) -> Box:
    """Keep the rows in which both sides run straight, and so drop points, titles and ringing."""
    rows = np.arange(int(box.top) - 2, int(box.bottom) + 2)
    sides = (
        picture.cut(rows, np.floor(edge + np.array([-0.5, 0.5])).astype(int))
        for edge in (box.left, box.right)
    )
    contrast = np.min([picture.measure_contrast(side).max(axis=1) for side in sides], axis=0)
    shares = (contrast / max(np.percentile(contrast, 60), 1)).clip(0, 1)
    runs = mask_runs(shares[:, None] > 0.5, max(int(box.width / 2), 6))
    _, top, _, bottom = map(int, Box.from_mask(runs if runs.any() else ~runs))
    return box._replace(
        top=float(rows[top] + 1 - shares[max(top - 1, 0) : top + 1].sum()),
        bottom=float(rows[bottom - 1] + shares[bottom - 1 : bottom + 1].sum()),
    )


def _get_end_row(box: Box, outwards: int) -> int:
    return round(box.top) if outwards < 0 else round(box.bottom) - 1


def _find_flat_end(picture: Picture, box: Box, line: float, outwards: int) -> _End:
    if line:
        return _End((box.top if outwards < 0 else box.bottom) - outwards * line / 2)
    columns = select_middle(box.left, box.right + 1, 0.5)
    rows = _get_end_row(box, outwards) + outwards * np.arange(-8, int(box.height / 3))
    colours = np.median(picture.cut(rows, columns), axis=1)
    bright = picture.measure_contrast(colours)
    contrast = np.maximum(bright, 0.1 * compute_colour_distance(colours, picture.background))
    for index in range(5, len(rows)):
        before = float(np.median(contrast[index - 5 : index]))
        drops = before > 4 and contrast[index] < 0.4 * before
        # A drop in contrast may also be just a paler step.
        if contrast[index] < 0.3 or (drops and np.median(contrast[index : index + 9]) < 1 + 0.04 * before):
            break
    return _End(float(rows[index] + (outwards < 0)), contrast=before)


def _measure_half_widths(contrast: Array, middle: float) -> Array:
    """Return the ink's distance from `middle` in each row, on the shorter side, which has no ticks."""
    level = 0.4 * contrast.max(axis=1)
    rows = np.arange(len(contrast))
    reaches = []
    for side, centre in ((contrast, middle), (contrast[:, ::-1], contrast.shape[1] - middle)):
        first = np.argmax(side >= level[:, None], axis=1)
        inside, outside = side[rows, first], side[rows, np.maximum(first - 1, 0)]
        reaches.append(centre - first - 0.5 + (inside - level) / np.maximum(inside - outside, level + 1e-6))
    return np.minimum(*reaches)


def _find_pointed_end(picture: Picture, box: Box, line: float, outwards: int) -> _End | None:
    """Find the base of a pointed end, where its slanting sides meet the bar's straight sides."""
    inner = int(0.3 * box.height)
    rows = _get_end_row(box, outwards) + outwards * np.arange(-inner, int(0.2 * box.height))
    columns = np.arange(int(box.left - line / 2) - 2, int(box.right + line / 2) + 3)
    colours = picture.cut(rows, columns)
    contrast = picture.measure_contrast(colours)
    if not line:
        contrast = np.maximum(contrast, 0.25 * compute_colour_distance(colours, picture.background))
    strongest = contrast.max(axis=1)
    drawn = strongest > max(0.25 * np.median(strongest[0 if line else -5 + inner : inner]), 1.5)
    drawn[: max(inner - 3, 0)] = True
    count = int(np.argmin(drawn)) if not drawn.all() else len(rows)
    middle = (box.left + box.right) / 2 - columns[0]
    halves = _measure_half_widths(contrast[:count], middle)
    full = float(np.median(halves[: inner // 2 + 1]))
    # Beyond the straight sides, whatever is wide is a title or a point that stands apart.
    wide = np.flatnonzero(halves[: inner + 3 if line else None] > 0.88 * full)
    if not wide.size:
        return None
    slanting = np.arange(wide[-1] + 1, count)
    slanting = slanting[np.logical_and.accumulate(halves[slanting] > max(0.25 * full, 0.6 * line))]
    if len(slanting) < 2:
        return None
    offsets = slanting - slanting.mean()
    slope = float((offsets * halves[slanting]).sum() / np.square(offsets).sum())
    if slope > -0.03 or full / -slope < 2.5:
        return None
    base = slanting.mean() + (full - halves[slanting].mean()) / slope
    if line and base > inner + 2:
        return None
    # The outline's outer edge turns a little after its middle does.
    base -= line / 2 * np.tan(np.arctan(-slope) / 2)
    tip_row = int(np.clip(round(base + 0.25 * full / -slope), 0, count - 1))
    return _End(float(rows[0] + 0.5 + outwards * base), colours[tip_row, int(middle)])
