"""Rasters that are wide for the cache, which is made small here so that the files can be."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import rsiqa_plugin as rsiqa
from rsiqa_plugin.core.numerics.arrays import Pixels
from rsiqa_plugin.core.numerics.windows import Window
from rsiqa_plugin.raster.read import chunks
from rsiqa_plugin.raster.read.tiling import Tiling, TilingInput
from tests.support.agreement import assert_agree, collect_outputs
from tests.support.rasters import write_pan_pair


def count_decoded_rows(shape, strip_rows, side, margins):
    """Walks a striped raster of one byte a pixel. A strip is decoded whole for any part of it."""
    whole, rows = Window.from_shape(shape), []

    def load(window):
        rows.append(window.height)
        return Pixels(np.zeros((1, *window.shape), np.uint8), None)

    def read(window):
        extent = window.grow(margins // 2).intersect(whole)
        assert extent.size <= (side + margins) ** 2
        cache.read(extent, slice(None))
        return window.size

    cache = chunks.ChunkCache(load, shape, (strip_rows, shape[1]), [])
    cache.budget = replace(cache.budget, capacity=2**20)
    tiling = Tiling.from_region(
        whole, side, [TilingInput(SimpleNamespace(chunks=cache))], margins=margins, step=16
    )
    assert sum(tiling.map(rsiqa.Walk(threads=1), read)) == whole.size
    return sum(rows)


@pytest.mark.parametrize("width", [500, 2000, 4000, 9000])
@pytest.mark.parametrize("strip_rows", [1, 16])
def test_each_strip_is_decoded_once(width, strip_rows):
    assert count_decoded_rows((1500, width), strip_rows, 512, 40) == 1500


def test_strips_too_wide_for_the_flattest_window_go_by_panels():
    # 120 rows of 30000 are 3.4 caches. Two parts must fit, and each is read for up to three panels.
    assert count_decoded_rows((1500, 30000), 1, 512, 40) <= 3 * 8 * 1500


@pytest.mark.parametrize("cache_bytes", [2**18, 2**20, 3 * 2**20])
@pytest.mark.slow
def test_the_shape_of_the_windows_changes_only_rounding(tmp_path, monkeypatch, cache_bytes):
    ms, pan, truth = write_pan_pair(tmp_path, side=720)

    def run_tools():
        fused, degraded = tmp_path / "fused.tif", tmp_path / "degraded.tif"
        rsiqa.pansharpen(ms, pan, fused)
        rsiqa.degrade(truth, degraded, blur_sigma=1, noise_sigma=5)
        assessments = [
            rsiqa.assess_wnss(truth, block_size=32),
            rsiqa.assess_colour_similarity(truth, degraded),
            rsiqa.assess_reference_quality(truth, degraded),
            rsiqa.assess_fusion_quality([truth], ms, pan),
        ]
        return collect_outputs(assessments, degraded=degraded, fused=fused)

    square = run_tools()
    monkeypatch.setattr(chunks, "CACHE_BYTES", cache_bytes)
    assert_agree(run_tools(), square, 2e-3)


def test_the_cache_grows_only_once_a_chunk_is_wanted_again():
    loaded = []

    def load(window):
        loaded.append(window)
        return Pixels(np.zeros((1, *window.shape), np.uint8), None)

    cache = chunks.ChunkCache(load, (2000, 1000), (1, 1000), [])
    cache.fit(replace(cache.budget, capacity=2**20), 1)
    counts = []
    for _ in range(3):
        for top in range(800):
            cache.read(Window(top, 0, top + 1, 1000), slice(None))
        counts.append(len(loaded))
    assert counts[0] < counts[1] == counts[2]
