"""What `compare_set` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...core.findings import Verdict
from ...core.language import sentences, tr
from ...core.result import Row
from ...core.score import Score
from ...results.facts import Facts
from ..series.record import StepScores
from .crops import Crops
from .items import Gap
from .summary import Ranking

LABELS: dict[str, type] = {
    "CANDIDATE": str,
    "ITEM": str,
    "IN_MEANS": int,
    "RANK": int,
    "ITEMS": int,
    "TIME": str,
}
"""The columns of the two tables that are not scores."""


@dataclass(frozen=True)
class SetComparison:
    """What `compare_set` found. Its other attributes are private, and feed the outputs.

    Attributes
    ----------
    rows : list of dict
        A row for each pair that was scored: CANDIDATE, ITEM, the scores, and IN_MEANS, which is 1 or 0.
        In a series, TIME follows.
    summary : list of dict
        A row for each candidate, from best to worst: CANDIDATE, RANK, ITEMS, and each score's mean under
        its own name and its standard deviation with _SD. None stands for what is undefined.
    best_name : str
        The candidate with the highest mean Q2N, or SIMILARITY.
    notes : list of str
        The set's grey range, what was left out and why, and every assumption that was made.
    """

    rows: list[Row]
    ranking: Ranking
    verdict: Verdict
    scores: Sequence[Score]
    main_scores: Sequence[Score]
    """Those for a paper's table."""
    gaps: list[Gap]
    scale_notes: list[str]
    other_notes: list[str]
    subject: str
    facts: Facts
    files: tuple[str, ...]
    """The input files, which no output may replace."""
    crops: Crops | None
    series: dict[str, list[StepScores]]
    """The steps of each ranked candidate, if the items are steps in time."""

    @property
    def summary(self) -> list[Row]:
        return self.ranking.rows

    @property
    def best_name(self) -> str:
        return str(self.ranking.best["CANDIDATE"])

    @property
    def notes(self) -> list[str]:
        gaps = (tr("{candidate} was not scored on {item}: {cause}", **gap._asdict()) for gap in self.gaps)
        return [*self.scale_notes, *gaps, *self.other_notes]

    @property
    def how_to_read(self) -> str:
        """The caption of a table of the summary."""
        count = len(self.ranking.items)
        parts = [tr("Scores against the reference.")]
        if count > 1:
            parts = [tr("Mean and standard deviation over {count} items.", count=count)]
        if len(self.ranking.ranked) > 1:
            parts.append(tr("The best of each column is in bold."))
        return sentences(*parts)
