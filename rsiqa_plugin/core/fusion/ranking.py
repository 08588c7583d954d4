"""Ranks the candidates by FIDELITY, which recommends one, and by the paper's IQ."""

from __future__ import annotations

from dataclasses import replace

from ..errors import RsiqaError
from ..language import tr
from ..result import Result, Row
from .fidelity import Fidelity
from .iq4 import MAPPED
from .measures import SCORES
from .verdict import fusion_findings


def in_order_of(key: str, rows: list[Row]) -> list[Row]:
    """From the highest score to the lowest, and then those that have none."""
    return sorted(rows, key=lambda row: (row[key] is None, -(row[key] or 0)))


def ranked(result: Result) -> Result:
    """The rows run from the best IQ to the worst, and the released scores and maps are that winner's.

    The scores of `Fidelity` and its map are the recommended candidate's.
    """
    by_iq = in_order_of("IQ", result.rows)
    if by_iq[0]["IQ"] is None:
        raise RsiqaError(
            tr(
                "IQ is undefined: no block has 64 valid pixels with detail in the pan and colours "
                "near the multispectral ones; check the inputs, BLOCK_SIZE and DATA_RANGE."
            )
        )
    by_fidelity = in_order_of("FIDELITY", by_iq)
    rows = [
        {
            "RANK": rank,
            "CANDIDATE": row["CANDIDATE"],
            "NAME": row["NAME"],
            **scores_in({**row, **result.scores}),
            "FIDELITY_RANK": by_fidelity.index(row) + 1,
        }
        for rank, row in enumerate(by_iq, 1)
    ]
    recommended = by_fidelity[0]
    leading = {score.key: recommended[score.key] for score in Fidelity.scores}
    blocks = {
        **{score.key: result.blocks[f"{score.key}_{rows[0]['CANDIDATE']}"] for score in MAPPED},
        **result.blocks,
        "FIDELITY": result.blocks[f"FIDELITY_{recommended['CANDIDATE']}"],
    }
    return replace(
        result,
        # The first `leading` sets the order of the keys, and the second their values.
        scores={**leading, **scores_in(rows[0]), **leading},
        rows=rows,
        blocks=blocks,
        findings=[*fusion_findings(by_fidelity, by_iq[0]), *result.findings],
    )


def recommended_first(rows: list[Row]) -> list[Row]:
    """The rows of `ranked`, from the best FIDELITY to the worst."""
    return sorted(rows, key=lambda row: row["FIDELITY_RANK"])


def scores_in(row: Row) -> dict[str, float | None]:
    return {score.key: row[score.key] for score in SCORES}
