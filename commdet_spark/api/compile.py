"""`compile`: the kernels of every run, compiled ahead of time."""

from __future__ import annotations

import contextlib
import logging
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from commdet_spark.api.detect import detect
from commdet_spark.errors import CommdetError, InputError
from commdet_spark.kernels.support import cache, jit
from commdet_spark.options.keywords import command
from commdet_spark.options.methods import METHODS
from commdet_spark.pipeline import rehearsal
from commdet_spark.storage.location import PathLike, locate

_log = logging.getLogger("commdet_spark")


@command
def compile(*, algorithms: Sequence[str] | str | None = None, output: PathLike | None = None) -> dict[str, Any]:
    """Compile the kernels that the methods need on any graph, and keep them in the package.

    They serve every process with the same processor and the same versions of Python, numba, llvmlite and numpy,
    wherever the package is copied. Any other process compiles its own. Those in the ordinary cache are reused.

    Example:
        >>> compile(algorithms="iscd", output="kernels")["algorithms"]
        ['iscd']
    """
    names, root = list(dict.fromkeys(algorithms or METHODS)), _writable_root(output)
    before = jit.compilations()
    with tempfile.TemporaryDirectory(prefix="commdet-compile-") as temporary:
        graphs = rehearsal.Graphs(Path(temporary))
        for name in names:
            _log.info("compiling for %s", name)
            with _quietly():
                for number, options in enumerate(rehearsal.runs(name, graphs, first=name == names[0])):
                    detect(algorithm=name, output=Path(temporary, f"{name}-{number}"), **options)
                rehearsal.run_rare_paths(name, graphs)
    if not (kernels := cache.copy_kernels_in_use(root)):
        raise CommdetError(
            "No kernel could be stored. Unset NUMBA_DISABLE_JIT if it is set, and check that the disk has room; "
            "otherwise upgrade commdet-spark, or install an earlier numba."
        )
    return {
        "algorithms": names,
        "folder": os.path.join(root, str(cache.VERSION)),
        "processor": cache.processor(),
        "kernels": kernels,
        "compiled_functions": jit.compilations() - before,
    }


def _writable_root(output: PathLike | None) -> str:
    """Tried first, as the work takes minutes."""
    if output is not None and ("://" in str(output) or not str(output)):
        raise InputError(f"--output must be a folder on this machine, not {str(output)!r}.")
    root = cache.PRECOMPILED if output is None else os.path.abspath(os.path.join(locate(output).path, cache.FOLDER))
    try:
        os.makedirs(root, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError as error:
        remedy = (
            "Run the command as the user who installed the package, or give --output DIR and set NUMBA_CACHE_DIR=DIR "
            "for the runs."
            if output is None
            else "Give another --output."
        )
        raise CommdetError(f"{root}: it cannot be written ({error.strerror}). {remedy}") from error
    return root


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """The phases of a hundred tiny runs tell nobody anything."""
    level = _log.level
    _log.setLevel(max(_log.getEffectiveLevel(), logging.WARNING))
    try:
        yield
    finally:
        _log.setLevel(level)
