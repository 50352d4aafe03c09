"""Compiled kernels on disk, under a digest of the source of all of them.

numba's own cache looks only at a kernel's own file, and so runs the old code of a helper that has changed. It is also
tied to the package's path, and fails where there is no home. This one has a file for each kernel, signature and
processor, in a folder for each version of the source. `commdet compile` copies such files into the package itself.

It plugs into private parts of numba. Where a release has changed them, each process compiles for itself.
"""

import contextlib
import functools
import glob
import hashlib
import logging
import os
import pickle
import shutil
import stat
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np

FOLDER = "commdet-kernels"
VERSIONS_KEPT = 4  # several installations may share a place
NUMBA_IS_TRIED = numba.version_info.short <= (0, 68)
_KERNELS = os.path.dirname(os.path.dirname(__file__))
_PACKAGE = "commdet_spark.kernels."
_ALSO_IMPORTED = ("arrays.py", "stopping.py")  # by kernels, from the top of the package
_CHECKSUM_BYTES = 32
_LOADER: Any = __spec__.loader  # reads the package's files, also from a zip
_log = logging.getLogger("commdet_spark")


def _sources() -> dict[str, bytes]:
    """By path within the package, whether that is a folder or in a zip."""
    package = os.path.dirname(_KERNELS)
    if archive := getattr(_LOADER, "archive", None):
        inner = os.path.relpath(package, archive).replace(os.sep, "/") + "/"
        with zipfile.ZipFile(archive) as zipped:
            names = [name.removeprefix(inner) for name in zipped.namelist() if name.startswith(f"{inner}kernels/")]
            return {name: zipped.read(inner + name) for name in (*names, *_ALSO_IMPORTED) if name.endswith(".py")}
    sources = {}
    names = [name.replace(os.sep, "/") for name in glob.glob("kernels/**/*.py", root_dir=package, recursive=True)]
    for name in (*names, *_ALSO_IMPORTED):
        with open(os.path.join(package, name), "rb", buffering=0) as file:
            sources[name] = file.read()
    return sources


def _version() -> str | None:
    """None if the source cannot be read, and so nothing can be cached safely."""
    try:
        sources = _sources()
    except (OSError, KeyError, zipfile.BadZipFile):
        return None
    versions = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
    digest = hashlib.sha256(repr(versions).encode())
    for name, source in sorted(sources.items()):
        digest.update(f"\0{name}\0{len(source)}\0".encode() + source)
    return digest.hexdigest()[:24]


VERSION = _version()  # taken now, as the files may be upgraded under a running process
_BESIDE_THE_SOURCE = os.path.join(_KERNELS, "__pycache__", FOLDER)
PRECOMPILED = os.path.join(_KERNELS, "precompiled")
_in_use: set[str] = set()  # the names of the files that this process has read or written


def processor() -> str:
    """The name of the one that kernels are compiled for."""
    return str(getattr(numba.config, "CPU_NAME", None) or llvmlite.binding.get_host_cpu_name())


def _chosen_place() -> str:
    return getattr(numba.config, "CACHE_DIR", "")


def _places() -> Iterator[str]:
    if chosen := _chosen_place():
        yield os.path.abspath(os.path.join(chosen, FOLDER))
    yield _BESIDE_THE_SOURCE
    in_the_home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(in_the_home):  # "~" stays if there is none
        yield os.path.join(in_the_home, "numba", FOLDER)
    with contextlib.suppress(OSError, AttributeError):
        private = os.path.join(tempfile.gettempdir(), f"{FOLDER}-{os.getuid()}")
        with contextlib.suppress(FileExistsError):
            os.mkdir(private, 0o700)
        # Its files are run as code, and anyone could have made a folder of this name.
        found = os.lstat(private)
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077:
            yield private


@functools.cache
def place() -> str | None:
    """The first place that can be written. Without one, each process compiles for itself."""
    for folder in _places():
        with contextlib.suppress(OSError):
            os.makedirs(folder, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _stored(name: str) -> Iterator[bytes]:
    """Each sound copy of a file. A folder that cannot be written may have come with kernels, as in an image."""
    chosen = _chosen_place()
    given = os.path.abspath(os.path.join(chosen, FOLDER)) if chosen else _BESIDE_THE_SOURCE
    for folder in dict.fromkeys(filter(None, [PRECOMPILED, given, place()])):
        path = os.path.join(folder, str(VERSION), name)
        try:
            content = _LOADER.get_data(path) if folder == PRECOMPILED else Path(path).read_bytes()
        except Exception:  # mostly there is no such file, but a damaged zip fails in many ways
            continue
        if content[:_CHECKSUM_BYTES] == _checksum(name, content[_CHECKSUM_BYTES:]):
            yield content


def _checksum(name: str, payload: bytes) -> bytes:
    """Damaged machine code would load, and then crash or give other labels. So would that of another name."""
    return hashlib.sha256(f"{VERSION}/{name}\0".encode() + payload).digest()


def _write(folder: str, name: str, content: bytes) -> None:
    unfinished = os.path.join(folder, f"{uuid.uuid4().hex}.tmp")
    try:
        with open(unfinished, "wb") as file:
            file.write(content)
        os.replace(unfinished, os.path.join(folder, name))
    finally:
        with contextlib.suppress(OSError):
            os.remove(unfinished)


def copy_kernels_in_use(root: str) -> int:
    """Put the kernels that this process has loaded or compiled in a folder under `root`, and return their number."""
    folder, count = os.path.join(root, str(VERSION)), 0
    os.makedirs(folder, exist_ok=True)
    for name in sorted(_in_use):
        if content := next(_stored(name), None):
            _write(folder, name, content)
            count += 1
    _remove_old_versions(root)
    return count


def _remove_old_versions(folder: str) -> None:
    others = [entry for entry in os.scandir(folder) if entry.name != VERSION]
    others.sort(key=lambda entry: entry.stat().st_mtime, reverse=True)
    for entry in others[VERSIONS_KEPT - 1 :]:
        shutil.rmtree(entry.path, ignore_errors=True)


def cached(dispatcher: Any, variant: str) -> Any:
    """Give a compiled function this cache, if the digest and `variant` tell all that the function is made of."""
    with contextlib.suppress(AttributeError):
        function = dispatcher.py_func
        if VERSION is not None and function.__module__.startswith(_PACKAGE) and "<" not in function.__qualname__:
            name = f"{function.__module__.removeprefix(_PACKAGE)}.{function.__qualname__}-{variant}"
            dispatcher._cache = _KernelCache(name, dispatcher._cache)
    return dispatcher


class _KernelCache:
    """What numba's dispatcher asks of its cache. Any fault here costs a compilation, and never the run."""

    def __init__(self, name: str, null_cache: Any) -> None:
        self._name, self._null_cache = name, null_cache

    def __getattr__(self, name: str) -> Any:
        """Whatever else numba asks goes to its own stand-in for no cache."""
        return getattr(self._null_cache, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        return self._attempt(self._load, *arguments, **keywords)

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        self._attempt(self._save, *arguments, **keywords)

    def _attempt(self, step: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        try:
            return step(*arguments, **keywords)
        except Exception as error:
            _log.debug("The cache of %s failed: %r", self._name, error)
            return None

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core import runtime

        # Setting up the whole compiler is a third of a small run, and a cached kernel needs only the runtime.
        if NUMBA_IS_TRIED:
            runtime.rtsys.initialize(context)
        else:
            context.refresh()
        name = self._file_name(signature, context.codegen())
        for content in _stored(name):
            if compiled := self._attempt(_rebuild, content[_CHECKSUM_BYTES:], signature, context):
                _in_use.add(name)
                return compiled
        return None

    def _save(self, signature: Any, compiled: Any) -> None:
        from numba.core import serialize

        # Dynamic globals are addresses in this process. After an upgrade, the code may be of either version.
        if not (root := place()) or compiled.library.has_dynamic_globals or _version() != VERSION:
            return
        payload, folder = serialize.dumps((signature, compiled._reduce())), os.path.join(root, str(VERSION))
        if not os.path.isdir(folder):
            os.makedirs(folder, exist_ok=True)
            with contextlib.suppress(OSError):
                _remove_old_versions(root)
        name = self._file_name(signature, compiled.codegen)
        _write(folder, name, _checksum(name, payload) + payload)
        _in_use.add(name)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        variant = repr((signature, codegen.magic_tuple(), getattr(numba.config, "BOUNDSCHECK", None)))
        return f"{self._name}-{hashlib.sha256(variant.encode()).hexdigest()[:24]}.nbc"


def _rebuild(payload: bytes, signature: Any, context: Any) -> Any:
    from numba.core.compiler import CompileResult

    stored_signature, parts = pickle.loads(payload)
    return CompileResult._rebuild(context, *parts) if stored_signature == signature else None
