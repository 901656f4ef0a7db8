"""Follow a Pauli through the layers of a circuit: the paper's spackles and backles."""

from dataclasses import dataclass

import numpy as np
import stim

from ftmaps.circuits.wiring import Wiring
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import RECORD
from ftmaps.complexes.elimination import sweep_back
from ftmaps.complexes.gf2 import Array
from ftmaps.support.errors import FtmapsError


@dataclass(frozen=True, eq=False)
class Tracer:
    wiring: Wiring
    last_layers: Array
    num_layers: int

    def spackle(self, pauli: stim.PauliString, layer: int) -> list[stim.PauliString]:
        """A Pauli in one layer, and what it becomes in each later one."""
        seeds = gf2.from_rows([self._nodes_at(pauli, layer, 0)], self.wiring.program.num_nodes)
        backwards = np.arange(seeds.shape[1])[::-1]
        predecessors = gf2.take_columns(gf2.transpose(self.wiring.successors)[backwards], backwards)
        reached = sweep_back(predecessors, gf2.transpose(seeds)[backwards])
        return self._trace(backwards[gf2.weights(reached) > 0], 0, range(layer, self.num_layers))

    def backle(self, pauli: stim.PauliString, layer: int) -> list[stim.PauliString]:
        """A Pauli in one layer, and what it came from in each earlier one."""
        web = self.wiring.webs([self._nodes_at(pauli, layer, 1)], as_written=False)
        return self._trace(gf2.row(web, 0), 1, range(layer + 1))

    def _nodes_at(self, pauli: stim.PauliString, layer: int, swap: int) -> list[int]:
        wiring = self.wiring
        if not 0 <= layer < self.num_layers:
            raise FtmapsError(f"there is no layer {layer}: there are {self.num_layers}, from 0")
        if missing := set(pauli.pauli_indices()) - set(wiring.program.qubits):
            raise FtmapsError(f"the circuit does not use qubit {min(missing)}")
        alive = (wiring.kinds != RECORD) & ~wiring.hidden & (wiring.layers <= layer) & (layer <= self.last_layers)
        parts = pauli.to_numpy()
        return [
            node
            for node in np.flatnonzero(alive).tolist()
            if wiring.numbers[node] < len(pauli) and parts[wiring.kinds[node] ^ swap][wiring.numbers[node]]
        ]

    def _trace(self, nodes: Array, swap: int, layers: range) -> list[stim.PauliString]:
        wiring = self.wiring
        bits = np.zeros((self.num_layers, 2, max(wiring.program.qubits, default=-1) + 1), bool)
        for node in nodes[(wiring.kinds[nodes] != RECORD) & ~wiring.hidden[nodes]]:
            during = slice(max(wiring.layers[node], layers.start), min(self.last_layers[node] + 1, layers.stop))
            bits[during, wiring.kinds[node] ^ swap, wiring.numbers[node]] = True
        return [stim.PauliString.from_numpy(xs=xs, zs=zs) for xs, zs in bits]
