"""Lists folders and reads metadata, on a disk or in an archive alike."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator

from osgeo import gdal

from ..calls import GdalError, checked

_LONGEST_TEXT = 16 * 2**20


def joined(folder: str, *names: str) -> str:
    """GDAL's virtual paths take a slash on Windows too."""
    if folder.startswith("/vsi"):
        return "/".join([folder, *names])
    return os.path.normpath(os.path.join(folder, *names))


def names_in(folder: str) -> list[str]:
    """Empty if it is no folder, or cannot be read."""
    try:
        names = checked(gdal.ReadDir, folder) or []
    except GdalError:
        return []
    return sorted(name for name in names if not name.startswith("."))


def paths_in(folder: str, pattern: str = ".*") -> list[str]:
    """Those whose whole names match, in any case."""
    matches = re.compile(pattern, re.IGNORECASE).fullmatch
    return [joined(folder, name) for name in filter(matches, names_in(folder))]


def files_under(folder: str) -> Iterator[str]:
    for root, _, names in os.walk(folder):
        yield from (os.path.join(root, name) for name in sorted(names))


def text_of(path: str) -> str:
    """Empty if the file cannot be read."""
    try:
        handle = checked(gdal.VSIFOpenL, path, "rb")
        if handle is None:
            return ""
        try:
            data = checked(gdal.VSIFReadL, 1, _LONGEST_TEXT, handle)
        finally:
            gdal.VSIFCloseL(handle)
    except GdalError:
        return ""
    return bytes(data or b"").decode("utf-8", "replace")


def elements(xml: str, tag: str) -> list[str]:
    """The content of each element with this name, in any namespace."""
    name = rf"(?:\w+:)?{tag}"
    return [text.strip() for text in re.findall(rf"<{name}(?:\s[^>]*)?>(.*?)</{name}>", xml, re.DOTALL)]


def element(xml: str, tag: str) -> str:
    return next(iter(elements(xml, tag)), "")


def number_in(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None
