"""A lock for stores that have none, such as S3 and HDFS: a small file that its holder keeps rewriting."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import threading
import time
from pathlib import Path

from commdet_spark.storage.location import Location

RENEW_SECONDS = 10.0
EXPIRY_SECONDS = 60.0
# A lease is judged by its date alone only when it is so old that the clocks' disagreement cannot matter.
_ABANDONED_SECONDS = 3600.0
# Arrow has no conditional write. Of two runs that write at once, the later wins, and both look after this pause.
_SETTLE_SECONDS = 0.3
_BYTES = 256


class Lease:
    def __init__(self, file: Location) -> None:
        self._file = file
        self._token = secrets.token_hex(8)
        self._released = threading.Event()
        self._turn = threading.Lock()  # on HDFS, a read fails if the file is replaced under it
        self._renewer = threading.Thread(target=self._keep_renewing, name="commdet-lease", daemon=True)

    @classmethod
    def take(cls, file: Location, patient: bool) -> Lease | None:
        if _has_live_holder(file, patient):
            return None
        lease = cls(file)
        lease._write()
        time.sleep(_SETTLE_SECONDS)
        if not lease.held():
            return None
        for draft in file.parent.children() if file.needs_drafts() else ():  # of a holder that was killed as it wrote
            if draft.name.startswith(f"{file.name}-"):
                draft.remove()
        lease._renewer.start()
        return lease

    def held(self) -> bool:
        with self._turn:
            return self._file.read_record().get("token") == self._token

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        if self.held():
            self._file.remove()

    def _write(self) -> None:
        pid = os.getpid()
        holder = {"token": self._token, "machine": _machine(), "pid": pid, "born": _birth(pid), "renewed": time.time()}
        # Of one length, since a reader may get the size of one version and the content of the next.
        with self._turn:
            self._file.write_whole(json.dumps(holder).encode().ljust(_BYTES))

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEW_SECONDS):
            with contextlib.suppress(OSError):  # the store may be back in time for the next renewal
                if not self.held():
                    return
                self._write()


def _has_live_holder(file: Location, patient: bool) -> bool:
    holder = file.read_record()
    if not holder or time.time() - holder["renewed"] > _ABANDONED_SECONDS:
        return False
    if holder["machine"] and holder["machine"] == _machine():
        return bool(_birth(holder["pid"]) == holder["born"])
    if not patient:
        return True
    deadline = time.monotonic() + EXPIRY_SECONDS
    while time.monotonic() < deadline:
        time.sleep(RENEW_SECONDS / 5)
        if (now := file.read_record()) != holder:
            return bool(now)
    return False


def _machine() -> str | None:
    """Equal for two processes only if they see the same process ids. None outside Linux."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip() + os.readlink("/proc/self/ns/pid")
    except OSError:
        return None


def _birth(pid: int) -> str | None:
    """When the process started, which tells it from a later one with its id. None if it is dead."""
    try:
        state, *fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return None if state == "Z" else fields[18]
