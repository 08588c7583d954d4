"""Recognises the imagery that optical limits were not made for: radar, and the coarse bands of a stack."""

from __future__ import annotations

import re

import numpy as np

from ..core.result import Result
from ..core.scene.calibrated.quality import IS_FEATURELESS
from ..core.scene.defects.grain import SPECKLE
from ..raster.read.reader import Raster

_MIN_SPECKLE = 0.5
# The noise of calm water looks like speckle when it is stretched, but is far fainter.
_MAX_SPECKLE_SNR = 15
# Radar seldom comes in colour, and crisp foliage does.
_MIN_SPECKLE_IN_COLOUR = 0.9
_POLARISATION = re.compile(r"(?<![a-z])(vv|vh|hh|hv)(?![a-z])|(sigma|gamma|beta)_?0", re.IGNORECASE)
_RADAR_KEY = re.compile("polari[sz]ation", re.IGNORECASE)

_COARSE_NAME = re.compile(r"swir|thermal|tirs?\b|lwir|cirrus|vapou?r|^(st_)?b(8a|0?9|1[012])$", re.IGNORECASE)
_SENTINEL2_COARSE_NAME = re.compile(r"^b0?[1567]$|red.?edge|coastal|aerosol|narrow", re.IGNORECASE)
_SENTINEL2_NAME = re.compile(r"^b(0\d|8a|12)$|swir.?(1.?6|2.?2)", re.IGNORECASE)
# Where the usual stacks of Sentinel-2 and Landsat have their coarse bands, by the number of bands.
_COARSE_NUMBERS = {
    6: (5, 6),
    7: (6,),
    9: (4, 5, 6, 8, 9),
    10: (4, 5, 6, 8, 9, 10),
    11: (1, 5, 6, 7, 9, 10, 11),
    12: (1, 5, 6, 7, 9, 10, 11, 12),
    13: (1, 5, 6, 7, 9, 10, 11, 12, 13),
}
_PLAIN_NAME = re.compile(r"(band)?[ _]?\d*", re.IGNORECASE)


def is_declared_radar(raster: Raster) -> bool:
    """Return whether the type, the bands' names or the metadata speak of radar."""
    metadata = raster.file.metadata
    return (
        raster.is_complex
        or all(_POLARISATION.search(band.name) for band in raster.bands)
        or any(_RADAR_KEY.search(key) and _POLARISATION.search(text) for key, text in metadata.items())
    )


def has_speckle(result: Result) -> bool:
    """Return whether every band has the speckle of radar."""
    is_calm = result.evidence[IS_FEATURELESS].any() and (result.scores["SNR"] or 0) > _MAX_SPECKLE_SNR
    speckle = result.evidence[SPECKLE]
    is_colour = len(speckle) > 2 and not np.allclose(speckle, speckle[0], atol=0.01)
    return bool(speckle.min() > (_MIN_SPECKLE_IN_COLOUR if is_colour else _MIN_SPECKLE) and not is_calm)


def find_coarse_bands(raster: Raster) -> tuple[int, ...]:
    """Return the bands that their sensor records with larger pixels than the others of the stack."""
    if len(raster.file.groups) > 1:  # each band of a product is judged on its own grid
        return ()
    bands = raster.file.imagery
    if all(_PLAIN_NAME.fullmatch(band.name) for band in bands):
        coarse = set(_COARSE_NUMBERS.get(len(bands), ()))
    else:
        is_sentinel2 = any(_SENTINEL2_NAME.search(band.name) for band in bands)
        coarse = {
            band.number
            for band in bands
            if _COARSE_NAME.search(band.name) or (is_sentinel2 and _SENTINEL2_COARSE_NAME.search(band.name))
        }
    chosen = [band.number for band in raster.bands]
    # Coarse bands that stand alone answer for their own pixels.
    return () if coarse.issuperset(chosen) else tuple(number for number in chosen if number in coarse)
