"""The share of a scene that cloud covers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...language import phrase, tr
from ...measure import Measure
from ...numerics.arrays import LARGEST_VALUE, Array, both, divide, number
from ...numerics.windows import Window
from ...result import Result
from ...score import Better, Pooling, Score, listed
from ...visible import untagged_colours
from ..subject import Band, Scene, SceneTile
from .cells import PLANES, SIDE, cells_in, described, patches_of, step_for, sums_between
from .estimate import cloudy, shipped_network

_KEY = "CLOUD_FRACTION"
_FEWEST_CELLS = 32
_HIGHEST_NEGATIVE_FILL = -9999


class Part(NamedTuple):
    where: Window
    """Among the blocks if a mask is counted, and else among the cells."""
    planes: Array
    """The pixels of cloud in each block, or the description of each cell."""
    counts: Array
    """The pixels of the footprint in each block, or 1 for each valid cell."""


class CloudCover(Measure[Scene, SceneTile, Part]):
    scores = (
        Score(
            _KEY,
            phrase("Cloud cover"),
            Better.LOWER,
            phrase(
                "The share of the footprint under cloud, from the mask if there is one and else estimated."
            ),
            breaks=(0.02, 0.1, 0.3, 0.6),
            pooling=Pooling.WORST,
        ),
    )
    margin = SIDE - 1

    def __init__(self, subject: Scene) -> None:
        super().__init__(subject)
        self._step = step_for(subject.shape)
        self._visible = [] if subject.has_cloud_mask else _red_green_blue(subject.bands)
        if self._visible:
            shape = cells_in(Window.whole(subject.shape), self._step, subject.shape).shape
            self._planes = np.zeros((PLANES, *shape))
        else:
            self._planes = np.zeros(subject.blocks.shape)
        self._counts = np.zeros(self._planes.shape[-2:], np.int64)

    def measure(self, tile: SceneTile) -> Part:
        if tile.stored.cloud is not None:
            cloud = tile.window.cut(tile.stored.cloud, tile.extent)
            return Part(tile.where, tile.summed(cloud), tile.summed(cloud | _ground(tile)))
        where = cells_in(tile.window, self._step, self.subject.shape)
        if not self._visible or not where.size:
            return Part(Window(0, 0, 0, 0), np.zeros((0, 0)), np.zeros((0, 0), bool))
        stored = tile.stored.pixels.values
        colours = np.array(
            [patches_of(stored[band.position], tile.extent, where, self._step) for band in self._visible],
            float,
        )
        valid = np.ones(where.shape, bool)
        if tile.valid is not None:
            valid = np.asarray(patches_of(tile.valid, tile.extent, where, self._step).all(axis=(0, 1)))
            colours[..., ~valid] = 0
        if tile.stored.factors is not None:
            for plane, band in zip(colours, self._visible):
                scale, offset = tile.stored.factors[band.position]
                plane[...] = plane * scale + offset
        return Part(where, described(colours), valid)

    def add(self, part: Part) -> None:
        part.where.cut(self._planes)[...] += part.planes
        part.where.cut(self._counts)[...] += part.counts

    def result(self) -> Result:
        cloud = self._planes
        evidence = {}
        if self.subject.has_cloud_mask:
            by_block = divide(cloud, self._counts)
        elif self._counts.sum() >= _FEWEST_CELLS:
            network = self.subject.settings.cloud_network or shipped_network()
            cloud = cloudy(self._planes, self._counts > 0, network)
            by_block = divide(self._in_blocks(cloud), self._in_blocks(self._counts))
            evidence["cloud is estimated"] = np.ones(1)
            evidence["cloud bands"] = np.array([band.number for band in self._visible])
        else:
            return Result({_KEY: None}, [{_KEY: None} for _ in self.subject.bands])
        cover = number(divide(cloud.sum(), self._counts.sum()))
        blocks = {_KEY: by_block.astype(np.float32)} if self.subject.wants_blocks else {}
        return Result({_KEY: cover}, [{_KEY: cover} for _ in self.subject.bands], blocks, evidence=evidence)

    def _in_blocks(self, cells: Array) -> Array:
        """A cell counts in every block that it touches, since it may be larger than they are."""
        grid = self.subject.blocks
        rows, columns = (
            (edges[:-1] // self._step, np.ceil(edges[1:] / self._step).astype(int))
            for edges in (grid.row_edges, grid.column_edges)
        )
        return sums_between(cells, rows, columns)

    @classmethod
    def notes(cls, result: Result) -> Iterable[str]:
        if result.scores[_KEY] is None:
            yield tr(
                "Cloud was not checked, because an estimate needs enough valid pixels in red, green and "
                "blue bands; give the provider's mask as MASK."
            )
        elif "cloud is estimated" in result.evidence:
            yield tr(
                "CLOUD_FRACTION is an estimate from bands {bands}, taken as red, green and blue. It can "
                "miss thin cloud and take snow for cloud; give the provider's mask as MASK for a count.",
                bands=listed(result.evidence["cloud bands"].tolist()),
            )


def _red_green_blue(bands: Sequence[Band]) -> list[Band]:
    """Empty if the scene lacks one of them. Untagged bands are taken as a picture of them is."""
    by_colour = {band.colour: band for band in bands if band.colour}
    if by_colour:
        return [by_colour[colour] for colour in ("red", "green", "blue")] if len(by_colour) == 3 else []
    by_position = {band.position: band for band in bands}
    count = max(by_position, default=0) + 1
    # A product's coarser bands, and the later groups of very many, come as scenes of their own.
    are_first = all(band.number == band.position + 1 for band in bands)
    if not are_first and (count > 4 or any(band.name for band in bands)):
        return []
    positions = untagged_colours(count)
    return [by_position[each] for each in positions] if set(positions) <= set(by_position) else []


def _ground(tile: SceneTile) -> Array:
    """The window's pixels that hold imagery, whether the mask leaves them in or not."""
    stored = tile.stored
    ground = np.ones(tile.extent.shape, bool) if tile.valid is None else tile.valid.copy()
    masked = None if stored.wanted is None else both(~stored.wanted, stored.in_area)
    if masked is not None:
        if stored.has_data is not None:
            masked = masked & stored.has_data.any(axis=0)
        # A mask hides an undeclared collar from the search for fill, so only its values tell it from shadow.
        ground[masked] = ~np.logical_and.reduce(
            [_is_fill(plane[masked]) for plane in stored.pixels.values[:3]]
        )
    return tile.window.cut(ground, tile.extent)


def _is_fill(values: Array) -> Array:
    highest = np.iinfo(values.dtype).max if values.dtype.kind in "iu" else LARGEST_VALUE
    return np.asarray((values == 0) | ~((values > _HIGHEST_NEGATIVE_FILL) & (values < highest)))
