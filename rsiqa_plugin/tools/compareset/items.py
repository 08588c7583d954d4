"""The items of a set, each with the rasters that the candidates have for it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ...core.dates import Time
from ...core.findings import Finding
from ...core.language import enumerated, tr
from ...raster.source import Source


class Gap(NamedTuple):
    """A pair that was not scored."""

    candidate: str
    item: str
    cause: str


def several_fit(reference: str, files: list[str]) -> str:
    """The cause of a gap where a candidate has more than one file for an item."""
    return tr(
        "Several files fit {reference} ({names}); keep one of them.",
        reference=reference,
        names=enumerated(*files),
    )


@dataclass
class Item:
    name: str
    reference: Source
    rasters: dict[str, Source] = field(default_factory=dict)
    """By candidate."""
    time: Time | None = None
    reference_bands: tuple[int] | None = None
    """The step, where the reference is a series."""
    bands: dict[str, tuple[int]] = field(default_factory=dict)
    """The step of each candidate that is a series."""
    level: str = ""
    is_step: bool = False
    """Its name says only which step of one series it is."""

    @property
    def key(self) -> tuple[Source, tuple[int] | None]:
        """Equal for items that have the same reference."""
        return self.reference, self.reference_bands


@dataclass
class Pairing:
    candidates: list[str]
    items: list[Item]
    gaps: list[Gap] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seen: list[Source] = field(default_factory=list)
    """Every raster that was given or found, paired or not."""
    findings: list[Finding] = field(default_factory=list)
    """On times that differ."""
