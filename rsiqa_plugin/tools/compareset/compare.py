"""Compares several candidates with one reference, or with a test set."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress

from ...core.colour.named import find_ramp
from ...core.colour.ramp import Ramp
from ...core.colour.subject import COLUMNS, ROWS
from ...core.dates import labels
from ...core.errors import RsiqaError
from ...core.findings import Verdict
from ...core.language import enumerated, tr
from ...core.reference.pair import Conversion
from ...core.reference.scoring import BLOCK_SIZE
from ...core.result import Row
from ...core.score import by_key, listed
from ...core.walk import Walk, cancellable, stage
from ...raster.dataset import files_of, open_dataset
from ...raster.source import Masking, Source, SourceLike, as_source
from ...raster.spelling import split_address
from ...report.common import in_unit
from ...results.facts import Facts
from ..coloursimilarity import assess as colour
from ..referencequality import assess as standard
from ..series.pairing import Bands
from ..series.record import worst_of
from .crops import crops_of
from .dates import Calendar
from .indexes import Colour, Standard
from .items import Item
from .listing import folder_name
from .pairing import paired
from .result import SetComparison
from .scoring import Scorer
from .series import lines_of
from .summary import Ranking, merit, ranking_of
from .verdict import findings_of, notes_of, pair_notes

INDEXES = ("standard", "colour")
_SCORING_SHARE = 0.98


@cancellable
def compare_set(
    sources: Sequence[SourceLike] = (),
    reference: SourceLike | None = None,
    *,
    folder: str | os.PathLike[str] | None = None,
    reference_folder: str | os.PathLike[str] | None = None,
    indexes: str = "standard",
    bands: Sequence[int] | None = None,
    reference_bands: Sequence[int] | None = None,
    block_size: int = BLOCK_SIZE,
    ratio: float = 1.0,
    data_range: float | None = None,
    coregister: bool = False,
    match_levels: bool = False,
    columns: int = COLUMNS,
    rows: int = ROWS,
    ramp: Ramp | str | os.PathLike[str] | None = None,
    ramp_min: float | None = None,
    ramp_max: float | None = None,
    input_scale: float | None = None,
    input_offset: float | None = None,
    masking: Masking | None = None,
    preview: bool = True,
    walk: Walk | None = None,
) -> SetComparison:
    """Score and rank candidates against their references, as `rsiqa:compareset` does.

    Parameters
    ----------
    sources : list of path or Source
        The candidates, unless `folder` is given.
    reference : path or Source
        The one reference, unless `reference_folder` is given.
    folder : path
        Its subfolders are the candidates. Without any it is one candidate, or against one `reference`
        each of its rasters is one.
    reference_folder : path
        The test set, paired by date, or else by file name. The steps of a series are items too.
    indexes : {"standard", "colour"}
    block_size, ratio, data_range, coregister, match_levels
        For the standard indexes, as for `assess_reference_quality`. One grey range holds for the whole set.
    columns, rows, ramp, ramp_min, ramp_max
        For colour, as for `assess_colour_similarity`. One ramp with its limits holds for the whole set.
    bands, reference_bands, input_scale, input_offset, masking, preview, walk
        As for both.

    Returns
    -------
    SetComparison
        A pair that cannot be scored is listed in its notes. If none can be, `RsiqaError` is raised.
    """
    if indexes not in INDEXES:
        raise RsiqaError(tr("There are no indexes called {name}; choose standard or colour.", name=indexes))
    walk = walk or Walk()
    masking = masking or Masking()
    conversion = Conversion(input_scale, input_offset)
    files = []
    kind: Standard | Colour
    if indexes == "standard":
        kind = Standard(
            standard.Settings(block_size, ratio, data_range, coregister, match_levels), conversion
        )
    else:
        if not (ramp is None or isinstance(ramp, Ramp)):
            files.append(os.fspath(ramp))
            ramp = find_ramp(ramp)
        kind = Colour(
            colour.Settings(columns, rows, ramp, ramp_min, ramp_max), conversion, (bands, reference_bands)
        )
    given = [sources] if isinstance(sources, (str, os.PathLike, Source)) else sources
    one, mask = (as_source(each) if each else None for each in (reference, masking.mask))
    folder, reference_folder = os.fspath(folder or ""), os.fspath(reference_folder or "")
    calendar = Calendar((bands, reference_bands), takes_pictures=indexes == "colour")
    pairing = paired(list(map(as_source, given)), folder, one, reference_folder, mask, calendar, walk)

    scorer = Scorer(pairing, kind, (bands, reference_bands), masking)
    scored = scorer.run(stage(walk, 0, _SCORING_SHARE))
    if not scored.rows:
        raise RsiqaError((scored.gaps or pairing.gaps)[0].cause)
    described = in_unit(by_key(kind.scores), min(scored.units) if len(scored.units) == 1 else "")
    scores = list(described.values())
    ranking = ranking_of(scored.rows, pairing.candidates, scores, kind.ranking)
    ranked = [row["CANDIDATE"] for row in ranking.ranked]
    lines = lines_of(ranking, pairing, scored)
    crops = None
    if preview:
        item = _most_telling(pairing.items, scored.rows, ranking)
        if len(lines) == 1:
            steps = lines[ranked[0]]
            worst = worst_of(steps)
            item = next(item for item, step in zip(pairing.items, steps) if step is worst)
        shared = scorer.references[item.key]
        crops = crops_of(item, scored.places[item.name], ranked, shared, kind, stage(walk, _SCORING_SHARE, 1))

    against = one.label if one else folder_name(reference_folder)
    order = {name: place for place, name in enumerate(pairing.candidates)}
    times = _times(pairing.items) if lines else {}
    return SetComparison(
        rows=[
            {
                **row,
                "IN_MEANS": int(row["CANDIDATE"] in ranked and row["ITEM"] in ranking.items),
                **times.get(row["ITEM"], {}),
            }
            for row in sorted(scored.rows, key=lambda row: order[row["CANDIDATE"]])
        ],
        ranking=ranking,
        verdict=Verdict.of(list(findings_of(ranking, pairing, scored, lines))),
        scores=scores,
        main_scores=[
            described[key] for key in kind.main if any(row[key] is not None for row in ranking.rows)
        ],
        gaps=sorted([*pairing.gaps, *scored.gaps], key=lambda gap: order[gap.candidate]),
        scale_notes=kind.scale_notes,
        other_notes=[*notes_of(ranking, pairing, scored), *pair_notes(scored)],
        subject=tr("{test} against {reference}", test=_called(pairing.candidates), reference=against),
        facts=[
            ("FOLDER", folder_name(folder)) if folder else ("INPUTS", enumerated(*pairing.candidates)),
            ("REFERENCE" if one else "REFERENCE_FOLDER", against),
            ("PAIRS", str(len(scored.rows))),
            *_settings(scored.settings, pairing.items, (bands, reference_bands)),
        ],
        files=tuple({*files, *scored.files, *_files_of(pairing.seen, set(scored.files))}),
        crops=crops,
        series=lines,
    )


def _times(items: list[Item]) -> dict[str, Row]:
    written = iter(labels([item.time for item in items if item.time]))
    return {item.name: {"TIME": next(written) if item.time else None} for item in items}


def _called(candidates: list[str]) -> str:
    return candidates[0] if len(candidates) == 1 else tr("{count} candidates", count=len(candidates))


def _settings(first: Facts, items: list[Item], bands: Bands) -> Facts:
    """Those of the first pair, but for the bands of a series, which change from step to step."""
    if not any(item.bands or item.reference_bands for item in items):
        return first
    keys = ("BANDS", "REFERENCE_BANDS")
    given = {key: listed(own) if own else tr("not set") for key, own in zip(keys, bands)}
    return [(key, given.get(key, text)) for key, text in first]


def _most_telling(items: list[Item], rows: list[Row], ranking: Ranking) -> Item:
    """The item on which the candidates differ most, or on which a single one is worst."""
    values: dict[str, list[float]] = {name: [] for name in ranking.items}
    for row in rows:
        if row["ITEM"] in values:
            values[row["ITEM"]].append(merit(ranking.by, row[ranking.by.key] or 0))

    def interest(item: Item) -> tuple[float, float]:
        own = values[item.name]
        return max(own) - min(own), -min(own)

    return max((item for item in items if item.name in values), key=interest)


def _files_of(sources: list[Source], known: set[str]) -> Iterator[str]:
    """A raster that was not scored is an input too, and so are its sidecars."""
    for source in set(sources):
        path = split_address(source.path)[1]
        if path and path not in known:
            yield path
            with suppress(RsiqaError):
                yield from files_of(open_dataset(source))
