"""Which bands are taken for red, green and blue where a file does not say."""

from __future__ import annotations

_HYPERSPECTRAL = 17


def untagged_colours(count: int) -> list[int]:
    """The positions of red, green and blue among so many bands; empty for fewer than three."""
    if count < 3:
        return []
    if count == 3:
        return [0, 1, 2]
    # More bands than three nearly always run from blue upwards.
    return [2, 1, 0] if count < _HYPERSPECTRAL else [count // 4, count // 7, count // 20]
