"""An open raster file or product: its grid, bands and metadata, whichever bands are scored."""

from __future__ import annotations

import copy
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from osgeo import gdal

from ...core.errors import ParameterError
from ...core.language import tr
from ...core.limits import check_band_count, check_size
from ..geometry.grid import Grid
from ..masks.codes import CLEAR, identify_code, read_sample
from ..open.arrays import describe_axes
from ..open.dataset import Handles, list_dataset_files, open_dataset
from ..products import detect_product
from ..products.bandnames import flag_ancillary
from ..products.detection import MASK_CODES, PRODUCT_TYPES
from ..products.product import ProductBand
from ..products.stack import Stack
from ..source import Source, escape_name
from ..unchecked import ChangeWatch, Unchecked
from .bands import (
    COLOUR_CODES,
    BandInfo,
    assign_colours,
    detect_colours,
    is_imagery,
    read_palette,
)
from .exif import Exif, Ring, orient_shape
from .planes import PlaneCache

_MIN_CLEAR_FRACTION = 0.02


class RasterFile:
    """An open raster, which does not change once open. A product is open on one of its grids."""

    def __init__(self, source: Source, band_count: int | None = None, *, upright: bool = False) -> None:
        """Open a source, of which `band_count` bands will be read (by default, all).

        `upright` rotates a frame with no georeferencing as its EXIF orientation says.
        """
        self.source = source
        self.name = source.label
        self.product = detect_product(source.path)
        self._band_count = band_count
        self._upright = upright
        self.selected_bands: Sequence[int] = ()
        """The bands that were chosen, if any were."""
        self._stack: Stack | None = None
        self._is_part = False
        self._keeps_cloud = False
        self._is_chosen_by_image = False
        if self.product is not None:
            self._stack = Stack(self.product, source)
            lead_path = self._stack.bands[self._stack.reflective[0]].path
            self._is_chosen_by_image = lead_path == os.path.abspath(source.path)
            if source.path != lead_path:
                self.name = escape_name(source.name or self.product.name)
        self._open()
        self._watch = ChangeWatch(source, self.paths)

    def _open(self) -> None:
        stack = self._stack
        if stack is None:
            self.handles = Handles(self.source)
            dataset = self.handles.dataset
            self.grid = Grid.from_dataset(dataset, self.source.crs)
            self.paths = tuple(list_dataset_files(dataset))
            width, height = dataset.GetRasterBand(1).GetBlockSize()
            self.block = height, width
        else:
            lead = self.groups[0][0]
            self.handles = Handles(stack.build_source(lead, self.name))
            dataset = self.handles.dataset
            self.grid = stack.get_layout(lead).grid
            self.paths = stack.product.files or tuple(list_dataset_files(dataset))
            self.block = stack.get_layout(lead).block
        check_size(self.name, self.grid.shape)
        check_band_count(self.name, self._band_count or dataset.RasterCount)
        self.planes = PlaneCache(self.handles, self.grid.shape, dataset.RasterCount)
        self.metadata: dict[str, str] = dict(dataset.GetMetadata() or {})
        self.is_sequential = dataset.GetDriver().ShortName in ("JPEG", "PNG")
        """Whether reading the last row costs as much as reading all of them."""
        self._page_count = len(dataset.GetSubDatasets())
        self.palette = read_palette(dataset)
        self._axes_notes = describe_axes(self.name, dataset)
        self._orient(dataset)
        self._classify_bands(dataset)

    def _orient(self, dataset: gdal.Dataset) -> None:
        self.stored_shape = self.grid.shape
        self.orientation = 1 if self.grid.is_georeferenced else Exif(dataset).orientation
        """The EXIF orientation, from 1 (stored upright) to 8."""
        self.applied_orientation = self.orientation if self._upright else 1
        """The orientation that reading undoes."""
        self.grid = replace(self.grid, shape=orient_shape(self.grid.shape, self.applied_orientation))
        self.block = orient_shape(self.block, self.applied_orientation)

    def _classify_bands(self, dataset: gdal.Dataset) -> None:
        """Assign colours, and separate imagery from alpha and ancillary layers."""
        bands = [BandInfo.from_dataset(dataset, number + 1) for number in range(dataset.RasterCount)]
        names = [band.name for band in bands]
        file_name = os.path.basename(self.source.path)
        alpha_numbers = [band.number for band in bands[1:] if band.colour == gdal.GCI_AlphaBand]
        if self._stack is None:
            colours = detect_colours(dataset, names, file_name)
        else:
            product_bands = self._stack.bands
            bands = [self._apply_product_metadata(band, product_bands.get(band.number)) for band in bands]
            colour_bands = [band for band in product_bands.values() if band.colour in COLOUR_CODES]
            colours = {band.number - 1: COLOUR_CODES[band.colour] for band in colour_bands}
        self.bands = assign_colours(bands, colours)
        self._mistagged = [number for number in alpha_numbers if is_imagery(self.handles, bands[number - 1])]
        self.alpha = next(
            (self.bands[number - 1] for number in alpha_numbers if number not in self._mistagged), None
        )
        others = [band for band in self.bands if band is not self.alpha]
        if self._stack is None:
            is_ancillary = flag_ancillary(names, file_name, PRODUCT_TYPES)
            # If the file holds nothing but ancillary layers, the user means to score those.
            self.imagery = [band for band in others if not is_ancillary[band.number - 1]] or others
            scored = {band.number for band in self.imagery}
            self._ancillary = [band.name for band in others if band.number not in scored]
        else:
            self.imagery = [band for band in others if band.number in self.groups[0]]
            self._ancillary = [band.name for band in self._stack.bands.values() if not band.reflective]

    def _apply_product_metadata(self, band: BandInfo, product_band: ProductBand | None) -> BandInfo:
        """Return a band with the name, fill and scale from its product's metadata."""
        if product_band is None:
            return band
        band = replace(band, name=product_band.name or band.name)
        if band.nodata is None:
            band = replace(band, nodata=product_band.fill)
        # An image that is chosen by its own file keeps its units, and so still equals its copies.
        if product_band.scale and not self._is_chosen_by_image:
            band = replace(band, scale=product_band.scale, offset=product_band.offset)
        return band

    @property
    def groups(self) -> list[list[int]]:
        """A product's selected band numbers by grid, the open grid first. Empty for a plain file."""
        if self._stack is None:
            return []
        return self._stack.group_by_grid(self.selected_bands or self._stack.reflective)

    def restrict_to_bands(self, numbers: Sequence[int] | None) -> RasterFile:
        """Return the file on the grid that suits these bands, with the notes that apply to them."""
        if not numbers or list(numbers) == list(self.selected_bands):
            return self
        self.select_bands(numbers)
        file = copy.copy(self)
        file.selected_bands = tuple(numbers)
        if self._stack is not None:
            file._open()
        return file

    def restrict_to_pan(self) -> RasterFile:
        """Return the file with only a product's panchromatic band, if any: one alone on its grid."""
        single_bands = [group for group in self.groups[1:] if len(group) == 1]
        return self.restrict_to_bands(single_bands[0]) if single_bands else self

    def split_by_grid(self) -> list[RasterFile]:
        """Return a product once for each grid that its selected bands lie on."""
        parts = [copy.copy(self.restrict_to_bands(group)) for group in self.groups]
        for part in parts:
            part._is_part = not self.selected_bands
        return parts

    @cached_property
    def exif_footprint(self) -> Ring:
        """The rough footprint of a frame with no georeferencing, in longitude and latitude; or empty."""
        return () if self.grid.is_georeferenced else Exif(self.handles.dataset).estimate_footprint()

    @cached_property
    def cloud_mask(self) -> Source | None:
        """The product's cloud mask, unless it leaves almost nothing clear."""
        mask = self.product.cloud_mask() if self.product else None
        if mask is None:
            return None
        dataset = open_dataset(mask)
        code, _ = identify_code(dataset, mask.label, MASK_CODES)
        if code is None:
            return mask  # opening it asks for its meaning
        clear_fraction = np.mean(code.decode(read_sample(dataset, code.bands)) == CLEAR)
        return mask if clear_fraction >= _MIN_CLEAR_FRACTION else None

    def ignore_cloud_mask(self) -> RasterFile:
        """Return a copy that ignores the product's cloud mask, with no note about it."""
        file = self.reject_cloud_mask()
        file._keeps_cloud = True
        return file

    def reject_cloud_mask(self) -> RasterFile:
        """Return a copy that ignores the product's cloud mask, noting that it left too little."""
        file = copy.copy(self)
        file.cloud_mask = None
        return file

    def list_unchecked(self) -> list[Unchecked]:
        """Return what a result does not speak for. Call it after reading, so that it sees a change."""
        return [*self._list_unread_parts(), *self._watch.list_changes()]

    def _list_unread_parts(self) -> list[Unchecked]:
        parts = []
        if self._page_count > 1:
            reason = tr(
                "{name} holds {count} images, and only the first was scored.",
                name=self.name,
                count=self._page_count,
            )
            parts.append(Unchecked(self.source, reason, "further_pages"))
        if self._stack and self._stack.missing and (self._is_part or not self.selected_bands):
            reason = tr(
                "{name} lacks the files of these bands: {bands}.",
                name=self.name,
                bands=", ".join(self._stack.missing),
            )
            parts.append(Unchecked(self.source, reason, "missing_bands"))
        return parts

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
        notes += [part.reason for part in self._list_unread_parts()]
        if self.palette is not None:
            notes.append(
                tr("{name} has a palette, and was expanded to its red, green and blue.", name=self.name)
            )
        if self.applied_orientation != 1:
            notes.append(tr("{name} was turned upright, as its EXIF orientation says.", name=self.name))
        by_default = self._is_part or not self.selected_bands
        if self._ancillary and by_default:
            notes.append(
                tr(
                    "These layers of {name} are not imagery, and were left out: {layers}.",
                    name=self.name,
                    layers=", ".join(self._ancillary),
                )
            )
        if self._stack is not None:
            notes += self._stack.build_notes(self.name, self.selected_bands)
            notes += self._build_product_notes()
        return notes

    def _build_product_notes(self) -> list[str]:
        notes = []
        if any(band.is_scaled for band in self.imagery):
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

    def select_bands(self, numbers: Sequence[int] | None) -> list[BandInfo]:
        """Return the bands with these numbers, or by default all that hold imagery."""
        if self.palette is not None:
            return self.bands[:1]
        if not numbers:
            return self.imagery
        for number in numbers:
            if self._stack is not None:
                self._stack.check_band(number, self.name)
            if not 1 <= number <= len(self.bands):
                raise ParameterError(
                    tr(
                        "{name} has no band {band}; choose bands from 1 to {count}.",
                        name=self.name,
                        band=number,
                        count=len(self.bands),
                    ),
                    cause="no_such_band",
                    name=self.name,
                )
        return [self.bands[number - 1] for number in numbers]
