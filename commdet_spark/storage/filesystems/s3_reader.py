"""Retry the short reads from S3 that the AWS SDK gives up on.

Arrow has the answer to a GET written into a buffer of the size that was asked for. If the text of an error does not
fit there, the SDK loses its status and does not retry, so one 503 would fail a read of a few bytes.
"""

from __future__ import annotations

import time

import pyarrow as pa

_ROOM_FOR_AN_ERROR = 4096
_OVERFLOW = "Failed to flush response stream"
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.025, 20.0


class PatientReader:
    def __init__(self, file: pa.NativeFile, retries: int) -> None:
        self._file, self._retries = file, retries
        self.seek, self.tell, self.close = file.seek, file.tell, file.close

    @property
    def closed(self) -> bool:
        return bool(self._file.closed)

    def read(self, count: int = -1) -> bytes:
        start, size = self._file.tell(), self._file.size()
        end = size if count < 0 else min(start + count, size)
        if end <= start:
            return b""
        first = max(min(start, size - _ROOM_FOR_AN_ERROR), 0)
        content = self._fetch(first, max(end - first, _ROOM_FOR_AN_ERROR))[start - first : end - first]
        self._file.seek(start + len(content))
        return content

    def _fetch(self, offset: int, count: int) -> bytes:
        """A whole object may still be shorter than an error."""
        for retry in range(self._retries):
            try:
                return self._file.read_at(count, offset)
            except OSError as error:
                if _OVERFLOW not in str(error):
                    raise
                time.sleep(min(_FIRST_PAUSE_SECONDS * 2**retry, _LONGEST_PAUSE_SECONDS))
        return self._file.read_at(count, offset)
