"""Sorting work into batches, since most of a lone window's cost is NumPy's, call by call."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

#: Samples worked on at once: enough to batch the algebra, few enough to stay in cache. It bounds
#: memory however many windows or wearers there are.
BATCH_VALUES = 1 << 17


def alike(items: Iterable[T], kind: Callable[[T], Hashable]) -> list[list[T]]:
    """The items of each `kind`, in their order."""
    groups: defaultdict[Hashable, list[T]] = defaultdict(list)
    for item in items:
        groups[kind(item)].append(item)
    return list(groups.values())


def batches(
    items: Iterable[T], kind: Callable[[T], Hashable], values: Callable[[T], int]
) -> Iterator[list[T]]:
    """As `alike`, cut to `BATCH_VALUES`. Items of one kind hold the same number of `values`."""
    for group in alike(items, kind):
        size = max(1, BATCH_VALUES // values(group[0]))
        yield from (group[first : first + size] for first in range(0, len(group), size))


def turns(owners: Iterable[Hashable]) -> list[list[int]]:
    """The places of every owner's first item, then of every second one: each turn is a batch."""
    queues = alike(enumerate(owners), lambda each: each[1])
    turn_of = {index: turn for queue in queues for turn, (index, _) in enumerate(queue)}
    return alike(range(len(turn_of)), turn_of.__getitem__)
