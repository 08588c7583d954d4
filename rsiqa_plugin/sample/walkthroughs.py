"""The data for the manual's three walkthroughs."""

from __future__ import annotations

import os

from ..core.numerics.arrays import Array
from ..raster.staging import Staging, writing
from .delivery import write_ordered_area, write_tiles
from .figure import write_figure_sample
from .panpair import write_pan_pair


def write_walkthroughs(ground: Array, folder: str, staging: Staging) -> None:
    """Every name starts with "sample_", so that none is taken for the user's own data."""
    tiles = os.path.join(folder, "sample_delivery")
    with writing(folder):
        os.makedirs(tiles, exist_ok=True)

    def path_for(name: str) -> str:
        return staging.path_for(os.path.join(folder, f"sample_{name}"))

    write_tiles(ground, lambda name: staging.path_for(os.path.join(tiles, name)))
    write_ordered_area(path_for("ordered_area.geojson"))
    write_pan_pair(ground, path_for("multispectral.tif"), path_for("pan.tif"))
    write_figure_sample(path_for("retrieved.tif"), path_for("figure.png"))
