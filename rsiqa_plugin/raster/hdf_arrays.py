"""Refuses the arrays of HDF5, MATLAB 7.3 and NetCDF files that GDAL would show as another image.

GDAL takes the last two axes for rows and columns. Of four axes it shows zeros, or all planes as bands.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

from osgeo import gdal

from ..core.errors import RsiqaError
from ..core.language import tr
from .address import public_address
from .axes import StoredArray, image_order
from .calls import GdalError, checked, opened

_ADDRESS = re.compile(r'(?:HDF5|NETCDF):(?:"(?P<quoted>.+?)"|(?P<bare>.+)):(?P<array>[^:]+)', re.IGNORECASE)
_UNNAMED = re.compile(r"(phony_)?dim_?\d+")
_BANDS = re.compile(r"(n_?|number_of_)?(bands?|channels?|wavelengths?|rgba?)|c", re.IGNORECASE)
_LISTED = 12


def check_axes(name: str, dataset: gdal.Dataset) -> None:
    """Refuse a raster that is not the image that its array holds."""
    driver = dataset.GetDriver().ShortName
    if driver not in ("HDF5Image", "netCDF") or not dataset.RasterCount:
        return
    address = dataset.GetDescription()
    parts = _ADDRESS.fullmatch(address)
    if parts:
        path, wanted = parts["quoted"] or parts["bare"], parts["array"]
    else:
        path, wanted = address, dataset.GetRasterBand(1).GetMetadataItem("NETCDF_VARNAME")
    if not wanted or (driver == "netCDF" and dataset.RasterCount == 1):
        return
    shown = dataset.RasterCount, dataset.RasterYSize, dataset.RasterXSize
    for array, dimensions in _arrays(path, wanted):
        axes = _misread_as(array, dimensions, shown, as_netcdf=driver == "netCDF")
        if axes:
            raise RsiqaError(
                tr(
                    "{name} is an array of {size}, which GDAL would read as another image; if its axes are "
                    "{axes}, write it as a GeoTIFF with: {command}",
                    name=name,
                    size=array.size,
                    axes=axes_in_words(axes),
                    command=_command(path, array, axes),
                )
            )


def check_container(name: str, path: str, dataset: gdal.Dataset) -> None:
    """Refuse a file of benchmark arrays by listing them, since GDAL lists none that has four axes."""
    # If it would list only one array, it opens that in place of the file.
    if dataset.GetDriver().ShortName not in ("HDF5", "HDF5Image") or _ADDRESS.fullmatch(path):
        return
    arrays = [array for array, _ in _arrays(path) if array.is_image]
    # Satellite products keep their arrays in groups, and are best described by their subdatasets.
    if dataset.RasterCount or dataset.GetSubDatasets():
        arrays = [array for array in arrays if "/" not in array.name]
    if any(array.from_matlab or len(array.shape) > 3 for array in arrays):
        largest = largest_of(arrays)
        raise holds_arrays(name, arrays, _command(path, largest, largest.axes))


def axes_notes(name: str, dataset: gdal.Dataset) -> list[str]:
    """Sizes alone cannot tell every stack of images, or every cube with its bands last, from a sound one."""
    if dataset.GetDriver().ShortName != "HDF5Image" or dataset.RasterCount == 1:
        return []
    return [
        tr(
            "{name} was read as one image of {count} bands and {width} x {height} pixels; if its axes mean "
            "something else, write the image as a GeoTIFF with gdalmdimtranslate.",
            name=name,
            count=dataset.RasterCount,
            width=dataset.RasterXSize,
            height=dataset.RasterYSize,
        )
    ]


def largest_of(arrays: list[StoredArray]) -> StoredArray:
    return max(arrays, key=lambda array: math.prod(array.shape))


def holds_arrays(name: str, arrays: list[StoredArray], command: str) -> RsiqaError:
    """`command` converts the largest."""
    largest = largest_of(arrays)
    listed = [f"{array.name} ({array.size})".strip() for array in arrays[:_LISTED]]
    return RsiqaError(
        tr(
            "{name} holds arrays that GDAL cannot read as images: {arrays}; write each image as a GeoTIFF, "
            "as this does for {size} with the axes {axes}: {command}",
            name=name,
            arrays=", ".join(listed + ["..."] * (len(arrays) > _LISTED)),
            size=largest.size,
            axes=axes_in_words(largest.axes),
            command=command,
        )
    )


def axes_in_words(axes: str) -> str:
    words = {
        "N": tr("images (0 in the command is the first)"),
        "C": tr("bands"),
        "H": tr("rows"),
        "W": tr("columns"),
    }
    return " x ".join(words[axis] for axis in axes)


def _misread_as(array: StoredArray, dimensions: list[str], shown: tuple[int, ...], *, as_netcdf: bool) -> str:
    """The array's axes, if GDAL's raster of (bands, rows, columns) `shown` mistakes them; else empty."""
    shape = array.shape
    if len(shape) < 2:
        return ""
    if array.from_matlab:
        return array.axes
    bands_last = len(shape) > 2 and _BANDS.fullmatch(dimensions[-1])
    # A newer GDAL finds the bands of such a NetCDF array, but may turn its rows upside down.
    if shown[1:] != shape[-2:] and not (as_netcdf and bands_last):
        return ""  # GDAL has found the axes in a product's metadata
    is_whole = as_netcdf or len(shape) < 4
    if not all(map(_UNNAMED.fullmatch, dimensions)):
        if bands_last:
            return "HWC".rjust(len(shape), "N")
        # Time steps and levels are bands, but a batch of images with bands of their own is not.
        is_batch = len(shape) > 3 and _BANDS.fullmatch(dimensions[-3]) and shown[0] > shape[-3] > 1
        return "CHW".rjust(len(shape), "N") if is_batch or not is_whole else ""
    one_image = math.prod(shape[:-3]) == 1
    return "" if is_whole and one_image and array.axes.endswith("HW") else array.axes


def _command(path: str, array: StoredArray, axes: str) -> str:
    order = image_order(axes)
    if array.from_matlab:
        order = [len(order) - 1 - axis for axis in order]  # it stores the axes in reverse
    steps = [f"name=/{array.name}"]
    if order != sorted(order):
        steps.append(f"transpose=[{','.join(map(str, order))}]")
    if "N" in axes:
        steps.append(f"view=[{'0,' * axes.count('N')}:,:,:]")
    output = re.sub(r"\W", "_", array.name)
    return f'gdalmdimtranslate -array "{",".join(steps)}" "{public_address(path)}" {output}.tif'


def _arrays(path: str, wanted: str = "") -> list[tuple[StoredArray, list[str]]]:
    """The file's arrays, or the wanted one, each with the names of its dimensions."""

    def in_group(group: Any, prefix: str) -> Iterator[tuple[StoredArray, list[str]]]:
        for name in group.GetMDArrayNames() or ():
            if not wanted or _spelled(prefix + name) == _spelled(wanted):
                array = group.OpenMDArray(name)
                if array is not None:
                    yield _described(array, prefix + name)
        for name in group.GetGroupNames() or ():
            if not wanted or _spelled(wanted).startswith(_spelled(prefix + name) + "/"):
                inner = group.OpenGroup(name)
                if inner is not None:
                    yield from in_group(inner, f"{prefix}{name}/")

    found: list[tuple[StoredArray, list[str]]] = []
    try:
        file = opened(path, kind=gdal.OF_MULTIDIM_RASTER)
        checked(found.extend, in_group(file.GetRootGroup(), ""))
    except GdalError:
        pass  # one array of a type that GDAL lacks says nothing of the others
    return found


def _described(array: Any, name: str) -> tuple[StoredArray, list[str]]:
    dimensions = array.GetDimensions() or []
    shape = tuple(int(each.GetSize()) for each in dimensions)
    from_matlab = any(each.GetName() == "MATLAB_class" for each in array.GetAttributes() or ())
    stored = StoredArray(name, shape[::-1] if from_matlab else shape, from_matlab)
    return stored, [each.GetName() for each in dimensions]


def _spelled(name: str) -> str:
    """As in the address of a subdataset."""
    return name.strip('/"').replace(" ", "_")
