"""Runs tasks on a thread pool and returns their results in order, with progress and cancellation."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Optional, TypeVar, cast

import numpy as np

from .errors import Cancelled

Task = TypeVar("Task")
Output = TypeVar("Output")
Tool = TypeVar("Tool", bound=Callable[..., Any])

Progress = Callable[[float], Optional[bool]]
"""Told the share done, from 0 to 1, on the caller's thread. Returning False cancels."""

# Each thread holds a window's temporaries, and beyond this the GIL leaves little to gain.
_MAX_THREADS = 4
# How long a cancelled walk waits for its threads. One that is stuck in GDAL is then left behind.
_GRACE_SECONDS = 0.6

POLL_SECONDS = 0.2

_thread_state = threading.local()


# Once glibc has freed a block this large, it reuses freed memory up to twice that size. Until then it
# returns each window's temporaries to the system, and a tenth of the time goes on getting them back.
np.empty(31 * 2**20, np.uint8)


def count_cores() -> int:
    return (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1


def count_threads() -> int:
    return min(count_cores(), _MAX_THREADS)


@dataclass(frozen=True)
class Walk:
    """How rasters are walked. `threads` and `window` change a score only by rounding.

    Parameters
    ----------
    progress : callable, optional
        Told the share done, from 0 to 1, on the caller's thread. If it returns False, the call
        raises `Cancelled`.
    threads : int, optional
        By default one a core, up to four. `screen` and `accept` use this many cores, and by default all.
    window : int, optional
        The side of a window, in pixels. By default each tool chooses its fastest.
    """

    progress: Progress | None = None
    threads: int | None = None
    window: int | None = None


def report_progress(walk: Walk, share: float) -> None:
    if walk.progress is not None and walk.progress(share) is False:
        raise Cancelled


def scale_progress(walk: Walk, start: float, stop: float) -> Walk:
    """Return the walk with its progress mapped onto `start`..`stop` and never going back."""
    progress = walk.progress
    if progress is None:
        return walk
    furthest = 0.0

    def report_subrange(share: float) -> bool | None:
        nonlocal furthest
        furthest = max(furthest, share)
        return progress(start + (stop - start) * furthest)

    return replace(walk, progress=report_subrange)


def cancellable(tool: Tool) -> Tool:
    """Let a function's `walk` keyword also cancel the work between its walks, such as opening a raster."""

    @wraps(tool)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        if kwargs.get("walk") is None:
            return tool(*args, **kwargs)
        walk = kwargs["walk"] = scale_progress(kwargs["walk"], 0, 1)
        with _polling(lambda: report_progress(walk, 0)):
            return tool(*args, **kwargs)

    return cast(Tool, wrapper)


def run_tasks(walk: Walk, work: Callable[[Task], Output], tasks: Sequence[Task]) -> Iterator[Output]:
    """Yield `work(task)` for each task in order, with only a few results waiting at a time."""
    threads = max(walk.threads or count_threads(), 1)
    if threads == 1 and walk.progress is None:  # the caller has nothing to do meanwhile
        yield from map(work, tasks)
        return
    report_progress(walk, 0.0)
    pending: deque[Future[Output]] = deque()
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(threads, "rsiqa", watch_for_cancel, (cancelled,))
    grace = None
    try:
        for done in range(len(tasks)):
            for task in tasks[done + len(pending) : done + 2 * threads]:
                pending.append(pool.submit(work, task))
            while not wait([pending[0]], POLL_SECONDS).done:
                stop_if_cancelled()  # this may be a thread of another walk
                report_progress(walk, done / len(tasks))
            yield pending.popleft().result()
            report_progress(walk, (done + 1) / len(tasks))
    except (Cancelled, KeyboardInterrupt):
        grace = _GRACE_SECONDS
        cancelled.set()
        raise
    except Exception:
        cancelled.set()
        raise
    finally:
        running = [future for future in pending if not future.cancel()]
        pool.shutdown(wait=not wait(running, grace).not_done)


def watch_for_cancel(cancelled: threading.Event) -> None:
    """From now on, `stop_if_cancelled` raises on this thread once the event is set."""
    _thread_state.cancelled = cancelled


def stop_if_cancelled() -> None:
    """Stop a task that is under way: a window of hundreds of bands takes a second or more."""
    if hasattr(_thread_state, "cancelled") and _thread_state.cancelled.is_set():
        raise Cancelled


@contextmanager
def _polling(poll: Callable[[], None]) -> Iterator[None]:
    """Within the block, `check_while_waiting` calls `poll` on this thread. `poll` raises to cancel."""
    previous = getattr(_thread_state, "poll", None)
    _thread_state.poll = poll
    try:
        yield
    finally:
        _thread_state.poll = previous


def check_while_waiting() -> None:
    """Raise `Cancelled` if the user has cancelled, on a walk's threads or on the caller's."""
    stop_if_cancelled()
    poll = getattr(_thread_state, "poll", None)
    if poll is not None:
        poll()
