"""A small picture of a raster, sampled from the windows that a walk reads anyway."""

from __future__ import annotations

import numpy as np

from ..core.numerics.arrays import Array, Pixels
from ..core.numerics.windows import Window
from ..core.walk import Walk
from ..raster.read.reader import Raster
from ..raster.read.tiling import Tiling

MAX_THUMBNAIL_SIZE = 1280
_WINDOW_SIZE = 1024


class Thumbnail:
    """Nearest-neighbour samples of a region, NaN where invalid. Threads may fill separate windows."""

    def __init__(self, region: Window, planes: int, longest_side: int = MAX_THUMBNAIL_SIZE) -> None:
        self.region = region
        scale = min(longest_side / max(region.shape), 1)
        self.rows = region.top + _sample_positions(region.height, scale)
        self.columns = region.left + _sample_positions(region.width, scale)
        self.planes: Array = np.full((planes, len(self.rows), len(self.columns)), np.nan, np.float32)

    def _find_slices(self, window: Window) -> tuple[slice, slice]:
        rows = slice(*np.searchsorted(self.rows, (window.top, window.bottom)))
        return rows, slice(*np.searchsorted(self.columns, (window.left, window.right)))

    def sample(self, window: Window, pixels: Pixels, extent: Window) -> Array:
        """Return the samples that fall in `window`, from `pixels` that cover `extent`."""
        rows, columns = self._find_slices(window)

        def pick(array: Array) -> Array:
            lines = array[..., self.rows[rows] - extent.top, :]
            return lines.take(self.columns[columns] - extent.left, axis=-1)

        values = pick(pixels.values).astype(np.float64)
        return values if pixels.valid is None else np.where(pick(pixels.valid), values, np.nan)

    def place(self, window: Window, samples: Array, plane: int | slice = slice(None)) -> None:
        rows, columns = self._find_slices(window)
        self.planes[plane, rows, columns] = samples

    def add_window(
        self, window: Window, pixels: Pixels, extent: Window, plane: int | slice = slice(None)
    ) -> None:
        self.place(window, self.sample(window, pixels, extent), plane)


def _sample_positions(side: int, scale: float) -> Array:
    count = max(round(side * scale), 1)
    return ((np.arange(count) + 0.5) * side / count).astype(int)


def read_thumbnail(raster: Raster, longest_side: int, walk: Walk) -> Thumbnail:
    """Read a thumbnail of the displayed bands, in a separate pass over the raster."""
    raster = raster.subset(raster.display_bands)
    thumbnail = Thumbnail(raster.region, len(raster.bands), longest_side)
    tiling = Tiling.from_chunks(raster, _WINDOW_SIZE)
    list(tiling.map(walk, lambda window: thumbnail.add_window(window, raster.read(window), window)))
    return thumbnail
