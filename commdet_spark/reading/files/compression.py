"""The bytes of a file, unpacked if it is compressed. The content tells how, since names often lie."""

from __future__ import annotations

import contextlib
import lzma
import re
import zipfile
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from commdet_spark.errors import InputError
from commdet_spark.reading.files.input_file import InputFile, reading

_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "lz4": rb"\x04\x22\x4d\x18",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK\x03\x04",
}
COMPRESSED_SUFFIX = re.compile(r"\.(gz|gzip|bz2|zst|zstd|lz4|xz|zip)$", re.I)


def compression_of(file: InputFile) -> str | None:
    with reading(file), file.location.open_read() as stream:
        return _compression(stream.read(10))


def _compression(start: bytes) -> str | None:
    return next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, start)), None)


@contextlib.contextmanager
def unpacked_stream(file: InputFile) -> Iterator[Any]:
    with reading(file), file.location.open_read() as stored, _unpacking(stored, file) as stream:
        yield stream


@contextlib.contextmanager
def _unpacking(stream: pa.NativeFile, file: InputFile) -> Iterator[Any]:
    compression = _compression(stream.read(10))
    stream.seek(0)
    try:
        if compression == "zip":
            yield _only_member(zipfile.ZipFile(stream), file)
        elif compression == "xz":
            with lzma.open(stream) as unpacked:
                yield unpacked
        else:
            yield stream if compression is None else pa.CompressedInputStream(stream, compression)
    except (lzma.LZMAError, zipfile.BadZipFile) as error:
        raise OSError(str(error)) from error


def _only_member(archive: zipfile.ZipFile, file: InputFile) -> Any:
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError(f"{file}: this is a workbook. Save the sheet as CSV UTF-8 and give that file.")
    if len(names) != 1:
        raise InputError(f"{file}: this archive holds {len(names)} files. Unpack it and give the one that you mean.")
    try:
        return archive.open(names[0])
    except (RuntimeError, ValueError) as error:  # a password, or an unknown method
        raise OSError(str(error)) from error


def measure_start(file: InputFile, size: int) -> tuple[bytes, float]:
    """The first `size` bytes, unpacked, and about what share of the file they are."""
    with reading(file), file.location.open_read() as stored, _unpacking(stored, file) as stream:
        start = bytes(stream.read(size))
        return start, 1.0 if len(start) < size else max(stored.tell(), 1) / max(file.size, 1)


def read_start(file: InputFile, size: int) -> bytes:
    return measure_start(file, size)[0]
