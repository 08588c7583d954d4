"""What to read: a raster's address, and what its owner knows that the file does not say."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import NamedTuple, Union


class NoDataRange(NamedTuple):
    """Values of one band to leave out, after scale and offset, both ends included."""

    band: int
    low: float
    high: float


@dataclass(frozen=True)
class Source:
    """A raster that GDAL opens by `path`: a file, a subdataset, a VRT or a /vsi address."""

    path: str
    name: str = ""
    """For messages and reports; the file's name if empty."""
    crs: str = ""
    """A CRS that replaces the file's, as WKT or "EPSG:32633"."""
    nodata_ranges: tuple[NoDataRange, ...] = ()
    open_options: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        # The query of a signed URL is a secret, and reports are sent to clients.
        address = self.path.split("?")[0] if "://" in self.path else self.path
        return self.name or os.path.basename(address.rstrip("/\\")).replace('"', "")


@dataclass(frozen=True)
class Area:
    """Polygons to score within, as WKB or WKT. With no `crs` they are in the raster's."""

    polygons: tuple[bytes | str, ...]
    crs: str = ""


@dataclass(frozen=True)
class Masking:
    """What to leave out, beyond what a raster itself marks."""

    area: Area | None = None
    nodata: float | None = None
    detect_fill: bool = True


SourceLike = Union[Source, str, "os.PathLike[str]"]


def as_source(source: SourceLike) -> Source:
    return source if isinstance(source, Source) else Source(os.fspath(source))
