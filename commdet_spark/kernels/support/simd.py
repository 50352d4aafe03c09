"""SIMD vectors of sixteen numbers, for kernels. `intrinsics` describes each function.

Most rows are shorter than that, and a loop over one spends more on its mispredicted end than on its work. Operators
work lane by lane, and a number on the right stands for itself in every lane.
"""

from typing import Any

from commdet_spark.kernels.support.primitives import CHOSEN

Vector = Any  # exists only inside kernels

WIDTH: int = CHOSEN.WIDTH
as_floats = CHOSEN.as_floats
bit_count = CHOSEN.bit_count
bits_of = CHOSEN.bits_of
broadcast = CHOSEN.broadcast
first_lanes = CHOSEN.first_lanes
gather = CHOSEN.gather
load = CHOSEN.load
lowest_bit = CHOSEN.lowest_bit
max_of = CHOSEN.max_of
read = CHOSEN.read
sum_of = CHOSEN.sum_of
where = CHOSEN.where
write = CHOSEN.write
