"""One measured run, in a process of its own: `python -m tests.benchmarks.contenders MODE JOB`.

Imports are not timed.
"""

import json
import os
import re
import sys
import time
from functools import partial
from inspect import signature
from pathlib import Path

import numpy as np
import pywt
from osgeo import gdal
from skimage.color import rgb2hsv
from skimage.metrics import structural_similarity

import rsiqa_plugin as rsiqa
from rsiqa_plugin.cli.run import TOOLS
from rsiqa_plugin.cli.sample import inspect_sample

from .jobs import Job, touch_memory


def load(path):
    return gdal.Open(path).ReadAsArray()


def run_pywavelets(path):
    band = load(path)
    low, high = np.percentile(band, (0.5, 99.5))
    profile = []
    for subbands in pywt.wavedec2(band * (255 / (high - low)), "bior4.4", mode="symmetric", level=4)[1:]:
        m = [np.log2(size[size > size.mean()]).mean() for size in map(np.abs, subbands)]
        profile += [(m[0] + m[1]) / 2, m[2]]
    kc = np.abs(np.diff(profile[:6], 2))
    return (1.6 * (kc**2).sum() / kc.sum() + profile[-1]) / 8


def run_hsv(*paths):
    for path in paths:
        h, s, v = np.moveaxis(rgb2hsv(np.moveaxis(load(path), 0, -1)), -1, 0)
        np.bincount(
            (9 * (h * 7.999).astype(int) + 3 * (s * 2.999).astype(int) + (v * 2.999).astype(int)).ravel()
        )


def run_ssim(test, reference):
    options = {
        "gaussian_weights": True,
        "use_sample_covariance": False,
        "data_range": 4000,
        "channel_axis": 0,
    }
    return structural_similarity(load(test), load(reference), **options)


PEERS = {
    "PyWavelets": run_pywavelets,
    "rgb2hsv": run_hsv,
    "SSIM": run_ssim,
    "read": lambda *paths: [load(p).shape for p in paths],
}


def prepare_run(mode, job, walk):
    """Return the work to time, with its modules imported."""
    if mode in PEERS:
        paths = [Path(path) for value in job.inputs.values() for path in np.atleast_1d(value)]
        files = [file for path in paths for file in (path.glob("*.tif") if path.is_dir() else [path])]
        return partial(PEERS[mode], *map(str, files))
    function = inspect_sample if job.tool == "sample" else getattr(rsiqa, TOOLS[job.tool][0])
    preview = {"preview": True} if "preview" in signature(function).parameters else {}

    def run():
        result = function(**job.keywords, **preview, walk=walk)
        if job.has_report:
            rsiqa.write_report(result, "out.html")

    return run


def main(mode, job):
    calls, cancelled = [], []

    def progress(fraction):
        calls.append(time.perf_counter())
        if mode == "cancel" and fraction > 0.5:
            cancelled.append(calls[-1])
        return not cancelled

    run = prepare_run(mode, Job(*json.loads(job)), rsiqa.Walk(progress))
    touch_memory(3200 if mode in PEERS and mode != "read" else 500)
    start, cpu = time.perf_counter(), time.process_time() + sum(os.times()[2:4])
    try:
        run()
    except rsiqa.Cancelled:
        start = cancelled[0]
    figures = {
        "seconds": time.perf_counter() - start,
        "cpu": time.process_time() + sum(os.times()[2:4]) - cpu,
        "megabytes": int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024,
        "gap": float(np.diff(calls).max(initial=0)),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
