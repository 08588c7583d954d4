"""The sections that the reports of an image and of a delivery share: defects, their review, and the files."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from ..core.language import capitalise, join_items, join_with_colon, phrase, tr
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
    is_drawn,
)
from ..core.qc.ledger import Status
from ..raster.geometry.grid import Grid
from ..report.page import Figure, Section, Table
from .defects import name_system
from .evidence import Pictures, format_coordinates

STATUS_MARKS = {Status.FAILED: "bad", Status.REVIEW: "warn", Status.PASSED: ""}
_MAX_ROWS = 5000
_MAX_CITED_IDS = 8
_DECISIONS = {CONFIRMED: phrase("confirmed"), DISMISSED: phrase("dismissed")}
_REVIEW = phrase(
    "The verdict follows the review: {confirmed} confirmed, {dismissed} dismissed and {undecided} left as "
    "found."
)
_REDELIVERY = phrase("Defects since the last check: {fixed} fixed, {open} still open and {new} new.")
_STATES = {
    FIXED: phrase("fixed"),
    OPEN: phrase("still open"),
    NEW: phrase("new"),
    ABSENT: phrase("not checked again"),
    EARLIER: phrase("decided on an earlier version"),
}


def list_signatories() -> list[str]:
    return [tr("For the client"), tr("For the supplier")]


def _is_redelivery(defects: Sequence[Defect]) -> bool:
    """Return whether anything has changed since the last check, unlike at a first sign-off."""
    return any(defect.is_redelivered or defect.state in (FIXED, NEW) for defect in defects)


def summarise_review(defects: Sequence[Defect]) -> list[str]:
    """Return sentences for the head of the report, since decisions and a redelivery bear on the verdict."""
    states = Counter(defect.state for defect in defects)
    decisions = Counter(defect.decision for defect in defects if defect.state not in PAST_STATES)
    sentences = []
    if decisions[CONFIRMED] or decisions[DISMISSED]:
        confirmed, dismissed = decisions[CONFIRMED], decisions[DISMISSED]
        sentences.append(tr(_REVIEW, confirmed=confirmed, dismissed=dismissed, undecided=decisions[""]))
    if _is_redelivery(defects):
        sentences.append(tr(_REDELIVERY, fixed=states[FIXED], open=states[OPEN], new=states[NEW]))
    return sentences


def build_defect_sections(defects: Sequence[Defect], grids: Mapping[str, Grid]) -> list[Section]:
    """List the defects that count, then the dismissed ones, then those of the last check that are gone.

    `grids` has each image's by its name, and under "" the one in whose CRS the gaps are placed.
    """
    groups = (
        (tr("Defects"), [defect for defect in defects if defect.counts]),
        (
            tr("Dismissed findings, which do not count"),
            [defect for defect in defects if not defect.counts and defect.state not in PAST_STATES],
        ),
        (tr("Fixed since the last check"), [defect for defect in defects if defect.state == FIXED]),
        (
            tr("Earlier findings, kept for the record"),
            [defect for defect in defects if defect.state in (ABSENT, EARLIER)],
        ),
    )
    headings = [tr("No. and ID"), tr("Defect"), tr("Place (x, y)"), tr("Result and review")]
    sections = []
    first = 1
    is_redelivery = _is_redelivery(defects)
    for heading, group in groups:
        if not group:
            continue
        shown = group[:_MAX_ROWS]
        places = [_describe_place(defect, grids.get(defect.image, grids[""])) for defect in shown]
        usual = [name for name, _ in Counter(system for _, system in places if system).most_common(1)]
        rows = [
            [
                f"{number}. {defect.id}",
                f"{defect.description}\n{defect.image}",
                place if system in ("", *usual) else f"{place}\n{system}",
                _describe_review(defect, is_redelivery=is_redelivery),
            ]
            for number, (defect, (place, system)) in enumerate(zip(shown, places), first)
        ]
        first += len(group)
        marks = ["bad" if defect.fails else "warn" if defect.counts else "quiet" for defect in shown]
        text = [tr("Places are given in {crs}.", crs=name) for name in usual]
        if len(group) > _MAX_ROWS:
            text.append(
                tr("The first {count} are listed; the layer of faults has them all.", count=_MAX_ROWS)
            )
        table = Table(headings, rows, text_columns=4, marks=marks, widths=(17, 44, 14, 25))
        sections.append(Section(heading, text, tables=[table]))
    return sections


def _describe_place(defect: Defect, grid: Grid) -> tuple[str, str]:
    """Return the coordinates, and what they are given in."""
    if defect.x is None:
        return "", ""
    return format_coordinates(defect.x, defect.y, grid), defect.crs or name_system(grid)


def _describe_review(defect: Defect, *, is_redelivery: bool) -> str:
    """Return the result, and below it who decided what and when."""
    results = [tr(Status.FAILED.value if defect.fails else Status.REVIEW.value)] if defect.counts else []
    if defect.decision in _DECISIONS:
        is_added = defect.decision == CONFIRMED and is_drawn(defect.place.values)
        results.append(tr("added by the reviewer") if is_added else tr(_DECISIONS[defect.decision]))
    if defect.state in _STATES and (is_redelivery or defect.state != OPEN):
        results.insert(0 if defect.state in PAST_STATES else len(results), tr(_STATES[defect.state]))
    signed = join_items(*filter(None, (defect.reviewer, defect.reviewed_at.replace("T", " ", 1))))
    comment = join_with_colon(tr("Comment"), defect.comment) if defect.comment else ""
    return "\n".join(filter(None, (capitalise(join_items(*results)), signed, comment)))


def list_crops(pictures: Pictures, defects: Sequence[Defect]) -> list[tuple[str, list[Figure]]]:
    """Return the IDs and the crops of each fault that has a defect that counts."""
    crops = []
    for fault_id, figures in pictures.crops.items():
        ids = [defect.id for defect in defects if defect.counts and defect.check.fault.id == fault_id]
        if ids and figures:
            cited = join_items(*ids[:_MAX_CITED_IDS], *(["…"] if len(ids) > _MAX_CITED_IDS else []))
            crops.append((cited, figures))
    return crops


def build_file_section(images: Sequence[tuple[str, Status, str]]) -> Section:
    """List every image by its name, verdict and checksum. None is left out, since they are signed for."""
    table = Table(
        [tr("Name"), tr("Verdict"), tr("Checksum (SHA-256)")],
        [[name, tr(status.value), checksum] for name, status, checksum in images],
        text_columns=3,
        marks=[STATUS_MARKS[status] for _, status, _ in images],
        widths=(41, 10, 49),
        ends_in_code=True,
    )
    text = tr("The checksum is that of the file, or of the pixels if the image is not one local file.")
    return Section(tr("Files"), [text], tables=[table])
