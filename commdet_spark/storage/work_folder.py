"""The private folder of one Spark run, and what becomes of it when the run fails or is killed."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import re
import secrets
import time
from typing import Any

from commdet_spark.errors import InputError
from commdet_spark.progress import log
from commdet_spark.storage.location import Location
from commdet_spark.storage.locking.lock import Claim, claim

KEPT_DAYS = 7  # how long a dead run waits to be resumed before runs on other outputs clear it away
_NAME = re.compile(r"commdet-work-[0-9a-f]{20}")
_RECORD = "work.json"


class WorkFolder:
    """A folder under `root`, at `location`, that no other live run uses.

    `key` is the output's URI, by which the next run finds what a killed one left; None for a run without an output.
    `identity` is a digest of the input and the parameters; None if the run cannot be resumed.
    """

    def __init__(self, root: Location, key: str | None, identity: str | None, resume: bool) -> None:
        root = root.for_writing()
        identity = identity if key is not None else None
        self._keep_on_failure = resume and identity is not None
        self._claim: Claim | None = None
        self.resumed = False
        try:
            self._claim = _claim_own(root / _folder_name(key), key)
            try:
                others = _other_folders(root, self._claim.folder)
                # Whichever run leaves last removes a root that one of them made.
                self._claim.parents_made = max([self._claim.parents_made, *map(_parents_made, others)])
                self.location = self._open(self._claim, key, identity, resume)
            except BaseException:
                self._claim.release()
                raise
        except OSError as error:
            raise InputError(
                f"{root}: cannot keep work files here ({error.strerror or error}). "
                "Choose a --work-dir that this process can write."
            ) from error
        _clear_dead_runs(others)

    def close(self, failed: bool) -> None:
        """Remove the files, unless the run failed and was started to be resumed. Further calls do nothing."""
        held, self._claim = self._claim, None
        if held is None:
            return
        try:
            try:
                if failed and self._keep_on_failure:
                    log.info("The work files stay in %s for the next run with --resume.", held.folder)
                elif held.held():
                    _empty(held)
            finally:
                held.release()
        except OSError as error:
            log.warning("Could not remove the work files in %s (%s). A later run will.", held.folder, error)

    def _open(self, held: Claim, key: str | None, identity: str | None, resume: bool) -> Location:
        earlier = _read_record(held.folder)
        held.parents_made = max(held.parents_made, earlier.get("parents_made", 0))
        if resume and earlier.get("identity") and (held.folder / earlier["files"]).is_folder():
            if earlier["identity"] != identity:
                raise InputError(
                    f"{key}: cannot resume, as the input or the parameters have changed since the interrupted run. "
                    "Restore them, or run without --resume to start afresh."
                )
            self.resumed = True
            return held.folder / earlier["files"]
        _empty(held)
        name = f"files-{secrets.token_hex(6)}"  # the executors of a killed run may still be writing to theirs
        (held.folder / name).make_folder()
        record = {"identity": identity, "files": name, "started": time.time(), "parents_made": held.parents_made}
        (held.folder / _RECORD).write_bytes(json.dumps(record).encode())
        return held.folder / name


def _user() -> int:
    return os.geteuid() if hasattr(os, "geteuid") else 0  # as Windows gives for the owner of every file


def _folder_name(key: str | None) -> str:
    if key is None:
        return f"commdet-work-{secrets.token_hex(10)}"
    if "://" not in key:
        key = f"{_user()}:{os.path.realpath(os.path.expanduser(key))}"
    return f"commdet-work-{hashlib.sha256(os.fsencode(key.rstrip('/'))).hexdigest()[:20]}"


def _claim_own(folder: Location, key: str | None) -> Claim:
    if not _is_own(folder):
        raise PermissionError(f"{folder.name} is a link or belongs to another user")
    held = claim(folder, mode=0o700)
    if held is None:
        raise InputError(f"{key}: another run is working on this output. Wait for it to end, or choose another output.")
    return held


def _is_own(folder: Location) -> bool:
    """The root may be a temporary folder that all users share."""
    if not folder.is_local or not os.path.lexists(folder.path):
        return True
    return not os.path.islink(folder.path) and os.stat(folder.path).st_uid == _user()


def _read_record(folder: Location) -> dict[str, Any]:
    return (folder / _RECORD).read_record()


def _empty(held: Claim) -> None:
    (held.folder / _RECORD).remove()  # first, so that nobody resumes from half of the files
    for entry in held.contents():
        entry.remove()


def _other_folders(root: Location, own: Location) -> list[Location]:
    try:
        names = os.listdir(root.path) if root.is_local else [entry.name for entry in root.children()]
    except OSError:  # a shared root may be writable and yet not readable
        return []
    return [root / name for name in names if _NAME.fullmatch(name) and name != own.name]


def _parents_made(folder: Location) -> int:
    with contextlib.suppress(OSError):
        if _is_own(folder):
            return int(_read_record(folder).get("parents_made", 0))
    return 0


def _clear_dead_runs(folders: list[Location]) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):  # not this run's fault, and no reason to stop it
            if _is_own(folder) and not _awaits_resuming(folder) and (held := claim(folder, 0o700, patient=False)):
                try:
                    if not _awaits_resuming(folder):
                        _empty(held)
                finally:
                    held.release()


def _awaits_resuming(folder: Location) -> bool:
    record = _read_record(folder)
    return bool(record.get("identity")) and time.time() - record["started"] < KEPT_DAYS * 86400
