"""How the values of two grids differ, before any ramp turns them into colours."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import astuple, fields
from typing import NamedTuple, Optional

import numpy as np

from ..language import tr
from ..measure import Measure
from ..numerics.arrays import Array, divide
from ..numerics.moments import PairMoments
from ..numerics.windows import Window
from ..reference.correlation import CORRELATION
from ..reference.differences import BIAS, RMSE
from ..result import Result, numbers
from .agreement import SPREAD
from .subject import Pictures, PictureTile


class _Part(NamedTuple):
    where: Window
    moments: PairMoments
    squared_errors: Array


def _formula(moments: PairMoments, squared_errors: Array) -> dict[str, Array]:
    rmse = np.sqrt(divide(squared_errors, moments.count))
    return {"BIAS": moments.bias, "RMSE": rmse, "CORRELATION": moments.correlation}


class ValueErrors(Measure[Pictures, PictureTile, Optional[_Part]]):
    scores = (BIAS, RMSE, CORRELATION)

    def __init__(self, pictures: Pictures) -> None:
        super().__init__(pictures)
        self._moments = np.zeros((len(fields(PairMoments)), *pictures.blocks.shape))
        self._squared_errors = np.zeros(pictures.blocks.shape)

    def measure(self, tile: PictureTile) -> _Part | None:
        if len(tile.pixels.test) > 1 or len(tile.pixels.reference) > 1:
            return None
        y, x = (tile.window.cut(side.zeroed(np.float64)[0], tile.extent) for side in tile.pixels.sides())
        # Values that an exact ramp has no colour for count too.
        valid = None if tile.pixels.valid is None else tile.window.cut(tile.pixels.valid, tile.extent)
        moments = PairMoments.of_planes(x, y, valid, *tile.edges)
        return _Part(tile.where, moments, tile.summed(np.square(y - x), counted=valid))

    def add(self, part: _Part | None) -> None:
        if part is not None:
            so_far = part.where.cut(self._moments)
            so_far[...] = astuple(PairMoments(*so_far) + part.moments)
            part.where.cut(self._squared_errors)[...] += part.squared_errors

    def result(self) -> Result:
        moments = PairMoments(*self._moments)
        whole = moments.pooled((0, 1))
        return Result(
            numbers(_formula(whole, self._squared_errors.sum())),
            blocks=_formula(moments, self._squared_errors),
            evidence={SPREAD: np.where(whole.count > 0, np.sqrt(whole.variance_x), np.nan)},
        )

    @classmethod
    def notes(cls, result: Result) -> Iterator[str]:
        if result.scores["BIAS"] is None:
            yield tr("BIAS, RMSE and CORRELATION are undefined: they need two grids of values.")
        elif result.scores["CORRELATION"] is None:
            yield tr("CORRELATION is undefined: one of the rasters is constant.")
