"""A raster's bands as steps in time, and which times of two lists are the same."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from ...core.dates import Time, labels, time_in
from ...core.language import enumerated, tr
from ...raster.reader import Raster
from ...raster.source import Source
from ...raster.times import Step, is_series, steps_of

# Days that are stored as Float32 are off by up to this many seconds.
_ROUNDING = 120
_NAMED = 6

Matches = list[tuple[int, int]]


class Timeline(NamedTuple):
    name: str
    numbers: list[int]
    steps: list[Step]
    is_picture: bool
    named_time: Time | None
    """The date in its file's name."""

    @classmethod
    def of(cls, raster: Raster) -> Timeline:
        is_picture = bool(raster.colour_bands) or (raster.is_byte and len(raster.bands) == 3)
        numbers = [band.number for band in raster.bands]
        named = time_in(Source(raster.source.path).label)[0]
        return cls(raster.name, numbers, steps_of(raster), is_picture, named)

    @property
    def is_series(self) -> bool:
        return is_series(self.steps)

    @property
    def time(self) -> Time | None:
        """The one that the file states for all its bands."""
        times = {step.time for step in self.steps}
        return times.pop() if len(times) == 1 else None

    @property
    def has_levels(self) -> bool:
        return len({step.level for step in self.steps}) > 1

    @property
    def labels(self) -> list[str]:
        """What each step is called: its time and level, or else its band."""
        written = iter(labels([step.time for step in self.steps if step.time]))
        has_levels = self.has_levels
        return [
            ", ".join(filter(None, (step.time and next(written), step.level if has_levels else None)))
            or step.level
            or tr("band {number}", number=number)
            for number, step in zip(self.numbers, self.steps)
        ]


def shortly(names: Sequence[str]) -> str:
    """All of a few, or the first and the last of many."""
    return enumerated(*(names if len(names) <= _NAMED else [*names[: _NAMED - 2], "...", names[-1]]))


def equal_keys(own: Sequence[Hashable], other: Sequence[Hashable]) -> Matches:
    """Positions in both. A key that comes twice meets its second in the other list."""

    def counted(keys: Sequence[Hashable]) -> dict[Hashable, int]:
        seen: Counter[Hashable] = Counter()
        places: dict[Hashable, int] = {}
        for place, key in enumerate(keys):
            seen[key] += 1
            places[key, seen[key]] = place
        return places

    others = counted(other)
    return [(place, others[key]) for key, place in counted(own).items() if key in others]


def same_times(own: Sequence[Time], other: Sequence[Time]) -> dict[Time, Time]:
    """For each of `own` that the other has too, but for rounding, the other's."""
    shared = {time: time for time in set(own) & set(other)}
    gaps = [_ROUNDING * 4]
    for side in (own, other):
        seconds = sorted({time.seconds for time in side})
        gaps += [later - earlier for earlier, later in zip(seconds, seconds[1:])]
    left = {time.seconds: time for time in set(other) - set(shared)}
    # Never 0 seconds away: 30 February is not 1 March.
    offsets = [sign * size for size in range(1, min(gaps) // 4 + 1) for sign in (1, -1)]
    for time in set(own) - set(shared):
        second = time.seconds
        near = next((left[second + offset] for offset in offsets if second + offset in left), None)
        if near:
            shared[time] = near
    return shared


def same_days(own: Sequence[Time], other: Sequence[Time]) -> dict[Time, Time]:
    """Daily means are stamped at midnight by some, and at noon by others."""
    return _same_periods(own, other, lambda time: time[:3])


def same_months(own: Sequence[Time], other: Sequence[Time]) -> dict[Time, Time]:
    is_monthly = min(len(set(own)), len(set(other))) > 1
    return _same_periods(own, other, lambda time: time[:2]) if is_monthly else {}


def _same_periods(
    own: Sequence[Time], other: Sequence[Time], period: Callable[[Time], Hashable]
) -> dict[Time, Time]:
    """Empty unless each side has one time a period."""
    first, second = ({period(time): time for time in side} for side in (own, other))
    if len(first) < len(set(own)) or len(second) < len(set(other)):
        return {}
    return {time: second[key] for key, time in first.items() if key in second}
