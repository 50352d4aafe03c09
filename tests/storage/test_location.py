import pickle

import pytest

from commdet_spark.storage.location import UnknownFileSystemError, locate


@pytest.mark.parametrize("prefix", ["", "file:", "file://", "file://localhost"])
@pytest.mark.parametrize("name", ["plain", "a b#c?d", "100%25", "é"])
def test_file_uris_as_hadoop_writes_them(tmp_path, prefix, name):
    (tmp_path / name).write_bytes(b"edges")
    assert pickle.loads(pickle.dumps(locate(f"{prefix}{tmp_path}/{name}"))).read_bytes() == b"edges"


def test_file_uris_as_python_writes_them(tmp_path):
    assert locate((tmp_path / "a b é").as_uri()).path == str(tmp_path / "a b é")


def test_an_unknown_scheme_is_left_to_spark():
    with pytest.raises(UnknownFileSystemError, match="viewfs://table/edges"):
        locate("viewfs://table/edges")
