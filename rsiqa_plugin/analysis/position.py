"""Measures the position of an open raster against a reference.

It chooses two corresponding bands, puts them on one grid with as little resampling as possible, and
converts the tie points' offsets to metres.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.language import tr
from ..core.numerics.arrays import Array, Pixels, merge_band_masks
from ..core.numerics.regrid import Axis, Layer, nearest_weights, regrid_layer
from ..core.numerics.windows import Window
from ..core.position.accuracy import DEFAULT_MAX_SHIFT, RIGHT_AND_UP, Displacements, compute_accuracy
from ..core.position.matching import BLOCK_SIZE, choose_block_size
from ..core.position.parts import Part
from ..core.position.tiepoints import TiePoints, find_tie_points
from ..core.result import Result
from ..core.walk import Walk, scale_progress
from ..raster.geometry.align import ASPECT_TOLERANCE, Alignment
from ..raster.geometry.grid import UNREFERENCED, Grid
from ..raster.geometry.overlap import make_overlap_error, to_layer
from ..raster.geometry.polygons import convert_to_metres
from ..raster.masks.fill import mask_fill_during_pass
from ..raster.read.bands import COLOUR_CODES, BandInfo
from ..raster.read.file import RasterFile
from ..raster.read.reader import Raster, normalise_band_name
from ..raster.source import Masking, SourceLike, as_source

# If the reference's pixels are this many times larger than the input's, matching uses its grid.
_MIN_COARSER_RATIO = 1.2
# In pixels, accumulated over the whole grid.
_SCALE_TOLERANCE = 0.01

_CROP_SIZE = 192
_MIN_TRIED_BLOCKS = 8


@dataclass(frozen=True)
class MatchDetails:
    """What a report and a block map need beyond the scores."""

    displacements: Displacements
    pixel_offsets: Array
    """Each tie point's displacement as (columns, rows) of the input."""
    spacing: float
    """The typical distance between tie points, in the input's pixels."""
    crops: Array
    """A crop of the reference, then of the input before and after the shift is removed."""
    parts: list[Part]
    """The ground that is displaced against the mean shift."""


@dataclass(frozen=True)
class PositionResult(Result):
    in_metres: bool = False
    details: MatchDetails | None = None
    """None with too few tie points."""
    is_unmatched: bool = False
    """Enough blocks were tried, and too few of them matched."""


def open_bands(
    sources: tuple[SourceLike, SourceLike], bands: tuple[int | None, int | None], masking: Masking
) -> tuple[Raster, Raster]:
    """Open one corresponding band of each raster. AREA and MASK apply only to the tested raster."""
    files = [RasterFile(as_source(source), 1, upright=True) for source in sources]
    test_bands, reference_bands = (
        file.select_bands(None if band is None else [band]) for file, band in zip(files, bands)
    )
    same_layout = len(files[0].bands) == len(files[1].bands)

    def rank_pair(pair: tuple[BandInfo, BandInfo]) -> tuple[bool, ...]:
        first, second = pair
        # B4 is red for one sensor and near infrared for another, so a known colour overrides a name.
        colours = _get_colour(first), _get_colour(second)
        same_colour = colours[0] == colours[1] != ""
        same_name = names[first.name] == names[second.name] != "" and (same_colour or not all(colours))
        same_number = same_layout and first.number == second.number and not all(colours)
        return same_colour or same_name, same_number, colours[0] == "red", colours[1] == "red"

    names = {band.name: normalise_band_name(band.name) for band in (*test_bands, *reference_bands)}
    first, second = max(((a, b) for a in _limit_bands(test_bands) for b in reference_bands), key=rank_pair)
    return (
        Raster.from_file(files[0], [first.number], masking),
        Raster.from_file(files[1], [second.number], replace(masking, area=None, mask=None)),
    )


def _limit_bands(bands: list[BandInfo]) -> list[BandInfo]:
    """Keep the first 256 bands and any with a colour, since trying all pairs would be slow."""
    return [band for index, band in enumerate(bands) if index < 256 or _get_colour(band)]


def _get_colour(band: BandInfo) -> str:
    return next((name for name, code in COLOUR_CODES.items() if code == band.colour), "")


class _DetunedAlignment(Alignment):
    """An alignment that downsamples slightly less than to the target's pixel size before it warps.

    Otherwise all pixels would be interpolated at one phase, and share its bias.
    """

    @property
    def steps(self) -> tuple[float, float]:
        row_step, column_step = super().steps
        return 0.9 * row_step, 0.9 * column_step


@dataclass(frozen=True)
class _Placement:
    """The assumed georeferencing of both rasters, if only in pixels, and the grid that they share."""

    test: Grid
    reference: Grid
    names: tuple[str, str]
    in_metres: bool
    assumptions: tuple[str, ...] = ()

    @cached_property
    def _test_alignment(self) -> Alignment:
        return Alignment.from_grids(self.reference, self.test, self.names)

    @cached_property
    def scale(self) -> float:
        """The input's pixels per pixel of the shared grid, which is the coarser of the two."""
        ratio = 1 / math.sqrt(math.prod(self._test_alignment.steps))
        return ratio if ratio > _MIN_COARSER_RATIO else 1

    @cached_property
    def _alignment(self) -> Alignment:
        if self.scale == 1:
            return _DetunedAlignment.from_grids(self.reference, self.test, self.names)
        return _DetunedAlignment.from_grids(self.test, self.reference, self.names[::-1])

    @cached_property
    def _is_offset_only(self) -> bool:
        """Whether the grids differ only by an offset.

        Nothing is interpolated then, since a cubic shifts fine detail too little and would bias every
        point.
        """
        axes = self._alignment.axes
        if axes is None or axes[1].period % 1:
            return False
        return all(
            abs(abs(axis.step) - 1) * side < _SCALE_TOLERANCE for axis, side in zip(axes, self.test.shape)
        )

    @cached_property
    def rounding_shift(self) -> Array:
        """The (columns, rows) by which nearest-neighbour sampling shifts the reference."""
        axes = self._alignment.axes
        if axes is None or not self._is_offset_only:
            return np.zeros(2)
        starts = np.array([axis.start for axis in axes])
        nearest = nearest_weights(starts % 1 - 0.5, 1, 2).indexes[:, 0] + 0.5
        return np.asarray((starts % 1 - nearest) / [axis.step for axis in axes])[::-1]

    def align_layers(self, test: Raster, reference: Raster) -> tuple[Layer, Layer]:
        if self.scale > 1:
            return self._alignment.resample(_to_grey(test)), _to_grey(reference)
        if not self._is_offset_only:
            return _to_grey(test), self._alignment.resample(_to_grey(reference))
        return _to_grey(test), self._alignment.resample(_to_grey(reference), nearest_weights)

    def find_overlap(self, window: Window) -> Window:
        """Return the part of the shared grid that both rasters cover, within a window of the input."""
        overlap = self._test_alignment.find_overlap().intersect(window)
        if overlap.size and self.scale > 1:
            overlap = Alignment.from_grids(self.test.crop(overlap), self.reference, self.names).find_overlap()
        if not overlap.size:
            raise make_overlap_error(*self.names)
        return overlap

    def to_test(self, pixels: Array) -> Array:
        """Convert (column, row) points from the shared grid to the input's pixels."""
        if self.scale == 1:
            return pixels
        return Alignment(self.test, self.reference, None).to_source(pixels)

    @property
    def grid(self) -> Grid:
        return self._alignment.target

    @property
    def notes(self) -> list[str]:
        if self._is_offset_only:
            return list(self.assumptions)
        names = self.names if self.scale == 1 else self.names[::-1]
        return [*self.assumptions, *self._alignment.list_notes(names)]


def _list_placements(test: Raster, reference: Raster) -> list[_Placement]:
    """List the placements to try: two if ungeoreferenced rasters may differ in extent or in resolution."""
    names = test.name, reference.name
    test_grid = test.grid
    reference_grid = reference.grid
    if test_grid.is_georeferenced and reference_grid.is_georeferenced:
        # A missing CRS is taken to be the other one.
        crs = test_grid.crs or reference_grid.crs or ("EPSG:4326" if test_grid.has_longitudes else "")
        is_metric = bool(crs) or not (_is_in_pixels(test_grid) and _is_in_pixels(reference_grid))
        grids = replace(test_grid, crs=crs), replace(reference_grid, crs=reference_grid.crs or crs)
        return [_Placement(*grids, names, is_metric)]
    # An aligned copy of a picture has a geotransform in pixels, which holds its correction.
    test_grid, reference_grid = (
        Grid(grid.shape, "", grid.affine if _is_in_pixels(grid) else UNREFERENCED)
        for grid in (test_grid, reference_grid)
    )
    fields = {"target": names[0], "source": names[1]}
    by_corner = tr(
        "{target} and {source} are not both georeferenced, so they were laid pixel on pixel from their "
        "upper left corners, and lengths are in pixels.",
        **fields,
    )
    placements = [_Placement(test_grid, reference_grid, names, False, (by_corner,))]
    corner, (row_step, column_step) = test.grid.extent.locate(reference.grid.extent)
    is_reduced = bool(test.grid.original_extent or reference.grid.original_extent)
    has_same_aspect = abs(row_step / column_step - 1) < ASPECT_TOLERANCE
    if has_same_aspect and (test_grid.shape != reference_grid.shape or is_reduced):
        by_ground = tr(
            "{target} and {source} are not both georeferenced, so they were taken to cover the same ground.",
            **fields,
        )
        top, left = np.array(corner).tolist()
        stretched = reference_grid.resample(
            Window(top, left, 0, 0), reference_grid.shape, (row_step, column_step)
        )
        placements.append(_Placement(test_grid, stretched, names, False, (by_ground,)))
        if is_reduced and test_grid.shape == reference_grid.shape:
            return placements[1:]  # it differs from the first only by the correction of an aligned copy
    return placements


def _is_in_pixels(grid: Grid) -> bool:
    return not grid.crs and grid.affine is not None and (*grid.affine[1:3], *grid.affine[4:]) == (1, 0, 0, -1)


def _to_grey(raster: Raster) -> Layer:
    """Return the raster's one band, or the mean of several, such as a palette's three."""
    if len(raster.bands) == 1:
        return to_layer(raster)

    def read(window: Window) -> Pixels:
        pixels = raster.read(window)
        valid = merge_band_masks(pixels.valid)
        grey = pixels.zero_invalid(np.float32).mean(axis=0, keepdims=True)
        return Pixels(grey, None if valid is None else valid[None])

    return Layer(read, raster.shape, 1)


class _Match(NamedTuple):
    placement: _Placement
    ties: TiePoints


def compute_position(
    test: Raster,
    reference: Raster,
    walk: Walk,
    *,
    block_size: int = BLOCK_SIZE,
    max_shift: float = DEFAULT_MAX_SHIFT,
) -> PositionResult:
    """Return the positional accuracy, with the tie points as features in the pixels of `test`.

    Each raster should have one band; several are averaged. The fill of `test` must already be masked. That
    of `reference` is detected in what the matching reads, so a large base map is never read whole.
    """

    def match(rasters: list[Raster], walk: Walk) -> _Match:
        placements = _list_placements(test, rasters[0])
        matches = []
        for index, placement in enumerate(placements):
            ties = find_tie_points(
                *placement.align_layers(test, rasters[0]),
                region=placement.find_overlap(test.region),
                block_size=block_size,
                max_shift=max_shift,
                walk=scale_progress(walk, index / len(placements), (index + 1) / len(placements)),
            )
            matches.append(_Match(placement, ties))
        return _choose_match(matches)

    (reference,), (placement, ties) = mask_fill_during_pass([reference], walk, match)
    notes = [*reference.notes, *placement.notes]
    region = placement.find_overlap(test.region)
    side = choose_block_size(region, block_size)
    if side != block_size:
        notes.append(tr("The overlap is small, so blocks of {size} pixels were matched.", size=side))
    centres = ties.positions
    details = None
    if ties.shift is None:
        result = compute_accuracy(Displacements(centres, ties.offsets, None, None, ties.tried))
    else:
        displacements, unit_notes = _compute_displacements(placement, ties, ties.shift)
        count_note = tr(
            "Of {tried} blocks, {count} gave a tie point. The others had too little detail, or did "
            "not match, as over cloud, water and changed ground.",
            tried=ties.tried,
            count=len(centres),
        )
        notes += [*unit_notes, count_note]
        parts = displacements.find_parts(test.shape, against_mean=True)
        shown = centres[parts[0].members] if parts else centres
        in_reference: Array = centres - (ties.offsets + placement.rounding_shift)
        details = MatchDetails(
            displacements,
            pixel_offsets=displacements.positions - placement.to_test(in_reference),
            spacing=max(math.sqrt(region.size / ties.tried), side) * placement.scale,
            crops=_read_crops(placement, placement.align_layers(test, reference), shown, ties.shift),
            parts=parts,
        )
        result = compute_accuracy(displacements, parts)
    return PositionResult(
        **vars(replace(result, notes=notes)),
        in_metres=placement.in_metres,
        details=details,
        is_unmatched=details is None and ties.tried >= _MIN_TRIED_BLOCKS,
    )


def _choose_match(matches: list[_Match]) -> _Match:
    """Choose the match whose offsets vary least. At a slightly wrong scale, many blocks still match."""

    def compute_matched_fraction(match: _Match) -> float:
        return len(match.ties.rows) / max(match.ties.tried, 1)

    measured = [match for match in matches if match.ties.shift is not None]
    if not measured:
        return matches[0]
    best_fraction = max(map(compute_matched_fraction, measured))
    plausible = [match for match in measured if compute_matched_fraction(match) >= best_fraction / 2]
    return min(plausible, key=lambda match: math.hypot(match.ties.down.std(), match.ties.across.std()))


def _compute_displacements(
    placement: _Placement, ties: TiePoints, shift: tuple[float, float]
) -> tuple[Displacements, list[str]]:
    centres, rounding = ties.positions, placement.rounding_shift
    # Convert four vectors at each tie point: its offset, the mean shift, and one pixel along each axis.
    steps = (ties.offsets + rounding, shift[::-1] + rounding, (1, 0), (0, 1))
    stops = np.tile(placement.to_test(centres), (len(steps), 1))
    starts = placement.to_test(np.concatenate([centres - step for step in steps]))
    notes: list[str] = []
    vectors = (stops - starts) * RIGHT_AND_UP
    if placement.in_metres:
        grid = placement.test
        vectors, notes = convert_to_metres(grid.to_map(starts), grid.to_map(stops), grid.crs)
    offsets, shifts, across, down = np.split(vectors, len(steps))
    pixel_size = math.sqrt(np.median(np.hypot(*across.T) * np.hypot(*down.T)))
    pixel_shift = np.split(stops - starts, len(steps))[1].mean(axis=0)
    positions = stops[: len(centres)]
    mean_shift = shifts.mean(axis=0)
    displacements = Displacements(
        positions, offsets, mean_shift, pixel_shift, ties.tried, placement.in_metres, pixel_size
    )
    return displacements, notes


def _read_crops(
    placement: _Placement, layers: tuple[Layer, Layer], centres: Array, shift: tuple[float, float]
) -> Array:
    """Crop the reference, and the input before and after correction, where tie points are densest."""
    test, reference = layers
    neighbours = np.array(
        [(np.abs(centres - centre).max(axis=1) < _CROP_SIZE / 2).sum() for centre in centres]
    )
    central = np.lexsort((np.hypot(*(centres - centres.mean(axis=0)).T), -neighbours))[0]
    column, row = centres[central].astype(int).tolist()
    window = Window(row, column, row, column).grow(_CROP_SIZE // 2).intersect(Window.from_shape(test.shape))

    def shift_test(down: float, across: float) -> Layer:
        return regrid_layer(test, Axis(0.5 + down, 1), Axis(0.5 + across, 1), test.shape)

    # The reference is shown as it was matched, so give the input the same rounding shift.
    across, down = -placement.rounding_shift
    planes = []
    for layer in (reference, shift_test(down, across), shift_test(*shift)):
        values, valid = layer.read(window)
        planes.append(np.where(True if valid is None else valid, values.astype(float), np.nan)[0])
    row_step, column_step = placement.grid.flips
    return np.array(planes)[:, ::row_step, ::column_step]
