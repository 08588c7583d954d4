"""Makes the kernel refuse writes, for any user and with nothing mounted."""

import ctypes
import resource
from contextlib import contextmanager

_CAPABILITY_VERSION, _DAC_OVERRIDE = 0x20080522, 1 << 1


@contextmanager
def full_at(size):
    """No file can grow past `size` bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@contextmanager
def read_only(folder):
    """Root would ignore the folder's mode, so this thread gives up that right meanwhile."""
    libc = ctypes.CDLL(None)
    header, rights = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION, 0), (ctypes.c_uint32 * 6)()
    assert libc.capget(header, rights) == 0
    assert libc.capset(header, (ctypes.c_uint32 * 6)(rights[0] & ~_DAC_OVERRIDE, *rights[1:])) == 0
    folder.chmod(0o555)
    try:
        yield
    finally:
        folder.chmod(0o755)
        libc.capset(header, rights)


def contents(folder):
    return {path.name: path.read_bytes() if path.is_file() else None for path in folder.rglob("*")}
