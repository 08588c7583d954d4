import threading
from concurrent.futures import ThreadPoolExecutor, wait

from rsiqa_plugin.raster.scratch import has_room, scratch_file


def test_a_slow_close_holds_up_only_a_file_that_needs_its_room(tmp_path):
    owner, may_close = set(), threading.Event()
    file = scratch_file(owner, tmp_path)
    close = file.close
    file.close = lambda: (may_close.wait(30), close())
    del owner
    assert not file.closed
    assert has_room(tmp_path, -(2**60))
    with ThreadPoolExecutor() as pool:
        asked = pool.submit(has_room, tmp_path, 2**60)
        waited = wait([asked], 0.1).not_done
        may_close.set()
    assert waited and not asked.result() and file.closed
