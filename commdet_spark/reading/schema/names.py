"""What the names of columns say: which are usual in a header, and which name the two ends of an edge."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

# Earlier pairs win. A word may stand alone or with a filler: from, from_id, FromNodeId, :START_ID.
_END_WORDS = re.findall(
    r"(\w+)/(\w+)",
    "src/dst source/target from/to source/destination src/dest source/dest src/tgt src/trg src/target source/dst "
    "start/end origin/destination origin/dest sender/receiver sender/recipient head/tail follower/followee "
    "follower/followed caller/callee citing/cited parent/child subject/object left/right out/in "
    "von/nach quelle/ziel origen/destino source/cible",
)
_RIVALS = ("target", "destination", "dest", "dst")  # a crawl has a Destination, and the Target of its link
_TIME_WORDS = ("start", "out")  # start_date and check_out name no end of an edge
_SURE_PAIRS = 11  # the later ones are also words that a graph of words would hold
_FILLER = re.compile(r"n?ids?|nodes?|vertex|name|key|index|idx")
_LETTER_PAIRS = [("u", "v"), ("i", "j"), ("a", "b"), ("x", "y"), ("row", "col"), ("row", "column")]
_TWIN_ENDINGS = [("1", "2"), ("a", "b"), ("0", "1"), ("i", "j"), ("u", "v"), ("x", "y"), ("one", "two")]
_NODE_STEMS = ("node", "nodeid", "vertex", "id", "n", "v")
_HEADER_WORD = re.compile(
    r"ids?|names?|nodes?|vertex|user|person|friend|account|customer|product|item|page|author|actor|gene|protein|"
    r"sender|receiver|recipient|source|target|src|dst|from|to|weight|type|label|group|member|follower|community|"
    r"neighbou?rs?|friends|"
    r"cluster|origin|destination|first|second|col|column|key|value|employee|manager"
)


def plain_name(name: str) -> str:
    """Reduce a column's name to lower-case letters and digits, without a Neo4j type or id space."""
    name = unicodedata.normalize("NFKC", name).casefold()
    if role := re.search(r":(start_id|end_id|id)\b", name):
        name = role[1]
    name = re.sub(r":(int|long|float|double|string|short)$", "", name)
    return re.sub(r"[\W_]", "", name)


def is_header_word(cell: str) -> bool:
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", cell)).lower())
    return bool(words) and (words[-1] in ("id", "name") or all(map(_HEADER_WORD.fullmatch, words)))


def end_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The pairs of columns that are best named like the ends of an edge. More than one means doubt."""
    plain = [plain_name(name) for name in names]

    def pairs(words: Sequence[str], left: str, right: str) -> list[tuple[int, int]]:
        lefts, rights = ([at for at, word in enumerate(words) if word == end][:2] for end in (left, right))
        return [(first, second) for first in lefts for second in rights]

    marked = [word if ":" in name or name.startswith("~") else "" for name, word in zip(names, plain, strict=True)]
    if found := pairs(marked, "startid", "endid") or pairs(marked, "from", "to"):
        return found
    with_id = [_FILLER.sub("", word) if "id" in word else "" for word in plain]
    bare = [_FILLER.sub("", word) for word in plain]
    for words in (plain, with_id, bare):
        for left, right in _END_WORDS:
            rights = _RIVALS if left == "source" and right in _RIVALS else [right]
            if (found := [pair for one in rights for pair in pairs(words, left, one)]) and plain[
                found[0][0]
            ] != "start":
                return found
    twins = [
        pair
        for left, right in _TWIN_ENDINGS
        for word in dict.fromkeys(plain)
        for stem, tail in re.findall(rf"^(.+){left}(id|name|)$", word)
        for pair in pairs(plain, word, stem + right + tail)
    ]
    lower = [name.casefold() for name in names]
    sided = [
        pair
        for name in dict.fromkeys(lower)
        if re.search(r"[\W_]l$", name)
        for pair in pairs(lower, name, name[:-1] + "r")
    ]
    sided_ids = [pair for pair in sided if plain[pair[0]].endswith("idl")]  # as tools for record linkage write
    if found := [pair for pair in twins if plain[pair[0]][:-1] in _NODE_STEMS] or sided_ids or twins:
        return found
    for left, right in _END_WORDS:  # from_account and to_account; airport_origin and airport_destination
        for word in dict.fromkeys(plain):
            if (word.startswith(left) or word.endswith(left)) and left not in _TIME_WORDS:
                twin = right + word[len(left) :] if word.startswith(left) else word[: -len(left)] + right
                found += pairs(plain, word, twin)
    if not found and (len(names) < 4 or "_start" in names):  # too few columns for these to be an edge's times
        found = pairs(plain, "start", "end")
    return found or next((found for left, right in _LETTER_PAIRS if (found := pairs(plain, left, right))), []) or sided


def are_plainly_ends(pair: Sequence[str], width: int) -> bool:
    words = [_FILLER.sub("", plain_name(name)) for name in pair]
    is_period = plain_name(pair[0]) == "from" and width > 3  # as in valid from and to
    return tuple(words) in _END_WORDS[:_SURE_PAIRS] and words[0] != "start" and not is_period


def surely_name_ends(names: Sequence[str]) -> bool:
    words = {_FILLER.sub("", word) for word in map(plain_name, names) if word not in ("start", "end")}
    return any(left in words and right in words for left, right in _END_WORDS[:_SURE_PAIRS])


def id_space(name: str) -> str | None:
    """As in Neo4j's :START_ID(Buyer)."""
    return found[1] if (found := re.search(r"(?i):(?:start_|end_)?id\((.+)\)", name)) else None


def type_columns(names: Sequence[str], ends: dict[str, str]) -> tuple[dict[str, int], bool]:
    """The columns with the type of each of these ends, and whether that is a guess. Splink's are none."""
    plain = [plain_name(name) for name in names]
    ours = {role: plain_name(end) for role, end in ends.items()}
    of_splink = {role: [f"sourcedataset{end[-1:]}"] for role, end in ours.items()}
    stems = {role: _FILLER.sub("", end) or end for role, end in ours.items()}
    likely = {
        role: [form for word in ("type", "kind", "dataset") for form in (stem + word, word + stem, ours[role] + word)]
        for role, stem in stems.items()
    }
    for wanted in (of_splink, likely):
        found = {role: plain.index(form) for role, forms in wanted.items() for form in forms if form in plain}
        if len(set(found.values())) == len(ends):
            return found, wanted is likely
    return {}, False
