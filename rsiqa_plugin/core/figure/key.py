"""The colour key of a map, which links colours, positions on the colour bar and values.

Positions run from 0 at the bar's bottom or left end to 1. A `Key` gives the colour at each position, a
`Scale` gives the value, and a `Lookup` gives each map pixel's nearest colour in the key.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..colour.ramp import DISCRETE, LINEAR, Ramp
from ..errors import ParameterError
from ..language import tr
from ..numerics.arrays import Array
from ..walk import check_while_waiting
from .bar import Bar
from .frame import Frame
from .picture import Picture, compute_brightness, compute_colour_distance, is_grey

_SHADES = 512
_MAX_STEPS = 48
_RAMP_STOPS = 256
# As shares of the bar's length.
_WIDE_GAP = 0.03
_MIN_AMBIGUOUS_GAP = 0.15
# In grey levels.
_SAME_COLOUR_DISTANCE = 3
_MAX_NOISE = 6.0

_MAX_LOOKUP_PIXELS = 1_500_000
_COMMON_COLOURS = 200
_COLOURS_PER_CHUNK = 1024
# JPEG stores hue at half the resolution of brightness, and less exactly.
_HUE_WEIGHT = 0.25


@dataclass(frozen=True, eq=False)
class Key:
    positions: Array
    """Ascending: the middle of each colour's interval on the bar."""
    colours: Array
    steps: int = 0
    """How many equal steps the bar has, or 0 if it is smooth."""

    @property
    def step(self) -> float:
        """The largest spacing of neighbouring colours, as a share of the bar."""
        if self.steps:
            return 1 / self.steps
        # Unequal steps have blended colours between them, half a step from their middles.
        gaps = np.diff(np.r_[0, self.positions, 1])
        return float(2 * gaps.max() if gaps.max() > _WIDE_GAP else np.median(gaps))

    @property
    def is_grey(self) -> bool:
        """Whether most of the colours are greys, like those of lines and text."""
        return bool(is_grey(self.colours).mean() > 0.5)

    @cached_property
    def ambiguous(self) -> Array:
        """A mask of the colours that recur far along the bar, and so give no single value."""
        alike = compute_colour_distance(self.colours[:, None], self.colours) <= _SAME_COLOUR_DISTANCE
        return (alike & (np.abs(self.positions[:, None] - self.positions) > _MIN_AMBIGUOUS_GAP)).any(axis=1)

    def add_ends(self, under: Array | None, over: Array | None) -> Key:
        """Return the key with colours for out-of-range values, which are read as the bar's ends."""
        positions, colours = self.positions, self.colours
        if under is not None:
            positions, colours = np.r_[0.0, positions], np.vstack([under, colours])
        if over is not None:
            positions, colours = np.r_[positions, 1.0], np.vstack([colours, over])
        return Key(positions, colours, self.steps)

    def sample_colours(self, positions: Array) -> Array:
        return self.colours[np.searchsorted((self.positions[1:] + self.positions[:-1]) / 2, positions)]


def _merge_runs(positions: Array, colours: Array) -> Key:
    """Build a key with one entry for each run of equal colours."""
    starts = np.flatnonzero(np.r_[True, np.diff(colours, axis=0).any(axis=1)])
    middles = np.add.reduceat(positions, starts) / np.diff(np.r_[starts, len(positions)])
    return Key(middles, colours[starts].astype(np.float32))


def build_key_from_ramp(ramp: Ramp, values: Array | None = None) -> Key:
    """Build the key of a ramp. For a non-linear bar, `values` are those at evenly spaced positions."""
    if values is None:
        ramp = ramp.between(0, 1)
        values = (np.arange(2 * _SHADES) + 0.5) / (2 * _SHADES)
    return _merge_runs((np.arange(len(values)) + 0.5) / len(values), ramp.paint(values)[0].T)


def build_key_from_bar(picture: Picture, bar: Bar) -> Key:
    positions, colours = _sample_profile(picture, bar)
    tips = bar.tips[::-1] if bar.is_vertical else bar.tips
    max_steps = min(_MAX_STEPS, len(positions) // 4)
    positions, colours = _remove_ticks(positions, colours, round(bar.line + picture.size / 1000) + 1)
    steps = _count_steps(positions, colours, max_steps)
    if steps:
        middles = (np.arange(steps) + 0.5) / steps
        wanted = middles[:, None] + np.linspace(-0.25, 0.25, 9) / steps
        samples = _interpolate_colours(wanted, positions, colours)
        key = _merge_runs(middles, np.median(samples, axis=1))
        # Steps of several lengths look like shorter, equal ones of which some share a colour.
        key = replace(key, steps=steps if len(key.positions) == steps else 0)
    else:
        key = _build_smooth_key(positions, colours)
    # A pointed end often repeats the bar's last colour. A grey one is like lines and land.
    min_distance = 4 if steps else 20
    under, over = (
        tip
        if tip is not None and not is_grey(tip) and compute_colour_distance(tip, end) > min_distance
        else None
        for tip, end in zip(tips, key.colours[[0, -1]])
    )
    return key.add_ends(under, over)


def _sample_profile(picture: Picture, bar: Bar) -> tuple[Array, Array]:
    """Return the position and colour of each pixel along the bar's middle, clear of its outline."""
    view, box = bar.orient_vertically(picture)
    clear = max(bar.line / 2 + 1, 0.85 * bar.line) if bar.line else 0
    rows = np.arange(round(box.top + clear), round(box.bottom - clear))
    middle = (box.left + box.right) / 2
    reach = max(0.25 * (box.width - bar.line), 0.5)
    columns = np.arange(int(middle - reach + 0.5), int(middle + reach + 0.5))
    colours = np.median(view.cut(rows, columns), axis=1)
    positions = (rows + 0.5 - box.top) / box.height
    return (1 - positions[::-1], colours[::-1]) if bar.is_vertical else (positions, colours)


def _interpolate_colours(wanted: Array, positions: Array, colours: Array) -> Array:
    return np.stack([np.interp(wanted, positions, channel) for channel in colours.T], axis=-1)


def _count_steps(positions: Array, colours: Array, max_steps: int) -> int:
    """Return the fewest equal steps within which the colour hardly changes, or 0 for a smooth bar."""
    slopes = {}
    for steps in range(2, max_steps + 1):
        # Dividers and JPEG's blur spoil the pixels where two steps meet.
        margin = min(max(3 * steps / len(positions), 0.1), 0.28)
        wanted = (np.arange(steps)[:, None] + (margin, 0.5, 1 - margin)) / steps
        low, middle, high = _interpolate_colours(wanted, positions, colours).swapaxes(0, 1)
        changes = compute_colour_distance(low, middle) + compute_colour_distance(middle, high)
        variation = changes.mean() / (1 - 2 * margin)
        # The change within a step over that between steps, which is 1 for a smooth bar.
        slopes[steps] = variation / max(compute_colour_distance(middle[1:], middle[:-1]).mean(), 1e-6)
    limit = min(1.5 * min(slopes.values(), default=0) + 0.05, 0.35)
    return next((steps for steps, slope in slopes.items() if slope < limit), 0)


def _remove_ticks(positions: Array, colours: Array, reach: int) -> tuple[Array, Array]:
    """Drop the samples on ticks and dividers that cross the bar."""
    brightness = compute_brightness(colours)
    windows = sliding_window_view(np.pad(brightness, reach, mode="reflect"), 2 * reach + 1)
    local_median = np.median(windows, axis=1)
    crossed = np.abs(brightness - local_median) > 12 + 2 * reach * np.median(np.abs(np.diff(brightness)))
    # A line's edges are blended with the bar.
    kept = np.convolve(crossed, np.ones(3), "same") == 0
    return (positions[kept], colours[kept]) if kept.sum() > len(kept) / 4 else (positions, colours)


def _build_smooth_key(positions: Array, colours: Array) -> Key:
    """Interpolate the bar's pixels, and extrapolate to the ends that the outline hides."""
    inner = min(max(len(positions) // 60, 2), len(positions) - 1)
    ends = []
    for position, last, before in ((0, 0, inner), (1, -1, -1 - inner)):
        slope = (colours[last] - colours[before]) / (positions[last] - positions[before])
        ends.append(np.clip(colours[last] + slope * (position - positions[last]), 0, 255))
    wanted = np.linspace(0, 1, _SHADES)
    shades = _interpolate_colours(wanted, np.r_[0, positions, 1], np.vstack([ends[0], colours, ends[1]]))
    return _merge_runs(wanted, np.rint(shades))


@dataclass(frozen=True)
class Scale:
    """The values along a colour bar."""

    first: float
    """The value at the bar's bottom or left end. It may be larger than `last`."""
    last: float
    is_log: bool = False

    def __post_init__(self) -> None:
        if not math.isfinite(self.last - self.first) or self.first == self.last:
            message = tr(
                "VALUE_MIN and VALUE_MAX must be two different numbers; give the colour bar's two ends."
            )
            raise ParameterError(message, cause="invalid_limits", name="VALUE_MIN")
        if self.is_log and min(self.first, self.last) <= 0:
            message = tr(
                "With LOG_SCALE, VALUE_MIN and VALUE_MAX must be over 0; give the values themselves, and "
                "not their logarithms."
            )
            raise ParameterError(message, cause="invalid_log_limits", name="VALUE_MIN")

    def compute_values(self, positions: Array) -> Array:
        if self.is_log:
            return self.first * (self.last / self.first) ** positions
        return self.first + (self.last - self.first) * positions

    def build_ramp(self, key: Key, name: str) -> Ramp:
        """Return the ramp that draws values as the figure does. Its limits are the bar's ends."""
        rising = slice(None, None, 1 if self.first < self.last else -1)
        if key.steps:
            values = np.r_[self.compute_values(np.linspace(0, 1, key.steps + 1))[rising], np.inf]
            positions = np.r_[0, (np.arange(key.steps) + 0.5) / key.steps, 1][rising]
        else:
            positions = np.linspace(0, 1, _RAMP_STOPS)[rising]
            values = self.compute_values(positions)
        colours = tuple(map(tuple, np.rint(key.sample_colours(positions)).astype(int).tolist()))
        return Ramp(name, colours, tuple(values.tolist()), DISCRETE if key.steps else LINEAR)


def format_colour_map(ramp: Ramp) -> str:
    """Format a linear or discrete ramp as QGIS exports a colour map."""
    lines = ["INTERPOLATION:" + ("DISCRETE" if ramp.mode == DISCRETE else "INTERPOLATED")]
    for value, (red, green, blue) in zip(ramp.values, ramp.colours):
        lines.append(f"{value:.10g},{red},{green},{blue},255,{value:.4g}")
    return "\n".join(lines) + "\n"


@dataclass(frozen=True, eq=False)
class Lookup:
    """The match of every `stride`th pixel of a frame to a key."""

    left: int
    top: int
    stride: int
    colours: Array
    entries: Array
    """The index of each pixel's nearest colour in the key."""
    misfits: Array
    """The distance to that colour, in grey levels."""
    noise: float
    """The median misfit, which is near 0 unless the compression was lossy."""
    cover: float
    """The share of the frame that has the key's colours, not counting the background and greys."""

    @property
    def tolerance(self) -> float:
        return _compute_tolerance(self.noise)


def _compute_tolerance(noise: float) -> float:
    return 2 + 4 * min(noise, _MAX_NOISE)


def _convert_to_luma_chroma(colours: Array) -> Array:
    brightness = compute_brightness(colours)
    return np.array([brightness, *(_HUE_WEIGHT * (colours[:, channel] - brightness) for channel in (0, 2))])


def match_colours(colours: Array, key: Key) -> tuple[Array, Array]:
    """Return the nearest key entry to each of (count, 3) colours, and its distance."""
    coordinates, key_coordinates = _convert_to_luma_chroma(colours), _convert_to_luma_chroma(key.colours)
    entries = np.zeros(len(colours), np.int16)
    for start in range(0, len(colours), _COLOURS_PER_CHUNK):
        part = slice(start, start + _COLOURS_PER_CHUNK)
        squares = sum(
            np.square(channel[part, None] - key_channel)
            for channel, key_channel in zip(coordinates, key_coordinates)
        )
        entries[part] = np.argmin(squares, axis=1)
    return entries, np.sqrt(np.square(coordinates - key_coordinates[:, entries]).sum(axis=0))


def match_pixels(picture: Picture, frame: Frame, key: Key, max_pixels: int = _MAX_LOOKUP_PIXELS) -> Lookup:
    check_while_waiting()
    rows, columns = frame.box.slices
    stride = max(math.ceil(math.sqrt(frame.box.area / max_pixels)), 1)
    colours = picture.pixels[rows, columns][::stride, ::stride]
    red, green, blue = np.moveaxis(colours, -1, 0)
    packed = red.astype(np.int32) << 16 | green.astype(np.int32) << 8 | blue
    distinct, inverse, counts = np.unique(packed.ravel(), return_inverse=True, return_counts=True)
    palette = np.stack([distinct >> 16, distinct >> 8 & 255, distinct & 255], axis=-1).astype(np.float32)
    entries, misfits = match_colours(palette - _estimate_rounding_offset(palette, counts, key), key)

    # A pure grey is blank or land, even if it is close to a pale colour of the bar.
    if not key.is_grey:
        misfits[(np.ptp(palette, axis=1) <= 1) & (np.ptp(key.colours, axis=1)[entries] > 3)] = np.inf
    # Lines, text and blank areas are grey, so only the other colours show whether the key fits.
    drawn = compute_colour_distance(palette, picture.background) > 12
    informative = drawn if key.is_grey else drawn & ~is_grey(palette)
    noise = _estimate_noise(palette[informative], misfits[informative], counts[informative])
    fitting = counts[informative & (misfits <= _compute_tolerance(noise))].sum()
    cover = float(fitting / counts.sum())
    inverse = inverse.reshape(packed.shape)
    return Lookup(
        columns.start, rows.start, stride, colours, entries[inverse], misfits[inverse], noise, cover
    )


def _estimate_rounding_offset(palette: Array, counts: Array, key: Key) -> float:
    """Return the offset of the map's colours from the key's, if one was rounded and the other truncated."""
    common = np.argsort(counts)[-_COMMON_COLOURS:]
    shares = {}
    for offset in (0.0, 0.5, -0.5):
        matches = compute_colour_distance(palette[common, None] - offset, key.colours).min(axis=1) <= 0.5
        shares[offset] = counts[common][matches].sum()
    # Where the colours are exact, they match at every offset.
    if shares[0] >= 0.8 * max(shares.values()) or max(shares.values()) < 0.3 * counts.sum():
        return 0
    return max(shares, key=shares.__getitem__)


def _estimate_noise(palette: Array, misfits: Array, counts: Array) -> float:
    """Return the median misfit. Land may outweigh the data, so also try without the commonest colours."""
    order, least = np.argsort(misfits), 0.1 * counts.sum()
    medians: list[float] = []
    while counts.sum() > least and len(medians) < 3:
        totals = np.cumsum(counts[order])
        medians.append(float(misfits[order[np.searchsorted(totals, totals[-1] / 2)]]))
        counts = counts * (compute_colour_distance(palette, palette[np.argmax(counts)]) > 12)
    return min(medians, default=0.0)
