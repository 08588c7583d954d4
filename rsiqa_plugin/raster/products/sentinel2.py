"""Sentinel-2 SAFE products, at Levels 1C and 2A, and their masks."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...core.errors import ReadError
from ...core.language import tr
from ...core.numerics.arrays import Array
from ..masks.codes import MaskCode, decode_nonzero, to_classes
from ..source import Source
from .product import (
    Product,
    ProductBand,
    Sensor,
    find_element,
    join_path,
    list_paths,
    parse_number,
    read_utf8,
    walk_files,
)

_METADATA = r"MTD_MSIL(1C|2A)\.xml|S2\w_\w{4}_MTD_SAFL(1C|2A)_.*\.xml"
# In the order of the metadata's band_id.
_BANDS = ("B01", "B02", "B03", "B04", "B05", "B06", "B07", "B08", "B8A", "B09", "B10", "B11", "B12")
_MSI = Sensor(
    r"(?<![A-Z0-9])(S2[A-D]?|B8A|SCL|T\d\d[A-Z]{3})(?![A-Z0-9])|sentinel.?2",
    {2: "blue", 3: "green", 4: "red"},
)
NUMBER_OF_8A = 13
_IMAGE_EXTENSION = r"\.(jp2|tiff?)"


def _decode_scl(planes: Array) -> Array:
    """Decode the scene classes: 0 is NoData, 1 defective, 3 cloud shadow, 8 and 9 cloud, 10 cirrus."""
    return to_classes(np.isin(planes[0], (8, 9, 10)), np.isin(planes[0], (0, 1, 3)))


def _is_scl(sample: Array) -> bool:
    """Test for vegetation, soil or water, with another class.

    The codes of Fmask and its like end at 4 or 5, and their clear ground is 0 or 1, which are rare here.
    """
    classes = np.unique(sample[sample != 0])
    has_ground = np.isin(classes, (4, 5, 6)).any() and np.mean(sample[sample != 0] > 3) > 0.5
    is_mostly_classified = np.mean(sample == 0) < 0.5 or len(classes) > 5
    is_land = 1 not in classes and np.isin((4, 5), classes).all()
    is_distinct = is_land or (classes.max() > 5 and np.mean(sample == 1) < 0.1)
    return bool(
        classes.max() <= 11 and len(classes) > 1 and has_ground and is_mostly_classified and is_distinct
    )


class Sentinel2(Product):
    header = _METADATA + r"|manifest\.safe"
    subfolders = "GRANULE|DATASTRIP|AUX_DATA|HTML|rep_info"
    cloud_outlines = r"MSK_CLOUDS_.*\.gml"
    mask_codes = (
        MaskCode("Sentinel-2 SCL", "scl|scene[_ ]classification", _decode_scl, matches_sample=_is_scl),
        # Its first two bands are opaque cloud and cirrus.
        MaskCode("Sentinel-2 MSK_CLASSI", "msk_classi", decode_nonzero, (1, 2), may_be_binary=True),
    )
    mask_names = r"qa60|msk_(cldprb|snwprb|classi|detfoo|qualit)"
    mask_suffixes: ClassVar[Mapping[str, int]] = {"scl": 1}
    ancillary_names = r"scl|aot|wvp|msk|cld|snw|cldprb|snwprb"
    sensors = (_MSI,)

    @classmethod
    def from_path(cls, path: str) -> Product | None:
        folder = os.path.dirname(path)
        headers = list_paths(folder, _METADATA)
        if not headers:
            return None  # Sentinel-1 and Sentinel-3 have a manifest too
        return cls(headers[0], re.sub(r"\.(SAFE|zip)$", "", os.path.basename(folder), flags=re.IGNORECASE))

    @classmethod
    def guess_sensor(cls, band_names: Sequence[str]) -> Sensor | None:
        names = set(re.findall(r"(?<![A-Z0-9])B\d\d(?![A-Z0-9])", " ".join(band_names).upper()))
        # Other missions pad their numbers too: MODIS has seven land bands, and Himawari goes up to 16.
        is_other = names == set(_BANDS[:7]) or not names <= set(_BANDS)
        return _MSI if names - {"B10", "B11"} and not is_other else None

    def list_files(self) -> list[str]:
        files = list_paths(self.folder, self.header + r"|INSPIRE\.xml|S2.*-ql\.jpg")
        for folder in list_paths(self.folder, self.subfolders):
            files += walk_files(folder)
        return files

    @cached_property
    def _granule(self) -> str:
        granules = [
            path for path in list_paths(join_path(self.folder, "GRANULE")) if list_paths(path, "IMG_DATA")
        ]
        if len(granules) > 1:
            message = tr(
                "{name} holds {count} tiles; choose the band files of one, or fetch it as single tiles.",
                name=self.name,
                count=len(granules),
            )
            raise ReadError(message, cause="several_tiles", name=self.name)
        return next(iter(granules), self.folder)

    def _find_image(self, layer: str) -> str:
        """Return a layer's file at its native resolution. Level 2A repeats it on coarser grids."""
        images = join_path(self._granule, "IMG_DATA")
        folders = [images, *list_paths(images, r"R\d0m")]
        if layer == "B01":
            folders.reverse()  # its 20 m copy is upsampled from 60 m
        for folder in folders:
            paths = list_paths(folder, rf"(.*_)?{layer}(_\d0m)?{_IMAGE_EXTENSION}")
            if paths:
                return paths[0]
        return ""

    def bands(self) -> list[ProductBand]:
        xml = read_utf8(self.header_path)
        quantification = parse_number(find_element(xml, "(?:L2A_)?(?:BOA_)?QUANTIFICATION_VALUE"))
        if not quantification:
            message = tr(
                "The metadata of {name} is damaged or incomplete; fetch the product again.", name=self.name
            )
            raise ReadError(message, cause="damaged", name=self.name)
        offsets = dict(re.findall(r'_ADD_OFFSET\s+band_id="(\d+)"\s*>([^<]*)<', xml))
        scale = 1 / quantification
        bands = []
        for band_id, name in enumerate(_BANDS):
            path = self._find_image(name)
            if not path and not re.search(rf"_{name}(_\d0m)?</IMAGE_", xml):
                continue
            number = NUMBER_OF_8A if name == "B8A" else int(name[1:])
            offset = (parse_number(offsets.get(str(band_id), "")) or 0.0) / quantification
            colour = _MSI.colours.get(number, "")
            bands.append(ProductBand(number, name, path, scale=scale, offset=offset, fill=0, colour=colour))
        return bands

    def cloud_mask(self) -> Source | None:
        classes = list_paths(join_path(self._granule, "QI_DATA"), "MSK_CLASSI_B00" + _IMAGE_EXTENSION)
        path = self._find_image("SCL") or next(iter(classes), "")
        return Source(path) if path else None
