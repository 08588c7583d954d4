"""What is kept of each step once it is scored, and of a whole series."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...core.colour.agreement import SPREAD
from ...core.dates import Time
from ...core.findings import Severity
from ...core.numerics.arrays import Array
from ...results.assessment import Assessment

# More would not fit a table's line.
_TABLED_BLOCKS = (4, 8)


@dataclass(frozen=True)
class StepScores:
    label: str
    time: Time | None
    level: str
    words: str
    """The first sentence of its own verdict, or why it was not scored."""
    severity: Severity = Severity.WARN
    scores: dict[str, float | None] = field(default_factory=dict)
    """Empty if it was not scored."""
    similarities: Array | None = None
    """Of its blocks, north up, if they are few."""
    spread: float = math.nan
    """The reference's standard deviation, which colour's verdict weighs the errors by."""
    advice: tuple[str, ...] = ()
    """What its verdict says of units, and the remedy for a shift or a gain."""

    @classmethod
    def of(cls, found: Assessment, label: str, time: Time | None, level: str) -> StepScores:
        blocks = found.blocks.get("SIMILARITY")
        down, across = found.layout.grid.flips
        if blocks is not None:
            fits = all(side <= most for side, most in zip(blocks.shape, _TABLED_BLOCKS))
            blocks = blocks[::down, ::across] if fits else None
        verdict = found.verdict
        spread = float(found.evidence.get(SPREAD, math.nan))
        advice = tuple(
            finding.words
            for before, finding in zip(found.findings, found.findings[1:])
            if finding.words in found.notes or (before.fault in ("shift", "levels") and not finding.qualifies)
        )
        words = verdict.sentences[0]
        return cls(label, time, level, words, verdict.severity, found.scores, blocks, spread, advice)


@dataclass(frozen=True)
class Series(Assessment):
    """Its scores and blocks are the means over the steps, and it has a row a step."""

    steps: list[StepScores]
    worst: Assessment | None
    """The worst step with its pictures, if a preview was asked for."""


def mean_and_deviation(values: Sequence[float]) -> tuple[float | None, float | None]:
    """The sample's standard deviation, which one value or an infinite one does not have."""
    if not values:
        return None, None
    if not all(map(math.isfinite, values)):
        total = sum(values)
        return (None if math.isnan(total) else total), None
    return statistics.fmean(values), statistics.stdev(values) if len(values) > 1 else None


def means_of(steps: Sequence[StepScores]) -> dict[str, float | None]:
    """Each score's mean over the steps that have it."""
    scored = [step.scores for step in steps if step.scores]
    return {
        key: mean_and_deviation([value for own in scored if (value := own[key]) is not None])[0]
        for key in scored[0]
    }


def leading_key(steps: Sequence[StepScores]) -> str:
    """The score that a series is told by."""
    means = means_of(steps)
    return next((key for key in ("SIMILARITY", "SSIM") if means.get(key) is not None), "RMSE")


def worst_of(steps: Sequence[StepScores]) -> StepScores:
    """Of those with the worst verdict, the one with the worst score."""
    key = leading_key(steps)
    sign = 1 if key == "RMSE" else -1
    scored = (step for step in steps if step.scores)
    return max(scored, key=lambda step: (step.severity, sign * (step.scores[key] or 0)))
