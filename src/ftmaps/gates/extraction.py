"""From a code to a memory experiment in gates that keeps its distance."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import stim

from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.circuits.noising import noisy_circuit
from ftmaps.codes.code import Code
from ftmaps.codes.memory import Memory, basis_logicals
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import X, Z
from ftmaps.complexes.gf2 import Matrix
from ftmaps.distances.bounds import Bounds
from ftmaps.gates.checks import CheckGates
from ftmaps.gates.damage import damaged_code
from ftmaps.gates.device_writing import device_memory
from ftmaps.gates.devices import Device, read_device
from ftmaps.gates.faults import gate_distance, node_symptoms, symptom_distance
from ftmaps.gates.folding import fold_checks
from ftmaps.gates.gadgets import PAIRS, GateSet, check_gate_set
from ftmaps.gates.hooks import circuit_runs
from ftmaps.gates.pair_rounds import pair_round
from ftmaps.gates.search import GateOrder, OrderSearch
from ftmaps.gates.transpiling import check_gates, translated
from ftmaps.gates.writing import gate_round, written
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, warn, with_notes
from ftmaps.support.limits import check_limit
from ftmaps.support.process import now
from ftmaps.support.progress import stage

_SEARCH_SHARE = 0.6  # Of the time limit. The rest is for the proofs.
_STUDY_SECONDS = 120.0  # For a study's search: about the share that it has of the command's default limit.
# Rounds of the real circuit: for a proof, enough to hold a lightest error; for a search, a round and its neighbours.
_EVALUATED_ROUNDS, _TIMED_ROUNDS = 12, 3
# Searches in the real circuit, and the most gates for any. Each costs as much as the main search.
_TIMED_SEARCHES, _MOST_TIMED_GATES = 36, 400
# A sweep over noise rates searches once.
_CIRCUITS: WeakKeyDictionary[Code, dict[object, stim.Circuit]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Extraction:
    """A `circuit` on so many `qubits`, of which some are `flags`, with so many two-qubit `layers` in a round.

    Its `distance` counts any fault of one gate, reset or measurement as one. That and the `code_distance` are proved
    bounds, `lower` and `upper`. True if the circuit is proved to keep the code's distance. On a device, the code is
    what the damage leaves of it.
    """

    circuit: stim.Circuit = field(repr=False)
    layers: int
    qubits: int
    flags: int
    distance: Bounds
    code_distance: Bounds
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return is_proved_to_keep(self.distance, self.code_distance)

    def __str__(self) -> str:
        flags = f", {self.flags} of them flags" if self.flags else ""
        return (
            f"{self.qubits} qubits{flags}; {self.layers} two-qubit layers in a round; "
            f"the circuit's distance is {self.distance}, and the code's {self.code_distance}"
        )


def is_proved_to_keep(distance: Bounds, of_code: Bounds) -> bool:
    """A circuit with no logical error keeps any distance."""
    return distance.lower is None or distance.lower >= (of_code.upper or np.inf)


@with_notes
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
    gates: GateSet | None = None,
    couplers: Any = None,
    dead: Any = None,
) -> Extraction:
    """A memory experiment of so many `rounds`, with an ancilla for each check, and its gates ordered to avoid hooks.

    Its ends are ideal, or with a `basis` a CSS code's plain resets and measurements. With `flags`, flag qubits are
    added where no order is found that keeps the distance. The noise is as in `add_noise`, but "uniform" by default.
    The same `seed` gives the same circuit, unless the `time_limit`, in seconds, ends the search.

    `gates` are as in `transpile`. Pair measurements are built from the code, with flags wherever they are needed.
    With `couplers`, a CSS code's own qubits are the device's, and there are no ancillas. They are pairs of qubits, a
    NetworkX graph, a file, "square" or "hex". `dead` lists the qubits, and the pairs, that do not work.

    >>> import ftmaps
    >>> print(ftmaps.extract(ftmaps.named_code("rotated-surface:3"), rounds=3))
    17 qubits; 4 two-qubit layers in a round; the circuit's distance is exactly 3, and the code's exactly 3
    """
    if not isinstance(code, Code):
        raise FtmapsError(f"extract takes a code, not a {type(code).__name__.strip('_')}. A circuit is repaired.")
    if not time_limit >= 0:
        raise FtmapsError(f"the time limit cannot be {time_limit}")
    spec, deadline = NoiseSpec(noise, noise_model, bias, erasure).on_gates(), now() + time_limit
    gates = None if gates is None else check_gate_set(gates)
    if couplers is None and dead is not None:
        raise FtmapsError("dead parts belong to a device: give its --couplers")
    if couplers is not None and flags:
        raise FtmapsError("on couplers the code's own qubits are all there are, so there can be no --flags")
    observables, seconds = None if basis is None else _read_in(code, basis), _SEARCH_SHARE * time_limit
    if couplers is None:
        checks = _check_gates(code, rounds)
        plan = best_order(checks, rounds, basis, flags or gates == PAIRS, seed, seconds)[0]
        built = _with_ancillas(checks, plan, rounds, basis, gates)
    else:
        built, code = on_device(code, read_device(code, couplers, dead), rounds, basis, gates, seed, seconds)
        observables = None if basis is None else _read_in(code, basis)
    own = code_distance(code, rounds, observables, (deadline - now()) / 4)
    if basis and couplers is not None and (both := code_distance(code, rounds, None, 5.0)) != own:
        warn(f"the distances are those of the {basis} basis. With both bases, this device's code has {both}.")
    found = gate_distance(Spacetime(built.circuit), deadline - now())
    noisy = built.circuit if noise is None and not erasure else noisy_circuit(built.circuit, spec)
    result = Extraction(noisy, built.layers, built.qubits, built.flags, found, own)
    if found.upper and own.lower and found.upper < own.lower:
        advice = "" if flags or gates == PAIRS or couplers is not None else " --flags may keep it."
        warn(f"the best circuit that was found does not keep the code's distance.{advice}")
    elif not result:
        warn("the time limit ended before the circuit was proved to keep the code's distance")
    return result


class Built(NamedTuple):
    """A noiseless memory experiment, and its costs as in `Extraction`."""

    circuit: stim.Circuit
    layers: int
    qubits: int
    flags: int

    def in_gates(self, gates: GateSet | None) -> "Built":
        """Its controlled Paulis in CZ or ISWAP gates."""
        if gates is None:
            return self
        return self._replace(
            circuit=translated(Spacetime(self.circuit), gates).circuit, layers=self.layers * (1 + (gates == "iswap"))
        )


def best_order(
    checks: CheckGates, rounds: int, basis: str | None, flags: bool, seed: int, seconds: float
) -> tuple[GateOrder, int]:
    """A plan, and the distance that it would have without hooks."""
    seconds /= 1 if basis is None else 2
    search = OrderSearch(checks.layering, checks.small_model(), seed=seed, time_limit=seconds)
    plan = search.run(
        with_flags=flags, minimize_lightest_errors=True, evaluate=_FullCircuitEvaluator(checks, rounds, None)
    )
    if basis and plan.distance < search.goal:
        # No order that was found suits both bases, so the one that is run comes first.
        narrow = OrderSearch(
            checks.layering, checks.small_model(_read_in(checks.code, basis)), seed=seed, time_limit=seconds
        )
        other = narrow.run(
            with_flags=flags, minimize_lightest_errors=True, evaluate=_FullCircuitEvaluator(checks, rounds, basis)
        )
        plan = other if other.distance > plan.distance else plan
    return plan, search.goal


def _with_ancillas(checks: CheckGates, plan: GateOrder, rounds: int, basis: str | None, gates: GateSet | None) -> Built:
    round_ = pair_round(checks, plan) if gates == PAIRS else gate_round(checks, plan)
    built = Built(written(checks.code, round_, rounds, basis), round_.layers, round_.qubits, len(plan.flags))
    if gates != PAIRS:
        return built.in_gates(gates)
    check_gates(built.circuit, gates)
    return built


def on_device(
    code: Code, device: Device, rounds: int, basis: str | None, gates: GateSet | None, seed: int, seconds: float
) -> tuple[Built, Code]:
    """The circuit, and the code that the damage leaves."""
    if gates == PAIRS:
        raise FtmapsError("pair measurements need ancillas, and on couplers there are none. Use cz or iswap.")
    _check_gates(code, rounds)
    damaged, live = damaged_code(code, device), [qubit for qubit in range(code.n) if qubit not in device.dead_qubits]
    with stage("folding the checks"):
        steps = fold_checks(damaged, device.working, live, "XZ".replace(basis or "-", ""), seed, now() + seconds)
    layers = 2 * sum(len(step.layers) for step in steps)
    return Built(device_memory(damaged, device, steps, rounds, basis), layers, len(live), 0).in_gates(
        gates
    ), damaged.code


def memory_in_gates(
    code: Code, rounds: int, gates: GateSet | None = None, device: Device | None = None
) -> stim.Circuit:
    """What `extract` gives by default, without the proofs."""
    checks, known = _check_gates(code, rounds), _CIRCUITS.setdefault(code, {})
    if (key := (rounds, gates, device)) not in known:
        if device:
            known[key] = on_device(code, device, rounds, None, gates, 0, _STUDY_SECONDS)[0].circuit
        else:
            plan, goal = best_order(checks, rounds, None, gates == PAIRS, 0, _STUDY_SECONDS)
            if plan.distance < goal:
                warn(f"the gates for the code on {code.n} qubits may not keep its distance. extract says more.")
            known[key] = _with_ancillas(checks, plan, rounds, None, gates).circuit
    return known[key]


class _FullCircuitEvaluator:
    """The small model forgets when a fault happens, so a hook that is seen in time may look fatal there."""

    def __init__(self, checks: CheckGates, rounds: int, basis: str | None) -> None:
        self.checks, self.rounds, self.basis = checks, rounds, basis
        self.searches_left = _TIMED_SEARCHES if len(checks.gates) <= _MOST_TIMED_GATES else 0

    def __call__(self, plan: GateOrder, goal: int, seconds: float) -> GateOrder:
        plan = self._proved(plan, seconds)
        if plan.distance < goal and self.searches_left:
            self.searches_left -= 1
            if (other := self._proved(self._reordered(plan, seconds), seconds)).distance > plan.distance:
                return other
        return plan

    def _spacetime(self, plan: GateOrder, most_rounds: int) -> Spacetime:
        return Spacetime(
            written(self.checks.code, gate_round(self.checks, plan), min(self.rounds, most_rounds), self.basis)
        )

    def _proved(self, plan: GateOrder, seconds: float) -> GateOrder:
        return plan._replace(distance=gate_distance(self._spacetime(plan, _EVALUATED_ROUNDS), seconds).lower or 0)

    def _reordered(self, plan: GateOrder, seconds: float) -> GateOrder:
        """Search again in the real circuit, where gates that do not commute keep their order."""
        checks, spacetime = self.checks, self._spacetime(plan, _TIMED_ROUNDS)
        numbers: dict[object, int] = {
            (checks.code.n + gate.check, gate.qubit): number for number, gate in enumerate(checks.gates)
        }
        seen, movable = Counter[int](), {}
        for index, op in enumerate(spacetime.wiring.program.ops):
            if op.gadget.measured is None and op.qubits in numbers:
                seen[number := numbers[op.qubits]] += 1
                movable[index] = number, seen[number] * len(checks.stages) + checks.gates[number].stage
        clashes = (pair for pairs in checks.clashes.values() for pair in pairs)
        order = [(a, b) if plan.layers[a] < plan.layers[b] else (b, a) for a, b in clashes]
        layering = replace(checks.layering, start=plan.layers, start_extra_layers=plan.extra_layers, precedences=order)
        return OrderSearch(layering, circuit_runs(spacetime, movable, {}), seed=0, time_limit=seconds).run(passes=1)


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


def code_distance(code: Code, rounds: int, observables: Matrix | None, time_limit: float) -> Bounds:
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
