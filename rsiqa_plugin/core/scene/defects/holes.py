"""Missing data inside the footprint, as opposed to the collar around it.

A hole may also consist of valid pixels, if the imagery has black of its own or was compressed with loss.
"""

from __future__ import annotations

from functools import reduce

import numpy as np

from ...blocks import CellPart, CellSums
from ...language import phrase
from ...measure import Measure
from ...numerics.arrays import Array, divide
from ...numerics.filters import sliding_any
from ...numerics.regions import (
    dilate,
    find_bounding_boxes,
    label_components,
    mask_runs,
    sum_components,
    sum_neighbourhoods,
)
from ...numerics.windows import Window
from ...result import Result
from ...score import PIXELS, Better, Pooling, Score
from ..subject import Band, BandTile
from .dropped_lines import MAX_DROPPED_THICKNESS
from .outlines import compute_block_fractions, find_block_edges, outline_cells

EMPTY_EDGES = "empty edges"
"""The evidence that holds the share of the raster in an empty strip at its top, right, bottom and left."""

# A patch of zeros must hold squares of this radius. Brightness is sampled beside it and in a far ring.
_ZERO_RADIUS = 3
_FAR_RING = 4
# Missing pixels in a longer run than a speck's are a line or the edge of a collar.
_MAX_SPECK_RUN = 8
_MARGIN = 2 * _ZERO_RADIUS + _FAR_RING
_MIN_ZERO_PIXELS = 400
# Imagery fades into shadow or water. Beside a hole it is nearly as bright as farther off.
_MIN_EDGE_RATIO = 0.8
# As a fraction of the grey range. Among darker pixels than this, zeros are just water.
_MIN_EDGE_BRIGHTNESS = 0.06
# After lossy compression, scan gaps are only nearly black. They are numerous, straight and parallel.
_MAX_BLACK = 12
_MIN_GAPS = 3
_MAX_GAPS = 64
_MIN_ELONGATION = 15
_MIN_RECTANGULARITY = 0.9
_ANGLE_TOLERANCE = 0.03

# As fractions of the raster's shorter side. An inlet this narrow and this deep is a gap, not collar.
_MAX_INLET_WIDTH = 1 / 16
_MIN_INLET_DEPTH = 1 / 5
# Likewise: a gap whose sides keep to the same two rows or columns for this long was cut out of the imagery.
_MIN_CUT_LENGTH = 1 / 10
# Likewise: the footprints of two bands may differ by this much.
_MAX_MARGIN = 1 / 32
# A gap at the edge of AREA or MASK is a hole if imagery makes up this much of its rim.
_MIN_IMAGERY_RIM = 0.55
# A region is not a hole if this many cells around it have over this fraction of isolated missing pixels.
_RIM_CELLS = 4
_MAX_SPECKLE_FRACTION = 0.1
# In pixels. Reprojection and rounded extents leave an empty margin this wide.
_MAX_EMPTY_MARGIN = 16
# The imagery was cut off if it ends on one row or column along this share of the edge.
_MIN_STRAIGHT_SHARE = 0.25

_Part = tuple[Window, dict[str, CellPart]]


def _open_mask(mask: Array, radius: int) -> Array:
    """Return the morphological opening of a mask by a square of this radius."""
    cores = ~dilate(~mask, radius) if mask.any() else mask
    return dilate(cores, radius) if cores.any() else cores


def _mask_black_pixels(tile: BandTile) -> dict[str, Array]:
    """Return the planes whose cell sums `_find_abrupt_patches` and `_find_scan_gaps` read."""
    histogram = tile.band.histogram
    if histogram.minimum > 0:
        return {}
    values = tile.pixels.values
    valid = np.ones(values.shape, bool) if tile.valid is None else tile.valid
    planes = {}
    if tile.band.is_byte and histogram.percentile(50) > 4 * _MAX_BLACK:
        planes["black"] = _open_mask((values <= _MAX_BLACK) & valid, 1)
    if histogram.minimum < 0 or histogram.at_minimum >= _MIN_ZERO_PIXELS:
        planes |= _sample_rings("zero", _open_mask((values == 0) & valid, _ZERO_RADIUS), values, valid)
    return planes


def _sample_rings(name: str, patches: Array, values: Array, valid: Array) -> dict[str, Array]:
    """Return the planes from which `_find_abrupt_patches` tells how the imagery meets these patches."""
    if not patches.any():
        return {}
    near = dilate(patches, 1)
    within = dilate(near, _FAR_RING - 2)
    around = dilate(within, 1)
    planes = {name: patches, f"{name} around": around}
    for key, ring in ((f"{name} near", near & ~patches), (f"{name} far", around & ~within)):
        planes[key] = ring = ring & valid
        planes[f"{key} sum"] = np.where(ring, values, 0) if values.dtype.kind == "f" else values * ring
    return planes


def _mask_pinholes(tile: BandTile, specks: Array, valid: Array) -> Array:
    """Return the specks in ordinary ground. Beside the darkest or brightest, they just equal NoData."""
    if not specks.any():
        return specks
    histogram, values = tile.band.histogram, tile.pixels.values
    slack = _MIN_EDGE_BRIGHTNESS * tile.band.grey_range.value
    is_extreme = valid & ((values < histogram.minimum + slack) | (values > histogram.maximum - slack))
    return specks & ~dilate(is_extreme | mask_runs(~valid, _MAX_SPECK_RUN), 2)


def _find_abrupt_patches(name: str, cells: CellSums, grey_range: float) -> Array:
    """Count each cell's pixels that lie in patches which the imagery meets without fading."""
    planes = cells.planes
    if not planes.keys() >= {name, f"{name} near sum", f"{name} far sum"}:
        return np.zeros(cells.grid.shape, np.float32)
    labels, count = label_components(planes[f"{name} around"] > 0)
    keys = name, f"{name} near sum", f"{name} near", f"{name} far sum", f"{name} far"
    areas, *rings = sum_components(labels, count, *(planes[key] for key in keys))
    near, far = divide(rings[::2], rings[1::2])
    is_hole = (areas >= _MIN_ZERO_PIXELS) & (
        near > np.maximum(_MIN_EDGE_RATIO * far, _MIN_EDGE_BRIGHTNESS * grey_range)
    )
    return planes[name] * is_hole[labels]


def _find_scan_gaps(cells: CellSums) -> Array:
    """Count each cell's black pixels that lie in long, solid and parallel bars."""
    black = cells.planes["black"]
    is_black = 2 * black > cells.sizes
    labels, _ = label_components(is_black)
    counts = np.bincount(labels[is_black], minlength=1)
    angles = {}
    for label in np.argsort(-counts)[:_MAX_GAPS]:
        if counts[label] < min(labels.shape):
            break
        rows, columns = (indexes - indexes.mean() for indexes in np.nonzero(labels == label))
        spread = np.mean(rows**2 + columns**2)
        direction = np.mean((columns + 1j * rows) ** 2)
        # The sides of the rectangle that has the same moments.
        length = np.sqrt(6 * (spread + abs(direction)))
        width = np.sqrt(6 * max(spread - abs(direction), 0) + 1)
        if (
            length > max(_MIN_ELONGATION * width, min(labels.shape) / 3)
            and counts[label] > _MIN_RECTANGULARITY * length * width
        ):
            angles[label] = direction / abs(direction)
    gaps = [
        label
        for label, angle in angles.items()
        if sum(abs(angle - other) < 2 * _ANGLE_TOLERANCE for other in angles.values()) >= _MIN_GAPS
    ]
    return black * np.isin(labels, gaps)


class Holes(Measure[Band, BandTile, _Part]):
    scores = (
        Score(
            "HOLE_FRACTION",
            phrase("Hole fraction"),
            Better.LOWER,
            phrase("The share of the footprint that is missing inside it. A collar does not count."),
            pooling=Pooling.WORST,
        ),
        Score(
            "LARGEST_HOLE",
            phrase("Largest hole"),
            Better.LOWER,
            phrase("The area of the largest hole."),
            PIXELS,
            pooling=Pooling.WORST,
        ),
    )
    per_band = True
    margin = _MARGIN

    @classmethod
    def version(cls) -> str:
        return "2"

    def __init__(self, subject: Band) -> None:
        super().__init__(subject)
        self._cells = CellSums(subject.shape)
        self._windows: list[Window] = []

    def measure(self, tile: BandTile) -> _Part:
        masks = _mask_black_pixels(tile)
        if tile.valid is not None:
            absent = ~tile.valid
            masks["absent"] = absent
            missing = absent if tile.wanted is None else absent & tile.wanted
            masks["missing"] = _open_mask(missing, 1)
            specks = missing & ~masks["missing"]
            masks["pinholes"] = _mask_pinholes(tile, specks, tile.valid)
            masks["speckle"] = specks & ~masks["pinholes"]
            if tile.wanted is not None:
                masks["excluded"] = ~tile.wanted
        empty = np.asarray(masks.get("missing", False) | masks.get("zero", False))
        if np.any(empty):
            valid = ~empty if tile.valid is None else tile.valid
            imagery = tile.scene_tile.has_imagery
            masks["blank"] = ~imagery
            masks |= _sample_rings(
                "one band", _open_mask(empty & imagery, _ZERO_RADIUS), tile.pixels.values, valid
            )
        masks = {key: tile.window.crop(mask, tile.extent) for key, mask in masks.items()}
        sums = {key: self._cells.sum_window(tile.window, mask) for key, mask in masks.items() if mask.any()}
        return tile.window, sums

    def add(self, part: _Part) -> None:
        window, sums = part
        self._windows.append(window)
        self._cells.add(sums)

    def result(self) -> Result:
        cells = self._cells
        holes = np.zeros(cells.grid.shape, np.float32)
        zeros, in_one_band = (
            _find_abrupt_patches(name, cells, self.subject.grey_range.value) for name in ("zero", "one band")
        )
        missing = zeros + cells.planes.get("missing", 0)
        empty_edges = [0.0] * 4
        if missing.any():
            excluded, blank = (cells.planes.get(key, 0) for key in ("excluded", "blank"))
            empty, in_one_band, excluded, blank = (
                2 * plane > cells.sizes for plane in (missing, in_one_band, excluded, blank)
            )
            holes += _find_holes(missing, zeros, _mask_lost(empty, in_one_band, excluded, blank), cells)
            # Beyond the windows that were read lies only what AREA leaves out.
            unwanted = np.ones_like(excluded)
            read = cells.grid.find_blocks(reduce(Window.union, self._windows))
            read.crop(unwanted)[...] = read.crop(excluded)
            empty_edges = [
                _measure_top_strip(np.rot90(empty, turns), np.rot90(unwanted, turns), cells.side)
                for turns in range(4)
            ]
        holes += cells.planes.get("pinholes", 0)
        footprint = self.subject.histogram.count + float(holes.sum(dtype=float) - zeros.sum(dtype=float))
        if "black" in cells.planes:
            holes = np.maximum(holes, _find_scan_gaps(cells))
        blocks = self.subject.blocks
        largest = np.zeros(blocks.shape, np.float32)
        if holes.any():
            labels, _ = label_components(holes > 0)
            areas = np.bincount(labels.ravel(), holes.ravel())
            edges = find_block_edges(cells, blocks)
            indexes = np.nonzero(labels)
            block_indexes = tuple(
                edge.searchsorted(index, "right") - 1 for edge, index in zip(edges, indexes)
            )
            np.maximum.at(largest, block_indexes, areas[labels[indexes]])
        return Result(
            {
                "HOLE_FRACTION": float(holes.sum(dtype=float)) / footprint,
                "LARGEST_HOLE": float(largest.max()),
            },
            blocks={"HOLE_FRACTION": compute_block_fractions(holes, cells, blocks), "LARGEST_HOLE": largest},
            features=outline_cells(holes, cells, {"FAULT": "holes", "BAND": self.subject.number}),
            evidence={EMPTY_EDGES: np.array(empty_edges)},
        )


def _find_collar(empty: Array) -> Array:
    """Return the wide empty areas that open onto the raster's edge, padded by a ring of cells beyond it."""
    width = max(int(_MAX_INLET_WIDTH * min(empty.shape)), 3)
    cores = ~sliding_any(np.pad(~empty, width), width)
    labels, _ = label_components(cores)
    wide = sliding_any(labels == labels[0, 0], width)
    return np.pad(wide[1:-1, 1:-1], 1, constant_values=True)


def _mask_cuts(empty: Array, imagery: Array) -> Array:
    """Return the vertical runs of empty cells, with imagery at both ends, that many columns share."""
    height, width = empty.shape
    columns, rows = np.nonzero(np.diff(np.pad(empty.T, ((0, 0), (1, 1))), axis=1))
    columns, starts, stops = columns[::2], rows[::2], rows[1::2]
    _, runs, counts = np.unique(starts * (height + 1) + stops, return_inverse=True, return_counts=True)
    padded = np.pad(imagery, ((1, 1), (0, 0)))
    is_cut = padded[starts, columns] & padded[stops + 1, columns]
    is_cut &= counts[runs] >= max(_MIN_CUT_LENGTH * min(height, width), 16)
    changes = np.zeros((height + 1, width), np.int8)
    changes[starts[is_cut], columns[is_cut]] = 1
    changes[stops[is_cut], columns[is_cut]] = -1
    return changes.cumsum(axis=0, dtype=np.int8)[:-1] > 0


def _measure_top_strip(empty: Array, excluded: Array, cell_side: int) -> float:
    """Return the share of the rows above the imagery, if they are empty and it begins on a straight line."""
    above = np.logical_and.accumulate(empty | excluded)
    depths = above.sum(axis=0)
    has_imagery = depths < len(empty)
    cut_depths = depths[has_imagery & ((above & empty).sum(axis=0) * cell_side > _MAX_EMPTY_MARGIN)]
    # A slanted footprint touches the edge, or meets its margin in a corner.
    is_straight = np.bincount(cut_depths, minlength=1).max() > _MIN_STRAIGHT_SHARE * has_imagery.sum()
    is_wide = depths.min() * cell_side > _MAX_EMPTY_MARGIN
    return int(cut_depths.min()) / len(empty) if is_straight and is_wide else 0.0


def _mask_enclosed(empty: Array, excluded: Array) -> Array:
    """Return the gaps that lie mostly within imagery, and otherwise within what AREA or MASK excludes."""
    labels, _ = label_components(empty)
    rims = [dilate(side, 1) & empty for side in (~empty & ~excluded, excluded)]
    imagery, other = (np.bincount(labels.ravel(), rim.ravel()) for rim in rims)
    is_enclosed = (other > 0) & (imagery > _MIN_IMAGERY_RIM * (imagery + other))
    is_enclosed[np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = False
    return is_enclosed[labels]


def _mask_lost(empty: Array, in_one_band: Array, excluded: Array, blank: Array) -> Array:
    """Return the cells that are no collar, though they may open onto the raster's edge."""
    imagery = ~empty & ~excluded & ~blank
    lost = _mask_cuts(empty, imagery) | _mask_cuts(empty.T, imagery.T).T
    radius = max(int(_MAX_MARGIN * min(empty.shape) / 2), 1)
    lost |= _open_mask(np.pad(in_one_band & empty, 1), radius)[1:-1, 1:-1]
    return lost | _mask_enclosed(empty, excluded) if excluded.any() else lost


def _find_holes(missing: Array, zeros: Array, lost: Array, cells: CellSums) -> Array:
    """Count each cell's missing pixels in holes. `missing` includes the patches of `zeros`."""
    outside = _find_collar((zeros + cells.planes.get("absent", 0) > 0.9 * cells.sizes) & ~lost)
    collar = outside[1:-1, 1:-1]
    labels, count = label_components((missing > 0) & ~collar)
    if not count:
        return np.zeros_like(missing)

    def touches(mask: Array) -> Array:
        return np.bincount(labels[mask[1:-1, 1:-1]], minlength=count + 1) > 0

    is_hole = ~touches(dilate(outside, 1)) | touches(
        ~dilate(outside, max(int(_MIN_INLET_DEPTH * min(labels.shape)), 2))
    )
    is_hole |= touches(np.pad(lost, 1))
    is_hole &= ~_is_dropped_line(labels, np.bincount(labels.ravel(), missing.ravel()), cells)
    if "speckle" in cells.planes:
        is_hole &= ~_is_speckled(labels, missing, cells)
    is_hole[0] = False
    return missing * is_hole[labels]


def _is_speckled(labels: Array, missing: Array, cells: CellSums) -> Array:
    """Flag the regions whose rim breaks up into single pixels, as dark water does where NoData is 0."""
    speckle = sum_neighbourhoods(cells.planes["speckle"], _RIM_CELLS)
    neighbours = sum_neighbourhoods(cells.sizes - missing, _RIM_CELLS)
    return np.bincount(labels.ravel(), (speckle - _MAX_SPECKLE_FRACTION * neighbours).ravel()) > 0


def _is_dropped_line(labels: Array, areas: Array, cells: CellSums) -> Array:
    """Flag the regions that are a few whole or half rows or columns. They count as dropped lines."""
    boxes = find_bounding_boxes(labels)
    spans = boxes[2:] - boxes[:2]
    is_line = np.zeros(len(areas), bool)
    for axis in (0, 1):
        is_thin = (spans[1 - axis] - 2) * cells.side < MAX_DROPPED_THICKNESS
        is_thin &= areas <= MAX_DROPPED_THICKNESS * spans[axis] * cells.side
        is_line |= is_thin & (2 * spans[axis] >= labels.shape[axis])
    return is_line
