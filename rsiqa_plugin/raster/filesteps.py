"""Steps on an output file that fail in one sentence."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.errors import RsiqaError
from ..core.language import tr
from .calls import GdalError
from .hidden import NAME
from .locks import Locked, is_lock, move

_PROBE_BYTES = 2**16
_HIDDEN = re.compile(NAME.pattern + r"[/\\]")


@contextmanager
def writing(path: str) -> Iterator[None]:
    """Turn any failure to write `path` into one sentence."""
    try:
        yield
    except (OSError, GdalError) as error:
        if is_lock(error):
            raise Locked(os.path.basename(path)) from None
        raise RsiqaError(
            tr(
                "{name} cannot be written ({reason}); choose an existing, writable folder with free space.",
                name=os.path.basename(path),
                reason=re.sub(_HIDDEN, "", str(getattr(error, "strerror", None) or error)),
            )
        ) from None


def check_can_grow(path: str) -> None:
    """OGR and Qt say nothing when the disk fills, so a file with no room left is taken to be cut short."""
    with writing(path), open(path, "r+b") as file:
        size = file.seek(0, os.SEEK_END)
        file.write(bytes(_PROBE_BYTES))
        file.flush()
        file.truncate(size)


@contextmanager
def moved(origin: str, target: str) -> Iterator[None]:
    """Move a file, and move it back if what follows fails."""
    with writing(origin):
        move(origin, target)
    try:
        yield
    except BaseException:
        move(target, origin)
        raise
