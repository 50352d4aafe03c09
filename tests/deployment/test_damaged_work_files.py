"""A work file that is removed or cut short is computed again, and never gives a wrong answer."""

import os

import pytest
from deployment_support import BLOCK_EDGES, labels_in, local_labels, planted, write_parts

import commdet_spark
from commdet_spark.engines.spark.engine import SparkEngine
from commdet_spark.results import folder

pytestmark = [pytest.mark.slow, pytest.mark.spark, pytest.mark.usefixtures("spark")]

DAMAGES = {"removed": os.unlink, "cut short": lambda file: os.truncate(file, file.stat().st_size // 2)}


def detect(tmp_path, **options):
    places = {"output": tmp_path / "out", "work_dir": tmp_path / "work"}
    commdet_spark.detect(tmp_path / "edges", "mrlp", engine="spark", block_edges=BLOCK_EDGES, **places, **options)


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("job", [2, 4, 7, 12])
def test_damage_during_a_run_is_rebuilt(tmp_path, monkeypatch, damage, job):
    edges = write_parts(planted(), tmp_path / "edges")
    real_fold, calls = SparkEngine.fold, []

    def fold(*arguments):
        calls.append(None)
        if len(calls) == job:
            files = list(tmp_path.glob("work/*/files-*/values/*"))
            assert files
            for file in files:
                DAMAGES[damage](file)
        return real_fold(*arguments)

    monkeypatch.setattr(SparkEngine, "fold", fold)
    detect(tmp_path)
    assert len(calls) > job and labels_in(tmp_path / "out") == local_labels(edges)


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("victim", ["value-*", "phase-graph", "phase-mrlp"])
def test_damage_before_resuming_is_rebuilt(tmp_path, monkeypatch, damage, victim):
    edges = write_parts(planted(), tmp_path / "edges")

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(folder, "write_folder", interrupt)
        detect(tmp_path, resume=True)
    DAMAGES[damage](max(tmp_path.glob(f"work/*/files-*/{victim}"), key=os.path.getsize))
    detect(tmp_path, resume=True)
    assert labels_in(tmp_path / "out") == local_labels(edges)
    assert sorted(os.listdir(tmp_path)) == ["edges", "out"]
