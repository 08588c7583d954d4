"""The ways in which real scenes lose pixels. True is valid."""

import numpy as np


def holes(shape, share=0.005, seed=0):
    return np.random.default_rng(seed).random(shape) >= share


def scan_gaps(shape):
    """Landsat 7's slanted wedges, 32 rows apart, over 12 % of the scene."""
    rows, columns = np.indices(shape)
    return (rows + 0.15 * columns) % 32 >= 7.7 * columns / shape[1]


def slanted_footprint(shape):
    y, x = (np.indices(shape).T / shape - 0.5).T
    angle = np.radians(13)
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    return (np.abs(along) < 0.4) & (np.abs(across) < 0.4)
