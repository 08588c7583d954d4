"""The reasons why an output cannot be written, each with its remedy."""

from __future__ import annotations

import os

from ...core.errors import WriteError
from ...core.language import phrase, tr

_MESSAGES = {
    "write_failed": phrase(
        "{name} cannot be written ({reason}); choose an existing, writable folder with free space."
    ),
    "read_only": phrase("{name} is read-only or is not a file; choose another name for the output."),
    "unsupported_format": phrase(
        "{name} cannot be written in that format; give it the extension {extension}."
    ),
    "output_is_input": phrase("{name} is an input of this run; choose another name for the output."),
    "duplicate_output": phrase("Two outputs are both {name}; give each a file of its own."),
    "shapefile_part": phrase("{name} is part of a shapefile; choose another name for the output."),
    "shared_part": phrase(
        "{name} would replace or alter other data of that name ({others}); choose another name for the "
        "output."
    ),
    "would_replace_geopackage": phrase(
        "{name} is a GeoPackage, whose layers would be lost; choose another name for the output."
    ),
    "would_replace_file": phrase("{name} exists and would be lost; choose another folder."),
    "would_erase_review": phrase(
        "{name} holds a review that this run would erase; choose another name for the output."
    ),
    "added_columns": phrase(
        "{name} has columns that this run would erase ({columns}); choose another name for the output, or "
        "delete those columns."
    ),
    "table_name_taken": phrase(
        "{table} is a raster or another part of {name}; choose another name for the layer."
    ),
    "locked": phrase(
        "{name} is in use; remove its layer from the QGIS project, close it in other programs, or choose "
        "another name for the output."
    ),
    "locked_during_run": phrase(
        "{name} came into use during the run, so the results are in {folder} instead; open them there, or "
        "remove its layer from the QGIS project and run again."
    ),
}


def build_write_error(cause: str, path: str, **fields: str) -> WriteError:
    """Return the error for an output. It names the file, and not its folder."""
    name = os.path.basename(path)
    return WriteError(tr(_MESSAGES[cause], name=name, **fields), cause=cause, name=name)
