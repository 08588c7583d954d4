"""What the values of a mask mean: clear, cloud, or something else to leave out."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from ..core.numerics.arrays import Array
from .calls import GdalError, checked

CLEAR = 0
CLOUD = 1
OTHER = 2
"""Shadow, fill, or unusable for another reason."""

_SAMPLE_SIDE = 512
_UDM2_BANDS = 8


def _classes(cloud: Array, other: Array) -> Array:
    classes = np.where(other, np.uint8(OTHER), np.uint8(CLEAR))
    classes[cloud] = CLOUD
    return classes


def _bits(planes: Array, *bits: int) -> Array:
    """Where any of these bits is set in the first plane."""
    return (planes[0].astype(np.int32) & sum(1 << bit for bit in bits)) != 0


def _qa_pixel(planes: Array) -> Array:
    """Bits 0 to 4 are fill, the cloud's surroundings, cirrus, cloud and shadow."""
    return _classes(_bits(planes, 2, 3), _bits(planes, 0, 1, 4))


def _bqa(planes: Array) -> Array:
    """Bits 0 and 1 are fill and a lost pixel, 4 is cloud; 7 with 8 is sure shadow, 11 with 12 cirrus."""
    cirrus = _bits(planes, 11) & _bits(planes, 12)
    shadow = _bits(planes, 7) & _bits(planes, 8)
    return _classes(_bits(planes, 4) | cirrus, _bits(planes, 0, 1) | shadow)


def _early_bqa(planes: Array) -> Array:
    """Before the collections, 14 with 15 was sure cloud, and 12 with 13 cirrus."""
    cloud = _bits(planes, 14) & _bits(planes, 15)
    return _classes(cloud | (_bits(planes, 12) & _bits(planes, 13)), _bits(planes, 0, 1, 2))


def _pixel_qa(planes: Array) -> Array:
    return _classes(_bits(planes, 5), _bits(planes, 0, 3))


def _scl(planes: Array) -> Array:
    """0 is no data, 1 defective, 3 cloud shadow, 8 and 9 cloud, 10 cirrus."""
    return _classes(np.isin(planes[0], (8, 9, 10)), np.isin(planes[0], (0, 1, 3)))


def _opaque_or_cirrus(planes: Array) -> Array:
    return _any(planes[:2])


def _udm(planes: Array) -> Array:
    return _classes(_bits(planes, 1), planes[0] != 0)


def _udm2(planes: Array) -> Array:
    clear, snow, _, _, heavy_haze, cloud = planes[:6] != 0
    # The last band is the older mask, whose bit 1 is a poorer guess at cloud.
    unusable = _bits(planes[7:], 0, 2, 3, 4, 5, 6, 7)
    return _classes(cloud | heavy_haze, ~(clear | snow) | unusable)


def _any(planes: Array) -> Array:
    return (planes != 0).any(axis=0).astype(np.uint8)


class Code(NamedTuple):
    label: str
    decode: Callable[[Array], Array]
    """From (band, row, column)."""
    bands: tuple[int, ...] = (1,)


PLAIN = Code("", _any)
_QA_PIXEL = Code("Landsat QA_PIXEL", _qa_pixel)
_BQA = Code("Landsat BQA", _bqa)
_EARLY_BQA = Code("Landsat BQA", _early_bqa)
_SCL = Code("Sentinel-2 SCL", _scl)
_UDM2 = Code("Planet UDM2", _udm2, tuple(range(1, _UDM2_BANDS + 1)))
_BY_NAME = {
    "qa[_ ]?pixel": _QA_PIXEL,
    "pixel[_ ]?qa": Code("Landsat pixel_qa", _pixel_qa),
    "bqa": _BQA,
    "scl|scene[_ ]classification": _SCL,
    "msk_classi": Code("Sentinel-2 MSK_CLASSI", _opaque_or_cirrus, (1, 2)),
    "udm2": _UDM2,
    "udm1?": Code("Planet UDM", _udm),
}


def _named(text: str) -> Code | None:
    for pattern, code in _BY_NAME.items():
        if re.search(rf"(?<![a-z])({pattern})(?![a-z0-9])", text, re.IGNORECASE):
            return code
    return None


def sample_of(dataset: gdal.Dataset, bands: tuple[int, ...]) -> Array:
    """Evenly spread pixels, as (band, row, column). A damaged file is left for a real read to report."""
    width = min(dataset.RasterXSize, _SAMPLE_SIDE)
    height = min(dataset.RasterYSize, _SAMPLE_SIDE)
    try:
        values = checked(dataset.ReadAsArray, buf_xsize=width, buf_ysize=height, band_list=list(bands))
    except GdalError:
        values = None
    if values is None:
        return np.zeros((len(bands), 1, 1), np.uint8)
    return np.nan_to_num(values).reshape(len(bands), height, width)


def code_of(dataset: gdal.Dataset, file_name: str) -> tuple[Code, bool]:
    """The mask's code, and whether only its values tell it."""
    count = dataset.RasterCount
    code = _named(file_name)
    if _is_udm2(dataset):
        return _UDM2, code is None
    for number in range(1, count + 1):
        own = _named(dataset.GetRasterBand(number).GetDescription())
        if own is not None and len(own.bands) == 1 and code is not _UDM2:
            code = own._replace(bands=(number,))
            break
    if code is not None and max(code.bands) <= count:
        values = np.unique(sample_of(dataset, code.bands[:1]))
        if code.decode is _bqa and (values >= 1 << 13).any():
            return _EARLY_BQA._replace(bands=code.bands), False
        # A mask of 0 and 1 that was made from such a layer often keeps its name.
        is_binary = 0 in values and len(values) > 1 and np.isin(values, (0, 1, 255)).all()
        if code.decode in (_udm, _udm2, _opaque_or_cirrus) or not is_binary:
            return code, False
    code = _by_content(dataset)
    if code is None:
        return PLAIN._replace(bands=tuple(range(1, count + 1))), False
    return code, True


def _is_udm2(dataset: gdal.Dataset) -> bool:
    if dataset.RasterCount != _UDM2_BANDS:
        return False
    sample = sample_of(dataset, _UDM2.bands)
    return bool(sample[:6].max() == 1 and 1 < sample[6].max() <= 100)


def _by_content(dataset: gdal.Dataset) -> Code | None:
    if dataset.RasterCount > 1:
        return None
    sample = sample_of(dataset, (1,))
    values = np.unique(sample[sample != 0])
    if not len(values) or (values % 1).any() or values.min() < 0 or values.max() >= 1 << 16:
        return None
    flags = values[values != 1].astype(np.int32)
    if len(flags) and flags.min() > 255:
        # Every pixel but fill has a confidence of cloud, and in QA_PIXEL it is clear unless it is cloud.
        is_clear = (flags & 0b1000000) != 0
        if (flags & 0x300).all() and (is_clear == ((flags & 0b1010) == 0)).all() and not (flags & 1).any():
            return _QA_PIXEL
        if flags.max() < 1 << 13 and (flags & 0x60).all() and (flags & 0x180).all():
            return _BQA
    # Vegetation, soil or water, with another class. Fmask's classes end at 4, and its 0 is the clear one.
    has_ground = np.isin(sample, (4, 5, 6)).any()
    mostly_classed = np.mean(sample == 0) < 0.5 or len(values) > 5
    if 4 < values.max() <= 11 and len(values) > 1 and has_ground and mostly_classed:
        return _SCL
    return None
