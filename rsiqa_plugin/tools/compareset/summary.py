"""Each candidate's means and deviations, over items that make them comparable, and which is the best."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from ...core.result import Row
from ...core.score import Better, Score
from ..series.record import mean_and_deviation


@dataclass(frozen=True)
class Ranking:
    rows: list[Row]
    """A row a candidate, from best to worst, and last those that are not ranked."""
    by: Score
    items: set[str]
    """Those that the means are taken over."""
    fewer: dict[str, int]
    """The scores that are undefined for some of those items, and how many their means are taken over."""

    @property
    def best(self) -> Row:
        return self.rows[0]

    @property
    def ranked(self) -> list[Row]:
        return [row for row in self.rows if row["RANK"]]

    def leaders(self, score: Score) -> set[str]:
        """The candidates with the best mean; none if that would be all of them."""
        merits = {
            row["CANDIDATE"]: merit(score, row[score.key]) for row in self.rows if row[score.key] is not None
        }
        if score.better is Better.NEITHER or len(set(merits.values())) < 2:
            return set()
        return {name for name, value in merits.items() if value == max(merits.values())}


def merit(score: Score, value: float) -> float:
    """Higher is better."""
    return {Better.LOWER: -value, Better.NEAR_ZERO: -abs(value), Better.NEAR_ONE: -abs(value - 1)}.get(
        score.better, value
    )


def ranking_of(
    rows: Sequence[Row], candidates: Sequence[str], scores: Sequence[Score], keys: Sequence[str]
) -> Ranking:
    """By the first of `keys` that every compared candidate has. Equal means share a rank."""
    found: dict[str, dict[str, Row]] = {name: {} for name in candidates}
    for row in rows:
        found[row["CANDIDATE"]][row["ITEM"]] = row
    compared, items = _comparable(found)
    summary: dict[str, Row] = {
        name: {"CANDIDATE": name, "RANK": None, "ITEMS": len(items) if name in compared else 0}
        for name in candidates
    }
    fewer = {}
    for key in (score.key for score in scores):
        having, defined = _comparable(
            {name: [item for item in items if found[name][item][key] is not None] for name in compared}
        )
        if 0 < len(defined) < len(items):
            fewer[key] = len(defined)
        for name, row in summary.items():
            values = [found[name][item][key] for item in defined] if name in having else []
            row[key], row[f"{key}_SD"] = mean_and_deviation(values)
    key = max(keys, key=lambda key: sum(summary[name][key] is not None for name in compared))
    by = next(score for score in scores if score.key == key)
    merits = {
        name: -math.inf if summary[name][key] is None else merit(by, summary[name][key]) for name in compared
    }
    for name, own in merits.items():
        summary[name]["RANK"] = 1 + sum(other > own for other in merits.values())
    return Ranking(sorted(summary.values(), key=lambda row: row["RANK"] or math.inf), by, items, fewer)


def _comparable(items: Mapping[str, Collection[str]]) -> tuple[list[str], set[str]]:
    """The candidates that can be compared, and the items that all of those have.

    One that would leave no item in common with those that have more is left out.
    """
    names: list[str] = []
    common: set[str] = set()
    for name in sorted(items, key=lambda name: -len(items[name])):
        shared = common.intersection(items[name]) if names else set(items[name])
        if shared:
            names.append(name)
            common = shared
    return names, common
