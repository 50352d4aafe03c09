import pyarrow as pa
import pytest

from commdet_spark.reporting.naming import community_names

PROFILES = pa.table(
    {
        "community": [7, 7, 3, 3, 9, 12, 12],
        "attribute": ["house", "year", "house", "year", "age", "age", "year"],
        "value": ["169", "2005", "170", "2006", None, None, "2007"],
        "share": [0.25, 0.9, 0.24, 0.9, 1.0, 1.0, 0.5],
    }
)
COMMUNITIES = pa.table({"community": [12, 3, 9, 7, 100]})


def test_the_strongest_mark_names_a_community_if_a_quarter_has_it():
    assert community_names(COMMUNITIES, PROFILES).to_pylist() == ["year 2007", None, None, "house 169", None]


@pytest.mark.parametrize(
    ("labels", "name"),
    [
        (pa.array([None, None, None, "fraud", None]), "fraud"),
        (pa.array([None, None, None, "fraud", None]).dictionary_encode(), "fraud"),
        (pa.array([None, None, None, 0, None]), "0"),
        (pa.array([None, None, None, False, None]), "false"),
        (pa.array([None, None, None, b"\xff", None]), "0xff"),
        (pa.nulls(5), "house 169"),
    ],
)
def test_a_fixed_label_of_any_type_comes_first(labels, name):
    names = community_names(COMMUNITIES.append_column("label", labels), PROFILES)
    assert names.to_pylist() == ["year 2007", None, None, name, None]


def test_without_marks_there_are_no_names():
    for profiles in (None, PROFILES.slice(0, 0), PROFILES.slice(4, 1)):
        assert community_names(COMMUNITIES, profiles).to_pylist() == [None] * 5
    assert community_names(COMMUNITIES.slice(0, 0), PROFILES).to_pylist() == []
