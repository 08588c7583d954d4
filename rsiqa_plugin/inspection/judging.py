"""Settles an image's ledger from what was measured on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..core.exemption import Exemption
from ..core.language import tr
from ..core.qc.faults import BROKEN, FAULTS_BY_ID
from ..core.qc.ledger import (
    UNCHECKED,
    Check,
    CheckOutcome,
    Measurements,
    complete_checks,
    mark_side_effects,
    open_check,
    settle_check,
)
from ..core.qc.measures import MEASURES
from ..core.qc.requirement import Requirement
from ..core.qc.specification import Specification
from ..core.result import Result
from ..core.score import format_percent
from ..raster.read.reader import Raster
from ..raster.unchecked import Unchecked
from .empty_edges import check_empty_edges
from .specification import ImageFormat, check_format, convert_requirement

# Cloud shadow stays under this wherever the cloud keeps the standard limit.
_MAX_HIDDEN_SHARE = 0.1
_MAX_NATURAL_BLACK = 0.25
# In pixels. From this size on, every measure has room.
_MIN_FULL_SIDE = 256
# These can be measured on any image that has texture, however small.
_NEED_NO_ROOM = ("BLUR_SIGMA", "QUALITY", "NOISE_SIGMA", "NOISE_FRACTION", "SNR")
_NEED_WHITE = ("BRIGHTNESS", "CONTRAST", "BRIGHT_END", "DARK_END", "HISTOGRAM_PEAK", "DEVIATION")
_POSITION = FAULTS_BY_ID["position"]


@dataclass(frozen=True)
class Observations:
    """All that an inspection found out about an image. It holds no verdict."""

    measurements: Measurements
    format: ImageFormat
    has_reference: bool = False
    is_unmatched: bool = False
    """The image has texture where the reference lies, and still no tie points were found."""
    hidden_share: float = 0
    """The share of the footprint that the mask leaves out without calling it cloud."""
    misses_seamlines: bool = False
    direction: str = ""
    """Where the image lies against its reference, in words."""
    empty_edges: tuple[float, ...] = (0, 0, 0, 0)
    """The share of the image in an empty strip at its top, right, bottom and left."""


def find_exemptions(result: Result, raster: Raster, *, has_reference: bool) -> dict[str, Exemption]:
    """Return the scores that do not apply: those that the measures name or the input rules out."""
    exemptions = {}
    valid_pixels = (result.scores["VALID_FRACTION"] or 0) * raster.shape[0] * raster.shape[1]
    if min(raster.region.shape) < _MIN_FULL_SIDE or valid_pixels < _MIN_FULL_SIDE**2:
        exemptions = {key: Exemption.TOO_SMALL for key in result.scores if key not in _NEED_NO_ROOM}
    if len(result.rows) < 2:
        exemptions["BAND_SHIFT"] = Exemption.ONE_BAND
    if not raster.is_byte:
        exemptions.update(dict.fromkeys(_NEED_WHITE, Exemption.NO_WHITE))
    exemptions = {key: why for key, why in exemptions.items() if result.scores.get(key) is None}
    if _is_only_blue_clipped(result, raster):
        exemptions["CLIPPED_LOW"] = Exemption.BLUE_IS_DARK
    named = {key: why for measure in MEASURES for key, why in measure.exemptions(result).items()}
    # Neither small size nor featureless ground excuses a position that could not be measured.
    position_keys = [indicator.key for indicator in _POSITION.indicators]
    exemptions = {key: why for key, why in (named | exemptions).items() if key not in position_keys}
    return exemptions if has_reference else exemptions | dict.fromkeys(position_keys, Exemption.NO_REFERENCE)


def _is_only_blue_clipped(result: Result, raster: Raster) -> bool:
    """Return whether blue alone lies on the floor, where removing the atmosphere's light leaves a forest."""
    clipped = {row["BAND"]: row["CLIPPED_LOW"] or 0 for row in result.rows}
    blue = clipped.pop(raster.bands[raster.colour_bands[2]].number, 0) if raster.colour_bands else 0
    return bool(2 * max(clipped.values(), default=1) < blue < _MAX_NATURAL_BLACK)


def check_files(unchecked: Sequence[Unchecked]) -> list[Check]:
    """Return a row for each file, folder or part of one that was not checked. Damage fails."""
    return [
        Check(BROKEN, CheckOutcome.BROKEN, reason=entry.reason, item=entry.source.label)
        if entry.is_damage
        else Check(UNCHECKED, reason=entry.reason, item=entry.source.label)
        for entry in unchecked
    ]


def _settle(requirement: Requirement, observations: Observations) -> Check:
    requirement = convert_requirement(requirement, observations.format.grid)
    if requirement.in_metres:
        reason = tr("the limit is a length on the ground, and the image lacks a map grid or a CRS")
        return replace(open_check(requirement), reason=reason)
    check = settle_check(requirement, observations.measurements)
    return replace(check, measured=observations.direction) if check.fault is _POSITION else check


def judge_image(
    observations: Observations, specification: Specification, others: Sequence[Check] = ()
) -> list[Check]:
    """Return an image's ledger. `others` are the rows on its files."""
    checks = [_settle(requirement, observations) for requirement in specification.requirements]
    checks += check_format(observations.format, specification.ordered)
    checks += check_empty_edges(observations.empty_edges, observations.format.grid.shape, specification)
    if observations.is_unmatched:
        reason = tr(
            "The image has texture, but does not match its reference. It may lie far off, be turned or "
            "mirrored, or show ground that has changed."
        )
        checks.append(Check(_POSITION, CheckOutcome.WARNED, reason=reason))
    elif observations.has_reference and not any(check.fault is _POSITION for check in checks):
        reason = tr("A reference was given, but the specification sets no limit for the position.")
        checks.append(Check(_POSITION, reason=reason))
    if observations.hidden_share > _MAX_HIDDEN_SHARE:
        reason = tr(
            "The mask hides {share} of the image without calling it cloud, so that ground is not known to "
            "be sound.",
            share=format_percent(observations.hidden_share),
        )
        checks.append(Check(UNCHECKED, reason=reason))
    if observations.misses_seamlines:
        reason = tr("No line of SEAMS runs through the imagery, so the seamlines were not checked.")
        checks.append(Check(FAULTS_BY_ID["seam"], reason=reason))
    return complete_checks(mark_side_effects([*checks, *others]))
