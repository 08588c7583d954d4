"""Missing and corrupt data of known size, put into a generated scene, and sound ground that resembles it."""

import numpy as np
import pytest

from rsiqa_plugin.analysis.scene import assess_scene
from rsiqa_plugin.core.scene.defects.corruption import Corruption
from rsiqa_plugin.core.scene.defects.dropped_lines import DroppedLines
from rsiqa_plugin.core.scene.defects.holes import Holes
from rsiqa_plugin.core.scene.subject import Settings
from rsiqa_plugin.core.walk import Walk
from rsiqa_plugin.inspection.engine import open_for_inspection
from rsiqa_plugin.raster.source import Area, Masking
from tests.support.rasters import box, scene, write

SIDE = 320
Y, X = np.indices((SIDE, SIDE))
RADIUS = np.hypot(X - 160, Y - 160)


@pytest.fixture
def ground():
    values = scene(SIDE, SIDE, bands=3).astype(float)
    return 40 + 160 * (values - values.min()) / np.ptp(values)


@pytest.fixture
def score(tmp_path):
    def measure(kind, values, dtype="u1", area=None, **options):
        path = write(tmp_path / "a.tif", values.astype(dtype), **options)
        raster = open_for_inspection(path, None, Masking(area=area))
        return assess_scene(raster, [kind], Settings(), None, Walk(), preview=False).scores[
            kind.scores[0].key
        ]

    return measure


@pytest.mark.parametrize(
    ("place", "nodata", "share"),
    [
        (np.s_[2, 240:], 0, 1 / 4),
        (np.s_[0, :, :80], None, 1 / 4),
        (np.s_[:, 100:180], 0, 1 / 4),
        (np.s_[:, :, 100:260], None, 1 / 2),
        (np.s_[:, :80, 80:160], 0, 1 / 16),
        (np.s_[:, 240:], 0, 0),
        (np.s_[:, :, :80], None, 0),
        (np.s_[:, Y > 200 + X // 5], None, 0),
    ],
    ids=["band", "black band", "rows", "columns", "block", "rim", "black rim", "slanted"],
)
def test_lost_data_at_the_edge_is_told_from_a_collar(ground, score, place, nodata, share):
    ground[place] = 0
    assert score(Holes, ground, nodata=nodata) == pytest.approx(share, rel=0.05)


def test_a_hole_that_area_cuts_counts(ground, score):
    ground[:, RADIUS < 60] = 0
    found = score(Holes, ground, area=Area((box(0, 0, 170, SIDE),)), nodata=0)
    assert found == pytest.approx((RADIUS < 60)[:, :170].mean(), rel=0.05)


def test_pinholes_count(ground, score):
    ground[:, (X % 10 // 2 == 2) & (Y % 10 // 2 == 2)] = 0
    assert score(Holes, ground, nodata=0) == pytest.approx(0.04, rel=0.1)


@pytest.mark.parametrize("lines", [[20, 31, 77, 90, 160, 171, 250, 300], range(100, 130)])
@pytest.mark.parametrize("is_column", [False, True])
def test_every_copied_line_counts(ground, score, lines, is_column):
    view = ground.swapaxes(1, 2) if is_column else ground
    for line in lines:
        view[:, line] = view[:, line - 1]
    assert score(DroppedLines, 100 * ground, "u2") == len(lines)


@pytest.mark.parametrize(("dtype", "top"), [("u1", 255), ("u2", 65535), ("f4", 255)])
@pytest.mark.parametrize("place", [np.s_[:, 100:132], np.s_[1, :, 50:82], np.s_[:, 240:, :128]])
def test_garbage_is_measured(ground, score, dtype, top, place):
    ground[place] = np.random.default_rng(0).uniform(0, top, ground[place].shape)
    assert score(Corruption, ground, dtype) == pytest.approx(0.1, abs=0.025)


@pytest.mark.parametrize(("dtype", "levels"), [("u1", 256), ("u2", 65536)])
def test_wrapped_values_are_corrupt_and_clipped_ones_are_not(ground, score, dtype, levels):
    bright = ground * levels / np.percentile(ground, 85)
    assert score(Corruption, bright % levels, dtype) > 0.05
    assert score(Corruption, bright.clip(0, levels - 1), dtype) == 0


@pytest.mark.parametrize("level", [120, 255])
def test_paint_is_corrupt_and_ground_that_fades_to_flat_is_not(ground, score, level):
    assert score(Corruption, np.where(RADIUS < 60, level, ground)) == pytest.approx(
        np.pi * 3600 / SIDE**2, rel=0.05
    )
    assert score(Corruption, level + (ground - level) * np.clip((RADIUS - 60) / 40, 0, 1)) == 0


@pytest.mark.parametrize("part", [(abs(X - 160) < 80) & (abs(Y - 160) < 80), Y >= 240])
def test_bands_that_changed_places_are_corrupt(ground, score, part):
    ground[0] += 50
    assert score(Corruption, ground) == 0
    assert score(Corruption, np.where(part, ground[::-1], ground)) == pytest.approx(0.25, abs=0.07)
