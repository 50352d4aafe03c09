"""What a user may say about how the input is read. Whatever is left unsaid is worked out from the input."""

from __future__ import annotations

from dataclasses import dataclass

from commdet_spark.options.conditions import Condition

DEFAULT_THRESHOLD = 0.5


@dataclass(frozen=True)
class ReadOptions:
    src: str | int | None = None  # a column's name, or its position from 1
    dst: str | int | None = None
    weight: str | int | None = None
    src_type: str | int | bool | None = None  # False overrides what the input declares
    dst_type: str | int | bool | None = None
    split: str | bool | None = None  # what separates the ids in a cell of dst; False says that it holds one
    declared_weights: bool = True  # whether, without `weight`, those that the input declares are used
    earlier_columns: tuple[tuple[str, str], ...] = ()  # roles and names in a result's input; they count where they fit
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
    numeric_ids: bool = False  # in text, read 7E+00 and 007 as the integer 7
    missing_words: bool | None = None  # whether NULL and the like stand for a missing id
    node_names: str | None = None  # "id", or an attribute of the nodes of a graph file
    sheet: str | int | None = None
    missing_weight: float | None = None
    nodes_id: str | int | None = None
    directed: bool | None = None
    bipartite: bool | None = None  # None leaves it to what the input declares
    where: tuple[str, ...] = ()
    time: str | int | None = None
    time_format: str | None = None
    until: int | None = None  # microseconds since 1970
    window: float | None = None  # this and the next are seconds
    half_life: float | None = None
    combine: str | None = None
    min_weight: float | None = None
    link_by: tuple[str | int, ...] = ()
    max_degree: int | None = None
    scores: str | int | None = None
    threshold: float | None = None
    inherited: tuple[str, ...] = ()  # the options that come from an earlier result, and count only where they fit
    applied: tuple[str, ...] = ()  # the selecting roles by which whole files were chosen, so that rows need not be

    @property
    def conditions(self) -> dict[str, Condition]:
        """By the role of each one's column."""
        return {f"where{at}": Condition.parse("where", text) for at, text in enumerate(self.where)}

    @property
    def selecting_columns(self) -> dict[str, str | int]:
        """By role, those that decide which rows are kept."""
        columns = {"time": self.time, **{role: condition.name for role, condition in self.conditions.items()}}
        return {role: name for role, name in columns.items() if name is not None and role not in self.applied}

    @property
    def link_columns(self) -> dict[str, str | int]:
        return {f"link{at}": name for at, name in enumerate(self.link_by)}

    @property
    def since(self) -> int | None:
        return None if self.until is None or self.window is None else self.until - round(self.window * 10**6)

    @property
    def lacks_end(self) -> bool:
        """Whether the end of the data has yet to be found."""
        return self.until is None and bool(self.window or self.half_life)

    @property
    def makes_weights(self) -> bool:
        """Whether every row weighs 1 if the input has no weights."""
        return bool(self.half_life or self.combine)

    @property
    def least_score(self) -> float:
        return DEFAULT_THRESHOLD if self.threshold is None else self.threshold

    @property
    def names_ends(self) -> bool:
        return self.src is not None or self.dst is not None

    @property
    def names_columns(self) -> bool:
        """Whether a flag says that the input is a table."""
        return self.names_ends or bool(self.src_type or self.dst_type or self.split or self.selects)

    @property
    def selects(self) -> bool:
        return bool(self.link_by or ((self.where or self.time) and not self.inherited))

    @property
    def earlier_weight(self) -> str | None:
        return dict(self.earlier_columns).get("weight") if self.declared_weights else None

    @property
    def expects_weights(self) -> bool:
        return self.weight is not None or self.earlier_weight is not None

    @property
    def weight_names(self) -> list[str]:
        """The names by which an input declares its weights, the best first."""
        return [*filter(None, [self.earlier_weight]), "weight"]

    @property
    def absent_attribute(self) -> int | None:
        """As in networkx, an edge without the attribute that declares the weights weighs 1."""
        return 1 if self.weight is None and self.missing_weight is None else None
