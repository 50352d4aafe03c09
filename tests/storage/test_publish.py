import errno
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from commdet_spark.errors import InputError
from commdet_spark.storage.location import Location
from commdet_spark.storage.publishing.publish import publish_file, publishing


def fill(staging, text):
    (staging / "membership").make_folder()
    (staging / f"membership/part-{text}.parquet").write_bytes(text.encode())
    (staging / "run.json").write_bytes(b'{"format_version": 1}')


def write(output, text, overwrite=False, kind="result"):
    with publishing(output, overwrite, kind) as staging:
        fill(staging, text)


def tree(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


def result_tree(text):
    return ["out", "out/membership", f"out/membership/part-{text}.parquet", "out/run.json"]


def test_a_result_appears_only_at_the_end(tmp_path):
    with publishing(tmp_path / "out", overwrite=False) as staging:
        fill(staging, "a")
        assert not (tmp_path / "out").exists()
    assert tree(tmp_path) == result_tree("a")


def test_an_earlier_result_needs_overwrite_and_stays_until_the_end(tmp_path):
    write(tmp_path / "out", "a")
    with pytest.raises(InputError, match="--overwrite"), publishing(tmp_path / "out", overwrite=False):
        pytest.fail("the work must not start")
    with publishing(tmp_path / "out", overwrite=True) as staging:
        fill(staging, "b")
        assert os.listdir(tmp_path / "out/membership") == ["part-a.parquet"]
    assert tree(tmp_path) == result_tree("b")


@pytest.mark.parametrize("output", ["out", "new/parents/out"])
def test_a_failure_leaves_everything_as_it_was(tmp_path, output):
    write(tmp_path / "out", "a")
    with pytest.raises(KeyboardInterrupt), publishing(tmp_path / output, overwrite=True) as staging:
        fill(staging, "b")
        raise KeyboardInterrupt
    assert tree(tmp_path) == result_tree("a")


def test_an_empty_folder_is_taken_and_keeps_its_permissions(tmp_path):
    (tmp_path / "out").mkdir(mode=0o750)
    write(tmp_path / "out", "a")
    assert tree(tmp_path) == result_tree("a")
    assert (tmp_path / "out").stat().st_mode & 0o777 == 0o750


@pytest.mark.parametrize(
    ("name", "text"), [("thesis.tex", "mine"), ("run.json", '{"epochs": 3}'), ("run.json", "[1"), ("run.json", "[]")]
)
def test_a_users_folder_is_never_replaced(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="not an earlier result"):
        write(tmp_path, "a", overwrite=True)
    with pytest.raises(InputError, match="is a file"):
        write(tmp_path / name, "a", overwrite=True)
    assert tree(tmp_path) == [name]


@pytest.mark.parametrize("kind", ["result", "graph"])
@pytest.mark.parametrize("name", ["notes.txt", "membership/mine.parquet"])
def test_a_users_file_inside_an_output_stops_overwrite(tmp_path, kind, name):
    write(tmp_path / "out", "a", kind=kind)
    write(tmp_path / "out", "b", overwrite=True, kind=kind)
    with pytest.raises(InputError, match=name), publishing(tmp_path / "out", True, kind) as staging:
        fill(staging, "c")
        (tmp_path / "out" / name).write_text("saved while the run worked")
    with pytest.raises(InputError, match=name), publishing(tmp_path / "out", True, kind):
        pytest.fail("the work must not start")
    assert (tmp_path / "out" / name).exists()
    assert (tmp_path / "out/membership/part-b.parquet").exists()


@pytest.mark.parametrize(("first", "second"), [("graph", "result"), ("result", "assignment"), ("assignment", "result")])
def test_one_kind_does_not_replace_another(tmp_path, first, second):
    write(tmp_path / "out", "a", kind=first)
    with pytest.raises(InputError, match=f"not an earlier {second}"):
        write(tmp_path / "out", "b", overwrite=True, kind=second)


@pytest.mark.parametrize(
    ("kind", "command"),
    [("graph", "generate"), ("comparison", "compare"), ("assignment", "assign"), ("result", "detect")],
)
def test_an_output_of_another_kind_is_called_what_it_is(tmp_path, kind, command):
    write(tmp_path / "out", "a", kind=kind)
    with pytest.raises(InputError, match=f"it holds an? {kind} (of|from) `commdet {command}`"):
        write(tmp_path / "out", "b", overwrite=True, kind="graph" if kind == "result" else "result")


def test_a_second_run_is_refused_under_any_name_of_the_output(tmp_path):
    (tmp_path / "link").symlink_to("out")
    with publishing(tmp_path / "out", overwrite=True) as staging:
        fill(staging, "a")
        for name in (tmp_path / "out", tmp_path / "link", (tmp_path / "out").as_uri()):
            with pytest.raises(InputError, match="another run"):
                write(name, "b", overwrite=True)
    assert tree(tmp_path) == ["link", *result_tree("a")]


def test_a_link_stays_a_link(tmp_path):
    write(tmp_path / "out", "a")
    (tmp_path / "link").symlink_to("out")
    write(tmp_path / "link", "b", overwrite=True)
    assert (tmp_path / "link").is_symlink()
    assert os.listdir(tmp_path / "out/membership") == ["part-b.parquet"]


def test_the_working_directory_can_be_the_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(".", "a")
    write(".", "b", overwrite=True)
    assert tree(Path()) == ["membership", "membership/part-b.parquet", "run.json"]


def test_an_impossible_output_fails_before_the_work(tmp_path):
    (tmp_path / "file").touch()
    for output, cause in (
        (tmp_path / "file/out", "cannot write"),
        (tmp_path / ("x" * 300), "cannot write"),
        ("", "empty"),
    ):
        with pytest.raises(InputError, match=cause), publishing(output, overwrite=True):
            pytest.fail("the work must not start")
    assert tree(tmp_path) == ["file"]


def test_a_mount_that_cannot_rename_is_refused_before_the_work(tmp_path, monkeypatch):
    def refuse(source, target):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(Location, "move_to", refuse)
    with pytest.raises(InputError, match=r"cannot rename.*s3://"), publishing(tmp_path / "out", overwrite=False):
        pytest.fail("the work must not start")
    assert tree(tmp_path) == []


@pytest.mark.parametrize("way", ["exchange", "two renames", "copy"])
def test_sigkill_at_every_line(tmp_path, way):
    script = Path(__file__).with_name("killed_publisher.py")
    printed = subprocess.check_output([sys.executable, script, tmp_path / "out", way], text=True)
    at_once, recovered, names = zip(*map(json.loads, printed.splitlines()), strict=True)
    in_one_step = way == "exchange" and sys.platform == "linux"
    assert set(at_once) == ({"old", "new"} if in_one_step else {"old", "absent", "new"})
    assert set(recovered) == {"old", "new"}
    assert all(left == ["membership", "out", "run.json"] for left in names)


def test_a_single_file(tmp_path):
    page = tmp_path / "page.html"
    ours = re.compile("é".encode())
    publish_file(page, "é", False, ours)
    with pytest.raises(InputError, match="Pass --overwrite"):
        publish_file(page, "b", False, ours)
    assert page.read_bytes() == "é".encode()
    publish_file(page, b"c", True, ours)
    with pytest.raises(InputError, match="not a plain file"):
        publish_file(tmp_path, "d", True, ours)
    with pytest.raises(InputError, match="no such file of commdet"):
        publish_file(page, "d", True, ours)
    assert page.read_text() == "c"
    assert tree(tmp_path) == ["page.html"]
