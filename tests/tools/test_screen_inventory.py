"""Screening gives every file a row or a note."""

import gzip
import os
import shutil
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr

from rsiqa_plugin import Masking, Source, Walk, assess_wnss, screen, write_report
from rsiqa_plugin.batch.job import Job
from rsiqa_plugin.raster.inventory.filenames import is_named_as_mask
from rsiqa_plugin.raster.paths import make_absolute
from tests.support.rasters import scene, write
from tests.support.servers import range_server

SHARP = scene(128, 128, dtype=np.uint8)


class OpenJob(Job):
    def assess(self, raster, walk):
        return raster.shape, []


def index_rows(screening):
    return {row["NAME"]: row for row in screening.rows}


def has_note(screening, text):
    return sum(text in note for note in screening.notes) == 1


def write_zip(path, **members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, file in members.items():
            archive.write(file, name)
    return path


def test_archives_and_containers_give_a_row_for_each_raster(tmp_path):
    folder = tmp_path / "delivery"
    folder.mkdir()
    tile = write(tmp_path / "tile.tif", SHARP)
    for table in ("north", "south"):
        options = [f"RASTER_TABLE={table}", "APPEND_SUBDATASET=YES", "TILE_FORMAT=PNG"]
        gdal.Translate(str(folder / "two.gpkg"), tile, creationOptions=options)
    ogr.GetDriverByName("GPKG").CreateDataSource(str(folder / "parcels.gpkg")).CreateLayer("parcels")
    gdal.Translate(str(folder / "cube.nc"), write(tmp_path / "two.tif", scene(128, 128, bands=2)))
    inner = write_zip(tmp_path / "inner.zip", **{"deep.tif": tile})
    write_zip(folder / "a.zip", **{"x/1.tif": tile, "readme.txt": __file__, "inner.zip": inner})
    write_zip(folder / "papers.zip", **{"paper.txt": __file__})
    for name, mode in (("b.tar", "w"), ("c.tar.gz", "w:gz")):
        with tarfile.open(folder / name, mode) as archive:
            archive.add(tile, "./1.tif")
    (folder / "d.tif.gz").write_bytes(gzip.compress(Path(tile).read_bytes()))
    for whole, cut in (("a.zip", "cut.zip"), ("b.tar", "cut.tar"), ("two.gpkg", "cut.gpkg")):
        (folder / cut).write_bytes((folder / whole).read_bytes()[:5000])
    screening = screen(folder)
    rows = index_rows(screening)
    copies = {"a.zip/x/1.tif", "a.zip/inner.zip/deep.tif", "b.tar/1.tif", "c.tar.gz/1.tif", "d.tif.gz"}
    others = {"two.gpkg:north", "two.gpkg:south", "cube.nc:Band1", "cube.nc:Band2"}
    assert {name for name, row in rows.items() if row["VERDICT"] != "SKIPPED"} == copies | others
    assert set(rows) - copies - others == {"cut.zip", "cut.tar", "cut.gpkg"}
    assert {rows[name]["QUALITY"] for name in copies} == {assess_wnss(tile).scores["QUALITY"]}
    assert has_note(screening, "1 (parcels.gpkg)") and has_note(screening, "1 (papers.zip)")
    assert has_note(screening, "2 (a.zip/readme.txt, papers.zip/paper.txt)")
    assert screen(folder).notes[0].endswith(": 9.")
    assert set(index_rows(screen(folder, pattern="b.tar;deep*"))) == {
        "b.tar/1.tif",
        "a.zip/inner.zip/deep.tif",
        "cut.zip",
        "cut.tar",
    }
    assert len(screen(sources=[folder / "two.gpkg", folder / "a.zip", folder / "d.tif.gz"]).rows) == 5


@pytest.mark.parametrize("packed", [False, True])
def test_a_product_is_one_row_and_hides_no_other_raster(tmp_path, packed):
    name = "LC08_L1TP_008059_20191201_20200825_02_T1"
    bundle = tmp_path / "in" / name
    bundle.mkdir(parents=True)
    (bundle / f"{name}_MTL.txt").write_text('SPACECRAFT_ID = "LANDSAT_8"\nSENSOR_ID = "OLI_TIRS"\n')
    for layer in ("B2", "B3", "B4", "B10"):
        write(bundle / f"{name}_{layer}.TIF", scene(128, 128))
    write(bundle / "other.tif", SHARP)
    if packed:
        shutil.make_archive(str(bundle), "tar", bundle)
        shutil.rmtree(bundle)
    product = f"{name}.tar" if packed else name
    for pattern in ("*", "*.tif"):
        screening = screen(bundle.parent, recursive=True, pattern=pattern)
        assert (
            set(index_rows(screening)) == {product, f"{product}/other.tif"}
            and screening.counts["SKIPPED"] == 0
        )
    assert list(index_rows(screen(bundle.parent, recursive=True, pattern="*B4.TIF"))) == [
        f"{product}/{name}_B4.TIF"
    ]
    assert product in index_rows(screen(bundle.parent))


def test_links_and_spellings_make_one_row(tmp_path, monkeypatch):
    for name in ("in/real", "disk"):
        (tmp_path / name).mkdir(parents=True)
    tile = write(tmp_path / "in/real/a.tif", SHARP)
    write(tmp_path / "disk/b.tif", SHARP)
    for link, target in {"again": "in/real", "linked": "disk", "real/loop": "in", "real/0.tif": tile}.items():
        (tmp_path / "in" / link).symlink_to(tmp_path / target)
    os.link(tile, tmp_path / "in/real/hard.tif")
    monkeypatch.chdir(tmp_path)
    screening = screen("in", recursive=True, sources=["./in/real/a.tif", "in/linked/../disk/b.tif"])
    assert set(index_rows(screening)) == {"real/a.tif", "linked/b.tif"}
    assert has_note(screening, "real/loop")
    assert any(": 3 (" in note and "RECURSIVE" in note for note in screen("in", sources=[tile]).notes)


def test_an_unreadable_folder_gets_a_note(tmp_path, monkeypatch):
    write(tmp_path / "a.tif", SHARP)
    (tmp_path / "locked").mkdir()
    scandir = os.scandir

    def refuse_locked(path):  # permissions do not stop root, who may run the tests
        if str(path).endswith("locked"):
            raise PermissionError
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refuse_locked)
    assert has_note(screen(tmp_path, recursive=True), "1 (locked)")


@pytest.mark.parametrize(
    "address",
    ["{}a.nc", 'NETCDF:"{}a.nc":sst', "GPKG:{}a.nc:t", "/vsizip/{}a.nc/b.tif", "vrt://{}a.nc?bands=1"],
)
def test_a_relative_address_means_this_folder(tmp_path, monkeypatch, address):
    (tmp_path / "a.nc").touch()
    monkeypatch.chdir(tmp_path)
    assert make_absolute(Source(address.format(""))).path == address.format(f"{tmp_path}/")


def test_masks_and_class_maps_are_skipped_but_poor_imagery_is_not(tmp_path):
    def patches(count):
        return np.kron(np.random.default_rng(0).integers(1, count + 1, (16, 16)), np.ones((8, 8))).astype(
            "u1"
        )

    def palette(entry):
        table = gdal.ColorTable()
        for index in range(256):
            table.SetColorEntry(index, entry(index))
        return lambda dataset: dataset.GetRasterBand(1).SetColorTable(table)

    write(tmp_path / "a_mask.tif", SHARP)
    write(tmp_path / "b_mask.tif", patches(2))
    write(tmp_path / "c_classes.tif", patches(40))
    write(tmp_path / "clear_mask.tif", patches(1))
    write(tmp_path / "coloured.tif", SHARP, edit=palette(lambda index: (index, 255 - index, 9)))
    write(tmp_path / "five.tif", patches(5))
    write(tmp_path / "forty.tif", patches(40))
    write(tmp_path / "grey.tif", SHARP, edit=palette(lambda index: (index,) * 3))
    write(tmp_path / "dim.tif", (SHARP - SHARP.min()) // (np.ptp(SHARP) // 20))
    write(tmp_path / "collared.tif", np.pad(SHARP, ((300, 0), (300, 0))))
    outcomes = {path.stem: OpenJob(Source(str(path))).run(Walk()) for path in tmp_path.glob("*.tif")}
    assert {name for name, each in outcomes.items() if each.not_imagery} == {
        "b_mask",
        "c_classes",
        "clear_mask",
    }
    assert {name for name, each in outcomes.items() if each.unchecked} == {"five", "forty"}


def test_names_of_masks():
    masks = [
        "L8_QA_PIXEL.TIF",
        "T33_SCL_20m.jp2",
        "a_3B_udm2_clip.tif",
        "mask.png",
        'NETCDF:"a.nc":cloud_mask',
    ]
    imagery = [
        "masked.tif",
        "ortho_with_mask.tif",
        "SCL_airport.tif",
        "damask.tif",
        "masks/a.tif",
        "qatar.tif",
    ]
    assert [name for name in masks + imagery if is_named_as_mask(name, 1)] == masks
    assert is_named_as_mask("a_udm2.tif", 8) and not is_named_as_mask("external_mask.tif", 3)


def test_a_rasters_notes_reach_its_row_and_the_report(tmp_path):
    tile = write(tmp_path / "a.tif", np.stack([SHARP, 0 * SHARP + 7]))
    (note,) = assess_wnss(tile).notes
    screening = screen(tmp_path)
    write_report(screening, tmp_path / "report.html")
    assert screening.rows[0]["NOTES"] == note and note in (tmp_path / "report.html").read_text()


def test_the_mask_reaches_every_raster(tmp_path):
    tile = write(tmp_path / "a.tif", scene(256, 256))
    for rows in (64, 128):
        mask = write(tmp_path / "m.tif", (np.indices((256, 256))[0] < rows).astype("u1"))
        screening = screen(sources=[tile], masking=Masking(mask=mask))
        assert screening.rows[0]["VALID_FRACTION"] == 1 - rows / 256


def test_a_drone_frame_is_placed_by_its_exif(tmp_path):
    tags = {
        "Latitude": "(48) (30) (0)",
        "LatitudeRef": "S",
        "Longitude": "(15) (15) (0)",
        "LongitudeRef": "W",
    }
    metadata = [f"EXIF_GPS{key}={value}" for key, value in tags.items()]
    frame = write(tmp_path / "a.tif", SHARP, affine=None)
    gdal.Translate(str(tmp_path / "a.jpg"), frame, metadataOptions=metadata)
    (footprint,) = screen(tmp_path, pattern="*.jpg").layers()["scores"].features
    ring = footprint.points
    assert np.mean(ring, axis=0) == pytest.approx([-15.25, -48.5], abs=1e-3)


def test_no_secret_is_shown_or_kept(tmp_path):
    write(tmp_path / "a.tif", SHARP)
    with range_server(tmp_path) as server:
        signed = server.replace("//", "//anna:opensesame@")
        sources = [f"/vsicurl/{signed}/{name}?sig=opensesame" for name in ("a.tif", "missing.tif")]
        gdal.BuildVRT(str(tmp_path / "b.vrt"), sources[:1]).FlushCache()
        screening = screen(sources=[*sources, tmp_path / "b.vrt"])
        write_report(screening, tmp_path / "report.html")
    assert (
        screening.counts["SKIPPED"] == 1
        and index_rows(screening)["a.tif"]["PATH"] == f"/vsicurl/{server}/a.tif"
    )
    kept = [tmp_path / "report.html", *Path(os.environ["XDG_CACHE_HOME"]).rglob("*.sqlite")]
    assert not any(b"opensesame" in text for text in (repr(screening).encode(), *map(Path.read_bytes, kept)))
