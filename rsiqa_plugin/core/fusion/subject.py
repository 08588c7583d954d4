"""Fused candidates with their inputs, as the measures see them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ..blocks import BlockGrid
from ..measure import Tile
from ..numerics.histogram import Limits
from ..numerics.windows import Shape, Window
from ..result import Row
from .layers import FusionLayers, Stack
from .panfit import PanFit


@dataclass(frozen=True)
class Fusion:
    layers: FusionLayers
    names: list[str]
    block_size: int
    spectral_weight: float
    data_range: float
    detail_limits: list[list[Limits]]
    """The stretch of each band's detail, for the pan and then each candidate."""
    pan_fit: PanFit

    @property
    def shape(self) -> Shape:
        return self.layers.shape

    @cached_property
    def blocks(self) -> BlockGrid:
        return BlockGrid.squares(self.shape, self.block_size)

    @property
    def wants_blocks(self) -> bool:
        """Always, since IQ is a mean over them."""
        return True

    @property
    def labels(self) -> list[Row]:
        return [{"CANDIDATE": place, "NAME": name} for place, name in enumerate(self.names, 1)]

    def tile(self, window: Window, extent: Window) -> FusionTile:
        return FusionTile(self, window, extent)


class FusionTile(Tile):
    """`valid` is the ground that the inputs and all the candidates cover."""

    def __init__(self, fusion: Fusion, window: Window, extent: Window) -> None:
        self.stack = Stack(fusion.layers, extent, fusion.layers.multispectral)
        super().__init__(fusion, window, extent, self.stack.valid)
