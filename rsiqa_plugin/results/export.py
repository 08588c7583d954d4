"""Writes a result's report, JSON, layers, tables and block raster to files, without QGIS."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from ..core.errors import ParameterError
from ..core.language import tr
from ..core.result import VectorLayer
from ..core.walk import Walk
from ..raster.open.dataset import trim_heap
from ..raster.write.geotiff import write_planes
from ..raster.write.staging import HTML_EXTENSIONS, Staging, convert_write_errors
from ..raster.write.vector import stage_layer, write_vector
from ..report.page import render
from .assessment import Assessment
from .document import JSON_EXTENSIONS, Document, format_document
from .interface import ToolResult

TOOL_TAG = "RSIQA_TOOL"
_FORMAT_VERSION = "1"


def write_block_raster(assessment: Assessment, path: str | os.PathLike[str]) -> None:
    """Write a GeoTIFF with one pixel a block and one named Float32 band a score.

    Parameters
    ----------
    assessment : Assessment
        An assessment that was made with `blocks=True`.
    path : path
        It is replaced only once the raster is whole, and never if it is an input.
    """
    if not assessment.blocks:
        message = tr("This assessment has no block scores; make it again with blocks=True.")
        raise ParameterError(message, cause="no_blocks")
    metadata = {TOOL_TAG: assessment.tool, "RSIQA_FORMAT": _FORMAT_VERSION}
    subjects = {key: assessment.score_definitions[key].subject for key in assessment.blocks}
    metadata.update({f"RSIQA_{key}": subject for key, subject in subjects.items() if subject})
    with Staging(assessment.files) as staging:
        write_planes(staging.stage_file(path), assessment.layout.raster_grid, assessment.blocks, metadata)


def write_report(found: ToolResult, path: str | os.PathLike[str], *, walk: Walk | None = None) -> None:
    """Write one self-contained HTML report.

    Parameters
    ----------
    found : Assessment, Screening, Acceptance, SetComparison or FigureReading
    path : path
        It is replaced only once the report is whole, and never if it is an input.
    walk : Walk, optional
        For a screening, whose pictures are read now.
    """
    # The pictures cannot reuse the memory that the walk's threads freed, and would add to the peak.
    trim_heap()
    with Staging(found.files) as staging:
        staged = staging.stage_file(path, HTML_EXTENSIONS)
        page = found.page(walk or Walk())
        with convert_write_errors(staged):
            # A file name that is not valid Unicode must not cost the report.
            Path(staged).write_text(render(page), encoding="utf-8", errors="replace")


def write_json(result: ToolResult, path: str | os.PathLike[str]) -> None:
    """Write a result's verdict, summary, scores, notes and checks as JSON, as the `rsiqa` command does.

    Parameters
    ----------
    result : Assessment, Screening, Acceptance, SetComparison or FigureReading
    path : path
        It is replaced only once the file is whole, and never if it is an input.
    """
    save_document(result.to_json(), path, result.files)


def save_document(document: Document, path: str | os.PathLike[str], inputs: Iterable[str] = ()) -> None:
    with Staging(inputs) as staging:
        staged = staging.stage_file(path, JSON_EXTENSIONS)
        with convert_write_errors(staged):
            Path(staged).write_text(format_document(document), encoding="ascii")


def write_layer(result: ToolResult, path: str | os.PathLike[str], name: str | None = None) -> None:
    """Write one of a result's layers to a vector file, with no style.

    Parameters
    ----------
    result : Assessment, Screening or Acceptance
    path : path
        Its extension gives the format, and .gpkg is added to an unknown one. A GeoPackage keeps its other
        layers. Any other file is replaced only once the layer is whole, and never if it is an input.
    name : str, optional
        The layer, named after its Processing output: "faults" for OUTPUT_FAULTS. By default, the first.
    """
    _write_named(result, result.layers(), path, name, "write_layer")


def write_table(result: ToolResult, path: str | os.PathLike[str], name: str | None = None) -> None:
    """Write one of a result's tables, for example as CSV or XLSX, or to a GeoPackage.

    Parameters
    ----------
    result : Assessment or SetComparison
    path : path
        As for `write_layer`. In a CSV file, text that a spreadsheet would run as a formula gets a leading '.
    name : str, optional
        The table, named after its Processing output: "summary" for OUTPUT_SUMMARY. By default, the first.
    """
    _write_named(result, result.tables(), path, name, "write_table")


def _write_named(
    result: ToolResult,
    layers: dict[str, VectorLayer],
    path: str | os.PathLike[str],
    name: str | None,
    function: str,
) -> None:
    if not layers:
        message = tr(
            "This result has nothing for {function} to write; choose another output.", function=function
        )
        raise ParameterError(message, cause="nothing_to_write", name="result")
    if name is None:
        name = next(iter(layers))
    if name not in layers:
        message = tr(
            "This result has no '{name}'; choose one of: {choices}.", name=name, choices=", ".join(layers)
        )
        raise ParameterError(message, cause="unknown_output", name="name")
    output, has_geometry = f"OUTPUT_{name.upper()}", layers[name].geometry is not None
    with Staging(result.files) as staging:
        final, staged, table = stage_layer(staging, os.fspath(path), output, has_geometry=has_geometry)
        write_vector(staged, layers[name], table, final)
