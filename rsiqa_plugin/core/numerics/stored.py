"""Bands as a file stores them, with the scale and offset that give their values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import Array, Pixels, unless_all


class StoredBands(NamedTuple):
    """Scaled values take up to eight times the room, so they are made only for the bands in use."""

    pixels: Pixels
    """As (band, row, column). The mask has a plane for each band, or one for all."""
    factors: Array | None = None
    """A row of scale and offset for each band; None if no band has any."""
    wanted: Array | None = None
    """A plane of the pixels that AREA and MASK leave in; None for all. Those not valid there are missing."""
    cloud: Array | None = None
    """A plane of the pixels within AREA that MASK calls cloud; None without a mask."""
    in_area: Array | None = None
    """A plane; None for all."""
    has_data: Array | None = None
    """The mask of `pixels` before AREA and MASK."""

    def bands(self, chosen: slice = slice(None)) -> Pixels:
        values, valid = self.pixels
        values = values[chosen]
        if valid is not None and len(valid) > 1:
            valid = unless_all(valid[chosen])
        if self.factors is not None and (self.factors[chosen] != (1, 0)).any():
            scale, offset = self.factors[chosen].T[..., None, None]
            with np.errstate(invalid="ignore", over="ignore"):
                values = values * scale
                values += offset
        return Pixels(values, valid)

    def band(self, position: int) -> Pixels:
        values, valid = self.bands(slice(position, position + 1))
        return Pixels(values[0], None if valid is None else valid[0])
