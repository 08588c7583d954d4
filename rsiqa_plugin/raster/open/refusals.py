"""Turns a failure of GDAL into a `ReadError` that names the cause and holds no secret."""

from __future__ import annotations

import os
import re

from osgeo import gdal

from ...core.errors import ReadError
from ...core.language import phrase, tr
from ..source import Source, find_secrets, is_remote, public_address, redact_message, redact_option
from .calls import GdalError, ServerBusy, ServerTimeout, open_with_gdal
from .parts import get_container_file, get_local_file

_MAX_LISTED_SUBDATASETS = 30
# Formats that some builds of GDAL lack: their extensions, first bytes, and the drivers that read them.
_OPTIONAL_FORMATS = {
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
_RAW_EXTENSIONS = (".bil", ".bip", ".bsq", ".raw", ".flt", ".dat")
_IMAGE_EXTENSION = re.compile(r"\.(tiff?|jpe?g|png|img|vrt|asc|ntf|gpkg|hdf)")
_UNRECOGNISED = re.compile(r"not recogni[sz]ed as|^$")
_SAVED_ARRAY_SIGNATURES = (b"\x93NUMPY", b"MATLAB 5")

# {detail} is GDAL's reason in brackets. A public message leaves it empty.
_MESSAGES = {
    "damaged": phrase("{name} cannot be read{detail}; the file is damaged or incomplete, so fetch it again."),
    "missing_codec": phrase(
        "{name} is compressed in a way that this GDAL cannot decode{detail}; convert it to a GeoTIFF with "
        "DEFLATE compression."
    ),
    "missing_part": phrase(
        "{name} needs a file that is missing or not permitted{detail}; put it back, or correct the path."
    ),
    "access_denied": phrase(
        "The server refused access to {name}{detail}; check the credentials, or renew a signed address that "
        "has expired."
    ),
    "not_on_server": phrase("The server has no {name}{detail}; check the address."),
    "server_error": phrase(
        "{name} cannot be read from its server{detail}; check the connection, the address, and that the file "
        "there is a whole raster."
    ),
    "server_busy": phrase("The server of {name} is busy or out of order{detail}; try again later."),
    "timeout": phrase(
        "The server of {name} stopped answering; try again later, or allow it more seconds with "
        "GDAL_HTTP_TIMEOUT."
    ),
    "no_permission": phrase("You have no permission to read {name}; ask its owner for it."),
    "not_found": phrase("{name} does not exist; check the path, and that its drive is connected."),
    "folder": phrase("{name} is a folder; choose a raster in it, or screen the folder."),
    "saved_array": phrase(
        "{name} is a NumPy or MATLAB file, which GDAL cannot read; save the image as a GeoTIFF."
    ),
    "header": phrase("{name} is a header; choose the data file beside it."),
    "vector": phrase("{name} holds vector features or a table, and no raster; choose an image."),
    "no_header": phrase("{name} has no .hdr file to describe its pixels; put that beside it."),
    "unknown_format": phrase(
        "{name} is in no raster format that GDAL knows; choose an image, such as a GeoTIFF."
    ),
    "no_file": phrase("{name} is a web map or another layer with no file; export it as a GeoTIFF first."),
    "no_bands": phrase("{name} has no raster bands; choose an image."),
}


def explain_open_failure(source: Source, error: GdalError) -> ReadError:
    """Return the error for a raster that GDAL could not open."""
    if is_remote(source.path) or isinstance(error, (ServerBusy, ServerTimeout)):
        return explain_read_failure(source, error, remote=True)
    return _diagnose_local_file(source, str(error)) or explain_read_failure(source, error, remote=False)


def explain_read_failure(source: Source, error: GdalError, *, remote: bool) -> ReadError:
    """Return the error for a failed read, judging by GDAL's message."""
    if isinstance(error, ServerTimeout):
        return build_read_error("timeout", source)
    if isinstance(error, ServerBusy):
        return build_read_error("server_busy", source, str(error))
    reason = _redact_reason(source, str(error))
    if re.search(r"missing codec|support is not configured", reason):
        return build_read_error("missing_codec", source, reason)
    if remote:
        return _explain_server_failure(source, reason)
    if re.search(r"No such file|does not exist|Permission denied", reason):
        return build_read_error("missing_part", source, reason)
    return explain_damage(source, reason)


def explain_damage(source: Source, reason: str, *, cause: str = "damaged") -> ReadError:
    """Return the error for a file that is damaged or incomplete."""
    error = build_read_error("damaged", source, reason or tr("unknown format"))
    error.cause = cause
    return error


def explain_no_bands(source: Source, dataset: gdal.Dataset) -> ReadError:
    """Return the error for a dataset with no bands, listing any subdatasets."""
    addresses = [os.fsdecode(address) for address, _ in dataset.GetSubDatasets()]
    if not addresses:
        return build_read_error("no_bands", source)
    names = [_get_subdataset_name(address) for address in addresses[:_MAX_LISTED_SUBDATASETS]]
    if len(addresses) > len(names):
        names.append("...")
    message = tr(
        "{name} is a container of {count} subdatasets ({names}); choose one of them, as in {example}",
        name=source.label,
        count=len(addresses),
        names=redact_message(", ".join(names), _list_secrets(source)),
        example=public_address(addresses[0].replace(source.path, source.public_path)),
    )
    return ReadError(
        message,
        cause="container",
        name=source.label,
        public_message=tr("{name} cannot be read as one image.", name=source.label),
    )


def build_read_error(cause: str, source: Source, reason: str = "") -> ReadError:
    detail = tr(" ({reason})", reason=reason) if reason else ""
    return ReadError(
        tr(_MESSAGES[cause], name=source.label, detail=detail),
        cause=cause,
        name=source.label,
        public_message=tr(_MESSAGES[cause], name=source.label, detail=""),
    )


def _explain_server_failure(source: Source, reason: str) -> ReadError:
    status = re.search(r"(?:HTTP|response|Error)[ _a-z]*code[^:=]*[:=] ?(\d{3})", reason)
    code = status[1] if status else ""
    reason = re.sub(r":? <(!DOCTYPE|html).*", "", reason, flags=re.IGNORECASE)  # a whole error page
    if code in ("401", "403") or re.search(r"(?i)access ?denied|signature|access ?key|AWS_SECRET", reason):
        return build_read_error("access_denied", source, f"HTTP {code}" if code else reason)
    if code in ("404", "410") or re.search(r"specified (key|bucket|blob) does not exist", reason):
        return build_read_error("not_on_server", source, f"HTTP {code or 404}")
    if code == "429" or code.startswith("5"):
        return build_read_error("server_busy", source, f"HTTP {code}")
    return build_read_error("server_error", source, reason or tr("unknown format"))


def _diagnose_local_file(source: Source, reason: str) -> ReadError | None:
    """Return the error that the file on disk explains, or None if only GDAL's `reason` can."""
    path = get_local_file(get_container_file(source.path))
    if path.lstrip().startswith(("<", "/vsi", "vrt://")):
        return None
    try:
        if os.path.isdir(path):
            os.scandir(path).close()
        else:
            os.close(os.open(path, os.O_RDONLY))
    except PermissionError:
        return build_read_error("no_permission", source)
    except (OSError, ValueError):
        return build_read_error("not_found", source)
    if path == source.path:
        return _diagnose_format(source, reason)
    if re.search(r"No such file|does not exist|not recogni|^$", reason):
        message = tr(
            "{file} holds no raster {name} that GDAL can open; check that part of the address.",
            file=Source(path).label,
            name=source.label,
        )
        return ReadError(message, cause="not_in_container", name=source.label)
    return None


def _diagnose_format(source: Source, reason: str) -> ReadError | None:
    """Return the error for a folder or an intact file that is no raster here; None if it looks damaged."""
    path = source.path
    if os.path.isdir(path):
        return build_read_error("folder", source)
    with open(path, "rb") as file:
        start = file.read(16)
    if not start:
        return None
    stem, extension = os.path.splitext(path)
    extension = extension.lower()
    if start.startswith(_SAVED_ARRAY_SIGNATURES) or extension == ".npz":
        return build_read_error("saved_array", source)
    is_image = bool(_IMAGE_EXTENSION.fullmatch(extension))
    for format_name, (extensions, signatures, drivers) in _OPTIONAL_FORMATS.items():
        if extension in extensions or start.startswith(signatures):
            is_image = True
            if not any(map(gdal.GetDriverByName, drivers)):
                message = tr(
                    "{name} is in the {format} format, for which this GDAL has no driver; install one, or "
                    "convert the file to GeoTIFF.",
                    name=source.label,
                    format=format_name,
                )
                return ReadError(message, cause="no_driver", name=source.label)
    if extension == ".hdr":
        return build_read_error("header", source)
    if _has_features(path):
        return build_read_error("vector", source)
    if is_image or not _UNRECOGNISED.search(reason):
        return None
    if extension in _RAW_EXTENSIONS and not any(os.path.exists(f"{base}.hdr") for base in (stem, path)):
        return build_read_error("no_header", source)
    return build_read_error("unknown_format", source)


def _has_features(path: str) -> bool:
    try:
        return bool(open_with_gdal(path, flags=gdal.OF_VECTOR).GetLayerCount())
    except GdalError:
        return False


def _get_subdataset_name(address: str) -> str:
    if address.startswith("SENTINEL2"):
        address = re.sub(r":EPSG_\d+$", "", address)  # the resolution comes before the CRS
    return address.rsplit(":", 1)[-1]


def _list_secrets(source: Source) -> list[str]:
    options = [option.partition("=")[2] for option in source.open_options if redact_option(option) != option]
    return [*find_secrets(source.path), *options, *(value for _, value in source.credentials)]


def _redact_reason(source: Source, message: str) -> str:
    """Return GDAL's message without the address that it quotes, which may be private or signed."""
    for address in (source.path, source.path.removeprefix("/vsicurl/")):
        message = message.replace(address, source.label)
    return redact_message(message, _list_secrets(source))
