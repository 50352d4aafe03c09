"""Which task and core gets which work, and how the bytes that must move grow with the cluster."""

import contextlib
import math
from collections import Counter, defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

from commdet_spark.engines.spark.executor import parcels
from commdet_spark.engines.spark.executor.cache import DiskCache
from commdet_spark.engines.spark.executor.values import Handle
from commdet_spark.engines.spark.scheduling import dealing
from commdet_spark.graph import similarity


def values(count, stage=0):
    return [Handle("run", stage, 0, number, 100) for number in range(count)]


def copies(**of_executors):
    return defaultdict(set, {executor: set(held) for executor, held in of_executors.items()})


def test_an_item_stays_with_its_own_values():
    blocks, votes = values(8), values(8, stage=1)
    held = copies(a=[*blocks, *votes[1::2]], b=[*blocks, *votes[::2]])
    needs = [set(pair) for pair in zip(blocks, votes, strict=True)]
    assert dealing.among_tasks(needs, 2, ["a", "b"], held) == [1, 0] * 4


def test_a_new_executor_gets_work():
    blocks = values(12)
    tasks = dealing.among_tasks([{block} for block in blocks], 2, ["a", "new"], copies(a=blocks))
    assert Counter(tasks) == {0: 9, 1: 3}


def test_the_receivers_of_an_exchange_are_dealt_in_runs():
    here, there = values(6), values(6, stage=1)
    needs = [set(pair) for pair in zip(here, there, strict=True)]
    assert dealing.among_tasks(needs, 3, ["a", "b"], copies(a=here, b=there)) == [0, 0, 1, 1, 2, 2]


def test_the_task_with_most_to_lose_chooses_its_core_first():
    blocks = values(4)
    held = copies(a=blocks, b=blocks[:1])
    assert dealing.among_cores([set(blocks[:2]), set(blocks[2:])], ["a", "b"], held) == [1, 0]
    assert sorted(dealing.among_cores([set(blocks)] * 4, ["a", "b"], held)) == [0, 0, 1, 1]


@pytest.mark.parametrize("block_entries", [1 << 22, 1 << 25])
@pytest.mark.parametrize("tasks", [2, 8, 32, 128])
def test_common_neighbours_do_not_send_every_task_the_graph(tasks, block_entries):
    blocks, executors = values(256), [str(number) for number in range(tasks)]
    engine = SimpleNamespace(tasks=lambda: tasks, least_panels=2)
    pairs = similarity._pairs(SimpleNamespace(blocks=blocks, block_entries=block_entries, engine=engine))
    assert Counter(block for _, panel, _, block in pairs for _ in panel) == dict.fromkeys(blocks, len(blocks))

    held = copies(**dict(zip(executors, np.array_split(blocks, tasks), strict=True)))
    needs, opened = [{*panel, block} for _, panel, _, block in pairs], defaultdict(set)
    for task, one in zip(dealing.among_tasks(needs, tasks, executors, held), needs, strict=True):
        opened[task] |= one
    assert len(opened) == tasks
    assert sum(map(len, opened.values())) / len(blocks) <= 3 * math.sqrt(tasks)


def site(cache):
    return SimpleNamespace(opened=lambda: contextlib.nullcontext(cache))


def test_parcels_in_any_order_give_the_values_and_a_lost_one_is_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(parcels, "PARCEL_BYTES", 64)
    random = np.random.default_rng(0)
    here, there = DiskCache(tmp_path / "here"), DiskCache(tmp_path / "there")
    contents = {Handle("run", 4, 0, size, size, 255): random.bytes(size) for size in (1, 64, 65, 1000)}
    for handle, content in contents.items():
        here.write(handle.key, [content])
    orders = [(handle, [5]) for handle in (*values(1), *contents)]
    sent = list(parcels.send(site(here), {0: orders}, [0, 1]))
    ((_, keys),) = parcels.receive(site(there), [(5, sent[index]) for index in random.permutation(len(sent))])
    assert {handle: bytes(there.read(handle)) for handle in contents} == contents
    assert there.sizes() == {handle.key: handle.size for handle in contents}
    assert sorted(keys) == sorted(there.sizes())
