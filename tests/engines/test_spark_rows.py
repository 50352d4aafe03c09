"""How the Spark engine carries values: as bytes, as rows in any order, and to the partition that is meant."""

import math
from collections import Counter
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

from commdet_spark.engines.base import WAVES
from commdet_spark.engines.local import InMemory
from commdet_spark.engines.node_state import Changes
from commdet_spark.engines.spark.driver import plans
from commdet_spark.engines.spark.executor import rows
from commdet_spark.engines.spark.executor.cache import Cache, CacheMissError
from commdet_spark.engines.spark.executor.values import Handle, Serialized, SparkStore, deserialize
from commdet_spark.graph import similarity


def test_a_value_tells_what_it_refers_to_and_comes_back_writable():
    handle = Handle("run", 1, 2, 3, 64)
    serialized = Serialized([np.arange(5, dtype=np.uint8), {"deep": (handle,)}, np.arange(3.0)])
    assert (serialized.handles, serialized.has_store) == ({handle}, False)
    assert Serialized(SparkStore("run")).has_store
    small, nested, floats = deserialize(serialized.to_bytes())
    assert (small.tolist(), nested, floats.tolist()) == ([0, 1, 2, 3, 4], {"deep": (handle,)}, [0, 1, 2])
    assert floats.flags.writeable and floats.flags.aligned


@pytest.mark.parametrize("width", range(33))
def test_rows_take_the_bits_that_the_range_of_their_numbers_needs(width):
    random = np.random.default_rng(width)
    lowest = random.integers(2**32 - 2**width + 1)
    for count in (16, 496, 512, 528, 40_000):
        words = (lowest + random.integers(2**width, size=count)).astype(np.uint32)
        batches = list(rows.to_rows("value", words, 1 << 13))
        assert b"".join(content for _, _, content in rows.stretches(batches, Cache(()).has)) == words.tobytes()
    assert sum(batch["data"].nbytes for batch in batches) < count * (width + 0.4) / 8


@pytest.mark.parametrize("kind", [pa.binary(), pa.large_binary()], ids=str)
@pytest.mark.parametrize("disks", [0, 1, 3])
def test_rows_in_any_order_give_the_values_back(tmp_path, monkeypatch, kind, disks):
    monkeypatch.setattr(rows, "BATCH_WORDS", 256)
    random = np.random.default_rng(0)
    values = {Handle("run", 4, 0, size, size).name: random.bytes(size) for size in range(64, 5000, 320)}
    table = pa.Table.from_batches([one for name, content in values.items() for one in rows.to_rows(name, content, 128)])
    table = table.set_column(3, "data", table["data"].cast(kind)).take(random.permutation(len(table)))
    cache = Cache([tmp_path / str(disk) for disk in range(disks)])
    for stretch in rows.stretches(table.to_batches(17), cache.has):
        cache.write(*stretch)
    assert {name: bytes(cache.read(name)) for name in values} == values
    cache.close()
    assert len({file.parent for file in tmp_path.glob("*/*")}) == disks


def test_a_copy_that_is_unfinished_cut_short_or_from_another_input_is_a_miss(tmp_path):
    name, writer = Handle("run", 1, 0, 0, 4, 7).name, Cache([tmp_path])
    writer.write(name, 0, b"ab")
    assert not writer.has(name) and not Cache([tmp_path]).has(name)
    writer.write(name, 2, b"cd")
    writer.close()
    assert bytes(writer.read(name)) == b"abcd"
    writer.close()
    (tmp_path / name).write_bytes(b"abc")
    for missing in (name, Handle("run", 1, 0, 0, 4, 8).name):
        with pytest.raises(CacheMissError):
            writer.read(missing)


def test_a_task_keeps_its_copies_when_another_clears_them_away(tmp_path):
    names, cache = [Handle("run", step, 0, 0, 1).name for step in range(4)], Cache([tmp_path])
    for name in names:
        cache.write(name, 0, b"x")
    Cache([tmp_path]).remove_all_but({1}, newest=2)
    assert sorted(file.name for file in tmp_path.iterdir()) == [names[1], names[3]]
    assert bytes(cache.read(names[0])) == b"x"
    cache.close()


def test_the_tasks_of_an_executor_share_one_file_of_labels(tmp_path):
    states = np.random.default_rng(0).integers(3, size=(4, 1000), dtype=np.int32)
    changes = [InMemory(Changes(old, new)) for old, new in pairwise(states)]
    for passes in (0, 1, 1, 3):
        labels = Cache([tmp_path]).replayed(5, states[0], changes[:passes], 2000)
        assert np.array_equal(labels, np.append(states[passes], np.zeros(1000)))
        labels[:] = -1  # which no other task may see
    assert Cache([tmp_path]).replayed(5, states[0], changes[:2], 2000) is None  # a straggler of an earlier pass
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) == 8 + 4 * 2000


@pytest.mark.spark
@pytest.mark.parametrize("count", [1, 2, 7, 24])
def test_a_shuffle_gives_each_task_a_partition_and_the_blocks_of_a_wave_are_neighbours(spark, count):
    keys = dict(zip(map(str, range(count)), plans.partition_keys(count), strict=True))
    found = dict(plans.shuffled(spark, keys, []).selectExpr("spark_partition_id()", "int(name)").collect())
    assert [found[partition] for partition in range(count)] == sorted(range(count), key=lambda task: task % WAVES)


@pytest.mark.parametrize("block_entries", [1 << 22, 1 << 25])
@pytest.mark.parametrize("tasks", [2, 8, 32, 128])
def test_common_neighbours_do_not_send_every_task_the_graph(tasks, block_entries):
    blocks, engine = list(range(256)), SimpleNamespace(tasks=lambda: tasks, least_panels=2)
    pairs = similarity._pairs(SimpleNamespace(blocks=blocks, block_entries=block_entries, engine=engine))
    assert Counter(block for _, panel, _, block in pairs for _ in panel) == dict.fromkeys(blocks, len(blocks))
    needs = [{*panel, block} for _, panel, _, block in pairs]
    opened = [set().union(*(needs[at] for at in run)) for run in np.array_split(range(len(needs)), tasks)]
    assert sum(map(len, opened)) / len(blocks) <= 3 * math.sqrt(tasks)
