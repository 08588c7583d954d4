"""Says which candidate is the best, and what the reader must know before trusting that."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ...core.findings import Finding, Severity
from ...core.language import enumerated, phrase, sentences, tr, with_colon
from ...core.score import formatted, percent
from ...raster.folder import counted
from ..series.record import StepScores
from .items import Pairing
from .scoring import Scored
from .series import best_findings
from .summary import Ranking

# Two grids never cut a collar at quite the same pixels.
_NOTICEABLE = 0.001
_MOST_ON_TIMES = 3
_LEFT_OUT = phrase("Items left out of every mean, since not every candidate has them: {count} ({names}).")
_INFINITE = phrase(
    "Pairs with an infinite PSNR, which makes a mean infinite and leaves it no deviation: {count} ({names})."
)
_FOR_PAIRS = phrase("Pairs: {count} ({names}).")


def findings_of(
    ranking: Ranking, pairing: Pairing, scored: Scored, lines: dict[str, list[StepScores]]
) -> Iterator[Finding]:
    if len(lines) != 1:
        yield from _winner(ranking)
    yield from best_findings(lines)
    yield from sorted(pairing.findings, key=lambda finding: -finding.severity)[:_MOST_ON_TIMES]
    if scored.uneven & ranking.items:
        words = tr(
            "the candidates were not all scored on the same grid, ground and bands, so this may be unfair"
        )
        yield Finding(words, Severity.WARN, qualifies=True)
    for row in ranking.ranked:
        missing = row["MISSING_FRACTION"] or 0
        if missing >= _NOTICEABLE:
            fields = {"name": row["CANDIDATE"], "share": percent(missing / (missing + row["VALID_FRACTION"]))}
            if row is ranking.best:
                words = tr("{name} lacks {share} of the reference's ground, which no score counts", **fields)
                yield Finding(words, Severity.WARN, qualifies=True)
            else:
                yield Finding(tr("{name} lacks {share} of the reference's ground.", **fields), Severity.WARN)
    unranked = [row["CANDIDATE"] for row in ranking.rows if not row["RANK"]]
    if unranked:
        words = tr(
            "Not ranked, for lack of a scored item that the others have: {names}.",
            names=enumerated(*unranked),
        )
        yield Finding(words, Severity.WARN)
    if len(ranking.items) < len(pairing.items) and len(lines) != 1:
        words = tr(
            "The means are over the {count} of {total} items that every ranked candidate has.",
            count=len(ranking.items),
            total=len(pairing.items),
        )
        yield Finding(words, Severity.WARN)


def _winner(ranking: Ranking) -> Iterator[Finding]:
    key, ranked = ranking.by.key, ranking.ranked
    count = ranking.fewer.get(key, len(ranking.items))
    label = tr(ranking.by.label)
    # Words lose their capital within a sentence, and an abbreviation keeps it.
    fields = {"score": label.lower() if " " in label else label, "value": formatted(ranking.best[key])}
    result = tr("{score} {value}", **fields)
    if count > 1:
        result = tr("mean {score} {value} over {count} items", count=count, **fields)
    first = [row["CANDIDATE"] for row in ranked if row["RANK"] == 1]
    if len(ranked) == 1:
        yield Finding(tr("{name} is the only candidate ranked, with {result}.", name=first[0], result=result))
    elif len(first) > 1:
        yield Finding(
            tr("{names} share the first place, with {result}.", names=enumerated(*first), result=result)
        )
    else:
        words = tr(
            "{name} is the best of {count} candidates, with {result}.",
            name=first[0],
            count=len(ranked),
            result=result,
        )
        yield Finding(words)
        second = ranked[1]
        yield Finding(
            tr("{name} is next, with {value}.", name=second["CANDIDATE"], value=formatted(second[key]))
        )


def notes_of(ranking: Ranking, pairing: Pairing, scored: Scored) -> Iterator[str]:
    left_out = [item.name for item in pairing.items if item.name not in ranking.items]
    if left_out:
        yield counted(_LEFT_OUT, left_out)
    for key, count in ranking.fewer.items():
        yield tr(
            "{key} is undefined for some pairs; items in its means: {count} of {total}.",
            key=key,
            count=count,
            total=len(ranking.items),
        )
    infinite = [f"{row['CANDIDATE']}/{row['ITEM']}" for row in scored.rows if row["PSNR"] == math.inf]
    if infinite:
        yield counted(_INFINITE, infinite)
    yield from pairing.notes
    if len(pairing.findings) > _MOST_ON_TIMES:
        yield from (finding.words for finding in pairing.findings)


def pair_notes(scored: Scored) -> Iterator[str]:
    """The single tool's notes, each once. The commonest come first."""
    for note, pairs in sorted(scored.notes.items(), key=lambda each: -len(each[1])):
        if len(pairs) == len(scored.rows):
            yield note
        elif len(pairs) == 1:
            yield with_colon(pairs[0], note)
        else:
            yield sentences(note, counted(_FOR_PAIRS, pairs))
