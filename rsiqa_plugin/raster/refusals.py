"""Why a raster cannot be read, in one sentence that holds no secret."""

from __future__ import annotations

import os
import re

from osgeo import gdal

from ..core.errors import RsiqaError
from ..core.language import tr
from .address import is_remote, public_address, public_option, scrubbed, secrets_in
from .calls import GdalError, opened
from .parts import file_in, on_disk
from .remote import Stalled
from .saved_arrays import check_saved_arrays
from .source import Source

_LISTED_SUBDATASETS = 30
# Formats that some builds of GDAL lack: their extensions, first bytes, and the drivers that read them.
_OPTIONAL = {
    "ECW": ((".ecw",), (), ("ECW",)),
    "MrSID": ((".sid",), (b"msid",), ("MrSID",)),
    "HDF4": ((".h4", ".hdf4"), (b"\x0e\x03\x13\x01",), ("HDF4",)),
    "HDF5": ((".h5", ".he5"), (b"\x89HDF",), ("HDF5",)),
    "NetCDF": ((".nc",), (b"CDF",), ("netCDF",)),
    "JPEG 2000": ((".jp2", ".j2k"), (b"\0\0\0\x0cjP",), ("JP2OpenJPEG", "JP2KAK", "JP2ECW", "JP2MrSID")),
    "JPEG XL": ((".jxl",), (), ("JPEGXL",)),
    "WebP": ((".webp",), (), ("WEBP",)),
    "HEIF": ((".heic", ".heif"), (), ("HEIF",)),
    "AVIF": ((".avif",), (), ("AVIF",)),
    "GRIB": ((".grb", ".grb2", ".grib", ".grib2"), (b"GRIB",), ("GRIB",)),
    "KEA": ((".kea",), (), ("KEA",)),
    "OpenEXR": ((".exr",), (), ("EXR",)),
    "PDF": ((".pdf",), (), ("PDF",)),
}
_HEADERLESS = (".bil", ".bip", ".bsq", ".raw", ".flt", ".dat")
_IMAGES = (".tif", ".tiff", ".jpg", ".jpeg", ".png", ".img", ".vrt", ".asc", ".ntf", ".gpkg", ".hdf")
_UNRECOGNISED = re.compile(r"not recogni[sz]ed as|^$")


def not_opened(source: Source, error: GdalError) -> RsiqaError:
    if is_remote(source.path) or isinstance(error, Stalled):
        return not_read(source, error, remote=True)
    name = source.label
    path = on_disk(file_in(source.path))
    if not path.lstrip().startswith(("<", "/vsi", "vrt://")):
        cause = _absent(name, path)
        if not cause and path == source.path:
            cause = _no_raster(name, path, str(error))
        elif not cause and re.search(r"No such file|does not exist|not recogni|^$", str(error)):
            cause = tr(
                "{file} holds no raster {name} that GDAL can open; check that part of the address.",
                file=os.path.basename(path),
                name=name,
            )
        if cause:
            return RsiqaError(cause)
    return not_read(source, error, remote=False)


def not_read(source: Source, error: GdalError, *, remote: bool) -> RsiqaError:
    name = source.label
    reason = _public(source, str(error))
    if isinstance(error, Stalled):
        text = tr(
            "The server of {name} stopped answering; try again later, or allow it more seconds with "
            "GDAL_HTTP_TIMEOUT.",
            name=name,
        )
    elif re.search(r"missing codec|support is not configured", reason):
        text = tr(
            "{name} is compressed in a way that this GDAL cannot decode ({reason}); convert it to a "
            "GeoTIFF with DEFLATE compression.",
            name=name,
            reason=reason,
        )
    elif remote:
        text = _from_server(name, reason)
    elif re.search(r"No such file|does not exist|Permission denied", reason):
        text = tr(
            "{name} needs a file that is missing or not permitted ({reason}); put it back, or mend the path.",
            name=name,
            reason=reason,
        )
    else:
        return damaged(source, reason)
    return RsiqaError(text)


def damaged(source: Source, reason: str) -> RsiqaError:
    return RsiqaError(
        tr(
            "{name} cannot be read ({reason}); the file is damaged or incomplete, so fetch it again.",
            name=source.label,
            reason=reason or tr("unknown format"),
        )
    )


def without_bands(source: Source, dataset: gdal.Dataset) -> RsiqaError:
    addresses = [address for address, _ in dataset.GetSubDatasets()]
    if not addresses:
        return RsiqaError(tr("{name} has no raster bands; choose an image.", name=source.label))
    listed = [_subdataset_name(address) for address in addresses[:_LISTED_SUBDATASETS]]
    if len(addresses) > len(listed):
        listed.append("...")
    return RsiqaError(
        tr(
            "{name} is a container of {count} subdatasets ({names}); choose one of them, as in {example}",
            name=source.label,
            count=len(addresses),
            names=scrubbed(", ".join(listed), _secrets(source)),
            example=public_address(addresses[0].replace(source.path, source.public_path)),
        )
    )


def _subdataset_name(address: str) -> str:
    if address.startswith("SENTINEL2"):
        address = re.sub(r":EPSG_\d+$", "", address)  # the resolution comes before the CRS
    return address.rsplit(":", 1)[-1]


def _secrets(source: Source) -> list[str]:
    options = [option.partition("=")[2] for option in source.open_options if public_option(option) != option]
    return [*secrets_in(source.path), *options, *(value for _, value in source.credentials)]


def _public(source: Source, message: str) -> str:
    """Reports show this to clients, and GDAL quotes the address, which may be private or signed."""
    for address in (source.path, source.path.removeprefix("/vsicurl/")):
        message = message.replace(address, source.label)
    return scrubbed(message, _secrets(source))


def _from_server(name: str, reason: str) -> str:
    status = re.search(r"(?:HTTP|response|Error)[ _a-z]*code[^:=]*[:=] ?(\d{3})", reason)
    code = status[1] if status else ""
    reason = re.sub(r":? <(!DOCTYPE|html).*", "", reason, flags=re.IGNORECASE)  # a whole error page
    if code in ("401", "403") or re.search(r"(?i)access ?denied|signature|access ?key|AWS_SECRET", reason):
        return tr(
            "The server refused access to {name} ({reason}); check the credentials, or renew a signed "
            "address that has expired.",
            name=name,
            reason=f"HTTP {code}" if code else reason,
        )
    if code in ("404", "410") or re.search(r"specified (key|bucket|blob) does not exist", reason):
        return tr("The server has no {name} (HTTP {code}); check the address.", name=name, code=code or 404)
    return tr(
        "{name} cannot be read from its server ({reason}); check the connection, the address, and that "
        "the file there is a whole raster.",
        name=name,
        reason=reason or tr("unknown format"),
    )


def _absent(name: str, path: str) -> str:
    """Why there is no file to read; empty if there is one."""
    try:
        if os.path.isdir(path):
            os.scandir(path).close()
        else:
            os.close(os.open(path, os.O_RDONLY))
    except PermissionError:
        return tr("You have no permission to read {name}; ask its owner for it.", name=name)
    except (OSError, ValueError):
        return tr("{name} does not exist; check the path, and that its drive is connected.", name=name)
    return ""


def _no_raster(name: str, path: str, reason: str) -> str:
    """Why an undamaged file or a folder is no raster here; empty if it looks damaged."""
    if os.path.isdir(path):
        return tr("{name} is a folder; choose a raster in it, or screen the folder.", name=name)
    with open(path, "rb") as file:
        start = file.read(16)
    if not start:
        return ""
    check_saved_arrays(name, path)
    stem, extension = os.path.splitext(path)
    extension = extension.lower()
    known = extension in _IMAGES
    for kind, (extensions, signatures, drivers) in _OPTIONAL.items():
        if extension in extensions or start.startswith(signatures):
            known = True
            if not any(map(gdal.GetDriverByName, drivers)):
                return tr(
                    "{name} is in the {format} format, for which this GDAL has no driver; install one, or "
                    "convert the file to GeoTIFF.",
                    name=name,
                    format=kind,
                )
    if extension == ".hdr":
        return tr("{name} is a header; choose the data file beside it.", name=name)
    if _has_features(path):
        return tr("{name} holds vector features or a table, and no raster; choose an image.", name=name)
    if known or not _UNRECOGNISED.search(reason):
        return ""
    if extension in _HEADERLESS and not any(os.path.exists(f"{each}.hdr") for each in (stem, path)):
        return tr("{name} has no .hdr file to describe its pixels; put that beside it.", name=name)
    return tr("{name} is in no raster format that GDAL knows; choose an image, such as a GeoTIFF.", name=name)


def _has_features(path: str) -> bool:
    try:
        return bool(opened(path, kind=gdal.OF_VECTOR).GetLayerCount())
    except GdalError:
        return False
