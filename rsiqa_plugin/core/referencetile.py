"""One window of a raster and its reference, and the indexes that need its pixels and their neighbours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Array, working_type
from .filters import clear_windows, flattened, unflattened
from .moments import Blocks
from .pairs import ReadPair
from .qindex import sliding_q
from .ssim import RADIUS, ssim_map
from .windows import Shape, Window, block_edges, block_sums, padded


@dataclass(frozen=True)
class Comparison:
    shape: Shape
    block_size: int
    ratio: float
    data_range: float
    wants_blocks: bool


class Tile:
    """A window whose edges are edges of blocks, with the margins that the indexes need."""

    def __init__(self, read: ReadPair, comparison: Comparison, window: Window) -> None:
        self.comparison, self.window, size = comparison, window, comparison.block_size
        self.bounds = Window.whole(comparison.shape)
        # A sliding window belongs to its top left pixel, and a short last block mirrors the pixels before it.
        self.sliding = window._replace(bottom=window.bottom + size - 1, right=window.right + size - 1)
        mirrored = window._replace(top=window.bottom - size, left=window.right - size)
        self.held = window.grown(RADIUS).joined(self.sliding).joined(mirrored).clipped(self.bounds)
        pixels = read(self.held)
        dtype = working_type(pixels.test, pixels.reference)
        self.y, self.x = (side.zeroed(dtype) for side in pixels.sides())
        self.valid = pixels.valid
        self.edges = [block_edges(0, side, size) for side in window.shape]
        self.sizes = np.outer(*map(np.diff, self.edges))

    def cut(self, window: Window) -> tuple[Array, Array, Array | None]:
        valid = None if self.valid is None else window.cut(self.valid, self.held)
        return window.cut(self.x, self.held), window.cut(self.y, self.held), valid

    def summed(self, values: Array, held: Window, counted: Array | None = None) -> Array:
        """Block sums of a plane that holds `held`, a part of the window."""
        edges = self.edges
        if held != self.window:
            edges = [
                np.clip(each + start - own, 0, side)
                for each, start, own, side in zip(edges, self.window, held, held.shape)
            ]
        return block_sums(values if counted is None else values * counted, *edges)

    def inner(self, radius: int) -> Window:
        return self.window.clipped(self.bounds.grown(-radius))

    def zeros(self, bands: int = 1) -> Array:
        return np.zeros((*self.sizes.shape, bands))


def mirrored_blocks(tile: Tile) -> tuple[Blocks, Blocks]:
    size, shape = tile.comparison.block_size, tile.comparison.shape
    wanted = tile.window.snapped(size)
    valid = None if tile.valid is None else padded(tile.valid, tile.held, wanted, shape, "symmetric")
    x, y = (
        Blocks.of(padded(a, tile.held, wanted, shape, "symmetric"), valid, size) for a in (tile.x, tile.y)
    )
    return x, y


def ssim_sums(tile: Tile) -> dict[str, Array]:
    inner = tile.inner(RADIUS)
    if inner.size == 0:
        return {"SSIM": tile.zeros(len(tile.x)), "SSIM count": tile.zeros()}
    x, y, valid = tile.cut(inner.grown(RADIUS))
    counted = clear_windows(valid, 2 * RADIUS + 1)
    sums = [tile.summed(ssim_map(a, b, tile.comparison.data_range), inner, counted) for a, b in zip(x, y)]
    count = tile.summed(np.ones(inner.shape, bool), inner, counted)
    return {"SSIM": np.stack(sums, axis=-1), "SSIM count": count[..., None]}


def sam_sums(tile: Tile) -> dict[str, Array]:
    x, y, _ = tile.cut(tile.window)
    if len(x) == 1:
        return {"SAM": tile.zeros(), "SAM count": tile.zeros()}
    xx, yy, xy = np.zeros((3, *x.shape[1:]))
    for a, b in zip(x, y):
        a, b = a.astype(np.float64, copy=False), b.astype(np.float64, copy=False)
        xx += a * a
        yy += b * b
        xy += a * b
    xx *= yy
    counted = xx > 0
    # An arc cosine cannot tell small angles from 0; the tangent can.
    xx -= xy * xy
    sine = np.sqrt(np.maximum(xx, 0, out=xx), out=xx)
    sums = np.degrees(tile.summed(np.arctan2(sine, xy, out=sine), tile.window))
    return {"SAM": sums[..., None], "SAM count": tile.summed(counted, tile.window)[..., None]}


def scc_sums(tile: Tile) -> dict[str, Array]:
    inner, keys = tile.inner(1), ("edges", "x edges", "y edges")
    if inner.size == 0:
        return dict.fromkeys(keys, tile.zeros(len(tile.x)))
    held = inner.grown(1)
    x, y, valid = tile.cut(held)
    # The toolbox drops the raster's outer frame, and pads what is left with zeros.
    frame = np.ones(held.shape, bool)
    held.clipped(tile.bounds.grown(-1)).cut(frame, held)[...] = False
    counted, framed = clear_windows(None if valid is None else valid | frame, 3), frame.any()
    sums = []
    for pair in zip(x, y):
        a, b = (
            _sobel_square(np.where(frame, plane.dtype.type(0), plane) if framed else plane, tile)
            for plane in pair
        )
        sums.append(
            [tile.summed(unflattened(each, held.shape, 2), inner, counted) for each in (np.sqrt(a * b), a, b)]
        )
    return dict(zip(keys, np.moveaxis(np.array(sums), 0, -1)))


def _sobel_square(plane: Array, tile: Tile) -> Array:
    """The flattened squared gradient, in grey ranges so that no product leaves float32."""
    run, width = flattened(plane), plane.shape[1]
    down, across = run[2 * width :] - run[: -2 * width], run[2:] - run[:-2]
    for _ in range(2):
        down, across = down[1:] + down[:-1], across[width:] + across[:-width]
    square = np.square(down, out=down)
    square += np.square(across, out=across)
    square *= tile.comparison.data_range**-2
    return square


def sliding_q_sums(tile: Tile) -> dict[str, Array]:
    size, held = tile.comparison.block_size, tile.sliding.clipped(tile.bounds)
    if min(held.shape) < size:
        return {"Q": np.zeros(len(tile.x)), "Q count": np.zeros(1)}
    x, y, valid = tile.cut(held)
    counted = clear_windows(valid, size)
    sums = [
        sliding_q(a, b, size, valid).sum(where=True if counted is None else counted) for a, b in zip(x, y)
    ]
    count = (held.height - size + 1) * (held.width - size + 1) if counted is None else counted.sum()
    return {"Q": np.array(sums), "Q count": np.array([count], float)}
