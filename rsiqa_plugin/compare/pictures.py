"""Tells a picture of a map from imagery, and catches pictures whose colour scores would mislead.

A whole figure's margins and axes agree whatever its map shows. A picture drawn in another ramp differs from
a grid of values even where the two maps are the same.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..analysis.trim import set_extent
from ..core.colour.pictures import find_background_colours, fit_ramp, is_figure
from ..core.colour.ramp import Ramp, find_builtin_ramp, qualify_ramp_name, reverse_ramp
from ..core.colour.subject import PictureTile
from ..core.errors import DataError
from ..core.findings import Finding, Severity
from ..core.language import tr
from ..core.numerics.arrays import Array, Pixels
from ..core.numerics.windows import Window
from ..core.reference.pair import PairPixels
from ..core.result import Result
from ..core.score import format_percent
from ..core.walk import Walk
from ..raster.geometry.grid import OriginalExtent
from ..raster.read.reader import Raster
from ..raster.read.tiling import Tiling
from ..results.thumbnail import Thumbnail, read_thumbnail
from .pair import RasterPair

# Tick labels stay apart from their axes at this size.
_FIGURE_THUMBNAIL_SIZE = 1600
_MAX_ALWAYS_READ_PIXELS = 2_000_000
_MAX_FIGURE_PIXELS = 60_000_000
_WINDOW = 1024
_RAMP_SAMPLE_SIZE = 200
_MIN_NOTED_OFF_RAMP_FRACTION = 0.005

_COLOUR_SAMPLES = 2048
# In grey levels. Less colourful pixels are lines, text and blank land.
_MIN_CHROMA = 12
_MIN_COLOURED_SHARE = 0.3
_MIN_COLOUR_SPAN = 50
# The span of the colours over their thickness, which is 24 or more for a ramp and about half that in a JPEG.
_MIN_SLENDERNESS = 15
# The median second difference between neighbours, as a share of the span.
_MAX_ROUGHNESS = 0.025


def is_drawn_in_ramp(patches: Sequence[PairPixels]) -> bool:
    """Return whether an RGB reference is smooth and has its colours on one long curve, as a map has."""
    step = sum(patch.mask.size for patch in patches) // _COLOUR_SAMPLES | 1
    pieces = []
    for patch in patches:
        rows, columns = np.divmod(np.arange(0, patch.mask.size, step), patch.mask.shape[1])
        # Each sample is a pixel between its left and right neighbours.
        places = rows, (columns + np.array([[-1], [0], [1]])).clip(0, patch.mask.shape[1] - 1)
        pieces.append(patch.reference[:, places[0], places[1]][..., patch.mask[places].all(axis=0)])
    samples = np.concatenate(pieces, axis=-1).astype(int)
    is_coloured = np.ptp(samples[:, 1], axis=0) > _MIN_CHROMA
    if is_coloured.sum() <= _MIN_COLOURED_SHARE * is_coloured.size:
        return False
    left, colours, right = samples[..., is_coloured].swapaxes(0, 1)
    # Differences between the channels ignore brightness, in which imagery varies most.
    span = np.ptp(np.percentile(colours - np.roll(colours, 1, axis=0), (5, 95), axis=1), axis=0).max()
    if (
        span < _MIN_COLOUR_SPAN
        or np.median(np.abs(left + right - 2 * colours).max(axis=0)) > _MAX_ROUGHNESS * span
    ):
        return False
    # With cubes a quarter as wide, a curve fills 4 times as many, and a cloud up to 64 times.
    thickness = _count_colour_cubes(colours, 4) / _count_colour_cubes(colours, 16)
    return bool(span >= _MIN_SLENDERNESS * thickness)


def _count_colour_cubes(colours: Array, side: int) -> int:
    """Return how few cubes of this side in RGB hold three quarters of the colours."""
    _, counts = np.unique(np.ravel_multi_index(tuple(colours // side), (256,) * 3), return_counts=True)
    return int(np.sort(counts)[::-1].cumsum().searchsorted(0.75 * counts.sum())) + 1


def check_figures(test: Raster, reference: Raster) -> Raster:
    """Refuse a whole figure, unless AREA or MASK keeps to its map. Return the tested raster to compare."""
    test_figure, reference_figure = read_if_figure(test), read_if_figure(reference)
    if test_figure is None and reference_figure is None:
        return test
    selection = _read_selection(test) if test.area or test.mask else None
    for raster, figure in ((test, test_figure), (reference, reference_figure)):
        if figure is not None and (selection is None or is_figure(_apply_selection(figure, selection))):
            raise _make_figure_error(raster)
    are_both_figures = test_figure is not None and reference_figure is not None
    if selection is None or test.shape == reference.shape or are_both_figures:
        return test
    if test_figure is None:
        # AREA and MASK apply to the input, so they do not locate the reference's map.
        raise _make_figure_error(reference)
    return _align_by_selection(test, selection)


def _make_figure_error(raster: Raster) -> DataError:
    message = tr(
        "{name} is a whole figure with margins and axes, which would be scored as if they were the map; "
        "turn it into a grid with Read a published map (rsiqa:readfigure), and compare that.",
        name=raster.name,
    )
    return DataError(message, cause="whole_figure", name=raster.name)


def read_if_figure(raster: Raster) -> Array | None:
    """Return a thumbnail of the whole raster if it is a figure, or else None."""
    pixel_count = math.prod(raster.shape)
    if raster.grid.is_georeferenced or not raster.is_byte or pixel_count > _MAX_FIGURE_PIXELS:
        return None
    whole = replace(raster, area=None, mask=None)
    if pixel_count > _MAX_ALWAYS_READ_PIXELS:
        # The first row is cheap to read, and is seldom one flat colour in a photograph.
        top = whole.read(Window(0, 0, 1, raster.shape[1]))
        if not find_background_colours(top.zero_invalid(np.float32)[:, 0]):
            return None
    picture = read_thumbnail(whole, _FIGURE_THUMBNAIL_SIZE, Walk()).planes
    return picture if is_figure(picture) else None


def _read_selection(raster: Raster) -> Array:
    """Return the mask of the pixels that AREA and MASK keep, downsampled if the raster is very large."""
    thumbnail = Thumbnail(Window.from_shape(raster.shape), 1, 2 * _FIGURE_THUMBNAIL_SIZE)

    def sample_window(window: Window) -> None:
        stored = raster.read_stored(window)
        plane = np.ones(window.shape, bool) if stored.selected is None else stored.selected
        thumbnail.add_window(window, Pixels(plane[None], None), window)

    list(Tiling.from_chunks(raster, _WINDOW).map(Walk(), sample_window))
    return np.asarray(thumbnail.planes[0] == 1)


def _apply_selection(figure: Array, selection: Array) -> Array:
    rows, columns = (
        np.arange(size) * mask_size // size for size, mask_size in zip(figure.shape[1:], selection.shape)
    )
    return np.where(selection[np.ix_(rows, columns)], figure, np.nan)


def _align_by_selection(figure: Raster, selection: Array) -> Raster:
    """Return the figure with the selection's bounding box as the extent that matches the other raster."""
    profiles = selection.any(axis=1), selection.any(axis=0)
    fractions = [(line.argmax() / len(line), 1 - line[::-1].argmax() / len(line)) for line in profiles]
    (top, bottom), (left, right) = (
        np.rint(np.multiply(edges, size)).tolist() for edges, size in zip(fractions, figure.shape)
    )
    return set_extent(figure, OriginalExtent(top, left, bottom - top, right - left)).with_notes(
        tr("The part of {name} within AREA or MASK was taken as its whole map.", name=figure.name)
    )


class RampCheck:
    """Checks that a pair's picture is drawn in the ramp in use, from the tiles that the measures read."""

    def __init__(self, pair: RasterPair) -> None:
        self._picture_side = 0 if len(pair.test.bands) == 3 else 1
        self._picture = (pair.test, pair.reference)[self._picture_side]
        self._sample = Thumbnail(pair.overlap.region, 4, _RAMP_SAMPLE_SIZE)

    def sample_tile(self, tile: PictureTile) -> None:
        colours, values = (
            tile.painted.split()[self._picture_side],
            tile.pixels.split()[1 - self._picture_side],
        )
        self._sample.add_window(tile.window, colours, tile.extent, slice(0, 3))
        self._sample.add_window(tile.window, values, tile.extent, slice(3, 4))

    def apply(self, result: Result, ramp: Ramp) -> Result:
        """Return the result with a finding on colours that are off the ramp, or refuse the picture."""
        fit = fit_ramp(ramp, self._sample.planes[:3], self._sample.planes[3])
        name = self._picture.name
        if fit.better_ramp:
            message = tr(
                "The colours of {name} are not on the ramp {ramp}, but fit {better}; set RAMP to "
                "{exact}, and RAMP_MIN and RAMP_MAX to the ends of its colour bar.",
                name=name,
                ramp=ramp.name,
                better=fit.better_ramp.name,
                exact=qualify_ramp_name(fit.better_ramp),
            )
            raise DataError(message, cause="other_ramp", name=name)
        if not fit.is_on_ramp:
            message = tr(
                "The colours of {name} are not on the ramp {ramp}, so its scores mean little; give its own "
                "ramp in RAMP, or turn it into a grid with Read a published map (rsiqa:readfigure).",
                name=name,
                ramp=ramp.name,
            )
            if not self._picture.grid.is_georeferenced:
                raise DataError(message, cause="off_ramp", name=name)
            # A georeferenced picture may be imagery and not a map, so it is still scored.
            findings = [Finding(message, Severity.BAD), *result.findings[1:]]
            return replace(result, findings=findings, notes=[message, *result.notes])
        if fit.is_reversed:
            raise DataError(_describe_reversal(ramp, name), cause="reversed_ramp", name=name)
        if fit.off_share < _MIN_NOTED_OFF_RAMP_FRACTION:
            return result
        message = tr(
            "About {share} of {name} is off the ramp, as lines, labels and blank areas are, and counts as a "
            "difference; Read a published map (rsiqa:readfigure) leaves those out.",
            share=format_percent(fit.off_share),
            name=name,
        )
        return replace(result, findings=[*result.findings, Finding(message)], notes=[message, *result.notes])


def _describe_reversal(ramp: Ramp, name: str) -> str:
    reverse = reverse_ramp(ramp)
    built_in = find_builtin_ramp(reverse.name)
    if built_in is None:
        return tr(
            "The colours of {name} run down the ramp {ramp} as the values rise; reverse that ramp, or "
            "turn the picture into a grid with Read a published map (rsiqa:readfigure).",
            name=name,
            ramp=ramp.name,
        )
    return tr(
        "The colours of {name} run down the ramp {ramp} as the values rise; set RAMP to {turned}, or "
        "turn the picture into a grid with Read a published map (rsiqa:readfigure).",
        name=name,
        ramp=ramp.name,
        turned=qualify_ramp_name(built_in) if built_in.colours == reverse.colours else reverse.name,
    )
