"""Reads the small text files that users write: specifications, lists, tables and colour maps."""

from __future__ import annotations

import os

from ..core.errors import ParameterError
from ..core.language import tr

# A few lines cannot tell all encodings apart, so only those that editors and spreadsheets save are tried.
_ENCODINGS = [
    *("utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be"),
    *("cp1252", "gb18030", "cp1251", "cp1253", "cp949", "shift_jis", "latin_1"),
]


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """Return the text of a file, in whichever encoding it was saved."""
    from charset_normalizer import from_bytes  # the array functions need numpy alone

    with open(path, "rb") as file:
        content = file.read(max_bytes + 1)
    if len(content) > max_bytes:
        name = os.path.basename(path)
        message = tr(
            "{name} is over the limit of {size} bytes; choose a text file.", name=name, size=max_bytes
        )
        raise ParameterError(message, cause="file_too_large", name=name)
    return str(from_bytes(content, threshold=1, cp_isolation=_ENCODINGS).best()).lstrip("\ufeff")
