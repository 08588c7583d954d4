"""Real scenes as the studies take them."""

from pathlib import Path

import numpy as np
from osgeo import gdal


def scene_files(folder):
    found = sorted(path for path in Path(folder).glob("*") if path.suffix.lower() in (".tif", ".tiff"))
    if not found:
        raise SystemExit(f"{folder} holds no GeoTIFF; name a folder of optical scenes in SCENES.")
    return found


def bands_in_grey_levels(path):
    """Each band from 0 to 255 as floats: 8-bit data as it is, the rest stretched by its grey range."""
    values = gdal.Open(str(path)).ReadAsArray()
    bands = []
    for band in values.reshape(-1, *values.shape[-2:]):
        low, high = (0, 255) if band.dtype == np.uint8 else np.nanpercentile(band, (0.5, 99.5))
        bands.append(np.nan_to_num((band.astype(float) - low) * 255 / (high - low)).astype(np.float32))
    return bands


def as_bytes(image):
    return np.clip(np.rint(image), 0, 255).astype(np.uint8)


def central_crop(path, side=512):
    """The middle of the first band, in 8 bits."""
    band = bands_in_grey_levels(path)[0]
    top, left = (max((length - side) // 2, 0) for length in band.shape)
    return as_bytes(band[top : top + side, left : left + side])
