"""Scores every pair of a set: first the references give the one scale, then each candidate is compared."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ...core.errors import Cancelled, RsiqaError
from ...core.language import capital, tr
from ...core.reference.pair import check_any_valid
from ...core.result import Row
from ...core.walk import Walk, stage, tell_progress
from ...raster.source import Masking
from ...report.common import unit_of
from ...results.facts import Facts
from ..comparing import Survey
from ..series.pairing import Bands
from ..series.record import StepScores
from .crops import Place, Places
from .indexes import Colour, Standard
from .items import Gap, Item, Pairing
from .reference import OpenSeries, SharedReference, view_of

_SURVEY_SHARE = 0.1


@dataclass
class Scored:
    rows: list[Row] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    notes: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """Each note of the single tool, and the pairs that it was given for."""
    uneven: set[str] = field(default_factory=set)
    """The items whose candidates were scored on different grids or bands."""
    places: dict[str, Place] = field(default_factory=dict)
    steps: dict[tuple[str, str], StepScores] = field(default_factory=dict)
    """By candidate and item, for a set that is a series."""
    units: set[str] = field(default_factory=set)
    """Of the pairs' values, with an empty one if any is not known."""
    settings: Facts = field(default_factory=list)
    files: list[str] = field(default_factory=list)


def _without_names(note: str, names: tuple[str, str]) -> str:
    """With roles in place of file names, so that a note which holds for many pairs is given once.

    A name with no dot is a layer's. It may be an ordinary word, so it stays.
    """
    if names[0] != names[1]:
        roles = zip(names, (tr("the input"), tr("its reference")))
        for name, role in sorted(roles, key=lambda each: -len(each[0])):
            if "." in name:
                note = (
                    capital(note.replace(name, role)) if note.startswith(name) else note.replace(name, role)
                )
    return note


class Scorer:
    def __init__(self, pairing: Pairing, indexes: Standard | Colour, bands: Bands, masking: Masking) -> None:
        self._pairing = pairing
        self._indexes = indexes
        series = {item.reference for item in pairing.items if item.reference_bands}
        files = OpenSeries(series | {item.rasters[name] for item in pairing.items for name in item.bands})
        self.references = {
            item.key: SharedReference(
                item.reference,
                (bands[0], item.reference_bands or bands[1]),
                masking,
                indexes.first_pass,
                files,
            )
            for item in pairing.items
        }
        self._causes: dict[tuple[str, str], str] = {}

    def run(self, walk: Walk) -> Scored:
        items = self._pairing.items
        pending = set(self.references)
        for item, own in self._each(items, stage(walk, 0, _SURVEY_SHARE)):
            if item.key in pending and self._survey(item, own):
                pending.remove(item.key)
        scored = Scored()
        for item, own in self._each(items, stage(walk, _SURVEY_SHARE, 1)):
            self._score(item, own, scored)
        scored.gaps = [Gap(*pair, cause) for pair, cause in self._causes.items()]
        return scored

    def _each(self, items: list[Item], walk: Walk) -> Iterator[tuple[Item, Walk]]:
        for place, item in enumerate(items):
            own = stage(walk, place / len(items), (place + 1) / len(items))
            tell_progress(own, 0)
            yield item, own
            if len(self.references) > 1:
                self.references[item.key].close()

    @contextmanager
    def _listing_failure(self, candidate: str, item: Item) -> Iterator[None]:
        try:
            yield
        except Cancelled:
            raise
        except RsiqaError as error:
            self._causes[candidate, item.name] = str(error)

    def _survey(self, item: Item, walk: Walk) -> bool:
        """Adds the reference to the set's scale, as the single tool sees it beside a complete candidate."""
        indexes, reference = self._indexes, self.references[item.key]
        views = {}
        sizes = {}
        for candidate, source in item.rasters.items():
            with self._listing_failure(candidate, item):
                tell_progress(walk, 0)
                pair = indexes.pair(reference.beside(source, item.bands.get(candidate)))
                if indexes.needs_candidate(pair):
                    indexes.add_candidate(reference.survey_both(pair, stage(walk, 0, 0)))
                if indexes.needs_reference(pair):
                    views[candidate] = view_of(pair)
                    sizes[candidate] = pair.overlap.window.size
        # The grid that most candidates have, so that most get the very range that the single tool takes.
        counts = Counter(views.values())
        fullest: Survey | None = None
        for candidate in sorted(views, key=lambda each: (-counts[views[each]], -sizes[each])):
            with self._listing_failure(candidate, item):
                rasters = reference.beside(item.rasters[candidate], item.bands.get(candidate))
                survey = reference.survey_both(indexes.pair(rasters), walk)
                count = survey.histograms[1].count
                check_any_valid(survey.pair.names, count)
                if fullest is None or count > fullest.histograms[1].count:
                    fullest = survey
                if not survey.sample.has_gaps:
                    break
        if fullest is not None:
            indexes.add_reference(fullest)
        return fullest is not None

    def _score(self, item: Item, walk: Walk, scored: Scored) -> None:
        reference = self.references[item.key]
        places = Places(self._indexes.crop_side)
        extents = set()
        for done, (candidate, source) in enumerate(item.rasters.items()):
            if (candidate, item.name) in self._causes:
                continue
            own = stage(walk, done / len(item.rasters), (done + 1) / len(item.rasters))
            with self._listing_failure(candidate, item):
                pair = self._indexes.pair(reference.beside(source, item.bands.get(candidate)))
                found = self._indexes.score(pair, reference.survey, own)
                scores = {score.key: found.scores[score.key] for score in self._indexes.scores}
                scored.rows.append({"CANDIDATE": candidate, "ITEM": item.name, **scores})
                scored.steps[candidate, item.name] = StepScores.of(found, item.name, item.time, item.level)
                for note in found.notes:
                    scored.notes[_without_names(note, pair.names)].append(f"{candidate}/{item.name}")
                scored.settings = scored.settings or found.settings
                scored.units.add(unit_of(found))
                scored.files += found.files
                places.add(found.layout, found.blocks[self._indexes.mapped])
                extents.add((pair.overlap.shape, len(found.rows)))
        if len(extents) > 1:
            scored.uneven.add(item.name)
        if extents:
            scored.places[item.name] = places.most_telling()
