"""Tell an earlier output of ours, which may be replaced, from anything else, which may not."""

from __future__ import annotations

import json
import posixpath
import re
from typing import Any

from commdet_spark.errors import InputError
from commdet_spark.storage.layout import SUMMARY, TABLES
from commdet_spark.storage.location import Location

MARKER = "_commdet.json"  # Spark and Arrow skip names that start with an underscore
INNER_STAGING_AREA = "_commdet-publishing"

_RESULT_FILE = re.compile(rf"{re.escape(SUMMARY)}|({'|'.join(TABLES)})/(.+/)?part-[^/]*\.parquet")
_CHECKSUM = re.compile(r"(^|/)\.([^/]+)\.crc$")  # Hadoop keeps one beside each file that it writes to a disk
_DESKTOP_LITTER = (".DS_Store", "Thumbs.db")
_KINDS = {
    "result": "a result of `commdet detect`",
    "comparison": "a comparison from `commdet compare`",
    "assignment": "an assignment from `commdet assign`",
    "graph": "a graph from `commdet generate` or `commdet convert`",
}


def kind_of(folder: Location) -> str | None:
    """The kind of output that this folder is, or None if it is not ours."""
    marked = _read_json(folder / MARKER).get("kind")
    return marked or ("result" if "format_version" in _read_json(folder / SUMMARY) else None)


def mark(staging: Location, kind: str) -> None:
    """List the files in a marker. A result with the usual files needs none: its run.json is enough."""
    files = staging.files()
    if kind != "result" or not all(_RESULT_FILE.fullmatch(name) for name in files):
        (staging / MARKER).write_bytes(json.dumps({"kind": kind, "files": files}).encode())


def check_replaceable(output: Location, overwrite: bool, kind: str) -> None:
    """Raise InputError unless the output is absent, empty, or all ours and to be overwritten."""
    if not output.exists():
        return
    if not output.is_folder():
        raise InputError(f"{output}: already exists and is a file, but the output is a folder. Choose another output.")
    entries = [entry for entry in output.children() if entry.name not in (INNER_STAGING_AREA, *_DESKTOP_LITTER)]
    if not entries:
        return
    if output.filesystem.type_name == "s3" and all(one.is_folder() and not one.files() for one in entries):
        return  # the markers of folders, which some roles cannot remove
    marker, found = _read_json(output / MARKER), kind_of(output)
    if found != kind:
        content = _KINDS.get(str(found)) or next((one.name for one in entries if one.name != MARKER), MARKER)
        raise InputError(
            f"{output}: already exists and is not an earlier {kind} of commdet (it holds {content}), "
            "so even --overwrite leaves it alone. Choose a new or empty folder."
        )
    if not overwrite:
        raise InputError(
            f"{output}: already exists. Pass --overwrite to replace this {kind}, or choose another output."
        )
    listed = {MARKER, *marker.get("files", ())}
    for name in output.files():
        file = _CHECKSUM.sub(r"\1\2", name)
        ours = (
            file in listed or file.startswith(f"{INNER_STAGING_AREA}/") or (not marker and _RESULT_FILE.fullmatch(file))
        )
        if not ours and posixpath.basename(name) not in _DESKTOP_LITTER:
            raise InputError(
                f"{output}: holds {name}, which is no part of the earlier {kind}, and --overwrite would destroy it. "
                "Move it away, or choose another output."
            )


def _read_json(file: Location) -> dict[str, Any]:
    return file.read_record() if file.info().is_file else {}  # a user's folder may bear the name
