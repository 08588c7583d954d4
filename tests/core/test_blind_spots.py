"""Blur, noise, stripes and bad exposure are found wherever they lie, and in any type of data."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import rsiqa_plugin as rsiqa
from rsiqa_plugin.core.driver import Pass, run_measures
from rsiqa_plugin.core.numerics.arrays import as_bands
from rsiqa_plugin.core.numerics.windows import Window
from rsiqa_plugin.core.qc.ledger import Measurements, settle_check
from rsiqa_plugin.core.qc.requirement import Requirement
from rsiqa_plugin.core.scene.calibrated.worst_place import WorstPlace
from rsiqa_plugin.core.scene.defects.clipping import Clipping
from rsiqa_plugin.core.scene.defects.exposure import Tone
from rsiqa_plugin.core.scene.defects.striping import Striping
from rsiqa_plugin.core.scene.scoring import build_array_scene
from rsiqa_plugin.core.scene.subject import Settings
from rsiqa_plugin.raster.read.tiling import tile_region
from tests.support.rasters import scene, write

GROUND = scene(512, 512, dtype=np.uint8).astype(float)
NOISE = np.random.default_rng(0).normal(size=GROUND.shape)
ROWS, COLUMNS = np.indices(GROUND.shape)


def measure(measure_type, image, data_range=None, block_size=128, side=512):
    subject = build_array_scene(as_bands(image, None), Settings(block_size=block_size), data_range)
    parts = tile_region(Window.from_shape(subject.shape), (side, side), step=block_size)
    return run_measures([measure_type], [Pass(subject, lambda work: map(work, parts))])


def to_bytes(image):
    return np.rint(image).clip(0, 255).astype(np.uint8)


def paste(spoiled, start, side=240, ground=GROUND):
    image, part = ground.copy(), np.s_[start : start + side, start : start + side]
    image[part] = spoiled[part]
    return image


@pytest.mark.parametrize("start", [0, 40, 160, 272])
@pytest.mark.parametrize("sigma", [3, 8])
def test_a_blurred_patch_in_one_band_is_found_anywhere(start, sigma):
    image = to_bytes(np.array([GROUND, paste(gaussian_filter(GROUND, sigma), start)]))
    result = measure(WorstPlace, image)
    sound, blurred = (row["LOCAL_BLUR"] for row in result.rows)
    assert sound < 1.2
    assert blurred > 1.7
    centre = (start + 120) // 128
    assert result.blocks["LOCAL_BLUR"][centre, centre] > 1.7


@pytest.mark.parametrize(("block_size", "side"), [(32, 96), (100, 200), (128, 128), (512, 512)])
def test_a_noisy_patch_reads_its_sigma_with_any_blocks_and_windows(block_size, side):
    image = to_bytes(paste(GROUND + 20 * NOISE, 168))
    found = measure(WorstPlace, image, block_size=block_size, side=side).scores["LOCAL_NOISE"]
    assert found == pytest.approx(20 / 255, rel=0.2)
    assert found == pytest.approx(measure(WorstPlace, image).scores["LOCAL_NOISE"], rel=1e-3)


def test_noise_on_bright_ground_is_not_left_out_as_cloud():
    def measure_noise(sigma):
        image = paste(1500 + 6 * GROUND + sigma * NOISE, 130, 250, ground=600 + GROUND)
        return measure(WorstPlace, image.astype(np.uint16)).scores["LOCAL_NOISE"]

    assert measure_noise(0) < 0.045 < measure_noise(200)


def test_a_wide_data_range_hides_no_noise_or_stripes(tmp_path):
    image = 8000 + 20 * (GROUND + 20 * NOISE + 8 * (COLUMNS % 2))
    path = write(tmp_path / "a.tif", image.astype(np.uint16))
    plain, given = (rsiqa.inspect(path, data_range=white, preview=False) for white in (None, 65535))
    assert {"noise", "striping"} <= set(given.faults)
    for key in ("NOISE_FRACTION", "STRIPING"):
        assert given.scores[key] == pytest.approx(plain.scores[key], rel=1e-3)


@pytest.mark.parametrize("start", [0, 130, 212])
def test_slanted_stripes_over_a_part_read_their_rms(start):
    wave = 20 * np.sin(0.9 * COLUMNS + 0.4 * ROWS)
    scores = measure(Striping, to_bytes(paste(GROUND + wave, start, 300))).scores
    assert scores["STRIPING"] == pytest.approx(20 / 2**0.5 / 255, rel=0.35)


@pytest.mark.parametrize("width", [4, 20, 50, 100])
@pytest.mark.parametrize("step", [20, 120])
def test_wide_and_strong_stripes_fail_too(width, step):
    image = to_bytes(GROUND + step * (COLUMNS // width % 2))
    assert measure(Striping, image).scores["STRIPING"] > 0.012


@pytest.mark.parametrize("dtype", [np.uint16, np.int16, np.float32])
def test_a_dark_image_is_as_dark_in_any_type(dtype):
    dark = np.rint(0.12 * GROUND)
    brightness = Measurements.from_result(measure(Tone, dark.astype(dtype))).certain["BRIGHTNESS"]
    assert brightness == pytest.approx(np.percentile(dark, 99), abs=1)


@pytest.mark.parametrize(
    ("gain", "step", "highest", "white", "outcome"),
    [
        (0.15, 1, 0, 511, "BROKEN"),
        (0.4, 1, 0, 511, "WARNED"),
        (0.8, 1, 700, 1023, "WARNED"),
        (0.2, 257, 0, 65535, "WARNED"),
        (1, 1, 0, 511, "MET"),
        (1, 16, 0, 4080, "MET"),
    ],
)
def test_counts_are_dark_by_a_likely_white_and_fail_by_the_lowest(gain, step, highest, white, outcome):
    counts = (np.rint(gain * GROUND) * step).astype(np.uint16)
    counts[0, 0] = highest
    requirement = Requirement("BRIGHTNESS", lowest=42, review_under=55)
    check = settle_check(requirement, Measurements.from_result(measure(Tone, counts)))
    assert check.value == pytest.approx(255 * np.percentile(counts, 99) / white, abs=1)
    assert check.outcome.name == outcome


@pytest.mark.parametrize("white", [0.08, 0.4, 1, 300, 2047, 4095, 10000, 65535])
def test_ordinary_counts_and_reflectance_are_well_exposed_and_hazy_ones_are_not(white):
    def measure_tone(levels):
        return measure(Tone, (levels * white / 255).astype(np.float32 if white <= 1 else np.uint16)).scores

    scores = measure_tone(GROUND)
    assert scores["BRIGHTNESS"] > 55
    assert scores["CONTRAST"] > 45
    assert measure_tone(200 + 0.08 * GROUND)["CONTRAST"] < 30


def test_dark_reflectance_is_underexposed():
    assert measure(Tone, (GROUND / 255 * 0.015).astype(np.float32)).scores["BRIGHTNESS"] < 42


def test_a_band_that_is_clipped_to_a_few_levels_is_still_clipped():
    band = to_bytes(GROUND - np.percentile(GROUND, 10) + 255).clip(245)
    assert measure(Clipping, band).scores["CLIPPED_HIGH"] == pytest.approx(np.mean(band == 255))


def test_a_narrow_band_of_four_levels_has_two_bits():
    image = to_bytes(np.array([GROUND, 100 + ROWS % 4]))
    assert measure(Tone, image).scores["EFFECTIVE_BITS"] == 2
