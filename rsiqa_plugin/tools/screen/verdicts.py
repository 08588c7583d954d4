"""The three verdicts of screening, which are the ledger's under their own names."""

from __future__ import annotations

from collections.abc import Sequence

from ...batch.job import Outcome
from ...core.language import join_items, join_sentences, phrase, tr
from ...core.qc.faults import BROKEN, FAULTS_BY_ID
from ...core.qc.ledger import (
    UNCHECKED,
    Check,
    CheckOutcome,
    Measurements,
    Status,
    decide_verdict,
    select_unknown,
    settle_check,
)
from ...core.qc.requirement import Requirement
from ...core.qc.wording import lower_initial
from ...core.scene.scoring import SCORES
from ...core.score import format_value
from .job import CLEAR, COVER_KEYS, SceneScores

PASSED = "PASSED"
FAILED = "FAILED"
SKIPPED = "SKIPPED"
# In the order of the rows.
VERDICT_LABELS = {FAILED: phrase("failed"), SKIPPED: phrase("skipped"), PASSED: phrase("passed")}
VERDICT_COLOURS = {FAILED: "#d55e00", SKIPPED: "#8a8f99", PASSED: "#0072b2"}
OBSCURED_KEY = " + ".join(COVER_KEYS)
_OVER = phrase("{score} is {value}, over the limit of {limit:g}")
_UNDER = phrase("{score} is {value}, under the limit of {limit:g}")
_LABELS = {
    **{score.key: score.label for score in (*SCORES, CLEAR)},
    OBSCURED_KEY: phrase("The share of cloud, haze and shadow"),
}


def list_checks(outcome: Outcome[SceneScores], requirements: Sequence[Requirement]) -> list[Check]:
    reasons = [outcome.error, outcome.not_imagery, *(entry.reason for entry in outcome.unchecked)]
    checks = [Check(UNCHECKED, reason=reason) for reason in reasons if reason]
    if outcome.result is not None:
        checks.append(Check(BROKEN, CheckOutcome.MET))  # the file could be read
        if outcome.result.misses_area:
            checks.append(Check(UNCHECKED, reason=tr("It has no data within AREA.")))
            requirements = [requirement for requirement in requirements if requirement.key == CLEAR.key]
        elif outcome.result.measurements.is_radar:
            checks.append(
                Check(UNCHECKED, reason=tr("It is radar, and the thresholds are for optical images."))
            )
            requirements = []
        checks += [_settle(requirement, outcome.result.measurements) for requirement in requirements]
    return checks


def judge_checks(checks: Sequence[Check]) -> str:
    """Return a raster's verdict. What the ledger leaves for review is SKIPPED."""
    verdict = decide_verdict(checks)
    return SKIPPED if verdict is Status.REVIEW else verdict.name


def explain_verdict(checks: Sequence[Check], *, in_words: bool) -> str:
    """Return the reason for a verdict. A report names the scores in words, and a layer by their fields."""

    def name_score(check: Check) -> str:
        return lower_initial(tr(_LABELS[check.key])) if in_words else check.key

    breaches = [
        tr(
            _OVER if check.limit.is_upper else _UNDER,
            score=name_score(check),
            value=format_value(check.value),
            limit=check.limit.value,
        )
        for check in checks
        if check.limit
    ]
    if breaches:
        return "; ".join(breaches)
    sentences = [check.reason for check in select_unknown(checks) if not check.key]
    if undefined := [name_score(check) for check in select_unknown(checks) if check.key]:
        template = phrase("Undefined for lack of texture, or of valid pixels that lie together: {scores}.")
        sentences.append(tr(template, scores=join_items(*undefined)))
    return join_sentences(*sentences) or tr("within every threshold")


def _settle(requirement: Requirement, measurements: Measurements) -> Check:
    if requirement.key not in (OBSCURED_KEY, CLEAR.key):
        return settle_check(requirement, measurements)
    # These two are limits of screening alone, which no specification knows.
    keys = COVER_KEYS if requirement.key == OBSCURED_KEY else [CLEAR.key]
    value = sum(measurements.scores[key] or 0 for key in keys)
    limit = requirement.find_broken_limit(value)
    outcome = CheckOutcome.BROKEN if limit else CheckOutcome.MET
    return Check(FAULTS_BY_ID["cloud"], outcome, requirement, value, limit)
