"""Writes the report of any assessment."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from ..assess.assessment import Assessment
from ..assess.screen import Screening
from ..raster.heap import return_freed_memory
from ..raster.staging import Staging, writing
from ..raster.walk import Walk
from .colour import colour_page
from .fusion import fusion_page
from .page import Page, render
from .reference import reference_page
from .screen import screen_page
from .wnss import wnss_page

_PAGES: dict[str, Callable[[Assessment], Page]] = {
    "fusionquality": fusion_page,
    "wnss": wnss_page,
    "coloursimilarity": colour_page,
    "referencequality": reference_page,
}


def write_report(
    found: Assessment | Screening, path: str | os.PathLike[str], *, walk: Walk | None = None
) -> None:
    """Write one self-contained HTML file. `walk` is for a screening, whose pictures are read now."""
    # The pictures cannot reuse what the walk's threads freed, and would come on top of it.
    return_freed_memory()
    with Staging(found.files) as staging:
        staged = staging.path_for(path)
        page = (
            screen_page(found, walk or Walk()) if isinstance(found, Screening) else _PAGES[found.tool](found)
        )
        with writing(staged):
            # A file name that is not valid Unicode must not cost the report.
            Path(staged).write_text(render(page), encoding="utf-8", errors="replace")
