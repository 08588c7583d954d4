"""How well two maps agree: by their values if both are grids, and else by their colours."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Optional

from ..findings import Finding, Severity
from ..language import phrase, tr
from ..score import formatted

PlainScores = Mapping[str, Optional[float]]
SPREAD = "reference spread"
"""The key in an assessment's evidence of the reference's standard deviation. It is NaN for a picture."""

# For each class: the least similarity; the largest RMSE and bias, in the reference's standard
# deviations, and the least correlation.
_BY_COLOUR = {Severity.GOOD: 0.8, Severity.WARN: 0.6}
_BY_VALUE = {Severity.GOOD: (0.4, 0.25, 0.95), Severity.WARN: (0.7, 0.5, 0.7)}
_OF_COLOURS = {
    Severity.GOOD: phrase("The two maps agree well in colour."),
    Severity.WARN: phrase("The two maps agree only in part."),
    Severity.BAD: phrase("The two maps differ widely in colour."),
}
_OF_VALUES = {
    Severity.GOOD: phrase("The two maps agree well in their values."),
    Severity.WARN: phrase("The two maps agree only in part in their values."),
    Severity.BAD: phrase("The two maps differ widely in their values."),
}


def agreement(scores: PlainScores, spread: float) -> Severity:
    """GOOD, WARN for partly or BAD for different, from one pair's scores or from a series' means.

    `spread` is the reference's standard deviation. With no RMSE, SIMILARITY alone decides.
    """
    rmse, correlation = scores.get("RMSE"), scores.get("CORRELATION")
    if rmse is None:
        similarity = scores["SIMILARITY"] or 0
        return next((kind for kind, least in _BY_COLOUR.items() if similarity >= least), Severity.BAD)
    for kind, (most_rmse, most_bias, least_correlation) in _BY_VALUE.items():
        is_near = rmse <= most_rmse * spread and abs(scores["BIAS"] or 0) <= most_bias * spread
        # A constant has no correlation, and is near only to its equal.
        if is_near and (correlation is None or correlation >= least_correlation):
            return kind
    return Severity.BAD


def agreement_findings(scores: PlainScores, spread: float) -> Iterator[Finding]:
    """The class in a sentence, and then the figures behind it."""
    kind = agreement(scores, spread)
    rmse = scores.get("RMSE")
    similarity = f"{scores['SIMILARITY']:.3f}"
    if rmse is None:
        yield Finding(tr(_OF_COLOURS[kind]), kind)
        yield Finding(tr("Their similarity is {value}, where 1 is best.", value=similarity))
        return
    yield Finding(tr(_OF_VALUES[kind]), kind)
    fields = {"bias": formatted(scores["BIAS"]), "rmse": formatted(rmse)}
    if not spread:
        words = tr("The reference is constant; the bias is {bias} and the RMSE {rmse}.", **fields)
    elif scores["CORRELATION"] is None:
        words = tr("The input is constant; the bias is {bias} and the RMSE {rmse}.", **fields)
    else:
        words = tr(
            "The bias is {bias}, the correlation {correlation}, and the RMSE {rmse}, which is {share} of the "
            "reference's standard deviation.",
            correlation=f"{scores['CORRELATION']:.3f}",
            share=f"{100 * rmse / spread:.0f} %",
            **fields,
        )
    yield Finding(words)
    yield Finding(
        tr("Their colour similarity is {value}, which depends on the ramp and its limits.", value=similarity)
    )
