"""Order the gates of a deformed code's rounds, starting from the order that suits the code's own memory."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np
import stim

from ftmaps.codes.code import Code
from ftmaps.distances.bounds import Bounds
from ftmaps.gates.checks import CheckGates
from ftmaps.gates.extraction import Built, best_order
from ftmaps.gates.faults import gate_distance
from ftmaps.gates.hooks import NO_FLAG
from ftmaps.gates.layering import Layering, greedy_layers
from ftmaps.gates.search import GateOrder, OrderSearch
from ftmaps.gates.surgery_writing import Measurement, surgery_circuit
from ftmaps.gates.writing import gate_round
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.process import now, seconds_left

_TRIES = 4  # Seeds of each kind of search.
_MEMORY_ROUNDS, _EVALUATED_ROUNDS = 3, 12
# Of the time: for the memories, for one search in the merged code, and for all searches. The rest is for the proof.
_MEMORY_SHARE, _MERGED_SHARE, _SEARCH_SHARE = 0.25, 0.1, 0.85
_FEW_GATES = 200  # Up to here the whole circuit is quick to evaluate.


def ordered_surgery(
    measurement: Measurement,
    blocks: list[Code],
    rounds: int,
    memory_rounds: int,
    goal: int,
    flags: bool,
    seed: int,
    deadline: float,
) -> tuple[Built, Bounds]:
    """The best circuit that is found, and its distance for the survivors.

    The search ends at the `goal`, or at the distance of the blocks' own memories.
    """
    deformation, stabilizers = measurement.deformation, measurement.widened(measurement.code.stabilizers)
    memory = CheckGates(replace(deformation.code, rounds=(stabilizers,), stabilizers=stabilizers))
    merged, seconds = CheckGates(deformation.code), _MEMORY_SHARE * seconds_left(deadline) / len(set(blocks))
    end, deadline = deadline, now() + _SEARCH_SHARE * seconds_left(deadline)
    plans = {each: best_order(CheckGates(each), _MEMORY_ROUNDS, None, flags, seed, seconds)[0] for each in set(blocks)}
    plan, first_flag = _side_by_side(blocks, plans), deformation.code.n + merged.num_checks
    goal = min([goal, *(each.distance for each in plans.values() if each.distance)])

    def built(order: GateOrder, times: int, memory_times: int) -> Built:
        rounds_ = gate_round(memory, plan, first_flag, measurement.code), gate_round(merged, order)
        circuit = surgery_circuit(measurement, *rounds_, times, memory_times)
        return Built(circuit, rounds_[1].layers, rounds_[1].qubits, max(len(order.flags), len(plan.flags)))

    proved: dict[str, Bounds] = {}

    def survivors(circuit: stim.Circuit, seconds: float) -> Bounds:
        if (bounds := proved.get(text := str(circuit))) is None or bounds.lower != bounds.upper:
            bounds = proved[text] = gate_distance(Spacetime(circuit), seconds, range(1, circuit.num_observables))
        return bounds

    def evaluate(order: GateOrder, seconds: float | None = None) -> int:
        """The weight of the lightest error that is found. The outcome needs no search of its own."""
        circuit = built(order, min(rounds, _EVALUATED_ROUNDS), 1).circuit
        return survivors(circuit, seconds_left(deadline) / 2 if seconds is None else seconds).upper or goal

    reached, best = 0, plan
    for order in _merged_orders(memory, plan, merged, deformation.outcome, goal, flags, seed, deadline, evaluate):
        if (found := evaluate(order)) > reached:
            reached, best = found, order
        if reached >= goal:
            break
    if flags and reached < goal:
        # The small model sees only the logical qubits that survive. So flag every long check, and see which can go.
        order = best._replace(flags=frozenset(merged.small_model().flags.tolist()) - {NO_FLAG})
        if (found := evaluate(order)) > reached:
            for flag in takewhile(lambda _: now() < deadline, sorted(order.flags)):
                if evaluate(fewer := order._replace(flags=order.flags - {flag})) >= found:
                    order = fewer
            best = order
    result = built(best, rounds, memory_rounds)
    return result, survivors(result.circuit, seconds_left(end))


def _side_by_side(blocks: list[Code], plans: dict[Code, GateOrder]) -> GateOrder:
    firsts = np.cumsum([0, *(each.stabilizers.shape[0] for each in blocks)]).tolist()
    flags = frozenset(first + check for each, first in zip(blocks, firsts, strict=False) for check in plans[each].flags)
    return GateOrder(np.concatenate([plans[each].layers for each in blocks]), 0, flags, 0)


def _merged_orders(
    memory: CheckGates,
    plan: GateOrder,
    merged: CheckGates,
    outcome: list[int],
    goal: int,
    flags: bool,
    seed: int,
    deadline: float,
    evaluate: Callable[[GateOrder, float], int],
) -> Iterator[GateOrder]:
    """Plans to try in turn. In the first, the old checks keep their order of gates, and so their hooks.

    Only a small code is also searched without that.
    """

    def evaluated(each: GateOrder, _: int, seconds: float) -> GateOrder:
        return each._replace(distance=evaluate(each, seconds))

    is_small = len(merged.gates) <= _FEW_GATES
    kept, model = _keeping_the_order(memory, plan, merged, outcome), merged.small_model()
    seconds = _MERGED_SHARE * seconds_left(deadline)
    for turn in range(2 * _TRIES):
        if turn and now() > deadline:
            return
        layering = merged.layering if turn % 2 and is_small else kept
        search = OrderSearch(layering, model, seed=seed + turn, time_limit=seconds, enough=goal)
        found = search.run(
            with_flags=flags,
            minimize_lightest_errors=True,
            evaluate=evaluated if is_small else None,
            passes=2,
        )
        yield found._replace(flags=found.flags | plan.flags)


def _keeping_the_order(memory: CheckGates, plan: GateOrder, merged: CheckGates, outcome: list[int]) -> Layering:
    numbers = {(gate.check, gate.qubit): index for index, gate in enumerate(merged.gates)}
    old = [numbers[gate.check, gate.qubit] for gate in memory.gates]
    chains = (sorted(own, key=lambda index: plan.layers[index]) for own in memory.of_check)
    precedences = [(old[first], old[second]) for own in chains for first, second in pairwise(own)]
    # The new gates come after the old, and those of the vertices last, so that no two checks that clash overlap.
    start, is_vertex = np.full(len(merged.gates), -1), np.isin([gate.check for gate in merged.gates], outcome)
    start[old] = plan.layers
    for batch in np.flatnonzero((start < 0) & ~is_vertex), np.flatnonzero(is_vertex):
        ends = [(merged.gates[index].qubit, -1 - merged.gates[index].check) for index in batch]
        start[batch] = greedy_layers(ends, int(start.max(initial=-1)) + 1)
    layering = merged.layering
    extra = int(start.max()) + 1 - len(layering.domains(0)[0])
    return replace(
        layering,
        start=start,
        start_extra_layers=extra,
        most_extra_layers=extra + 2,
        precedences=precedences,
        symmetries=(),
    )
