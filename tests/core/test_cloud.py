"""The map of a scene, and the cloud, haze and shadow that are counted in a mask or read from it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import rsiqa_plugin as rsiqa
from rsiqa_plugin.analysis.scene import assess_scene
from rsiqa_plugin.core.driver import Pass, run_measures
from rsiqa_plugin.core.numerics.arrays import as_bands
from rsiqa_plugin.core.numerics.windows import Window
from rsiqa_plugin.core.scene import scene_map
from rsiqa_plugin.core.scene.cell_network import CELL_SIDE
from rsiqa_plugin.core.scene.cloud import CLOUD_BANDS, COUNTED_CLOUD, HIDDEN_SHARE, CloudCover
from rsiqa_plugin.core.scene.map_network import MapProbabilities
from rsiqa_plugin.core.scene.scoring import build_array_scene
from rsiqa_plugin.core.scene.subject import Settings
from rsiqa_plugin.core.walk import Walk
from rsiqa_plugin.raster.read.reader import Raster
from rsiqa_plugin.raster.source import Masking
from tests.support.rasters import read, scene, write
from tests.support.shared import DATA, needs_data

from .test_measures import SHAPE, make_scene

KEY = "CLOUD_FRACTION"
GROUND = scene(*SHAPE, bands=3, dtype=np.uint8)
# A soft white disc, whose half-opaque rim holds a fifth of the scene.
_DISTANCE = np.hypot(*(np.indices(SHAPE) - np.array([110, 120])[:, None, None]))
_OPACITY = np.clip(0.5 + (np.sqrt(0.2 * _DISTANCE.size / np.pi) - _DISTANCE) / 30, 0, 1)
CLOUDY = (GROUND + _OPACITY * (250.0 - GROUND)).round().astype(np.uint8)


def measure_array(values):
    return run_measures([CloudCover], [Pass(make_scene(values, None, None))])


def measure_file(path, mask=None, **options):
    raster = replace(Raster.open(path, None, Masking(mask=mask)), **options)
    return assess_scene(raster, [CloudCover], Settings(block_size=50), None, Walk(), preview=False)


def inspect(folder, values, **options):
    return rsiqa.inspect(write(folder / "image.tif", values), preview=False, **options)


@pytest.fixture
def map_as(monkeypatch):
    """Replace the network by one that gives each plane a likelihood over the left part of the image."""

    def install(share=1, **likelihoods):
        def predict(bands, valid, *, is_byte):
            rows, columns = (-(-side // CELL_SIDE) for side in valid.shape)
            is_left = np.tile(np.arange(columns) < share * columns, (rows, 1))
            return MapProbabilities(
                *(likelihoods.get(name, 0) * is_left for name in MapProbabilities._fields)
            )

        monkeypatch.setattr(scene_map, "predict_map", predict)

    return install


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("unit", [np.uint8(1), np.uint16(40), np.float32(1 / 400)], ids=repr)
def test_painted_cloud_is_estimated_and_placed(count, unit):
    result = measure_array(CLOUDY[:count].astype(unit.dtype) * unit)
    # Anything from the opaque core to the last trace of the rim may be called cloud, to within a cell.
    assert (
        (_OPACITY == 1).mean()
        <= result.scores[KEY]
        <= ndimage.maximum_filter(_OPACITY > 0, 2 * CELL_SIDE + 1).mean()
    )
    assert result.blocks[KEY][2, 2] > 0.9
    assert result.blocks[KEY][5, 5] < 0.1
    assert not result.evidence[COUNTED_CLOUD].any()
    assert measure_array(GROUND[:count].astype(unit.dtype) * unit).scores[KEY] < 0.03


@pytest.mark.parametrize(
    ("count", "dtype", "bands"), [(4, "u1", [1, 2, 3]), (4, "u2", [3, 2, 1]), (12, "u2", [4, 3, 2])]
)
def test_untagged_bands_are_mapped_in_their_usual_order(count, dtype, bands):
    subject = build_array_scene(
        as_bands(np.repeat(scene(64, 64, dtype=np.dtype(dtype))[None], count, 0)), Settings()
    )
    assert run_measures([CloudCover], [Pass(subject)]).evidence[CLOUD_BANDS].tolist() == bands


def test_the_overview_is_the_mean_of_the_valid_pixels_whatever_the_windows(tmp_path, monkeypatch):
    seen = []
    predict = scene_map.predict_map
    monkeypatch.setattr(scene_map, "_MAX_OVERVIEW_PIXELS", 100**2)
    monkeypatch.setattr(
        scene_map, "predict_map", lambda *given, **named: seen.append(given) or predict(*given, **named)
    )
    values = scene(297, 297, bands=3)
    values[:, 50:100, 40:80] = 0
    raster = Raster.open(write(tmp_path / "image.tif", values, nodata=0, options=["BLOCKYSIZE=16"]))
    assess_scene(raster, [CloudCover], Settings(), None, Walk(window=64), preview=False)
    expected = np.ma.masked_equal(values, 0).reshape(3, 99, 3, 99, 3).mean(axis=(2, 4))
    np.testing.assert_allclose(seen[0][0], expected.filled(0), rtol=1e-5)
    np.testing.assert_equal(seen[0][1], ~expected.mask[0])


def test_no_pixel_has_two_covers_and_a_mask_comes_first(tmp_path, map_as):
    image = write(tmp_path / "image.tif", scene(160, 160))
    map_as(0.5, cloud=0.3, haze=0.4, shadow=0.9)
    assert measure_file(image).scores == {KEY: 0, "HAZE_FRACTION": 0.5, "SHADOW_FRACTION": 0}
    map_as(0.5, cloud=0.9)
    # The mask reaches over the upper half, and finds a strip of cloud there.
    mask = np.zeros((80, 160), np.uint8)
    mask[:, 144:] = 1
    result = measure_file(image, write(tmp_path / "mask.tif", mask))
    assert result.scores[KEY] == pytest.approx(0.25 + 0.05)
    assert result.evidence[COUNTED_CLOUD] == pytest.approx(0.05)


def test_quality_falls_with_the_ground_that_cloud_hides(map_as):
    def score(share):
        map_as(share, cloud=1)
        return rsiqa.wnss(scene(256, 320)).scores

    clear, partly, mostly, overcast = map(score, (0, 0.1, 0.6, 1))
    assert partly["QUALITY"] == pytest.approx(clear["QUALITY"], abs=0.02)
    assert mostly["QUALITY"] == pytest.approx(clear["QUALITY"] * 0.4 / 0.75, abs=0.02)
    assert overcast["QUALITY"] == 0
    assert overcast["WNSS"] == clear["WNSS"]


def test_cloud_is_not_named_as_blur_clipping_or_paint(tmp_path, map_as):
    values = scene(256, 512, bands=3, dtype=np.uint8)
    values[..., :256] = ndimage.gaussian_filter(values, (0, 4, 4))[..., :256]
    values[:, 128:, :256] = (values[:, 128:, :256] * np.linspace(4, 1, 256)).clip(0, 255)
    values[:, 30:90, 170:230] = np.array([160, 40, 140])[:, None, None]
    map_as(0)
    assert {"blur", "overexposed", "corrupt"} <= set(inspect(tmp_path, values).faults)
    map_as(0.5, cloud=1)
    found = inspect(tmp_path, values)
    assert "cloud" in found.faults
    assert not {"blur", "overexposed", "corrupt"} & set(found.faults)


@pytest.mark.parametrize("unit", [np.uint8(1), np.uint16(20)], ids=repr)
def test_open_water_passes_and_a_dead_frame_does_not(tmp_path, map_as, unit):
    map_as(featureless=1)
    noise = np.random.default_rng(0).normal(size=(3, 256, 256))
    water = np.array([20, 35, 48])[:, None, None] + noise
    assert inspect(tmp_path, np.rint(water * unit).astype(unit.dtype)).status == "PASSED"
    assert inspect(tmp_path, np.rint((30 + noise) * unit).astype(unit.dtype)).status != "PASSED"


@pytest.mark.parametrize("sigma", [4, 30])
def test_blurred_ground_cannot_hide_as_water(tmp_path, map_as, sigma):
    map_as(featureless=1)
    values = scene(256, 512, bands=3, dtype=np.uint8)
    values[..., :256] = ndimage.gaussian_filter(values, (0, sigma, sigma))[..., :256]
    assert "blur" in inspect(tmp_path, values).faults


def test_rows_of_crops_are_not_blurred_along_their_length():
    rows, columns = np.indices((256, 256))
    field = 120 + 35 * np.sin((columns + 0.3 * rows) * 2 * np.pi / 6.5)
    soil = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 12, field.shape), 1)
    assert rsiqa.wnss(np.rint(field + soil).astype(np.uint8)).scores["BLURRED_FRACTION"] == 0


_ROWS, _COLUMNS = np.indices((336, 336))
_DISC = 1 / (1 + np.exp((np.hypot(_ROWS - 170, _COLUMNS - 160) - 115) / 12))


@needs_data
@pytest.mark.parametrize(
    ("change", "faults"),
    [
        (lambda ground: ground, []),
        (lambda ground: ground * (1 - 0.55 * _DISC), ["shadow"]),
        (lambda ground: 0.4 * ground + 0.6 * np.array([190, 200, 215])[:, None, None], ["haze"]),
        (lambda ground: ground * np.array([0.5, 0.8, 1.3])[:, None, None], ["colour_cast"]),
    ],
)
def test_the_weather_and_a_cast_are_named_on_an_orchard(tmp_path, change, faults):
    ground = Raster.open(DATA / "real/whole/drone_orchard.tif").read(Window(1036, 636, 1372, 972)).values[:3]
    found = inspect(tmp_path, np.rint(change(ground)).clip(1, 254).astype(np.uint8))
    assert [fault for fault in found.faults if fault in {"cloud", "haze", "shadow", "colour_cast"}] == faults
    assert found.status != "FAILED"


@needs_data
def test_a_dark_patch_does_not_turn_the_ground_round_it_into_cloud():
    ground = Raster.open(DATA / "scenes/naip_farmland_ponds.tif").read(Window(0, 0, 336, 336)).values[:3]
    assert measure_array((ground / 600 * (1 - 0.985 * _DISC)).astype(np.float32)).scores[KEY] < 0.05


@pytest.mark.parametrize("only_counts_mask", [False, True])
def test_a_mask_is_counted_over_the_footprint_with_its_shadow_but_not_its_collar(tmp_path, only_counts_mask):
    values = scene(200, 200)
    values[:, 150:] = 0
    # Sentinel-2's classes: vegetation, cloud, shadow and no data.
    classes = np.full(values.shape, 4, np.uint8)
    classes[:50, :100] = 9
    classes[50:100, :100] = 3
    classes[:, 150:] = 0
    image = write(tmp_path / "image.tif", values, nodata=0)
    result = measure_file(
        image, write(tmp_path / "image_SCL.tif", classes), only_counts_mask=only_counts_mask
    )
    assert result.scores[KEY] == pytest.approx(50 * 100 / (200 * 150))
    np.testing.assert_equal(result.blocks[KEY][:2], [[1, 1, 0, np.nan], [0, 0, 0, np.nan]])
    assert result.evidence[COUNTED_CLOUD] == result.evidence[HIDDEN_SHARE] == pytest.approx(1 / 6)


def test_wisps_of_haze_count_with_the_cloud_beside_them(monkeypatch):
    cloud, haze, nothing = np.zeros((3, 20, 20))
    cloud[:, 0] = haze[:, 10:12] = 1
    likely = MapProbabilities(cloud, haze, nothing, nothing, nothing)
    monkeypatch.setattr(scene_map, "predict_map", lambda *given, **named: likely)
    assert measure_array(scene(160, 160)[None]).scores[KEY] == pytest.approx(3 / 20)
    haze[:, 10:] = 1
    assert measure_array(scene(160, 160)[None]).scores["HAZE_FRACTION"] == pytest.approx(10 / 20)


@needs_data
@pytest.mark.parametrize("name", ["aerial_joplin_town", "planet_desert_airfield", "naip_farmland_ponds"])
def test_blurred_or_coloured_ground_is_no_cloud(name):
    ground = read(next(DATA.glob(f"*scenes/{name}.tif")))[:3, :384, :384]
    assert measure_array(ndimage.gaussian_filter(ground, (0, 5, 5))).scores[KEY] == 0
    tinted = ground * np.array([1, 0.75, 0.55])[:, None, None]
    assert measure_array(tinted.astype(np.uint8)).scores[KEY] == 0


def test_shadow_dims_the_texture_with_the_tone_and_water_has_none(map_as):
    map_as(0.5, shadow=0.7)
    ground = 140 + np.random.default_rng(0).normal(0, 15, (1, 256, 256))
    shade = np.clip((140 - np.arange(256)) / 24, 0, 1)
    shaded, lake = ground * (1 - 0.55 * shade), ground * (1 - shade) + 63 * shade
    assert measure_array(shaded.astype(np.uint8)).scores["SHADOW_FRACTION"] == pytest.approx(0.5, abs=0.04)
    assert measure_array(lake.astype(np.uint8)).scores["SHADOW_FRACTION"] == 0


@pytest.mark.parametrize(("grain", "share"), [(4, 1), (0.4, 0)], ids=["crowns", "waves"])
def test_dim_blue_land_is_in_shadow_and_water_is_not(map_as, grain, share):
    map_as()
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(256, 256)), grain)
    values = np.array([65, 100, 110])[:, None, None] * (1 + 0.1 * texture / texture.std())
    assert measure_array(values.astype(np.uint8)).scores["SHADOW_FRACTION"] == share


def test_cloud_does_not_hide_that_the_ground_is_dark(tmp_path, map_as):
    map_as(0.06, cloud=1)
    values = scene(256, 256, dtype=np.uint8) // 6
    values[:, :16] += 200
    assert "underexposed" in inspect(tmp_path, values).faults
