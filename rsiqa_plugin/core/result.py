"""The result of an array function."""

from __future__ import annotations

from dataclasses import dataclass

from .arrays import Array


@dataclass(frozen=True)
class Scores:
    """What an array function returns. Keys are the outputs' names in the Processing tools."""

    scores: dict[str, float | None]
    """None stands for a score that is undefined."""
    blocks: dict[str, Array]
    """One value a block, NaN where a block has none."""
    data_range: float
