"""Chooses the most informative window of an item, and reads it from the reference and each candidate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.numerics.arrays import Array, merge_band_masks
from ..core.numerics.regrid import nearest_weights
from ..core.numerics.windows import Window
from ..core.reference.pair import Conversion, PairPixels
from ..core.walk import Walk, run_tasks
from ..raster.geometry.grid import Grid
from ..raster.geometry.overlap import to_layer
from ..raster.read.reader import Raster
from ..report.pictures import stretch_like
from ..results.assessment import BlockLayout
from .colour import ColourIndexes
from .engine import Indexes, Item, Reference
from .standard import StandardIndexes

MAX_CROPS = 11


class CropExtent(NamedTuple):
    grid: Grid
    window: Window


@dataclass(frozen=True)
class Crops:
    """Full-resolution pictures, as red, green and blue from 0 to 1, with NaN for NoData."""

    item: str
    extent: CropExtent
    reference: Array
    candidates: dict[str, Array]


def choose_crop_extent(block_maps: Sequence[tuple[BlockLayout, Array]], size: int) -> CropExtent:
    """Centre a window on the block where the candidates differ most, or where a single one is worst.

    Only the block maps on the largest grid are used.
    """
    layout = max((layout for layout, _ in block_maps), key=lambda layout: math.prod(layout.grid.shape))
    grid, blocks = layout.grid, layout.blocks
    planes = [plane for other, plane in block_maps if other.grid.shape == grid.shape]
    interest = np.ptp(planes, axis=0) if len(planes) > 1 else -planes[0]
    row, column = np.unravel_index(np.nan_to_num(interest, nan=-np.inf).argmax(), interest.shape)
    centre = np.mean([blocks.row_edges[row : row + 2], blocks.column_edges[column : column + 2]], axis=1)
    return CropExtent(grid, Window.from_shape(grid.shape).fit_square(centre, size))


def read_crops(
    item: Item,
    extent: CropExtent,
    candidates: Sequence[str],
    reference: Reference,
    indexes: Indexes,
    walk: Walk,
) -> Crops | None:
    """Return None if a raster cannot be read again, since their scores are still valid."""

    def read_pair(candidate: str) -> tuple[Array, Array]:
        pair = reference.open_pair(item, candidate)

        def read_crop(raster: Raster, conversion: Conversion) -> Array:
            alignment = pair.overlap.align(raster)
            if isinstance(indexes, StandardIndexes):
                raster = raster.subset(pair.test.display_bands)
            pixels = conversion.apply(alignment.resample(to_layer(raster), nearest_weights).read(window))
            planes = pixels.values.astype(float)
            if isinstance(indexes, ColourIndexes):
                colouring = indexes.choose_pooled_colouring(pair)
                planes = colouring.paint(PairPixels.from_pixels(pixels, pixels)).test / 255
            valid = merge_band_masks(pixels.valid)
            return planes if valid is None else np.where(valid, planes, np.nan)

        return read_crop(pair.test, pair.conversion), read_crop(pair.reference, Conversion())

    names = candidates[:MAX_CROPS]
    try:
        # All the candidates of an item are scored on one grid, in which the largest overlap holds the crop.
        overlaps = (reference.open_pair(item, name).overlap.window for name in candidates)
        window = extent.window.shift(*max(overlaps, key=lambda overlap: overlap.size)[:2])
        # One thread, since all the candidates share the reference's cache.
        tests, references = zip(*run_tasks(replace(walk, threads=1), read_pair, names))
    except InputError:
        return None
    truth = references[0]
    crops = [truth, *tests]
    if isinstance(indexes, StandardIndexes):
        has_one_stretch = not indexes.match_levels
        crops = [
            stretch_like(crop, truth if has_one_stretch and len(crop) == len(truth) else crop)
            for crop in crops
        ]
    return Crops(item.name, extent, crops[0], dict(zip(names, crops[1:])))
