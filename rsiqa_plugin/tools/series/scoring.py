"""Scores a series step by step under one scale, and joins the steps into one assessment."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.dates import Time, labels
from ...core.errors import Cancelled, RsiqaError
from ...core.findings import Finding
from ...core.language import phrase, sentences, tr, with_colon
from ...core.numerics.arrays import Array, divide
from ...core.numerics.histogram import Histogram
from ...core.reference.pair import check_any_valid, check_same_scale
from ...core.result import Row
from ...core.score import listed
from ...core.walk import Walk, stage, tell_progress
from ...raster.reader import Raster
from ...results.assessment import BAND, REFERENCE_BAND, Assessment, Column
from ..comparing import RasterPair, Surveyor
from .pairing import Bands, StepPair, Steps, paired_steps
from .record import Series, StepScores, means_of, worst_of
from .timeline import Timeline, shortly
from .verdict import series_findings

Histograms = tuple[Histogram, Histogram]

_SURVEY_SHARE = 0.25
_SCORING_END = 0.97
_MOST_NOTES = 30
_COLUMNS = (
    Column("TIME", phrase("Time")),
    Column("REF_TIME", phrase("Reference time")),
    Column("LEVEL", phrase("Level")),
    BAND,
    REFERENCE_BAND,
)


@dataclass(frozen=True)
class Comparer:
    """How a tool compares two rasters."""

    pair: Callable[[tuple[Raster, Raster]], RasterPair]
    survey: Surveyor
    score: Callable[[RasterPair, Walk, bool, bool, Histograms | None], Assessment]
    """Told whether to make blocks and a preview, and given the histograms of all the steps of a series."""
    takes_pictures: bool = False


def compared(
    rasters: tuple[Raster, Raster], bands: Bands, tool: Comparer, walk: Walk, *, blocks: bool, preview: bool
) -> Assessment:
    """Two rasters as they are, or step by step if either is a series."""
    test, reference = map(Timeline.of, rasters)
    steps = paired_steps(test, reference, bands, takes_pictures=tool.takes_pictures)
    if len(steps.pairs) > 1:
        return _Run(rasters, steps, tool).series(walk, blocks=blocks, preview=preview)
    pair = tool.pair(_of_step(rasters, steps.pairs[0]) if steps.pairs else rasters)
    found = tool.score(pair, walk, blocks, preview, None)
    found = replace(found, findings=[*found.findings, *steps.findings])
    if steps.pairs:
        rows = [{**found.rows[0], **next(_labels(steps))}]
        found = replace(found, rows=rows, columns=_with_columns(found))
    return found


def _of_step(rasters: tuple[Raster, Raster], step: StepPair) -> tuple[Raster, Raster]:
    test, reference = (side if k is None else side.subset([k]) for side, k in zip(rasters, step[:2]))
    return test, reference


def _with_columns(found: Assessment) -> tuple[Column, ...]:
    keys = {column.key for column in found.columns}
    return (*found.columns, *(column for column in _COLUMNS if column.key not in keys))


def _labels(steps: Steps) -> Iterator[Row]:
    times = list({step.time for side in steps.sides for step in side.steps if step.time})
    written: dict[Time | None, str] = dict(zip(times, labels(times)))
    test, reference = steps.sides
    for pair in steps.pairs:
        own, other = pair.test or 0, pair.reference or 0
        yield {
            "TIME": written.get(test.steps[own].time or pair.time),
            "REF_TIME": written.get(reference.steps[other].time),
            "LEVEL": pair.level or None,
            "BAND": test.numbers[own],
            "REF_BAND": reference.numbers[other],
        }


class _Run:
    """Only one step's pixels are held at a time."""

    def __init__(self, rasters: tuple[Raster, Raster], steps: Steps, tool: Comparer) -> None:
        self._rasters = rasters
        self._steps = steps
        self._tool = tool
        self._pooled = Histogram(), Histogram()
        self._causes: dict[StepPair, str] = {}
        self._off_scale: set[StepPair] = set()
        self._is_in_scale = False
        self._sums: dict[str, Array] = {}

    def _each(self, walk: Walk) -> Iterator[tuple[StepPair, Walk]]:
        count = len(self._steps.pairs)
        for place, step in enumerate(self._steps.pairs):
            own = stage(walk, place / count, (place + 1) / count)
            tell_progress(own, 0)
            yield step, own

    def _survey(self, walk: Walk) -> None:
        for step, own in self._each(walk):
            pair = self._tool.pair(_of_step(self._rasters, step))
            try:
                test, reference = self._tool.survey(pair, own).histograms
                check_any_valid(pair.names, reference.count)
            except RsiqaError as error:
                self._fail(step, error)
                continue
            self._pooled = self._pooled[0] + test, self._pooled[1] + reference
            if not _share_a_scale(pair.names, test, reference):
                self._off_scale.add(step)
        self._is_in_scale = 2 * len(self._off_scale) <= len(self._steps.pairs) - len(self._causes)

    def _fail(self, step: StepPair, error: RsiqaError) -> None:
        if isinstance(error, Cancelled):
            raise error
        self._causes[step] = str(error)
        if len(self._causes) == len(self._steps.pairs):
            raise error

    def _score(self, step: StepPair, walk: Walk, preview: bool = False) -> Assessment:
        pair = self._tool.pair(_of_step(self._rasters, step))
        if self._is_in_scale and step in self._off_scale and not pair.conversion.is_given:
            # One step on another scale is a ruined step, which must lower the mean and not be refused.
            pair = replace(pair, conversion=replace(pair.conversion, scale=1.0))
        return self._tool.score(pair, walk, True, preview, self._pooled)

    def _add_blocks(self, blocks: dict[str, Array]) -> None:
        for key, plane in blocks.items():
            defined = ~np.isnan(plane)
            with np.errstate(invalid="ignore"):
                self._sums[key] = self._sums.get(key, 0) + np.array([np.where(defined, plane, 0), defined])

    def series(self, walk: Walk, *, blocks: bool, preview: bool) -> Series:
        self._survey(stage(walk, 0, _SURVEY_SHARE))
        records = []
        rows: list[Row] = []
        notes = defaultdict(list)
        facts: Counter[tuple[str, str]] = Counter()
        for step, own in self._each(stage(walk, _SURVEY_SHARE, _SCORING_END)):
            try:
                found = None if step in self._causes else self._score(step, own)
            except RsiqaError as error:
                self._fail(step, error)
                found = None
            if found is None:
                records.append(StepScores(step.label, step.time, step.level, self._causes[step]))
                rows.append({})
                continue
            last = found
            facts.update(found.inputs)
            records.append(StepScores.of(found, step.label, step.time, step.level))
            rows.append(found.rows[0])
            self._add_blocks(found.blocks)
            for note in found.notes:
                notes[note].append(step.label)
        if not self._is_in_scale and 2 * len(self._causes) > len(records):
            raise RsiqaError(next(reversed(self._causes.values())))
        worst = worst_of(records)
        worst_step = next(step for step, record in zip(self._steps.pairs, records) if record is worst)
        shown = self._score(worst_step, stage(walk, _SCORING_END, 1), preview=True) if preview else None
        tell_progress(walk, 1)
        findings: list[Finding] = [*series_findings(records), *self._steps.findings]
        means = {key: divide(*sums) for key, sums in self._sums.items()}
        joined = replace(
            last,
            scores=means_of(records),
            rows=self._rows(rows, records, last),
            blocks=means if blocks or preview else {},
            notes=list(_notes(notes, records)),
            findings=findings,
            features=[],
            evidence={},
            columns=_with_columns(last),
            inputs=[fact for fact in last.inputs if facts[fact] == max(facts.values())],
            settings=self._settings(last),
        )
        return Series(**vars(joined), steps=records, worst=shown)

    def _rows(self, rows: list[Row], records: list[StepScores], like: Assessment) -> list[Row]:
        """The tool's own fields, then the times, then any score that those lack."""
        blank = {key: like.rows[0][key] if key in ("INPUT", "REFERENCE") else None for key in like.rows[0]}
        return [
            {**blank, **row, **named, **dict.fromkeys(like.scores), **record.scores}
            for row, named, record in zip(rows, _labels(self._steps), records)
        ]

    def _settings(self, last: Assessment) -> list[tuple[str, str]]:
        given = dict(self._tool.pair(_of_step(self._rasters, self._steps.pairs[0])).settings)
        named = list(_labels(self._steps))
        for key, column, side in (("BANDS", "BAND", 0), ("REFERENCE_BANDS", "REF_BAND", 1)):
            if self._steps.pairs[0][side] is not None:
                given[key] = listed([row[column] for row in named])
        return [(key, given.get(key, text)) for key, text in last.settings]


def _share_a_scale(names: tuple[str, str], test: Histogram, reference: Histogram) -> bool:
    try:
        check_same_scale(names, test, reference)
    except RsiqaError:
        return False
    return True


def _notes(notes: dict[str, list[str]], records: list[StepScores]) -> Iterator[str]:
    """The steps' notes, each once. The commonest come first."""
    yield tr(
        "Each step has its own mask. Scores, block maps and zones are means over the steps that have them."
    )
    scored = sum(bool(record.scores) for record in records)
    for note, names in sorted(notes.items(), key=lambda each: -len(each[1]))[:_MOST_NOTES]:
        yield note if len(names) == scored else with_colon(shortly(names), note)
    if len(notes) > _MOST_NOTES:
        more = tr("Only the first {shown} of {count} are listed.", shown=_MOST_NOTES, count=len(notes))
        yield sentences(tr("Single steps have more notes."), more)
