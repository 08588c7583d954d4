"""Calls a tool's function, and writes the files that were asked for together or not at all."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import partial
from inspect import signature
from typing import Any

from ..core.errors import InputError
from ..core.language import tr
from ..core.walk import Walk, scale_progress
from ..raster.read.file import RasterFile
from ..raster.source import Source, public_address
from ..raster.write.geotiff import stage_raster
from ..raster.write.staging import HTML_EXTENSIONS, LATEX_EXTENSIONS, RAMP_EXTENSIONS, Staging
from ..raster.write.vector import PackageTable, stage_layer, write_vector
from ..results.document import JSON_EXTENSIONS, Document, build_document
from ..results.export import save_document
from .options import PACKAGE, Function, build_arguments

# Any other output is a GeoTIFF if it is named below, and else a layer or a table.
_EXTENSIONS = {
    "json": JSON_EXTENSIONS,
    "report": HTML_EXTENSIONS,
    "latex": LATEX_EXTENSIONS,
    "output_ramp": RAMP_EXTENSIONS,
}
_RASTERS = ("raster", "aligned", "output")
_TABLES = ("table", "summary")
_WRITERS = {
    "report": "write_report",
    "raster": "write_block_raster",
    "aligned": "write_aligned",
    "latex": "write_latex",
}


def run_tool(
    function: Function, given: dict[str, Any], outputs: dict[str, str], inputs: list[str], walk: Walk
) -> Document:
    """Return the result's document. `inputs` has the files that must stay, and gains those that are read."""
    arguments = build_arguments(function, given)
    if any(os.path.exists(outputs.get(name, "")) for name in arguments):
        # The function sees only its staged path, so it cannot tell that this is a part of a VRT or product.
        for path in list(inputs):
            with suppress(InputError):
                inputs += RasterFile(Source(path)).paths
    if "preview" in signature(function).parameters:
        arguments["preview"] = "report" in outputs
    with Staging(inputs) as staging:
        staged = {name: _stage(staging, name, path) for name, path in outputs.items()}
        arguments.update({name: staged.pop(name)[1] for name in outputs if name in arguments})
        result = function(**arguments, walk=scale_progress(walk, 0, 0.95))
        if isinstance(result, list):
            summary = tr("{name} was written.", name=public_address(given["output"]))
            document = build_document(summary, notes=result)
        else:
            inputs += result.files
            staging.inputs = tuple(inputs)
            document = result.to_json()
        for name, (final, path, table) in staged.items():
            if name == "json":
                save_document(document, path)
            elif name in _WRITERS:
                write = getattr(PACKAGE, _WRITERS[name])
                if "walk" in signature(write).parameters:
                    write = partial(write, walk=scale_progress(walk, 0.95, 1))
                write(result, path)
            else:
                write_vector(path, result.get_output(name), table, final)
    return document


def _stage(staging: Staging, name: str, path: str) -> tuple[str, str, PackageTable | None]:
    if name in _EXTENSIONS:
        return path, staging.stage_file(path, _EXTENSIONS[name]), None
    if name in _RASTERS:
        return path, stage_raster(staging, path), None
    return stage_layer(staging, path, f"OUTPUT_{name.upper()}", has_geometry=name not in _TABLES)
