"""Pair the webs of two open circuits by their ports and the order of their records."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import stim

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import Span, kernel, rank
from ftmaps.complexes.gf2 import Matrix
from ftmaps.complexes.paulis import from_paulis, product_texts, swap_parts
from ftmaps.mbqc.sums import Sums
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError


@dataclass(eq=False)
class Side:
    """An open circuit. `shared` gives the records that both sides have, from its own.

    With `unknown_input`, the flows that read the input are left out.
    """

    spacetime: Spacetime
    inputs: list[int]
    outputs: list[int]
    shared: Sums
    unknown_input: bool

    @cached_property
    def webs(self) -> Matrix:
        """The parities that are compared."""
        webs = self.spacetime.complex.listed_webs
        return webs[self.spacetime.complete_detectors] if self.unknown_input else webs

    def paulis(self, webs: Matrix) -> tuple[Matrix, Matrix]:
        """What each web is on the inputs and on the outputs."""
        wiring = self.spacetime.wiring
        ends = wiring.first_nodes(self.inputs), wiring.last_nodes(self.outputs)
        first, last = (swap_parts(gf2.take_columns(webs, self.spacetime.node_of(nodes))) for nodes in ends)
        return first, last

    def lifted(self, webs: Matrix) -> Matrix:
        """The webs over all nodes of the wiring, with those inside boxes."""
        wiring = self.spacetime.wiring
        lifted = gf2.product(webs, gf2.unit_rows(self.spacetime.origins, wiring.program.num_nodes))
        if not wiring.hidden.any():
            return lifted
        ends = np.concatenate([wiring.records, wiring.last_nodes(wiring.program.qubits)])
        seeds = gf2.product(gf2.take_columns(lifted, ends), gf2.unit_rows(ends, lifted.shape[1]))
        return wiring.webs(gf2.to_rows(seeds), as_written=False)

    def records(self, webs: Matrix) -> tuple[Matrix, bool]:
        """Each web's shared records, and whether they are all that it reads."""
        return self.shared.split(self.spacetime.wiring.written_records(self.lifted(webs)))

    @cached_property
    def read(self) -> tuple[Matrix, bool]:
        """`records`, for all of its webs."""
        return self.records(self.webs)

    def flow_text(self, web: Matrix) -> str:
        """A web as Stim writes a flow."""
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


def carry_webs(
    circuit: Side, cluster: Side, names: Sequence[str], stabilizers: Sequence[stim.PauliString]
) -> Matrix | str:
    """The cluster's web for each of the circuit's; or else a flow of one side alone.

    A cluster has no time along which to find light webs, so they are built from the circuit's and then checked.
    """
    spacetime, wiring = cluster.spacetime, cluster.spacetime.wiring
    before, after = circuit.paulis(circuit.webs)
    ends = gf2.join(cluster.shared.outcomes_of(circuit.read[0], len(wiring.records)), swap_parts(after))
    nodes = np.concatenate([wiring.records, wiring.last_nodes(cluster.outputs)])
    seeds = gf2.product(ends, gf2.unit_rows(nodes, wiring.program.num_nodes))
    webs = spacetime.restrict(wiring.webs(gf2.to_rows(seeds), as_written=True))
    apart = _up_to_stabilizers(gf2.add(before, cluster.paulis(webs)[0]), circuit.inputs, stabilizers)
    if (wrong := np.flatnonzero(gf2.weights(gf2.join(gf2.product(webs, spacetime.gauges.T), apart)))).size:
        simplest = wrong[np.argmin(gf2.weights(gf2.join(before, after, circuit.read[0]))[wrong])]
        return f"only the {names[0]} has the flow {circuit.flow_text(circuit.webs[[simplest]])}"
    if webs.shape[1] - rank(spacetime.gauges) > rank(webs):
        return f"only the {names[1]} has the flow {cluster.flow_text(kernel(spacetime.gauges, known=webs)[[0]])}"
    cluster.webs = webs
    return webs


def _keys(side: Side, stabilizers: Sequence[stim.PauliString]) -> list[list[int]]:
    before, after = side.paulis(side.webs)
    return gf2.to_rows(gf2.join(_up_to_stabilizers(before, side.inputs, stabilizers), after, side.read[0]))


def on_inputs(stabilizers: Sequence[stim.PauliString], inputs: list[int]) -> Matrix:
    size = max([*inputs, *(len(pauli) - 1 for pauli in stabilizers), -1]) + 1
    return gf2.take_columns(from_paulis(stabilizers, size), [*inputs, *(qubit + size for qubit in inputs)])


def _up_to_stabilizers(paulis: Matrix, inputs: list[int], stabilizers: Sequence[stim.PauliString]) -> Matrix:
    group = Span(gf2.to_rows(on_inputs(stabilizers, inputs)))
    return gf2.from_rows([group.reduce_fully(row)[0] for row in gf2.to_rows(paulis)], paulis.shape[1])
