"""The limit on nesting in XML, JSON and GML, whose parsers would otherwise crawl or overflow their stack."""

from __future__ import annotations

import re

import numpy as np

MOST_DEPTH = 256
TOO_DEEP = f"it is nested more than {MOST_DEPTH} levels deep, which is the limit. Export the graph as a flat table"
# A quote that is never closed takes the rest, or the search would start again from each later one.
JSON_TEXT = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.S)
GML_TEXT = re.compile(rb'"[^"]*+"?|#[^\n]*+')
_STEP = 1 << 22
_NO_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def is_too_deep(content: bytes, text: re.Pattern[bytes]) -> bool:
    """`text` matches the stretches in which a bracket opens nothing."""
    brackets, depth = np.frombuffer(text.sub(b"", content).translate(None, _NO_BRACKETS), np.uint8), 0
    for start in range(0, len(brackets), _STEP):
        depths = depth + np.cumsum(np.where(np.isin(brackets[start : start + _STEP], list(b"[{")), 1, -1))
        if depths.max() > MOST_DEPTH:
            return True
        depth = int(depths[-1])
    return False
