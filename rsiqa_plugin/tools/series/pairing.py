"""Decides which step of a raster meets which of its reference, and says where their times differ."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...core.dates import Time, labels
from ...core.errors import RsiqaError
from ...core.findings import Finding, Severity
from ...core.language import tr
from .timeline import Matches, Timeline, equal_keys, same_days, same_months, same_times, shortly

Bands = tuple["Sequence[int] | None", "Sequence[int] | None"]
"""The bands that the user chose of the input, and of the reference."""


class StepPair(NamedTuple):
    test: int | None
    """The position among the raster's bands; None for the whole of one that is no series."""
    reference: int | None
    label: str
    time: Time | None
    level: str


class Steps(NamedTuple):
    pairs: list[StepPair]
    """In order of time. Empty if neither raster is a series."""
    findings: list[Finding]
    sides: tuple[Timeline, Timeline]


def paired_steps(test: Timeline, reference: Timeline, bands: Bands, *, takes_pictures: bool) -> Steps:
    """With `takes_pictures`, a side of red, green and blue is one map."""
    sides = test, reference
    if not (test.is_series or reference.is_series):
        return Steps([], list(_of_single_steps(test, reference)), sides)
    is_one = [
        len(side.steps) == 1 or (takes_pictures and side.is_picture and not side.is_series) for side in sides
    ]
    own, other = (side._replace(steps=side.steps[:1]) if one else side for side, one in zip(sides, is_one))
    is_ordered = all(bands) and len(own.steps) == len(other.steps)
    matches, findings = _matches(own, other, is_ordered)
    findings += _unshared(own, {k for k, _ in matches}, bool(bands[1]))
    findings += _unshared(other, {k for _, k in matches}, bool(bands[0]))
    lead = 0 if test.is_series else 1
    names, steps, has_levels = sides[lead].labels, sides[lead].steps, sides[lead].has_levels
    pairs = [
        StepPair(
            None if is_one[0] else match[0],
            None if is_one[1] else match[1],
            names[match[lead]],
            steps[match[lead]].time,
            steps[match[lead]].level if has_levels else "",
        )
        for match in matches
    ]
    return Steps(sorted(pairs, key=lambda pair: pair.time or ()), findings, sides)


def _matches(own: Timeline, other: Timeline, is_ordered: bool) -> tuple[Matches, list[Finding]]:
    """`is_ordered` means that the user listed as many bands of each."""
    counts = len(own.steps), len(other.steps)
    times = [[step.time for step in side.steps if step.time] for side in (own, other)]
    timeless = [side for side, found in zip((own, other), times) if not found and not side.is_series]
    if timeless:
        return _with_timeless(own, other, timeless[0])
    for same in (same_times, same_days, same_months):
        matches = _by_time(own, other, same(*times))
        if matches and not (is_ordered and len(matches) < counts[0]):
            if same is same_times:
                return matches, list(_other_levels(own, other))
            how = tr("by day") if same is same_days else tr("by month")
            return matches, [*_differing(own, other, how), *_other_levels(own, other)]
    if counts[0] != counts[1] or (not is_ordered and _level_count(own) != _level_count(other)):
        raise RsiqaError(
            tr(
                "{test} ({times}) and {reference} ({reference_times}) have no step in common; list the steps "
                "to pair in BANDS and REFERENCE_BANDS, as many in each.",
                **_fields(own, other),
            )
        )
    orders = [range(counts[0]) if is_ordered else _in_time(side) for side in (own, other)]
    return list(zip(*orders)), _differing(own, other, tr("in their order"))


def _by_time(own: Timeline, other: Timeline, same: dict[Time, Time]) -> Matches:
    """Levels count where a side has several. Times count unless a stack of levels has none."""
    by_level = own.has_levels or other.has_levels
    by_time = all(side.steps[0].time or not side.has_levels for side in (own, other))
    if not by_time and max(len({step.time for step in side.steps}) for side in (own, other)) > 1:
        return []
    first = [
        (by_time and (same.get(step.time) if step.time else None), by_level and _level_key(step.level))
        for step in own.steps
    ]
    second = [(by_time and (step.time or ()), by_level and _level_key(step.level)) for step in other.steps]
    return equal_keys(first, second)


def _level_key(level: str) -> tuple[str, ...]:
    """Without the dimensions' names, which files choose freely. A GRIB band's has none."""
    return tuple(re.sub(r"^\S+ (?=[-+.\de]+$)", "", part) for part in level.split(", "))


def _level_count(side: Timeline) -> int:
    return len({step.level for step in side.steps})


def _in_time(side: Timeline) -> list[int]:
    return sorted(range(len(side.steps)), key=lambda place: side.steps[place].time or ())


def _with_timeless(own: Timeline, other: Timeline, timeless: Timeline) -> tuple[Matches, list[Finding]]:
    count = max(len(own.steps), len(other.steps))
    if len(timeless.steps) == 1:
        words = tr(
            "{name} states no time, so every step was compared with it; to compare one step, choose it in "
            "BANDS or REFERENCE_BANDS.",
            name=timeless.name,
        )
        return [(0, k) if timeless is own else (k, 0) for k in range(count)], [Finding(words)]
    if len(own.steps) != len(other.steps):
        series = other if timeless is own else own
        raise RsiqaError(
            tr(
                "{series} has {steps} steps, and {name} has {bands} bands that state no time; list those to "
                "pair in BANDS and REFERENCE_BANDS, as many in each.",
                series=series.name,
                steps=len(series.steps),
                name=timeless.name,
                bands=len(timeless.steps),
            )
        )
    words = tr("{name} states no times, so its bands were taken as the steps, in order.", name=timeless.name)
    return [(k, k) for k in range(count)], [Finding(words)]


def _fields(own: Timeline, other: Timeline) -> dict[str, str]:
    def span(side: Timeline) -> str:
        names, order = side.labels, _in_time(side)
        first, last = names[order[0]], names[order[-1]]
        return first if first == last else tr("{low} to {high}", low=first, high=last)

    return {"test": own.name, "times": span(own), "reference": other.name, "reference_times": span(other)}


def _differing(own: Timeline, other: Timeline, how: str) -> list[Finding]:
    words = tr(
        "the steps differ, {times} against {reference_times}, and were paired {how}",
        how=how,
        **_fields(own, other),
    )
    return [Finding(words, Severity.WARN, "time", qualifies=True)]


def _other_levels(own: Timeline, other: Timeline) -> Iterator[Finding]:
    first, second = own.steps[0].level, other.steps[0].level
    is_one_each = first and second and not (own.has_levels or other.has_levels)
    if is_one_each and _level_key(first) != _level_key(second):
        words = tr("The input is for {first}, and the reference for {second}.", first=first, second=second)
        yield Finding(words, Severity.WARN)


def _unshared(side: Timeline, paired: set[int], other_was_chosen: bool) -> Iterator[Finding]:
    names = side.labels
    alone = [names[place] for place in _in_time(side) if place not in paired]
    if alone and other_was_chosen:
        fields = {"name": side.name, "count": len(alone), "times": shortly(alone)}
        yield Finding(tr("Steps of {name} that were not chosen: {count} ({times}).", **fields))
    elif alone:
        yield not_compared(side.name, alone)


def not_compared(name: str, times: list[str]) -> Finding:
    fields = {"name": name, "count": len(times), "times": shortly(times)}
    return Finding(tr("Steps that only {name} has were not compared: {count} ({times}).", **fields))


def _of_single_steps(test: Timeline, reference: Timeline) -> Iterator[Finding]:
    yield from _other_levels(test, reference)
    first, second = (side.time or side.named_time for side in (test, reference))
    if not (first and second) or same_times([first], [second]):
        return
    fields = dict(zip(("first", "second"), labels([first, second])))
    if test.time and reference.time:
        words = tr("the input is for {first} and the reference for {second}", **fields)
        yield Finding(words, Severity.WARN, "time", qualifies=True)
    elif first[:3] != second[:3] or (first.second and second.second):
        # A name's date may be that of the processing, so it is told and is no fault.
        words = tr("Going by their names, the input is for {first} and the reference for {second}.", **fields)
        yield Finding(words, fault="time")
