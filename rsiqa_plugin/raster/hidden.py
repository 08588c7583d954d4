"""The hidden folders in which outputs are made, and the clearing of those that a killed run left."""

from __future__ import annotations

import os
import re
import secrets
import shutil
import socket
import sys
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from .locks import COPY, movable, move

NAME = re.compile(r"\.rsiqa-[a-z0-9_]{8,}")
SET_ASIDE = ".replaced"
_LOCK = ".rsiqa.lock"
# Where no lock can tell, as for another computer's run, a folder must lie untouched for this long.
_ABANDONED_SECONDS = 7 * 24 * 3600

if sys.platform == "win32":
    import msvcrt

    def _lock(file: BinaryIO) -> None:
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(file: BinaryIO) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


class HiddenFolder:
    """It holds a lock, which the system frees however the run ends."""

    def __init__(self, parent: str) -> None:
        clear_abandoned(parent)
        self.path = os.path.join(parent, ".rsiqa-" + secrets.token_hex(6))
        # On Windows, mkdtemp would make the outputs private to their owner.
        os.mkdir(self.path)
        try:
            self._file = open(os.path.join(self.path, _LOCK), "wb", buffering=0)  # noqa: SIM115
        except OSError:
            os.rmdir(self.path)
            raise
        # Some shared disks have no locks. The file then stays empty, and only the folder's age counts.
        with suppress(OSError):
            _lock(self._file)
            self._file.write(_computer())

    def names(self) -> list[str]:
        """Of the files that were made in it."""
        names = (name for name in os.listdir(self.path) if name != _LOCK and not NAME.fullmatch(name))
        return sorted(name for name in names if not name.endswith(COPY))

    def try_name(self, name: str) -> None:
        """Raises OSError if the disk takes no file of this name, as Windows takes none with a "?"."""
        path = Path(self.path, name)
        path.touch()
        path.unlink()

    def keep(self) -> str:
        """Move its files to a new folder beside it that the user can see, and return that."""
        for number in count(1):
            kept = os.path.join(os.path.dirname(self.path), f"rsiqa-results-{number}")
            with suppress(FileExistsError):
                os.mkdir(kept)
                break
        for name in self.names():
            move(movable(os.path.join(self.path, name)), os.path.join(kept, name))
        return kept

    def remove(self) -> None:
        self._file.close()
        shutil.rmtree(self.path, ignore_errors=True)


def _computer() -> bytes:
    # On Windows, platform.node asks WMI, which may take seconds.
    return f"{socket.gethostname()}\n".encode()


def clear_abandoned(parent: str) -> None:
    with suppress(OSError):
        for name in filter(NAME.fullmatch, os.listdir(parent)):
            folder = Path(parent, name)
            with suppress(OSError):
                if not folder.is_symlink() and _is_abandoned(folder):
                    _put_back(folder)
                    shutil.rmtree(folder)


def _is_abandoned(folder: Path) -> bool:
    if (folder / _LOCK).exists() and (folder / _LOCK).stat().st_size:
        with open(folder / _LOCK, "r+b") as file:
            try:
                _lock(file)
            except OSError:
                return False
            if file.read() == _computer():
                return True
    touched = max(path.stat().st_mtime for path in (folder, *folder.iterdir()))
    return time.time() - touched > _ABANDONED_SECONDS


def _put_back(folder: Path) -> None:
    """A run that was killed while it moved its files in may hold the only copy of an earlier one."""
    for path in folder.glob("*" + SET_ASIDE):
        was_to_be_replaced = path.with_suffix("").exists()
        if was_to_be_replaced and not (folder.parent / path.stem).exists():
            path.replace(folder.parent / path.stem)
