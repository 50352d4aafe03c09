"""Timing a run by phase, and showing how far it has come: bars on a terminal, log lines elsewhere."""

from __future__ import annotations

import contextlib
import logging
import time
from collections.abc import Iterator
from typing import Any

from commdet_spark import redaction, stopping

log = logging.getLogger("commdet_spark")
log.addFilter(redaction.mask_record)

QUIET_SECONDS = 0.5  # a phase that comes round again is logged only if it takes this long
HEARTBEAT_SECONDS = 15.0
TRAFFIC = ("jobs", "shuffled_bytes", "broadcast_bytes", "collected_bytes", "compilations")
BETWEEN_PHASES = "other"


class Progress:
    def __init__(self, bars: bool = False) -> None:
        self.seconds: dict[str, float] = {}
        self.traffic: dict[str, dict[str, int]] = {}  # by phase, what went through Spark
        self.current = ""
        self._bars = bars
        self._bar: Any = None
        self._detail = ""
        self._last_logged = 0.0

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Add the time spent inside to `seconds[name]`. A phase inside another counts towards the outer one."""
        stopping.check()
        if self.current:
            yield
            return
        self.current, self._detail = name, ""
        started = self._last_logged = time.perf_counter()
        if self._bars:
            from tqdm import tqdm

            self._bar = tqdm(desc=name, unit="task", leave=False, delay=0.2)
        try:
            yield
        finally:
            if self._bar is not None:
                self._bar.close()
            self.current, self._bar = "", None
        elapsed = time.perf_counter() - started
        if name not in self.seconds or elapsed >= QUIET_SECONDS:
            log.info("%s: %.1f s%s", name, elapsed, f" ({self._detail})" if self._detail else "")
        self.seconds[name] = self.seconds.get(name, 0.0) + elapsed

    def detail(self, text: str) -> None:
        """Say where the current phase stands, such as the number of its pass."""
        self._detail = text
        if self._bar is not None:
            self._bar.set_postfix_str(text, refresh=False)
        elif time.perf_counter() - self._last_logged > HEARTBEAT_SECONDS:
            self._last_logged = time.perf_counter()
            log.info("%s: %s", self.current, text)

    def expect(self, tasks: int) -> None:
        if self._bar is not None:
            self._bar.total, self._bar.n = tasks, 0

    def advance(self, tasks: int = 1) -> None:
        if self._bar is not None:
            self._bar.update(tasks)

    def count(self, **amounts: int) -> None:
        """Add to the current phase's `traffic`."""
        counts = self.traffic.setdefault(self.current or BETWEEN_PHASES, dict.fromkeys(TRAFFIC, 0))
        for name, amount in amounts.items():
            counts[name] += amount

    def record(self) -> dict[str, Any]:
        """What a summary says of the phases."""
        traffic = {phase: dict(counts) for phase, counts in self.traffic.items()}
        return {"seconds": self.rounded(), **({"traffic": traffic} if traffic else {})}

    def rounded(self) -> dict[str, float]:
        return {name: round(seconds, 3) for name, seconds in self.seconds.items()}

    @property
    def description(self) -> str:
        return f"{self.current}, {self._detail}" if self._detail else self.current
