"""The report of a delivery, which names no local path and quotes no error of GDAL's."""

from __future__ import annotations

from collections import Counter

from ...core.delivery.faults import BY_ID, DUPLICATE, FAULTS, GAP
from ...core.findings import Severity, Verdict
from ...core.inspection.checks import Status
from ...core.inspection.verdict import in_words
from ...core.language import capital, tr
from ...core.requirement import Requirement
from ...core.score import by_key, formatted, percent
from ...report.parts import Figure, Page, ScoreLine, Section, Table
from ..inspection.assess import SCORES
from ..inspection.evidence import crop_figures, scene_figure
from .acceptance import Acceptance
from .pictures import among_neighbours, footprint_map, small_picture
from .tile import Tile

_PICTURED = 300
_LISTED = 5000
_LISTED_GAPS = 20
_SEVERITIES = {Status.FAILED: Severity.BAD, Status.REVIEW: Severity.WARN, Status.PASSED: Severity.GOOD}
_MARKS = {Status.FAILED: "bad", Status.REVIEW: "warn", Status.PASSED: ""}


def acceptance_page(acceptance: Acceptance) -> Page:
    footprints = footprint_map(acceptance)
    sections = _by_fault(acceptance)
    if acceptance.gaps:
        sections.append(_gaps(acceptance))
    rejected = [tile for tile in acceptance.tiles if tile.status is not Status.PASSED]
    sections += [_evidence(number, tile) for number, tile in enumerate(rejected[:_PICTURED], 1)]
    sections += [_listing(acceptance.tiles, len(rejected)), _limits(acceptance)]
    return Page(
        title=tr("Acceptance report"),
        subject=acceptance.subject,
        header=acceptance.header,
        verdict=Verdict((acceptance.summary,), _SEVERITIES[Status[acceptance.status]]),
        reasons=_reach(acceptance),
        picture=Section(tr("Footprints"), figures=[footprints], columns=1) if footprints else None,
        scores=_counts(acceptance),
        sections=sections,
        facts=acceptance.settings,
        notes=acceptance.remarks,
    )


def _counts(acceptance: Acceptance) -> list[ScoreLine]:
    described = (
        (Status.FAILED, tr("Images failed"), tr("Each has a fault that the specification does not allow.")),
        (Status.REVIEW, tr("Images to review"), tr("None of these failed, but someone should look at each.")),
        (Status.PASSED, tr("Images passed"), tr("No check that could be made found a fault in these.")),
    )
    lines = []
    for status, title, reading in described:
        count = acceptance.counts[status.name]
        lines.append(ScoreLine(title, status.name, str(count), reading, mark=_MARKS[status] if count else ""))
    if acceptance.coverage:
        lines.append(
            ScoreLine(
                tr("Covered share of the ordered area"),
                "COVERED_FRACTION",
                formatted(acceptance.covered_fraction),
                tr("The share that lies under a valid pixel of any image."),
                mark="bad" if acceptance.gaps else "",
            )
        )
    return lines


def _reach(acceptance: Acceptance) -> list[str]:
    """How far the verdict goes."""
    said = []
    if acceptance.coverage and not acceptance.gaps:
        said.append(tr("The images cover all of the ordered area."))
    unchecked, inspected = _unchecked(acceptance)
    nowhere = [BY_ID[fault] for fault, count in unchecked.items() if count == inspected]
    if acceptance.coverage is None:
        nowhere.append(GAP)
    if nowhere:
        said.append(tr("No image could be checked for {faults}.", faults=in_words(nowhere)))
    return said


def _unchecked(acceptance: Acceptance) -> tuple[Counter[str], int]:
    """How many images could not be checked for each fault, and of how many. Copies do not count."""
    inspected = [tile for tile in acceptance.tiles if tile.scores and tile.original is None]
    return Counter(fault for tile in inspected for fault in tile.not_checked), len(inspected)


def _by_fault(acceptance: Acceptance) -> list[Section]:
    failed: Counter[str] = Counter()
    found: Counter[str] = Counter()
    for tile in acceptance.tiles:
        found.update(tile.faults)
        failed.update({each.fault for each in tile.complaints if each.status is Status.FAILED})
    unchecked, inspected = _unchecked(acceptance)
    rows = [
        [
            capital(tr(fault.label)),
            *map(str, (failed[fault.id], found[fault.id] - failed[fault.id], unchecked[fault.id])),
        ]
        for fault in sorted(FAULTS, key=lambda fault: (-failed[fault.id], -found[fault.id]))
        if found[fault.id] or 0 < unchecked[fault.id] < inspected
    ]
    headings = [
        tr("Fault"),
        *(capital(tr(each.value)) for each in (Status.FAILED, Status.REVIEW, Status.NOT_CHECKED)),
    ]
    return [Section(tr("Images by fault"), tables=[Table(headings, rows)])] if rows else []


def _gaps(acceptance: Acceptance) -> Section:
    gaps = acceptance.gaps
    rows = []
    for gap in gaps[:_LISTED_GAPS]:
        spans = [f"{min(values):.5f} \N{EN DASH} {max(values):.5f}" for values in zip(*gap.points)]
        share = gap.values["VALUE"]
        rows.append([*(spans or ["", ""]), percent(share) if share >= 0.001 else "< 0.1 %"])
    table = Table([tr("Longitude"), tr("Latitude"), tr("Share of the ordered area")], rows, text_columns=2)
    text = [tr("Places in the ordered area that no valid pixel covers: {count}.", count=len(gaps))]
    if len(gaps) > _LISTED_GAPS:
        text.append(
            tr("The largest {count} are listed; the layer of faults has them all.", count=_LISTED_GAPS)
        )
    return Section(tr("Gaps"), text, tables=[table])


def _evidence(number: int, tile: Tile) -> Section:
    evidence = tile.outcome.found.get("evidence")
    figures: list[Figure] = []
    if evidence:
        figures += [scene_figure(evidence), *crop_figures(evidence)]
    elif tile.trace:
        figures.append(small_picture(tile.trace, tile.name))
    if tile.trace and tile.unlike:
        figures.append(among_neighbours(tile, tile.trace))
    if DUPLICATE.id in tile.faults and tile.original and tile.original.trace:
        figures.append(small_picture(tile.original.trace, tile.original.name))
    heading = f"{number}. {tile.name}: {tr(tile.status.value)}"
    return Section(heading, tile.reasons, figures, columns=3)


def _listing(tiles: list[Tile], rejected: int) -> Section:
    listed = tiles[:_LISTED]
    rows = [
        [f"{number}. {tile.name}", tr(tile.status.value), in_words([BY_ID[fault] for fault in tile.faults])]
        for number, tile in enumerate(listed, 1)
    ]
    text = []
    if rejected > _PICTURED:
        text.append(
            tr("The evidence for the first {count} is shown; the layers have every fault.", count=_PICTURED)
        )
    if len(tiles) > _LISTED:
        text.append(tr("The first {count} are listed; the footprint layer has them all.", count=_LISTED))
    marks = [_MARKS[tile.status] for tile in listed]
    table = Table([tr("Name"), tr("Verdict"), tr("Faults")], rows, text_columns=3, marks=marks)
    return Section(tr("Every image"), text, tables=[table])


def _limits(acceptance: Acceptance) -> Section:
    described = by_key(SCORES)
    rows = [
        [
            described[each.key].title if each.key in described else "",
            each.key,
            _bounds(each, Severity.BAD),
            _bounds(each, Severity.WARN),
        ]
        for each in acceptance.specification.requirements
    ]
    table = Table([tr("Score"), tr("Name"), tr("Fails at"), tr("For review at")], rows, text_columns=2)
    return Section(tr("The limits that were applied"), tables=[table])


def _bounds(requirement: Requirement, severity: Severity) -> str:
    limits = [limit for limit in requirement.limits if limit.severity is severity]
    return ", ".join(f"{'>' if limit.is_upper else '<'} {limit.value:g}" for limit in limits)
