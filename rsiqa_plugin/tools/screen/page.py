"""The report of a screened archive."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import Cancelled, RsiqaError
from ...core.findings import Finding, Severity, Verdict
from ...core.language import tr
from ...core.scene.measures import SCORES
from ...core.score import by_key, formatted
from ...core.walk import Walk, stage
from ...report.charts import Axes, chart
from ...report.common import OTHER_FAULTS
from ...report.parts import Figure, Page, ScoreLine, Section, Table
from ...report.pictures import preview
from ...results.thumbnail import thumbnail_of
from .archive import FAILED, PASSED, SKIPPED, VERDICT_COLOURS, VERDICT_LABELS, Screening

_PICTURED = 24
_LEADING = 8
_LISTED = 2000
_PICTURE_SIDE = 200
_KEYS = ("QUALITY", "BLUR_SIGMA", "SNR")
_DESCRIBED = by_key(SCORES)


def screen_page(screening: Screening, walk: Walk) -> Page:
    rows = screening.rows
    scored = [index for index, row in enumerate(rows) if row["VERDICT"] != SKIPPED]
    picture = None
    sections = []
    if scored:
        keys = [key for key in _KEYS if any(rows[index][key] is not None for index in scored)]
        readings = [f"{_DESCRIBED[key].title}: {tr(_DESCRIBED[key].reading)}" for key in keys]
        figures = _pictures(screening, scored[:_PICTURED], walk)
        picture = Section(tr("The worst first"), figures=figures[:_LEADING], columns=4) if figures else None
        if figures[_LEADING:]:
            sections.append(Section(tr("The next worst"), figures=figures[_LEADING:], columns=4))
        charts = [_distribution(screening, key) for key in keys]
        sections.append(Section(tr("How the scores are spread"), readings, charts))
    sections.append(_listing(screening))
    noted = [[str(row["NAME"]), str(row["NOTES"])] for row in rows[:_LISTED] if row["NOTES"]]
    if noted:
        table = Table([tr("Name"), tr("Notes")], noted, text_columns=2)
        sections.append(Section(tr("Notes on single rasters"), tables=[table]))
    return Page(
        title=tr("Screening"),
        subject=screening.subject,
        verdict=Verdict.of(_findings(screening)),
        picture=picture,
        scores=_counts(screening),
        sections=sections,
        facts=screening.settings,
        notes=screening.notes,
        reasons=[tr(OTHER_FAULTS)],
    )


def _counts(screening: Screening) -> list[ScoreLine]:
    described = (
        (FAILED, "bad", tr("The table of every raster gives the reason for each.")),
        (SKIPPED, "warn", tr("These could not be scored, and neither passed nor failed.")),
        (PASSED, "", tr("These meet every threshold that was set.")),
    )
    lines = []
    for verdict, mark, reading in described:
        title = tr("Rasters {verdict}", verdict=tr(VERDICT_LABELS[verdict]))
        count = screening.counts[verdict]
        lines.append(ScoreLine(title, verdict, str(count), reading, mark=mark if count else ""))
    return lines


def _findings(screening: Screening) -> list[Finding]:
    counts = screening.counts
    findings = [Finding(screening.summary, Severity.WARN if counts[SKIPPED] else Severity.GOOD)]
    if counts[FAILED]:
        worst = screening.rows[0]
        words = tr("The worst is {name}: {reason}.", name=worst["NAME"], reason=worst["REASON"])
        findings.append(Finding(words, Severity.BAD))
    return findings


def _pictures(screening: Screening, indexes: list[int], walk: Walk) -> list[Figure]:
    figures = []
    for done, index in enumerate(indexes):
        row = screening.rows[index]
        quality = formatted(row["QUALITY"])
        caption = tr(
            "{name}: {verdict}, quality {quality}",
            name=row["NAME"],
            verdict=tr(VERDICT_LABELS[str(row["VERDICT"])]),
            quality=quality,
        )
        try:
            raster = screening.jobs[index].raster()
            own = stage(walk, done / len(indexes), (done + 1) / len(indexes))
            planes = thumbnail_of(raster, 2 * _PICTURE_SIDE, own).planes
        except Cancelled:
            raise
        except RsiqaError:
            continue  # it may be within reach of the cluster alone; the table still lists it
        figure = preview(planes, raster.grid, caption, None, _PICTURE_SIDE)
        figures.append(replace(figure, flagged=row["VERDICT"] == FAILED))
    return figures


def _distribution(screening: Screening, key: str) -> Figure:
    score = _DESCRIBED[key]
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
        low=formatted(values.min()),
        high=formatted(values.max()),
    )
    return chart(draw, f"{score.title}: {tr(score.better.value)}", description, (5, 3.1))


def _listing(screening: Screening) -> Section:
    rows = screening.rows
    cells = [
        [
            str(row["NAME"]),
            tr(VERDICT_LABELS[str(row["VERDICT"])]),
            "" if row["VERDICT"] == PASSED else str(row["REASON"]),
            *("" if row[key] is None else formatted(row[key]) for key in _KEYS),
        ]
        for row in rows[:_LISTED]
    ]
    headings = [tr("Name"), tr("Verdict"), tr("Reason"), *(_DESCRIBED[key].title for key in _KEYS)]
    text = []
    if len(rows) > _LISTED:
        text.append(tr("The first {count} are listed; the footprint layer has them all.", count=_LISTED))
    marks = [{FAILED: "bad", SKIPPED: "quiet"}.get(str(row["VERDICT"]), "") for row in rows[:_LISTED]]
    return Section(tr("Every raster"), text, tables=[Table(headings, cells, text_columns=3, marks=marks)])
