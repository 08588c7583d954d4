"""The scene network in numpy: it equals PyTorch's, and takes any type, size and NoData."""

import numpy as np
import pytest

from rsiqa_plugin.core.scene.cell_network import compute_logits
from rsiqa_plugin.core.scene.defects.seam_network import SEAM_WEIGHTS_PATH
from rsiqa_plugin.core.scene.map_network import MAP_WEIGHTS_PATH, predict_map
from tests.studies.probes import make_cell_probe, name_probe_outputs


def make_ground(height=70, width=101):
    return np.random.default_rng(0).integers(20, 160, (3, height, width)).astype(np.uint8)


@pytest.mark.parametrize(
    ("path", "planes"), [(MAP_WEIGHTS_PATH, 8), (SEAM_WEIGHTS_PATH, 10)], ids=["map", "seam"]
)
def test_numpy_gives_the_outputs_that_pytorch_gave(path, planes):
    logits = compute_logits(path, make_cell_probe(planes))[:, ::3, ::3]
    expected = np.loadtxt(name_probe_outputs(path), ndmin=2)
    # The stored weights are rounded to three digits.
    np.testing.assert_allclose(logits.reshape(len(logits), -1).T, expected, atol=0.08, rtol=0.02)


@pytest.mark.parametrize(("height", "width", "cells"), [(1, 1, (1, 1)), (70, 101, (9, 13)), (8, 64, (1, 8))])
@pytest.mark.parametrize("count", [1, 3])
def test_any_size_gives_probabilities_for_each_cell(height, width, cells, count):
    found = predict_map(make_ground(height, width)[:count], np.ones((height, width), bool), is_byte=True)
    planes = np.array([*found, found.cloud + found.haze])
    assert planes.shape == (6, *cells)
    assert ((planes >= 0) & (planes <= 1 + 1e-6)).all()
    assert count == 3 or not found.colour_cast.any()


def test_counts_and_reflectance_give_one_map():
    counts, valid = make_ground().astype(np.uint16) * 30, np.ones((70, 101), bool)
    maps = [predict_map(each, valid, is_byte=False) for each in (counts, counts / 10_000)]
    np.testing.assert_allclose(*maps, atol=1e-3)


@pytest.mark.parametrize("fill", [np.nan, -9999, 3.4e38])
def test_the_value_of_nodata_changes_nothing(fill):
    valid = np.ones((70, 101), bool)
    valid[:, :35] = False
    ground = make_ground().astype(np.float32)
    found = np.array(predict_map(np.where(valid, ground, fill), valid, is_byte=False))
    np.testing.assert_array_equal(found, predict_map(ground, valid, is_byte=False))
    assert not found[..., :4].any()


def test_an_image_with_no_data_has_an_empty_map():
    assert not np.any(predict_map(make_ground(), np.zeros((70, 101), bool), is_byte=False))
