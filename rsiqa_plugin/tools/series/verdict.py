"""Says how well a series agrees on average, and names the steps that an average would hide."""

from __future__ import annotations

import statistics
from collections.abc import Iterator, Mapping, Sequence

from ...core.colour.agreement import agreement
from ...core.findings import Finding, Severity
from ...core.language import phrase, sentences, tr
from ...core.reference.verdict import likeness
from ...core.score import formatted
from .record import StepScores, leading_key, means_of, worst_of
from .timeline import shortly

_ON_AVERAGE = {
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


def series_findings(steps: Sequence[StepScores]) -> Iterator[Finding]:
    """The series is judged no better than its worst step."""
    scored = [step for step in steps if step.scores]
    means, key, worst = means_of(steps), leading_key(steps), worst_of(steps)
    name = tr("colour similarity") if key == "SIMILARITY" else key
    kind = _kind(means, scored)
    yield Finding(tr(_ON_AVERAGE[kind], count=len(scored), score=name, value=formatted(means[key])), kind)
    worse = [step.label for step in scored if step.severity > max(kind, Severity.GOOD)]
    if worse:
        words = tr(
            "but the verdict is worse for {count} of them ({times})", count=len(worse), times=shortly(worse)
        )
        yield Finding(words, worst.severity, qualifies=True)
    unscored = [step for step in steps if not step.scores]
    if unscored:
        times = shortly([step.label for step in unscored])
        words = tr("{count} more could not be scored ({times})", count=len(unscored), times=times)
        yield Finding(words, Severity.WARN, qualifies=True)
    if key == "SIMILARITY" and means["RMSE"] is not None:
        yield Finding(
            tr(
                "This goes by the values: the mean bias is {bias}, the mean RMSE {rmse} and the mean "
                "correlation {correlation}.",
                **{key.lower(): formatted(means[key]) for key in ("BIAS", "RMSE", "CORRELATION")},
            )
        )
    fields = {"step": worst.label, "score": name, "value": formatted(worst.scores[key])}
    words = tr("The worst step is {step}, where the {score} is {value}.", **fields)
    if key != "RMSE" and worst.scores["RMSE"] is not None:
        rmse = formatted(worst.scores["RMSE"])
        words = tr(
            "The worst step is {step}, where the {score} is {value} and the RMSE {rmse}.", rmse=rmse, **fields
        )
    yield Finding(words)
    if worst.severity > Severity.GOOD:
        yield Finding(tr("At that step: {words}", words=worst.words))
    yield from map(Finding, worst.advice)
    if unscored:
        words = tr("{step} was not scored.", step=unscored[0].label)
        yield Finding(sentences(words, unscored[0].words))


def _kind(means: Mapping[str, float | None], scored: Sequence[StepScores]) -> Severity:
    if "SIMILARITY" in means:
        spreads = [step.spread for step in scored if step.scores["RMSE"] is not None]
        return agreement(means, statistics.fmean(spreads or [0]))
    ssim = means["SSIM"]
    return Severity.PLAIN if ssim is None else likeness(ssim).severity
