"""A defect as the reviewer sees it, and what the reviewer's decisions do to the ledger."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ..language import join_sentences, tr
from ..result import Feature, Row
from .ledger import UNCHECKED, Check, CheckOutcome

CONFIRMED = "CONFIRMED"
DISMISSED = "DISMISSED"
REVIEW_FIELDS = ("DECISION", "COMMENT", "REVIEWER", "REVIEWED_AT")

# The values of STATE, which compares a defect with the run of DECISIONS.
NEW = "NEW"
OPEN = "OPEN"
FIXED = "FIXED"
ABSENT = "ABSENT"
"""Its image, or its check, was not a part of this run."""
EARLIER = "EARLIER"
"""Its decision was made on other pixels, or on another finding."""
PAST_STATES = (FIXED, ABSENT, EARLIER)
"""Such a row is kept for the record, and has no say in the verdict."""


def _read_field(name: str) -> property:
    return property(lambda defect: defect.place.values.get(name) or "")


@dataclass(frozen=True, eq=False)
class Defect:
    """One row of the layer of faults.

    Attributes
    ----------
    id, image, description, checksum : str
        ID, NAME (empty for a gap), DESCRIPTION and CHECKSUM.
    x, y : float or None
        Its place in the image's CRS.
    decision, comment, reviewer, reviewed_at : str
        The review. `decision` is "", "CONFIRMED" or "DISMISSED".
    state : str
        Against `decisions`: "NEW", "OPEN", "FIXED", "ABSENT" or "EARLIER". The last three do not count.
    """

    check: Check
    """The finding, before any decision."""
    place: Feature
    """The row's values, and its polygon in the layer's CRS."""
    rows: tuple[Check, ...] = ()
    """The rows of the ledger that it stands for, with their other defects."""
    is_redelivered: bool = False
    """Its image has changed since the run of DECISIONS."""

    id = _read_field("ID")
    image = _read_field("NAME")
    description = _read_field("DESCRIPTION")
    crs = _read_field("CRS")
    checksum = _read_field("CHECKSUM")
    decision = _read_field("DECISION")
    comment = _read_field("COMMENT")
    reviewer = _read_field("REVIEWER")
    reviewed_at = _read_field("REVIEWED_AT")
    state = _read_field("STATE")
    x = property(lambda defect: defect.place.values.get("X"))
    y = property(lambda defect: defect.place.values.get("Y"))

    @property
    def counts(self) -> bool:
        """Whether it has a say in the verdict."""
        return self.decision != DISMISSED and self.state not in PAST_STATES

    @property
    def fails(self) -> bool:
        return self.counts and (self.decision == CONFIRMED or self.place.values["SEVERITY"] == "FAILED")

    def with_values(self, **values: object) -> Defect:
        return replace(self, place=replace(self.place, values={**self.place.values, **values}))


class Reviewed:
    """A result that lists defects. Its counts are None unless it was given decisions."""

    defects: list[Defect]
    has_decisions: bool

    def _count(self, state: str) -> int | None:
        return sum(defect.state == state for defect in self.defects) if self.has_decisions else None

    fixed = property(lambda result: result._count(FIXED))
    open = property(lambda result: result._count(OPEN))
    new = property(lambda result: result._count(NEW))

    def list_fault_rows(self, systems: Mapping[str, str]) -> list[Feature]:
        """Return this run's defects, and the earlier ones that hold somebody's work.

        `systems` names the CRS of each image.
        """
        return [
            defect.with_values(CRS=defect.crs or systems.get(defect.image, "")).place
            for defect in self.defects
            if defect.state not in PAST_STATES or is_reviewed(defect.place.values)
        ]


def get_review(values: Row) -> Row:
    return {name: values.get(name) or "" for name in REVIEW_FIELDS}


def is_drawn(values: Row) -> bool:
    """Return whether a person added the row. The released format has no IDs, but rates every row."""
    if values.get("ID"):
        return str(values["ID"]).startswith("D")
    is_of_whole_file = values.get("FAULT") in ("unchecked", "broken", "blank", "duplicate", "format")
    return values.get("VALUE") is None and not (is_of_whole_file and values.get("SEVERITY"))


def is_reviewed(values: Row) -> bool:
    return any(get_review(values).values()) or is_drawn(values)


def is_worse(found: Row, judged: Row) -> bool:
    """Return whether a finding goes beyond the one that was decided on, as under another specification."""
    if judged.get("SEVERITY") and found["SEVERITY"] != judged["SEVERITY"]:
        return bool(found["SEVERITY"] == "FAILED")
    if judged.get("SCORE") and found["SCORE"] != judged["SCORE"]:
        return True
    value, earlier, limit = found["VALUE"], judged.get("VALUE"), found["LIMIT"]
    if value is None or earlier is None or limit is None:
        return False
    # A spreadsheet may have rounded the value.
    return bool((value - earlier if value > limit else earlier - value) > 0.01 * abs(earlier) + 1e-6)


def apply_decisions(checks: Sequence[Check], defects: Iterable[Defect]) -> list[Check]:
    """Return the ledger after the review. A row is settled only once all its defects are dismissed."""
    by_row: dict[int, list[Defect]] = {id(check): [] for check in checks}
    added = []
    for defect in defects:
        for row in defect.rows:
            by_row[id(row)].append(defect)
        if (defect.counts and not defect.rows) or (defect.fails and defect.check.fault is UNCHECKED):
            outcome = CheckOutcome.BROKEN if defect.fails else CheckOutcome.WARNED
            added.append(Check(defect.check.fault, outcome, reason=defect.description))
    decided = [_decide_row(check, by_row[id(check)]) for check in checks]
    # A cause that was dismissed explains nothing.
    causes = {None, *(row.fault for row in decided if row.is_fault)}
    return [
        replace(row, explained_by=None) if row.is_fault and row.explained_by not in causes else row
        for row in (*decided, *added)
    ]


def _decide_row(check: Check, defects: Sequence[Defect]) -> Check:
    if not any(defect.decision for defect in defects):
        return check
    if not any(defect.counts for defect in defects):
        return replace(check, outcome=CheckOutcome.DISMISSED if check.is_fault else CheckOutcome.WAIVED)
    if not check.is_fault:
        return check
    if any(defect.decision == CONFIRMED for defect in defects):
        # With a limit, the reason is only a caveat, which the reviewer has overruled.
        remark = tr("The reviewer confirmed it.")
        is_overruled = check.limit and check.outcome is CheckOutcome.WARNED
        reason = join_sentences(check.reason, remark) if check.reason and not is_overruled else remark
        return replace(check, outcome=CheckOutcome.BROKEN, reason=reason, likelihood=1)
    return check if any(defect.fails for defect in defects) else replace(check, outcome=CheckOutcome.WARNED)
