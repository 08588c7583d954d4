"""The parts of a report that every assessment shares."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.language import phrase, tr
from ..core.score import formatted
from ..results.assessment import Assessment
from .parts import Page, ScoreLine, Section, Table

OTHER_FAULTS = phrase(
    "This verdict is on blur and noise. For stripes, holes, cloud, exposure and the other faults, use "
    "Inspect an image (rsiqa:inspect) or Accept a delivery (rsiqa:accept)."
)


def framed(
    assessment: Assessment,
    *,
    title: str,
    subject: str,
    sections: Sequence[Section],
) -> Page:
    scores = [assessment.described[key] for key in assessment.scores]
    lines = {
        s: ScoreLine(s.title, s.key, formatted(assessment.scores[s.key]), tr(s.better.value), tr(s.reading))
        for s in scores
    }
    return Page(
        title=title,
        subject=subject,
        verdict=assessment.verdict,
        scores=[line for score, line in lines.items() if not score.is_minor],
        minor_scores=[line for score, line in lines.items() if score.is_minor],
        sections=sections,
        facts=[*assessment.inputs, *assessment.settings],
        notes=assessment.notes,
        references=list(dict.fromkeys(score.source for score in scores if score.source)),
    )


def pair_captions(assessment: Assessment) -> tuple[str, str]:
    test, reference = assessment.names
    return tr("Input: {name}", name=test), tr("Reference: {name}", name=reference)


def summary_table(assessment: Assessment, keys: Sequence[str] = (), caption: str = "") -> Table:
    """The assessment's rows: the columns that hold anything, then `keys` or every score."""
    rows = assessment.rows
    columns = [
        c for c in assessment.columns if c.is_shown and any(row[c.key] not in ("", None) for row in rows)
    ]
    keys = keys or [key for key in rows[0] if key in assessment.described]
    return Table(
        [*(tr(column.label) for column in columns), *(assessment.described[key].title for key in keys)],
        [[_shown(row[key]) for key in (*(column.key for column in columns), *keys)] for row in rows],
        caption,
        text_columns=sum(column.kind is not float for column in columns),
    )


def _shown(cell: str | float | None) -> str:
    return cell if isinstance(cell, str) else formatted(cell)
