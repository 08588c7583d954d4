"""The report of fusion quality."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.fusion.fidelity import Fidelity
from ...core.fusion.methods import METHODS
from ...core.fusion.ranking import recommended_first
from ...core.language import sentences, tr, with_colon
from ...core.result import Row
from ...core.score import formatted
from ...report.common import framed, summary_table
from ...report.parts import Figure, Page, Section, Table
from ...report.pictures import data_uri, quality_map, stretched_like
from ...results.assessment import Assessment
from ...results.thumbnail import Thumbnail
from .paper import paper_sections
from .reduced import WALD_KEYS

_SMALL_PICTURE = 320
_ROOM_FOR_DETAIL = 0.15
_WALD_HEADINGS = ("Q2n", "SAM (°)", "ERGAS", "SCC")
_FULL_RESOLUTION = ("FIDELITY", "IQ", "HQNR")


def fusion_page(assessment: Assessment) -> Page:
    rows = recommended_first(assessment.rows)
    thumbnail = assessment.thumbnail
    ranked = replace(assessment, rows=[{**row, "RANK": row["FIDELITY_RANK"]} for row in rows])
    ranking = summary_table(ranked, [score.key for score in Fidelity.scores])
    sections = [
        Section(tr("Ranking by fidelity"), tables=[ranking]),
        *([_wald(assessment)] if "wald" in assessment.evidence else []),
        *([_all_crops(assessment, rows)] if thumbnail and len(rows) > 2 else []),
        *([_maps(assessment, thumbnail, rows)] if thumbnail else []),
        *paper_sections(assessment),
    ]
    *_, multispectral = assessment.names
    candidates = with_colon(multispectral, tr("{count} fused candidates", count=len(rows)))
    subject = rows[0]["NAME"] if len(rows) == 1 else candidates
    own = replace(assessment, scores={key: rows[0][key] for key in assessment.scores})
    page = framed(
        own,
        title=tr("Fusion quality"),
        subject=subject,
        picture=_at_a_glance(assessment, rows[0]) if thumbnail else None,
        main=[score.key for score in Fidelity.scores],
        sections=sections,
    )
    return replace(page, scores_caption=tr("Scores of {name}", name=rows[0]["NAME"]))


def _crop(assessment: Assessment, name: str | int, caption: str) -> Figure:
    """All share the multispectral raster's stretch, so that a change of colour shows."""
    crops = assessment.evidence
    model = crops["crop PAN" if name == "PAN" else "crop MS"]
    colours = stretched_like(crops[f"crop {name}"], model, 0 if name == "PAN" else _ROOM_FOR_DETAIL)
    return Figure(caption, caption, picture=data_uri(colours, assessment.layout.grid, _SMALL_PICTURE))


def _at_a_glance(assessment: Assessment, best: Row) -> Section:
    by_iq, *others = assessment.rows
    figures = [
        _crop(assessment, "MS", tr("Multispectral, upsampled")),
        _crop(assessment, "PAN", tr("Pan")),
        _crop(
            assessment,
            best["CANDIDATE"],
            tr("Recommended: {name}", name=best["NAME"]) if others else best["NAME"],
        ),
    ]
    if by_iq is not best:
        figures.append(_crop(assessment, by_iq["CANDIDATE"], tr("IQ's choice: {name}", name=by_iq["NAME"])))
    elif others:
        second = recommended_first(assessment.rows)[1]
        figures.append(_crop(assessment, second["CANDIDATE"], tr("Second: {name}", name=second["NAME"])))
    top, left, bottom, right = assessment.evidence["crop place"].tolist()
    text = tr(
        "Where they differ most: rows {top} to {bottom} and columns {left} to {right}, under one stretch.",
        top=top,
        bottom=bottom - 1,
        left=left,
        right=right - 1,
    )
    return Section(tr("Side by side"), [text], figures, columns=len(figures))


def _all_crops(assessment: Assessment, rows: list[Row]) -> Section:
    figures = [_crop(assessment, row["CANDIDATE"], f"{row['FIDELITY_RANK']}. {row['NAME']}") for row in rows]
    return Section(tr("The same place in every candidate"), figures=figures, columns=_columns(figures))


def _columns(figures: list[Figure]) -> int:
    return {1: 3, 2: 3, 3: 3, 4: 4, 5: 5, 7: 4, 8: 4, 9: 5, 10: 5}.get(len(figures), 6)


def _maps(assessment: Assessment, thumbnail: Thumbnail, rows: list[Row]) -> Section:
    keys = [f"FIDELITY_{row['CANDIDATE']}" for row in rows]
    figures = [quality_map(assessment, key, thumbnail, thumbnail.planes, _SMALL_PICTURE) for key in keys]
    return Section(
        tr("Where colour or detail was lost"),
        figures=[replace(figure, caption=row["NAME"], legend=()) for figure, row in zip(figures, rows)],
        columns=_columns(figures),
        legend=figures[0].legend,
    )


def _wald(assessment: Assessment) -> Section:
    evidence = assessment.evidence
    scores = evidence["wald"]
    made_by = {evidence["methods"][row["CANDIDATE"] - 1]: row for row in assessment.rows}
    order = np.argsort(-np.nan_to_num(scores[:, WALD_KEYS.index("Q2N")]), kind="stable")
    cells = [
        [
            tr(METHODS[place].label),
            *map(formatted, scores[place].tolist()),
            *(formatted(made_by[place][key]) if place in made_by else "" for key in _FULL_RESOLUTION),
        ]
        for place in order
    ]
    text = tr(
        "Both inputs were reduced by their ratio and fused by every method, so that the multispectral raster "
        "is the truth. Q2n and SCC are best at 1, and SAM and ERGAS at 0. The last three columns are the "
        "scores at full resolution."
    )
    if "wald sample" in evidence:
        top, left, bottom, right = evidence["wald sample"].tolist()
        sample = tr(
            "The scene is large, so this is a sample: rows {top} to {bottom} and columns {left} to {right} "
            "of the multispectral raster.",
            top=top,
            bottom=bottom - 1,
            left=left,
            right=right - 1,
        )
        text = sentences(text, sample)
    table = Table([tr("Method"), *_WALD_HEADINGS, tr("Fidelity"), "IQ", "HQNR"], cells)
    return Section(tr("Wald's protocol"), [text], tables=[table])
