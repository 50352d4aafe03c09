"""S3 that is strict, busy or broken: moto behind a proxy."""

import pickle
import re

import numpy as np
import pyarrow.parquet as pq
import pytest
from deployment_support import BLOCK_EDGES, as_labels, labels_in, local_labels, planted
from pyarrow import fs
from s3_proxy import BROKEN, DENIED, SLOW_DOWN, failing, only_under

import commdet_spark
from commdet_spark.errors import CommdetError, InputError, UnavailableError
from commdet_spark.storage import transfer
from commdet_spark.storage.location import locate
from commdet_spark.storage.locking import lease
from commdet_spark.storage.publishing.publish import publish_file, publishing
from commdet_spark.storage.work_folder import WorkFolder

pytest_plugins = ["s3_support"]
pytestmark = pytest.mark.integration


@pytest.fixture(autouse=True)
def without_rivals(monkeypatch):
    monkeypatch.setattr(lease, "_SETTLE_SECONDS", 0)


@pytest.fixture
def impatient(proxy, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")


@pytest.fixture(scope="module")
def results():
    return [commdet_spark.detect(planted(seed), "mrlp", block_edges=BLOCK_EDGES) for seed in (1, 0)]


def keys_in(s3, folder):
    found = s3.get_file_info(fs.FileSelector(folder, recursive=True))
    return sorted(entry.path.removeprefix(f"{folder}/") for entry in found if entry.is_file)


def write(output, content):
    with publishing(output, overwrite=True) as staging:
        (staging / "membership").make_folder()
        (staging / "membership/part-0.parquet").write_bytes(content)
        (staging / "run.json").write_bytes(b'{"format_version": 1}')


def is_final(request):
    return request.key.startswith("out/") and not request.key.startswith("out/_commdet-publishing")


@pytest.mark.parametrize(
    ("prefix", "hides_absence"), [("teams/a/", False), ("teams/a/new/out/", False), ("teams/a/new/out/", True)]
)
def test_a_role_that_is_held_to_a_prefix(s3, empty_bucket, proxy, prefix, hides_absence):
    proxy.rule, proxy.hides_absence = only_under(prefix), hides_absence
    output = f"s3://{empty_bucket}/teams/a/new/out"
    with pytest.raises(KeyboardInterrupt), publishing(output, overwrite=False) as staging:
        (staging / "membership/part-0.parquet").write_bytes(b"dropped")
        raise KeyboardInterrupt
    assert keys_in(s3, empty_bucket) == []
    s3.create_dir(f"{empty_bucket}/teams/a/new/out/membership")  # as a publish that was undone may leave
    for content in (b"first", b"second"):
        write(output, content)
    assert (locate(output) / "membership/part-0.parquet").read_bytes() == b"second"
    work = WorkFolder(locate(output) / "work", output, "digest", resume=False)
    (work.location / "phase").write_bytes(b"done")
    work.close(failed=False)
    publish_file(f"{output}/page.html", "text", overwrite=False, opening=re.compile(b""))
    assert keys_in(s3, output.removeprefix("s3://")) == ["membership/part-0.parquet", "page.html", "run.json"]
    if not hides_absence:
        assert [child.name for child in locate(output).children()] == ["membership", "page.html", "run.json"]
    with pytest.raises(InputError, match="cannot write here"), publishing(f"s3://{empty_bucket}/teams/b", True):
        pytest.fail("the work must not start")


def test_passing_503s_change_nothing(s3, bucket, proxy):
    kinds = ("head", "get", "list", "put", "copy", "delete")
    rules = [failing(lambda request, kind=kind: request.kind == kind, SLOW_DOWN, times=5) for kind in kinds]
    rules[1] = failing(lambda request: request.kind == "get" and "day=1" in request.key, SLOW_DOWN, times=5)
    proxy.rule = lambda request: next(filter(None, (rule(request) for rule in rules)), None)
    commdet_spark.detect(f"s3://{bucket}/edges", "mrlp", output=f"s3://{bucket}/out", block_edges=BLOCK_EDGES)
    assert len(proxy.refused) == 5 * len(kinds)
    assert labels_in(f"{bucket}/out", s3) == local_labels(planted())


def test_a_503_is_retried_for_an_object_shorter_than_its_text(empty_bucket, proxy):
    file = locate(f"s3://{empty_bucket}/short")
    file.write_bytes(b"1 2")
    proxy.rule = failing(lambda request: request.kind == "get", SLOW_DOWN, times=4)
    assert file.read_bytes() == b"1 2"
    assert len(proxy.refused) == 4


@pytest.mark.parametrize("kind", ["head", "get", "list"])
@pytest.mark.parametrize("answer", [SLOW_DOWN, BROKEN, (502, "BadGateway")])
def test_a_store_that_stays_away_is_no_fault_of_the_input(bucket, proxy, impatient, kind, answer):
    proxy.rule = failing(lambda request: request.kind == kind, answer)
    with pytest.raises(UnavailableError, match=f"s3://{bucket}/edges.*does not answer") as raised:
        commdet_spark.detect(f"s3://{bucket}/edges")
    assert not isinstance(raised.value, CommdetError), "Spark would not try the task again"
    assert str(raised.value).count("does not answer") == 1
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


@pytest.mark.parametrize("kinds", [("get",), ("head", "get")])
def test_a_refusal_to_read_is_an_input_error(bucket, proxy, kinds):
    proxy.rule = failing(lambda request: request.kind in kinds, DENIED)
    with pytest.raises(InputError, match="permission to read it was denied"):
        commdet_spark.detect(f"s3://{bucket}/edges/day=0/part-0.parquet")


def test_an_object_too_large_to_copy_is_streamed(s3, empty_bucket, proxy, monkeypatch):
    limit, output = 1 << 20, f"s3://{empty_bucket}/out"
    monkeypatch.setattr(transfer, "COPY_LIMIT", limit)
    monkeypatch.setattr(transfer, "_CHUNK_BYTES", limit // 3)
    too_large = (400, "InvalidRequest")
    proxy.rule = failing(lambda request: request.source and s3.get_file_info(request.source).size > limit, too_large)
    for seed in range(2):
        content = np.random.default_rng(seed).bytes(limit + 1)
        write(output, content)
        assert (locate(output) / "membership/part-0.parquet").read_bytes() == content
    assert not proxy.refused
    assert keys_in(s3, f"{empty_bucket}/out") == ["membership/part-0.parquet", "run.json"]


def test_a_store_that_never_copies_still_gets_its_result(s3, empty_bucket, proxy, impatient):
    proxy.rule = failing(lambda request: request.kind == "copy")
    for content in (b"first", b"second"):
        write(f"s3://{empty_bucket}/out", content)
    assert proxy.refused
    assert s3.open_input_file(f"{empty_bucket}/out/membership/part-0.parquet").read() == b"second"


@pytest.mark.parametrize("allowed", [0, 4, 9])
def test_a_failed_publish_leaves_the_earlier_result(s3, empty_bucket, proxy, impatient, results, allowed):
    """Writes fail for good: at once, while the earlier parts are set aside, and while the new ones come in."""
    (earlier, later), folder = results, f"{empty_bucket}/out"
    earlier.write(f"s3://{folder}")
    keys = keys_in(s3, folder)
    proxy.rule = failing(lambda request: request.writes and is_final(request) and request.key[-1] != "/", after=allowed)
    with pytest.raises(CommdetError, match="could not put the output in place"):
        later.write(f"s3://{folder}", overwrite=True)
    assert ("run.json" in keys_in(s3, folder)) == (allowed == 0)
    assert labels_in(folder, s3) == as_labels(earlier.membership)
    loaded = commdet_spark.load(f"s3://{folder}")
    assert (loaded.membership, loaded.communities) == (earlier.membership, earlier.communities)
    proxy.reset()
    later.write(f"s3://{folder}", overwrite=True)
    assert labels_in(folder, s3) == as_labels(later.membership) != as_labels(earlier.membership)
    assert keys_in(s3, folder) == keys


def test_the_input_comes_down_once_and_the_result_goes_up_once(s3, empty_bucket, proxy):
    edges, output = f"{empty_bucket}/edges.parquet", f"{empty_bucket}/out"
    pq.write_table(planted(nodes=24_000, rows=300_000), edges, filesystem=s3)
    for _ in range(2):
        proxy.reset()
        commdet_spark.detect(f"s3://{edges}", output=f"s3://{output}", overwrite=True)
    written = sum(entry.size or 0 for entry in s3.get_file_info(fs.FileSelector(output, recursive=True)))
    assert 1 <= proxy.bytes_down / s3.get_file_info(edges).size < 1.3
    assert 1 <= proxy.bytes_up / written < 1.3
