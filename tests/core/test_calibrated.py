"""Expected values are the applied blur and noise, and scikit-image's SSIM."""

import os

import numpy as np
import pytest

from rsiqa_plugin import assess_wnss, wnss
from rsiqa_plugin.core.scene.calibrated.quality import GOOD_QUALITY
from tests.studies import any_damage, degradations
from tests.studies import degradations as make
from tests.studies.fit import load_held_out_network
from tests.studies.scenes import as_bytes, list_scene_files, read_central_crop
from tests.studies.validation import summarise, validate
from tests.support import masks
from tests.support.rasters import scene
from tests.support.shared import DATA, needs_data

CALIBRATED = ("QUALITY", "NOISE_SIGMA", "SNR", "BLUR_SIGMA", "FWHM", "MTF_NYQUIST")


def make_land():
    return scene(384, 512, dtype=np.uint8)


def add_noise(image, sigma):
    return image + sigma * make.unit_noise(image.shape, np.random.default_rng(0))


@needs_data
@pytest.mark.parametrize(("name", "sigma"), [("aerial_adelaide_stubble", 0), ("planet_desert_airfield", 2)])
def test_one_band_of_bright_even_ground_is_not_overcast(name, sigma):
    crop = read_central_crop(next(DATA.glob(f"*scenes/{name}.tif")), 384)
    assert wnss(as_bytes(degradations.gaussian_blur(crop, sigma))).scores["QUALITY"] > 0.75


@needs_data
@pytest.mark.slow
def test_the_required_figures_hold_on_scenes_left_out_of_the_fit():
    """On every fifth scene, and with some slack for so few. `make study` takes them all."""
    files = list_scene_files(os.pathsep.join(str(DATA / folder) for folder in ("scenes", "more_scenes")))[::5]
    networks = [load_held_out_network(path) for path in files]
    assert None not in networks
    figures = summarise(list(map(validate, files, networks)))
    figures.update(any_damage.summarise(list(map(any_damage.evaluate_scene, files, networks))))
    at_least = {
        "CC with SSIM, all kinds": 0.86,
        "A blurred strip across two blocks is found": 0.85,
        "CC of QUALITY with SSIM, pooled": 0.90,
        "CC within a scene, median": 0.97,
        "Blur rank: BLUR_SIGMA": 0.93,
        "Noise within 10 %: NOISE_SIGMA": 0.90,
        "Blurred scores worse: QUALITY": 0.95,
        "Ladders in order": 0.84,
        "Fall with two thirds blurred, median": 1 / 3,
        "Blocks called blurred: after 2 px of blur": 0.95,
    }
    at_most = {
        "RMSE against SSIM, all kinds": 0.11,
        "Damaged scenes over 0.01 above their original": 0.04,
        "Clean scenes called noisy anywhere": 0.1,
        "Change from a cloud: 95th percentile": 0.07,
        "RMSE of QUALITY against SSIM": 0.11,
        "Median error of BLUR_SIGMA from 1.2 px": 0.10,
        "Blocks called blurred: water, cloud and snow scenes": 0.05,
        "QUALITY moved by 0.5 % holes, median": 0.01,
        "QUALITY moved by scan gaps, median": 0.025,
    }
    assert {name: figures[name] for name, limit in at_least.items() if not figures[name] >= limit} == {}
    assert {name: figures[name] for name, limit in at_most.items() if not figures[name] <= limit} == {}


def test_units_and_derived_scores():
    image = 40 * add_noise(make.gaussian_blur(make_land(), 2), 6) + 1000
    scores = wnss(image).scores
    assert scores["NOISE_SIGMA"] == pytest.approx(240, rel=0.05)
    assert scores["BLUR_SIGMA"] == pytest.approx(np.hypot(2, 0.55), rel=0.15)
    assert scores["SNR"] == pytest.approx(image.mean() / scores["NOISE_SIGMA"], rel=1e-4)
    assert scores["FWHM"] == pytest.approx(2.35482 * scores["BLUR_SIGMA"])
    assert np.log(scores["MTF_NYQUIST"]) == pytest.approx(-2 * (np.pi * scores["BLUR_SIGMA"] * 0.5) ** 2)


@pytest.mark.parametrize(
    "options", [{"wavelet": "db2"}, {"blur_weight": 3}, {"block_size": 50}, {"block_size": 300}]
)
def test_the_headline_is_independent_of_the_other_settings(options):
    plain, other = wnss(scene()).scores, wnss(scene(), **options).scores
    assert [other[key] for key in CALIBRATED] == pytest.approx([plain[key] for key in CALIBRATED], rel=1e-4)


def test_counts_and_reflectance_have_one_quality():
    reflectance = (scene() * 2.75e-5 - 0.2).astype(np.float32)
    assert wnss(reflectance).scores["QUALITY"] == pytest.approx(wnss(scene()).scores["QUALITY"], abs=0.001)


@pytest.mark.parametrize("size", [64, 128, 256])
def test_the_map_finds_a_blurred_and_a_noisy_part(size):
    image = scene(512, 512, dtype=np.uint8).astype(float)
    image[:256, 256:] = make.gaussian_blur(image, 2.5)[:256, 256:]
    image[256:, :256] = add_noise(image, 20)[256:, :256]
    blocks = wnss(as_bytes(image), block_size=size).blocks
    assert blocks["BLUR_SIGMA"][0, -1] > 2 > 1 > blocks["BLUR_SIGMA"][0, 0]
    assert blocks["NOISE_SIGMA"][-1, 0] == pytest.approx(20, rel=0.1)
    assert max(blocks["QUALITY"][0, -1], blocks["QUALITY"][-1, 0]) < GOOD_QUALITY < blocks["QUALITY"][0, 0]


@pytest.mark.parametrize("smooth", ["constant", "calm water", "overcast"])
def test_ground_without_texture_is_not_assessable_and_hides_nothing(smooth):
    rows, columns = np.indices((384, 256))
    fill = {
        "constant": np.full(rows.shape, 255.0),
        "calm water": add_noise(np.full(rows.shape, 30.0), 1),
        "overcast": add_noise(215 + 15 * np.sin(rows / 45) * np.cos(columns / 60), 0.7),
    }[smooth]
    for image in (make_land(), add_noise(make_land(), 20), make.gaussian_blur(make_land(), 2)):
        result = wnss(as_bytes(np.hstack([image, fill])))
        assert (
            np.isnan(result.blocks["QUALITY"][:, -1]).all()
            and np.isnan(result.blocks["BLUR_SIGMA"][:, -1]).all()
        )
        assert result.scores["QUALITY"] == pytest.approx(wnss(as_bytes(image)).scores["QUALITY"], abs=0.1)


def test_a_scene_without_texture_has_noise_but_no_quality():
    scores = wnss(as_bytes(add_noise(np.full((256, 256), 30.0), 1.5))).scores
    assert scores["QUALITY"] is None and scores["BLUR_SIGMA"] is None
    assert scores["NOISE_SIGMA"] == pytest.approx(1.5, rel=0.15)


@pytest.mark.parametrize("sigma", [3, 6, 12])
def test_a_wholly_blurred_scene_is_called_blurred(sigma):
    scores = wnss(as_bytes(make.gaussian_blur(make_land(), sigma))).scores
    assert scores["BLUR_SIGMA"] == pytest.approx(sigma, rel=0.25) and scores["QUALITY"] < 0.7


def test_a_collar_is_not_read_as_a_sharp_edge():
    image = as_bytes(make.gaussian_blur(make_land(), 2))
    cut = wnss(image, valid=masks.slanted_footprint(image.shape)).scores
    assert cut["BLUR_SIGMA"] == pytest.approx(wnss(image).scores["BLUR_SIGMA"], rel=0.05)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("outlier", [1e20, -1e29])
def test_one_outlier_leaves_the_noise_measurable(outlier):
    band = add_noise(make_land(), 10).astype(np.float32)
    band[200, 200] = outlier
    assert wnss(band).scores["NOISE_SIGMA"] == pytest.approx(10, rel=0.1)


@needs_data
def test_real_blurred_frames_rank_below_the_sharp_ones_of_their_flight():
    def score_files(pattern, key):
        paths = (DATA / "defects").glob(pattern)
        return [assess_wnss(path, preview=False).scores[key] or 0 for path in paths]

    assert max(score_files("motion_blur_*", "QUALITY")) < min(score_files("sharp_control_*", "QUALITY"))
    assert min(score_files("motion_blur_*", "BLUR_SIGMA")) > 1.5 * max(
        score_files("sharp_control_*", "BLUR_SIGMA")
    )


@pytest.mark.parametrize("angle", [0, 0.4, np.pi / 4, np.pi / 2, 2.3])
def test_blur_is_that_of_the_worst_direction(angle):
    expected = np.hypot(9 / 12**0.5, 0.55)
    assert wnss(as_bytes(make.motion_blur(make_land(), 9, angle))).scores["BLUR_SIGMA"] == pytest.approx(
        expected, rel=0.35
    )


def test_stripes_are_neither_blur_nor_noise():
    striped = wnss(
        as_bytes(make_land() + 15 * make.unit_stripes(make_land().shape, np.random.default_rng(0)))
    ).scores
    assert striped["BLUR_SIGMA"] < 0.8 and striped["NOISE_SIGMA"] < 4 and striped["QUALITY"] < GOOD_QUALITY


@pytest.mark.parametrize("share", [0.07, 0.2])
def test_a_bright_cloud_hides_no_noise(share):
    ground = add_noise(10.0 * make_land(), 150)
    cloudy = ground + make.cloud_cover(ground.shape, share, np.random.default_rng(0)) * (9000 - ground)
    under_cloud, clear = wnss(cloudy).scores, wnss(ground).scores
    assert under_cloud["NOISE_SIGMA"] == pytest.approx(clear["NOISE_SIGMA"], rel=0.1)
    # The cloud itself may lower it.
    assert (1 - share) * clear["QUALITY"] - 0.05 < under_cloud["QUALITY"] < clear["QUALITY"] + 0.05
