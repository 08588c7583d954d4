"""rsiqa:inspect on files, and the evidence in its report."""

import base64
import re
from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorLayer

import rsiqa_plugin as rsiqa
from rsiqa_plugin.batch.codec import from_json, to_json
from rsiqa_plugin.core.numerics.filters import correlate, make_gaussian_taps
from rsiqa_plugin.inspection.engine import open_for_inspection
from rsiqa_plugin.raster.source import Masking
from tests.support.rasters import NORTH_UP, read, scene, write

SIDE = 384


def make_clean_image(dtype=np.uint8):
    return scene(SIDE, SIDE, 3, dtype)


def blur_plane(plane):
    taps = make_gaussian_taps(3)
    return correlate(np.pad(plane.astype(float), len(taps) // 2, mode="symmetric"), taps)


def decode_picture(figure):
    gdal.FileFromMemBuffer("/vsimem/figure.png", base64.b64decode(figure.picture.split(",")[1]))
    values = read("/vsimem/figure.png")
    gdal.Unlink("/vsimem/figure.png")
    return values


def locate_crop(figure):
    column, row = map(int, re.search(r"column (\d+), row (\d+)", figure.caption).groups())
    half = decode_picture(figure).shape[1] // 2
    return np.s_[..., row - half : row + half, column - half : column + half]


def write_specification(folder, text):
    (folder / "own.txt").write_text(text)
    return folder / "own.txt"


def test_a_clean_image_passes_and_says_what_was_not_checked(run, tmp_path):
    path = write(tmp_path / "a.tif", make_clean_image())
    report = tmp_path / "r.html"
    results = run(
        "inspect", INPUT=path, HEADER="Lot <7>", OUTPUT_HTML=report, OUTPUT_FAULTS=tmp_path / "f.gpkg"
    )
    assert (results["VERDICT"], results["FAULTS"]) == ("PASSED", "")
    assert {"position", "format"} <= set(results["NOT_CHECKED"].split(","))
    assert QgsVectorLayer(results["OUTPUT_FAULTS"]).featureCount() == 0
    page = report.read_text()
    assert (
        page.index("Lot &lt;7&gt;")
        < page.index(results["SUMMARY"])
        < page.index("<img")
        < page.index("<table")
    )
    assert "no reference was given" in page and str(tmp_path) not in page


def test_the_layer_and_the_crops_show_where_the_fault_is(run, tmp_path):
    image = make_clean_image()
    image[..., 192:] = [blur_plane(plane)[:, 192:] for plane in image]
    path = write(tmp_path / "a.tif", image)
    specification = write_specification(tmp_path, "based_on = none\nLOCAL_BLUR = fail over 1.7")
    results = run(
        "inspect",
        INPUT=path,
        SPECIFICATION_FILE=specification,
        BLOCK_SIZE=64,
        OUTPUT_FAULTS=tmp_path / "f.gpkg",
    )
    assert (results["VERDICT"], results["FAULTS"]) == ("FAILED", "blur")
    layer = QgsVectorLayer(results["OUTPUT_FAULTS"])
    places = list(layer.getFeatures())
    assert {(place["FAULT"], place["SEVERITY"], place["LIMIT"]) for place in places} == {
        ("blur", "FAILED", 1.7)
    }
    assert layer.extent().xMinimum() == NORTH_UP[0] + 192 * NORTH_UP[1]
    assert [rule.label() for rule in layer.renderer().rootRule().children()] == [
        "blur: failed",
        "confirmed",
        "dismissed",
    ]
    assert layer.labelsEnabled()
    pictures = from_json(to_json(rsiqa.inspect(path, specification=specification, block_size=64).pictures))
    faulty, sound = pictures.crops["blur"]
    assert locate_crop(faulty)[2].start >= 192 >= locate_crop(sound)[2].stop
    for figure in (faulty, sound):
        assert np.array_equal(decode_picture(figure)[:3], image[locate_crop(figure)])


def test_a_fault_of_one_band_is_shown_beside_a_sound_band(tmp_path):
    image = make_clean_image()
    image[1] = blur_plane(image[1])
    faulty, sound = rsiqa.inspect(write(tmp_path / "a.tif", image)).pictures.crops["blur"]
    assert (
        np.array_equal(decode_picture(faulty)[0], image[1][locate_crop(faulty)])
        and "band 2" in faulty.caption
    )
    assert np.array_equal(decode_picture(sound)[0], image[0][locate_crop(faulty)])


@pytest.mark.parametrize(("gain", "dtype"), [(1, np.uint8), (0.3 / 255, np.float32)])
def test_dark_and_hazy_imagery_is_not_stretched(tmp_path, gain, dtype):
    dark = make_clean_image()[0] / 8
    for values in (dark, dark + 110):
        inspection = rsiqa.inspect(write(tmp_path / "a.tif", (values * gain).astype(dtype)))
        low, high = np.percentile(decode_picture(inspection.pictures.scene)[0], (15, 85))
        assert values.min() - 1 <= low < high <= values.max()


def test_a_dead_band_is_named(tmp_path):
    image = make_clean_image()
    image[2] = 7
    inspection = rsiqa.inspect(write(tmp_path / "a.tif", image))
    assert "dead_band" in inspection.faults and "band 3" in str(inspection.verdict)
    assert (decode_picture(inspection.pictures.crops["dead_band"][0])[0] == 7).all()


def test_an_image_that_is_all_masked_is_still_inspected_and_pictured(tmp_path):
    mask = write(tmp_path / "mask.tif", np.ones((SIDE, SIDE), np.uint8))
    inspection = rsiqa.inspect(write(tmp_path / "a.tif", make_clean_image()), masking=Masking(mask=mask))
    assert inspection.scores["QUALITY"] is not None and "on the cloud too" in " ".join(inspection.notes)
    assert len(decode_picture(inspection.pictures.scene)) == 3  # no pixel is transparent


def test_position_is_checked_against_the_reference(run, tmp_path):
    moved = (NORTH_UP[0] + 3 * NORTH_UP[1], *NORTH_UP[1:])
    path = write(tmp_path / "a.tif", make_clean_image(), affine=moved)
    results = run(
        "inspect",
        INPUT=path,
        REFERENCE=write(tmp_path / "b.tif", make_clean_image()),
        OUTPUT_HTML=tmp_path / "r.html",
    )
    assert (results["VERDICT"], results["FAULTS"]) == ("FAILED", "position")
    assert results["RMSE_H"] == pytest.approx(3 * NORTH_UP[1], rel=0.02)


def test_no_output_replaces_the_specification(run, tmp_path):
    specification = write_specification(tmp_path, "based_on = none\nLOCAL_BLUR = fail over 1.7").rename(
        tmp_path / "own.csv"
    )
    with pytest.raises(QgsProcessingException, match="input"):
        run(
            "inspect",
            INPUT=write(tmp_path / "a.tif", make_clean_image()),
            SPECIFICATION_FILE=specification,
            OUTPUT_TABLE=specification,
        )
    assert specification.read_text().endswith("fail over 1.7")


def test_the_mask_s_cloud_is_counted_whether_it_is_left_out_or_not(tmp_path):
    cloud = np.zeros((SIDE, SIDE), np.uint8)
    cloud[:96] = 1
    masking = Masking(mask=write(tmp_path / "mask.tif", cloud))
    raster = open_for_inspection(write(tmp_path / "a.tif", make_clean_image()), None, masking)
    left_out = raster.read_stored(raster.region)
    kept = replace(raster, only_counts_mask=True).read_stored(raster.region)
    assert left_out.cloud.mean() == kept.cloud.mean() == 0.25
    assert left_out.pixels.valid.mean() == 0.75 and kept.pixels.valid is None


def test_nodata_under_a_mask_is_no_part_of_the_footprint(tmp_path):
    values = make_clean_image().astype(np.uint16)
    values[:, SIDE // 2 :] = 777
    # Planet's older mask: 2 is cloud, and 1 is its own collar.
    classes = np.zeros((SIDE, SIDE), np.uint8)
    classes[: SIDE // 4] = 2
    classes[SIDE // 2 :] = 1
    masking = Masking(mask=write(tmp_path / "a_DN_udm.tif", classes))
    inspection = rsiqa.inspect(write(tmp_path / "a.tif", values, nodata=777), masking=masking, preview=False)
    assert inspection.scores["CLOUD_FRACTION"] == pytest.approx(0.5)


@pytest.mark.slow
def test_without_blocks_the_result_has_no_maps_and_the_same_verdict(tmp_path):
    path = write(tmp_path / "a.tif", np.array([blur_plane(plane) for plane in make_clean_image()], np.uint8))
    full = rsiqa.inspect(path, preview=False)
    bare = rsiqa.inspect(path, blocks=False)
    assert full.blocks and not bare.blocks and set(bare.layers()) == {"faults"}
    assert (bare.status, bare.faults, bare.scores) == ("FAILED", full.faults, full.scores)
    rsiqa.write_report(bare, tmp_path / "report.html")
