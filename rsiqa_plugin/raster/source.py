"""What to read: a raster's address, and what its owner knows that the file does not say.

An address may hold a key or a password. Reports go to clients and logs into bug reports, so whatever is
shown or stored is redacted first.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Union
from urllib.parse import unquote

from ..core.errors import ParameterError
from ..core.language import tr

_REMOTE = re.compile(
    r"/vsi(curl|s3|gs|az|adls|oss|swift|hdfs|webhdfs)(_streaming)?[/?]|\b(?!vrt:|file:)\w{2,}://(?!/)"
    r"|^(PG|georaster|EEDAI|PLMosaic|PLScenes|DAAS|NGW|WMS|WMTS|WCS|OGCAPI):",
    re.IGNORECASE,
)
_CONNECTION = re.compile(r"[A-Za-z]\w+:(?!//)")
_PRIVATE_NAME = (
    r"[\w.-]*(?:pass|pwd|secret|token|key|auth|cookie|header|sig|credential|user|uid|bearer)[\w.-]*"
)
_VALUE = r"""(?:'(?:\\.|[^'])*'|"[^"]*"|\S*?(?=[,;&]\w+=|\s|$))"""
_CURL_OPTIONS = re.compile(r"/vsicurl(?:\?|/(?=\w+=))([^\"}<|]*)")
# What is removed from any address. Each has its secret as the only group.
_SECRETS = [
    re.compile(pattern, re.IGNORECASE | re.DOTALL)
    for pattern in (
        r"\|credential:([^|]*)",
        rf"\|option:{_PRIVATE_NAME}=([^|]*)",
        r"\s+authcfg=('[^']*'|\w+)",
        r"(?<=://)([^/?\"\s]*|[^/?:@\"\s]*:(?!\d+[/?])[^@\"\s]*)@",
        r"(?<=^georaster:)([^,/@]*[,/][^,@]*)",
        r"<(?:UserPwd|Cookie)>([^<]*)</\w+>",
        rf"<OOI key=\"{_PRIVATE_NAME}\">([^<]*)</OOI>",
    )
]
# The whole query is removed, since a server may take its key under any name.
_QUERY = re.compile(r"(\b(?!vrt:)\w{2,}://[^?\"}<|]*|/vsi(?:s3|gs|az|adls)\w*/[^?\"}<|]*)\?([^\"}<|]*)")
_SETTING = re.compile(rf"(?<=[\s:,;]){_PRIVATE_NAME}\s*=\s*({_VALUE})[\s,;]?", re.IGNORECASE)
# A shorter text, such as the 1 of "v=1", is not a key, and would match all over a message.
_MIN_SECRET_LENGTH = 6
_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"

CloudValues = Union[str, Sequence[float]]


class NoDataRange(NamedTuple):
    """Values of one band to leave out, after scale and offset, both ends included."""

    band: int
    low: float
    high: float


@dataclass(frozen=True)
class Source:
    """A raster to read, with what its file does not say about it.

    Parameters
    ----------
    path : str
        Anything that GDAL opens: a file, a subdataset, a VRT or a /vsi address.
    name : str, optional
        What messages and reports call the raster. By default, the file's name.
    crs : str, optional
        A CRS that replaces the file's, as WKT or a code such as "EPSG:32633".
    nodata_ranges : tuple of (int, float, float), optional
        Values to leave out, each as (band, low, high). Bands count from 1. The limits are in the
        band's units after its scale and offset, and both are included.
    open_options : tuple of str, optional
        Open options for the GDAL driver, each as "KEY=VALUE".
    credentials : tuple of (str, str), optional
        GDAL's configuration keys and their values, such as ("AWS_ACCESS_KEY_ID", "..."). They hold
        only while this raster is opened or read, and only on the thread that does so.
    """

    path: str
    name: str = ""
    crs: str = ""
    nodata_ranges: tuple[NoDataRange, ...] = ()
    open_options: tuple[str, ...] = ()
    credentials: tuple[tuple[str, str], ...] = ()

    @property
    def public_path(self) -> str:
        """`path` with no key, password, user or query: what may be shown or stored."""
        return public_address(self.path)

    @property
    def label(self) -> str:
        """`name`, or else the last part of `public_path`."""
        address = _split_secrets(self.path)[0]
        # QGIS names a layer after the end of its address, which may be a part of the query.
        from_secret = self.name in self.path and self.name not in address
        if self.name and not from_secret:
            return re.sub(r"\?[\w.-]+=.*", "", public_address(self.name))
        inline = re.match(r"\s*<(\w+)", address)
        if inline:
            return inline[1]
        if address.startswith("vrt://"):
            address = address.split("?")[0]
        return escape_name(os.path.basename(address.rstrip("/\\")).replace('"', ""))

    def __repr__(self) -> str:
        name = self.label if self.name else ""
        options = tuple(map(redact_option, self.open_options))
        credentials = tuple((key, "...") for key, _ in self.credentials)
        return (
            f"Source(path={self.public_path!r}, name={name!r}, crs={self.crs!r}, "
            f"nodata_ranges={self.nodata_ranges!r}, open_options={options!r}, credentials={credentials!r})"
        )


@dataclass(frozen=True)
class Area:
    """Polygons to score within. A pixel counts if its centre lies in one of them.

    Parameters
    ----------
    polygons : tuple of bytes or str
        Polygons or multipolygons, as WKB or WKT. Coordinates are in the units of `crs`, with the
        easting or longitude first.
    crs : str, optional
        Their CRS, as WKT or a code such as "EPSG:4326". By default, the raster's.
    """

    polygons: tuple[bytes | str, ...]
    crs: str = ""
    files: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """The file that they were read from, which no output may replace."""


@dataclass(frozen=True)
class Lines:
    """A mosaic's seamlines.

    Parameters
    ----------
    lines : tuple of bytes or str
        Lines as WKB or WKT. A polygon stands for its outline.
    crs : str, optional
        Their CRS, as WKT or a code such as "EPSG:4326". By default, the raster's.
    """

    lines: tuple[bytes | str, ...]
    crs: str = ""


@dataclass(frozen=True)
class Masking:
    """What to leave out, besides a raster's own NoData, mask and alpha.

    Parameters
    ----------
    area : Area or path, optional
        Leave out the pixels whose centres lie outside these polygons.
    nodata : float, optional
        One more value to leave out, as it is stored: before scale and offset. A value that the
        band's type cannot hold is taken to be after them.
    detect_fill : bool, optional
        If true, the default, leave out undeclared fill: a value that lies in solid runs and has a sharp
        step to the imagery, the ringing along a lossy collar, and isolated outliers.
    mask : path or Source, optional
        A raster of pixels to leave out, on any grid. The masks of Landsat, Sentinel-2, Planet, HLS,
        Fmask and OmniCloudMask are decoded, as are cloud probabilities. In a mask of 0 and one other
        value, that value is left out. Any other needs `cloud_values`.
    cloud_values : str or sequence of float, optional
        The stored values of the mask that are cloud, such as "2,3" or the range "40-100". Its other
        values are then clear.
    """

    area: Area | None = None
    nodata: float | None = None
    detect_fill: bool = True
    mask: SourceLike | None = None
    cloud_values: CloudValues = ""

    def __post_init__(self) -> None:
        text = _join_values(self.cloud_values)
        object.__setattr__(self, "cloud_values", text if parse_cloud_values(text) else "")
        if self.area is None or isinstance(self.area, Area):
            return
        from .open.vectors import as_area  # which needs this module, and GDAL

        object.__setattr__(self, "area", as_area(self.area, "AREA"))


SourceLike = Union[Source, str, "os.PathLike[str]"]


def _join_values(values: object) -> str:
    if isinstance(values, Iterable) and not isinstance(values, str):
        return ",".join(map(str, values))
    return "" if values is None else str(values).strip()


def parse_cloud_values(text: str) -> list[tuple[float, float]]:
    """Return the lowest and highest value of each item in a list such as "2, 3, 40-100"."""
    ranges = []
    for item in re.findall(r"[^\s,;\uff0c\u3001]+", re.sub(r"\s*[-\u2013]\s+|\u2013", "-", text)):
        match = re.fullmatch(rf"({_NUMBER})(?:-({_NUMBER}))?", item)
        if not match or float(match[1]) > float(match[2] or match[1]):
            message = tr(
                "CLOUD_VALUES holds {item}, which is no number or rising range; write it as in 2,3 or 0.4-1.",
                item=item,
            )
            raise ParameterError(message, cause="bad_cloud_values", name="CLOUD_VALUES")
        ranges.append((float(match[1]), float(match[2] or match[1])))
    return ranges


def as_source(source: SourceLike) -> Source:
    return source if isinstance(source, Source) else Source(os.fspath(source))


def is_remote(address: str) -> bool:
    return _REMOTE.search(address) is not None


def public_address(address: str) -> str:
    """Return the address with no key, password, user or query."""
    return escape_name(_split_secrets(address)[0])


def escape_name(name: str) -> str:
    r"""Return a file name that any output can hold: a byte that is not UTF-8 is written as in "\xfc"."""
    return re.sub("[\udc80-\udcff]", lambda byte: f"\\x{ord(byte[0]) & 0xFF:02x}", name)


def redact_option(option: str) -> str:
    """Return a "KEY=VALUE" open option, without the value if that is a secret."""
    key, _, value = option.partition("=")
    if re.fullmatch(_PRIVATE_NAME, key.strip(), re.IGNORECASE):
        return f"{key}=..."
    return f"{key}={public_address(value)}"


def find_secrets(address: str) -> list[str]:
    return _split_secrets(address)[1]


def redact_message(message: str, secrets: Iterable[str] = ()) -> str:
    """Return a message without these secrets, or those of any address that it quotes."""
    message = re.sub(r"\S*(://|/vsi)\S*", lambda word: public_address(word[0]), message)
    parts = {part for secret in secrets for part in (secret, *re.split(r"[&=:\s']", secret))}
    parts |= {unquote(part) for part in parts}
    for part in sorted(parts, key=len, reverse=True):
        if len(part) >= _MIN_SECRET_LENGTH:
            message = message.replace(part, "...")
    return escape_name(message)


def _split_secrets(address: str) -> tuple[str, list[str]]:
    """Return the public address, and the secrets that were removed from it."""
    secrets: list[str] = []

    def drop_curl_options(match: re.Match[str]) -> str:
        url = ""
        for option in re.split(r"&(?:amp;)?", match[1]):
            if option.startswith("url="):
                url = unquote(option.removeprefix("url="))
            else:
                secrets.append(option)
        return f"/vsicurl/{url}"

    def drop_secret(match: re.Match[str]) -> str:
        secrets.append(match[1])
        return ""

    def drop_query(match: re.Match[str]) -> str:
        secrets.append(match[2])
        return match[1]

    address = _CURL_OPTIONS.sub(drop_curl_options, address)
    for pattern in _SECRETS:
        address = pattern.sub(drop_secret, address)
    address = _QUERY.sub(drop_query, address)
    # Only in a connection string: a folder may well be called "user=anna".
    if _CONNECTION.match(address):
        address = _SETTING.sub(drop_secret, address).rstrip(" ,;")
    # A source in a VRT's XML.
    address = re.sub(r"(?<=>)PG:[^<]*", lambda match: public_address(match[0]), address)
    return address, secrets
