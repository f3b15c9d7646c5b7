"""Partitions a clock edge's statements into groups that tend to be active in the same clocks.

A set of clocks is a bit mask with one bit for each clock of the profiling run.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from heapq import heapify, heappop, heappush
from itertools import combinations, count

from paneltwin.engines.edge_code import Statement

ALWAYS = 0  # the group that runs on every clock
MAX_GROUPS = 32
_GROUP_COST = 6  # instructions per clock to test and set a group's `awake` bit
_SWITCH_COST = 10  # per transition between active and idle, which may be a branch misprediction
_CHANGE_DETECTION_COST = 1.5  # slowdown factor of a statement that detects changes to wake other groups


@dataclass
class Group:
    active_mask: int  # mask of the clocks in which the group must run
    cost: int = 0
    members: list[int] = field(default_factory=list)

    def merge(self, other: Group) -> None:
        self.active_mask |= other.active_mask
        self.cost += other.cost
        self.members += other.members


def index_variable_users(statements: Sequence[Statement]) -> dict[str, list[int]]:
    """Return the indices of the `statements` that read or write each variable."""
    result = defaultdict(list)
    for index, statement in enumerate(statements):
        for name in statement.reads | statement.writes:
            result[name].append(index)
    return result


def compute_active_masks(statements: Sequence[Statement], changes: Sequence[Mapping[str, int]]) -> list[int]:
    """Return each statement's mask of active clocks. `changes` has its mask of changes for each variable."""
    active_masks, users = [0] * len(statements), index_variable_users(statements)
    for writer, changed in enumerate(changes):
        for name, clocks in changed.items():
            active_masks[writer] |= clocks
            for user in users[name]:
                if user != writer or name in statements[user].reads:
                    active_masks[user] |= clocks if user > writer else clocks << 1
    return active_masks


def assign_groups(statements: Sequence[Statement], active_masks: Sequence[int], clock_count: int) -> list[Group]:
    """Group `statements` by `active_masks`, then merge groups while that lowers the cost. Group 0 always runs."""
    all_clocks = (1 << clock_count) - 1
    groups_by_mask: dict[int, Group] = {all_clocks: Group(all_clocks)}
    for index, (statement, mask) in enumerate(zip(statements, active_masks, strict=True)):
        mask = all_clocks if statement.has_effects else mask & all_clocks
        groups_by_mask.setdefault(mask, Group(mask)).merge(Group(mask, statement.cost, [index]))
    groups = dict(enumerate(groups_by_mask.values()))

    def estimate_cost(cost: int, mask: int) -> float:
        """Return the estimated instruction count over the profiling run."""
        switches = (mask ^ mask >> 1).bit_count()
        return _CHANGE_DETECTION_COST * cost * mask.bit_count() + _GROUP_COST * clock_count + _SWITCH_COST * switches

    group_costs = {key: estimate_cost(group.cost, group.active_mask) for key, group in groups.items()}

    def evaluate_merge(first: int, second: int) -> tuple[float, int, int]:
        """Return (cost increase, `first`, `second`) for merging group `second` into group `first`."""
        a, b = groups[first], groups[second]
        merged = (
            b.cost * clock_count
            if first == ALWAYS
            else estimate_cost(a.cost + b.cost, a.active_mask | b.active_mask) - group_costs[first]
        )
        return merged - group_costs[second], first, second

    candidates = [evaluate_merge(*pair) for pair in combinations(groups, 2) if pair[0] != ALWAYS]
    heapify(candidates)
    new_keys = count(len(groups))
    while candidates and (candidates[0][0] < 0 or len(groups) > MAX_GROUPS):
        _, first, second = heappop(candidates)
        if first in groups and second in groups:
            merged = groups.pop(first)
            merged.merge(groups.pop(second))
            others, key = [other for other in groups if other != ALWAYS], next(new_keys)
            groups[key], group_costs[key] = merged, estimate_cost(merged.cost, merged.active_mask)
            for other in others:
                heappush(candidates, evaluate_merge(other, key))
    for key in list(groups)[1:]:
        if evaluate_merge(ALWAYS, key)[0] < 0:
            groups[ALWAYS].merge(groups.pop(key))
    return list(groups.values())


def schedule_statements(statements: Sequence[Statement], groups: Sequence[int]) -> list[int]:
    """Return statement indices ordered into long runs from one group, preserving all data dependencies."""
    sorter: TopologicalSorter[int] = TopologicalSorter()
    last_writer: dict[str, int] = {}
    readers_since: dict[str, list[int]] = defaultdict(list)
    for index, statement in enumerate(statements):
        writes = statement.writes | ({"the log"} if statement.has_effects else set())
        predecessors = [last_writer[name] for name in statement.reads | writes if name in last_writer]
        predecessors += [reader for name in writes for reader in readers_since.pop(name, [])]
        sorter.add(index, *predecessors)
        last_writer.update(dict.fromkeys(writes, index))
        for name in statement.reads - writes:
            readers_since[name].append(index)

    sorter.prepare()
    ready: dict[int, list[int]] = {group: [] for group in range(max(groups) + 1)}
    result, group, remaining = [], ALWAYS, Counter(groups)
    while sorter.is_active():
        for index in sorter.get_ready():
            ready[groups[index]].append(index)
        if not ready[group]:
            group = ALWAYS if ready[ALWAYS] else max(ready, key=lambda n: len(ready[n]) / (remaining[n] + 1))
        remaining[group] -= len(ready[group])
        result += sorted(ready[group])
        sorter.done(*ready[group])
        ready[group] = []
    return result
