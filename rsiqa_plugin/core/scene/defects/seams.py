"""Radiometric steps along a mosaic's seamlines, and along the lines that a search finds in the raster.

All are measured on short profiles across the line, as fractions of the grey range. The seam network tells
a seam from an edge on the ground.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...blocks import CellPart, CellSums
from ...language import phrase, tr
from ...measure import Measure
from ...numerics.arrays import Array, Pixels, clip_values, compute_median, divide
from ...numerics.convolution import hash_weights
from ...numerics.windows import Shape, Window
from ...result import Feature, Geometry, Result, likelihood_key
from ...score import Better, Pooling, Score
from ..cell_network import average_blocks
from ..patches import select_display_bands
from ..subject import Band, Scene, SceneTile
from .borders import find_borders
from .seam_network import SEAM_WEIGHTS_PATH, predict_seams, trace_seams

_HALF_PROFILE = 6
"""The pixels of a profile on each side of the line."""
_OFFSETS = np.arange(-_HALF_PROFILE, _HALF_PROFILE)
_MIN_PROFILES = 48
"""The number of profiles needed to measure a step."""
# Neighbouring profiles see the same ground, so each run of them gives one vote.
_PROFILES_PER_VOTE = 8
_MIN_Z_SCORE = 5.0
# Beyond a road the brightness returns. Beyond a seam, at least this fraction of the step persists.
_MIN_PERSISTENCE = 0.4
_LINE_PARTS = 8
_MIN_STEP_CONSISTENCY = 1.8

_MAX_TRANSECTS = 256
_MAX_TRANSECT_SAMPLES = 2**24

_MAX_PROFILES = 100_000
# In profiles. One outline may run between several pairs of images, each with a step of its own.
_SEGMENT_LENGTHS = (512, 192)
# A line may lie this many pixels beside the cut.
_DISTANCES = (1, 2)
# A second profile with its samples this far apart spans a feathered seam.
_SPREADS = np.array([1, 6])
# The likelihood of a seam that is not sharp, or that only a pattern betrays: the ground may mimic either.
_LIKELY = 0.9
# Lower still for one that only the network found, so that a finer measurement of it is kept.
_TRACED_LIKELIHOOD = 0.85

# Jumps are clipped at this fraction of the grey range, so that length outweighs contrast.
_MAX_JUMP = 0.08
_JUMP_LEVELS = 15
_CANDIDATES = 4
_MIN_SEPARATION = 6
# A traced seam's step is taken this many cells to each side, which clears its feathering.
_FEATHERED_DISTANCES = np.arange(6, 12)
# The network also sees a reduced copy, in which a widely feathered seam is narrow.
_REDUCTIONS = (1, 2)
# For each round of refinement: how far each end of a line may move, and how many positions are tried.
_REFINEMENTS = ((2.25, 7), (0.5, 5))
_MAX_TRIES = 41
# As a fraction of the image's shorter side. A shorter line across a corner could be any roof.
_MIN_LENGTH_FRACTION = 0.4
# The optics blur an edge on the ground, but a cut has most of its step between two pixels.
_MIN_SHARPNESS = 0.72
# Stripes have jumps all over. A seam is this many times the jumps along the lines beside it.
_MIN_PROMINENCE = 5
_MAX_ROAD_WIDTH = 40
_OPPOSITE_STEP_RATIO = 0.7

# Half the width of a seam's polygon in pixels, and the weakest seam that is drawn, relative to the worst.
_HALF_WIDTH = 2
_MIN_DRAWN_RATIO = 0.5
# Outliers are clipped here, so that they fit the float16 of the transects.
_MAX_GREY_RANGES = 1000
# In pixels. The edge of one field can cross a smaller raster from side to side.
_MIN_SIDE = 160
SEAMLINES_MISS_DATA = "seamlines miss the data"


class _Seam(NamedTuple):
    step: float
    points: Array
    """The points along the seam, as rows of (column, row)."""
    band: int = 0
    """The index of the band that has this step."""
    likelihood: float = 1


def interquartile_mean(differences: Array) -> Array:
    """Return the mean of the middle half along the last axis, which is finer than a median of integers."""
    quarter = differences.shape[-1] // 4
    middle = np.sort(differences)[..., quarter : differences.shape[-1] - quarter]
    return np.asarray(middle.sum(axis=-1) / middle.shape[-1])


def _difference_across(profiles: Array, distance: int) -> Array:
    """Return the differences between the pixels that lie `distance` pixels from the line on each side."""
    return profiles[:, _HALF_PROFILE + distance] - profiles[:, _HALF_PROFILE - 1 - distance]


def _measure_persistent_step(profiles: Array, distance: int) -> float:
    """Return the signed step, or 0 if texture could explain it or it does not persist."""
    if len(profiles) < _MIN_PROFILES:
        return 0.0
    differences = _difference_across(profiles, distance)
    step = float(interquartile_mean(differences))
    votes = interquartile_mean(
        differences[: len(differences) // _PROFILES_PER_VOTE * _PROFILES_PER_VOTE].reshape(
            -1, _PROFILES_PER_VOTE
        )
    )
    standard_error = 1.48 * compute_median(np.abs(votes - step)) / np.sqrt(len(votes))
    if abs(step) <= _MIN_Z_SCORE * standard_error:
        return 0.0
    farther = interquartile_mean(
        np.mean(
            [_difference_across(profiles, offset) for offset in range(distance + 1, _HALF_PROFILE)], axis=0
        )
    )
    return 0.0 if farther * step < _MIN_PERSISTENCE * step**2 else step


def _is_consistent(differences: Array, step: float) -> bool:
    """Return whether the step is steady along the line. At a field's edge it varies with the crop."""
    ratios = np.array([interquartile_mean(part) for part in np.array_split(differences, _LINE_PARTS)]) / step
    return bool(ratios.mean() > _MIN_STEP_CONSISTENCY * ratios.std(ddof=1))


class _Transects:
    """A sample of a large raster's rows or columns, on which seams are confirmed at full resolution."""

    def __init__(self, shape: Shape, axis: int) -> None:
        self._axis = axis
        # Very long transects are fewer, to bound their memory, but enough to judge a line by its parts.
        count = min(max(_MAX_TRANSECT_SAMPLES // shape[1 - axis], 2 * _LINE_PARTS), _MAX_TRANSECTS)
        self.spacing = math.ceil(shape[axis] / count)
        self.values = np.full((math.ceil(shape[axis] / self.spacing), shape[1 - axis]), np.nan, np.float16)

    def cut(self, window: Window, plane: Array) -> Array:
        """Return the transects, as rows, from a plane that holds the window."""
        return (plane.T if self._axis else plane)[-window[self._axis] % self.spacing :: self.spacing]

    def paste(self, window: Window, values: Array) -> None:
        top = math.ceil(window[self._axis] / self.spacing)
        left = window[1 - self._axis]
        self.values[top : top + len(values), left : left + values.shape[1]] = values


class _Seamlines:
    """Profiles across the lines, a pixel apart unless there would be too many."""

    def __init__(self, lines: Sequence[Array], shape: Shape, band_count: int) -> None:
        chainages = [np.r_[0, np.hypot(*np.diff(line, axis=0).T).cumsum()] for line in lines]
        spacing = max(sum(distances[-1] for distances in chainages) / _MAX_PROFILES, 1)
        points = [np.zeros(0, complex)]
        normals = [np.zeros(0, complex)]
        for line, distances in zip(lines, chainages):
            positions = np.arange(spacing / 2, distances[-1], spacing)
            centres, behind, ahead = (
                np.interp(positions + offset, distances, line[:, 0] + 1j * line[:, 1])
                for offset in (0, -2, 2)
            )
            inside = (
                (centres.real > 0)
                & (centres.real < shape[1])
                & (centres.imag > 0)
                & (centres.imag < shape[0])
            )
            points.append(centres[inside])
            normals.append(1j * np.exp(1j * np.angle(ahead - behind))[inside])
        self._ends = np.cumsum([len(line_points) for line_points in points])
        self._points = np.concatenate(points)
        self._normals = np.concatenate(normals)
        self.profiles = np.full(
            (band_count, len(self._points), len(_SPREADS), len(_OFFSETS)), np.nan, np.float32
        )

    def locate_profiles(self, window: Window) -> tuple[Array, Array, Array]:
        """Return the indexes of the profiles centred in the window, and their pixels' rows and columns."""
        x = self._points.real
        y = self._points.imag
        indexes = np.flatnonzero(
            (x >= window.left) & (x < window.right) & (y >= window.top) & (y < window.bottom)
        )
        pixels = self._points[indexes, None, None] + self._normals[indexes, None, None] * np.outer(
            _SPREADS, _OFFSETS + 0.5
        )
        return indexes, np.floor(pixels.imag).astype(int), np.floor(pixels.real).astype(int)

    @property
    def has_valid_profiles(self) -> bool:
        return bool(
            np.isfinite(self.profiles[:, :, 0]).all(axis=2).sum(axis=1).max(initial=0) >= _MIN_PROFILES
        )

    def find_seams(self) -> Iterator[_Seam]:
        for band, spread in np.ndindex(len(self.profiles), len(_SPREADS)):
            profiles = self.profiles[band, :, spread]
            complete = np.isfinite(profiles).all(axis=1)
            for start, stop in zip(self._ends, self._ends[1:]):
                indexes = start + np.flatnonzero(complete[start:stop])
                for step, points in _find_steps_along(profiles[indexes], self._points[indexes]):
                    yield _Seam(step, points, band, _LIKELY if spread else 1)


def _find_steps_along(profiles: Array, points: Array) -> Iterator[tuple[float, Array]]:
    steps = np.zeros(len(points))
    for length in _SEGMENT_LENGTHS:
        for part in np.array_split(np.arange(len(points)), max(round(len(points) / length), 1)):
            if not steps[part].any():
                steps[part] = _measure_seamline_step(profiles[part])
    breaks = (np.diff(steps) != 0) | (np.abs(np.diff(points)) > _MIN_PROFILES)
    for part in np.split(np.arange(len(points)), np.flatnonzero(breaks) + 1):
        if len(part) > 1 and steps[part[0]]:
            yield float(steps[part[0]]), np.stack([points[part].real, points[part].imag], axis=1)


def _measure_seamline_step(profiles: Array) -> float:
    for distance in _DISTANCES:
        step = _measure_persistent_step(profiles, distance)
        if step and _is_consistent(_difference_across(profiles, distance), step):
            return abs(step)
    return 0.0


def _measure_traced_step(image: Array, path: Array) -> float:
    """Return the step across a path of (column, row) points, or 0 if too little of it has data."""
    points = path[:, 0] + 1j * path[:, 1]
    normals = 1j * np.exp(1j * np.angle(points[16:] - points[:-16]))
    pixels = points[8:-8] + normals * np.multiply.outer((-1, 1), _FEATHERED_DISTANCES)[..., None]
    rows = pixels.imag.astype(int).clip(0, image.shape[0] - 1)
    before, after = image[rows, pixels.real.astype(int).clip(0, image.shape[1] - 1)].mean(axis=1)
    steps = (after - before)[np.isfinite(after - before)]
    return abs(float(interquartile_mean(steps))) if len(steps) >= _MIN_PROFILES else 0.0


def _find_traced_seams(images: Array, shown: list[int], shorter_side: float) -> Iterator[_Seam]:
    """Yield the seams that the network sees in the bands of these indexes, with their step in every band."""
    likelihoods = predict_seams(images[shown])
    for order, cells, planes in ((1, likelihoods, images), (-1, likelihoods.T, images.swapaxes(1, 2))):
        for path, (band, plane) in product(trace_seams(cells, shorter_side), enumerate(planes)):
            if step := _measure_traced_step(plane, path):
                yield _Seam(step, path[:, ::order], band, _TRACED_LIKELIHOOD)


def _quantise_jumps(images: Array) -> Array:
    """Return the bands' mean clipped jump into each column from the one before, with zeros at both ends."""
    _, height, width = images.shape
    sums = np.zeros((height, width + 1), np.float32)
    for image in images:
        jumps = np.diff(image.astype(np.float32, copy=False))
        jumps[np.isnan(jumps)] = 0
        sums[:, 1:-1] += clip_values(jumps, -_MAX_JUMP, _MAX_JUMP, jumps)
    return np.rint(sums * (_JUMP_LEVELS / _MAX_JUMP / len(images))).astype(np.int16)


def _find_cuts(
    images: Array, cell: int, transects: Sequence[_Transects], min_length: float
) -> Iterator[_Seam]:
    """Yield the sharp, straight seams within 45 degrees of the columns.

    If the cells of `images` are larger than a pixel, they only give candidates, which the transects confirm.
    """
    jumps = _quantise_jumps(images)
    cells = np.arange(len(jumps))
    lines = [
        _refine_line(jumps, first + slope * cells, _REFINEMENTS) for first, slope in _find_candidates(jumps)
    ]
    spacing = 1
    if transects:
        spacing = transects[0].spacing
        images = np.array([band.values for band in transects], np.float32)
        jumps = _quantise_jumps(images)
        positions = (np.arange(len(jumps)) * spacing + 0.5) / cell - 0.5
        searches = ((cell, min(2 * cell + 1, _MAX_TRIES)), *_REFINEMENTS)
        lines = [_refine_line(jumps, cell * (a + (b - a) * positions), searches) for a, b, *_ in lines]
    for line in lines:
        columns = np.rint(line).astype(int)
        inside = np.flatnonzero((columns + _OFFSETS[0] >= 0) & (columns + _OFFSETS[-1] < images.shape[2]))
        indexes = (inside * images.shape[2] + columns[inside])[:, None] + _OFFSETS
        seams = []
        for band, image in enumerate(images):
            profiles, rows = image.take(indexes), inside
            if not np.isfinite(profiles).all():
                complete = np.isfinite(profiles).all(axis=1)
                profiles, rows = profiles[complete], inside[complete]
            step = _measure_cut_step(profiles) if len(rows) * spacing >= min_length else 0
            if step and not _has_opposite_edge(image, rows, columns[rows], step):
                seams.append(_Seam(abs(step), np.stack([line[rows], rows * spacing + 0.5], axis=1), band))
        # A cut runs through every band, while a canal's bank may be as sharp in one.
        is_lone = len(seams) == 1 < len(images)
        yield from (seam._replace(likelihood=_LIKELY if is_lone else 1) for seam in seams)


def _measure_cut_step(profiles: Array) -> float:
    """Return the signed step if it is as sharp, isolated and consistent as a cut; otherwise 0."""
    step = _measure_persistent_step(profiles, 0)
    if not step:
        return 0.0
    wider = float(interquartile_mean(_difference_across(profiles, 1)))
    if not 0.6 < wider / step < 1 / _MIN_SHARPNESS:
        return 0.0
    nearby_jumps = np.delete(
        interquartile_mean(np.diff(profiles).T), [_HALF_PROFILE - 2, _HALF_PROFILE - 1, _HALF_PROFILE]
    )
    if abs(step) < _MIN_PROMINENCE * np.sqrt(np.mean(nearby_jumps**2)):
        return 0.0
    if not _is_consistent(_difference_across(profiles, 0), step):
        return 0.0
    return step


def _has_opposite_edge(image: Array, rows: Array, columns: Array, step: float) -> bool:
    """Return whether a parallel line steps the other way, as the far side of a road or a runway does."""
    positions = (columns + np.arange(-_MAX_ROAD_WIDTH, _MAX_ROAD_WIDTH)[:, None]).clip(0, image.shape[1] - 1)
    profiles = image[rows, positions]
    jumps = interquartile_mean(np.nan_to_num(profiles[3:] - profiles[:-3]))
    return bool((jumps / step).min() < -_OPPOSITE_STEP_RATIO)


def _find_candidates(jumps: Array) -> Iterator[tuple[float, float]]:
    """Yield the first column and the slope of the lines with the greatest sums of jumps."""
    # Two columns at a time, since the summed lines are only nearly straight.
    pairs = jumps[:, :-1] + jumps[:, 1:]
    for sign in (1, -1):
        sums = np.abs(_sum_along_lines(pairs[:, ::sign]))
        size = len(sums)
        for _ in range(_CANDIDATES):
            shift, column = divmod(int(sums.argmax()), sums.shape[1])
            first = column - size
            yield (first if sign == 1 else pairs.shape[1] - 1 - first) + 0.5, sign * shift / (size - 1)
            radius = 3 * _MIN_SEPARATION
            sums[
                max(shift - radius, 0) : shift + radius,
                max(column - _MIN_SEPARATION * 2, 0) : column + _MIN_SEPARATION * 2,
            ] = 0


def _sum_along_lines(values: Array) -> Array:
    """Sum along the lines that lean right, as (shift, first column + size), by joining halves.

    The rows are padded to `size`, a power of 2. Brady 1998, doi:10.1137/S0097539793256673.
    """
    height, width = values.shape
    size = 1 << (height - 1).bit_length()
    # Each level keeps only the lines that meet its rows: those that start up to `count` before column 0.
    sums = np.zeros((size, 1, width + 3), np.int16)
    sums[:height, 0, 2:-1] = values
    while len(sums) > 1:
        count = sums.shape[1]
        length = 2 * count + width
        pairs, shifts, columns = sums.strides
        joined = np.zeros((len(sums) // 2, 2 * count, length + 4 * count * (len(sums) > 2)), np.int16)
        start = 2 * count * (len(sums) > 2)
        for odd in (0, 1):
            # The lower half starts as far to the right as the upper half leans.
            lower = as_strided(
                sums[1:, :, odd:], (len(joined), count, length), (2 * pairs, shifts + columns, columns)
            )
            np.add(sums[::2, :, :length], lower, out=joined[:, odd::2, start : start + length])
        sums = joined
    return np.asarray(sums[0])


def _refine_line(jumps: Array, line: Array, searches: Sequence[tuple[float, int]]) -> Array:
    """Return the nearby line with the greatest sum of jumps, as a column for each row."""
    height, width = jumps.shape
    rows = np.flatnonzero((line > 0) & (line < width - 1))
    if len(rows) < _MIN_PROFILES:
        return line
    along = (np.arange(height) - rows[0]) / (rows[-1] - rows[0])
    for radius, count in searches:
        moves = np.linspace(-radius, radius, count)
        first, last = np.tile(moves, count)[:, None], moves.repeat(count)[:, None]
        lines = line + first + (last - first) * along
        columns = clip_values(np.rint(lines[:, rows[0] : rows[-1] + 1]), 0, width - 1).astype(np.intp)
        line = lines[np.abs(jumps.take(columns + rows * width).sum(axis=1)).argmax()]
    return line


def _drop_repeats(seams: list[_Seam], distance: float) -> list[_Seam]:
    """Keep the surest measurement of each seam in each band."""
    kept = []
    covered: set[tuple[int, int, int]] = set()
    for seam in sorted(seams, key=lambda seam: (-seam.likelihood, -seam.step)):
        cells = {(seam.band, x, y) for x, y in (seam.points // distance).astype(int).tolist()}
        if len(cells & covered) < 0.8 * len(cells):
            kept.append(seam)
            covered.update(
                (band, x + i, y + j) for band, x, y in cells for i, j in product((-1, 0, 1), repeat=2)
            )
    return kept


class _BandPart(NamedTuple):
    cells: dict[str, CellPart]
    profiles: Array
    transects: list[Array]


class _Part(NamedTuple):
    window: Window
    profile_indexes: Array
    bands: list[_BandPart]


def _normalise(band: Band, pixels: Pixels) -> Array:
    """Return the offsets from the median as fractions of the grey range; NaN where not valid."""
    values = pixels.values.astype(float)
    if pixels.valid is not None:
        values[~pixels.valid] = np.nan
    fractions = (values - band.histogram.percentile(50)) / band.grey_range.value
    return fractions.clip(-_MAX_GREY_RANGES, _MAX_GREY_RANGES).astype(np.float32)


class Seams(Measure[Scene, SceneTile, _Part]):
    scores = (
        Score(
            "SEAM_STEP",
            phrase("Seam step"),
            Better.LOWER,
            phrase(
                "The greatest step of tone along a seamline, or along a straight line across the raster, "
                "as a share of the grey range."
            ),
            pooling=Pooling.WORST,
        ),
    )

    def __init__(self, subject: Scene) -> None:
        super().__init__(subject)
        shape = subject.shape
        self._cells = [CellSums(shape) for _ in subject.bands]
        self._cell = CellSums(shape).side
        self._lines = _Seamlines(subject.settings.seams, shape, len(subject.bands))
        self._transects = [
            [_Transects(shape, axis) for axis in (0, 1) if self._cell > 1] for _ in subject.bands
        ]

    def reach(self, window: Window) -> Window:
        return window.grow(_HALF_PROFILE * int(_SPREADS[-1]) + 1 if self.subject.settings.seams else 0)

    def measure(self, tile: SceneTile) -> _Part:
        indexes, rows, columns = self._lines.locate_profiles(tile.window)
        rows -= tile.extent.top
        columns -= tile.extent.left
        samples = rows.clip(0, tile.extent.height - 1), columns.clip(0, tile.extent.width - 1)
        is_inside = (samples[0] == rows) & (samples[1] == columns)
        parts = []
        for band, cells, band_transects in zip(self.subject.bands, self._cells, self._transects):
            values, valid = tile.stored.band(band.position)
            profiles = Pixels(values[samples], is_inside if valid is None else is_inside & valid[samples])
            values = tile.window.crop(values, tile.extent)
            valid = None if valid is None else tile.window.crop(valid, tile.extent)
            transects = []
            for axis_transects in band_transects:
                cut = partial(axis_transects.cut, tile.window)
                transects.append(_normalise(band, Pixels(cut(values), None if valid is None else cut(valid))))
            # Small integers are summed exactly as they are; the others would lose digits far from 0.
            if not band.is_byte:
                with np.errstate(over="ignore", invalid="ignore"):
                    dtype = np.result_type(values.dtype, np.float32)
                    values = np.subtract(values, band.histogram.percentile(50), dtype=dtype)
            sums = {
                "sum": cells.sum_window(tile.window, values if valid is None else np.where(valid, values, 0))
            }
            if valid is not None:
                sums["absent"] = cells.sum_window(tile.window, ~valid)
            parts.append(_BandPart(sums, _normalise(band, profiles), transects))
        return _Part(tile.window, indexes, parts)

    def add(self, part: _Part) -> None:
        for index, band_part in enumerate(part.bands):
            self._cells[index].add(band_part.cells)
            self._lines.profiles[index, part.profile_indexes] = band_part.profiles
            for transects, values in zip(self._transects[index], band_part.transects):
                transects.paste(part.window, values)

    def _search(self, images: Array) -> list[_Seam]:
        """Return the seams in pixel coordinates. `images` has the mean of each cell, and NaN for NoData."""
        cell = self._cell
        valid = np.isfinite(images).any(axis=0)
        shorter_side = min(valid.any(axis=0).sum(), valid.any(axis=1).sum())
        seams = []
        for axis, planes in enumerate((images, np.ascontiguousarray(images.swapaxes(1, 2)))):
            to_xy = slice(None, None, -1 if axis else 1)
            transects = [axes[axis] for axes in self._transects if axes]
            for seam in _find_cuts(planes, cell, transects, _MIN_LENGTH_FRACTION * shorter_side * cell):
                seams.append(seam._replace(points=seam.points[:, to_xy]))
        numbers = [band.number for band in self.subject.bands]
        shown = [numbers.index(band.number) for band in select_display_bands(self.subject.bands)]
        for factor in _REDUCTIONS:
            height, width = (side // factor * factor for side in valid.shape)
            reduced = average_blocks(images[:, :height, :width], factor)
            for seam in _find_traced_seams(reduced, shown, shorter_side / factor):
                seams.append(seam._replace(points=seam.points * cell * factor))
        return seams

    def _find_borders(self, images: Array) -> Iterator[_Seam]:
        height, width = self.subject.shape
        for band, image in enumerate(images):
            transects = [axis.values for axis in self._transects[band]] or [image, image.T]
            if borders := find_borders(*transects):
                ends = [((x, 0), (x, height)) for x in borders.columns]
                ends += [((0, y), (width, y)) for y in borders.rows]
                for start, stop in ends:
                    yield _Seam(borders.step, np.linspace(start, stop, max(image.shape)), band, _LIKELY)

    def result(self) -> Result:
        bands = self.subject.bands
        if not bands:
            return Result({"SEAM_STEP": None})
        images = np.empty((len(bands), *self._cells[0].grid.shape), np.float32)
        for image, band, cells in zip(images, bands, self._cells):
            counts = cells.sizes - cells.planes.pop("absent", 0)
            image[...] = divide(cells.planes.pop("sum"), counts) / band.grey_range.value
        seams = list(self._lines.find_seams())
        is_searched = max(self.subject.shape) >= _MIN_SIDE and min(images.shape[1:]) >= _MIN_PROFILES
        if is_searched:
            seams += [*self._search(images), *self._find_borders(images)]
        seams = _drop_repeats(seams, _HALF_PROFILE * self._cell)
        is_checked = self._lines.has_valid_profiles or is_searched
        steps = np.zeros(len(bands))
        likelihoods = np.ones(len(bands))
        grid = self.subject.blocks
        blocks = np.zeros(grid.shape, np.float32)
        for step, points, index, likelihood in sorted(seams, key=lambda seam: seam.step):
            steps[index], likelihoods[index] = step, likelihood
            rows = grid.row_edges[1:-1].searchsorted(points[:, 1], "right")
            blocks[rows, grid.column_edges[1:-1].searchsorted(points[:, 0], "right")] = step
        misses_data = bool(self.subject.settings.seams) and not self._lines.has_valid_profiles
        return Result(
            {"SEAM_STEP": float(steps.max()) if is_checked else None},
            [{"SEAM_STEP": float(step) if is_checked else None} for step in steps],
            {"SEAM_STEP": blocks},
            features=[
                self._outline(seam) for seam in seams if seam.step >= _MIN_DRAWN_RATIO * steps[seam.band]
            ],
            evidence={
                SEAMLINES_MISS_DATA: np.full(len(bands), misses_data),
                likelihood_key("SEAM_STEP"): likelihoods,
            },
        )

    def _outline(self, seam: _Seam) -> Feature:
        # Widely spaced vertices keep the two sides from crossing at a bend.
        count = max(len(seam.points) // (8 * _HALF_WIDTH), 2)
        points = seam.points[np.linspace(0, len(seam.points) - 1, count).astype(int)]
        angles = np.arctan2(*np.gradient(points, axis=0).T[::-1])
        normals = _HALF_WIDTH * np.stack([-np.sin(angles), np.cos(angles)], axis=1)
        ring = np.concatenate([points + normals, (points - normals)[::-1], (points + normals)[:1]])
        values = {"FAULT": "seam", "BAND": self.subject.bands[seam.band].number, "VALUE": seam.step}
        return Feature(values, Geometry.POLYGON, ring.tolist())

    @classmethod
    def version(cls) -> str:
        return f"2 {hash_weights(SEAM_WEIGHTS_PATH)}"

    @classmethod
    def notes(cls, result: Result) -> Iterable[str]:
        if result.scores["SEAM_STEP"] is None:
            yield tr("The raster is too small to look for seams in it.")
        elif SEAMLINES_MISS_DATA in result.evidence and result.evidence[SEAMLINES_MISS_DATA].all():
            yield tr(
                "No line of SEAMS runs through the imagery, so only straight seams were looked for; "
                "check its features and its CRS."
            )
