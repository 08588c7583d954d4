"""Reads a colour ramp from a file, or looks one up by name. Imports no GDAL."""

from __future__ import annotations

import os

from ..core.colour.ramp import Ramp, find_builtin_ramp, is_path_like, make_unknown_ramp_error
from ..core.colour.rampfiles import parse_ramp
from ..core.errors import ReadError
from ..core.language import tr
from .text import read_text

_MAX_FILE_BYTES = 8 * 2**20


def read_ramp(path: str | os.PathLike[str]) -> Ramp:
    """Read a colour ramp from a file, or take a scientific one by its name.

    Parameters
    ----------
    path : str or path-like
        A QGIS .qml style, pseudocolour or paletted, or a colour-map text file; at most 8 MiB.
        Each line of a text file has a value, in the raster's units or as a percentage, and then a
        colour: red, green and blue from 0 to 255 (or all from 0 to 1), or #rrggbb. Lines of colours
        alone give equal steps. The encoding and the separator are detected.
        If no such file exists, a name in any letter case: "jet", "viridis", or "RdBu_r" for RdBu reversed.

    Returns
    -------
    Ramp
        Named after the file, with its values in rising order.

    Raises
    ------
    RsiqaError
        If the name is unknown, or if the file cannot be read, has a line that is not a colour stop,
        or has fewer than two colours.
    """
    if isinstance(path, str) and not (is_path_like(path) or os.path.isfile(path)):
        builtin = find_builtin_ramp(path)
        if builtin is None:
            raise make_unknown_ramp_error(path)
        return builtin
    name = os.path.basename(path)
    try:
        text = read_text(path, _MAX_FILE_BYTES)
    except OSError:
        message = tr(
            "The file {name} in RAMP is missing or unreadable; check its path, or give a ramp's name.",
            name=name,
        )
        raise ReadError(message, cause="cannot_open", name=name) from None
    return parse_ramp(name, text)


def resolve_ramp(ramp: Ramp | str | os.PathLike[str]) -> Ramp:
    """Return the `Ramp` that a `ramp=` argument stands for: a `Ramp`, a file's path or a name."""
    return ramp if isinstance(ramp, Ramp) else read_ramp(ramp)
