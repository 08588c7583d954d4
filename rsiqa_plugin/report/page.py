"""What a report is made of, and its rendering. Text is escaped; only chart SVG is markup."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ..core.errors import ParameterError
from ..core.findings import Verdict
from ..core.language import get_language, tr
from ..version import VERSION

# Shorter names fit the narrowest column whole. Chinese text may break anywhere, and ends a word.
_LONG_WORD = re.compile(r"([^\s\u2e80-\u9fff\uff00-\uffef]{17,})")
_AFTER_SEPARATOR = re.compile(r"(?<=[-_./\\])(?=[^-_./\\,;:)])")
_EXTENSION = re.compile(r"\w{1,4}\W*")
_MAX_ENDING_LENGTH = 16
_MAX_PIECE_LENGTH = 24


@dataclass(frozen=True)
class Swatch:
    colour: str
    label: str
    hatched: bool = False
    opacity: float = 1.0


@dataclass(frozen=True)
class Label:
    """Text over a picture, placed in percent of its width and height. With no size, a tag."""

    text: str
    left: float
    top: float
    width: float
    height: float


@dataclass(frozen=True)
class Figure:
    """A picture (a data URI) or a chart (SVG). With neither, the chart could not be drawn."""

    caption: str
    description: str
    """The text alternative."""
    picture: str = ""
    chart: str = ""
    legend: Sequence[Swatch] = ()
    labels: Sequence[Label] = ()
    flagged: bool = False
    is_crop: bool = False
    """Whether the picture is shown pixel for pixel, and not fitted to its column."""


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    text_columns: int = 1
    """How many leading columns hold text, not numbers."""
    marks: Sequence[str] = ()
    """For each row "bad", "warn", "quiet" or nothing."""
    best: Collection[tuple[int, int]] = ()
    """The row and column of each cell that is marked as the best."""
    widths: Sequence[int] = ()
    """Of each column, in percent. In such a table, a cell's lines after the first are small print."""
    ends_in_code: bool = False
    """The last column holds codes, such as checksums, which are set small and in a fixed pitch."""

    @property
    def number_width(self) -> int:
        """The width of each column of numbers, in percent. It is less where the text columns are long."""
        has_long_text = any(len(cell) > 20 for row in self.rows for cell in row[: self.text_columns])
        number_columns = max(len(self.headings) - self.text_columns, 1)
        return min(10, 60 // number_columns) if has_long_text else min(16, 80 // number_columns)


@dataclass(frozen=True)
class Section:
    heading: str
    text: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    tables: Sequence[Table] = ()
    columns: int = 2
    """How many figures stand side by side, where the page is wide enough."""
    legend: Sequence[Swatch] = ()
    """A legend that all the figures share."""


@dataclass(frozen=True)
class ScoreLine:
    title: str
    key: str
    value: str
    reading: str
    direction: str = ""
    """Which values are better, if any are."""
    mark: str = ""
    """As for a row of a `Table`."""


@dataclass(frozen=True)
class Page:
    """The template shows every page in one order: verdict, picture, scores, sections and other scores."""

    title: str
    subject: str
    verdict: Verdict
    picture: Section | None
    """The figures that show the verdict best. None if no preview was made."""
    scores: Sequence[ScoreLine]
    """The few main scores."""
    sections: Sequence[Section] = ()
    other_scores: Sequence[ScoreLine] = ()
    scores_caption: str = ""
    """Whose scores they are, or what they are the means of."""
    facts: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()
    references: Sequence[str] = ()
    header: str = ""
    """The user's own text, above the verdict."""
    reasons: Sequence[str] = ()
    """A list under the verdict."""
    signatories: Sequence[str] = ()
    """The parties that sign under the verdict, at the end."""


def render(page: Page) -> str:
    try:
        import jinja2
    except ImportError:
        message = tr("Reports need Jinja2; install it, or leave the report out.")
        raise ParameterError(message, cause="missing_library", name="jinja2") from None
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(str(Path(__file__).parent / "templates")),
        autoescape=True,
        optimized=False,  # a template is compiled to be used once
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(runs=split_for_wrapping, with_breaks=_add_break_points)
    environment.tests.update(unbreakable=_is_unbreakable)
    return environment.get_template("page.html").render(
        page=page, tr=tr, language=get_language(), version=VERSION, today=date.today().isoformat()
    )


def split_for_wrapping(text: str) -> list[list[str]]:
    """Split text into runs, each a list of pieces between which a line may break.

    A browser takes a file name for one long word, so a long word is cut after its separators.
    """
    parts = _LONG_WORD.split(text)
    return [_split_word(part) if index % 2 else [part] for index, part in enumerate(parts) if part]


def _split_word(word: str) -> list[str]:
    *first, last = _AFTER_SEPARATOR.split(word)
    if first and _EXTENSION.fullmatch(last) and len(first[-1] + last) <= _MAX_ENDING_LENGTH:
        last = first.pop() + last  # "tif" would look lost on a line of its own
    return [*first, last]


def _add_break_points(text: str) -> str:
    """Mark the break points with zero-width spaces, for an attribute, which can hold no markup."""
    return "".join("\N{ZERO WIDTH SPACE}".join(run) for run in split_for_wrapping(text))


def _is_unbreakable(text: str) -> bool:
    """Return whether a word is too long for a table's column, even in pieces."""
    return any(
        len(piece) > _MAX_PIECE_LENGTH for word in _LONG_WORD.findall(text) for piece in _split_word(word)
    )
