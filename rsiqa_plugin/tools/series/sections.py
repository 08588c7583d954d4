"""The parts of a report on a series: a chart over time, and the tables of Wang and others 2013."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...core.dates import labels
from ...core.findings import Severity
from ...core.language import sentences, tr, with_colon
from ...core.numerics.arrays import Array, divide
from ...core.score import Score, formatted
from ...report.charts import COLOURS, Axes, chart, plain
from ...report.parts import Figure, Section, Table
from .record import StepScores, leading_key, means_of, worst_of

Lines = Mapping[str, Sequence[StepScores]]
"""The steps of each candidate."""

_LISTED = 40
_TICKS = 5
_MARKED = 60
_MARKS = {Severity.WARN: "warn", Severity.BAD: "bad"}
_IN_RGB = ("GMG_INPUT", "GMG_REFERENCE", "NMSE", "SNR", "PSNR")
_OF_VALUES = ("BIAS", "RMSE", "CORRELATION")
_STANDARD = ("SSIM", "PSNR", "RMSE", "BIAS", "CORRELATION", "ERGAS", "SAM", "Q2N")
_NONE = "\N{EN DASH}"


def over_time(lines: Lines, described: Mapping[str, Score]) -> Section:
    """The leading score and the RMSE, with a line for each candidate, or for each level of a single one."""
    first = next(iter(lines.values()))
    if len(lines) == 1 and len({step.time for step in first}) > 1 and any(step.level for step in first):
        levels = defaultdict(list)
        for step in first:
            levels[step.level].append(step)
        lines = levels
    means = means_of(first)
    heading = tr("Over time") if len({step.time for step in first}) > 1 else tr("From step to step")
    keys = [key for key in dict.fromkeys((leading_key(first), "RMSE")) if means[key] is not None]
    return Section(heading, figures=[_chart(lines, described[key]) for key in keys], columns=len(keys))


def _chart(lines: Lines, score: Score) -> Figure:
    shown = dict(list(lines.items())[: len(COLOURS)])
    steps = [step for own in shown.values() for step in own]
    times = sorted({step.time for step in steps if step.time})
    if len(times) > 1 and all(step.time for step in steps):
        places = {step.label: step.time.seconds for step in steps if step.time}
        ticks = list(zip((time.seconds for time in times), labels(times)))
    else:
        places = {label: k for k, label in enumerate(dict.fromkeys(step.label for step in steps))}
        ticks = [(place, label) for label, place in places.items()]
    spaced = ticks[:1]
    for tick in ticks[1:]:
        if tick[0] - spaced[-1][0] >= (ticks[-1][0] - ticks[0][0]) / (_TICKS - 0.5):
            spaced.append(tick)
    mean = means_of(steps)[score.key]

    def draw(axes: Axes) -> None:
        for (name, own), colour in zip(shown.items(), COLOURS):
            values = np.array([step.scores.get(score.key) for step in own], float)
            size = 4 if len(own) <= _MARKED else 1.5
            x = [places[step.label] for step in own]
            label = plain(name) if len(shown) > 1 else None
            axes.plot(x, values, "o-", color=colour, markersize=size, linewidth=1.2, label=label)
        if len(shown) == 1:
            axes.axhline(mean, color=COLOURS[1], linestyle="--", linewidth=1, label=tr("mean"))
        names = [plain(label).replace(" ", "\n", 1) for _, label in spaced]
        axes.set_xticks([place for place, _ in spaced], names, fontsize=7.5)
        # An axis that is fitted to a steady series would make it look wild.
        low, high = axes.get_ylim()
        axes.set_ylim((0, 1.1 * high) if score.key == "RMSE" else (min(low, high - 0.2), max(high, 1.01)))
        axes.set_ylabel(score.title)
        axes.grid(True)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3)

    caption = [tr("{score} of each step.", score=tr(score.label))]
    if len(lines) > len(shown):
        caption.append(
            tr("Only the first {shown} of {count} are listed.", shown=len(shown), count=len(lines))
        )
    return chart(draw, sentences(*caption), with_colon(tr("Mean"), formatted(mean)), (5, 3.2))


def step_tables(steps: Sequence[StepScores], described: Mapping[str, Score], name: str = "") -> Section:
    """`name` is the candidate's, where there are several."""
    shown = _shown(steps)
    text = []
    if len(shown) < len(steps):
        text.append(
            tr(
                "These are the {shown} worst of {count} steps. The means are over all, and OUTPUT_TABLE "
                "lists all.",
                shown=len(shown),
                count=len(steps),
            )
        )
    means = means_of(steps)

    def table(keys: Sequence[str], caption: str) -> Table:
        keys = [key for key in keys if means[key] is not None]
        rows = [[step.label, *(_cell(step.scores.get(key)) for key in keys)] for step in shown]
        rows.append([tr("Mean"), *(_cell(means[key]) for key in keys)])
        headings = [tr("Step"), *(described[key].title for key in keys)]
        return Table(headings, rows, caption, marks=[*(_MARKS.get(step.severity, "") for step in shown), ""])

    if "SIMILARITY" in means:
        heading = tr("The paper's tables")
        tables = [table(_IN_RGB, tr("Table 1. Scores in RGB")), _similarities(steps, shown)]
        if means["RMSE"] is not None:
            tables.append(table(_OF_VALUES, tr("The values, before any ramp")))
    else:
        heading, tables = tr("By step"), [table(_STANDARD, "")]
    return Section(with_colon(heading, name) if name else heading, text, tables=tables)


def _shown(steps: Sequence[StepScores]) -> list[StepScores]:
    key = leading_key(steps)
    sign = -1 if key == "RMSE" else 1
    worst = worst_of(steps)
    ranked = sorted(steps, key=lambda s: (s is not worst, -s.severity, sign * (s.scores.get(key) or 0)))
    kept = set(map(id, ranked[:_LISTED]))
    return [step for step in steps if id(step) in kept]


def _cell(value: float | None) -> str:
    return _NONE if value is None or np.isnan(value) else formatted(value)


def _similarities(steps: Sequence[StepScores], shown: Sequence[StepScores]) -> Table:
    """As in the paper, a step has a line for each row of blocks."""
    blocks = [step.similarities for step in steps if step.similarities is not None]
    mean = divide(np.nansum(blocks, axis=0), np.isfinite(blocks).sum(axis=0)) if blocks else np.zeros((1, 0))

    def lines(label: str, own: Array | None, overall: float | None) -> Iterator[list[str]]:
        for k, row in enumerate(np.full(mean.shape, np.nan) if own is None else own):
            yield ["" if k else label, *map(_cell, row), "" if k else _cell(overall)]

    rows = [row for s in shown for row in lines(s.label, s.similarities, s.scores.get("SIMILARITY"))]
    rows += lines(tr("Mean"), mean, means_of(steps)["SIMILARITY"])
    columns = (tr("Column {number}", number=k + 1) for k in range(mean.shape[1]))
    marks = [_MARKS.get(step.severity, "") for step in shown for _ in mean] + [""] * len(mean)
    caption = tr("Table 2. Similarity of each block") if blocks else tr("Table 2. Similarity")
    return Table([tr("Step"), *columns, tr("Whole map")], rows, caption, marks=marks)
