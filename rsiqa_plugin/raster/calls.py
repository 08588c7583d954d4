"""GDAL calls that fail in one way.

GDAL's exception mode belongs to the whole application, so it is not changed here.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from osgeo import gdal

Result = TypeVar("Result")


class GdalError(Exception):
    """A GDAL call failed; the message is GDAL's own."""


def checked(call: Callable[..., Result], *args: Any, **kwargs: Any) -> Result:
    """Make a GDAL call that raises GdalError on failure, in either exception mode."""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    gdal.ErrorReset()
    try:
        result = call(*args, **kwargs)
    except RuntimeError as error:
        raise GdalError(_one_line(str(error))) from None
    finally:
        gdal.PopErrorHandler()
    message = gdal.GetLastErrorMsg()
    # libjpeg only warns about a truncated file, and paints the rest grey.
    if gdal.GetLastErrorType() >= gdal.CE_Failure or "Premature end" in message:
        raise GdalError(_one_line(message))
    return result


def _one_line(message: str) -> str:
    return " ".join(message.split()).rstrip(".")


def opened(path: str, options: Sequence[str] = (), kind: int = gdal.OF_RASTER) -> gdal.Dataset:
    """Raises GdalError if there is no dataset."""
    found = []  # keeps the dataset even if `checked` raises

    def open_it() -> None:
        found.append(gdal.OpenEx(path, kind | gdal.OF_VERBOSE_ERROR, open_options=list(options)))

    try:
        checked(open_it)
    except GdalError:
        # A driver may complain about a tag or a sidecar, and still open the pixels.
        if not found or found[0] is None:
            raise
    if found[0] is None:
        raise GdalError
    return found[0]


def close(dataset: gdal.Dataset) -> None:
    """Before GDAL 3.8, dropping the last reference closes the file. Later, only Close raises a failure."""
    if hasattr(dataset, "Close"):
        # A Close that raises has freed it all the same, and a second freeing would crash QGIS.
        dataset.thisown = False
        dataset.Close()


@contextmanager
def configured(options: Mapping[str, str]) -> Iterator[None]:
    """Set GDAL's configuration for this thread alone, and for the time being."""
    before = {key: gdal.GetThreadLocalConfigOption(key, None) for key in options}
    try:
        for key, value in options.items():
            gdal.SetThreadLocalConfigOption(key, value)
        yield
    finally:
        for key, earlier in before.items():
            gdal.SetThreadLocalConfigOption(key, earlier)
