"""Pair two open circuits by their inputs, outputs and records.

Two circuits are the same channel if they have the same stabilizer flows. Each flow then pairs a parity of one side
with a parity of the other, and faults are compared by which of those they flip. If the qubits as numbered do not
give a match, renumberings that keep the circuit's layout are tried.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
import stim

from ftmaps.circuits.program import Program, parse, unroll
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.gf2 import Matrix
from ftmaps.equivalence.faults import SIDES, Mismatch, Pairing, both_faults
from ftmaps.equivalence.flows import Side, carry_webs, pair_webs
from ftmaps.equivalence.graphs import TOO_MANY, TooManySymmetries, halfway
from ftmaps.equivalence.layouts import Kept, Renaming, pair_records, renamings
from ftmaps.equivalence.pairing import OUT_OF_TIME, pair_by_faults
from ftmaps.equivalence.patterns import as_circuits, group_difference
from ftmaps.equivalence.signs import opposite_signs
from ftmaps.mbqc.header import Header
from ftmaps.mbqc.pattern import Pattern
from ftmaps.mbqc.sums import Sums
from ftmaps.spacetime.ends import default_ports
from ftmaps.spacetime.model import CircuitModel, Model
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, listing
from ftmaps.support.progress import stage

Outputs = tuple[Sequence[int], Sequence[int]]


def pair_by_flows(
    first: stim.Circuit | Pattern,
    second: stim.Circuit | Pattern,
    stabilizers: list[stim.PauliString],
    outputs: Outputs | None,
    ignore_signs: bool,
    by_noise: bool,
    deadline: Callable[[], float],
) -> Pairing | Mismatch:
    circuits, headers, carried, framed = as_circuits(first, second)
    start = ""
    if not stabilizers and any(carried):
        if len(carried) == 2 and (difference := group_difference(*carried)):
            return Mismatch("inputs are paired in order", difference)
        stabilizers, start = carried[0], "the input has the pattern's input stabilizers; "
    pairer = _FlowPairer(circuits, headers, stabilizers, outputs, start, framed, ignore_signs, by_noise)
    result = pairer.by_number()
    if isinstance(result, Pairing) and not result.unmatched:
        return result
    with stage("searching for a pairing"):
        if not any(headers):
            result = pairer.improved(result, halfway(deadline()))
        elif isinstance(result, Mismatch) and not result.signs_compared:
            result.notes.append("No renumbering was tried: a cluster state is compared with its circuit as numbered.")
            if pairer.closed and len(pairer.records[0].results) == len(pairer.records[1].results) > 1:
                result.same_channel, result.difference = None, f"with records in order, {result.difference}"
        if isinstance(result, Pairing) and not result.is_subset and pairer.rests_on_order(result):
            return _doubted(result, deadline())
    return result


def _doubted(pairing: Pairing, deadline: float) -> Pairing | Mismatch:
    """Without ports, the flows may well agree under a wrong order of the records."""
    try:
        if found := pair_by_faults(pairing.sides, deadline):
            return found
    except TimeoutError:
        return Mismatch(pairing.matching, OUT_OF_TIME, None)
    except TooManySymmetries:
        pairing.notes.append(f"Another pairing may match more faults: {TOO_MANY}.")
    if not pairing.matches_most:
        return Mismatch(pairing.matching, "nothing confirms that their records are in the same order", None)
    pairing.trusted = False
    return pairing


class _FlowPairer:
    def __init__(
        self,
        circuits: list[stim.Circuit],
        headers: list[Header | None],
        stabilizers: list[stim.PauliString],
        outputs: Outputs | None,
        start: str,
        framed: bool,
        ignore_signs: bool,
        by_noise: bool,
    ) -> None:
        self.headers, self.framed, self.ignore_signs, self.by_noise = headers, framed, ignore_signs or framed, by_noise
        self.parsed = [parse(circuit) for circuit in circuits]
        self.programs = [unroll(each) for each in self.parsed]
        self.closed = any(header and header.ports is None for header in headers)
        self.unknown = any(header and header.unknown_input for header in headers)
        if self.closed:
            inputs = [qubit for program in self.programs for qubit in default_ports(program)[0]]
            stabilizers, outputs = [] if self.unknown else [stim.PauliString(f"Z{q}") for q in inputs], ([], [])
            start = f"both are closed circuits, and start in {'an unknown state' if self.unknown else '|0>'}"
        self.stabilizers, self.outputs, self.start = stabilizers, outputs, start
        self.named = {qubit for pauli in stabilizers for qubit in pauli.pauli_indices()}
        self.records = [
            header.sums if header else Sums.of_single(range(len(program.record_nodes)))
            for program, header in zip(self.programs, headers, strict=True)
        ]
        self._spacetimes: dict[object, Spacetime] = {}

    def by_number(self) -> Pairing | Mismatch:
        failures = []
        for inputs, ends, ports_text in _port_choices(self.programs, self.headers, self.named, self.outputs):
            for shared, records_text in _record_choices(self.records):
                matching = f"{self.start if self.closed else self.start + ports_text}; {records_text}"
                result = self.compare((inputs, inputs), ends, shared, matching)
                if isinstance(result, Pairing) or result.signs_compared:
                    return result
                failures.append(result)
        return failures[0]

    def improved(self, plain: Pairing | Mismatch, deadline: float) -> Pairing | Mismatch:
        """The best that a renaming gives. Ports keep their numbers where those are plainly meant."""
        first, second = self.programs
        inputs, outputs = self.ports
        ports = {*inputs, *outputs} if self.outputs is None else set(inputs)
        unitary = all(op.gadget.measured is None and not op.gadget.prepared for op in first.ops + second.ops)
        best, finished, exhaustive = plain, True, True
        # Gates in another order make a hook, and a renumbering of the data qubits could hide it.
        pinned = isinstance(plain, Pairing) or unitary and first.qubits == second.qubits
        note = None
        searches = [(kept, False) for kept in (None, *Kept)] + [(kept, True) for kept in Kept if ports]
        for kept, moves_ports in searches:
            try:
                for renaming in self.renamings(kept, set() if moves_ports else ports, halfway(deadline)):
                    if moves_ports and ports.isdisjoint(renaming.moved):  # It was tried already.
                        continue
                    result = self.renamed(renaming)
                    complete = isinstance(result, Pairing) and not result.unmatched
                    if pinned and moves_ports:
                        if complete:
                            note = f"Ports keep their numbers here. The two are equivalent where {renaming.text}."
                            break
                    elif complete:
                        return result
                    elif _rank(result) < _rank(best) or _rank(result) == _rank(best) and self.rests_on_order(best):
                        best, pinned = result, pinned or isinstance(result, Pairing) and not moves_ports
            except TimeoutError:
                finished = False
            except TooManySymmetries:
                exhaustive = False
            if note:
                break
        if isinstance(best, Pairing) and not (finished and exhaustive):
            best.doubt_renumbering(ports or None)
        if note:
            best.notes.append(note)
        elif isinstance(best, Pairing):
            if not (finished and exhaustive):
                best.notes.append(f"Another pairing may match more faults: {TOO_MANY if finished else OUT_OF_TIME}.")
        elif not (pinned or best.signs_compared) and self.may_be_renamed:
            if not finished or first.qubits != second.qubits:
                reason = "no renumbering was found" if finished else OUT_OF_TIME
                return Mismatch(best.matching, f"by number, {best.difference}, and {reason}", None)
            best.notes += [] if exhaustive else [f"The two have many symmetries, and {TOO_MANY}."]
            best.notes.append("No renumbering was found that makes them the same, but the search can miss one.")
        return best

    def rests_on_order(self, result: Pairing | Mismatch) -> bool:
        """Whether it pairs records that neither a port nor what they measure ties together."""
        if isinstance(result, Mismatch) or result.renumbering or not self.closed and any(self.ports):
            return False
        first, second = ([op.qubits for op in program.measurements] for program in self.programs)
        return first != second and min(len(first), len(second)) > 1

    @cached_property
    def ports(self) -> tuple[list[int], list[int]]:
        """The first circuit's."""
        inputs, outputs = default_ports(self.programs[0])
        idle = self.named.difference(self.programs[0].qubits)
        return sorted(self.named.union(inputs)), list(self.outputs[0]) if self.outputs else sorted(idle.union(outputs))

    @property
    def may_be_renamed(self) -> bool:
        sizes = [(*map(len, default_ports(each)), len(each.record_nodes)) for each in self.programs]
        return sizes[0] == sizes[1] and max(sizes[0] + (len(self.programs[0].qubits),)) > 0

    def renamings(self, kept: Kept | None, fixed: set[int], deadline: float) -> Iterator[Renaming]:
        """Those that leave the `fixed` qubits in place. With `kept` None, only the records move."""
        if kept is not None:
            places = [{qubit: place for place, qubit in enumerate(own)} for own in self.outputs or ((), ())]
            marks = [own | {qubit: (qubit, own.get(qubit)) for qubit in fixed} for own in places]
            yield from renamings(self.programs, deadline, kept=kept, stabilizers=self.stabilizers, marks=marks)
        elif (renaming := pair_records(self.programs[0], self.programs[1])) and (np.diff(renaming.records) < 0).any():
            yield renaming

    def renamed(self, renaming: Renaming) -> Pairing | Mismatch:
        qubits = renaming.qubits
        if renaming.moved:
            back, theirs = {other: own for own, other in qubits.items()}, default_ports(self.programs[1])
            inputs, outputs = (
                sorted({*own, *(back[qubit] for qubit in other)}) for own, other in zip(self.ports, theirs, strict=True)
            )
            ends = self.outputs or (outputs, [qubits[qubit] for qubit in outputs])
            text = renaming.text
        else:
            inputs, ends, text = next(_port_choices(self.programs, self.headers, self.named, self.outputs))
            text += f"; {renaming.text}"
        shared = [self.records[0], Sums.of_single(renaming.records.tolist())]
        result = self.compare((inputs, [qubits.get(qubit, qubit) for qubit in inputs]), ends, shared, text)
        result.renumbering = renaming.tables
        return result

    def compare(self, inputs: Outputs, outputs: Outputs, shared: list[Sums], matching: str) -> Pairing | Mismatch:
        a, b = (self.side(index, list(inputs[index]), list(outputs[index]), shared[index]) for index in (0, 1))
        webs, lead = self.paired_webs(a, b)
        if isinstance(webs, str):
            return Mismatch(matching, webs)
        notes = []
        if any(each.circuit.num_observables for each in self.parsed):
            notes.append("All deterministic parities were compared, whichever are declared as observables.")
        if not (signed := not self.ignore_signs and a.read[1] and b.read[1]):
            notes.append("Signs were not compared: the two agree up to a known Pauli correction.")
        elif (wrong := opposite_signs((a, b), webs, self.stabilizers)).size:
            text = f"the flow {a.flow_text(webs[0][wrong[:1]])} has opposite signs. --ignore-signs allows that"
            return Mismatch(matching, text, notes=notes, signs_compared=True)
        sides = both_faults((_paired_model(a, webs[0], lead), _paired_model(b, webs[1], lead)), self.by_noise)
        return Pairing(matching, sides, notes=notes, signs_compared=signed)

    def paired_webs(self, a: Side, b: Side) -> tuple[tuple[Matrix, Matrix] | str, Side]:
        """Also gives the side whose webs they start with."""
        clusters = [header is not None for header in self.headers]
        if sum(clusters) != 1 or self.framed or len(self.records[0].results) != len(self.records[1].results):
            return pair_webs(a, b, self.stabilizers), a
        if clusters[1]:
            webs = carry_webs(a, b, SIDES, self.stabilizers)
            return webs if isinstance(webs, str) else (a.webs, webs), a
        webs = carry_webs(b, a, SIDES[::-1], self.stabilizers)
        return webs if isinstance(webs, str) else (webs, b.webs), b

    def side(self, index: int, inputs: list[int], outputs: list[int], shared: Sums) -> Side:
        if (key := (index, frozenset(inputs), frozenset(outputs))) not in self._spacetimes:
            self._spacetimes[key] = Spacetime(
                self.parsed[index].including(inputs), open=True, input_stabilizers=self.stabilizers, outputs=outputs
            )
        return Side(self._spacetimes[key], inputs, outputs, shared, self.unknown)


def _rank(result: Pairing | Mismatch) -> tuple[int, int]:
    """The same channel is better than one that differs in a sign, and that than any other."""
    return (0, result.unmatched) if isinstance(result, Pairing) else (1, not result.signs_compared)


def _paired_model(side: Side, webs: Matrix, lead: Side) -> Model:
    complex_ = lead.spacetime.complex
    logical = np.isin(np.arange(webs.shape[0]), range(complex_.num_detectors, lead.webs.shape[0]))
    return CircuitModel(
        side.spacetime, complex_=ChainComplex(None, webs[~logical], webs[logical], nodes=side.spacetime.nodes)
    )


def _port_choices(
    programs: list[Program], headers: list[Header | None], named: set[int], outputs: Outputs | None
) -> Iterator[tuple[list[int], Outputs, str]]:
    ports = [
        header.ports if header and header.ports else default_ports(each)
        for header, each in zip(headers, programs, strict=True)
    ]
    inputs = sorted(named.union(ports[0][0], ports[1][0]))
    if outputs is not None:
        if len(outputs[0]) != len(outputs[1]):
            raise FtmapsError(f"the two sides have {len(outputs[0])} and {len(outputs[1])} outputs")
        yield inputs, outputs, "inputs are paired by qubit, and outputs as given"
        return
    stated = [header.ports[1] for header in headers if header and header.ports]
    idle = named.difference(*(program.qubits for program in programs))
    both = sorted(idle.union(*(stated or [own[1] for own in ports])))
    yield inputs, (both, both), "inputs and outputs are paired by qubit"
    unmeasured = []
    for program, own in zip(programs, ports, strict=True):
        last = {qubit: op.gadget for op in program.ops for qubit in op.qubits}
        kept = sorted(set(own[1]).union(set(inputs) - set(program.qubits)))
        unmeasured.append([q for q in kept if not (q in last and last[q].measured and last[q].size == 1)])
    ours, theirs = unmeasured
    if len(ours) == len(theirs) and (ours != theirs or ours != both and not inputs):
        text = (
            f"inputs are paired by qubit, and unmeasured outputs in order: [{listing(ours)}] with [{listing(theirs)}]"
        )
        yield inputs, (ours, theirs), text


def _record_choices(sides: list[Sums]) -> Iterator[tuple[list[Sums], str]]:
    counts = [len(sums.results) for sums in sides]
    if counts[0] == counts[1]:
        yield sides, "records are paired in order"
        return
    shared = min(counts)
    yield [sums.only(slice(shared)) for sums in sides], f"the first {shared} records are paired in order"
    if shared:
        yield [sums.only(slice(-shared, None)) for sums in sides], f"the last {shared} records are paired in order"
