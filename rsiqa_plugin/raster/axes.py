"""Which axes of a bare array are its images (N), bands (C), rows (H) and columns (W)."""

from __future__ import annotations

from typing import NamedTuple

_FEW_BANDS = 16
# Imaging spectrometers have up to about 430 bands.
_MOST_BANDS = 500


class StoredArray(NamedTuple):
    name: str
    shape: tuple[int, ...]
    """As the program that wrote it shows it."""
    from_matlab: bool = False

    @property
    def is_image(self) -> bool:
        return sum(side > 1 for side in self.shape) >= 2

    @property
    def size(self) -> str:
        return " x ".join(map(str, self.shape))

    @property
    def axes(self) -> str:
        """The likeliest order, such as "NCHW". Nothing in such a file states it."""
        shape = self.shape
        if len(shape) == 2:
            return "HW"
        if len(shape) == 3:
            return _matlab_cube(*shape) if self.from_matlab else _cube(*shape)
        more = "N" * (len(shape) - 4)

        def large_and_square(axes: str) -> float:
            short, long = sorted(shape[axes.index(axis)] for axis in "HW")
            return short * short / max(long, 1)

        return max((more + "NCHW", more + "NHWC", "HWCN" + more), key=large_and_square)


def image_order(axes: str) -> list[int]:
    """The transposition that puts the axes as images, bands, rows and columns."""
    return sorted(range(len(axes)), key=lambda axis: "NCHW".index(axes[axis]))


def _cube(first: int, second: int, third: int) -> str:
    """Bands come first, as GDAL takes them, unless that would make an unlikely image."""
    if second == third or (first <= _FEW_BANDS and first <= third):
        return "CHW"
    narrow = third < min(first, second) and (2 * third < min(first, second) or first > _MOST_BANDS)
    if first == second or third <= _FEW_BANDS or narrow:
        return "HWC"
    return "HCW" if first == third and 2 * second < first else "CHW"


def _matlab_cube(first: int, second: int, third: int) -> str:
    """MATLAB's images have their bands last."""
    return "CHW" if first != second == third or (first <= _FEW_BANDS and first < third) else "HWC"
