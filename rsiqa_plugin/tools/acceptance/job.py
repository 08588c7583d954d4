"""Acceptance's own job: one image's inspection, its evidence and its trace."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar

from ...core.delivery.faults import BLANK, BROKEN
from ...core.errors import Cancelled, RsiqaError
from ...core.inspection.checks import Status
from ...core.inspection.measures import MEASURES
from ...core.inspection.specification import parse_specification
from ...core.inspection.verdict import worst_checks
from ...core.language import tr
from ...core.scene.subject import Settings
from ...core.walk import Walk, stage
from ...raster.filenames import is_named_as_mask
from ...raster.fill import searched_for_fill
from ...raster.reader import Raster
from ...raster.source import Lines, Masking, Source
from ..inspection.assess import Inspection, inspect_raster, open_for_inspection
from ..inspection.evidence import evidence_of
from ..inspection.seams import in_pixels
from ..screen.job import Job
from . import trace
from .tile import fit_to_send

_SCENE_SIDE = 256
_CROP_SIDE = 192


@dataclass(frozen=True)
class AcceptanceJob(Job):
    specification: str = ""
    """Its text."""
    reference: Source | None = None
    seams: tuple[str, ...] = ()
    """Each as WKT, or as WKB in hexadecimal, which starts with 0."""
    seams_crs: str = ""
    own_mask: Source | None = None
    """The one beside the image. It serves where `mask` does not."""
    data_range: float | None = None

    FINDS_WORDS: ClassVar[bool] = True

    def versions(self) -> list[str]:
        return [trace.VERSION, *(kind.version() for kind in MEASURES)]

    def raster(self) -> Raster:
        """A mask that does not fit is not the image's fault."""
        masking = Masking(None, self.nodata, self.detect_fill)
        notes: list[str] = []
        for mask in filter(None, (self.mask, self.own_mask)):
            try:
                return open_for_inspection(self.source, None, replace(masking, mask=mask)).noting(*notes)
            except RsiqaError:
                notes.append(
                    tr("The mask {mask} does not fit this image, and was not used.", mask=mask.label)
                )
        return open_for_inspection(self.source, None, masking).noting(*notes)

    def why_not_imagery(self, raster: Raster, walk: Walk) -> str:
        """A colour image with few levels is a ruined one, and must not slip through as a class map."""
        is_colour = len(raster.bands) >= 3 and not raster.is_palette
        if is_colour and not is_named_as_mask(self.source.path, 1):
            return ""
        return super().why_not_imagery(raster, walk)

    def assess(self, raster: Raster, walk: Walk) -> tuple[dict[str, Any], list[str]]:
        filled = searched_for_fill(replace(raster, only_counts_mask=True), stage(walk, 0, 0.05))
        own = trace.trace_of(filled, stage(walk, 0.05, 0.15))
        if own.is_blank:
            reason = tr("The image is blank: it has one value throughout, or no valid pixel.")
            return {"faults": [[BLANK.id, Status.FAILED.name, reason]]}, []
        try:
            found = self._inspected(raster, stage(walk, 0.15, 0.95))
        except Cancelled:
            raise
        except RsiqaError as error:
            reason = fit_to_send(str(error), self.source.label)
            return {"faults": [[BROKEN.id, Status.FAILED.name, reason]], "trace": asdict(own)}, []
        words = {finding.fault: finding.words for finding in found.findings}
        told = {
            "trace": asdict(own),
            "status": found.status,
            "headline": found.findings[0].words,
            "scores": found.scores,
            "faults": [
                [check.fault.id, check.status.name, words[check.fault.id]]
                for check in worst_checks(found.checks)
            ],
            "not_checked": found.not_checked,
            "places": [[place.values, place.points, place.holes] for place in found.placed_features()],
        }
        if found.faults:
            rest = stage(walk, 0.95, 1)
            told["evidence"] = evidence_of(found, filled, rest, side=_SCENE_SIDE, crop_side=_CROP_SIDE)
        return told, list(found.notes)

    def _inspected(self, raster: Raster, walk: Walk) -> Inspection:
        specification = parse_specification(self.specification, "")
        lines = tuple(bytes.fromhex(line) if line.startswith("0") else line for line in self.seams)
        settings = Settings(seams=in_pixels(Lines(lines, self.seams_crs) if lines else None, raster.grid))

        def inspected(reference: Source | None) -> Inspection:
            return inspect_raster(
                raster, specification, reference, settings, self.data_range, walk, preview=False
            )

        if self.reference is None:
            return inspected(None)
        try:
            return inspected(self.reference)
        except Cancelled:
            raise
        except RsiqaError:
            # If the reference was not the cause, it is raised again.
            found = inspected(None)
        note = tr(
            "The reference does not cover this image or cannot be read there, so its position is unchecked."
        )
        return replace(found, notes=[*found.notes, note])
