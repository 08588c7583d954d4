"""Screening over an area: clear ground, dates, ranks and thumbnails."""

import base64
import io
import json

import numpy as np
import pytest
from osgeo import gdal, osr
from PIL import Image
from scipy import ndimage

from rsiqa_plugin import Area, Masking, RsiqaError, Source, Walk, screen
from rsiqa_plugin.raster.geometry.extent_share import compute_share_in_grid, unite_area
from rsiqa_plugin.raster.read.days import find_named_day, read_day
from rsiqa_plugin.raster.read.reader import Raster
from tests.support.rasters import scene, write
from tests.support.shared import DATA, needs_data

SIDE = 256
UTM = "EPSG:32633"


def place(left=0):
    return (500000 + left, 1, 0, 5400000, 0, -1)


def make_wkt(left, bottom, right, top):
    return f"POLYGON(({left} {bottom},{right} {bottom},{right} {top},{left} {top},{left} {bottom}))"


def make_strip(left, right):
    return make_wkt(500000 + left, 5400000 - SIDE, 500000 + right, 5400000)


def add_back_estimates(row):
    """Return the clear fraction as if the network had seen no haze or shadow in the generated ground."""
    seen = 1 - (row["CLOUD_FRACTION"] or 0)
    estimated = (row["HAZE_FRACTION"] or 0) + (row["SHADOW_FRACTION"] or 0)
    return row["CLEAR_FRACTION"] and row["CLEAR_FRACTION"] * seen / (seen - estimated)


def screen_by_name(*arguments, **options):
    return {row["NAME"]: row for row in screen(*arguments, resume=False, **options).rows}


@pytest.mark.slow
def test_ground_that_a_scene_lacks_is_not_clear(tmp_path):
    values = scene(SIDE, SIDE, dtype=np.uint8).clip(1)
    write(tmp_path / "whole.tif", values, affine=place())
    write(tmp_path / "half.tif", values, affine=place(128))
    write(tmp_path / "collar.tif", values * (np.arange(SIDE) >= 64), affine=place(), nodata=0)
    write(tmp_path / "elsewhere.tif", values, affine=place(9000))
    # The two polygons overlap, and their common ground counts once.
    area = Area((make_strip(0, 200), make_strip(100, 256)), UTM)
    rows = screen_by_name(tmp_path, area=area, min_clear=0.6)
    expected = {"whole.tif": 1, "collar.tif": 0.75, "half.tif": 0.5, "elsewhere.tif": 0}
    assert {name: add_back_estimates(row) for name, row in rows.items()} == pytest.approx(expected, abs=0.02)
    assert [rows[name]["RANK"] for name in expected] == [1, 2, 3, 4]
    assert [rows[name]["VERDICT"] for name in expected] == ["PASSED", "PASSED", "FAILED", "FAILED"]
    assert screen_by_name(tmp_path, pattern="else*", area=area)["elsewhere.tif"]["VERDICT"] == "SKIPPED"


@pytest.mark.parametrize(
    ("left", "right", "clear", "verdict"),
    [(0, 128, 0, "FAILED"), (64, 192, 0.5, "FAILED"), (128, 256, 1, "PASSED")],
)
def test_only_a_masks_cloud_within_the_area_counts(tmp_path, left, right, clear, verdict):
    image = write(tmp_path / "a.tif", scene(SIDE, SIDE, dtype=np.uint8), affine=place())
    cloud = np.tile(np.arange(SIDE) < 128, (SIDE, 1)).astype(np.uint8)
    masking = Masking(Area((make_strip(left, right),)), mask=write(tmp_path / "m.tif", cloud, affine=place()))
    (row,) = screen(sources=[image], masking=masking, resume=False).rows
    assert (add_back_estimates(row), row["VERDICT"]) == (pytest.approx(clear, abs=0.02), verdict)


def test_an_area_may_be_a_file_in_degrees_and_the_journal_tells_areas_apart(tmp_path):
    image = write(tmp_path / "a.tif", scene(SIDE, SIDE, dtype=np.uint8), affine=place())
    utm = osr.SpatialReference()
    utm.SetFromUserInput(UTM)
    to_degrees = osr.CoordinateTransformation(utm, utm.CloneGeogCS())
    corners = [(0, 0), (1024, 0), (1024, -SIDE), (0, -SIDE), (0, 0)]
    ring = [to_degrees.TransformPoint(500000 + x, 5400000 + y)[1::-1] for x, y in corners]
    (tmp_path / "area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    whole, quarter = (
        screen(sources=[image], area=area).rows[0] for area in (None, tmp_path / "area.geojson")
    )
    assert quarter["CLEAR_FRACTION"] == pytest.approx(whole["CLEAR_FRACTION"] / 4, abs=0.005)


@pytest.mark.parametrize(
    ("affine", "bounds", "share"),
    [
        ((0, 1, 0, 30, 0, -1), (0, 0, 30, 90), 0.5),  # the sine of 30 degrees
        ((165, 1, 0, 30, 0, -1), (-180, 0, -150, 30), 0.5),
        ((0, 1, 0, 30, 0, -1), (-180, -90, 180, 90), 1 / 48),
    ],
)
def test_an_area_is_measured_on_the_globe(tmp_path, affine, bounds, share):
    grid = Raster.open(write(tmp_path / "a.tif", scene(30, 30), affine=affine, epsg=4326)).grid
    area = unite_area(Area((make_wkt(*bounds),), "EPSG:4326"))
    assert compute_share_in_grid(area, grid) == pytest.approx(share, rel=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_cloud": 30}, "out_of_range"),
        ({"area": "missing.gpkg"}, "cannot_open"),
        ({"area": Area(("POINT(1 2)",))}, "no_features"),
    ],
)
def test_bad_parameters_are_refused_once(tmp_path, options, cause):
    with pytest.raises(RsiqaError) as raised:
        screen(sources=[write(tmp_path / "a.tif", scene(40, 40))], **options)
    assert raised.value.cause == cause


def test_the_day_comes_from_metadata_or_else_from_names(tmp_path):
    path = write(tmp_path / "a.tif", scene(40, 40))
    for tag in ("DATE_ACQUIRED=2021-03-04", "EXIF_DateTimeOriginal=2021:03:04 10:11:12"):
        gdal.Translate(tagged := str(tmp_path / "b.vrt"), path, metadataOptions=[tag])
        assert read_day(Raster.open(tagged)) == "2021-03-04"
    names = ["LC08_L2SP_008059_20191201_20200825_02_T1", "2020-05-06/a.tif", "mosaic_2020-05.tif", "a.tif"]
    assert [find_named_day(Source(name)) for name in names] == ["2019-12-01", "2020-05-06", "2020-05", ""]


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "gain"), [(np.uint8, 1), (np.uint16, 16)])
def test_a_dark_frame_is_drawn_dark(tmp_path, dtype, gain):
    values = scene(128, 128, dtype=np.uint8).astype(float) * gain
    for name, exposure in (("bright", 1), ("dark", 0.12)):
        write(tmp_path / f"{name}.tif", (values * exposure).astype(dtype))
    page = screen(tmp_path, resume=False, min_quality=None, max_cloud=None).page(Walk())
    means = {}
    for figure in page.picture.figures:
        picture = Image.open(io.BytesIO(base64.b64decode(figure.picture.partition(",")[2])))
        means[figure.caption.partition(".")[0]] = np.mean(picture.convert("L"))
    assert means["dark"] < means["bright"] / 3


@needs_data
@pytest.mark.slow
def test_a_products_own_mask_and_date_are_used():
    (product,) = (DATA / "products").glob("LC08*")
    flags = gdal.Open(str(next(product.glob("*QA_PIXEL.TIF")))).ReadAsArray()
    (row,) = screen(sources=[product], resume=False).rows
    # Bits 0 to 4: fill, dilated cloud, cirrus, cloud and shadow.
    assert row["CLEAR_FRACTION"] <= np.mean(flags & 0b11111 == 0) + 0.01
    assert (row["DATE"], row["VERDICT"]) == ("2019-12-01", "FAILED")


def test_a_dark_frame_alone_is_drawn_dark(tmp_path):
    write(tmp_path / "dark.tif", scene(SIDE, SIDE, dtype=np.uint8).astype(np.uint16) // 8)
    (figure,) = screen(tmp_path, resume=False).page(Walk()).picture.figures
    picture = Image.open(io.BytesIO(base64.b64decode(figure.picture.partition(",")[2])))
    assert np.max(picture.convert("L")) < 64


def test_the_report_names_scores_in_words_and_the_layer_by_their_fields(tmp_path):
    write(tmp_path / "a.tif", scene(SIDE, SIDE))
    screening = screen(tmp_path, resume=False, min_quality=None, max_cloud=None, max_blur=0.01)
    assert screening.rows[0]["REASON"].startswith("BLUR_SIGMA is ")
    assert "The worst is a.tif: blur is " in str(screening.page(Walk()).verdict)


def test_radar_is_skipped(tmp_path):
    write(tmp_path / "a.tif", scene(SIDE, SIDE), edit=lambda file: file.SetMetadataItem("POLARISATION", "VV"))
    (row,) = screen(tmp_path, resume=False).rows
    assert row["VERDICT"] == "SKIPPED" and "radar" in row["REASON"]


def test_a_nearly_black_frame_ranks_under_a_soft_one(tmp_path):
    values = scene(SIDE, SIDE, dtype=np.uint8)
    write(tmp_path / "black.tif", values // 20 + 1)
    write(tmp_path / "soft.tif", ndimage.gaussian_filter(values, 2))
    assert screen_by_name(tmp_path)["black.tif"]["RANK"] == 2
