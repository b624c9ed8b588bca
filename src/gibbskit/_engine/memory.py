"""Refusing at once what cannot fit in memory."""

import contextlib
import os
import sys

from gibbskit.errors import InputError

ALWAYS_FITS = 2**26


def _linux_limits() -> list[int]:
    limits = []
    with contextlib.suppress(OSError, ValueError), open("/proc/meminfo") as lines:
        limits += [1024 * int(line.split()[1]) for line in lines if line.startswith("MemAvailable")]
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError), open(path) as file:
            limits.append(int(file.read()))
    return limits


def available_bytes() -> int:
    """Free memory where the system reports it, and otherwise all of it."""
    if sys.platform == "win32":
        import ctypes

        kilobytes = ctypes.c_ulonglong()
        found = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return 1024 * kilobytes.value if found else 2**40
    else:
        return min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *_linux_limits()])


def require_memory(needed: int, what: str, mend: str) -> None:
    if needed > ALWAYS_FITS and needed > (available := available_bytes()):
        raise InputError(
            f"{what} would take {needed / 1e9:,.1f} GB, and {available / 1e9:,.1f} GB is "
            f"available; {mend}"
        )
