"""Scores one raster of an archive, and measures how much of the area it shows clearly."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from ...batch.job import Job
from ...core.errors import DataError
from ...core.language import phrase
from ...core.measure import Measures, Sums
from ...core.numerics.arrays import Array, divide
from ...core.qc.ledger import Measurements
from ...core.result import Result
from ...core.scene.calibrated.quality import Quality
from ...core.scene.cloud import HIDDEN_SHARE, CloudCover
from ...core.scene.defects.exposure import Tone
from ...core.scene.scoring import MEASURES
from ...core.scene.subject import SceneTile, Settings
from ...core.score import Better, Pooling, Score
from ...core.walk import Walk
from ...inspection.engine import measure_scene, open_for_inspection
from ...inspection.sensor import is_declared_radar
from ...raster.geometry.area import AreaMask
from ...raster.geometry.extent_share import compute_share_in_grid
from ...raster.read.days import read_day
from ...raster.read.reader import Raster
from ...raster.source import Area

COVER_KEYS = [score.key for score in CloudCover.scores]
CLEAR = Score(
    "CLEAR_FRACTION",
    phrase("Clear fraction"),
    Better.HIGHER,
    phrase("The share of the area that is free of cloud, haze, shadow and NoData."),
    pooling=Pooling.WORST,
)
# The standard specification stops an image under this.
_MIN_BRIGHTNESS = 55


class _ClearGround(CloudCover):
    """Adds the clear share of the raster's pixels within the area."""

    scores = (*CloudCover.scores, CLEAR)  # type: ignore[assignment]

    def sums(self, tile: SceneTile) -> Sums:
        sums = super().sums(tile)
        in_area = tile.stored.in_area
        pixels = tile.sizes if in_area is None else tile.sum_blocks(tile.window.crop(in_area, tile.extent))
        lost = sum(sums[key] for key in (*COVER_KEYS, HIDDEN_SHARE) if key in sums)
        return {**sums, "pixels": pixels, "clear": sums["footprint"] - lost}

    def formula(self, sums: Sums) -> dict[str, Array]:
        return {**super().formula(sums), CLEAR.key: divide(sums["clear"], sums["pixels"]).clip(0)}

    @classmethod
    def notes(cls, result: Result) -> list[str]:
        """The report says once, and not in every row, that cloud is an estimate."""
        return []


class _Exposure(Tone):
    """Only the rank and the pictures read it, so it has nothing to tell the user."""

    @classmethod
    def notes(cls, result: Result) -> list[str]:
        return []


_MEASURES: Measures = (*MEASURES, _ClearGround, _Exposure)


@dataclass(frozen=True)
class SceneScores:
    measurements: Measurements = field(default_factory=Measurements)
    day: str = ""
    """From the metadata. The journal may serve a raster under another name, so a name's day is not kept."""
    misses_area: bool = False

    @property
    def is_dark(self) -> bool:
        """QUALITY does not fall with the light, so a nearly black frame can score well."""
        brightness = self.measurements.scores.get("BRIGHTNESS")
        is_judged = "BRIGHTNESS" not in self.measurements.exemptions
        return is_judged and brightness is not None and brightness < _MIN_BRIGHTNESS

    @property
    def usability(self) -> float:
        """The clear fraction times the quality. Open water has no quality, and loses nothing by it."""
        scores = self.measurements.scores
        quality = 1 if "QUALITY" in self.measurements.exemptions else scores.get("QUALITY")
        return (scores[CLEAR.key] or 0) * (quality or 0)


@dataclass(frozen=True)
class ScoringJob(Job[SceneScores]):
    data_range: float | None = None
    area: Area | None = None
    """As `unite_area` returns it."""

    def list_versions(self) -> list[str]:
        return [CLEAR.key, "BRIGHTNESS", *(measure.version() for measure in _MEASURES)]

    def open_raster(self) -> Raster:
        return open_for_inspection(self.source, self.bands, self.masking)

    def assess(self, raster: Raster, walk: Walk) -> tuple[SceneScores, list[str]]:
        settings = Settings(wants_blocks=False)
        try:
            raster = restrict_to_area(raster, self.area)
            result = measure_scene(raster, _MEASURES, settings, self.data_range, walk, preview=False)
        except DataError as error:
            is_outside = error.cause in ("no_overlap", "no_valid_pixels")
            # A frame with no georeferencing may well show the area.
            if self.area and raster.grid.is_georeferenced and is_outside:
                return SceneScores(Measurements({CLEAR.key: 0.0}), read_day(raster), misses_area=True), []
            raise
        scores = dict(result.scores)
        if self.area:
            scores[CLEAR.key] = (scores[CLEAR.key] or 0) * compute_share_in_grid(self.area, raster.grid)
        measured = Result(scores, evidence=result.evidence)
        exemptions = Quality.exemptions(measured) | Tone.exemptions(measured)
        measurements = Measurements(scores, exemptions=exemptions, is_radar=is_declared_radar(raster))
        return SceneScores(measurements, read_day(raster)), list(result.notes)


def restrict_to_area(raster: Raster, area: Area | None) -> Raster:
    """A job opens its raster whole, so that one which misses the area still has a footprint."""
    if area is None:
        return raster
    mask = AreaMask(area, raster.grid, raster.name)
    return replace(raster, area=mask, masking=replace(raster.masking, area=area))
