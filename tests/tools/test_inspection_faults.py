"""The standard specification on real faults, and on clear cases that were put into real scenes."""

import numpy as np
import pytest

from rsiqa_plugin import inspect
from tests.studies.faults import CASES, Crop
from tests.support.rasters import write
from tests.support.shared import DATA, needs_data

SCENE = DATA / "more_scenes" / "worldview3_paris_suburb.tif"
# These need a known white, which only 8-bit data has.
BYTE_ONLY_FAULTS = ("underexposed", "low_contrast", "blocking")
MISSED = pytest.mark.xfail(reason="a known miss", raises=AssertionError, strict=True)
REAL_FAULTS = [
    *(
        (f"misregistered_micasense_{site}", "band_shift")
        for site in ("orchard", "vineyard_junction", "vineyard_road")
    ),
    *((f"misregistered_sentinel2_l1b_{number}", "band_shift") for number in (0, 3, 4)),
    *((f"motion_blur_drone_seneca_{frame}", "blur") for frame in ("0507", "0517", "0601", "0611")),
    *((f"scan_gaps_landsat7_slc_off_{number}", "holes") for number in (1, 2)),
    *(
        (f"stripes_{band}", "striping")
        for band in ("hydice_band103", "hyperspectral_band195", "modis_band28", "modis_band30")
    ),
    ("overexposed_neon_granite", "overexposed"),
    ("mosaic_seam_neon_forest", "seam"),
    ("mosaic_seam_aerial_finland", "seam"),
    pytest.param("mosaic_seam_neon_shade", "seam", marks=MISSED),
    pytest.param("ortho_smear_neon_forest", "blur", marks=MISSED),
    pytest.param("soft_drone_caliterra_9368", "blur", marks=MISSED),
    pytest.param("soft_drone_caliterra_9403", "blur", marks=MISSED),
]
CONTROLS = [
    *(f"sharp_control_drone_seneca_{frame}" for frame in ("0482", "0501", "0572")),
    *(f"stripes_{band}_destriped" for band in ("hydice_band103", "modis_band28", "modis_band30")),
]


def find_faults(path, values):
    return inspect(write(path, values, options=["PHOTOMETRIC=MINISBLACK"]), preview=False).faults


@needs_data
@pytest.mark.parametrize(("fault", "variant"), CASES)
@pytest.mark.slow
def test_a_clear_case_is_named_alike_in_bytes_counts_and_reflectance(tmp_path, fault, variant):
    crop = Crop(Crop.from_file(SCENE).byte_values, np.dtype(np.uint8))
    degraded = crop.quantise(CASES[fault, variant](crop, np.random.default_rng(0)))
    named = find_faults(tmp_path / "bytes.tif", degraded)
    assert fault in named and len(named) <= 2
    if fault not in BYTE_ONLY_FAULTS:
        assert fault in find_faults(tmp_path / "counts.tif", degraded.astype(np.uint16) * 16)
        assert fault in find_faults(tmp_path / "reflectance.tif", degraded.astype(np.float32) / 600)


@needs_data
def test_that_scene_passes_as_it_is():
    assert inspect(SCENE, preview=False).status == "PASSED"


@needs_data
@pytest.mark.parametrize(("name", "fault"), REAL_FAULTS)
def test_real_faults_are_named(name, fault):
    assert fault in inspect(DATA / "defects" / f"{name}.tif", preview=False).faults


@needs_data
@pytest.mark.parametrize("name", CONTROLS)
def test_controls_are_not_accused_of_those_faults(name):
    faults = inspect(DATA / "defects" / f"{name}.tif", preview=False).faults
    assert not {"striping", "band_shift", "holes", "blur"} & set(faults)
