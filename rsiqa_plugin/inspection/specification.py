"""Loads a specification, and checks a raster against the format that it orders."""

from __future__ import annotations

import math
import os
import re
import unicodedata
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError, ParameterError
from ..core.language import tr
from ..core.numerics.arrays import Array
from ..core.qc.faults import FAULTS_BY_ID
from ..core.qc.ledger import Check, CheckOutcome
from ..core.qc.requirement import Requirement
from ..core.qc.specification import (
    LOSSLESS,
    SCORES_IN_METRES,
    SCORES_IN_PIXELS,
    SHIPPED,
    OrderedFormat,
    Specification,
    load_shipped_specification,
    parse_specification,
)
from ..raster.geometry.grid import Grid, is_same_crs, parse_crs
from ..raster.geometry.polygons import convert_to_metres
from ..raster.read.reader import Raster
from ..raster.read.storage import Storage, describe_storage
from ..raster.source import Source
from ..raster.text import read_text

_MAX_BYTES = 1_000_000
_NOT_PLAIN_TEXT = re.compile(r"[\x00-\x08\x0e-\x1f]|^%PDF|^{\\rtf")
PIXEL_SIZE_TOLERANCE = 0.01
_FORMAT = FAULTS_BY_ID["format"]


def choose_specification(
    name: str | os.PathLike[str], file: str | os.PathLike[str] | None
) -> tuple[Specification, list[str]]:
    """Return the specification, for which a file replaces the name, and the file that was read."""
    chosen = Path(file) if file else name
    return load_specification(chosen), [os.fspath(chosen)] if os.path.isfile(chosen) else []


def load_specification(name: str | os.PathLike[str]) -> Specification:
    """Return a shipped specification by its name, or the one in a file."""
    if isinstance(name, str) and name.lower() in SHIPPED:
        return load_shipped_specification(name.lower())
    path = Path(name)
    try:
        text = read_text(path, _MAX_BYTES)
    except (OSError, ValueError):
        message = tr(
            'The specification {file} cannot be read; give a text file, "standard" or "jrc".', file=path
        )
        raise ParameterError(message, cause="unreadable_specification", name=path.name) from None
    if _NOT_PLAIN_TEXT.search(text):
        message = tr("The specification {file} is not plain text; save it as UTF-8 text.", file=path.name)
        raise ParameterError(message, cause="not_text", name=path.name)
    specification = parse_specification(text, path.stem, path.name)
    if specification.ordered.crs:
        _validate_crs(specification.ordered)
    return specification


def _validate_crs(ordered: OrderedFormat) -> None:
    try:
        parse_crs(ordered.crs)
    except InputError:
        reason = tr("{crs} is not a known CRS; check its code.", crs=ordered.crs)
        raise ParameterError(f"{ordered.crs_location}: {reason}", cause="unknown_crs", name="crs") from None


class ImageFormat(NamedTuple):
    grid: Grid
    band_count: int
    data_type: str
    file_name: str = ""
    files: tuple[Storage, ...] = ()
    """How the file is stored, or each of a product's. It is read only if that is ordered."""

    @classmethod
    def from_raster(cls, raster: Raster, ordered: OrderedFormat) -> ImageFormat:
        grid = Grid(raster.shape, raster.grid.crs, raster.grid.affine)
        files = describe_storage(raster.file) if ordered.has_storage else ()
        name = Source(raster.source.path).label
        return cls(grid, _count_image_bands(raster), raster.loader.stored_dtype.name, name, files)


def convert_requirement(requirement: Requirement, grid: Grid) -> Requirement:
    """Return limits in the score's own unit. They stay `in_metres` if the image has no known scale."""
    if not (requirement.in_metres and grid.crs):
        return requirement
    if requirement.key in SCORES_IN_METRES:
        return requirement.convert_limits(1)
    if not grid.pixel_size:
        return requirement
    pixel = math.sqrt(_measure_central_pixel(grid, wants_metres=True).prod())
    if not 0 < pixel < math.inf:
        return requirement
    is_in_pixels = requirement.key in SCORES_IN_PIXELS
    return requirement.convert_limits(pixel if is_in_pixels else pixel / grid.pixel_size)


def fold_name(name: str) -> str:
    """Return a file's name as it is compared: in any case, and however its accents are encoded."""
    return unicodedata.normalize("NFKC", name).casefold().strip()


def check_format(image: ImageFormat, ordered: OrderedFormat) -> list[Check]:
    """Return a check for each property that was ordered."""
    checks = []
    if ordered.crs:
        checks.append(_check_crs(image.grid, ordered.crs))
    if ordered.pixel_size is not None:
        checks.append(_check_pixel_size(image.grid, ordered.pixel_size, ordered))
    if ordered.bands is not None:
        count = image.band_count
        checks.append(
            _make_check(tr("The number of image bands"), count, ordered.bands, count == ordered.bands)
        )
    if ordered.data_type:
        dtype = image.data_type
        checks.append(_make_check(tr("The data type"), dtype, ordered.data_type, dtype == ordered.data_type))
    if ordered.file_name:
        name = fold_name(image.file_name)
        is_met = any(
            fnmatchcase(name if "." in pattern else os.path.splitext(name)[0], fold_name(pattern))
            for pattern in ordered.file_name
        )
        checks.append(_make_check(tr("The file name"), image.file_name, ", ".join(ordered.file_name), is_met))
    stored = (check for file in image.files for check in _check_storage(file, ordered, image.data_type))
    return [*checks, *dict.fromkeys(stored)]


def _check_storage(file: Storage, ordered: OrderedFormat, data_type: str) -> list[Check]:
    checks = []
    if ordered.layout:
        is_met = file.layout in (ordered.layout, "COG")
        checks.append(_make_check(tr("The layout"), file.layout, ordered.layout, is_met))
    if ordered.compression:
        checks.append(_check_compression(file, ordered.compression))
    if ordered.nodata:
        # A contract rounds the lowest float32, which is a usual NoData value.
        tolerance = 1e-5 if data_type == "float32" else 0
        is_met = all(
            value == ordered.nodata
            or (
                "none" not in (value, ordered.nodata)
                and math.isclose(float(value), float(ordered.nodata), rel_tol=tolerance)
            )
            for value in file.nodata
        )
        checks.append(_make_check(tr("The NoData value"), ", ".join(file.nodata), ordered.nodata, is_met))
    if ordered.overviews:
        is_wanted = ordered.overviews == "yes"
        wanted = tr("at least {size}", size=1) if is_wanted else 0
        is_met = bool(file.overview_count) == is_wanted
        checks.append(_make_check(tr("The number of overviews"), file.overview_count, wanted, is_met))
    return checks


def _check_compression(file: Storage, methods: tuple[str, ...]) -> Check:
    label, wanted = tr("The compression"), ", ".join(methods)
    # LERC_ZSTD is a kind of LERC, and may lose what ZSTD does not.
    is_met = file.compression.partition("_")[0] in methods or (LOSSLESS in methods and bool(file.is_lossless))
    if not is_met and (not file.compression or (LOSSLESS in methods and file.is_lossless is None)):
        reason = tr("GDAL does not tell whether the compression of this file is {wanted}.", wanted=wanted)
        return Check(_FORMAT, reason=reason, clause=label, required=wanted, measured=file.compression)
    return _make_check(label, file.compression, wanted, is_met)


def _make_check(label: str, actual: object, expected: object, is_met: bool) -> Check:
    fields = {"what": label, "found": actual, "wanted": expected}
    if is_met:
        outcome, reason = CheckOutcome.MET, tr("{what} is {found}, as ordered.", **fields)
    else:
        outcome, reason = CheckOutcome.BROKEN, tr("{what} is {found}, but {wanted} was ordered.", **fields)
    return Check(_FORMAT, outcome, reason=reason, clause=label, required=str(expected), measured=str(actual))


def _check_crs(grid: Grid, crs: str) -> Check:
    expected = f"{parse_crs(crs).GetName()} ({crs})"
    if not grid.crs or grid.affine is None:
        reason = tr("The image lies on no map grid with a CRS, but {wanted} was ordered.", wanted=crs)
        return Check(_FORMAT, CheckOutcome.BROKEN, reason=reason, clause=tr("The CRS"), required=expected)
    is_met = is_same_crs(_drop_vertical_datum(grid.crs), _drop_vertical_datum(crs))
    return _make_check(tr("The CRS"), grid.crs_name, expected, is_met)


def _drop_vertical_datum(crs: str) -> str:
    reference = parse_crs(crs)
    reference.DemoteTo2D(None)
    return str(reference.ExportToWkt(["FORMAT=WKT2"]))


def _check_pixel_size(grid: Grid, size: float, ordered: OrderedFormat) -> Check:
    if grid.affine is None or (ordered.in_metres and not grid.crs):
        reason = tr("The pixel size is unknown, since the image lacks a map grid or its CRS.")
        return Check(_FORMAT, reason=reason, clause=tr("The pixel size"))
    sides = _measure_central_pixel(grid, wants_metres=ordered.in_metres)
    excess = sides / size - 1
    worst = excess.max() if ordered.allows_smaller_pixels else np.abs(excess).max()
    unit = " m" if ordered.in_metres else ""
    actual = " x ".join(dict.fromkeys(f"{side:.4g}" for side in sides)) + unit
    expected = f"{size:g}{unit}"
    if ordered.allows_smaller_pixels:
        expected = tr("at most {size}", size=expected)
    return _make_check(tr("The pixel size"), actual, expected, bool(worst <= PIXEL_SIZE_TOLERANCE))


def _measure_central_pixel(grid: Grid, *, wants_metres: bool) -> Array:
    """Return the width and height of the central pixel, in metres or in map units."""
    centre = np.array([grid.shape[::-1]] * 2) / 2
    starts = grid.to_map(centre)
    stops = grid.to_map(centre + np.eye(2))
    steps = convert_to_metres(starts, stops, grid.crs)[0] if wants_metres else stops - starts
    return np.asarray(np.hypot(*steps.T))


def _count_image_bands(raster: Raster) -> int:
    """Count the bands of the whole file or product, whichever are inspected, without alpha and QA layers."""
    file = raster.file
    if file.product is None:
        return len(file.imagery)
    return sum(band.reflective for band in file.product.bands() if band.path)
