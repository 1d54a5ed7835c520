"""How much memory this process has used, and how much more it can have."""

import ctypes
import gc
import os
import re
import resource
from pathlib import Path

from ..errors import InputError


def _field(path: str, name: str) -> int | None:
    """A value from one of the kernel's tables, in bytes."""
    try:
        found = re.search(rf"^{name}\s*(\d+)( kB)?$", Path(path).read_text(), re.MULTILINE)
    except OSError:
        return None
    return int(found[1]) * (1024 if found[2] else 1) if found else None


def resident_bytes() -> int:
    return _field("/proc/self/status", "VmRSS:") or 0


def peak_bytes() -> int:
    # ru_maxrss can be inherited from a larger parent process.
    peak = _field("/proc/self/status", "VmHWM:")
    return peak or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def available_bytes() -> int:
    """The least that the machine, the container and `ulimit -v` leave."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    room = [_field("/proc/meminfo", "MemAvailable:") or physical]
    for limit_file in ("memory.max", "memory/memory.limit_in_bytes"):
        if limit := _field(f"/sys/fs/cgroup/{limit_file}", ""):
            room.append(limit - resident_bytes())
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        room.append(address_space - (_field("/proc/self/status", "VmSize:") or 0))
    return min(room)


class TooLarge(InputError):
    """A problem that cannot fit in memory or in 32-bit indices."""


def require(size: float, what: str) -> None:
    if size < 2**22 or size <= available_bytes():  # a small size is not worth the asking
        return
    # What earlier solves have freed may still be with the allocator.
    gc.collect()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    if size > (available := available_bytes()):
        raise TooLarge(
            f"{what} needs about {size / 2**30:.3g} GiB of memory, and "
            f"{available / 2**30:.3g} GiB is available"
        )
