"""One place of one item at full resolution, in the reference and in each candidate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.errors import Cancelled, RsiqaError
from ...core.numerics.arrays import Array, in_all_bands
from ...core.numerics.regrid import nearest_weights
from ...core.numerics.windows import Window
from ...core.reference.pair import Conversion, PairPixels
from ...core.walk import Walk, run
from ...raster.align import Alignment
from ...raster.grid import Grid
from ...raster.overlap import layer_of
from ...raster.reader import Raster
from ...report.pictures import stretched_like
from ...results.assessment import BlockLayout
from .indexes import Colour, Standard
from .items import Item
from .reference import SharedReference

_MOST_CANDIDATES = 11


class Place(NamedTuple):
    grid: Grid
    window: Window


class Places:
    """The block scores of an item's candidates, on the finest of their grids."""

    def __init__(self, side: int) -> None:
        self._side = side
        self._layout: BlockLayout | None = None
        self._planes: list[Array] = []

    def add(self, layout: BlockLayout, scores: Array) -> None:
        if self._layout is None or math.prod(layout.grid.shape) > math.prod(self._layout.grid.shape):
            self._layout, self._planes = layout, []
        if layout.grid.shape == self._layout.grid.shape:
            self._planes.append(scores)

    def most_telling(self) -> Place:
        """Round the block where the candidates differ most, or where a single one is worst."""
        if self._layout is None:
            raise ValueError("no candidate was added")
        interest = np.ptp(self._planes, axis=0) if len(self._planes) > 1 else -self._planes[0]
        row, column = np.unravel_index(np.nan_to_num(interest, nan=-np.inf).argmax(), interest.shape)
        grid, blocks = self._layout.grid, self._layout.blocks
        centre = np.mean([blocks.row_edges[row : row + 2], blocks.column_edges[column : column + 2]], axis=1)
        corner = np.minimum(centre - self._side / 2, np.subtract(grid.shape, self._side))
        top, left = corner.clip(0).astype(int).tolist()
        window = Window(top, left, top + self._side, left + self._side)
        return Place(grid, window.clipped(Window.whole(grid.shape)))


@dataclass(frozen=True)
class Crops:
    """Red, green and blue from 0 to 1, NaN where there is no data."""

    item: str
    place: Place
    reference: Array
    candidates: dict[str, Array]


def crops_of(
    item: Item,
    place: Place,
    candidates: Sequence[str],
    reference: SharedReference,
    indexes: Standard | Colour,
    walk: Walk,
) -> Crops | None:
    """None if the candidates cannot be laid on one grid, which must not cost their scores."""

    def look(candidate: str) -> tuple[Array, Array]:
        pair = indexes.pair(reference.beside(item.rasters[candidate], item.bands.get(candidate)))

        def crop(raster: Raster, conversion: Conversion) -> Array:
            if isinstance(indexes, Standard):
                raster = raster.subset(pair.test.shown)
            alignment = Alignment.of(raster.grid, place.grid, pair.names)
            pixels = conversion.of(alignment.layer(layer_of(raster), nearest_weights).read(place.window))
            planes = pixels.values.astype(float)
            if isinstance(indexes, Colour):
                planes = indexes.colouring(pair).paint(PairPixels.of(pixels, pixels)).test / 255
            valid = in_all_bands(pixels.valid)
            return planes if valid is None else np.where(valid, planes, np.nan)

        return crop(pair.test, pair.conversion), crop(pair.reference, Conversion())

    names = candidates[:_MOST_CANDIDATES]
    try:
        # On one thread, since all of them share the reference's cache.
        tests, truths = zip(*run(replace(walk, threads=1), look, names))
    except Cancelled:
        raise
    except RsiqaError:
        return None
    planes = [truths[0], *tests]
    if isinstance(indexes, Standard):
        shares_levels = not indexes.settings.match_levels
        planes = [
            stretched_like(each, truths[0] if shares_levels and len(each) == len(truths[0]) else each)
            for each in planes
        ]
    return Crops(item.name, place, planes[0], dict(zip(names, planes[1:])))
