"""Products, and addresses that hold secrets, as raster parameters."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsApplication, QgsAuthMethodConfig, QgsProcessingException, QgsProject, QgsRasterLayer

from tests.support.guarded import USER, WORD, guarded_server
from tests.support.rasters import pan_pair, scene, write
from tests.support.shared import DATA, needs_data


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    ms, pan, truth = pan_pair(folder)
    for name in ("credential", "authcfg"):
        shutil.copy(truth, folder / f"by_{name}.tif")
    with guarded_server(folder) as address:
        yield {"MS": ms, "PAN": pan}, f"/vsicurl/{address}"


def stored_login():
    manager, login = QgsApplication.authManager(), QgsAuthMethodConfig("Basic")
    assert manager.setMasterPassword("of the tests' own profile", True)
    login.setName(USER)
    login.setConfigMap({"username": USER, "password": WORD})
    assert manager.storeAuthenticationConfig(login)[0]
    return login.id()


@pytest.mark.parametrize("kind", ["credential", "authcfg"])
def test_a_guarded_raster_opens_and_its_secret_stays_in(run, running, served, tmp_path, kind):
    inputs, server = served
    ending = (
        f" authcfg='{stored_login()}'"
        if kind == "authcfg"
        else f"|credential:GDAL_HTTP_USERPWD={USER}:{WORD}"
    )
    address = f"{server}/by_{kind}.tif{ending}"
    outputs = {"OUTPUT_HTML": tmp_path / "a.html", "OUTPUT_TABLE": tmp_path / "a.csv"}
    for value in (address, QgsProject.instance().addMapLayer(QgsRasterLayer(address, Path(address).name))):
        if isinstance(value, str) or value.isValid():
            log = running.Log()
            found = run("fusionquality", log, FUSED=[value], **inputs, **outputs)
            assert found["IQ"] > 0
            said = [
                log.text,
                str(found),
                found["BEST"].name(),
                *(path.read_text() for path in outputs.values()),
            ]
            assert WORD not in "".join(said)


def test_a_refusal_keeps_the_secret_too(run, served):
    with pytest.raises(QgsProcessingException, match=r"none\.tif") as error:
        run("wnss", INPUT=f"{served[1]}/none.tif|credential:GDAL_HTTP_USERPWD={USER}:{WORD}")
    assert WORD not in str(error.value)


@needs_data
def test_a_product_by_its_folder_its_header_or_its_archive(run, running, tmp_path):
    (folder,) = (DATA / "products").glob("LC08*")
    archive = shutil.make_archive(str(tmp_path / folder.name), "tar", folder)
    for path in (folder, *folder.glob("*_MTL.txt"), archive):
        table = run("wnss", INPUT=path, BANDS="2,4", OUTPUT_TABLE="memory:")["OUTPUT_TABLE"]
        assert [row["BAND"] for row in running.features(table)] == [2, 4]
    with pytest.raises(QgsProcessingException, match="pixels of one size"):
        run("waldprotocol", MS=folder, PAN=next(folder.glob("*_B4.TIF")))


def test_a_mask_reaches_the_tool(run, tmp_path):
    values = scene(128, 128)
    mask = np.zeros_like(values)
    mask[:32] = 1
    found = run("wnss", INPUT=write(tmp_path / "a.tif", values), MASK=write(tmp_path / "mask.tif", mask))
    assert found["VALID_FRACTION"] == 0.75
