"""Dropped lines, holes and seams, put into a generated scene at known places."""

from functools import partial

import numpy as np
import pytest
from scipy import ndimage

from rsiqa_plugin.analysis.scene import assess_scene
from rsiqa_plugin.core.driver import Pass, run_measures
from rsiqa_plugin.core.errors import ParameterError
from rsiqa_plugin.core.numerics.arrays import as_bands
from rsiqa_plugin.core.numerics.windows import Window
from rsiqa_plugin.core.result import likelihood_key
from rsiqa_plugin.core.scene.defects.dropped_lines import DroppedLines
from rsiqa_plugin.core.scene.defects.holes import Holes
from rsiqa_plugin.core.scene.defects.seam_network import trace_seams
from rsiqa_plugin.core.scene.defects.seams import Seams
from rsiqa_plugin.core.scene.scoring import build_array_scene
from rsiqa_plugin.core.scene.subject import Settings
from rsiqa_plugin.core.walk import Walk, run_tasks
from rsiqa_plugin.inspection.engine import open_for_inspection
from rsiqa_plugin.inspection.geometry import project_seamlines
from rsiqa_plugin.raster.geometry.grid import reproject_points
from rsiqa_plugin.raster.read.tiling import tile_region
from rsiqa_plugin.raster.source import Area, Lines, Masking
from tests.support.rasters import box, read, scene, write
from tests.support.shared import DATA, needs_data

SHAPE = (300, 340)
Y, X = np.indices(SHAPE) + 0.5
CLEAN = scene(*SHAPE, dtype=np.float32)
CALM = 0.2 * CLEAN + 10 * Y
RANGE = 3000
ALL = (DroppedLines, Holes, Seams)
WAVE = np.stack([170 + 30 * np.sin(np.arange(301) / 35), np.arange(301)], axis=1)


def measure_array(measures, values, valid=None, seams=(), side=None):
    subject = build_array_scene(as_bands(values, valid), Settings(block_size=50, seams=seams), RANGE)
    whole = Window.from_shape(values.shape)
    parts = tile_region(whole, (side, side), step=50) if side else [whole]
    return run_measures(measures, [Pass(subject, partial(run_tasks, Walk(threads=2), tasks=parts))])


def measure_file(path, masking=None):
    raster = open_for_inspection(path, None, masking or Masking())
    return assess_scene(raster, ALL, Settings(), None, Walk(), preview=False)


def get_bounding_box(feature):
    return [*np.min(feature.points, axis=0), *np.max(feature.points, axis=0)]


@pytest.mark.parametrize("value", [0, 2000, np.nan])
def test_lost_rows_and_columns_are_counted_and_outlined(value):
    values = CLEAN.copy()
    values[100:103] = value
    values[112:272, 50] = value
    values[250, 100:160] = value  # too short
    result = measure_array(ALL, values)
    assert result.scores["DROPPED_LINES"] == 4
    assert result.scores["HOLE_FRACTION"] == 0
    assert [get_bounding_box(feature) for feature in result.features] == [
        [0, 100, 336, 103],
        [50, 112, 51, 272],
    ]


def test_a_copied_row_is_dropped_unless_resampling_copied_it():
    values = CLEAN.copy()
    values[90] = values[89]
    assert measure_array([DroppedLines], values).scores["DROPPED_LINES"] == 1
    enlarged = CLEAN[np.arange(300) * 49 // 50][:, np.arange(340) * 49 // 50]
    assert measure_array([DroppedLines], enlarged).scores["DROPPED_LINES"] == 0


@pytest.mark.parametrize(("copies", "is_certain"), [([90], False), ([27, 294], False), ([90, 91], True)])
def test_a_few_lone_copies_are_only_likely_to_be_dropped(copies, is_certain):
    values = CLEAN.copy()
    for line in copies:
        values[:, line] = values[:, line - 1]
    result = measure_array([DroppedLines], values)
    assert result.scores["DROPPED_LINES"] == len(copies)
    assert (result.evidence[likelihood_key("DROPPED_LINES")] == 1) == is_certain


@pytest.mark.parametrize(
    "valid",
    [
        (X + Y > 120) & (X - Y < 250),
        (Y > 1) & (X < 337),
        (20 + np.random.default_rng(0).integers(0, 30, 75).repeat(4)[:, None] < X),
        np.hypot(X - 170, Y) > 120,
    ],
    ids=["slanted", "straight", "ragged", "concave"],
)
def test_a_collar_is_not_a_fault(valid):
    assert set(measure_array(ALL, CLEAN, valid).scores.values()) == {0}


def test_a_hole_is_a_share_of_the_footprint():
    valid = X > 40
    valid[100:140, 200:245] = False
    result = measure_array([Holes], CLEAN, valid)
    assert result.scores == {"HOLE_FRACTION": pytest.approx(1800 / 300**2), "LARGEST_HOLE": 1800}
    assert [get_bounding_box(feature) for feature in result.features] == [[200, 100, 245, 140]]


def test_dark_water_that_equals_nodata_is_not_a_hole():
    depth = np.hypot(X - 150, Y - 150) + np.random.default_rng(0).normal(0, 12, SHAPE)
    values = CLEAN * np.clip((np.hypot(X - 150, Y - 150) - 100) / 30, 0.01, 1)
    assert measure_array([Holes], values, depth > 60).scores["LARGEST_HOLE"] == 0


def test_gaps_that_run_out_to_the_edge_are_holes():
    valid = (Y - X / 6) % 40 > 8
    # A fifth is missing, but the gaps that keep close to the edge pass for collar.
    assert 0.13 < measure_array([Holes], CLEAN, valid).scores["HOLE_FRACTION"] <= 0.2


def test_zeros_are_a_hole_but_not_a_shadow_that_fades_to_them():
    radius = np.hypot(X - 150, Y - 150)
    cut = measure_array([Holes], np.where(radius < 30, 0, CLEAN)).scores["LARGEST_HOLE"]
    assert cut == pytest.approx(np.pi * 900, rel=0.02)
    assert measure_array([Holes], CLEAN * np.clip((radius - 30) / 4, 0, 1)).scores["LARGEST_HOLE"] == 0


def test_a_hole_in_one_band_counts_but_not_what_area_leaves_out(tmp_path):
    values = scene(*SHAPE, bands=2)
    values[1, 200:240, 200:240] = 0
    frame = Area((box(0, 0, 340, 50), box(0, 90, 340, 300), box(0, 0, 50, 300), box(90, 0, 340, 300)))
    result = measure_file(write(tmp_path / "a.tif", values, nodata=0), Masking(area=frame))
    assert [row["LARGEST_HOLE"] for row in result.rows] == [0, 1600]


@pytest.mark.parametrize("degrees", [0, 20, 45, 90, 127])
def test_a_straight_seam_is_measured_at_any_angle(degrees):
    angle = np.radians(degrees)

    def distance(x, y):
        return (x - 150) * np.cos(angle) + (y - 160) * np.sin(angle)

    result = measure_array([Seams], CLEAN + 0.1 * RANGE * (distance(X, Y) > 0))
    assert result.scores["SEAM_STEP"] == pytest.approx(0.1, abs=0.015)
    assert np.abs(distance(*np.transpose(result.features[0].points))).max() < 3.5


@pytest.mark.parametrize(
    "values",
    [
        CLEAN + 0.2 * RANGE * (np.abs(X - Y / 3 - 100) < 8),
        CLEAN + (CLEAN.mean() - 0.2 * RANGE - CLEAN) * np.clip((X - 150) / 3, 0, 1),
        CLEAN + 0.2 * RANGE * ((X > 150) & (Y > 170)),
    ],
    ids=["road", "coast", "field"],
)
def test_a_road_a_coast_or_a_field_is_not_a_seam(values):
    assert measure_array([Seams], values).scores["SEAM_STEP"] == 0


def test_a_winding_feathered_seam_is_found_with_no_line_and_is_only_likely():
    ground = sum(
        ndimage.gaussian_filter(np.random.default_rng(s).normal(0, 150 * s, SHAPE), s) for s in (1, 3, 9)
    )
    values = ground + 10 * Y + 0.12 * RANGE * np.clip((X - 170 - 20 * np.sin(Y / 50)) / 6 + 0.5, 0, 1)
    result = measure_array([Seams], values)
    assert result.scores["SEAM_STEP"] == pytest.approx(0.12, abs=0.025)
    assert result.evidence[likelihood_key("SEAM_STEP")][0] < 0.95


def test_a_widely_feathered_seam_is_found_with_no_line():
    values = 0.2 * CLEAN + 300 * np.clip((X - 150 - Y / 5) / 30 + 0.5, 0, 1)
    step = 300 / np.ptp(np.percentile(values, (0.5, 99.5)))
    assert measure_array([Seams], values).scores["SEAM_STEP"] == pytest.approx(step, rel=0.2)


@pytest.mark.parametrize(("steps", "is_certain"), [((1, 1, 1), True), ((0, 1, 0), False)])
def test_a_cut_in_one_band_of_several_is_only_likely(steps, is_certain):
    values = CLEAN + 0.2 * RANGE * np.multiply.outer(steps, X > 150)
    subject = build_array_scene(as_bands(values), Settings(), RANGE)
    result = run_measures([Seams], [Pass(subject)])
    assert result.rows[1]["SEAM_STEP"] > 0.15
    assert (result.evidence[likelihood_key("SEAM_STEP")][1] == 1) == is_certain


def test_a_winding_seam_is_measured_along_its_line():
    values = CLEAN + 0.1 * RANGE * (170 + 30 * np.sin(Y / 35) < X)
    assert measure_array([Seams], values, seams=(WAVE,)).scores["SEAM_STEP"] == pytest.approx(0.1, abs=0.02)
    assert measure_array([Seams], CLEAN, seams=(WAVE,)).scores["SEAM_STEP"] == 0
    assert "SEAMS" in measure_array([Seams], CLEAN, seams=(WAVE + 900,)).notes[0]


def test_a_feathered_seam_is_measured_along_its_line():
    values = CALM + 0.1 * RANGE * np.clip((X - 170 - 30 * np.sin(Y / 35)) / 24 + 0.5, 0, 1)
    assert measure_array([Seams], values, seams=(WAVE,)).scores["SEAM_STEP"] == pytest.approx(0.1, abs=0.03)


def test_a_path_follows_the_likely_cells_round_bends_and_over_a_gap():
    rows, columns = np.indices((40, 30)) + 0.5
    likelihoods = np.clip(1.5 - np.abs(columns - 15 - 4 * np.sin(rows / 6)), 0, 1)
    (path,) = trace_seams(likelihoods, 240)
    np.testing.assert_allclose(path[:, 0], 120 + 32 * np.sin(path[:, 1] / 48), atol=3)
    likelihoods[18:22] = 0
    (path,) = trace_seams(likelihoods, 240)
    assert path[[0, -1], 1].tolist() == [0.5, 319.5]
    assert not list(trace_seams(likelihoods * (rows < 8), 240))


@pytest.mark.parametrize(("period", "start", "copies"), [(64, 0, 1), (90, 37, 1), (100, 20, 4)])
def test_a_grid_of_thin_borders_counts_both_their_sides(period, start, copies):
    values = np.pad(CALM, [(0, 0), (0, 340 * (copies - 1))], "reflect")
    rows, columns = (np.indices(values.shape) - start) % period < 3
    result = measure_array([Seams], values - 0.04 * RANGE * (rows | columns))
    assert result.scores["SEAM_STEP"] == pytest.approx(0.08, abs=0.015)
    assert measure_array([Seams], values - 0.04 * RANGE * rows).scores["SEAM_STEP"] == 0


@pytest.mark.parametrize("copies", [1, 4], ids=["pixels", "cells"])
def test_windows_and_masked_values_change_nothing(copies):
    values = np.pad(CLEAN, [(0, 0), (0, 340 * (copies - 1))], "reflect")
    values[:, 201:] += 0.1 * RANGE
    values[99] = 7
    valid = np.ones(values.shape, bool)
    valid[135:170, 30:65] = False
    whole = measure_array(ALL, values, valid, (WAVE,))
    tiled = measure_array(ALL, np.where(valid, values, np.float32(-1e20)), valid, (WAVE,), side=150)
    assert min(whole.scores.values()) > 0
    assert tiled.scores == pytest.approx(whole.scores, rel=1e-4)
    for key, blocks in whole.blocks.items():
        np.testing.assert_allclose(tiled.blocks[key], blocks, rtol=1e-4)


def test_seamlines_come_from_lines_and_outlines_in_any_crs(tmp_path):
    grid = open_for_inspection(write(tmp_path / "a.tif", CLEAN), None, Masking()).grid
    ends = reproject_points(grid.to_map(np.array([(10.0, 20), (300, 250)])), grid.crs, "EPSG:4326")
    text = "LINESTRING ({} {}, {} {})".format(*ends.ravel())
    (line,) = project_seamlines(Lines((text,), "EPSG:4326"), grid)
    np.testing.assert_allclose(line[[0, -1]], [(10, 20), (300, 250)], atol=0.01)
    (ring,) = project_seamlines(Lines((box(10, 20, 110, 70),)), grid)
    assert np.hypot(*np.diff(ring, axis=0).T).sum() == pytest.approx(300)
    for wrong, cause in (("POINT (1 2)", "no_features"), ("LINE (", "invalid_geometry")):
        with pytest.raises(ParameterError) as error:
            project_seamlines(Lines((wrong,)), grid)
        assert (error.value.cause, error.value.name) == (cause, "SEAMS")


@needs_data
@pytest.mark.parametrize("number", [1, 2])
def test_the_real_scan_gaps_are_holes(number):
    path = DATA / "defects" / f"scan_gaps_landsat7_slc_off_{number}.tif"
    assert measure_file(path).scores["HOLE_FRACTION"] == pytest.approx((read(path) <= 12).mean(), rel=0.15)


@needs_data
@pytest.mark.parametrize("name", ["neon_sjer2017_seam_470.tif", "resisc_seam_port418.jpg"])
def test_real_seams_that_bend_or_are_feathered_are_found(name):
    assert measure_file(DATA / "real" / "faulty" / name).scores["SEAM_STEP"] > 0.05


@needs_data
def test_a_real_seam_is_found_where_it_was_labelled():
    (feature, *_) = measure_file(DATA / "defects" / "mosaic_seam_neon_forest.tif").features
    assert np.mean(feature.points, axis=0)[0] == pytest.approx(83, abs=4)
