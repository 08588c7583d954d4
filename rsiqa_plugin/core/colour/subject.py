"""Renders two rasters as the 8-bit pictures that the colour measures compare: the input g and reference f."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..blocks import BlockGrid
from ..errors import DataError, ParameterError
from ..language import tr
from ..limits import MAX_COLOUR_BLOCKS, check_side
from ..measure import Tile
from ..numerics.arrays import Array, Pixels, clip_values, intersect_masks
from ..numerics.histogram import BYTE_RANGE, RANGE_PERCENTS, Histogram, Limits, check_has_detail
from ..numerics.windows import Shape, Window
from ..reference.pair import PairPixels, ReadPair
from ..result import Row
from .bins import quantise_colours
from .ramp import STEPS, Ramp, find_steps, load_turbo

# The paper's grid of blocks.
COLUMNS = 4
ROWS = 2
# Indices into a pair of names, band counts or histograms.
_INPUT = 0
_REFERENCE = 1


@dataclass(frozen=True)
class Colouring:
    """How values become colours."""

    ramp: Ramp | None
    """For a raster of one band."""
    stretch: Limits | None
    """For a raster of three bands, unless they are bytes."""

    @property
    def span(self) -> float:
        if self.ramp is not None and self.ramp.limits is not None:
            low, high = self.ramp.limits
        else:
            low, high = self.stretch or (0, BYTE_RANGE)
        return high - low

    def paint(self, pixels: PairPixels) -> PairPixels:
        """Return both sides as red, green and blue."""
        return self.paint_and_quantise(pixels)[0]

    def paint_and_quantise(self, pixels: PairPixels) -> tuple[PairPixels, tuple[Array, Array]]:
        """Return both sides as red, green and blue, and the bins of those colours."""
        test, reference = map(self._paint_side, pixels.split())
        valid = intersect_masks(pixels.valid, intersect_masks(test.drawn, reference.drawn))
        return PairPixels(test.rgb, reference.rgb, valid), (test.bins, reference.bins)

    def _paint_side(self, side: Pixels) -> _Painting:
        rgb, drawn = side.values, None
        if len(side.values) == 1 and self.ramp is not None:
            plane = side.values[0] if side.valid is None else np.where(side.valid, side.values[0], 0)
            if self.ramp.mode == STEPS:
                planes = _unpack_bytes(self._packed_steps.take(find_steps(self.ramp, plane)))
                return _Painting(planes[:3], planes[3], None)
            rgb, drawn = self.ramp.paint(plane)
        elif self.stretch is not None or side.values.dtype != np.uint8:
            low, high = self.stretch or (0, BYTE_RANGE)
            levels = side.zero_invalid(np.float64)
            levels -= low
            levels *= BYTE_RANGE / (high - low)
            rgb = clip_values(np.rint(levels, out=levels), 0, BYTE_RANGE, levels).astype(np.uint8)
        return _Painting(rgb, quantise_colours(rgb), drawn)

    @cached_property
    def _packed_steps(self) -> Array:
        """Each colour of the ramp with its bin as one integer, since a look-up costs more than unpacking."""
        colours = np.array(self.ramp.colours if self.ramp else (), np.uint8)
        return np.column_stack([colours, quantise_colours(colours.T)]).ravel().view("<u4")


class _Painting(NamedTuple):
    rgb: Array
    bins: Array
    drawn: Array | None
    """Where an exact ramp has a colour; None for everywhere."""


def _unpack_bytes(packed: Array) -> Array:
    """Return the bytes of integers as planes, lowest first. This overwrites `packed`."""
    planes = np.empty((packed.itemsize, *packed.shape), np.uint8)
    for plane in planes:
        plane[...] = packed
        packed >>= 8
    return planes


def check_picture(name: str, bands: int) -> None:
    if bands not in (1, 3):
        raise DataError(
            tr(
                "{name} has {count} bands; choose one band of values, or red, green and blue, in BANDS "
                "and REFERENCE_BANDS.",
                name=name,
                count=bands,
            ),
            cause="band_count",
            name=name,
        )


def choose_colouring(
    names: tuple[str, str],
    bands: tuple[int, int],
    are_bytes: tuple[bool, bool],
    histograms: tuple[Histogram, Histogram],
    ramp: Ramp | None,
    limits: tuple[float | None, float | None],
) -> Colouring:
    """Choose the ramp's limits and the stretch from the reference, unless only the input needs them."""
    if bands == (3, 3) and all(are_bytes):
        return Colouring(None, None)
    scaled_ramp = None
    if 1 in bands:
        side = _REFERENCE if bands[_REFERENCE] == 1 else _INPUT
        scaled_ramp = _scale_ramp(ramp or load_turbo(), limits, histograms[side], names[side])
    stretch = None
    if 3 in bands:
        side = _REFERENCE if bands[_REFERENCE] == 3 else _INPUT
        if not are_bytes[side]:
            stretch = _choose_stretch(histograms[side], names[side])
    return Colouring(scaled_ramp, stretch)


def _choose_stretch(histogram: Histogram, name: str) -> Limits:
    check_has_detail(name, [histogram.extremes])
    low, high = histogram.span(RANGE_PERCENTS)
    if high > low:
        return low, high
    return histogram.extremes


def _scale_ramp(
    ramp: Ramp, limits: tuple[float | None, float | None], histogram: Histogram, name: str
) -> Ramp:
    """Stretch the ramp to `limits`. A missing limit defaults to the ramp's, or else to the data's."""
    if limits == (None, None):
        if ramp.limits:
            return ramp
        check_has_detail(name, [histogram.extremes])
    default_low, default_high = ramp.limits or histogram.extremes
    low, high = limits
    if low is None:
        low = default_low
    if high is None:
        high = default_high
    if not -math.inf < low < high < math.inf:
        raise ParameterError(
            tr(
                "The ramp would run from {low:g} to {high:g}; set RAMP_MIN below RAMP_MAX.",
                low=low,
                high=high,
            ),
            cause="invalid_ramp_limits",
            name="RAMP_MIN",
        )
    return ramp.between(low, high)


def build_colour_blocks(name: str, shape: Shape, rows: int, columns: int) -> BlockGrid:
    check_side(name, shape, 2)
    if not (1 <= rows <= shape[0] and 1 <= columns <= shape[1] and rows * columns <= MAX_COLOUR_BLOCKS):
        raise ParameterError(
            tr(
                "{columns} x {rows} blocks do not fit {width} x {height} pixels, or exceed the limit of "
                "{most}; change COLUMNS and ROWS.",
                columns=columns,
                rows=rows,
                width=shape[1],
                height=shape[0],
                most=MAX_COLOUR_BLOCKS,
            ),
            cause="invalid_blocks",
            name="COLUMNS",
        )
    return BlockGrid.from_counts(shape, rows, columns)


@dataclass(frozen=True)
class Pictures:
    shape: Shape
    read: ReadPair
    colouring: Colouring
    blocks: BlockGrid

    @property
    def labels(self) -> list[Row]:
        return []

    @property
    def wants_blocks(self) -> bool:
        """Always, since the similarity is a mean over them."""
        return True

    def tile(self, window: Window, extent: Window) -> PictureTile:
        return PictureTile(self, window, extent)


class PictureTile(Tile):
    """`pixels` and `painted` cover `extent`. `g` and `f` are the window's 8-bit RGB pictures, with `bins`."""

    def __init__(self, pictures: Pictures, window: Window, extent: Window) -> None:
        self.pixels = pictures.read(extent)
        self.painted, bins = pictures.colouring.paint_and_quantise(self.pixels)
        super().__init__(pictures, window, extent, self.painted.valid)
        self.g = window.crop(self.painted.test, extent)
        self.f = window.crop(self.painted.reference, extent)
        self.bins = [window.crop(plane, extent) for plane in bins]
