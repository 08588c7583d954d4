"""SCC: the correlation of the two rasters' Sobel gradients."""

from __future__ import annotations

import numpy as np

from ..language import phrase
from ..measure import Sums
from ..numerics.arrays import Array, divide
from ..numerics.filters import find_valid_windows, flatten_planes, unflatten_planes
from ..score import VIVONE_2021, Better, Score
from .subject import BandwiseMeasure, PairTile

_KEYS = ("xy", "xx", "yy")


class Scc(BandwiseMeasure):
    scores = (
        Score(
            "SCC",
            "SCC",
            Better.HIGHER,
            phrase("How well the edges match; 1 is perfect."),
            citation=VIVONE_2021,
        ),
    )
    undefined_note = phrase("SCC is undefined: there is no edge clear of NoData.")
    margin = 1

    def formula(self, sums: Sums) -> dict[str, Array]:
        xy, xx, yy = (sums[key].mean(axis=-1) for key in _KEYS)
        return {"SCC": divide(xy, np.sqrt(xx) * np.sqrt(yy))}

    def sums(self, tile: PairTile) -> Sums:
        inner = tile.get_interior(1)
        if inner.size == 0:
            return dict.fromkeys(_KEYS, tile.make_zeros(len(tile.x)))
        extent = inner.grow(1)
        x, y, valid = tile.cut(extent)
        # The toolbox drops the raster's outer frame, and pads what is left with zeros.
        frame = np.ones(extent.shape, bool)
        extent.intersect(tile.bounds.grow(-1)).crop(frame, extent)[...] = False
        touches_frame = frame.any()
        counted = find_valid_windows(None if valid is None else valid | frame, 3)

        def compute_gradient(planes: Array) -> Array:
            if touches_frame:
                planes = np.where(frame, planes.dtype.type(0), planes)
            return _compute_squared_sobel(planes, self.subject.data_range)

        def sum_group(group: slice) -> Array:
            xx = compute_gradient(x[group])
            yy = compute_gradient(y[group])
            planes = (unflatten_planes(flat, x[group].shape, 2) for flat in (np.sqrt(xx * yy), xx, yy))
            return np.array([tile.sum_blocks(plane, inner, counted) for plane in planes])

        return dict(zip(_KEYS, tile.sum_by_band(sum_group)))


def _compute_squared_sobel(planes: Array, data_range: float) -> Array:
    """Return the squared gradient, flattened, in units of `data_range` so that float32 cannot overflow."""
    flat = flatten_planes(planes)
    width = planes.shape[-1]
    down = flat[2 * width :] - flat[: -2 * width]
    across = flat[2:] - flat[:-2]
    # Two sums of neighbours make Sobel's 1, 2, 1.
    for _ in range(2):
        down = down[1:] + down[:-1]
        across = across[width:] + across[:-width]
    square = np.square(down, out=down)
    square += np.square(across, out=across)
    square *= data_range**-2
    return square
