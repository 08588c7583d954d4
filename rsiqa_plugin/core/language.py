"""Marks the text that users read."""

from __future__ import annotations


def language() -> str:
    return "en"


def tr(text: str, /, **fields: object) -> str:
    """Return `text` in the user's language, with its `{fields}` filled in."""
    return text.format(**fields)


def phrase(text: str) -> str:
    """Mark a constant that `tr` translates later, once the language is known."""
    return text
