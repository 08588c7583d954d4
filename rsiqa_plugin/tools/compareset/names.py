"""Tells from file names which reference each of a candidate's files belongs to."""

from __future__ import annotations

import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations

# Where a name may be cut: at a separator, before a scale as in 0801x4, and where the script changes.
_CUTS = re.compile(
    r"^|$|(?<=_)|(?=_)|(?=x\d(?:_|$))|(?<=[a-z0-9])(?=[^\x00-\x7f])|(?<=[^\x00-\x7f])(?=[a-z])"
)
_OF_REFERENCES = re.compile(r"^(hr|gt|ref)_|_(hr|gt|hq|ref|reference|truth|clean|orig|original|target)$")
_OF_RESULTS = re.compile(r"(_|x\d|\dx|sr|out|output|pred|result|restored|denoised|fused)*")


def stem_of(name: str) -> str:
    """Without the extension. What follows the dot of a number, as in "sigma0.5", is none."""
    return re.sub(r"\.[A-Za-z][A-Za-z0-9]{0,6}(\.gz)?$", "", name) or name


def _plain(name: str) -> str:
    # macOS stores accents apart from their letters.
    stem = unicodedata.normalize("NFC", stem_of(os.path.basename(name))).casefold()
    return re.sub(r"[\s_.()-]+", "_", stem).strip("_")


def claims(files: Sequence[str], references: Sequence[str]) -> dict[str, list[str]]:
    """For each reference that has any, the files that fit it best. More than one is a doubt.

    Both are paths from their own folder. The same name fits best, then the same but for extension, case and
    separators, and last one with a prefix or suffix.
    """
    by_stem: dict[str, list[str]] = defaultdict(list)
    by_core: dict[str, list[str]] = defaultdict(list)
    for reference in references:
        by_stem[_plain(reference)].append(reference)
        by_core[_OF_REFERENCES.sub("", _plain(reference))].append(reference)
    known = {**by_core, **by_stem}
    parts = {file: _split(_plain(file), known) for file in files}
    usual = _usual_affixes([affixes for core, affixes in parts.values() if core], len(files))
    fits: dict[str, dict[tuple[bool, ...], list[str]]] = defaultdict(lambda: defaultdict(list))
    for file, (core, affixes) in parts.items():
        is_trusted = affixes == usual or all(map(_OF_RESULTS.fullmatch, affixes))
        own = _only(file, known[core]) if core and is_trusted else None
        if own is not None:
            fits[own][_misfit(file, own, affixes)].append(file)
    return {reference: found[min(found)] for reference, found in fits.items()}


def _misfit(file: str, reference: str, affixes: tuple[str, str]) -> tuple[bool, bool, bool]:
    # Beside baby_SR, a file called baby_HR is a copy of the reference and no result.
    return bool(_OF_REFERENCES.search(_plain(file))), any(affixes), file != reference


def has_affix(file: str, reference: str) -> bool:
    return _plain(file) != _plain(reference)


def _split(stem: str, known: dict[str, list[str]]) -> tuple[str, tuple[str, str]]:
    """The longest known name within `stem`, and what stands before and after it."""
    cuts = sorted({match.start() for match in _CUTS.finditer(stem)})
    for start, stop in sorted(combinations(cuts, 2), key=lambda span: span[0] - span[1]):
        if stem[start:stop] in known:
            return stem[start:stop], (stem[:start], stem[stop:])
    return "", ("", "")


def _usual_affixes(found: list[tuple[str, str]], files: int) -> tuple[str, str] | None:
    """Those of most files, such as a model's name. A rare one may be part of another item's name."""
    counts = Counter(found).most_common(2)
    if not counts or (len(counts) == 2 and counts[0][1] == counts[1][1]):
        return None
    affixes, count = counts[0]
    # Alone, a number tells tile_1_2 from tile_1.
    is_alone = files == 1 and not re.fullmatch(r"[\d_]*", "".join(affixes))
    return affixes if count > 1 or is_alone else None


def _only(file: str, references: list[str]) -> str | None:
    """Among references of one name, the one in the same subfolder, and then with the same extension."""
    folder = os.path.dirname(file).casefold()
    beside = [each for each in references if os.path.dirname(each).casefold() == folder]
    # Set5/baby is not Set14/baby.
    loose = [each for each in references if not (folder and os.path.dirname(each))]
    extension = os.path.splitext(file)[1]
    alike = [each for each in beside if os.path.splitext(each)[1] == extension]
    for found in ([each for each in beside if each == file], beside or loose, alike):
        if len(found) == 1:
            return found[0]
    return None
