"""Writes an image that is held whole in memory."""

from __future__ import annotations

from collections.abc import Sequence

from osgeo import gdal, gdal_array

from ..core.numerics.arrays import Array
from ..core.numerics.windows import Window
from .bandnames import COLOUR_CODES
from .calls import checked
from .filesteps import writing
from .grid import Grid
from .writer import created


def write_image(path: str, grid: Grid, values: Array, names: Sequence[str]) -> None:
    """A GeoTIFF with 0 as NoData. A band that is named after a colour is drawn in it."""
    with created(path, grid, values.dtype, names, 0) as tiff:
        for number, name in enumerate(names, 1):
            if name in COLOUR_CODES:
                tiff.dataset.GetRasterBand(number).SetColorInterpretation(COLOUR_CODES[name])
        tiff.write(Window.whole(grid.shape), values)


def write_png(path: str, colours: Array) -> None:
    """From bytes as (band, row, column)."""
    with writing(path):
        checked(gdal.GetDriverByName("PNG").CreateCopy, path, gdal_array.OpenArray(colours))
