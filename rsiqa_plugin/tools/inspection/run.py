"""Inspects an image for the faults that imagery is rejected for."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.qc.places import outline_footprint
from ...core.qc.wording import compose_findings
from ...core.result import Feature
from ...core.scene.subject import BLOCK_SIZE, Settings
from ...core.walk import Walk, cancellable, scale_progress
from ...inspection.checksum import compute_checksum
from ...inspection.defects import find_point, list_defects, sort_defects
from ...inspection.engine import Inspection, inspect_raster, open_for_inspection
from ...inspection.evidence import draw_pictures
from ...inspection.geometry import project_seamlines
from ...inspection.review import Subject, apply_review
from ...inspection.specification import choose_specification
from ...raster.open.reviews import FaultTable, load_decisions
from ...raster.open.vectors import as_lines, list_paths
from ...raster.paths import make_absolute
from ...raster.read.reader import Raster
from ...raster.source import Lines, Masking, SourceLike
from ...results.thumbnail import MAX_THUMBNAIL_SIZE, read_thumbnail

__all__ = ["Inspection", "inspect"]


@cancellable
def inspect(
    source: SourceLike,
    *,
    bands: Sequence[int] | None = None,
    specification: str | os.PathLike[str] = "standard",
    reference: SourceLike | None = None,
    seams: Lines | str | os.PathLike[str] | None = None,
    header: str = "",
    block_size: int = BLOCK_SIZE,
    data_range: float | None = None,
    masking: Masking | None = None,
    blocks: bool = True,
    preview: bool = True,
    specification_file: str | os.PathLike[str] | None = None,
    decisions: FaultTable | str | os.PathLike[str] | None = None,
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
    seams : Lines or path, optional
        A mosaic's seamlines.
    header : str
        Free text for the head of the report, such as the project, the supplier and the analyst.
    masking : Masking, optional
        Cloud in its mask is counted as cloud, besides being left out.
    blocks : bool
        Keep the block maps in the result. The verdict is the same without them.
    specification_file : path, optional
        A specification of your own, which replaces `specification`.
    decisions : path, optional
        The layer of faults of an earlier run, with the reviewer's decisions.
    bands, block_size, data_range, preview, walk
        As for `assess_wnss`.

    Returns
    -------
    Inspection
    """
    limits, files = choose_specification(specification, specification_file)
    earlier = None if decisions is None else load_decisions(decisions)
    raster = open_for_inspection(source, bands, masking or Masking())
    walk = walk or Walk()
    # Only a masked raster is read again for its picture.
    split = 0.95 if preview and raster.mask else 1
    settings = Settings(block_size=block_size, seams=project_seamlines(as_lines(seams, "SEAMS"), raster.grid))
    inspection = inspect_raster(
        raster, limits, reference, settings, data_range, scale_progress(walk, 0, split), preview=preview
    )
    inspection = _review(replace(inspection, checksum=compute_checksum(raster)), raster, earlier)
    pictures = None
    if thumbnail := inspection.thumbnail:
        raster = replace(raster, only_counts_mask=True)
        if raster.mask:
            thumbnail = read_thumbnail(raster, MAX_THUMBNAIL_SIZE, scale_progress(walk, split, 1))
        pictures = draw_pictures(inspection, raster, thumbnail)
    return replace(
        inspection,
        header=header,
        pictures=pictures,
        blocks=inspection.blocks if blocks else {},
        files=(*inspection.files, *files, *list_paths(seams)),
    )


def _review(inspection: Inspection, raster: Raster, earlier: FaultTable | None) -> Inspection:
    """List the defects, and judge the image again in the light of any decisions."""
    grid = raster.grid
    footprint = outline_footprint(inspection.blocks, inspection.layout.blocks)
    (whole,) = replace(inspection, features=[footprint]).georeference_features()
    path = make_absolute(raster.source).public_path
    identity = {"NAME": raster.source.label, "PATH": path, "CHECKSUM": inspection.checksum}
    whole = replace(whole, values={**identity, **find_point(whole)})
    polygons = list(inspection.georeference_features())
    scores = inspection.score_definitions
    defects = list_defects(inspection.checks, polygons, whole, "", scores)
    if earlier is None:
        return replace(inspection, defects=sort_defects(defects))
    image = Subject(whole, grid.crs, inspection.checks, defects)
    past, notes = apply_review([image], earlier, grid.crs)

    def to_pixels(place: Feature) -> Feature:
        rings = (grid.to_pixels(np.array(ring, float)) for ring in (place.points, *place.holes))
        outer, *inner = (np.clip(ring.round(6), 0, grid.shape[::-1]).tolist() for ring in rings)
        return replace(place, points=outer, holes=inner)

    return replace(
        inspection,
        checks=image.checks,
        defects=sort_defects([*image.defects, *past]),
        has_decisions=True,
        findings=compose_findings(image.checks, scores, raster.view),
        features=[to_pixels(defect.place) for defect in image.defects if defect.counts],
        notes=[*inspection.notes, *notes],
    )
