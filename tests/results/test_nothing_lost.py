"""No output replaces what belongs to the user."""

import json
import zipfile
from pathlib import Path

import pytest
from osgeo import gdal, ogr

from rsiqa_plugin import Masking, assess_wnss
from rsiqa_plugin.core.result import Feature, VectorLayer
from rsiqa_plugin.raster.write.columns import check_no_added_columns
from rsiqa_plugin.raster.write.staging import Staging
from rsiqa_plugin.raster.write.vector import write_vector
from rsiqa_plugin.results.export import write_layer, write_report
from tests.raster.test_staging import raises_write_error
from tests.support.disks import contents
from tests.support.rasters import box, scene, write

SCHEMAS = json.loads((Path(__file__).parents[1] / "released/format2/interface.json").read_text())["schemas"]


@pytest.fixture(scope="module")
def assessment(tmp_path_factory):
    return assess_wnss(write(tmp_path_factory.mktemp("input") / "a.tif", scene(128, 128)), block_size=64)


@pytest.mark.parametrize("column", ["my_note", "NOTES"])
@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson", "csv", "xlsx", "ods", "sqlite", "tab"])
def test_an_added_column_is_never_erased(assessment, tmp_path, extension, column):
    path = tmp_path / f"a.{extension}"
    for _ in range(2):
        write_layer(assessment, path)
    dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
    layer = dataset.GetLayer(0)
    layer.CreateField(ogr.FieldDefn(column))
    feature = layer.GetNextFeature()
    feature[column] = "seen"
    layer.SetFeature(feature)
    del feature, layer, dataset
    before = contents(tmp_path)
    with raises_write_error("added_columns", match=f"(?i){column}"):
        write_layer(assessment, path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("extension", ["csv", "dbf"])
@pytest.mark.parametrize("tool", SCHEMAS)
def test_every_released_column_is_known(tmp_path, tool, extension):
    for output in SCHEMAS[tool].keys() - {"OUTPUT_RASTER"}:
        names = [field.partition(":")[0] for field in SCHEMAS[tool][output]]
        path = str(tmp_path / f"{output}.{extension}")
        write_vector(path, VectorLayer(dict.fromkeys([*names, "MY_NOTE"], float), []))
        with raises_write_error("added_columns", match=r"\(MY_NOTE\)"):
            check_no_added_columns(path)


@pytest.mark.parametrize(
    ("output", "others"),
    [
        ("b.shp", ["b.prj"]),
        ("b.shp", ["b.dbf"]),
        ("b.shp", ["b.ASC"]),
        ("b.shp", ["b.shp", "b.prj", "b.png", "b.pgw"]),
        ("b.tab", ["b.dat"]),
        ("b.gml", ["b.xsd"]),
        ("b.tif.vat.dbf", ["b.tif.vat.dbf"]),
    ],
)
def test_a_part_of_other_data_is_refused(tmp_path, output, others):
    for name in others:
        (tmp_path / name).write_text("mine")
    with raises_write_error("shared_part", output), Staging() as staging:
        staging.stage_file(tmp_path / output)


def test_only_an_equal_file_may_exist_already(tmp_path):
    def write_once(text):
        with Staging() as staging:
            Path(staging.stage_file(tmp_path / "a.txt")).write_text(text)
            staging.keep_existing(str(tmp_path / "a.txt"))

    write_once("one")
    write_once("one")
    with raises_write_error("would_replace_file"):
        write_once("two")
    assert (tmp_path / "a.txt").read_text() == "one"


def test_a_report_is_html(assessment, tmp_path):
    with raises_write_error("unsupported_format", "x.pdf"):
        write_report(assessment, tmp_path / "x.pdf")
    assert not list(tmp_path.iterdir())


def test_names_and_values_are_no_formulas(tmp_path):
    texts = ["=1+2", "of:=1+2"]
    layer = VectorLayer(dict.fromkeys(texts, str), [Feature(dict(zip(texts, texts)))])
    for extension in ("csv", "ods", "xlsx"):
        write_vector(str(tmp_path / f"a.{extension}"), layer)
    assert (tmp_path / "a.csv").read_text().split() == ["'=1+2,of:=1+2"] * 2
    with zipfile.ZipFile(tmp_path / "a.ods") as ods, zipfile.ZipFile(tmp_path / "a.xlsx") as xlsx:
        assert b"table:formula" not in ods.read("content.xml")
        assert b"<f>" not in xlsx.read("xl/worksheets/sheet1.xml")


def test_a_layer_of_a_geopackage_can_be_named(assessment, tmp_path):
    write_layer(assessment, f"{tmp_path / 'site.gpkg'}|layername=blocks")
    assert [path.name for path in tmp_path.iterdir()] == ["site.gpkg"]
    package = ogr.Open(str(tmp_path / "site.gpkg"))
    assert package.GetLayerByName("blocks").GetFeatureCount() == 4


def test_the_file_of_the_area_is_never_replaced(tmp_path):
    area = tmp_path / "area.csv"
    area.write_text(f'WKT,name\n"{box(0, 0, 100, 100)}",field\n')
    result = assess_wnss(write(tmp_path / "a.tif", scene(128, 128)), masking=Masking(area), preview=False)
    with raises_write_error("output_is_input"):
        write_layer(result, area)
