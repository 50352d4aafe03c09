"""Write an output so that it is whole or absent, and never at the cost of an earlier one or of a user's files."""

from __future__ import annotations

import contextlib
import dataclasses
import errno
import os
import re
import secrets
from collections.abc import Iterator

from commdet_spark import checks, stopping
from commdet_spark.errors import CommdetError, InputError
from commdet_spark.progress import log
from commdet_spark.storage.failures import may_pass
from commdet_spark.storage.location import Location, PathLike, locate
from commdet_spark.storage.locking.lock import Claim, claim
from commdet_spark.storage.publishing.manifest import check_replaceable, mark
from commdet_spark.storage.publishing.swap import choose_placing, staging_area_beside

# Not .parquet, as Spark's users name their folders so.
_FILE_SUFFIX = re.compile(r"\.(csv|tsv|txt|jsonl?|xlsx?|html?|gexf|graphml|gml)(\.(gz|bz2|zst|xz|zip))?$", re.I)
_OPENING_BYTES = 1 << 10


@contextlib.contextmanager
def publishing(output: PathLike, overwrite: bool, kind: str = "result") -> Iterator[Location]:
    """Yield an empty staging folder, and put it in the output's place on a clean exit.

    Enter it before the work starts: an output that exists, cannot be written or is being written by another run is an
    InputError at once. `kind` is "result", "graph", "assignment" or "comparison", and replaces only its own kind.
    """
    checks.switch("overwrite", overwrite)
    target = _resolve(output)
    with _refusing_unwritable(target):
        if named := _FILE_SUFFIX.search(target.name):
            remedy = " With --format csv, it also gets membership.csv." if kind in ("result", "assignment") else ""
            raise InputError(
                f"{target}: this is a file's name, but the output is a folder of Parquet tables. Name it without "
                f"{named[0]}.{remedy}"
            )
        if target.exists() and not target.is_folder():
            check_replaceable(target, overwrite, kind)
        placing = choose_placing(target)
        staging_area = _claim_staging_area(placing.staging_area, target)

    def tidy() -> None:
        placing.recover()
        for litter in staging_area.contents():
            litter.remove()

    try:
        with _refusing_unwritable(target):
            tidy()
            check_replaceable(target, overwrite, kind)
            # A name of its own, as the executors of a killed run may still be writing to theirs.
            staging = staging_area.folder / f"new-{secrets.token_hex(6)}"
            staging.make_folder()
            if target.is_local:
                _check_renames(staging_area.folder, target)
        yield staging
        with _explaining_failure(target):
            mark(staging, kind)
            _flush(staging)
            if not staging_area.held():
                raise CommdetError(f"{target}: another run took this output over, so this run's {kind} is dropped.")
            check_replaceable(target, overwrite, kind)  # the work may have taken hours
        with stopping.committing(str(target)), _explaining_failure(target):
            placing.place(staging)
    finally:
        with stopping.shielded(), _warning_of_litter(staging_area):
            try:
                if staging_area.held():
                    tidy()
            finally:
                staging_area.release()


def publish_file(output: PathLike, content: bytes | str, overwrite: bool, opening: re.Pattern[bytes]) -> None:
    """Write one file, whole or not at all, as UTF-8 if it is text. It replaces only a file with this `opening`."""
    checks.switch("overwrite", overwrite)
    target = _resolve(output)
    data = content.encode() if isinstance(content, str) else content
    with _refusing_unwritable(target):
        _check_file_replaceable(target, overwrite, opening)
        if not target.can_rename():
            with stopping.committing(str(target)):
                target.write_whole(data)
            return
        staging_area = _claim_staging_area(staging_area_beside(target), target)
    draft = staging_area.folder / "new"
    try:
        with _explaining_failure(target):
            draft.write_bytes(data)
            _flush(staging_area.folder)
            _check_file_replaceable(target, overwrite, opening)
        with stopping.committing(str(target)), _explaining_failure(target):
            draft.move_to(target)
    finally:
        with stopping.shielded(), _warning_of_litter(staging_area):
            try:
                for litter in staging_area.contents():
                    litter.remove()
            finally:
                staging_area.release()


def _check_file_replaceable(target: Location, overwrite: bool, opening: re.Pattern[bytes]) -> None:
    if not target.exists():
        return
    if not target.info().is_file:
        raise InputError(f"{target}: already exists and is not a plain file. Give the name of a file.")
    with target.open_read() as file:
        start = file.read(_OPENING_BYTES)
    if start and not opening.match(start):
        raise InputError(
            f"{target}: already exists and is no such file of commdet, so even --overwrite leaves it alone. "
            "Choose another output."
        )
    if not overwrite:
        raise InputError(f"{target}: already exists. Pass --overwrite to replace it, or choose another output.")


def _resolve(output: PathLike) -> Location:
    """Follow links, so that a link stays one and two names for one output meet at one staging area."""
    target = locate(output).for_writing()
    if not target.uri:
        raise InputError("The output's name is empty. Give a path or a URI.")
    return dataclasses.replace(target, path=os.path.realpath(target.path)) if target.is_local else target


def _claim_staging_area(folder: Location, target: Location) -> Claim:
    if target.is_local and target.exists() and not os.access(target.path, os.W_OK):
        raise PermissionError("it is read-only")
    staging_area = claim(folder)
    if staging_area is None:
        raise InputError(f"{target}: another run is writing this output. Wait for it to end, or choose another output.")
    return staging_area


def _check_renames(staging_area: Location, target: Location) -> None:
    """Mountpoint for S3 and some other mounts of object stores cannot, which would show only after the work."""
    probe, renamed = staging_area / "probe", staging_area / "probed"
    probe.write_bytes(b"")
    try:
        probe.move_to(renamed)
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.EOPNOTSUPP):
            raise
        raise InputError(
            f"{target}: this file system cannot rename files, so no output can be put in place safely. "
            "If it is a mounted bucket, give the bucket's URI, such as s3://BUCKET/PATH."
        ) from error
    renamed.remove()


def _flush(folder: Location) -> None:
    """Some file systems report a full disk only now, and a power cut must not leave a name without its content."""
    if folder.is_local:
        for name in folder.files():
            with open((folder / name).path, "rb") as file:
                os.fsync(file.fileno())


@contextlib.contextmanager
def _refusing_unwritable(target: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if may_pass(error):
            raise CommdetError(
                f"{target}: the store does not answer ({error.strerror or error}). Check that it is up, and run again."
            ) from error
        raise InputError(
            f"{target}: cannot write here ({error.strerror or error}). "
            "Check the path, its permissions and the free space, or choose another output."
        ) from error


@contextlib.contextmanager
def _explaining_failure(target: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CommdetError(f"{target}: could not put the output in place ({error.strerror or error}).") from error


@contextlib.contextmanager
def _warning_of_litter(staging_area: Claim) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        log.warning("Could not clear %s (%s). The next run on this output will.", staging_area.folder, error)
