"""No comparison flatters: every candidate is scored on the same ground, as scikit-image would score it."""

import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage
from skimage.color import rgb2ycbcr
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import rsiqa_plugin as rsiqa
from rsiqa_plugin.compare.pair import RasterPair
from rsiqa_plugin.core.errors import ParameterError
from rsiqa_plugin.core.findings import Severity
from rsiqa_plugin.core.numerics.windows import Window
from rsiqa_plugin.core.reference import corrections
from rsiqa_plugin.raster.masks.fill import mask_fill_during_pass
from rsiqa_plugin.raster.read.reader import Raster
from tests.support.masks import slanted_footprint
from tests.support.rasters import NORTH_UP, box, read, scene, write

PICTURE = scene(127, 131, 3, np.uint8)
COUNTS = scene(96, 128, 2)


def blur(values, sigma=0.7):
    return np.rint(ndimage.gaussian_filter(values.astype(float), (0, sigma, sigma))).astype(values.dtype)


def add_noise(values, sigma):
    return (values + np.random.default_rng(sigma).normal(0, sigma, values.shape)).clip(1).astype(values.dtype)


def score_with_skimage(test, truth, peak=255):
    test, truth = test.astype(float), truth.astype(float)
    ssim = structural_similarity(
        truth, test, data_range=peak, gaussian_weights=True, use_sample_covariance=False, channel_axis=0
    )
    return pytest.approx((peak_signal_noise_ratio(truth, test, data_range=peak), ssim), abs=1e-4)


def get_psnr_and_ssim(scores):
    return scores["PSNR"], scores["SSIM"]


def to_luma(values):
    return rgb2ycbcr(values, channel_axis=0)[:1]


@pytest.fixture
def rank(tmp_path):
    """Ranks candidates, each an array or an array with the options to write it."""

    def compare(truth, candidates, options=None, **settings):
        def save(name, raster):
            values, own = raster if isinstance(raster, tuple) else (raster, {})
            return write(tmp_path / f"{name}.tif", values, **{**(options or {}), **own})

        paths = [save(*candidate) for candidate in candidates.items()]
        return rsiqa.compare_set(paths, save("truth", truth), **{"preview": False, **settings})

    return compare


@pytest.mark.parametrize("border", [0, 4])
@pytest.mark.parametrize(("dtype", "white"), [(np.uint8, None), (np.uint16, 65535), (np.float32, 1)])
def test_luma_equals_scikit_images(tmp_path, border, dtype, white):
    test, truth = ((values * ((white or 255) / 255)).astype(dtype) for values in (blur(PICTURE), PICTURE))
    paths = write(tmp_path / "a.tif", test), write(tmp_path / "b.tif", truth)
    inner = np.s_[:, border : 127 - border, border : 131 - border]
    expected = score_with_skimage(to_luma(test)[inner], to_luma(truth)[inner])
    settings = {"y_channel": True, "crop_border": border, "data_range": white}
    assert get_psnr_and_ssim(rsiqa.assess_reference_quality(*paths, **settings).scores) == expected
    assert get_psnr_and_ssim(rsiqa.compare_set(paths[:1], paths[1], **settings).rows[0]) == expected


def test_luma_follows_the_bands_colours_and_leaves_grey_alone(rank):
    def name_bands(dataset):
        for number, name in enumerate(("blue", "green", "red", "nir"), 1):
            dataset.GetRasterBand(number).SetDescription(name)

    test, truth = (values[[2, 1, 0, 0]].astype(np.uint16) for values in (blur(PICTURE), PICTURE))
    row = rank(truth, {"a": test}, {"edit": name_bands}, y_channel=True, data_range=255).rows[0]
    assert get_psnr_and_ssim(row) == score_with_skimage(to_luma(blur(PICTURE)), to_luma(PICTURE))
    row = rank(PICTURE[:1], {"a": blur(PICTURE[:1])}, y_channel=True).rows[0]
    assert get_psnr_and_ssim(row) == score_with_skimage(blur(PICTURE[:1]), PICTURE[:1])


@pytest.mark.parametrize(
    ("truth", "settings", "name"),
    [
        (COUNTS, {"y_channel": True, "data_range": 4095}, "Y_CHANNEL"),
        (COUNTS[:1], {"y_channel": True}, "DATA_RANGE"),
        (COUNTS, {"crop_border": 48}, "CROP_BORDER"),
        (COUNTS, {"crop_border": -1}, "CROP_BORDER"),
        (COUNTS, {"rank_by": "beauty"}, "RANK_BY"),
        (COUNTS[:1], {"rank_by": "SAM"}, "RANK_BY"),
    ],
)
def test_bad_settings_are_refused_by_name(rank, truth, settings, name):
    with pytest.raises(ParameterError, match=name):
        rank(truth, {"a": blur(truth)}, **settings)


def test_rank_by_chooses_the_score(rank):
    candidates = {"biased": COUNTS + 60, "noisy": add_noise(COUNTS, 40)}
    winners = {
        key: rank(COUNTS, candidates, rank_by=key).best_name for key in ("psnr", "RMSE", "Correlation")
    }
    assert winners == {"psnr": "noisy", "RMSE": "noisy", "Correlation": "biased"}


@pytest.mark.parametrize("place", [np.s_[:, 40:80, 40:80], np.s_[:, :40, :50], np.s_[:1, 60:70]])
@pytest.mark.parametrize("value", [0, 255, 130])
def test_a_failed_tile_is_an_error(tmp_path, place, value):
    test = blur(PICTURE)
    test[place] = value
    paths = write(tmp_path / "a.tif", test), write(tmp_path / "b.tif", PICTURE)
    single = rsiqa.assess_reference_quality(*paths)
    assert get_psnr_and_ssim(single.scores) == score_with_skimage(test, PICTURE)
    assert rsiqa.compare_set(paths[:1], paths[1]).rows[0]["PSNR"] == single.scores["PSNR"]
    assert not any("left out" in note for note in single.notes)


@pytest.mark.parametrize("assess", [rsiqa.assess_reference_quality, rsiqa.assess_colour_similarity])
@pytest.mark.parametrize("fault", ["flat areas", "lost glints", "hot pixels", "collar of the input"])
def test_ordinary_values_and_the_inputs_fill_are_in_the_rmse(tmp_path, assess, fault):
    truth = COUNTS[:1].astype(np.float32)
    test = add_noise(truth, 20)
    if fault == "flat areas":
        test[:, :40, :50], truth[:, :40, :50] = np.median(truth) - 100, np.median(truth)
    elif fault == "collar of the input":
        test[:, :40, :50] = -9999
    else:
        (truth if fault == "lost glints" else test)[:, 10::30, 10::40] = 60000
    scores = assess(write(tmp_path / "a.tif", test), write(tmp_path / "b.tif", truth)).scores
    assert scores["RMSE"] == pytest.approx(np.sqrt(np.mean((test - truth) ** 2)), rel=1e-5)


def test_the_references_fill_is_left_out_for_all(rank):
    truth, collared = COUNTS.copy(), COUNTS + 5
    truth[:, :40, :50] = collared[:, :40, :50] = 0
    comparison = rank(truth, {"collared": collared, "whole": COUNTS + 5})
    assert [(row["RANK"], row["RMSE"]) for row in comparison.summary] == [(1, 5), (1, 5)]


@pytest.mark.parametrize(
    "kept",
    [
        *(np.s_[:, :124, :128], np.s_[:, 6:-6, 6:-6], np.s_[:, 4:120, 4:124], np.s_[:, :, 1:]),
        *(np.s_[:, :96, :96], np.s_[:, 24:-24, 24:-24]),
    ],
)
def test_a_trimmed_picture_is_cropped_where_it_lies(tmp_path, kept):
    test = blur(PICTURE)[kept]
    paths = write(tmp_path / "a.tif", test, affine=None), write(tmp_path / "b.tif", PICTURE, affine=None)
    for pair in (paths, paths[::-1]):
        assessment = rsiqa.assess_reference_quality(*pair)
        assert get_psnr_and_ssim(assessment.scores) == score_with_skimage(test, PICTURE[kept])
        assert "cropped" in str(assessment.notes) and "resampled" not in str(assessment.notes)


def test_a_resized_picture_is_still_stretched(tmp_path):
    truth = write(tmp_path / "b.tif", PICTURE, affine=None)
    gdal.Translate(str(tmp_path / "a.png"), truth, width=98, height=95, resampleAlg="cubic")
    assessment = rsiqa.assess_reference_quality(tmp_path / "a.png", truth, preview=False)
    assert "cropped" not in str(assessment.notes) and assessment.scores["PSNR"] > 30


@pytest.mark.parametrize("options", [{"affine": None}, {}], ids=["pictures", "georeferenced"])
def test_all_candidates_give_up_the_rim_that_one_lacks(rank, options):
    candidates = {"trimmed": blur(PICTURE)[:, :124, :128], "whole": blur(PICTURE, 1)}
    comparison = rank(PICTURE, candidates, options, crop_border=2, preview=True)
    for row, test in zip(comparison.rows, candidates.values()):
        assert get_psnr_and_ssim(row) == score_with_skimage(test[:, 2:122, 2:126], PICTURE[:, 2:122, 2:126])
    assert comparison.best_name == "trimmed" and comparison.verdict.severity < Severity.WARN
    assert comparison.crops.reference.shape == comparison.crops.candidates["whole"].shape == (3, 112, 112)


@pytest.mark.parametrize("indexes", ["standard", "colour"])
@pytest.mark.parametrize("affine", [None, NORTH_UP])
def test_a_coarser_candidate_is_judged_on_the_references_grid(rank, indexes, affine):
    coarse = PICTURE[:, :124, :128].reshape(3, 31, 4, 32, 4).mean(axis=(2, 4)).round().astype(np.uint8)
    coarse = coarse, {"affine": affine and np.multiply(affine, (1, 4, 1, 1, 1, 4)).tolist()}
    settings = {"options": {"affine": affine}, "indexes": indexes, "rank_by": "PSNR"}
    both = rank(PICTURE, {"input": coarse, "ours": blur(PICTURE)}, **settings)
    assert both.best_name == "ours"
    assert rank(PICTURE, {"input": coarse}, **settings).rows[0]["PSNR"] == both.rows[0]["PSNR"]


def test_an_area_holds_on_the_references_grid(rank):
    coarse = COUNTS[:, ::2, ::2], {"affine": np.multiply(NORTH_UP, (1, 2, 1, 1, 1, 2)).tolist()}
    masking = rsiqa.Masking(rsiqa.Area((box(0, 0, 64, 96),)))
    rows = rank(COUNTS, {"coarse": coarse, "fine": blur(COUNTS)}, masking=masking).rows
    assert [(row["VALID_FRACTION"], row["MISSING_FRACTION"]) for row in rows] == [(0.5, 0), (0.5, 0)]


@pytest.mark.parametrize("affine", [None, NORTH_UP])
def test_a_single_coarse_input_is_judged_on_the_references_grid(tmp_path, affine):
    truth = PICTURE[:1].astype(np.float32)
    coarse = truth[:, :126, :129].reshape(1, 42, 3, 43, 3).mean(axis=(2, 4))
    spaced = affine and np.multiply(affine, (1, 3, 1, 1, 1, 3)).tolist()
    paths = write(tmp_path / "a.tif", coarse, affine=spaced), write(tmp_path / "b.tif", truth, affine=affine)
    placed = write(tmp_path / "placed.tif", coarse, affine=(0, 3, 0, 0, 0, -3))
    enlarged = gdal.Warp("", placed, format="MEM", xRes=1, yRes=1, resampleAlg="cubic")
    rmse = np.sqrt(np.mean((enlarged.ReadAsArray() - truth[0, :126, :129]) ** 2))
    single = rsiqa.assess_reference_quality(*paths, preview=False)
    assert single.verdict.severity >= Severity.WARN
    colour = rsiqa.assess_colour_similarity(*paths, preview=False)
    for scores in (single.scores, colour.scores, rsiqa.compare_set(paths[:1], paths[1]).rows[0]):
        assert scores["RMSE"] == pytest.approx(rmse, rel=1e-3)


def test_a_mask_follows_a_coarse_input_to_the_references_grid(tmp_path):
    spaced = np.multiply(NORTH_UP, (1, 2, 1, 1, 1, 2)).tolist()
    paths = write(tmp_path / "a.tif", COUNTS[:, ::2, ::2], affine=spaced), write(tmp_path / "b.tif", COUNTS)
    mask = write(tmp_path / "mask.tif", np.tile(np.arange(128) >= 64, (96, 1)).astype(np.uint8))
    found = rsiqa.assess_reference_quality(*paths, masking=rsiqa.Masking(mask=mask, cloud_values="1"))
    assert (found.scores["VALID_FRACTION"], found.scores["MISSING_FRACTION"]) == (0.5, 0)
    assert "left out of b.tif" in str(found.notes) and "grid of a.tif" not in str(found.notes)


def test_a_reprojected_input_keeps_its_grid(tmp_path):
    path = write(tmp_path / "b.tif", COUNTS)
    gdal.Warp(str(tmp_path / "a.tif"), path, dstSRS="EPSG:4326", resampleAlg="cubic", dstNodata=0)
    assert "b.tif was resampled" in str(rsiqa.assess_reference_quality(tmp_path / "a.tif", path).notes)


def test_less_extent_or_fewer_bands_count_against_a_candidate(rank):
    one_band = np.where([[[True]], [[False]]], COUNTS, np.nan)
    comparison = rank(COUNTS, {"part": COUNTS[:, :72], "one band": one_band, "whole": blur(COUNTS)})
    assert comparison.ranking.ranked_names == ["whole", "part", "one band"]
    assert "part lacks 25 %" in str(comparison.verdict) and "one band lacks 50 %" in str(comparison.verdict)


def test_the_rim_that_coregister_takes_is_not_lacking(rank):
    candidates = {"shifted": np.roll(COUNTS, 2, axis=2), "noisy": add_noise(COUNTS, 40)}
    assert rank(COUNTS, candidates, coregister=True).best_name == "shifted"


def test_a_few_nodata_pixels_do_not_hide_a_ruined_block(rank):
    ruined = add_noise(COUNTS, 5)
    ruined[:, 32:64, 32:64] = COUNTS[:, :32, :32]
    ruined[:, 48, 48] = 0
    comparison = rank(COUNTS, {"ruined": (ruined, {"nodata": 0}), "sound": add_noise(COUNTS, 15)})
    assert comparison.best_name == "sound" and "ruined has a little NoData" in str(comparison.verdict)


@pytest.mark.parametrize(
    ("indexes", "key"),
    [
        ("standard", "PSNR"),
        ("standard", "RMSE"),
        ("standard", "ERGAS"),
        ("standard", "SCC"),
        ("colour", "RMSE"),
    ],
)
def test_blanking_its_few_worst_pixels_gains_a_candidate_nothing(rank, indexes, key):
    truth = COUNTS[:1].astype(np.float32)
    blanked = add_noise(truth, 20)
    blanked[:, 50:53, 50:53] = np.nan
    settings = {"indexes": indexes, "rank_by": key}
    close = rank(truth, {"blanked": blanked, "rival": add_noise(truth, 22)}, **settings)
    assert close.best_name == "rival" and close.verdict.severity is Severity.WARN
    assert close.rows[0]["RMSE"] == pytest.approx(np.sqrt(np.nanmean((blanked - truth) ** 2)), rel=1e-5)
    assert not close.ranking.format_rows([close.ranking.score])["blanked"][0].is_best
    assert "for lack of some ground: blanked." in close.build_paper_tables()[0].caption
    # Nine pixels cannot hide a wide lead.
    assert (
        rank(truth, {"blanked": blanked, "rival": add_noise(truth, 400)}, **settings).best_name == "blanked"
    )


@pytest.mark.parametrize("key", ["BIAS", "CORRELATION"])
def test_a_gap_that_all_share_is_charged_to_none(rank, key):
    truth = COUNTS[:1].astype(np.float32)
    candidates = {"true": add_noise(truth, 20), "low": add_noise(truth, 200) - 30, "high": truth * 2 - 3000}
    candidates["high"] = add_noise(candidates["high"], 400)
    for values in candidates.values():
        values[:, :40] = np.nan
    candidates["true"][:, 70, 70] = np.nan
    comparison = rank(truth, candidates, rank_by=key)
    assert comparison.best_name == "true" and not comparison.ranking.overtaken


def test_as_many_nodata_pixels_elsewhere_excuse_no_blank(rank):
    truth = COUNTS.astype(np.float32)
    candidates = {"blanked": add_noise(truth, 20), "rival": add_noise(truth, 22)}
    # The rival's gap is at a middling value, where the largest error is half as large.
    middle = abs(truth[0, :32] - (truth.min() + truth.max()) / 2).argmin()
    for values, index in zip(candidates.values(), (truth[0].argmax(), middle)):
        values.reshape(2, -1)[:, index] = np.nan
    assert rank(truth, candidates, rank_by="RMSE").best_name == "rival"


@pytest.mark.parametrize("key", ["SAM", "CORRELATION", "SCC"])
def test_a_blank_result_does_not_gain_by_having_no_score(tmp_path, key):
    for item in range(2):
        truth = COUNTS[:, item * 48 : item * 48 + 48, :48]
        for folder, values in (("HR", truth), ("sound", blur(truth, 1)), ("failed", blur(truth) * item)):
            (tmp_path / folder).mkdir(exist_ok=True)
            write(tmp_path / folder / f"{item}.tif", values.astype(truth.dtype))
    found = rsiqa.compare_set(folder=tmp_path, reference_folder=tmp_path / "HR", rank_by=key, preview=False)
    assert found.best_name == "sound" and "failed lacks 50 %" in str(found.verdict)


@pytest.mark.parametrize("seed", range(18))
def test_spoiling_or_blanking_a_part_never_improves_the_rank(rank, seed):
    random = np.random.default_rng(seed)
    truth = COUNTS[:, :64, :96].astype(np.float32)
    key = str(random.choice(["Q2N", "SSIM", "PSNR", "RMSE", "SAM", "ERGAS", "Q"]))
    top, left = random.integers(0, 40, 2)
    height, width = random.integers(4, 25, 2)
    part = np.s_[:, top : top + height, left : left + width]
    # The candidate is the better one but for that part, so that hiding the part would make it win.
    rival, candidate = add_noise(truth, 21), add_noise(truth, 20)
    candidate[part] += random.normal(0, 300, candidate[part].shape)
    changed, options = candidate.copy(), {}
    kind = seed % 6
    changed[part] = (0, 0, np.nan, -9999, 65535, random.uniform(0, 3 * truth.max(), changed[part].shape))[
        kind
    ]
    if kind == 1:
        options = {"nodata": 0}
    before, after = (
        {row["CANDIDATE"]: row["RANK"] for row in rank(truth, {"a": raster, "b": rival}, rank_by=key).summary}
        for raster in (candidate, (changed, options))
    )
    assert after["a"] >= before["a"] == 2


@pytest.mark.parametrize(
    ("names", "items", "is_warned"),
    [
        (("oslo_20200108", "rome_20200109"), ["rome_20200109"], True),
        (("oslo_20200108", "bern_20200109"), ["paris_20200108", "rome_20200109"], True),
        (("paris_20200108", "rome_20200109"), ["paris_20200108", "rome_20200109"], False),
    ],
)
def test_files_of_other_names_are_never_paired_by_date_in_silence(tmp_path, names, items, is_warned):
    for folder, files in (("HR", ("paris_20200108", "rome_20200109")), ("A", names)):
        (tmp_path / folder).mkdir()
        for name in files:
            write(tmp_path / folder / f"{name}.tif", COUNTS[:, :32, :32])
    comparison = rsiqa.compare_set(folder=tmp_path, reference_folder=tmp_path / "HR", preview=False)
    assert [row["ITEM"] for row in comparison.rows] == items
    assert ("oslo" in str(comparison.notes)) == (comparison.verdict.severity is Severity.WARN) == is_warned


def test_files_that_match_by_name_are_not_warned_of_beside_a_stranger(tmp_path):
    names = {"HR": ("paris_20200108", "rome_20200109"), "A": ("paris_20200108_out", "oslo_20200109")}
    for folder, files in names.items():
        (tmp_path / folder).mkdir()
        for name in files:
            write(tmp_path / folder / f"{name}.tif", COUNTS[:, :32, :32])
    comparison = rsiqa.compare_set(folder=tmp_path, reference_folder=tmp_path / "HR", preview=False)
    assert [row["ITEM"] for row in comparison.rows] == ["paris_20200108"]
    assert "paired by their dates" not in str(comparison.verdict)


@pytest.mark.parametrize("case", ["clipped in both", "strays in the input"])
def test_a_few_clipped_pixels_cost_no_second_pass(tmp_path, monkeypatch, case):
    truth, test = COUNTS.copy(), COUNTS + 3
    if case == "clipped in both":
        truth[:, 5::30, 5::40] = test[:, 5::30, 5::40] = 16383
    else:
        test[:, 5::40, 5::50] = 65535
    passes = []
    count = RasterPair.compute_histograms
    monkeypatch.setattr(RasterPair, "compute_histograms", lambda *given: passes.append(1) or count(*given))
    assessment = rsiqa.assess_reference_quality(
        write(tmp_path / "a.tif", test), write(tmp_path / "b.tif", truth)
    )
    assert len(passes) == assessment.scores["VALID_FRACTION"] == 1
    assert ("65535" in str(assessment.notes)) == (case == "strays in the input")


@pytest.mark.parametrize(("dtype", "value"), [(np.uint8, 0), (np.uint8, 255), (np.uint16, 65535)])
@pytest.mark.parametrize("is_collar", [False, True])
def test_a_blank_corner_costs_no_second_pass(tmp_path, dtype, value, is_collar):
    values = scene(200, 200, 3, dtype).astype(float)
    if is_collar:
        values[:, ~slanted_footprint((200, 200))] = value
    else:
        glow = np.exp(-(np.hypot(*np.indices((200, 200))) ** 2) / 50**2)
        values += 3 * glow * (value - values.mean())
    raster = Raster.open(write(tmp_path / "a.tif", values.clip(0, np.iinfo(dtype).max).astype(dtype)))
    passes = []

    def read_all(rasters, walk):
        passes.append(rasters[0].read(Window.from_shape(raster.shape)))
        return passes

    (masked,), _ = mask_fill_during_pass([raster], rsiqa.Walk(), read_all)
    assert len(passes) == 1 and bool(masked.fill) == is_collar


@pytest.mark.parametrize("shift", [0, 0.1, 0.4])
def test_a_small_pair_is_matched_in_full_only_if_it_is_shifted(monkeypatch, shift):
    truth = scene(256, 256).astype(float)
    test = np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(truth), (shift, 0))).real + 5
    counts, match = [], corrections.match_blocks
    monkeypatch.setattr(
        corrections, "match_blocks", lambda *call: counts.append(len(call[2])) or match(*call)
    )
    assert rsiqa.reference_quality(test, truth).scores["SHIFT_PIXELS"] == pytest.approx(shift, abs=0.03)
    assert counts == ([4, 25] if shift else [4])


def test_a_codecs_ringing_is_an_error_and_not_lacking_ground(tmp_path):
    inside = slanted_footprint((256, 256))
    truth = write(tmp_path / "truth.tif", blur(scene(256, 256, 3, np.uint8), 2).clip(1) * inside, nodata=0)
    path = str(tmp_path / "lossy.tif")
    gdal.Translate(path, truth, noData="none", creationOptions=["COMPRESS=JPEG", "TILED=YES"])
    scores = rsiqa.assess_reference_quality(path, truth, preview=False).scores
    errors = (read(path).astype(float) - read(truth))[:, inside]
    assert scores["RMSE"] == pytest.approx(np.sqrt(np.mean(errors**2))) and scores["MISSING_FRACTION"] < 0.001


def test_a_candidate_on_other_ground_is_not_ranked(rank):
    east = COUNTS[:, :, 80:], {"affine": np.add(NORTH_UP, (80 * NORTH_UP[1], 0, 0, 0, 0, 0)).tolist()}
    comparison = rank(COUNTS, {"east": east, "west": blur(COUNTS)[:, :, :64]})
    assert comparison.ranking.ranked_names == ["west"] and "other ground" in comparison.gaps[0].reason


@pytest.mark.parametrize("truth", [PICTURE, COUNTS[:1]], ids=["pictures", "values"])
@pytest.mark.parametrize("nodata", [None, 0])
def test_holes_count_against_a_map_too(rank, truth, nodata):
    holed = truth.copy()
    holed[:, 30:50, 30:50] = 0
    candidates = {"holed": (holed, {"nodata": nodata}), "whole": blur(truth)}
    assert rank(truth, candidates, indexes="colour").best_name == "whole"
