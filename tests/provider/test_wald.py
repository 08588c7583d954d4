"""The model of Wald's protocol finds its ratio in any pair that can be fused."""

import shutil

import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from rsiqa_plugin import assess_reference_quality, degrade, pansharpen
from tests.support.placed import placed_pair
from tests.support.products import landsat_7


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wald")
    ms, pan = placed_pair(folder, "map", "map")
    degrade(ms, folder / "m.tif", ratio=4)
    degrade(pan, folder / "p.tif", ratio=4)
    pansharpen(folder / "m.tif", folder / "p.tif", folder / "f.tif")
    return assess_reference_quality(folder / "f.tif", ms, ratio=4)


def ergas(run, running, folder, **parameters):
    run("waldprotocol", **parameters, **{"compare:OUTPUT_TABLE": folder / "table.csv"})
    return [float(row["ERGAS"]) for row in running.features(folder / "table.csv")]


@pytest.mark.parametrize(("kinds", "ratio"), [("none none", None), ("none map", 4), ("feet map", None)])
def test_the_ratio_is_found(run, running, tmp_path, by_hand, kinds, ratio):
    ms, pan = placed_pair(tmp_path, *kinds.split())
    found = ergas(run, running, tmp_path, MS=ms, PAN=pan, RATIO=ratio)
    # Between two CRSs, the rim of so small a raster is resampled a little differently.
    slack = 0.03 if "feet" in kinds else 1e-4
    assert found == pytest.approx([row["ERGAS"] for row in by_hand.rows], rel=slack)


def test_a_pair_in_an_archive(run, running, tmp_path, by_hand):
    (tmp_path / "pair").mkdir()
    placed_pair(tmp_path / "pair", "map", "map")
    archive = shutil.make_archive(str(tmp_path / "pair"), "zip", tmp_path / "pair")
    found = ergas(run, running, tmp_path, MS=f"/vsizip/{archive}/ms.tif", PAN=f"/vsizip/{archive}/pan.tif")
    assert found == pytest.approx([row["ERGAS"] for row in by_hand.rows])


def test_a_ratio_that_the_rasters_contradict_or_lack(run, tmp_path):
    ms, pan = placed_pair(tmp_path, "none", "none")
    with pytest.raises(QgsProcessingException, match=r"RATIO is 2, but .* are 4 times"):
        run("waldprotocol", MS=ms, PAN=pan, RATIO=2)
    with pytest.raises(QgsProcessingException, match="pixels of one size"):
        run("waldprotocol", MS=pan, PAN=pan)
    with pytest.raises(QgsProcessingException, match="not both"):
        run("degrade", INPUT=ms, PAIRED_PAN=pan, PAIRED_MS=ms, OUTPUT=tmp_path / "a.tif")


def test_a_band_that_would_change_its_number(run, tmp_path):
    ms, pan = placed_pair(tmp_path, "map", "map")
    dataset = gdal.Open(ms, gdal.GA_Update)
    dataset.GetRasterBand(2).SetDescription("QA_PIXEL")
    del dataset
    with pytest.raises(QgsProcessingException, match=r"Band 3 of ms\.tif would not keep its number"):
        run("waldprotocol", MS=ms, PAN=pan, MS_BANDS="1,3")


def test_a_product_is_both_of_the_pair(run, running, tmp_path):
    product = landsat_7(tmp_path / "product")
    for bands, expected in ((None, [1, 2, 3, 4, 5, 7]), ("2,4", [2, 4])):
        table = tmp_path / f"{len(expected)}.csv"
        run("waldprotocol", MS=product, PAN=product, MS_BANDS=bands, **{"compare:OUTPUT_TABLE": table})
        rows = running.features(table)
        assert [int(row["REF_BAND"]) for row in rows] == expected
        # All its bands are one image, so the pan restores them.
        assert min(float(row["CORRELATION"]) for row in rows) > 0.95
