"""Replacing an output on an object store, here a dictionary, that fails from each of its changes on in turn."""

import io
import itertools

import pyarrow as pa
import pytest
from pyarrow import fs

from commdet_spark.errors import CommdetError
from commdet_spark.storage.location import Location
from commdet_spark.storage.locking import lease
from commdet_spark.storage.publishing import replacing
from commdet_spark.storage.publishing.interrupted import as_published
from commdet_spark.storage.publishing.publish import publishing

OLD = {"membership/part-0.parquet": b"o0", "membership/part-1.parquet": b"o1", "changes/part-0.parquet": b"oc"}
NEW = {"membership/part-0.parquet": b"n0", "model/exemplars/part-0.parquet": b"ne"}
OLD["run.json"], NEW["run.json"] = b'{"format_version": 1, "is": "old"}', b'{"format_version": 1, "is": "new"}'


class Store(fs.FileSystemHandler):
    def __init__(self):
        self.objects, self.refuses = {}, lambda kind: False

    def change(self, kind):
        if self.refuses(kind):
            raise OSError(f"{kind} refused")

    def describe(self, path):
        if path in self.objects:
            return fs.FileInfo(path, fs.FileType.File, size=len(self.objects[path]))
        return fs.FileInfo(path, fs.FileType.Directory if self.below(path) else fs.FileType.NotFound)

    def below(self, path):
        return [key for key in list(self.objects) if key.startswith(f"{path}/")]

    def get_file_info(self, paths):
        return list(map(self.describe, paths))

    def get_file_info_selector(self, selector):
        keys, depth = self.below(selector.base_dir), selector.base_dir.count("/") + 2
        return self.get_file_info(keys if selector.recursive else {"/".join(key.split("/")[:depth]) for key in keys})

    def open_input_file(self, path):
        if path not in self.objects:
            raise FileNotFoundError(path)
        return pa.BufferReader(self.objects[path])

    def open_output_stream(self, path, metadata):
        self.change("write")
        objects = self.objects

        class Upload(io.BytesIO):
            def close(self):
                objects[path] = self.getvalue()
                super().close()

        return pa.PythonFile(Upload(), mode="w")

    def copy_file(self, source, target):
        self.change("write")
        self.objects[target] = self.objects[source]

    def delete_file(self, path):
        self.change("removal")
        del self.objects[path]

    def delete_dir(self, path):
        for key in self.below(path):
            self.delete_file(key)

    def create_dir(self, path, recursive):
        pass

    def get_type_name(self):
        return "store"

    normalize_path = move = open_input_stream = open_append_stream = None
    delete_dir_contents = delete_root_dir_contents = None


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(lease, "_SETTLE_SECONDS", 0)
    monkeypatch.setattr(lease, "_has_live_holder", lambda file, patient: False)  # each earlier run has ended
    monkeypatch.setattr(replacing, "_THREADS", 1)


def write(output, files, then=lambda: None):
    with publishing(output, overwrite=True) as staging:
        for name, content in files.items():
            (staging / name).write_bytes(content)
        then()


def contents(folder):
    return {name: (folder / name).read_bytes() for name in folder.files() if not name.startswith("_")}


def tables(files):
    """What a reader of Parquet gets, to which the names of the parts mean only their order."""
    return [(name.rpartition("/")[0], files[name]) for name in sorted(files) if name.endswith(".parquet")]


def failures(earlier, kinds):
    """The output after each run whose store refuses these kinds of change, each time from one change later on."""
    for allowed in itertools.count():
        store, count = Store(), itertools.count()
        output = Location(fs.PyFileSystem(store), "bucket/out", "out")
        if earlier:
            write(output, earlier)

        def break_down(store=store, count=count, allowed=allowed):
            store.refuses = lambda kind: kind in kinds and next(count) >= allowed

        try:
            write(output, NEW, break_down)
        except CommdetError as error:
            store.refuses = lambda kind: False
            yield output, "the new output is whole" in str(error)
        else:
            assert allowed > 3
            assert contents(output) == NEW
            return


def assert_the_next_runs_recover(output, expected):
    with pytest.raises(KeyboardInterrupt), publishing(output, overwrite=True):
        raise KeyboardInterrupt
    assert contents(output) == expected
    write(output, NEW)
    assert output.files() == sorted(NEW)


@pytest.mark.parametrize("kinds", [("write",), ("removal",), ("write", "removal")])
def test_one_whole_result_can_always_be_read(kinds):
    outcomes = []
    for output, committed in failures(OLD, kinds):
        expected, stored = NEW if committed else OLD, contents(output)
        assert contents(as_published(output)).get("run.json") == expected["run.json"]
        assert tables(contents(as_published(output))) == tables(expected)
        if "run.json" in stored or "removal" not in kinds:
            assert tables(stored) == tables(expected)
        assert_the_next_runs_recover(output, expected)
        outcomes.append(committed)
    assert False in outcomes
    if kinds == ("write",):
        assert outcomes.count(True) == 1, "only the write of run.json itself may come too late to be undone"


def test_a_first_output_that_fails_is_absent():
    for output, _ in failures(None, ("write",)):
        assert output.files() == []


def test_a_recovery_that_fails_can_be_repeated():
    for allowed in range(0, 12, 2):
        for output, committed in failures(OLD, ("write",)):
            store, count = output.filesystem.handler, itertools.count()
            store.refuses = lambda kind, count=count, allowed=allowed: next(count) >= allowed
            with pytest.raises((CommdetError, KeyboardInterrupt)), publishing(output, overwrite=True):
                raise KeyboardInterrupt
            store.refuses = lambda kind: False
            expected = NEW if committed else OLD
            assert tables(contents(as_published(output))) == tables(expected)
            if (output / "run.json").exists():
                assert tables(contents(output)) == tables(expected)
            assert_the_next_runs_recover(output, expected)
