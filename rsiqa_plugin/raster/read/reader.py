"""One raster on its native grid, read with scale, offset and every mask; and band matching between two."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.fill.detection import BandFill
from ...core.findings import View
from ...core.language import tr
from ...core.numerics.arrays import (
    Array,
    Pixels,
    StoredBands,
    guess_rgb_bands,
    intersect_masks,
    simplify_mask,
)
from ...core.numerics.windows import Shape, Window
from ..geometry.area import AreaMask
from ..geometry.grid import Grid
from ..masks.codes import CLOUD, OTHER
from ..masks.mask import OUTSIDE, MaskRaster
from ..source import Masking, Source, SourceLike, as_source
from .bands import BandInfo
from .chunks import ChunkCache, Watch
from .file import RasterFile
from .loader import COLOURS, Loader, stack_masks


@dataclass(frozen=True, eq=False)
class Raster:
    """The chosen bands of a raster, readable from any thread.

    It is immutable: other bands or another mask make a new raster. `masks/fill.py` adds the fill mask.
    """

    loader: Loader
    chunks: ChunkCache
    """The cache, which `tiling.py` fits to each walk. It is private to this package."""
    masking: Masking
    area: AreaMask | None = None
    mask: MaskRaster | None = None
    only_counts_mask: bool = False
    """Use the mask only to measure cloud, and leave no pixel out."""
    is_picture: bool = False
    """The bands are rendered colours, where a saturated channel is normal, so fill must be in them all."""
    fill: tuple[BandFill, ...] = ()
    """The undeclared fill of each band, or empty if there is none."""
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
        """Open a raster. `upright` applies its EXIF orientation; `keep_cloud` ignores a product's mask."""
        file = RasterFile(as_source(source), len(bands or ()), upright=upright)
        return cls.from_file(file.ignore_cloud_mask() if keep_cloud else file, bands, masking or Masking())

    @classmethod
    def from_file(cls, file: RasterFile, bands: Sequence[int] | None, masking: Masking) -> Raster:
        """Return these bands of an open file, by default all its imagery, under `masking`."""
        file = file.restrict_to_bands(bands)
        if masking.mask is not None:
            file = file.ignore_cloud_mask()
        area = None if masking.area is None else AreaMask(masking.area, file.grid, file.name)
        mask_source = masking.mask or file.cloud_mask
        mask = MaskRaster(as_source(mask_source), file, str(masking.cloud_values)) if mask_source else None
        loader = Loader.from_file(file, file.select_bands(bands), masking.nodata)
        raster = cls(loader, _create_cache(loader), masking, area, mask, notes=tuple(file.notes))
        if raster.is_complex:
            raster = raster.with_notes(tr("{name} is complex, and was taken as amplitude.", name=file.name))
        return raster.with_notes(*mask.notes) if mask else raster

    def subset(self, positions: Sequence[int]) -> Raster:
        """Return the raster with only the bands at these positions."""
        if list(positions) == list(range(len(self.bands))) or self.is_palette:
            return self
        loader = replace(self.loader, stored_bands=[self.bands[position] for position in positions])
        fill = tuple(self.fill[position] for position in positions) if self.fill else ()
        return replace(self, loader=loader, chunks=_create_cache(loader), fill=fill)

    def with_notes(self, *notes: str) -> Raster:
        """Return the raster with these notes added."""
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
        """Every local file that the raster, its mask and its area are read from."""
        area = self.masking.area
        return (*self.file.paths, *(self.mask.paths if self.mask else ()), *(area.files if area else ()))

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
    def bands(self) -> list[BandInfo]:
        return self.loader.bands

    @property
    def region(self) -> Window:
        """The bounding box of the pixels to be scored."""
        return Window.from_shape(self.shape) if self.area is None else self.area.bounds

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
        in_file = self.file.alpha or self.is_palette or any(band.mask for band in self.loader.stored_bands)
        return bool(in_file or self.area or self.mask or self.fill or self.source.nodata_ranges)

    @property
    def colour_bands(self) -> list[int]:
        """Positions of the bands tagged red, green and blue; empty unless all three are."""
        colours = [band.colour for band in self.bands]
        return [colours.index(colour) for colour in COLOURS] if set(COLOURS) <= set(colours) else []

    @property
    def display_bands(self) -> list[int]:
        """Positions of the bands for a picture: red, green and blue, or one for grey."""
        return self.colour_bands or guess_rgb_bands(len(self.bands)) or [0]

    @cached_property
    def _factors(self) -> Array | None:
        if not any(band.is_scaled for band in self.bands):
            return None
        return np.array([(band.scale, band.offset) for band in self.bands])

    def read(self, window: Window, chosen: slice = slice(None)) -> Pixels:
        """Return the scaled values as (band, row, column), and their validity."""
        return self.read_stored(window, chosen).bands()

    def read_stored_band(self, position: int, window: Window) -> Pixels:
        return self.read_stored(window, slice(position, position + 1)).band(0)

    def read_stored(self, window: Window, chosen: slice = slice(None)) -> StoredBands:
        """Return the stored values, with the scale factors and masks that apply to them."""
        if self.fill:
            pixels = self._read_without_fill(window, chosen)
        else:
            pixels = self.chunks.read(window, chosen, self.watch)
        wanted = in_area = simplify_mask(self.area.read(window)) if self.area else None
        cloud = hidden = unmasked = None
        if self.mask:
            classes = self.mask.read_classes(window, outside=OUTSIDE)
            cloud = intersect_masks(classes == CLOUD, in_area)
            hidden = intersect_masks(classes == OTHER, in_area)
            unmasked = classes == OUTSIDE
            if not self.only_counts_mask:
                wanted = intersect_masks(in_area, simplify_mask((classes != CLOUD) & (classes != OTHER)))
        valid = pixels.valid if wanted is None else intersect_masks(pixels.valid, wanted[None])
        factors = None if self._factors is None else self._factors[chosen]
        return StoredBands(
            Pixels(pixels.values, valid),
            factors,
            wanted,
            cloud,
            in_area,
            pixels.valid,
            has_fill=bool(self.fill),
            hidden=hidden,
            unmasked=unmasked,
        )

    def _read_without_fill(self, window: Window, chosen: slice) -> Pixels:
        fill = self.fill[chosen]
        extent = window.grow(max(band.margin for band in fill)).intersect(Window.from_shape(self.shape))
        values, valid = self.chunks.read(extent, chosen, self.watch)
        not_fill = stack_masks(
            [band.compute_mask(window, plane, extent) for band, plane in zip(fill, values)]
        )
        if self.is_picture and not_fill is not None:
            not_fill = np.asarray(not_fill.any(axis=0, keepdims=True))
        if valid is not None:
            valid = window.crop(valid, extent)
        return Pixels(window.crop(values, extent), simplify_mask(intersect_masks(valid, not_fill)))


def _create_cache(loader: Loader) -> ChunkCache:
    band_bytes = [band.dtype.itemsize for band in loader.bands]
    return ChunkCache(loader.load, loader.file.grid.shape, loader.block, band_bytes)


def match_bands(test: Raster, reference: Raster) -> tuple[Raster, Raster]:
    """Return both rasters with their common bands in one order, or unchanged if that is unknown."""
    by_name = _pair_by_name(test, reference)
    pairs = by_name or _pair_by_colour(test, reference)
    in_order = [(position, position) for position in range(max(len(test.bands), len(reference.bands)))]
    if not pairs or pairs == in_order or test.is_palette or reference.is_palette:
        return test, reference
    numbers = ", ".join(f"{test.bands[i].number}={reference.bands[j].number}" for i, j in pairs)
    note = tr(
        "The bands of {test} were matched with those of {reference} by {how}: {pairs}. Choose BANDS and "
        "REFERENCE_BANDS to pair them otherwise.",
        test=test.name,
        reference=reference.name,
        how=tr("name") if by_name else tr("colour"),
        pairs=numbers,
    )
    test_positions, reference_positions = zip(*pairs)
    return test.subset(test_positions).with_notes(note), reference.subset(reference_positions)


def _pair_by_name(test: Raster, reference: Raster) -> list[tuple[int, int]]:
    """Pair the bands by name, if one raster has all the names of the other."""
    test_names = _list_band_names(test)
    reference_names = _list_band_names(reference)
    pairs = [
        (position, reference_names.index(name))
        for position, name in enumerate(test_names)
        if name in reference_names
    ]
    return pairs if len(pairs) == min(len(test_names), len(reference_names)) else []


def _list_band_names(raster: Raster) -> list[str]:
    """Return the normalised band names, or none unless every band has a distinct name."""
    names = [normalise_band_name(band.name) for band in raster.bands]
    return names if all(names) and len(set(names)) == len(names) else []


def normalise_band_name(name: str) -> str:
    """Return a band name without case, spaces or leading zeros; empty for a name like "Band 3"."""
    plain = re.sub(r"[\s_-]|(?<![\d.])0+(?=\d)", "", name.casefold())
    return "" if re.fullmatch(r"(band|layer)\d*", plain) else plain


def _pair_by_colour(test: Raster, reference: Raster) -> list[tuple[int, int]]:
    """Pair red, green and blue, and the other bands in order if both rasters have as many."""
    if not (test.colour_bands and reference.colour_bands):
        return []
    pairs = list(zip(test.colour_bands, reference.colour_bands))
    if len(test.bands) == len(reference.bands):
        pairs += zip(_list_non_colour_bands(test), _list_non_colour_bands(reference))
    elif min(len(test.bands), len(reference.bands)) > len(pairs):
        return []
    return sorted(pairs)


def _list_non_colour_bands(raster: Raster) -> list[int]:
    return [position for position in range(len(raster.bands)) if position not in raster.colour_bands]
