"""Measures one raster, and checks it against a specification."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import TypeVar

import numpy as np

from ..analysis.scene import Follower, assess_scene
from ..core.errors import InputError
from ..core.language import tr
from ..core.measure import Measures
from ..core.qc.decisions import Defect, Reviewed
from ..core.qc.ledger import Check, Measurements, decide_verdict, list_faults, list_unchecked
from ..core.qc.measures import MEASURES, derive_scores
from ..core.qc.measures import SCORES as SCENE_SCORES
from ..core.qc.places import FAULT_COLUMNS, locate_faults
from ..core.qc.specification import Specification
from ..core.qc.wording import compose_findings
from ..core.result import Geometry, Result, VectorLayer
from ..core.scene.cloud import HIDDEN_SHARE
from ..core.scene.defects.holes import EMPTY_EDGES
from ..core.scene.defects.seams import SEAMLINES_MISS_DATA
from ..core.scene.subject import Settings
from ..core.score import index_by_key
from ..core.walk import Walk, scale_progress
from ..raster.read.file import RasterFile
from ..raster.read.reader import Raster
from ..raster.source import Masking, SourceLike, as_source
from ..report.page import Page
from ..results.assessment import Assessment, escape_braces
from .defects import name_system
from .empty_edges import check_empty_edges, select_suspect_edges
from .evidence import Pictures
from .geometry import POSITION_SCORES, PositionResult, measure_position
from .judging import Observations, check_files, find_exemptions, judge_image
from .page import build_page
from .sensor import find_coarse_bands, has_speckle, is_declared_radar
from .specification import ImageFormat

# Models rely on the positions of these fields, so every other score follows them. Never add to this.
_RELEASED_KEYS = (  # noqa: SIM905
    "QUALITY NOISE_SIGMA SNR BLUR_SIGMA FWHM MTF_NYQUIST BLURRED_FRACTION VALID_FRACTION BAND_SHIFT "
    "CLIPPED_HIGH CLIPPED_LOW LOCAL_CLIPPING BRIGHTNESS CONTRAST EFFECTIVE_BITS BRIGHT_END DARK_END "
    "DEVIATION HISTOGRAM_PEAK OVERSAMPLING OVERSHOOT BLOCKING STRIPING STRIPE_ANGLE CLOUD_FRACTION "
    "DROPPED_LINES HOLE_FRACTION LARGEST_HOLE SEAM_STEP NOISE_FRACTION LOCAL_NOISE LOCAL_BLUR DEAD_BANDS "
    "EFFECTIVE_PIXEL RMSE_H CE90 RMSE_PIXELS "
).split()  # fmt: skip
_ALL_SCORES = (*SCENE_SCORES, *POSITION_SCORES)
LATER_KEYS = [score.key for score in _ALL_SCORES if score.key not in _RELEASED_KEYS]
_PLACES = {
    key: place for place, key in enumerate(["BAND", "NAME", "DATA_RANGE", *_RELEASED_KEYS, *LATER_KEYS])
}
SCORES = tuple(sorted(_ALL_SCORES, key=lambda score: _PLACES[score.key]))

_POSITION_PROGRESS = 0.15
_UNUSED_SETTINGS = ("WAVELET", "BLUR_WEIGHT")

Value = TypeVar("Value")


@dataclass(frozen=True)
class Inspection(Assessment, Reviewed):
    """The result of `inspect`: an `Assessment` with a verdict.

    Attributes
    ----------
    status : str
        "PASSED", "REVIEW" or "FAILED".
    faults : list of str
        The id of every fault that breaks the specification, whether it fails the image or asks for review.
    not_checked : list of str
        The ids of the faults that could not be looked for.
    defects : list of Defect
        The rows of the layer of faults, worst first.
    fixed, open, new : int or None
        How many defects are so, against `decisions`.
    checksum : str
        The SHA-256 of the file, or of the pixels if the image is not one whole local file.
    """

    checks: list[Check]
    observations: Observations
    header: str = ""
    pictures: Pictures | None = None
    position: PositionResult | None = None
    checksum: str = ""
    defects: list[Defect] = field(default_factory=list)
    has_decisions: bool = False

    @property
    def status(self) -> str:
        return decide_verdict(self.checks).name

    @property
    def faults(self) -> list[str]:
        return [fault.id for fault in list_faults(self.checks)]

    @property
    def not_checked(self) -> list[str]:
        return [fault.id for fault in list_unchecked(self.checks)]

    def page(self, walk: Walk) -> Page:
        return build_page(self)

    def layers(self) -> dict[str, VectorLayer]:
        grid = self.layout.grid
        rows = self.list_fault_rows({defect.image: name_system(grid) for defect in self.defects})
        faults = VectorLayer(FAULT_COLUMNS, rows, Geometry.POLYGON, grid.crs)
        return {**super().layers(), "faults": faults}


def open_for_inspection(source: SourceLike, bands: Sequence[int] | None, masking: Masking) -> Raster:
    """Open a raster with its product's mask even if that is all cloud, since the cloud must be counted."""
    file = RasterFile(as_source(source), len(bands or ()))
    if masking.mask is None and file.product is not None:
        masking = replace(masking, mask=file.product.cloud_mask())
    return Raster.from_file(file, bands, masking)


def inspect_raster(
    raster: Raster,
    specification: Specification,
    reference: SourceLike | None,
    settings: Settings,
    data_range: float | None,
    walk: Walk,
    *,
    preview: bool,
    follower: Follower | None = None,
) -> Inspection:
    """Measure and check a raster. `preview` keeps a thumbnail for `draw_pictures`."""
    position = measure_position(raster, reference, scale_progress(walk, 0, _POSITION_PROGRESS))
    walk = scale_progress(walk, _POSITION_PROGRESS, 1)
    scene = measure_scene(raster, MEASURES, settings, data_range, walk, preview=preview, follower=follower)
    result = Result(*(getattr(scene, each.name) for each in fields(Result)))
    result = result | derive_scores(result, raster.grid.pixel_size) | position.result

    observations = _observe(result, raster, position, specification)
    result = replace(
        result,
        scores=_sort_fields(result.scores),
        rows=list(map(_sort_fields, result.rows)),
        blocks=_sort_fields(result.blocks),
    )
    checks = judge_image(observations, specification, check_files(raster.file.list_unchecked()))
    scores = index_by_key(SCORES)
    strips = check_empty_edges(observations.empty_edges, raster.shape, specification)
    places = locate_faults([check for check in checks if check not in strips], result, scene.layout.blocks)
    return replace(
        Inspection(**vars(scene) | vars(result), checks=checks, observations=observations),
        findings=compose_findings(checks, scores, raster.view),
        features=[*places, *strips.values()],
        position=position,
        tool="inspect",
        score_definitions=scores,
        inputs=[*scene.inputs, *position.inputs],
        settings=[
            ("SPECIFICATION", tr(escape_braces(specification.name))),
            *((name, value) for name, value in scene.settings if name not in _UNUSED_SETTINGS),
        ],
        files=(*scene.files, *position.files),
    )


def _observe(
    result: Result, raster: Raster, position: PositionResult, specification: Specification
) -> Observations:
    """Find out what the scores do not speak for."""
    has_reference = bool(position.inputs)
    failures = {}
    # Colour bands always share detail, so one that matches no other may lie beyond the search.
    colours = {raster.bands[index].number for index in raster.colour_bands or ()}
    unmatched = {row["BAND"] for row in result.rows if row["BAND_SHIFT"] is None}
    if colours & unmatched and result.scores["BAND_SHIFT"] is not None:
        failures["BAND_SHIFT"] = tr("a colour band does not match the others")
    if has_reference and result.scores["RMSE_H"] is None:
        reason = tr("too few tie points with the reference were found")
        failures.update({score.key: reason for score in POSITION_SCORES})
    return Observations(
        replace(
            Measurements.from_result(result),
            exemptions=find_exemptions(result, raster, has_reference=has_reference),
            failures=failures,
            is_radar=is_declared_radar(raster) or has_speckle(result),
            coarse_bands=find_coarse_bands(raster),
        ),
        ImageFormat.from_raster(raster, specification.ordered),
        has_reference=has_reference,
        direction=position.direction,
        is_unmatched=position.is_unmatched and result.scores["BLUR_SIGMA"] is not None,
        hidden_share=float(result.evidence[HIDDEN_SHARE].max()),
        misses_seamlines=bool(np.all(result.evidence.get(SEAMLINES_MISS_DATA, False))),
        empty_edges=select_suspect_edges(result.evidence[EMPTY_EDGES].min(axis=0).tolist(), raster),
    )


def _sort_fields(values: Mapping[str, Value]) -> dict[str, Value]:
    return {key: values[key] for key in sorted(values, key=lambda key: _PLACES.get(key, len(_PLACES)))}


def measure_scene(
    raster: Raster,
    measure_types: Measures,
    settings: Settings,
    data_range: float | None,
    walk: Walk,
    *,
    preview: bool,
    follower: Follower | None = None,
) -> Assessment:
    """Run the measures. If the mask leaves too little to score, its cloud is counted but not left out."""

    def assess(raster: Raster) -> Assessment:
        return assess_scene(
            raster, measure_types, settings, data_range, walk, preview=preview, follower=follower
        )

    if raster.mask is not None:
        with suppress(InputError):  # if the mask was not the cause, the error comes again below
            scene = assess(raster)
            if scene.scores["QUALITY"] is not None:
                return scene
        note = tr("The mask leaves too little to score, so the other checks were made on the cloud too.")
        raster = replace(raster, only_counts_mask=True).with_notes(note)
    return assess(raster)
