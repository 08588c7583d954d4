"""The report of a delivery, which names no local path and quotes no error of GDAL's."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...core.findings import Verdict
from ...core.language import join_sentences, join_with_colon, phrase, tr
from ...core.numerics.arrays import Array
from ...core.qc.faults import FAULTS, GAP
from ...core.qc.ledger import VERDICT_SEVERITIES, Check, CheckOutcome, Status
from ...core.qc.wording import explain_unknown, join_faults
from ...core.result import Feature
from ...core.score import format_percent, format_value, index_by_key
from ...inspection.clauses import build_clause_section
from ...inspection.engine import SCORES
from ...inspection.sections import (
    STATUS_MARKS,
    build_defect_sections,
    build_file_section,
    list_crops,
    list_signatories,
    summarise_review,
)
from ...raster.geometry.grid import Grid
from ...raster.inventory.folder import format_count_note
from ...report.page import Figure, Page, ScoreLine, Section, Swatch
from ...report.pictures import encode_data_uri, stretch_planes
from .summary import TileSummary
from .tile import VERDICT_COLOURS, Tile

if TYPE_CHECKING:
    from .result import Acceptance


_MAP_WIDTH = 720
_MAX_MAP_HEIGHT = 400
_MARGIN = 8
_SCALE_BAR_HEIGHT = 18
_MIN_VISIBLE_SIZE = 8
_MIN_NUMBERED_SIZE = 14
_INK = "#1d2430"
_NUMBER_STYLE = 'font-size="13" font-weight="600" text-anchor="middle"'
_THUMBNAIL_SIDE = 256
_MAX_PICTURED_TILES = 300
_MAX_REASONS = 8
_AFFECTED = phrase("Images concerned: {count} ({names}).")

Rings = Sequence[Sequence[Sequence[float]]]


def build_page(acceptance: Acceptance) -> Page:
    footprints = _draw_footprint_map(acceptance)
    tiles = acceptance.tiles
    ledgers = [*map(_list_rows, tiles), _list_delivery_rows(acceptance)]
    specification = dict(acceptance.settings)["SPECIFICATION"]
    clauses = build_clause_section(ledgers, index_by_key(SCORES), specification)
    if acceptance.statement:
        clauses = replace(clauses, text=[*clauses.text, acceptance.statement])
    sections = [
        clauses,
        *build_defect_sections(acceptance.defects, _index_grids(tiles)),
        *_build_evidence(tiles),
        build_file_section(
            [(f"{number}. {tile.name}", tile.status, tile.checksum) for number, tile in enumerate(tiles, 1)]
        ),
    ]
    return Page(
        title=tr("Acceptance report"),
        subject=acceptance.subject,
        header=acceptance.header,
        verdict=Verdict((acceptance.summary,), VERDICT_SEVERITIES[Status[acceptance.status]]),
        reasons=[*summarise_review(acceptance.defects), *_describe_scope(acceptance)],
        picture=Section(tr("Footprints"), figures=[footprints], columns=1) if footprints else None,
        scores=_build_count_lines(acceptance),
        sections=sections,
        facts=acceptance.settings,
        notes=acceptance.public_notes,
        signatories=list_signatories(),
    )


def _build_count_lines(acceptance: Acceptance) -> list[ScoreLine]:
    verdicts = (
        (Status.FAILED, tr("Images failed"), tr("Each has a fault that the specification does not allow.")),
        (Status.REVIEW, tr("Images to review"), tr("None of these failed, but someone should look at each.")),
        (Status.PASSED, tr("Images passed"), tr("These pass every check that applies to them.")),
    )
    lines = []
    for status, title, explanation in verdicts:
        count = acceptance.counts[status.name]
        lines.append(
            ScoreLine(title, status.name, str(count), explanation, mark=STATUS_MARKS[status] if count else "")
        )
    if acceptance.coverage:
        lines.append(
            ScoreLine(
                tr("Covered share of the ordered area"),
                "COVERED_FRACTION",
                format_value(acceptance.covered_fraction),
                tr("The share that lies under a valid pixel of any image."),
                mark="bad" if acceptance.gaps else "",
            )
        )
    return lines


def _describe_scope(acceptance: Acceptance) -> list[str]:
    """Return sentences on what the verdict covers, and what it does not."""
    names_by_reason = defaultdict(list)
    for tile in acceptance.tiles:
        for reason in explain_unknown(tile.checks):
            names_by_reason[reason].append(tile.name)
    lines = [
        reason
        if len(names) == 1 and names[0] in reason
        else join_sentences(reason, format_count_note(_AFFECTED, names))
        for reason, names in list(names_by_reason.items())[:_MAX_REASONS]
    ]
    if len(names_by_reason) > _MAX_REASONS:
        lines.append(tr("More could not be checked; the list of defects says what."))
    lines += [check.reason for check in acceptance.checks if check.clause and check.reason]
    if acceptance.coverage and not acceptance.gaps:
        lines.append(tr("The images cover all of the ordered area."))
    inspected = [tile.not_checked for tile in acceptance.tiles if tile.scores and tile.original is None]
    never_checked = [fault for fault in FAULTS if inspected and all(fault.id in ids for ids in inspected)]
    if acceptance.statement:
        never_checked = [fault for fault in never_checked if fault.id != "position"]
    if acceptance.coverage is None:
        never_checked.append(GAP)
    if never_checked:
        lines.append(tr("No image could be checked for {faults}.", faults=join_faults(never_checked)))
    return lines


def _list_rows(tile: Tile) -> list[Check]:
    """Return a tile's ledger. A row that its neighbours settled has its value in the scores."""
    return [
        replace(check, value=tile.scores.get(check.key))
        if check.outcome is CheckOutcome.MET and check.value is None
        else check
        for check in tile.checks
    ]


def _list_delivery_rows(acceptance: Acceptance) -> list[Check]:
    """Return the rows that belong to no image, with the gaps as one clause."""
    if acceptance.coverage is None:
        return list(acceptance.checks)
    fraction, missing = acceptance.coverage.fraction, len(acceptance.coverage.missing_tiles)
    area = tr("Covered share of the ordered area"), format_percent(1), format_percent(fraction)
    index = tr("Tiles of the index with no file"), "0", str(missing)
    rows = [*acceptance.checks, Check(GAP, CheckOutcome.MET)]
    if fraction < 1:
        # The ground of a missing tile is listed only under its name.
        rows += [replace(row, item="") for row in rows if row.fault is GAP and row.item]
    if "TILE_INDEX" in dict(acceptance.settings):
        rows.append(Check(GAP, CheckOutcome.MET, item="TILE_INDEX"))
    return [_label_row(row, *(index if row.item else area)) if row.fault is GAP else row for row in rows]


def _label_row(row: Check, clause: str, required: str, measured: str) -> Check:
    return replace(row, clause=clause, required=required, measured=measured)


def _index_grids(tiles: Sequence[Tile]) -> dict[str, Grid]:
    """Return the tiles' grids by name, and under "" one in the CRS that most have."""
    grids = {tile.name: tile.summary.grid for tile in tiles if tile.summary}
    counts = Counter(grid.crs for grid in grids.values() if grid.crs)
    return {**grids, "": max(grids.values(), key=lambda grid: counts[grid.crs], default=Grid((1, 1)))}


def _build_evidence(tiles: Sequence[Tile]) -> list[Section]:
    """Return a section of pictures for each image that did not pass, and that could be read."""
    rejected = [(number, tile) for number, tile in enumerate(tiles, 1) if tile.status is not Status.PASSED]
    sections = [
        Section(
            tr("Evidence for image {number}: {name}", number=number, name=tile.name),
            figures=figures,
            columns=3,
        )
        for number, tile in rejected[:_MAX_PICTURED_TILES]
        if (figures := _list_figures(tile))
    ]
    if len(rejected) > _MAX_PICTURED_TILES:
        text = tr(
            "The evidence for the first {count} is shown; the layers have every fault.",
            count=_MAX_PICTURED_TILES,
        )
        sections.append(Section(tr("Further images"), [text]))
    return sections


def _list_figures(tile: Tile) -> list[Figure]:
    pictures = tile.outcome.result.pictures if tile.outcome.result else None
    figures: list[Figure] = []
    if pictures:
        figures.append(pictures.scene)
        for ids, (faulty, *sound) in list_crops(pictures, tile.defects):
            figures += [replace(faulty, caption=join_with_colon(ids, faulty.caption)), *sound]
    elif tile.summary:
        figures.append(_draw_thumbnail(tile.summary, tile.name))
    if tile.summary and tile.mismatched:
        figures.append(_draw_neighbourhood(tile, tile.summary))
    if tile.original and tile.original.summary:
        figures.append(_draw_thumbnail(tile.original.summary, tile.original.name))
    return figures


class _MapCanvas:
    """Projects longitudes and latitudes onto the SVG page: north up, and true to shape at the centre."""

    def __init__(self, points: Array) -> None:
        self._meridian = points[0, 0]
        self._cos_latitude = max(math.cos(math.radians(points[:, 1].mean())), 0.01)
        projected = self._project(points)
        self._corner = projected.min(axis=0)
        spans = np.maximum(np.ptp(projected, axis=0), 1e-9)
        self._scale = min((_MAP_WIDTH - 2 * _MARGIN) / spans[0], _MAX_MAP_HEIGHT / spans[1])
        self._offset = np.array([(_MAP_WIDTH - spans[0] * self._scale) / 2, _MARGIN])
        self.height = round(spans[1] * self._scale) + 2 * _MARGIN + _SCALE_BAR_HEIGHT

    def _project(self, points: Array) -> Array:
        east = (points[:, 0] - self._meridian + 180) % 360 - 180
        return np.column_stack([east * self._cos_latitude, -points[:, 1]])

    def to_page(self, ring: Sequence[Sequence[float]]) -> Array:
        return np.asarray((self._project(np.array(ring)) - self._corner) * self._scale + self._offset)

    def draw_polygon(self, rings: Rings, style: str) -> str:
        lines = (dict.fromkeys(f"{x:.1f},{y:.1f}" for x, y in self.to_page(ring)) for ring in rings)
        return (
            f'<path d="{"".join("M" + " ".join(line) + "Z" for line in lines)}" fill-rule="evenodd" {style}/>'
        )

    def draw_scale_bar(self) -> str:
        metres_per_point = 111_195 / self._scale
        metres = 10 ** math.floor(math.log10(160 * metres_per_point))
        metres *= max(step for step in (1, 2, 5) if step * metres <= 160 * metres_per_point)
        label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
        left = self._offset[0]
        length = metres / metres_per_point
        return (
            f'<path d="M{left:.1f},{self.height - 12}v5h{length:.1f}v-5" fill="none" stroke="{_INK}"/>'
            f'<text x="{left + length + 6:.1f}" y="{self.height - 6}" font-size="12">{label}</text>'
        )


def _draw_footprint_map(acceptance: Acceptance) -> Figure | None:
    """Draw the footprints, with the rejected ones numbered. Return None if none is georeferenced."""
    rings = {tile: ring for tile in acceptance.tiles if (ring := tile.compute_footprint())}
    ordered = _list_rings(acceptance.coverage.ordered) if acceptance.coverage else []
    all_rings = [*rings.values(), *(polygon[0] for polygon in ordered)]
    if not all_rings:
        return None
    canvas = _MapCanvas(np.concatenate(all_rings))
    shapes = []
    numbers = []
    for number, tile in reversed(list(enumerate(acceptance.tiles, 1))):
        if tile not in rings:
            continue
        fill = f'fill="{VERDICT_COLOURS[tile.status]}" fill-opacity=".85"'
        shapes.append(canvas.draw_polygon([rings[tile]], f'{fill} stroke="#fff" stroke-width=".7"'))
        points = canvas.to_page(rings[tile])
        x, y = (points.min(axis=0) + points.max(axis=0)) / 2
        size = np.ptp(points, axis=0).min()
        if size < _MIN_VISIBLE_SIZE and (tile.status is not Status.PASSED or size < 2):
            shapes.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="4" {fill}/>')
        if size >= _MIN_NUMBERED_SIZE and tile.status is not Status.PASSED:
            numbers.append(f'<text x="{x:.1f}" y="{y + 5:.1f}" {_NUMBER_STYLE}>{number}</text>')
    colour = GAP.colour
    gaps = _list_rings(acceptance.gaps)
    shapes += [
        canvas.draw_polygon(gap, f'fill="url(#gap)" stroke="{colour}" stroke-width="1.5"') for gap in gaps
    ]
    shapes += [
        canvas.draw_polygon(polygon, f'fill="none" stroke="{_INK}" stroke-width="1.5"') for polygon in ordered
    ]
    hatching = (
        '<pattern id="gap" width="6" height="6" patternUnits="userSpaceOnUse" patternTransform="rotate(45)">'
        f'<rect width="2" height="6" fill="{colour}"/></pattern>'
    )
    drawing = "".join([hatching, *shapes, *numbers, canvas.draw_scale_bar()])
    legend = [Swatch(VERDICT_COLOURS[status], tr(status.value)) for status in VERDICT_COLOURS]
    if gaps:
        legend.append(Swatch(colour, tr(GAP.label), hatched=True))
    if ordered:
        legend.append(Swatch(_INK, tr("outline of the ordered area")))
    caption = tr("The images' footprints, with north up. The numbers are those in the list of files.")
    chart = f'<svg viewBox="0 0 {_MAP_WIDTH} {canvas.height}">{drawing}</svg>'
    return Figure(caption, caption, chart=chart, legend=legend)


def _list_rings(features: Sequence[Feature]) -> list[Rings]:
    return [[feature.points, *feature.holes] for feature in features if feature.points]


def _draw_thumbnail(summary: TileSummary, caption: str) -> Figure:
    colours = stretch_planes(summary.unpack_thumbnail(), _find_display_range([summary]))
    return Figure(caption, caption, picture=encode_data_uri(colours, summary.grid, _THUMBNAIL_SIDE))


def _draw_neighbourhood(tile: Tile, summary: TileSummary) -> Figure:
    """Draw a tile among the neighbours whose tone differs, all with one stretch."""
    summaries = [*(other.summary for other in tile.mismatched if other.summary), summary]
    corners = summary.grid.to_map(summary.grid.sample_lattice(2))
    half_width = 0.9 * float(np.ptp(corners, axis=0).max())
    x, y = corners.mean(axis=0).tolist()
    step = 2 * half_width / _THUMBNAIL_SIDE
    grid = Grid(
        (_THUMBNAIL_SIDE, _THUMBNAIL_SIDE), summary.crs, (x - half_width, step, 0, y + half_width, 0, -step)
    )
    points = grid.to_map(np.indices(grid.shape)[::-1].reshape(2, -1).T + 0.5)
    mosaic = np.full((3, _THUMBNAIL_SIDE**2), np.nan)
    for part in summaries:
        colours = stretch_planes(part.unpack_thumbnail(), _find_display_range(summaries))
        fractions = part.grid.to_pixels(points) / part.shape[::-1]
        inside = np.flatnonzero(((fractions >= 0) & (fractions < 1)).all(axis=1))
        columns, rows = (fractions[inside] * colours.shape[:0:-1]).astype(int).T
        samples = colours[:, rows, columns]
        mosaic[:, inside] = np.where(np.isnan(samples), mosaic[:, inside], samples)
    caption = tr("In the middle, among the neighbours whose tone differs")
    picture = encode_data_uri(mosaic.reshape(3, *grid.shape), grid, _THUMBNAIL_SIDE)
    return Figure(caption, caption, picture=picture, flagged=True)


def _find_display_range(summaries: Sequence[TileSummary]) -> Array:
    spans = np.concatenate([summary.value_ranges[:3] for summary in summaries])
    return np.array([spans.min(), spans.max()])
