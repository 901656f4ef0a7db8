"""Raise a circuit's distance by reordering gates that commute, and by adding flags."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import stim

from ftmaps.algebra import gf2
from ftmaps.bounds.result import Bounds
from ftmaps.circuits.program import parse
from ftmaps.circuits.text import circuit_from_text, circuit_text
from ftmaps.detectors.annotation import doubt_text, with_detectors
from ftmaps.gates.faults import distinct_symptoms, gate_distance, symptom_distance, warn_of_untagged_ends
from ftmaps.gates.hooks import Hook
from ftmaps.gates.layering import Pair
from ftmaps.gates.search import Plan, Search
from ftmaps.repairs.problem import Problem, Run
from ftmaps.repairs.rewriting import Rewriter
from ftmaps.repairs.sections import each_section, lay_out
from ftmaps.sources.kinds import CircuitModel
from ftmaps.sources.model import Model
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.clock import now
from ftmaps.support.errors import FtmapsError, listing, warn, with_notes

_PROOF_SHARE = 0.25  # Of the time limit, for each of the two distances.
_PASSES = 3
_ITERATIONS, _PERIOD = 8, 6  # The search sees so many of a long loop, and keeps periods that divide the second.
_SHOWN = 6
_STUDY_SECONDS = 120.0
_known: dict[object, Plan | None] = {}  # A sweep over noise rates searches once.


@dataclass(frozen=True)
class Repair:
    """The `circuit`, its distance `before` and `after` as proved bounds, and the `changes`. True if there are any.

    The distance counts any fault of one gate, reset or measurement as one. A change names a `qubit`, the `line` where
    its gates start, their partners `before` and `after`, any `flag` qubit, and the `hooks` that are gone or now seen.
    `unsettled` is as in `Distance`.
    """

    circuit: stim.Circuit = field(repr=False)
    before: Bounds
    after: Bounds
    changes: list[dict[str, Any]]
    unsettled: list[list[int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.changes)

    def __str__(self) -> str:
        lines = [f"unchanged: the distance is {self.before}, and nothing was found that raises it"]
        if self.changes:
            lines = [f"repaired: the distance was {self.before}, and is now {self.after}"]
            shown = [change for change in self.changes if change["hooks"]][:_SHOWN] or self.changes[:_SHOWN]
            lines += [f"  {change['text']}" for change in shown]
            if rest := len(self.changes) - len(shown):
                lines.append(f"  and {rest} more changes")
        return "\n".join([*lines, doubt_text(self.unsettled)] if self.unsettled else lines)


@with_notes
def repair(circuit: stim.Circuit, *, flags: bool = False, seed: int = 0, time_limit: float = 120.0) -> Repair:
    """The circuit with controlled-Pauli gates that commute put in an order with a higher distance, if one is found.

    It keeps its channel, noise, detectors, observables and qubit numbers. With `flags`, flag qubits are added where no
    order will do. The same `seed` gives the same circuit, unless the `time_limit`, in seconds, ends the search.

    >>> import ftmaps, stim
    >>> circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=2)
    >>> print(ftmaps.repair(circuit))
    unchanged: the distance is exactly 3, and nothing was found that raises it
    """
    return _repair(circuit, flags, seed, time_limit)[0]


def _repair(circuit: stim.Circuit, flags: bool, seed: int, time_limit: float) -> tuple[Repair, Plan | None]:
    if not isinstance(circuit, stim.Circuit):
        raise FtmapsError(f"repair takes a circuit, not a {type(circuit).__name__}. A code's gates come from extract.")
    if not time_limit >= 0:
        raise FtmapsError(f"the time limit cannot be {time_limit}")
    deadline, spacetime = now() + time_limit, with_detectors(Spacetime(circuit))
    if not spacetime.webs[1].shape[0]:
        raise FtmapsError("the circuit has no observable, so it has no distance to raise")
    warn_of_untagged_ends(spacetime.wiring.program)
    before = gate_distance(spacetime, _PROOF_SHARE * time_limit)
    unchanged = Repair(circuit, before, before, [], spacetime.unsettled), None
    items = lay_out(parse(spacetime.circuit).statements)
    problem = Problem(list(each_section(items)))
    if not problem.gates or before.upper is None:
        return unchanged
    seconds = max(deadline - now() - _PROOF_SHARE * time_limit, 0)
    search = Search(
        problem.layering, problem.faults(_shortened(spacetime)), seed=seed, time_limit=seconds, stay_near=True
    )
    start, plan = search.best, search.run(with_flags=flags, passes=_PASSES)
    if is_late := now() > search.deadline and (plan.distance < search.goal or before.lower != before.upper):
        warn("the time limit ended the search, so a longer one may find more")
    if plan is start:
        if start.distance < search.goal and not (flags or is_late):
            warn(f"without hooks the distance could be up to {search.goal}. --flags may reach that.")
        return unchanged
    rewriter = Rewriter(problem, plan, circuit.num_qubits)
    repaired = circuit_from_text("\n".join(rewriter.lines(items)) + "\n")
    after = gate_distance(result := Spacetime(repaired), deadline - now())
    if after.upper is not None and after.upper <= before.upper:
        return unchanged
    if after.lower is not None and after.lower <= before.upper:
        warn("the time limit ended before the gain was proved: only no error as light as before was found")
    if len(spacetime.noise) and (rewriter.new_layers or plan.flags):
        flagged = (
            f" A flag's gates, reset and result fail with probability {rewriter.flag_rate:g}." if plan.flags else ""
        )
        warn(
            f"a round gained up to {rewriter.new_layers} layers, which have no idle noise.{flagged} "
            "ftmaps noise gives the whole circuit a model."
        )
    _warn_of_own_noise(result, after, deadline - now())
    changes = list(_changes(problem, plan, search.culprits(), rewriter.flag_qubits))
    return Repair(repaired, before, after, changes, spacetime.unsettled), plan


def _warn_of_own_noise(repaired: Spacetime, after: Bounds, time_limit: float) -> None:
    """Noise on several qubits that is no gate's own stays in its layer, and may hold on to a hook."""
    noise, simple = repaired.noise, gf2.transpose(repaired.complex.listed_webs)
    faults = distinct_symptoms(noise.vectors[noise.probabilities > 0], simple)
    own = symptom_distance(faults, repaired.complex.num_detectors, time_limit, simple)
    if own.upper and after.lower and own.upper < after.lower:
        warn(f"under its own noise the repaired circuit's distance is {own}: some of that is worse than a gate's fault")


def repaired_model(model: Model) -> Model:
    written = model.as_written
    if not isinstance(written, CircuitModel):
        raise FtmapsError("only a circuit in gates can be repaired")
    items = lay_out(parse(written.circuit).statements)
    problem = Problem(list(each_section(items)))
    if (key := (str(written.circuit.without_noise()), *(each.shape for each in problem.sections))) not in _known:
        _known.clear()
        _known[key] = _repair(written.circuit, False, 0, _STUDY_SECONDS)[1]
    if not (plan := _known[key]):
        return written
    lines = Rewriter(problem, plan, written.circuit.num_qubits).lines(items)
    return CircuitModel(written.spacetime.around(circuit_from_text("\n".join(lines) + "\n")))


def _shortened(spacetime: Spacetime) -> Spacetime:
    """With few iterations of each loop, if its parities still hold then. Its lines keep their numbers."""

    def fewer(match: re.Match[str]) -> str:
        return f"{match[1]}{min(times := int(match[2]), _ITERATIONS + (times - _ITERATIONS) % _PERIOD)}"

    text = circuit_text(spacetime.circuit)
    if (short := re.sub(r"(?im)^(\s*REPEAT(?:\[[^\]]*\])?\s+)(\d+)", fewer, text)) != text:
        with suppress(FtmapsError):
            if (other := Spacetime(circuit_from_text(short))).webs:
                return other
    return spacetime


def _changes(problem: Problem, plan: Plan, culprits: set[Hook], flags: dict[int, int]) -> Iterator[dict[str, Any]]:
    ways = defaultdict(set)
    for way in (way for hook in culprits for way in hook.ways if way):
        ways[min(way)].add(way)
    for number, run in enumerate(problem.runs):
        order = sorted(run.gates, key=lambda gate: plan.layers[gate])
        if order == run.gates and number not in flags:
            continue
        hooks = []
        for cut in range(1, len(order)):
            pairs: set[Pair] = set(product(run.gates[:cut], run.gates[cut:]))
            blamed = [way for pair in pairs for way in ways[pair] if way <= pairs]
            if any(number in flags or any(plan.layers[a] > plan.layers[b] for a, b in way) for way in blamed):
                hooks.append("*".join(f"{letter}{qubit}" for letter, qubit in _partners(problem, run, run.gates[cut:])))
        before, after = ([qubit for _, qubit in _partners(problem, run, gates)] for gates in (run.gates, order))
        line = problem.gates[run.gates[0]].line
        done = [f"meets {listing(after, 12)} in place of {listing(before, 12)}"] if after != before else []
        done += [f"has the flag {flags[number]}"] if number in flags else []
        gain = f", which {'shows' if number in flags else 'removes'} the hook {' and '.join(hooks)}" if hooks else ""
        text = f"line {line}: qubit {run.qubit} {' and '.join(done)}{gain}"
        yield {
            "text": text,
            "line": line,
            "qubit": run.qubit,
            "before": before,
            "after": after,
            "flag": flags.get(number),
            "hooks": hooks,
        }


def _partners(problem: Problem, run: Run, numbers: list[int]) -> list[tuple[str, int]]:
    gates = [problem.gates[number] for number in numbers]
    return [end for gate in gates for end in zip(gate.letters, gate.qubits, strict=True) if end[1] != run.qubit]
