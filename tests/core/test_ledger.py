"""Properties of the ledger, on seeded scores under the standard limits."""

import random

import pytest

from rsiqa_plugin.core.exemption import Exemption
from rsiqa_plugin.core.qc.ledger import (
    VERDICTS,
    CheckOutcome,
    Measurements,
    Status,
    complete_checks,
    decide_verdict,
    mark_side_effects,
    open_check,
    select_worst,
    settle_check,
)
from rsiqa_plugin.core.qc.specification import load_shipped_specification, parse_specification

STANDARD = load_shipped_specification("standard").requirements
# The limits on each score's bad side, mildest first.
LIMITS = {
    requirement.key: [
        limit for limit in requirement.limits if limit.is_upper == requirement.limits[0].is_upper
    ][::-1]
    for requirement in STANDARD
}
SOUND = {key: limits[0].value for key, limits in LIMITS.items()}


def judge(scores, requirements=STANDARD, **more):
    checks = [settle_check(each, Measurements(scores, **more)) for each in requirements]
    return complete_checks(mark_side_effects(checks))


def exceed(limit):
    return limit.value + (1e-6 if limit.is_upper else -1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_further_or_stronger_fault_never_improves_the_verdict(seed):
    steps = [key for key, limits in LIMITS.items() for _ in limits]
    remaining = {key: list(limits) for key, limits in LIMITS.items()}
    scores = dict(SOUND)
    verdicts = [decide_verdict(judge(scores))]
    for key in random.Random(seed).sample(steps, len(steps)):
        scores[key] = exceed(remaining[key].pop(0))
        verdicts.append(decide_verdict(judge(scores)))
    assert verdicts == sorted(verdicts, key=VERDICTS.index, reverse=True)
    assert (verdicts.count(Status.PASSED), verdicts[-1]) == (1, Status.FAILED)


@pytest.mark.parametrize("lost", [None, float("nan")])
def test_a_lost_measurement_never_passes(lost):
    assert {decide_verdict(judge({**SOUND, key: lost})) for key in SOUND} == {Status.REVIEW}


def test_a_ledger_with_nothing_met_does_not_pass():
    assert decide_verdict([]) is decide_verdict(judge({}, ())) is decide_verdict(map(open_check, STANDARD))
    assert decide_verdict([]) is Status.REVIEW


def test_a_side_effect_keeps_its_severity():
    checks = judge({**SOUND, "CONTRAST": 1, "CLIPPED_LOW": exceed(LIMITS["CLIPPED_LOW"][0])})
    assert [(check.fault.id, check.outcome) for check in select_worst(checks)] == [
        ("underexposed", CheckOutcome.BROKEN)
    ]
    assert decide_verdict(checks) is Status.FAILED


def test_only_an_inherited_limit_can_be_exempt():
    exemptions = {"BAND_SHIFT": Exemption.ONE_BAND}
    for line, verdict in (("SNR = off", Status.PASSED), ("BAND_SHIFT = fail over 1", Status.REVIEW)):
        requirements = parse_specification(line, "mine").requirements
        assert (
            decide_verdict(judge({**SOUND, "BAND_SHIFT": None}, requirements, exemptions=exemptions))
            is verdict
        )


@pytest.mark.parametrize(("certain", "verdict"), [(None, "REVIEW"), (0.01, "REVIEW"), (0.4, "FAILED")])
def test_only_what_is_certain_fails(certain, verdict):
    checks = judge({**SOUND, "CLOUD_FRACTION": 0.5}, certain={"CLOUD_FRACTION": certain})
    assert decide_verdict(checks).name == verdict


@pytest.mark.parametrize(("likelihood", "verdict"), [(0.8, "REVIEW"), (0.99, "FAILED")])
def test_what_is_only_likely_asks_for_review(likelihood, verdict):
    checks = judge({**SOUND, "STRIPING": 0.05}, likelihoods={"STRIPING": [likelihood]})
    assert decide_verdict(checks).name == verdict


def test_certainty_in_one_band_does_not_fail_another():
    rows = [{"BAND": 1, "STRIPING": 0.05}, {"BAND": 2, "STRIPING": 0.006}]
    assert decide_verdict(judge(SOUND, rows=rows, likelihoods={"STRIPING": [0.6, 1]})) is Status.REVIEW


def test_the_most_likely_fault_comes_first():
    scores = {**SOUND, "BLOCKING": 0.5, "STRIPING": 0.006, "OVERSHOOT": 0.5}
    checks = judge(scores, likelihoods={"BLOCKING": [0.6], "STRIPING": [0.9], "OVERSHOOT": [0.7]})
    assert [check.fault.id for check in select_worst(checks)] == ["striping", "oversharpened", "blocking"]
