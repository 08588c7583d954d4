"""Series in both comparing tools and in a set, against the array functions and plain arithmetic."""

import numpy as np
import pytest
from osgeo import gdal

import rsiqa_plugin as rsiqa
from rsiqa_plugin.compare.result import find_worst_step
from rsiqa_plugin.core.errors import DataError
from rsiqa_plugin.core.findings import Severity
from rsiqa_plugin.raster.open.dataset import Handles
from rsiqa_plugin.raster.read import planes
from tests.support.rasters import write
from tests.support.series import days, on_the_globe, write_series

TOOLS = [rsiqa.assess_colour_similarity, rsiqa.assess_reference_quality]
TRUTH = days(4)
BIASES = np.array([0.01, 0.02, 0.03, 0.04])
MAPS = TRUTH + BIASES[:, None, None]
DATES = ["2020-01-01", "2020-01-02", "2020-01-03", "2020-01-04"]
both_tools = pytest.mark.parametrize("tool", TOOLS, ids=["colour", "standard"])


@pytest.fixture
def truth(tmp_path):
    return write_series(tmp_path / "truth.nc", TRUTH, range(4))


def get_column(result, key):
    return [row[key] for row in result.rows]


def render_report(result, tmp_path):
    rsiqa.write_report(result, tmp_path / "report.html")
    return (tmp_path / "report.html").read_text(encoding="utf-8")


def write_daily_files(folder, pattern, planes, dates=DATES):
    folder.mkdir(parents=True)
    for date, plane in zip(dates, planes):
        write(folder / pattern.format(date, date.replace("-", "")), plane, **on_the_globe(plane))
    return folder


def score_each_step(maps, truths):
    limits = {"ramp_min": truths.min(), "ramp_max": truths.max()}
    return [rsiqa.colour_similarity(a.astype(np.float32), b, **limits) for a, b in zip(maps, truths)]


@both_tools
def test_three_steps_in_another_order_and_epoch_are_paired_by_time(tool, truth, tmp_path):
    path = write_series(tmp_path / "a.nc", MAPS[[3, 0, 1]], [96, 24, 48], "hours since 2019-12-31", name="t")
    result = tool(path, truth)
    assert get_column(result, "TIME") == [DATES[0], DATES[1], DATES[3]]
    assert get_column(result, "BAND") == [2, 3, 1]
    assert get_column(result, "BIAS") == pytest.approx(BIASES[[0, 1, 3]], abs=1e-5)
    assert result.scores["RMSE"] == pytest.approx(0.07 / 3, abs=1e-5)
    assert all(part in result.verdict.sentences[-1] for part in ("truth.nc", "1 (2020-01-03)"))
    single = tool(path, path, bands=[1], reference_bands=[1])
    assert list(result.rows[0])[: len(single.rows[0])] == list(single.rows[0])


def test_colour_has_one_ramp_and_the_papers_tables(truth, tmp_path):
    maps = TRUTH * 1.03
    result = rsiqa.assess_colour_similarity(write_series(tmp_path / "a.nc", maps, range(4)), truth)
    singles = score_each_step(maps, TRUTH)
    expected = [single.scores["SIMILARITY"] for single in singles]
    assert get_column(result, "SIMILARITY") == pytest.approx(expected)
    assert result.blocks["SIMILARITY"] == pytest.approx(np.mean([s.blocks["SIMILARITY"] for s in singles], 0))
    page = render_report(result, tmp_path)
    assert f'"Whole map">{np.mean(expected):.4f}<' in page
    assert (
        page.index("The worst step:")
        < page.index("Over time")
        < page.index("Table 1")
        < page.index("Table 2")
    )


@both_tools
@pytest.mark.parametrize(
    "ruin", [lambda plane: plane[::-1], lambda plane: 100 * plane], ids=["flip", "scale"]
)
def test_one_ruined_day_is_named_and_is_no_approval(tool, ruin, truth, tmp_path):
    maps = MAPS.copy()
    maps[2] = ruin(maps[2])
    result = tool(write_series(tmp_path / "a.nc", maps, range(4)), truth, preview=False)
    assert result.verdict.severity is Severity.BAD and DATES[2] in str(result.verdict)
    assert find_worst_step(result.steps) == 2
    assert result.rows[2]["RMSE"] == pytest.approx(np.sqrt(np.mean((maps[2] - TRUTH[2]) ** 2)))


@both_tools
def test_a_series_on_another_scale_is_refused(tool, truth, tmp_path):
    with pytest.raises(DataError, match="INPUT_SCALE") as refusal:
        tool(write_series(tmp_path / "a.nc", 100 * MAPS, range(4)), truth)
    assert refusal.value.cause == "different_scales"


@both_tools
def test_each_step_has_its_own_mask(tool, truth, tmp_path):
    maps = MAPS.copy()
    maps[0, :20] = maps[3] = np.nan
    result = tool(write_series(tmp_path / "a.nc", maps, range(4)), truth)
    assert get_column(result, "VALID_FRACTION") == [0.5, 1, 1, None]
    assert result.scores["BIAS"] == pytest.approx(0.02, abs=1e-5)
    assert [step.label for step in result.steps if not step.scores] == DATES[3:]
    assert DATES[3] in result.verdict.sentences[0]
    assert result.steps[3].summary in render_report(result, tmp_path)


@both_tools
def test_other_times_are_named_or_refused(tool, truth, tmp_path):
    later = write_series(tmp_path / "later.nc", MAPS, range(10, 14))
    result = tool(later, truth, preview=False)
    assert result.verdict.severity is Severity.WARN
    assert "2020-01-11 to 2020-01-14 against 2020-01-01 to 2020-01-04" in result.verdict.sentences[0]
    with pytest.raises(DataError) as refusal:
        tool(later, truth, bands=[1, 2])
    assert refusal.value.cause == "no_common_steps"
    single = tool(later, truth, bands=[1], reference_bands=[1])
    assert single.verdict.severity is Severity.WARN and str(single.verdict).count("2020-01-11") == 1
    noon = tool(write_series(tmp_path / "noon.nc", MAPS[1:], [1.5, 2.5, 3.5]), truth, preview=False)
    assert get_column(noon, "REF_TIME") == [f"{date} 00:00" for date in DATES[1:]] and "by day" in str(
        noon.verdict
    )


@both_tools
@pytest.mark.parametrize("steps_per_batch", [1, 4, 10])
def test_steps_are_decoded_in_batches(tool, steps_per_batch, monkeypatch, tmp_path):
    truths = days(10, 16, 16)
    maps = truths + np.arange(10)[:, None, None] / 100
    maps[6, :4] = np.nan
    pair = (
        write_series(tmp_path / "a.nc", maps, range(10)),
        write_series(tmp_path / "b.nc", truths, range(10)),
    )
    monkeypatch.setattr(planes, "_BATCH_BYTES", steps_per_batch * truths[0].nbytes)
    monkeypatch.setattr(planes, "_MIN_BANDS", 2)
    band_counts, read = [], Handles.read
    monkeypatch.setattr(Handles, "read", lambda *call: band_counts.append(len(call[2])) or read(*call))
    result = tool(*pair, preview=False)
    assert get_column(result, "BIAS") == pytest.approx(np.arange(10) / 100, abs=1e-5)
    assert get_column(result, "VALID_FRACTION") == [1] * 6 + [0.75] + [1] * 3
    assert max(band_counts) == steps_per_batch
    # Each of the two passes starts both files with a single step.
    assert band_counts.count(1) <= 24 or steps_per_batch == 1


def test_a_set_decodes_an_interleaved_series_once(monkeypatch, tmp_path):
    truths = days(20, 16, 16)
    paths = [str(tmp_path / name) for name in ("a.tif", "b.tif")]
    for path, values in zip(paths, (truths + np.arange(20)[:, None, None] / 100, truths)):
        gdal.Translate(path, write_series(f"{path}.nc", values, range(20)))
    reads, read = [], Handles.read
    monkeypatch.setattr(Handles, "read", lambda *call: reads.append(list(call[2])) or read(*call))
    result = rsiqa.compare_set(paths[:1], paths[1], preview=False)
    assert get_column(result, "BIAS") == pytest.approx(np.arange(20) / 100, abs=1e-5)
    assert [bands for bands in reads if bands != [1]] == [list(range(1, 21))] * 2


def test_a_damaged_step_does_not_spoil_its_batch(truth, monkeypatch, tmp_path):
    monkeypatch.setattr(planes, "_MIN_BANDS", 2)

    def add_dates(dataset):
        for number, date in enumerate(DATES, 1):
            dataset.GetRasterBand(number).SetDescription(date)

    options = ["COMPRESS=DEFLATE", "INTERLEAVE=BAND"]
    path = write(tmp_path / "a.tif", MAPS, options=options, edit=add_dates, **on_the_globe(MAPS))
    dataset = gdal.Open(path)
    offset = int(dataset.GetRasterBand(3).GetMetadataItem("BLOCK_OFFSET_0_0", "TIFF"))
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(bytes(64))
    result = TOOLS[0](path, truth, preview=False)
    assert [step.label for step in result.steps if not step.scores] == [DATES[2]]


def test_bands_choose_steps(truth, tmp_path):
    path = write_series(tmp_path / "a.nc", MAPS, range(4))
    assert get_column(TOOLS[0](path, truth, bands=[4, 2, 1]), "REF_BAND") == [1, 2, 4]
    assert TOOLS[0](path, truth, bands=[3]).scores["BIAS"] == pytest.approx(0.03, abs=1e-5)
    assert get_column(TOOLS[0](path, truth, bands=[1, 2], reference_bands=[2, 3]), "REF_BAND") == [2, 3]


@both_tools
def test_a_series_against_rasters_without_times(tool, truth, tmp_path):
    result = tool(truth, write(tmp_path / "one.tif", TRUTH[0], **on_the_globe(TRUTH)))
    assert get_column(result, "BIAS") == pytest.approx((TRUTH - TRUTH[0]).mean(axis=(1, 2)), abs=1e-5)
    assert "one.tif" in result.verdict.sentences[-1]
    stack = tool(write(tmp_path / "four.tif", MAPS, **on_the_globe(MAPS)), truth)
    assert get_column(stack, "BIAS") == pytest.approx(BIASES, abs=1e-5)
    with pytest.raises(DataError, match="2 bands") as refusal:
        tool(write(tmp_path / "two.tif", MAPS[:2], **on_the_globe(MAPS)), truth)
    assert (refusal.value.cause, refusal.value.name) == ("step_count", "two.tif")


def test_levels_are_paired_too(tmp_path):
    cube = (2, 2, *TRUTH.shape[1:])
    truth = write_series(tmp_path / "t.nc", TRUTH.reshape(cube), [0, 1], levels=[500, 850])
    path = write_series(tmp_path / "a.nc", MAPS.reshape(cube)[:, ::-1], [0, 1], levels=[850, 500])
    result = rsiqa.assess_reference_quality(path, truth)
    assert get_column(result, "LEVEL") == ["level 850", "level 500"] * 2
    assert get_column(result, "BIAS") == pytest.approx(BIASES[[1, 0, 3, 2]], abs=1e-5)
    assert result.scores["SAM"] is None and "Steps are not a spectrum" in render_report(result, tmp_path)
    assert get_column(result, "ALL_RMSE") == pytest.approx([0.025] * 4, abs=1e-5)


def test_a_long_series_has_a_short_report_and_can_be_cancelled(tmp_path):
    planes = days(45, 16, 16)
    truth = write_series(tmp_path / "t.nc", planes, range(45))
    shares = []
    result = TOOLS[0](truth, truth, walk=rsiqa.Walk(shares.append))
    assert len(result.rows) == 45 and shares == sorted(shares) and shares[-1] == pytest.approx(1)
    assert "the 40 worst of 45 steps" in render_report(result, tmp_path)
    with pytest.raises(rsiqa.Cancelled):
        TOOLS[0](truth, truth, walk=rsiqa.Walk(lambda share: share < 0.05))


@pytest.mark.parametrize("candidates", ["folder", "series"])
@pytest.mark.parametrize("references", ["folder", "series"])
def test_a_set_pairs_folders_and_series_by_date(candidates, references, truth, tmp_path):
    maps = TRUTH[1:] * 1.03
    arguments = {"reference": truth}
    if references == "folder":
        arguments = {"reference_folder": write_daily_files(tmp_path / "esa", "tec_esa_{1}.tif", TRUTH)}
    if candidates == "folder":
        arguments["folder"] = write_daily_files(tmp_path / "code", "code.{0}.tif", maps, DATES[1:])
    else:
        arguments["sources"] = [write_series(tmp_path / "a.nc", maps[::-1], [3, 2, 1])]
    limits = {"ramp_min": TRUTH.min(), "ramp_max": TRUTH.max()}
    result = rsiqa.compare_set(**arguments, indexes="colour", ramp="JET", **limits)
    expected = [
        rsiqa.colour_similarity(a, b, ramp="jet", **limits).scores["SIMILARITY"]
        for a, b in zip(maps, TRUTH[1:])
    ]
    assert get_column(result, "TIME") == DATES[1:]
    assert get_column(result, "SIMILARITY") == pytest.approx(expected)
    assert f"{np.mean(expected):.4f}" in result.verdict.sentences[0] and DATES[0] in str(result.verdict)
    assert all(part in render_report(result, tmp_path) for part in ("Over time", "Table 1", "Table 2"))


def test_a_set_ranks_series_and_names_the_ruined_day(truth, tmp_path):
    maps = MAPS.copy()
    maps[1] = maps[1, ::-1]
    paths = [
        write_series(tmp_path / name, values, range(4))
        for name, values in (("a.nc", maps), ("b.nc", maps + 9))
    ]
    result = rsiqa.compare_set(paths, truth, indexes="colour")
    assert result.best_name == "a" and len(result.rows) == 8
    assert result.verdict.severity is Severity.BAD and DATES[1] in str(result.verdict)
    assert find_worst_step(result.series["a"]) == 1


def test_folders_with_no_date_in_common_are_refused_by_their_dates(tmp_path):
    candidates = write_daily_files(tmp_path / "code", "code_{1}.tif", MAPS, DATES[:2])
    references = write_daily_files(tmp_path / "esa", "esa_{1}.tif", TRUTH, DATES[2:])
    with pytest.raises(DataError, match=r"2020-01-02\).*\(2020-01-03") as refusal:
        rsiqa.compare_set(folder=candidates, reference_folder=references)
    assert refusal.value.cause == "no_common_dates"


def test_a_date_in_a_name_stands_for_its_whole_day(tmp_path):
    candidates = write_daily_files(tmp_path / "code", "code_{1}_12ut.tif", MAPS)
    references = write_daily_files(tmp_path / "esa", "esa_{0}.tif", TRUTH)
    result = rsiqa.compare_set(folder=candidates, reference_folder=references, preview=False)
    assert (
        get_column(result, "BIAS") == pytest.approx(BIASES, abs=1e-5)
        and result.verdict.severity is Severity.GOOD
    )
