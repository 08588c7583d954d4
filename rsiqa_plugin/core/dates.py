"""Dates in the calendars of the CF conventions (section 4.4), and dates within names."""

from __future__ import annotations

import calendar
import math
import re
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

DAY = 86400
_MONTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAP_MONTHS = (31, 29, *_MONTHS[2:])
_FIXED_CALENDARS = {
    "360_day": (30,) * 12,
    "noleap": _MONTHS,
    "365_day": _MONTHS,
    "all_leap": _LEAP_MONTHS,
    "366_day": _LEAP_MONTHS,
}
_GREGORIAN_REFORM = (1582, 10, 15)
_SECONDS_PER_UNIT = {
    "nanoseconds?|ns": 1e-9,
    "microseconds?|us": 1e-6,
    "milliseconds?|msecs?|ms": 1e-3,
    "seconds?|secs?|s": 1,
    "minutes?|mins?": 60,
    "hours?|hrs?|h": 3600,
    "days?|d": DAY,
    "weeks?": 7 * DAY,
}
_CF_UNITS = re.compile(
    r"\s*(\w+)\s+(?:since|after|from)\s+(\d{1,4})(?:[-/](\d\d?)(?:[-/](\d\d?))?)?"
    r"(?:[ t_]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([+-]?)(\d\d?):?(\d\d)?)?\s*"
)
_YEAR = r"(?<!\d)(?P<year>(?:19|20)\d\d)"
_NAMED_DATE = re.compile(
    _YEAR + r"(?P<cut>[-_./]?)(?P<month>0[1-9]|1[0-2])(?P=cut)(?P<day>0[1-9]|[12]\d|3[01])"
    r"(?:[T _.-]?(?P<hour>[01]\d|2[0-3])"
    r"(?:[:h._-]?(?P<minute>[0-5]\d)(?:[:._-]?(?P<second>[0-5]\d))?(?:utc?|z)?|utc?|z|h)(?![a-z])"
    r"|T?(?P<bare>[01]\d|2[0-3]))?(?!\d)",
    re.IGNORECASE,
)
# As in MODIS's A2020008 and AppEEARS's doy2020008.
_DAY_OF_YEAR = re.compile(r"(?<![a-z])(?:a|doy)" + _YEAR + r"(?P<day>[0-3]\d\d)(?!\d)", re.IGNORECASE)
_NAMED_MONTH = re.compile(_YEAR + r"-(?P<month>0[1-9]|1[0-2])(?!-?\d)")


class Time(NamedTuple):
    """A time in its file's calendar, in which 30 February may exist. In UTC if the file gives a zone."""

    year: int
    month: int
    day: int
    second: int = 0
    """Of the day."""

    @property
    def label(self) -> str:
        """Such as "2020-01-08 12:00", and at midnight only the date."""
        return format_times([self])[0]

    @property
    def seconds(self) -> int:
        """Seconds since a fixed day, for taking differences."""
        return _count_days(self.year, self.month, self.day, "proleptic_gregorian") * DAY + self.second


def format_times(times: Sequence[Time]) -> list[str]:
    """Format times alike, with as many fields as the most precise one needs."""
    length = 19 if any(t.second % 60 for t in times) else 16 if any(t.second for t in times) else 10
    return [
        f"{year:04}-{month:02}-{day:02} {second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"[:length]
        for year, month, day, second in times
    ]


def decode_cf_time(value: float, units: str, calendar_name: str = "") -> Time | None:
    """Decode a CF time, or return None if `units` are not like "hours since 2020-01-08"."""
    if not abs(value) < 1e20:
        return None
    if units.startswith("day as %Y%m%d"):  # CDO's absolute time
        whole = int(value)
        return Time(whole // 10000, whole // 100 % 100, whole % 100, round(value % 1 * 1440) * 60)
    match = _CF_UNITS.fullmatch(units.lower())
    if not match:
        return None
    unit, calendar_name = match[1], calendar_name.strip().lower()
    year, month, day = (int(part or 1) for part in match.group(2, 3, 4))
    if month > 12:
        return None
    hour, minute, second, zone_hour, zone_minute = (float(part or 0) for part in match.group(5, 6, 7, 9, 10))
    second += 3600 * hour + 60 * minute
    second -= (-1 if match[8] == "-" else 1) * (3600 * zone_hour + 60 * zone_minute)
    if re.fullmatch(r"(calendar_|common_)?(month|year)s?", unit):
        # Files that count in months mean those of the calendar, whatever UDUNITS says.
        months, part = divmod(round(value * (12 if "year" in unit else 1), 3), 1)
        year, month = divmod(12 * year + month - 1 + int(months), 12)
        month += 1
        second += part * 30 * DAY
    else:
        lengths = (length for name, length in _SECONDS_PER_UNIT.items() if re.fullmatch(name, unit))
        length = next(lengths, None)
        if length is None:
            return None
        second += value * length
    days, rest = divmod(round(second), DAY)
    if abs(days) > 4_000_000:  # a fill value
        return None
    return Time(*_find_date(_count_days(year, month, day, calendar_name) + days, calendar_name), rest)


def _count_days(year: int, month: int, day: int, calendar_name: str) -> int:
    if calendar_name in _FIXED_CALENDARS:
        months = _FIXED_CALENDARS[calendar_name]
        return year * sum(months) + sum(months[: month - 1]) + day
    # With years that start in March, the leap day is the last.
    years, months_since_march = divmod(12 * year + month - 3, 12)
    number = 365 * years + years // 4 + (153 * months_since_march + 2) // 5 + day
    is_julian = calendar_name == "julian" or (
        calendar_name != "proleptic_gregorian" and (year, month, day) < _GREGORIAN_REFORM
    )
    return number - 2 if is_julian else number - years // 100 + years // 400


def _find_date(number: int, calendar_name: str) -> tuple[int, int, int]:
    year_length = sum(_FIXED_CALENDARS.get(calendar_name, ())) or 365.25
    year = math.floor(number / year_length) + 2
    while _count_days(year, 1, 1, calendar_name) > number:
        year -= 1
    month = next(month for month in range(12, 0, -1) if _count_days(year, month, 1, calendar_name) <= number)
    return year, month, number - _count_days(year, month, 1, calendar_name) + 1


def extract_time(name: str) -> tuple[Time | None, str]:
    """Return the first date in a name (20200108, 2020-01-08T12:00, A2020008) and the rest of the name."""
    for pattern in (_NAMED_DATE, _DAY_OF_YEAR, _NAMED_MONTH):
        match = pattern.search(name)
        if match:
            parts = {key: int(text) for key, text in match.groupdict().items() if text and text.isdigit()}
            year, month, day = parts["year"], parts.get("month", 0), parts.get("day", 1)
            if not month:
                ends = [0, *accumulate(_LEAP_MONTHS if calendar.isleap(year) else _MONTHS)]
                if not 0 < day <= ends[-1]:
                    continue
                month = sum(end < day for end in ends)
                day -= ends[month - 1]
            hour = parts.get("hour", parts.get("bare", 0))
            second = 3600 * hour + 60 * parts.get("minute", 0) + parts.get("second", 0)
            return Time(year, month, day, second), name[: match.start()] + name[match.end() :]
    return None, name
