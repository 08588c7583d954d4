"""The report of an inspection, which an analyst can send to the supplier."""

from __future__ import annotations

from dataclasses import replace

from ...core.findings import Severity, Verdict
from ...core.inspection.checks import Check, Status
from ...core.inspection.faults import BY_ID
from ...core.inspection.verdict import not_checked_in_words, worst_checks
from ...core.language import capital, enumerated, phrase, tr, with_colon
from ...core.requirement import Limit
from ...core.score import formatted, listed
from ...report.common import MAIN_SCORES, framed, score_line
from ...report.parts import Page, ScoreLine, Section, Table
from .assess import Inspection
from .evidence import Evidence, crop_figures, scene_figure

_MARKS = {Status.FAILED: "bad", Status.REVIEW: "warn", Status.NOT_CHECKED: "quiet"}
_USUAL = ("QUALITY", "BLUR_SIGMA", "SNR", "CLOUD_FRACTION", "VALID_FRACTION")
_LIMITS = {
    (Severity.BAD, True): phrase("fails over {limit:g}"),
    (Severity.BAD, False): phrase("fails under {limit:g}"),
    (Severity.WARN, True): phrase("review over {limit:g}"),
    (Severity.WARN, False): phrase("review under {limit:g}"),
}


def inspection_page(found: Inspection) -> Page:
    headline, *reasons = found.verdict.sentences
    faults = dict(zip((finding.fault for finding in found.findings[1:]), reasons))
    if found.not_checked:
        reasons.append(not_checked_in_words(found.checks))
    picture = None
    sections = []
    if found.pictures:
        picture = Section(tr("The scene"), figures=[scene_figure(found.pictures)], columns=1)
        sections += _crops(found, found.pictures, faults)
    sections.append(Section(tr("Every check"), [_specification(found)], tables=[_checks_table(found)]))
    page = framed(
        found,
        title=tr("Image inspection"),
        subject=found.names[0],
        picture=picture,
        main=_USUAL,
        sections=sections,
    )
    lines = _checked_lines(found)
    # The scores that broke a limit lead, and the usual ones fill the places that are left.
    broken = [check.requirement.key for check in worst_checks(found.checks) if check.requirement]
    usual = {line.key: line for line in page.scores}
    lines = {**usual, **lines}
    leading = list(dict.fromkeys(key for key in (*broken, *usual) if key in lines))[:MAIN_SCORES]
    main = [lines.pop(key) for key in leading]
    return replace(
        page,
        header=found.header.strip(),
        verdict=Verdict((headline,), found.verdict.severity),
        reasons=reasons,
        scores=main,
        scores_caption=tr("A score that has a limit is given for its worst band."),
        other_scores=list(lines.values()),
    )


def _checked_lines(found: Inspection) -> dict[str, ScoreLine]:
    """With the value that was checked, which is the worst band's and may differ from the headline."""
    lines = {}
    for check in (*found.checks, *worst_checks(found.checks)):
        if check.requirement and check.value is not None:
            line = score_line(found.described[check.requirement.key], check.value)
            lines[line.key] = replace(line, mark=_MARKS.get(check.status, ""))
    return lines


def _specification(found: Inspection) -> str:
    return tr(
        'The limits are those of the specification "{name}". Each value is that of the worst band.',
        name=dict(found.settings)["SPECIFICATION"],
    )


def _checks_table(found: Inspection) -> Table:
    rows = []
    for check in found.checks:
        name = capital(tr(check.fault.label))
        value = limits = ""
        # A score with no limit is still worth knowing.
        keys = [key for key in check.fault.keys if found.scores.get(key) is not None]
        if check.requirement:
            name = with_colon(name, check.requirement.key)
            limits = enumerated(*map(_limit, check.requirement.limits))
            value = _value(found, check.requirement.key, check.value)
        elif keys:
            name = with_colon(name, keys[0])
            value = _value(found, keys[0], found.scores[keys[0]])
        rows.append([name, value, limits, _result(check, found)])
    marks = [_MARKS.get(check.status, "") for check in found.checks]
    return Table([tr("Check"), tr("Value"), tr("Limit"), tr("Result")], rows, text_columns=4, marks=marks)


def _value(found: Inspection, key: str, value: float | None) -> str:
    return "" if value is None else f"{formatted(value)} {tr(found.described[key].unit)}".rstrip()


def _limit(limit: Limit) -> str:
    return tr(_LIMITS[limit.severity, limit.is_upper], limit=limit.value)


def _result(check: Check, found: Inspection) -> str:
    if check.status is Status.SIDE_EFFECT:
        return tr("a side effect of {fault}", fault=tr(BY_ID[check.remark].label))
    result = tr(check.status.value)
    if len(check.bands) == 1:
        result = tr("{fault} in band {band}", fault=result, band=check.bands[0])
    elif check.bands:
        result = tr("{fault} in bands {bands}", fault=result, bands=listed(check.bands))
    reason = check.remark
    if check.status is Status.NOT_CHECKED:
        reason = reason or _why_not(check, found)
    return with_colon(result, reason) if reason else result


def _why_not(check: Check, found: Inspection) -> str:
    if check.fault.id == "position" and "REFERENCE" not in dict(found.inputs):
        return tr("no reference was given")
    if check.fault.id == "format":
        return tr("nothing was ordered")
    if check.requirement is None:
        return tr("no limit is set")
    return tr("undefined for this image")


def _crops(found: Inspection, evidence: Evidence, reasons: dict[str, str]) -> list[Section]:
    sections = []
    for check in worst_checks(found.checks):
        figures = crop_figures(evidence, check.fault.id)
        text = [reasons[check.fault.id]]
        if len(figures) == 1:
            text.append(tr("No part without it is large enough to show beside this crop."))
        if figures:
            heading = tr("At full resolution: {fault}", fault=tr(check.fault.label))
            sections.append(Section(heading, text, figures))
    return sections
