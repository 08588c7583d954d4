"""The ground that a reduced raster was made from, kept in a tag of its file.

Rasters that are not both georeferenced are taken to cover the same ground. A reduced one covers a little
less than its original if the size is no multiple of the ratio. If the original had no georeferencing, the
reduced one still has a geotransform, so that QGIS draws it in place, but that is no place on Earth.
"""

from __future__ import annotations

import json
from typing import NamedTuple

import numpy as np

from ..core.numerics.windows import Shape

GROUND_TAG = "RSIQA_GROUND"


class Ground(NamedTuple):
    """The original's extent, in the pixels of a raster that derives from it."""

    top: float
    left: float
    height: float
    width: float
    in_pixels: bool = False
    """The raster's geotransform only counts the original's pixels."""

    def resampled(self, top: float, left: float, step: tuple[float, float]) -> Ground:
        down, across = step
        corner = (self.top - top) / down, (self.left - left) / across
        return Ground(*corner, self.height / down, self.width / across, self.in_pixels)

    def seen_from(self, other: Ground) -> tuple[tuple[float, float], tuple[float, float]]:
        """The corner and the pixel size of the other's raster in this one's pixels, each as (row, column)."""
        down, across = self.height / other.height, self.width / other.width
        return (self.top - other.top * down, self.left - other.left * across), (down, across)

    def tag(self, shape: Shape, affine: tuple[float, ...] | None) -> str:
        counting = affine if self.in_pixels else None
        return json.dumps({"shape": shape, "extent": self[:4], "in_pixels": counting}, default=float)

    @classmethod
    def of_tag(cls, tag: str | None, shape: Shape, affine: tuple[float, ...]) -> Ground | None:
        """Other programs copy the tag when they crop or georeference a raster, so it is checked."""
        if not tag:
            return None
        try:
            stored = json.loads(tag)
            top, left, height, width = map(float, stored["extent"])
            if tuple(stored["shape"]) != shape or not (height > 0 and width > 0):
                return None
            in_pixels = bool(stored["in_pixels"] and np.allclose(stored["in_pixels"], affine))
        except (ValueError, TypeError, KeyError):
            return None
        return cls(top, left, height, width, in_pixels)
