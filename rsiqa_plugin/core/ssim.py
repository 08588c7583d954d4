"""Structural similarity (Wang, Bovik, Sheikh and Simoncelli 2004, doi:10.1109/TIP.2003.819861).

Equal to scikit-image's with `gaussian_weights=True, use_sample_covariance=False`.
"""

from __future__ import annotations

import numpy as np

from .arrays import Array
from .filters import correlate, gaussian_taps

RADIUS = 5
K1, K2 = 0.01, 0.03
_TAPS = gaussian_taps(1.5, RADIUS)
# Beyond this many grey ranges from the mean, float32 squares would lose the local variance.
_FLOAT32_REACH = 3


def ssim_map(x: Array, y: Array, data_range: float) -> Array:
    """SSIM at every pixel of two stacks of finite planes that is at least RADIUS from their edges.

    With s = x + y and d = x - y, four filtered planes do the work of the usual five.
    """
    s, d = np.add(x, y), np.subtract(x, y)
    s_centre, d_centre = (each[..., ::8, ::8].mean(axis=(-2, -1), keepdims=True) for each in (s, d))
    s -= s_centre
    d -= d_centre
    reach = max(s.max(), -s.min(), d.max(), -d.min()) / data_range
    dtype = np.float32 if reach < _FLOAT32_REACH else np.float64
    moments = []
    for plane, centre in ((s, s_centre), (d, d_centre)):
        plane = plane.astype(dtype, copy=False)
        plane *= 1 / data_range
        mean = correlate(plane, _TAPS)
        variance = correlate(np.square(plane, out=plane), _TAPS)
        variance -= np.square(mean)
        mean += (centre / data_range).astype(dtype)
        moments.append((np.square(mean, out=mean), variance))
    (s_square, s_variance), (d_square, d_variance) = moments
    s_square += 2 * K1**2
    s_variance += 2 * K2**2
    similarity = s_square - d_square
    similarity *= s_variance - d_variance
    s_square += d_square
    s_variance += d_variance
    s_square *= s_variance
    similarity /= s_square
    return similarity
