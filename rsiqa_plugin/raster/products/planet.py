"""PlanetScope, RapidEye and SkySat scenes: an image with its metadata and its mask of unusable data."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from typing import ClassVar

from osgeo import gdal

from ...core.numerics.arrays import Array
from ..masks.codes import MaskCode, has_any_bit, to_classes
from ..open.dataset import open_dataset
from ..source import Source
from .product import Product, ProductBand, find_element, find_elements, list_paths, parse_number, read_utf8

_SCENE = (
    r".+?(?=_[13][AB]_(?:Analytic|Visual)|_BGRN_(?:Analytic|SR))"
    r"|.+?_ssc?\d+(?:d\d)?_u?\d{4}(?=_(?:basic_)?(?:l1a_)?(?:analytic|visual|panchromatic|pansharpened))"
)
_IMAGE = rf"({_SCENE})(?:(?!udm).)*\.tiff?"
_METADATA = r".+_metadata(?:_\w+)?\.(?:xml|json)"
_BAND_NAMES = {
    1: ("pan",),
    3: ("red", "green", "blue"),
    4: ("blue", "green", "red", "nir"),
    5: ("blue", "green", "red", "red edge", "nir"),
    8: ("coastal blue", "blue", "green I", "green", "yellow", "red", "red edge", "nir"),
}
# Surface reflectance, and the Orders API's toar tool with the default scale_factor, as in Planet's SDK.
_REFLECTANCE_SCALE = 0.0001
# Pi over the sun's irradiance is above this in any band. A hundredth of it, for stored values, is below.
_MIN_RADIANCE_COEFFICIENT = 0.001
# Words in which the names of an image and of its own mask, or its own metadata, never differ.
_GEOMETRY_WORDS = {"1a", "1b", "basic"}
_CALIBRATION_WORDS = {*_GEOMETRY_WORDS, "analyticms", "8b", "dn", "visual"}
_PRODUCT_LEVEL = re.compile(
    r"_(analytic(ms)?|visual|pansharpened|panchromatic)(_(sr|8b|dn|toar|harmonized))*(?=(_clip)?$)"
)
_UDM2_BANDS = tuple(range(1, 9))


def _decode_udm(planes: Array) -> Array:
    return to_classes(has_any_bit(planes, 1), planes[0] != 0)


def _decode_udm2(planes: Array) -> Array:
    clear, snow, _, _, heavy_haze, cloud = planes[:6] != 0
    # The last band is the older UDM, whose bit 1 is a poorer guess at cloud.
    unusable = has_any_bit(planes[7:], 0, 2, 3, 4, 5, 6, 7)
    return to_classes(cloud | heavy_haze, ~(clear | snow) | unusable)


def _is_udm2(sample: Array) -> bool:
    """Test for six binary bands followed by a confidence in percent."""
    return bool(sample[:6].max() == 1 and 1 < sample[6].max() <= 100)


class Planet(Product):
    header = _IMAGE + "|" + _METADATA
    mask_codes = (
        MaskCode("Planet UDM2", "udm2", _decode_udm2, _UDM2_BANDS, _is_udm2, may_be_binary=True),
        MaskCode("Planet UDM", "udm1?", _decode_udm, may_be_binary=True),
    )
    mask_names = "udm2?"
    mask_suffixes: ClassVar[Mapping[str, int]] = {"udm2": 4, "udm1?": 3}
    ancillary_names = r"udm\d?"

    def __init__(self, header: str, image: str, scene: str) -> None:
        super().__init__(header, os.path.splitext(os.path.basename(image))[0])
        self._image = image
        self._scene = scene

    @classmethod
    def from_path(cls, path: str) -> Product | None:
        folder, name = os.path.split(path)
        prefix = _parse_scene_id(path) or name[: name.lower().index("_metadata")]
        scene = _parse_scene_id(prefix + ".tif") or prefix
        files = list_paths(folder, re.escape(scene) + r"_.*")
        images = sorted((file for file in files if _parse_scene_id(file) == scene), key=_rank_image)
        metadata = [file for file in files if re.fullmatch(_METADATA, file, re.IGNORECASE)]
        if not metadata and not any("udm" in os.path.basename(file).lower() for file in files):
            return None
        # A metadata file opens the best image that it describes, and any other is opened by its own file.
        headers: dict[str, str] = {}
        for image in images:
            fallback = "" if headers else next(filter(_is_json, metadata), "")
            header = _find_own_xml(image, metadata) or fallback
            headers[image] = header if header and header not in headers.values() else image
        if path not in headers:
            described = [image for image in images if _is_json(path) or _find_own_xml(image, [path])]
            owners = [image for image in images if headers[image] == path] + described
            if not owners:
                return None
            path = owners[0]
        return cls(headers[path], path, scene)

    @classmethod
    def strip_product_level(cls, stem: str) -> str:
        # Planet names a mask after the scene, and not after the image's product.
        return _PRODUCT_LEVEL.sub("", stem)

    def list_files(self) -> list[str]:
        return [
            path
            for path in self._find_files(self._scene, r"[_.].*")
            if path == self._image or not _parse_scene_id(path)
        ]

    def bands(self) -> list[ProductBand]:
        dataset = open_dataset(Source(self._image))
        count = dataset.RasterCount
        is_derived = "bandmath" in _split_words(self._image)
        if dataset.GetRasterBand(1).DataType == gdal.GDT_Byte or count not in _BAND_NAMES or is_derived:
            return [ProductBand(index, "", self._image, index) for index in range(1, count + 1)]
        scales = self._read_scales(dataset)
        if (len(scales), count) == (3, 4):
            count = 3  # the three-band analytic product, whose fourth band is alpha
        if len(scales) != count or not all(scales):
            scales = [None] * count
        # The file's tags say red, green, blue, though the bands run from blue upwards.
        return [
            ProductBand(index, name, self._image, index, scale, fill=0, colour=name, uncalibrated=not scale)
            for index, (name, scale) in enumerate(zip(_BAND_NAMES[count], scales), 1)
        ]

    def _read_scales(self, dataset: gdal.Dataset) -> list[float | None]:
        """Return the factors to reflectance, or else to radiance. There are none if the units are unknown."""
        words = _split_words(self.name[len(self._scene) :])
        if dataset.GetRasterBand(1).DataType not in (gdal.GDT_UInt16, gdal.GDT_Int16):
            return []  # Planet delivers no other type, so somebody has converted it
        if words & {"sr", "toar"}:
            return [_REFLECTANCE_SCALE] * int(dataset.RasterCount)
        if words & {"dn", "pansharpened", "harmonized"}:
            return []
        xml = _find_own_xml(self._image, self._find_files(self._scene, r"_.*metadata.*"))
        return _read_xml_scales(xml) if xml else _read_skysat_scales(dataset)

    def cloud_mask(self) -> Source | None:
        for kind in ("udm2", "udm"):
            paths = self._find_files(self._scene, rf"(_.*)?_{kind}(_\w+)?\.tiff?")
            if path := _find_closest(self._image, paths, _GEOMETRY_WORDS):
                return Source(path)
        return None


def _read_xml_scales(path: str) -> list[float | None]:
    """Read the factors that, as the file's own comments say, multiply the stored values."""
    bands = find_elements(read_utf8(path), "bandSpecificMetadata")
    bands.sort(key=lambda band: parse_number(find_element(band, "bandNumber")) or 0)
    scales = [parse_number(find_element(band, "reflectanceCoefficient")) for band in bands]
    if all(scales):
        return scales
    return [parse_number(find_element(band, "radiometricScaleFactor")) for band in bands]


def _read_skysat_scales(dataset: gdal.Dataset) -> list[float | None]:
    """Read the factors in a SkySat image's TIFF description.

    ACOLITE and EOReader multiply the stored values by the coefficients, while Planet's support article
    4406644970513 speaks of radiance, which is a hundredth of them. Only one of the two readings implies
    an irradiance that the sun can have.
    """
    try:
        properties = json.loads(dataset.GetMetadataItem("TIFFTAG_IMAGEDESCRIPTION"))["properties"]
        to_radiance = float(properties.get("radiometric_scale_factor") or 0)
        coefficients = list(map(float, properties.get("reflectance_coefficients") or ()))
    except (AttributeError, KeyError, TypeError, ValueError):
        return []
    if len(coefficients) != dataset.RasterCount:
        coefficients = [1.0] * dataset.RasterCount
    factor = to_radiance if min(coefficients) > _MIN_RADIANCE_COEFFICIENT else 1.0
    return [factor * coefficient for coefficient in coefficients]


def _split_words(path: str) -> set[str]:
    return set(re.split(r"[_.]", os.path.basename(path).lower()))


def _find_closest(image: str, paths: list[str], shared_words: set[str]) -> str:
    """Return the file whose name is most like the image's, among those that agree in `shared_words`."""
    differences = {path: _split_words(path) ^ _split_words(image) for path in paths}
    candidates = [path for path in paths if not differences[path] & shared_words]
    return min(candidates, key=lambda path: len(differences[path]), default="")


def _find_own_xml(image: str, metadata: list[str]) -> str:
    return _find_closest(
        image, [path for path in metadata if path.lower().endswith(".xml")], _CALIBRATION_WORDS
    )


def _is_json(path: str) -> bool:
    return path.lower().endswith(".json")


def _parse_scene_id(path: str) -> str:
    """Return the scene's id, or an empty string if the file is not a scene's image."""
    match = re.fullmatch(_IMAGE, os.path.basename(path), re.IGNORECASE)
    return match[1] if match else ""


def _rank_image(image: str) -> tuple[bool, ...]:
    """Return a sort key that puts surface reflectance first and visual products last."""
    words = _split_words(image)
    return "visual" in words, "panchromatic" in words, "sr" not in words, "dn" in words
