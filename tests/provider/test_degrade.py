import pytest

from tests.support.rasters import scene, write


def test_wnss_measures_what_degrade_applied(run, tmp_path):
    degraded = run(
        "degrade",
        INPUT=write(tmp_path / "a.tif", scene(512, 512)),
        BLUR_SIGMA=2,
        NOISE_SIGMA=90,
        OUTPUT="TEMPORARY_OUTPUT",
    )
    scores = run("wnss", INPUT=degraded["OUTPUT"])
    assert (scores["BLUR_SIGMA"], scores["NOISE_SIGMA"]) == pytest.approx((2.07, 90), rel=0.12)
