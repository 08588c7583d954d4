"""Runs jobs in other processes of this machine, since on small rasters threads mostly wait for each other.

`multiprocessing` would start QGIS itself again, or run the user's script again.
"""

from __future__ import annotations

import os
import subprocess  # nosec B404
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..core.language import get_language, set_language
from ..core.walk import Walk, report_progress
from ..raster.read.environment import export_settings, find_memory_size
from .codec import from_json, to_json
from .job import Job, Outcome, ResultT

# A process takes a third of a second to start, so it must get this many jobs or this many bytes of files.
_MIN_JOBS = 8
_MIN_BYTES = 64 * 2**20
_MEMORY_PER_PROCESS = 1.5 * 2**30
_USUAL_MEMORY = 8 * 2**30
_PROGRAM = "from rsiqa_plugin.batch.workers import serve; serve()"
_TUNING = {
    # By default glibc returns large temporaries to the system, and each next one is paged in again.
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(64 * 2**20),
    # Before 1.25, numpy wraps each of its functions in another.
    "NUMPY_EXPERIMENTAL_ARRAY_FUNCTION": "0",
}
# A smaller file is done before its progress would show.
_MIN_REPORTED_BYTES = 8 * 2**20


def count_processes(jobs: Sequence[Job[ResultT]], cores: int) -> int:
    """Return how many processes the jobs are worth, or 1 for this one alone. Only files can be shared."""
    paths = [source.path for job in jobs for source in job.sources]
    if not all(os.path.isabs(path) and os.path.isfile(path) for path in paths):
        return 1
    memory = find_memory_size() or _USUAL_MEMORY
    worth = max(len(jobs) // _MIN_JOBS, _measure_files(jobs) // _MIN_BYTES)
    return max(min(cores, len(jobs), worth, int(memory / _MEMORY_PER_PROCESS)), 1)


def _measure_files(jobs: Sequence[Job[ResultT]]) -> int:
    with suppress(OSError, ValueError):
        return sum(os.path.getsize(job.source.path) for job in jobs)
    return 0


def _find_python() -> Path:
    """Return this Python's own program. Inside QGIS, `sys.executable` may be QGIS."""
    program, prefix = Path(sys.executable or ""), Path(sys.exec_prefix)
    name = f"python{sys.version_info.major}.{sys.version_info.minor}"
    candidates = [prefix / "python.exe", prefix / "bin" / name, program.parent / name]
    if program.name.lower().startswith("python"):
        return program
    return next(filter(Path.is_file, candidates), candidates[0])


class Worker:
    """A process that runs one job at a time. Each line that it writes is a share done or an outcome."""

    def __init__(self) -> None:
        """Start the process, or raise OSError."""
        self._process = subprocess.Popen(  # nosec B603
            [_find_python(), "-c", _PROGRAM],
            cwd=Path(__file__).parents[2],  # where it finds this copy of the package
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            encoding="ascii",
            env={**_TUNING, **os.environ, **export_settings(), "OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def run(self, job: Job[ResultT], walk: Walk) -> Outcome[ResultT]:
        """Return the job's outcome. If the process fails it, this one runs it: it may have more drivers."""
        try:
            print(
                to_json([job, get_language(), walk.threads, walk.window]),
                file=self._process.stdin,
                flush=True,
            )
            for line in self._process.stdout or ():
                reply: float | Outcome[ResultT] = from_json(line)
                if isinstance(reply, Outcome):
                    if not reply.error:
                        return reply
                    break
                report_progress(walk, reply)
        except (OSError, ValueError):
            self.close()  # or its next reply might be taken for the next job's
        report_progress(walk, 0)
        return job.run(walk)

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:
            pass


def serve() -> None:
    """Run the jobs that come on standard input, until it ends."""
    # Whatever a library prints must not get among the replies.
    with os.fdopen(os.dup(1), "w") as replies:
        os.dup2(2, 1)

        def reply(record: object) -> None:
            print(to_json(record), file=replies, flush=True)

        for line in sys.stdin:
            job, language, threads, window = from_json(line)
            set_language(language)
            is_large = _measure_files([job]) >= _MIN_REPORTED_BYTES
            reply(job.run(Walk(reply if is_large else None, threads, window)))
