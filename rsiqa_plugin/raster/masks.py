"""A raster of pixels to leave out, decoded and brought onto an image's grid."""

from __future__ import annotations

import os

import numpy as np

from ..core.errors import RsiqaError
from ..core.language import tr
from ..core.numerics.arrays import Array, Pixels
from ..core.numerics.regrid import Layer, nearest_weights
from ..core.numerics.windows import Window
from .align import Alignment
from .chunks import Chunks
from .file import RasterFile
from .maskcodes import CLEAR, CLOUD, OTHER, code_of
from .source import Source

__all__ = ["CLEAR", "CLOUD", "OTHER", "MaskRaster"]


class MaskRaster:
    """Readable from any thread. Ground that the mask does not cover is clear."""

    def __init__(self, source: Source, onto: RasterFile) -> None:
        is_own = source == onto.cloud_mask
        file = _mask_file(source)
        self._file = file
        self.name = file.name
        self.paths = file.paths
        self._code, by_content = code_of(file.handles.dataset, os.path.basename(file.source.path))
        if not self._code.label and file.alpha is not None:
            self._code = self._code._replace(bands=tuple(band.number for band in file.imagery))
        names = onto.name, self.name
        alignment = Alignment.of(file.grid, onto.grid, names)
        if not alignment.overlap().size:
            raise RsiqaError(
                tr(
                    "The mask {mask} does not overlap {name}; choose its own mask, or check both CRSs.",
                    mask=self.name,
                    name=onto.name,
                )
            )
        chunks = Chunks(self._decoded, file.grid.shape, file.block, [1])
        own = Layer(lambda window: chunks.read(window, slice(None)), file.grid.shape, 1)
        self._layer = alignment.layer(own, nearest_weights)
        self.notes = [self._meaning(onto.name, is_own=is_own)]
        if by_content:
            self.notes.append(tr("The kind of {mask} was told from its values.", mask=self.name))
        if not is_own:
            self.notes += alignment.notes(names, nearest_weights)

    def _meaning(self, name: str, *, is_own: bool) -> str:
        if is_own:
            return tr(
                "The cloud, shadow and unusable pixels in the product's own mask, {mask}, were left out; "
                "set MASK to use another.",
                mask=self.name,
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

    def _decoded(self, window: Window) -> Pixels:
        """From the stored values: a palette only colours them, and NoData of 0 is still 0."""
        file = self._file
        bands = [file.bands[number - 1] for number in self._code.bands]
        planes = file.handles.read(window, self._code.bands, np.result_type(*{band.dtype for band in bands}))
        file.handles.release()
        unknown = np.isnan(planes[0])
        if bands[0].nodata not in (None, 0, 1):
            unknown |= planes[0] == bands[0].nodata
        classes = self._code.decode(np.nan_to_num(planes))
        classes[unknown] = OTHER
        return Pixels(classes[None], None)

    def classes(self, window: Window) -> Array:
        """CLEAR, CLOUD or OTHER for each pixel of a window of the image."""
        values, valid = self._layer.read(window)
        if valid is not None:
            values = np.where(valid, values, CLEAR)
        return np.asarray(values[0]).astype(np.uint8)


def _mask_file(source: Source) -> RasterFile:
    """A product that is given as the mask stands for its cloud mask."""
    file = RasterFile(source)
    if file.product is None:
        return file
    own = file.product.cloud_mask()
    if own is None:
        raise RsiqaError(
            tr("{mask} has no cloud mask; choose a raster of the pixels to leave out.", mask=file.name)
        )
    return RasterFile(own)
