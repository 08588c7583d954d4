"""The parts of a report that every assessment shares."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from ..core.language import phrase, tr
from ..core.score import RASTER_UNITS, Better, Score, formatted
from ..results.assessment import Assessment
from ..results.facts import literal
from .parts import Page, ScoreLine, Section, Table

OTHER_FAULTS = phrase(
    "This verdict is on blur and noise. For stripes, holes, cloud, exposure and the other faults, use "
    "Inspect an image (rsiqa:inspect) or Accept a delivery (rsiqa:accept)."
)
MAIN_SCORES = 4


def framed(
    assessment: Assessment,
    *,
    title: str,
    subject: str,
    picture: Section | None,
    main: Sequence[str],
    sections: Sequence[Section],
) -> Page:
    """`main` is as for `main_and_other`."""
    scores = [assessment.described[key] for key in assessment.scores]
    first, others = main_and_other(scores, assessment.scores, main)
    return Page(
        title=title,
        subject=subject,
        verdict=assessment.verdict,
        picture=picture,
        scores=first,
        sections=sections,
        other_scores=others,
        facts=[*assessment.inputs, *assessment.settings],
        notes=assessment.notes,
        references=citations(scores),
    )


def main_and_other(
    scores: Iterable[Score], values: Mapping[str, float | None], main: Sequence[str]
) -> tuple[list[ScoreLine], list[ScoreLine]]:
    """`main` lists keys from the most telling down. One that is undefined gives way to the next."""
    lines = {
        score.key: score_line(score, values[score.key]) for score in sorted(scores, key=lambda s: s.is_minor)
    }
    defined = [key for key in main if values.get(key) is not None]
    first = [lines.pop(key) for key in (defined or main)[:MAIN_SCORES]]
    return first, list(lines.values())


def citations(scores: Iterable[Score]) -> list[str]:
    return list(dict.fromkeys(score.source for score in scores if score.source))


def score_line(score: Score, value: float | None) -> ScoreLine:
    direction = "" if score.better is Better.NEITHER else tr(score.better.value)
    return ScoreLine(score.title, score.key, formatted(value), tr(score.reading), direction)


def unit_of(assessment: Assessment) -> str:
    """That of the rasters' values. Empty if their files do not say."""
    return str(assessment.evidence.get("unit", ""))


def in_unit(described: Mapping[str, Score], unit: str) -> dict[str, Score]:
    """With the unit's name, if it is known, in place of "raster units"."""
    # A score's unit passes through `tr`.
    name = literal(unit) or RASTER_UNITS
    return {key: replace(s, unit=name) if s.unit == RASTER_UNITS else s for key, s in described.items()}


def pair_subject(assessment: Assessment) -> str:
    test, reference = assessment.names
    return tr("{test} against {reference}", test=test, reference=reference)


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
