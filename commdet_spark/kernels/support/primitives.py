"""Choosing between `intrinsics` and `portable`, so that a new numba or llvmlite can make us slower but not wrong."""

import logging
from importlib import import_module
from typing import Any

import numba
import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.kernels.support.cache import cached
from commdet_spark.kernels.support.compiler import jit

# numba compiles a function against its globals, so the trial sets these.
fast: Any = None
_compiled_helper: Any = None


def _trial_helper(table: Array, numbers: Array, out: Array) -> Any:
    values = fast.array_at(table, 0, out)
    fast.prefetch(values, 1)
    indices = fast.load(numbers, 1, fast.first_lanes(3))
    picked = fast.gather(values, indices, fast.first_lanes(2))
    fast.write(out, 0, fast.where(indices > 1, picked * 2.0 + fast.as_floats(indices), fast.broadcast(0.5)))
    out[16], out[17] = fast.sum_of(fast.read(out, 0) - 0.5), fast.max_of(fast.read(out, 0))
    bits = fast.bits_of((indices != 0) & (indices < 3))
    return 10 * fast.bit_count(bits) + fast.lowest_bit(bits)


def _trial(table: Array, numbers: Array, out: Array) -> Any:
    return _compiled_helper(table, numbers, out) + fast.zeros(2, np.int64)[1] + 100 * len(fast.empty(3, np.uint8))


def _intrinsics_work() -> bool:
    """Run every one of them once. The trial is cached like any kernel, so only a first run compiles it."""
    global fast, _compiled_helper
    fast = import_module("commdet_spark.kernels.support.intrinsics")
    _compiled_helper = jit(_trial_helper, **fast.HELPER_OPTIONS)
    values, out = np.array([10.0, 20.0, 30.0, 40.0]), np.zeros(18)
    answer = cached(jit(_trial), "intrinsics")(
        fast.array_table([values], np.float64), np.array([9, 3, 2, 1], np.uint32), out
    )
    return bool(answer == 321 and out.tolist() == [83, 62, *[0.5] * 14, 144, 83])


def _choose() -> Any:
    try:
        if _intrinsics_work():
            return fast
        cause = "they give a wrong result"
    except Exception as error:  # a changed compiler can fail in any way
        cause = f"{type(error).__name__}: {error}".partition("\n")[0]
    logging.getLogger("commdet_spark").warning(
        "The SIMD kernels do not work with numba %s (%s), so much slower ones run, which give the same labels. "
        "Upgrade commdet-spark, or install an earlier numba.",
        numba.__version__,
        cause,
    )
    return import_module("commdet_spark.kernels.support.portable")


CHOSEN = _choose()
array_table, array_at = CHOSEN.array_table, CHOSEN.array_at
