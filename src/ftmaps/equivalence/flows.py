"""Pair the webs of two open circuits by their ports and the order of their records."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import Span
from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.algebra.paulis import from_paulis, product_texts, swap_parts
from ftmaps.mbqc.sums import Sums
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError

MOST_SIMULATED_QUBITS = 8000


@dataclass(eq=False)
class Side:
    """An open circuit. `shared` gives the records that both sides have, from its own.

    With `unknown_input`, the flows that read the input are left out.
    """

    circuit: stim.Circuit
    spacetime: Spacetime
    inputs: list[int]
    outputs: list[int]
    shared: Sums
    unknown_input: bool

    @cached_property
    def webs(self) -> Matrix:
        webs = self.spacetime.complex.listed_webs
        return webs[self.spacetime.complete_detectors] if self.unknown_input else webs

    def paulis(self, webs: Matrix) -> tuple[Matrix, Matrix]:
        """What each web is on the inputs and on the outputs."""
        wiring = self.spacetime.wiring
        ends = wiring.first_nodes(self.inputs), wiring.last_nodes(self.outputs)
        first, last = (swap_parts(gf2.take_columns(webs, self.spacetime.node_of(nodes))) for nodes in ends)
        return first, last

    def records(self, webs: Matrix) -> tuple[Matrix, bool]:
        """Each web's shared records, and whether they are all that it reads."""
        wiring = self.spacetime.wiring
        lifted = gf2.product(webs, gf2.unit_rows(self.spacetime.origins, wiring.program.num_nodes))
        if wiring.program.feedback and wiring.hidden.any():
            ends = np.concatenate([wiring.records, wiring.last_nodes(wiring.program.qubits)])
            seeds = gf2.product(gf2.take_columns(lifted, ends), gf2.unit_rows(ends, lifted.shape[1]))
            lifted = wiring.webs(gf2.to_rows(seeds), as_written=False)
        return self.shared.split(wiring.written_records(lifted))

    @cached_property
    def read(self) -> tuple[Matrix, bool]:
        """`records`, for all of its webs."""
        return self.records(self.webs)

    def flow_text(self, web: Matrix) -> str:
        before, after = (
            product_texts(paulis, qubits)[0]
            for paulis, qubits in zip(self.paulis(web), (self.inputs, self.outputs), strict=True)
        )
        shared, complete = self.records(web)
        terms = [after, *(f"rec[{record}]" for record in shared.indices), "" if complete else "unpaired records"]
        return f"{before or 1} -> {' xor '.join(filter(None, terms)) or 1}"


def pair_webs(first: Side, second: Side, stabilizers: Sequence[stim.PauliString]) -> tuple[Matrix, Matrix] | str:
    """Bases of the two sides' webs in which row i is the same flow; or else a flow of one side alone.

    Flows that differ by an input stabilizer are the same. A check on records that only one side has is
    paired with zero. The rows start with those of `first.webs`.
    """
    keys = [_keys(side, stabilizers) for side in (first, second)]
    spans, extras = [Span(), Span()], []
    for span, rows in zip(spans, keys, strict=True):
        extras.append([extra for index, row in enumerate(rows) if (extra := span.add(row, [index])) is not None])
    for name, side, rows, other in ("first", first, keys[0], spans[1]), ("second", second, keys[1], spans[0]):
        if lacking := [index for index, row in enumerate(rows) if other.reduce(row)[0]]:
            simplest = min(lacking, key=lambda index, rows=rows: len(rows[index]))  # type: ignore[misc]
            return f"only the {name} has the flow {side.flow_text(side.webs[[simplest]])}"
    if all(extras):
        raise FtmapsError(
            "both sides have checks on records that cannot be paired by their order. "
            "Declare the same detectors on both, or give them the same records."
        )
    partners = gf2.from_rows([spans[1].reduce(row)[1] for row in keys[0]] + extras[1], len(keys[1]))
    return gf2.stack(first.webs, gf2.zeros(len(extras[1]), first.webs.shape[1])), gf2.product(partners, second.webs)


def _keys(side: Side, stabilizers: Sequence[stim.PauliString]) -> list[list[int]]:
    before, after = side.paulis(side.webs)
    size = max([*side.inputs, *(len(pauli) - 1 for pauli in stabilizers), -1]) + 1
    group = Span()
    on_inputs = gf2.take_columns(from_paulis(stabilizers, size), [*side.inputs, *(q + size for q in side.inputs)])
    for row in gf2.to_rows(on_inputs):
        group.add(row)
    before = gf2.from_rows([group.reduce_fully(row)[0] for row in gf2.to_rows(before)], before.shape[1])
    return gf2.to_rows(gf2.join(before, after, side.read[0]))


def signs(side: Side, flows: tuple[Matrix, Matrix, Matrix], stabilizers: Sequence[stim.PauliString]) -> Array:
    """The sign of each flow (input, output, shared records), from one run on halves of Bell pairs."""
    size = max([side.circuit.num_qubits, *(qubit + 1 for qubit in side.inputs + side.outputs)])
    partners = list(range(size, size + len(side.inputs)))
    simulator = stim.TableauSimulator(seed=0)
    simulator.h(*partners)
    simulator.cx(*(qubit for pair in zip(partners, side.inputs, strict=True) for qubit in pair))
    for pauli in stabilizers:
        if simulator.peek_observable_expectation(pauli) == 0:
            simulator.postselect_observable(pauli)
    simulator.do(side.circuit.without_noise())
    shared = side.shared.values(simulator.current_measurement_record())
    products = zip(product_texts(flows[0], partners), product_texts(flows[1], side.outputs), strict=True)
    values = [
        simulator.peek_observable_expectation(stim.PauliString("*".join(filter(None, pair)))) for pair in products
    ]
    return np.asarray(np.array(values, int) * (-1) ** (flows[2] @ shared))
