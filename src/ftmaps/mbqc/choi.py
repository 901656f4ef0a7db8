"""The state on the legs of a box, as a graph with loops."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import stim

from ftmaps.circuits.gadgets import Gadget

LocalCall = tuple[Gadget, tuple[int, ...]]


class LegGraph(NamedTuple):
    """One vertex for each leg: inputs, outputs, records, and then qubits that resets throw away.

    Z on vertex v is the fault `parts[v]` on its leg: 0 for X, 1 for Z. The state is the graph state, with
    S on the `loops` and Z on the `signs`, and then H on the legs of part 0.
    """

    parts: tuple[int, ...]
    edges: tuple[tuple[int, int], ...]
    loops: tuple[int, ...] = ()
    signs: tuple[int, ...] = ()


def state(letter: str) -> LegGraph:
    """The +1 eigenstate of a Pauli."""
    return LegGraph((int(letter != "Z"),), (), (0,) if letter == "Y" else ())


def effect(letter: str, inverted: bool) -> LegGraph:
    """The result 0 of a measurement that destroys its qubit. As a tensor it is the state's conjugate."""
    return state(letter)._replace(signs=(0,) if inverted != (letter == "Y") else ())


def network(gadget: Gadget) -> LegGraph:
    """CZ gates, which need no elimination."""
    size = gadget.size
    return LegGraph((1,) * size + (0,) * size, (*(gadget.edges or ()), *((leg, leg + size) for leg in range(size))))


@lru_cache(maxsize=4096)
def box_graph(size: int, calls: tuple[LocalCall, ...]) -> LegGraph:
    simulator = stim.TableauSimulator()
    record = 2 * size
    thrown = record + sum(gadget.measured is not None for gadget, _ in calls)
    simulator.set_num_qubits(thrown + sum(bool(gadget.prepared) for gadget, _ in calls))
    for leg in range(size):
        simulator.h(leg)
        simulator.cx(leg, leg + size)
    letters: dict[int, set[str]] = {}
    for gadget, qubits in calls:
        targets = [qubit + size for qubit in qubits]
        if gadget.measured is not None:
            simulator.h(record)
            for letter, target in zip(gadget.measured, targets, strict=True):
                getattr(simulator, f"c{letter.lower()}")(record, target)
                letters.setdefault(target, set()).add(letter)
            simulator.h(record)
            if gadget.inverted:
                simulator.x(record)
            record += 1
        if gadget.prepared:
            simulator.swap(targets[0], thrown)
            simulator.do(stim.Circuit(f"R{gadget.prepared} {targets[0]}"))
            thrown += 1
        elif gadget.measured is None:
            simulator.do_tableau(
                stim.Tableau.from_circuit(stim.Circuit(f"I {gadget.size - 1}\n{gadget.text}")), targets
            )
    # A qubit that is only measured in X is best seen in that basis: its record then needs no extra vertex.
    turned = {leg for target, seen in letters.items() if seen == {"X"} for leg in (target - size, target)}
    simulator.h(*turned)
    pivots = _eliminate(simulator.current_inverse_tableau().inverse().to_stabilizers())
    legs = range(simulator.num_qubits)
    simulator.h(*(leg for leg in legs if leg not in pivots))
    rows = _eliminate(simulator.current_inverse_tableau().inverse().to_stabilizers())
    return LegGraph(
        tuple(int((leg in pivots) != (leg in turned)) for leg in legs),
        tuple((leg, other) for leg in legs for other in rows[leg].pauli_indices("Z") if leg < other),
        tuple(leg for leg in legs if rows[leg][leg] == 2),
        tuple(leg for leg in legs if rows[leg].sign == -1),
    )


def _eliminate(stabilizers: Sequence[stim.PauliString]) -> dict[int, stim.PauliString]:
    """Row-reduce the X block, keeping signs. Returns the row of each pivot."""
    pivots: dict[int, stim.PauliString] = {}
    for row in stabilizers:
        for leg in row.pauli_indices("XY"):
            if leg in pivots:
                row *= pivots[leg]
        if support := row.pauli_indices("XY"):
            for other in pivots.values():
                if other[support[0]] in (1, 2):
                    other *= row
            pivots[support[0]] = row
    return pivots
