"""Counting distinct ids in little memory, by HyperLogLog (Flajolet and others, 2007).

`registers` has the shape (2 ** REGISTER_BITS,). Text comes as in `string_ids`.
"""

from commdet_spark.kernels.support.basics import draw
from commdet_spark.kernels.support.jit import Array, kernel

REGISTER_BITS = 14


@kernel
def hash_names(offsets: Array, data: Array, out: Array) -> None:
    for index in range(len(out)):
        hashed = 0
        for at in range(offsets[index], offsets[index + 1]):
            hashed = draw(hashed, data[at])
        out[index] = hashed


@kernel
def add_to_sketch(ids: Array, registers: Array) -> None:
    """Each register keeps the longest run of zero bits, plus one, among the hashes that fall to it."""
    for value in ids:
        bits = draw(0, value)
        register, rest, run = bits & ((1 << REGISTER_BITS) - 1), bits >> REGISTER_BITS | 1 << 48, 1
        while not rest & 1:
            rest, run = rest >> 1, run + 1
        registers[register] = max(registers[register], run)
