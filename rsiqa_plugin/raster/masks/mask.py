"""A raster of pixels to leave out, decoded and brought onto an image's grid."""

from __future__ import annotations

import os
from functools import partial

import numpy as np

from ...core.errors import DataError, ParameterError
from ...core.language import tr
from ...core.numerics.arrays import Array, Pixels
from ...core.numerics.regrid import Layer, nearest_weights
from ...core.numerics.windows import Window
from ..geometry.align import Alignment
from ..products.detection import MASK_CODES
from ..read.chunks import ChunkCache
from ..read.file import RasterFile
from ..source import Source, parse_cloud_values
from .codes import CLEAR, CLOUD, OTHER, MaskCode, decode_ranges, find_nodata, identify_code, sample_values

OUTSIDE = 255
"""The class for ground that a mask does not cover."""
_MAX_LISTED_VALUES = 12


class MaskRaster:
    """A mask on an image's grid, readable from any thread. Ground outside the mask is not left out."""

    def __init__(self, source: Source, image: RasterFile, cloud_values: str = "") -> None:
        is_product_mask = source == image.cloud_mask
        file = _open_mask(source)
        self._file = file
        self.name = file.name
        self.paths = file.paths
        # CLOUD_VALUES describes the user's mask, and not the vendor's that stands in for it.
        keeps_code = image.product is not None and source == image.product.cloud_mask()
        self._code, is_inferred = _choose_code(file, cloud_values, keeps_code=keeps_code)
        self._cloud_values = "" if self._code.label else cloud_values
        names = image.name, self.name
        alignment = Alignment.from_grids(file.grid, image.grid, names)
        if not alignment.find_overlap().size:
            message = tr(
                "The mask {mask} does not overlap {name}; choose its own mask, or check both CRSs.",
                mask=self.name,
                name=image.name,
            )
            raise DataError(message, cause="no_overlap", name=self.name)
        chunks = ChunkCache(self._decode, file.grid.shape, file.block, [1])
        native_layer = Layer(lambda window: chunks.read(window, slice(None)), file.grid.shape, 1)
        self._layer = alignment.resample(native_layer, nearest_weights)
        self.notes = [self._describe(image.name, is_product_mask=is_product_mask)]
        if is_inferred:
            self.notes.append(tr("The type of the mask {mask} was inferred from its values.", mask=self.name))
        if not is_product_mask:
            self.notes += alignment.list_notes(names, nearest_weights)

    def _describe(self, name: str, *, is_product_mask: bool) -> str:
        if is_product_mask:
            return tr(
                "The cloud, shadow and unusable pixels in the product's own mask, {mask}, were left out; "
                "set MASK to use another.",
                mask=self.name,
            )
        if self._cloud_values:
            return tr(
                "The values {values} of {mask} were taken as cloud and left out of {name}, and its other "
                "values as clear.",
                values=self._cloud_values,
                mask=self.name,
                name=name,
            )
        if self._code.label:
            return tr(
                "{mask} was read as {kind}, and its cloud, shadow and unusable pixels were left out of "
                "{name}.",
                mask=self.name,
                kind=self._code.label,
                name=name,
            )
        return tr("Pixels where {mask} is not 0 were left out of {name}.", mask=self.name, name=name)

    def _decode(self, window: Window) -> Pixels:
        """Decode the stored values, ignoring any palette."""
        file = self._file
        bands = [file.bands[number - 1] for number in self._code.bands]
        planes = file.handles.read(window, self._code.bands, np.result_type(*{band.dtype for band in bands}))
        file.handles.release()
        unknown = find_nodata(planes[0], bands[0].nodata)
        classes = self._code.decode(planes if self._cloud_values else np.nan_to_num(planes))
        if self._cloud_values:
            unknown &= classes != CLOUD  # a value that the user listed is cloud, even if it is NoData
        classes[unknown] = OTHER
        return Pixels(classes[None], None)

    def read_classes(self, window: Window, outside: int = CLEAR) -> Array:
        """Return CLEAR, CLOUD or OTHER for each pixel in a window of the image, or else `outside`."""
        values, valid = self._layer.read(window)
        if valid is not None:
            values = np.where(valid, values, outside)
        return np.asarray(values[0]).astype(np.uint8)


def check_mask(source: Source, cloud_values: str) -> None:
    """Refuse a mask whose meaning is unknown, before a batch blames each of its images."""
    _choose_code(_open_mask(source), cloud_values)


def _choose_code(file: RasterFile, cloud_values: str, *, keeps_code: bool = False) -> tuple[MaskCode, bool]:
    """Return how to decode a mask, and whether that was inferred from its values."""
    dataset = file.handles.dataset
    bands = tuple(band.number for band in (file.imagery if file.alpha else file.bands))
    names = f"{file.source.label} {os.path.basename(file.source.public_path)}"
    code, is_inferred = identify_code(dataset, names, MASK_CODES, bands)
    if cloud_values and not (keeps_code and code and code.label):
        decode = partial(decode_ranges, ranges=parse_cloud_values(cloud_values))
        return MaskCode("", "", decode, code.bands if code else bands), False
    if code is None:
        values = np.unique(np.concatenate([sample_values(dataset, number) for number in bands]))
        words = [f"{value:g}" for value in values[:_MAX_LISTED_VALUES]]
        if len(values) > len(words):
            words = [words[0], "...", f"{values[-1]:g}"]
        message = tr(
            "The mask {mask} holds the values {values}, and nothing tells which of them are cloud; list "
            "those in CLOUD_VALUES, as in 2,3 or 40-100.",
            mask=file.name,
            values=", ".join(words),
        )
        raise ParameterError(message, cause="unknown_mask", name=file.name)
    return code, is_inferred


def _open_mask(source: Source) -> RasterFile:
    """Open a mask. If `source` is a product, open that product's cloud mask."""
    file = RasterFile(source)
    if file.product is None:
        return file
    cloud_mask = file.product.cloud_mask()
    if cloud_mask is None:
        message = tr("{mask} has no cloud mask; choose a raster of the pixels to leave out.", mask=file.name)
        raise ParameterError(message, cause="no_cloud_mask", name=file.name)
    return RasterFile(cloud_mask)
