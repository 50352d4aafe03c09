"""What the listing asks of a table, and the answer of the formats that only Spark reads."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterable

from commdet_spark.errors import InputError
from commdet_spark.reading.files.input_file import InputFile
from commdet_spark.reading.files.spool import Spool
from commdet_spark.storage.location import Location

_FOREIGN = re.compile(
    r".*\.(csv|tsv|txt|edges|edgelist|mtx|net|gml|graphml|graph|metis)(\.(gz|bz2|zst|lz4|xz|zip))?", re.I
)


class Table:
    """Paths are relative to the root, which is itself the empty path."""

    def __init__(self, format: str, root: Location) -> None:
        self.format = format
        self.root = root

    def __str__(self) -> str:
        return f"the {self.format} table {self.root}"

    def may_own(self, path: str, is_file: bool) -> bool:
        """False for what the format never writes, such as a list of labels that was put beside the data."""
        return not (is_file and _FOREIGN.fullmatch(path))

    def files_at(self, path: str, named: Location, whole_input: bool) -> dict[str, InputFile]:
        """The live files at or below `path`, by their paths from there. Their sizes and times are not filled in.

        `named` is the user's name for that path, and `whole_input` says that nothing else is to be read.
        """
        raise InputError(
            f"{named}: {self.relation(path)}, whose files include deleted and uncommitted rows. "
            "Give the table as table:NAME on Spark, or load it in Spark and pass the DataFrame."
        )

    def displaced_from(self, path: str) -> dict[str, Location | None]:
        """By name, the files that the log puts in this partition although they lie elsewhere, or None for a folder."""
        return {}

    def nothing_in(self, named: Location, path: str, spool: Spool) -> InputFile:
        """What stands for an input without a live file."""
        raise InputError(
            f"{named}: the log of {self} lists no file here, so these rows were deleted, rewritten or never "
            "committed. Name the table, or a partition that has rows."
        )

    def relation(self, path: str) -> str:
        article = "an" if self.format[0] in "AEIOU" else "a"
        return f"this is part of {self}" if path else f"this is {article} {self.format} table"


class LiveFiles:
    """By path, and in order, since a pattern may ask about each of many thousand files and folders."""

    def __init__(self, files: dict[str, InputFile]) -> None:
        self._files = files
        self._paths = sorted(files)

    def at(self, path: str) -> dict[str, InputFile]:
        if not path:
            return self._files
        if path in self._files:
            return {"": self._files[path]}
        start, end = (bisect_left(self._paths, path + sign) for sign in "/0")  # 0 is the sign after the slash
        return {below[len(path) + 1 :]: self._files[below] for below in self._paths[start:end]}


def first_gap(numbers: Iterable[int], start: int) -> int | None:
    """The first number from `start` on that is missing before the last."""
    return next((due for due, number in enumerate(sorted(numbers), start) if number != due), None)
