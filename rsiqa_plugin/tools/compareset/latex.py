"""The summary as a LaTeX table that needs no package."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from ...core.language import sentences, tr
from ...core.score import Better, Score
from ...raster.staging import Staging, writing
from .columns import Cell, cells_of
from .result import SetComparison

_ESCAPES = str.maketrans(
    {
        **{sign: "\\" + sign for sign in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # At the start of a row, these would be read as part of the line break before it.
        "[": "{[}",
        "*": "{*}",
    }
)
_DIRECTIONS = {
    Better.HIGHER: r" $\uparrow$",
    Better.LOWER: r" $\downarrow$",
    Better.NEAR_ZERO: r" $\to 0$",
    Better.NEAR_ONE: r" $\to 1$",
}


def write_latex(found: SetComparison, path: str | os.PathLike[str]) -> None:
    """Write the means and deviations as a LaTeX table, with the best of each column in bold.

    Parameters
    ----------
    found : SetComparison
    path : path
        It is replaced only once the table is whole, and never if it is an input.
    """
    with Staging(found.files) as staging:
        staged = staging.path_for(path)
        with writing(staged):
            Path(staged).write_text(_table(found), encoding="utf-8", errors="replace")


def _escaped(text: str) -> str:
    return " ".join(text.split()).translate(_ESCAPES)


def _table(found: SetComparison) -> str:
    scores, ranking = found.main_scores, found.ranking
    body = []
    for row, *cells in zip(ranking.ranked, *(cells_of(ranking, score) for score in scores)):
        body.append(_line([_escaped(row["CANDIDATE"]), *map(_mean, cells)]))
        # On a line of their own, the deviations leave the table narrow enough for a page.
        if any(cell.deviation for cell in cells):
            body.append(
                _line(["", *(cell.deviation and rf"{{\scriptsize$\pm${cell.deviation}}}" for cell in cells)])
            )
    lines = [
        r"\begin{table}",
        r"\centering\small",
        r"\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{_escaped(_caption(found))}}}",
        rf"\begin{{tabular}}{{l{'r' * len(scores)}}}",
        r"\hline",
        _line([_escaped(tr("Candidate")), *map(_heading, scores)]),
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    comments = ["% " + " ".join(sentence.split()) for sentence in found.verdict.sentences]
    if not "".join(lines).isascii():
        comments.append("% " + tr("Chinese text needs XeLaTeX with the package ctex."))
    return "\n".join([*comments, *lines, ""])


def _caption(found: SetComparison) -> str:
    return sentences(found.how_to_read, *found.scale_notes[:1])


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _heading(score: Score) -> str:
    title = score.title if score.key == "PSNR" else tr(score.label)
    return _escaped(title) + _DIRECTIONS.get(score.better, "")


def _mean(cell: Cell) -> str:
    text = cell.mean.replace("-", "$-$").replace("inf", r"$\infty$").replace("$$", "") or "--"
    if not cell.is_best:
        return text
    return r"\textbf{" + (r"\boldmath" if "$" in text else "") + text + "}"
