"""Accepts a delivery: inspects every image, and then the set."""

from __future__ import annotations

import os
from collections.abc import Sequence

from ...core.errors import RsiqaError
from ...core.inspection.specification import find_specification
from ...core.language import phrase, sentences, tr
from ...core.numerics.greyrange import check_data_range
from ...core.walk import Walk, cancellable, stage, tell_progress
from ...raster.cover import ordered_polygons
from ...raster.dataset import files_of, open_dataset
from ...raster.folder import counted
from ...raster.grid import Grid
from ...raster.ownmasks import own_masks
from ...raster.source import Area, Lines, Masking, Source, SourceLike, as_source
from ...raster.spelling import absolute, identity, split_address
from ...results.facts import Facts, fill_settings, literal, yes_or_no
from ..inspection.format import check_ordered
from ..inspection.seams import in_pixels
from ..screen.archive import OURS, inventory_of
from ..screen.engine import outcomes_of
from ..screen.job import Outcome
from . import tones
from .acceptance import Acceptance
from .coverage import coverage_of
from .job import AcceptanceJob
from .likeness import mark_duplicates, mark_formats
from .tile import VERDICTS, Tile

_IMAGES_SHARE = 0.95
_MASKS = phrase("Masks and class maps, which were neither passed nor failed: {count} ({names}).")
_MASKED = phrase("Images that have a mask of their own beside them: {count} ({names}).")


@cancellable
def accept(
    folder: str | os.PathLike[str] | None = None,
    *,
    pattern: str = "*",
    recursive: bool = False,
    sources: Sequence[SourceLike] = (),
    specification: str | os.PathLike[str] = "standard",
    reference: SourceLike | None = None,
    seams: Lines | None = None,
    coverage: Area | None = None,
    header: str = "",
    data_range: float | None = None,
    scheduler: str = "",
    resume: bool = True,
    masking: Masking | None = None,
    walk: Walk | None = None,
) -> Acceptance:
    """Check a folder or a list of images against a specification, as `rsiqa:accept` does.

    Parameters
    ----------
    folder, pattern, recursive, sources, scheduler, resume
        As for `screen`.
    specification, reference, seams, header, data_range
        As for `inspect`.
    coverage : Area, optional
        The ordered polygons. A gap in them fails the delivery.
    masking : Masking, optional
        Without an area. Its mask applies to every image that it overlaps.
    walk : Walk, optional

    Returns
    -------
    Acceptance
    """
    walk = stage(walk or Walk(), 0, 1)
    masking = masking or Masking()
    if masking.area is not None:
        raise RsiqaError(
            tr("A delivery is checked whole; give the ordered area as coverage, or use inspect.")
        )
    # What is wrong with these is refused once, and not as the fault of every image.
    chosen = find_specification(specification)
    check_ordered(chosen.ordered)
    check_data_range(data_range)
    in_pixels(seams, Grid((1, 1)))
    if coverage:
        ordered_polygons(coverage)
    mask, base_map = (
        None if each is None else absolute(as_source(each)) for each in (masking.mask, reference)
    )
    aids = [each for each in (mask, base_map) if each]
    files = [file for each in aids for file in files_of(open_dataset(each))]
    if os.path.isfile(specification):
        files.append(os.fspath(specification))

    inventory = inventory_of(folder, pattern, recursive, sources, walk)
    # The base map and the mask may lie in the folder without being a part of the delivery.
    apart = set(map(identity, aids)) - {identity(absolute(as_source(each))) for each in sources}
    taken = [source for source in inventory.sources if identity(source) not in apart]
    masks = own_masks(taken)
    lines = tuple(line if isinstance(line, str) else line.hex() for line in seams.lines) if seams else ()
    jobs = [
        AcceptanceJob(
            source,
            nodata=masking.nodata,
            detect_fill=masking.detect_fill,
            mask=mask,
            specification=chosen.text,
            reference=base_map,
            seams=lines,
            seams_crs=seams.crs if seams else "",
            own_mask=masks.get(source.path),
            data_range=data_range,
        )
        for source in taken
    ]
    outcomes, run_notes = outcomes_of(jobs, scheduler.strip(), resume, stage(walk, 0, _IMAGES_SHARE))
    found = [*zip(taken, outcomes), *((each, Outcome(error=why)) for each, why in inventory.refused.items())]
    files += [each.path for each in masks.values()]
    tiles = []
    for source, outcome in found:
        tell_progress(walk, _IMAGES_SHARE)
        if not outcome.ours:
            files += [split_address(source.path)[1], *outcome.stamps]
        if not (outcome.ours or outcome.not_imagery):
            tiles.append(Tile.of(source, outcome))
    remarks = [
        *_passed_over(found, [tile.name for tile in tiles if tile.source.path in masks]),
        *inventory.notes,
    ]
    if not tiles:
        refusal = tr("There is no image to check; give INPUTS, or check FOLDER, PATTERN and RECURSIVE.")
        raise RsiqaError(sentences(refusal, *remarks))

    mark_duplicates(tiles)
    mark_formats(tiles, chosen.ordered)
    limits = next((each for each in chosen.requirements if each.key == tones.KEY), None)
    tones.mark_steps(tiles, limits, stage(walk, _IMAGES_SHARE, 1))
    if coverage is None:
        remarks.append(tr("No ordered area was given as COVERAGE, so gaps were not looked for."))

    settings: Facts = [("SPECIFICATION", tr(literal(chosen.name)))]
    subject = tr("{count} rasters", count=len(tiles))
    if folder:
        subject = os.path.basename(os.path.abspath(folder))
        settings += [("PATTERN", pattern or "*"), ("RECURSIVE", yes_or_no(recursive))]
    if data_range is not None:
        settings.append(("DATA_RANGE", f"{data_range:g}"))
    settings += [(name, each.label) for name, each in (("REFERENCE", base_map), ("MASK", mask)) if each]
    return Acceptance(
        tiles=sorted(tiles, key=lambda tile: VERDICTS.index(tile.status)),
        coverage=coverage_of(tiles, coverage) if coverage else None,
        notes=[*run_notes, *remarks],
        remarks=remarks,
        is_partial=bool(inventory.unreadable),
        specification=chosen,
        subject=subject,
        header=header,
        settings=[*settings, *fill_settings(masking)],
        files=[file for file in dict.fromkeys(files) if file],
    )


def _passed_over(found: list[tuple[Source, Outcome]], masked: list[str]) -> list[str]:
    names = {
        _MASKS: [source.label for source, outcome in found if outcome.not_imagery],
        _MASKED: masked,
        OURS: [source.label for source, outcome in found if outcome.ours],
    }
    return [counted(note, own) for note, own in names.items() if own]
