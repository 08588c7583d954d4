"""The verdict of an inspection, and its reasons in plain words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..findings import Finding, Severity, View
from ..language import capital, enumerated, phrase, sentences, tr
from ..score import Score, formatted, listed
from .checks import Check, Status, faults_in, not_checked
from .faults import BY_ID, Fault

_OPENINGS = {
    Status.FAILED: phrase("{subject} fails, for {faults}."),
    Status.REVIEW: phrase("{subject} needs a review, for {faults}."),
}


def status_of(checks: Sequence[Check]) -> Status:
    if faults_in(checks, Status.FAILED):
        return Status.FAILED
    return Status.REVIEW if faults_in(checks, Status.REVIEW) or _shows_nothing(checks) else Status.PASSED


def _shows_nothing(checks: Sequence[Check]) -> bool:
    """With no texture at all, most checks pass without having seen anything."""
    limits_blur = any(check.requirement for check in checks if check.fault.id == "blur")
    return limits_blur and BY_ID["blur"] in not_checked(checks)


def in_words(faults: Sequence[Fault]) -> str:
    labels = [tr(fault.label) for fault in faults]
    if len(labels) < 2:
        return "".join(labels)
    return tr("{most} and {last}", most=enumerated(*labels[:-1]), last=labels[-1])


def not_checked_in_words(checks: Sequence[Check]) -> str:
    return tr("Not checked: {faults}.", faults=in_words(not_checked(checks)))


def worst_checks(checks: Sequence[Check]) -> list[Check]:
    """The first of the most severe checks of each fault that was found, the failing ones first."""
    worst: dict[Fault, Check] = {}
    for check in sorted(checks, key=lambda check: check.status is Status.REVIEW):
        if check.is_fault:
            worst.setdefault(check.fault, check)
    return list(worst.values())


def findings_of(checks: Sequence[Check], described: Mapping[str, Score], view: View) -> list[Finding]:
    """The verdict, and then a sentence for each fault."""
    findings = [_headline(checks, view)]
    for worst in worst_checks(checks):
        severity = Severity.BAD if worst.status is Status.FAILED else Severity.WARN
        findings.append(Finding(_reason(worst, described), severity, worst.fault.id))
    return findings


def _headline(checks: Sequence[Check], view: View) -> Finding:
    subject = tr("The chosen area") if view.is_area else tr("This image")
    for status, severity in ((Status.FAILED, Severity.BAD), (Status.REVIEW, Severity.WARN)):
        faults = faults_in(checks, status)
        if faults:
            return Finding(tr(_OPENINGS[status], subject=subject, faults=in_words(faults)), severity)
    if _shows_nothing(checks):
        words = tr("{subject} needs a review, since it has too little texture to be judged.", subject=subject)
        return Finding(words, Severity.WARN)
    return Finding(tr("{subject} passes every check that could be made.", subject=subject), Severity.GOOD)


def _reason(check: Check, described: Mapping[str, Score]) -> str:
    if check.requirement is None or check.limit is None:
        return check.remark
    label = tr(check.fault.label)
    if len(check.bands) == 1:
        label = tr("{fault} in band {band}", fault=label, band=check.bands[0])
    elif check.bands:
        label = tr("{fault} in bands {bands}", fault=label, bands=listed(check.bands))
    fields = {
        "fault": capital(label),
        "score": check.requirement.key,
        "value": formatted(check.value),
        "limit": check.limit.value,
        "unit": f" {tr(unit)}" if (unit := described[check.requirement.key].unit) else "",
    }
    if check.limit.is_upper:
        words = tr("{fault}: {score} is {value}{unit}, over the limit of {limit:g}.", **fields)
    else:
        words = tr("{fault}: {score} is {value}{unit}, under the limit of {limit:g}.", **fields)
    return sentences(words, check.remark) if check.remark else words
