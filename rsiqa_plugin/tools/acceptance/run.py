"""Accepts a delivery: inspects every image, and then the set."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence

from ...batch.runner import Selection, run_batch
from ...core.errors import DataError, ParameterError, ReadError
from ...core.language import join_sentences, phrase, tr
from ...core.numerics.histogram import check_data_range
from ...core.qc.decisions import Defect
from ...core.qc.ledger import VERDICTS, Check
from ...core.result import Feature
from ...core.walk import Walk, cancellable, report_progress, scale_progress
from ...inspection.defects import BLANK_ROW, sort_defects
from ...inspection.geometry import project_seamlines
from ...inspection.review import Subject, apply_review
from ...inspection.specification import choose_specification
from ...raster.geometry.grid import Grid
from ...raster.geometry.polygons import parse_coverage
from ...raster.inventory.filenames import find_sidecar_masks
from ...raster.inventory.folder import format_count_note
from ...raster.masks.mask import check_mask
from ...raster.open.dataset import list_dataset_files, open_dataset
from ...raster.open.points import PointsLike, read_residuals
from ...raster.open.reviews import FaultTable, load_decisions
from ...raster.open.vectors import as_area, as_lines, list_paths
from ...raster.paths import identify_source, make_absolute
from ...raster.read.file import RasterFile
from ...raster.source import Area, Lines, Masking, Source, SourceLike, as_source
from ...results.assessment import describe_fill, escape_braces
from .checkpoints import check_checkpoints, drop_checkpoint_limits
from .consistency import mark_duplicates, mark_formats
from .coverage import AreaCoverage, measure_coverage, merge_gaps_into_holes
from .job import AcceptanceJob, TileInspection
from .neighbours import compare_neighbours
from .position import compare_positions
from .result import Acceptance
from .rims import excuse_rims
from .tile import Tile
from .tile_index import match_files, read_tile_index

_INSPECTION_PROGRESS = 0.95
_NOT_IMAGERY = phrase("Masks and class maps, which were neither passed nor failed: {count} ({names}).")
_HAVE_MASKS = phrase("Images that have a mask of their own beside them: {count} ({names}).")


@cancellable
def accept(
    folder: str | os.PathLike[str] | None = None,
    *,
    pattern: str = "*",
    recursive: bool = False,
    sources: Sequence[SourceLike] = (),
    specification: str | os.PathLike[str] = "standard",
    reference: SourceLike | None = None,
    seams: Lines | str | os.PathLike[str] | None = None,
    coverage: Area | str | os.PathLike[str] | None = None,
    header: str = "",
    data_range: float | None = None,
    scheduler: str = "",
    resume: bool = True,
    masking: Masking | None = None,
    specification_file: str | os.PathLike[str] | None = None,
    decisions: FaultTable | str | os.PathLike[str] | None = None,
    tile_index: PointsLike | None = None,
    name_field: str = "",
    checkpoints: PointsLike | None = None,
    walk: Walk | None = None,
) -> Acceptance:
    """Check a folder or a list of images against a specification, as `rsiqa:accept` does.

    Parameters
    ----------
    folder, pattern, recursive, sources, scheduler, resume
        As for `screen`.
    specification, specification_file, reference, seams, header, data_range, decisions
        As for `inspect`.
    coverage : Area or path, optional
        The ordered polygons. A gap in them fails the delivery.
    masking : Masking, optional
        Without an area. Its mask applies to every image that it overlaps.
    tile_index : path, optional
        A polygon for each ordered tile. A tile with no file is a gap, and a file that the index lacks or
        that lies elsewhere fails. It serves as `coverage` if there is none.
    name_field : str, optional
        The field of the index that holds the files' names. By default, the one that names most of them.
    checkpoints : path, optional
        The layer of points that `checkpoints` gave, to hold against the specification's RMSE_H and CE90.
    walk : Walk, optional

    Returns
    -------
    Acceptance
    """
    walk = scale_progress(walk or Walk(), 0, 1)
    masking = masking or Masking()
    if masking.area is not None:
        raise ParameterError(
            tr("A delivery is checked whole; give the ordered area as coverage, or use inspect."),
            cause="area_not_allowed",
            name="AREA",
        )
    # A bad argument is refused once here, and not as the fault of every image.
    limits, files = choose_specification(specification, specification_file)
    earlier = None if decisions is None else load_decisions(decisions)
    files += list_paths(seams, coverage, tile_index, checkpoints)
    lines = as_lines(seams, "SEAMS")
    area = as_area(coverage, "COVERAGE")
    index, indexed_area = (None, None) if tile_index is None else read_tile_index(tile_index)
    area = area or indexed_area
    residuals = None if checkpoints is None else read_residuals(checkpoints)
    image_limits = drop_checkpoint_limits(limits) if residuals and reference is None else limits
    check_data_range(data_range)
    project_seamlines(lines, Grid((1, 1)))
    if area:
        parse_coverage(area)
    mask = None if masking.mask is None else make_absolute(as_source(masking.mask))
    base_map = None if reference is None else make_absolute(as_source(reference))
    auxiliaries = {name: source for name, source in (("REFERENCE", base_map), ("MASK", mask)) if source}
    for source in auxiliaries.values():
        RasterFile(source)  # refuses a truncated file
    if mask:
        check_mask(mask, str(masking.cloud_values))
    files += [file for source in auxiliaries.values() for file in list_dataset_files(open_dataset(source))]

    selection = Selection(folder, pattern, recursive, sources)
    inventory = selection.take_inventory(walk)
    # The base map and the mask may lie in the folder without being a part of the delivery.
    excluded = set(map(identify_source, auxiliaries.values()))
    excluded -= {identify_source(make_absolute(as_source(source))) for source in sources}
    delivered = [source for source in inventory.sources if identify_source(source) not in excluded]
    sidecar_masks = find_sidecar_masks(delivered)
    named = (
        match_files(index, name_field, delivered, limits.ordered.file_name) if index and delivered else None
    )

    def make_job(source: Source) -> AcceptanceJob:
        report_progress(walk, 0)
        return AcceptanceJob(
            source,
            nodata=masking.nodata,
            detect_fill=masking.detect_fill,
            mask=mask,
            cloud_values=str(masking.cloud_values),
            specification=limits.text,
            reference=base_map,
            seams=lines if lines and lines.lines else None,
            sidecar_mask=sidecar_masks.get(source.path),
            data_range=data_range,
        ).keep_own_seams()

    batch_walk = scale_progress(walk, 0, _INSPECTION_PROGRESS)
    batch = run_batch(make_job, delivered, inventory, scheduler=scheduler, resume=resume, walk=batch_walk)
    results = [outcome.result for _, outcome in batch.items if outcome.result]
    _refuse_unusable(auxiliaries, results)
    observed = [result.observations for result in results if result.observations]
    are_seamlines_used = not all(observations.misses_seamlines for observations in observed)
    tiles = []
    for job, outcome in batch.items:
        report_progress(walk, _INSPECTION_PROGRESS)
        if not outcome.not_imagery:
            tiles.append(
                Tile.from_outcome(job.source, outcome, image_limits, are_seamlines_used=are_seamlines_used)
            )
    names_by_note = {
        _NOT_IMAGERY: [job.source.label for job, outcome in batch.items if outcome.not_imagery],
        _HAVE_MASKS: [tile.name for tile in tiles if tile.source.path in sidecar_masks],
    }
    notes = [format_count_note(note, names) for note, names in names_by_note.items() if names]
    notes += [*batch.file_notes, *inventory.notes]
    if not tiles or batch.is_empty:
        message = tr("There is no image to check; give INPUTS, or check FOLDER, PATTERN and RECURSIVE.")
        raise ParameterError(join_sentences(message, *notes), cause="no_rasters")

    mark_duplicates(tiles)
    mark_formats(tiles, limits.ordered)
    set_walk = scale_progress(walk, _INSPECTION_PROGRESS, 1)
    compare_neighbours(tiles, limits.requirements, scale_progress(set_walk, 0, 0.5))
    compare_positions(tiles, limits.requirements, scale_progress(set_walk, 0.5, 1))
    if area is None:
        notes.append(tr("No ordered area was given as COVERAGE, so gaps were not looked for."))
    if named:
        for tile in tiles:
            tile.checks.append(named.check_tile(tile))
    covered = measure_coverage(tiles, area, named.list_missing(tiles) if named else ()) if area else None
    excuse_rims(tiles, covered)
    survey, statement = check_checkpoints(residuals, limits, tiles) if residuals else (None, "")
    checks, defects, gaps, review_notes = _review(tiles, covered, survey, earlier)
    notes += review_notes

    settings = [("SPECIFICATION", tr(escape_braces(limits.name))), *selection.settings]
    if data_range is not None:
        settings.append(("DATA_RANGE", f"{data_range:g}"))
    settings += [(name, source.label) for name, source in auxiliaries.items()]
    if index and named:
        settings += [("TILE_INDEX", index.label), ("NAME_FIELD", named.field)]
    return Acceptance(
        tiles=sorted(tiles, key=lambda tile: VERDICTS.index(tile.status)),
        coverage=covered,
        notes=[*batch.run_notes, *notes],
        public_notes=notes,
        specification=limits,
        subject=selection.make_title(len(tiles)),
        header=header,
        settings=[*settings, *describe_fill(masking)],
        files=[*files, *(source.path for source in sidecar_masks.values()), *batch.files],
        checks=checks,
        defects=defects,
        gaps=gaps,
        statement=statement,
        has_decisions=earlier is not None,
    )


def _review(
    tiles: Sequence[Tile], coverage: AreaCoverage | None, survey: Subject | None, earlier: FaultTable | None
) -> tuple[list[Check], list[Defect], list[Feature], list[str]]:
    """Apply any decisions to the tiles. Return the delivery's checks, the defects, open gaps and notes."""
    # Of the copies of one file, the original has the IDs that its inspection gives.
    copies = {tile.checksum: tile for tile in sorted(tiles, key=lambda tile: -len(tile.name))}
    subjects = [
        tile.make_subject("" if tile.checksum and copies[tile.checksum] is tile else tile.name)
        for tile in tiles
    ]
    all_gaps = coverage.gaps if coverage else []
    hole_ids = merge_gaps_into_holes(subjects, all_gaps)
    gaps = [gap for gap in all_gaps if gap not in hole_ids]
    delivery = Subject(Feature(BLANK_ROW), "", [gap.check for gap in gaps], gaps)
    subjects += [survey] if survey else []
    past: list[Defect] = []
    notes: list[str] = []
    if earlier is not None:
        past, notes = apply_review([*subjects, delivery] if coverage else subjects, earlier, "EPSG:4326")
    for tile, subject in zip(tiles, subjects):
        tile.checks, tile.defects = subject.checks, sort_defects(subject.defects)
    defects = [defect for subject in (delivery, *subjects) for defect in subject.defects]
    standing = {defect.id for defect in defects if defect.counts}
    in_holes = [gap for gap, hole_id in hole_ids.items() if hole_id in standing]
    open_gaps = [gap.place for gap in (*delivery.defects, *in_holes) if gap.counts]
    checks = [*delivery.checks, *(gap.check for gap in in_holes), *(survey.checks if survey else ())]
    return checks, sort_defects([*defects, *past]), open_gaps, notes


def _refuse_unusable(auxiliaries: Mapping[str, Source], results: Sequence[TileInspection]) -> None:
    """Refuse a reference or a mask that is damaged or meets no image, as `inspect` does."""
    inspected = [result for result in results if result.observations]
    for name, source in auxiliaries.items():
        for result in results:
            if damage := result.unused.get(name):
                raise ReadError(damage, cause="damaged", name=source.label)
        if inspected and all(name in result.unused for result in inspected):
            message = tr(
                "{name} meets none of the images; check that it and they have the right CRS, or leave "
                "{parameter} out.",
                name=source.label,
                parameter=name,
            )
            raise DataError(message, cause="no_overlap", name=source.label)
