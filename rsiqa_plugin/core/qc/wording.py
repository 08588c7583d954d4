"""Puts the rows of a ledger into sentences."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ..findings import Finding, Severity, View
from ..language import capitalise, join_items, join_sentences, phrase, tr
from ..score import Score, format_bands, format_value
from .faults import INDICATORS, Fault
from .ledger import (
    UNCHECKED,
    VERDICT_SEVERITIES,
    Check,
    Status,
    decide_verdict,
    list_unchecked,
    select_unknown,
    select_worst,
)
from .requirement import Limit

_HEADLINES = {
    Status.FAILED: phrase("{subject} fails, for {faults}."),
    Status.REVIEW: phrase("{subject} needs a review, for {faults}."),
}
_LIMITS = {
    (Severity.BAD, True): phrase("at most {limit}"),
    (Severity.BAD, False): phrase("at least {limit}"),
    (Severity.WARN, True): phrase("review over {limit}"),
    (Severity.WARN, False): phrase("review under {limit}"),
}
_BREACHES = {
    (Severity.BAD, True): phrase("{finding}, where at most {limit} is allowed"),
    (Severity.BAD, False): phrase("{finding}, where at least {limit} is required"),
    (Severity.WARN, True): phrase("{finding}, and over {limit} needs a review"),
    (Severity.WARN, False): phrase("{finding}, and under {limit} needs a review"),
}
# For the scores whose label would tell a supplier little.
_FINDINGS = {
    "BLUR_SIGMA": phrase("detail is spread by {value}"),
    "BLURRED_FRACTION": phrase("{value} of the textured ground is blurred"),
    "LOCAL_BLUR": phrase("detail is spread by {value} in the worst place"),
    "QUALITY": phrase("the likeness to a sharp, clean image is {value}"),
    "NOISE_FRACTION": phrase("the grain is {value} of the grey range"),
    "LOCAL_NOISE": phrase("the grain is {value} of the grey range in the worst place"),
    "OVERSAMPLING": phrase("the detail is {value} times as coarse as the pixels"),
    "OVERSHOOT": phrase("the halo beside an edge is {value} of its height"),
    "BLOCKING": phrase("a grid of 8 pixels shows with a strength of {value}"),
    "STRIPING": phrase("they reach {value} of the grey range"),
    "DROPPED_LINES": phrase("the number of missing or repeated rows and columns is {value}"),
    "HOLE_FRACTION": phrase("{value} of the image is missing"),
    "LARGEST_HOLE": phrase("the largest covers {value}"),
    "DEAD_BANDS": phrase("the number of empty or constant bands is {value}"),
    "BAND_SHIFT": phrase("the bands lie {value} apart"),
    "CLIPPED_HIGH": phrase("{value} of the pixels are burnt out"),
    "CLIPPED_LOW": phrase("{value} of the pixels are clipped to black"),
    "LOCAL_CLIPPING": phrase("{value} of the pixels are burnt out in the worst place"),
    "BRIGHT_END": phrase("{value} of the pixels are nearly white"),
    "DARK_END": phrase("{value} of the pixels are nearly black"),
    "EFFECTIVE_BITS": phrase("the levels in use fill {value}"),
    "CLOUD_FRACTION": phrase("it covers {value} of the image"),
    "HAZE_FRACTION": phrase("it covers {value} of the image"),
    "SHADOW_FRACTION": phrase("it covers {value} of the image"),
    "SEAM_STEP": phrase("the tone jumps by {value} of the grey range"),
    "RMSE_H": phrase("the horizontal error (RMSE) is {value}"),
    "RMSE_PIXELS": phrase("the horizontal error (RMSE) is {value}"),
    "CORRUPT_FRACTION": phrase("{value} of the image is damaged"),
    "COLOUR_CAST": phrase("the colours are out of balance by {value}"),
    "SMEAR_FRACTION": phrase("{value} of the image is stretched into streaks"),
}


def compose_findings(checks: Sequence[Check], scores: Mapping[str, Score], view: View) -> list[Finding]:
    """Return the verdict as a sentence, then one for each fault, then what could not be checked and why."""
    verdict = decide_verdict(checks)
    subject = tr("The chosen area") if view.is_area else tr("This image")
    worst = select_worst(checks)
    if verdict is Status.PASSED:
        headline = tr("{subject} passes every check that applies to it.", subject=subject)
    elif faults := [check.fault for check in worst if decide_verdict([check]) is verdict]:
        headline = tr(_HEADLINES[verdict], subject=subject, faults=join_faults(faults))
    else:
        headline = tr("{subject} needs a review, since not every check could be made.", subject=subject)
    return [
        Finding(headline, VERDICT_SEVERITIES[verdict]),
        *(
            Finding(
                describe_fault(check, scores), VERDICT_SEVERITIES[decide_verdict([check])], check.fault.id
            )
            for check in worst
        ),
        *(Finding(sentence, Severity.WARN, UNCHECKED.id) for sentence in explain_unknown(checks)),
    ]


def describe_defect(check: Check, scores: Mapping[str, Score]) -> str:
    """Return one sentence for the supplier, in plain words."""
    if check.limit is None or check.value is None:
        return check.reason or tr("{fault}.", fault=capitalise(tr(check.fault.label)))
    score = scores[check.key]
    finding = tr(
        _FINDINGS.get(check.key, phrase("{score} is {value}")),
        score=lower_initial(tr(score.label)),
        value=f"{format_measured(check, score)} {tr(score.unit)}".rstrip(),
    )
    breach = tr(
        _BREACHES[check.limit.severity, check.limit.is_upper],
        finding=finding,
        limit=format_quantity(check.limit.value, score),
    )
    if check.measured:
        breach = tr("{breach}; {detail}", breach=breach, detail=check.measured)
    fault = capitalise(append_bands(tr(check.fault.label), check.bands))
    return tr("{fault}: {breach}.", fault=fault, breach=breach)


def describe_fault(check: Check, scores: Mapping[str, Score]) -> str:
    """Return the supplier's sentence, and any caveat for the analyst."""
    sentence = describe_defect(check, scores)
    return join_sentences(sentence, check.reason) if check.limit and check.reason else sentence


def describe_limit(limit: Limit, score: Score) -> str:
    return tr(_LIMITS[limit.severity, limit.is_upper], limit=format_quantity(limit.value, score))


def describe_shift(east: float, north: float, *, in_metres: bool) -> str:
    """Return where an image shows the ground against its reference, as a clause."""
    if in_metres:
        across = phrase("{length} m east") if east >= 0 else phrase("{length} m west")
        along = phrase("{length} m north") if north >= 0 else phrase("{length} m south")
    else:
        across = phrase("{length} pixels right") if east >= 0 else phrase("{length} pixels left")
        along = phrase("{length} pixels up") if north >= 0 else phrase("{length} pixels down")
    return tr(
        "on average the image lies {across} and {along} of the reference",
        across=tr(across, length=f"{abs(east):.2f}"),
        along=tr(along, length=f"{abs(north):.2f}"),
    )


def format_measured(check: Check, score: Score) -> str:
    """Format a row's value with three digits, or with as many as tell it from its limits."""
    value = check.value or 0
    if not math.isfinite(value):
        return format_value(value)
    limits = [limit.value for limit in check.requirement.limits] if check.requirement else []
    for digits in range(3, 10):
        rounded = round(float(f"{value:.{digits}g}"), digits + 1)
        if all(np.sign(rounded - limit) == np.sign(value - limit) for limit in limits):
            break
    return format_quantity(round(value) if value >= 1000 and value % 1 == 0 else rounded, score)


def format_quantity(value: float, score: Score) -> str:
    """Format a value without its unit, and a fraction as a percentage."""
    if score.key in INDICATORS and INDICATORS[score.key].is_fraction:
        return f"{round(100 * value, 7):.10g} %"
    return np.format_float_positional(value, 10, trim="-")


def lower_initial(label: str) -> str:
    return label if label[:2].isupper() else label[:1].lower() + label[1:]


def explain_unknown(checks: Sequence[Check]) -> list[str]:
    """Return a sentence for each reason why rows are UNKNOWN. A row with no limit has a whole one."""
    sentences = []
    names_by_reason = defaultdict(list)
    for check in select_unknown(checks):
        if check.requirement is None:
            sentences.append(check.reason)
            continue
        name = append_bands(check.key, check.bands)
        location = check.requirement.location
        names_by_reason[check.reason].append(f"{name} ({location})" if location else name)
    return sentences + [
        tr("{scores} could not be checked: {reason}.", scores=join_items(*names), reason=reason)
        for reason, names in names_by_reason.items()
    ]


def describe_unchecked(checks: Sequence[Check]) -> str:
    return tr("Not checked: {faults}.", faults=join_faults(list_unchecked(checks)))


def join_faults(faults: Sequence[Fault]) -> str:
    """Return the labels as in "blur, noise and holes"."""
    labels = [tr(fault.label) for fault in faults]
    if len(labels) < 2:
        return "".join(labels)
    return tr("{most} and {last}", most=join_items(*labels[:-1]), last=labels[-1])


def append_bands(text: str, bands: Sequence[int]) -> str:
    """Return the text as in "blur in band 2", or unchanged if there are no bands."""
    if len(bands) == 1:
        return tr("{fault} in band {band}", fault=text, band=bands[0])
    return tr("{fault} in bands {bands}", fault=text, bands=format_bands(bands)) if bands else text
