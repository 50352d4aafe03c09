"""The table of options, the public signatures and the methods agree with one another."""

import dataclasses
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import commdet_spark
from commdet_spark import InputError
from commdet_spark.algorithms.method import method
from commdet_spark.options.commands import COMMANDS
from commdet_spark.options.methods import METHODS

POSITIONAL = {"edges", "result", "kind", "node", "other"}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_function_has_a_typed_and_described_keyword_for_each_option(name):
    function = getattr(commdet_spark, name)
    parameters = inspect.signature(function).parameters
    keywords = {option.name for option in COMMANDS[name].options.values() if option.is_keyword}
    assert parameters.keys() - POSITIONAL == keywords
    assert all(one.annotation is not one.empty for one in parameters.values())
    assert set(re.findall(r"(?m)^    (\w+): ", function.__doc__)) == parameters.keys()


def test_a_keyword_has_one_type_and_default_in_all_functions():
    forms = {}
    for name in COMMANDS.keys() - {"generate"}:  # whose options are its own
        for one in inspect.signature(getattr(commdet_spark, name)).parameters.values():
            if one.kind is one.KEYWORD_ONLY and (name, one.name) != ("export", "level"):  # nodes or communities
                assert forms.setdefault(one.name, one) == one, name


@pytest.mark.parametrize("name", METHODS)
def test_a_method_reads_the_options_of_its_line_and_documents_them(name):
    module = method(name)
    fields = {field.name for field in dataclasses.fields(module.Parameters)} - {"seed"}
    assert fields == set(METHODS[name]) - {"weight", "directed", "warm_start", "fixed", "stability"}
    assert all(f"{word}:" in module.run.__doc__ for word in (*fields, "Steps", "Example", "Reference", "doi"))


def test_an_unknown_keyword_gets_the_nearest():
    with pytest.raises(InputError, match=r"no option 'sede' in detect\. Did you mean 'seed'"):
        commdet_spark.detect("e", sede=1)
    with pytest.raises(InputError, match="no option 'stickiness' in compare"):
        commdet_spark.compare("e", stickiness=0.1)


def test_none_stands_for_the_default():
    keywords = dict.fromkeys(list(inspect.signature(commdet_spark.detect).parameters)[1:])
    assert commdet_spark.detect([(1, 2)], **keywords).summary["parameters"]["seed"] == 0
    assert commdet_spark.compare([(1, 2)], "da", stickiness=None).results["da"].to_sets() == [{1, 2}]


NEW_METHOD = """
import numpy as np
from commdet_spark.algorithms.method import BaseParameters as Parameters
from commdet_spark.algorithms.partition import Partition
from commdet_spark.graph.groups import connected_pieces
from commdet_spark.sizing import MemoryUse

MEMORY = MemoryUse()

def run(graph, parameters, start):
    return Partition([connected_pieces(graph, np.zeros(graph.nodes, np.int32))])
"""
WITH_IT = """
import commdet_spark.algorithms
from commdet_spark.options.methods import METHODS
commdet_spark.algorithms.__path__.append(".")
METHODS["pieces"] = ()
from commdet_spark.cli import main
assert main("detect e.csv -o out --algorithm pieces --report".split()) == 0
assert main("estimate e.csv --algorithm pieces".split()) == 0
assert main("compare e.csv -o all --algorithms da,pieces".split()) == 0
"""


def test_a_new_method_is_one_file_and_one_line(tmp_path):
    Path(tmp_path, "pieces.py").write_text(NEW_METHOD)
    Path(tmp_path, "e.csv").write_text("src,dst\n1,2\n2,3\n4,5\n")
    subprocess.run([sys.executable, "-c", WITH_IT], cwd=tmp_path, check=True)
    for folder in ("out", "all/pieces"):
        assert commdet_spark.load(tmp_path / folder).to_sets() == [{1, 2, 3}, {4, 5}]
