"""File operations behind `Staging`: write errors, files that are open elsewhere, and hidden folders.

Windows lets nobody move an open file, and QGIS keeps every loaded file open.
"""

from __future__ import annotations

import os
import re
import secrets
import shutil
import socket
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from ..open.calls import GdalError
from .refusals import build_write_error

SET_ASIDE = ".replaced"
"""The suffix of an earlier output while its successor is moved in."""
_COPY_SUFFIX = ".rsiqa-copy"
_LOCK_FILE = ".rsiqa.lock"
_FOLDER_NAME = re.compile(r"\.rsiqa-[a-z0-9_]{8,}")
_FOLDER_IN_PATH = re.compile(_FOLDER_NAME.pattern + r"[/\\]")
# Windows' codes for a sharing violation and a lock violation, and SQLite's messages for the same.
_WINDOWS_LOCK_CODES = (32, 33)
_SQLITE_LOCK_MESSAGES = ("database is locked", "table is locked")
# A virus scanner or an indexer holds a new file for a moment, so a move is retried after these pauses.
_RETRY_SECONDS = (0.05, 0.15, 0.4, 0.9)
# Where no lock can tell, as for another computer's run, a folder is abandoned after this long untouched.
_ABANDONED_SECONDS = 7 * 24 * 3600
_PROBE_BYTES = 2**16

if sys.platform == "win32":
    import msvcrt

    def _lock(file: BinaryIO) -> None:
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(file: BinaryIO) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _is_lock_error(error: Exception) -> bool:
    if isinstance(error, OSError):
        return getattr(error, "winerror", None) in _WINDOWS_LOCK_CODES
    return any(message in str(error) for message in _SQLITE_LOCK_MESSAGES)


@contextmanager
def convert_write_errors(path: str) -> Iterator[None]:
    """Turn any failure to write `path` into a WriteError."""
    try:
        yield
    except (OSError, GdalError) as error:
        if _is_lock_error(error):
            raise build_write_error("locked", path) from None
        reason = _FOLDER_IN_PATH.sub("", str(getattr(error, "strerror", None) or error))
        raise build_write_error("write_failed", path, reason=reason) from None


def check_can_grow(path: str) -> None:
    """Treat a file that cannot grow as truncated, since OGR and Qt do not report a full disk."""
    with convert_write_errors(path), open(path, "r+b") as file:
        size = file.seek(0, os.SEEK_END)
        file.write(bytes(_PROBE_BYTES))
        file.flush()
        file.truncate(size)


def _move(origin: str, target: str) -> None:
    for pause in _RETRY_SECONDS:
        try:
            return os.replace(origin, target)
        except OSError as error:
            if not _is_lock_error(error):
                raise
        time.sleep(pause)
    return os.replace(origin, target)


@contextmanager
def move_undoably(origin: str, target: str) -> Iterator[None]:
    """Move a file, and move it back if what follows fails."""
    with convert_write_errors(origin):
        _move(origin, target)
    try:
        yield
    except BaseException:
        _move(target, origin)
        raise


def _is_open_elsewhere(path: str) -> bool:
    # Moving a file onto itself changes nothing, and is refused just as a real move would be.
    try:
        _move(path, path)
    except OSError as error:
        return _is_lock_error(error)
    return False


def check_not_open(paths: Iterable[str]) -> None:
    for path in filter(_is_open_elsewhere, filter(os.path.isfile, paths)):
        raise build_write_error("locked", path)


def copy_if_open(staged: str) -> str:
    """Return the path of a staged file, or of a copy of it if a reader still has it open."""
    return shutil.copyfile(staged, staged + _COPY_SUFFIX) if _is_open_elsewhere(staged) else staged


class HiddenFolder:
    """A folder for staged outputs. It holds a lock, which the system frees however the run ends."""

    def __init__(self, parent: str) -> None:
        _clear_abandoned(parent)
        self.path = os.path.join(parent, ".rsiqa-" + secrets.token_hex(6))
        # On Windows, mkdtemp would make the outputs private to their owner.
        os.mkdir(self.path)
        try:
            self._file = open(os.path.join(self.path, _LOCK_FILE), "wb", buffering=0)  # noqa: SIM115
        except OSError:
            os.rmdir(self.path)
            raise
        # Some shared disks have no locks. The file then stays empty, and only the folder's age counts.
        with suppress(OSError):
            _lock(self._file)
            self._file.write(_read_host_name())

    def list_files(self) -> list[str]:
        """Return the names of the staged files."""
        names = (
            name for name in os.listdir(self.path) if name != _LOCK_FILE and not _FOLDER_NAME.fullmatch(name)
        )
        return sorted(name for name in names if not name.endswith(_COPY_SUFFIX))

    def check_name(self, name: str) -> None:
        """Raise OSError if the disk refuses this file name, as Windows does one with a "?"."""
        path = Path(self.path, name)
        path.touch()
        path.unlink()

    def rescue_files(self) -> str:
        """Move the staged files to a new visible folder beside this one, and return its path."""
        for number in count(1):
            visible = os.path.join(os.path.dirname(self.path), f"rsiqa-results-{number}")
            with suppress(FileExistsError):
                os.mkdir(visible)
                break
        for name in self.list_files():
            _move(copy_if_open(os.path.join(self.path, name)), os.path.join(visible, name))
        return visible

    def remove(self) -> None:
        self._file.close()
        shutil.rmtree(self.path, ignore_errors=True)


def _read_host_name() -> bytes:
    # On Windows, platform.node asks WMI, which may take seconds.
    return f"{socket.gethostname()}\n".encode()


def _clear_abandoned(parent: str) -> None:
    with suppress(OSError):
        for name in filter(_FOLDER_NAME.fullmatch, os.listdir(parent)):
            folder = Path(parent, name)
            with suppress(OSError):
                if not folder.is_symlink() and _is_abandoned(folder):
                    _restore_outputs(folder)
                    shutil.rmtree(folder)


def _is_abandoned(folder: Path) -> bool:
    if (folder / _LOCK_FILE).exists() and (folder / _LOCK_FILE).stat().st_size:
        with open(folder / _LOCK_FILE, "r+b") as file:
            try:
                _lock(file)
            except OSError:
                return False
            if file.read() == _read_host_name():
                return True
    touched = max(path.stat().st_mtime for path in (folder, *folder.iterdir()))
    return time.time() - touched > _ABANDONED_SECONDS


def _restore_outputs(folder: Path) -> None:
    """Put back the earlier outputs that a killed run had set aside, which may be their only copies."""
    for path in folder.glob("*" + SET_ASIDE):
        has_successor = path.with_suffix("").exists()
        if has_successor and not (folder.parent / path.stem).exists():
            path.replace(folder.parent / path.stem)
