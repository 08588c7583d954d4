"""DIMAP, versions 1 and 2: Pleiades, SPOT, PeruSAT, GEOSAT, Vision-1 and others. GDAL joins their tiles."""

from __future__ import annotations

import html
import os
import re
from dataclasses import replace
from typing import NamedTuple

from osgeo import gdal

from ..open.dataset import open_dataset
from ..source import Source
from .bundle import Bundle
from .product import (
    ProductBand,
    find_element,
    find_elements,
    join_path,
    list_paths,
    parse_number,
    read_utf8,
    walk_files,
)

_STANDARD_HEADER = r"DIM_.+\.XML|METADATA\.DIM"
_VOLUME = r"VOL_\w+\.XML|VOL_LIST\.DIM|(?:SPOT|PER)_(?:LIST|PROD|VOL)\.XML"
_COLOURS = {
    **dict.fromkeys(("B0", "B", "BLUE"), "blue"),
    **dict.fromkeys(("B1", "G", "GREEN"), "green"),
    **dict.fromkeys(("B2", "R", "RED"), "red"),
}
# Version 1 leaves the meaning of PHYSICAL_GAIN to the mission. The sources are EOReader's spot45_product.py,
# gs2_product.py and vis1_product.py. Alsat-1B's headers come from the same processor as Vision-1's.
_GAIN_DIVIDES = r"SPOT.*"
_GAIN_MULTIPLIES = r"(DEIMOS|GEOSAT).?2|VISION.?1|S1(-4)?|ALSAT.?1B"


class _Calibration(NamedTuple):
    """A stored band's name and colour, and what turns its values into the vendor's units, if known."""

    name: str = ""
    colour: str = ""
    scale: float | None = None
    offset: float = 0.0


class Dimap(Bundle):
    image_header = rf"(?!VOL_LIST\.)(?:{_STANDARD_HEADER}|.+\.DIM|VIS1_.+_Meta\.xml)"
    header = image_header + "|" + _VOLUME
    subfolders = "MASKS|LIBRARY|LINEAGE"
    cloud_outlines = r"CLD_.*\.gml"
    previews = r"VIS1_[A-Z\d]+_\d{14}_.+_(Preview|Icon)\.(jpg|tif)"
    part_folders = r"(IMG|PROD|VOL|VIS1|DE2)_.+|SCENE\d+"
    # As in DIM_PHR1A_MS_201202250025599_SEN_1. Partners share the satellite, the hour and the level.
    spectral_mode = r"(?<=_)(?:(?P<pan>P|PAN)|MS4?|MS-[A-Z]+)(?=_)"
    acquisition = r"^(?:DIM_)?[^_]+|(?<=_)(?:\d{10}(?=\d{4})|\d{8}T\d\d|SEN|PRJ|ORT|MOS|L1[A-Z])"

    def __init__(self, headers: list[str], order: str = "") -> None:
        super().__init__(headers, order)
        if self.name.upper() == "METADATA":
            is_index = re.fullmatch(_VOLUME, os.path.basename(order), re.IGNORECASE)
            self.name = os.path.basename(os.path.dirname(order) if is_index else order or self.folder)
        self.name = self.name.removeprefix("DIM_").removesuffix("_Meta")

    @classmethod
    def is_image_header(cls, path: str) -> bool:
        xml = read_utf8(path)
        if re.fullmatch(_STANDARD_HEADER, os.path.basename(path), re.IGNORECASE):
            return "Dimap_Document" in xml
        # SNAP's .dim lists ENVI headers instead, whose bands are rasters of their own.
        images = _list_links(xml, "DATA_FILE_PATH")
        return len(images) == 1 and not images[0].lower().endswith(".hdr")

    def list_image_files(self, header: str) -> list[str]:
        folder = os.path.dirname(header)
        files = []
        for path in (join_path(folder, name) for name in _list_links(read_utf8(header), r"\w+")):
            stem = re.escape(os.path.splitext(os.path.basename(path))[0])
            files += list_paths(os.path.dirname(path), stem + r"(\..*|_RPC\.txt|_(QL|thumb)\.(png|jpg))")
        if len(list_paths(folder, self.image_header)) == 1:
            files += list_paths(folder, r"(PREVIEW|ICON|RPC|LUT|ISO|LOGO)([_.].*)")
            for subfolder in list_paths(folder, self.subfolders):
                files += walk_files(subfolder)
        # Each level of an order has an index, with a style sheet and a logo to show it.
        while True:
            files += list_paths(folder, rf"{_VOLUME}|LOGO\.JPG")
            for library in list_paths(folder, "LIBRARY"):
                files += list_paths(library, r"LOGO.*\.(JPG|PNG|GIF)|.+\.XSL")
            if not re.fullmatch(self.part_folders, os.path.basename(folder), re.IGNORECASE):
                return files
            folder = os.path.dirname(folder)

    def read_image_bands(self, header: str) -> list[ProductBand]:
        xml = read_utf8(header)
        image = _find_image(header, xml)
        dataset = open_dataset(Source(image))
        count = dataset.RasterCount
        calibrations = (
            _read_version_1(xml, header) if "Spectral_Band_Info" in xml else _read_version_2(xml, count)
        )
        if len(calibrations) != count:
            calibrations = [_Calibration()] * count
        # 8-bit products are stretched for display or have their own grey range, so the gain is not applied.
        is_byte = dataset.GetRasterBand(1).DataType == gdal.GDT_Byte
        fill = _read_fill(xml)
        bands = []
        for index, (name, colour, scale, offset) in enumerate(calibrations, 1):
            band = ProductBand(index, name, image, index, fill=fill, colour=colour)
            bands.append(
                band if is_byte else replace(band, scale=scale, offset=offset, uncalibrated=not scale)
            )
        return bands


def _list_links(xml: str, tag: str) -> list[str]:
    return [html.unescape(name) for name in re.findall(rf'<{tag}\s[^>]*?href="([^":]+)"', xml)]


def _find_image(header: str, xml: str) -> str:
    """Return the header if GDAL's driver is made for it, which is so for Airbus's; else its one image."""
    images = _list_links(xml, "DATA_FILE_PATH")
    is_tiled = "Dimap_Document" in xml and "tile_R" in xml
    if is_tiled or len(images) != 1 or _is_spot_header(header):
        return header
    folder, name = os.path.split(join_path(os.path.dirname(header), images[0]))
    return next(iter(list_paths(folder, re.escape(name))), join_path(folder, name))


def _is_spot_header(header: str) -> bool:
    return os.path.basename(header).upper() == "METADATA.DIM"


def _read_version_1(xml: str, header: str) -> list[_Calibration]:
    mission = find_element(xml, "MISSION").upper() or ("SPOT" if _is_spot_header(header) else "")
    is_scaled_radiance = find_element(xml, "RADIOMETRIC_PROCESSING") == "SCALED RADIANCE"
    calibrations = []
    bands = find_elements(xml, "Spectral_Band_Info")
    for band in sorted(bands, key=lambda band: _read_number(band, "BAND_INDEX")):
        gain = _read_number(band, "PHYSICAL_GAIN")
        scale = None
        if gain and find_element(band, "PHYSICAL_UNIT") != "N/A":
            if re.fullmatch(_GAIN_DIVIDES, mission):
                scale = 1 / gain
            elif is_scaled_radiance or re.fullmatch(_GAIN_MULTIPLIES, mission):
                scale = gain
        name = find_element(band, "BAND_DESCRIPTION")
        # What B1 means depends on the mission.
        colour = "" if name[-1:].isdigit() else _COLOURS.get(name.upper(), "")
        calibrations.append(_Calibration(name, colour, scale, _read_number(band, "PHYSICAL_BIAS")))
    return calibrations


def _read_version_2(xml: str, count: int) -> list[_Calibration]:
    """The headers give the formula, value / GAIN + BIAS. What it yields is as in EOReader's DimapV2Product.

    A reflectance product's Band_Radiance applies to its reflectance, and not to the stored value.
    """
    processing = find_element(xml, "RADIOMETRIC_PROCESSING") or "BASIC"
    tag = "Band_Reflectance" if processing == "REFLECTANCE" else "Band_Radiance"
    measures = {find_element(band, "BAND_ID"): band for band in find_elements(xml, tag)}
    # The bands are listed from blue upwards, but stored in the order of display.
    names = [find_element(band, "BAND_ID") for band in find_elements(xml, "Raster_Index")]
    if not names:
        order = find_element(xml, "Band_Display_Order")
        names = [find_element(order, f"{channel}_CHANNEL") for channel in ("RED", "GREEN", "BLUE", "ALPHA")]
    names = [name for name in dict.fromkeys(names) if name]
    # PeruSAT's pan lists the display channels of its multispectral partner.
    if not names or count == len(measures) == 1:
        names = list(measures)
    calibrations = []
    for name in names:
        gain, bias = (_read_number(measures.get(name, ""), tag) for tag in ("GAIN", "BIAS"))
        is_known = gain and processing in ("BASIC", "LINEAR_STRETCH", "REFLECTANCE")
        calibrations.append(
            _Calibration(name, _COLOURS.get(name.upper(), ""), 1 / gain if is_known else None, bias)
        )
    return calibrations


def _read_number(xml: str, tag: str) -> float:
    return parse_number(find_element(xml, tag)) or 0.0


def _read_fill(xml: str) -> float | None:
    for special in find_elements(xml, "Special_Value"):
        if find_element(special, "SPECIAL_VALUE_TEXT").upper() == "NODATA":
            return parse_number(find_element(special, "SPECIAL_VALUE_(?:INDEX|COUNT)"))
    return parse_number(find_element(xml, "NO_DATA_INDEX"))
