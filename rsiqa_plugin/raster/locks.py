"""Files that are held open. Windows lets nobody move one, and QGIS holds every file that it has loaded."""

from __future__ import annotations

import os
import shutil
import time
from collections.abc import Iterable

from ..core.errors import RsiqaError
from ..core.language import tr

COPY = ".rsiqa-copy"
# Windows' codes for a sharing violation and a lock violation, and SQLite's words for the same.
_CODES = (32, 33)
_WORDS = ("database is locked", "table is locked")
# A virus scanner or an indexer holds a new file for a moment, so a move is tried again after these pauses.
_PAUSES = (0.05, 0.15, 0.4, 0.9)


class Locked(RsiqaError):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.name = name

    def __str__(self) -> str:
        return tr(
            "{name} is in use; remove its layer from the QGIS project, close it in other programs, or choose "
            "another name for the output.",
            name=self.name,
        )


def is_lock(error: Exception) -> bool:
    if isinstance(error, OSError):
        return getattr(error, "winerror", None) in _CODES
    return any(words in str(error) for words in _WORDS)


def move(origin: str, target: str) -> None:
    for pause in _PAUSES:
        try:
            return os.replace(origin, target)
        except OSError as error:
            if not is_lock(error):
                raise
        time.sleep(pause)
    return os.replace(origin, target)


def is_held(path: str) -> bool:
    """Moving a file onto itself changes nothing, and is refused just as a real move would be."""
    try:
        move(path, path)
    except OSError as error:
        return is_lock(error)
    return False


def check_not_held(paths: Iterable[str]) -> None:
    for path in filter(is_held, filter(os.path.isfile, paths)):
        raise Locked(os.path.basename(path))


def movable(staged: str) -> str:
    """A finished file of ours, or a copy beside it if something that read it has not let go."""
    return shutil.copyfile(staged, staged + COPY) if is_held(staged) else staged
