"""The table of clauses in a report: what was required and measured, and the result."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby

from ..core.language import capitalise, join_items, join_with_colon, tr
from ..core.qc.ledger import Check, CheckOutcome
from ..core.qc.wording import append_bands, describe_limit, format_measured
from ..core.score import Score
from ..report.page import Section, Table

MARKS = {
    CheckOutcome.BROKEN: "bad",
    CheckOutcome.WARNED: "warn",
    CheckOutcome.UNKNOWN: "warn",
    CheckOutcome.NOT_APPLICABLE: "quiet",
}
_MAX_LISTED = 3
_WIDTHS = (31, 22, 22, 25)


def build_clause_section(
    ledgers: Sequence[Sequence[Check]], scores: Mapping[str, Score], specification: str
) -> Section:
    """Return a line for each clause, the contract's own first. `ledgers` has the rows of each image."""
    rows_by_clause: dict[str, list[list[Check]]] = defaultdict(list)
    for checks in ledgers:
        own = defaultdict(list)
        for check in checks:
            if check.requirement or check.clause or check.outcome is not CheckOutcome.NOT_APPLICABLE:
                own[check.key or check.clause or capitalise(tr(check.fault.label))].append(check)
        for clause, rows in own.items():
            rows_by_clause[clause].append(sorted(rows, key=_rank))

    captions = tr("Ordered for this job"), tr("Standard checks, which apply as well")
    lines: dict[str, list[tuple[list[str], str]]] = {caption: [] for caption in captions}
    for clause, images in sorted(rows_by_clause.items(), key=lambda item: item[0] in scores):
        rows = [row for image in images for row in image]
        is_ordered = any(
            row.requirement.is_written if row.requirement else row.clause and clause not in scores
            for row in rows
        )
        worst = sorted((image[0] for image in images), key=_rank)
        score = scores.get(clause)
        cells = [
            _name_clause(clause, score, rows),
            _describe_required(rows, score),
            _describe_measured(worst, score),
            _describe_outcome(worst[0]) if len(worst) == 1 else _count_outcomes(worst),
        ]
        lines[captions[not is_ordered]].append((cells, MARKS.get(worst[0].outcome, "")))

    headings = [tr("Clause"), tr("Required"), tr("Measured"), tr("Result")]
    tables = [
        Table(
            headings,
            [cells for cells, _ in group],
            caption if all(lines.values()) else "",
            text_columns=4,
            marks=[mark for _, mark in group],
            widths=_WIDTHS,
        )
        for caption, group in lines.items()
        if group
    ]
    introduction = tr(
        'The limits are those of the specification "{name}". Each value is that of the worst band.',
        name=specification,
    )
    return Section(tr("Clauses"), [introduction], tables=tables)


def _rank(check: Check) -> tuple[int, bool]:
    return list(CheckOutcome).index(check.outcome), check.value is None


def _name_clause(clause: str, score: Score | None, rows: Sequence[Check]) -> str:
    """Return the name, and below it the key and the line of the specification that asks for it."""
    if score is None:
        return clause
    locations = (row.requirement.location for row in rows if row.requirement)
    return f"{score.title}\n{join_items(*filter(None, (score.key, next(locations, ''))))}"


def _describe_required(rows: Sequence[Check], score: Score | None) -> str:
    for row in rows:
        if row.requirement and score:
            limits = (
                join_items(*(describe_limit(limit, score) for limit in group))
                for _, group in groupby(row.requirement.limits, lambda limit: limit.severity)
            )
            return "\n".join(limits)
        if row.required:
            return row.required
    return "" if rows[0].clause else tr("none allowed")


def _describe_measured(rows: Sequence[Check], score: Score | None) -> str:
    """Return the range of the values, or else the few commonest findings with their counts."""
    measured = sorted((row for row in rows if row.value is not None), key=lambda row: row.value or 0)
    if score and measured:
        low, high = format_measured(measured[0], score), format_measured(measured[-1], score)
        values = low if low == high else tr("{low} to {high}", low=low, high=high)
        return f"{values}\n{rows[0].measured}" if len(rows) == 1 and rows[0].measured else values
    if not (score or rows[0].clause):
        return tr("found: {count}", count=sum(row.outcome is not CheckOutcome.MET for row in rows))
    counts = Counter(row.measured for row in rows if row.measured)
    if len(counts) < 2:
        return "".join(counts)
    commonest = [f"{text} ({count})" for text, count in counts.most_common(_MAX_LISTED)]
    return join_items(*commonest, *(["…"] if len(counts) > _MAX_LISTED else []))


def _count_outcomes(rows: Sequence[Check]) -> str:
    counts = Counter(row.outcome for row in rows)
    result = join_items(
        *(join_with_colon(tr(outcome.value), str(count)) for outcome, count in counts.items())
    )
    reasons = {row.reason for row in rows if row.outcome is CheckOutcome.NOT_APPLICABLE}
    return f"{result}\n{reasons.pop()}" if len(counts) == len(reasons) == 1 else result


def _describe_outcome(check: Check) -> str:
    outcome = append_bands(tr(check.outcome.value), check.bands)
    # The reason of a fault with no limit is a defect's description, and is listed there.
    reason = check.reason if check.requirement or check.outcome is CheckOutcome.UNKNOWN else ""
    if check.explained_by:
        reason = tr("a side effect of {fault}", fault=tr(check.explained_by.label))
    return f"{outcome}\n{reason}" if reason else outcome
