"""Reads a ramp from the text of a colour table, as QGIS, GDAL, GRASS or a spreadsheet writes it."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from ..errors import RsiqaError
from ..language import tr
from .columns import in_usual_order
from .ramp import DISCRETE, LINEAR, STEPS, Ramp
from .stops import HEX, MODES, NUMBER, hex_colour, number_in, ramp_of_stops

# A line of one hex colour, or one that starts with a spreadsheet's error in any language, or its ####.
_NOT_A_COMMENT = re.compile(
    HEX.pattern + r"""$|#(N/?[ADV]\b|[\xa1\xbf]?[\w/]+[!?](?! [^\W\d])|#+["']?[,;\t])""",
    re.IGNORECASE,
)
# Three levels as fields of their own, or a hex colour, whatever stands in the value's place.
_COLOUR_AFTER_A_FIELD = re.compile(
    r"""(([,;|\t]) ?["']?[\d.]+["']?)(\2 ?["']?[\d.,]+["']?){2}|^\S+( [\d.,]+){3}( |$)|.#[0-9a-f]{6}\b""",
    re.IGNORECASE,
)
# GDAL's and GRASS's entries for NoData and for values off the ramp.
_NOT_A_STOP = ("nv", "nan", "nodata", "default", "end")
# The fields of a line that follow its value, red, green and blue.
_ALPHA = 4
_LABEL = 5


@dataclass(frozen=True)
class _Line:
    number: int
    text: str
    fields: list[str]
    """Its leading numbers, with a hex colour as three."""
    by_commas: bool


def from_table(name: str, text: str) -> Ramp:
    lines: list[_Line] = []
    mode = LINEAR
    for number, raw in enumerate(in_usual_order(text.splitlines()), 1):
        content = _cleaned(raw)
        bare = content.strip("\"',;\t ")
        if not bare or _is_comment(bare):
            continue
        declared = re.match(r"INTERPOLATION\W+(\w+)", bare.upper())
        line = _split(number, content)
        if declared and declared[1] in MODES:
            mode = MODES[declared[1]]
        elif line.fields:
            lines.append(line)
        elif _first_word(bare) in _NOT_A_STOP:
            continue
        elif declared or lines or _looks_like_a_stop(bare):
            raise _bad_line(name, line)  # a title or a header may only stand above the stops
    if not lines:
        return Ramp(name, ())
    return _ramp_of(name, lines, mode)


def _cleaned(line: str) -> str:
    """With plain single spaces and minus signs, and without byte-order or end-of-file marks."""
    line = re.sub("[\ufeff\x1a]", "", line)
    line = re.sub(" +", " ", unicodedata.normalize("NFKC", line))  # also full-width digits and commas
    return line.replace("\u2212", "-").strip()


def _is_comment(text: str) -> bool:
    if text.startswith("#"):
        return not _NOT_A_COMMENT.match(text)
    return text.startswith(("//", "!", "```"))


def _first_word(text: str) -> str:
    return re.split(r"\W", text.lower())[0]


def _looks_like_a_stop(text: str) -> bool:
    """Whether it has a colour, or too many numbers and too few words to be a title."""
    if _COLOUR_AFTER_A_FIELD.search(text):
        return True
    numbers = re.findall(r"\b\d+\b", text)
    words = re.findall(r"[^\W\d]{3,}", text)
    return len(numbers) >= 3 and len(words) <= 1


def _split(number: int, content: str) -> _Line:
    """By the first separator that gives a stop. A comma comes last, since it may be a decimal one."""
    for separator in ("\t", ";", "|", " ", ":", ","):
        parts = next(csv.reader([content.replace("\0", "")], delimiter=separator, skipinitialspace=True))
        fields = _leading_numbers(parts)
        if len(fields) >= 3 and not any(field.endswith(",") for field in fields):
            return _Line(number, content, fields, by_commas=separator == ",")
    return _Line(number, content, [], by_commas=False)


def _leading_numbers(parts: list[str]) -> list[str]:
    fields: list[str] = []
    for raw in parts:
        part = raw.strip().strip("'")
        colour = HEX.fullmatch(part)
        if colour:
            fields += map(str, hex_colour(colour))
        elif re.fullmatch(r"\d+(:\d+){2,3}", part):  # red:green:blue, as GRASS writes it
            fields += part.split(":")
        elif NUMBER.fullmatch(part):
            fields.append(part)
        elif part or fields:  # only empty parts before the first number are skipped
            break
    return fields


def _bad_line(name: str, line: _Line) -> RsiqaError:
    return RsiqaError(
        tr(
            "Line {number} of {name} ('{text}') is not a colour stop; "
            "write a value, then red, green and blue from 0 to 255, and use a decimal point where commas "
            "separate them.",
            number=line.number,
            name=name,
            text="".join(filter(str.isprintable, line.text.replace("\t", " ")))[:60],
        )
    )


def _ramp_of(name: str, lines: list[_Line], mode: str) -> Ramp:
    has_values = any(len(line.fields) > 3 for line in lines)
    relative = lines[0].fields[0].endswith("%")
    colour_fields = slice(1, 4) if has_values else slice(0, 3)
    channels = [[number_in(field) for field in line.fields[colour_fields]] for line in lines]
    from_0_to_1 = all(max(levels) <= 1 for levels in channels)
    scale = 255 if from_0_to_1 else 1
    indents = [len(line.text) - len(line.text.lstrip(",;")) for line in lines]
    stops = []
    for line, levels, indent in zip(lines, channels, indents):
        if indent > min(indents):  # its value is an empty cell
            raise _bad_line(name, line)
        if not _is_colour(levels, from_0_to_1) or line.fields[0].endswith("%") != relative:
            raise _bad_line(name, line)
        value = number_in(line.fields[0])
        if math.isinf(value) and mode != DISCRETE:
            raise _bad_line(name, line)
        if relative:
            value /= 100
        red, green, blue = (round(level * scale) for level in levels)
        stops.append((value, (red, green, blue)))
    _check_no_split_numbers(name, lines)
    if not has_values:
        return Ramp(name, tuple(colour for _, colour in stops), mode=STEPS)
    return ramp_of_stops(name, stops, mode, relative=relative)


def _is_colour(levels: list[float], from_0_to_1: bool) -> bool:
    if len(levels) != 3 or not all(0 <= level <= 255 for level in levels):
        return False
    return from_0_to_1 or all(level % 1 == 0 for level in levels)


def _check_no_split_numbers(name: str, lines: list[_Line]) -> None:
    """Refuse a value such as 1,5 where commas also separate the fields.

    It splits in two and moves every field along, so blue is read as alpha and alpha as the label.
    """
    suspects = [line for line in lines if line.by_commas and re.match(r"[-+]?\d+,\d", line.text)]
    alphas = Counter(_field(line, _ALPHA) for line in lines)
    usual = _usual_alpha(alphas)
    # One or two transparent stops among opaque ones are taken to be meant.
    few_transparent = usual == "255" and alphas["0"] <= 2 and len(alphas) == 2
    for line in suspects:
        alpha = _field(line, _ALPHA)
        alpha_as_label = _field(line, _LABEL) == "255" and line.fields[0] != "255"
        alpha_expected = alpha == usual or (alpha == "0" and few_transparent)
        if alpha_as_label or not alpha_expected or usual == "0":
            raise _bad_line(name, line)


def _field(line: _Line, index: int) -> str:
    return line.fields[index] if index < len(line.fields) else ""


def _usual_alpha(alphas: Counter[str]) -> str:
    """Empty if any line has no alpha."""
    if "" in alphas:
        return ""
    if "255" in alphas:
        return "255"
    commonest, _ = alphas.most_common(1)[0]
    return commonest
