"""The result of checking a delivery: its verdict, rows and layers."""

from __future__ import annotations

from dataclasses import dataclass

from ...batch.job import make_wgs84_layer
from ...core.language import phrase, tr
from ...core.qc.decisions import Defect, Reviewed
from ...core.qc.ledger import UNCHECKED, VERDICTS, Check, Status, decide_verdict
from ...core.qc.places import FAULT_COLUMNS
from ...core.qc.specification import Specification
from ...core.result import Feature, Geometry, Row, VectorLayer
from ...core.score import format_percent
from ...core.walk import Walk
from ...inspection.defects import name_system
from ...inspection.engine import LATER_KEYS, SCORES
from ...report.page import Page
from ...results.assessment import Facts
from ...results.interface import ToolResult
from .coverage import AreaCoverage
from .page import build_page
from .tile import Tile

_SCORE_KEYS = [score.key for score in SCORES]
_COLUMNS = {
    **dict.fromkeys(("NAME", "VERDICT", "FAULTS", "REASON", "NOT_CHECKED"), str),
    **{key: float for key in _SCORE_KEYS if key not in LATER_KEYS},
    "PATH": str,
    "NOTES": str,
    **dict.fromkeys(LATER_KEYS, float),
}
_HEADLINES = {
    Status.FAILED: phrase("This delivery fails"),
    Status.REVIEW: phrase("This delivery needs a review"),
    Status.PASSED: phrase("This delivery passes"),
}


@dataclass(frozen=True)
class Acceptance(ToolResult, Reviewed):
    """The result of `accept`. Its other attributes are private, and feed the outputs.

    Attributes
    ----------
    status : str
        "PASSED", "REVIEW" or "FAILED": that of the worst image, or worse for a gap or the checkpoints.
    rows : list of dict
        A row for each image, and each file or folder that was not opened: failed, to review, then passed.
    counts : dict of int
        How many images are PASSED, for REVIEW and FAILED.
    covered_fraction : float or None
        The share of the ordered area that valid pixels cover. None if no area was given.
    defects : list of Defect
        The rows of the layer of faults, worst first.
    fixed, open, new : int or None
        How many defects are so, against `decisions`.
    statement : str
        The statement of accuracy. Empty if no checkpoints were given.
    notes : list of str
        On the run, and on the files that have no row. An image's own notes are in its row, as NOTES.
    """

    tiles: list[Tile]
    coverage: AreaCoverage | None
    notes: list[str]
    public_notes: list[str]
    """The notes for the report: on the delivery, and not on this machine."""
    specification: Specification
    subject: str
    header: str
    settings: Facts
    files: list[str]
    """Every local file that was read."""
    checks: list[Check]
    """The delivery's own rows of the ledger: one for each gap, and those of the checkpoints."""
    defects: list[Defect]
    gaps: list[Feature]
    """Those that were not dismissed. One that is a hole in an image is listed in `defects` as that hole."""
    has_decisions: bool
    statement: str

    @property
    def rows(self) -> list[Row]:
        return [tile.make_row(_COLUMNS) for tile in self.tiles]

    @property
    def counts(self) -> dict[str, int]:
        return {status.name: sum(tile.status is status for tile in self.tiles) for status in VERDICTS[::-1]}

    @property
    def covered_fraction(self) -> float | None:
        return self.coverage.fraction if self.coverage else None

    @property
    def status(self) -> str:
        checks = [check for tile in self.tiles for check in tile.checks or [Check(UNCHECKED)]]
        return decide_verdict([*checks, *self.checks]).name

    @property
    def summary(self) -> str:
        counts = self.counts
        images = tr(
            "{passed} passed, {review} to review and {failed} failed, of {total} in all",
            total=len(self.tiles),
            passed=counts["PASSED"],
            review=counts["REVIEW"],
            failed=counts["FAILED"],
        )
        template, missing = phrase("{verdict}: {images}."), ""
        if self.coverage and self.gaps and self.coverage.missing_tiles:
            template = phrase("{verdict}: {images}, and tiles of the index are missing: {missing}.")
            missing = str(len(self.coverage.missing_tiles))
        elif self.coverage and self.gaps:
            template = phrase("{verdict}: {images}, and {missing} of the ordered area is missing.")
            missing = format_percent(1 - self.coverage.fraction)
        elif self.statement and decide_verdict(self.checks) is not Status.PASSED:
            template = phrase("{verdict}: {images}, and the checkpoints do not confirm the position.")
        return tr(template, verdict=tr(_HEADLINES[Status[self.status]]), images=images, missing=missing)

    def page(self, walk: Walk) -> Page:
        return build_page(self)

    def layers(self) -> dict[str, VectorLayer]:
        footprints = (
            Feature(tile.make_row(_COLUMNS), Geometry.POLYGON, tile.compute_footprint())
            for tile in self.tiles
        )
        systems = {tile.name: name_system(tile.summary.grid) for tile in self.tiles if tile.summary}
        return {
            "scores": make_wgs84_layer(_COLUMNS, footprints),
            "faults": make_wgs84_layer({"NAME": str, **FAULT_COLUMNS}, self.list_fault_rows(systems)),
        }
