"""Reads a ramp from a QGIS style, or from a colour-map text file of QGIS, GDAL or a spreadsheet."""

from __future__ import annotations

import codecs
import os
import re
from html.parser import HTMLParser
from pathlib import Path

from ..errors import RsiqaError
from ..language import tr
from .ramp import EXACT, LINEAR, Colour, Ramp
from .scientific import looks_like_a_path, scientific_ramp, unknown_name
from .stops import HEX, MODES, NUMBER, hex_colour, number_in, ramp_of_stops
from .tables import from_table

_LARGEST_FILE = 8 * 2**20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_ramp(path: str | os.PathLike[str]) -> Ramp:
    """Read a colour ramp from a file, or take a scientific one by its name.

    Parameters
    ----------
    path : str or path-like
        A QGIS .qml style, pseudocolour or paletted, or a colour-map text file; at most 8 MiB.
        Each line of a text file has a value, in the raster's units or as a percentage, and then a
        colour: red, green and blue from 0 to 255 (or all from 0 to 1), or #rrggbb. Lines of colours
        alone give equal steps. The encoding and the separator are detected.
        If no such file exists, a name in any letter case: "jet", "viridis", or "RdBu_r" for RdBu reversed.

    Returns
    -------
    Ramp
        Named after the file, with its values in rising order.

    Raises
    ------
    RsiqaError
        If the name is unknown, or if the file cannot be read, has a line that is not a colour stop,
        or has fewer than two colours.
    """
    if isinstance(path, str) and not (looks_like_a_path(path) or os.path.isfile(path)):
        named = scientific_ramp(path)
        if named is None:
            raise unknown_name(path)
        return named
    name = os.path.basename(path)
    try:
        with Path(path).open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError:
        raise RsiqaError(
            tr(
                "The file {name} in RAMP is missing or unreadable; check its path, or give a ramp's name.",
                name=name,
            )
        ) from None
    text = _decoded(data) if len(data) <= _LARGEST_FILE else ""
    is_xml = text.lstrip().startswith("<")
    ramp = _from_style(name, text) if is_xml else from_table(name, text)
    if len(ramp.colours) < 2:
        raise RsiqaError(
            tr(
                "{name} holds no colour ramp; give a pseudocolour style, or lines of value, red, green "
                "and blue.",
                name=name,
            )
        )
    return ramp


def _decoded(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if data[:200].count(0) > len(data[:200]) / 8:
        # UTF-16 with no mark. The high byte of an ASCII letter is 0, which shows the byte order.
        little_endian = data[1::2].count(0) > data[::2].count(0)
        return data.decode("utf-16-le" if little_endian else "utf-16-be", "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("latin-1")  # only labels and comments can differ


class _Style(HTMLParser):
    """An HTML parser reads the tags that matter, and expands no entities of a hostile file."""

    def __init__(self) -> None:
        super().__init__()
        self.mode = LINEAR
        self.stops: list[tuple[float, Colour]] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = {key: value or "" for key, value in attrs}
        if tag == "colorrampshader":
            self.mode = MODES.get(attributes.get("colorramptype", ""), LINEAR)
        colour = HEX.fullmatch(attributes.get("color", ""))
        value = attributes.get("value", "")
        if tag in ("item", "paletteentry") and colour and NUMBER.fullmatch(value):
            if tag == "paletteentry":
                self.mode = EXACT
            self.stops.append((number_in(value), hex_colour(colour)))


def _from_style(name: str, text: str) -> Ramp:
    style = _Style()
    style.feed(re.sub(r"<!\[.*?\]\]>", "", text, flags=re.DOTALL))
    return ramp_of_stops(name, style.stops, style.mode)
