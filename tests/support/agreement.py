"""Compares everything that two runs of the tools produced."""

import numpy as np

from .rasters import read


def numbers_of(assessments, **rasters):
    pixels = {name: read(path) for name, path in rasters.items()}
    return [*(each.scores for each in assessments), *(each.blocks for each in assessments), pixels]


def assert_agree(found, expected, tolerance):
    for own, other in zip(found, expected):
        for key, values in other.items():
            pair = (np.array(each, float) for each in (own[key], values))
            np.testing.assert_allclose(*pair, rtol=tolerance, atol=tolerance, err_msg=key)
