"""Presents a product's band files as one dataset, on one of their grids."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from html import escape
from itertools import chain
from typing import NamedTuple

from osgeo import gdal

from ...core.errors import ParameterError, ReadError
from ...core.language import tr
from ...core.numerics.windows import Shape
from ..geometry.grid import Grid
from ..open.dataset import open_dataset
from ..source import Source, escape_name
from .product import Product, ProductBand


class FileLayout(NamedTuple):
    """How one of the product's files stores its bands."""

    grid: Grid
    block: Shape
    data_type: str
    nodata: float | None


class Stack:
    """A product's bands by number, with the layout of their files."""

    def __init__(self, product: Product, source: Source) -> None:
        self.product = product
        self._source = source
        all_bands = product.bands()
        self.missing = [band.name for band in all_bands if not band.path]
        self.bands = {
            band.number: band for band in sorted(all_bands, key=lambda band: band.number) if band.path
        }
        self.reflective = [number for number, band in self.bands.items() if band.reflective]
        if not self.reflective:
            message = tr(
                "{name} has none of its image files; put them where its metadata says, or fetch the "
                "whole product.",
                name=escape_name(product.name),
            )
            raise ReadError(message, cause="no_image_files", name=product.name)
        tiles = {band.path: band.first_tile for band in self.bands.values()}
        self._layouts = {path: _read_layout(Source(path, crs=source.crs), tiles[path]) for path in tiles}

    def get_layout(self, number: int) -> FileLayout:
        return self._layouts[self.bands[number].path]

    def group_by_grid(self, numbers: Sequence[int]) -> list[list[int]]:
        """Group these bands by grid. The main group comes first: the one with red, or else the largest."""
        groups: dict[Shape, list[int]] = {}
        for number in numbers:
            groups.setdefault(self.get_layout(number).grid.shape, []).append(number)

        def rank(group: list[int]) -> tuple[bool, int]:
            return any(self.bands[number].colour == "red" for number in group), len(group)

        return sorted(groups.values(), key=rank, reverse=True)

    def format_names(self, numbers: Sequence[int]) -> str:
        return ", ".join(self.bands[number].name or str(number) for number in numbers)

    def check_band(self, number: int, name: str) -> None:
        if number not in self.bands:
            choices = ", ".join(f"{choice} ({self.format_names([choice])})" for choice in self.bands)
            message = tr(
                "{name} has no band {band}; choose from {bands}.", name=name, band=number, bands=choices
            )
            raise ParameterError(message, cause="no_such_band", name=name)

    def build_notes(self, name: str, wanted: Sequence[int]) -> list[str]:
        notes = []
        main, *others = self.group_by_grid(wanted or self.reflective)
        fields = {
            "name": name,
            "main": self.format_names(main),
            "others": self.format_names(sorted(chain(*others))),
        }
        if others and wanted:
            notes.append(tr("In {name}, {others} took the grid of {main}, by nearest neighbour.", **fields))
        elif others:
            notes.append(tr("Of {name}, the bands {main} were taken; {others} lie on other grids.", **fields))
        if any(self.bands[number].uncalibrated for number in main):
            notes.append(
                tr(
                    "No conversion to radiance or reflectance is known for {name}, so its stored values "
                    "were kept.",
                    name=name,
                )
            )
        return notes

    def build_source(self, number: int, name: str) -> Source:
        """Return a source with every band on the grid of band `number`.

        Each band keeps its number, and a number that the product lacks is an empty band.
        """
        if len(self._layouts) == 1 and all(band.number == band.index for band in self.bands.values()):
            return replace(self._source, path=self.bands[number].path, name=name)
        lead = self.get_layout(number)
        height, width = lead.grid.shape
        parts = [f'<VRTDataset rasterXSize="{width}" rasterYSize="{height}">']
        for band_number in range(1, max(self.bands) + 1):
            if band_number in self.bands:
                parts.append(
                    _build_band_xml(self.bands[band_number], self.get_layout(band_number), lead.grid.shape)
                )
            else:
                parts.append(f'<VRTRasterBand dataType="{lead.data_type}" band="{band_number}"/>')
        return Source("".join([*parts, "</VRTDataset>"]), name)


def _read_layout(source: Source, first_tile: str) -> FileLayout:
    dataset = open_dataset(source)
    band = dataset.GetRasterBand(1)
    width, height = band.GetBlockSize()
    data_type = gdal.GetDataTypeName(band.DataType)
    grid = Grid.from_dataset(dataset, source.crs)
    if first_tile:
        grid = replace(Grid.from_dataset(open_dataset(Source(first_tile)), source.crs), shape=grid.shape)
    return FileLayout(grid, (height, width), data_type, band.GetNoDataValue())


def _build_band_xml(band: ProductBand, layout: FileLayout, shape: Shape) -> str:
    """Return the VRT element for one band. A product's grids all cover the same ground."""
    rectangle = '<{} xOff="0" yOff="0" xSize="{}" ySize="{}"/>'
    nodata = "" if layout.nodata is None else f"<NoDataValue>{layout.nodata!r}</NoDataValue>"
    return (
        f'<VRTRasterBand dataType="{layout.data_type}" band="{band.number}">{nodata}<SimpleSource>'
        f'<SourceFilename relativeToVRT="0" shared="0">{escape(band.path, quote=False)}</SourceFilename>'
        f"<SourceBand>{band.index}</SourceBand>"
        + rectangle.format("SrcRect", *layout.grid.shape[::-1])
        + rectangle.format("DstRect", *shape[::-1])
        + "</SimpleSource></VRTRasterBand>"
    )
