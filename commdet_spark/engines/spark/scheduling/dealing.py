"""Dealing items to tasks and tasks to cores, so that few values have to move.

`needs` has the values that each item or task opens, `executor_of` the executor of each core, and `copies` the values
that each executor has.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence, Set
from typing import Any

from commdet_spark.engines.spark.executor.values import Handle

Values = Set[Handle[Any]]

AT_HOME = 0.75  # an item belongs with an executor that has this share of its bytes
UNEVEN = 1.5  # rather than move a value, a task takes up to so many times its share of the items
FEW_ITEMS = 3  # and so many in any case


def among_tasks(
    needs: Sequence[Values], tasks: int, executor_of: Sequence[str], copies: Mapping[str, Values]
) -> list[int]:
    """The task of each item.

    An item stays with the values that are its alone. The others are dealt in runs: neighbours often need the same
    values, and a wave of every fourth block then falls to all executors alike.
    """
    tasks_of = _by_executor([executor_of[task % len(executor_of)] for task in range(tasks)])
    uses = Counter(handle for one in needs for handle in one)
    homes = []
    for one in needs:
        own = {handle for handle in one if uses[handle] == 1}
        held = {executor: _size(own & copies[executor]) for executor in tasks_of}
        least = max(*held.values(), AT_HOME * _size(own), 1)
        homes.append([task for executor, size in held.items() if size >= least for task in tasks_of[executor]])

    most = max(UNEVEN * math.ceil(len(needs) / tasks), FEW_ITEMS)
    load, chosen = [0] * tasks, {}
    for index in sorted(range(len(needs)), key=lambda index: len(homes[index])):
        if homes[index] and load[task := min(homes[index], key=load.__getitem__)] + 1 <= most:
            chosen[index] = task
            load[task] += 1
    shares = [(task + 1) * len(needs) // tasks - task * len(needs) // tasks for task in range(tasks)]
    room = (task for task in range(tasks) for _ in range(shares[task] - load[task]))
    return [chosen[index] if index in chosen else next(room) for index in range(len(needs))]


def among_cores(needs: Sequence[Values], executor_of: Sequence[str], copies: Mapping[str, Values]) -> list[int]:
    """The core of each task. The cores get equally many, and the tasks with the most in one place choose first."""
    cores_of, most = _by_executor(executor_of), math.ceil(len(needs) / len(executor_of))
    held = {(task, name): _size(one & copies[name]) for task, one in enumerate(needs) for name in cores_of}
    fewest = [min(held[task, name] for name in cores_of) for task in range(len(needs))]
    load, chosen = [0] * len(executor_of), {}
    for task, name in sorted(held, key=lambda pair: fewest[pair[0]] - held[pair]):
        if task not in chosen and load[core := min(cores_of[name], key=load.__getitem__)] < most:
            chosen[task] = core
            load[core] += 1
    return [chosen[task] for task in range(len(needs))]


def without_moving(
    needs: Sequence[Values], executor_of: Sequence[str], copies: Mapping[str, Values], harmless: int = 1
) -> list[int] | None:
    """For each item or task a core whose executor has all that it needs, or None if they had better be shuffled.

    So many as `harmless` may fall to one core while others are idle.
    """
    cores_of = _by_executor(executor_of)
    options = [[core for name, cores in cores_of.items() if one <= copies[name] for core in cores] for one in needs]
    if not all(options):
        return None
    load, chosen = [0] * len(executor_of), [0] * len(needs)
    for index in sorted(range(len(needs)), key=lambda index: len(options[index])):
        chosen[index] = min(options[index], key=load.__getitem__)
        load[chosen[index]] += 1
    # Copies that lie on too few executors, as when others have joined since, would slow every later pass.
    return chosen if max(load) <= max(2 * math.ceil(len(needs) / len(load)) - 1, harmless) else None


def grouped(places: Sequence[int], members: Sequence[int]) -> dict[int, list[int]]:
    """The members in each place, in the order of the places."""
    groups = defaultdict(list)
    for place, member in zip(places, members, strict=True):
        groups[place].append(member)
    return dict(sorted(groups.items()))


def _by_executor(executor_of: Sequence[str]) -> dict[str, list[int]]:
    places = defaultdict(list)
    for place, executor in enumerate(executor_of):
        places[executor].append(place)
    return places


def _size(values: Values) -> int:
    return sum(handle.size for handle in values)
