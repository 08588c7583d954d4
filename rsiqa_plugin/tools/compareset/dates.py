"""Pairs a set by its dates, and turns each series among its rasters into an item a step."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...core.cancel import stop_if_cancelled
from ...core.dates import Time, labels, time_in
from ...core.errors import Cancelled, RsiqaError
from ...core.findings import Finding, Severity
from ...core.language import capital, tr, with_colon
from ...raster.reader import Raster
from ...raster.source import Source
from ..series.pairing import Bands, not_compared, paired_steps
from ..series.timeline import Timeline, same_days, same_times, shortly
from .items import Gap, Item, Pairing, several_fit
from .names import claims


class Dated(NamedTuple):
    """A whole raster, or one step of a series."""

    source: Source
    band: int | None
    time: Time
    has_hour: bool = True
    """A date in a name stands for its whole day."""


class Calendar:
    """Looks once into each raster for its times."""

    def __init__(self, bands: Bands, *, takes_pictures: bool) -> None:
        self._bands = bands
        self._takes_pictures = takes_pictures
        self._known: dict[tuple[str, int], Timeline | None] = {}

    def _timeline(self, source: Source, side: int) -> Timeline | None:
        """`side` is 0 for a candidate and 1 for a reference.

        None if the raster cannot be opened, which is told when it is scored.
        """
        key = source.path, side
        if key not in self._known:
            stop_if_cancelled()
            try:
                self._known[key] = Timeline.of(Raster.open(source, self._bands[side]))
            except Cancelled:
                raise
            except RsiqaError:
                self._known[key] = None
        timeline = self._known[key]
        return timeline._replace(name=source.label) if timeline else None

    def dated(self, sources: Sequence[Source], side: int) -> list[Dated]:
        """By the file's own times, or else by its name. Series with several levels are left out."""
        found = []
        for source in sources:
            timeline = self._timeline(source, side)
            if timeline and timeline.is_series:
                steps = [] if timeline.has_levels else zip(timeline.numbers, timeline.steps)
                found += [Dated(source, number, step.time) for number, step in steps if step.time]
            elif time := (timeline and (timeline.time or timeline.named_time)) or time_in(source.label)[0]:
                found.append(Dated(source, None, time, bool(time.second or (timeline and timeline.time))))
        return found

    def are_days(self, sources: Sequence[Source], reference: Source) -> bool:
        """Whether these are the single steps of one series, to be paired with those of `reference`."""
        own = self.dated(sources, 0)
        times = {each.time for each in own if each.band is None}
        steps = [each.time for each in self.dated([reference], 1) if each.band]
        return len(sources) == len(times) > 1 and bool(_same(list(times), steps))

    def by_date(self, groups: dict[str, list[Source]], references: dict[str, Source]) -> Pairing | None:
        """None unless the references' times tell them apart, and some candidate has one of them."""
        wanted = self.dated(list(references.values()), 1)
        times = [each.time for each in wanted]
        if not times or len(set(times)) < len(times):
            return None
        names = {source: name for name, source in references.items()}
        items = {
            each.time: Item(
                label if each.band else names[each.source],
                each.source,
                time=each.time,
                reference_bands=(each.band,) if each.band else None,
            )
            for each, label in zip(wanted, labels(times))
        }
        pairing = Pairing(list(groups), [items[time] for time in sorted(items)])
        exact = {each.time for each in wanted if each.has_hour}
        shares_any = False
        for candidate, sources in groups.items():
            own = self.dated(sources, 0)
            same = _same([each.time for each in own], times)
            shares_any |= bool(same)
            fits = defaultdict(list)
            for each in own:
                if each.time in same:
                    fits[same[each.time]].append(each)
            undated = {each.label: each for each in sources if not self.dated([each], 0)}
            named = claims(list(undated), [each.source.label for each in wanted if not each.band])
            for time, item in items.items():
                by_name = [Dated(undated[file], None, time) for file in named.get(item.reference.label, [])]
                _claim(candidate, item, fits[time] or by_name, pairing)
            pairing.findings += _on_times(candidate, own, same, exact)
        if not shares_any:
            return None
        alone = [item for item in pairing.items if item.reference_bands and not item.rasters]
        if alone:
            # A long reference series is no test set that the candidates failed to complete.
            dropped = {item.name for item in alone}
            pairing.items = [item for item in pairing.items if item.name not in dropped]
            pairing.gaps = [gap for gap in pairing.gaps if gap.item not in dropped]
            pairing.findings.append(not_compared(tr("the reference"), [item.name for item in alone]))
        return pairing

    def check_any_paired(self, pairing: Pairing, sources: list[Source], references: list[Source]) -> None:
        if any(item.rasters for item in pairing.items):
            return
        own, other = (
            sorted({d.time for d in self.dated(each, k)}) for k, each in enumerate((sources, references))
        )
        if own and other and not _same(own, other):
            raise RsiqaError(
                tr(
                    "The candidates ({times}) and the references ({reference_times}) share no date; choose "
                    "others, or give the files to pair the same names.",
                    times=shortly(labels(own)),
                    reference_times=shortly(labels(other)),
                )
            )

    def in_steps(self, pairing: Pairing) -> Pairing:
        """With an item for each step of the pairs that were made by name."""
        items: list[Item] = []
        for item in pairing.items:
            items += [item] if item.time else self._steps_of(item, pairing)
        return replace(pairing, items=items)

    def _steps_of(self, item: Item, pairing: Pairing) -> list[Item]:
        reference = self._timeline(item.reference, 1)
        whole = replace(item, rasters={})
        steps: dict[str, Item] = {}
        for candidate, source in item.rasters.items():
            test = self._timeline(source, 0)
            if not (test and reference):
                whole.rasters[candidate] = source
                continue
            try:
                found = paired_steps(test, reference, self._bands, takes_pictures=self._takes_pictures)
            except RsiqaError as error:
                pairing.gaps.append(Gap(candidate, item.name, str(error)))
                continue
            pairing.findings += [_told(candidate, finding) for finding in found.findings]
            if not found.pairs:
                whole.rasters[candidate] = source
            names = reference.labels
            for pair in found.pairs:
                # The reference's steps are the ones that all candidates share.
                k = pair.reference
                label, time = (pair.label, pair.time) if k is None else (names[k], reference.steps[k].time)
                name = label if len(pairing.items) == 1 else f"{item.name} {label}"
                bands = None if k is None else (reference.numbers[k],)
                step = steps.setdefault(name, Item(name, item.reference, {}, time, bands, level=pair.level))
                step.is_step = len(pairing.items) == 1
                step.rasters[candidate] = source
                if pair.test is not None:
                    step.bands[candidate] = (test.numbers[pair.test],)
        return [*steps.values(), whole] if whole.rasters or not steps else list(steps.values())


def _same(own: list[Time], other: list[Time]) -> dict[Time, Time]:
    return same_times(own, other) or same_days(own, other)


def _claim(candidate: str, item: Item, fits: list[Dated], pairing: Pairing) -> None:
    """Among several files of the item's date, the one that is named like it."""
    files = [each.source.label for each in fits]
    if len(fits) > 1:
        named = claims(files, [item.reference.label]).get(item.reference.label, [])
        fits = [each for each in fits if each.source.label in named] or fits
    if len(fits) == 1:
        source, band = fits[0][:2]
        item.rasters[candidate] = source
        if band:
            item.bands[candidate] = (band,)
    elif fits:
        pairing.gaps.append(Gap(candidate, item.name, several_fit(item.name, files)))
    else:
        pairing.gaps.append(Gap(candidate, item.name, tr("No file has the reference's date; add one.")))


def _on_times(
    candidate: str, own: list[Dated], same: dict[Time, Time], exact: set[Time]
) -> Iterator[Finding]:
    """`exact` are the references' times that have an hour."""
    alone = sorted({each.time for each in own} - set(same))
    if alone:
        yield not_compared(candidate, labels(alone))
    timed = sorted(
        (each.time, same[each.time]) for each in own if each.has_hour and same.get(each.time) in exact
    )
    apart = [pair for pair in timed if not same_times(pair[:1], pair[1:])]
    if apart:
        first, second = labels(apart[0])
        words = tr(
            "The hours differ, as in {first} against {second}, so the steps were paired by day.",
            first=first,
            second=second,
        )
        yield _told(candidate, Finding(words, Severity.WARN))


def _told(candidate: str, finding: Finding) -> Finding:
    """As a sentence of its own, which names the candidate."""
    words = tr("{clause}.", clause=capital(finding.words)) if finding.qualifies else finding.words
    return replace(finding, words=with_colon(candidate, words), qualifies=False)
