"""Inspects an image for the faults that imagery is rejected for."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

from ...core.errors import Cancelled, RsiqaError
from ...core.inspection.checks import (
    Check,
    Status,
    checked,
    faults_in,
    not_checked,
    with_every_fault,
    without_side_effects,
)
from ...core.inspection.derived import derived
from ...core.inspection.measures import MEASURES
from ...core.inspection.measures import SCORES as MEASURED
from ...core.inspection.places import places_of
from ...core.inspection.specification import Specification, find_specification
from ...core.inspection.verdict import findings_of, status_of
from ...core.language import tr
from ...core.result import Result
from ...core.scene.subject import BLOCK_SIZE, Settings
from ...core.score import by_key
from ...core.walk import Walk, cancellable, stage
from ...raster.file import RasterFile
from ...raster.reader import Raster
from ...raster.source import Lines, Masking, SourceLike, as_source
from ...results.assessment import Assessment
from ...results.facts import literal
from ..wnss.assess import assess_scene
from .evidence import Evidence, evidence_of
from .format import format_checks
from .position import POSITION_SCORES, position_of
from .seams import in_pixels

SCORES = (*MEASURED, *POSITION_SCORES)
_WALK_SHARE = 0.85
_CHECKS_SHARE = 0.95


@dataclass(frozen=True)
class Inspection(Assessment):
    """What `inspect` found: an `Assessment`, with a verdict.

    Attributes
    ----------
    status : str
        "PASSED", "REVIEW" or "FAILED".
    faults : list of str
        The id of every fault that breaks the specification, whether it fails the image or asks for a look.
    not_checked : list of str
        The ids of the faults that could not be looked for.
    """

    checks: list[Check]
    specification: Specification
    header: str
    pictures: Evidence | None = None

    @property
    def status(self) -> str:
        return status_of(self.checks).name

    @property
    def faults(self) -> list[str]:
        return [fault.id for fault in faults_in(self.checks, Status.FAILED, Status.REVIEW)]

    @property
    def not_checked(self) -> list[str]:
        return [fault.id for fault in not_checked(self.checks)]


@cancellable
def inspect(
    source: SourceLike,
    *,
    bands: Sequence[int] | None = None,
    specification: str | os.PathLike[str] = "standard",
    reference: SourceLike | None = None,
    seams: Lines | None = None,
    header: str = "",
    block_size: int = BLOCK_SIZE,
    data_range: float | None = None,
    masking: Masking | None = None,
    blocks: bool = True,
    preview: bool = True,
    walk: Walk | None = None,
) -> Inspection:
    """Check an image against a specification, as `rsiqa:inspect` does.

    Parameters
    ----------
    source : path or Source
    specification : str or path
        "standard", "jrc", or a file of your own.
    reference : path or Source, optional
        A base map, for the position.
    seams : Lines, optional
        A mosaic's seamlines.
    header : str
        Free text for the head of the report, such as the project, the supplier and the analyst.
    masking : Masking, optional
        Cloud in its mask is counted as cloud, besides being left out.
    blocks : bool
        Has no effect, since the verdict rests on the blocks.
    bands, block_size, data_range, preview, walk
        As for `assess_wnss`.

    Returns
    -------
    Inspection
    """
    chosen = find_specification(specification)
    raster = open_for_inspection(source, bands, masking or Masking())
    walk = walk or Walk()
    # Only under a mask is the raster walked again for its picture.
    share = _CHECKS_SHARE if preview and raster.mask else 1
    settings = Settings(block_size=block_size, seams=in_pixels(seams, raster.grid))
    found = inspect_raster(
        raster, chosen, reference, settings, data_range, stage(walk, 0, share), preview=preview
    )
    if preview:
        found = replace(found, pictures=evidence_of(found, raster, stage(walk, share, 1)))
    own_file = [os.fspath(specification)] if os.path.isfile(specification) else []
    return replace(found, header=header, files=(*found.files, *own_file))


def open_for_inspection(source: SourceLike, bands: Sequence[int] | None, masking: Masking) -> Raster:
    """With a product's own mask even if it is all cloud, since that cloud must be counted."""
    file = RasterFile(as_source(source), len(bands or ()))
    if masking.mask is None and file.product is not None:
        masking = replace(masking, mask=file.product.cloud_mask())
    return Raster.of(file, bands, masking)


def inspect_raster(
    raster: Raster,
    specification: Specification,
    reference: SourceLike | None,
    settings: Settings,
    data_range: float | None,
    walk: Walk,
    *,
    preview: bool,
) -> Inspection:
    position = position_of(raster, reference, stage(walk, 0, 1 - _WALK_SHARE))
    scene = _measured(raster, settings, data_range, stage(walk, 1 - _WALK_SHARE, 1), preview=preview)
    result = Result(*(getattr(scene, each.name) for each in fields(Result)))
    result = result | derived(result, raster.grid.pixel_size) | position.result
    checks = [checked(requirement, result) for requirement in specification.requirements]
    checks = [_with_remarks(check, result) for check in checks] + format_checks(raster, specification.ordered)
    checks = with_every_fault(without_side_effects(checks))
    described = by_key(SCORES)
    result = replace(
        result,
        findings=findings_of(checks, described, raster.view),
        features=places_of(checks, result, scene.layout.blocks),
    )
    about = {
        "tool": "inspect",
        "described": described,
        "inputs": [*scene.inputs, *position.inputs],
        "settings": [("SPECIFICATION", tr(literal(specification.name))), *_settings(scene)],
        "files": (*scene.files, *position.files),
    }
    return Inspection(
        **{**vars(scene), **vars(result), **about}, checks=checks, specification=specification, header=""
    )


def _measured(
    raster: Raster, settings: Settings, data_range: float | None, walk: Walk, *, preview: bool
) -> Assessment:
    """If the mask leaves too little to score, its cloud is only counted."""
    if raster.mask is None:
        return assess_scene(raster, MEASURES, settings, data_range, walk, preview=preview)
    try:
        found = assess_scene(raster, MEASURES, settings, data_range, walk, preview=preview)
        if found.scores["QUALITY"] is not None:
            return found
    except Cancelled:
        raise
    except RsiqaError:
        pass  # if the mask was not the cause, it is raised again below
    note = tr("The mask leaves too little to score, so the other checks were made on the cloud too.")
    unmasked = replace(raster, only_counts_mask=True).noting(note)
    return assess_scene(unmasked, MEASURES, settings, data_range, walk, preview=preview)


def _with_remarks(check: Check, result: Result) -> Check:
    if check.fault.id == "dead_band":
        return replace(check, bands=tuple(result.evidence["constant bands"].tolist()))
    if check.fault.id == "cloud" and check.is_fault and "cloud is estimated" in result.evidence:
        remark = tr("That is an estimate, so it cannot fail the image; give the provider's mask as MASK.")
        return replace(check, status=Status.REVIEW, remark=remark)
    return check


def _settings(scene: Assessment) -> list[tuple[str, str]]:
    return [(name, value) for name, value in scene.settings if name not in ("WAVELET", "BLUR_WEIGHT")]
