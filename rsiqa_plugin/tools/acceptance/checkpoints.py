"""Holds the residuals at surveyed points against a specification, for the delivery as a whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.language import tr
from ...core.position.checkpoints import (
    Residuals,
    compose_statement,
    compute_scores,
    format_length,
    judge_residuals,
    list_names,
)
from ...core.qc.faults import FAULTS_BY_ID
from ...core.qc.ledger import Check, CheckOutcome
from ...core.qc.requirement import Requirement
from ...core.qc.specification import SCORES_IN_METRES, Specification
from ...core.result import Feature
from ...inspection.defects import list_defects
from ...inspection.review import Subject
from ...raster.geometry.grid import reproject_points
from .tile import Tile

_POSITION = FAULTS_BY_ID["position"]
_TOLERANCE = 1e-7  # metres


def drop_checkpoint_limits(specification: Specification) -> Specification:
    """Return what is left for the images when only the checkpoints measure the position."""
    kept = tuple(each for each in specification.requirements if each.key not in SCORES_IN_METRES)
    return replace(specification, requirements=kept)


def check_checkpoints(
    residuals: Residuals, specification: Specification, tiles: Sequence[Tile]
) -> tuple[Subject, str]:
    """Return the checkpoints' rows and defects for review, and the statement of accuracy."""
    requirements = {each.key: each for each in specification.requirements}
    rmse, ce90 = requirements.get("RMSE_H"), requirements.get("CE90")
    # The contract sets the class, whichever the points were tested with.
    residuals = replace(residuals, accuracy_class=rmse.limits[0].value if rmse else None)
    accuracy, *checks = judge_residuals(residuals)
    if rmse:
        checks.insert(0, _check_length(accuracy.clause, compute_scores(residuals)["RMSE_H"] or 0, rmse))
    elif not ce90:
        reason = tr(
            "CHECKPOINTS were given, but the specification sets no limit for them; add a line such as "
            '"RMSE_H = fail over 20 cm".'
        )
        checks.insert(0, replace(accuracy, reason=reason))
    if ce90:
        length = float(np.percentile(np.hypot(*residuals.offsets[residuals.is_used].T), 90))
        checks.insert(0, _check_length(tr("Accuracy at the checkpoints (CE90)"), length, ce90))
    if strays := _list_strays(residuals, tiles):
        reason = tr(
            "These checkpoints lie on no image, so they do not speak for this delivery: {names}.",
            names=list_names(strays),
        )
        clause = tr("Checkpoints that lie on no image")
        checks.append(Check(_POSITION, reason=reason, clause=clause, required="0", measured=str(len(strays))))
    whole = Feature({"NAME": "CHECKPOINTS", "PATH": "", "CHECKSUM": ""})
    # A decision holds only for these very residuals.
    defects = list_defects(checks, [], whole, str(residuals.offsets.round(6).tolist()), {})
    return Subject(whole, "", checks, defects), compose_statement(residuals)


def _check_length(clause: str, length: float, requirement: Requirement) -> Check:
    broken = requirement.find_broken_limit(length - _TOLERANCE)
    required = tr("at most {limit}", limit=format_length((broken or requirement.limits[0]).value))
    check = Check(
        _POSITION, CheckOutcome.MET, clause=clause, required=required, measured=format_length(length)
    )
    if broken is None:
        return check
    reason = tr(
        "{clause}: {measured}, where the rule is {required}.",
        clause=clause,
        measured=check.measured,
        required=required,
    )
    return replace(check, outcome=CheckOutcome.from_broken_limit(broken), value=length, reason=reason)


def _list_strays(residuals: Residuals, tiles: Sequence[Tile]) -> list[str]:
    """Return the used points that lie on no image, as those of another project do."""
    is_stray = residuals.is_used
    grids = [tile.summary.grid for tile in tiles if tile.summary and tile.summary.grid.is_georeferenced]
    places = {
        crs: reproject_points(residuals.places, residuals.crs, crs) for crs in {grid.crs for grid in grids}
    }
    for grid in grids:
        with np.errstate(invalid="ignore"):
            pixels = grid.to_pixels(places[grid.crs])
            is_stray &= ~((pixels >= -1) & (pixels <= np.add(grid.shape[::-1], 1))).all(axis=1)
    return [name for name, stray in zip(residuals.names, is_stray) if stray]
