"""Keeping freed memory in a worker, which asks for arrays of the same few sizes again and again."""

import ctypes
import platform

_M_TOP_PAD, _M_MMAP_THRESHOLD = -2, -3  # from malloc.h


def keep_freed_memory() -> None:
    """glibc would hand it back to the system after each batch, and faulting it in again can halve a fit's speed."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)  # the most that it allows
        libc.mallopt(_M_TOP_PAD, 128 << 20)
