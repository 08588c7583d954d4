"""Draws the evidence of an inspection: the scene with its faults outlined, and crops of each fault."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.language import capitalise, join_sentences, tr
from ..core.numerics.arrays import Array
from ..core.numerics.histogram import BYTE_RANGE
from ..core.numerics.windows import Window
from ..core.qc.ledger import DRAWN_FAULTS, Check, Status, select_worst
from ..core.qc.wording import append_bands
from ..core.result import Feature
from ..raster.geometry.grid import Grid
from ..raster.read.reader import Raster
from ..report.page import Figure, Label, Swatch
from ..report.pictures import draw_discs, encode_data_uri, stretch_like, stretch_planes
from ..results.thumbnail import Thumbnail

if TYPE_CHECKING:
    from .engine import Inspection

CASING_COLOUR = "#101418"
"""The colour of the dark line under every outline."""
_CROSS_COLOUR = "#ff2d2d"
_DASH_LENGTH = 12
# In percent of the picture.
_TAG_HEIGHT = 4.5
_TAG_WIDTH = 24
_CELLS_PER_CROP = 4
_MIN_CROP_SIDE = 32
_MAX_REFLECTANCE = 1.5
_WHITE_REFLECTANCE = 0.3


@dataclass(frozen=True)
class Pictures:
    scene: Figure
    crops: dict[str, list[Figure]]
    """By fault id, failures first: a crop of the fault, and a sound one to compare if there is any."""


def draw_pictures(
    inspection: Inspection, raster: Raster, thumbnail: Thumbnail, *, side: int = 640, crop_side: int = 256
) -> Pictures:
    """Draw the inspected raster. It and its thumbnail must hide no cloud, which is evidence too."""
    step = -(-max(thumbnail.planes.shape[1:]) // (2 * side))
    planes = thumbnail.planes[:, ::step, ::step]
    display_range = _choose_display_range(planes, raster, inspection)
    black, white = display_range
    caption = tr("The scene, with {black:.5g} as black and {white:.5g} as white.", black=black, white=white)
    if inspection.features:
        caption = join_sentences(
            caption, tr("Outlines are as found: solid for a failure, and dashed for a review.")
        )
    scene = _draw_outlines(inspection, stretch_planes(planes, display_range), thumbnail.region, caption, side)
    finder = _CropFinder(inspection, crop_side)
    crops = {}
    for check in select_worst(inspection.checks):
        if check.fault.shows_in_crop and not check.item:
            crops[check.fault.id] = _draw_crops(check, inspection, raster, finder, display_range)
        elif check.fault.id == "position" and inspection.position and inspection.position.crops is not None:
            crops[check.fault.id] = _draw_shift(inspection.position.crops)
    return Pictures(scene, crops)


def _draw_shift(crops: Array) -> list[Figure]:
    """Draw the image and its reference under the same crosses, against which the ground is seen to move."""
    captions = tr("The image, with crosses at fixed coordinates"), tr("The reference, with the same crosses")
    centres = (np.indices((3, 3)).reshape(2, -1).T + 0.5) / 3 * crops.shape[:0:-1]
    arms = np.concatenate([np.outer(np.arange(-6, 7), axis) for axis in np.eye(2)])
    figures: list[Figure] = []
    for plane, caption in zip(crops[::-1, None], captions):
        rgb = stretch_like(plane, plane)
        draw_discs(rgb, (centres[:, None] + arms).reshape(-1, 2), 0, _CROSS_COLOUR)
        picture = encode_data_uri(rgb, Grid(plane.shape[1:]))
        figures.append(Figure(caption, caption, picture=picture, flagged=not figures))
    return figures


def _choose_display_range(planes: Array, raster: Raster, inspection: Inspection) -> Array:
    """Return the values for black and white. A contrast stretch would hide underexposure and haze."""
    values = planes[np.isfinite(planes)]
    if raster.is_byte or not values.size:
        return np.array([0, BYTE_RANGE])
    low, high = np.percentile(values[:: max(values.size // 100_000, 1)], (0.5, 99.5))
    black = min(low, 0)
    white = max(high, black + min(row["DATA_RANGE"] for row in inspection.rows))
    if 0 < high <= _MAX_REFLECTANCE:
        white = max(white, _WHITE_REFLECTANCE)
    elif "underexposed" in inspection.faults:
        white = max(white, high * BYTE_RANGE / (inspection.scores["BRIGHTNESS"] or BYTE_RANGE))
    return np.array([black, white])


def _select_polygons(inspection: Inspection, fault_id: str) -> list[Feature]:
    return [polygon for polygon in inspection.features if polygon.values["FAULT"] == fault_id]


def _densify(polygon: Feature, spacing: float) -> Array:
    """Return (column, row) points along all the rings of a polygon, at most `spacing` apart."""
    points = []
    for ring in map(np.array, (polygon.points, *polygon.holes)):
        distances = np.concatenate([[0], np.hypot(*np.diff(ring, axis=0).T).cumsum()])
        steps = np.linspace(0, distances[-1], int(distances[-1] / spacing) + 2)
        points.append(np.transpose([np.interp(steps, distances, axis) for axis in ring.T]))
    return np.concatenate(points)


def _draw_outlines(inspection: Inspection, rgb: Array, region: Window, caption: str, side: int) -> Figure:
    """Outline and tag the faults on a picture of `region`."""
    grid = inspection.layout.grid
    # A small scene is enlarged first, so that the lines stay thin.
    zoom = max(side // max(rgb.shape[1:]), 1)
    rgb = rgb.repeat(zoom, axis=1).repeat(zoom, axis=2) if zoom > 1 else rgb.copy()
    size = np.array(rgb.shape[:0:-1])
    scale = size / (region.width, region.height)
    screen_pixel = size.max() / side
    legend = []
    tags: list[Label] = []
    fault_ids = dict.fromkeys(polygon.values["FAULT"] for polygon in inspection.features)
    for rank, fault_id in enumerate(fault_ids):
        fault = DRAWN_FAULTS[fault_id]
        polygons = _select_polygons(inspection, fault_id)
        # Without an inset, faults of the whole scene would hide each other's outlines.
        inset = np.minimum((2 + 4 * rank) * screen_pixel, size / 4)
        outlines = [
            (_densify(each, 1 / scale.max()) - (region.left, region.top)) * scale for each in polygons
        ]
        outlines = [outline.clip(inset, size - 1 - inset) for outline in outlines]
        points = np.concatenate([_apply_dashes(*pair, screen_pixel) for pair in zip(outlines, polygons)])
        draw_discs(rgb, points, 2 * screen_pixel, CASING_COLOUR)
        draw_discs(rgb, points, 1.1 * screen_pixel, fault.colour)
        legend.append(Swatch(fault.colour, tr(fault.label)))
        tags.append(_place_tag(tr(fault.label), 100 * max(outlines, key=len) / size, grid.flips, tags))
    return Figure(caption, caption, picture=encode_data_uri(rgb, grid, side), legend=legend, labels=tags)


def _apply_dashes(outline: Array, polygon: Feature, screen_pixel: float) -> Array:
    """Return the points to draw: all for a failure, and dashes for a review."""
    if polygon.values["SEVERITY"] == Status.FAILED.name:
        return outline
    return np.asarray(outline[np.arange(len(outline)) / screen_pixel % (1.75 * _DASH_LENGTH) < _DASH_LENGTH])


def _place_tag(text: str, outline: Array, flips: tuple[int, int], tags: list[Label]) -> Label:
    """Place a tag at the upper left of an outline that is given in percent, clear of the other tags."""
    outline = np.where(np.array(flips[::-1]) < 0, 100 - outline, outline)
    left, top = outline[outline.sum(axis=1).argmin()].tolist()
    left = min(left + 0.8, 100 - _TAG_WIDTH)
    top = min(top + 0.8, 100 - _TAG_HEIGHT)
    while any(abs(left - tag.left) < _TAG_WIDTH and abs(top - tag.top) < _TAG_HEIGHT - 0.1 for tag in tags):
        top += _TAG_HEIGHT
    return Label(text, round(left, 1), round(top, 1), 0, 0)


def _draw_crops(
    check: Check, inspection: Inspection, raster: Raster, finder: _CropFinder, display_range: Array
) -> list[Figure]:
    """Draw the fault at full resolution, beside sound ground or else a sound band."""
    polygons = _select_polygons(inspection, check.fault.id)
    if not polygons:
        return []
    faulty_window = finder.find_faulty(polygons, check)
    shown_bands, sound_band = _choose_bands(check, polygons, raster)

    def draw(title: str, window: Window, bands: list[int]) -> Figure:
        planes = np.concatenate([_read_band(raster, window, band) for band in bands])
        limits = display_range
        if not set(bands) <= set(raster.display_bands):
            limits = _choose_display_range(_read_band(raster, faulty_window, bands[0]), raster, inspection)
        if len(bands) == 1 and len(raster.bands) > 1:
            title = append_bands(title, [raster.bands[bands[0]].number])
        caption = tr(
            "{what}, at {place}", what=capitalise(title), place=_describe_centre(window, raster.grid)
        )
        # Pixels are drawn square, whatever their shape on the ground, so that none is resampled.
        picture = encode_data_uri(stretch_planes(planes, limits), raster.grid, window.width, aspect=1)
        return Figure(caption, caption, picture=picture, is_crop=True)

    crops = [replace(draw(tr(check.fault.label), faulty_window, shown_bands), flagged=True)]
    sound_window = finder.find_sound(polygons)
    if sound_window is not None:
        crops.append(draw(tr("without that fault"), sound_window, shown_bands))
    elif sound_band is not None:
        crops.append(draw(tr("without that fault"), faulty_window, [sound_band]))
    return crops


def _choose_bands(check: Check, polygons: list[Feature], raster: Raster) -> tuple[list[int], int | None]:
    """Return the indexes of the bands that show a fault, and that of the nearest sound band, if any."""
    affected = {*map(str, check.bands)} or {polygon.values["BAND"] for polygon in polygons}
    faulty = [index for index, band in enumerate(raster.bands) if str(band.number) in affected]
    sound = [index for index in range(len(raster.bands)) if index not in faulty]
    if "" in affected or not faulty or not sound:
        return raster.display_bands, None
    nearest = min(sound, key=lambda index: abs(index - faulty[0]))
    if not check.fault.shows_between_bands:
        return faulty[:1], nearest
    is_displayed = faulty[0] in raster.display_bands[1:]
    return raster.display_bands if is_displayed else [faulty[0], sound[0], sound[0]], nearest


def _read_band(raster: Raster, window: Window, index: int) -> Array:
    values, valid = raster.read(window, slice(index, index + 1))
    return np.where(True if valid is None else valid, values.astype(np.float64), np.nan)


def _describe_centre(window: Window, grid: Grid) -> str:
    column = window.left + window.width // 2
    row = window.top + window.height // 2
    if not grid.is_georeferenced:
        return tr("column {column}, row {row}", column=column, row=row)
    x, y = grid.to_map(np.array([[column, row]], float))[0]
    return tr(
        "{place} (column {column}, row {row})", place=format_coordinates(x, y, grid), column=column, row=row
    )


def format_coordinates(x: float, y: float, grid: Grid) -> str:
    """Format a place in a grid's CRS with the decimals that tell its pixels apart."""
    decimals = int(np.clip(np.ceil(-np.log10(grid.pixel_size or 1)), 6 if grid.has_longitudes else 0, 9))
    return f"{x:.{decimals}f}, {y:.{decimals}f}"


class _CropFinder:
    """Chooses crop windows. The candidates are 4 x 4 cells, one at every cell of a lattice on the raster."""

    def __init__(self, inspection: Inspection, side: int) -> None:
        self._inspection = inspection
        self._shape = inspection.layout.grid.shape
        # A small raster must have room for a faulty and a sound window.
        self._cell = min(side, max(min(self._shape) // 2, _MIN_CROP_SIDE)) // _CELLS_PER_CROP
        self._rows, self._columns = ((np.arange(n // self._cell) + 0.5) * self._cell for n in self._shape)
        self._valid = self._average_map("VALID_FRACTION")
        self._quality = self._average_map("QUALITY")
        self._scored = _average_windows(self._sample_blocks(~np.isnan(inspection.blocks["QUALITY"])))

    def find_faulty(self, polygons: Sequence[Feature], check: Check) -> Window:
        """Return the window that best shows the fault in these polygons."""
        largest = max(polygons, key=lambda polygon: np.ptp(polygon.points, axis=0).sum())
        ring = np.array(largest.points, float)
        if np.ptp(ring, axis=0).max() < _CELLS_PER_CROP * self._cell:
            return self._centre_window((ring.min(axis=0) + ring.max(axis=0)) / 2)
        inside = _average_windows(self._rasterise(polygons))
        if check.fault.shows_at_edge or not inside.any():
            longest = np.hypot(*np.diff(ring, axis=0).T).argmax()
            return self._centre_window(ring[longest : longest + 2].mean(axis=0))
        severity = self._average_map(check.map_key)
        if check.limit and not check.limit.is_upper:
            severity = -severity
        others = [other for other in self._inspection.features if other.values["FAULT"] != check.fault.id]
        overlap = self._measure_overlap(others)
        return self._pick_best(
            np.round(inside * self._valid, 1), self._scored, -overlap, severity, self._quality
        )

    def find_sound(self, polygons: Sequence[Feature]) -> Window | None:
        """Return a window clear of these polygons, and of all other faults if possible."""
        clear = (self._measure_overlap(polygons) == 0) & (self._valid > 0.5)
        if not clear.any():
            return None
        overlap = self._measure_overlap(self._inspection.features)
        return self._pick_best(clear, -overlap, np.round(self._valid, 1), self._scored, self._quality)

    def _pick_best(self, *criteria: Array) -> Window:
        """Return the window that is highest by the first criterion. The later ones break ties."""
        best = np.lexsort([criterion.ravel() for criterion in reversed(criteria)])[-1]
        row, column = divmod(int(best), criteria[0].shape[1])
        return self._centre_window((np.array([column, row]) + _CELLS_PER_CROP / 2) * self._cell)

    def _centre_window(self, centre: Array) -> Window:
        return Window.from_shape(self._shape).fit_square(centre[::-1], _CELLS_PER_CROP * self._cell)

    def _sample_blocks(self, blocks: Array) -> Array:
        """Return a block map's value at the centre of each cell."""
        grid = self._inspection.layout.blocks
        rows = np.searchsorted(grid.row_edges, self._rows, side="right") - 1
        columns = np.searchsorted(grid.column_edges, self._columns, side="right") - 1
        return blocks[np.ix_(rows, columns)]

    def _average_map(self, key: str) -> Array:
        blocks = self._inspection.blocks.get(key, np.zeros(self._inspection.layout.blocks.shape))
        return _average_windows(np.nan_to_num(self._sample_blocks(blocks)))

    def _rasterise(self, polygons: Sequence[Feature]) -> Array:
        """Return the mask of the cells whose centres lie in a polygon, by the even-odd rule."""
        inside = np.zeros((len(self._rows), len(self._columns)), bool)
        for polygon in polygons:
            crossings = np.zeros((len(self._rows), len(self._columns) + 1), np.uint8)
            for ring in map(np.array, (polygon.points, *polygon.holes)):
                x, y = ring.T
                edge, row = np.nonzero((y[:-1, None] <= self._rows) != (y[1:, None] <= self._rows))
                fraction = (self._rows[row] - y[edge]) / (y[edge + 1] - y[edge])
                column = np.searchsorted(self._columns, x[edge] + fraction * (x[edge + 1] - x[edge]))
                np.add.at(crossings, (row, column), 1)
            inside |= np.bitwise_xor.accumulate(crossings & 1, axis=1)[:, :-1] == 1
        return inside

    def _measure_overlap(self, polygons: Sequence[Feature]) -> Array:
        """Return the fraction of each window's cells that any polygon touches."""
        touched = self._rasterise(polygons)
        for polygon in polygons:
            columns, rows = (_densify(polygon, self._cell / 2) // self._cell).astype(int).T
            touched[rows.clip(0, len(self._rows) - 1), columns.clip(0, len(self._columns) - 1)] = True
        return _average_windows(touched)


def _average_windows(cells: Array) -> Array:
    return np.asarray(sliding_window_view(cells, (_CELLS_PER_CROP, _CELLS_PER_CROP)).mean(axis=(2, 3)))
