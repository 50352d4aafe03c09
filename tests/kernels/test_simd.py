import numba
import numpy as np
import pytest
from numba.core.registry import cpu_target

from commdet_spark.kernels.support.simd import WIDTH, first_lanes, gather, read, write


@pytest.mark.parametrize("features", ["+avx2", "+avx512f"])
def test_gather_reaches_every_32_bit_index(features, monkeypatch):
    """The buffered labels of over 2^30 nodes lie that far out. Either form of gather compiles for any processor."""
    codegen = cpu_target.target_context.codegen()
    triple, cpu, _ = codegen.magic_tuple()
    monkeypatch.setattr(codegen, "magic_tuple", lambda: (triple, cpu, features))

    @numba.njit
    def gather_four(values, indices, found):
        write(found, 0, gather(values, read(indices, 0), first_lanes(4)))

    values = np.zeros(2**32, np.uint8)  # untouched pages take no memory
    indices = np.resize(np.array([0, 2**31 - 1, 2**31, 2**32 - 1], np.uint32), WIDTH)
    values[indices[:4]] = [5, 6, 7, 8]
    found = np.ones(WIDTH, np.uint8)
    gather_four(values, indices, found)
    assert found.tolist() == [5, 6, 7, 8, *[0] * (WIDTH - 4)]
