"""A reduced picture is not shifted against its original."""

from rsiqa_plugin import assess_registration, degrade
from tests.support.rasters import scene, write


def test_a_size_that_is_no_multiple_of_the_ratio(tmp_path):
    original = write(tmp_path / "a.tif", scene(515, 515), affine=None)
    degrade(original, tmp_path / "b.tif", ratio=2)
    # Stretched over the row and the column that it lacks, it would be 0.35 of its pixels off.
    for pair in ((tmp_path / "b.tif", original), (original, tmp_path / "b.tif")):
        assert assess_registration(*pair).scores["SHIFT_PIXELS"] < 0.05
