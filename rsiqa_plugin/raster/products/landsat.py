"""Landsat bundles of Collections 1 and 2, at Levels 1 and 2, and their quality bands."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...core.numerics.arrays import Array
from ..masks.codes import MaskCode, has_any_bit, to_classes
from ..source import Source
from .product import Product, ProductBand, Sensor, list_paths, parse_number, read_utf8

_MTL = r"_MTL\.(txt|xml|json)"
_TM = Sensor(r"(?<![A-Z])L[TE]0?[457]|ST_B6|VCID", {1: "blue", 2: "green", 3: "red"}, (6,))
_OLI = Sensor(r"(?<![A-Z])L[CO]0?[89]|ST_B10", {2: "blue", 3: "green", 4: "red"}, (10, 11))
_MSS = Sensor("", {})
_LEVEL_2 = "LEVEL2_SURFACE_REFLECTANCE_PARAMETERS"
# Collection 1's surface reflectance came with the MTL of its Level 1, which does not give these.
_COLLECTION_1_SCALE = 0.0001
_COLLECTION_1_FILL = -9999


def _decode_qa_pixel(planes: Array) -> Array:
    """Decode Collection 2: bits 0 to 4 are fill, dilated cloud, cirrus, cloud and shadow."""
    return to_classes(has_any_bit(planes, 2, 3), has_any_bit(planes, 0, 1, 4))


def _decode_pixel_qa(planes: Array) -> Array:
    """Decode Collection 1, Level 2: bit 0 is fill, 3 shadow and 5 cloud."""
    return to_classes(has_any_bit(planes, 5), has_any_bit(planes, 0, 3))


def _decode_bqa(planes: Array) -> Array:
    """Decode Collection 1: bits 0 and 1 are fill and a dropped pixel, 4 cloud, 7-8 shadow, 11-12 cirrus."""
    cloud = has_any_bit(planes, 4) | _has_high_confidence(planes, 11)
    return to_classes(cloud, has_any_bit(planes, 0, 1) | _has_high_confidence(planes, 7))


def _decode_pre_collection_bqa(planes: Array) -> Array:
    """Decode the BQA from before the collections: bits 14-15 are cloud, and 12-13 cirrus."""
    cloud = _has_high_confidence(planes, 14) | _has_high_confidence(planes, 12)
    return to_classes(cloud, has_any_bit(planes, 0, 1, 2))


def _has_high_confidence(planes: Array, low_bit: int) -> Array:
    return has_any_bit(planes, low_bit) & has_any_bit(planes, low_bit + 1)


def _fits_pre_collection_bqa(values: Array, nodata: float | None) -> bool:
    return bool(values.max() >= 1 << 13)


def _list_flags(sample: Array) -> Array:
    """Return the values that occur, apart from fill."""
    return np.unique(sample[sample > 1]).astype(np.int32)


def _is_qa_pixel(sample: Array) -> bool:
    """Test for a confidence of cloud, shadow and snow in every pixel but fill, and a cloud bit that agrees.

    The clear bit is no guide: USGS's tables of values set it on dilated cloud (5442, 21826), and not on
    clear water (5504, 21888).
    """
    flags = _list_flags(sample)
    has_confidences = all((flags & bits).all() for bits in (0x300, 0xC00, 0x3000))
    confidence = flags >> 8 & 3
    agrees = np.where(flags & 0b1000, confidence > 1, confidence < 3).all()
    return bool(len(flags) and has_confidences and agrees and not (flags & 1).any())


def _is_pixel_qa(sample: Array) -> bool:
    """Test that every pixel but fill has a cloud confidence, and is either clear, water or obscured.

    HLS has some of the same values with other meanings, but in one byte.
    """
    flags = _list_flags(sample)
    classes = flags & 0b111111
    is_ground = np.isin(classes, (2, 4))
    is_obscured = (classes > 0) & (classes % 8 == 0)
    agrees = ((flags & 0xC0) != 0xC0) | (classes >= 32)
    is_valid = (is_ground | is_obscured) & agrees & ((flags & 0xC0) != 0) & (flags < 1 << 11)
    return bool(sample.itemsize > 1 and is_ground.any() and is_valid.all())


def _is_bqa(sample: Array) -> bool:
    """Test that every pixel but fill has a cloud and a shadow confidence, within 13 bits."""
    flags = _list_flags(sample)
    in_range = len(flags) and flags.min() > 255 and flags.max() < 1 << 13
    return bool(in_range and (flags & 0x60).all() and (flags & 0x180).all())


class Landsat(Product):
    header = ".+" + _MTL
    mask_codes = (
        MaskCode("Landsat QA_PIXEL", "qa[_ ]?pixel", _decode_qa_pixel, matches_sample=_is_qa_pixel),
        MaskCode("Landsat pixel_qa", "pixel[_ ]?qa", _decode_pixel_qa, matches_sample=_is_pixel_qa),
        MaskCode("Landsat BQA", "bqa", _decode_pre_collection_bqa, fits=_fits_pre_collection_bqa),
        MaskCode("Landsat BQA", "bqa", _decode_bqa, matches_sample=_is_bqa),
    )
    mask_names = r"qa_(pixel|radsat|aerosol)|(pixel|radsat|cloud|st)_qa|bqa"
    mask_suffixes: ClassVar[Mapping[str, int]] = {"qa_pixel": 2}
    ancillary_names = (
        r"bqa|radsat|sr_aerosol|atmos_opacity|st_(trad|urad|drad|atran|emis|emsd|cdist)|bt_band\d+|b6_vcid"
    )
    thermal_names = r"st_b\d+"
    sensors = (_TM, _OLI)

    @classmethod
    def from_path(cls, path: str) -> Product:
        name = os.path.basename(path).rsplit("_", 1)[0]
        copies = list_paths(os.path.dirname(path), re.escape(name) + _MTL)
        text_copies = [copy for copy in copies if copy.lower().endswith(".txt")]
        return cls([*text_copies, *copies, path][0], name)

    @classmethod
    def guess_sensor(cls, band_names: Sequence[str]) -> Sensor | None:
        names = {name.upper() for name in band_names if name.upper().startswith("SR_B")}
        # TM's band 6 is thermal, so it has no surface reflectance.
        if {"SR_B1", "SR_B5", "SR_B7"} <= names and "SR_B6" not in names:
            return _TM
        return _OLI if names else None

    def list_files(self) -> list[str]:
        return self._find_files(self.name, r"(_.*|\.xml|\.jpe?g)")

    def bands(self) -> list[ProductBand]:
        mtl = read_utf8(self.header_path)
        sensor = _read_sensor(mtl)
        bands = []
        for number in range(1, 12):
            read_band = (
                self._read_thermal_band if number in sensor.thermal_bands else self._read_reflective_band
            )
            band = read_band(mtl, number)
            if band is not None:
                bands.append(replace(band, colour=sensor.colours.get(number, "")))
        return bands

    def _read_reflective_band(self, mtl: str, number: int) -> ProductBand | None:
        if self._find_files(self.name, r"_sr_band\d\.tif"):
            paths = self._find_files(self.name, rf"_sr_band{number}\.tif")
            if not paths:
                return None
            return ProductBand(
                number, f"sr_band{number}", paths[0], scale=_COLLECTION_1_SCALE, fill=_COLLECTION_1_FILL
            )
        name = f"B{number}"
        file_names = _read_values(mtl, f"FILE_NAME_BAND_{number}")
        if _LEVEL_2 in mtl:
            # A Level 2 MTL also lists the files and factors of its Level 1 source.
            name = f"SR_{name}"
            file_names = [file_name for file_name in file_names if "_SR_" in file_name.upper()]
            mtl = mtl[mtl.index(_LEVEL_2) :]
        paths = self._find_files(self.name, rf"_{name}\.tiff?")
        for file_name in file_names:
            paths += list_paths(self.folder, re.escape(file_name))
        if not paths and not file_names:
            return None
        is_reflectance = bool(_read_values(mtl, f"REFLECTANCE_MULT_BAND_{number}"))
        sine = 1.0
        if is_reflectance and _LEVEL_2 not in mtl:
            # USGS, "Using the USGS Landsat Level-1 Data Product": the factors leave out the sun's angle.
            elevation = _read_number(mtl, "SUN_ELEVATION") or 0.0
            if elevation > 0:
                sine = math.sin(math.radians(elevation))
            elif _read_values(mtl, f"RADIANCE_MULT_BAND_{number}"):
                is_reflectance = False  # a night scene has none
        quantity = "REFLECTANCE" if is_reflectance else "RADIANCE"
        gain = _read_number(mtl, f"{quantity}_MULT_BAND_{number}")
        scale = gain / sine if gain else None
        offset = (_read_number(mtl, f"{quantity}_ADD_BAND_{number}") or 0.0) / sine
        return ProductBand(
            number, name, next(iter(paths), ""), scale=scale, offset=offset, fill=0, uncalibrated=not scale
        )

    def _read_thermal_band(self, mtl: str, number: int) -> ProductBand | None:
        paths = self._find_files(self.name, rf"_(ST_)?B{number}(_VCID_1)?\.tiff?")
        if not paths:
            return None
        if _LEVEL_2 in mtl:
            name = f"ST_B{number}"
            key = f"TEMPERATURE_{{}}_BAND_{name}"
        else:
            name = f"B{number}"
            key = f"RADIANCE_{{}}_BAND_{number}(?:_VCID_1)?"
        scale = _read_number(mtl, key.format("MULT"))
        offset = _read_number(mtl, key.format("ADD")) or 0.0
        return ProductBand(number, name, paths[0], scale=scale, offset=offset, fill=0, reflective=False)

    def cloud_mask(self) -> Source | None:
        paths = self._find_files(self.name, r"_(QA_PIXEL|pixel_qa)\.tiff?")
        paths += self._find_files(self.name, r"_BQA\.tiff?")
        return Source(paths[0]) if paths else None


def _read_values(mtl: str, key: str) -> list[str]:
    """Return the values of a key, written as KEY = "value", "KEY": "value" or <KEY>value</KEY>."""
    return re.findall(rf'(?<![\w/]){key}"?\s*[=:>]\s*"?([^"<,\r\n]+)', mtl)


def _read_number(mtl: str, key: str) -> float | None:
    return parse_number(next(iter(_read_values(mtl, key)), ""))


def _read_sensor(mtl: str) -> Sensor:
    sensor_id = "".join(_read_values(mtl, "SENSOR_ID")).upper()
    if "MSS" in sensor_id:
        return _MSS
    return _TM if "TM" in sensor_id else _OLI
