"""Takes one fault from each of some groups, and perhaps a few extra ones, so that no detector is lit."""

from collections import defaultdict
from collections.abc import Iterator

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.distances.searches import Error

_STATES_IN_A_SLICE = 256  # A fifth of a millisecond.


class _Group:
    def __init__(self, detectors: Matrix, faults: Array) -> None:
        self.syndromes = {
            fault: sum(1 << detector for detector in gf2.row(detectors, fault).tolist()) for fault in faults.tolist()
        }
        self.reach = 0
        for syndrome in self.syndromes.values():
            self.reach |= syndrome

    def by_detectors(self, mask: int) -> dict[int, list[int]]:
        table = defaultdict(list)
        for fault, syndrome in self.syndromes.items():
            table[syndrome & mask].append(fault)
        return table


class LiftEnumerator:
    """`members[g]` are the faults of group g, and the last group holds the extra ones. Syndromes are integers."""

    def __init__(self, detectors: Matrix, members: list[Array]) -> None:
        self.detectors, self.members = detectors, members
        self.groups: dict[int, _Group] = {}
        self.extras: dict[int, list[tuple[int, int]]] | None = None  # By each detector that they flip.
        self.most_flips = int(gf2.weights(detectors)[members[-1]].max(initial=0))

    def choices(self, groups: Error, extra: int) -> Iterator[Error | None]:
        """Every undetected choice with up to `extra` extra faults, but for those whose extra faults include an
        undetected set. None comes before each slice of the work.
        """
        levels, extras = self._levels(groups), self._extras() if extra else {}
        dead: set[tuple[int, int, int]] = set()
        count = states = 0
        # An entry with no faults comes up after the subtree of its state, with the count of choices from before it.
        stack: list[tuple[tuple[int, int, int], Error | None, int]] = [((len(groups), 0, extra), (), 0)]
        while stack:
            if states % _STATES_IN_A_SLICE == 0:
                yield None
            states += 1
            state, chosen, before = stack.pop()
            level, lit, extra = state
            if chosen is None:
                if count == before:
                    dead.add(state)
                continue
            if state in dead:
                continue
            stack.append((state, None, count))
            reach = levels[level - 1][2] if level else 0
            if stranded := lit & ~reach:
                # No group that is left flips this detector, so an extra fault must.
                for fault, syndrome in extras.get(stranded.bit_length() - 1, ()):
                    if ((lit ^ syndrome) & ~reach).bit_count() <= (extra - 1) * self.most_flips:
                        stack.append(((level, lit ^ syndrome, extra - 1), (*chosen, fault), 0))
            elif level:
                group, closing, _, table = levels[level - 1]
                parts = [lit & closing]
                if extra:
                    parts = [part for part in table if (part ^ lit & closing).bit_count() <= extra * self.most_flips]
                for part in reversed(parts):
                    for fault in reversed(table.get(part, ())):
                        stack.append(((level - 1, lit ^ group.syndromes[fault], extra), (*chosen, fault), 0))
            else:
                count += 1
                if len(set(chosen)) == len(chosen):
                    yield tuple(sorted(chosen))

    def _levels(self, groups: Error) -> list[tuple[_Group, int, int, dict[int, list[int]]]]:
        """The groups from the last to be chosen back. Each comes with the detectors that it is the last to reach,
        those that it or a later one reaches, and its faults by which of the former they flip.
        """
        for index in groups:
            if index not in self.groups:
                self.groups[index] = _Group(self.detectors, self.members[index])
        levels, left, later = [], [self.groups[index] for index in groups], 0
        while left:
            # Neighbours in a row close their detectors soonest.
            group = max(left, key=lambda each: (each.reach & later).bit_count() / (each.reach.bit_count() + 1))
            left.remove(group)
            closing = group.reach & ~later
            later |= group.reach
            levels.append((group, closing, later, group.by_detectors(closing)))
        return levels

    def _extras(self) -> dict[int, list[tuple[int, int]]]:
        if self.extras is None:
            self.extras = defaultdict(list)
            for fault, syndrome in _Group(self.detectors, self.members[-1]).syndromes.items():
                for detector in gf2.row(self.detectors, fault).tolist():
                    self.extras[detector].append((fault, syndrome))
        return self.extras
