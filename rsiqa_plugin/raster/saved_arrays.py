"""Says how to convert the arrays that NumPy and older MATLAB save, which GDAL does not read."""

from __future__ import annotations

import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

from ..core.errors import RsiqaError
from ..core.language import tr
from .axes import StoredArray, image_order
from .hdf_arrays import holds_arrays, largest_of

_HEAD = 1024
_MAT_HEADER = 128
_MAT_COMPRESSED = 15
_MAT_NUMERIC = range(6, 16)


def check_saved_arrays(name: str, path: str) -> None:
    """Refuse a .npy, .npz or version 5 .mat file with the Python that converts it. Only headers are read."""
    try:
        with open(path, "rb") as file:
            start = file.read(_HEAD)
            if start.startswith(b"\x93NUMPY"):
                module, load, arrays = "numpy", "numpy.load", [_numpy_array("", start)]
            elif start.startswith(b"MATLAB 5"):
                module, load, arrays = "scipy.io", "scipy.io.loadmat", list(_matlab_arrays(file))
            elif path.lower().endswith(".npz"):
                module, load, arrays = "numpy", "numpy.load", list(_zipped_arrays(file))
            else:
                return
    except (OSError, ValueError, struct.error, zlib.error, zipfile.BadZipFile):
        return
    arrays = [array for array in arrays if array.is_image]
    if not arrays:
        raise RsiqaError(
            tr("{name} holds no plain array of rows and columns; save the image as a GeoTIFF.", name=name)
        )
    array = largest_of(arrays)
    image = f"{load}({path!r})" + (f"[{array.name!r}]" if array.name else "")
    order = image_order(array.axes)
    if order != sorted(order):
        image += f".transpose{tuple(order)}"
    image += "[0]" * array.axes.count("N")
    output = re.sub(r"\W", "_", array.name or "image") + ".tif"
    # GDAL lacks some of NumPy's types, and only bytes imply a grey range.
    code = (
        f"import {module}; from osgeo import gdal_array; a = {image}; "
        f"gdal_array.SaveArray(a if a.dtype == 'uint8' else a.astype('float32'), '{output}').FlushCache()"
    )
    raise holds_arrays(name, arrays, tr("in Python, {code}", code=code))


def _numpy_array(name: str, head: bytes) -> StoredArray:
    shape = re.search(rb"'shape': \(([^)]*)\)", head)
    return StoredArray(name, tuple(map(int, re.findall(rb"\d+", shape[1]))) if shape else ())


def _zipped_arrays(file: IO[bytes]) -> Iterator[StoredArray]:
    with zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                yield _numpy_array(name.removesuffix(".npy"), member.read(_HEAD))


def _matlab_arrays(file: IO[bytes]) -> Iterator[StoredArray]:
    """Each variable is an element that starts with three of its own: flags, dimensions and name."""
    file.seek(_MAT_HEADER - 2)
    endian = "<" if file.read(2) == b"IM" else ">"
    while tag := file.read(8):
        kind, length = struct.unpack(endian + "II", tag)
        following = file.tell() + length
        head = file.read(min(length, _HEAD))
        if kind == _MAT_COMPRESSED:
            head = zlib.decompressobj().decompress(head, _HEAD)[8:]
        flags, head = _element(head, endian)
        if struct.unpack_from(endian + "I", flags)[0] & 0xFF in _MAT_NUMERIC:
            sides, head = _element(head, endian)
            shape = struct.unpack(f"{endian}{len(sides) // 4}i", sides)
            name = _element(head, endian)[0].decode("latin-1")
            if name:
                yield StoredArray(name, shape, from_matlab=True)
        file.seek(following)


def _element(data: bytes, endian: str) -> tuple[bytes, bytes]:
    """The content of the first element, and what follows it."""
    kind, length = struct.unpack_from(endian + "II", data)
    if kind >> 16:  # up to four bytes are packed into the tag
        return data[4 : 4 + (kind >> 16)], data[8:]
    return data[8 : 8 + length], data[8 + length + -length % 8 :]
