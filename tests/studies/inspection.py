"""How often an inspection names the fault that was put in, and how often it accuses a scene of another."""

import multiprocessing
import tempfile
from pathlib import Path

import numpy as np

from rsiqa_plugin import Masking, Walk
from rsiqa_plugin.core.inspection.specification import find_specification
from rsiqa_plugin.core.scene.subject import Settings
from rsiqa_plugin.tools.inspection.assess import inspect_raster, open_for_inspection
from tests.support.rasters import write

from .cloud import cloud_network_without
from .faults import CASES, Crop
from .fit import network_without
from .tables import markdown


def inspected(path, settings):
    raster = open_for_inspection(path, None, Masking())
    found = inspect_raster(
        raster, find_specification("standard"), None, settings, None, Walk(threads=1), preview=False
    )
    return {"status": found.status, "faults": set(found.faults), "scores": found.scores}


def try_scene(path):
    """Blur, noise and cloud are read by networks that never saw the scene."""
    settings = Settings(network=network_without(path), cloud_network=cloud_network_without(path))
    crop, rng = Crop.of(path), np.random.default_rng(list(path.stem.encode()))
    cases = {}
    with tempfile.TemporaryDirectory() as folder:

        def tried(values):
            options = ["PHOTOMETRIC=MINISBLACK"]
            return inspected(write(Path(folder, "a.tif"), crop.stored(values), options=options), settings)

        before = tried(crop.values)
        for name, spoil in CASES.items():
            values = spoil(crop, rng)
            if values is not None:
                cases[name] = tried(values)
    return {"name": path.stem, "delivered": inspected(path, settings), "before": before, "cases": cases}


def _cases(scenes, fault=None):
    """Whether each was named, whether it did not pass, and how many other faults it brought."""
    return np.array(
        [
            (
                put in found["faults"],
                found["status"] != "PASSED",
                len(found["faults"] - {put} - scene["before"]["faults"]),
            )
            for scene in scenes
            for (put, _), found in scene["cases"].items()
            if fault in (None, put)
        ]
    )


def by_fault(scenes):
    rows = []
    for fault in dict.fromkeys(fault for fault, _ in CASES):
        named, stopped, others = _cases(scenes, fault).T
        accused = np.mean([fault in scene["delivered"]["faults"] for scene in scenes])
        rows.append([fault, named.mean(), stopped.mean(), (others > 1).mean(), accused])
    return rows


def summary(scenes):
    named, stopped, others = _cases(scenes).T
    return {
        "Clear cases named": named.mean(),
        "Clear cases named, worst fault": min(row[1] for row in by_fault(scenes)),
        "Clear cases that do not pass": stopped.mean(),
        "Faulty scenes given more than one other fault": (others > 1).mean(),
        "Delivered scenes that do not pass": np.mean(
            [each["delivered"]["status"] != "PASSED" for each in scenes]
        ),
    }


def study(files, folder):
    # The limits and the estimate of overshoot were fitted on the others.
    left_out = [path for path in files if path.parent.name != "scenes"][1::2] or files
    with multiprocessing.Pool() as pool:
        scenes = pool.map(try_scene, left_out, 1)
    headings = ["Fault", "Named", "Not passed", "More than one other", "Delivered scenes accused"]
    accused = [[each["name"], ", ".join(sorted(each["delivered"]["faults"]))] for each in scenes]
    return (
        f"## Inspection of {len(scenes)} scenes\n\n"
        f"{markdown(['Figure', 'Value'], summary(scenes).items())}\n\n"
        f"{markdown(headings, by_fault(scenes))}\n\n"
        f"{markdown(['Scene', 'Accused of'], [row for row in accused if row[1]])}\n"
    )
