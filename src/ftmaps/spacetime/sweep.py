"""Find all deterministic parities of a circuit's measurements, in one pass forward.

We track stabilizers through the circuit, each with the records that give its sign. When a measurement anticommutes
with several, we multiply the newest into the others and discard it. When some product of them becomes the identity,
its records are a deterministic parity. This is Gaussian elimination on the stabilizer group, so no parity is missed.
Discarding the newest leaves each parity starting as late as it can, which keeps the rows sparse and detectors local.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from ftmaps.circuits.program import Op
from ftmaps.complexes.elimination import SmallSpan, Span
from ftmaps.support.process import collector_paused

LOGICAL_AGE = -math.inf
# Rows that may be eliminated before that is rationed, so a small circuit is checked at every stage.
_FREE_ELIMINATION = 100_000
_FEW_ROWS = 3000  # Past this, sets are quicker than integers with a bit for each row and slot.


@dataclass
class Findings:
    """Parities of records, as sets of their nodes. The `checks` may depend on one another.

    A `backle` reads a logical operator of the input. A `live` row reaches the output: it is its records,
    the slots of its Pauli there, and whether it started as a logical operator.
    """

    checks: list[frozenset[int]] = field(default_factory=list)
    backles: list[frozenset[int]] = field(default_factory=list)
    live: list[tuple[set[int], set[int], bool]] = field(default_factory=list)


@collector_paused()
def sweep_forward(
    stages: Iterable[Iterable[Op]],
    age_of: Callable[[Op, int], float],
    stabilizers: Iterable[tuple[Iterable[int], float]],
    *,
    logicals: Iterable[Iterable[int]] = (),
    discarded: Iterable[int] = (),
    destructive: bool = False,
    allow_staggered_checks: bool = False,
) -> Findings:
    """Push Paulis through the operations, and look for dependencies after each stage.

    A Pauli is a set of slots: 2q for X on qubit q, 2q + 1 for Z. The input's `stabilizers` come with their
    ages, and `age_of` gives that of an operation's record or new wire. A larger age is a later start.
    With `destructive`, all measurements commute and come last, so that each can be eliminated as it is met.
    `allow_staggered_checks` is for rounds whose checks are not all measured at once.
    """
    sweep = _Sweep(destructive, allow_staggered_checks)
    for pauli in logicals:
        sweep.add(pauli, set(), LOGICAL_AGE)
    for pauli, age in stabilizers:
        sweep.add(pauli, set(), age)
    budget = _FREE_ELIMINATION
    for stage in stages:
        for op in stage:
            budget += 4
            if op.gadget.measured is None and not op.gadget.prepared:
                sweep.apply(op)
            else:
                sweep.collapse(op, age_of)
        # A dependency survives until it is looked for, so the cost of looking can be spread out.
        if sweep.unchecked and budget > len(sweep.paulis):
            budget -= len(sweep.paulis)
            sweep.eliminate(keep_redundant=True)
    sweep.eliminate(keep_redundant=False)
    for qubit in discarded:
        sweep.discard(qubit)
    sweep.found.live = [
        (sweep.records[row], pauli, sweep.ages[row] == LOGICAL_AGE) for row, pauli in sweep.paulis.items()
    ]
    return sweep.found


class _Columns(dict[int, set[int]]):
    def __missing__(self, slot: int) -> set[int]:
        return self.setdefault(slot, set())


class _Sweep:
    """Gates update the columns alone. The rows catch up before the next measurement."""

    def __init__(self, destructive: bool, allow_staggered_checks: bool) -> None:
        self.found, self.destructive, self.allow_staggered_checks = Findings(), destructive, allow_staggered_checks
        self.redundant_rows: dict[int, set[int]] = {}  # Each with the rows that it was found to depend on.
        self.columns = _Columns()
        self.stale: dict[int, set[int]] = {}
        self.paulis: dict[int, set[int]] = {}
        self.records: dict[int, set[int]] = {}
        self.ages: dict[int, float] = {}
        self.next_row, self.unchecked = 0, False

    def add(self, pauli: Iterable[int], records: set[int], age: float) -> int:
        row = self.next_row
        self.next_row += 1
        self.paulis[row], self.records[row], self.ages[row] = set(pauli), records, age
        for slot in self.paulis[row]:
            self.columns[slot].add(row)
        return row

    def remove(self, row: int) -> None:
        for slot in self.paulis.pop(row):
            self.columns[slot].remove(row)
        del self.records[row], self.ages[row]

    def apply(self, op: Op) -> None:
        columns, qubits, updates = self.columns, op.qubits, []
        for node, sources in op.gadget.changes:
            total = None
            for source in sources:
                column = columns[2 * qubits[source >> 1] + (source & 1)]
                total = column if total is None else total ^ column
            updates.append((2 * qubits[node >> 1] + (node & 1), total))
        for slot, column in updates:  # type: ignore[assignment]
            if slot not in self.stale:
                self.stale[slot] = columns[slot]
            columns[slot] = column

    def catch_up(self) -> None:
        paulis = self.paulis
        for slot, old in self.stale.items():
            new = self.columns[slot]
            for row in old - new:
                paulis[row].remove(slot)
            for row in new - old:
                paulis[row].add(slot)
        self.stale.clear()

    def multiply(self, rows: set[int], factor: int) -> None:
        pauli, records = self.paulis[factor], self.records[factor]
        for slot in pauli:
            self.columns[slot] ^= rows
        for row in rows:
            self.paulis[row] ^= pauli
            self.records[row] ^= records
            if not self.paulis[row]:
                self.retire(row, self.records[row])

    def retire(self, row: int, records: set[int]) -> None:
        if self.ages[row] == LOGICAL_AGE:
            self.found.backles.append(frozenset(records))
        else:
            self.found.checks.append(frozenset(records))
        self.remove(row)

    def pivot_out(self, rows: set[int]) -> None:
        """Lose the youngest of some rows, and keep its products with the others."""
        if rows:
            pivot = max(rows, key=lambda row: (self.ages[row], row))
            self.multiply(rows - {pivot}, pivot)
            self.remove(pivot)

    def discard(self, qubit: int) -> None:
        self.pivot_out(self.columns[2 * qubit])
        self.pivot_out(self.columns[2 * qubit + 1])

    def collapse(self, op: Op, age_of: Callable[[Op, int], float]) -> None:
        """A measurement, a reset, or both."""
        gadget, qubits = op.gadget, op.qubits
        if self.stale:
            self.catch_up()
        pauli = [2 * qubits[node >> 1] + (node & 1) for node in gadget.stabilizer]
        if gadget.measured is not None:
            anticommuting: set[int] = set()
            for slot in pauli:
                anticommuting ^= self.columns[slot ^ 1]
            self.pivot_out(anticommuting)
            record = op.first + 2 * gadget.size
            row = self.add(pauli, {record}, age_of(op, record))
            self.unchecked = True
            if not pauli:
                self.retire(row, self.records[row])
            elif gadget.size == 1 or self.destructive:
                self.multiply(self.columns[pauli[0]] - {row}, row)
        if gadget.prepared:
            self.discard(qubits[0])
            self.add(pauli, set(), age_of(op, op.first))

    def _are_measured(self, rows: set[int]) -> bool:
        return all(
            len(self.records[row]) == 1 < len(self.paulis[row]) and self.ages[row] != LOGICAL_AGE for row in rows
        )

    def eliminate(self, keep_redundant: bool) -> None:
        """Find the dependent rows, youngest first.

        A row that depends only on rows of its own age is kept, though it is redundant: the next round may repeat it,
        and that comparison is more local than any that goes around it. With staggered checks it also keeps a measured
        check that depends on other measured checks, while one of them lives.
        """
        self.catch_up()
        self.unchecked = False
        ages, paulis, records = self.ages, self.paulis, self.records
        twins: dict[frozenset[int], int] = {}
        for row in sorted(paulis, key=lambda row: (-ages[row], len(paulis[row]), -row)):
            twin = twins.setdefault(frozenset(paulis[row]), row)
            if twin != row:
                self.retire(row, records[row] ^ records[twin])
        span = SmallSpan(len(twins)) if len(twins) <= _FEW_ROWS else Span()
        for row in twins.values():
            if keep_redundant and not paulis.keys().isdisjoint(self.redundant_rows.get(row, ())):
                continue
            dependency = span.add(paulis[row], [row])
            if dependency is None:
                continue
            total: set[int] = set()
            for member in dependency:
                total ^= records[member]
            if keep_redundant and all(ages[member] == ages[row] != LOGICAL_AGE for member in dependency):
                self.found.checks.append(frozenset(total))
            elif (
                keep_redundant
                and self.allow_staggered_checks
                and row not in self.redundant_rows
                and self._are_measured(dependency)
            ):
                self.found.checks.append(frozenset(total))
                self.redundant_rows[row] = dependency - {row}
            else:
                self.retire(row, total)
