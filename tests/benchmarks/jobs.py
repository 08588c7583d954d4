"""What is timed: each tool on a small and a large input, as keywords of its Python function."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rsiqa_plugin.cli.run import TOOLS

from .inputs import make_checkpoints, make_figure, make_raster, make_tiles

_QGIS_NAMES = {"source": "INPUT", "sources": "INPUTS", "multispectral": "MS"}
# The side of the large input, and the bands. The small input has 512 pixels a side.
_RASTERS = {
    "inspect": (6144, 3),
    "wnss": (10980, 1),
    "edgeresponse": (6144, 1),
    "registration": (10980, 1),
    "referencequality": (4096, 4),
    "coloursimilarity": (6144, 3),
    "fusionquality": (4096, 4),
    "pansharpen": (4096, 4),
    "degrade": (4096, 4),
}
_PAIR = {"source": "test", "reference": "reference"}
_ROLES = {
    **dict.fromkeys(("registration", "referencequality", "coloursimilarity"), _PAIR),
    "fusionquality": {"fused": "test", "multispectral": "coarse", "pan": "pan"},
    "pansharpen": {"multispectral": "coarse", "pan": "pan"},
}


class Job(NamedTuple):
    tool: str
    label: str
    inputs: dict
    settings: dict

    @property
    def has_report(self):
        return "report" in TOOLS[self.tool][1]

    @property
    def keywords(self):
        output = {"output": "out.tif"} if "output" in TOOLS[self.tool][1] else {}
        return {**self.inputs, **self.settings, **output}

    @property
    def parameters(self):
        """The same for QGIS."""
        report = {"OUTPUT_HTML": "out.html"} if self.has_report else {}
        return {_QGIS_NAMES.get(name, name.upper()): value for name, value in self.keywords.items()} | report

    @property
    def words(self):
        """The same for the command."""
        words = [self.tool, *(["--report", "out.html"] if self.has_report else [])]
        for name, value in self.keywords.items():
            option = name.replace("_", "-")
            values = value if isinstance(value, list) else [str(value)]
            words += [f"--no-{option}"] if value is False else [f"--{option}", *values]
        return words


def touch_memory(megabytes):
    """Uses and frees memory, and leaves that out of the peak.

    A virtual machine may hand idle pages back to its host every few seconds. The first use of one is then
    ten times as slow, and which run pays for that depends on its place in the round.
    """
    np.ones(megabytes * 2**20, np.uint8)
    Path("/proc/self/clear_refs").write_text("5")


def make_raster_job(tool, side, bands, layout="tiled"):
    is_picture = bands == 3 and tool in ("inspect", "coloursimilarity")
    dtype = "float32" if "float" in layout else "uint8" if is_picture else "uint16"
    roles = _ROLES.get(tool, {"sources" if tool == "screen" else "source": "reference"})
    inputs = {name: make_raster(role, side, bands, layout, dtype) for name, role in roles.items()}
    inputs.update({name: [inputs[name]] for name in inputs.keys() & {"fused", "sources"}})
    settings = {"degrade": {"blur_sigma": 1.5, "noise_sigma": 20}, "screen": {"resume": False}}
    return Job(tool, f"{side}² x {bands}", inputs, settings.get(tool, {}))


def make_job(tool, *, is_large):
    """Return the job, or None if the tool has no such size."""
    if tool in _RASTERS:
        side, bands = _RASTERS[tool]
        return make_raster_job(tool, side if is_large else 512, bands)
    if tool in ("accept", "screen", "compareset"):
        count, side = (16, 2048) if is_large else (36, 512)
        label, inputs = f"{count} of {side}² x 3", {"folder": make_tiles("reference", count, side)}
        if tool == "compareset":
            inputs = {"folder": make_tiles("test", count, side), "reference_folder": inputs["folder"]}
        return Job(tool, label, inputs, {} if tool == "compareset" else {"resume": False})
    if tool == "readfigure":
        dpi = 400 if is_large else 100
        return Job(tool, f"{8 * dpi} x {9 * dpi // 2}", make_figure(dpi), {"value_min": 0, "value_max": 255})
    if tool == "checkpoints":
        count = 3000 if is_large else 30
        return Job(tool, f"{count} points", {}, make_checkpoints(count))
    return None if is_large else Job(tool, "", {}, {})
