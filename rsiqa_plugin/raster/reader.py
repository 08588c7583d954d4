"""One raster on its native grid: values with scale and offset, under every mask that applies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.fill.rules import BandFill
from ..core.findings import View
from ..core.language import tr
from ..core.numerics.arrays import Array, Pixels, both, unless_all
from ..core.numerics.stored import StoredBands
from ..core.numerics.windows import Shape, Window
from ..core.visible import untagged_colours
from .area import AreaMask
from .bands import BandFacts
from .chunks import Chunks, Watch
from .file import RasterFile
from .grid import Grid
from .loader import COLOURS, Loader, stacked
from .masks import CLEAR, CLOUD, MaskRaster
from .source import Masking, Source, SourceLike, as_source


@dataclass(frozen=True, eq=False)
class Raster:
    """The chosen bands of a raster, readable from any thread.

    It never changes: other bands or another mask make a new one. `fill.py` gives one without its fill.
    """

    loader: Loader
    chunks: Chunks
    """Private to this package, where `tiling.py` fits it to each walk."""
    masking: Masking
    area: AreaMask | None = None
    mask: MaskRaster | None = None
    only_counts_mask: bool = False
    """The mask tells where the cloud is, and leaves nothing out."""
    is_picture: bool = False
    """Its bands are drawn colours. A full or empty channel is ordinary there, so fill must be in them all."""
    fill: tuple[BandFill, ...] = ()
    """For each band, or empty if there is none."""
    watch: Watch | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def open(
        cls,
        source: SourceLike,
        bands: Sequence[int] | None = None,
        masking: Masking | None = None,
        *,
        upright: bool = False,
        keep_cloud: bool = False,
    ) -> Raster:
        """`upright` is as for `RasterFile`, and `keep_cloud` ignores a product's own mask."""
        file = RasterFile(as_source(source), len(bands or ()), upright=upright)
        return cls.of(file.with_its_clouds() if keep_cloud else file, bands, masking or Masking())

    @classmethod
    def of(cls, file: RasterFile, bands: Sequence[int] | None, masking: Masking) -> Raster:
        file = file.for_bands(bands)
        if masking.mask is not None:
            file = file.with_its_clouds()
        area = None if masking.area is None else AreaMask(masking.area, file.grid, file.name)
        mask_source = masking.mask or file.cloud_mask
        mask = MaskRaster(as_source(mask_source), file) if mask_source else None
        loader = Loader.of(file, file.chosen(bands), masking.nodata)
        raster = cls(loader, _cache_of(loader), masking, area, mask, notes=tuple(file.notes))
        if raster.is_complex:
            raster = raster.noting(tr("{name} is complex, and was taken as amplitude.", name=file.name))
        return raster.noting(*mask.notes) if mask else raster

    def subset(self, positions: Sequence[int]) -> Raster:
        """With some of its bands, by position."""
        if list(positions) == list(range(len(self.bands))) or self.is_palette:
            return self
        loader = replace(self.loader, stored=[self.bands[position] for position in positions])
        fill = tuple(self.fill[position] for position in positions) if self.fill else ()
        return replace(self, loader=loader, chunks=_cache_of(loader), fill=fill)

    def noting(self, *notes: str) -> Raster:
        return replace(self, notes=(*self.notes, *notes))

    @property
    def file(self) -> RasterFile:
        return self.loader.file

    @property
    def source(self) -> Source:
        return self.file.source

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def paths(self) -> tuple[str, ...]:
        """Every local file that it is read from."""
        return (*self.file.paths, *self.mask.paths) if self.mask else self.file.paths

    @property
    def view(self) -> View:
        return View(self.grid.flips, self.area is not None)

    @property
    def grid(self) -> Grid:
        return self.file.grid

    @property
    def shape(self) -> Shape:
        return self.grid.shape

    @property
    def bands(self) -> list[BandFacts]:
        return self.loader.bands

    @property
    def region(self) -> Window:
        """The part that holds every pixel to be scored."""
        return Window.whole(self.shape) if self.area is None else self.area.bounds

    @property
    def is_palette(self) -> bool:
        return self.file.palette is not None

    @property
    def is_complex(self) -> bool:
        return self.loader.stored_dtype.kind == "c"

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the stored values, after a palette or complex numbers are resolved."""
        if self.is_palette:
            return np.dtype(np.uint8)
        return np.zeros(0, self.loader.stored_dtype).real.dtype

    @property
    def is_byte(self) -> bool:
        return all(band.is_byte for band in self.bands)

    @property
    def has_mask(self) -> bool:
        """Whether anything but a NoData value may leave pixels out."""
        in_file = self.file.alpha or self.is_palette or any(band.mask for band in self.loader.stored)
        return bool(in_file or self.area or self.mask or self.fill or self.source.nodata_ranges)

    @property
    def colour_bands(self) -> list[int]:
        """Positions of the bands tagged red, green and blue; empty unless all three are."""
        colours = [band.colour for band in self.bands]
        return [colours.index(colour) for colour in COLOURS] if set(COLOURS) <= set(colours) else []

    @property
    def shown(self) -> list[int]:
        """Positions of the bands for a picture: red, green and blue, or one for grey."""
        return self.colour_bands or untagged_colours(len(self.bands)) or [0]

    @cached_property
    def _factors(self) -> Array | None:
        if not any(band.scaled for band in self.bands):
            return None
        return np.array([(band.scale, band.offset) for band in self.bands])

    def read(self, window: Window, chosen: slice = slice(None)) -> Pixels:
        """As (band, row, column)."""
        return self.read_stored(window, chosen).bands()

    def read_stored(self, window: Window, chosen: slice = slice(None)) -> StoredBands:
        if self.fill:
            pixels = self._without_fill(window, chosen)
        else:
            pixels = self.chunks.read(window, chosen, self.watch)
        wanted = in_area = unless_all(self.area.read(window)) if self.area else None
        cloud = None
        if self.mask:
            classes = self.mask.classes(window)
            cloud = both(classes == CLOUD, in_area)
            if not self.only_counts_mask:
                wanted = both(in_area, unless_all(classes == CLEAR))
        valid = pixels.valid if wanted is None else both(pixels.valid, wanted[None])
        factors = None if self._factors is None else self._factors[chosen]
        return StoredBands(Pixels(pixels.values, valid), factors, wanted, cloud, in_area, pixels.valid)

    def _without_fill(self, window: Window, chosen: slice) -> Pixels:
        fill = self.fill[chosen]
        extent = window.grown(max(band.reach for band in fill)).clipped(Window.whole(self.shape))
        values, valid = self.chunks.read(extent, chosen, self.watch)
        kept = stacked([band.valid_in(window, plane, extent) for band, plane in zip(fill, values)])
        if self.is_picture and kept is not None:
            kept = np.asarray(kept.any(axis=0, keepdims=True))
        if valid is not None:
            valid = window.cut(valid, extent)
        return Pixels(window.cut(values, extent), unless_all(both(valid, kept)))


def _cache_of(loader: Loader) -> Chunks:
    band_bytes = [band.dtype.itemsize for band in loader.bands]
    return Chunks(loader.load, loader.file.grid.shape, loader.block, band_bytes)
