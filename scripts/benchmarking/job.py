"""What the benchmark asks of a fresh process."""

from dataclasses import dataclass, field
from typing import Any

WARM_MARK = "benchmark: the timed job starts"


@dataclass
class Job:
    runner: str
    input: str
    output: str
    scratch: str
    src: str
    dst: str
    threads: int
    master: str
    options: dict[str, Any] = field(default_factory=dict)
