"""A code's gates, in the layers of a plan, as a memory experiment."""

from collections import defaultdict
from statistics import fmean

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.paulis import support
from ftmaps.circuits.determinism import confirmed
from ftmaps.circuits.flips import instruction
from ftmaps.circuits.program import parse, unroll
from ftmaps.circuits.text import circuit_from_text, lookbacks, numbers_text
from ftmaps.codes.promises import check_measures_code
from ftmaps.detectors.writing import annotated_lines, placed
from ftmaps.gates.checks import CheckGates
from ftmaps.gates.frames import memory_frame
from ftmaps.gates.search import Plan


def written(checks: CheckGates, plan: Plan, rounds: int, basis: str | None) -> tuple[stim.Circuit, int]:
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
        body += instruction("I", waiting)
        if len(helpers) == 1:
            body += [*instruction("MRX", measured), "TICK"]
        else:
            body += [*instruction("MX", measured), *instruction("RX", helpers[(stage + 1) % len(helpers)]), "TICK"]
        depth += len(layers)
    check_measures_code([*instruction("RX", helpers[0]), *body], code)
    lines = [*_position_lines(checks, flags), *frame.head, *instruction("RX", helpers[0]), "TICK"]
    parsed = parse(circuit_from_text("\n".join([*lines, f"REPEAT {rounds} {{", *body, "}", *frame.tail]) + "\n"))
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
    return confirmed(circuit_from_text("\n".join(lines) + "\n")), depth


def _stage_layers(checks: CheckGates, plan: Plan, stage: int, flags: dict[int, int]) -> list[list[str]]:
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
        [line for letter, targets in sorted(pairs[layer].items()) for line in instruction(f"C{letter}", targets)]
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
