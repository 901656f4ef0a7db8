"""A code's checks in measurements of one and two qubits, with no fault that its circuit in gates lacks.

The ancilla of a check becomes a hub, which meets only other ancillas, by XX. Such a spoke meets one data qubit before
its XX and one after, which acts as two controlled Paulis from the hub. A faulty XX can spread to both, and that is a
hook of the same gates if they are the check's first two or last two. Any other gate has a spoke to itself. So the
search for an order of gates, and for flags, serves here too.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, groupby

from ftmaps.circuits.rewriting import line_of
from ftmaps.gates.checks import CheckGate, CheckGates
from ftmaps.gates.search import GateOrder
from ftmaps.gates.writing import Round, position_lines, waiting_lines


@dataclass(eq=False)
class _Measurement:
    """The result is part of that of a `check`, or of a `flag`, or of neither.

    After it, the Pauli of the gate that it `corrects` is applied, controlled by its result and by an `earlier` one.
    """

    paulis: dict[int, str]
    layer: int
    check: int | None
    flag: int | None
    corrects: CheckGate | None
    earlier: "_Measurement | None"
    is_last: bool  # Of its ancilla, which is then reset.
    record: int = 0

    def correction_lines(self, records: int) -> list[str]:
        if not (gate := self.corrects):
            return []
        return [f"C{gate.letter} rec[{each.record - records}] {gate.qubit}" for each in (self, self.earlier) if each]


class _Schedule:
    """Each measurement runs as early as its qubits allow. A qubit waits for the results that correct it."""

    def __init__(self, num_data: int) -> None:
        self.measurements: list[_Measurement] = []
        self.free: dict[int, int] = defaultdict(int)
        self.starts: dict[int, tuple[str, int]] = {}  # Each ancilla's basis, and the layer of its first use.
        self.owners: list[tuple[int, int, float]] = []
        self.numbers, self.num_data = count(num_data), num_data

    def ancilla(self, basis: str, check: int) -> int:
        qubit = next(self.numbers)
        others = sum(owner == check for _, owner, _ in self.owners[-32:])
        self.owners.append((qubit, check, (others + 1) // 2 * (-1) ** others / 8))
        self.starts[qubit] = basis, -1
        self.free[qubit] = int(basis == "Z")  # One in X is read in X too, so its reset needs no layer of its own.
        return qubit

    def measure(
        self,
        paulis: dict[int, str],
        corrects: CheckGate | None = None,
        earlier: _Measurement | None = None,
        *,
        check: int | None = None,
        flag: int | None = None,
    ) -> _Measurement:
        layer, is_last = max(self.free[qubit] for qubit in paulis), len(paulis) == 1 and min(paulis) >= self.num_data
        for qubit in paulis:
            self.free[qubit] = layer + 1
            if qubit in self.starts and self.starts[qubit][1] < 0:
                self.starts[qubit] = self.starts[qubit][0], layer
        if corrects:
            self.free[corrects.qubit] = max(self.free[corrects.qubit], layer)
        self.measurements.append(_Measurement(paulis, layer, check, flag, corrects, earlier, is_last))
        return self.measurements[-1]


def pair_round(checks: CheckGates, plan: GateOrder) -> Round:
    """Its body has the corrections as Pauli gates that records control."""
    schedule, steps = _Schedule(checks.code.n), {}
    for check, own in enumerate(checks.of_check):
        gates = [checks.gates[index] for index in sorted(own, key=lambda index: plan.layers[index])]
        steps[check] = _measure_check(schedule, check, gates, check in plan.flags)
    for index in sorted(range(len(checks.gates)), key=lambda index: (checks.gates[index].stage, plan.layers[index])):
        next(steps[checks.gates[index].check], None)
    return _as_round(checks, schedule)


def _measure_check(schedule: _Schedule, check: int, gates: list[CheckGate], has_flag: bool) -> Iterator[None]:
    """Pauses after each gate, so that the checks interleave as their gates do."""
    if len(gates) == 1:
        schedule.measure({gates[0].qubit: gates[0].letter}, check=check)
        return
    firsts = () if has_flag else (0, len(gates) - 2)[: 1 + (len(gates) > 3)]  # Gates that share a spoke with the next.
    hub = schedule.ancilla("Z", check) if len(gates) > 2 else None
    flag = schedule.ancilla("Z", check) if has_flag else None
    spokes = {
        place: schedule.ancilla("X" if place in firsts else "Z", check)
        for place in range(len(gates))
        if place - 1 not in firsts
    }
    link = None
    for place, gate in enumerate(gates):
        spoke = spokes.get(place) or spokes[place - 1]
        if hub and flag and place in (1, len(gates) - 1):
            schedule.measure({hub: "X", flag: "X"}, flag=check)
        if place in firsts:
            schedule.measure({gate.qubit: gate.letter, spoke: "Z"}, check=check)
        if hub and place in spokes:
            link = schedule.measure({hub: "X", spoke: "X"}, gate if place in firsts else None)
        if place not in firsts:
            schedule.measure({gate.qubit: gate.letter, spoke: "Z"}, check=check)
            schedule.measure({spoke: "X"}, gate, link)
        if place + 1 < len(gates):
            yield
    for qubit in filter(None, (hub, flag)):
        schedule.measure({qubit: "Z"}, check=check)


def _as_round(checks: CheckGates, schedule: _Schedule) -> Round:
    by_layer = defaultdict(list)
    for each in schedule.measurements:
        by_layer[each.layer].append(each)
    depth = max(by_layer) + 1
    first = {qubit for each in by_layer[0] for qubit in each.paulis}
    first |= {qubit for qubit, (_, start) in schedule.starts.items() if start == 1}
    overlaps = depth > 1 and first.isdisjoint(qubit for each in by_layer[depth - 1] for qubit in each.paulis)
    # An ancilla is reset just before its first use, which is in the round before if that is the first layer.
    period, resets = depth - overlaps, defaultdict(list)
    for each in schedule.measurements:
        if each.is_last:
            basis, start = schedule.starts[qubit := min(each.paulis)]
            resets[start - 1 if start else period - 1, basis].append(qubit)
    body, records = waiting_lines(checks.code), 0
    for layer in range(depth):
        # A correction that is known in this layer comes before the measurement of its qubit.
        for with_data in False, True:
            own = [each for each in by_layer[layer] if (min(each.paulis) < checks.code.n) == with_data]
            named = sorted(((*_instruction(each, resets), each) for each in own), key=lambda row: row[0])
            for name, run in groupby(named, lambda row: row[0]):
                body += line_of(name, [targets for _, targets, _ in run])
            for record, (_, _, each) in enumerate(named, records):
                each.record = record
            records += len(named)
            body += [line for each in own for line in each.correction_lines(records)]
        body += [line for basis in "XZ" for line in line_of(_named("R", basis), resets[layer, basis])] + ["TICK"]
    results, flags = [list[int]() for _ in range(checks.num_checks)], defaultdict(list)
    for each in schedule.measurements:
        if each.check is not None:
            results[each.check].append(each.record)
        if each.flag is not None:
            flags[each.flag].append(each.record)
    early = [(qubit, basis) for qubit, (basis, start) in schedule.starts.items() if not start]
    return Round(
        [line for basis in "XZ" for line in line_of(_named("R", basis), [q for q, own in early if own == basis])],
        body[:-1],
        records,
        results,
        list(flags.values()),
        period,
        checks.code.n + len(schedule.starts),
        position_lines(checks, schedule.owners),
        overlaps,
    )


def _named(name: str, basis: str) -> str:
    return name + basis.strip("Z")


def _instruction(measurement: _Measurement, resets: dict[tuple[int, str], list[int]]) -> tuple[str, str]:
    """Its name and targets. A reset in the same layer and basis is taken out of `resets`, and joins it."""
    letters, qubits = "".join(measurement.paulis.values()), list(measurement.paulis)
    if len(qubits) == 2:
        product = "*".join(f"{letter}{qubit}" for qubit, letter in measurement.paulis.items())
        return (f"M{letters}", f"{qubits[0]} {qubits[1]}") if letters[0] == letters[1] else ("MPP", product)
    if qubits[0] in resets[measurement.layer, letters]:
        resets[measurement.layer, letters].remove(qubits[0])
        return _named("MR", letters), str(qubits[0])
    return _named("M", letters), str(qubits[0])
