"""Prints which runs wake BLAS's own threads. In a process of its own, where they are the only others."""

import json
import os
import re
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from osgeo import gdal

import rsiqa_plugin as rsiqa
from rsiqa_plugin.core.fusion.methods import METHODS
from tests.support.masks import slanted_footprint
from tests.support.rasters import box, pan_pair, read, write
from tests.support.tools import TOOLS

THREADS = [task for task in Path("/proc/self/task").iterdir() if int(task.name) != os.getpid()]


def times_slept():
    """Waits until all of them sleep."""
    while True:
        states = "".join((thread / "status").read_text() for thread in THREADS)
        if "(running)" not in states:
            return re.findall(r"^voluntary_ctxt_switches:\s*(\d+)", states, re.MULTILINE)
        time.sleep(0.01)


def wakes(work):
    before = times_slept()
    work()
    return times_slept() != before


def tools(ms, pan, truth, out, masking=None):
    runs = {
        "wnss": partial(rsiqa.assess_wnss, truth),
        "coloursimilarity": partial(rsiqa.assess_colour_similarity, truth, ms),
        "referencequality": partial(rsiqa.assess_reference_quality, ms, truth),
        "compareset": partial(rsiqa.compare_set, [ms], truth),
        "registration": partial(rsiqa.assess_registration, truth, ms),
        "fusionquality": partial(rsiqa.assess_fusion_quality, [truth], ms, pan),
        "edgeresponse": partial(rsiqa.assess_edge_response, truth),
        "inspect": partial(rsiqa.inspect, truth),
        "degrade": partial(rsiqa.degrade, truth, out, blur_sigma=2, ratio=4),
        "pansharpen": partial(rsiqa.pansharpen, ms, pan, out),
    }
    screen = partial(rsiqa.screen, sources=[truth], resume=False)
    accept = partial(rsiqa.accept, sources=[truth], resume=False)
    runs = {
        "screen": screen,
        "accept": accept,
        "readfigure": partial(
            rsiqa.read_figure, pan, out, value_min=0, value_max=1, like=ms, ramp="gray", frame=(0, 0, 60, 60)
        ),
        **{name: partial(run, masking=masking) for name, run in runs.items()},
    }
    return {tool: runs[tool] for tool in TOOLS}


def cases(folder):
    out = folder / "out.tif"
    for bands, side, ratio in ((4, 768, 4), (4, 768, 32), (40, 256, 4), (224, 96, 4)):
        yield f"{bands} bands at 1:{ratio}", tools(*pan_pair(folder, bands, side, ratio), out)
    for bands, side in ((224, 64), (4, 768)):
        ms, pan, truth = pan_pair(folder, bands, side)
        # LAPACK solves for these once a run, and on its own threads if there are dozens of bands.
        keys = [m.key for m in METHODS if bands == 4 or m.key not in ("pca", "least-squares", "gsa")]
        yield f"{bands} bands", {key: partial(rsiqa.pansharpen, ms, pan, out, method=key) for key in keys}
    gdal.Warp(warped := str(folder / "warped.tif"), ms, dstSRS="EPSG:4326", dstNodata=0)
    write(truth, read(truth) * slanted_footprint((768, 768)).astype(float), nodata=0)
    area = rsiqa.Masking(rsiqa.Area((box(20, 30, 700, 750),), "EPSG:32633"))
    yield "masked and reprojected", tools(warped, pan, truth, out, area)


def main(folder):
    if not wakes(lambda: np.ones((500, 500)) @ np.ones((500, 500))):
        return None
    return [f"{name}, {case}" for case, runs in cases(folder) for name, run in runs.items() if wakes(run)]


if __name__ == "__main__":
    print(json.dumps(main(Path(sys.argv[1]))))
