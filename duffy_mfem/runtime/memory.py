"""Measures the memory that this process has used, and how much more it can have."""

import ctypes
import gc
import os
import re
import resource
from pathlib import Path

from ..errors import InputError
from . import cgroups

# The limits of `ulimit -v` and `ulimit -d`, each with the row of /proc/self/status that it limits.
_PROCESS_LIMITS = {resource.RLIMIT_AS: "VmSize:", resource.RLIMIT_DATA: "VmData:"}
# Asking the kernel would show in the time of a problem below this size.
_ALWAYS_FITS = 2**22


def _field(path: str, name: str) -> int | None:
    """Reads a value from one of the kernel's tables, in bytes."""
    try:
        found = re.search(rf"^{name}\s*(\d+)( kB)?$", Path(path).read_text(), re.MULTILINE)
    except OSError:
        return None
    return int(found[1]) * (1024 if found[2] else 1) if found else None


def resident_bytes() -> int:
    """Returns the physical memory that this process holds now."""
    return _field("/proc/self/status", "VmRSS:") or 0


def peak_bytes() -> int:
    """Returns the most physical memory that this process has held."""
    # ru_maxrss can be inherited from a larger parent process.
    peak = _field("/proc/self/status", "VmHWM:")
    return peak or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def available_bytes() -> int:
    """Returns the least free memory that the machine, the cgroups and `ulimit` leave."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    room = [_field("/proc/meminfo", "MemAvailable:") or physical, *cgroups.free_bytes()]
    for kind, row in _PROCESS_LIMITS.items():
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            room.append(limit - (_field("/proc/self/status", row) or 0))
    return min(room)


class TooLarge(InputError):
    """The problem cannot fit in memory or in 32-bit indices."""


def fits(size: float) -> bool:
    """Tells whether `size` more bytes are available."""
    return size < _ALWAYS_FITS or size <= available_bytes()


def require(size: float, what: str) -> None:
    """Raises TooLarge unless `size` bytes are available. `what` names their use in the message."""
    if fits(size):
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
