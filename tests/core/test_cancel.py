import numpy as np
import pytest

import rsiqa_plugin as rsiqa
from tests.support.cancelling import stops_when_cancelled

BANDS = np.random.default_rng(0).random((4, 64, 64))
SCORERS = {
    "reference": lambda: rsiqa.reference_quality(BANDS, BANDS),
    "fusion": lambda: rsiqa.fusion_quality([BANDS], BANDS[:, ::4, ::4], BANDS[0]),
}


@pytest.mark.parametrize("scorer", SCORERS.values(), ids=SCORERS)
def test_cancel_stops_a_window_under_way_and_no_other_thread(scorer):
    assert stops_when_cancelled(scorer)
    assert scorer().scores["VALID_FRACTION"] == 1
