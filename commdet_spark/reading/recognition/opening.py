"""The start of a file, in the forms in which the tests for its format look at it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

from commdet_spark.reading.files.compression import measure_start, unpacked_name
from commdet_spark.reading.files.encoding import decoded, find_encoding
from commdet_spark.reading.files.input_file import InputFile
from commdet_spark.reading.formats.adjacency import plain_lists
from commdet_spark.reading.formats.graph import without_preamble
from commdet_spark.reading.formats.matrix import OPENING_BYTES
from commdet_spark.reading.formats.matrix_frame import Frame, best_frame
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.names import surely_name_ends
from commdet_spark.reading.text.grid import Grid, delimiters, first_lines

HEADER_ROWS = 6
_START_BYTES = 1 << 16
_ENOUGH_LINES = 300


@dataclass
class Opening:
    file: InputFile
    options: ReadOptions

    @cached_property
    def _measured(self) -> tuple[bytes, float]:
        return measure_start(self.file, _START_BYTES)

    @property
    def start(self) -> bytes:
        return self._measured[0]

    @cached_property
    def text(self) -> str:
        return self._decoded(self.start)

    @cached_property
    def body(self) -> str:
        """The text after its opening comments."""
        return re.sub(r"\A(?:\s|(?:[%#]|[Cc]reator\s|Version\s)[^\n]*+)*+", "", self.text)

    @cached_property
    def suffix(self) -> str:
        return unpacked_name(self.file).rpartition(".")[2].lower()

    @cached_property
    def _rows(self) -> tuple[bytes, bool, float]:
        (start, share), size, text = self._measured, _START_BYTES, self.text
        # A matrix is known by having as many rows as columns, and there may be blank lines between them.
        columns = max(line.count(mark) for line in text.split("\n", _ENOUGH_LINES)[:_ENOUGH_LINES] for mark in ",;| \t")
        if len(start) == size and text.count("\n") < max(columns, 20):
            (start, share), size = measure_start(self.file, OPENING_BYTES), OPENING_BYTES
            text = self._decoded(start)
        complete = len(start) < size
        text = text + "\n" if complete else text[: text.rfind("\n") + 1]
        *lines, rest = text.split("\n", max(_ENOUGH_LINES, 3 * columns) + self.options.skip_lines)
        content = "".join(f"{line}\n" for line in lines).encode(errors="replace")
        return without_preamble(content, self.options), complete and not rest.strip(), text.count("\n") / share

    @property
    def content(self) -> bytes:
        """Whole lines of UTF-8, without those of --skip-lines."""
        return self._rows[0]

    @property
    def is_complete(self) -> bool:
        return self._rows[1]

    @property
    def estimated_lines(self) -> float:
        return self._rows[2]

    @cached_property
    def first_lines(self) -> bytes:
        return first_lines(self.content)

    @cached_property
    def grids(self) -> list[Grid]:
        """The content under each delimiter that it may have."""
        return [Grid.of(self.content, mark, self.options) for mark in delimiters(self.content, self.options)]

    @cached_property
    def lists(self) -> Grid:
        """The first lines, without their empty cells."""
        return plain_lists(self.first_lines, self.options)

    @cached_property
    def frame(self) -> Frame | None:
        return best_frame(self.grids, self.is_complete, self.options)

    @cached_property
    def has_header_of_edges(self) -> bool:
        return any(surely_name_ends(grid.row(at)) for grid in self.grids for at in range(min(len(grid), HEADER_ROWS)))

    def _decoded(self, start: bytes) -> str:
        return decoded(start, find_encoding(start, self.options.encoding))
