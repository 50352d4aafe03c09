"""How a command tunes the heap and the garbage collector of its own processes."""

import atexit
import contextlib
import ctypes
import functools
import gc
import mmap
import os
from typing import Any

# glibc's name for each in the environment, its number for mallopt, and the value.
HEAP_SETTINGS = (
    ("MALLOC_ARENA_MAX", -8, 1),
    ("MALLOC_MMAP_MAX_", -4, 0),
    ("MALLOC_TRIM_THRESHOLD_", -1, 1 << 30),
    ("MALLOC_TOP_PAD_", -2, 1 << 24),
)
HUGE_HEAP_BYTES = 900 << 20


class _HeapFigures(ctypes.Structure):
    _fields_ = [("before", ctypes.c_size_t * 8), ("free", ctypes.c_size_t), ("after", ctypes.c_size_t)]


@functools.cache
def _glibc() -> Any:
    with contextlib.suppress(OSError, AttributeError, TypeError):
        library = ctypes.CDLL(None)
        library.mallinfo2.restype = _HeapFigures
        return library
    return None


def return_freed_memory() -> None:
    """The heap keeps what was freed. Give it back once there is so much that the new page faults are worth it.

    To count what is free walks the whole heap, which is slow in a caller's process with its many small objects.
    """
    if is_tuned() and (library := _glibc()) and library.mallinfo2().free > 1 << 30:
        library.malloc_trim(0)


def is_tuned() -> bool:
    return tune_process.cache_info().currsize > 0


@functools.cache
def tune_process() -> None:
    """What a command may do to its own processes, and a library may not do to its caller's."""
    _reuse_freed_memory()
    # Walking numba's objects for cycles, while it loads and again at exit, takes a quarter of a small run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # A JVM that we start only hands out tasks. Its optimising compiler would take a core from the workers for nothing.
    os.environ.setdefault("SPARK_SUBMIT_OPTS", "-XX:TieredStopAtLevel=1")


def _reuse_freed_memory() -> None:
    """Have all threads share one heap that keeps large arrays too. A fresh page costs more than the work done on it."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if library := _glibc():
        for _, number, value in HEAP_SETTINGS:
            library.mallopt(number, value)
        _ask_for_huge_pages(library)


def _ask_for_huge_pages(library: Any) -> None:
    """numpy does so for its large arrays, in vain where Arrow or numba have used that part of the heap before."""
    try:
        import resource
    except ImportError:
        return
    if not hasattr(mmap, "MADV_HUGEPAGE") or resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        return
    library.malloc.restype, library.free.argtypes = ctypes.c_void_p, [ctypes.c_void_p]
    # Address space only: a page costs memory once it is written. It is less than the heap keeps when it is freed.
    if start := library.malloc(HUGE_HEAP_BYTES):
        page = start - start % mmap.PAGESIZE
        library.madvise(ctypes.c_void_p(page), ctypes.c_size_t(HUGE_HEAP_BYTES), mmap.MADV_HUGEPAGE)
        library.free(start)
