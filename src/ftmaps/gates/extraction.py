"""From a code to a memory experiment in gates that keeps its distance."""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from statistics import fmean
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Matrix
from ftmaps.bounds.result import Bounds
from ftmaps.circuits.flips import instruction
from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.circuits.noising import noisy_circuit
from ftmaps.circuits.program import parse, unroll
from ftmaps.circuits.text import circuit_from_text, lookbacks, numbers_text
from ftmaps.codes.code import Code
from ftmaps.codes.memory import Memory, basis_logicals
from ftmaps.complexes.nodes import X, Z
from ftmaps.detectors.writing import annotated_lines, placed
from ftmaps.gates.checks import CheckGates
from ftmaps.gates.faults import gate_distance, node_symptoms, symptom_distance
from ftmaps.gates.frames import memory_frame
from ftmaps.gates.search import Judge, Plan, Search
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.limits import check_limit

_SEARCH_SHARE = 0.6  # Of the time limit. The rest is for the proofs.
_STUDY_SECONDS = 120.0
_MOST_JUDGED_ROUNDS = 12
_PLANS: WeakKeyDictionary[Code, dict[int, Plan]] = WeakKeyDictionary()  # A sweep over noise rates searches once.


@dataclass(frozen=True)
class Extraction:
    """A `circuit` on so many `qubits`, of which some are `flags`, with so many two-qubit `layers` in a round.

    Its `distance` counts any fault of one gate, reset or measurement as one. That and the `code_distance` are proved
    bounds, `lower` and `upper`. True if the circuit is proved to keep the code's distance.
    """

    circuit: stim.Circuit = field(repr=False)
    layers: int
    qubits: int
    flags: int
    distance: Bounds
    code_distance: Bounds

    def __bool__(self) -> bool:
        return self.distance.lower is None or self.distance.lower >= (self.code_distance.upper or np.inf)

    def __str__(self) -> str:
        flags = f", {self.flags} of them flags" if self.flags else ""
        return (
            f"{self.qubits} qubits{flags}; {self.layers} two-qubit layers in a round; "
            f"the circuit's distance is {self.distance}, and the code's {self.code_distance}"
        )


def extract(
    code: Code,
    *,
    rounds: int,
    basis: Literal["X", "Z"] | None = None,
    flags: bool = False,
    noise: float | None = None,
    noise_model: str | None = None,
    bias: float | None = None,
    erasure: float | None = None,
    seed: int = 0,
    time_limit: float = 240.0,
) -> Extraction:
    """A memory experiment of so many `rounds`, with an ancilla for each check, and its gates ordered to avoid hooks.

    Its ends are ideal, or with a `basis` a CSS code's plain resets and measurements. With `flags`, flag qubits are
    added where no order is found that keeps the distance. The noise is as in `add_noise`, but "uniform" by default.
    The same `seed` gives the same circuit, unless the `time_limit`, in seconds, ends the search.

    >>> import ftmaps
    >>> print(ftmaps.extract(ftmaps.named_code("rotated-surface:3"), rounds=3))
    17 qubits; 4 two-qubit layers in a round; the circuit's distance is exactly 3, and the code's exactly 3
    """
    if not isinstance(code, Code):
        raise FtmapsError(f"extract takes a code, not a {type(code).__name__.strip('_')}. A circuit is repaired.")
    if not time_limit >= 0:
        raise FtmapsError(f"the time limit cannot be {time_limit}")
    spec, deadline = NoiseSpec(noise, noise_model, bias, erasure).on_gates(), time.monotonic() + time_limit
    checks, observables = _check_gates(code, rounds), None if basis is None else _read_in(code, basis)
    seconds = _SEARCH_SHARE * time_limit / (1 if basis is None else 2)
    search = Search(checks.layering, checks.small_model(), seed=seed, time_limit=seconds)
    plan = search.run(with_flags=flags, thin=True, judge=_judge(checks, rounds, None))
    if basis and plan.distance < search.goal:
        # No order that was found suits both bases, so the one that is run comes first.
        narrow = Search(checks.layering, checks.small_model(observables), seed=seed, time_limit=seconds)
        if (
            other := narrow.run(with_flags=flags, thin=True, judge=_judge(checks, rounds, basis))
        ).distance > plan.distance:
            plan = other
    circuit, layers = _circuit(checks, plan, rounds, basis)
    own = _code_distance(code, rounds, observables, (deadline - time.monotonic()) / 4)
    found = gate_distance(Spacetime(circuit), deadline - time.monotonic())
    noisy = circuit if noise is None and not erasure else noisy_circuit(circuit, spec)
    result = Extraction(noisy, layers, code.n + checks.num_checks + len(plan.flags), len(plan.flags), found, own)
    if found.upper and own.lower and found.upper < own.lower:
        advice = "" if flags else " --flags may keep it."
        warn(f"the best circuit that was found does not keep the code's distance.{advice}")
    elif not result:
        warn("the time limit ended before the circuit was proved to keep the code's distance")
    return result


def memory_in_gates(code: Code, rounds: int) -> stim.Circuit:
    """What `extract` gives by default, without the proofs."""
    checks = _check_gates(code, rounds)
    if rounds not in (known := _PLANS.setdefault(code, {})):
        search = Search(checks.layering, checks.small_model(), seed=0, time_limit=_STUDY_SECONDS)
        known[rounds] = search.run(thin=True, judge=_judge(checks, rounds, None))
    return _circuit(checks, known[rounds], rounds, None)[0]


def _judge(checks: CheckGates, rounds: int, basis: str | None) -> Judge:
    """The small model forgets when a fault happens, so a hook that is seen in time may look fatal there."""

    def judge(plan: Plan, seconds: float) -> int:
        return (
            gate_distance(Spacetime(_circuit(checks, plan, min(rounds, _MOST_JUDGED_ROUNDS), basis)[0]), seconds).lower
            or 0
        )

    return judge


def _check_gates(code: Code, rounds: int) -> CheckGates:
    checks = CheckGates(code)
    if rounds < 1 or not checks.gates:
        raise FtmapsError("a memory experiment in gates needs at least one round, and one check")
    check_limit("max_size", 2 * len(checks.gates) * rounds, "the number of targets in the memory experiment")
    return checks


def _read_in(code: Code, basis: str) -> Matrix:
    """The observables of a memory in one basis, over the code's errors."""
    logicals = basis_logicals(code, basis)
    parts = logicals, gf2.zeros(*logicals.shape)
    return gf2.join(*(parts if basis == "Z" else parts[::-1]))


def _code_distance(code: Code, rounds: int, observables: Matrix | None, time_limit: float) -> Bounds:
    """A Y is one fault. A dynamical code's is that of its memory experiment, whose results may flip."""
    if code.kind == "dynamical":
        spacetime = Memory(code, rounds, NoiseSpec(0.0)).spacetime
        simple, count = node_symptoms(spacetime)[spacetime.origins], spacetime.webs[0].shape[0]
        kinds = spacetime.nodes.kinds
    else:
        seen = code.complex.observables if observables is None else observables
        simple, count = gf2.transpose(gf2.stack(code.complex.detectors, seen)), code.complex.num_detectors
        kinds = code.complex.nodes.kinds
    faults = gf2.stack(simple, gf2.add(simple[kinds == X], simple[kinds == Z]))
    return symptom_distance(faults[gf2.group_rows(faults)[1]], count, time_limit, simple)


def _circuit(checks: CheckGates, plan: Plan, rounds: int, basis: str | None) -> tuple[stim.Circuit, int]:
    """The noiseless circuit, and its two-qubit layers in a round."""
    code, frame = checks.code, memory_frame(checks.code, rounds, basis)
    flags = {check: code.n + checks.num_checks + index for index, check in enumerate(sorted(plan.flags))}
    helpers = [
        [*(code.n + check for check in stage), *(flags[c] for c in stage if c in flags)] for stage in checks.stages
    ]
    body, depth = [], 0
    for stage, measured in enumerate(helpers):
        layers = _stage_layers(checks, plan, stage, flags)
        body += [line for layer in layers for line in (*layer, "TICK")]
        if len(helpers) == 1:
            body += [*instruction("MRX", measured), "TICK"]
        else:
            body += [*instruction("MX", measured), *instruction("RX", helpers[(stage + 1) % len(helpers)]), "TICK"]
        depth += len(layers)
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
    return circuit_from_text("\n".join(lines) + "\n"), depth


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
