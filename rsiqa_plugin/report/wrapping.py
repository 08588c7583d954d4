"""Where a line may break inside a file name, which a browser takes for one long word."""

from __future__ import annotations

import re

# Shorter names fit the narrowest column whole. Chinese text may break anywhere, and ends a word.
_LONG_WORD = re.compile(r"([^\s\u2e80-\u9fff\uff00-\uffef]{17,})")
_AFTER_SEPARATOR = re.compile(r"(?<=[-_./\\])(?=[^-_./\\,;:)])")
_EXTENSION = re.compile(r"\w{1,4}\W*")
_SHORT = 16


def runs(text: str) -> list[list[str]]:
    """The text in runs, each a list of pieces. Only a long word has several, cut after its separators."""
    parts = _LONG_WORD.split(text)
    return [_pieces(part) if place % 2 else [part] for place, part in enumerate(parts) if part]


def _pieces(word: str) -> list[str]:
    *first, last = _AFTER_SEPARATOR.split(word)
    if first and _EXTENSION.fullmatch(last) and len(first[-1] + last) <= _SHORT:
        last = first.pop() + last  # "tif" would look lost on a line of its own
    return [*first, last]


def with_breaks(text: str) -> str:
    """For an attribute, which can hold no markup."""
    return "".join("\N{ZERO WIDTH SPACE}".join(run) for run in runs(text))


def is_unbreakable(text: str) -> bool:
    """Whether a word is too long for a table's column, even in pieces."""
    return any(len(piece) > 24 for word in _LONG_WORD.findall(text) for piece in _pieces(word))
