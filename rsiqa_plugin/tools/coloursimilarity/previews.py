"""What the report shows of a pair, sampled from the tiles that the measures read."""

from __future__ import annotations

import numpy as np

from ...core.colour.ramp import Ramp
from ...core.colour.subject import PictureTile
from ...core.numerics.arrays import Array
from ...core.numerics.windows import Shape, Window
from ...results.thumbnail import Thumbnail

_LEGEND_STOPS = 7
_VALUES_SIDE = 640


class Previews:
    def __init__(self, shape: Shape, *, has_values: bool) -> None:
        self.pictures = Thumbnail(Window.whole(shape), 6)
        """The input's red, green and blue as they were compared, then the reference's."""
        self._values = Thumbnail(Window.whole(shape), 2, _VALUES_SIDE) if has_values else None

    def watch(self, tile: PictureTile) -> None:
        for thumbnail, pixels in ((self.pictures, tile.painted), (self._values, tile.pixels)):
            if thumbnail:
                sides = [thumbnail.sampled(tile.window, side, tile.extent) for side in pixels.sides()]
                thumbnail.place(tile.window, np.concatenate(sides))

    @property
    def evidence(self) -> dict[str, Array]:
        return {"values": self._values.planes} if self._values else {}


def legend_evidence(ramp: Ramp | None) -> dict[str, Array]:
    if ramp is None:
        return {}
    low, high = ramp.limits or (0, 1)
    values = np.linspace(low, high, _LEGEND_STOPS)
    return {"legend values": values, "legend colours": ramp.paint(values)[0].T}
