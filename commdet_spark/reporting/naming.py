"""What a community is called, beside its id."""

import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import one_chunk, strings
from commdet_spark.reading.schema.ids import as_text, unpacked

LEAST_SHARE = 0.25  # a rarer value may mark a community, but does not describe it


def community_names(communities: pa.Table, profiles: pa.Table | None) -> pa.Array:
    """For each row its fixed label, else its strongest mark, such as "house 169", if enough share that, else null."""
    names = pa.nulls(len(communities), pa.large_string())
    if profiles is not None:
        marks = profiles.filter(profiles["value"].is_valid())
        first = marks.take(pc.index_in(communities["community"], one_chunk(marks["community"])))
        words = (as_text(first[column]) for column in ("attribute", "value"))
        is_common = pc.greater_equal(one_chunk(first["share"]), LEAST_SHARE)
        names = pc.if_else(is_common, pc.binary_join_element_wise(*words, strings([" "])[0]), names)
    if "label" in communities.column_names:
        labels = unpacked(communities["label"])
        names = pc.if_else(labels.is_valid(), as_text(labels), names)
    return names
