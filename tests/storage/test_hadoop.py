"""File systems that only Spark reaches. viewfs over a temporary folder stands in for HDFS."""

import json
import os
import pickle
import re
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import fs

import commdet_spark
from commdet_spark.errors import InputError
from commdet_spark.storage.filesystems import s3
from commdet_spark.storage.location import Location, UnknownFileSystemError, locate
from commdet_spark.storage.locking import lease
from commdet_spark.storage.locking.lease import Lease
from commdet_spark.storage.publishing.publish import publish_file, publishing
from commdet_spark.storage.work_folder import WorkFolder

pytestmark = [pytest.mark.spark, pytest.mark.integration]


@pytest.fixture
def store(spark, tmp_path):
    """The URI of `tmp_path`, by a setting of the session alone."""
    name = f"store{uuid.uuid4().hex}"
    setting = f"fs.viewfs.mounttable.{name}.link./data"
    spark.conf.set(setting, f"file://{tmp_path}")
    yield f"viewfs://{name}/data"
    spark.conf.unset(setting)


def tree(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


def write(output, text):
    with publishing(output, overwrite=True) as staging:
        (staging / "membership").make_folder()
        (staging / "membership/part-0.parquet").write_bytes(text.encode())
        (staging / "run.json").write_bytes(b'{"format_version": 1}')


def test_files_are_seen_as_on_the_disk(spark, store, tmp_path):
    name = "a b[1]%20#?é"
    folder = locate(f"{store}/in/")
    (folder / "empty").make_folder()
    (folder / name / "_file").write_bytes(b"edges")
    assert tree(tmp_path) == ["in", f"in/{name}", f"in/{name}/_file", "in/empty"]
    assert [child.name for child in folder.children()] == [name, "empty"]
    assert folder.files() == [f"{name}/_file"]
    info = locate(f"{store}/in/{name}/_file").info()
    assert (info.size, info.mtime_ns) == (5, (tmp_path / "in" / name / "_file").stat().st_mtime_ns // 10**6 * 10**6)
    folder.filesystem.copy_file((folder / name / "_file").path, (folder / name / "copy").path)
    assert spark.read.text((folder / name).spark_glob).collect() == [("edges",)]
    assert folder.through_spark
    assert folder.parent.spark_uri == store
    assert store.removesuffix("/data") in folder.filesystem.type_name
    for _ in range(2):
        folder.remove()
    assert tree(tmp_path) == []


def test_failures_are_pythons_own(store, tmp_path):
    root = locate(store)
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    for action, kind in (
        ((root / "absent").read_bytes, FileNotFoundError),
        ((root / "folder").read_bytes, IsADirectoryError),
        ((root / "file").children, NotADirectoryError),
        (lambda: (root / "absent").move_to(root / "other"), FileNotFoundError),
        (lambda: (root / "file").move_to(root / "folder"), FileExistsError),
        ((root.parent / "outside").make_folder, PermissionError),
    ):
        with pytest.raises(kind) as raised:
            action()
        assert "\n" not in str(raised.value)
    with pytest.raises(TypeError, match="cannot be sent"):
        pickle.dumps(root)
    with pytest.raises(UnknownFileSystemError, match="no connector for nothing:"):
        locate("nothing://store/edges")
    for uri in ("viewfs://unknown/edges", "hdfs:///edges"):
        with pytest.raises(InputError, match="HADOOP_CONF_DIR"):
            locate(uri)


def test_parquet_in_bulk_from_several_threads(store):
    table = pa.table({"src": np.random.default_rng(0).integers(1 << 62, size=1 << 20)})
    files = [locate(store) / f"part-{part}.parquet" for part in range(4)]

    def round_trip(file):
        with file.open_write() as stream:
            pq.write_table(table, stream, row_group_size=100_000, use_dictionary=False)
        with file.open_read() as stream:
            return pq.ParquetFile(stream, pre_buffer=True).read()

    with ThreadPoolExecutor(4) as pool:
        assert all(read == table for read in pool.map(round_trip, files))


def test_every_command_with_the_local_engine(store, tmp_path):
    commdet_spark.generate("lfr", output=f"{store}/graph", nodes=300, seed=1)
    expected = commdet_spark.detect(tmp_path / "graph").membership
    commdet_spark.detect(f"{store}/graph/edges", nodes=f"{store}/graph/truth", output=f"{store}/out")
    assert commdet_spark.load(f"{store}/out").membership == expected
    commdet_spark.detect(f"{store}/graph", previous=f"{store}/out", output=f"{store}/out", overwrite=True)
    assert commdet_spark.load(tmp_path / "out").changes is not None
    assert commdet_spark.evaluate(f"{store}/out", truth=f"{store}/graph") == commdet_spark.evaluate(
        tmp_path / "out", truth=tmp_path / "graph"
    )
    commdet_spark.report(f"{store}/out", output=f"{store}/page.html")
    assert "<html" in (tmp_path / "page.html").read_text()
    assert sorted(os.listdir(tmp_path)) == ["graph", "out", "page.html"]


def test_a_result_is_renamed_into_place_and_a_failure_leaves_nothing(store, tmp_path):
    write(f"{store}/out", "a")
    (tmp_path / "out").chmod(0o750)
    with publishing(f"{store}/out", overwrite=True) as staging:
        (staging / "run.json").write_bytes(b'{"format_version": 1}')
        (staged,) = tmp_path.glob(".out.*/new-*")
        inode = staged.stat().st_ino
        with pytest.raises(InputError, match="another run"):
            write(f"{store}/out", "b")
    assert ((tmp_path / "out").stat().st_ino, (tmp_path / "out").stat().st_mode & 0o777) == (inode, 0o750)
    with pytest.raises(KeyboardInterrupt), publishing(f"{store}/new/parents/out", overwrite=True):
        raise KeyboardInterrupt
    assert tree(tmp_path) == ["out", "out/run.json"]


@pytest.mark.parametrize("failing", ["earlier", "out"])
def test_a_failed_rename_leaves_the_earlier_result(store, tmp_path, monkeypatch, failing):
    write(f"{store}/out", "a")
    move_to = Location.move_to

    def move_or_fail(source, target):
        if target.name == failing and source.name != "earlier":
            raise OSError("no answer")
        move_to(source, target)

    monkeypatch.setattr(Location, "move_to", move_or_fail)
    with pytest.raises(commdet_spark.CommdetError, match="no answer"):
        write(f"{store}/out", "b")
    assert (tmp_path / "out/membership/part-0.parquet").read_text() == "a"
    assert os.listdir(tmp_path) == ["out"]


def test_a_mount_point_can_be_the_output(store, tmp_path):
    for text in "ab":
        write(store, text)
    assert tree(tmp_path) == ["membership", "membership/part-0.parquet", "run.json"]
    assert (tmp_path / "membership/part-0.parquet").read_text() == "b"


def test_hadoops_checksums_do_not_stop_overwrite(tmp_path):
    write(tmp_path / "out", "a")
    for name in (".run.json.crc", "membership/.part-0.parquet.crc"):
        (tmp_path / "out" / name).touch()
    write(tmp_path / "out", "b")
    (tmp_path / "out/.mine.crc").touch()
    with pytest.raises(InputError, match=r"\.mine\.crc"):
        write(tmp_path / "out", "c")


def test_a_single_file_is_whole_or_as_it_was(store, tmp_path, monkeypatch):
    for text in ("first", "second"):
        publish_file(f"{store}/page.html", text, overwrite=True, opening=re.compile(b""))
    write_bytes = Location.write_bytes

    def write_half(file, content):
        write_bytes(file, content[:2] if content == b"third" else content)
        if content == b"third":
            raise OSError("no answer")

    monkeypatch.setattr(Location, "write_bytes", write_half)
    with pytest.raises(commdet_spark.CommdetError, match="no answer"):
        publish_file(f"{store}/page.html", "third", overwrite=True, opening=re.compile(b""))
    assert (tmp_path / "page.html").read_text() == "second"
    assert tree(tmp_path) == ["page.html"]


def test_a_lease_never_looks_free_while_it_is_renewed(store, monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.001)
    file = locate(store) / "claim"
    held, renewals, deadline = Lease.take(file, patient=False), set(), time.monotonic() + 60
    while len(renewals) < 15 and time.monotonic() < deadline:
        renewals.add(file.read_record()["renewed"])
    held.release()
    assert len(renewals) == 15
    assert locate(store).children() == []


def test_a_work_folder_is_resumed(store, tmp_path):
    work = WorkFolder(locate(store) / "work", "out", "digest", resume=True)
    (work.location / "phase").write_bytes(b"done")
    work.close(failed=True)
    work = WorkFolder(locate(store) / "work", "out", "digest", resume=True)
    assert (work.location / "phase").read_bytes() == b"done"
    work.close(failed=False)
    assert tree(tmp_path) == []


def test_s3_goes_through_hadoop_whenever_spark_is_set_up_for_it(spark, tmp_path, monkeypatch):
    """A table of links that answers to s3a: stands in for the S3 jar. No client of Arrow's is made."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
    monkeypatch.setattr(s3, "open_bucket", lambda bucket: fs.LocalFileSystem())
    settings = {"fs.s3a.impl": "org.apache.hadoop.fs.viewfs.ViewFileSystemOverloadScheme"}
    settings["fs.viewfs.mounttable.lake-bucket.link./data"] = f"file://{tmp_path}"
    uri = "s3://lake-bucket/data/out"
    try:
        spark.conf.set("fs.s3a.impl", "a.jar.that.is.Missing")
        assert not locate(uri).through_spark
        for name, value in settings.items():
            spark.conf.set(name, value)
        assert locate(uri).spark_uri == "s3a://lake-bucket/data/out"
        assert not locate(uri).can_rename()
        for text in "ab":
            write(uri, text)
        assert locate(uri).parent.files() == ["out/membership/part-0.parquet", "out/run.json"]
        assert [child.name for child in locate(uri).children()] == ["membership", "run.json"]
        assert (tmp_path / "out/membership/part-0.parquet").read_text() == "b"
        monkeypatch.setenv("AWS_PROFILE", "dummy")
        assert not locate(uri).through_spark
        spark.conf.set("fs.s3a.access.key", "dummy")
        assert locate(uri).through_spark
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", "dummy")
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
        assert locate(uri).through_spark
    finally:
        for name in (*settings, "fs.s3a.access.key"):
            spark.conf.unset(name)


@pytest.mark.parametrize("safeguard", ["encryption.algorithm", "bucket.lake.acl.default", "assumed.role.arn"])
def test_arrow_takes_the_endpoint_of_core_site_and_does_not_write_past_its_safeguards(spark, monkeypatch, safeguard):
    """No request is made."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    site = spark.sparkContext._jsc.hadoopConfiguration()
    settings = {"endpoint": "http://127.0.0.1:9", "access.key": "dummy", "secret.key": "dummy"}
    try:
        for name, value in settings.items():
            site.set(f"fs.s3a.{name}", value)
        assert locate("s3a://lake/out").for_writing().filesystem.options["endpoint_override"] == "127.0.0.1:9"
        site.set(f"fs.s3a.{safeguard}", "set")
        with pytest.raises(InputError, match=rf"{safeguard.removeprefix('bucket.lake.')}.*hadoop-aws"):
            locate("s3a://lake/out").for_writing()
    finally:
        for name in (*settings, safeguard):
            site.unset(f"fs.s3a.{name}")


WITHOUT_A_SESSION = """
import json
from pyspark import SparkContext
from pyspark.sql import SparkSession
from commdet_spark.storage.location import locate

file = locate("viewfs:///data/file")
file.write_bytes(b"edges")
facts = [file.spark_uri, SparkContext._active_spark_context is None]
spark = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false").getOrCreate()
facts += [spark.sparkContext.master, spark.read.text(file.spark_uri).first()[0]]
spark.stop()
facts.append(locate("viewfs:///data/file").read_bytes().decode() + file.read_bytes().decode())
SparkContext._gateway.proc.kill()
SparkContext._gateway.proc.wait()
try:
    file.read_bytes()
except OSError as error:
    print(json.dumps([*facts, str(error)]))
"""


def test_before_a_session_and_after_the_jvm(tmp_path):
    """The URI has no host, and only Hadoop's own configuration says what it means."""
    settings = {"fs.defaultFS": "viewfs://main", "fs.viewfs.mounttable.main.link./data": f"file://{tmp_path}"}
    settings["fs.viewfs.mounttable.main.linkFallback"] = f"file://{tmp_path}"
    rows = "".join(f"<property><name>{key}</name><value>{value}</value></property>" for key, value in settings.items())
    (tmp_path / "core-site.xml").write_text(f"<configuration>{rows}</configuration>")
    env = {name: value for name, value in os.environ.items() if not name.startswith(("SPARK", "PYSPARK"))}
    env |= {"HADOOP_CONF_DIR": str(tmp_path), "SPARK_LOCAL_IP": "127.0.0.1"}
    printed = subprocess.check_output([sys.executable, "-c", WITHOUT_A_SESSION], env=env, cwd=tmp_path, text=True)
    lost = "the connection to Spark's JVM was lost"
    assert json.loads(printed) == ["viewfs://main/data/file", True, "local[1]", "edges", "edgesedges", lost]
