"""WNSS on arrays, against PyWavelets and a plain implementation of the paper."""

import sys

import numpy as np
import pytest
import pywt
from scipy import ndimage

from rsiqa_plugin import wnss
from rsiqa_plugin.core.errors import DataError, ParameterError
from rsiqa_plugin.core.numerics.arrays import Pixels
from rsiqa_plugin.core.numerics.wavelet import Transform, find_wavelet
from rsiqa_plugin.core.numerics.windows import Window
from rsiqa_plugin.core.scene import subbands
from tests.support import masks
from tests.support.plain_wnss import compute_grey_range, plain_wnss, select_block, select_valid
from tests.support.rasters import read, scene
from tests.support.shared import DATA, needs_data


def assert_agrees(scores, expected, tolerance=0.005):
    assert {key: scores[key] for key in expected} == pytest.approx(expected, abs=tolerance)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("name", ["bior4.4", "haar", "db4", "sym8", "coif3", "db20"])
@pytest.mark.parametrize("shape", [(32, 32), (33, 47), (129, 250)])
def test_coefficients_are_those_of_pywavelets(name, shape):
    plane, whole = np.random.default_rng(1).normal(size=shape), Window.from_shape(shape)
    levels = Transform(find_wavelet(name), shape, whole).decompose(plane, whole)
    expected = pywt.wavedec2(plane, name, mode="symmetric", level=4)[:0:-1]
    for level, details in zip(levels, expected, strict=True):
        np.testing.assert_allclose(level.magnitudes, np.abs(details), atol=1e-9)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("shape", [(32, 32), (37, 301), (255, 257), (767, 701)])
@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.uint32, np.float32, np.float64])
def test_odd_sizes_and_types(shape, dtype):
    band = scene(*shape, dtype=dtype)
    assert_agrees(wnss(band).scores, plain_wnss(band))


def test_settings():
    band = scene()
    result = wnss(band, data_range=4095, wavelet="db4", blur_weight=2.5)
    assert_agrees(result.scores, plain_wnss(band, 4095, "db4", 2.5))


def test_a_large_offset_and_an_outlier_keep_the_detail():
    band = scene(dtype=np.float64) / 1000 + 1e7
    band[5, 5] += 1e5
    assert wnss(band).data_range == pytest.approx(compute_grey_range(band), rel=1e-3)
    assert_agrees(wnss(band).scores, plain_wnss(band))


def test_detail_below_float32_rounding():
    band = ndimage.gaussian_filter(scene(dtype=np.float64), 5, truncate=8)
    assert_agrees(wnss(band).scores, plain_wnss(band))


@pytest.mark.parametrize("size", [33, 64, 100, 128])
def test_a_block_is_the_same_statistic_over_its_own_coefficients(size):
    band = scene(300, 340)
    blocks = wnss(band, block_size=size).blocks
    for row, column in [(0, 0), (1, 2), (2, 2)]:
        top, left = row * size, column * size
        keep = select_block(top, left, min(top + size, 300), min(left + size, 340))
        assert_agrees({k: v[row, column] for k, v in blocks.items()}, plain_wnss(band, keep=keep), 1e-3)


def test_a_lone_spike_in_a_large_block():
    band = scene(768, 768, dtype=np.float32)
    band[500, 500] = 1e9
    blocks = wnss(band, block_size=768).blocks
    expected = plain_wnss(band, keep=select_block(0, 0, 768, 768))
    assert_agrees({k: v[0, 0] for k, v in blocks.items()}, expected, 1e-3)


def test_saturation_is_the_pile_at_the_top():
    band = scene(200, 200, dtype=np.float32)
    assert wnss(band).scores["SATURATED_FRACTION"] == 0
    band[:20] = 9000
    assert wnss(band).scores["SATURATED_FRACTION"] == pytest.approx(0.1)


@needs_data
@pytest.mark.slow
def test_nodata_hardly_moves_a_typical_scene():
    changes = []
    for path in sorted((DATA / "scenes").glob("*.tif")):
        band = read(path)
        band = band if band.ndim == 2 else band[0]
        whole, footprint = wnss(band).scores["WNSS"], masks.slanted_footprint(band.shape)
        in_footprint = plain_wnss(band, compute_grey_range(band[footprint]), keep=select_valid(footprint))[
            "WNSS"
        ]
        cases = (
            (masks.holes(band.shape), whole),
            (masks.scan_gaps(band.shape), whole),
            (footprint, in_footprint),
        )
        changes.append([abs(wnss(band, valid=valid).scores["WNSS"] - expected) for valid, expected in cases])
    assert (np.percentile(changes, 85, axis=0) < [0.01, 0.025, 0.015]).all()


@pytest.mark.parametrize(
    ("image", "options", "error_class", "cause"),
    [
        (np.ones((64, 64)), {}, DataError, "constant"),
        (np.full((64, 64), np.nan), {}, DataError, "no_valid_pixels"),
        (np.eye(31), {}, DataError, "too_small"),
        (np.ones((3, 64, 64)), {}, DataError, "wrong_shape"),
        (np.eye(64), {"wavelet": "morl"}, ParameterError, "unknown_wavelet"),
        (np.eye(64), {"data_range": 0}, ParameterError, "out_of_range"),
        (np.eye(64), {"blur_weight": -1}, ParameterError, "out_of_range"),
        (np.eye(64), {"block_size": 8}, ParameterError, "block_size"),
        (np.eye(64), {"valid": np.ones((3, 3))}, DataError, "mask_shape"),
    ],
)
def test_bad_input_names_its_cause(image, options, error_class, cause):
    with pytest.raises(error_class) as error:
        wnss(image, **options)
    assert error.value.cause == cause
    if error_class is ParameterError:
        assert [error.value.name.lower()] == list(options)


def test_other_wavelets_ask_for_pywavelets(monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    with pytest.raises(ParameterError, match="PyWavelets") as error:
        wnss(scene(), wavelet="db2")
    assert error.value.cause == "missing_library"


def test_gaps_far_apart_are_inpainted_as_in_the_whole_plane():
    plane = np.tile(scene(200, 200), (4, 2))[:777].astype(np.float32)
    valid = np.ones(plane.shape, bool)
    valid[3:90, 40:170] = valid[610, 399] = valid[776, 300] = False
    assert len(list(subbands._find_gaps(valid))) == 2
    by_parts = subbands.GreyLevels(0, 1).convert(Pixels(plane, valid), np.float32)
    np.testing.assert_array_equal(by_parts, subbands._inpaint(plane.copy(), valid))


def test_inpainting_upsamples_bilinearly():
    plane = np.random.default_rng(0).random((5, 3))
    expected = ndimage.zoom(plane, 2, order=1, mode="nearest", grid_mode=True)
    np.testing.assert_allclose(subbands._upsample(plane), expected)
