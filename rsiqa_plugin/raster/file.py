"""What a raster file holds, whichever of its bands are scored."""

from __future__ import annotations

import copy
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from osgeo import gdal

from ..core.errors import RsiqaError
from ..core.language import tr
from ..core.limits import check_band_count, check_size
from .bandnames import COLOUR_CODES, colours_of, not_imagery
from .bands import BandFacts, coloured, holds_imagery, palette_of
from .dataset import Handles, files_of, open_dataset
from .exif import Exif, Ring, upright_shape
from .grid import Grid
from .hdf_arrays import axes_notes
from .maskcodes import CLEAR, code_of, sample_of
from .products import product_at
from .products.product import ProductBand
from .products.stack import Stack
from .source import Source

_LEAST_CLEAR_SHARE = 0.02


class RasterFile:
    """Nothing in it changes once it is open. A product is open on one of its grids."""

    def __init__(self, source: Source, band_count: int | None = None, *, upright: bool = False) -> None:
        """`band_count` is how many bands will be read, if not all.

        `upright` turns a frame with no georeferencing as its EXIF orientation says.
        """
        self.source = source
        self.name = source.label
        self.product = product_at(source.path)
        self._band_count = band_count
        self._upright = upright
        self.wanted: Sequence[int] = ()
        """The bands that were chosen, if any were."""
        self._stack: Stack | None = None
        self._is_part = False
        self._keeps_cloud = False
        if self.product is not None:
            self._stack = Stack(self.product, source)
            if source.path != self._stack.bands[self._stack.reflective[0]].path:
                self.name = source.name or self.product.name
        self._open()

    def _open(self) -> None:
        stack = self._stack
        if stack is None:
            self.handles = Handles(self.source)
            dataset = self.handles.dataset
            self.grid = Grid.of(dataset, self.source.crs)
            self.paths = tuple(files_of(dataset))
            width, height = dataset.GetRasterBand(1).GetBlockSize()
            self.block = height, width
        else:
            lead = self.groups[0][0]
            self.handles = Handles(stack.on_grid_of(lead, self.name))
            dataset = self.handles.dataset
            self.grid = stack.stored(lead).grid
            self.paths = stack.product.files or tuple(files_of(dataset))
            self.block = stack.stored(lead).block
        check_size(self.name, self.grid.shape)
        check_band_count(self.name, self._band_count or dataset.RasterCount)
        self.metadata: dict[str, str] = dict(dataset.GetMetadata() or {})
        self.is_sequential = dataset.GetDriver().ShortName in ("JPEG", "PNG")
        """Whether reading the last row costs as much as reading all of them."""
        self.palette = palette_of(dataset)
        self._axes_notes = axes_notes(self.name, dataset)
        self._orient(dataset)
        self._sort_bands(dataset)

    def _orient(self, dataset: gdal.Dataset) -> None:
        self.stored_shape = self.grid.shape
        self.orientation = 1 if self.grid.georeferenced else Exif(dataset).orientation
        """As EXIF counts them, from 1 for a frame that is stored upright to 8."""
        self.turn = self.orientation if self._upright else 1
        """The orientation that reading undoes."""
        self.grid = replace(self.grid, shape=upright_shape(self.grid.shape, self.turn))
        self.block = upright_shape(self.block, self.turn)

    def _sort_bands(self, dataset: gdal.Dataset) -> None:
        bands = [BandFacts.of(dataset, number + 1) for number in range(dataset.RasterCount)]
        names = [band.name for band in bands]
        file_name = os.path.basename(self.source.path)
        tagged = [band.number for band in bands[1:] if band.colour == gdal.GCI_AlphaBand]
        if self._stack is None:
            colours = colours_of(dataset, names, file_name)
        else:
            listed = self._stack.bands
            bands = [self._as_listed(band, listed.get(band.number)) for band in bands]
            known = [band for band in listed.values() if band.colour in COLOUR_CODES]
            colours = {band.number - 1: COLOUR_CODES[band.colour] for band in known}
        self.bands = coloured(bands, colours)
        self._mistagged = [number for number in tagged if holds_imagery(self.handles, bands[number - 1])]
        self.alpha = next((self.bands[n - 1] for n in tagged if n not in self._mistagged), None)
        others = [band for band in self.bands if band is not self.alpha]
        if self._stack is None:
            left_out = not_imagery(names, file_name)
            # A file of nothing but such layers was chosen for them.
            self.imagery = [band for band in others if not left_out[band.number - 1]] or others
            self._ancillary = [band.name for band in others if band not in self.imagery]
        else:
            self.imagery = [band for band in others if band.number in self.groups[0]]
            self._ancillary = [band.name for band in self._stack.bands.values() if not band.reflective]

    def _as_listed(self, band: BandFacts, listed: ProductBand | None) -> BandFacts:
        if listed is None:
            return band
        band = replace(band, name=listed.name or band.name)
        if band.nodata is None:
            band = replace(band, nodata=listed.fill)
        # An image that is chosen by its own file keeps its units, and so still equals its copies.
        if listed.scale and listed.path != os.path.abspath(self.source.path):
            band = replace(band, scale=listed.scale, offset=listed.offset)
        return band

    @property
    def groups(self) -> list[list[int]]:
        """The numbers of a product's wanted bands, grid by grid, this one first. Empty for a plain file."""
        if self._stack is None:
            return []
        return self._stack.groups(self.wanted or self._stack.reflective)

    def for_bands(self, numbers: Sequence[int] | None) -> RasterFile:
        """On the grid that suits these bands, and with the notes that apply to them."""
        if not numbers or list(numbers) == list(self.wanted):
            return self
        self.chosen(numbers)
        file = copy.copy(self)
        file.wanted = tuple(numbers)
        if self._stack is not None:
            file._open()
        return file

    def for_pan(self) -> RasterFile:
        """With only a product's panchromatic band, if it has one: a band alone on its grid."""
        alone = [group for group in self.groups[1:] if len(group) == 1]
        return self.for_bands(alone[0]) if alone else self

    def parts(self) -> list[RasterFile]:
        """A product once on each grid that the wanted bands have, for those who score them all."""
        parts = [copy.copy(self.for_bands(group)) for group in self.groups]
        for part in parts:
            part._is_part = not self.wanted
        return parts

    @cached_property
    def exif_footprint(self) -> Ring:
        """Where a frame with no georeferencing roughly lies, as longitudes and latitudes; or empty."""
        return () if self.grid.georeferenced else Exif(self.handles.dataset).footprint()

    @cached_property
    def cloud_mask(self) -> Source | None:
        """A product's own, unless it leaves next to nothing."""
        mask = self.product.cloud_mask() if self.product else None
        if mask is None:
            return None
        dataset = open_dataset(mask)
        code, _ = code_of(dataset, mask.label)
        clear = np.mean(code.decode(sample_of(dataset, code.bands)) == CLEAR)
        return mask if clear >= _LEAST_CLEAR_SHARE else None

    def with_its_clouds(self) -> RasterFile:
        """For those who have no use for a product's own mask."""
        file = self.without_cloud_mask()
        file._keeps_cloud = True
        return file

    def without_cloud_mask(self) -> RasterFile:
        """For when it has left too little to score."""
        file = copy.copy(self)
        file.cloud_mask = None
        return file

    @property
    def notes(self) -> list[str]:
        notes = [
            tr(
                "Band {band} of {name} is tagged as alpha but holds imagery, so it was taken as a band.",
                band=number,
                name=self.name,
            )
            for number in self._mistagged
        ]
        notes += self._axes_notes
        if self.palette is not None:
            notes.append(
                tr("{name} has a palette, and was expanded to its red, green and blue.", name=self.name)
            )
        if self.turn != 1:
            notes.append(tr("{name} was turned upright, as its EXIF orientation says.", name=self.name))
        by_default = self._is_part or not self.wanted
        if self._ancillary and by_default:
            notes.append(
                tr(
                    "These layers of {name} are not imagery, and were left out: {layers}.",
                    name=self.name,
                    layers=", ".join(self._ancillary),
                )
            )
        if self._stack is not None:
            notes += self._stack.notes(self.name, self.wanted, by_default=by_default)
            notes += self._product_notes()
        return notes

    def _product_notes(self) -> list[str]:
        notes = []
        if any(band.scaled for band in self.imagery):
            notes.append(tr("The scale and offset in the metadata of {name} were applied.", name=self.name))
        if self.cloud_mask is not None or self._keeps_cloud or self.product is None:
            return notes
        if self.product.cloud_mask():
            notes.append(
                tr(
                    "The cloud mask of {name} leaves too little to score, so it was not used: the scores "
                    "may be those of cloud.",
                    name=self.name,
                )
            )
        elif self.product.has_cloud_outlines():
            notes.append(
                tr(
                    "The cloud mask of {name} is a GML file, and was not used; rasterize it and give it "
                    "as MASK.",
                    name=self.name,
                )
            )
        return notes

    def chosen(self, numbers: Sequence[int] | None) -> list[BandFacts]:
        """The bands with these numbers, or else all that hold imagery."""
        if self.palette is not None:
            return self.bands[:1]
        if not numbers:
            return self.imagery
        for number in numbers:
            if self._stack is not None:
                self._stack.check_has(number, self.name)
            if not 1 <= number <= len(self.bands):
                raise RsiqaError(
                    tr(
                        "{name} has no band {band}; choose bands from 1 to {count}.",
                        name=self.name,
                        band=number,
                        count=len(self.bands),
                    )
                )
        return [self.bands[number - 1] for number in numbers]
