"""Keeps the daemon small for years, by having freed memory given back to the system.

Left alone, glibc keeps a heap for each thread, and after one large array keeps all that follow. A solve or a year's
history would then leave the daemon as large as it ever was.
"""

import ctypes
from contextlib import suppress

_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8
_LARGE_BYTES = 64 * 1024


def give_back_what_is_freed() -> None:
    """Before any thread is started. With another C library this does nothing."""
    with suppress(OSError, AttributeError):
        mallopt = ctypes.CDLL("libc.so.6").mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
