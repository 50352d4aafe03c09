"""The Python process in which Spark runs one task after another."""

import contextlib
import gc
import os
import socket
import stat
import sys
import zipimport
from collections.abc import Iterator

from commdet_spark.engines import tuning


@contextlib.contextmanager
def serving(tune: bool = False) -> Iterator[None]:
    """Wraps the work of one Spark task. Only a command may `tune`, as the workers of a session are its owner's."""
    if tune:
        tuning.tune_process()
    _acknowledge_at_once()
    yield
    tuning.return_freed_memory()
    _shorten_the_next_start()


def compilations() -> int:
    jit = sys.modules.get("commdet_spark.kernels.support.jit")
    return jit.compilations() if jit else 0


def _acknowledge_at_once() -> None:
    """By Nagle's rule the JVM holds a task's rows back until its first message is acknowledged, which Linux delays.

    That is 40 ms, or most of a small task. Spark does not hand out its socket, which is among a worker's first files.
    """
    for descriptor in range(3, 16) if sys.platform == "linux" else ():
        with contextlib.suppress(OSError):
            if stat.S_ISSOCK(os.fstat(descriptor).st_mode):  # of any other file, `fromfd` would leave a copy open
                with socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM) as own:
                    own.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    own.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


def _shorten_the_next_start() -> None:
    """Between tasks Spark's worker collects garbage and refreshes its importers, which takes longer than a light pass.

    The collector would walk all of numba's objects, and each cached zip importer would read its archive's directory
    again. Python makes a new importer when it needs one.
    """
    global _modules_frozen
    if len(sys.modules) > _modules_frozen:
        _modules_frozen = len(sys.modules)
        gc.freeze()
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimport.zipimporter):
            del sys.path_importer_cache[path]


_modules_frozen = 0
