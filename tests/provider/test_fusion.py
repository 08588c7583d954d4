"""The fusion tools and the shipped models in real QGIS."""

import csv

import pytest
from qgis.core import QgsApplication

from rsiqa_plugin import assess_reference_quality, degrade, pansharpen
from tests.support.rasters import named_bands, pan_pair, read


def table(path):
    with open(path, encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_the_truth_beats_upsampling_and_is_the_best_layer(run, tmp_path):
    ms, pan, truth = pan_pair(tmp_path)
    upsampled = run("pansharpen", MS=ms, PAN=pan, METHOD=9, OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"]
    outputs = dict.fromkeys(
        ("OUTPUT_RASTER", "OUTPUT_SCORES", "OUTPUT_TABLE", "OUTPUT_HTML", "OUTPUT_BEST"), "TEMPORARY_OUTPUT"
    )
    results = run("fusionquality", FUSED=[upsampled, truth], MS=ms, PAN=pan, **outputs)
    assert results["BEST"] == truth and (read(results["OUTPUT_BEST"]) == read(truth)).all()
    assert [row["NAME"] for row in results["OUTPUT_TABLE"].getFeatures()] == ["truth.tif", "Plain upsampling"]
    blocks = named_bands(results["OUTPUT_RASTER"])
    assert blocks["SPECTRAL_1"].min() > 0.999 and (blocks["IQ"] == blocks["IQ_2"]).all()


@pytest.mark.parametrize("name", ["comparepansharpening", "waldprotocol"])
def test_the_models_are_valid(plugin, name):
    model = QgsApplication.processingRegistry().createAlgorithmById(f"rsiqa:{name}")
    assert model.validate() == (True, []) and len(model.destinationParameterDefinitions()) == 3


def test_comparing_methods_through_qgis_process(qgis_process, tmp_path):
    ms, pan, _ = pan_pair(tmp_path)
    outputs = {
        "rank:OUTPUT_TABLE": tmp_path / "a.csv",
        "rank:OUTPUT_HTML": tmp_path / "a.html",
        "rank:OUTPUT_BEST": tmp_path / "a.tif",
    }
    qgis_process.run("rsiqa:comparepansharpening", {"MS": ms, "PAN": pan, **outputs})
    names = [row["NAME"] for row in table(tmp_path / "a.csv")]
    assert len(set(names)) == 10 and names[0] != "Plain upsampling"
    assert f"{names[0]} wins" in (tmp_path / "a.html").read_text() and read(tmp_path / "a.tif").shape == (
        4,
        240,
        240,
    )


def test_walds_protocol_through_qgis_process(qgis_process, tmp_path):
    ms, pan, _ = pan_pair(tmp_path, side=480)
    outputs = {"compare:OUTPUT_TABLE": tmp_path / "a.csv"}
    qgis_process.run("rsiqa:waldprotocol", {"MS": ms, "PAN": pan, "MS_BANDS": [1, 2, 3], **outputs})
    for source, name in ((ms, "m.tif"), (pan, "p.tif")):
        degrade(source, tmp_path / name, ratio=4)
    pansharpen(tmp_path / "m.tif", tmp_path / "p.tif", tmp_path / "f.tif", bands=[1, 2, 3])
    by_hand = assess_reference_quality(tmp_path / "f.tif", ms, reference_bands=[1, 2, 3], ratio=4).rows
    assert [float(row["ERGAS"]) for row in table(tmp_path / "a.csv")] == pytest.approx(
        [row["ERGAS"] for row in by_hand]
    )
