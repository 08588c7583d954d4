"""Optical Gaofen scenes: a TIFF, an XML header and two previews for each camera."""

from __future__ import annotations

import os
import re

from ..open.dataset import open_dataset
from ..source import Source
from .bundle import Bundle
from .product import ProductBand, list_paths, read_utf8

_VISIBLE_AND_NIR = ("blue", "green", "red", "nir")
# By the number of bands, as Terradue Stars has them. GF-4 stores its pan in the same file as the others.
_BAND_NAMES = {4: _VISIBLE_AND_NIR, 5: ("pan", *_VISIBLE_AND_NIR)}


class Gaofen(Bundle):
    header = image_header = r"GF[12467][A-D]?_.+_L\d[A-Z]?\d+(-\w+)?\.xml"
    previews = r"GF\d[A-D]?_.+_L\d[A-Z]?\d+(-\w+)?[_.]thumb\.jpg"
    spectral_mode = r"(?:(?P<pan>PAN)|MSS|MUX)(?=\d?\.xml)"
    acquisition = ".+"

    @classmethod
    def is_image_header(cls, path: str) -> bool:
        # GF-6's wide camera splits a scene into numbered files, which are taken one by one.
        return "<ProductMetaData" in read_utf8(path) and not _find_beside(path, r"-\d\.tiff?")

    def list_image_files(self, header: str) -> list[str]:
        return _find_beside(header, r"\.tiff?")[:1] + _find_beside(header, r"\.rpb|([_.]thumb)?\.jpg")

    def read_image_bands(self, header: str) -> list[ProductBand]:
        mode, _ = self._split_name(header)
        images = _find_beside(header, r"\.tiff?")
        if not images:
            return [ProductBand(1, mode, "")]
        count = open_dataset(Source(images[0])).RasterCount
        names = ("pan",) if (mode, count) == ("PAN", 1) else _BAND_NAMES.get(count, ("",) * count)
        # The gains are published apart, year by year. GF-4's header has some, but not their formula.
        return [
            ProductBand(index, name, images[0], index, colour=name, uncalibrated=True)
            for index, name in enumerate(names, 1)
        ]


def _find_beside(header: str, ending: str) -> list[str]:
    folder, name = os.path.split(header)
    return list_paths(folder, f"{re.escape(os.path.splitext(name)[0])}({ending})")
