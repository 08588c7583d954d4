"""Applies the review of an earlier run to this one's defects, and tells what is fixed, open and new."""

from __future__ import annotations

import math
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.language import join_sentences, phrase, tr
from ..core.qc.decisions import (
    ABSENT,
    CONFIRMED,
    DISMISSED,
    EARLIER,
    FIXED,
    NEW,
    OPEN,
    PAST_STATES,
    Defect,
    apply_decisions,
    get_review,
    is_drawn,
    is_reviewed,
    is_worse,
)
from ..core.qc.faults import DRAWN, GAP
from ..core.qc.ledger import DRAWN_FAULTS, Check, CheckOutcome, list_unchecked
from ..core.qc.places import measure_overlap
from ..core.result import Feature, Row
from ..raster.geometry.grid import reproject_points
from ..raster.open.reviews import FaultTable, bad_row_error
from .defects import BLANK_ROW, describe_bounds, find_point, make_id, shares_ground

# These can end while the image stays as it is, since they depend on the rest of the delivery.
_OF_THE_SET = ("gap", "duplicate", "format", "seam", "colour_cast", "unchecked")
_DRAWN_NOTE = phrase(
    "Drawn defects that count as fixed only because their image has changed: {count}. Look at them again."
)
_LAPSED_NOTE = phrase(
    "Decisions that were kept but not applied, since their image or finding has changed or is not in this "
    "run: {count}."
)


@dataclass(eq=False)
class Subject:
    """An image under review, or with no name the delivery, whose defects are its gaps."""

    whole: Feature
    """The footprint in the layer's CRS, with NAME, PATH and CHECKSUM."""
    crs: str
    checks: list[Check]
    defects: list[Defect]


def apply_review(subjects: Sequence[Subject], table: FaultTable, crs: str) -> tuple[list[Defect], list[str]]:
    """Update each subject's checks and defects. Return the earlier defects that are gone, and notes."""
    review = _Review(subjects, crs)
    rows_by_subject = defaultdict(list)
    for row in table.project_rows(crs):
        if is_drawn(row.values):
            review.add_drawn(row)
        else:
            rows_by_subject[review.find_subject(row)].append(row)
    for row in rows_by_subject[None]:
        review.keep(row, ABSENT)
    for subject in subjects:
        review.compare(subject, rows_by_subject[subject])
        subject.defects += review.drawn[subject]
        subject.checks = apply_decisions(subject.checks, subject.defects)
    return review.past, review.list_notes()


class _Review:
    def __init__(self, subjects: Sequence[Subject], crs: str) -> None:
        self.past: list[Defect] = []
        self.drawn: dict[Subject, list[Defect]] = defaultdict(list)
        self._crs = crs
        self._lapsed: list[Defect] = []
        self._images = [subject for subject in subjects if subject.whole.values["NAME"]]
        self._delivery = next((subject for subject in subjects if not subject.whole.values["NAME"]), None)
        self._by_id = {defect.id: subject for subject in subjects for defect in subject.defects}
        self._by_name = {subject.whole.values["NAME"]: subject for subject in self._images}
        self._by_file: dict[str, list[Subject]] = defaultdict(list)
        for subject in self._images:
            for key in (subject.whole.values["CHECKSUM"], os.path.basename(subject.whole.values["PATH"])):
                self._by_file[key].append(subject)

    def find_subject(self, row: Feature) -> Subject | None:
        """Find a row's image by its ID or name, or else by its file, which may have been renamed."""
        values = row.values
        if values["FAULT"] == GAP.id and not is_drawn(values):
            return self._delivery
        if subject := self._by_id.get(values["ID"]) or self._by_name.get(values["NAME"]):
            return subject
        keys = [os.path.basename(values["PATH"])] + [values["CHECKSUM"]] * (values["FAULT"] != "duplicate")
        for key in filter(None, keys):
            if len(self._by_file[key]) == 1:
                return self._by_file[key][0]
        # The layer of an inspection names no image.
        return self._images[0] if len(self._images) == 1 and not values["NAME"] else None

    def keep(self, row: Feature, state: str) -> None:
        """Keep a row that has no defect in this run."""
        is_new_state = row.values["STATE"] not in (FIXED, EARLIER)
        # What an earlier run counted as fixed is not counted again.
        defect = _make_defect(row).with_values(STATE=state if is_new_state else EARLIER)
        if is_new_state or is_reviewed(row.values):
            self.past.append(defect)
        if is_new_state and defect.decision and (state != FIXED or is_drawn(row.values)):
            self._lapsed.append(defect)

    def add_drawn(self, row: Feature) -> None:
        """Give a drawn defect to each image that it touches, unless it was drawn on other pixels."""
        values = row.values
        named = self.find_subject(row)
        touched = [] if values["ID"] else [image for image in self._images if shares_ground(row, image.whole)]
        if not touched and named and (values["ID"] or values["NAME"] or not row.points):
            touched = [named]
        if not (touched or row.points or values["NAME"]) and values["DECISION"] == CONFIRMED:
            raise bad_row_error(row, tr("has no ID, no shape and no NAME; give it the NAME of its image"))
        checksums = {"", *(image.whole.values["CHECKSUM"] for image in touched)}
        if not touched:
            self.keep(row, ABSENT)
        elif values["CHECKSUM"] not in checksums:
            self.keep(row, FIXED if values["DECISION"] == CONFIRMED else EARLIER)
        elif values["STATE"] == EARLIER and any(d.id == values["ID"] for d in self.drawn[touched[0]]):
            self.keep(row, EARLIER)
        else:
            for image in touched:
                self._adopt(row, image)

    def _adopt(self, row: Feature, image: Subject) -> None:
        """Make a defect of what only the reviewer has found."""
        values = {**row.values, **image.whole.values}
        if row.points and (image.crs or not self._crs):
            points = np.array(row.points, float)
            points = reproject_points(points, self._crs, image.crs) if image.crs else points
            values.update(find_point(Feature({}, points=points.tolist())))
        elif row.values["X"] is not None:
            values.update(X=row.values["X"], Y=row.values["Y"])
        fault = DRAWN_FAULTS.get(values["FAULT"].lower(), DRAWN)
        if not values["DESCRIPTION"]:
            sentence = tr("The reviewer found a defect here.")
            values["DESCRIPTION"] = join_sentences(sentence, *filter(None, [values["COMMENT"]]))
        if values["FAULT"].lower() not in ("", fault.id):
            values["DESCRIPTION"] = f"{values['FAULT']}: {values['DESCRIPTION']}"
        identity = values["CHECKSUM"], values["NAME"], describe_bounds(row), len(self.drawn[image])
        values.update(FAULT=fault.id, ID=values["ID"] or make_id(*identity, prefix="D"))
        values["STATE"] = "" if values["DECISION"] == DISMISSED else OPEN
        values["SEVERITY"] = "FAILED" if values["DECISION"] else "REVIEW"
        self.drawn[image].append(_make_defect(replace(row if row.points else image.whole, values=values)))

    def compare(self, subject: Subject, rows: list[Feature]) -> None:
        """Give each defect its review and its state, and keep the rows that are left."""
        checksum = subject.whole.values["CHECKSUM"]
        by_id = defaultdict(list)
        by_fault = defaultdict(list)
        for row in rows:
            if row.values["CHECKSUM"] in ("", checksum):
                by_id[row.values["ID"]].append(row)
            if row.values["STATE"] not in (FIXED, EARLIER):
                by_fault[row.values["FAULT"]].append(row)
        checksums = {row.values["CHECKSUM"] for group in by_fault.values() for row in group}
        is_redelivered = bool(checksums - {"", checksum})
        found_again: set[int] = set()
        taken: set[int] = set()
        defects = []
        for defect in subject.defects:
            same = by_id[defect.id] or [row for row in by_id[""] if _is_same_finding(row, defect, subject)]
            same = [row for row in same if row.values["STATE"] not in PAST_STATES] or same
            alike = same or [row for row in by_fault[defect.check.fault.id] if _is_near(row, defect.place)]
            found_again.update(map(id, alike))
            if judged := _choose_review(same, defect):
                review = get_review(judged.values)
                defect = defect.with_values(**review)
                taken.update(id(row) for row in same if get_review(row.values) == review)
            state = "" if defect.decision == DISMISSED else OPEN if alike else NEW
            defects.append(replace(defect.with_values(STATE=state), is_redelivered=is_redelivered))
        subject.defects = defects
        for row in rows:
            if id(row) not in found_again:
                self._settle_missing(row, subject)
            elif id(row) not in taken and is_reviewed(row.values):
                if row.values["DECISION"] == CONFIRMED and self._still_holds(row, subject):
                    self._adopt(row, subject)
                else:
                    self.keep(row, EARLIER)

    def _still_holds(self, row: Feature, subject: Subject) -> bool:
        """Return whether a confirmed defect fails the image, though this run does not find it as it was."""
        values = row.values
        is_unchanged = values["CHECKSUM"] in ("", subject.whole.values["CHECKSUM"])
        is_own = values["FAULT"] and values["FAULT"] not in _OF_THE_SET
        return bool(is_unchanged and is_own and values["STATE"] not in (FIXED, EARLIER))

    def _settle_missing(self, row: Feature, subject: Subject) -> None:
        """Call a defect fixed only if it was looked for, and something has changed."""
        values = row.values
        is_unchanged = values["CHECKSUM"] == subject.whole.values["CHECKSUM"]
        unchecked = {fault.id for fault in list_unchecked(subject.checks)} - set(_OF_THE_SET)
        if values["DECISION"] == CONFIRMED and self._still_holds(row, subject):
            self._adopt(row, subject)
        elif values["DECISION"] == DISMISSED or (is_unchanged and values["FAULT"] not in _OF_THE_SET):
            self.keep(row, EARLIER)
        else:
            self.keep(row, ABSENT if values["FAULT"] in unchecked else FIXED)

    def list_notes(self) -> list[str]:
        drawn = sum(defect.state == FIXED for defect in self._lapsed)
        counts = {_DRAWN_NOTE: drawn, _LAPSED_NOTE: len(self._lapsed) - drawn}
        return [tr(note, count=count) for note, count in counts.items() if count]


def _make_defect(row: Feature) -> Defect:
    values: Row = {name: row.values.get(name, blank) for name, blank in BLANK_ROW.items()}
    outcome = CheckOutcome.WARNED if values["SEVERITY"] == "REVIEW" else CheckOutcome.BROKEN
    check = Check(DRAWN_FAULTS.get(values["FAULT"], DRAWN), outcome, reason=values["DESCRIPTION"])
    return Defect(check, replace(row, values=values))


def _choose_review(rows: Sequence[Feature], defect: Defect) -> Feature | None:
    """Return the row whose review holds. The released format has a row for each band, and all must agree."""
    reviewed = [row for row in rows if is_reviewed(row.values)]
    is_agreed = all(row.values["DECISION"] == DISMISSED for row in rows)
    for row in sorted(reviewed, key=lambda row: row.values["DECISION"] != CONFIRMED):
        if row.values["DECISION"] != DISMISSED or (
            is_agreed and not is_worse(defect.place.values, row.values)
        ):
            return row
    return None


def _is_same_finding(row: Feature, defect: Defect, subject: Subject) -> bool:
    """Match a row with no ID. With no checksum either, only an equal value shows the same pixels."""
    old, new = row.values, defect.place.values
    if (old["FAULT"], old["SCORE"]) != (new["FAULT"], new["SCORE"]):
        return False
    is_alone = sum(other.check.fault is defect.check.fault for other in subject.defects) == 1
    if old["VALUE"] is None or new["VALUE"] is None:
        return is_alone and (old["DECISION"] == CONFIRMED or new["SEVERITY"] != "FAILED")
    if not math.isclose(old["VALUE"], new["VALUE"], rel_tol=1e-6):
        return False
    return measure_overlap(row, defect.place) > 0.5 if row.points and defect.place.points else is_alone


def _is_near(row: Feature, place: Feature) -> bool:
    return not (row.points and place.points) or measure_overlap(row, place) > 0
