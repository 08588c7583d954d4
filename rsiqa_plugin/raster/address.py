"""Addresses without their secrets. Reports go to clients, and logs into bug reports."""

from __future__ import annotations

import re
from collections.abc import Iterable
from urllib.parse import unquote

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
# The whole query goes, since no list has every name under which a server takes a key.
_QUERY = re.compile(r"(\b(?!vrt:)\w{2,}://[^?\"}<|]*|/vsi(?:s3|gs|az|adls)\w*/[^?\"}<|]*)\?([^\"}<|]*)")
_SETTING = re.compile(rf"(?<=[\s:,;]){_PRIVATE_NAME}\s*=\s*({_VALUE})[\s,;]?", re.IGNORECASE)
# A shorter text, such as the 1 of "v=1", is no key, and would be found all over a message.
_SHORTEST_SECRET = 6


def is_remote(address: str) -> bool:
    return _REMOTE.search(address) is not None


def public_address(address: str) -> str:
    """With no key, password, user or query."""
    return _parted(address)[0]


def public_option(option: str) -> str:
    """An open option as "KEY=VALUE", without the value if that is a secret."""
    key, _, value = option.partition("=")
    if re.fullmatch(_PRIVATE_NAME, key.strip(), re.IGNORECASE):
        return f"{key}=..."
    return f"{key}={public_address(value)}"


def secrets_in(address: str) -> list[str]:
    return _parted(address)[1]


def scrubbed(message: str, secrets: Iterable[str] = ()) -> str:
    """A message of GDAL's or of a server's without these secrets, nor those of any address that it quotes."""
    message = re.sub(r"\S*(://|/vsi)\S*", lambda word: public_address(word[0]), message)
    parts = {part for secret in secrets for part in (secret, *re.split(r"[&=:\s']", secret))}
    parts |= {unquote(part) for part in parts}
    for part in sorted(parts, key=len, reverse=True):
        if len(part) >= _SHORTEST_SECRET:
            message = message.replace(part, "...")
    return message


def _parted(address: str) -> tuple[str, list[str]]:
    """The public address, and what was taken out of it."""
    secrets: list[str] = []

    def plain_url(match: re.Match[str]) -> str:
        url = ""
        for option in re.split(r"&(?:amp;)?", match[1]):
            if option.startswith("url="):
                url = unquote(option.removeprefix("url="))
            else:
                secrets.append(option)
        return f"/vsicurl/{url}"

    def nothing(match: re.Match[str]) -> str:
        secrets.append(match[1])
        return ""

    def no_query(match: re.Match[str]) -> str:
        secrets.append(match[2])
        return match[1]

    address = _CURL_OPTIONS.sub(plain_url, address)
    for pattern in _SECRETS:
        address = pattern.sub(nothing, address)
    address = _QUERY.sub(no_query, address)
    # Only in a connection string: a folder may well be called "user=anna".
    if _CONNECTION.match(address):
        address = _SETTING.sub(nothing, address).rstrip(" ,;")
    # A source in a VRT's XML.
    address = re.sub(r"(?<=>)PG:[^<]*", lambda match: public_address(match[0]), address)
    return address, secrets
