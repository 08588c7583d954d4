"""The interface of a measure, and of the subject and the tiles that it sees. `driver.py` runs them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from .blocks import BlockCanvas, BlockGrid
from .exemption import Exemption
from .findings import Finding, View
from .numerics.arrays import Array
from .numerics.windows import Shape, Window, sum_over_blocks
from .result import Result, to_floats
from .score import Score

Value = TypeVar("Value")
Sums = dict[str, Array]


class Subject(Protocol):
    """What is scored, with the statistics of its first pass: a scene, one band, a pair or a fusion."""

    @property
    def shape(self) -> Shape: ...

    @property
    def blocks(self) -> BlockGrid: ...

    @property
    def wants_blocks(self) -> bool: ...


class shared(Generic[Value]):  # noqa: N801
    """A property of a tile that is computed once, and shared by the measures.

    Before Python 3.12, `functools.cached_property` would make the threads take turns.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute

    def __get__(self, tile: Any, owner: type) -> Value:
        value = vars(tile)[self._compute.__name__] = self._compute(tile)
        return value


class Tile:
    """One window of a subject. Its arrays hold `extent`: the window and the margin that the measures need."""

    def __init__(self, subject: Subject, window: Window, extent: Window, valid: Array | None) -> None:
        self.window = window
        self.extent = extent
        self.valid = valid
        """A plane over `extent`; None if every pixel is valid."""
        self.bounds = Window.from_shape(subject.shape)
        self._blocks = subject.blocks
        self.block_window = subject.blocks.find_blocks(window)
        """The rows and columns of the window's blocks."""
        self.edges = subject.blocks.clip_edges(window, self.block_window)
        self.sizes = np.outer(*map(np.diff, self.edges))

    def crop_valid(self, part: Window) -> Array | None:
        return None if self.valid is None else part.crop(self.valid, self.extent)

    def sum_blocks(self, values: Array, part: Window | None = None, counted: Array | None = None) -> Array:
        """Sum finite planes by block, where `counted` is true. They cover the window, or `part` of it."""
        edges = self.edges if part is None else self._blocks.clip_edges(part, self.block_window)
        return sum_over_blocks(values if counted is None else values * counted, *edges)

    def count_pixels(self, part: Window, counted: Array | None) -> Array:
        """Count by block the pixels of `part`, or only those where `counted` is true."""
        edges = self._blocks.clip_edges(part, self.block_window)
        return np.outer(*map(np.diff, edges)) if counted is None else sum_over_blocks(counted, *edges)

    @shared
    def valid_counts(self) -> Array:
        return (
            self.sizes if self.valid is None else self.count_pixels(self.window, self.crop_valid(self.window))
        )

    def mask_empty_blocks(self, scores: dict[str, Array]) -> dict[str, Array]:
        """Set the scores of the blocks that have no valid pixel to NaN."""
        return {key: np.where(self.valid_counts > 0, values, np.nan) for key, values in scores.items()}


SubjectT = TypeVar("SubjectT", bound=Subject)
TileT = TypeVar("TileT", bound=Tile)
Part = TypeVar("Part")


class Measure(Generic[SubjectT, TileT, Part]):
    """Some scores with their formula. A subclass gives `scores`, `measure`, `add` and `result`."""

    scores: ClassVar[tuple[Score, ...]]
    per_band: ClassVar[bool] = False
    """If true, each band gets a measure of its own, and each `Score` says how their results pool."""
    margin: ClassVar[int] = 0
    """The number of pixels needed on every side of a window."""

    def __init__(self, subject: SubjectT) -> None:
        self.subject = subject

    def reach(self, window: Window) -> Window:
        """Return the extent that is needed to measure a window. It may reach beyond the raster."""
        return window.grow(self.margin)

    def measure(self, tile: TileT) -> Part:
        """Return one window's contribution. This runs on any thread, so it must change no state."""
        raise NotImplementedError

    def add(self, part: Part) -> None:
        """Accumulate a window's contribution. The windows always come in the same order."""
        raise NotImplementedError

    def result(self) -> Result:
        raise NotImplementedError

    @classmethod
    def findings(cls, result: Result, view: View) -> Iterable[Finding]:
        """Return this measure's part of the verdict, from the pooled result of all the measures."""
        return ()

    @classmethod
    def notes(cls, result: Result) -> Iterable[str]:
        """Return notes for the reader, such as why a score is undefined."""
        return ()

    @classmethod
    def exemptions(cls, result: Result) -> Mapping[str, Exemption]:
        """Return the scores that do not apply to this input, and why. Other undefined ones ask for review."""
        return {}

    @classmethod
    def version(cls) -> str:
        """Changes whenever the same pixels would get other scores, so that no stale one is reused."""
        return "1"


Measures = Sequence[type[Measure[Any, Any, Any]]]


def list_scores(measures: Measures) -> tuple[Score, ...]:
    return tuple(score for measure in measures for score in measure.scores)


class WindowSums(NamedTuple):
    totals: Sums
    block_window: Window
    blocks: dict[str, Array]


class SummedMeasure(Measure[SubjectT, TileT, WindowSums]):
    """A measure whose scores follow from plain sums, alike for a block and for the whole subject.

    A subclass gives `scores`, `sums` and `formula`.
    """

    def __init__(self, subject: SubjectT) -> None:
        super().__init__(subject)
        self.totals: Sums = {}
        self.canvas = BlockCanvas(subject.blocks)

    def sums(self, tile: TileT) -> Sums:
        """Return arrays of (block row, block column, ...)."""
        raise NotImplementedError

    def formula(self, sums: Sums) -> dict[str, Array]:
        """Compute the scores from the sums of any number of blocks. Undefined is NaN."""
        raise NotImplementedError

    def measure(self, tile: TileT) -> WindowSums:
        sums = self.sums(tile)
        totals = {key: values.sum(axis=(0, 1), dtype=np.float64) for key, values in sums.items()}
        if not self.subject.wants_blocks:
            return WindowSums(totals, tile.block_window, {})
        # Scores take far less room than sums, so sums are kept only for blocks that span windows.
        return WindowSums(
            totals, tile.block_window, sums if self.subject.blocks.spans_windows else self.formula(sums)
        )

    def add(self, part: WindowSums) -> None:
        for key, values in part.totals.items():
            self.totals[key] = self.totals.get(key, 0) + values
        if self.subject.blocks.spans_windows:
            self.canvas.add(part.block_window, part.blocks)
        else:
            self.canvas.paste(part.block_window, part.blocks)

    def result(self) -> Result:
        blocks = self.canvas.planes
        if blocks and self.subject.blocks.spans_windows:
            blocks = self.formula(blocks)
        return Result(to_floats(self.formula(self.totals)), blocks=blocks)
