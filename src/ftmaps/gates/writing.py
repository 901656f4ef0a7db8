"""A code's gates, in the layers of a plan, as a memory experiment."""

from collections import defaultdict
from itertools import chain, zip_longest
from statistics import fmean
from typing import NamedTuple

import numpy as np
import stim

from ftmaps.circuits.noise_models import IDEAL, NoiseSpec
from ftmaps.circuits.program import parse, unroll
from ftmaps.circuits.rewriting import line_of
from ftmaps.circuits.statements import each_statement
from ftmaps.circuits.text import circuit_from_lines, confirmed, lookbacks, numbers_text
from ftmaps.circuits.wiring import Wiring
from ftmaps.codes.code import Code
from ftmaps.codes.memory import Memory, basis_detectors, basis_logicals, check_measures_code
from ftmaps.complexes import gf2
from ftmaps.complexes.paulis import factors, product_texts, support, swap_parts
from ftmaps.detectors.writing import annotated_lines, placed
from ftmaps.gates.checks import CheckGates
from ftmaps.gates.search import GateOrder


class Frame(NamedTuple):
    """Records are numbered as if the rounds had no flags."""

    head: list[str]
    tail: list[str]
    detectors: list[list[int]]
    observables: list[list[int]]


def memory_frame(code: Code, rounds: int, basis: str | None) -> Frame:
    """The ends are ideal, or with a `basis`, plain resets and measurements."""
    if code.kind != "stabilizer":
        return _derived(Memory(code, rounds, NoiseSpec(0.0)), basis)
    count, qubits = code.stabilizers.shape[0], range(code.n)
    if basis is None:
        logicals = enumerate(factors(swap_parts(code.complex.observables)))
        look = [f"MPP[{IDEAL}] {' '.join(product_texts(code.stabilizers))}"] if count else []
        look += [f"OBSERVABLE_INCLUDE[{IDEAL}]({index}) {' '.join(row)}" for index, row in logicals]
        return Frame(look, look, [[record, record + count] for record in range(count * (rounds + 1))], [])
    observables = [[count * rounds + qubit for qubit in row] for row in gf2.to_rows(basis_logicals(code, basis))]
    detectors = basis_detectors(code, rounds, basis)
    return Frame(line_of(f"R{basis}", qubits), line_of(f"M{basis}", qubits), detectors, observables)


def _derived(memory: Memory, basis: str | None) -> Frame:
    parsed = parse(memory.closed_circuit(tagged=True) if basis is None else memory.in_basis(basis))
    program, ends = unroll(parsed), [list[str](), list[str]()]
    boxes = [each.line for each in each_statement(parsed.statements) if each.tag == "box"]
    for each in each_statement(parsed.statements):
        if (
            each.name not in ("", "QUBIT_COORDS", "TICK", "DETECTOR")
            and each.tag != "box"
            and "rec" not in each.targets
        ):
            ends[each.line > boxes[0]].append(each.text)
    records = {node: record for record, node in enumerate(program.record_nodes)}
    observables = [[records[node] for node in nodes if node in records] for nodes in program.observables]
    return Frame(ends[0], ends[1], [each.records for each in program.detectors], observables)


class Round(NamedTuple):
    """One pass over a code's checks, on so many `qubits`. Its `body` follows the `resets`, and ends before a TICK.

    It makes so many `records`. The parity of `results[c]` among them is that of check c, and each of `flags` is even.
    """

    resets: list[str]
    body: list[str]
    records: int
    results: list[list[int]]
    flags: list[list[int]]
    layers: int
    qubits: int
    positions: list[str]
    overlaps: bool = False  # Whether the next round starts in its last layer.


def waiting_lines(code: Code) -> list[str]:
    """A qubit in no check still waits through the rounds, and a noise model must know of it."""
    return line_of("I", np.flatnonzero(~support(gf2.stack(*code.rounds))))


def gate_round(
    checks: CheckGates, plan: GateOrder, first_flag: int | None = None, present: Code | None = None
) -> Round:
    """With an ancilla for each check. Flags come after those, or from `first_flag` on.

    If some of the code's qubits are not there yet, `present` is the code on the others.
    """
    code = checks.code
    first_flag = code.n + checks.num_checks if first_flag is None else first_flag
    flags = {check: first_flag + index for index, check in enumerate(sorted(plan.flags))}
    helpers = [
        [*(code.n + check for check in stage), *(flags[c] for c in stage if c in flags)] for stage in checks.stages
    ]
    body, depth = [], 0
    for stage, measured in enumerate(helpers):
        layers = _stage_layers(checks, plan, stage, flags)
        body += [line for layer in layers for line in (*layer, "TICK")] + waiting_lines(present or code)
        if len(helpers) == 1:
            body += [*line_of("MRX", measured), "TICK"]
        else:
            body += [*line_of("MX", measured), *line_of("RX", helpers[(stage + 1) % len(helpers)]), "TICK"]
        depth += len(layers)
    records = {qubit: [record] for record, qubit in enumerate(chain(*helpers))}
    results = [records[code.n + check] for check in range(checks.num_checks)]
    near = [(qubit, check, 0.25) for check, qubit in flags.items()]
    return Round(
        line_of("RX", helpers[0]),
        body[:-1],
        len(records),
        results,
        [records[flag] for flag in flags.values()],
        depth,
        code.n + len(records),
        position_lines(checks, [*((code.n + check, check, 0.0) for check in range(checks.num_checks)), *near]),
    )


def written(code: Code, round_: Round, rounds: int, basis: str | None) -> stim.Circuit:
    """The noiseless memory experiment."""
    frame = memory_frame(code, rounds, basis)
    check_measures_code([*round_.resets, *round_.body], code)
    before, after = (stim.Circuit("\n".join(each)).num_measurements for each in (frame.head, frame.tail))
    starts = range(before, before + rounds * round_.records + 1, round_.records)
    records = [[record] for record in range(before)]
    records += [[start + each for each in own] for start in starts[:-1] for own in round_.results]
    records += [[starts[-1] + record] for record in range(after)]
    detectors, observables = (
        [[record for each in parity for record in records[each]] for parity in own]
        for own in (frame.detectors, frame.observables)
    )
    detectors += [[start + each for each in own] for start in starts[:-1] for own in round_.flags]
    lines = [*round_.positions, *frame.head, *round_.resets, "TICK"]
    lines += [f"REPEAT {rounds} {{", *round_.body, *(["}", "TICK"] if round_.overlaps else ["TICK", "}"]), *frame.tail]
    return declared(lines, detectors, observables)


def declared(lines: list[str], detectors: list[list[int]], observables: list[list[int]]) -> stim.Circuit:
    """The circuit with these parities of its records, which Stim confirms. Its Pauli feedback moves into them."""
    parsed = parse(circuit_from_lines(lines))
    program = unroll(parsed)
    if program.feedback:
        nodes = program.record_nodes
        seeds = [[nodes[record] for record in each] for each in detectors]
        pairs = zip_longest(program.observables, observables, fillvalue=list[int]())
        seeds += [[*paulis, *(nodes[record] for record in records)] for paulis, records in pairs]
        wiring = Wiring(program)
        parities = gf2.to_rows(gf2.take_columns(wiring.webs(seeds, as_written=True), wiring.records))
        plain = [line for line in lines if "rec[" not in line]
        return declared(plain, parities[: len(detectors)], parities[len(detectors) :])
    lines = annotated_lines(parsed.statements, program, placed(program, sorted(map(sorted, detectors), key=max)), False)
    lines += [
        f"OBSERVABLE_INCLUDE({index}) {lookbacks(each, len(program.record_nodes))}"
        for index, each in enumerate(observables)
        if each
    ]
    return confirmed(circuit_from_lines(lines))


def _stage_layers(checks: CheckGates, plan: GateOrder, stage: int, flags: dict[int, int]) -> list[list[str]]:
    """A flag meets its ancilla after the first gate and before the last. Gates run as early as their order allows."""
    gates: list[tuple[float, str, int, int]] = []
    for check in checks.stages[stage]:
        ancilla, layers = checks.code.n + check, plan.layers[checks.of_check[check]].tolist()
        own = [checks.gates[index] for index in checks.of_check[check]]
        gates += [(layer, gate.letter, ancilla, gate.qubit) for gate, layer in zip(own, layers, strict=True)]
        if check in flags:
            gates += [(layer, "Z", flags[check], ancilla) for layer in (min(layers) + 0.5, max(layers) - 0.5)]
    pairs: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    free: dict[int, int] = defaultdict(int)
    for _, letter, control, target in sorted(gates):
        layer = max(free[control], free[target])
        free[control] = free[target] = layer + 1
        pairs[layer][letter] += control, target
    return [
        [line for letter, targets in sorted(pairs[layer].items()) for line in line_of(f"C{letter}", targets)]
        for layer in sorted(pairs)
    ]


def position_lines(checks: CheckGates, ancillas: list[tuple[int, int, float]]) -> list[str]:
    """Each ancilla is given with its check, and how far from the centre of that it stands."""
    places = dict(enumerate(map(tuple, checks.code.positions)))
    for qubit, check, offset in ancillas if places else ():
        corners = [places[checks.gates[index].qubit] for index in checks.of_check[check]]
        places[qubit] = tuple(round(fmean(axis), 4) + offset for axis in zip(*corners, strict=True))
    return [f"QUBIT_COORDS{numbers_text(place)} {qubit}" for qubit, place in places.items()]
