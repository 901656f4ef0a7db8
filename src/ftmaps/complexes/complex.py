"""The chain complex gauges -> errors -> detectors, and what each of its error nodes stands for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import express, independent_rows, kernel, rank
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.support.errors import FtmapsError

KINDS = ("X", "Z", "record", "vertex", "input", "output", "error")
X, Z, RECORD, VERTEX, INPUT, OUTPUT, ERROR = range(len(KINDS))
Coordinates = tuple[float, ...]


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


class ChainComplex:
    """An immutable length-2 chain complex over GF(2), with the observables to protect.

    The matrices G (`gauges`), H (`detectors`) and L (`observables`) have one column for each error node,
    and G H^T = G L^T = 0. The boundary maps are G^T and H. A vector in ker G is called a *web*.

    With `observables=None` they are a basis of the cohomology. With `gauges=None` the gauges are all the
    errors that no detector or observable sees, as in a detector error model.

    `nodes` label the error nodes, and `detector_coordinates` give a tuple for each detector.

    >>> import ftmaps
    >>> ftmaps.ChainComplex(None, [[1, 1, 0], [0, 1, 1]], [[1, 0, 0]]).flips([0])
    (array([1, 0], dtype=uint8), array([1], dtype=uint8))
    """

    def __init__(
        self,
        gauges: Any | None,
        detectors: Any,
        observables: Any | None = None,
        *,
        nodes: Nodes | None = None,
        detector_coordinates: Sequence[Coordinates] | None = None,
    ) -> None:
        if gauges is None and observables is None:
            raise FtmapsError("a complex needs its gauges, its observables or both")
        self._detectors = gf2.freeze(gf2.as_matrix(detectors, "the detector matrix"))
        self._gauges = None if gauges is None else self._checked(gauges, "gauge")
        self._check_webs(self._detectors, "detector")
        if observables is None:
            observables = kernel(self._gauges, known=self._detectors)
        self._observables = self._checked(observables, "observable")
        self._check_webs(self._observables, "observable")
        self._nodes = Nodes.of(ERROR, np.arange(self.num_errors)) if nodes is None else nodes
        if len(self._nodes) != self.num_errors:
            raise FtmapsError(f"expected {self.num_errors} node labels, got {len(self._nodes)}")
        self._coordinates = tuple(detector_coordinates or [()] * self.num_detectors)
        if len(self._coordinates) != self.num_detectors:
            raise FtmapsError(f"expected {self.num_detectors} coordinates, got {len(self._coordinates)}")

    def _checked(self, value: Any, what: str) -> Matrix:
        matrix = gf2.as_matrix(value, f"the {what} matrix")
        if matrix.shape[1] != self.num_errors:
            raise FtmapsError(f"the {what} matrix has {matrix.shape[1]} columns, the detector matrix {self.num_errors}")
        return gf2.freeze(matrix)

    def _check_webs(self, webs: Matrix, what: str) -> None:
        if self._gauges is not None and (clash := gf2.first_entry(gf2.product(self._gauges, webs.T))):
            raise FtmapsError(f"not a chain complex: gauge {clash[0]} flips {what} {clash[1]}")

    @property
    def gauges(self) -> Matrix:
        """G: each row is a set of error nodes that together do nothing."""
        return self._implied_gauges if self._gauges is None else self._gauges

    @cached_property
    def _implied_gauges(self) -> Matrix:
        return gf2.freeze(kernel(self.listed_webs))

    @property
    def has_implied_gauges(self) -> bool:
        """Whether the gauges are defined by the detectors and observables, and computed only on demand."""
        return self._gauges is None

    @property
    def detectors(self) -> Matrix:
        """H: each row is the error nodes that flip one detector."""
        return self._detectors

    @property
    def observables(self) -> Matrix:
        """L: each row is the error nodes that flip one observable."""
        return self._observables

    @property
    def nodes(self) -> Nodes:
        """The labels of the error nodes. `nodes[i]` is a `Node`."""
        return self._nodes

    @property
    def detector_coordinates(self) -> tuple[Coordinates, ...]:
        """A tuple for each detector, which is empty if it has none."""
        return self._coordinates

    @property
    def num_gauges(self) -> int:
        """The rows of G."""
        if self._gauges is None:
            return self.num_errors - rank(self.listed_webs)
        return int(self._gauges.shape[0])

    @property
    def num_errors(self) -> int:
        """The number of error nodes."""
        return int(self._detectors.shape[1])

    @property
    def num_detectors(self) -> int:
        """The rows of H."""
        return int(self._detectors.shape[0])

    @property
    def num_observables(self) -> int:
        """The rows of L."""
        return int(self._observables.shape[0])

    @cached_property
    def listed_webs(self) -> Matrix:
        """The detectors, then the observables."""
        return gf2.freeze(gf2.stack(self._detectors, self._observables))

    @cached_property
    def webs(self) -> Matrix:
        """Rows that span ker G: the listed webs, then a basis of those that the list leaves out."""
        if self._gauges is None:
            return self.listed_webs
        return gf2.freeze(gf2.stack(self.listed_webs, kernel(self._gauges, known=self.listed_webs)))

    @cached_property
    def logical_correlations(self) -> Matrix:
        """A basis of the cohomology ker G / im H^T. It starts with the independent observables."""
        return gf2.freeze(self.webs[[row for row in independent_rows(self.webs) if row >= self.num_detectors]])

    @cached_property
    def logical_errors(self) -> Matrix:
        """A basis of the homology ker H / im G^T. Row i flips logical correlation i and no other."""
        webs = gf2.stack(self._detectors, self.logical_correlations)
        wanted = gf2.unit_rows(np.arange(self.num_detectors, webs.shape[0]), webs.shape[0])
        solutions = express(wanted, gf2.transpose(webs))
        return gf2.freeze(gf2.from_rows([solution or () for solution in solutions], self.num_errors))

    @property
    def homology_dimension(self) -> int:
        """The number of independent logical errors: 2k for a code with k logical qubits."""
        return int(self.logical_correlations.shape[0])

    def flips(self, errors: Iterable[int]) -> tuple[Array, Array]:
        """The syndrome of a set of error nodes, and the observables that it flips, as 0/1 arrays."""
        vector = gf2.from_rows([checked_indices(errors, self.num_errors, "error node")], self.num_errors)
        flipped = gf2.product(self.listed_webs, vector.T).toarray()[:, 0]
        return flipped[: self.num_detectors], flipped[self.num_detectors :]

    def __repr__(self) -> str:
        gauges = "implied" if self._gauges is None else self.num_gauges
        return (
            f"<ChainComplex: {gauges} gauges, {self.num_errors} errors, {self.num_detectors} detectors, "
            f"{self.num_observables} observables>"
        )


def checked_indices(indices: Iterable[int], count: int, what: str) -> list[int]:
    result = [int(index) for index in indices]
    for index in result:
        if not 0 <= index < count:
            raise FtmapsError(f"there is no {what} {index}: there are {count}, numbered from 0")
    return result
