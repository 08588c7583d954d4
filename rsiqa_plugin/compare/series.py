"""Compares two rasters. If either is a series, the engine scores its steps as a set with one candidate."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.dates import Time, format_times
from ..core.errors import InputError
from ..core.language import join_sentences, join_with_colon, phrase, tr
from ..core.numerics.arrays import Array, divide
from ..core.reference.pair import check_same_scale
from ..core.result import Row
from ..core.score import format_bands
from ..core.walk import Walk, report_progress, scale_progress
from ..raster.source import Masking, SourceLike
from ..results.assessment import BAND, REFERENCE_BAND, Assessment, Column
from .engine import Engine, Indexes, Item, Reference
from .pair import Bands, RasterPair, Rasters, Survey, open_pair
from .result import PairAssessment, StepScores, average_steps, find_worst_step, judge_series
from .timeline import StepPair, Timeline, list_steps, pair_steps

_CANDIDATE = "INPUT"
_SURVEY_END = 0.25
_SCORING_END = 0.97
_MAX_NOTES = 30
_STEP_COLUMNS = (
    Column("TIME", phrase("Time")),
    Column("REF_TIME", phrase("Reference time")),
    Column("LEVEL", phrase("Level")),
    BAND,
    REFERENCE_BAND,
)


def compare_rasters(
    source: SourceLike,
    reference: SourceLike,
    bands: Bands,
    masking: Masking | None,
    indexes: Indexes,
    walk: Walk,
    *,
    blocks: bool,
    preview: bool,
) -> PairAssessment:
    """Compare two rasters as they are, or step by step if either is a series."""
    rasters = open_pair(source, reference, bands, masking)
    timelines = [Timeline.from_raster(raster) for raster in rasters]
    steps, findings = pair_steps(timelines[0], timelines[1], bands, accepts_pictures=indexes.accepts_pictures)
    step_rows = list(_describe_steps(steps, *timelines))
    if len(steps) > 1:
        assessment = _compare_series(rasters, steps, step_rows, indexes, walk, preview)
        assessment = assessment if blocks or preview else replace(assessment, blocks={})
    else:
        pair = indexes.make_pair(_select_step(rasters, steps[0]) if steps else rasters)
        assessment = indexes.score(pair, indexes.survey, walk, blocks=blocks, preview=preview)
        if steps:
            rows = [{**assessment.rows[0], **step_rows[0]}]
            assessment = replace(assessment, rows=rows, columns=_add_step_columns(assessment))
    return replace(assessment, findings=[*assessment.findings, *findings])


def _select_step(rasters: Rasters, step: StepPair) -> Rasters:
    test, reference = (
        raster if index is None else raster.subset([index])
        for raster, index in zip(rasters, (step.test, step.reference))
    )
    return test, reference


@dataclass(eq=False)
class _StepReference(Reference):
    """One step of rasters that are already open. It holds no pixels."""

    rasters: Rasters
    step: StepPair
    indexes: Indexes
    is_off_scale: bool = False
    """Whether the survey found the step's two sides on different scales."""
    allows_off_scale: bool = False

    def open_pair(self, item: Item, candidate: str) -> RasterPair:
        pair = self.indexes.make_pair(_select_step(self.rasters, self.step))
        if self.is_off_scale and self.allows_off_scale and not pair.conversion.is_given:
            # An explicit scale of 1 turns off the check on scales.
            return replace(pair, conversion=replace(pair.conversion, scale=1.0))
        return pair

    def survey(self, pair: RasterPair, walk: Walk) -> Survey:
        survey = self.indexes.survey(pair, walk)
        try:
            if survey.histograms[1].count:
                check_same_scale(pair.names, *survey.histograms)
        except InputError:
            self.is_off_scale = True
        return survey


def _compare_series(
    rasters: Rasters, steps: list[StepPair], step_rows: list[Row], indexes: Indexes, walk: Walk, preview: bool
) -> PairAssessment:
    # This also refuses bad settings before any step is read.
    settings = dict(indexes.make_pair(_select_step(rasters, steps[0])).settings)
    if steps[0].test is not None:
        settings["BANDS"] = format_bands([row["BAND"] for row in step_rows])
    if steps[0].reference is not None:
        settings["REFERENCE_BANDS"] = format_bands([row["REF_BAND"] for row in step_rows])

    items = [
        Item(step.label, rasters[1].source, {_CANDIDATE: rasters[0].source}, step.time, step.level)
        for step in steps
    ]
    references = {item: _StepReference(rasters, step, indexes) for item, step in zip(items, steps)}
    engine = Engine(indexes, references)
    engine.pool_scale(scale_progress(walk, 0, _SURVEY_END))
    # A few steps on another scale are corrupt, and must lower the mean. Only a majority is refused.
    off_scale_count = sum(reference.is_off_scale for reference in references.values())
    is_mostly_on_scale = 2 * off_scale_count <= len(items) - len(engine.errors)
    for reference in references.values():
        reference.allows_off_scale = is_mostly_on_scale

    totals = _StepTotals()
    for item, _, _, last in engine.score_all(scale_progress(walk, _SURVEY_END, _SCORING_END)):
        totals.add(item, last)
    if not totals.rows or (not is_mostly_on_scale and 2 * len(engine.errors) > len(items)):
        raise list(engine.errors.values())[-1]
    scores = [
        totals.steps.get(item)
        or StepScores(item.name, item.time, item.level, str(engine.errors[_CANDIDATE, item]))
        for item in items
    ]
    worst = None
    if preview:
        worst_item = items[find_worst_step(scores)]
        worst = engine.score(
            worst_item, _CANDIDATE, scale_progress(walk, _SCORING_END, 1), preview=True
        ).assessment
    report_progress(walk, 1)

    # A row has a single pair's fields, then the times, then any score that those fields lack.
    blank = {key: value if key in ("INPUT", "REFERENCE") else None for key, value in last.rows[0].items()}
    rows = [
        {**blank, **totals.rows.get(item, {}), **step_row, **dict.fromkeys(last.scores), **step.scores}
        for item, step_row, step in zip(items, step_rows, scores)
    ]
    most_shared = max(totals.facts.values())
    return replace(
        last,
        scores=average_steps(scores),
        rows=rows,
        blocks={key: divide(*sums) for key, sums in totals.block_sums.items()},
        notes=list(totals.list_notes()),
        findings=list(judge_series(scores)),
        features=[],
        evidence={},
        columns=_add_step_columns(last),
        inputs=[fact for fact in last.inputs if totals.facts[fact] == most_shared],
        settings=[(key, settings.get(key, text)) for key, text in last.settings],
        unit=worst.unit if worst else "",
        steps=scores,
        worst_step=worst,
    )


class _StepTotals:
    """Accumulates the steps, so that only one step's block maps are held at a time."""

    def __init__(self) -> None:
        self.steps: dict[Item, StepScores] = {}
        self.rows: dict[Item, Row] = {}
        self.facts: Counter[tuple[str, str]] = Counter()
        self.block_sums: dict[str, Array] = {}
        """For each score, the sum and the count of its defined values."""
        self._steps_by_note: dict[str, list[str]] = defaultdict(list)

    def add(self, item: Item, assessment: Assessment) -> None:
        self.steps[item] = StepScores.from_assessment(assessment, item.name, item.time, item.level)
        self.rows[item] = assessment.rows[0]
        self.facts.update(assessment.inputs)
        for note in assessment.notes:
            self._steps_by_note[note].append(item.name)
        for key, plane in assessment.blocks.items():
            defined = ~np.isnan(plane)
            sums = np.array([np.where(defined, plane, 0), defined])
            with np.errstate(invalid="ignore"):
                self.block_sums[key] = self.block_sums.get(key, 0) + sums

    def list_notes(self) -> Iterator[str]:
        """Yield each of the steps' notes once, commonest first."""
        yield tr(
            "Each step has its own mask. Scores, block maps and zones are means over the steps that have "
            "them."
        )
        notes = sorted(self._steps_by_note.items(), key=lambda entry: -len(entry[1]))
        for note, names in notes[:_MAX_NOTES]:
            yield note if len(names) == len(self.steps) else join_with_colon(list_steps(names), note)
        if len(notes) > _MAX_NOTES:
            limit = tr("Only the first {shown} of {count} are listed.", shown=_MAX_NOTES, count=len(notes))
            yield join_sentences(tr("Single steps have more notes."), limit)


def _add_step_columns(assessment: Assessment) -> tuple[Column, ...]:
    keys = {column.key for column in assessment.columns}
    return (*assessment.columns, *(column for column in _STEP_COLUMNS if column.key not in keys))


def _describe_steps(steps: Sequence[StepPair], test: Timeline, reference: Timeline) -> Iterator[Row]:
    """Yield the values of `_STEP_COLUMNS` for each step."""
    times = list({*test.times, *reference.times})
    time_labels: dict[Time | None, str] = dict(zip(times, format_times(times)))
    for step in steps:
        test_index, reference_index = step.test or 0, step.reference or 0
        yield {
            "TIME": time_labels.get(test.steps[test_index].time or step.time),
            "REF_TIME": time_labels.get(reference.steps[reference_index].time),
            "LEVEL": step.level or None,
            "BAND": test.band_numbers[test_index],
            "REF_BAND": reference.band_numbers[reference_index],
        }
