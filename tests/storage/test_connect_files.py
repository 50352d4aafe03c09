"""Files that only a Spark Connect server reaches. Its reader works in a classic session too, which is quicker."""

import os
import re
import uuid

import pytest
from pyarrow import fs

import commdet_spark
from commdet_spark.errors import InputError
from commdet_spark.storage import spark as spark_access
from commdet_spark.storage.filesystems import connect
from commdet_spark.storage.location import UnknownFileSystemError, locate
from commdet_spark.storage.publishing.publish import publish_file, publishing
from commdet_spark.storage.work_folder import WorkFolder

pytestmark = pytest.mark.spark


@pytest.fixture
def store(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(spark_access, "is_connect", lambda session: True)
    name = f"store{uuid.uuid4().hex}"
    setting = f"fs.viewfs.mounttable.{name}.link./data"
    spark.conf.set(setting, f"file://{tmp_path}")
    yield f"viewfs://{name}/data"
    spark.conf.unset(setting)


def test_listing_and_reading(store, tmp_path, monkeypatch):
    monkeypatch.setattr(connect, "_ROW_BYTES", 1000)
    monkeypatch.setattr(connect, "_LEAST_FETCH", 2500)
    content, odd = os.urandom(10_000), "a b[1]{x}%20é"
    files = {f"{odd}/day=1/part": content, f"{odd}/empty": b"", f"{odd}/_delta_log/0.json": b"{}", "a b1x/other": b"x"}
    for name, data in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(data)
    folder = locate(f"{store}/{odd}")
    assert folder.through_spark
    assert folder.spark_uri == f"{store}/{odd}"
    assert folder.files() == ["_delta_log/0.json", "day=1/part", "empty"]
    assert [child.name for child in folder.children()] == ["_delta_log", "day=1", "empty"]
    kinds = [(folder / name).info().type for name in ("day=1", "empty", "absent")]
    assert kinds == [fs.FileType.Directory, fs.FileType.File, fs.FileType.NotFound]
    part = folder / "day=1/part"
    assert part.info().mtime_ns == (tmp_path / odd / "day=1/part").stat().st_mtime_ns // 10**6 * 10**6
    assert (folder / "_delta_log/0.json").read_bytes() == b"{}"
    with part.open_read() as stream:
        assert stream.read_at(10, 9_995) == content[-5:]
        stream.seek(0)
        assert b"".join(iter(lambda: stream.read(700), b"")) == content


def test_writing_is_refused_before_any_work(store, tmp_path):
    with pytest.raises(InputError, match="--output-table"), publishing(f"{store}/out", overwrite=False):
        pytest.fail("the work must not start")
    with pytest.raises(InputError, match="cannot rename or remove"):
        publish_file(f"{store}/page.html", "text", overwrite=False, opening=re.compile(b""))
    with pytest.raises(InputError, match="cannot rename or remove"):
        WorkFolder(locate(store), "out", "digest", resume=True)
    with pytest.raises(UnknownFileSystemError, match="Spark Connect server"):
        commdet_spark.load("nothing://store/out")
    assert os.listdir(tmp_path) == []
