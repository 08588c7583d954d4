"""Cheap fingerprints that show whether files, and the sidecars beside them, have changed."""

from __future__ import annotations

import hashlib
import os
from bisect import bisect_left
from collections.abc import Iterator

_SAMPLES = 8
_SAMPLE_BYTES = 4096


def fingerprint_file(path: str) -> str:
    """Return a fingerprint of a file's status and sampled content; empty if it is not a local file."""
    try:
        digest = hashlib.sha256(_format_status(path).encode())
        if os.path.isfile(path):
            # On Windows and some network drives, a copy can keep the size and all the timestamps.
            last = max(os.path.getsize(path) - _SAMPLE_BYTES, 0)
            with open(path, "rb", buffering=0) as file:
                for sample in range(_SAMPLES):
                    file.seek(last * sample // (_SAMPLES - 1))
                    digest.update(file.read(_SAMPLE_BYTES))
    except (OSError, ValueError):
        return ""
    return digest.hexdigest()[:32]


def _format_status(path: str) -> str:
    status = os.stat(path)
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


class SidecarIndex:
    """Finds the files that are named after a raster, as sidecars are. Each folder is listed once."""

    def __init__(self) -> None:
        self._listings: dict[str, list[tuple[str, str]]] = {}

    def describe_sidecars(self, path: str) -> Iterator[str]:
        """Yield the name and status of each file that is named after `path`."""
        folder, file_name = os.path.split(os.path.abspath(path))
        listing = self._list_folder(folder)
        stem = os.path.splitext(file_name)[0].lower()
        for prefix in (stem + ".", stem + "_"):
            first = bisect_left(listing, (prefix, ""))
            last = bisect_left(listing, (prefix + "\U0010ffff", ""))
            for _, name in listing[first:last]:
                try:
                    yield f"{name} {_format_status(os.path.join(folder, name))}"
                except OSError:
                    yield name

    def _list_folder(self, folder: str) -> list[tuple[str, str]]:
        if folder not in self._listings:
            try:
                names = os.listdir(folder)
            except OSError:
                names = []
            # GDAL writes the .properties itself, when it first reads a .gz.
            self._listings[folder] = sorted(
                (name.lower(), name) for name in names if not name.endswith("gz.properties")
            )
        return self._listings[folder]
