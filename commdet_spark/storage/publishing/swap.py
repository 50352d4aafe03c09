"""Put a finished folder in the place of an earlier one: by renaming it where that can be done, else file by file.

Both ways recover from a kill, and work from a staging area: a locked folder of ours that holds the staging folder.
"""

from __future__ import annotations

import ctypes
import errno
import os
import shutil

from commdet_spark.storage.location import Location
from commdet_spark.storage.publishing.manifest import INNER_STAGING_AREA
from commdet_spark.storage.publishing.replacing import ByCopy

_AT_FDCWD = -100
_RENAME_EXCHANGE = 2


class ByRename:
    """Swap whole folders, from a staging area beside the output."""

    def __init__(self, output: Location) -> None:
        self._output = output
        self.staging_area = staging_area_beside(output)
        self._earlier = self.staging_area / "earlier"

    def place(self, staging: Location) -> None:
        output = self._output
        if not output.exists():
            staging.move_to(output)
            return
        if output.hadoop:
            output.hadoop.copy_mode(output.path, staging.path)
        else:
            shutil.copymode(output.path, staging.path)
        if not (output.is_local and exchange(staging.path, output.path)):
            output.move_to(self._earlier)
            staging.move_to(output)
            # Renamed before it is removed, so that recovery never brings back half of it.
            self._earlier.move_to(staging)

    def recover(self) -> None:
        if self._earlier.exists() and not self._output.exists():
            self._earlier.move_to(self._output)


def choose_placing(output: Location) -> ByRename | ByCopy:
    if not output.parent.can_rename() or (output / INNER_STAGING_AREA).exists():
        return ByCopy(output)
    if output.hadoop:
        fixed = output.is_folder() and not (output.name and output.hadoop.can_write(output.parent.path))
        return ByCopy(output) if fixed else ByRename(output)
    # Renaming the working directory would leave the user's shell in a removed folder.
    fixed = output.is_folder() and (
        _is_mount(output.path) or os.path.samefile(output.path, ".") or not os.access(output.parent.path, os.W_OK)
    )
    return ByCopy(output) if fixed else ByRename(output)


def staging_area_beside(output: Location) -> Location:
    return output.parent / f".{output.name[:60]}.commdet-publishing"


def exchange(first: str, second: str) -> bool:
    """Swap two paths in one step, or return False if this system or file system cannot."""
    renameat2 = getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None) if os.name == "posix" else None
    if renameat2 is None:
        return False
    if renameat2(_AT_FDCWD, os.fsencode(first), _AT_FDCWD, os.fsencode(second), _RENAME_EXCHANGE) == 0:
        return True
    code = ctypes.get_errno()
    if code in (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP):
        return False
    raise OSError(code, os.strerror(code), second)


def _is_mount(path: str) -> bool:
    try:
        with open("/proc/self/mounts", errors="surrogateescape") as mounts:  # unlike ismount, shows bind mounts
            return any(line.split(" ")[1].replace("\\040", " ") == path for line in mounts)
    except OSError:
        return os.path.ismount(path)
