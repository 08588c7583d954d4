"""Decisions in the layer of faults: what they do to a verdict, and that no run loses one."""

import csv
import hashlib
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr, osr

from rsiqa_plugin import Area, Masking, accept, inspect, write_layer, write_report
from rsiqa_plugin.core.errors import ParameterError, WriteError
from rsiqa_plugin.core.qc.places import FAULT_COLUMNS
from rsiqa_plugin.raster.open.reviews import load_decisions
from rsiqa_plugin.raster.write.reviews import add_review_fields
from rsiqa_plugin.tools.acceptance.job import AcceptanceJob

SIDE = 128
TWO_HOLES = ((24, 24), (80, 80))


def write_tile(path, holes=(), column=0, size=16, side=SIDE):
    pixels = np.random.default_rng(column).integers(60, 200, (3, side, side), np.uint8)
    for top, left in holes:
        pixels[:, top : top + size, left : left + size] = 0
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), side, side, 3)
    dataset.SetGeoTransform((500000 + column * SIDE, 1, 0, 5400000, 0, -1))
    dataset.SetProjection("EPSG:32633")
    for number, plane in enumerate(pixels, 1):
        dataset.GetRasterBand(number).SetNoDataValue(0)
        dataset.GetRasterBand(number).WriteArray(plane)


def make_box(left, right):
    ring = f"{left} 5399900, {right} 5399900, {right} 5399990, {left} 5399990, {left} 5399900"
    shape = ogr.CreateGeometryFromWkt(f"POLYGON (({ring}))")
    utm, degrees = osr.SpatialReference(), osr.SpatialReference()
    utm.ImportFromEPSG(32633)
    degrees.SetFromUserInput("OGC:CRS84")
    shape.Transform(osr.CoordinateTransformation(utm, degrees))
    return shape


def edit(path, rows=slice(None), **values):
    dataset = ogr.Open(str(path), 1)
    layer = dataset.GetLayer(0)
    for feature in list(layer)[rows]:
        for name, value in values.items():
            feature[name] = value
        layer.SetFeature(feature)


def draw(path, shape, **values):
    dataset = ogr.Open(str(path), 1)
    layer = dataset.GetLayer(0)
    feature = ogr.Feature(layer.GetLayerDefn())
    feature.SetGeometry(shape)
    for name, value in values.items():
        feature[name] = value
    layer.CreateFeature(feature)


def read(path, *names):
    return [tuple(row.values[name] for name in names) for row in load_decisions(path).rows]


class Delivery:
    def __init__(self, root):
        self.folder = root / "tiles"
        self.folder.mkdir()
        self.image = self.folder / "a.tif"
        self.faults = root / "faults.gpkg"
        self.specification = root / "order.txt"
        self.order("HOLE_FRACTION = fail over 0.001")
        write_tile(self.image, TWO_HOLES)
        write_tile(self.folder / "b.tif", column=1)

    def order(self, limits):
        self.specification.write_text(f"based_on = none\n{limits}\n")

    def run(self, *, reviewed=True, **options):
        decisions = self.faults if reviewed and self.faults.exists() else None
        result = accept(self.folder, specification_file=self.specification, decisions=decisions, **options)
        write_layer(result, self.faults, "faults")
        return result


@pytest.fixture
def delivery(tmp_path):
    return Delivery(tmp_path)


def test_a_hole_in_every_band_is_one_row_with_a_lasting_id(delivery):
    first = delivery.run()
    assert [(defect.x, defect.y) for defect in first.defects] == [(500032, 5399968), (500088, 5399912)]
    assert {defect.checksum for defect in first.defects} == {
        hashlib.sha256(delivery.image.read_bytes()).hexdigest()
    }
    assert first.fixed is None
    alone = inspect(delivery.image, specification_file=delivery.specification, preview=False)
    assert [defect.id for defect in alone.defects] == [defect.id for defect in first.defects]


def test_a_check_is_settled_by_all_its_defects_with_no_pixel_read(delivery, monkeypatch):
    delivery.run()
    monkeypatch.setattr(AcceptanceJob, "run", None)
    edit(delivery.faults, slice(1), DECISION=" dismissed ")
    assert delivery.run().status == "FAILED"
    edit(delivery.faults, DECISION="Dismissed")
    result = delivery.run()
    assert (result.status, result.fixed, result.open, result.new) == ("PASSED", 0, 0, 0)


def test_a_dismissal_covers_no_worse_finding_and_a_confirmation_lasts(delivery):
    delivery.order("HOLE_FRACTION = review over 0.001")
    assert delivery.run().status == "REVIEW"
    edit(delivery.faults, DECISION="DISMISSED")
    delivery.order("HOLE_FRACTION = fail over 0.001")
    assert delivery.run().status == "FAILED"
    assert read(delivery.faults, "DECISION", "STATE") == [("", "OPEN")] * 2 + [("DISMISSED", "EARLIER")] * 2
    edit(delivery.faults, slice(1), DECISION="CONFIRMED")
    for limit in ("review over 0.001", "fail over 0.5", "fail over 0.5"):
        delivery.order(f"HOLE_FRACTION = {limit}")
        assert delivery.run().status == "FAILED"


def test_redelivery(delivery):
    delivery.run()
    edit(delivery.faults, slice(1), DECISION="DISMISSED")
    edit(delivery.faults, slice(1, 2), DECISION="CONFIRMED")
    write_tile(delivery.image, [TWO_HOLES[0], (24, 80)])
    result = delivery.run()
    assert (result.status, result.fixed, result.open, result.new) == ("FAILED", 1, 1, 1)
    assert delivery.run().fixed == 0
    delivery.image.unlink()
    result = delivery.run()
    assert (result.status, result.fixed) == ("PASSED", 0)
    assert sorted(read(delivery.faults, "DECISION")) == [("CONFIRMED",), ("DISMISSED",)]


def test_a_drawn_defect_fails_the_images_that_it_touches(delivery, tmp_path):
    write_tile(delivery.image)
    delivery.run()
    draw(delivery.faults, make_box(500100, 500128), DECISION="confirmed", COMMENT="<b>bent</b>")
    assert delivery.run(reviewed=False).status == "PASSED"
    for _ in range(2):
        result = delivery.run()
        assert [(row["NAME"], row["FAULTS"]) for row in result.rows] == [("a.tif", "drawn"), ("b.tif", "")]
        assert read(delivery.faults, "COMMENT") == [("<b>bent</b>",)]
    write_report(result, tmp_path / "report.html")
    assert "<b>bent" not in (tmp_path / "report.html").read_text()
    alone = inspect(delivery.image, specification=delivery.specification, decisions=delivery.faults)
    write_report(alone, tmp_path / "report.html")
    assert alone.status == "FAILED"
    draw(delivery.faults, make_box(500100, 500140), DECISION="CONFIRMED")
    assert delivery.run().counts["FAILED"] == 2


@pytest.mark.parametrize("extension", ["gpkg", "shp", "csv", "xlsx", "geojson"])
def test_no_run_erases_a_review(delivery, extension):
    delivery.faults = delivery.faults.with_suffix(f".{extension}")
    first = delivery.run()
    edit(delivery.faults, DECISION="dismissed", COMMENT="=1+1 \u00e9\u4e91")
    for reviewed, status in ((False, "FAILED"), (True, "PASSED"), (True, "PASSED")):
        assert delivery.run(reviewed=reviewed).status == status
        assert read(delivery.faults, "DECISION", "COMMENT") == [("DISMISSED", "=1+1 \u00e9\u4e91")] * 2
    if extension == "csv":
        assert "'=1+1" in delivery.faults.read_text()
    with suppress(WriteError):  # a GeoPackage takes it as another layer
        write_layer(first, delivery.faults, "scores")
    assert len(read(delivery.faults, "DECISION")) == 2


def test_only_a_redelivery_has_defects_that_are_still_open(delivery, tmp_path):
    def write_page():
        write_report(delivery.run(), tmp_path / "report.html")
        return (tmp_path / "report.html").read_text()

    delivery.run()
    edit(delivery.faults, DECISION="CONFIRMED")
    assert "still open" not in write_page()
    write_tile(delivery.image, TWO_HOLES, size=17)
    assert "0 fixed, 2 still open and 0 new" in write_page()


def test_each_place_names_its_crs(delivery):
    area = Area((make_box(500010, 500300).ExportToWkt(),), "EPSG:4326")
    delivery.run(coverage=area)
    alone = inspect(delivery.image, specification=delivery.specification, preview=False)
    crs = "WGS 84 / UTM zone 33N (EPSG:32633)"
    assert set(read(delivery.faults, "FAULT", "CRS")) == {("gap", crs), ("holes", crs)}
    assert {row.values["CRS"] for row in alone.layers()["faults"].features} == {crs}


def test_a_spreadsheet_of_another_country(delivery):
    ids = [defect.id for defect in delivery.run().defects]
    delivery.faults = delivery.faults.with_suffix(".csv")

    def save(*decisions):
        with delivery.faults.open("w", encoding="utf-16", newline="") as file:
            csv.writer(file, delimiter=";").writerows([("id", "Decision "), *zip(ids, decisions), ("", "")])

    save("DISMISSED", "maybe")
    with pytest.raises(ParameterError) as error:
        delivery.run()
    assert (error.value.cause, error.value.name) == ("bad_decision", f"3 ({ids[1]})")
    save("dismiss", "Dismissed")
    assert (
        accept(delivery.folder, specification=delivery.specification, decisions=delivery.faults).status
        == "PASSED"
    )


def test_gaps_and_unchecked_rows_can_be_decided(delivery, tmp_path):
    write_tile(delivery.image)
    delivery.order("HOLE_FRACTION = fail over 0.001\nRMSE_H = fail over 1")
    index = tmp_path / "index.geojson"
    index.write_text(make_box(500010, 500300).ExportToJson())
    result = delivery.run(coverage=index)
    assert [defect.check.fault.id for defect in result.defects] == ["gap", "unchecked", "unchecked"]
    edit(delivery.faults, DECISION="DISMISSED")
    result = delivery.run(coverage=str(index))
    assert result.status == "PASSED"
    assert "position" in result.rows[0]["NOT_CHECKED"]
    edit(delivery.faults, slice(1, 2), DECISION="CONFIRMED")
    assert delivery.run(coverage=index).counts == {"PASSED": 1, "REVIEW": 0, "FAILED": 1}
    assert Masking(index).area.polygons


@pytest.mark.slow
def test_places_beyond_the_cap_need_a_decision_too(delivery):
    corners = range(16, 400, 24)
    write_tile(delivery.image, [(top, left) for top in corners for left in corners], 5, size=8, side=416)
    assert len(delivery.run().defects) == 200
    edit(delivery.faults, slice(199), DECISION="DISMISSED")
    assert delivery.run().status == "FAILED"
    edit(delivery.faults, DECISION="DISMISSED")
    assert delivery.run().status == "PASSED"


def test_a_released_layer_can_be_reviewed(delivery, tmp_path):
    released = tmp_path / "released.gpkg"
    shutil.copy(Path(__file__).parents[1] / "released/format2/layers/accept_faults.gpkg", released)
    add_review_fields(str(released))
    dataset = ogr.Open(str(released))
    assert [field.name for field in dataset.GetLayer(0).schema] == ["NAME", *FAULT_COLUMNS]

    delivery.run()
    edit(delivery.faults, ID="", CHECKSUM="", PATH="", DECISION="DISMISSED")
    shutil.copy(delivery.faults, tmp_path / "old.gpkg")
    assert delivery.run().status == "PASSED"
    assert len(read(delivery.faults, "ID")) == 2
    write_tile(delivery.image, TWO_HOLES, size=20)
    delivery.faults = tmp_path / "old.gpkg"
    assert delivery.run().status == "FAILED"


def test_a_hole_in_the_ordered_area_is_one_defect(tmp_path):
    write_tile(tmp_path / "a.tif", TWO_HOLES[:1])
    (tmp_path / "order.txt").write_text("based_on = none\nHOLE_FRACTION = review over 0.1 %")
    area = Area(
        ("POLYGON((500000 5400000,500128 5400000,500128 5399872,500000 5399872,500000 5400000))",),
        "EPSG:32633",
    )
    run = partial(accept, sources=[tmp_path / "a.tif"], specification=tmp_path / "order.txt", coverage=area)
    first = run()
    write_layer(first, faults := tmp_path / "faults.gpkg", "faults")
    assert (first.status, read(faults, "FAULT", "SEVERITY")) == ("FAILED", [("holes", "FAILED")])
    assert first.covered_fraction == pytest.approx(1 - 16**2 / SIDE**2)
    edit(faults, DECISION="DISMISSED")
    assert run(decisions=faults).status == "PASSED"
