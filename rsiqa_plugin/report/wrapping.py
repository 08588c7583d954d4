"""Where a line may break inside a file name, which a browser takes for one long word."""

from __future__ import annotations

import re

# Shorter names fit the narrowest column whole. Chinese text may break anywhere, and ends a word.
_LONG_WORD = re.compile(r"[^\s\u2e80-\u9fff\uff00-\uffef]{17,}")
_AFTER_SEPARATOR = re.compile(r"(?<=[-_./\\])(?=[^-_./\\,;:)])")


def pieces(text: str) -> list[str]:
    """The text, cut after each run of separators in its long words."""
    cuts = [
        word.start() + place.start()
        for word in _LONG_WORD.finditer(text)
        for place in _AFTER_SEPARATOR.finditer(word[0])
    ]
    return [text[start:end] for start, end in zip([0, *cuts], [*cuts, len(text)])]


def is_unbreakable(text: str) -> bool:
    """Whether a word is too long for a table's column, even in pieces."""
    return any(len(word) > 24 for piece in pieces(text) for word in _LONG_WORD.findall(piece))
