"""Finds the candidates and items of a set, and pairs their rasters with references by date or by name."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..core.dates import Time, extract_time, format_times
from ..core.errors import DataError, InputError, ParameterError
from ..core.findings import Finding, Severity
from ..core.language import capitalise, join_items, join_with_colon, phrase, tr
from ..core.walk import Walk, stop_if_cancelled
from ..raster.inventory.folder import format_count_note
from ..raster.read.reader import Raster
from ..raster.source import Source
from ..raster.write.staging import is_same_file
from .engine import Item
from .files import (
    FolderLister,
    get_folder_name,
    has_affix,
    match_names,
    natural_sort_key,
    strip_digits,
    strip_extension,
)
from .pair import Bands
from .timeline import Timeline, list_steps, match_days, match_times, pair_steps, report_unpaired

_CANDIDATE, _REFERENCE = 0, 1
_UNPAIRED_NOTE = phrase("Rasters that were paired with no reference, and so not scored: {count} ({names}).")
_AFFIX_NOTE = phrase("Rasters that were paired despite a prefix or suffix: {count} ({names}).")
_DATED_NOTE = phrase("Rasters of other names that were paired by their dates: {count} ({names}).")

_Groups = dict[str, list[Source]]
"""The rasters of each candidate."""


class Gap(NamedTuple):
    """A pair that was not scored."""

    candidate: str
    item: str
    reason: str


@dataclass
class Pairing:
    candidates: list[str]
    items: list[Item]
    gaps: list[Gap] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seen: list[Source] = field(default_factory=list)
    """Every raster that was given or listed, paired or not."""
    findings: list[Finding] = field(default_factory=list)
    """Findings on times that differ."""


class _DatedRaster(NamedTuple):
    """A whole raster, or one band of a series."""

    source: Source
    band: int | None
    time: Time
    has_hour: bool = True
    """False for a date in a file name, which stands for the whole day."""


class Calendar:
    """Reads each raster's times once."""

    def __init__(self, bands: Bands, *, accepts_pictures: bool) -> None:
        self.bands = bands
        self.accepts_pictures = accepts_pictures
        self._timelines: dict[tuple[str, int], Timeline | None] = {}

    def read_timeline(self, source: Source, side: int) -> Timeline | None:
        """Return None if the raster cannot be opened. That error is reported when the raster is scored."""
        key = source.path, side
        if key not in self._timelines:
            stop_if_cancelled()
            try:
                self._timelines[key] = Timeline.from_raster(Raster.open(source, self.bands[side]))
            except InputError:
                self._timelines[key] = None
        timeline = self._timelines[key]
        return timeline._replace(name=source.label) if timeline else None

    def read_dates(self, sources: Sequence[Source], side: int) -> list[_DatedRaster]:
        """Date the rasters by their metadata, or else by name. Series with several levels are left out."""
        dated = []
        for source in sources:
            timeline = self.read_timeline(source, side)
            if timeline and timeline.is_series:
                steps = [] if timeline.has_levels else zip(timeline.band_numbers, timeline.steps)
                dated += [_DatedRaster(source, number, step.time) for number, step in steps if step.time]
                continue
            tagged = timeline.common_time if timeline else None
            time = tagged or (timeline and timeline.filename_time) or extract_time(source.label)[0]
            if time:
                dated.append(_DatedRaster(source, None, time, bool(time.second or tagged)))
        return dated

    def is_split_series(self, sources: Sequence[Source], reference: Source) -> bool:
        """Return whether `sources` are one series in a file a step, with dates that `reference` has too."""
        times = {raster.time for raster in self.read_dates(sources, _CANDIDATE) if raster.band is None}
        reference_times = [step.time for step in self.read_dates([reference], _REFERENCE) if step.band]
        return len(sources) == len(times) > 1 and bool(_match_dates(list(times), reference_times))


def pair_set(
    sources: Sequence[Source],
    folder: str,
    reference: Source | None,
    reference_folder: str,
    mask: Source | None,
    calendar: Calendar,
    walk: Walk,
) -> Pairing:
    """Pair the candidates in `sources` or `folder` with `reference` or the rasters in `reference_folder`."""
    if bool(reference) == bool(reference_folder):
        message = tr("The references come from REFERENCE or from REFERENCE_FOLDER; give one of the two.")
        raise ParameterError(message, cause="reference_or_folder", name="REFERENCE")
    excluded = [source for source in (reference, mask) if source]
    lister = FolderLister(walk, excluded)
    references = [reference] if reference else require_rasters(lister, reference_folder, folder)
    groups = lister.list_subfolders(folder, reference_folder) if folder else {}
    if folder and not groups:
        if reference_folder and is_same_file(folder, reference_folder):
            message = tr("FOLDER holds only the references; choose the folder of the candidates.")
            raise ParameterError(message, cause="only_references", name="FOLDER")
        sources = require_rasters(lister, folder, reference_folder)
    if not groups and (reference is None or calendar.is_split_series(sources, reference)):
        groups = {get_folder_name(folder): list(sources)} if folder else group_by_folder(sources)

    if reference is None or any(calendar.is_split_series(group, reference) for group in groups.values()):
        pairing = _pair_by_date(groups, references, calendar) or pair_by_name(groups, references)
        if not any(item.rasters for item in pairing.items):
            _check_common_dates(groups, references, calendar)
    else:
        groups = groups or {name: [source] for name, source in zip(_make_unique_names(sources), sources)}
        pairing = _pair_with_one_reference(groups, reference)
    if reference is None:
        for item in pairing.items:
            item.reference = _prefix_name(get_folder_name(reference_folder), item.reference)
    pairing.notes += lister.notes
    pairing.seen = [*sources, *excluded, *lister.seen]
    pairing.items = [step for item in pairing.items for step in _split_into_steps(item, pairing, calendar)]
    return pairing


def require_rasters(lister: FolderLister, folder: str, skipped_folder: str) -> list[Source]:
    sources = lister.list_rasters(folder, skipped_folder)
    if not sources:
        name = get_folder_name(folder)
        message = tr("{name} holds no raster to compare; choose another folder.", name=name)
        raise DataError(message, cause="no_rasters", name=name)
    return sources


def _make_unique_names(sources: Sequence[Source]) -> list[str]:
    """Return the shortest distinct names, starting from a layer's name or a file's stem."""

    def shorten(source: Source) -> str:
        return strip_extension(source.label) if source.public_path.endswith(source.label) else source.label

    names = list(map(shorten, sources))
    for lengthen in (lambda source: source.label, lambda source: f"{_get_parent(source)}/{shorten(source)}"):
        counts = Counter(names)
        names = [lengthen(source) if counts[name] > 1 else name for name, source in zip(names, sources)]
    counts = Counter(names)
    return [f"{name} ({number})" if counts[name] > 1 else name for number, name in enumerate(names, 1)]


def _prefix_name(folder: str, source: Source) -> Source:
    """Add the folder to the name, since a result often has the same file name as its reference."""
    return replace(source, name=f"{folder}/{source.label}")


def _get_parent(source: Source) -> str:
    return os.path.basename(os.path.dirname(source.public_path))


def group_by_folder(sources: Sequence[Source]) -> _Groups:
    """Make one candidate of the layers from each folder."""
    groups = defaultdict(list)
    for source in sources:
        groups[_get_parent(source) or "INPUTS"].append(replace(source, name=Source(source.path).label))
    return groups


def _pair_with_one_reference(groups: _Groups, reference: Source) -> Pairing:
    if all(len(group) <= 1 for group in groups.values()):
        rasters = {candidate: group[0] for candidate, group in groups.items() if group}
        item = Item(_make_unique_names([reference])[0], reference, rasters)
        reason = tr("Its folder holds no raster.")
        gaps = [Gap(candidate, item.name, reason) for candidate in groups if candidate not in rasters]
        return Pairing(list(groups), [item], gaps)
    label = Source(reference.path).label
    if any(match_names([source.label for source in group], [label]) for group in groups.values()):
        return pair_by_name(groups, [replace(reference, name=label)])
    # Each candidate has several results for the one reference, so their names are the items.
    by_stem = {
        strip_extension(source.label).casefold(): source for group in groups.values() for source in group
    }
    results = sorted(by_stem.values(), key=lambda source: natural_sort_key(source.label))
    pairing = pair_by_name(groups, results)
    return replace(pairing, items=[replace(item, reference=reference) for item in pairing.items])


def pair_by_name(groups: _Groups, references: list[Source]) -> Pairing:
    pairing = Pairing(list(groups), list(map(Item, _make_unique_names(references), references)))
    for candidate, group in groups.items():
        by_label = {source.label: source for source in group}
        matches = match_names([source.label for source in group], [source.label for source in references])
        affixed = []
        for item in pairing.items:
            label = item.reference.label
            files = matches.get(label, [])
            if len(files) == 1:
                item.rasters[candidate] = _prefix_name(candidate, by_label[files[0]])
                if has_affix(files[0], label):
                    affixed.append(f"{files[0]} = {label}")
            elif files:
                pairing.gaps.append(Gap(candidate, item.name, _describe_ambiguity(label, files)))
            else:
                reason = tr("No file is named like the reference; add one, or rename it.")
                pairing.gaps.append(Gap(candidate, item.name, reason))
        matched = {file for files in matches.values() for file in files}
        unpaired = [label for label in by_label if label not in matched]
        for note, names in ((_UNPAIRED_NOTE, unpaired), (_AFFIX_NOTE, affixed)):
            if names:
                pairing.notes.append(join_with_colon(candidate, format_count_note(note, names)))
    return pairing


def _describe_ambiguity(reference: str, files: list[str]) -> str:
    fields = {"reference": reference, "names": join_items(*files)}
    return tr("Several files fit {reference} ({names}); keep one of them.", **fields)


def _pair_by_date(groups: _Groups, references: list[Source], calendar: Calendar) -> Pairing | None:
    """Pair the dated rasters by date, and the rest by name.

    Return None unless the references' times are distinct, and some candidate has one of those times.
    """
    dated = calendar.read_dates(references, _REFERENCE)
    times = [reference.time for reference in dated]
    if not times or len(set(times)) < len(times):
        return None
    names = dict(zip(references, _make_unique_names(references)))
    items = {
        time: Item(label, source, time=time, reference_bands=(band,))
        if band
        else Item(names[source], source, time=time)
        for (source, band, time, _), label in zip(dated, format_times(times))
    }
    pairing = Pairing(list(groups), [items[time] for time in sorted(items)])
    times_with_hour = {reference.time for reference in dated if reference.has_hour}
    reference_files = [reference.source.label for reference in dated if not reference.band]
    has_common_date = False
    undated: _Groups = {}
    for candidate, group in groups.items():
        rasters = calendar.read_dates(group, _CANDIDATE)
        undated[candidate] = [source for source in group if not calendar.read_dates([source], _CANDIDATE)]
        time_map = _match_dates([raster.time for raster in rasters], times)
        has_common_date |= bool(time_map)
        by_time = defaultdict(list)
        for raster in rasters:
            by_time[time_map.get(raster.time)].append(raster)
        by_label = {source.label: source for source in undated[candidate]}
        matches = match_names(list(by_label), reference_files)
        for time, item in items.items():
            files = matches.get(item.reference.label, [])
            choices = by_time[time] or [_DatedRaster(by_label[file], None, time) for file in files]
            _assign_raster(candidate, item, choices, pairing)
        _check_names(candidate, pairing)
        pairing.findings += _check_dates(candidate, rasters, time_map, times_with_hour)
    if not has_common_date:
        return None
    _drop_unpaired_steps(pairing)

    used = {source for item in pairing.items for source in item.rasters.values()}
    for item in pairing.items:
        item.rasters = {name: _prefix_name(name, source) for name, source in item.rasters.items()}
    rest = pair_by_name(
        {name: [source for source in group if source not in used] for name, group in undated.items()},
        [source for source in references if not calendar.read_dates([source], _REFERENCE)],
    )
    return replace(
        pairing,
        items=pairing.items + rest.items,
        gaps=pairing.gaps + rest.gaps,
        notes=pairing.notes + rest.notes,
    )


def _match_dates(times: list[Time], reference_times: list[Time]) -> dict[Time, Time]:
    return match_times(times, reference_times) or match_days(times, reference_times)


def _assign_raster(candidate: str, item: Item, choices: list[_DatedRaster], pairing: Pairing) -> None:
    """Give the item the candidate's raster of that date, or record a gap. File names break a tie."""
    files = [raster.source.label for raster in choices]
    if len(choices) > 1:
        matches = match_names(files, [item.reference.label]).get(item.reference.label, [])
        choices = [raster for raster in choices if raster.source.label in matches] or choices
    if len(choices) == 1:
        source, band = choices[0][:2]
        item.rasters[candidate] = source
        if band:
            item.bands[candidate] = (band,)
    elif choices:
        pairing.gaps.append(Gap(candidate, item.name, _describe_ambiguity(item.name, files)))
    else:
        pairing.gaps.append(Gap(candidate, item.name, tr("No file has the reference's date; add one.")))


def _check_names(candidate: str, pairing: Pairing) -> None:
    """Name the files that share only a date with their references, and unpair those of another scene."""
    files = {
        item: item.rasters[candidate].label
        for item in pairing.items
        if candidate in item.rasters and not (item.reference_bands or candidate in item.bands)
    }
    matches = match_names(list(files.values()), [item.reference.label for item in files])
    strangers = [item for item, file in files.items() if file not in matches.get(item.reference.label, [])]
    # If the references differ by more than their dates, their names may tell scenes apart.
    has_scene_names = len({strip_digits(item.reference.label) for item in pairing.items}) > 1
    are_all_strangers = len(strangers) == len(files)
    if has_scene_names and not are_all_strangers:
        for item in strangers:
            del item.rasters[candidate]
            reason = tr(
                "{name} has its date but another name; rename it if it is this scene.", name=files.pop(item)
            )
            pairing.gaps.append(Gap(candidate, item.name, reason))
    renamed = [
        f"{file} = {item.reference.label}"
        for item, file in files.items()
        if has_affix(file, item.reference.label)
    ]
    if renamed:
        note = join_with_colon(candidate, format_count_note(_DATED_NOTE, renamed))
        pairing.notes.append(note)
        if has_scene_names and are_all_strangers:
            pairing.findings.append(Finding(note, Severity.WARN))


def _drop_unpaired_steps(pairing: Pairing) -> None:
    """Drop the reference's steps that no candidate has. A longer reference series does not make gaps."""
    unpaired = [item.name for item in pairing.items if item.reference_bands and not item.rasters]
    if unpaired:
        dropped = set(unpaired)
        pairing.items = [item for item in pairing.items if item.name not in dropped]
        pairing.gaps = [gap for gap in pairing.gaps if gap.item not in dropped]
        pairing.findings.append(report_unpaired(tr("the reference"), unpaired))


def _check_dates(
    candidate: str, rasters: list[_DatedRaster], time_map: dict[Time, Time], times_with_hour: set[Time]
) -> Iterator[Finding]:
    """Report a candidate's dates that no reference has, and hours that differ from the references'."""
    unpaired = sorted({raster.time for raster in rasters} - set(time_map))
    if unpaired:
        yield report_unpaired(candidate, format_times(unpaired))
    time_pairs = sorted(
        (raster.time, time_map[raster.time])
        for raster in rasters
        if raster.has_hour and time_map.get(raster.time) in times_with_hour
    )
    mismatches = [pair for pair in time_pairs if not match_times(pair[:1], pair[1:])]
    if mismatches:
        first, second = format_times(mismatches[0])
        message = tr(
            "The hours differ, as in {first} against {second}, so the steps were paired by day.",
            first=first,
            second=second,
        )
        yield Finding(join_with_colon(candidate, message), Severity.WARN)


def _check_common_dates(groups: _Groups, references: list[Source], calendar: Calendar) -> None:
    sources = [source for group in groups.values() for source in group]
    times = sorted({raster.time for raster in calendar.read_dates(sources, _CANDIDATE)})
    reference_times = sorted({raster.time for raster in calendar.read_dates(references, _REFERENCE)})
    if times and reference_times and not _match_dates(times, reference_times):
        message = tr(
            "The candidates ({times}) and the references ({reference_times}) share no date; choose "
            "others, or give the files to pair the same names.",
            times=list_steps(format_times(times)),
            reference_times=list_steps(format_times(reference_times)),
        )
        raise DataError(message, cause="no_common_dates")


def _split_into_steps(item: Item, pairing: Pairing, calendar: Calendar) -> list[Item]:
    """Return an item for each step, if the item was paired by name and holds a series."""
    if item.time:
        return [item]
    reference = calendar.read_timeline(item.reference, _REFERENCE)
    is_only_item = len(pairing.items) == 1
    whole = replace(item, rasters={})
    steps: dict[str, Item] = {}
    for candidate, source in item.rasters.items():
        test = calendar.read_timeline(source, _CANDIDATE)
        if not (test and reference):
            whole.rasters[candidate] = source
            continue
        try:
            pairs, findings = pair_steps(
                test, reference, calendar.bands, accepts_pictures=calendar.accepts_pictures
            )
        except InputError as error:
            pairing.gaps.append(Gap(candidate, item.name, str(error)))
            continue
        pairing.findings += [_name_candidate(candidate, finding) for finding in findings]
        if not pairs:
            whole.rasters[candidate] = source
        reference_labels = reference.step_labels
        for pair in pairs:
            label, time, bands = pair.label, pair.time, None
            if pair.reference is not None:
                # All candidates share the reference's steps, so those name the items.
                label, time = reference_labels[pair.reference], reference.steps[pair.reference].time
                bands = (reference.band_numbers[pair.reference],)
            name = label if is_only_item else f"{item.name} {label}"
            if name not in steps:
                steps[name] = Item(name, item.reference, {}, time, pair.level, bands, is_step=is_only_item)
            steps[name].rasters[candidate] = source
            if pair.test is not None:
                steps[name].bands[candidate] = (test.band_numbers[pair.test],)
    return [*steps.values(), whole] if whole.rasters or not steps else list(steps.values())


def _name_candidate(candidate: str, finding: Finding) -> Finding:
    """Return the finding as a whole sentence that starts with the candidate's name."""
    message = tr("{clause}.", clause=capitalise(finding.message)) if finding.is_qualifier else finding.message
    return replace(finding, message=join_with_colon(candidate, message), is_qualifier=False)
