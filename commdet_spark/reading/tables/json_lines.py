"""JSON Lines: an object on each line. Like delimited text, it is read in stretches by threads or executors."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from commdet_spark.arrays import Array, text_array
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import Findings, shown
from commdet_spark.reading.files.encoding import GUESS_NOTE, GUESSED, INVALID
from commdet_spark.reading.files.input_file import InputFile, for_each
from commdet_spark.reading.files.spool import Spool
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Plan, Rows
from commdet_spark.reading.schema.columns import Roles
from commdet_spark.reading.schema.ends import PEEK_ROWS, choose_by_name
from commdet_spark.reading.schema.ids import IdType
from commdet_spark.reading.schema.json_values import ids_or_lists, text_column, weight_column
from commdet_spark.reading.schema.nesting import JSON_TEXT, MOST_DEPTH, TOO_DEEP, is_too_deep
from commdet_spark.reading.schema.weights import are_numbers
from commdet_spark.reading.text.grid import TOO_LONG, Dialect, overlong_line
from commdet_spark.reading.text.sample import PART_SAMPLE_BYTES, ended, take_sample
from commdet_spark.reading.text.stretches import Stretch, divided, whole_file


def plan_json_lines(files: Sequence[InputFile], roles: Roles, options: ReadOptions, spool: Spool) -> Plan:
    def look(file: InputFile) -> tuple[Stretch, int]:
        sample = take_sample(file, options, PART_SAMPLE_BYTES)
        return whole_file(file, sample, Dialect("\t", quotes=False), sample.line, multiline=False)

    wholes = [(whole, step) for whole, step in for_each(look, files) if whole.estimated_rows]
    leader = wholes[0][0].file if wholes else files[0]
    sample = take_sample(leader, options, 1 << 20)
    lines = sample.from_line(sample.line).splitlines()[:PEEK_ROWS]
    records = [record for record in map(_record, lines) if record is not None]
    if not records:
        cause = TOO_DEEP if any(map(_is_too_deep, lines)) else "no opening line holds a JSON object. Check the file"
        raise InputError(f"{leader}: {cause}.")
    flat = list(map(_flat, records))
    keys = list(dict.fromkeys(key for record in flat for key in record))
    weight = options.weight_names[0] if options.weight is None else str(options.weight)
    if options.missing_weight is not None and weight.casefold() not in map(str.casefold, keys):
        keys.append(weight)  # it may first come further down

    def values(key: str) -> list[Any]:
        return [record.get(key) for record in flat]

    choice = choose_by_name(roles, keys, str(leader), lambda ats: {at: text_column(values(keys[at])) for at in ats})
    choice.note_unused(lambda at: are_numbers(values(keys[at])))
    ends = [key for role, key in choice.columns.items() if role in ("src", "dst")]
    if len(ends) > 1 and any(all(isinstance(record.get(key), list) for key in ends) for record in flat):
        raise InputError(
            f"{leader}: both {ends[0]!r} and {ends[1]!r} hold lists, but ids are whole numbers or text, and only one "
            "end may list several. Write each id as one value."
        )
    if sample.encoding == GUESSED and options.encoding is None:
        choice.notes.append(GUESS_NOTE)
    stretches = [one for whole, step in wholes for one in divided(whole, step, len(files), spool)]
    schema = _schema(records, choice.columns)
    pieces = [JsonPiece(stretch, choice.columns, schema) for stretch in stretches]
    return Plan(pieces, choice, None, files=[stretch.file for stretch in stretches])


def _schema(records: list[dict[str, Any]], keys: dict[str, str]) -> pa.Schema | None:
    """Of the values that are needed, by the opening rows. None if those already have several types."""
    present = set().union(*records)
    outer = {key if key in present else key.partition(".")[0]: role for role, key in keys.items()}
    with contextlib.suppress(pa.ArrowException, OverflowError, UnicodeError):
        kinds = {key: pa.array([record.get(key) for record in records]).type for key in outer}
        floats = [key for key, role in outer.items() if role == "weight" and kinds[key] in (pa.int64(), pa.null())]
        return pa.schema(kinds | dict.fromkeys(floats, pa.float64()))
    return None


def _is_single(role: str) -> bool:
    """Whether its values are numbers or words rather than ids, and so never lists."""
    return role.startswith(("weight", "where", "time", "attribute"))


def _column_for(role: str, values: list[Any]) -> pa.Array:
    return (
        weight_column(values) if role == "weight" else text_column(values) if _is_single(role) else ids_or_lists(values)
    )


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """The keys of an inner object follow its own after a point, as in start.id."""
    pairs = (
        [(f"{key}.{inner}", one) for inner, one in value.items()] if isinstance(value, dict) else [(key, value)]
        for key, value in record.items()
    )
    return dict(pair for some in pairs for pair in some)


def _is_too_deep(line: bytes) -> bool:
    return line.count(b"[") + line.count(b"{") > MOST_DEPTH and is_too_deep(line, JSON_TEXT)


def _record(line: bytes) -> dict[str, Any] | None:
    try:
        record = None if _is_too_deep(line) or INVALID.encode() in line else json.loads(line.decode())
    except ValueError:
        return None
    return record if isinstance(record, dict) else None


@dataclass(frozen=True)
class JsonPiece:
    stretch: Stretch
    keys: dict[str, str]  # by role
    schema: pa.Schema | None

    @property
    def estimated_rows(self) -> int:
        return self.stretch.estimated_rows

    def read(self) -> Iterator[Rows]:
        return map(self._parse, map(ended, self.stretch.blocks()))

    def _parse(self, content: bytes) -> Rows:
        data = np.frombuffer(content, np.uint8)
        offsets = np.append(0, np.flatnonzero(data == ord("\n")) + 1)
        lines = text_array(offsets, content, pa.large_binary())
        found = Findings(str(self.stretch.file), "line", len(lines))
        if (line := overlong_line(content)) is not None:
            found.stop(line, TOO_LONG)
        for line in _with_many_brackets(data, offsets):
            if not found.fatal and _is_too_deep(lines[line].as_py()):
                found.stop(line, TOO_DEEP)
        if found.fatal:
            return self._line_by_line([], found)
        places = np.flatnonzero(np.diff(offsets) > 1)
        are_objects = (data[offsets[places]] == ord("{")).all() and (data[offsets[places + 1] - 2] == ord("}")).all()
        columns = self._by_arrow(content, len(places)) if len(places) and are_objects else None
        return Rows(columns, found, places) if columns else self._line_by_line(lines.to_pylist(), found)

    def _by_arrow(self, content: bytes, count: int) -> dict[str, pa.Array] | None:
        """None unless every line is an object whose values have the usual types."""
        if self.schema is None or INVALID.encode() in content:
            return None
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(content),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(content) + 1),
                pyarrow.json.ParseOptions(explicit_schema=self.schema, unexpected_field_behavior="ignore"),
            ).flatten()
            table.validate(full=True)
            columns = {role: table[key] for role, key in self.keys.items()}
        except (pa.ArrowException, UnicodeError, KeyError):
            return None
        for role, column in columns.items():
            if role != "label" and not _is_single(role) and column.type == pa.float64():
                columns[role] = IdType(pa.int64()).convert(column)
                if columns[role].null_count > column.null_count:  # a long integer may have been rounded
                    return None
        plain = (pa.int64(), pa.float64(), pa.string(), pa.null(), pa.list_(pa.int64()), pa.list_(pa.string()))
        is_plain = all(column.type in plain[: 4 if _is_single(role) else None] for role, column in columns.items())
        return columns if len(table) == count and is_plain else None

    def _line_by_line(self, lines: list[bytes], found: Findings) -> Rows:
        """Arrow gives up on a whole block for one broken line or one value of another type."""
        parsed = list(map(_record, lines))
        is_record = np.fromiter((record is not None for record in parsed), bool, len(lines))
        broken = ~is_record & np.fromiter(map(bool, map(bytes.strip, lines)), bool, len(lines))
        found.add(broken, lambda line: f"{shown(lines[line].strip())} is not a JSON object")
        found.malformed = found.bad
        records = [_flat(record) for record in parsed if record is not None]
        columns = {role: _column_for(role, [record.get(key) for record in records]) for role, key in self.keys.items()}
        return Rows(columns, found, np.flatnonzero(is_record))


def _with_many_brackets(data: Array, offsets: Array) -> list[int]:
    if np.diff(offsets).max(initial=0) <= MOST_DEPTH:
        return []
    openings = np.searchsorted(np.flatnonzero((data == ord("[")) | (data == ord("{"))), offsets)
    return list(np.flatnonzero(np.diff(openings) > MOST_DEPTH).tolist())
