"""The landscape as one delivered image with known faults."""

from __future__ import annotations

import numpy as np

from ..core.numerics.arrays import Array
from ..core.numerics.windows import Window
from ..raster.grid import Grid, spatial_reference
from ..raster.images import write_image
from .landscape import SIDE, blurred, landscape

EPSG = 32633
RGB = ("red", "green", "blue")
BLURRED = Window(128, 896, 640, 1408)
NOISY = Window(896, 128, 1408, 640)
STRIPED = Window(0, 0, SIDE, 768)
HOLE = Window(1152, 1056, 1344, 1312)
DROPPED_ROW = 780


def grid_of(part: Window, step: int = 1) -> Grid:
    """Where a part of the landscape lies. Its pixels are 2 m wide, and the grid's are `step` times that."""
    affine = (500000 + 2 * part.left, 2 * step, 0, 5400000 - 2 * part.top, 0, -2 * step)
    shape = (part.height // step, part.width // step)
    return Grid(shape, spatial_reference(f"EPSG:{EPSG}").ExportToWkt(), affine)


def as_bytes(scene: Array) -> Array:
    """0 is kept for NoData."""
    return np.clip(np.rint(scene), 1, 255).astype(np.uint8)


def sample(ground: Array) -> Array:
    """The landscape with a NoData collar, one part blurred and one noisy."""
    rng = np.random.default_rng(2)
    scene = ground.copy()
    BLURRED.cut(scene)[...] = [BLURRED.cut(blurred(plane, 2.5)) for plane in scene]
    scene += rng.normal(0, 0.8, scene.shape)
    NOISY.cut(scene)[...] += rng.normal(0, 16, (3, *NOISY.shape))
    y, x = np.indices((SIDE, SIDE)) / SIDE - 0.5
    footprint = (np.abs(x + 0.08 * y) < 0.46) & (np.abs(y - 0.08 * x) < 0.46)
    return as_bytes(scene) * footprint


def add_stripes(plane: Array) -> None:
    offsets = np.random.default_rng(3).normal(0, 9, plane.shape[1])
    plane[...] = as_bytes(plane + offsets) * (plane > 0)


def with_more_faults(values: Array) -> Array:
    """A copy of the sample with stripes in its green band, a dropped line and a hole as well."""
    faulty = values.copy()
    add_stripes(STRIPED.cut(faulty[1]))
    faulty[:, DROPPED_ROW] = 0
    HOLE.cut(faulty)[...] = 0
    return faulty


def write_scene(path: str, values: Array) -> None:
    write_image(path, grid_of(Window.whole((SIDE, SIDE))), values, RGB)


def write_sample(path: str) -> None:
    write_scene(path, sample(landscape()))
