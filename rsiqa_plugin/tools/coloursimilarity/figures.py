"""Refuses a whole figure, whose margins and axes would agree whatever its map shows."""

from __future__ import annotations

import copy
import math
from dataclasses import replace

import numpy as np

from ...core.colour.margins import flat_colours, is_figure
from ...core.errors import RsiqaError
from ...core.language import tr
from ...core.numerics.arrays import Array, Pixels
from ...core.numerics.windows import Window
from ...core.walk import Walk
from ...raster.ground import Ground
from ...raster.reader import Raster
from ...raster.tiling import Tiling
from ...results.thumbnail import Thumbnail, thumbnail_of

# Tick labels stay apart from their axes at this size.
_SIDE = 1600
_ALWAYS_READ = 2_000_000
_LARGEST_FIGURE = 60_000_000
_WINDOW = 1024


def without_figures(test: Raster, reference: Raster) -> Raster:
    """The tested raster, ready to be compared. A figure passes only if AREA or MASK keeps to its map."""
    figures = [_figure(raster) for raster in (test, reference)]
    if figures[0] is None and figures[1] is None:
        return test
    wanted = _wanted(test) if test.area or test.mask else None
    for raster, figure in zip((test, reference), figures):
        if figure is not None and (wanted is None or is_figure(_within(figure, wanted))):
            raise _refusal(raster)
    if wanted is None or test.shape == reference.shape or all(each is not None for each in figures):
        return test
    if figures[0] is None:
        raise _refusal(reference)  # AREA and MASK lie on the input, and do not say where this map is
    return _laid_by(test, _bounds(wanted))


def _refusal(raster: Raster) -> RsiqaError:
    return RsiqaError(
        tr(
            "{name} is a whole figure with margins and axes, which would be scored as if they were the map; "
            "turn it into a grid with Read a published map (rsiqa:readfigure), and compare that.",
            name=raster.name,
        )
    )


def _figure(raster: Raster) -> Array | None:
    """A reduced copy of the whole raster, if it is a figure."""
    pixels = math.prod(raster.shape)
    if raster.grid.georeferenced or not raster.is_byte or pixels > _LARGEST_FIGURE:
        return None
    whole = replace(raster, area=None, mask=None)
    if pixels > _ALWAYS_READ:
        # The first row costs next to nothing, and a photograph's is seldom flat.
        top = whole.read(Window(0, 0, 1, raster.shape[1]))
        if not flat_colours(top.zeroed(np.float32)[:, 0]):
            return None
    picture = thumbnail_of(whole, _SIDE, Walk()).planes
    return picture if is_figure(picture) else None


def _wanted(raster: Raster) -> Array:
    """Which pixels lie within AREA and MASK, reduced if the raster is very large."""
    thumbnail = Thumbnail(Window.whole(raster.shape), 1, 2 * _SIDE)

    def take(window: Window) -> None:
        stored = raster.read_stored(window)
        plane = np.ones(window.shape, bool) if stored.wanted is None else stored.wanted
        thumbnail.take(window, Pixels(plane[None], None), window)

    list(Tiling.by_chunks(raster, _WINDOW).map(Walk(), take))
    return np.asarray(thumbnail.planes[0] == 1)


def _within(figure: Array, wanted: Array) -> Array:
    rows, columns = (np.arange(own) * other // own for own, other in zip(figure.shape[1:], wanted.shape))
    return np.where(wanted[np.ix_(rows, columns)], figure, np.nan)


def _bounds(wanted: Array) -> tuple[Array, Array]:
    """The first and last edge of its rows, and of its columns, from 0 to 1."""
    lines = wanted.any(axis=1), wanted.any(axis=0)
    rows, columns = (
        np.array([line.argmax() / len(line), 1 - line[::-1].argmax() / len(line)]) for line in lines
    )
    return rows, columns


def _laid_by(figure: Raster, bounds: tuple[Array, Array]) -> Raster:
    """The figure, with only the part within `bounds` to be laid on the other raster."""
    (top, bottom), (left, right) = (
        np.rint(edges * side).tolist() for edges, side in zip(bounds, figure.shape)
    )
    file = copy.copy(figure.file)
    file.grid = replace(file.grid, ground=Ground(top, left, bottom - top, right - left))
    return replace(figure, loader=replace(figure.loader, file=file)).noting(
        tr("The part of {name} within AREA or MASK was taken as its whole map.", name=figure.name)
    )
