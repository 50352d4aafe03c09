"""Arrays for all nodes reach another process whole, in bytes that follow what changed."""

import pickle

import numpy as np
import pytest

from commdet_spark.engines import node_state
from commdet_spark.engines.local import LocalEngine
from commdet_spark.engines.node_state import Changes, NodeState, TaskArray

NODES = 10_001


class Counting(LocalEngine):
    """Its store copies, as Spark's does, and counts."""

    def __init__(self):
        super().__init__()
        self.sizes, self.held, self._store, self.store = [], 0, self.store, self

    def put(self, value):
        self.sizes.append(len(content := pickle.dumps(value)))
        self.held += 1
        return self._store.put(pickle.loads(content))

    def in_process(self):
        return LocalEngine(1)

    def drop(self, stored):
        self.held -= len(stored)


@pytest.mark.parametrize("changed", [0, 1, 300, 400, NODES])
@pytest.mark.parametrize("dtype", [np.int32, np.float64, np.complex128])
def test_changes_take_the_smaller_form(changed, dtype):
    old = np.arange(NODES).astype(dtype)
    new = old.copy()
    new[np.random.default_rng(0).choice(NODES, changed, replace=False)] += 1
    changes = Changes(old, new)
    changes.apply(old)
    assert np.array_equal(old, new)
    assert (changes.stretches[0][0].nbytes, len(changes)) == (min(4 * changed, NODES // 8 + 1), changed)


def test_each_stretch_has_a_form_of_its_own(monkeypatch):
    monkeypatch.setattr(node_state, "STRETCH", 1000)
    old, new = np.zeros(NODES, np.uint32), np.zeros(NODES, np.uint32)
    new[500:2001], new[[4321, NODES - 1]] = 3, 70_000
    changes = Changes(old, new)
    changes.apply(old)
    assert np.array_equal(old, new)
    assert [where.nbytes + values.nbytes for where, values in changes.stretches[:5]] == [625, 1125, 5, 0, 8]


def test_a_task_gets_the_state_of_every_step_and_each_change_is_stored_once():
    engine, random = Counting(), np.random.default_rng(1)
    state = NodeState(np.arange(NODES, dtype=np.int32), engine)
    for changed in (0, 0, 2000, 10, 0, NODES, *[1] * 2 * node_state.MOST_STEPS):
        state.values[random.choice(NODES, changed, replace=False)] += 1
        assert np.array_equal(pickle.loads(pickle.dumps(state.shared_with(engine)))(), state.values)
        assert engine.held <= node_state.MOST_STEPS + 1
    snapshot, many, few, second_snapshot = engine.sizes[:4]
    assert few < 500 < many < snapshot / 4 and second_snapshot == snapshot
    state.drop()
    assert engine.held == 0


@pytest.mark.parametrize(("usual", "dtype"), [(np.zeros, np.uint32), (np.arange, np.int32)])
@pytest.mark.parametrize("value", [7, 256, 2**31 - 1])
def test_a_sparse_array_is_sent_without_its_usual_elements(usual, dtype, value):
    values = usual(NODES, dtype=dtype)
    values[[0, 99, NODES - 1]] = value
    sent = pickle.dumps(TaskArray(values, usual))
    received = pickle.loads(sent).dense()
    assert np.array_equal(received, values) and received.dtype == dtype
    assert len(sent) < 600
