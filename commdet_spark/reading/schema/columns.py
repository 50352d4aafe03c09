"""Which columns of a table hold the ends of an edge, its weight, and whatever else an option names."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from commdet_spark import checks
from commdet_spark.errors import InputError
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.names import (
    are_plainly_ends,
    end_pairs,
    id_space,
    plain_name,
    surely_name_ends,
    type_columns,
)
from commdet_spark.reading.schema.sides import names_nodes

ID_ROLES = ("src", "dst", "id")
TYPE_ROLES = {"src_type": "src", "dst_type": "dst", "type": "id"}  # each with the role whose ids it tells apart
_NODE_ROWS = {("_start", "_end"): "_id", ("start.id", "end.id"): "id"}  # Neo4j's exports hold the nodes too
_SCORES = ("matchprobability", r"prob(ability)?|\w*(score|similarity|confidence)")  # the likeliest first
_WEIGHTS = ("weight", "weights", "edgeweight", "w", "wt", "value", "count", "strength", "score", "combinedscore")


@dataclass
class Choice:
    """Columns by role, as positions from 0.

    Edges have src and dst, and may have weight, src_type, dst_type, direction and node, and the selecting and
    linking columns of `ReadOptions`. A table of nodes has id, and may have label, side and type.
    """

    positions: dict[str, int]
    names: list[str]
    notes: list[str] = field(default_factory=list)
    # Why these are the ends: flags or plain names say so, names only hint at it, or they are the first two columns.
    basis: Literal["said", "hint", "position"] = "said"
    declared_weight: int | None = None  # where the input says that its weights are, whether they are used or not
    constants: dict[str, str] = field(default_factory=dict)  # by role, a type that all rows have
    doubts_types: bool = False  # whether the columns of types are only named like such
    wants_weights: bool = True  # whether a numeric column that is left unused is worth a note

    @property
    def columns(self) -> dict[str, str]:
        return {role: self.names[position] for role, position in self.positions.items()}

    def note_unused(self, is_numeric: Callable[[int], bool], noun: str = "column") -> Choice:
        """Name the other columns of an edge table that could be weights."""
        others = set(content_columns(self.names)) - {*self.positions.values(), self.declared_weight}
        unused = (
            [at for at in sorted(others) if is_numeric(at)] if "dst" in self.positions and self.wants_weights else []
        )
        if not unused:
            return self
        names, several = [self.names[at] for at in unused], len(unused) > 1
        is_unnamed = names == [f"column {at + 1}" for at in unused]
        listed = ", ".join(str(at + 1) for at in unused) if is_unnamed else listed_names(names)
        flag = f"pass --weight {listed}" if is_unnamed and not several else "name it with --weight"
        self.notes.append(
            f"the numeric {noun}{'s' * several} {listed} {'were' if several else 'was'} left unused; "
            f"to weigh the edges by {'one' if several else 'it'}, {flag}"
        )
        if scores := [name for word in _SCORES for name in names if re.fullmatch(word, plain_name(name))]:
            self.notes[-1] += f"; {note_on_scores(scores[0])}"
        return self


def note_on_scores(column: str) -> str:
    return f"if the rows are scored pairs of records, pass --scores {shlex.quote(column)} to find the entities"


class UnclearEnds(InputError):
    """The names of the columns do not tell the ends. Whoever has their values can ask with a better message."""


class Roles(Protocol):
    """What a file is read for."""

    @property
    def least_columns(self) -> int: ...

    def recognises(self, names: Sequence[str]) -> bool:
        """Whether these cells would do as a header."""

    def is_sure_of(self, names: Sequence[str]) -> bool:
        """Whether they are a header whatever follows, unlike "a,b" or "user1,user2"."""

    @property
    def header_remedy(self) -> str: ...

    def by_name(self, names: Sequence[str], file: str) -> Choice: ...

    def by_position(self, width: int, file: str) -> Choice: ...


def listed_names(names: Sequence[str]) -> str:
    shown = ", ".join(repr(name[:40]) for name in names[:30])
    return f"{shown} and {len(names) - 30} more" if len(names) > 30 else shown or "none"


def _position(wanted: str | int) -> int | None:
    return int(wanted) - 1 if re.fullmatch(r"[0-9]{1,9}", str(wanted)) else None


def matches(names: Sequence[str], wanted: str) -> list[int]:
    for spell in (str, str.casefold, plain_name):
        if spell(wanted) and (found := [at for at, name in enumerate(names) if spell(name) == spell(wanted)]):
            return found
    return []


def find_column(names: Sequence[str], wanted: str | int, flag: str, file: str) -> int:
    found = matches(names, wanted) if isinstance(wanted, str) else []
    if len(found) > 1:
        raise InputError(f"{file}: {len(found)} columns are named {wanted!r}. Give {flag} a position, counted from 1.")
    position = found[0] if found else _position(wanted)
    if position is None or not 0 <= position < len(names):
        raise InputError(f"{file}: there is no column {wanted!r} for {flag}. Its columns are {listed_names(names)}.")
    return position


def numbered(width: int) -> list[str]:
    return [f"column {number}" for number in range(1, width + 1)]


def first_named(names: Sequence[str], usual: Sequence[str], taken: Sequence[int] = ()) -> int | None:
    plain = [plain_name(name) for name in names]
    return next((at for word in usual for at, name in enumerate(plain) if name == word and at not in taken), None)


def content_columns(names: Sequence[str]) -> list[int]:
    """Leave out the row numbers that pandas and R write, and columns without a name."""
    index = re.compile(r"|#|index|Unnamed: \d+|__index_level_\d+__")
    return [at for at, name in enumerate(names) if not index.fullmatch(name)]


@dataclass(frozen=True)
class EdgeRoles:
    options: ReadOptions
    third_is_weight: bool = False  # as the input declares, although its columns have no names
    in_folders: frozenset[str] = frozenset()  # the roles whose columns the names of folders hold
    least_columns = 2
    header_remedy = "Pass --header or --no-header."

    def recognises(self, names: Sequence[str]) -> bool:
        return self.is_sure_of(names) or bool(end_pairs(names))

    def is_sure_of(self, names: Sequence[str]) -> bool:
        given = (self.options.src, self.options.dst, self.options.weight)
        named = [name for name in given if isinstance(name, str) and _position(name) is None]
        if named and all(matches(names, name) for name in named):
            return True
        further = [name for name in self._further_columns.values() if _position(name) is None]
        if any(matches(names, str(name)) for name in further + named * bool(self.options.link_by)):
            return True
        return bool(self._earlier_ends(names)) or surely_name_ends(names)

    @property
    def _further_columns(self) -> dict[str, str | int]:
        return self.options.selecting_columns | self.options.link_columns

    def _further(self, names: Sequence[str], file: str) -> dict[str, int]:
        found = {}
        for role, wanted in self._further_columns.items():
            option = role.rstrip("0123456789").replace("link", "link_by")
            may_lack = role in self.in_folders or (option in self.options.inherited and option != "link_by")
            if not may_lack or matches(names, str(wanted)):
                found[role] = find_column(names, wanted, checks.flag(option), file)
        return found

    def _earlier_ends(self, names: Sequence[str]) -> dict[str, int]:
        found = {role: matches(names, name) for role, name in self.options.earlier_columns if role in ID_ROLES}
        are_there = not self.options.names_ends and all(len(places) == 1 for places in found.values())
        return {role: places[0] for role, places in found.items()} if are_there else {}

    def _declared_weight(self, names: Sequence[str], taken: dict[str, int], file: str) -> int | None:
        for wanted in () if "weight" in taken else self.options.weight_names:
            found = [at for at in matches(names, wanted) if at not in taken.values()]
            if len(found) > 1 and self.options.declared_weights:
                raise InputError(
                    f"{file}: {len(found)} columns are named {wanted!r}. Give --weight a position, counted from 1, "
                    "or pass --no-weight."
                )
            if found:
                return found[0]
        return None

    def by_name(self, names: Sequence[str], file: str) -> Choice:
        given = {
            role: wanted for role in ("src", "dst", "weight") if (wanted := getattr(self.options, role)) is not None
        }
        flags = {"weight": "--weight" if self.options.scores is None else "--scores"}
        positions = {role: find_column(names, one, flags.get(role, f"--{role}"), file) for role, one in given.items()}
        positions |= self._earlier_ends(names)
        are_said = "src" in positions or "dst" in positions
        if self.options.link_by and "src" not in positions:
            raise InputError(f"{file}: name the column of the nodes with --src. It has {listed_names(names)}.")
        if len(positions.keys() & ID_ROLES) < 2 and not self.options.link_by:
            positions = self._find_ends(names, positions, file) | positions
        choice = self._choice(positions, self._declared_weight(names, positions, file), list(names), file)
        if not are_said and not are_plainly_ends([choice.columns["src"], choice.columns["dst"]], len(names)):
            choice.basis = "hint"
        return choice

    def _find_ends(self, names: Sequence[str], given: dict[str, int], file: str) -> dict[str, int]:
        pairs = end_pairs(names)
        if not pairs:
            weight = given.get("weight", first_named(names, _WEIGHTS))
            taken = [weight, *self._given_types(names, file).values()]
            rest = [at for at in content_columns(names) if at not in taken]
            if len(rest) > 2:
                rest = [at for at in rest if at not in self._further(names, file).values()]
            if self.options.bipartite and len(rest) > 2:  # as in user, item, rating
                rest = [at for at in rest if names_nodes(names[at])]
            pairs = [(rest[0], rest[1])] if len(rest) == 2 else []
        for role, other in (("src", "dst"), ("dst", "src")):
            if role in given:
                partners = {sum(pair) - given[role] for pair in pairs if given[role] in pair}
                if len(partners) == 1:
                    return {other: partners.pop()}
                pairs = []
        if len(pairs) != 1:
            raise UnclearEnds(
                f"{file}: cannot tell which columns hold the two ends of an edge. "
                f"Its columns are {listed_names(names)}. Name two with --src and --dst."
            )
        return {"src": pairs[0][0], "dst": pairs[0][1]}

    def by_position(self, width: int, file: str) -> Choice:
        positions = {}
        for role, usual, words in (
            ("src", 0, ("src", "source")),
            ("dst", 1, ("dst", "target")),
            ("weight", 2, _WEIGHTS),
        ):
            wanted = getattr(self.options, role)
            if wanted is None and (role == "weight" or self.options.link_by):
                continue
            position = usual if wanted is None or plain_name(str(wanted)) in words else _position(wanted)
            if position is None or not 0 <= position < width:
                raise InputError(
                    f"{file}: there is no column {wanted or usual + 1!r} for --{role}. The file has no header and "
                    f"{width} column{'s' * (width != 1)}. Give a position from 1, or --header or --delimiter if "
                    "the file was misjudged."
                )
            positions[role] = position
        names = numbered(width)
        positions |= (earlier := self._earlier_ends(names))
        declared = self._declared_weight(names, positions, file)
        is_third = (self.third_is_weight and width > 2) or (self.options.earlier_weight is not None and width == 3)
        if declared is None and is_third and "weight" not in positions and 2 not in positions.values():
            declared = 2
        declared = None if declared in self._further(names, file).values() else declared
        choice = self._choice(positions, declared, names, file)
        choice.basis = "said" if self.options.names_ends or earlier else "position"
        return choice

    def _choice(self, positions: dict[str, int], declared: int | None, names: list[str], file: str) -> Choice:
        if declared is not None and self.options.declared_weights:
            positions = positions | {"weight": declared}
        if len(set(positions.values())) < len(positions):
            raise InputError(f"{file}: --src, --dst and --weight must be different columns of {listed_names(names)}.")
        in_order: dict[str, int] = {role: positions[role] for role in ("src", "dst", "weight") if role in positions}
        choice = Choice(in_order, names, declared_weight=declared)
        choice.wants_weights, further = self.options.scores is None, self._further(names, file)
        if self.options.link_by:
            if positions["src"] in [further[role] for role in self.options.link_columns]:
                raise InputError(f"{file}: --link-by has the column of --src, which links nothing. Leave it out there.")
            in_order |= further
            return choice
        self._add_types(choice, file)
        in_order |= further
        if (node := _NODE_ROWS.get((choice.columns["src"], choice.columns["dst"]))) in names:
            in_order["node"] = names.index(node)
        if self.options.directed and (at := first_named(names, ["type"], list(in_order.values()))) is not None:
            in_order["direction"] = at
        return choice

    def _given_types(self, names: Sequence[str], file: str) -> dict[str, int]:
        earlier = {role: name for role, name in self.options.earlier_columns if role in TYPE_ROLES and name in names}
        flags = {"src_type": self.options.src_type, "dst_type": self.options.dst_type}
        given = earlier | {role: name for role, name in flags.items() if not isinstance(name, bool | None)}
        return {role: find_column(names, name, checks.flag(role), file) for role, name in given.items()}

    def _add_types(self, choice: Choice, file: str) -> None:
        if self.options.src_type is False or self.options.dst_type is False:
            return
        ends = {"src_type": choice.columns["src"], "dst_type": choice.columns["dst"]}
        if not (found := self._given_types(choice.names, file)):
            found, choice.doubts_types = type_columns(choice.names, ends)
        choice.positions.update(found)
        if found or (len(set(map(id_space, ends.values()))) > 1 and not self.options.bipartite):
            choice.constants = {role: id_space(end) or end for role, end in ends.items() if role not in found}


def require_same_columns(file: str, choice: Choice, first_file: str, first: Choice) -> None:
    used, expected = ([column.casefold() for column in one.columns.values()] for one in (choice, first))
    if used[:2] == expected[:2] and ("weight" in choice.positions) != ("weight" in first.positions):
        raise InputError(
            f"{file}: of this part and {first_file}, only one has weights. Give both a column of weights, or pass "
            "--no-weight."
        )
    if used != expected:
        raise InputError(
            f"{file}: its columns {', '.join(map(repr, used))} are not those of {first_file}, so the two are not "
            "parts of one table. Name one file, or choose the parts with a pattern such as 'part-*'."
        )
