"""Says in plain words which fused candidate is recommended, why, and whether the paper's index agrees."""

from __future__ import annotations

from collections.abc import Iterator

from ..findings import Finding, Severity
from ..language import tr
from ..result import Row
from .fidelity import NO_DETAIL, SOUND

_TIE = 0.005


def fusion_findings(by_fidelity: list[Row], by_iq: Row) -> Iterator[Finding]:
    best, *others = by_fidelity
    if best["FIDELITY"] is None:
        words = tr("No candidate can be judged, since too few valid pixels lie together.")
        yield Finding(words, Severity.WARN)
        return
    if not others:
        words = tr("{name} has a fidelity of {fidelity:.3f}.", name=best["NAME"], fidelity=best["FIDELITY"])
    else:
        words = tr(
            "{name} is recommended, with a fidelity of {fidelity:.3f} against {other:.3f} for {second}.",
            name=best["NAME"],
            fidelity=best["FIDELITY"],
            other=others[0]["FIDELITY"],
            second=others[0]["NAME"],
        )
    yield Finding(words)
    yield from _doubts(best)
    if not others:
        yield Finding(tr("The paper's index, IQ, is {iq:.3f}.", iq=by_iq["IQ"]))
        return
    yield Finding(_reason(best, others[0]))
    yield Finding(_of_the_paper(best, by_iq))


def _doubts(best: Row) -> Iterator[Finding]:
    """The best of a poor lot must not read as an approval."""
    if best["ADDED_DETAIL"] is not None and best["ADDED_DETAIL"] <= NO_DETAIL:
        words = tr("it adds next to no detail, so it is no better than plain upsampling")
    elif best["FIDELITY"] >= SOUND:
        return
    elif best["COLOUR_MATCH"] < best["DETAIL_MATCH"]:
        words = tr("that is under the {limit:g} of a sound fusion, mostly for its colours", limit=SOUND)
    else:
        words = tr("that is under the {limit:g} of a sound fusion, mostly for its detail", limit=SOUND)
    yield Finding(words, Severity.WARN, qualifies=True)


def _reason(best: Row, second: Row) -> str:
    if best["FIDELITY"] - second["FIDELITY"] < _TIE:
        return tr("That lead is too small to matter.")
    if best["COLOUR_MATCH"] < second["COLOUR_MATCH"]:
        return tr("Of the two, its detail is truer, which outweighs its larger shift in colour.")
    if best["DETAIL_MATCH"] < second["DETAIL_MATCH"]:
        return tr("Of the two, it keeps the colours better, which outweighs its weaker detail.")
    return tr("Of the two, it both keeps the colours better and has the truer detail.")


def _of_the_paper(best: Row, by_iq: Row) -> str:
    if by_iq["CANDIDATE"] == best["CANDIDATE"]:
        return tr("The paper's index, IQ, agrees.")
    return tr(
        "The paper's index, IQ, disagrees and prefers {name}, whose fidelity is {fidelity:.3f}; where the "
        "truth is known, IQ is the worse guide.",
        name=by_iq["NAME"],
        fidelity=by_iq["FIDELITY"],
    )
