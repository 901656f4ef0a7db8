"""How each elementary operation moves faults. All gate data comes from Stim."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import stim

_PARTS = {"_": (), "X": (0,), "Z": (1,), "Y": (0, 1)}


def pauli_nodes(letters: Iterable[str]) -> tuple[int, ...]:
    """The nodes that make up a Pauli product, where qubit i has X at 2i and Z at 2i + 1."""
    return tuple(2 * index + part for index, letter in enumerate(letters) for part in _PARTS[letter])


@dataclass(frozen=True, eq=False)
class Gadget:
    """An operation on the qubits 0 to `size` - 1, which `text` gives in Stim's language.

    A fault on input node i equals the faults `successors[i]` on the outputs. Output 2 * size is the record.
    """

    size: int
    text: str
    successors: tuple[tuple[int, ...], ...]
    measured: str | None = None
    inverted: bool = False
    prepared: str = ""
    probed: int | None = None  # An input node that an observable reads, so that it is not its successor.
    edges: tuple[tuple[int, int], ...] | None = None  # Set for a network of CZ gates.

    @cached_property
    def width(self) -> int:
        """The number of output nodes."""
        return 2 * self.size + (self.measured is not None)

    @cached_property
    def stabilizer(self) -> tuple[int, ...]:
        """The fault on the outputs that does nothing, after a measurement or a reset."""
        return pauli_nodes(self.prepared or self.measured or "")

    @cached_property
    def changes(self) -> tuple[tuple[int, tuple[int, ...]], ...]:
        """Each output node that is more than a copy of its input, with the inputs that reach it."""
        sources: list[list[int]] = [[] for _ in range(self.width)]
        for node, successors in enumerate(self.successors):
            for successor in successors:
                sources[successor].append(node)
        return tuple((node, tuple(inputs)) for node, inputs in enumerate(sources) if inputs != [node])


def _unitary(size: int, text: str) -> Gadget:
    tableau = stim.Tableau.from_circuit(stim.Circuit(text))
    images = [image(qubit) for qubit in range(size) for image in (tableau.x_output, tableau.z_output)]
    return Gadget(size, text, tuple(pauli_nodes(str(image)[1:]) for image in images))


def _product_text(letters: str, inverted: bool) -> str:
    return ("!" if inverted else "") + "*".join(f"{letter}{qubit}" for qubit, letter in enumerate(letters))


@lru_cache(maxsize=1024)
def gate(name: str) -> Gadget:
    return _unitary(2, f"{name} 0 1") if stim.gate_data(name).is_two_qubit_gate else _unitary(1, f"{name} 0")


@lru_cache(maxsize=1024)
def rotation(name: str, letters: str, inverted: bool) -> Gadget:
    """`SPP` or `SPP_DAG`."""
    return _unitary(len(letters), f"{name} {_product_text(letters, inverted)}")


@lru_cache(maxsize=1024)
def measurement(letters: str, inverted: bool) -> Gadget:
    """With no letters, a record that is fixed in advance."""
    record, flipping = 2 * len(letters), {node ^ 1 for node in pauli_nodes(letters)}
    successors = tuple((node, record) if node in flipping else (node,) for node in range(record))
    text = f"MPP {_product_text(letters, inverted)}" if letters else f"MPAD {int(inverted)}"
    return Gadget(len(letters), text, successors, measured=letters, inverted=inverted)


@lru_cache
def reset(letter: str) -> Gadget:
    return Gadget(1, f"R{letter} 0", ((), ()), prepared=letter)


@lru_cache
def measure_reset(letter: str, inverted: bool) -> Gadget:
    successors = tuple(outputs[1:] for outputs in measurement(letter, inverted).successors)
    return Gadget(
        1, f"MR{letter} {'!' if inverted else ''}0", successors, measured=letter, inverted=inverted, prepared=letter
    )


@lru_cache
def probe(letter: str) -> Gadget:
    """Where an observable includes X or Z on a qubit."""
    return Gadget(1, "I 0", ((0,), (1,)), probed=pauli_nodes(letter)[0] ^ 1)


def cz_network(size: int, pairs: Sequence[tuple[int, int]]) -> Gadget:
    """Many CZ gates at once, in time linear in their number."""
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for first, second in pairs:
        neighbours[first] ^= {second}
        neighbours[second] ^= {first}
    successors: list[tuple[int, ...]] = []
    for qubit, others in enumerate(neighbours):
        successors += (2 * qubit, *[2 * other + 1 for other in others]), (2 * qubit + 1,)
    edges = tuple((low, high) for low, others in enumerate(neighbours) for high in others if low < high)
    text = "CZ " + " ".join([f"{low} {high}" for low, high in edges])
    return Gadget(size, text, tuple(successors), edges=edges)
