"""The spacetime complex of a Stim circuit."""

from collections.abc import Iterable

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.algebra.paulis import PauliLike, as_pauli
from ftmaps.algebra.sweeps import sweep_back
from ftmaps.circuits.view import View
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.nodes import RECORD
from ftmaps.complexes.noise import Noise
from ftmaps.support.errors import FtmapsError


class Spacetime:
    """A circuit with its spacetime `complex`, and its own `noise` on that complex.

    A closed circuit starts in |0...0>, or in any state with `unknown_input`, and its qubits are discarded
    at the end. Its detectors and observables are the declared ones. An `open` circuit starts in a state
    with the given `input_stabilizers` and leaves its `outputs` live: by default all qubits but the
    ancillas, which are reset first and measured last. Its detectors and observables are derived, and the
    declared ones are ignored.

    `record_nodes=False` leaves out the flips of measurement results. `layered=True` gives an idle wire
    one pair of nodes in each layer, where by default one pair stands for all of them.
    """

    def __init__(
        self,
        circuit: stim.Circuit,
        *,
        open: bool = False,
        unknown_input: bool = False,
        input_stabilizers: Iterable[PauliLike] = (),
        outputs: Iterable[int] | None = None,
        record_nodes: bool = True,
        layered: bool = False,
    ) -> None:
        self.circuit, self.open = circuit, open
        self._view = View.of(
            circuit,
            open=open,
            unknown_input=unknown_input,
            input_stabilizers=input_stabilizers,
            outputs=outputs,
            record_nodes=record_nodes,
            layered=layered,
        )
        self._wiring = self._view.wiring

    @property
    def qubits(self) -> list[int]:
        """The qubits that have wires: those that the circuit or its ends mention."""
        return list(self._wiring.program.qubits)

    @property
    def complex(self) -> ChainComplex:
        return self._view.complex

    @property
    def noise(self) -> Noise:
        return self._view.noise

    @property
    def complete_detectors(self) -> Array:
        """The detectors that the circuit reads by itself. The others need a perfect look at one end."""
        return np.arange(self._view.num_complete)

    def spackle(self, pauli: PauliLike, layer: int) -> list[stim.PauliString]:
        """A Pauli in one layer and what it becomes in each later one. Measurements let it pass."""
        seeds = gf2.from_rows([self._nodes_at(pauli, layer, 0)], self._wiring.program.num_nodes)
        backwards = np.arange(seeds.shape[1])[::-1]
        predecessors = gf2.take_columns(gf2.transpose(self._wiring.successors)[backwards], backwards)
        reached = sweep_back(predecessors, gf2.transpose(seeds)[backwards])
        return self._trace(backwards[gf2.weights(reached) > 0], 0, range(layer, self._view.num_layers))

    def backle(self, pauli: PauliLike, layer: int) -> list[stim.PauliString]:
        """A Pauli in one layer and what it came from in each earlier one."""
        web = self._wiring.webs([self._nodes_at(pauli, layer, 1)], as_written=False)
        return self._trace(gf2.row(web, 0), 1, range(layer + 1))

    def _nodes_at(self, pauli: PauliLike, layer: int, swap: int) -> list[int]:
        wiring, string = self._wiring, as_pauli(pauli)
        if not 0 <= layer < self._view.num_layers:
            raise FtmapsError(f"there is no layer {layer}: there are {self._view.num_layers}, from 0")
        if missing := set(string.pauli_indices()) - set(self.qubits):
            raise FtmapsError(f"the circuit does not use qubit {min(missing)}")
        alive = (wiring.kinds != RECORD) & ~wiring.hidden & (wiring.layers <= layer) & (layer <= self._view.last_layers)
        parts = string.to_numpy()
        return [
            node
            for node in np.flatnonzero(alive).tolist()
            if wiring.numbers[node] < len(string) and parts[wiring.kinds[node] ^ swap][wiring.numbers[node]]
        ]

    def _trace(self, nodes: Array, swap: int, layers: range) -> list[stim.PauliString]:
        wiring = self._wiring
        bits = np.zeros((self._view.num_layers, 2, max(self.qubits, default=-1) + 1), bool)
        for node in nodes[(wiring.kinds[nodes] != RECORD) & ~wiring.hidden[nodes]]:
            during = slice(max(wiring.layers[node], layers.start), min(self._view.last_layers[node] + 1, layers.stop))
            bits[during, wiring.kinds[node] ^ swap, wiring.numbers[node]] = True
        return [stim.PauliString.from_numpy(xs=xs, zs=zs) for xs, zs in bits]

    def __repr__(self) -> str:
        program = self._wiring.program
        return (
            f"<Spacetime: {'open' if self._view.ends.open else 'closed'}, {len(program.qubits)} qubits, "
            f"{self._view.num_layers} layers, {len(program.record_nodes)} records>"
        )
