"""A set whose items are the steps of a series, as each candidate's steps in order of time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...core.dates import labels
from ...core.findings import Finding
from ...core.language import tr, with_colon
from ..series.record import StepScores
from ..series.verdict import series_findings
from .items import Item, Pairing
from .scoring import Scored
from .summary import Ranking


def _step_labels(items: list[Item]) -> dict[str, str]:
    """What each item is called as a step. Empty unless the set is a series."""
    if len(items) > 1 and all(item.is_step for item in items):
        return {item.name: item.name for item in items}
    dated = {item.name: item.time for item in items if item.time}
    if len(dated) < 2 or len(set(dated.values())) < len(dated):
        return {}
    return {**{item.name: item.name for item in items}, **dict(zip(dated, labels(list(dated.values()))))}


def lines_of(ranking: Ranking, pairing: Pairing, scored: Scored) -> dict[str, list[StepScores]]:
    """For each ranked candidate, best first. Only the steps in the set's means have scores."""
    names = _step_labels(pairing.items)
    if not names:
        return {}
    causes = {(gap.candidate, gap.item): gap.cause for gap in (*pairing.gaps, *scored.gaps)}

    def step(candidate: str, item: Item) -> StepScores:
        if item.name in ranking.items:
            return replace(scored.steps[candidate, item.name], label=names[item.name])
        cause = causes.get((candidate, item.name)) or tr("Not every candidate has it.")
        return StepScores(names[item.name], item.time, item.level, cause)

    candidates = [row["CANDIDATE"] for row in ranking.ranked]
    return {candidate: [step(candidate, item) for item in pairing.items] for candidate in candidates}


def best_findings(lines: dict[str, list[StepScores]]) -> Iterator[Finding]:
    """On the best candidate's series, which is named if there are others."""
    for name, steps in list(lines.items())[:1]:
        first, *others = series_findings(steps)
        yield replace(first, words=with_colon(name, first.words)) if len(lines) > 1 else first
        yield from others
