"""The blur and noise of a band's worst place, from patches that overlap by half and ignore the blocks."""

from __future__ import annotations

import numpy as np

from ...language import phrase
from ...measure import Measure
from ...numerics.arrays import Array
from ...numerics.convolution import hash_weights
from ...numerics.histogram import BYTE_RANGE
from ...numerics.wavelet import CDF_9_7
from ...numerics.windows import Window
from ...result import Result, likelihood_key, to_floats
from ...score import PIXELS, Better, Pooling, Score
from ..network import QUALITY_WEIGHTS_PATH, load_quality_network
from ..patches import confirm_worst_place, estimate_likelihood
from ..subbands import find_subband_extent
from ..subject import Band, BandTile
from .cells import CELL, measure_ground_cells
from .estimates import Estimates, Layout, estimate_patches, estimate_tile, find_patch_extent
from .features import PATCH
from .quality import GOOD_QUALITY

_STRIDE = PATCH // 2
FAINT_NOISE = 0.025
"""As a share of the grey range. The detail network can tell noise from texture only above this."""
_SUSPECT_NOISE = 0.035

_Part = tuple[Array, Array, Array]
"""The rows and columns of some patches, and their (blur or noise, row, column) estimates."""


class WorstPlace(Measure[Band, BandTile, "_Part | None"]):
    """A place is a square of 192 pixels. The patches in two of its opposite corners must both be bad."""

    scores = (
        Score(
            "LOCAL_NOISE",
            phrase("Noise of the worst place"),
            Better.LOWER,
            phrase("The relative noise of the worst square of about 200 pixels, in the worst band."),
            pooling=Pooling.WORST,
        ),
        Score(
            "LOCAL_BLUR",
            phrase("Blur of the worst place"),
            Better.LOWER,
            phrase("The blur of the worst square of about 200 pixels, in the worst band."),
            PIXELS,
            pooling=Pooling.WORST,
        ),
    )
    per_band = True

    def __init__(self, band: Band) -> None:
        super().__init__(band)
        lasts = [max(side // CELL - PATCH, 0) for side in band.shape]
        self._first_cells = [np.append(np.arange(0, last, _STRIDE), last) for last in lasts]
        self._parts: list[_Part] = []

    @classmethod
    def version(cls) -> str:
        return hash_weights(QUALITY_WEIGHTS_PATH)

    def _plan_patches(self, window: Window) -> tuple[Array, Array, Layout | None]:
        """Return the rows, columns and layout of the patches that start in `window`."""
        tops, lefts = self._first_cells
        rows = np.arange(*(tops * CELL).searchsorted([window.top, window.bottom]))
        columns = np.arange(*(lefts * CELL).searchsorted([window.left, window.right]))
        if not rows.size or not columns.size:
            return rows, columns, None
        return rows, columns, Layout.from_cells(tops[rows], lefts[columns], self.subject.shape)

    def reach(self, window: Window) -> Window:
        band = self.subject
        *_, layout = self._plan_patches(window)
        needed = window.union(layout.pixels) if layout else window
        extent = find_subband_extent(CDF_9_7, band.shape, needed, has_gaps=band.has_gaps)
        return extent.union(find_patch_extent(band, window))

    def measure(self, tile: BandTile) -> _Part | None:
        band = self.subject
        rows, columns, layout = self._plan_patches(tile.window)
        if layout is None:
            return None
        subbands = tile.subbands(CDF_9_7, tile.window.union(layout.pixels))
        if not subbands.levels:
            return None
        cells = measure_ground_cells(subbands, layout.pixels, tile)
        planes = np.full((2, len(rows), len(columns)), np.inf, np.float32)
        network = band.settings.network or load_quality_network()
        # Only the patches on one colour of a chessboard are estimated. QUALITY has the even ones already.
        for parity, patches in enumerate([tile.compute_once(estimate_tile).headline, None]):
            down, across = (np.flatnonzero(indexes % 2 == parity) for indexes in (rows, columns))
            if not down.size or not across.size:
                continue
            if patches is None or np.less(patches.area.shape, (down.size, across.size)).any():
                tops, lefts = layout.rows.first_cells[down], layout.columns.first_cells[across]
                patches = estimate_patches(cells, Layout.from_cells(tops, lefts, band.shape), network)
            planes[:, down[:, None], across] = _select_faults(patches)[:, : down.size, : across.size]
        return rows, columns, planes

    def add(self, part: _Part | None) -> None:
        if part is not None:
            self._parts.append(part)

    def result(self) -> Result:
        patches = np.full((2, *map(len, self._first_cells)), np.nan, np.float32)
        for rows, columns, planes in self._parts:
            patches[..., rows[:, None], columns] = planes
        places = {"LOCAL_NOISE": _find_places(patches[1]), "LOCAL_BLUR": _find_places(patches[0])}
        likelihood = confirm_worst_place(
            places["LOCAL_NOISE"], _SUSPECT_NOISE, FAINT_NOISE, self._confirm_noise, 1
        )
        scores = to_floats({key: np.fmax.reduce(values, axis=None) for key, values in places.items()})
        return Result(
            scores,
            blocks={key: self._map_to_blocks(values) for key, values in places.items()},
            evidence={likelihood_key("LOCAL_NOISE"): np.array(likelihood)},
        )

    def _confirm_noise(self, row: int, column: int) -> float:
        top, left = (int(cells[index]) * CELL for cells, index in zip(self._first_cells, (row, column)))
        side = (PATCH + _STRIDE) * CELL
        return estimate_likelihood(self.subject, "noise", Window(top, left, top + side, left + side))

    def _map_to_blocks(self, places: Array) -> Array:
        """Return for each block the worst place that has a part of its middle half in the block."""
        grid = self.subject.blocks
        for cells, edges in zip(self._first_cells, (grid.row_edges, grid.column_edges)):
            centres = ((cells[:-1] + cells[1:] if len(cells) > 1 else cells) + PATCH) * CELL / 2
            reach = _STRIDE * CELL * 0.75
            starts = centres.searchsorted(edges[:-1] - reach).clip(max=len(centres) - 1)
            stops = np.maximum(centres.searchsorted(edges[1:] + reach), starts + 1)
            places = np.array([np.fmax.reduce(places[start:stop]) for start, stop in zip(starts, stops)]).T
        return places


def _select_faults(patches: Estimates) -> Array:
    """Return the blur and the relative noise of each patch."""
    # The strongest blur leaves only relief.
    blur = np.where(patches.textured > 0, patches.blur, np.nan)
    # Noise does no harm where the ground's own contrast is far larger.
    noise = np.where(patches.quality < GOOD_QUALITY, patches.noise / BYTE_RANGE, 0)
    return np.where(patches.area > 0, [blur, noise], np.nan)


def _find_places(patches: Array) -> Array:
    """Return the value that each 2 x 2 square of patches reaches. Those not estimated are infinite."""
    for _ in range(2):
        patches = (np.minimum(patches[1:], patches[:-1]) if len(patches) > 1 else patches).T
    return patches
