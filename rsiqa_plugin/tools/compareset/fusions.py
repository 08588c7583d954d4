"""Scores a test set of fusions at full resolution, against the pairs that they were made from."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...analysis.fusion import FusionSettings, ScoredFusion, describe_sensor, score_fusion
from ...compare.crops import MAX_CROPS, CropExtent, Crops
from ...compare.engine import Item
from ...compare.files import FolderLister, get_folder_name, match_names
from ...compare.pairing import Gap, Pairing, group_by_folder, pair_by_name, require_rasters
from ...compare.sets import RankedSet
from ...core.coverage import Coverage
from ...core.errors import InputError
from ...core.findings import Finding, Severity
from ...core.fusion.fidelity import FIDELITY, Fidelity
from ...core.fusion.iq4 import MAPPED_SCORES
from ...core.fusion.qnr import Qnr
from ...core.fusion.ranking import warn_if_poor
from ...core.fusion.subject import MIN_GAP_SHARE
from ...core.language import join_with_colon, phrase, tr
from ...core.limits import MAX_CANDIDATES
from ...core.reference.differences import Missing
from ...core.walk import Walk, scale_progress
from ...raster.source import Source

# The word that tells an item's two inputs apart, as in 1_ms.tif and 1_pan.tif.
_MS_WORD, _PAN_WORD = (
    re.compile(
        rf"(?<![^/\\])(?:{words})[_ -]?(?=\d)|(?<![^/\\])(?:{words})[_ -]|[_ -](?:{words})(?=[_ .-])", re.I
    )
    for words in ("ms|mul|mss|lrms", "pan")
)
_MISSING = replace(
    Missing.scores[0],
    explanation=phrase("The share of the inputs' ground that the fused raster has no data for."),
)
_SCORES = (*Fidelity.scores, *Qnr.scores, *MAPPED_SCORES, *Coverage.scores, _MISSING)
_MAX_WARNINGS = 2


def pair_fusions(
    sources: Sequence[Source], folder: str, ms_folder: str, pan_folder: str, mask: Source | None, walk: Walk
) -> tuple[Pairing, dict[Item, Source]]:
    """Make an item of each multispectral raster, with its fusions. Return each item's pan too."""
    lister = FolderLister(walk, [mask] if mask else [])
    colours = _index_inputs(require_rasters(lister, ms_folder, ""), ms_folder, _MS_WORD, _PAN_WORD)
    pans = _index_inputs(require_rasters(lister, pan_folder, ""), pan_folder, _PAN_WORD, _MS_WORD)
    # The inputs may lie among the candidates.
    inputs = [*colours.values(), *pans.values(), *filter(None, [mask])]
    lister = FolderLister(walk, inputs)
    groups = group_by_folder(sources)
    if folder:
        groups = lister.list_subfolders(folder, "") or {
            get_folder_name(folder): require_rasters(lister, folder, "")
        }
    pairing = pair_by_name(groups, [Source(label, label) for label in colours])
    pairing.notes += lister.notes
    pairing.seen = [*sources, *inputs, *lister.seen]
    matches = match_names(list(pans), list(colours))
    pan_by_item = {}
    for item, (label, source) in zip(pairing.items, colours.items()):
        item.reference = source
        if len(matches.get(label, ())) == 1:
            pan_by_item[item] = pans[matches[label][0]]
        else:
            reason = tr(
                "No single file in PAN_FOLDER is named like {name}; add or rename one.", name=source.label
            )
            pairing.gaps += [Gap(candidate, item.name, reason) for candidate in item.rasters]
    return pairing, pan_by_item


def _index_inputs(
    sources: list[Source], folder: str, word: re.Pattern[str], other: re.Pattern[str]
) -> dict[str, Source]:
    """Return the inputs of one kind, by their names less its `word`. A folder may hold both kinds."""
    chosen = [source for source in sources if word.search(source.label) or not other.search(source.label)]
    return {
        word.sub("", source.label, 1): replace(source, name=f"{get_folder_name(folder)}/{source.label}")
        for source in chosen or sources
    }


class ScoredFusions(RankedSet):
    """Scores every fusion when it is made. An item's candidates are scored together, on one ground."""

    table_keys = ("D_LAMBDA", "D_S", "QNR", "D_LAMBDA_K", "HQNR", FIDELITY.key)
    headline_keys = (FIDELITY.key, "HQNR", "D_LAMBDA_K", "D_S")
    gap_tolerance = MIN_GAP_SHARE

    def __init__(
        self, pairing: Pairing, pans: dict[Item, Source], settings: FusionSettings, walk: Walk, rank_by: str
    ) -> None:
        super().__init__(pairing, _SCORES, rank_by)
        self._pans = pans
        self._settings = settings
        self._warnings: list[str] = []
        errors = {}
        for index, item in enumerate(pans):
            item_walk = scale_progress(walk, index / len(pans), (index + 1) / len(pans))
            for names, outcome in self._score_item(item, list(item.rasters), item_walk):
                if isinstance(outcome, InputError):
                    errors.update({(name, item): outcome for name in names})
                else:
                    self._add_rows(item, names, outcome)
        self._record_errors(errors)
        # An item that a candidate has no fusion for is ground that it lacks.
        count = len({row["ITEM"] for row in self.rows})
        shares = {
            name: 1 - sum(1 - share for share in self._missing_shares[name]) / count
            for name in pairing.candidates
        }
        self._rank([FIDELITY.key, "HQNR", "IQ"], shares)

    def _score_item(
        self, item: Item, names: list[str], walk: Walk, *, preview: bool = False
    ) -> Iterator[tuple[list[str], ScoredFusion | InputError]]:
        """Yield the candidates that were scored or refused together. One that is at fault is tried alone."""
        groups = [names[first : first + MAX_CANDIDATES] for first in range(0, len(names), MAX_CANDIDATES)]
        while groups:
            group = groups.pop(0)
            fused = [item.rasters[name] for name in group]
            try:
                scored, _ = score_fusion(
                    fused, item.reference, self._pans[item], self._settings, walk, preview=preview
                )
                yield group, scored
            except InputError as error:
                others = [name for name in group if item.rasters[name].label != error.name]
                if 0 < len(others) < len(group):
                    groups += [others, [name for name in group if name not in others]]
                else:
                    # A copy has no traceback, which would keep the rasters open.
                    yield group, copy.copy(error)

    def _add_rows(self, item: Item, names: list[str], scored: ScoredFusion) -> None:
        for row in scored.rows:
            name, missing = names[row["CANDIDATE"] - 1], scored.missing_shares[row["CANDIDATE"]]
            self._add_row(name, item, {**row, _MISSING.key: missing})
            self._missing_shares[name].append(missing)
        self.files.update(scored.files)
        self.settings = self.settings or [fact for fact in scored.settings if fact[0] != "DATA_RANGE"]
        self._warnings += (join_with_colon(item.name, warning) for warning in scored.warnings)
        inputs = {item.reference.label: tr("the multispectral raster"), self._pans[item].label: tr("the pan")}
        roles = {**inputs, **{item.rasters[name].label: tr("the input") for name in names}}
        for note in scored.notes:
            named = [name for name in names if item.rasters[name].label in note]
            owners = names if not named or any(label in note for label in inputs) else named
            self._add_note(note, roles, owners, item)

    @property
    def scale_notes(self) -> list[str]:
        return [describe_sensor(self.settings)]

    def list_findings(self) -> Iterator[Finding]:
        yield from super().list_findings()
        best = self.ranking.best
        if best[FIDELITY.key] is not None:
            is_by_fidelity = self.ranking.score is FIDELITY
            yield from (
                finding for finding in warn_if_poor(best) if is_by_fidelity or finding.fault == "no_detail"
            )
        yield from (Finding(warning, Severity.WARN) for warning in self._warnings[:_MAX_WARNINGS])

    def read_preview(self, walk: Walk) -> Crops | None:
        item = self._choose_preview_item()
        names, scored = next(
            self._score_item(item, self.ranking.ranked_names[:MAX_CROPS], walk, preview=True)
        )
        if isinstance(scored, InputError) or scored.crops is None:
            return None
        crops = scored.crops
        reference, *fused = map(crops.stretch, (crops.multispectral, *crops.candidates))
        return Crops(
            item.name, CropExtent(scored.layout.grid, crops.window), reference, dict(zip(names, fused))
        )
