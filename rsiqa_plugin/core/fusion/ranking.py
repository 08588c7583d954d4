"""Ranks fused candidates by FIDELITY and by IQ, and explains which one is recommended."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ..coverage import Coverage
from ..errors import DataError
from ..findings import Finding, Severity
from ..lacks import find_lacks, report_lacks
from ..language import phrase, tr
from ..measure import Measures, list_scores
from ..result import Result, Row
from ..score import index_by_key
from .fidelity import MIN_ADDED_DETAIL, SOUND_FIDELITY, Fidelity
from .iq4 import MAPPED_SCORES, Iq4
from .qnr import Qnr
from .subject import MIN_GAP_SHARE

# Each gives a row for each candidate. Add a new one at the end.
MEASURES: Measures = (Iq4, Qnr, Coverage, Fidelity)
# The released order of the outputs has QNR's scores in the middle of IQ4's.
SCORES = tuple(index_by_key((*MAPPED_SCORES, *Qnr.scores, *list_scores(MEASURES))).values())

_MIN_LEAD = 0.005


def rank_fusions(result: Result, missing_shares: dict[int, float]) -> Result:
    """Sort the rows from the best IQ to the worst, and add the headline scores, maps and findings.

    The scores and map of `Fidelity` are the recommended candidate's. The others are those of the best IQ.
    In both rankings, the candidates with holes come after the others.
    """
    lacks = find_lacks(missing_shares, MIN_GAP_SHARE)
    by_iq = _sort_by_score("IQ", result.rows, lacks)
    if all(row["IQ"] is None for row in by_iq):
        message = tr(
            "IQ is undefined: no block has 64 valid pixels with detail in the pan and colours "
            "near the multispectral ones; check the inputs, BLOCK_SIZE and DATA_RANGE."
        )
        raise DataError(message, cause="iq_undefined")
    by_fidelity = _sort_by_score("FIDELITY", by_iq, lacks)
    rows = [
        {
            "RANK": rank,
            "CANDIDATE": row["CANDIDATE"],
            "NAME": row["NAME"],
            **select_scores({**row, **result.scores}),
            "FIDELITY_RANK": by_fidelity.index(row) + 1,
        }
        for rank, row in enumerate(by_iq, 1)
    ]
    recommended = by_fidelity[0]
    fidelity_scores = {score.key: recommended[score.key] for score in Fidelity.scores}
    blocks = {
        **{score.key: result.blocks[f"{score.key}_{rows[0]['CANDIDATE']}"] for score in MAPPED_SCORES},
        **result.blocks,
        "FIDELITY": result.blocks[f"FIDELITY_{recommended['CANDIDATE']}"],
    }
    return replace(
        result,
        # The first `fidelity_scores` sets the order of the keys, and the second their values.
        scores={**fidelity_scores, **select_scores(rows[0]), **fidelity_scores},
        rows=rows,
        blocks=blocks,
        findings=[
            *_describe_ranking(by_fidelity, by_iq[0], lacks),
            *report_lacks(
                recommended["NAME"],
                missing_shares[recommended["CANDIDATE"]],
                {row["NAME"]: lacks[row["CANDIDATE"]] for row in by_fidelity if row["CANDIDATE"] in lacks},
                MIN_GAP_SHARE,
            ),
            *result.findings,
        ],
    )


def sort_by_fidelity(rows: list[Row]) -> list[Row]:
    """Sort the rows of `rank_fusions` from the best FIDELITY to the worst."""
    return sorted(rows, key=lambda row: row["FIDELITY_RANK"])


def select_scores(row: Row) -> dict[str, float | None]:
    return {score.key: row[score.key] for score in SCORES}


def _sort_by_score(key: str, rows: list[Row], lacks: dict[int, float]) -> list[Row]:
    """Sort by the ground that is lacking, and then from the highest score down to undefined ones."""
    return sorted(rows, key=lambda row: (lacks.get(row["CANDIDATE"], 0), row[key] is None, -(row[key] or 0)))


def _describe_ranking(by_fidelity: list[Row], best_iq: Row, lacks: dict[int, float]) -> Iterator[Finding]:
    best, *others = by_fidelity
    if best["FIDELITY"] is None:
        message = tr("No candidate can be judged, since too few valid pixels lie together.")
        yield Finding(message, Severity.WARN)
        return
    fields = {"name": best["NAME"], "fidelity": best["FIDELITY"]}
    if not others:
        yield Finding(tr("{name} has a fidelity of {fidelity:.3f}.", **fields))
        yield Finding(tr("IQ, the index of Wei and others (2009), is {iq:.3f}.", iq=best_iq["IQ"]))
    elif others[0]["CANDIDATE"] in lacks:
        message = phrase("{name} is recommended, as the most complete; its fidelity is {fidelity:.3f}.")
        yield Finding(tr(message, **fields))
    else:
        message = phrase(
            "{name} is recommended, with a fidelity of {fidelity:.3f} against {other:.3f} for {second}."
        )
        yield Finding(tr(message, **fields, other=others[0]["FIDELITY"], second=others[0]["NAME"]))
        yield Finding(_explain_lead(best, others[0]))
        yield Finding(_compare_with_iq(best, best_iq))
    yield from warn_if_poor(best)


def warn_if_poor(best: Row) -> Iterator[Finding]:
    """Qualify the recommendation, so that the best of several poor candidates does not read as good."""
    if best["ADDED_DETAIL"] is not None and best["ADDED_DETAIL"] <= MIN_ADDED_DETAIL:
        fault = "no_detail"
        message = phrase("it adds next to no detail, so it is no better than plain upsampling")
    elif best["FIDELITY"] >= SOUND_FIDELITY:
        return
    elif best["COLOUR_MATCH"] < best["DETAIL_MATCH"]:
        fault = "poor_colour"
        message = phrase("that is under the {limit:g} of a sound fusion, mostly for its colours")
    else:
        fault = "poor_detail"
        message = phrase("that is under the {limit:g} of a sound fusion, mostly for its detail")
    yield Finding(tr(message, limit=SOUND_FIDELITY), Severity.WARN, fault, is_qualifier=True)


def _explain_lead(best: Row, second: Row) -> str:
    if best["FIDELITY"] - second["FIDELITY"] < _MIN_LEAD:
        return tr("That lead is too small to matter.")
    if best["COLOUR_MATCH"] < second["COLOUR_MATCH"]:
        return tr("Of the two, its detail is truer, which outweighs its larger shift in colour.")
    if best["DETAIL_MATCH"] < second["DETAIL_MATCH"]:
        return tr("Of the two, it keeps the colours better, which outweighs its weaker detail.")
    return tr("Of the two, it both keeps the colours better and has the truer detail.")


def _compare_with_iq(best: Row, best_iq: Row) -> str:
    if best_iq["CANDIDATE"] == best["CANDIDATE"]:
        return tr("IQ, the index of Wei and others (2009), agrees.")
    return tr(
        "IQ, the index of Wei and others (2009), prefers {name}, whose fidelity is {fidelity:.3f}; where the "
        "truth is known, IQ is the worse guide.",
        name=best_iq["NAME"],
        fidelity=best_iq["FIDELITY"],
    )
