"""What each error node of a complex stands for."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ftmaps.algebra.gf2 import Array

KINDS = ("X", "Z", "record", "vertex", "input", "output", "error")
X, Z, RECORD, VERTEX, INPUT, OUTPUT, ERROR = range(len(KINDS))


class Node(NamedTuple):
    """The label of one error node.

    `kind` is `X` or `Z` (a Pauli on the qubit `number`), `record` (a flipped measurement result),
    `vertex` (Z on a cluster vertex), `input` or `output` (X on a port's vertex) or `error` (a bare column).
    A node on an idle wire stands for `span` successive layers, from `layer` on. The span of a constant,
    such as the record of an `MPAD` without noise, is 0: it is never counted as a fault.
    """

    kind: str
    number: int
    layer: int
    span: int

    def __str__(self) -> str:
        return {
            "record": f"flip of record {self.number}",
            "vertex": f"Z on vertex {self.number}",
            "input": f"X on input vertex {self.number}",
            "output": f"X on output vertex {self.number}",
            "error": f"error {self.number}",
        }.get(self.kind, f"{self.kind} on qubit {self.number} in layer {self.layer}")


@dataclass(frozen=True, eq=False)
class Nodes:
    """The labels of all error nodes, stored by column. Indexing gives a `Node`."""

    kinds: Array
    numbers: Array
    layers: Array
    spans: Array

    def __post_init__(self) -> None:
        for column in (self.kinds, self.numbers, self.layers, self.spans):
            column.flags.writeable = False

    @staticmethod
    def of(kinds: Any, numbers: Any, layers: Any = 0, spans: Any = 1) -> "Nodes":
        """Labels from arrays; a single value serves for every node."""
        columns = np.broadcast_arrays(kinds, np.atleast_1d(numbers), layers, spans)
        return Nodes(columns[0].astype(np.uint8), *(column.astype(np.int32) for column in columns[1:]))

    def __len__(self) -> int:
        return len(self.kinds)

    def __getitem__(self, index: int) -> Node:
        return Node(KINDS[self.kinds[index]], int(self.numbers[index]), int(self.layers[index]), int(self.spans[index]))

    def merged(self, classes: Array, firsts: Array) -> "Nodes":
        """One label for each class, that of its first node. A class is a constant only if all its nodes are."""
        can_fail = np.bincount(classes + 1, self.spans, len(firsts) + 1)[1:] > 0
        return Nodes.of(self.kinds[firsts], self.numbers[firsts], self.layers[firsts], can_fail)

    def __repr__(self) -> str:
        return f"<Nodes: {len(self)} labels>"
