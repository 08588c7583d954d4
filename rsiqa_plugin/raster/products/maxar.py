"""Maxar's WorldView, GeoEye and QuickBird orders. GDAL joins the tiles of a TIL file, and reads its IMD."""

from __future__ import annotations

import os
import re
from dataclasses import replace

from osgeo import gdal

from ..open.dataset import open_dataset
from ..source import Source
from .bundle import Bundle
from .product import ProductBand, join_path, list_paths, parse_number, read_utf8

# By wavelength, as they are stored unless the bandId spells another order, such as RGB.
_BANDS = ("P", "C", "B", "G", "Y", "R", "RE", "RE1", "RE2", "N", "N2", *(f"S{n}" for n in range(1, 9)))
_COLOURS = {"B": "blue", "G": "green", "R": "red"}


class Maxar(Bundle):
    header = image_header = r".+\.TIL"
    previews = r"\d\d[A-Z]{3}\d{8}-\w+-.+-BROWSE\.JPG|\d+_\d\d_LAYOUT\.JPG"
    part_folders = r".+_P\d{3}_(MUL|PAN|PSH|SWR)"
    # As in 18OCT01022604-M1BS-502541638020_01_P003. The partners' times may differ by a second.
    spectral_mode = r"(?<=\d-)(?:(?P<pan>P)|M)(?=\d[A-Z]{2}-)"
    acquisition = r"^\w{7}|-.+"

    @classmethod
    def is_image_header(cls, path: str) -> bool:
        folder, name = os.path.split(path)
        # Resellers rename the images, and keep Maxar's own files in such a folder.
        if os.path.basename(folder) == "vendor_metadata":
            return False
        return "numTiles" in read_utf8(path) and bool(list_paths(folder, re.escape(name[:-3]) + "IMD"))

    def list_image_files(self, header: str) -> list[str]:
        folder, name = os.path.split(header)
        tiles = map(re.escape, _list_tiles(header))
        sidecars = re.escape(name[:-4]) + r"(\.(IMD|RPB|XML|ATT|EPH|GEO|STE)|-BROWSE\.JPG|_README\.TXT)"
        return list_paths(folder, "|".join([sidecars, *tiles]))

    def read_image_bands(self, header: str) -> list[ProductBand]:
        dataset = open_dataset(Source(header))
        imd = {key.upper(): value.strip('"') for key, value in dataset.GetMetadata("IMD").items()}
        names = [name for name in _BANDS if any(key.startswith(f"BAND_{name}.") for key in imd)]
        if sorted(imd.get("BANDID", "")) == sorted(names):
            names = list(imd.get("BANDID", ""))
        if len(names) != dataset.RasterCount:
            names = [""] * dataset.RasterCount
        # The factors describe the sensor's counts, which a stretch or any other enhancement replaces.
        has_counts = (
            dataset.GetRasterBand(1).DataType != gdal.GDT_Byte
            and imd.get("RADIOMETRICENHANCEMENT", "Off") == "Off"
            and imd.get("PANSHARPENALGORITHM", "None") == "None"
        )
        first_tile = ""
        # GDAL takes the origin from the IMD, and makes it 0 if that has none, as a Basic product's has not.
        if "MAP_PROJECTED_PRODUCT.ULX" not in imd and dataset.GetGeoTransform(can_return_null=True):
            first_tile = join_path(os.path.dirname(header), _list_tiles(header)[0])
        bands = []
        for index, name in enumerate(names, 1):
            # Radiance, as in EOReader's maxar_product.py, but for the adjustments that no header holds.
            factor = parse_number(imd.get(f"BAND_{name}.ABSCALFACTOR", "")) or 0
            width = parse_number(imd.get(f"BAND_{name}.EFFECTIVEBANDWIDTH", "")) or 0
            scale = factor / width if has_counts and min(factor, width) > 0 else None
            band = ProductBand(index, name, header, index, scale, fill=0, colour=_COLOURS.get(name, ""))
            bands.append(replace(band, uncalibrated=not scale, first_tile=first_tile))
        return bands


def _list_tiles(header: str) -> list[str]:
    return re.findall(r'filename\s*=\s*"([^"]+)"', read_utf8(header), re.IGNORECASE)
