"""A score's column in the summary, as the report and the LaTeX table both show it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from ...core.score import Score
from .summary import Ranking

_MOST_DECIMALS = 8


class Cell(NamedTuple):
    mean: str
    """Digits, "inf" or "-inf"; empty if it is undefined."""
    deviation: str
    is_best: bool


def cells_of(ranking: Ranking, score: Score) -> list[Cell]:
    """For each ranked candidate, with the same decimals down the column."""
    rows, leaders = ranking.ranked, ranking.leaders(score)
    decimals = decimals_for(row[score.key] for row in rows)
    return [
        Cell(
            digits(row[score.key], decimals),
            digits(row[f"{score.key}_SD"], decimals),
            row["CANDIDATE"] in leaders,
        )
        for row in rows
    ]


def decimals_for(values: Iterable[float | None]) -> int:
    """Four digits of the largest. Under 1, four decimals unless those would leave fewer than three digits."""
    largest = max((abs(value) for value in values if value is not None and math.isfinite(value)), default=0)
    if largest < 10**-_MOST_DECIMALS:
        return 4
    order = math.floor(math.log10(largest))
    return max(3 - order, 0) if largest > 1 else min(max(2 - order, 4), _MOST_DECIMALS)


def digits(value: float | None, decimals: int) -> str:
    # Adding 0 turns the -0.0 of a rounded small negative into 0.0.
    return "" if value is None else f"{round(value, decimals) + 0:.{decimals}f}"
