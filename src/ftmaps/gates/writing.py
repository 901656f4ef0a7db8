"""A code's gates, in the layers of a plan, as a memory experiment."""

from collections import defaultdict
from statistics import fmean
from typing import NamedTuple

import numpy as np
import stim

from ftmaps.circuits.noise_models import IDEAL, NoiseSpec
from ftmaps.circuits.program import parse, unroll
from ftmaps.circuits.rewriting import line_of
from ftmaps.circuits.statements import each_statement
from ftmaps.circuits.text import circuit_from_lines, confirmed, lookbacks, numbers_text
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


def written(checks: CheckGates, plan: GateOrder, rounds: int, basis: str | None) -> tuple[stim.Circuit, int]:
    """The noiseless circuit, and its two-qubit layers in a round."""
    code, frame = checks.code, memory_frame(checks.code, rounds, basis)
    flags = {check: code.n + checks.num_checks + index for index, check in enumerate(sorted(plan.flags))}
    helpers = [
        [*(code.n + check for check in stage), *(flags[c] for c in stage if c in flags)] for stage in checks.stages
    ]
    # A qubit in no check still waits through the rounds, and a noise model must know of it.
    waiting = np.flatnonzero(~support(gf2.stack(*code.rounds)))
    body, depth = [], 0
    for stage, measured in enumerate(helpers):
        layers = _stage_layers(checks, plan, stage, flags)
        body += [line for layer in layers for line in (*layer, "TICK")]
        body += line_of("I", waiting)
        if len(helpers) == 1:
            body += [*line_of("MRX", measured), "TICK"]
        else:
            body += [*line_of("MX", measured), *line_of("RX", helpers[(stage + 1) % len(helpers)]), "TICK"]
        depth += len(layers)
    check_measures_code([*line_of("RX", helpers[0]), *body], code)
    lines = [*_position_lines(checks, flags), *frame.head, *line_of("RX", helpers[0]), "TICK"]
    parsed = parse(circuit_from_lines([*lines, f"REPEAT {rounds} {{", *body, "}", *frame.tail]))
    program = unroll(parsed)
    measured_qubits = [op.qubits[0] if op.qubits else -1 for op in program.measurements]
    is_flag = np.array(measured_qubits) >= code.n + checks.num_checks
    records = np.flatnonzero(~is_flag)
    parities = [sorted(records[each].tolist()) for each in frame.detectors] + np.flatnonzero(is_flag)[:, None].tolist()
    lines = annotated_lines(parsed.statements, program, placed(program, sorted(parities, key=max)), False)
    lines += [
        f"OBSERVABLE_INCLUDE({index}) {lookbacks(records[each].tolist(), len(is_flag))}"
        for index, each in enumerate(frame.observables)
        if each
    ]
    return confirmed(circuit_from_lines(lines)), depth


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


def _position_lines(checks: CheckGates, flags: dict[int, int]) -> list[str]:
    """An ancilla stands at the centre of its check, and a flag beside it."""
    places = [tuple(place) for place in checks.code.positions]
    for gates in checks.of_check if places else ():
        corners = [places[checks.gates[index].qubit] for index in gates]
        places.append(tuple(round(fmean(axis), 4) for axis in zip(*corners, strict=True)))
    places += [tuple(at + 0.25 for at in places[checks.code.n + check]) for check in flags if places]
    return [f"QUBIT_COORDS{numbers_text(place)} {qubit}" for qubit, place in enumerate(places)]
