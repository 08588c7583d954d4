"""The pipes to a worker and the search for its Python, with jobs that need no GDAL."""

import os
import sys
from contextlib import closing
from pathlib import Path

import pytest

from rsiqa_plugin.batch import workers
from rsiqa_plugin.batch.job import Job, Outcome
from rsiqa_plugin.core.walk import Walk
from rsiqa_plugin.raster.source import Source

pytestmark = pytest.mark.slow


def name_process(job, walk):
    if job.source.path == "fatal":
        os._exit(1)
    print("a library's remark", flush=True)
    os.write(1, b"\x1a\xff\r\n")
    walk.progress(0.5)
    return Outcome(os.getpid(), [job.source.path])


@pytest.fixture
def worker(monkeypatch):
    """A worker that QGIS starts, whose program is not Python."""
    setup = (
        "from tests.windows.test_workers import *; Job.run = name_process; workers._MIN_REPORTED_BYTES = 0; "
    )
    monkeypatch.setattr(workers, "_PROGRAM", setup + workers._PROGRAM)
    monkeypatch.setattr(workers, "export_settings", dict)
    monkeypatch.setattr(sys, "executable", os.fspath(Path(sys.exec_prefix, "bin", "qgis-bin.exe")))
    monkeypatch.setattr(Job, "run", lambda job, walk: Outcome(os.getpid()))
    with closing(workers.Worker()) as worker:
        yield worker


def test_names_and_progress_pass_the_pipes_and_stray_output_does_not(worker):
    shares = []
    walk = Walk(lambda share: shares.append(share) or True)
    paths = ["C:\\影像\\é a.tif", "\x1a\r\n" * 50000]
    outcomes = [worker.run(Job(Source(path)), walk) for path in paths]
    assert [outcome.notes for outcome in outcomes] == [[path] for path in paths]
    assert outcomes[0].result == outcomes[1].result != os.getpid()
    assert shares == [0.5, 0.5]


def test_the_jobs_of_a_worker_that_died_run_here(worker):
    walk = Walk(lambda share: True)
    paths = ["before", "fatal", "after", "later"]
    ran_here = [worker.run(Job(Source(path)), walk).result == os.getpid() for path in paths]
    assert ran_here == [False, True, True, True]
