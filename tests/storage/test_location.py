import os
import pickle
import subprocess
import sys

import pytest
from pyarrow import fs

from commdet_spark.storage.location import Location, locate


@pytest.mark.parametrize("prefix", ["", "file:", "file://", "file://localhost"])
@pytest.mark.parametrize("name", ["plain", "a b#c?d", "100%25", "é"])
def test_file_uris_as_hadoop_writes_them(tmp_path, prefix, name):
    (tmp_path / name).write_bytes(b"edges")
    assert pickle.loads(pickle.dumps(locate(f"{prefix}{tmp_path}/{name}"))).read_bytes() == b"edges"


def test_file_uris_as_python_writes_them(tmp_path):
    assert locate((tmp_path / "a b é").as_uri()).path == str(tmp_path / "a b é")


def test_on_azure_a_file_is_never_seen_empty(tmp_path, monkeypatch):
    file = Location(fs.SubTreeFileSystem(str(tmp_path), fs.LocalFileSystem()), "lease", "abfs://container/lease")
    file.write_bytes(b"old")
    seen, real = [], Location.open_write

    def open_write(location):
        stream = real(location)  # which makes an empty file, as it makes an empty blob
        seen.append(file.read_bytes())
        return stream

    monkeypatch.setattr(Location, "open_write", open_write)
    file.write_whole(b"new")
    assert (seen, file.read_bytes(), os.listdir(tmp_path)) == ([b"old"], b"new", ["lease"])


def test_the_uri_for_spark(tmp_path):
    location = locate(tmp_path) / "a b[1]*"
    assert not location.through_spark
    assert location.spark_uri == f"file://{tmp_path}/a b[1]*"
    assert location.spark_glob == rf"file://{tmp_path}/a b\[1\]\*"


@pytest.mark.parametrize(
    ("lack", "remedy"),
    [
        ("sys.modules['pyspark'] = None", "pyspark is not installed"),
        ("os.environ['JAVA_HOME'] = os.devnull", "Java 17"),
    ],
)
def test_a_scheme_that_needs_spark_says_what_is_missing(lack, remedy):
    program = f"import os, sys; {lack}; from commdet_spark.cli import main; sys.exit(main(sys.argv[1:]))"
    env = {name: value for name, value in os.environ.items() if not name.startswith("PYSPARK")}
    command = [sys.executable, "-c", program, "estimate", "viewfs://table/edges"]
    ended = subprocess.run(command, env=env, capture_output=True, text=True)
    (line,) = ended.stderr.splitlines()
    assert ended.returncode == 2
    assert "viewfs://table/edges: cannot open this file system" in line
    assert remedy in line
