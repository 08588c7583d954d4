"""The report of a set: its crops, the best candidate's scores, the table of all, and then the items."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...core.language import enumerated, sentences, tr, with_colon
from ...core.score import Better, Score, by_key, formatted
from ...report.charts import COLOURS, Axes, chart, plain
from ...report.common import citations, main_and_other
from ...report.parts import Figure, Page, Section, Table
from ...report.pictures import data_uri
from ..coloursimilarity.page import MAIN as MAIN_OF_COLOUR
from ..referencequality.page import MAIN as MAIN_OF_STANDARD
from ..series.record import worst_of
from ..series.sections import over_time, step_tables
from .columns import Cell, cells_of, decimals_for, digits
from .crops import Crops
from .result import SetComparison
from .summary import merit

_LISTED = 200
_MOST_COLUMNS = 8
_MOST_CHARTED = 40
_ARROWS = {
    Better.HIGHER: "↑",
    Better.LOWER: "↓",
    Better.NEAR_ZERO: "→\N{NO-BREAK SPACE}0",
    Better.NEAR_ONE: "→\N{NO-BREAK SPACE}1",
}


def set_page(found: SetComparison) -> Page:
    notes = found.other_notes
    best = found.ranking.best
    described = by_key(found.scores)
    usual = MAIN_OF_COLOUR if "SIMILARITY" in described else MAIN_OF_STANDARD
    defined = [score for score in found.scores if best[score.key] is not None]
    main, others = main_and_other(defined, best, list(dict.fromkeys((found.ranking.by.key, *usual))))
    caption = tr("Scores of {name}", name=found.best_name)
    if len(found.ranking.items) > 1:
        caption = tr(
            "Scores of {name}, as means over {count} items",
            name=found.best_name,
            count=len(found.ranking.items),
        )
    return Page(
        title=tr("Compare many with their references"),
        subject=found.subject,
        verdict=found.verdict,
        picture=_side_by_side(found, found.crops) if found.crops else None,
        scores=main,
        scores_caption=caption,
        sections=list(_sections(found)),
        other_scores=others,
        facts=found.facts,
        notes=[*notes[:_LISTED], *filter(None, [_shortened(len(notes))])],
        references=citations(found.scores),
    )


def _sections(found: SetComparison) -> Iterator[Section]:
    others = [
        score
        for score in found.scores
        if score not in found.main_scores and any(row[score.key] is not None for row in found.summary)
    ]
    text = [sentences(*found.scale_notes)] if found.scale_notes else []
    means = [_means(found, found.main_scores, found.how_to_read), _means(found, others)]
    yield Section(tr("By candidate"), text, tables=means)
    if found.gaps:
        yield Section(tr("Pairs that were not scored"), tables=[_gaps(found)])
    described = by_key(found.scores)
    if found.series:
        yield over_time(found.series, described)
    for name, steps in list(found.series.items())[:_MOST_COLUMNS]:
        yield step_tables(steps, described, name if len(found.series) > 1 else "")
    has_items = len({row["ITEM"] for row in found.rows}) > 1
    tables = [_by_item(found)] if has_items and len(found.ranking.ranked) <= _MOST_COLUMNS else []
    if len(found.series) != 1:
        yield Section(tr("Ranking"), figures=[_spread(found)], tables=tables, columns=1)


def _shortened(count: int) -> str:
    return (
        tr("Only the first {shown} of {count} are listed.", shown=_LISTED, count=count)
        if count > _LISTED
        else ""
    )


def _gaps(found: SetComparison) -> Table:
    items = defaultdict(list)
    for gap in found.gaps:
        items[gap.candidate, gap.cause].append(gap.item)
    rows = [[name, with_colon(enumerated(*own), cause)] for (name, cause), own in items.items()]
    return Table([tr("Candidate"), tr("Items and cause")], rows, text_columns=2)


def _side_by_side(found: SetComparison, crops: Crops) -> Section:
    by = found.ranking.by
    values = {row["CANDIDATE"]: row[by.key] for row in found.rows if row["ITEM"] == crops.item}
    pictures = [(tr("Reference"), crops.reference)]
    pictures += [
        (f"{name} · {tr(by.label)} {formatted(values[name])}", planes)
        for name, planes in crops.candidates.items()
    ]
    grid, window = crops.place
    figures = [Figure(caption, caption, picture=data_uri(planes, grid, 512)) for caption, planes in pictures]
    fields = {"item": crops.item, "width": window.width, "height": window.height}
    if window.shape == grid.shape:
        text = tr("The whole of {item}.", **fields)
    elif len(crops.candidates) > 1:
        text = tr("{width} x {height} pixels of {item}, where the candidates differ most.", **fields)
    else:
        text = tr("{width} x {height} pixels of {item}, where it is least like its reference.", **fields)
    text = sentences(text, tr("The score under each picture is for that whole item."))
    heading = tr("Side by side")
    if len(found.series) == 1:
        heading = tr("The worst step: {step}", step=worst_of(found.series[found.best_name]).label)
    return Section(heading, [text], figures, columns={2: 2, 3: 3, 5: 3, 6: 3}.get(len(figures), 4))


def _means(found: SetComparison, scores: Sequence[Score], caption: str = "") -> Table:
    columns = [cells_of(found.ranking, score) for score in scores]
    rows = [[row["CANDIDATE"], *map(_shown, cells)] for row, *cells in zip(found.ranking.ranked, *columns)]
    best = {
        (row, column)
        for column, cells in enumerate(columns, 1)
        for row, cell in enumerate(cells)
        if cell.is_best
    }
    headings = [
        f"{score.title}\N{NO-BREAK SPACE}{_ARROWS.get(score.better, '')}".rstrip() for score in scores
    ]
    return Table([tr("Candidate"), *headings], rows, caption, best=best)


def _shown(cell: Cell) -> str:
    mean = cell.mean.replace("inf", "∞") or "–"
    return f"{mean}\n± {cell.deviation}" if cell.deviation else mean


def _by_item(found: SetComparison) -> Table:
    by = found.ranking.by
    names = [row["CANDIDATE"] for row in found.ranking.ranked]
    values = {(row["ITEM"], row["CANDIDATE"]): row[by.key] for row in found.rows}
    items = list(dict.fromkeys(item for item, _ in values))
    decimals = decimals_for(values.values())
    rows = []
    best = set()
    for place, item in enumerate(items[:_LISTED]):
        own = [values.get((item, name)) for name in names]
        rows.append([item, *(digits(value, decimals) or "–" for value in own)])
        merits = {column: merit(by, value) for column, value in enumerate(own, 1) if value is not None}
        if len(set(merits.values())) > 1:
            best |= {(place, column) for column, value in merits.items() if value == max(merits.values())}
    marks = ["" if item in found.ranking.items else "quiet" for item in items]
    caption = [tr("{score} of each item.", score=tr(by.label)), _shortened(len(items))]
    if any(marks):
        caption.append(tr("Items in grey are not in the means."))
    return Table([tr("Item"), *names], rows, sentences(*filter(None, caption)), marks=marks, best=best)


def _spread(found: SetComparison) -> Figure:
    by = found.ranking.by
    ranked = found.ranking.ranked[:_MOST_CHARTED]
    places = {row["CANDIDATE"]: place for place, row in enumerate(ranked)}
    pairs = [row for row in found.rows if row["IN_MEANS"] and row["CANDIDATE"] in places]
    has_items = len(found.ranking.items) > 1

    def draw(axes: Axes) -> None:
        if has_items:
            values = np.array([row[by.key] for row in pairs], float)
            heights = [places[row["CANDIDATE"]] for row in pairs]
            axes.plot(values, heights, "o", color=COLOURS[0], alpha=0.35, markersize=5, label=tr("an item"))
        means = np.array([row[by.key] for row in ranked], float)
        axes.plot(
            means, range(len(ranked)), "D", color=COLOURS[1], label=tr("mean") if has_items else tr(by.label)
        )
        axes.set_yticks(range(len(ranked)), [plain(name) for name in places])
        axes.set_ylim(len(ranked) - 0.5, -0.5)
        axes.set_xlabel(f"{by.title}, {tr(by.better.value)}")
        axes.grid(True)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=2)

    caption = tr("{score} of each candidate, from the best down.", score=tr(by.label))
    return chart(draw, caption, found.verdict.sentences[0], (6.4, 1.2 + 0.35 * len(ranked)))
