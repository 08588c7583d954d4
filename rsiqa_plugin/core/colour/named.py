"""Turns whatever a user gave as a ramp into a `Ramp`."""

from __future__ import annotations

import os

from .ramp import Ramp
from .stylefile import read_ramp


def find_ramp(ramp: Ramp | str | os.PathLike[str]) -> Ramp:
    """A `Ramp` as it is, a style or colour-map file, or a scientific ramp's name such as "jet_r"."""
    return ramp if isinstance(ramp, Ramp) else read_ramp(ramp)
