"""Writes the report of any assessment."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from ..assess.assessment import Assessment
from ..raster.staging import Staging, writing
from .colour import colour_page
from .fusion import fusion_page
from .page import Page, render
from .reference import reference_page
from .wnss import wnss_page

_PAGES: dict[str, Callable[[Assessment], Page]] = {
    "fusionquality": fusion_page,
    "wnss": wnss_page,
    "coloursimilarity": colour_page,
    "referencequality": reference_page,
}


def write_page(page: Page, path: str) -> None:
    with writing(path):
        # A file name that is not valid Unicode must not cost the report.
        Path(path).write_text(render(page), encoding="utf-8", errors="replace")


def write_report(assessment: Assessment, path: str | os.PathLike[str]) -> None:
    """Write one self-contained HTML file."""
    with Staging(assessment.files) as staging:
        write_page(_PAGES[assessment.tool](assessment), staging.path_for(path))
