"""Checks a delivery as a whole, from its tiles' summaries: duplicates and formats."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ...core.language import phrase, tr
from ...core.qc.faults import DUPLICATE, FAULTS_BY_ID
from ...core.qc.ledger import Check, CheckOutcome
from ...core.qc.specification import OrderedFormat
from ...inspection.specification import PIXEL_SIZE_TOLERANCE
from ...raster.geometry.grid import is_same_crs
from .summary import TileSummary
from .tile import Tile

_FORMAT = FAULTS_BY_ID["format"]
_MIN_PAN_RATIO = 1.5
# Between the corners of a pan and of its partner, in the partner's pixels.
_MAX_PAN_OFFSET = 4
_ODD_CRS = phrase("Its CRS is {own}, and that of other images is {usual}.")
_ODD_PIXEL_SIZE = phrase("Its pixel size is {own}, and that of other images is {usual}.")
_ODD_BANDS = phrase("Its band count is {own}, and that of other images is {usual}.")
_ODD_TYPE = phrase("Its data type is {own}, and that of other images is {usual}.")

Summaries = dict[Tile, TileSummary]


def mark_duplicates(tiles: Sequence[Tile]) -> None:
    """Mark the copies. The tile with the shortest name counts as the original: a copy's is mostly longer."""
    summaries = {tile: tile.summary for tile in tiles if tile.summary and not tile.summary.is_blank}
    originals: dict[str, Tile] = {}
    for tile in sorted(summaries, key=lambda tile: len(tile.name)):
        original = originals.setdefault(summaries[tile].digest, tile)
        if original is tile:
            continue
        tile.original = original
        outcome, template = CheckOutcome.WARNED, phrase("It has the same pixels as {name}.")
        if _is_displaced(summaries[original], summaries[tile]):
            outcome = CheckOutcome.BROKEN
            template = phrase("It has the same pixels as {name}, but claims another place.")
        tile.checks.append(Check(DUPLICATE, outcome, reason=tr(template, name=original.name)))


def _is_displaced(original: TileSummary, copy: TileSummary) -> bool:
    if not (original.affine and copy.affine):
        return False
    corners = original.grid.sample_lattice(2)
    return bool(np.abs(original.grid.to_pixels(copy.grid.to_map(corners)) - corners).max() > 1)


def select_originals(tiles: Sequence[Tile]) -> Summaries:
    return {tile: tile.summary for tile in tiles if tile.summary and tile.original is None}


def unify_crs(summaries: Summaries) -> dict[Tile, str]:
    """Return each tile's CRS, with one spelling for all that are equivalent."""
    canonical = {"": ""}
    for summary in summaries.values():
        if summary.crs not in canonical:
            matches = (
                crs for crs in dict.fromkeys(canonical.values()) if crs and is_same_crs(crs, summary.crs)
            )
            canonical[summary.crs] = next(matches, summary.crs)
    return {tile: canonical[summary.crs] for tile, summary in summaries.items()}


def mark_formats(tiles: Sequence[Tile], ordered: OrderedFormat) -> None:
    """Mark the tiles whose format differs from the majority's, in what the specification does not order."""
    summaries = select_originals(tiles)
    if len(summaries) < 2:
        return
    for tile in summaries:
        tile.checks.append(Check(_FORMAT, CheckOutcome.MET))
    crs_by_tile = unify_crs(summaries)
    if not ordered.crs:
        names = {tile: summary.grid.crs_name or tr("not set") for tile, summary in summaries.items()}
        _mark_minority(crs_by_tile, names, _ODD_CRS)
    # Pans are compared with each other, and not with their multispectral partners.
    pans = _find_pans(summaries, crs_by_tile)
    for group in (pans, {tile: summary for tile, summary in summaries.items() if tile not in pans}):
        if not ordered.pixel_size:
            for crs in dict.fromkeys(crs_by_tile.values()):
                sizes = {tile: group[tile].grid.pixel_size or 0 for tile in group if crs_by_tile[tile] == crs}
                labels = {tile: f"{size:.6g}" for tile, size in sizes.items()}
                _mark_minority(_unify_sizes(sizes), labels, _ODD_PIXEL_SIZE)
        if not ordered.bands:
            counts = {tile: str(summary.band_count) for tile, summary in group.items()}
            _mark_minority(counts, counts, _ODD_BANDS)
    if not ordered.data_type:
        types = {tile: summary.data_type for tile, summary in summaries.items()}
        _mark_minority(types, types, _ODD_TYPE)


def _find_pans(summaries: Summaries, crs_by_tile: Mapping[Tile, str]) -> Summaries:
    """Return the tiles of one band that have a partner: several coarser bands of the same ground."""
    pans = {}
    for crs in filter(None, dict.fromkeys(crs_by_tile.values())):
        tiles = [tile for tile in summaries if crs_by_tile[tile] == crs and summaries[tile].affine]
        is_single = np.array([summaries[tile].band_count == 1 for tile in tiles], bool)
        if is_single.all() or not is_single.any():
            continue
        grids = [summaries[tile].grid for tile in tiles]
        corners = np.array([grid.to_map(grid.sample_lattice(2)) for grid in grids])
        sizes = np.array([grid.pixel_size or 0 for grid in grids])
        partner_corners, partner_sizes = corners[~is_single], sizes[~is_single]
        for index in np.flatnonzero(is_single):
            offsets = np.abs(partner_corners - corners[index]).max(axis=(1, 2))
            is_coarser = partner_sizes >= _MIN_PAN_RATIO * sizes[index]
            if np.any(is_coarser & (offsets <= _MAX_PAN_OFFSET * partner_sizes)):
                pans[tiles[index]] = summaries[tiles[index]]
    return pans


def _unify_sizes(sizes: dict[Tile, float]) -> dict[Tile, float]:
    """Return the known pixel sizes, with the smallest standing for all that are nearly equal."""
    unified = {}
    smallest = 0.0
    for tile in sorted(filter(sizes.get, sizes), key=lambda tile: sizes[tile]):
        if sizes[tile] > smallest * (1 + PIXEL_SIZE_TOLERANCE):
            smallest = sizes[tile]
        unified[tile] = smallest
    return unified


def _mark_minority(values: Mapping[Tile, Hashable], labels: Mapping[Tile, str], template: str) -> None:
    """Fail the tiles that differ from a two-thirds majority. With a smaller majority, ask for review."""
    ranking = Counter(values.values()).most_common(2)
    if len(ranking) < 2:
        return
    (usual, usual_count), (runner_up, runner_up_count) = ranking
    examples = {value: tile for tile, value in values.items()}
    outcome = CheckOutcome.BROKEN if 3 * usual_count >= 2 * len(values) else CheckOutcome.WARNED
    for tile, value in values.items():
        if value != usual or usual_count == runner_up_count:
            example = examples[runner_up if value == usual else usual]
            tile.checks.append(
                Check(_FORMAT, outcome, reason=tr(template, own=labels[tile], usual=labels[example]))
            )
