"""Wald's protocol for every method, by the same steps as the model `rsiqa:waldprotocol` takes for one."""

from __future__ import annotations

import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...core.errors import Cancelled, RsiqaError
from ...core.fusion.methods import METHODS
from ...core.language import tr
from ...core.numerics.arrays import Array, number
from ...core.numerics.regrid import Axis
from ...core.numerics.windows import Window
from ...core.result import Result
from ...core.walk import Walk, stage
from ...raster.align import Alignment
from ...raster.derived import write_part
from ...raster.grid import Grid
from ...raster.source import Masking, Source
from ...raster.tiling import window_side
from ..degrade import degrade
from ..fusion_inputs import FusionInputs
from ..pansharpen import pansharpen
from ..referencequality.assess import assess_reference_quality
from ..wald import wald_ratio

WALD_KEYS = ("Q2N", "SAM", "ERGAS", "SCC")
# The sample's side in multispectral pixels, if it has up to four bands.
_SIDE = 768


def wald_table(inputs: FusionInputs, walk: Walk) -> Result:
    """Its evidence "wald" has a row for each of `METHODS`, and a column for each of `WALD_KEYS`."""
    window = _sample(inputs)
    try:
        with _scratch_folder() as folder:
            table = _scores(inputs, window, folder, walk)
    except Cancelled:
        raise
    except RsiqaError as error:
        return Result(notes=[tr("Wald's table is left out. {cause}", cause=error)])
    evidence = {"wald": table}
    if window != inputs.shared_region:
        evidence["wald sample"] = np.array(window)
    return Result(evidence=evidence)


@contextmanager
def _scratch_folder() -> Iterator[str]:
    # Nothing is moved out of it, so it may be private to its owner.
    folder = tempfile.mkdtemp(prefix="rsiqa-")
    try:
        yield folder
    finally:
        # Windows will not remove a file that an error has kept open, and that must not hide the error.
        shutil.rmtree(folder, ignore_errors=True)


def _sample(inputs: FusionInputs) -> Window:
    """All that both cover, or if that is large, a square as near its middle as the data allows."""
    region = inputs.shared_region
    side = window_side(len(inputs.multispectral.bands), _SIDE, 4 * _SIDE**2)
    if region.size <= side**2 or not inputs.patches:
        return region

    def centre(window: Window) -> tuple[float, float]:
        return (window.top + window.bottom) / 2, (window.left + window.right) / 2

    def merit(window: Window) -> tuple[float, float]:
        return inputs.patches[window].mask.mean(), -math.dist(centre(window), centre(region))

    return region.square_round(centre(max(inputs.patches, key=merit)), side)


def _scores(inputs: FusionInputs, window: Window, folder: str, walk: Walk) -> Array:
    ratio = wald_ratio(inputs, None)
    names = {"ms": inputs.multispectral.name, "pan": inputs.pan.name}
    truth, pan = (Source(os.path.join(folder, f"{key}.tif"), name) for key, name in names.items())
    reduced = [Source(os.path.join(folder, f"reduced {key}.tif"), name) for key, name in names.items()]
    _write_parts(inputs, window, truth.path, pan.path, stage(walk, 0, 0.1))
    # The parts are already without their fill.
    masking = Masking(detect_fill=False)
    # The part has only the chosen bands, and a sensor's own gains need all of them.
    whole = len(inputs.multispectral.bands) == len(inputs.multispectral.file.imagery)
    sensor = inputs.sensor.name if whole or len(inputs.sensor.band_gains) == 1 else "generic"
    for source, output in zip((truth, pan), reduced):
        degrade(source, output.path, ratio=ratio, sensor=sensor, masking=masking, walk=stage(walk, 0.1, 0.1))
    table = []
    edges = np.linspace(0.1, 1, 2 * len(METHODS) + 1).tolist()
    for place, method in enumerate(METHODS):
        start, middle, stop = edges[2 * place : 2 * place + 3]
        fused = os.path.join(folder, f"{method.key}.tif")
        pansharpen(
            reduced[0],
            reduced[1],
            fused,
            method=method.key,
            sensor=sensor,
            masking=masking,
            walk=stage(walk, start, middle),
        )
        scores = assess_reference_quality(
            fused,
            truth,
            ratio=ratio,
            masking=masking,
            blocks=False,
            preview=False,
            walk=stage(walk, middle, stop),
        ).scores
        table.append([scores[key] for key in WALD_KEYS])
    return np.array(table, float)


def _write_parts(inputs: FusionInputs, window: Window, multispectral: str, pan: str, walk: Walk) -> None:
    coarse, fine = inputs.multispectral.grid, inputs.pan.grid
    if inputs.down.by_shape and inputs.down.axes:
        coarse, fine = _placed_by(inputs.down, *inputs.down.axes)
    names = (inputs.pan.name, inputs.multispectral.name)
    under = Alignment.of(coarse.cropped(window), fine, names).overlap()
    write_part(multispectral, inputs.multispectral, window, coarse.cropped(window), stage(walk, 0, 0.3))
    write_part(pan, inputs.pan, under, fine.cropped(under), stage(walk, 0.3, 1))


def _placed_by(down: Alignment, rows: Axis, columns: Axis) -> tuple[Grid, Grid]:
    """Grids in the pan's pixels, for a pair that is not georeferenced, so that parts of it still line up."""
    left, top = (axis.start - axis.step / 2 for axis in (columns, rows))
    return (
        Grid(down.target.shape, "", (left, columns.step, 0, -top, 0, -rows.step)),
        Grid(down.source.shape, "", (0, 1, 0, 0, 0, -1)),
    )


def with_wald_columns(result: Result, methods: list[int | None]) -> Result:
    """`methods` has each candidate's place in `METHODS`, if one of them made it."""
    table = result.evidence.get("wald")
    if table is None:
        return result
    rows = []
    for row in result.rows:
        method = methods[row["CANDIDATE"] - 1]
        scores = [None] * len(WALD_KEYS) if method is None else map(number, table[method])
        rows.append({**row, **{f"WALD_{key}": score for key, score in zip(WALD_KEYS, scores)}})
    made_by = np.array([-1 if method is None else method for method in methods])
    return replace(result, rows=rows, evidence={**result.evidence, "methods": made_by})
