"""Line charts as SVG, on linear or logarithmic axes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from commdet_spark.results.display import number

_WIDTH, _HEIGHT = 460, 280
_LEFT, _RIGHT, _TOP, _BOTTOM = 68, 440, 24, 232
_MOST_TICKS = 6
_MOST_DOTS = 60


@dataclass
class Axis:
    title: str
    values: Sequence[float]
    log: bool = False
    whole: bool = False  # ticks only at whole numbers

    def __post_init__(self) -> None:
        low, high = min(self.values), max(self.values)
        self.log = self.log and low > 0
        self.ticks = _log_ticks(low, high) if self.log else _linear_ticks(low, high, self.whole)

    def share(self, value: float) -> float:
        low, high = self.ticks[0], self.ticks[-1]
        return math.log(value / low) / math.log(high / low) if self.log else (value - low) / (high - low)

    def label(self, tick: float) -> str:
        """As short as it can be while it differs from the other ticks."""
        for digits in range(3, 17):
            if len({_short(each, digits) for each in self.ticks}) == len(self.ticks):
                break
        return _short(tick, digits)


def line_chart(x: Axis, y: Axis, marked: Mapping[int, str] | None = None) -> str:
    """`marked` gives the points to ring, by their position, each with a label or ""."""

    def across(value: float) -> float:
        return round(_LEFT + x.share(value) * (_RIGHT - _LEFT), 1)

    def up(value: float) -> float:
        return round(_BOTTOM - y.share(value) * (_BOTTOM - _TOP), 1)

    marks = []
    for tick in x.ticks:
        marks.append(f'<path class="grid" d="M{across(tick)} {_TOP}V{_BOTTOM}"/>')
        marks.append(f'<text x="{across(tick)}" y="{_BOTTOM + 19}">{x.label(tick)}</text>')
    for tick in y.ticks:
        marks.append(f'<path class="grid" d="M{_LEFT} {up(tick)}H{_RIGHT}"/>')
        marks.append(f'<text class="end" x="{_LEFT - 7}" y="{up(tick) + 4:.1f}">{y.label(tick)}</text>')
    marks.append(f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_HEIGHT - 6}">{x.title}</text>')
    marks.append(f'<text transform="translate(12 {(_TOP + _BOTTOM) / 2}) rotate(-90)">{y.title}</text>')

    points = [(across(a), up(b)) for a, b in zip(x.values, y.values, strict=True)]
    path = "".join(f"L{a} {b}" for a, b in points[1:])
    marks.append(f'<path class="line" d="M{points[0][0]} {points[0][1]}{path}"/>')
    for place, label in (marked or {}).items():
        a, b = points[place]
        marks.append(f'<circle class="ring" cx="{a}" cy="{b}" r="6.5"/>')
        side, shift = ("start", 9) if a < (_LEFT + _RIGHT) / 2 else ("end", -9)
        marks.append(f'<text class="halo {side}" x="{a + shift:.1f}" y="{b - 9:.1f}">{label}</text>')
    if len(points) <= _MOST_DOTS:
        for (a, b), *values in zip(points, x.values, y.values, strict=True):
            tip = f"{x.title}: {number(values[0])}; {y.title}: {number(values[1])}"
            marks.append(f'<circle class="dot" cx="{a}" cy="{b}" r="3"><title>{tip}</title></circle>')
    label = f"{y.title} against {x.title}"
    return f'<svg class="chart" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{label}">{"".join(marks)}</svg>'


def _linear_ticks(low: float, high: float, whole: bool) -> list[float]:
    if high - low <= 1e-9 * abs(high):
        slack = 1 if whole else abs(high) / 10 or 1
        low, high = max(low - slack, min(low, 0)), high + slack
    least = max((high - low) / (_MOST_TICKS - 1), 1 if whole else 0)
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
    return [step * place for place in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _log_ticks(low: float, high: float) -> list[float]:
    first = math.floor(math.log10(low))
    last = max(math.ceil(math.log10(high)), first + 1)
    if high / low > 50:
        stride = math.ceil((last - first) / (_MOST_TICKS + 1))
        return [10.0**power for power in range(first, last + stride, stride)]
    ticks = [factor * 10.0**power for power in range(first - 1, last + 1) for factor in (1, 2, 5)]
    start = max(place for place, tick in enumerate(ticks) if tick <= low)
    stop = min(place for place, tick in enumerate(ticks) if tick >= high)
    return ticks[start : max(stop, start + 1) + 1]


def _short(value: float, digits: int) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1000 * size:
            return f"{value / size:.{digits}g}{suffix}"
    return f"{value:.{digits}g}".replace("e-0", "e-")
