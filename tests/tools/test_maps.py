"""Both comparing tools give one verdict on two maps, by their bias, pattern and error."""

import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage

from rsiqa_plugin import Masking, assess_colour_similarity, assess_reference_quality, compare_set, read_ramp
from rsiqa_plugin.compare.maps import get_agreement
from rsiqa_plugin.core.colour.ramp import load_turbo
from rsiqa_plugin.core.findings import Severity
from tests.support.rasters import scene, write
from tests.support.series import write_series
from tests.support.shared import DATA, needs_data

GLOBE = {"affine": (0, 3, 0, 90, 0, -3), "epsg": 4326}
TOOLS = assess_colour_similarity, assess_reference_quality

LATITUDE, LONGITUDE = np.radians(np.mgrid[88.5:-90:-3, 1.5:360:3])
ZONAL = 30 * np.cos(LATITUDE) ** 2
EDDIES = 4 * np.sin(2 * LONGITUDE) * np.cos(3 * LATITUDE)
SEA = ZONAL + EDDIES
NOISE = np.random.default_rng(0).normal(size=SEA.shape)
SEAS = {
    "near": (SEA + 0.1 + 0.7 * NOISE, Severity.GOOD, "varies by"),
    "moved by one cell": (np.roll(SEA, 1, axis=1), Severity.GOOD, "varies by"),
    "one degree warmer": (SEA + 1, Severity.WARN, "biased"),
    "two degrees warmer": (SEA + 2, Severity.BAD, "biased"),
    "zonal means": (ZONAL, Severity.BAD, "patterns differ"),
    "moved by 15 degrees": (np.roll(SEA, 5, axis=1), Severity.WARN, "displaced"),
    "too steep": (SEA.mean() + 1.08 * (SEA - SEA.mean()), Severity.WARN, "too strong"),
    "noisy": (SEA + 2.5 * NOISE, Severity.BAD, "patterns differ"),
}


def write_map(path, values, **place):
    return write(path, values.astype(np.float32), **(place or GLOBE))


def judge(test, reference):
    return [tool(test, reference, preview=False) for tool in TOOLS]


@pytest.mark.parametrize("turn", [np.asarray, np.transpose], ids=["upright", "on its side"])
@pytest.mark.parametrize("case", SEAS)
def test_both_tools_give_one_verdict_and_its_cause(case, turn, tmp_path):
    values, severity, cause = SEAS[case]
    place = {"affine": (0, 1, 0, 60, 0, -1), "epsg": 4326}
    pair = (
        write_map(tmp_path / name, turn(side), **place) for name, side in (("a.tif", values), ("b.tif", SEA))
    )
    colour, standard = (result.verdict for result in judge(*pair))
    assert colour.severity is standard.severity is severity
    assert standard.sentences[0].startswith(colour.sentences[0].rstrip("."))
    assert cause in colour.sentences[1] and cause in standard.sentences[1]


@pytest.mark.parametrize("offset", [0, 1e9])
def test_the_shares_follow_from_arithmetic(offset, tmp_path):
    """An eighth of the gradient counts as variation. With 32 rows, each is a strip of its own."""
    rows, columns = np.mgrid[:32, :64]
    gradient, wave = 2.0 * rows, 3 * np.sin(columns * np.pi / 8)
    reference = offset + gradient + wave
    pair = write(tmp_path / "a.tif", reference + 0.5, **GLOBE), write(tmp_path / "b.tif", reference, **GLOBE)
    variation = np.hypot(wave.std(), gradient.std() / 8)
    for result in judge(*pair):
        share = 0.5 / variation
        assert get_agreement(result) == pytest.approx((share, 0, 0, share, 0, variation), abs=1e-5)


@pytest.mark.parametrize("place", [{"affine": None}, {"epsg": 32633}], ids=["nowhere", "fine cells"])
def test_a_smooth_field_is_a_map_whatever_its_cells(place, tmp_path):
    pair = write_map(tmp_path / "a.tif", SEA + NOISE, **place), write_map(tmp_path / "b.tif", SEA, **place)
    colour, standard = judge(*pair)
    assert standard.scores["SSIM"] < 0.85
    assert colour.verdict.severity is standard.verdict.severity is Severity.GOOD


@pytest.mark.parametrize(("bands", "dtype"), [(None, np.uint16), (None, np.float32), (3, np.uint8)])
def test_a_noisy_image_is_judged_by_its_detail_and_never_agrees_well(bands, dtype, tmp_path):
    image = ndimage.uniform_filter(scene(150, 150, bands, dtype), (1, 3, 3)[-3 if bands else -2 :])
    noisy = image + np.random.default_rng(0).normal(0, image.std() / 3, image.shape)
    pair = write(tmp_path / "a.tif", noisy.clip(1).astype(dtype)), write(tmp_path / "b.tif", image)
    colour, standard = judge(*pair)
    assert "The raster differs" in standard.verdict.sentences[0]
    assert colour.verdict.severity >= Severity.WARN
    assert f"SSIM of {standard.scores['SSIM']:.2f}" in str(colour.verdict)


def test_a_map_that_lacks_ground_does_not_agree_well(tmp_path):
    holed = np.where(LONGITUDE < 2, np.nan, SEA + NOISE / 9)
    for result in judge(write_map(tmp_path / "a.tif", holed), write_map(tmp_path / "b.tif", SEA)):
        assert result.verdict.severity is Severity.BAD and "agree well" not in str(result.verdict)


def test_one_wild_cell_between_the_samples_counts(tmp_path):
    reference = ndimage.zoom(SEA, 5)
    values = reference.copy()
    values[100:102, 100:102] = 900
    pair = (
        write_map(tmp_path / "a.tif", values, epsg=32633),
        write_map(tmp_path / "b.tif", reference, epsg=32633),
    )
    for tool in TOOLS:
        assert tool(*pair, masking=Masking(detect_fill=False)).verdict.severity is Severity.BAD


def test_a_strip_that_the_samples_miss_is_judged(tmp_path):
    reference = np.full((1024, 40), np.nan)
    reference[500] = SEA[20, :40]
    place = {"affine": (0, 0.1, 0, 60, 0, -0.1), "epsg": 4326}
    truth = write_map(tmp_path / "b.tif", reference, **place)
    for bias, severity in ((0.01, Severity.GOOD), (3, Severity.BAD)):
        results = judge(write_map(tmp_path / "a.tif", reference + bias, **place), truth)
        assert {result.verdict.severity for result in results} == {severity}


def test_pictures_with_like_colours_in_other_places_do_not_agree_well(tmp_path):
    picture = load_turbo().between(-4, 34).paint(SEA)[0]
    # Each of the paper's blocks is turned upside down, which leaves its histogram as it was.
    turned = np.concatenate([half[:, ::-1] for half in np.split(picture, 2, axis=1)], axis=1)
    near = load_turbo().between(-4, 34).paint(SEA + 0.3)[0]
    paths = [
        write(tmp_path / name, rgb) for name, rgb in (("a.tif", turned), ("b.tif", near), ("c.tif", picture))
    ]
    result = assess_colour_similarity(paths[0], paths[2], preview=False)
    assert result.scores["SIMILARITY"] == 1 and result.verdict.severity is Severity.BAD
    assert assess_colour_similarity(*paths[1:], preview=False).verdict.severity is Severity.GOOD
    assert compare_set(paths[:2], paths[2], indexes="colour", preview=False).best_name == "b"


def write_picture(path, values, ramp="jet", **place):
    picture = read_ramp(ramp).between(-4, 34).paint(values)[0]
    return write(path, picture, **(place or {"affine": None}))


@pytest.mark.parametrize(
    ("ramp", "place"), [("jet", {}), ("viridis", {}), ("gray", GLOBE)], ids=["jet", "viridis", "coarse cells"]
)
def test_both_tools_give_one_verdict_on_pictures_of_maps(ramp, place, tmp_path):
    reference = write_picture(tmp_path / "b.tif", SEA, ramp, **place)
    severities = []
    for number, values in enumerate((SEA + 0.2, SEA + 1.2 * NOISE, np.roll(SEA, 25, axis=1))):
        pair = write_picture(tmp_path / f"{number}.tif", values, ramp, **place), reference
        colour, standard = (result.verdict for result in judge(*pair))
        assert colour.severity is standard.severity
        assert standard.sentences[0].startswith(colour.sentences[0].rstrip("."))
        severities.append(standard.severity)
    assert severities == [Severity.GOOD, Severity.WARN, Severity.BAD]


def test_imagery_that_is_drawn_in_a_ramp_is_still_judged_by_its_detail(tmp_path):
    image = 15 + 6 * NOISE
    pair = (
        write_picture(tmp_path / "a.tif", ndimage.gaussian_filter(image, 1)),
        write_picture(tmp_path / "b.tif", image),
    )
    assert "differs strongly" in assess_reference_quality(*pair, preview=False).verdict.sentences[0]


def test_folders_of_dated_pictures_have_one_verdict_under_both_indexes(tmp_path):
    for folder, values in (("ours", SEA + 1.2 * NOISE), ("theirs", SEA)):
        (tmp_path / folder).mkdir()
        for day in (1, 2):
            write_picture(tmp_path / folder / f"sea_2020010{day}.tif", values)
    folders = {"folder": tmp_path / "ours", "reference_folder": tmp_path / "theirs"}
    for indexes in ("colour", "standard"):
        assert compare_set(**folders, indexes=indexes, preview=False).verdict.severity is Severity.WARN


@pytest.mark.parametrize("indexes", ["colour", "standard"])
def test_the_least_error_wins(indexes, tmp_path):
    names = ("moved by 15 degrees", "one degree warmer", "near", "zonal means")
    paths = [write_map(tmp_path / f"{name}.tif", SEAS[name][0]) for name in names]
    result = compare_set(paths, write_map(tmp_path / "sea.tif", SEA), indexes=indexes, preview=False)
    by_error = sorted(names, key=lambda name: np.mean((SEAS[name][0] - SEA) ** 2))
    assert [row["CANDIDATE"] for row in result.summary] == by_error


@pytest.mark.parametrize("case", ["near", "two degrees warmer"])
def test_a_series_has_the_verdict_of_its_maps(case, tmp_path):
    values, severity, _ = SEAS[case]
    pair = (
        write_series(tmp_path / name, np.array([side, side + 1]), range(2))
        for name, side in (("a.nc", values), ("b.nc", SEA))
    )
    for result in judge(*pair):
        assert result.verdict.severity is severity
        assert ("agree well" in result.verdict.sentences[0]) == (severity is Severity.GOOD)


@needs_data
def test_two_centres_maps_of_the_ionosphere_agree_and_a_moved_one_does_not(tmp_path):
    for suffix in ("20200108_six_steps.nc", "20200109_12ut.tif"):
        code, esa = (str(DATA / f"grids/tec_{centre}_{suffix}") for centre in ("code", "esa"))
        assert {result.verdict.severity for result in judge(code, esa)} == {Severity.GOOD}
    dataset = gdal.Open(esa)
    place = {"affine": dataset.GetGeoTransform(), "epsg": 4326}
    moved = write_map(tmp_path / "moved.tif", np.roll(dataset.ReadAsArray(), 3, axis=1), **place)
    assert {result.verdict.severity for result in judge(moved, esa)} == {Severity.WARN}
