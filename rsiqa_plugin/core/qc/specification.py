"""Parses a specification: limits for the scores and the ordered format, as `key = value` lines."""

from __future__ import annotations

import difflib
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from ..errors import ParameterError
from ..language import phrase, tr
from .faults import INDICATORS, Side
from .requirement import Requirement

SHIPPED = ("standard", "jrc")
_NO_BASE = "none"
LOSSLESS = "lossless"
LOSSLESS_METHODS = ("none", "deflate", "lzw", "zstd", "lzma", "packbits")
_COMPRESSIONS = (LOSSLESS, *LOSSLESS_METHODS, "lerc", "jpeg", "jpeg2000", "webp", "jxl")
_SYNONYMS = {"byte": "uint8", "zip": "deflate", "uncompressed": "none", "true": "yes", "false": "no"}
_STORAGE_KEYS = ("file_name", "layout", "compression", "nodata", "overviews")
_FORMAT_KEYS = ("crs", "pixel_size", "bands", "type", *_STORAGE_KEYS)
_KEYS = ("name", "based_on", *_FORMAT_KEYS, *INDICATORS)
_TYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64")
# A name may be "Lot #3".
_COMMENT_MARKS = {"name": r"\s#\s", "file_name": r"\s#"}
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_QUANTITY = rf"(?P<number>{_NUMBER.pattern}) ?(?P<unit>%|[a-z][a-z -]*)?"
_METRES_BY_UNIT = {
    "m|met(er|re)s?": 1,
    "cm|centimet(er|re)s?": 0.01,
    "mm|millimet(er|re)s?": 0.001,
    "ft|foot|feet": 0.3048,
    "us[ -]?(survey )?(ft|foot|feet)|ftus": 1200 / 3937,
    "in|inch(es)?": 0.0254,
}
SCORES_IN_METRES = ("RMSE_H", "CE90")
SCORES_IN_PIXELS = ("BLUR_SIGMA", "LOCAL_BLUR", "BAND_SHIFT")
_LENGTHS = (*SCORES_IN_METRES, *SCORES_IN_PIXELS, "EFFECTIVE_PIXEL")


@dataclass(frozen=True)
class OrderedFormat:
    """The format that was ordered. An empty field is not checked."""

    crs: str = ""
    pixel_size: float | None = None
    bands: int | None = None
    data_type: str = ""
    """As numpy names it."""
    allows_smaller_pixels: bool = False
    in_metres: bool = False
    """If false, the pixel size is in map units."""
    crs_location: str = field(default="", compare=False)
    """The file and line of `crs`, for a later error: only GDAL can tell that a code is unknown."""
    file_name: tuple[str, ...] = ()
    """Patterns, of which one must match."""
    layout: str = ""
    compression: tuple[str, ...] = ()
    nodata: str = ""
    """A number, "nan" or "none"."""
    overviews: str = ""
    """Either "yes" or "no"."""

    @property
    def has_storage(self) -> bool:
        """Whether anything is ordered that only the file itself can tell."""
        return bool(self.layout or self.compression or self.nodata or self.overviews)


@dataclass(frozen=True)
class Specification:
    name: str
    requirements: tuple[Requirement, ...]
    ordered: OrderedFormat = field(default_factory=OrderedFormat)
    text: str = ""
    """The source text, which a job carries to its worker."""


class _Entry(NamedTuple):
    """One `key = value` line."""

    key: str
    value: str
    location: str
    """The file and line, which open an error message."""

    @property
    def normalised(self) -> str:
        """The value in lower case, with single spaces."""
        return " ".join(self.value.lower().split())

    def make_error(self, cause: str, template: str, **fields: str) -> ParameterError:
        reason = tr(template, key=self.key[:60], **fields)
        return ParameterError(f"{self.location}: {reason}", cause=cause, name=self.key)

    def make_value_error(self, example: str) -> ParameterError:
        template = phrase('"{value}" is not a valid value for {key}; write it like "{key} = {example}".')
        return self.make_error("bad_value", template, value=self.value[:60], example=example)


def load_shipped_specification(name: str) -> Specification:
    """Return one of the `SHIPPED` specifications."""
    return parse_specification(_read_shipped_text(name), name)


def parse_specification(text: str, name: str, file_name: str = "") -> Specification:
    """Parse a specification. `name` serves if the text has none, and in errors if there is no `file_name`."""
    file_name = file_name or name
    entries = _parse_entries(text, file_name)
    if not entries:
        message = tr('{file} sets nothing; add a line such as "BLUR_SIGMA = fail over 1.5".', file=file_name)
        raise ParameterError(message, cause="empty_specification", name=file_name)
    base = _find_base(entries.get("based_on"), text)
    by_key: dict[str, Requirement | None] = {inherited.key: inherited for inherited in base.requirements}
    ordered = base.ordered
    is_standard = text == _read_shipped_text("standard")
    for key, entry in entries.items():
        if key in INDICATORS:
            location = "" if is_standard else entry.location
            by_key[key] = None if entry.normalised == "off" else _parse_requirement(entry, location)
        elif key in _FORMAT_KEYS:
            ordered = _update_format(ordered, entry)
    requirements = tuple(filter(None, by_key.values()))
    if not requirements and ordered == OrderedFormat():
        message = tr('{file} checks nothing; add a limit, or "based_on = standard".', file=file_name)
        raise ParameterError(message, cause="no_checks", name=file_name)
    title = entries["name"].value if "name" in entries else ""
    return Specification(title or name, requirements, ordered, text)


def _read_shipped_text(name: str) -> str:
    return (Path(__file__).with_name("specifications") / f"{name}.txt").read_text(encoding="utf-8")


def _find_base(entry: _Entry | None, text: str) -> Specification:
    """Return what to inherit from: by default the standard, so that a short file still checks every fault."""
    name = "standard" if entry is None else _parse_choice(entry, (*SHIPPED, _NO_BASE))
    if name == _NO_BASE or text == _read_shipped_text(name):
        return Specification("", ())
    return load_shipped_specification(name)


def _parse_entries(text: str, file_name: str) -> dict[str, _Entry]:
    entries: dict[str, _Entry] = {}
    for line_number, raw_line in enumerate(re.split(r"\r*\n|\r", text), 1):
        # Chinese keyboards type full-width signs, and pasted text brings invisible ones.
        line = re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFKC", raw_line)).strip()
        if not line or line.startswith("#"):
            continue
        key, equals, value = line.partition("=")
        location = tr("{file}, line {line}", file=file_name, line=line_number)
        entry = _Entry(key.strip(), value.strip(), location)
        if not equals or not entry.key:
            template = phrase('this is not "key = value"; correct it, or put # before a comment.')
            raise entry.make_error("bad_line", template)
        key = _match_key(entry)
        if key in entries:
            template = phrase("{key} is given twice; keep one line, with all its limits.")
            raise entry.make_error("repeated_key", template)
        value = re.split(_COMMENT_MARKS.get(key, "#"), value)[0].strip()
        entries[key] = _Entry(key, re.sub(r"""^(["'])(.*)\1$""", r"\2", value), location)
    return entries


def _match_key(entry: _Entry) -> str:
    """Return the key in its canonical spelling."""
    canonical = {key.lower(): key for key in _KEYS}
    typed = re.sub(r"[\s-]+", "_", entry.key.lower())
    if typed in canonical:
        return canonical[typed]
    alike = [key for key in canonical if key.startswith(typed)]
    alike += difflib.get_close_matches(typed, canonical, 1, 0.75)
    is_limit = re.search(r"\b(fail|review|over|under)\b|%", entry.normalised)
    if canonical[alike[0]] in INDICATORS if alike else is_limit:
        template = phrase('"{key}" is not a key; the scores that take a limit are {keys}.')
        keys = sorted(INDICATORS)
    else:
        template = phrase('"{key}" is not a key; the keys other than scores are {keys}.')
        keys = [key for key in _KEYS if key not in INDICATORS]
    raise entry.make_error("unknown_key", template, keys=", ".join(keys))


def _parse_requirement(entry: _Entry, location: str) -> Requirement:
    _check_commas(entry)
    is_bad_when_low = INDICATORS[entry.key].bad_side is Side.LOW
    example = "fail under 0.3, review under 0.5" if is_bad_when_low else "fail over 0.5, review over 0.2"
    limits: dict[str, float] = {}
    are_lengths = set()
    for clause in re.split("[,;]", entry.normalised.rstrip(",;")):
        match = re.fullmatch(rf"((?:fail|review) (?:over|under)) {_QUANTITY}", clause.strip())
        if not match or not _is_number(match["number"]) or match[1] in limits:
            raise entry.make_value_error(example)
        _check_side(entry, match[1])
        metres = _convert_to_metres(match) if entry.key in _LENGTHS else None
        are_lengths.add(metres is not None)
        limits[match[1]] = _parse_limit(entry, match["number"], match["unit"]) if metres is None else metres
    if len(are_lengths) > 1:
        template = phrase("only some limits of {key} have a unit of length; give each one.")
        raise entry.make_error("mixed_units", template)
    requirement = Requirement(
        entry.key,
        lowest=limits.get("fail under"),
        highest=limits.get("fail over"),
        review_under=limits.get("review under"),
        review_over=limits.get("review over"),
        location=location,
        in_metres=any(are_lengths),
    )
    _check_order(entry, requirement)
    return requirement


def _check_side(entry: _Entry, rule: str) -> None:
    """Refuse a limit on the good side of a score, which would pass every bad image."""
    bad_side = INDICATORS[entry.key].bad_side
    expected = "under" if bad_side is Side.LOW else "over"
    if bad_side is not Side.BOTH and not rule.endswith(expected):
        template = phrase('"{kind}" would stop the better images; {key} takes "{side}".')
        raise entry.make_error("wrong_side", template, kind=rule, side=expected)


def _convert_to_metres(quantity: re.Match[str]) -> float | None:
    """Return None unless the quantity has a unit of length."""
    for names, metres in _METRES_BY_UNIT.items():
        if re.fullmatch(names, quantity["unit"] or ""):
            return float(f"{float(quantity['number']) * metres:.12g}")
    return None


def _parse_limit(entry: _Entry, number: str, unit: str | None) -> float:
    is_percent = unit == "%"
    is_in_pixels = entry.key in (*SCORES_IN_PIXELS, "RMSE_PIXELS") and unit in ("px", "pixel", "pixels")
    if unit and not (is_percent or is_in_pixels):
        template = phrase('{key} does not take "{unit}"; write its limit without it.')
        if entry.key in _LENGTHS:
            template = phrase('{key} does not take "{unit}"; write its limit in m, cm, mm, ft, us-ft or in.')
        elif entry.key == "RMSE_PIXELS":
            template = phrase('{key} does not take "{unit}"; limit a length on the ground as RMSE_H.')
        raise entry.make_error("bad_unit", template, unit=unit[:60])
    is_fraction = INDICATORS[entry.key].is_fraction
    if is_percent and not is_fraction:
        raise entry.make_error(
            "not_a_fraction", phrase("{key} is not a fraction; write its limit without %.")
        )
    limit = float(number) / (100 if is_percent else 1)
    # No fraction exceeds 1, so whoever writes a bare 1 means 1 %.
    if is_fraction and (limit > 1 or (limit == 1 and not is_percent)):
        template = phrase("{key} is a fraction under 1; write a tenth as 0.1 or as 10 %.")
        raise entry.make_error("fraction_too_large", template)
    return limit


def _check_order(entry: _Entry, requirement: Requirement) -> None:
    pairs = (requirement.lowest, requirement.review_under), (requirement.review_over, requirement.highest)
    if any(low is not None and high is not None and low > high for low, high in pairs):
        template = phrase("the limit for review lies beyond the one for failing; swap them.")
        raise entry.make_error("swapped_limits", template)
    lower = [limit.value for limit in requirement.limits if not limit.is_upper]
    upper = [limit.value for limit in requirement.limits if limit.is_upper]
    if lower and upper and max(lower) > min(upper):
        template = phrase('no image can pass these limits; put those with "under" below those with "over".')
        raise entry.make_error("impossible_limits", template)


def _update_format(ordered: OrderedFormat, entry: _Entry) -> OrderedFormat:
    is_off = entry.normalised == "off"
    if entry.key == "crs":
        return replace(ordered, crs="" if is_off else _parse_crs(entry), crs_location=entry.location)
    if entry.key == "bands":
        return replace(ordered, bands=None if is_off else _parse_band_count(entry))
    if entry.key == "type":
        return replace(ordered, data_type="" if is_off else _parse_choice(entry, _TYPES))
    if entry.key == "file_name":
        return replace(ordered, file_name=() if is_off else tuple(part.value for part in _split_list(entry)))
    if entry.key == "layout":
        return replace(ordered, layout="" if is_off else _parse_choice(entry, ("COG", "tiled")))
    if entry.key == "compression":
        methods = (_parse_choice(part, _COMPRESSIONS) for part in _split_list(entry))
        return replace(ordered, compression=() if is_off else tuple(methods))
    if entry.key == "nodata":
        return replace(ordered, nodata="" if is_off else _parse_nodata(entry))
    if entry.key == "overviews":
        return replace(ordered, overviews="" if is_off else _parse_choice(entry, ("yes", "no")))
    size, allows_smaller, in_metres = (None, False, False) if is_off else _parse_pixel_size(entry)
    return replace(ordered, pixel_size=size, allows_smaller_pixels=allows_smaller, in_metres=in_metres)


def _parse_crs(entry: _Entry) -> str:
    match = re.fullmatch(r"(?:(epsg|esri|ignf|ogc) ?: ?(\w+))|(\d+)", entry.normalised, re.ASCII)
    if not match:
        raise entry.make_value_error("EPSG:25832")
    return f"{match[1] or 'epsg'}:{match[2] or match[3]}".upper()


def _parse_pixel_size(entry: _Entry) -> tuple[float, bool, bool]:
    """Return the size, whether a smaller one will do, and whether it is in metres."""
    _check_commas(entry)
    match = re.fullmatch(f"(at most )?{_QUANTITY}", entry.normalised)
    if not match or not _is_number(match["number"]):
        raise entry.make_value_error("0.5 m")
    size = _convert_to_metres(match) if match["unit"] else float(match["number"])
    if not size:
        raise entry.make_value_error("0.5 m")
    return size, bool(match[1]), bool(match["unit"])


def _split_list(entry: _Entry) -> list[_Entry]:
    values = [value.strip(" \t\"'") for value in re.split(r"[,;]|\sor\s", entry.value)]
    if not any(values):
        raise entry.make_value_error("DOP10_*.tif" if entry.key == "file_name" else "deflate, lzw")
    return [entry._replace(value=value) for value in values if value]


def _parse_nodata(entry: _Entry) -> str:
    _check_commas(entry)
    value = entry.normalised.replace("\u2212", "-")
    if value not in ("none", "nan") and not _is_number(value.removeprefix("-")):
        raise entry.make_value_error("0")
    return value


def _parse_band_count(entry: _Entry) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,5}", entry.normalised):
        raise entry.make_value_error("4")
    return int(entry.normalised)


def _parse_choice(entry: _Entry, choices: Sequence[str]) -> str:
    typed = _SYNONYMS.get(entry.normalised, entry.normalised).replace(" ", "")
    choice = next((choice for choice in choices if choice.lower() == typed), None)
    if choice is None:
        template = phrase('"{value}" is not a valid value for {key}; choose from {choices}.')
        raise entry.make_error("bad_value", template, value=entry.value[:60], choices=", ".join(choices))
    return choice


def _is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) and math.isfinite(float(text))


def _check_commas(entry: _Entry) -> None:
    if match := re.search(r"\d+,\d+", entry.value):
        template = phrase("{number} has a comma; write decimals with a point, and thousands with no mark.")
        raise entry.make_error("decimal_comma", template, number=match[0])
