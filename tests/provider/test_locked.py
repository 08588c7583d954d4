"""A GeoPackage whose database another program has locked. `tests/windows` has the files that are held."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest
from osgeo import ogr
from qgis.core import QgsProcessingException, QgsVectorLayer

from rsiqa_plugin import RsiqaError
from rsiqa_plugin.raster.staging import Staging
from tests.support.rasters import scene, write

HOLD = """
import sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
database.execute(sys.argv[2])
database.execute("SELECT * FROM gpkg_contents").fetchall()
print(flush=True)
sys.stdin.read()
"""


@contextmanager
def locked(path, how="BEGIN IMMEDIATE"):
    command = [sys.executable, "-c", HOLD, path, how]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.readline()
        yield


def make(path, table):
    ogr.GetDriverByName("GPKG").CreateDataSource(str(path)).CreateLayer(table, geom_type=ogr.wkbPoint)


def tables(path):
    dataset = ogr.Open(str(path))
    return [layer.GetName() for layer in dataset]


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.setenv("SQLITE_BUSY_TIMEOUT", "20")
    make(tmp_path / "p.gpkg", "roads")
    return tmp_path / "p.gpkg"


@pytest.mark.parametrize("how", ["BEGIN", "BEGIN IMMEDIATE", "BEGIN EXCLUSIVE"])
def test_it_is_refused_before_the_work(package, how):
    with locked(package, how), pytest.raises(RsiqaError, match=r"p\.gpkg is in use; remove its layer"):
        Staging().layer_for(str(package), "scores", "OUTPUT_SCORES")


@pytest.mark.parametrize("how", ["BEGIN", "BEGIN IMMEDIATE", "BEGIN EXCLUSIVE"])
def test_a_lock_during_the_work_loses_nothing(package, how):
    with ExitStack() as later, pytest.raises(RsiqaError, match="results are in"), Staging() as staging:
        make(*staging.layer_for(str(package), "scores", "OUTPUT_SCORES"))
        later.enter_context(locked(package, how))
    assert tables(package) == ["roads"]
    assert tables(package.parent / "rsiqa-results-1" / "p.gpkg") == ["scores"]


def test_being_loaded_is_no_lock(run, package):
    image = write(package.parent / "a.tif", scene(64, 64))
    with locked(package), pytest.raises(QgsProcessingException, match="remove its layer"):
        run("wnss", INPUT=image, OUTPUT_SCORES=str(package))
    loaded = QgsVectorLayer(str(package))
    assert loaded.isValid() and not list(loaded.getFeatures())
    run("wnss", INPUT=image, OUTPUT_SCORES=str(package))
    assert {"roads", "p"} <= set(tables(package))
