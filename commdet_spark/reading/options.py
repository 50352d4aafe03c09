"""What a user may say about how the input is read. Whatever is left unsaid is worked out from the input."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

GraphKind = Literal["undirected", "directed", "bipartite"]


@dataclass(frozen=True)
class ReadOptions:
    src: str | int | None = None  # a column's name, or its position from 1
    dst: str | int | None = None
    weight: str | int | None = None
    skip_bad_rows: bool = False
    input_format: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    comments: bool | None = None  # whether a line that starts with # or % is a comment
    quotes: bool = True
    multiline: bool = False  # quoted values hold line breaks, so a big file cannot be cut at any line
    skip_lines: int = 0
    numeric_ids: bool = False  # in text, read 7.0, 7E+00 and 007 as the integer 7
    node_names: str | None = None  # "id", or an attribute of the nodes of a graph file
    sheet: str | int | None = None
    missing_weight: float | None = None
    nodes_id: str | int | None = None
    directed: bool | None = None
    bipartite: bool | None = None  # None leaves it to what the input declares

    @property
    def names_ends(self) -> bool:
        return self.src is not None or self.dst is not None
