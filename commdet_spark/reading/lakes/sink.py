"""The folder of a streaming query, whose `_spark_metadata` lists the files of the batches that were committed."""

from __future__ import annotations

import functools
import json
import re
from urllib.parse import unquote

from commdet_spark.errors import InputError
from commdet_spark.reading.files.input_file import InputFile, entries, for_each, reading
from commdet_spark.reading.lakes.table import LiveFiles, Table, first_gap
from commdet_spark.storage.location import Location

_REMEDY = "Restore the log, or remove it to read every file, committed or not."


class StreamingSink(Table):
    def __init__(self, root: Location, log: Location) -> None:
        super().__init__("streaming", root)
        self._log = log

    def __str__(self) -> str:
        return f"the streaming sink {self.root}"

    def may_own(self, path: str, is_file: bool) -> bool:
        """A sink makes no folders but those of partitions."""
        folders = path.split("/")[:-1] if is_file else path.split("/")
        return not path or all("=" in folder for folder in folders)

    def files_at(self, path: str, named: Location, whole_input: bool) -> dict[str, InputFile]:
        return self._files.at(path)

    @functools.cached_property
    def _files(self) -> LiveFiles:
        actions = {uri: action for batch in for_each(_read_batch, self._batches()) for uri, action in batch}
        written = [unquote(uri).split("/") for uri, action in actions.items() if action == "add"]
        depth = self._depth(written[-1]) if written else 0
        paths = ("/".join(steps[-depth:]) for steps in written)
        return LiveFiles({path: InputFile(self.root / path, 0, 0) for path in paths})

    def _batches(self) -> list[InputFile]:
        """The last compacted file, which repeats all before it, and those after it."""
        with reading(self._log):
            names = [name for name in entries(self._log) if re.fullmatch(r"\d+(\.compact)?", name)]
        if not names:
            raise InputError(
                f"{self._log}: this log of a streaming sink shows no batch. Wait for the first one. Where only a Spark "
                "Connect server reaches the files, it hides the log: name the sink's own folder, or pass a DataFrame."
            )
        start = max((int(name.partition(".")[0]) for name in names if name.endswith(".compact")), default=0)
        batches = {number: name for name in sorted(names) if (number := int(name.partition(".")[0])) >= start}
        if (gap := first_gap(batches, start)) is not None:
            raise InputError(f"{self._log}: batch {gap} is missing from this log of a streaming sink. {_REMEDY}")
        return [InputFile(self._log / batches[number], 0, 0) for number in sorted(batches)]

    def _depth(self, steps: list[str]) -> int:
        """How many steps of a logged path lie below the root, which may have been moved since."""
        depth = 1
        while depth < len(steps) and "=" in steps[-depth - 1] and not (self.root / "/".join(steps[-depth:])).exists():
            depth += 1
        return depth


def _read_batch(file: InputFile) -> list[tuple[str, str]]:
    with reading(file):
        version, *lines = file.location.read_bytes().splitlines() or [b""]
    try:
        if version.strip() != b"v1":
            raise ValueError
        return [(str(entry["path"]), entry["action"]) for entry in map(json.loads, filter(bytes.strip, lines))]
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{file}: this log of a streaming sink is damaged, or of an unknown version. {_REMEDY}"
        ) from None
