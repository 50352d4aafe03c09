"""JSON Lines: an object on each line. Like delimited text, it is read in stretches by threads or executors."""

from __future__ import annotations

import codecs
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from commdet_spark.arrays import Array, text_array
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import Findings, shown
from commdet_spark.reading.files.encoding import GUESS_NOTE, GUESSED
from commdet_spark.reading.files.input_file import InputFile, Spool, for_each
from commdet_spark.reading.nesting import JSON_TEXT, MOST_DEPTH, TOO_DEEP, is_too_deep
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import ID_ROLES, Plan, Rows
from commdet_spark.reading.schema.columns import Roles
from commdet_spark.reading.schema.ends import PEEK_ROWS, choose_by_name
from commdet_spark.reading.schema.ids import IdType, unpacked
from commdet_spark.reading.schema.json_values import id_column, text_column, weight_column
from commdet_spark.reading.schema.weights import are_numbers
from commdet_spark.reading.tables.in_memory import typed_rows
from commdet_spark.reading.text.cells import MAX_LINE_BYTES, TOO_LONG, Dialect, ended, whole_lines
from commdet_spark.reading.text.pieces import StretchPiece, joined
from commdet_spark.reading.text.sample import PART_SAMPLE_BYTES, Sample, take_sample
from commdet_spark.reading.text.stretches import Extent

_KINDS = {int: pa.int64(), float: pa.float64(), str: pa.string()}


def plan_json_lines(files: Sequence[InputFile], roles: Roles, options: ReadOptions, spool: Spool) -> Plan:
    def look(file: InputFile) -> tuple[Extent, bool]:
        sample = take_sample(file, options, PART_SAMPLE_BYTES)
        body = _body(sample)
        empty = sample.complete and not body.strip()
        return Extent.of(file, sample, len(sample.content) - len(body), sample.line, empty, False), empty

    extents = [extent for extent, empty in for_each(look, files) if not empty]
    leader = extents[0].whole.file if extents else files[0]
    sample = take_sample(leader, options, 1 << 20)
    lines = _body(sample).splitlines()[:PEEK_ROWS]
    records = [record for record in map(_record, lines) if record is not None]
    if not records:
        cause = TOO_DEEP if any(map(_is_too_deep, lines)) else "no opening line holds a JSON object. Check the file"
        raise InputError(f"{leader}: {cause}.")
    keys = list(dict.fromkeys(key for record in records for key in record))
    weight = options.weight_names[0] if options.weight is None else str(options.weight)
    if options.missing_weight is not None and weight.casefold() not in map(str.casefold, keys):
        keys.append(weight)  # it may first come further down

    def values(key: str) -> list[Any]:
        return [record.get(key) for record in records]

    choice = choose_by_name(
        roles, keys, str(leader), lambda wanted: {at: text_column(values(keys[at])) for at in wanted}
    )
    choice.note_unused(lambda at: are_numbers(values(keys[at])))
    fields = []
    for role, key in choice.columns.items():
        kinds = set(map(type, values(key))) - {type(None)}
        if kinds and kinds <= {list, dict}:
            remedy = "Write one flat object for each row" + ", or pass --no-weight" * (role == "weight")
            raise InputError(f"{leader}: {shown(key)} holds lists or objects. {remedy}.")
        usual = next((kind for kind in (str, float, int) if kind in kinds), float)
        fields.append((key, _KINDS[float if role == "weight" and usual is int else usual]))
    if sample.encoding == GUESSED and options.encoding is None:
        choice.notes.append(GUESS_NOTE)
    stretches = [one for extent in extents for one in extent.cut(len(files), Dialect("\t", quotes=False), spool)]
    return Plan([JsonPiece(stretch, choice.columns, fields, options) for stretch in stretches], choice, None)


def _body(sample: Sample) -> bytes:
    return sample.content[sample.start :].removeprefix(codecs.BOM_UTF8)


def _is_too_deep(line: bytes) -> bool:
    return line.count(b"[") + line.count(b"{") > MOST_DEPTH and is_too_deep(line, JSON_TEXT)


def _record(line: bytes) -> dict[str, Any] | None:
    try:
        record = None if _is_too_deep(line) else json.loads(line.decode("utf-8-sig"))
    except ValueError:
        return None
    return record if isinstance(record, dict) else None


@dataclass(frozen=True)
class JsonPiece(StretchPiece):
    keys: dict[str, str]  # by role
    fields: list[tuple[str, pa.DataType]]  # each key with the type that it has in the opening rows
    options: ReadOptions

    def read(self, id_type: IdType | None) -> Rows:
        parts, rest = [self._parse(b"")], b""
        parts[0].findings[0].length = self.stretch.body_line if self.stretch.starts_file else 0
        for block in self.stretch.blocks():
            content = rest + block
            end = whole_lines(content)
            parts.append(self._parse(content[:end]))
            rest = content[end:]
            if len(rest) > MAX_LINE_BYTES or parts[-1].findings[0].fatal:
                break
        return joined([*parts, self._parse(ended(rest))])

    def _parse(self, content: bytes) -> Rows:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content
        data = np.frombuffer(content, np.uint8)
        offsets = np.append(0, np.flatnonzero(data == ord("\n")) + 1)
        lines, lengths = text_array(offsets, content, pa.large_binary()), np.diff(offsets)
        found = Findings(str(self.file), "line", len(lines))
        for line in np.flatnonzero(lengths > MOST_DEPTH).tolist() if _may_pass_limits(data, offsets) else []:
            if lengths[line] > MAX_LINE_BYTES or _is_too_deep(lines[line].as_py()):
                found.stop(line, TOO_LONG if lengths[line] > MAX_LINE_BYTES else TOO_DEEP)
                return Rows(self._parse(b"").columns, [found])
        places = np.flatnonzero(lengths > 1)
        are_objects = (data[offsets[places]] == ord("{")).all() and (data[offsets[places + 1] - 2] == ord("}")).all()
        columns = self._by_arrow(content, len(places)) if len(places) and are_objects else None
        if columns is None:
            columns, places = self._line_by_line(lines.to_pylist(), found)
        id_type = IdType.common([column.type for role, column in columns.items() if role in ID_ROLES])
        rows = typed_rows(columns, self.keys, id_type, self.options, str(self.file))
        [of_values] = rows.findings
        if of_values.bad and (not found.bad or places[of_values.first] < found.first):
            found.first, found.cause = int(places[of_values.first]), of_values.cause
        found.bad += of_values.bad
        return Rows(rows.columns, [found])

    def _by_arrow(self, content: bytes, count: int) -> dict[str, pa.Array] | None:
        """None unless every line is an object whose values have the usual types."""
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(content),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(content) + 1),
                pyarrow.json.ParseOptions(explicit_schema=pa.schema(self.fields), unexpected_field_behavior="ignore"),
            )
            table.validate(full=True)
        except (pa.ArrowException, UnicodeError):
            return None
        columns = {role: unpacked(table[key]) for role, key in self.keys.items()}
        for role, column in columns.items():
            if role != "weight" and column.type == pa.float64():
                columns[role] = IdType(pa.int64()).convert(column)
                if columns[role].null_count > column.null_count:  # a long integer may have been rounded
                    return None
        return columns if len(table) == count else None

    def _line_by_line(self, lines: list[bytes], found: Findings) -> tuple[dict[str, pa.Array], Array]:
        """Arrow gives up on a whole block for one broken line or one value of another type."""
        parsed = list(map(_record, lines))
        is_record = np.fromiter((record is not None for record in parsed), bool, len(lines))
        broken = ~is_record & np.fromiter(map(bool, map(bytes.strip, lines)), bool, len(lines))
        found.add(broken, lambda line: f"{shown(lines[line].strip())} is not a JSON object")
        found.malformed = found.bad
        records = [record for record in parsed if record is not None]
        columns = {
            role: (weight_column if role == "weight" else id_column)([record.get(key) for record in records])
            for role, key in self.keys.items()
        }
        return columns, np.flatnonzero(is_record)


def _may_pass_limits(data: Array, offsets: Array) -> bool:
    if np.diff(offsets).max(initial=0) <= MOST_DEPTH:
        return False
    openings = np.searchsorted(np.flatnonzero((data == ord("[")) | (data == ord("{"))), offsets)
    return bool(np.diff(openings).max() > MOST_DEPTH or np.diff(offsets).max() > MAX_LINE_BYTES)
