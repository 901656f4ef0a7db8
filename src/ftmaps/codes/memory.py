"""The memory experiment of a code, as a circuit of Pauli-product measurements."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Matrix
from ftmaps.algebra.paulis import factors, product_texts, swap_parts, to_paulis
from ftmaps.circuits.flips import instruction
from ftmaps.circuits.program import parse
from ftmaps.circuits.text import circuit_from_text, lookbacks, numbers_text
from ftmaps.codes.code import Code
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, check_probability
from ftmaps.support.limits import check_limit

# A sweep over noise rates derives the detectors once for each code and number of rounds.
_WEBS: WeakKeyDictionary[Code, dict[int, tuple[Matrix, Matrix, int]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Memory:
    """Each round is one box. X and Z flip with probability `noise` between rounds, and so do results."""

    code: Code
    rounds: int
    noise: float

    def __post_init__(self) -> None:
        if self.rounds < 0:
            raise FtmapsError(f"the number of rounds cannot be negative, but is {self.rounds}")
        if not self.rounds and self.code.kind == "subsystem":
            raise FtmapsError("a subsystem code needs at least one round, in which its gauges are measured")
        check_probability(self.noise, "the noise rate")
        size = sum(checks.nnz + 2 * self.code.n for checks in self.code.rounds)
        check_limit("max_size", size * self.rounds, "the number of targets in the memory experiment")

    @cached_property
    def schedule(self) -> list[Matrix]:
        return [checks for checks in self.code.rounds if checks.shape[0]] * self.rounds

    @cached_property
    def _lines(self) -> list[str]:
        rate, qubits = f"({float(self.noise)!r})" if self.noise else "", range(self.code.n)
        flips = instruction(f"X_ERROR{rate}", qubits) + instruction(f"Z_ERROR{rate}", qubits) if rate else []
        lines = list(flips)
        for checks in self.schedule:
            lines += [f"MPP[box]{rate} {' '.join(product_texts(checks))}", "TICK", *flips]
        return lines

    @cached_property
    def spacetime(self) -> Spacetime:
        """The open circuit, which starts in the code space."""
        circuit = circuit_from_text("\n".join(self._lines) + "\n")
        stabilizers = to_paulis(self.code.stabilizers)
        spacetime = Spacetime(parse(circuit).including(range(self.code.n)), open=True, input_stabilizers=stabilizers)
        known = _WEBS.setdefault(self.code, {})
        spacetime.webs = known[self.rounds] = known.get(self.rounds) or spacetime.webs
        return spacetime

    @cached_property
    def detector_coordinates(self) -> list[tuple[float, ...]]:
        """The round in which each detector ends."""
        complex_ = self.spacetime.complex
        return [(float(complex_.nodes.layers[row].max(initial=0)),) for row in gf2.to_rows(complex_.detectors)]

    def closed_circuit(self) -> stim.Circuit:
        """The same between two perfect looks at the stabilizers and at all logical operators."""
        complex_, wiring, qubits = self.spacetime.complex, self.spacetime.wiring, range(self.code.n)
        first, last, records = (
            gf2.take_columns(complex_.listed_webs, self.spacetime.node_of(nodes))
            for nodes in (wiring.first_nodes(qubits), wiring.last_nodes(qubits), wiring.records)
        )
        count, looks, texts = complex_.num_detectors, [], []
        for paulis in swap_parts(first), swap_parts(last):
            classes, distinct = gf2.group_rows(paulis[:count])
            looks.append(gf2.unit_rows(np.append(classes, np.full(complex_.num_observables, -1)), len(distinct)))
            lines = [f"MPP {' '.join(product_texts(paulis[distinct]))}"] if len(distinct) else []
            lines += [f"OBSERVABLE_INCLUDE({i}) {' '.join(row)}" for i, row in enumerate(factors(paulis[count:]))]
            texts.append(lines)
        parities = gf2.join(looks[0], records, looks[1])
        heads = [f"DETECTOR{numbers_text(place)}" for place in self.detector_coordinates]
        heads += [f"OBSERVABLE_INCLUDE({index})" for index in range(complex_.num_observables)]
        lines = [f"QUBIT_COORDS{numbers_text(place)} {qubit}" for qubit, place in enumerate(self.code.positions)]
        lines += [*texts[0], "TICK", *self._lines, *texts[1]]
        rows = zip(heads, gf2.to_rows(parities), strict=True)
        lines += [f"{head} {lookbacks(row, parities.shape[1])}" for head, row in rows if row]
        return circuit_from_text("\n".join(lines) + "\n")


def memory_circuit(code: Code, *, rounds: int, noise: float = 0.0) -> stim.Circuit:
    """A memory experiment with ideal ends and 2k observables, for Stim to sample.

    Each of `rounds` runs the code's whole schedule. With none, this is the code-capacity experiment.
    The detectors hold for any input state, so audit the circuit with `unknown_input`.

    X and Z flip with probability `noise` before and after each round of checks, and so does each result.

    >>> import ftmaps
    >>> ftmaps.memory_circuit(ftmaps.named_code("steane"), rounds=2, noise=0.01).num_detectors
    18
    """
    return Memory(code, rounds, noise).closed_circuit()
