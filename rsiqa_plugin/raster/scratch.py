"""Nameless scratch files, which even a crash does not leave behind."""

from __future__ import annotations

import os
import secrets
import shutil
import sys
import weakref
from pathlib import Path
from typing import IO

_SPARE_DISK = 2**30


def scratch_file(owner: object, folder: Path) -> IO[bytes]:
    """Lasts as long as `owner`."""
    folder.mkdir(parents=True, exist_ok=True)
    # On Windows, tempfile would try two thousand million names in a folder that cannot be written.
    path = folder / f"scratch-{secrets.token_hex(8)}"
    flags = os.O_RDWR | os.O_CREAT | os.O_EXCL
    if sys.platform == "win32":
        descriptor = os.open(path, flags | os.O_BINARY | os.O_TEMPORARY)
    else:
        descriptor = os.open(path, flags, 0o600)
        path.unlink()
    file = os.fdopen(descriptor, "r+b", buffering=0)
    weakref.finalize(owner, file.close)
    return file


def has_room(folder: Path, size: int) -> bool:
    return shutil.disk_usage(folder).free - size > _SPARE_DISK
