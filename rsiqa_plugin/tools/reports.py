"""Writes the report of any assessment."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from ..core.walk import Walk
from ..raster.heap import return_freed_memory
from ..raster.staging import Staging, writing
from ..report.parts import Page, render
from ..results.assessment import Assessment
from .acceptance.acceptance import Acceptance
from .acceptance.page import acceptance_page
from .coloursimilarity.page import colour_page
from .compareset.page import set_page
from .compareset.result import SetComparison
from .edgeresponse.page import edge_page
from .fusionquality.page import fusion_page
from .inspection.assess import Inspection
from .inspection.page import inspection_page
from .readfigure.page import figure_page
from .readfigure.result import FigureReading
from .referencequality.page import reference_page
from .registration.page import registration_page
from .screen.archive import Screening
from .screen.page import screen_page
from .wnss.page import wnss_page

_PAGES: dict[str, Callable[[Assessment], Page]] = {
    "fusionquality": fusion_page,
    "edgeresponse": edge_page,
    "wnss": wnss_page,
    "coloursimilarity": colour_page,
    "referencequality": reference_page,
    "registration": registration_page,
}


def write_report(
    found: Assessment | Screening | Acceptance | SetComparison | FigureReading,
    path: str | os.PathLike[str],
    *,
    walk: Walk | None = None,
) -> None:
    """Write one self-contained HTML report.

    Parameters
    ----------
    found : Assessment, Screening, Acceptance, SetComparison or FigureReading
    path : path
        It is replaced only once the report is whole, and never if it is an input.
    walk : Walk, optional
        For a screening, whose pictures are read now.
    """
    # The pictures cannot reuse what the walk's threads freed, and would come on top of it.
    return_freed_memory()
    with Staging(found.files) as staging:
        staged = staging.path_for(path)
        if isinstance(found, Screening):
            page = screen_page(found, walk or Walk())
        elif isinstance(found, Acceptance):
            page = acceptance_page(found)
        elif isinstance(found, SetComparison):
            page = set_page(found)
        elif isinstance(found, FigureReading):
            page = figure_page(found)
        elif isinstance(found, Inspection):
            page = inspection_page(found)
        else:
            page = _PAGES[found.tool](found)
        with writing(staged):
            # A file name that is not valid Unicode must not cost the report.
            Path(staged).write_text(render(page), encoding="utf-8", errors="replace")
