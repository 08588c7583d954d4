"""Nameless scratch files, which even a crash does not leave behind."""

from __future__ import annotations

import _thread
import shutil
import tempfile
import time
import weakref
from pathlib import Path
from typing import IO

_SPARE_DISK = 2**30
_POLL_SECONDS = 0.02
_closing: set[IO[bytes]] = set()


def scratch_file(owner: object, folder: Path) -> IO[bytes]:
    """Lasts as long as `owner`."""
    folder.mkdir(parents=True, exist_ok=True)
    file = tempfile.TemporaryFile(buffering=0, dir=folder)  # noqa: SIM115
    weakref.finalize(owner, _close_aside, file)
    return file


def has_room(folder: Path, size: int) -> bool:
    """Counts the space of files that are being closed, by waiting for it."""
    while True:
        freeing = bool(_closing)
        if shutil.disk_usage(folder).free - size > _SPARE_DISK:
            return True
        if not freeing:
            return False
        time.sleep(_POLL_SECONDS)


def _close_aside(file: IO[bytes]) -> None:
    """Freeing a gigabyte can take half a second, which a cancel must not wait for."""
    _closing.add(file)
    try:
        # The garbage collector may call this at any point, and `threading` takes locks.
        _thread.start_new_thread(_close, (file,))
    except RuntimeError:  # out of threads, or Python is exiting
        _close(file)


def _close(file: IO[bytes]) -> None:
    try:
        file.close()
    finally:
        _closing.discard(file)
