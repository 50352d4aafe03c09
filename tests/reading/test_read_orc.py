import pyarrow as pa
import pytest
from pyarrow import orc
from read_back import read_back, saved

from commdet_spark import InputError

EDGES = pa.table({"src": [1, 2], "dst": [2, 3]})


@pytest.mark.parametrize("compression", ["uncompressed", "zlib", "zstd"])
@pytest.mark.parametrize("input_format", [None, "orc"])
def test_orc_is_told_by_its_content(tmp_path, compression, input_format):
    orc.write_table(EDGES, tmp_path / "000000_0", compression=compression)
    assert read_back(tmp_path, input_format=input_format).rows == [(1, 2), (2, 3)]


def test_what_only_looks_like_orc(tmp_path):
    assert read_back(saved(tmp_path, "ORC\tELF\nELF\tORC\n"), header=False).rows == [("ORC", "ELF"), ("ELF", "ORC")]
    orc.write_table(EDGES, tmp_path / "a.orc")
    with pytest.raises(InputError, match="cut short"):
        read_back(saved(tmp_path, (tmp_path / "a.orc").read_bytes()[:-9], "a.orc"))


def test_nodes_and_many_stripes(tmp_path):
    orc.write_table(pa.table({"id": [-1]}), tmp_path / "nodes.orc")
    orc.write_table(pa.table({"src": range(9000), "dst": range(1, 9001)}), tmp_path / "edges.orc", stripe_size=64)
    assert orc.ORCFile(tmp_path / "edges.orc").nstripes > 1
    found = read_back(tmp_path / "edges.orc", tmp_path / "nodes.orc")
    assert (found.rows, found.nodes) == ([(node, node + 1) for node in range(9000)], [-1])
