"""The ledger: a row for everything that has to be checked, and the one verdict that follows from the rows.

A row starts as UNKNOWN. Only a measurement, or a reason from a closed list, can settle it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from ..exemption import Exemption
from ..findings import Severity
from ..language import phrase, tr
from ..result import Result, Row, likelihood_key, to_floats
from ..scene.defects.exposure import HIGHEST_BRIGHTNESS
from .faults import ALL_FAULTS, FAULTS, FAULTS_BY_ID, INDICATORS, Fault, find_fault
from .requirement import Limit, Requirement

UNCHECKED = Fault("unchecked", phrase("a check that could not be made"), "#e8e8e8", shows_in_crop=False)
DRAWN_FAULTS = {fault.id: fault for fault in (*ALL_FAULTS, UNCHECKED)}
"""Whatever a layer of faults can hold, by id."""

# A finding that is less likely than this asks for review, however far it is over the limit.
_CERTAIN = 0.95
# These mean the same in a radar image.
_NOT_OPTICAL = ("dead_band", "position")
# A band that was enlarged to fit its stack has these by nature.
_OF_COARSE_BANDS = ("blur", "upsampled", "blocking", "oversharpened")
_UNKNOWN_WHITE = phrase("That rests on a likely value of white; give the true one as DATA_RANGE.")


class CheckOutcome(Enum):
    """Worst first."""

    BROKEN = phrase("failed")
    WARNED = phrase("to review")
    UNKNOWN = phrase("not checked")
    DISMISSED = phrase("dismissed by the reviewer")
    WAIVED = phrase("not checked, and waived by the reviewer")
    MET = phrase("passed")
    NOT_APPLICABLE = phrase("does not apply")

    @classmethod
    def from_broken_limit(cls, limit: Limit) -> CheckOutcome:
        return cls.BROKEN if limit.severity is Severity.BAD else cls.WARNED


class Status(Enum):
    """The verdict on an image or a delivery, worst first."""

    FAILED = phrase("failed")
    REVIEW = phrase("to review")
    PASSED = phrase("passed")


VERDICT_SEVERITIES = {Status.FAILED: Severity.BAD, Status.REVIEW: Severity.WARN, Status.PASSED: Severity.GOOD}
VERDICTS = tuple(Status)


@dataclass(frozen=True)
class Check:
    """A row of the ledger."""

    fault: Fault
    outcome: CheckOutcome = CheckOutcome.UNKNOWN
    requirement: Requirement | None = None
    value: float | None = None
    """The score of the worst band."""
    limit: Limit | None = None
    """The limit that is broken."""
    bands: tuple[int, ...] = ()
    """The bands that break a limit, or that were not measured. Empty if all."""
    reason: str = ""
    """Why the check was not made, a caveat, or the whole finding if the check has no score."""
    explained_by: Fault | None = None
    """The cause, if this is a side effect. It changes the name, and never the outcome."""
    item: str = ""
    """The file or folder, if the row is not one of an image's own."""
    likelihood: float = 1
    """How likely it is that the fault is real, from 0 to 1. It is 1 for what is counted or measured."""
    clause: str = ""
    """For a row with no requirement, its line in the report: a name such as "The CRS", or a score's key."""
    required: str = ""
    """What such a row asks for."""
    measured: str = ""
    """What such a row found. With a score, what the value alone does not tell, such as a direction."""

    @property
    def is_fault(self) -> bool:
        return self.outcome in (CheckOutcome.BROKEN, CheckOutcome.WARNED)

    @property
    def key(self) -> str:
        """The key of the score that was checked, or empty."""
        return self.requirement.key if self.requirement else ""

    @property
    def map_key(self) -> str:
        """The key of the block map that locates the fault, or empty."""
        return (INDICATORS[self.key].map_key or self.key) if self.key else ""

    def exempt(self, exemption: Exemption) -> Check:
        """Return the row as NOT_APPLICABLE. A limit that the user wrote stays UNKNOWN."""
        is_written = self.requirement is not None and self.requirement.is_written
        outcome = CheckOutcome.UNKNOWN if is_written else CheckOutcome.NOT_APPLICABLE
        return replace(self, outcome=outcome, reason=tr(exemption.value))


def decide_verdict(checks: Iterable[Check]) -> Status:
    """Return the verdict on an image, a delivery or a screened raster. Nothing else may give one."""
    outcomes = {check.outcome for check in checks}
    if CheckOutcome.BROKEN in outcomes:
        return Status.FAILED
    outcomes.discard(CheckOutcome.NOT_APPLICABLE)
    is_settled = outcomes and outcomes <= {CheckOutcome.MET, CheckOutcome.DISMISSED, CheckOutcome.WAIVED}
    return Status.PASSED if is_settled else Status.REVIEW


@dataclass(frozen=True)
class Measurements:
    """What the rows are settled from. It holds no verdict, so a journal may keep it."""

    scores: dict[str, float | None] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    """The scores of each BAND."""
    exemptions: dict[str, Exemption] = field(default_factory=dict)
    """The scores that do not apply to this input."""
    failures: dict[str, str] = field(default_factory=dict)
    """Why a score could not be measured, or not for all of the image."""
    certain: dict[str, float | None] = field(default_factory=dict)
    """For a score that is estimated, the part of it that is certain, if any. Only that can fail an image."""
    affected_bands: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """By fault id, where the scores do not tell the bands."""
    likelihoods: dict[str, list[float]] = field(default_factory=dict)
    """How likely it is that a score shows a real fault: for each of `rows`, or else for the image."""
    is_radar: bool = False
    coarse_bands: tuple[int, ...] = ()
    """The bands of a stack that their sensor records with larger pixels than the rest."""

    @classmethod
    def from_result(cls, result: Result) -> Measurements:
        certain_keys = {"BRIGHTNESS": HIGHEST_BRIGHTNESS} | {
            indicator.key: fault.estimate.evidence_key
            for fault in FAULTS
            if fault.estimate
            for indicator in fault.indicators
        }
        return cls(
            result.scores,
            result.rows,
            certain=to_floats(
                {
                    key: np.fmax.reduce(result.evidence[name], axis=None)
                    for key, name in certain_keys.items()
                    if name in result.evidence
                }
            ),
            affected_bands={
                fault.id: tuple(result.evidence[fault.bands_key].tolist())
                for fault in FAULTS
                if fault.bands_key in result.evidence
            },
            likelihoods={
                key: np.nan_to_num(result.evidence[likelihood_key(key)], nan=1).ravel().tolist()
                for key in INDICATORS
                if likelihood_key(key) in result.evidence
            },
        )


def open_check(requirement: Requirement) -> Check:
    """Return the UNKNOWN row of a requirement."""
    return Check(
        find_fault(requirement.key, is_upper=requirement.limits[0].is_upper), requirement=requirement
    )


def settle_check(requirement: Requirement, measurements: Measurements) -> Check:
    """Judge a requirement by the worst band, or by the headline score if there is none by band."""
    check, key = open_check(requirement), requirement.key
    if measurements.is_radar and check.fault.id not in _NOT_OPTICAL:
        return replace(check, reason=tr("this is a radar image, and the check is made for optical ones"))
    if key in measurements.exemptions and key not in measurements.failures:
        measured = settle_check(requirement, replace(measurements, exemptions={}))
        return (
            measured if measured.outcome is CheckOutcome.MET else check.exempt(measurements.exemptions[key])
        )
    by_band = {row["BAND"]: row[key] for row in measurements.rows if _is_defined(row.get(key))}
    if check.fault.id in _OF_COARSE_BANDS and not requirement.is_written:
        by_band = {band: value for band, value in by_band.items() if band not in measurements.coarse_bands}
    headline = measurements.scores.get(key)
    values = list(by_band.values()) or ([headline] if _is_defined(headline) else [])
    if not values:
        return replace(check, reason=measurements.failures.get(key) or tr("too little detail to measure it"))
    for limit in requirement.limits:
        worst = max(values) if limit.is_upper else min(values)
        if limit.is_broken_by(worst):
            fault = find_fault(key, is_upper=limit.is_upper)
            bands = tuple(band for band, value in by_band.items() if requirement.find_broken_limit(value))
            likelihood = _find_likelihood(
                key, [band for band in bands if limit.is_broken_by(by_band[band])], measurements
            )
            bands = measurements.affected_bands.get(fault.id, bands if len(bands) < len(by_band) else ())
            broken = Check(fault, CheckOutcome.from_broken_limit(limit), requirement, worst, limit, bands)
            return _allow_for_estimate(replace(broken, likelihood=likelihood), limit, measurements)
    check = replace(check, value=max(values) if requirement.limits[0].is_upper else min(values))
    if key in measurements.failures:
        return replace(check, reason=measurements.failures[key])
    unmeasured = tuple(row["BAND"] for row in measurements.rows if by_band and row["BAND"] not in by_band)
    if unmeasured and requirement.is_written:
        return replace(check, bands=unmeasured, reason=tr("too little detail to measure it"))
    return replace(check, outcome=CheckOutcome.MET)


def _is_defined(value: float | None) -> bool:
    return value is not None and not math.isnan(value)  # NaN would keep every limit


def _find_likelihood(key: str, bands: Sequence[int], measurements: Measurements) -> float:
    """Return the likelihood of a fault in the likeliest of these bands."""
    likelihoods = measurements.likelihoods.get(key, [1])
    if bands and len(likelihoods) == len(measurements.rows):
        likelihoods = [value for value, row in zip(likelihoods, measurements.rows) if row["BAND"] in bands]
    return max(likelihoods)


def _allow_for_estimate(check: Check, limit: Limit, measurements: Measurements) -> Check:
    """Let only what is certain fail an image."""
    certain = measurements.certain.get(check.key, check.value)
    if certain is None or not limit.is_broken_by(certain):
        remark = tr(check.fault.estimate.remark) if check.fault.estimate else tr(_UNKNOWN_WHITE)
        return replace(
            check, outcome=CheckOutcome.WARNED, reason=remark, likelihood=min(check.likelihood, _CERTAIN)
        )
    if check.likelihood < _CERTAIN and check.outcome is CheckOutcome.BROKEN:
        remark = tr("That is likely but not certain, so it does not fail the image.")
        return replace(check, outcome=CheckOutcome.WARNED, reason=remark)
    return check


def mark_side_effects(checks: Sequence[Check]) -> list[Check]:
    """Mark each fault that follows from another, so that only the cause is named."""
    present = {
        check.fault.id for check in checks if check.is_fault and check.key and check.fault.shows_in_crop
    }
    root_causes = {name for name in present if present.isdisjoint(FAULTS_BY_ID[name].side_effect_of)}
    certain = {check.fault.id for check in checks if check.is_fault and check.likelihood > _CERTAIN}
    marked = []
    for check in checks:
        if check.key and INDICATORS[check.key].is_general:
            causes = root_causes - {check.fault.id}
        else:
            causes = root_causes & set(check.fault.side_effect_of)
        if check.outcome is CheckOutcome.BROKEN:
            causes &= certain  # an image must not fail under the name of what is only likely
        if check.is_fault and causes:
            check = replace(check, explained_by=FAULTS_BY_ID[min(causes)])
        marked.append(check)
    return marked


def complete_checks(checks: Sequence[Check]) -> list[Check]:
    """Sort the rows by fault, and add one that does not apply for each fault that has no limit."""
    rows = []
    for fault in FAULTS:
        exemption = Exemption.NO_LIMIT if fault.indicators else Exemption.NOT_ORDERED
        rows += [check for check in checks if check.fault is fault] or [Check(fault).exempt(exemption)]
    return rows + [check for check in checks if check.fault not in FAULTS]


def select_worst(checks: Sequence[Check]) -> list[Check]:
    """Return the most severe row of each fault that is named: failures first, then the most likely.

    A side effect stands under the name of its cause, where it is the more severe.
    """
    worst: dict[Fault, Check] = {}

    def rank(row: Check) -> tuple[bool, ...]:
        # The contract's own limit is cited before an inherited one.
        is_inherited = row.requirement is not None and not row.requirement.is_written
        return row.outcome is CheckOutcome.WARNED, bool(row.explained_by), is_inherited

    for check in sorted(checks, key=rank):
        if check.is_fault:
            fault = check.explained_by or check.fault
            worst.setdefault(fault, replace(check, fault=fault))
    return sorted(worst.values(), key=lambda row: (row.outcome is CheckOutcome.WARNED, -row.likelihood))


def select_unknown(checks: Iterable[Check]) -> list[Check]:
    return [check for check in checks if check.outcome is CheckOutcome.UNKNOWN]


def list_faults(checks: Sequence[Check]) -> list[Fault]:
    """Return the faults that are named, in their fixed order."""
    named = {check.fault.id for check in select_worst(checks)}
    return [fault for fault in ALL_FAULTS if fault.id in named]


def list_unchecked(checks: Sequence[Check]) -> list[Fault]:
    """Return the faults that were not looked for, or that may hide behind an UNKNOWN row."""
    found = {check.fault.id for check in checks if check.is_fault or check.outcome is CheckOutcome.DISMISSED}
    unknown = {row.fault.id for row in checks if row.outcome in (CheckOutcome.UNKNOWN, CheckOutcome.WAIVED)}
    met = {check.fault.id for check in checks if check.outcome is CheckOutcome.MET}
    settled = found | (met - unknown)
    return [fault for fault in FAULTS if fault.id not in settled]
