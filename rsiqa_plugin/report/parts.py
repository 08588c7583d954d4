"""What a report is made of, and its rendering. Text is escaped; only chart SVG is markup."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ..core.errors import RsiqaError
from ..core.findings import Verdict
from ..core.language import language, tr
from ..version import VERSION
from .wrapping import is_unbreakable, runs, with_breaks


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
    """It is shown pixel for pixel, and not fitted to its column."""


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    text_columns: int = 1
    """How many leading columns hold words, not numbers."""
    marks: Sequence[str] = ()
    """For each row "bad", "warn", "quiet" or nothing."""
    best: Collection[tuple[int, int]] = ()
    """The row and column of each cell that is marked as the best of its kind."""

    @property
    def number_width(self) -> int:
        """In percent, alike for every column of numbers. They leave more room where the words are long."""
        has_long_words = any(len(cell) > 20 for row in self.rows for cell in row[: self.text_columns])
        numbers = max(len(self.headings) - self.text_columns, 1)
        return min(10, 60 // numbers) if has_long_words else min(16, 80 // numbers)


@dataclass(frozen=True)
class Section:
    heading: str
    text: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    tables: Sequence[Table] = ()
    columns: int = 2
    """Figures side by side, where the page is wide enough."""
    legend: Sequence[Swatch] = ()
    """One that all the figures share."""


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
    """The few that matter."""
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


def render(page: Page) -> str:
    try:
        import jinja2
    except ImportError:
        raise RsiqaError(tr("Reports need Jinja2; install it, or leave the report out.")) from None
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(str(Path(__file__).parent / "templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(runs=runs, with_breaks=with_breaks)
    environment.tests.update(unbreakable=is_unbreakable)
    return environment.get_template("page.html").render(
        page=page, tr=tr, language=language(), version=VERSION, today=date.today().isoformat()
    )
