"""Raise a circuit's distance by reordering gates that commute, and by adding flags."""

from dataclasses import dataclass, field
from typing import Any

import stim

from ftmaps.circuits.program import parse
from ftmaps.circuits.text import circuit_from_lines
from ftmaps.commands.forms import as_written
from ftmaps.complexes import gf2
from ftmaps.detectors.annotation import with_detectors
from ftmaps.distances.bounds import Bounds
from ftmaps.gates.faults import distinct_symptoms, gate_distance, symptom_distance, warn_of_untagged_ends
from ftmaps.gates.repair_problem import RepairProblem, list_changes, with_short_loops
from ftmaps.gates.repair_sections import each_section, lay_out
from ftmaps.gates.repair_writing import Rewriter
from ftmaps.gates.search import GateOrder, OrderSearch
from ftmaps.spacetime.model import CircuitModel, Model
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, warn, with_notes
from ftmaps.support.process import now
from ftmaps.support.results import doubt_text

_PROOF_SHARE = 0.25  # Of the time limit, for each of the two distances.
_PASSES = 3  # Of the search. Each doubles the effort, and a circuit that cannot gain should not take the whole limit.
_SHOWN = 6  # Changes that are printed. A large code repeats the same few.
_STUDY_SECONDS = 120.0  # The limit on a study's repair: the default of the command.
_known: dict[object, GateOrder | None] = {}  # A sweep over noise rates searches once.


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


def _repair(circuit: stim.Circuit, flags: bool, seed: int, time_limit: float) -> tuple[Repair, GateOrder | None]:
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
    problem = RepairProblem(list(each_section(items)))
    if not problem.gates or before.upper is None:
        return unchanged
    seconds = max(deadline - now() - _PROOF_SHARE * time_limit, 0)
    search = OrderSearch(
        problem.layering, problem.faults(with_short_loops(spacetime)), seed=seed, time_limit=seconds, stay_near=True
    )
    start, plan = search.best, search.run(with_flags=flags, passes=_PASSES)
    if is_late := now() > search.deadline and (plan.distance < search.goal or before.lower != before.upper):
        warn("the time limit ended the search, so a longer one may find more")
    if plan is start:
        if start.distance < search.goal and not (flags or is_late):
            warn(f"without hooks the distance could be up to {search.goal}. --flags may reach that.")
        return unchanged
    rewriter = Rewriter(problem, plan, circuit.num_qubits)
    repaired = circuit_from_lines(rewriter.lines(items))
    after = gate_distance(result := Spacetime(repaired), deadline - now())
    if after.upper is not None and after.upper <= before.upper:
        return unchanged
    if after.lower is not None and after.lower <= before.upper:
        warn("the time limit ended before the gain was proved: only no error as light as before was found")
    if len(spacetime.noise) and rewriter.new_layers:
        noise = (
            "no idle noise, as the layers beside them have none"
            if rewriter.lacks_idle_noise
            else "the noise of the layers beside them"
        )
        warn(f"a round gained up to {rewriter.new_layers} layers, which have {noise}")
    if len(spacetime.noise) and plan.flags:
        warn(f"a flag's gates, reset and result fail with probability {rewriter.flag_rate:g}, as a typical gate does")
    _warn_of_own_noise(result, after, deadline - now())
    changes = list(list_changes(problem, plan, search.limiting_hooks(), rewriter.flag_qubits))
    return Repair(repaired, before, after, changes, spacetime.unsettled), plan


def _warn_of_own_noise(repaired: Spacetime, after: Bounds, time_limit: float) -> None:
    """Noise on several qubits that is no gate's own stays in its layer, and may hold on to a hook."""
    noise, simple = repaired.noise, gf2.transpose(repaired.complex.listed_webs)
    faults = distinct_symptoms(noise.vectors[noise.probabilities > 0], simple)
    own = symptom_distance(faults, repaired.complex.num_detectors, time_limit, simple)
    if own.upper and after.lower and own.upper < after.lower:
        warn(f"under its own noise the repaired circuit's distance is {own}: some of that is worse than a gate's fault")


def repaired_model(model: Model) -> Model:
    written = as_written(model)
    if not isinstance(written, CircuitModel):
        raise FtmapsError("only a circuit in gates can be repaired")
    items = lay_out(parse(written.circuit).statements)
    problem = RepairProblem(list(each_section(items)))
    if (key := (str(written.circuit.without_noise()), *(each.shape for each in problem.sections))) not in _known:
        _known.clear()
        _known[key] = _repair(written.circuit, False, 0, _STUDY_SECONDS)[1]
    if not (plan := _known[key]):
        return written
    lines = Rewriter(problem, plan, written.circuit.num_qubits).lines(items)
    return CircuitModel(written.spacetime.around(circuit_from_lines(lines)))
