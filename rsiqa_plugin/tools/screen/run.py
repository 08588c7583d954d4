"""Screens an archive: every raster's scores, verdict and reason."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

from ...batch.job import Job, Outcome, make_wgs84_layer
from ...batch.runner import Selection, run_batch
from ...core.errors import ParameterError
from ...core.language import join_sentences, tr
from ...core.numerics.histogram import check_data_range
from ...core.qc.ledger import Check, decide_verdict
from ...core.qc.requirement import Requirement
from ...core.result import Feature, Geometry, Row, VectorLayer
from ...core.scene.calibrated.quality import POOR_QUALITY
from ...core.scene.scoring import SCORES
from ...core.score import format_bands
from ...core.walk import Walk, cancellable, scale_progress
from ...raster.geometry.extent_share import unite_area
from ...raster.masks.mask import check_mask
from ...raster.open.dataset import list_dataset_files, open_dataset
from ...raster.open.vectors import as_area, list_paths
from ...raster.paths import make_absolute
from ...raster.read.days import find_named_day
from ...raster.source import Area, Masking, SourceLike, as_source
from ...report.page import Page
from ...results.assessment import Facts, describe_masking, format_optional
from ...results.document import JudgedImage
from ...results.interface import ToolResult
from .job import CLEAR, COVER_KEYS, SceneScores, ScoringJob
from .page import build_page
from .verdicts import (
    FAILED,
    OBSCURED_KEY,
    PASSED,
    SKIPPED,
    VERDICT_LABELS,
    explain_verdict,
    judge_checks,
    list_checks,
)

MAX_CLOUD = 0.3

# Models rely on the positions of the released fields, so later scores come last.
_SCORES_BEFORE_PATH = 11
_COLUMNS = {
    "NAME": str,
    "VERDICT": str,
    "REASON": str,
    **{score.key: float for score in SCORES[:_SCORES_BEFORE_PATH]},
    "PATH": str,
    "NOTES": str,
    **{score.key: float for score in SCORES[_SCORES_BEFORE_PATH:]},
    "DATE": str,
    CLEAR.key: float,
    "RANK": int,
    **dict.fromkeys(COVER_KEYS, float),
}


class ScreenedRaster(NamedTuple):
    row: Row
    checks: list[Check]
    job: Job[SceneScores]
    outcome: Outcome[SceneScores]


@dataclass(frozen=True)
class Screening(ToolResult):
    """The result of `screen`. Its other attributes are private, and feed the outputs.

    Attributes
    ----------
    rows : list of dict
        A row for each raster, as in the footprint layer: failed (worst first), skipped, then passed.
        The one whose RANK is 1 is the most usable.
    status : str
        "FAILED" if any raster is, else "REVIEW" if any is skipped, else "PASSED".
    counts : dict of int
        How many rasters are PASSED, FAILED and SKIPPED.
    notes : list of str
        On the run, and on the files that have no row. A raster's own notes are in its row, as NOTES.
    """

    rasters: list[ScreenedRaster]
    notes: list[str]
    area: Area | None
    requirements: list[Requirement]
    subject: str
    settings: Facts
    files: list[str]
    """Every local file that was read."""

    @cached_property
    def rows(self) -> list[Row]:
        return [raster.row for raster in self.rasters]

    @property
    def status(self) -> str:
        return decide_verdict(check for raster in self.rasters for check in raster.checks).name

    @property
    def counts(self) -> dict[str, int]:
        verdicts = [row["VERDICT"] for row in self.rows]
        return {verdict: verdicts.count(verdict) for verdict in (PASSED, FAILED, SKIPPED)}

    @property
    def summary(self) -> str:
        return tr(
            "Rasters screened: {total}, with {passed} passed, {failed} failed and {skipped} skipped.",
            total=len(self.rows),
            passed=self.counts[PASSED],
            failed=self.counts[FAILED],
            skipped=self.counts[SKIPPED],
        )

    def list_images(self) -> list[JudgedImage]:
        keys = [key for key, kind in _COLUMNS.items() if kind is not str]
        return [
            JudgedImage(str(row["NAME"]), str(row["PATH"]), {key: row[key] for key in keys}, checks)
            for row, checks, _, _ in self.rasters
        ]

    def page(self, walk: Walk) -> Page:
        return build_page(self, walk)

    def layers(self) -> dict[str, VectorLayer]:
        polygons = (Feature(each.row, Geometry.POLYGON, each.outcome.footprint) for each in self.rasters)
        return {"scores": make_wgs84_layer(_COLUMNS, polygons)}


@cancellable
def screen(
    folder: str | os.PathLike[str] | None = None,
    *,
    pattern: str = "*",
    recursive: bool = False,
    sources: Sequence[SourceLike] = (),
    bands: Sequence[int] | None = None,
    data_range: float | None = None,
    min_quality: float | None = POOR_QUALITY,
    max_blur: float | None = None,
    min_snr: float | None = None,
    scheduler: str = "",
    resume: bool = True,
    masking: Masking | None = None,
    area: Area | str | os.PathLike[str] | None = None,
    max_cloud: float | None = MAX_CLOUD,
    min_clear: float | None = None,
    walk: Walk | None = None,
) -> Screening:
    """Score the rasters of a folder or a list against limits, and rank them, as `rsiqa:screen` does.

    Parameters
    ----------
    folder : path, optional
    pattern : str
        Which of its files to take, such as "*.tif" or "DJI_*;*.jp2".
    recursive : bool
        Look in its subfolders too.
    sources : list of path or Source
        Rasters to screen, instead of a folder or besides it.
    bands, data_range
        As for `assess_wnss`.
    min_quality, max_blur, min_snr : float or None
        The limits for QUALITY, BLUR_SIGMA (in pixels) and SNR. None is not checked.
    scheduler : str
        The address of a Dask scheduler. If empty, the rasters are scored on this machine.
    resume : bool
        Reuse the scores of rasters that are unchanged since a run in the last 30 days.
    masking : Masking, optional
        Its mask and its area apply to every raster.
    area : Area or path, optional
        The ground that you want, which replaces the area of `masking`. A path is a file of polygons.
    max_cloud : float or None
        The most cloud, haze and shadow together, as a share of a raster's data within the area.
    min_clear : float or None
        The lowest CLEAR_FRACTION, which also counts NoData and what a raster lacks of the area.
    walk : Walk, optional

    Returns
    -------
    Screening
    """
    walk = scale_progress(walk or Walk(), 0, 1)
    masking = masking or Masking()
    check_data_range(data_range)
    masking = replace(masking, area=as_area(area, "AREA") or masking.area)
    for name, share in (("MAX_CLOUD", max_cloud), ("MIN_CLEAR", min_clear)):
        if share is not None and not 0 <= share <= 1:
            raise ParameterError(
                tr("{name} must be a share from 0 to 1, such as 0.3 for 30 %.", name=name),
                cause="out_of_range",
                name=name,
            )
    thresholds = [
        Requirement(OBSCURED_KEY, highest=max_cloud),
        Requirement(CLEAR.key, lowest=min_clear),
        Requirement("QUALITY", lowest=min_quality),
        Requirement("BLUR_SIGMA", highest=max_blur),
        Requirement("SNR", lowest=min_snr),
    ]
    requirements = [requirement for requirement in thresholds if requirement.limits]
    mask = None if masking.mask is None else make_absolute(as_source(masking.mask))
    # Opening the mask here refuses a bad one once, and not as the fault of every raster.
    mask_files = list_dataset_files(open_dataset(mask)) if mask else []
    if mask:
        check_mask(mask, str(masking.cloud_values))

    selection = Selection(folder, pattern, recursive, sources)
    inventory = selection.take_inventory(walk)
    make_job = partial(
        ScoringJob,
        bands=tuple(bands or ()),
        nodata=masking.nodata,
        detect_fill=masking.detect_fill,
        mask=mask,
        cloud_values=str(masking.cloud_values),
        data_range=data_range,
        area=masking.area and unite_area(masking.area),
    )
    batch = run_batch(make_job, inventory.sources, inventory, scheduler=scheduler, resume=resume, walk=walk)
    if batch.is_empty:
        message = tr("There is no raster to screen; give INPUTS, or check FOLDER, PATTERN and RECURSIVE.")
        raise ParameterError(
            join_sentences(message, *(entry.reason for entry in inventory.unchecked)), cause="no_rasters"
        )

    screened = [_screen_raster(job, outcome, requirements) for job, outcome in batch.items]
    _rank_rasters([raster for raster in screened if raster.outcome.result])
    screened.sort(
        key=lambda raster: (list(VERDICT_LABELS).index(raster.row["VERDICT"]), raster.row["QUALITY"] or 0)
    )
    settings = [
        *selection.settings,
        ("MIN_QUALITY", format_optional(min_quality)),
        ("MAX_BLUR", format_optional(max_blur)),
        ("MIN_SNR", format_optional(min_snr)),
        ("MAX_CLOUD", format_optional(max_cloud)),
        ("MIN_CLEAR", format_optional(min_clear)),
        ("BANDS", format_bands(bands) if bands else tr("not set")),
        ("DATA_RANGE", format_optional(data_range)),
        *describe_masking(masking),
    ]
    return Screening(
        rasters=screened,
        notes=[*batch.run_notes, *inventory.notes, *batch.file_notes],
        area=masking.area,
        requirements=requirements,
        subject=selection.make_title(len(screened)),
        settings=settings,
        files=[*mask_files, *list_paths(area), *batch.files],
    )


def _screen_raster(
    job: Job[SceneScores], outcome: Outcome[SceneScores], requirements: list[Requirement]
) -> ScreenedRaster:
    scene = outcome.result or SceneScores()
    checks = list_checks(outcome, requirements)
    row = {
        **{key: scene.measurements.scores.get(key) for key in _COLUMNS},
        "NAME": job.source.label,
        "VERDICT": judge_checks(checks),
        "REASON": explain_verdict(checks, in_words=False),
        "PATH": job.source.public_path,
        "NOTES": join_sentences(*outcome.notes),
        "DATE": scene.day or find_named_day(job.source) or None,
    }
    return ScreenedRaster(row, checks, job, outcome)


def _rank_rasters(rasters: list[ScreenedRaster]) -> None:
    """Fill in RANK: dark frames last, passed rasters first, and among equals the clearer, then the newer."""

    def get_merit(raster: ScreenedRaster) -> tuple[bool, bool, float, float, str]:
        row, scene = raster.row, raster.outcome.result or SceneScores()
        is_passed = row["VERDICT"] == PASSED
        return not scene.is_dark, is_passed, scene.usability, row[CLEAR.key] or 0, row["DATE"] or ""

    for rank, raster in enumerate(sorted(rasters, key=get_merit, reverse=True), 1):
        raster.row["RANK"] = rank
