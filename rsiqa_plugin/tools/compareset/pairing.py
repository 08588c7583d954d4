"""Decides what the candidates and the items of a set are, and which raster meets which reference."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ...core.errors import RsiqaError
from ...core.language import phrase, tr, with_colon
from ...core.walk import Walk
from ...raster.folder import counted
from ...raster.source import Source
from ...raster.staging import same_file
from .dates import Calendar
from .items import Gap, Item, Pairing, several_fit
from .listing import Listing, folder_name, in_natural_order
from .names import claims, has_affix, stem_of

_UNPAIRED = phrase("Rasters that were paired with no reference, and so not scored: {count} ({names}).")
_BY_AFFIX = phrase("Rasters that were paired despite a prefix or suffix: {count} ({names}).")


def paired(
    sources: Sequence[Source],
    folder: str,
    reference: Source | None,
    reference_folder: str,
    mask: Source | None,
    calendar: Calendar,
    walk: Walk,
) -> Pairing:
    if bool(sources) == bool(folder):
        raise RsiqaError(tr("The candidates come from INPUTS or from FOLDER; give one of the two."))
    if bool(reference) == bool(reference_folder):
        raise RsiqaError(
            tr("The references come from REFERENCE or from REFERENCE_FOLDER; give one of the two.")
        )
    others = [source for source in (reference, mask) if source]
    listing = Listing(walk, others)
    references = (
        [reference] if reference else _not_empty(listing.rasters(reference_folder, folder), reference_folder)
    )
    groups = listing.subfolders(folder, reference_folder) if folder else {}
    if folder and not groups:
        if reference_folder and same_file(folder, reference_folder):
            raise RsiqaError(tr("FOLDER holds only the references; choose the folder of the candidates."))
        sources = _not_empty(listing.rasters(folder, reference_folder), folder)
    if reference is None or (not groups and calendar.are_days(sources, reference)):
        groups = groups or ({folder_name(folder): list(sources)} if folder else _grouped(sources))
    if reference is None or any(calendar.are_days(own, reference) for own in groups.values()):
        pairing = _by_date(groups, references, calendar) or _by_name(groups, references)
        calendar.check_any_paired(pairing, [each for own in groups.values() for each in own], references)
    else:
        pairing = _with_one(
            groups or {name: [each] for name, each in zip(_names(sources), sources)}, reference
        )
    if reference is None:
        for item in pairing.items:
            item.reference = _within(folder_name(reference_folder), item.reference)
    pairing.notes += listing.notes
    pairing.seen = [*sources, *others, *listing.seen]
    return calendar.in_steps(pairing)


def _not_empty(rasters: list[Source], folder: str) -> list[Source]:
    if not rasters:
        raise RsiqaError(
            tr("{name} holds no raster to compare; choose another folder.", name=folder_name(folder))
        )
    return rasters


def _names(sources: Sequence[Source]) -> list[str]:
    """Short names that tell them apart: a layer's, or a file's without its extension."""

    def short(source: Source) -> str:
        return stem_of(source.label) if source.public_path.endswith(source.label) else source.label

    def with_folder(source: Source) -> str:
        return f"{_parent(source)}/{short(source)}"

    names = list(map(short, sources))
    for longer in (lambda source: source.label, with_folder):
        counts = Counter(names)
        names = [longer(source) if counts[name] > 1 else name for name, source in zip(names, sources)]
    counts = Counter(names)
    return [f"{name} ({place})" if counts[name] > 1 else name for place, name in enumerate(names, 1)]


def _within(folder: str, source: Source) -> Source:
    """Messages must tell a result from its reference, which often has the same file name."""
    return replace(source, name=f"{folder}/{source.label}")


def _parent(source: Source) -> str:
    return os.path.basename(os.path.dirname(source.public_path))


def _grouped(sources: Sequence[Source]) -> dict[str, list[Source]]:
    """Layers against a test set are one candidate for each folder that they come from."""
    groups = defaultdict(list)
    for source in sources:
        groups[_parent(source) or "INPUTS"].append(replace(source, name=Source(source.path).label))
    return groups


def _with_one(groups: dict[str, list[Source]], reference: Source) -> Pairing:
    if all(len(rasters) <= 1 for rasters in groups.values()):
        item = Item(_names([reference])[0], reference, {name: own[0] for name, own in groups.items() if own})
        gaps = [
            Gap(name, item.name, tr("Its folder holds no raster.")) for name, own in groups.items() if not own
        ]
        return Pairing(list(groups), [item], gaps)
    label = Source(reference.path).label
    if any(claims([each.label for each in own], [label]) for own in groups.values()):
        return _by_name(groups, [replace(reference, name=label)])
    # Each candidate has several tries at the one reference, so those are the items.
    tries = {stem_of(each.label).casefold(): each for own in groups.values() for each in own}
    pairing = _by_name(groups, sorted(tries.values(), key=lambda each: in_natural_order(each.label)))
    return replace(pairing, items=[replace(item, reference=reference) for item in pairing.items])


def _by_date(groups: dict[str, list[Source]], references: list[Source], calendar: Calendar) -> Pairing | None:
    """Rasters without a date are still paired by name."""
    pairing = calendar.by_date(groups, dict(zip(_names(references), references)))
    if pairing is None:
        return None
    used = {source for item in pairing.items for source in item.rasters.values()}
    for item in pairing.items:
        item.rasters = {name: _within(name, source) for name, source in item.rasters.items()}
    rest = _by_name(
        {
            name: [each for each in own if not (each in used or calendar.dated([each], 0))]
            for name, own in groups.items()
        },
        [each for each in references if not calendar.dated([each], 1)],
    )
    return replace(pairing, items=pairing.items + rest.items, gaps=pairing.gaps + rest.gaps, notes=rest.notes)


def _by_name(groups: dict[str, list[Source]], references: list[Source]) -> Pairing:
    pairing = Pairing(list(groups), list(map(Item, _names(references), references)))
    for candidate, rasters in groups.items():
        by_label = {source.label: source for source in rasters}
        found = claims([source.label for source in rasters], [source.label for source in references])
        affixed = []
        for item in pairing.items:
            files = found.get(item.reference.label, [])
            if len(files) == 1:
                item.rasters[candidate] = _within(candidate, by_label[files[0]])
                if has_affix(files[0], item.reference.label):
                    affixed.append(f"{files[0]} = {item.reference.label}")
            else:
                pairing.gaps.append(Gap(candidate, item.name, _cause(files, item.reference.label)))
        claimed = {file for files in found.values() for file in files}
        for note, names in (
            (_UNPAIRED, [name for name in by_label if name not in claimed]),
            (_BY_AFFIX, affixed),
        ):
            if names:
                pairing.notes.append(with_colon(candidate, counted(note, names)))
    return pairing


def _cause(files: list[str], reference: str) -> str:
    if files:
        return several_fit(reference, files)
    return tr("No file is named like the reference; add one, or rename it.")
