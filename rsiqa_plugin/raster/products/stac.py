"""STAC items, of versions 1.0 and 1.1, with the eo and raster extensions.

An item is somebody else's text. Only the image files that its assets name are opened, and no link is
followed.
"""

from __future__ import annotations

import json
import os
import re
from contextlib import suppress
from functools import cached_property
from itertools import zip_longest
from typing import Any, NamedTuple
from urllib.parse import unquote, urljoin, urlsplit
from urllib.request import url2pathname

from osgeo import gdal

from ...core.errors import ReadError
from ...core.language import tr
from ..geometry.grid import Grid
from ..open.calls import GdalError, call_remote
from ..open.dataset import open_dataset
from ..source import Source, is_remote
from .bandfolder import (
    PREVIEW_NAMES,
    VENDORS,
    choose_mask,
    cover_same_ground,
    is_layer_name,
    lacks_units,
    number_bands,
    read_grids,
)
from .bandnames import flag_ancillary, has_word, name_colours, parse_band_number
from .product import Product, ProductBand, join_path, join_patterns, list_paths, parse_number, read_utf8

Fields = dict[str, Any]

_ITEM_ADDRESS = re.compile(
    r"(?:/vsicurl/)?(https?://[^?]+(?:\.(?:geo)?json|/items/[^/?.]+)(?:\?.*)?)", re.IGNORECASE
)
_IMAGE_FILE = re.compile(r"\.(tiff?|jp2|j2k|ntf|img|png|jpe?g)$", re.IGNORECASE)
_IMAGE_TYPE = re.compile(r"image/.*(tiff|jp2)")
# So much of an id names the scene, before a catalogue's own ending.
_ID_LENGTH = 25
_MAX_REFLECTED_MICROMETRES = 3
_OBJECT_STORES = {"s3": "/vsis3/", "gs": "/vsigs/", "az": "/vsiaz/"}
_PREVIEW_ROLES = {"thumbnail", "overview", "visual"}
_MASK_ROLES = {"metadata", "cloud", "cloud-shadow", "snow-ice", "saturation", "data-mask", "water-mask"}
# What the key of a resampled or recoded copy adds to its original's.
_COPY_SUFFIX = re.compile(r"([_-](\d+m|jp2))+$")


class _Asset(NamedTuple):
    key: str
    file_name: str
    path: str
    """Empty if the file is not there, or at no address that is read."""
    roles: set[str]
    bands: list[Fields]
    """Each band's fields, without the prefixes of their extensions."""
    is_image: bool

    @property
    def is_preview(self) -> bool:
        return bool(self.roles & _PREVIEW_ROLES) or has_word(self.key, PREVIEW_NAMES)

    @property
    def is_ancillary(self) -> bool:
        file_words = re.split(r"[_.]", self.file_name)[:-1]
        endings = ["_".join(file_words[-count:]) for count in (1, 2)]
        return bool(self.roles & _MASK_ROLES) or any(map(is_layer_name, [self.key, *endings]))

    @property
    def band_names(self) -> set[str]:
        return {str(band["name"]) for band in self.bands if band.get("name")}

    @property
    def is_spectral(self) -> bool:
        has_wavelength = any(band.get("common_name") or band.get("center_wavelength") for band in self.bands)
        named = [self.key, *self.band_names]
        is_named = any(map(parse_band_number, named)) or any(name_colours(named, "", ()))
        return has_wavelength or is_named or "reflectance" in self.roles or self.key == "nir"


class _Layer(NamedTuple):
    """One band of an asset."""

    name: str
    asset: _Asset
    number: int
    fields: Fields
    lacks_units: bool

    @property
    def code(self) -> str:
        """The name that holds the mission's band number. Some catalogues give it only in the file's."""
        return self.name if parse_band_number(self.name) else self.asset.file_name


class Stac(Product):
    header = r".+\.(geo)?json"

    def __init__(self, header: str, item: Fields) -> None:
        name = re.sub(r"[/\\]", "_", str(item.get("id") or os.path.splitext(Source(header).label)[0]))
        super().__init__(header, name)
        self._item = item

    @classmethod
    def from_path(cls, path: str) -> Product | None:
        item = _parse_item(read_utf8(path))
        if item is None:
            return None
        product = cls(path, item)
        if not product._imagery:
            return None
        # The assets of some items are tiles, which are images of their own.
        return product if cover_same_ground(read_grids(product._list_local_imagery())) else None

    @classmethod
    def from_address(cls, address: str) -> Product | None:
        """Return the item at a web address. If it cannot be fetched, opening it as a raster says why."""
        match = _ITEM_ADDRESS.fullmatch(address)
        # An API serves no ranges, and a file server may serve nothing else.
        for handler in ("/vsicurl_streaming/", "/vsicurl/") if match else ():
            with suppress(GdalError):
                item = _fetch_item(handler + address.removeprefix("/vsicurl/"))
                if item is not None:
                    product = cls(address, item)
                    return product if product._imagery else None
        return None

    def _list_local_imagery(self) -> list[str]:
        return [asset.path for asset in self._imagery if asset.path and not is_remote(asset.path)]

    def find_whole(self) -> Product:
        """Return the vendor's product that this item came with, whose own metadata says more."""
        from .detection import PRODUCT_TYPES, detect_product  # which lists this class

        pattern = join_patterns(vendor.header for vendor in PRODUCT_TYPES if vendor is not Stac)
        headers = list_paths(self.folder, pattern)
        own_files = {self.header_path, *self._list_local_imagery()}
        scene = self.name[:_ID_LENGTH]
        # In a folder of many scenes, only the item's own are worth opening.
        named = [header for header in headers if scene in os.path.basename(header) or header in own_files]
        for product in filter(None, map(detect_product, named or headers[:2])):
            if not isinstance(product, Stac) and own_files.intersection(product.list_files()):
                return product.find_whole()
        return self

    @cached_property
    def _assets(self) -> list[_Asset]:
        assets = []
        for key, fields in self._item["assets"].items():
            if not isinstance(fields, dict) or not isinstance(fields.get("href"), str):
                continue
            with suppress(ValueError):  # no address at all
                href = fields["href"].replace("\\", "/")
                file_name = unquote(urlsplit(href).path).rsplit("/", 1)[-1]
                is_image = bool(_IMAGE_FILE.search(file_name) or _IMAGE_TYPE.match(str(fields.get("type"))))
                roles = set(map(str, _as_list(fields.get("roles"))))
                path = self._locate(href, file_name)
                assets.append(_Asset(key, file_name, path, roles, _merge_bands(fields), is_image))
        return assets

    def _locate(self, href: str, file_name: str) -> str:
        """Return GDAL's path for an asset. A copy that was downloaded beside the item comes first."""
        if is_remote(self.header_path):
            # So that an item on a server names no local file.
            return _to_remote_path(urljoin(self.header_path.removeprefix("/vsicurl/"), href))
        address = urlsplit(href)
        if not address.netloc:
            local = url2pathname(address.path) if address.scheme == "file" else href
            for name in (local, unquote(local)):
                path = join_path(self.folder, name.removeprefix("./"))
                if self._exists(path):
                    return path
        copy = join_path(self.folder, file_name)
        # A name with no date in it, such as B04.tif, may be that of another item's file.
        if self._exists(copy) and (re.search(r"\d{6}", file_name) or self._is_alone):
            return copy
        return _to_remote_path(href)

    def _exists(self, path: str) -> bool:
        if not self.folder.startswith("/vsi"):
            return os.path.isfile(path)
        status = None if is_remote(path) else gdal.VSIStatL(path)
        return status is not None and not status.IsDirectory()

    @cached_property
    def _is_alone(self) -> bool:
        others = (path for path in list_paths(self.folder, self.header) if path != self.header_path)
        return not any(_parse_item(read_utf8(path)) for path in others)

    @cached_property
    def _imagery(self) -> list[_Asset]:
        """The assets to score: the spectral ones, or else the other data, or else the visual ones."""
        images = [asset for asset in self._assets if asset.is_image and not asset.is_ancillary]
        data = [asset for asset in images if not asset.is_preview]
        visual = [asset for asset in images if "visual" in (asset.key, *asset.roles)]
        chosen = [asset for asset in data if asset.is_spectral] or data or visual
        read_names = {name for asset in chosen for name in asset.band_names}
        # A band in a format that is not read counts as missing, so that the rest cannot pass for the whole.
        chosen += [
            asset._replace(path="")
            for asset in self._assets
            if chosen and asset.is_spectral and not (asset.is_image or asset.is_ancillary or asset.is_preview)
            if not (asset.band_names and asset.band_names <= read_names)
        ]
        originals: dict[str, _Asset] = {}
        for asset in sorted(chosen, key=lambda asset: (not asset.path, len(asset.key), asset.key)):
            originals.setdefault(_COPY_SUFFIX.sub("", asset.key), asset)
        return [asset for asset in chosen if asset in originals.values()]

    def list_files(self) -> list[str]:
        # An image that is none of these, such as an index, is left to be checked by itself.
        keys = {_COPY_SUFFIX.sub("", asset.key) for asset in self._imagery}
        return [
            self.header_path,
            *(
                asset.path
                for asset in self._assets
                if asset.path and not is_remote(asset.path)
                if _COPY_SUFFIX.sub("", asset.key) in keys or asset.is_preview or asset.is_ancillary
            ),
        ]

    def bands(self) -> list[ProductBand]:
        return self._bands

    @cached_property
    def _bands(self) -> list[ProductBand]:
        layers = self._list_layers()
        properties = self._item["properties"]
        scene = f"{self.name} {properties.get('platform')} {properties.get('constellation')}"
        kinds = [str(layer.fields.get("common_name") or layer.name) for layer in layers]
        colours = name_colours(kinds, scene, VENDORS)
        is_ancillary = flag_ancillary(kinds, scene, VENDORS)
        # Earth Search takes the offset off its pixels and still lists it (cirrus-earth-search, issue 21).
        has_offset = not any(
            key.endswith(":boa_offset_applied") and value is True for key, value in properties.items()
        )
        bands = []
        numbers = number_bands([layer.code for layer in layers])
        for position, layer in enumerate(layers):
            # The raster extension: the value is the scale times the stored value, plus the offset.
            scale, offset, fill, wavelength = (
                parse_number(str(layer.fields.get(key)))
                for key in ("scale", "offset", "nodata", "center_wavelength")
            )
            # The wavelength overrules the name: MODIS's items call their band at 1.24 micrometres lwir12.
            is_sunlight = 0 < (wavelength or 0) < _MAX_REFLECTED_MICROMETRES
            bands.append(
                ProductBand(
                    numbers[position],
                    layer.name,
                    layer.asset.path,
                    layer.number,
                    scale=scale or (1.0 if offset else None),
                    offset=(offset or 0.0) if has_offset else 0.0,
                    fill=fill,
                    colour=colours[position],
                    reflective=is_sunlight or not is_ancillary[position] or all(is_ancillary),
                    uncalibrated=layer.lacks_units and not (scale or offset),
                )
            )
        if self._mask is not None and not self._mask.path:  # so that its absence is reported
            bands.append(ProductBand(0, self._mask.key, "", reflective=False))
        return bands

    def _list_layers(self) -> list[_Layer]:
        layers = []
        grids = []
        for asset in self._imagery:
            count = len(asset.bands) or 1
            dataset = None
            if asset.path:
                # The file decides, so that a band which the item does not describe is still scored.
                dataset = open_dataset(Source(asset.path))
                grids.append(Grid.from_dataset(dataset, ""))
                count = dataset.RasterCount
            for index, fields in enumerate([*asset.bands, *[{}] * count][:count], 1):
                name = fields.get("name") or fields.get("common_name") or (asset.key if count == 1 else "")
                is_raw = dataset is not None and lacks_units(dataset, index)
                layers.append(_Layer(str(name), asset, index, fields, is_raw))
        if not cover_same_ground(grids):
            message = tr(
                "The assets of {name} cover different ground, so they are not one image; "
                "give them one by one.",
                name=self.name,
            )
            raise ReadError(message, cause="several_tiles", name=self.name)
        return layers

    @cached_property
    def _mask(self) -> _Asset | None:
        masks = {
            f"{asset.key} ({asset.file_name})": asset
            for asset in self._assets
            if asset.is_image and asset.is_ancillary
        }
        asset = masks.get(choose_mask(masks))
        if asset is None or not has_word(asset.key, "cloud[_-]?mask"):
            return asset
        # A mask of no known code is read as cloud wherever it is not 0, so its classes must say that.
        classes = [entry for band in asset.bands for entry in _as_list(band.get("classes"))]
        nonzero = [entry for entry in classes if isinstance(entry, dict) and entry.get("value")]
        return None if "clear" in str(nonzero).lower() else asset

    def cloud_mask(self) -> Source | None:
        mask = self._mask
        return Source(mask.path, f"{mask.key} ({mask.file_name})") if mask and mask.path else None


def _fetch_item(address: str) -> Fields | None:
    return _parse_item(call_remote(Source(address), lambda: read_utf8(address), opening=True))


def _parse_item(text: str) -> Fields | None:
    """Return the item in a JSON text, or None if it is something else."""
    try:
        item = json.loads(text.lstrip("\ufeff")) if '"stac_version"' in text else None
    except (ValueError, RecursionError):
        return None
    if not isinstance(item, dict) or item.get("type") != "Feature":
        return None
    return item if all(isinstance(item.get(key), dict) for key in ("assets", "properties")) else None


def _to_remote_path(href: str) -> str:
    """Return GDAL's path for a web or object store address, and an empty string for anything else."""
    scheme, _, rest = href.partition("://")
    if scheme.lower() in ("http", "https"):
        return "/vsicurl/" + href.replace(" ", "%20")
    return _OBJECT_STORES[scheme] + rest if scheme in _OBJECT_STORES else ""


def _as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def _merge_bands(asset: Fields) -> list[Fields]:
    """Merge STAC 1.0's lists of bands. In 1.1 there is one, and what all bands share is on the asset."""
    lists = [_as_list(asset.get(key)) for key in ("bands", "eo:bands", "raster:bands")]
    bands = []
    for parts in list(zip_longest(*lists)) or [()]:
        items = (item for part in (asset, *parts) if isinstance(part, dict) for item in part.items())
        bands.append({key.split(":")[-1]: value for key, value in items})
    return bands
