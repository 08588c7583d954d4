"""What a vendor's module provides, and helpers that read a product on disk or in an archive alike.

To add a vendor, subclass `Product` in a module of its own, and list the class in `detection.PRODUCT_TYPES`.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar, NamedTuple

from osgeo import gdal

from ..masks.codes import MaskCode
from ..open.calls import GdalError, list_with_gdal, read_chunks
from ..source import Source

_MAX_TEXT_CHUNKS = 4


@dataclass(frozen=True)
class ProductBand:
    """One band, as a product's metadata describes it."""

    number: int
    """The number that users give, which is the mission's where it has one."""
    name: str
    path: str
    """Empty if the metadata lists the band but its file is not there."""
    index: int = 1
    """The band's number within that file."""
    scale: float | None = None
    """None keeps the file's own scale and offset."""
    offset: float = 0.0
    fill: float | None = None
    colour: str = ""
    """"red", "green", "blue" or empty."""
    reflective: bool = True
    uncalibrated: bool = False
    """Whether the stored values are kept because their conversion is unknown, which a note then says."""
    first_tile: str = ""
    """The upper left tile of `path`, if its georeferencing is to be used instead."""


class Sensor(NamedTuple):
    """What an instrument's band numbers mean: B4 is red for Landsat 8, but near infrared for Landsat 7."""

    pattern: str
    """Matches a file name or a band name that implies this sensor."""
    colours: Mapping[int, str]
    thermal_bands: tuple[int, ...] = ()


class Product:
    """A vendor's delivery of one image. Constructing one reads no more than the names in a folder.

    The class attributes also identify the vendor's files and bands once they have left their product.
    Patterns are regular expressions, and an empty one matches nothing.
    """

    header: ClassVar[str]
    """Pattern for the names of the files by which the product is detected."""
    subfolders: ClassVar[str] = ""
    """Pattern for the folders beside the header whose whole content belongs to the product."""
    previews: ClassVar[str] = ""
    """Pattern for whole names that the vendor gives to nothing but previews."""
    cloud_outlines: ClassVar[str] = ""
    """Pattern for the names of cloud masks that are polygons, which are not read."""
    mask_codes: ClassVar[tuple[MaskCode, ...]] = ()
    mask_names: ClassVar[str] = ""
    """Pattern for a word that marks a file as a mask or a quality layer, in lower case."""
    mask_suffixes: ClassVar[Mapping[str, int]] = {}
    """Patterns for what a mask adds to its image's name. Of several masks, the highest number wins."""
    ancillary_names: ClassVar[str] = ""
    """Pattern for a word that marks a band as not imagery, unless the name ends in a band number."""
    thermal_names: ClassVar[str] = ""
    """Pattern for a word that marks a band as thermal, whatever its number."""
    sensors: ClassVar[tuple[Sensor, ...]] = ()

    def __init__(self, header: str, name: str) -> None:
        self.header_path = header
        self.folder = os.path.dirname(header)
        self.name = name
        self.archive = ""
        """The tar or zip file that holds the product, if any."""

    @classmethod
    def from_path(cls, path: str) -> Product | None:
        """Return the product of a file whose name matches `header`, or None if it is no such product."""
        raise NotImplementedError

    @classmethod
    def find_in_subfolders(cls, folder: str) -> list[Product]:
        """Return the products of a delivery that has no header in its top folder."""
        return []

    @classmethod
    def guess_sensor(cls, band_names: Sequence[str]) -> Sensor | None:
        """Return the sensor that a set of band names suggests, where no name matches one of `sensors`."""
        return None

    @classmethod
    def strip_product_level(cls, stem: str) -> str:
        """Return a lower-case file stem without the parts in which an image and its mask may differ."""
        return stem

    @property
    def path(self) -> str:
        """The path that opens the product, by whichever of its files or folders it was found."""
        return self.archive or self.header_path

    @property
    def files(self) -> tuple[str, ...]:
        """Every local file of the product, including sidecars, quality layers and previews."""
        if self.archive:
            return (self.archive,)
        return tuple(path for path in self.list_files() if os.path.isfile(path))

    def list_files(self) -> list[str]:
        """Return the paths of the product's files, which may lie in an archive."""
        raise NotImplementedError

    def find_whole(self) -> Product:
        """Return the product that this one is a part of, as a pan is of its bundle; or else this one."""
        return self

    def is_preview(self, path: str) -> bool:
        """Return whether one of the product's files is a preview or a logo."""
        return bool(re.fullmatch(self.previews, os.path.basename(path), re.IGNORECASE))

    def bands(self) -> list[ProductBand]:
        """Read the bands from the product's metadata."""
        raise NotImplementedError

    def cloud_mask(self) -> Source | None:
        """Return the product's cloud mask, if it has one as a raster."""
        return None

    def has_cloud_outlines(self) -> bool:
        """Return whether the product's clouds are given as polygons."""
        return any(
            re.fullmatch(self.cloud_outlines, os.path.basename(path), re.IGNORECASE) for path in self.files
        )

    def _find_files(self, stem: str, ending: str) -> list[str]:
        """Return the files beside the header whose names are `stem` and then the pattern `ending`."""
        return list_paths(self.folder, re.escape(stem) + ending)


def join_patterns(patterns: Iterable[str]) -> str:
    """Return one regular expression that matches any of the vendors' patterns."""
    return "|".join(filter(None, patterns))


def join_path(folder: str, *names: str) -> str:
    """Join paths. GDAL's virtual paths take a forward slash on Windows too."""
    if folder.startswith("/vsi"):
        return "/".join([folder, *names])
    return os.path.normpath(os.path.join(folder, *names))


def list_names(folder: str) -> list[str]:
    """Return a folder's visible entries, sorted; none if it cannot be read."""
    try:
        names = list_with_gdal(gdal.ReadDir, folder)
    except GdalError:
        return []
    return sorted(name for name in names if not name.startswith("."))


def list_paths(folder: str, pattern: str = ".*") -> list[str]:
    """Return the paths in a folder whose whole names match `pattern`, ignoring case."""
    matches = re.compile(pattern, re.IGNORECASE).fullmatch
    return [join_path(folder, name) for name in filter(matches, list_names(folder))]


def walk_files(folder: str) -> Iterator[str]:
    if folder.startswith("/vsi"):
        with suppress(GdalError):
            names = list_with_gdal(gdal.ReadDirRecursive, folder)
            yield from (join_path(folder, name) for name in names if not name.endswith("/"))
    for root, _, names in os.walk(folder):
        yield from (os.path.join(root, name) for name in sorted(names))


def read_utf8(path: str) -> str:
    """Return a file's text, or an empty string if it cannot be read."""
    try:
        return b"".join(islice(read_chunks(path), _MAX_TEXT_CHUNKS)).decode("utf-8", "replace")
    except GdalError:
        return ""


def find_elements(xml: str, tag: str) -> list[str]:
    """Return the content of each element with this name, in any namespace."""
    name = rf"(?:\w+:)?{tag}"
    return [text.strip() for text in re.findall(rf"<{name}(?:\s[^>]*)?>(.*?)</{name}>", xml, re.DOTALL)]


def find_element(xml: str, tag: str) -> str:
    return next(iter(find_elements(xml, tag)), "")


def parse_number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None
