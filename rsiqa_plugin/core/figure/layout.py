"""Decides which part of a figure is the map, and which bar belongs to it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import RsiqaError
from ..language import tr
from ..numerics.arrays import Array
from .bar import Bar, find_bars
from .frame import Frame, find_frame
from .key import Key, key_of_bar
from .known import recognised
from .lookup import look_up, nearest
from .parts import FAINT_INK, STRONG_INK, find_parts, inked
from .picture import Box, Picture

_TRIAL_PIXELS = 20_000
_SMALLEST_PANEL = 0.15
"""As a share of the largest. Smaller ones are insets and legends."""
_SMALLEST_MAP = 0.02
_LEAST_COVER = 0.08
_WORST_NOISE = 4
# JPEG bleeds the background into a thin bar's colours.
_WORST_NOISE_WITH_BAR = 14
_FAINT_END = 4
# The next step may be the background's own colour.
_FAINT_STEP = 70
_MOST_LISTED = 12


@dataclass(frozen=True)
class Layout:
    frame: Frame
    bar: Bar | None
    key: Key
    warnings: tuple[str, ...] = ()


def find_layout(picture: Picture, name: str, frame: Box | None, bar: Box | None, ramp: Key | None) -> Layout:
    """Whatever of `frame`, `bar` and `ramp` is not given is looked for."""
    ink, parts, bars = _taken_apart(picture)
    frames = (
        [Frame(frame)]
        if frame
        else [
            find_frame(picture, ink, part)
            for part in parts
            if part.area >= _SMALLEST_MAP * picture.box.area
            and min(part.width, part.height) >= 12
            and not any(each.box.gap_to(part) == 0 and each.box.area > 0.2 * part.area for each in bars)
        ]
    )
    if bar:
        # A bar that was found there tells how wide its outline is.
        found = next((each for each in bars if each.box.gap_to(bar) == 0), Bar(bar, line=2))
        bars = [replace(found, box=bar, line=found.line + 2, end_contrast=np.inf)]
    if ramp and not bars and not frame and _fills(picture, frames):
        frames = [Frame(picture.box)]
    keys = {
        id(each): recognised(key_of_bar(picture, each), max(each.box.width, each.box.height)) for each in bars
    }
    maps = []
    for each in frames:
        near = sorted(bars, key=lambda one: _remoteness(one.box, each.box))
        options = [(next(iter(near), None), ramp)] if ramp else [(one, keys[id(one)]) for one in near]
        fitting = [
            Layout(each, one, key)
            for one, key in options
            if _is_map(picture, each, key, has_bar=bool(one), is_given=bool(frame))
        ]
        maps += fitting[:1]
    layout = _the_only(maps, name, has_key=bool(bars or ramp), has_frame=bool(frame), has_ramp=bool(ramp))
    warnings = []
    if layout.bar and len(bars) > 1 and not ramp:
        warnings.append(
            tr(
                "The figure has {count} colour bars, and the one at {box} was taken; give COLOUR_BAR if "
                "that is wrong.",
                count=len(bars),
                box=layout.bar.box,
            )
        )
    if layout.bar and ramp:
        drawn = keys[id(layout.bar)]
        if np.median(np.abs(ramp.places[nearest(drawn.colours, ramp)[0]] - drawn.places)) > 0.05:
            warnings.append(
                tr("RAMP does not match the figure's own colour bar; leave RAMP empty to read the bar.")
            )
    elif layout.bar and layout.bar.end_contrast < (_FAINT_STEP if layout.key.steps else _FAINT_END):
        warnings.append(
            tr(
                "An end of the colour bar fades into the background; check it, and give COLOUR_BAR if it "
                "is off."
            )
        )
    if layout.key.is_grey:
        warnings.append(
            tr("The ramp is grey, so lines, text and land may have been read as values; check the grid.")
        )
    return replace(layout, warnings=tuple(warnings))


def _taken_apart(picture: Picture) -> tuple[Array, list[Box], list[Bar]]:
    """The inked pixels, the parts and the bars. A bar very near its map shows only at the second try."""
    tries = []
    for least, gutter in ((FAINT_INK, max(round(picture.size / 250), 3)), (STRONG_INK, 1)):
        ink = inked(picture, least)
        parts = find_parts(ink, gutter)
        bars = find_bars(picture, ink, parts)
        if bars:
            return ink, parts, bars
        tries.append((ink, parts, bars))
    return tries[0]


def _fills(picture: Picture, frames: list[Frame]) -> bool:
    """Whether the map has no margin, so that what is blank along the picture's edge belongs to it."""
    touching = [sum(abs(own - edge) < 1 for own, edge in zip(each.box, picture.box)) for each in frames]
    return touching in ([3], [4])


def _remoteness(bar: Box, frame: Box) -> float:
    """A bar between two maps belongs to the one on its left, or above it."""
    is_before = bar.right <= frame.left or bar.bottom <= frame.top
    return bar.gap_to(frame) * (3 if is_before else 1)


def _is_map(picture: Picture, frame: Frame, key: Key, *, has_bar: bool, is_given: bool) -> bool:
    if min(frame.box.width, frame.box.height) < 2:
        return False
    lookup = look_up(picture, frame, key, _TRIAL_PIXELS)
    if is_given:
        # It may be a sparse map, such as one of a few swaths.
        return lookup.noise <= (_WORST_NOISE_WITH_BAR if has_bar else _WORST_NOISE)
    if lookup.cover < _LEAST_COVER:
        return False
    if has_bar:
        return lookup.noise <= _WORST_NOISE_WITH_BAR
    if lookup.noise > _WORST_NOISE:
        return False
    # With no bar to vouch for it, a chart in one or two colours near the ramp must not pass.
    shares = np.bincount(lookup.entries[lookup.misfits <= lookup.tolerance]) / lookup.entries.size
    return bool(shares.sum() - np.sort(shares)[-2:].sum() > 0.02 or len(key.places) < 4)


def _the_only(maps: list[Layout], name: str, *, has_key: bool, has_frame: bool, has_ramp: bool) -> Layout:
    if maps:
        largest = max(each.frame.box.area for each in maps)
        maps = [each for each in maps if each.frame.box.area >= _SMALLEST_PANEL * largest]
    if len(maps) == 1:
        return maps[0]
    if maps:
        message = tr(
            "{name} holds {count} maps; choose one by giving FRAME as {boxes}.",
            name=name,
            count=len(maps),
            boxes=tr(" or ").join(str(each.frame.box) for each in maps[:_MOST_LISTED]),
        )
    elif has_ramp:
        message = tr(
            "No map in the colours of RAMP was found in {name}; give a figure of a map, and the ramp that "
            "it is drawn in.",
            name=name,
        )
    elif has_key:
        message = tr(
            "No map in the colours of a colour bar was found in {name}; if it holds one, give its place in "
            "FRAME and the bar's in COLOUR_BAR.",
            name=name,
        )
    elif has_frame:
        message = tr(
            "No colour bar was found in {name}; give its place in COLOUR_BAR, or the map's ramp in RAMP.",
            name=name,
        )
    else:
        message = tr(
            "No map with a colour bar was found in {name}; if it holds one, give FRAME and COLOUR_BAR, or "
            "RAMP if it has no bar.",
            name=name,
        )
    raise RsiqaError(message)
