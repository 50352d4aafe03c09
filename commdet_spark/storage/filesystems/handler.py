"""What the two file systems that go through Spark share: the routine part of Arrow's interface, and seekable reads."""

from __future__ import annotations

import io
import re
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NoReturn

import pyarrow as pa
from pyarrow import fs

_MOST_READ_AHEAD = 64 << 20


def escape_glob(uri: str) -> str:
    """Escape what Hadoop's patterns give a meaning, in the path only: a host may be an IPv6 address in brackets."""
    root = re.match(r"[^:/]+://[^/]*|", uri)
    assert root is not None
    return root[0] + re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", uri[root.end() :])


class SparkHandler(fs.FileSystemHandler):
    """The files below `root`, which is a scheme and an authority. Paths are absolute."""

    def __init__(self, root: str) -> None:
        self.root = root

    @abstractmethod
    def info(self, path: str) -> fs.FileInfo: ...

    @abstractmethod
    def listing(self, path: str, recursive: bool) -> list[fs.FileInfo]: ...

    @abstractmethod
    def reader(self, path: str, size: int) -> RangeReader: ...

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and other.root == self.root

    def __hash__(self) -> int:
        return hash(self.root)

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"{self.root} is reached through the driver's Spark, and cannot be sent to another process.")

    def get_type_name(self) -> str:
        return self.root

    def normalize_path(self, path: str) -> str:
        return path

    def get_file_info(self, paths: list[str]) -> list[fs.FileInfo]:
        return [self.info(path) for path in paths]

    def get_file_info_selector(self, selector: fs.FileSelector) -> list[fs.FileInfo]:
        try:
            return self.listing(selector.base_dir, selector.recursive)
        except FileNotFoundError:
            if selector.allow_not_found:
                return []
            raise

    def open_input_file(self, path: str) -> pa.NativeFile:
        info = self.info(path)
        if info.type == fs.FileType.NotFound:
            raise FileNotFoundError(f"{self.root}{path} does not exist")
        if info.type == fs.FileType.Directory:
            raise IsADirectoryError(f"{self.root}{path} is a folder")
        return pa.PythonFile(self.reader(path, info.size), mode="r")

    def open_input_stream(self, path: str) -> pa.NativeFile:
        return self.open_input_file(path)

    def _unsupported(self, *arguments: Any) -> Any:
        raise io.UnsupportedOperation(f"this is not possible on {self.root} through Spark")

    create_dir = delete_dir = delete_dir_contents = delete_root_dir_contents = delete_file = _unsupported
    move = copy_file = open_output_stream = open_append_stream = _unsupported


class RangeReader:
    """A seekable file over `fetch(offset, count)`. Each fetch is dear, so it reads ahead while reads follow on."""

    def __init__(
        self, size: int, fetch: Callable[[int, int], bytes], least: int, release: Callable[[], None] | None = None
    ) -> None:
        self._size, self._fetch, self._least, self._release = size, fetch, least, release
        self._position = self._start = 0
        self._ahead = least
        self._window = b""
        self.closed = False

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, count: int = -1) -> bytes:
        start = self._position
        end = self._size if count < 0 else min(start + count, self._size)
        if end <= start:
            return b""
        if start < self._start or end > self._start + len(self._window):
            self._load(start, end)
        self._position = end
        return self._window[start - self._start : end - self._start]

    def _load(self, start: int, end: int) -> None:
        follows = bool(self._window) and self._start <= start <= self._start + len(self._window)
        self._ahead = min(4 * self._ahead, _MOST_READ_AHEAD) if follows else self._least
        start = min(start, max(self._size - self._least, 0))  # a footer is read backwards
        count = min(max(end, start + self._ahead), self._size) - start
        content = self._fetch(start, count)
        if len(content) != count:
            raise OSError("it changed while it was being read")
        self._start, self._window = start, content

    def close(self) -> None:
        if not self.closed:
            self.closed, self._window = True, b""
            if self._release:
                self._release()
