"""Screens an archive: every raster's scores, verdict and reason."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from ...core.errors import RsiqaError
from ...core.language import phrase, sentences, tr
from ...core.numerics.greyrange import check_data_range
from ...core.requirement import Requirement
from ...core.result import Row
from ...core.scene.calibrated.verdict import POOR_QUALITY
from ...core.scene.measures import SCORES
from ...core.score import listed
from ...core.walk import Walk, cancellable, stage
from ...raster.dataset import files_of, open_dataset
from ...raster.folder import Inventory, counted
from ...raster.source import Masking, SourceLike, as_source
from ...raster.spelling import absolute, split_address
from ...results.facts import Facts, fill_settings, if_set, yes_or_no
from .engine import outcomes_of
from .job import Outcome
from .scoring import ScoringJob

PASSED = "PASSED"
FAILED = "FAILED"
SKIPPED = "SKIPPED"
VERDICT_LABELS = {FAILED: phrase("failed"), SKIPPED: phrase("skipped"), PASSED: phrase("passed")}
VERDICT_COLOURS = {FAILED: "#d55e00", SKIPPED: "#8a8f99", PASSED: "#0072b2"}
# Models rely on the positions of the released fields, so later scores come last.
_SCORES_BEFORE_PATH = 11
COLUMNS = {
    "NAME": str,
    "VERDICT": str,
    "REASON": str,
    **{score.key: float for score in SCORES[:_SCORES_BEFORE_PATH]},
    "PATH": str,
    "NOTES": str,
    **{score.key: float for score in SCORES[_SCORES_BEFORE_PATH:]},
}
OURS = phrase("Block rasters that RSIQA wrote, which were passed over: {count} ({names}).")


@dataclass(frozen=True)
class Screening:
    """What `screen` found. Its other attributes are private, and feed the outputs.

    Attributes
    ----------
    rows : list of dict
        A row for each raster, as in the footprint layer: the failed from the worst, the skipped, the passed.
    counts : dict of int
        How many rasters are PASSED, FAILED and SKIPPED.
    notes : list of str
        On the run, and on the files that have no row. A raster's own notes are in its row, as NOTES.
    """

    rows: list[Row]
    counts: dict[str, int]
    notes: list[str]
    footprints: list[list[list[float]]]
    jobs: list[ScoringJob]
    requirements: list[Requirement]
    subject: str
    settings: Facts
    files: list[str]
    """Every local file that was read."""

    @property
    def summary(self) -> str:
        return tr(
            "Rasters screened: {total}, with {passed} passed, {failed} failed and {skipped} skipped.",
            total=len(self.rows),
            passed=self.counts[PASSED],
            failed=self.counts[FAILED],
            skipped=self.counts[SKIPPED],
        )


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
    walk: Walk | None = None,
) -> Screening:
    """Score every raster in a folder or a list against limits, as `rsiqa:screen` does.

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
        Without an area. Its mask applies to every raster.
    walk : Walk, optional

    Returns
    -------
    Screening
    """
    walk = stage(walk or Walk(), 0, 1)
    masking = masking or Masking()
    check_data_range(data_range)
    if masking.area is not None:
        raise RsiqaError(tr("Screening takes whole rasters; leave the area out, or use assess_wnss."))
    limits = [
        Requirement("QUALITY", lowest=min_quality),
        Requirement("BLUR_SIGMA", highest=max_blur),
        Requirement("SNR", lowest=min_snr),
    ]
    requirements = [each for each in limits if each.limits]
    mask = None if masking.mask is None else absolute(as_source(masking.mask))
    # A bad mask is refused once, and not as the fault of every raster.
    files = files_of(open_dataset(mask)) if mask else []
    inventory = inventory_of(folder, pattern, recursive, sources, walk)
    job_for = partial(
        ScoringJob,
        bands=tuple(bands or ()),
        nodata=masking.nodata,
        detect_fill=masking.detect_fill,
        mask=mask,
        data_range=data_range,
    )
    jobs = [job_for(source) for source in inventory.sources]
    outcomes, notes = outcomes_of(jobs, scheduler.strip(), resume, walk)
    jobs += [job_for(source) for source in inventory.refused]
    outcomes += [Outcome(error=reason) for reason in inventory.refused.values()]
    notes += inventory.notes
    ours = [job.source.label for job, each in zip(jobs, outcomes) if each.ours]
    if ours:
        notes.append(counted(OURS, ours))
    judged = [
        (_row(job, each, requirements), each, job) for job, each in zip(jobs, outcomes) if not each.ours
    ]
    if not judged:
        refusal = tr("There is no raster to screen; give INPUTS, or check FOLDER, PATTERN and RECURSIVE.")
        raise RsiqaError(sentences(refusal, *inventory.unreadable))
    for outcome, job in zip(outcomes, jobs):
        if not outcome.ours:
            files += [split_address(job.source.path)[1], *outcome.stamps]
    judged.sort(key=lambda each: _worst_first(each[0]))
    rows = [row for row, _, _ in judged]
    settings = [
        ("MIN_QUALITY", if_set(min_quality)),
        ("MAX_BLUR", if_set(max_blur)),
        ("MIN_SNR", if_set(min_snr)),
        ("BANDS", listed(bands) if bands else tr("not set")),
        ("DATA_RANGE", if_set(data_range)),
        *fill_settings(masking),
    ]
    if mask:
        settings.append(("MASK", mask.label))
    subject = tr("{count} rasters", count=len(rows))
    if folder:
        subject = os.path.basename(os.path.abspath(folder))
        settings = [("PATTERN", pattern or "*"), ("RECURSIVE", yes_or_no(recursive)), *settings]
    return Screening(
        rows=rows,
        counts={
            verdict: sum(row["VERDICT"] == verdict for row in rows) for verdict in (PASSED, FAILED, SKIPPED)
        },
        notes=notes,
        footprints=[outcome.footprint for _, outcome, _ in judged],
        jobs=[job for _, _, job in judged],
        requirements=requirements,
        subject=subject,
        settings=settings,
        files=[file for file in dict.fromkeys(files) if file],
    )


def inventory_of(
    folder: str | os.PathLike[str] | None,
    pattern: str,
    recursive: bool,
    sources: Sequence[SourceLike],
    walk: Walk,
) -> Inventory:
    inventory = Inventory(walk)
    if folder:
        inventory.add_folder(os.fspath(folder), pattern, recursive=recursive)
    for source in sources:
        inventory.add(as_source(source))
    return inventory


def _worst_first(row: Row) -> tuple[int, float]:
    return list(VERDICT_LABELS).index(row["VERDICT"]), row["QUALITY"] or 0


def _row(job: ScoringJob, outcome: Outcome, requirements: list[Requirement]) -> Row:
    scores = {key: outcome.found.get(key) for key in job.keys}
    verdict = SKIPPED
    reason = outcome.error or outcome.not_imagery
    if not reason:
        verdict, reason = _judged(scores, requirements)
    return {
        "NAME": job.source.label,
        "VERDICT": verdict,
        "REASON": reason,
        **scores,
        "PATH": job.source.public_path,
        "NOTES": sentences(*outcome.notes),
    }


def _judged(scores: dict[str, float | None], requirements: list[Requirement]) -> tuple[str, str]:
    breaches = [each.breach(value) for each in requirements if (value := scores[each.key]) is not None]
    if any(breaches):
        return FAILED, "; ".join(finding.words for finding in breaches if finding)
    undefined = [each.key for each in requirements if scores[each.key] is None]
    if undefined:
        return SKIPPED, tr(
            "Undefined for lack of texture, or of valid pixels that lie together: {scores}.",
            scores=", ".join(undefined),
        )
    return PASSED, tr("within every threshold")
