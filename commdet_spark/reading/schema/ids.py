"""The user's ids as the engines want them (int64, large_string or large_binary), and back again."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from commdet_spark.arrays import blank_out, one_chunk, strings, text_array, text_buffers, to_arrow, to_mask, to_numpy
from commdet_spark.errors import InputError

INT64_END = 2**63
_SIGN = np.uint64(INT64_END)


def value_type(kind: pa.DataType) -> pa.DataType:
    """The type of the values, whichever way they are packed."""
    if isinstance(kind, pa.BaseExtensionType):
        return value_type(kind.storage_type)
    return value_type(kind.value_type) if types.is_dictionary(kind) or types.is_run_end_encoded(kind) else kind


def is_text(kind: pa.DataType) -> bool:
    return bool(types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind))


def is_list(kind: pa.DataType) -> bool:
    return bool(types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind))


def of_one_id(kind: pa.DataType) -> pa.DataType:
    """A cell may hold a list of ids."""
    return kind.value_type if is_list(kind) else kind


def is_bytes(kind: pa.DataType) -> bool:
    kind = kind.storage_type if isinstance(kind, pa.BaseExtensionType) else kind
    checks = (types.is_binary, types.is_large_binary, types.is_fixed_size_binary, types.is_binary_view)
    return any(check(kind) for check in checks)


def is_number(kind: pa.DataType) -> bool:
    return bool(types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind))


def may_pass_int64(kind: pa.DataType) -> bool:
    kind = value_type(of_one_id(kind))
    return bool(kind == pa.uint64() or (types.is_decimal(kind) and kind.precision - kind.scale > 18))


def unpacked(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """One plain array, with 64-bit offsets if it holds text."""
    if isinstance(column, pa.ChunkedArray):
        chunks = column.chunks or [pa.nulls(0, value_type(column.type))]
        return one_chunk(pa.chunked_array([unpacked(chunk) for chunk in chunks]))
    if isinstance(column, pa.ExtensionArray):
        return unpacked(column.storage)
    if types.is_dictionary(column.type):
        return unpacked(column.dictionary).take(column.indices)
    if types.is_run_end_encoded(column.type):
        return unpacked(pc.run_end_decode(column))
    if not (is_text(column.type) or is_bytes(column.type)):
        return column
    wide = pa.large_string() if is_text(column.type) else pa.large_binary()
    try:
        # The cast of a slice has offsets that do not start at 0, which Arrow's ascii_lower misreads.
        return (pa.concat_arrays([column]) if column.offset else column).cast(wide)
    except pa.ArrowNotImplementedError:  # an older Arrow cannot cast the views in which Polars keeps text
        return pa.array(column.to_pylist(), wide)


def flattened(lists: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """The row of each value of these lists, and the values."""
    lengths = np.where(to_mask(lists.is_valid()), to_numpy(pc.list_value_length(lists)), 0)
    return np.repeat(np.arange(len(lists)), lengths), unpacked(lists.flatten())


def all_plain_integers(text: pa.Array) -> pa.Array | None:
    """As `plain_integers`, and many times faster, but None unless every value is one."""
    offsets, data = text_buffers(text)
    lengths, signs = np.diff(offsets), data[offsets[0] : offsets[-1]]
    if (
        text.null_count
        or not len(text)
        or not lengths.all()
        or signs.max() > ord("9")
        or (low := signs.min()) < ord("-")
    ):
        return None
    if ((data.take(offsets[:-1]) == ord("0")) & (lengths > 1)).any():
        return None
    if low < ord("0") and (b"-0" in signs.tobytes() or not re.fullmatch(r"-?\d+", text[0].as_py())):
        return None
    with contextlib.suppress(pa.ArrowInvalid):
        return text.cast(pa.int64())
    return None


def plain_integers(text: pa.Array) -> pa.Array:
    """Text as int64, with null for whatever is not how that integer is written: 007, +7, 7.0 or 2^63."""
    digits = blank_out(text, to_mask(pc.match_substring_regex(text, r"\A(0|-?[1-9][0-9]{0,18})\z")))
    digits = digits.cast(pa.large_string())
    try:
        return digits.cast(pa.int64())
    except pa.ArrowInvalid:
        return _whole_numbers(digits.cast(pa.decimal128(19, 0)), pa.int64())


def integers_or_text(text: pa.Array) -> pa.Array:
    """Ids that were written as text are integers only if all are plain ones."""
    integers = all_plain_integers(unpacked(text)) or plain_integers(text)
    return text if integers.null_count else integers


def _whole_numbers(numbers: pa.Array, target: pa.DataType) -> pa.Array:
    """Cast to int64 or uint64, with null for each value that would change."""
    if types.is_floating(numbers.type):
        # From here on a float stands for several integers, so ids may already have been merged.
        exact_below = 2.0 ** {16: 11, 32: 24, 64: 53}[numbers.type.bit_width]
        numbers = numbers.cast(pa.float64())
        values = to_numpy(numbers)
        with np.errstate(invalid="ignore"):
            numbers = blank_out(numbers, (np.abs(values) < exact_below) & (values == np.floor(values)))
        numbers = numbers.cast(pa.int64())
    elif types.is_decimal(numbers.type) and numbers.type.bit_width < 128:
        numbers = numbers.cast(pa.decimal128(38, numbers.type.scale))
    try:
        return numbers.cast(target)
    except pa.ArrowInvalid:
        cut = numbers.cast(target, safe=False)
        wide = pa.decimal256(76, numbers.type.scale if types.is_decimal(numbers.type) else 0)
        return blank_out(cut, to_mask(pc.equal(cut.cast(wide), numbers.cast(wide))))


@dataclass(frozen=True)
class IdType:
    """One type for the ids of all columns and files."""

    own: pa.DataType  # what the user gets back; uint64 is held with its top bit flipped if `shifted`
    shifted: bool = False

    @staticmethod
    def common(kinds: Sequence[pa.DataType], past_int64: bool = False) -> IdType:
        kinds = list(map(of_one_id, kinds))
        if {getattr(kind, "extension_name", None) for kind in kinds} == {"arrow.uuid"}:
            return IdType(kinds[0])
        plain = {value_type(kind) for kind in kinds} - {pa.null()}
        if any(map(is_bytes, plain)):
            alone = plain.pop() if len(plain) == 1 else pa.binary()
            return IdType(pa.binary() if types.is_binary_view(alone) else alone)
        if any(map(is_text, plain)):
            return IdType(pa.large_string() if pa.large_string() in plain else pa.string())
        if past_int64:
            return IdType(pa.uint64(), shifted=True)
        if plain and all(map(types.is_integer, plain)):
            widest = np.result_type(*(str(kind) for kind in plain))
            if widest.kind in "iu":
                return IdType(pa.from_numpy_dtype(widest))
        return IdType(pa.int64())

    @property
    def working(self) -> pa.DataType:
        return pa.large_binary() if is_bytes(self.own) else pa.large_string() if is_text(self.own) else pa.int64()

    def convert(self, column: pa.Array | pa.ChunkedArray) -> pa.Array:
        """The working form, with null for each value that is no id."""
        ids = unpacked(column)
        if types.is_null(ids.type):
            return pa.nulls(len(ids), self.working)
        if self.shifted:
            ids = _whole_numbers(ids, pa.uint64())
            flipped = to_arrow((to_numpy(ids) ^ _SIGN).view(np.int64))
            return blank_out(flipped, to_mask(ids.is_valid()))
        if is_number(ids.type):
            if self.working == pa.int64() or not types.is_integer(ids.type):
                ids = _whole_numbers(ids, pa.int64())
            if self.working != pa.int64():
                ids = ids.cast(pa.large_string())
        return ids.cast(self.working)

    def restore(self, ids: pa.Array) -> pa.Array:
        ids = one_chunk(ids)
        if not len(ids):  # with no id to go by, the builder cannot know their type
            return pa.nulls(0, self.own)
        if self.shifted:
            return to_arrow(to_numpy(ids).view(np.uint64) ^ _SIGN)
        if isinstance(self.own, pa.BaseExtensionType):
            return pa.ExtensionArray.from_storage(self.own, ids.cast(self.own.storage_type))
        too_long = self.working != pa.int64() and ids.nbytes >= 2**31  # for 32-bit offsets
        return ids if too_long else ids.cast(self.own)

    def admit(self, nodes: pa.Array) -> tuple[IdType, pa.Array]:
        """Widen this type as little as will hold `nodes` too, and give those in its working form."""
        nodes = beside(self.own, unpacked(nodes))
        if self.working == pa.int64() and is_text(nodes.type):
            digits = to_mask(pc.match_substring_regex(nodes, r"\A(0|-?[1-9][0-9]{0,19})\z"))
            nodes = nodes.cast(pa.decimal128(20, 0)) if digits.all() else nodes
        if is_number(nodes.type) and len(nodes):
            ends = pc.min_max(nodes).as_py()
            own = np.iinfo(str(self.own)) if self.working == pa.int64() else None
            if own and own.min <= ends["min"] and ends["max"] <= own.max:
                wider = IdType(self.own, self.shifted or ends["max"] >= INT64_END)
            elif own and not self.shifted and ends["min"] >= -INT64_END and ends["max"] < INT64_END:
                wider = IdType(pa.int64())
            else:
                wider, nodes = IdType.common([self.own, pa.string()]), nodes.cast(pa.large_string())
        else:
            kind = pa.string() if is_text(nodes.type) else pa.binary() if is_bytes(nodes.type) else self.own
            wider = IdType.common([self.own, kind]) if len(nodes) else self
            if is_bytes(self.own) and len(nodes):
                widths = pc.min_max(pc.binary_length(nodes)).as_py().values()
                stored = value_type(self.own)
                fits = not types.is_fixed_size_binary(stored) or set(widths) == {stored.byte_width}
                wider = self if fits else wider
        return wider, wider.convert(nodes) if len(nodes) else pa.nulls(0, wider.working)


def require_id_type(kind: pa.DataType, column: str, file: str) -> None:
    kind = value_type(kind)
    if not (is_number(kind) or is_text(kind) or is_bytes(kind) or types.is_null(kind)):
        raise InputError(
            f"{file}: the column {column!r} holds {kind}, but ids are whole numbers or text. "
            "Cast it, or choose another column."
        )


def passes_int64(column: pa.Array | pa.ChunkedArray) -> bool:
    if not may_pass_int64(column.type):
        return False
    return bool(
        (pc.max(unpacked(pc.list_flatten(column) if is_list(column.type) else column)).as_py() or 0) >= INT64_END
    )


def in_hex(values: pa.Array) -> pa.Array:
    values = pa.concat_arrays([values])  # so that its buffers start at its first value
    offsets = np.append(0, np.cumsum(to_numpy(pc.binary_length(values))))
    content = values.buffers()[2].to_pybytes() if offsets[-1] else b""
    digits = text_array(2 * offsets, content.hex().encode(), pa.large_string())
    return pc.binary_join_element_wise(strings(["0x"])[0], digits, strings([""])[0])


def as_text(values: pa.Array) -> pa.Array:
    """Any flat values as large_string, and bytes in hexadecimal."""
    values = unpacked(values)
    if is_bytes(values.type):
        return blank_out(in_hex(values.fill_null(b"") if values.null_count else values), to_mask(values.is_valid()))
    return values.cast(pa.large_string())


def beside(kind: pa.DataType, ids: pa.Array) -> pa.Array:
    """Ids that are to meet others of this type. Beside binary ids, a UUID or text as from `in_hex` is binary."""
    if not (is_bytes(kind) and is_text(ids.type) and len(ids)):
        return ids
    if not to_mask(
        pc.match_substring_regex(ids, r"(?i)\A(0x([\da-f]{2})*|[\da-f]{8}(-[\da-f]{4}){4}[\da-f]{8})\z")
    ).all():
        return ids
    offsets, digits = text_buffers(pc.replace_substring_regex(ids, r"(?i)\A0x|-", ""))
    return text_array(offsets // 2, bytes.fromhex(digits[: offsets[-1]].tobytes().decode()), pa.large_binary())
