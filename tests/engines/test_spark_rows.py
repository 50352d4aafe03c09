"""How the Spark engine carries values: as bytes, as rows in any order, and to the partition that is meant."""

import numpy as np
import pyarrow as pa
import pytest

from commdet_spark.engines.spark.executor import rows
from commdet_spark.engines.spark.executor.cache import CacheMissError, DiskCache
from commdet_spark.engines.spark.executor.values import Handle, Serialized, SparkStore, deserialize
from commdet_spark.engines.spark.scheduling import plans


def test_a_value_tells_what_it_refers_to_and_comes_back_writable():
    handle = Handle("run", 1, 2, 3, 64)
    serialized = Serialized([np.arange(5, dtype=np.uint8), {"deep": (handle,)}, np.arange(3.0)])
    assert (serialized.handles, serialized.has_store) == ({handle}, False)
    assert Serialized(SparkStore("run")).has_store
    small, nested, floats = deserialize(serialized.to_bytes())
    assert (small.tolist(), nested, floats.tolist()) == ([0, 1, 2, 3, 4], {"deep": (handle,)}, [0, 1, 2])
    assert floats.flags.writeable and floats.flags.aligned


@pytest.mark.parametrize("kind", [pa.binary(), pa.large_binary()], ids=str)
@pytest.mark.parametrize("shuffled", [False, True])
def test_rows_in_any_order_give_the_values_back(tmp_path, monkeypatch, kind, shuffled):
    monkeypatch.setattr(rows, "BATCH_BYTES", 1000)
    random = np.random.default_rng(0)
    values = {Handle("run", 4, size % 2, size, size, 7): random.bytes(size) for size in (1, 63, 64, 65, 5000)}
    batches = [batch for handle, content in values.items() for batch in rows.to_rows(handle.key, content, 64)]
    table = pa.Table.from_batches([*batches, *rows.to_rows((rows.CONTROL, 9, 0, 0), b"x", 64)])
    table = table.set_column(5, "data", table["data"].cast(kind)).combine_chunks()
    table = table.take(random.permutation(len(table))) if shuffled else table
    cache = DiskCache(tmp_path)
    assert rows.receive(iter(table.to_batches(17)), cache) == [9]
    assert {handle: bytes(cache.read(handle)) for handle in values} == values


def test_a_copy_that_is_cut_short_or_from_another_input_is_a_miss(tmp_path):
    cache = DiskCache(tmp_path)
    cache.write((1, 0, 0, 7), [b"abcd"])
    assert bytes(cache.read(Handle("run", 1, 0, 0, 4, 7))) == b"abcd"
    for handle in (Handle("run", 1, 0, 0, 5, 7), Handle("run", 1, 0, 0, 4, 8)):
        assert not cache.has(handle)
        with pytest.raises(CacheMissError):
            cache.read(handle)


@pytest.mark.spark
@pytest.mark.parametrize("partitions", [2, 7])
def test_a_shuffle_gives_each_task_a_partition_of_its_own(spark, partitions):
    shuffled = plans.shuffled([plans.control_rows(spark.range(partitions))], partitions)
    found = shuffled.selectExpr("task", "spark_partition_id()").collect()
    assert sorted(map(tuple, found)) == [(task, task) for task in range(partitions)]
