"""No secret of a URI or of a Connect address is shown or stored."""

import logging
import traceback

import pytest
from pyarrow import fs

import commdet_spark
from commdet_spark import redaction
from commdet_spark.cli import main
from commdet_spark.progress import log
from commdet_spark.storage.location import Location

SECRET = "hunter2hunter2"


@pytest.fixture(autouse=True)
def forgetful(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(redaction, "_known", {})
    # Should a guard fail, the client has only a closed port of this machine to turn to.
    store = {"ENDPOINT_URL": "http://127.0.0.1:9", "ACCESS_KEY_ID": "dummy", "SECRET_ACCESS_KEY": "dummy"}
    for name, value in (store | {"EC2_METADATA_DISABLED": "true", "MAX_ATTEMPTS": "1"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    (tmp_path / "e.csv").write_text("1,2\n")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("s3://user:pw@bucket/e.csv: no", "s3://user:***@bucket/e.csv: no"),
        ("s3a://AKIA:12/a+b@c@bucket/e", "s3a://AKIA:***@bucket/e"),
        ("'https://host/e.csv?sv=2&sig=a%2Fb'.", "'https://host/e.csv?sv=***&sig=***'."),
        ("https://token@host/e.csv", "https://***@host/e.csv"),
        ("sc://host:443/;token=abc;use_ssl=true, but", "sc://host:443/;token=***;use_ssl=***, but"),
        *(
            (plain, plain)
            for plain in ("hdfs://host:8020/a@b", "abfss://box@account/x", "s3://b/day=0?/hour=1", "a?b=c")
        ),
    ],
)
def test_what_is_masked(text, shown):
    assert redaction.masked(text) == shown


URIS = [
    f"s3://user:{SECRET}@bucket/e",
    f"s3://user:ab/{SECRET}@bucket/e",
    f"s3://bucket/e?sig={SECRET}",
    f"file:///nowhere/e?X-Amz-Signature={SECRET}&x=1",
]


@pytest.mark.parametrize("uri", URIS)
@pytest.mark.parametrize("line", ["detect {} -o out", "detect e.csv -o out --previous {}", "report {} -o r.html"])
def test_the_command_tells_none(uri, line, capsys):
    assert main(line.format(uri).split()) != 0
    printed = "".join(capsys.readouterr())
    assert "***" in printed and SECRET not in printed


@pytest.mark.parametrize("words", [["e.csv", URIS[0]], ["e.csv", "--master", f"sc:/host/;token={SECRET}"]])
def test_nor_does_a_mistake_in_its_usage(words, capsys):
    try:
        assert main(["detect", *words, "-o", "out"]) == 2
    except SystemExit as stopped:
        assert stopped.code == 2
    assert SECRET not in "".join(capsys.readouterr())


@pytest.mark.parametrize("uri", URIS)
def test_a_traceback_tells_none(uri):
    with pytest.raises((commdet_spark.CommdetError, OSError)) as failure:
        commdet_spark.detect(uri)
    assert SECRET not in "".join(traceback.format_exception(failure.value)) + repr(failure.value)


def test_a_result_and_its_log_hold_none(tmp_path, caplog):
    def signed(name):
        return Location(fs.LocalFileSystem(), str(tmp_path / name), f"https://host/{name}?sig={SECRET}")

    with caplog.at_level(logging.INFO):
        result = commdet_spark.detect(signed("e.csv"), output="out", report=True)
        log.warning("Could not clear %s", signed("out").uri)
    assert result.summary["input"]["name"] == "https://host/e.csv?sig=***" and SECRET not in caplog.text
    assert not [file for file in (tmp_path / "out").rglob("*.*") if SECRET.encode() in file.read_bytes()]
