"""Watches what is read from GDAL."""

from rsiqa_plugin.raster.dataset import Handles


def measured_reads(monkeypatch, measure):
    """A list that gains `measure(window, bands)` with each read."""
    amounts, read = [], Handles.read

    def measured(handles, window, bands, dtype):
        amounts.append(measure(window, bands))
        return read(handles, window, bands, dtype)

    monkeypatch.setattr(Handles, "read", measured)
    return amounts
