"""The landscape as a delivery of three by three tiles: one each is noisy, striped, holed and missing."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..core.numerics.arrays import Array
from ..core.numerics.windows import Window
from ..raster.images import write_image
from ..raster.staging import writing
from .landscape import SIDE
from .scene import EPSG, RGB, add_stripes, as_bytes, grid_of

_TILE = SIDE // 3
# Tiles are named by a letter for the row and a number for the column.
_NOISY, _STRIPED, _HOLED, _MISSING = "A3", "B1", "C2", "C3"
_HOLE = Window(260, 60, 400, 220)


def write_tiles(ground: Array, path_for: Callable[[str], str]) -> None:
    """`path_for` tells where to write the file of a name."""
    rng = np.random.default_rng(5)
    for row, column in np.ndindex(3, 3):
        name = f"{'ABC'[row]}{column + 1}"
        if name == _MISSING:
            continue
        part = Window(row * _TILE, column * _TILE, (row + 1) * _TILE, (column + 1) * _TILE)
        scene = part.cut(ground)
        values = as_bytes(scene + rng.normal(0, 20 if name == _NOISY else 0.8, scene.shape))
        if name == _STRIPED:
            add_stripes(values[1])
        if name == _HOLED:
            _HOLE.cut(values)[...] = 0
        write_image(path_for(f"tile_{name}.tif"), grid_of(part), values, RGB)


def write_ordered_area(path: str) -> None:
    """As GeoJSON. It reaches into the missing tile."""
    shares = np.array([(0.05, 0.05), (0.95, 0.05), (0.95, 0.8), (0.8, 0.95), (0.05, 0.95), (0.05, 0.05)])
    ring = grid_of(Window.whole((SIDE, SIDE))).to_map(np.rint(shares * SIDE)).tolist()
    area = {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": f"EPSG:{EPSG}"}},
        "features": [
            {
                "type": "Feature",
                "properties": {},
                "geometry": {"type": "Polygon", "coordinates": [ring[::-1]]},
            }
        ],
    }
    with writing(path):
        Path(path).write_text(json.dumps(area), encoding="ascii")
