"""A release of numba or llvmlite that changes a private part makes us slower, and changes no label."""

import json
import os
import subprocess
import sys

import pyarrow.parquet as pq
import pytest
from graphs import detect, pairs, planted, table, with_hubs

from commdet_spark.kernels.support import intrinsics, portable, primitives

SMALL = """
import numpy as np
from commdet_spark.kernels.propagation.visit_order import visit_order
from commdet_spark.kernels.support.primitives import CHOSEN
assert sorted(visit_order(np.array([1, 0, 1], np.uint8), 5)) == [0, 2]
print(CHOSEN.__name__.rpartition(".")[2], "cached" if visit_order.stats.cache_hits else "compiled")
"""
# Each takes a part away from us and leaves it to numba itself, as a renaming would.
HIDE = """
import builtins
def hide(module):
    def guarded(name, globals=None, locals=None, fromlist=(), level=0, real=builtins.__import__):
        ours = (globals or {}).get("__name__", "").startswith("commdet_spark")
        if ours and module in (name, *(f"{name}.{one}" for one in fromlist or ())):
            raise ImportError(module)
        return real(name, globals, locals, fromlist, level)
    builtins.__import__ = guarded
"""
WRONG_SUM = "from commdet_spark.kernels.support import intrinsics; intrinsics.sum_of = intrinsics.max_of"
NO_OPTION = "from commdet_spark.kernels.support import intrinsics; intrinsics.HELPER_OPTIONS['_gone'] = False"


def run(program, folder):
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    done = subprocess.run([sys.executable, "-c", HIDE + program], env=env, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_the_fast_primitives_are_in_use_and_each_has_a_plain_twin():
    assert primitives.CHOSEN is intrinsics
    own = {name for name, value in vars(intrinsics).items() if type(value) is type(intrinsics.gather)}
    assert len(own) > 10 and own <= vars(portable).keys()


@pytest.mark.parametrize("change", ["hide('numba.core.cgutils')", WRONG_SUM, NO_OPTION])
@pytest.mark.integration
def test_broken_intrinsics_give_way_to_plain_ones(change, tmp_path):
    done = run(f"{change}\n{SMALL}", tmp_path)
    assert done.stdout.split() == ["portable", "compiled"] and "slower ones run" in done.stderr


@pytest.mark.parametrize(
    "change",
    [
        "hide('numba.core.runtime'); hide('numba.core.serialize'); hide('numba.core.event')",
        "from numba.core.compiler import CompileResult; del CompileResult._rebuild",
    ],
)
@pytest.mark.integration
def test_a_broken_cache_costs_a_compilation(change, tmp_path):
    for _ in range(2):
        assert run(f"{change}\n{SMALL}", tmp_path).stdout.split() == ["intrinsics", "compiled"]


@pytest.mark.integration
def test_plain_primitives_give_the_same_labels(tmp_path):
    edges = table([(u, v, 0.1 + u * v % 7 / 3) for u, v in with_hubs(0) + pairs(planted(600, 0.4).edges)])
    pq.write_table(edges, tmp_path / "edges.parquet")
    runs = [{"algorithm": "mrlp", "weight": "weight"}, {"algorithm": "leiden"}, {"algorithm": "da"}]
    program = f"""hide('llvmlite.ir')
import commdet_spark, json
results = [commdet_spark.detect("edges.parquet", block_edges=4000, **options) for options in {runs}]
print(json.dumps([result.membership.to_pydict() for result in results]))
"""
    done = run(program, tmp_path)
    assert "slower ones run" in done.stderr
    assert json.loads(done.stdout) == [detect(edges, block_edges=4000, **one).membership.to_pydict() for one in runs]
