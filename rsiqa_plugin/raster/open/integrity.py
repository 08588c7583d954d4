"""Refuses damage that GDAL does not report: it reads zeros from a truncated file, and skips checksums."""

from __future__ import annotations

import gzip
import io
import math
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import lru_cache
from itertools import chain
from typing import IO

import numpy as np
from osgeo import gdal

from ...core.language import tr
from ...core.walk import stop_if_cancelled
from ..source import Source, is_remote
from .calls import CHUNK_BYTES, GdalError, call_gdal, list_with_gdal, open_with_gdal, read_chunks
from .parts import RAW_BAND, get_container_file, get_local_file, parse_vrt_sources, read_version, read_vrt_xml
from .refusals import explain_damage

_TEXT_DRIVERS = ("AAIGrid", "GRASSASCIIGrid", "GSAG", "ISG", "ZMap")
# These report a short file when they read a block, but some not when they read many at once.
_RAW_DRIVERS = (
    *("EHdr", "GenBin", "PAux", "MFF", "MFF2", "ERS", "ISCE", "ROI_PAC", "RRASTER", "PNM", "LAN", "BT"),
    *("ISIS2", "ISIS3", "PDS", "PDS4", "VICAR", "FAST", "NDF", "EIR", "DOQ1", "DOQ2", "SNODAS"),
    *("GTX", "ACE2", "BYN"),
)
# The lines above the values. "nan", "null" and "inf" are values.
_TEXT_HEADER = re.compile(rb"(?:\s*(?!nan|null|inf)[a-z][^\r\n]*)*", re.IGNORECASE)
_CUT_DIRECTORY = re.compile(r"(read|fetching) (TIFF )?directory|IO error|Cannot read offset", re.IGNORECASE)
_NETCDF_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8}
_ZIP_MEMBER = re.compile(r"/vsizip/(?:\{(.+)\}|(.+?\.(?:zip|kmz)))[/\\](.+)", re.IGNORECASE)


def check_integrity(source: Source, part: gdal.Dataset) -> None:
    """Raise ReadError if one of the datasets that `source` is read from is truncated or damaged."""
    if truncated := _find_truncated_file(part):
        reason = tr("{file} is shorter than it should be", file=Source(truncated).label)
        # For a remote file, the connection may have broken instead.
        raise GdalError(reason) if is_remote(truncated) else explain_damage(source, reason, cause="truncated")
    address = part.GetDescription()
    # A server is spared the requests, and a VRT's sources are parts of their own.
    if is_remote(address) or read_vrt_xml(part):
        return
    if _has_cut_overviews(part):
        raise explain_damage(source, tr("its overviews or its mask are cut short"), cause="truncated")
    for path in list_with_gdal(part.GetFileList) if "/vsi" in address else ():
        if _fails_checksum(path):
            raise explain_damage(source, tr("{file} fails its archive's checksum", file=Source(path).label))


def _find_truncated_file(dataset: gdal.Dataset) -> str:
    """Return the dataset's file that is shorter than its header says, or an empty string."""
    for path, needed in _list_minimum_sizes(dataset):
        if _is_shorter(path, needed):
            return path
    driver, path = dataset.GetDriver().ShortName, str(dataset.GetDescription())
    if driver in _TEXT_DRIVERS:
        is_cut = _count_values(path, driver) < dataset.RasterXSize * dataset.RasterYSize
    elif driver == "XYZ":
        is_cut = _is_truncated_xyz(dataset)
    else:
        is_cut = driver in _RAW_DRIVERS and not _has_readable_ends(dataset)
    return path if is_cut else ""


def _is_shorter(path: str, needed: int) -> bool:
    try:
        stat = call_gdal(gdal.VSIStatL, path)
    except GdalError:
        return False
    return stat is not None and stat.size < needed


def _has_cut_overviews(dataset: gdal.Dataset) -> bool:
    """Return whether a TIFF's overviews or masks, inside it or beside it, end before their last block.

    Scoring reads no overview, but QGIS draws them. Only directories are read, and no pixels.
    """
    try:
        # Before anything else, since GDAL reports a cut directory only once.
        if dataset.GetDriver().ShortName == "GTiff":
            call_gdal(dataset.GetRasterBand(1).GetOverviewCount)
        files = list_with_gdal(dataset.GetFileList)
    except GdalError as error:
        return bool(_CUT_DIRECTORY.search(str(error)))
    sidecars = list(filter(_is_sidecar, files[1:]))
    try:
        return _has_cut_levels(dataset, {path[-4:].lower() for path in sidecars}) or any(
            _has_cut_overviews(open_with_gdal(path)) for path in sidecars
        )
    except GdalError:
        return True


def _is_sidecar(path: str) -> bool:
    return path.lower().endswith((".ovr", ".msk"))


def _has_cut_levels(tiff: gdal.Dataset, external: set[str]) -> bool:
    """Check the levels within one file. GDAL shows those of its `external` sidecars as its own too."""
    if tiff.GetDriver().ShortName != "GTiff":
        return False
    band = tiff.GetRasterBand(tiff.RasterCount)
    path = tiff.GetDescription()
    count = 0 if ".ovr" in external else call_gdal(band.GetOverviewCount)
    levels = [band, *filter(None, map(band.GetOverview, range(count)))]
    masked = [] if ".msk" in external else levels
    masks = [level.GetMaskBand() for level in masked if level.GetMaskFlags() == gdal.GMF_PER_DATASET]
    end = 0
    # A cut in the image itself is reported when it is read.
    for level in (*levels[0 if _is_sidecar(path) else 1 :], *masks):
        width, height = level.GetBlockSize()
        block = f"{(level.XSize - 1) // width}_{(level.YSize - 1) // height}"
        offset, size = (level.GetMetadataItem(f"BLOCK_{key}_{block}", "TIFF") for key in ("OFFSET", "SIZE"))
        end = max(end, int(offset or 0) + int(size or 0))
    return end > 0 and _is_shorter(get_container_file(path), end)


def _list_minimum_sizes(dataset: gdal.Dataset) -> Iterator[tuple[str, int]]:
    """Yield each file whose minimum size follows from a header, with that size."""
    path = dataset.GetDescription()
    driver = dataset.GetDriver().ShortName
    width, height = dataset.RasterXSize, dataset.RasterYSize
    if driver in ("ENVI", "PCRaster"):
        pixels = width * height * dataset.RasterCount * _get_item_size(dataset.GetRasterBand(1).DataType)
        header = dataset.GetMetadata("ENVI") or {}
        if driver == "PCRaster":
            yield path, 256 + pixels
        elif header.get("file_compression") != "1":
            yield path, _parse_int(r"(\d+)", header.get("header_offset", ""), 0) + pixels
    elif driver == "PCIDSK":
        yield path, 512 * _parse_int(r"(\d+)", _read_first_chunk(path)[16:32].decode("latin-1"), 0)
    elif driver == "netCDF":
        yield get_container_file(path), _compute_netcdf_size(_read_first_chunk(get_container_file(path)))
    for band in RAW_BAND.findall(read_vrt_xml(dataset)):
        data_type = re.search(r'dataType="(\w+)"', band)
        size = _get_item_size(gdal.GetDataTypeByName(data_type[1])) if data_type else 1
        pixel_offset = _parse_int(r"<PixelOffset>(-?\d+)", band, size)
        line_offset = _parse_int(r"<LineOffset>(-?\d+)", band, pixel_offset * width)
        last = max(pixel_offset * (width - 1), 0) + max(line_offset * (height - 1), 0)
        for source in parse_vrt_sources(band, dataset)[:1]:
            yield source, _parse_int(r"<ImageOffset>(\d+)", band, 0) + last + size


def _get_item_size(data_type: int) -> int:
    return int(gdal.GetDataTypeSize(data_type)) // 8


def _parse_int(pattern: str, text: str, default: int) -> int:
    match = re.search(pattern, text)
    return int(match[1]) if match else default


def _has_readable_ends(dataset: gdal.Dataset) -> bool:
    """Try the first and the last block, since rows may be stored from the bottom up."""
    for number in {1, dataset.RasterCount}:
        band = dataset.GetRasterBand(number)
        width, height = band.GetBlockSize()
        try:
            call_gdal(band.ReadBlock, 0, 0)
            call_gdal(band.ReadBlock, (band.XSize - 1) // width, (band.YSize - 1) // height)
        except GdalError:
            return False
    return True


def _read_first_chunk(path: str) -> bytes:
    try:
        return next(read_chunks(path), b"")
    except GdalError:
        return b""


def _count_values(path: str, driver: str) -> int:
    """Count the values after the header of a text grid."""
    chunks = read_chunks(path)
    first = next(chunks, b"")
    headers = {"GSAG": rb"(\s*\S+){9}", "ISG": rb"(?s).*?end_of_head[^\n]*", "ZMap": rb"(?s).*?\n@\s*?\n"}
    header = re.match(headers.get(driver, _TEXT_HEADER), first)
    count = 0
    in_value = False
    for chunk in chain([b" " + first[header.end() if header else 0 :]], chunks):
        is_printable = np.frombuffer(chunk, np.uint8) > ord(" ")
        count += int(np.count_nonzero(is_printable > np.append(in_value, is_printable[:-1])))
        in_value = bool(is_printable[-1])
    return count


def _is_truncated_xyz(dataset: gdal.Dataset) -> bool:
    """Return whether an XYZ file was truncated.

    XYZ has no header and may omit points, so it counts as truncated only if the missing points are its
    last.
    """
    path = dataset.GetDescription()
    if path.lower().endswith(".gz") and not path.startswith("/vsigzip/"):
        path = f"/vsigzip/{path}"
    lines = 0
    tail = b""
    for chunk in read_chunks(path):
        if not tail:
            lines -= len(re.findall(rb"(?m)^[ \t]*[^-+.\d\s].*\n", chunk[:4096]))  # a header
        lines += chunk.count(b"\n")
        tail = (tail + chunk)[-4096:]
    body = tail.rstrip()
    points = lines - tail[len(body) :].count(b"\n") + 1
    try:
        x, y = map(float, re.split(rb"[\s,;]+", body.splitlines()[-1].strip())[:2])
    except (ValueError, IndexError):
        return False
    width, height = dataset.RasterXSize, dataset.RasterYSize
    left, x_step, _, top, _, y_step = dataset.GetGeoTransform()
    column, row = math.floor((x - left) / x_step), math.floor((y - top) / y_step)
    missing = width * height - points
    ends_a_row = row in (0, height - 1) and missing in (column, width - 1 - column)
    ends_a_column = column in (0, width - 1) and missing in (row, height - 1 - row)
    return missing > 0 and (ends_a_row or ends_a_column)


def _compute_netcdf_size(start: bytes) -> int:
    """Return the offset at which a classic NetCDF file should end. NetCDF-4 checks its own length."""
    if start[:4] not in (b"CDF\x01", b"CDF\x02"):
        return 0
    header = io.BytesIO(start[4:])

    def read_int(code: str = ">I") -> int:
        return int(struct.unpack(code, header.read(struct.calcsize(code)))[0])

    def skip_values(item_bytes: int = 1) -> None:
        header.seek(math.ceil(read_int() * item_bytes / 4) * 4, io.SEEK_CUR)

    def iterate_list() -> Iterator[None]:
        """Yield once for each item of a list, just after its name."""
        read_int()
        for _ in range(read_int()):
            skip_values()
            yield

    def skip_attributes() -> None:
        for _ in iterate_list():
            skip_values(_NETCDF_TYPE_BYTES[read_int()])

    fixed_ends = []
    record_variables = []
    try:
        records = read_int(">i")
        lengths = [read_int() for _ in iterate_list()]
        skip_attributes()
        for _ in iterate_list():
            shape = [lengths[read_int()] for _ in range(read_int())]
            skip_attributes()
            size = _NETCDF_TYPE_BYTES[read_int()] * math.prod(filter(None, shape))
            read_int()
            begin = read_int(">I" if start[3] == 1 else ">Q")
            if 0 in shape:
                record_variables.append((begin, size))
            else:
                fixed_ends.append(begin + size)
    except (struct.error, LookupError):
        return 0
    record_bytes = sum(size for _, size in record_variables)
    last_record = [
        begin + size + (records - 1) * record_bytes for begin, size in record_variables if records > 0
    ]
    return max(fixed_ends + last_record, default=0)


def _fails_checksum(address: str) -> bool:
    """Return whether a file in a local archive differs from what was packed. It is read once for that."""
    archive = get_local_file(address)
    if archive == address or not os.path.isfile(archive):
        return False
    version = read_version(archive)
    if archive.lower().endswith((".gz", ".tgz")) and _is_damaged_gzip(archive, version):
        return True
    return _is_damaged_member(address, version)


# Each cache takes the archive's version, so that a file that was fetched again is verified again.
@lru_cache(maxsize=4096)
def _is_damaged_gzip(path: str, version: tuple[int, ...]) -> bool:
    try:
        with gzip.open(path) as file:
            while file.read(CHUNK_BYTES):
                stop_if_cancelled()
    except gzip.BadGzipFile as error:
        return not str(error).startswith("Not a gzipped")  # bytes after the end do no harm
    except (EOFError, zlib.error):
        return True
    return False


@lru_cache(maxsize=4096)
def _is_damaged_member(address: str, version: tuple[int, ...]) -> bool:
    match = _ZIP_MEMBER.fullmatch(address)
    expected = _read_checksums(match[1] or match[2], version).get(match[3]) if match else None
    if expected is None:
        return False
    checksum = 0
    try:
        for chunk in read_chunks(address):
            checksum = zlib.crc32(chunk, checksum)
    except GdalError:
        return True
    return checksum != expected


@lru_cache(maxsize=16)
def _read_checksums(archive: str, version: tuple[int, ...]) -> dict[str, int]:
    """Return each member's CRC-32, or none for an archive that only GDAL can list."""
    try:
        with ExitStack() as stack:
            members = _open_zip(archive, stack).infolist()
    except (OSError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return {}
    return {member.filename.replace("\\", "/").removeprefix("./"): member.CRC for member in members}


def _open_zip(address: str, stack: ExitStack) -> zipfile.ZipFile:
    file: str | IO[bytes] = address
    if match := _ZIP_MEMBER.fullmatch(address):
        file = stack.enter_context(_open_zip(match[1] or match[2], stack).open(match[3]))
    return stack.enter_context(zipfile.ZipFile(file))
