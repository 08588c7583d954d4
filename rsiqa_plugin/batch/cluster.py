"""Runs jobs on a Dask cluster.

Only strings and standard-library callables are sent. So the scheduler needs nothing of ours, and
the workers may know this package by another name than QGIS does.
"""

from __future__ import annotations

import pkgutil
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import closing
from operator import methodcaller
from typing import Any, TypeVar

from ..core.errors import ParameterError
from ..core.language import get_language, tr
from ..core.walk import POLL_SECONDS, Walk, report_progress
from ..raster.open.calls import run_task
from ..raster.source import public_address
from ..version import VERSION
from .codec import PACKAGE, from_json, to_json
from .job import Job, Outcome, ResultT

T = TypeVar("T")

_REPLY_SECONDS = 5
_FIRST_WORKER_SECONDS = 10
_NO_WORKER_SECONDS = 30
# A worker sends a heartbeat every few seconds, however long its job takes.
_FROZEN_SECONDS = 30
_CLOSING_SECONDS = 1
_CHECK_SECONDS = 1
_MAX_PENDING_JOBS = 256


def run_on_cluster(
    address: str, jobs: Sequence[Job[ResultT]], walk: Walk
) -> Iterator[tuple[int, Outcome[ResultT]]]:
    """Yield each job's index and outcome as they finish. Dask reruns the jobs of a worker that dies."""
    with closing(_Cluster(address, walk)) as cluster:
        function = cluster.resolve_worker_function()
        submitted = 0
        pending: dict[str, int] = {}
        for done in range(len(jobs)):
            cluster.progress = done / len(jobs)
            while submitted < len(jobs) and len(pending) < _MAX_PENDING_JOBS * max(
                cluster.worker_count // 8, 1
            ):
                call = methodcaller("__call__", to_json(jobs[submitted]), get_language())
                future = cluster.submit(call, function)
                pending[future.key] = submitted
                submitted += 1
            future = cluster.wait_for_next()
            index = pending.pop(future.key)
            reply = cluster.fetch(future)
            error = reply.exception()
            yield index, jobs[index].describe_failure(error) if error else from_json(reply.result())


def _run_in_background(call: Callable[[], T]) -> Future[T]:
    """Run a call on a daemon thread, since any call into Dask may block for ever."""
    future: Future[T] = Future()
    threading.Thread(target=run_task, args=(call, future), daemon=True).start()
    return future


def _make_unreachable_error(address: str) -> ParameterError:
    return ParameterError(
        tr(
            "The Dask scheduler at {address} does not answer; "
            "check that it is running there, or leave SCHEDULER empty to score on this machine.",
            address=public_address(address),
        ),
        cause="scheduler_unreachable",
        name="SCHEDULER",
    )


class _Cluster:
    """A connection whose every wait obeys cancel, and ends if the scheduler or the workers fall silent."""

    def __init__(self, address: str, walk: Walk) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ParameterError(
                tr("SCHEDULER needs Dask distributed in this Python; install it, or leave SCHEDULER empty."),
                cause="missing_library",
                name="SCHEDULER",
            ) from None
        self.progress = 0.0
        self.worker_count = 0
        self._address = address
        self._walk = walk
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._futures: dict[str, Any] = {}
        self._heartbeats: dict[str, tuple[float, float]] = {}
        """For each worker: its last heartbeat by the scheduler's clock, and when we saw it by ours."""
        self._client = self._call_with_timeout(
            lambda: Client(address, timeout=_REPLY_SECONDS, set_as_default=False)
        )
        self._check_at = 0.0
        self._give_up_at = time.monotonic() + _FIRST_WORKER_SECONDS

    def close(self) -> None:
        wait([_run_in_background(self._client.close)], _CLOSING_SECONDS)

    def _call_with_timeout(self, call: Callable[[], Any]) -> Any:
        """Call the scheduler. A port that accepts and then stays silent can outlast Dask's own timeout."""
        reply = _run_in_background(call)
        deadline = time.monotonic() + _REPLY_SECONDS + 1
        while not wait([reply], POLL_SECONDS).done and time.monotonic() < deadline:
            report_progress(self._walk, self.progress)
        if not reply.done() or reply.exception():
            raise _make_unreachable_error(self._address)
        return reply.result()

    def _query_scheduler(self, method: str, **arguments: Any) -> Any:
        return self._call_with_timeout(
            lambda: self._client.sync(getattr(self._client.scheduler, method), **arguments)
        )

    def submit(self, function: Any, argument: Any) -> Any:
        if self._client.status != "running":
            raise _make_unreachable_error(self._address)
        future = self._client.submit(function, argument, pure=False)
        self._futures[future.key] = future
        future.add_done_callback(self._finished.put)
        return future

    def wait_for_next(self) -> Any:
        while True:
            self._monitor()
            try:
                future = self._finished.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            self._check_connected(future)
            return future

    def fetch(self, future: Any) -> Future[Any]:
        """Fetch a finished job's result from its worker, which may freeze or die meanwhile."""
        result = _run_in_background(future.result)
        while not wait([result], POLL_SECONDS).done:
            self._monitor()
        self._check_connected(future)
        del self._futures[future.key]
        return result

    def _check_connected(self, future: Any) -> None:
        if future.cancelled() or self._client.status != "running":
            raise _make_unreachable_error(self._address)

    def _monitor(self) -> None:
        """Report progress, and raise if the workers are gone or one has frozen on our work."""
        report_progress(self._walk, self.progress)
        if time.monotonic() < self._check_at:
            return
        workers = self._query_scheduler("identity")["workers"]
        now = time.monotonic()
        self._check_at = now + _CHECK_SECONDS
        self.worker_count = len(workers)
        if workers:
            self._give_up_at = now + _NO_WORKER_SECONDS
        elif now > self._give_up_at:
            raise ParameterError(
                tr(
                    "The Dask scheduler at {address} has no workers; start some with 'dask worker'.",
                    address=public_address(self._address),
                ),
                cause="no_workers",
                name="SCHEDULER",
            )
        for worker, info in workers.items():
            heartbeat, seen_at = self._heartbeats.get(worker, (None, now))
            if heartbeat != info["last_seen"]:
                self._heartbeats[worker] = info["last_seen"], now
            elif now - seen_at > _FROZEN_SECONDS and self._has_our_jobs(worker):
                raise ParameterError(
                    tr(
                        "The Dask worker at {address} has not answered for {seconds} seconds; "
                        "restart or stop it, and run again to resume.",
                        address=worker,
                        seconds=_FROZEN_SECONDS,
                    ),
                    cause="worker_frozen",
                    name="SCHEDULER",
                )

    def _has_our_jobs(self, worker: str) -> bool:
        keys = [
            key
            for method in ("processing", "has_what")
            for key in self._query_scheduler(method).get(worker, ())
        ]
        return any(key in self._futures for key in keys if isinstance(key, str))

    def _resolve_name(self, name: str) -> Any:
        self.submit(pkgutil.resolve_name, name)
        return self.wait_for_next()

    def resolve_worker_function(self) -> Any:
        """Return a future of the workers' own `run_on_worker`, if they have this release."""
        for package in dict.fromkeys(("rsiqa_plugin", PACKAGE)):
            version = self.fetch(self._resolve_name(f"{package}.version:VERSION"))
            if not version.exception() and version.result() == VERSION:
                function = self._resolve_name(f"{package}.batch.job:run_on_worker")
                if function.status != "error":
                    return function
        raise ParameterError(
            tr(
                "The Dask workers lack rsiqa_plugin {version} or GDAL; install both on each of them.",
                version=VERSION,
            ),
            cause="worker_version",
            name="SCHEDULER",
        )
