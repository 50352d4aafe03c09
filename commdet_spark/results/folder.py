"""Writing a result folder, and opening it again by its run.json."""

from __future__ import annotations

import json
from typing import Any

from commdet_spark.engines.base import Engine
from commdet_spark.errors import InputError
from commdet_spark.results.table_parts import Part, Tables, stored_parts, write_tables
from commdet_spark.storage.layout import COMPARISON, FORMAT_VERSION, SUMMARY, TABLES
from commdet_spark.storage.location import Location


def write_folder(engine: Engine, tables: Tables, summary: dict[str, Any], folder: Location, format: str) -> None:
    with engine.progress.phase("write"):
        write_tables(engine, tables, folder)
        if format == "csv":
            from commdet_spark.results.spreadsheet import write_csv

            for name in (name for name in tables if not name.startswith("preview/")):
                parts = (part.table() for part in stored_parts(folder / name))  # so that one is held at a time
                write_csv(parts, folder / f"{name.replace('/', '_')}.csv")
    summary["seconds"]["write"] = round(engine.progress.seconds["write"], 3)
    if written := engine.progress.traffic.get("write"):
        summary.setdefault("traffic", {})["write"] = dict(written)
    summary["parts"] = {name: len(parts) for name, parts in tables.items()}
    (folder / SUMMARY).write_bytes(json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n")


def is_result(folder: Location) -> bool:
    if folder.is_folder() and (folder / COMPARISON).exists():
        raise InputError(f"{folder}: this is a comparison. Give the folder of one method inside it.")
    return folder.is_folder() and (folder / SUMMARY).exists()


def is_assignment(summary: dict[str, Any]) -> bool:
    return "assigned" in summary


def read_summary(folder: Location) -> dict[str, Any]:
    if not is_result(folder):
        cause = f"it has no {SUMMARY}" if folder.exists() else "there is no such folder"
        raise InputError(f"{folder}: not a result, as {cause}. Give the folder that `commdet detect` wrote.")
    try:
        summary = dict(json.loads((folder / SUMMARY).read_bytes()))
        version = int(summary["format_version"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / SUMMARY}: damaged, or not written by commdet. Run detect again.") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{folder}: its format {version} is newer than this release reads. Upgrade commdet-spark.")
    return summary


def read_tables(folder: Location, summary: dict[str, Any]) -> dict[str, list[Part]]:
    tables = {name: stored_parts(folder / name) for name in TABLES if name in summary.get("parts", TABLES)}
    for name, count in summary.get("parts", {}).items():
        if name in tables and len(tables[name]) != count:
            raise InputError(
                f"{folder / name}: has {len(tables[name])} Parquet files where {count} were written. "
                "Copy the result again, or run detect again."
            )
    return {name: parts for name, parts in tables.items() if parts}
