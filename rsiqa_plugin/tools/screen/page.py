"""The report of a screened archive."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.findings import Finding, Severity, Verdict
from ...core.language import phrase, tr
from ...core.numerics.arrays import Array
from ...core.numerics.histogram import BYTE_RANGE
from ...core.scene.scoring import SCORES
from ...core.score import format_percent, format_value, index_by_key
from ...core.walk import Walk, scale_progress
from ...raster.geometry.grid import Grid
from ...report.charts import Axes, draw_chart
from ...report.page import Figure, Page, ScoreLine, Section, Table
from ...report.pictures import compute_stretch_limits, encode_data_uri, stretch_planes
from ...results.thumbnail import read_thumbnail
from .job import CLEAR, restrict_to_area
from .verdicts import FAILED, PASSED, SKIPPED, VERDICT_COLOURS, VERDICT_LABELS, explain_verdict

if TYPE_CHECKING:
    from .run import Screening

OTHER_FAULTS_NOTE = phrase(
    "This verdict is on blur and noise, and on cloud, haze and shadow, which are estimated where no mask "
    "marks them. For stripes, holes, exposure and the other faults, use Inspect an image (rsiqa:inspect) or "
    "Accept a delivery (rsiqa:accept)."
)

_BEST_PICTURES = 4
_MAX_PICTURES = 24
_LEADING_PICTURES = 8
_MAX_ROWS = 2000
_PICTURE_SIDE = 200
_SHOWN_KEYS = (CLEAR.key, "QUALITY", "BLUR_SIGMA", "SNR")
_SCORES_BY_KEY = index_by_key([*SCORES, CLEAR])
# Counts and reflectance are linear in light, and so would look dark.
_GAMMA = 0.7


class _Preview(NamedTuple):
    planes: Array
    grid: Grid
    kind: tuple[str, int] | None
    """Rasters of one kind are taken to share their units. None for bytes."""
    limits: Array


def build_page(screening: Screening, walk: Walk) -> Page:
    rows = screening.rows
    scored = [index for index, row in enumerate(rows) if row["VERDICT"] != SKIPPED]
    picture = None
    sections = []
    if scored:
        keys = [key for key in _SHOWN_KEYS if any(rows[index][key] is not None for index in scored)]
        explanations = [f"{_SCORES_BY_KEY[key].title}: {tr(_SCORES_BY_KEY[key].explanation)}" for key in keys]
        ranked = sorted(scored, key=lambda index: rows[index]["RANK"])
        best = [index for index in ranked[:_BEST_PICTURES] if rows[index]["VERDICT"] == PASSED]
        worst = [index for index in reversed(ranked) if index not in best][:_MAX_PICTURES]
        figures = _draw_previews(screening, best + worst, walk)
        galleries = (
            (tr("The most usable first"), best),
            (tr("The worst first"), worst[:_LEADING_PICTURES]),
            (tr("The next worst"), worst[_LEADING_PICTURES:]),
        )
        for title, indexes in galleries:
            if shown := [figures[index] for index in indexes if index in figures]:
                sections.append(Section(title, figures=shown, columns=4))
        picture = sections.pop(0) if sections else None
        charts = [_draw_histogram(screening, key) for key in keys]
        sections.append(Section(tr("How the scores are spread"), explanations, charts))
    sections.append(_build_raster_list(screening))
    noted = [[str(row["NAME"]), str(row["NOTES"])] for row in rows[:_MAX_ROWS] if row["NOTES"]]
    if noted:
        table = Table([tr("Name"), tr("Notes")], noted, text_columns=2)
        sections.append(Section(tr("Notes on single rasters"), tables=[table]))
    return Page(
        title=tr("Screening"),
        subject=screening.subject,
        verdict=Verdict.from_findings(_compose_findings(screening)),
        picture=picture,
        scores=_build_count_lines(screening),
        sections=sections,
        facts=screening.settings,
        notes=screening.notes,
        reasons=[tr(OTHER_FAULTS_NOTE)],
    )


def _build_count_lines(screening: Screening) -> list[ScoreLine]:
    verdicts = (
        (FAILED, "bad", tr("The table of every raster gives the reason for each.")),
        (SKIPPED, "warn", tr("These could not be checked, or not in full, and neither passed nor failed.")),
        (PASSED, "", tr("These meet every threshold that was set.")),
    )
    lines = []
    for verdict, mark, explanation in verdicts:
        title = tr("Rasters {verdict}", verdict=tr(VERDICT_LABELS[verdict]))
        count = screening.counts[verdict]
        lines.append(ScoreLine(title, verdict, str(count), explanation, mark=mark if count else ""))
    return lines


def _compose_findings(screening: Screening) -> list[Finding]:
    counts = screening.counts
    findings = [Finding(screening.summary, Severity.WARN if counts[SKIPPED] else Severity.GOOD)]
    if counts[FAILED]:
        worst = max(screening.rasters[: counts[FAILED]], key=lambda raster: raster.row["RANK"])
        reason = explain_verdict(worst.checks, in_words=True)
        message = tr("The worst is {name}: {reason}.", name=worst.row["NAME"], reason=reason)
        findings.append(Finding(message, Severity.BAD))
    return findings


def _draw_previews(screening: Screening, indexes: list[int], walk: Walk) -> dict[int, Figure]:
    """Return a figure for each of these rows whose raster can be read."""
    previews = {}
    for done, index in enumerate(indexes):
        _, _, job, outcome = screening.rasters[index]
        # Perhaps only the cluster can reach the file; the table still lists it.
        with suppress(InputError):
            raster = replace(restrict_to_area(job.open_raster(), screening.area), only_counts_mask=True)
            raster_walk = scale_progress(walk, done / len(indexes), (done + 1) / len(indexes))
            planes = read_thumbnail(raster, 2 * _PICTURE_SIDE, raster_walk).planes
            kind = None if raster.is_byte else (raster.dtype.str, len(planes))
            limits = compute_stretch_limits(planes)
            if outcome.result and outcome.result.is_dark:  # even if no brighter raster of its kind is shown
                brightness = outcome.result.measurements.scores["BRIGHTNESS"] or 1
                limits[0], limits[1] = 0, limits.max() * BYTE_RANGE / brightness
            previews[index] = _Preview(planes, raster.grid, kind, limits)
    figures = {}
    for index, preview in previews.items():
        row = screening.rows[index]
        caption = tr(
            "{name}: {verdict}, rank {rank}, {clear} clear",
            name=row["NAME"],
            verdict=tr(VERDICT_LABELS[str(row["VERDICT"])]),
            rank=row["RANK"],
            clear=format_percent(row[CLEAR.key] or 0),
        )
        picture = encode_data_uri(_render(preview, list(previews.values())), preview.grid, _PICTURE_SIDE)
        figures[index] = Figure(caption, caption, picture=picture, flagged=row["VERDICT"] == FAILED)
    return figures


def _render(preview: _Preview, previews: list[_Preview]) -> Array:
    """Return colours that show a dark or hazy frame as such, which a stretch of its own would hide.

    Bytes are drawn as stored. Other data is stretched no more than most rasters of its kind.
    """
    if preview.kind is None:
        return stretch_planes(preview.planes, np.array([0, BYTE_RANGE]))
    lows, highs = np.swapaxes([other.limits for other in previews if other.kind == preview.kind], 0, 1)
    low, high = preview.limits
    limits = [np.minimum(low, np.median(lows, axis=0)), np.maximum(high, np.percentile(highs, 75, axis=0))]
    return stretch_planes(preview.planes, np.array(limits)) ** _GAMMA


def _draw_histogram(screening: Screening, key: str) -> Figure:
    score = _SCORES_BY_KEY[key]
    groups = {
        verdict: np.array(
            [row[key] for row in screening.rows if row["VERDICT"] == verdict and row[key] is not None], float
        )
        for verdict in (PASSED, FAILED)
    }
    values = np.concatenate(list(groups.values()))
    limits = [limit.value for each in screening.requirements if each.key == key for limit in each.limits]
    edges = np.histogram_bin_edges([*values, *limits], 30)

    def draw(axes: Axes) -> None:
        colours = [VERDICT_COLOURS[verdict] for verdict in groups]
        labels = [tr(VERDICT_LABELS[verdict]) for verdict in groups]
        axes.hist(list(groups.values()), edges, stacked=True, color=colours, label=labels)
        # One odd frame among thousands would be a bar too low to see.
        axes.set_yscale("symlog" if len(values) > 100 else "linear")
        axes.yaxis.set_major_formatter(lambda count, _: f"{count:g}" if count % 1 == 0 else "")
        for limit in limits:
            axes.axvline(limit, color="black", linestyle="--", linewidth=1, label=tr("threshold"))
        axes.set(xlabel=score.title, ylabel=tr("Rasters"))
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=3)

    description = tr(
        "{score} runs from {low} to {high}.",
        score=score.title,
        low=format_value(values.min()),
        high=format_value(values.max()),
    )
    return draw_chart(draw, f"{score.title}: {tr(score.better.value)}", description, (5, 3.1))


def _build_raster_list(screening: Screening) -> Section:
    rows = screening.rows
    cells = [
        [
            str(row["NAME"]),
            tr(VERDICT_LABELS[str(row["VERDICT"])]),
            "" if row["VERDICT"] == PASSED else explain_verdict(checks, in_words=True),
            str(row["DATE"] or ""),
            str(row["RANK"] or ""),
            *("" if row[key] is None else format_value(row[key]) for key in _SHOWN_KEYS),
        ]
        for row, checks, _, _ in screening.rasters[:_MAX_ROWS]
    ]
    headings = [tr("Name"), tr("Verdict"), tr("Reason"), tr("Date"), tr("Rank")]
    headings += [_SCORES_BY_KEY[key].title for key in _SHOWN_KEYS]
    text = []
    if len(rows) > _MAX_ROWS:
        text.append(tr("The first {count} are listed; the footprint layer has them all.", count=_MAX_ROWS))
    marks = [{FAILED: "bad", SKIPPED: "quiet"}.get(str(row["VERDICT"]), "") for row in rows[:_MAX_ROWS]]
    return Section(tr("Every raster"), text, tables=[Table(headings, cells, text_columns=4, marks=marks)])
