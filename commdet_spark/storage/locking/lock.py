"""A folder that one live process at a time may use. A claim ends with its process, however that dies."""

from __future__ import annotations

import contextlib
import errno
import os
from typing import Protocol

from commdet_spark.storage.failures import is_denied
from commdet_spark.storage.location import Location
from commdet_spark.storage.locking.lease import Lease

CLAIM_FILE = "claim"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
_ATTEMPTS = 20


class Lock(Protocol):
    def held(self) -> bool: ...

    def release(self) -> None: ...


class Claim:
    def __init__(self, folder: Location, lock: Lock, parents_made: int) -> None:
        self.folder = folder
        self._lock = lock
        self.parents_made = parents_made

    def held(self) -> bool:
        return self._lock.held()

    def contents(self) -> list[Location]:
        return [entry for entry in self.folder.children() if not entry.name.startswith(CLAIM_FILE)]

    def release(self) -> None:
        """Let go, and remove the folder and the parents made for it, as far as they are empty."""
        self._lock.release()
        _remove_empty(self.folder, self.parents_made)


def claim(folder: Location, mode: int = 0o777, patient: bool = True) -> Claim | None:
    """Make and claim the folder, or return None if a live process has it.

    Where there are no file locks it can take a minute to tell a dead holder from a live one, if `patient`.
    """
    made = _missing_parents(folder)
    lock: Lock | None
    if folder.is_local:
        try:
            lock = _FileLock.take(folder.path, mode)
            return Claim(folder, lock, made) if lock else None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                _remove_empty(folder, made)
                raise
    folder.make_folder()
    lock = Lease.take(folder / CLAIM_FILE, patient)
    return Claim(folder, lock, made) if lock else None


def _remove_empty(folder: Location, parents: int) -> None:
    for _ in range(parents + 1):
        with contextlib.suppress(OSError):
            folder.remove_if_empty()
        folder = folder.parent


def _missing_parents(folder: Location) -> int:
    missing = 0
    try:
        while (folder := folder.parent).path.strip("/") and not folder.exists():
            missing += 1
    except OSError as error:
        if not is_denied(error):  # as above the prefix to which a role is held
            raise
    return missing


class _FileLock:
    def __init__(self, path: str, descriptor: int) -> None:
        self._path = path
        self._descriptor = descriptor

    @classmethod
    def take(cls, folder: str, mode: int) -> _FileLock | None:
        try:
            from filelock import lock_descriptor
        except ImportError:  # a cluster's own Python may lack it, and then a lease must do
            raise OSError(errno.ENOSYS, "filelock is missing or too old") from None

        path = os.path.join(folder, CLAIM_FILE)
        # A holder that lets go removes the file and the folder, perhaps between any two of these steps.
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                os.makedirs(folder, mode, exist_ok=True)
                lock = cls(path, os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666))
            except FileNotFoundError:
                if attempt == _ATTEMPTS:
                    raise
                continue
            try:
                is_ours = lock_descriptor(lock._descriptor, blocking=False)
            except OSError:
                os.close(lock._descriptor)
                raise
            if is_ours and lock.held():
                return lock
            os.close(lock._descriptor)
            if not is_ours:
                break
        return None

    def held(self) -> bool:
        try:
            return os.path.samestat(os.fstat(self._descriptor), os.stat(self._path))
        except FileNotFoundError:
            return False

    def release(self) -> None:
        try:
            if self.held():
                os.unlink(self._path)
        finally:
            os.close(self._descriptor)
