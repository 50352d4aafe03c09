"""The bytes of a file, unpacked if it is compressed. The content tells how, since names often lie."""

from __future__ import annotations

import contextlib
import io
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
# Real tables pack by a factor of 3 to 50. Past the allowance, a far higher one would only fill the disk or the memory.
MOST_PACKING, ALLOWANCE_MIB = 200, 64
_NOTES = re.compile(r"(.*/)?(\..*|(readme|licen[cs]e|copying|citation)\b[^/]*|.*\.(md|pdf|html?))", re.I)
_GRAPH_FILE = re.compile(r"(.*)\.(gml|graphml|gexf|mtx)", re.I)


def compression_of(file: InputFile) -> str | None:
    with reading(file), file.location.open_read() as stream:
        return _compression(stream.read(10))


def _compression(start: bytes) -> str | None:
    return next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, start)), None)


@contextlib.contextmanager
def unpacked_stream(file: InputFile) -> Iterator[Any]:
    with reading(file), file.location.open_read() as stored, _unpacking(stored, file) as stream:
        yield io.BufferedReader(_Metered(stream, stored, file))


class _Metered(io.RawIOBase):
    """A stream that refuses to unpack past the limit."""

    def __init__(self, unpacked: Any, stored: pa.NativeFile, file: InputFile) -> None:
        self._unpacked, self._stored, self._file, self._size = unpacked, stored, file, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._size += (count := int(self._unpacked.readinto(buffer)))
        _require_modest(self._file, self._size, self._stored.tell())
        return count


def _require_modest(file: InputFile, unpacked: int, packed: int) -> None:
    if unpacked > max(ALLOWANCE_MIB << 20, MOST_PACKING * packed):
        raise InputError(
            f"{file}: it unpacks to more than {MOST_PACKING} times its size, which is the limit past "
            f"{ALLOWANCE_MIB} MiB. If that is as it should be, unpack it and give that file."
        )


@contextlib.contextmanager
def _unpacking(stream: pa.NativeFile, file: InputFile) -> Iterator[Any]:
    compression = _compression(stream.read(10))
    stream.seek(0)
    try:
        if compression == "zip" and not is_packed_workbook(archive := zipfile.ZipFile(stream)):
            yield _open_member(archive, file)
        elif compression == "zip":  # a workbook is a format, and not a packing
            stream.seek(0)
            yield stream
        elif compression == "xz":
            with lzma.open(stream) as unpacked:
                yield unpacked
        else:
            yield stream if compression is None else pa.CompressedInputStream(stream, compression)
    except (lzma.LZMAError, zipfile.BadZipFile, NotImplementedError) as error:
        raise OSError(str(error)) from error


def is_packed_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def _data_member(archive: zipfile.ZipFile, file: InputFile) -> str:
    """The one file that is no README, and no description such as karate.txt beside karate.gml."""
    every = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
    described = {f"{found[1]}.txt" for name in every if (found := _GRAPH_FILE.fullmatch(name))}
    names = [name for name in every if not _NOTES.fullmatch(name) and name not in described] or every
    if len(names) != 1:
        listed = ", ".join(repr(name[-60:]) for name in names[:5]) + ", ..." * (len(names) > 5)
        raise InputError(
            f"{file}: this zip archive holds {len(names):,} files ({listed}). Unpack it and give the one that you mean."
        )
    return names[0]


def _open_member(archive: zipfile.ZipFile, file: InputFile) -> Any:
    member = archive.getinfo(_data_member(archive, file))
    _require_modest(file, member.file_size, file.size)
    try:
        return archive.open(member)
    except (RuntimeError, ValueError) as error:  # a password, or an unknown method
        raise OSError(str(error)) from error


def unpacked_name(file: InputFile) -> str:
    """Only a name that has no extension of its own takes a look into the file, which may be a zip."""
    own = COMPRESSED_SUFFIX.sub("", str(file))
    if "." in own.rpartition("/")[2]:
        return own
    with reading(file), file.location.open_read() as stored, _unpacking(stored, file) as stream:
        return stream.name if isinstance(stream, zipfile.ZipExtFile) and "." in stream.name else own


def measure_start(file: InputFile, size: int) -> tuple[bytes, float]:
    """The first `size` bytes, unpacked, and about what share of the file they are."""
    with reading(file), file.location.open_read() as stored, _unpacking(stored, file) as stream:
        start = bytes(stream.read(size))
        return start, 1.0 if len(start) < size else max(stored.tell(), 1) / max(file.size, 1)


def read_start(file: InputFile, size: int) -> bytes:
    return measure_start(file, size)[0]
