"""What stands behind a dataset: its sidecars, and a VRT's sources to any depth."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Iterator
from contextlib import suppress

from osgeo import gdal

from .address import is_remote, public_address
from .calls import GdalError, checked, opened

_SOURCE = re.compile(r"<(SourceFilename|SourceDataset)\b([^>]*)>([^<]+)<", re.IGNORECASE)
RAW_BAND = re.compile(r"<VRTRasterBand\b[^>]*VRTRawRasterBand.*?</VRTRasterBand>", re.DOTALL)
# As in NETCDF:"a.nc":sst, GTIFF_DIR:2:a.tif and GPKG:a.gpkg:tiles.
_SUBDATASET = re.compile(r'\w{2,}:(?:[^"]*"(?P<quoted>[^"]+)"|(?:\w+:)*?(?P<bare>(?:\w:)?[^:]*\.[^:]+))')


def files_of(dataset: gdal.Dataset) -> list[str]:
    """Every file that a raster is read from: sidecars, a VRT's sources to any depth, the archive it is in.

    A remote one is listed by its public address.
    """
    names = []
    for part in parts_of(dataset):
        address = part.GetDescription()
        sources = sources_of(part)
        if not address.lstrip().startswith("<") and is_remote(address):
            names.append(address)
        elif any(map(is_remote, sources)):
            # GDAL would ask the server about each source.
            names += [address] if os.path.isfile(address) else []
        else:
            with suppress(GdalError):
                names += map(file_in, checked(part.GetFileList) or ())
        names += [source if is_remote(source) else file_in(source) for source in sources]
    names = [name for name in names if name and not name.lstrip().startswith(("<", "vrt://"))]
    return list(dict.fromkeys(public_address(name) if is_remote(name) else on_disk(name) for name in names))


def parts_of(dataset: gdal.Dataset) -> Iterator[gdal.Dataset]:
    """The dataset, then each local one that it reads. One that does not open is left for a read to report."""
    yield dataset
    seen = set()
    waiting = sources_of(dataset, raw=False)
    while waiting:
        address = waiting.pop()
        key = os.path.realpath(address)
        if key in seen or is_remote(address):
            continue
        seen.add(key)
        try:
            part = opened(address)
        except GdalError:
            continue
        yield part
        waiting += sources_of(part, raw=False)


def vrt_text(dataset: gdal.Dataset) -> str:
    """Empty unless it is a VRT."""
    driver = dataset.GetDriver()
    if driver is None or driver.ShortName != "VRT":
        return ""
    return "".join(dataset.GetMetadata("xml:VRT") or ())


def sources_of(dataset: gdal.Dataset, *, raw: bool = True) -> list[str]:
    """The addresses that a VRT names; with `raw`, also files of bare pixels that only it describes."""
    text = vrt_text(dataset)
    return sources_in(text if raw else RAW_BAND.sub("", text), dataset)


def sources_in(text: str, vrt: gdal.Dataset) -> list[str]:
    """The addresses in some of a VRT's XML."""
    own = vrt.GetDescription()
    folder = ""
    if not own.lstrip().startswith(("<", "vrt://")):
        folder = os.path.dirname(os.path.realpath(own) if os.path.islink(own) else own)
    addresses = []
    for _, attributes, content in _SOURCE.findall(text):
        address = html.unescape(content)
        if re.search(r'relativeToVRT="1"', attributes, re.IGNORECASE):
            file = file_in(address)
            address = address.replace(file, os.path.join(folder, file), 1)
        addresses.append(address)
    return list(dict.fromkeys(addresses))


def file_in(address: str) -> str:
    """The file that holds a subdataset. Any other address is its own file."""
    match = _SUBDATASET.match(address)
    # In HDF5:"a.h5"://gt, the slashes are no URL's.
    if match is None or "://" in (match["quoted"] or address) or os.path.exists(address):
        return address
    return match["quoted"] or match["bare"]


def on_disk(name: str) -> str:
    path = re.sub(r"^(/vsi(zip|gzip|tar|7z|rar)/\{?)+", "", name)
    if path == name:
        return name
    # It lies in an archive, so climb to the archive's own file.
    inner = path = path.split("}/")[0]
    while path != os.path.dirname(path) and not os.path.isfile(path):
        path = os.path.dirname(path)
    return path if os.path.isfile(path) else inner
