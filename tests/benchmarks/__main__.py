"""`make bench`. `BENCH` lists the parts, of those in `PARTS`, and `ROUNDS` says how often each job runs.

`BASE` is a checkout's folder or a revision, against which the part "base" times five jobs.
"""

import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from rsiqa_plugin.cli.run import TOOLS
from tests.studies.tables import format_table

from .inputs import make_seamlines, make_tiles
from .interfaces import Qgis, measure_in_python, time_command
from .jobs import Job, make_job, make_raster_job, touch_memory
from .tiepoints import time_tie_points

_PEERS = {"wnss": "PyWavelets", "coloursimilarity": "rgb2hsv", "referencequality": "SSIM"}
_MULTIBAND = ("referencequality", "fusionquality", "pansharpen")


def _count_rounds(default):
    return int(os.environ.get("ROUNDS") or default)


def _print_row(*cells):
    cells = [f"{cell:.2f}" if isinstance(cell, float) else "" if cell is None else cell for cell in cells]
    print(format_table(cells, []).splitlines()[0], flush=True)


def _time_in_python(folder, job, mode="report"):
    return median(measure_in_python(folder, job, mode)["cpu"] for _ in range(_count_rounds(1)))


def _time_in_qgis(qgis, job):
    touch_memory(800)  # as for a run in Python, with what QGIS itself takes
    return qgis.time_process(job)


def time_tools(folder, sizes=(False, True)):
    jobs = [job for tool in TOOLS for is_large in sizes if (job := make_job(tool, is_large=is_large))]
    qgis = Qgis(folder / "qgis")
    rounds = range(_count_rounds(1))
    time_command(folder, make_job("wnss", is_large=False))  # compiles what a report imports
    print("CPU seconds, with the report. Only `rsiqa` includes its start-up.\n")
    headings = "Tool, Input, Python, rsiqa, qgis_process, Desktop, qgis_process over Python, Reading, Peer"
    print(format_table(headings.split(", "), []), flush=True)
    for job, desktop in zip(jobs, qgis.time_desktop(jobs)):
        python = _time_in_python(folder, job)
        command = median(time_command(folder, job) for _ in rounds)
        process = median(_time_in_qgis(qgis, job) for _ in rounds)
        reading = _time_in_python(folder, job, "read") if job.inputs else None
        peer = _PEERS.get(job.tool, "")
        peer = peer and f"{peer}: {_time_in_python(folder, job, peer):.2f}"
        times = python, command, process, "failed" if desktop is None else desktop
        _print_row(job.tool, job.label, *times, f"{process / python:.2f}x", reading, peer)


def time_against_base(folder):
    base = os.environ.get("BASE") or sys.exit("Give a checkout's folder or a revision as BASE.")
    both = [Qgis(folder / "base", base), Qgis(folder / "ours")]
    print(f"CPU seconds through qgis_process less its start-up, with the report, against {base}.\n")
    print(format_table(["Tool", "Input", "Base", "Now", "Faster by", "Range of the rounds"], []), flush=True)
    for tool in ("accept", "coloursimilarity", "fusionquality", "referencequality", "wnss"):
        job = make_job(tool, is_large=tool != "accept")
        # The host's speed drifts, so ratios are taken within a round, and every other round goes backwards.
        orders = [(-1) ** number for number in range(_count_rounds(3))]
        rounds = [[qgis.time_process(job) for qgis in both[::order]][::order] for order in orders]
        ratios = [before / now for before, now in rounds]
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        _print_row(tool, job.label, *map(median, zip(*rounds)), f"{median(ratios):.2f}x", spread)


def time_deliveries(folder, counts=(300, 3000)):
    print("CPU milliseconds a tile, for tiles of 64² x 3 with a seamline each.\n")
    print(format_table(["Tiles", "Accepting", "Resuming"], []), flush=True)
    for count in counts:
        tiles = make_tiles("reference", count, 64)
        job = Job("accept", "", {"folder": tiles}, {"seams": make_seamlines(count, 64)})
        _print_row(count, *(1000 * measure_in_python(folder, job)["cpu"] / count for _ in range(2)))


def time_large_rasters(folder):
    cases = [("wnss", 20000, 1, layout) for layout in ("tiled", "compressed", "float collar")]
    cases += [(tool, 20000, 1, "compressed") for tool in ("screen", "degrade")]
    cases += [("inspect", 20000, 1, "float collar"), ("inspect", 20000, 3, "compressed")]
    cases += [("referencequality", 20000, 3, "tall strips")]
    cases += [(tool, 20000, 3, "compressed") for tool in ("coloursimilarity", *_MULTIBAND)]
    _print_scaling(folder, cases)


def time_hyperspectral(folder):
    tools = ("wnss", "degrade", *_MULTIBAND)
    layouts = ("compressed", "scaled", "float tiles", "COG tiles")
    _print_scaling(folder, [(tool, 1024, 224, layout) for layout in layouts for tool in tools])


def _print_scaling(folder, cases):
    headings = "Tool, Input, Time, Against a tenth of the pixels, Memory above a small run, Longest silence"
    print(format_table([*headings.split(", "), "Cancel"], []), flush=True)
    for tool, side, bands, layout in cases:
        sizes = (side, bands), (round(side / 10**0.5 / 4) * 4, bands), (512, min(bands, 3))
        jobs = [make_raster_job(tool, *size, layout) for size in sizes]
        large, tenth, small = (measure_in_python(folder, job) for job in jobs)
        cancel = measure_in_python(folder, jobs[0], "cancel")
        _print_row(
            tool,
            f"{jobs[0].label}, {layout}",
            f"{large['seconds']:.1f} s",
            f"{large['seconds'] / tenth['seconds']:.1f}x",
            f"{large['megabytes'] - small['megabytes']:.0f} MB",
            *(f"{seconds:.1f} s" for seconds in (large["gap"], cancel["seconds"])),
        )


PARTS = {
    "tools": time_tools,
    "small": lambda folder: time_tools(folder, [False]),
    "base": time_against_base,
    "delivery": time_deliveries,
    "position": lambda _: time_tie_points(),
    "scale": time_large_rasters,
    "bands": time_hyperspectral,
}

if __name__ == "__main__":
    names = (os.environ.get("BENCH") or ("tools base" if os.environ.get("BASE") else "tools")).split()
    if not PARTS.keys() >= set(names):
        sys.exit(f"BENCH takes any of: {' '.join(PARTS)}")
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Path(scratch))
        print()
