import numpy as np
import pytest

from rsiqa_plugin.core.histogram import Histogram, histogram_of

PERCENTS = (0.5, 99.5)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.uint16, np.int32, np.int64])
def test_integer_percentiles_are_exact(dtype):
    values = np.random.default_rng(0).integers(0, 250, 5000).astype(dtype)
    assert histogram_of(values, PERCENTS).span(PERCENTS) == pytest.approx(np.percentile(values, PERCENTS))


@pytest.mark.parametrize(
    ("scale", "offset", "outlier"), [(1, 0, 0), (1e-9, 0, 0), (1, 1e9, 0), (1, 0, -1e25)]
)
def test_float_percentiles_survive_offsets_and_outliers(scale, offset, outlier):
    values = np.random.default_rng(0).normal(offset, scale, 50_000)
    values[0] += outlier
    found = histogram_of(values, PERCENTS).span(PERCENTS)
    assert found == pytest.approx(np.percentile(values, PERCENTS), abs=3e-3 * scale, rel=0)


def test_any_split_merges_to_the_same_percentiles():
    values = np.sort(np.random.default_rng(0).lognormal(size=9000).astype(np.float32))
    merged = sum((Histogram.of(part) for part in np.split(values, [1, 2, 500, 8000])), Histogram())
    assert merged.count == 9000
    assert merged.span(PERCENTS) == pytest.approx(np.percentile(values, PERCENTS), abs=2 * merged.bin_width)
