"""The generated sample, for the scripts and the tests."""

from __future__ import annotations

from osgeo import gdal

from rsiqa_plugin.sample.figure import write_figure_sample
from rsiqa_plugin.sample.landscape import SIDE, fractal, landscape
from rsiqa_plugin.sample.scene import (
    BLURRED,
    DROPPED_ROW,
    HOLE,
    NOISY,
    STRIPED,
    with_more_faults,
    write_sample,
    write_scene,
)

__all__ = [
    "BLURRED",
    "DROPPED_ROW",
    "HOLE",
    "NOISY",
    "SIDE",
    "STRIPED",
    "fractal",
    "landscape",
    "write_faulty_sample",
    "write_figure_sample",
    "write_sample",
]


def write_faulty_sample(sample: str, path: str) -> None:
    write_scene(path, with_more_faults(gdal.Open(sample).ReadAsArray()))
