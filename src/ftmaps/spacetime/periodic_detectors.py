"""Carry the parities of a circuit with shortened loops over to the whole circuit, where that is proved right.

A parity is *local* to a loop if its web starts inside it. It then holds in any iteration, so a window's local parities
may be copied. Any other that ends after the window must repeat its records in each copy. Three things must be the same
at both ends of the window, and are then the same at the ends of every copy:

- the future flips of the declared parities and of those that are not local, so that they stay deterministic;
- the stabilizers of the state, so that each copy makes as many parities deterministic as the window does;
- the sums of later parities that have no later record, so that all stay complete and independent.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ftmaps.circuits.loops import Window, periods, widths
from ftmaps.circuits.program import Loop, Mark
from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import Span, same_span
from ftmaps.spacetime.ends import as_slots
from ftmaps.spacetime.periodic_errors import FutureDetectorFlips
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.spacetime.sweep import sweep_forward
from ftmaps.support.limits import check_limit

_WINDOWS_TRIED = 3  # For each period. The middle of a loop is the likeliest to be free of the effects of its ends.


class LocatedParity(NamedTuple):
    """Its sorted `records`, and the node at which its web starts."""

    records: list[int]
    start: int


class LoopExpansion:
    """A window for each shortened loop, in the order in which the loops start."""

    def __init__(self, windows: list[Window]) -> None:
        self.windows, self._widths = windows, widths(windows, lambda mark: mark.records)
        self.added_records = sum((window.copies - 1) * width for window, width in self._widths.items())

    def count(self, parities: Iterable[LocatedParity]) -> int:
        """How many the whole circuit has for these."""
        lasts = np.array([each.records[-1] for each in parities], np.int64)
        copies = np.ones(len(lasts), np.int64)
        for window in self.windows:
            copies[(window.start.records <= lasts) & (lasts < window.end.records)] *= window.copies
        return int(copies.sum())

    def copies(self, parity: LocatedParity) -> list[list[int]]:
        """The parities of the whole circuit that one stands for."""
        found = [parity.records]
        for window, width in self._widths.items():
            start, added = window.start.records, (window.copies - 1) * width
            if parity.records[-1] < start:
                continue
            if parity.records[-1] < window.end.records:
                found = [[record + k * width for record in each] for k in range(window.copies) for each in found]
            elif parity.start >= window.loop.marks[0].nodes:
                found = [[record + added for record in each] for each in found]
            else:
                found = [_through(each, start, width, window.copies) for each in found]
        return found

    def as_written(self, parity: LocatedParity) -> list[int]:
        """Records with the right distances from the last, which keeps its number in the shortened circuit."""
        last = parity.records[-1]
        if not any(parity.start < each.loop.marks[0].nodes and each.end.records <= last for each in self.windows):
            return parity.records
        (records,) = self.copies(parity)
        return [record - records[-1] + last for record in records]


def _through(records: list[int], start: int, width: int, copies: int) -> list[int]:
    inside = [record for record in records if start <= record < start + width]
    check_limit("max_size", copies * len(inside), "the number of records in a parity that spans a loop")
    return [
        *(record for record in records if record < start),
        *(record + k * width for k in range(copies if inside else 0) for record in inside),
        *(record + (copies - 1) * width for record in records if record >= start + width),
    ]


class PeriodFinder:
    """`detectors` and `logicals` complete what the shortened circuit declares, less its detectors if `replace`."""

    def __init__(
        self, spacetime: Spacetime, replace: bool, detectors: list[list[int]], logicals: list[list[int]]
    ) -> None:
        self.spacetime, self.wiring = spacetime, spacetime.wiring
        program = self.wiring.program
        self.declared = [] if replace else [each.records for each in program.detectors]
        self.own_webs = self.wiring.declared_webs()[len(program.detectors) if replace else 0 :]
        self.detectors, self.logicals = self.located(detectors), self.located(logicals)
        self._states: dict[Mark, list[set[int]]] = {}

    def located(self, parities: list[list[int]]) -> list[LocatedParity]:
        """Each parity with the node at which its web starts."""
        starts = gf2.row_ranges(self._webs(parities), np.arange(self.wiring.program.num_nodes))[0]
        # With feedback, a parity may have a record that its web lacks.
        starts = np.minimum(starts, self.wiring.records[[records[0] for records in parities]])
        return [LocatedParity(*each) for each in zip(parities, starts.tolist(), strict=True)]

    def _webs(self, parities: list[list[int]]) -> gf2.Matrix:
        return self.wiring.webs([self.wiring.records[records].tolist() for records in parities], as_written=True)

    def expansion(self, single: list[LocatedParity]) -> LoopExpansion | None:
        """None if some loop shows no period. The `single` parities, like the logicals, must not be copied."""
        windows = []
        for loop in self.wiring.program.loops:
            if (window := next(self._windows(loop, single + self.logicals), None)) is None:
                return None
            windows.append(window)
        return LoopExpansion(windows)

    def _windows(self, loop: Loop, single: list[LocatedParity]) -> Iterator[Window]:
        program, opening = self.wiring.program, loop.marks[0]
        derived = self.detectors + self.logicals
        crossing = [each for each in derived if each.start < opening.nodes and each.records[-1] >= opening.records]
        if any(other.marks[0].number < opening.number < other.marks[-1].number for other in program.loops):
            # The loop around this one may copy a parity that spans it, and each copy would need its own window.
            spanning = [each for each in crossing if each not in self.logicals]
        else:
            spanning = []

        @cache
        def future_flips(long: tuple[int, ...]) -> FutureDetectorFlips:
            webs = gf2.stack(self.own_webs, self._webs([crossing[index].records for index in long]))
            return FutureDetectorFlips(self.wiring, webs, len(self.declared), len(program.observables))

        for period in periods(loop):
            middle = (len(loop.marks) - period) // 2
            firsts = sorted(range(1, len(loop.marks) - period), key=lambda first: abs(first - middle))
            for window in (Window(loop, first, period) for first in firsts[:_WINDOWS_TRIED]):
                start, end = window.start, window.end
                if any(start.records <= each.records[-1] < end.records for each in single + crossing):
                    continue
                if any(each.records[-1] >= end.records for each in spanning):
                    continue
                at = future_flips(tuple(i for i, each in enumerate(crossing) if each.records[-1] >= end.records)).at
                if (
                    at(start) == at(end)
                    and same_span(self._state(start), self._state(end))
                    and same_span(*(self._early_sums(mark, opening) for mark in (start, end)))
                ):
                    yield window

    def _state(self, mark: Mark) -> list[set[int]]:
        """Generators of the stabilizers, without their signs."""
        if mark not in self._states:
            program = self.wiring.program
            before = max((each for each in self._states if each.number < mark.number), default=None)
            known = self._states[before] if before else as_slots(program, self.spacetime.ends.trivial)
            ops = program.ops[before.ops if before else 0 : mark.ops]
            stages = (list(stage) for _, stage in groupby(ops, lambda op: op.line))
            found = sweep_forward(stages, lambda op, _: op.first, [(pauli, -1) for pauli in known])
            self._states[mark] = [pauli for _, pauli, _ in found.live]
        return self._states[mark]

    def _early_sums(self, mark: Mark, opening: Mark) -> list[set[int]]:
        """The sums of the parities that end after a mark whose records all come before it.

        Each is given by the records of its local terms, counted back from -1, and by the numbers of its other terms.
        """
        wiring, cut = self.wiring, mark.records
        program, derived = wiring.program, self.detectors + self.logicals
        # A Pauli that an observable reads counts as a record after all others.
        columns = len(wiring.records) + np.arange(program.num_nodes)
        columns[wiring.records] = np.arange(len(wiring.records))
        local = gf2.to_rows(gf2.from_rows(self.declared, len(wiring.records)))
        local += [each.records for each in derived if each.start >= opening.nodes]
        others = gf2.to_rows(gf2.from_rows([columns[nodes] for nodes in program.observables], 2 * program.num_nodes))
        others += [each.records for each in derived if each.start < opening.nodes]
        terms = [(records, [record - cut for record in records if record < cut]) for records in local]
        terms += [(records, [number]) for number, records in enumerate(others)]
        span = Span()
        sums = [
            span.add([record for record in records if record >= cut], tags)
            for records, tags in terms
            if records and records[-1] >= cut
        ]
        return [each for each in sums if each]
