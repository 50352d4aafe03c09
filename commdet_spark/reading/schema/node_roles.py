"""Which columns of a table of nodes hold the id and the label."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from commdet_spark.errors import InputError
from commdet_spark.reading.schema.columns import (
    Choice,
    content_columns,
    find_column,
    first_named,
    listed_names,
    matches,
    numbered,
)
from commdet_spark.reading.schema.names import id_space
from commdet_spark.reading.schema.sides import names_nodes

_IDS = ("id", "nodeid", "node", "vertexid", "vertex", "nodes", "ids", "nodename", "name", "member", "userid", "user")
_SURE_IDS = 8
_LABELS = (
    *("community", "communityid", "cluster", "clusterid", "modularityclass", "truth", "groundtruth", "partition"),
    *("module", "membership", "class", "group", "groupid", "club", "category", "component", "label", "labels"),
)


@dataclass(frozen=True)
class NodeRoles:
    """A list of nodes, or with `labelled` a table of nodes and their labels. Either may have `side` and `type`."""

    labelled: bool = False
    id_column: str | int | None = None
    label_column: str | int | None = None
    flags: tuple[str, ...] | None = None  # those that set the columns, if the command has any
    described: bool = False  # whether all other columns are attributes

    @property
    def header_remedy(self) -> str:
        remedy = "Give the file a header in which the column of nodes is named 'id'"
        return f"{remedy}, or name its columns with {' and '.join(self.flags)}." if self.flags else f"{remedy}."

    def _find(self, names: Sequence[str], wanted: str | int, role: str, file: str) -> int:
        return find_column(names, wanted, self.flags[role == "label"] if self.flags else f"the {role}", file)

    def _unclear(self, names: Sequence[str], role: str, file: str) -> InputError:
        content, usual = ("labels", "community") if role == "label" else ("nodes", "id")
        remedy = f"Name that column {usual!r}."
        if self.flags:
            remedy = f"Choose the columns with {' and '.join(self.flags)}, or name that one {usual!r}."
        return InputError(f"{file}: cannot tell which of {listed_names(names)} holds the {content}. {remedy}")

    @property
    def least_columns(self) -> int:
        return 2 if self.labelled or self.described else 1

    def is_sure_of(self, names: Sequence[str]) -> bool:
        if isinstance(self.id_column, str) or isinstance(self.label_column, str):
            return self.recognises(names)
        has_id = first_named(names, _IDS[:_SURE_IDS]) is not None and not any(name.isdigit() for name in names)
        return has_id or (first_named(names, _IDS) is not None and first_named(names, _LABELS) is not None)

    def recognises(self, names: Sequence[str]) -> bool:
        given = [name for name in (self.id_column, self.label_column) if isinstance(name, str) and not name.isdigit()]
        if given:
            return all(matches(names, name) for name in given)
        return first_named(names, _IDS) is not None or (len(names) > 1 and first_named(names, _LABELS) is not None)

    def by_name(self, names: Sequence[str], file: str) -> Choice:
        content = content_columns(names)
        label = None
        if self.labelled:
            wanted = self.label_column
            label = first_named(names, _LABELS) if wanted is None else self._find(names, wanted, "label", file)
        if self.id_column is not None:
            node: int | None = self._find(names, self.id_column, "id", file)
        else:
            node = first_named(names, _IDS, [] if label is None else [label])
        if node is None and self.described and content and names_nodes(names[content[0]]):  # as account_id does
            node = content[0]
        if node is None:
            # pandas writes a Series' index, which is the id, under no name.
            rest = [at for at in content if at != label] or [at for at in range(len(names)) if at != label]
            node = rest[0] if len(rest) == (2 if self.labelled and label is None else 1) else None
        if node is None:
            raise self._unclear(names, "id", file)
        positions, rest = {"id": node}, [at for at in content if at != node]
        if self.labelled and label is None and len(rest) != 1:
            raise self._unclear(names, "label", file)
        if self.labelled:
            positions["label"] = rest[0] if label is None else label
        for role, usual in (("side", ["side"]), ("type", ["type", "sourcedataset"])):
            if (at := first_named(names, usual, list(positions.values()))) is not None:
                positions[role] = at
        positions |= self._attributes([at for at in rest if at != positions.get("side")])
        return Choice(positions, list(names), constants={"type": space} if (space := id_space(names[node])) else {})

    def by_position(self, width: int, file: str) -> Choice:
        if width < self.least_columns:
            raise InputError(f"{file}: it has one column, but two are needed: a node's id, then its label.")
        names = numbered(width)
        positions = {"id": self._find(names, self.id_column or 1, "id", file)}
        if self.labelled:
            positions["label"] = self._find(names, self.label_column or 2, "label", file)
        return Choice(positions | self._attributes(range(1, width)), names)

    def _attributes(self, places: Iterable[int]) -> dict[str, int]:
        return {f"attribute{at}": at for at in places if self.described}
