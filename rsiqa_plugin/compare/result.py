"""The assessment of a pair or a series, the scores of its steps, and the verdict on those steps."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ..core.agreement import Agreement
from ..core.colour.ramp import Ramp
from ..core.dates import Time
from ..core.findings import Finding, Severity
from ..core.language import join_sentences, phrase, tr
from ..core.numerics.arrays import Array
from ..core.reference.ssim import describe_ssim
from ..core.score import format_value
from ..results.assessment import Assessment
from .maps import get_agreement, get_picture_similarity, grade_maps
from .timeline import list_steps

# More rows and columns of blocks would not fit the report's table.
_MAX_TABLE_BLOCKS = (4, 8)
_MEAN_VERDICTS = {
    Severity.GOOD: phrase(
        "On average over {count} steps the two agree well, with a mean {score} of {value}."
    ),
    Severity.WARN: phrase(
        "On average over {count} steps the two agree only in part, with a mean {score} of {value}."
    ),
    Severity.BAD: phrase(
        "On average over {count} steps the two differ widely, with a mean {score} of {value}."
    ),
    Severity.PLAIN: phrase("Over {count} steps the mean {score} is {value}."),
}


@dataclass(frozen=True)
class PairAssessment(Assessment):
    """A raster against its reference. A series has a row a step, and mean scores and blocks."""

    unit: str = ""
    """The unit of the rasters' values, if known."""
    steps: Sequence[StepScores] = ()
    """Empty unless this is a series."""
    worst_step: PairAssessment | None = None
    """The worst step of a series, if a preview was asked for."""
    # The rest is for the report of colour similarity.
    ramp: Ramp | None = None
    value_planes: Array | None = None
    """Thumbnails of both rasters' values, if neither is a picture."""
    caption_details: Sequence[str] = ("", "")
    """The date and unit of each raster."""


@dataclass(frozen=True)
class StepScores:
    """What is kept of each step of a series."""

    label: str
    time: Time | None
    level: str
    summary: str
    """The first sentence of the step's verdict, or why the step was not scored."""
    severity: Severity = Severity.WARN
    scores: dict[str, float | None] = field(default_factory=dict)
    """Empty if the step was not scored."""
    block_similarities: Array | None = None
    """North up. None if there are too many blocks for a table."""
    agreement: Agreement | None = None
    """None if the step was judged by SSIM."""
    picture_similarity: float | None = None
    """None unless the step was judged as two pictures."""
    advice: tuple[str, ...] = ()
    """What the step's verdict says of units, and its remedy for a shift or a gain."""

    @classmethod
    def from_assessment(cls, assessment: Assessment, label: str, time: Time | None, level: str) -> StepScores:
        blocks = assessment.blocks.get("SIMILARITY")
        if blocks is not None:
            row_step, column_step = assessment.layout.grid.flips
            fits = all(size <= limit for size, limit in zip(blocks.shape, _MAX_TABLE_BLOCKS))
            blocks = blocks[::row_step, ::column_step] if fits else None
        advice = tuple(
            finding.message
            for previous, finding in zip(assessment.findings, assessment.findings[1:])
            if finding.message in assessment.notes
            or (previous.fault in ("shift", "levels") and not finding.is_qualifier)
        )
        summary, severity = assessment.verdict.sentences[0], assessment.verdict.severity
        agreement, similarity = get_agreement(assessment), get_picture_similarity(assessment)
        return cls(
            label, time, level, summary, severity, assessment.scores, blocks, agreement, similarity, advice
        )


def compute_mean_and_deviation(values: Sequence[float]) -> tuple[float | None, float | None]:
    """Return the mean and the sample standard deviation. One value, or an infinite one, has no deviation."""
    if not values:
        return None, None
    if not all(map(math.isfinite, values)):
        total = sum(values)
        return (None if math.isnan(total) else total), None
    return statistics.fmean(values), statistics.stdev(values) if len(values) > 1 else None


def average_steps(steps: Sequence[StepScores]) -> dict[str, float | None]:
    """Return each score's mean over the steps that have it."""
    rows = [step.scores for step in steps if step.scores]
    return {
        key: compute_mean_and_deviation([value for row in rows if (value := row[key]) is not None])[0]
        for key in rows[0]
    }


def choose_leading_key(steps: Sequence[StepScores]) -> str:
    """Return the key of the score that summarises a series."""
    means = average_steps(steps)
    return next((key for key in ("SIMILARITY", "SSIM") if means.get(key) is not None), "RMSE")


def sort_worst_first(steps: Sequence[StepScores]) -> list[StepScores]:
    """Sort by the severity of the verdict, then by a map's error or else the leading score."""
    key = choose_leading_key(steps)
    sign = -1 if key == "RMSE" else 1

    def compute_merit(step: StepScores) -> float:
        return -step.agreement.error if step.agreement else sign * (step.scores.get(key) or 0)

    return sorted(steps, key=lambda step: (-step.severity, compute_merit(step)))


def find_worst_step(steps: Sequence[StepScores]) -> int:
    """Return the index of the worst step that was scored."""
    worst = next(step for step in sort_worst_first(steps) if step.scores)
    return next(index for index, step in enumerate(steps) if step is worst)


def judge_series(steps: Sequence[StepScores]) -> Iterator[Finding]:
    """Yield the mean agreement, and the steps that it hides. A series is no better than its worst step."""
    scored = [step for step in steps if step.scores]
    unscored = [step for step in steps if not step.scores]
    means, key, worst = average_steps(steps), choose_leading_key(steps), steps[find_worst_step(steps)]
    name = tr("colour similarity") if key == "SIMILARITY" else key
    severity = _judge_means(means, scored)
    message = tr(_MEAN_VERDICTS[severity], count=len(scored), score=name, value=format_value(means[key]))
    yield Finding(message, severity)
    worse = [step.label for step in scored if step.severity > max(severity, Severity.GOOD)]
    if worse:
        times = list_steps(worse)
        clause = tr("but the verdict is worse for {count} of them ({times})", count=len(worse), times=times)
        yield Finding(clause, worst.severity, is_qualifier=True)
    if unscored:
        times = list_steps([step.label for step in unscored])
        clause = tr("{count} more could not be scored ({times})", count=len(unscored), times=times)
        yield Finding(clause, Severity.WARN, is_qualifier=True)
    if worst.agreement and worst.picture_similarity is None:
        yield Finding(
            tr(
                "The verdict is based on the values: the mean bias is {bias}, the mean RMSE {rmse} and the "
                "mean correlation {correlation}.",
                **{key.lower(): format_value(means[key]) for key in ("BIAS", "RMSE", "CORRELATION")},
            )
        )
    fields = {"step": worst.label, "score": name, "value": format_value(worst.scores[key])}
    message = tr("The worst step is {step}, where the {score} is {value}.", **fields)
    if key != "RMSE" and worst.scores["RMSE"] is not None:
        fields["rmse"] = format_value(worst.scores["RMSE"])
        message = tr("The worst step is {step}, where the {score} is {value} and the RMSE {rmse}.", **fields)
    yield Finding(message)
    if worst.severity > Severity.GOOD:
        yield Finding(tr("At that step: {summary}", summary=worst.summary))
    yield from map(Finding, worst.advice)
    if unscored:
        yield Finding(
            join_sentences(tr("{step} was not scored.", step=unscored[0].label), unscored[0].summary)
        )


def _judge_means(means: Mapping[str, float | None], steps: Sequence[StepScores]) -> Severity:
    agreements = [step.agreement for step in steps if step.agreement]
    if len(agreements) == len(steps):
        similarities = [step.picture_similarity for step in steps if step.picture_similarity is not None]
        return grade_maps(agreements, compute_mean_and_deviation(similarities)[0])
    ssim = means["SSIM"]
    return Severity.PLAIN if ssim is None else describe_ssim(ssim).severity
