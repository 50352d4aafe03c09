"""Seeded draws of degrees and community sizes."""

import math

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.errors import InputError


def stream_from(random: np.random.Generator) -> Array:
    """The state from which a kernel draws its random numbers."""
    return np.array([random.integers(0, 2**64, dtype=np.uint64), 0], np.uint64)


def round_fairly(values: Array, random: np.random.Generator) -> Array:
    """Round each value up or down, so that every running total, and hence the mean, is kept to within 1."""
    whole = np.floor(values)
    carried = np.floor(np.cumsum(values - whole) + random.random())
    return (whole + np.diff(carried, prepend=0)).astype(np.int64)


def power_law(count: int, low: float, high: float, exponent: float, random: np.random.Generator) -> Array:
    """Whole numbers from a power law between `low` and `high`, in rising order but for rounding.

    There is one draw from each of `count` equally likely ranges. Free draws from a heavy tail miss the mean by far.
    """
    shares = (np.arange(count) + random.random(count)) / count
    return round_fairly(_quantiles(shares, low, high, exponent), random)


def power_law_mean(low: float, high: float, exponent: float) -> float:
    span = math.log(high / low)
    return low * _integral(2 - exponent, span) / _integral(1 - exponent, span) if span else low


def power_law_degrees(nodes: int, mean: float, highest: int, exponent: float, random: np.random.Generator) -> Array:
    """Degrees from the power law whose lower end gives the wanted mean."""
    if not mean <= highest < nodes:
        raise InputError(f"--max-degree ({highest}) must be at least --mean-degree ({mean:g}) and below --nodes.")
    least_mean = power_law_mean(1, highest, exponent)
    if mean < least_mean:
        raise InputError(
            f"Degrees from 1 to {highest} with exponent {exponent:g} have a mean of {least_mean:.2f}, above the "
            f"{mean:g} asked for. Raise --mean-degree or --degree-exponent, or lower --max-degree."
        )
    low, high = 1.0, float(highest)
    while high - low > 1e-9 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if power_law_mean(middle, highest, exponent) < mean else (low, middle)
    return power_law(nodes, high, highest, exponent, random)


def _quantiles(shares: Array, low: float, high: float, exponent: float) -> Array:
    span, power = np.log(high / low), 1 - exponent
    growth = shares * span if power == 0 else np.log1p(shares * np.expm1(power * span)) / power
    return np.clip(low * np.exp(growth), low, high)


def _integral(rate: float, span: float) -> float:
    """The integral of exp(rate * t) from 0 to `span`."""
    return math.expm1(rate * span) / rate if rate else span
