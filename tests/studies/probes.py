"""Generated inputs on which numpy's networks are held to PyTorch's."""

from pathlib import Path

import numpy as np


def name_probe_outputs(weights_path):
    """Return the file of PyTorch's log odds at every third cell, which has a column for each output."""
    return Path(__file__).with_name(f"{weights_path.stem}_probe.txt")


def make_cell_probe(count):
    """Return `count` planes of texture with a step, of which the last marks a corner of NoData."""
    rows, columns = np.mgrid[:80, :144]
    planes = [
        np.sin(rows * columns / (40 + 9 * plane)) / 2 + (columns > 90) - 0.5 for plane in range(count - 1)
    ]
    return (np.array([*planes, np.ones(rows.shape)]) * (rows + columns > 40)).astype(np.float32)
