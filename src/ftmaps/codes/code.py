"""Stabilizer, subsystem and dynamical codes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import kernel, rank
from ftmaps.algebra.gf2 import Matrix
from ftmaps.algebra.paulis import PauliLike, check_commuting, commutators, from_paulis, swap_parts, to_paulis
from ftmaps.codes.schedules import commuting_rounds, lightened, steady_stabilizers
from ftmaps.complexes.complex import ChainComplex, Coordinates
from ftmaps.complexes.nodes import Nodes, X, Z
from ftmaps.support.errors import FtmapsError

_GAUGE_ADVICE = ". If these are the gauge operators of a subsystem code, pass --gauge (gauge=True)."


@dataclass(frozen=True, eq=False, repr=False)
class Code:
    """A code, and the rounds of commuting checks that measure it. Build one with a `from_*` method.

    Matrices hold Paulis as rows (X part | Z part), without signs. Rows may depend on one another.
    The `stabilizers` of a dynamical code are those that it starts with.
    """

    kind: Literal["stabilizer", "subsystem", "dynamical"]
    rounds: tuple[Matrix, ...]
    stabilizers: Matrix
    positions: Sequence[Coordinates] = ()

    @staticmethod
    def from_symplectic(checks: Any, *, gauge: bool = False) -> "Code":
        """With `gauge`, the rows are the gauge operators of a subsystem code and need not commute."""
        matrix = gf2.as_matrix(checks, "the check matrix")
        if matrix.shape[1] % 2 or not matrix.shape[1]:
            raise FtmapsError(f"a symplectic matrix has two columns for each qubit; this has {matrix.shape[1]}")
        if not gauge:
            check_commuting(matrix, "the checks", _GAUGE_ADVICE)
        matrix = gf2.freeze(matrix[gf2.weights(matrix) > 0])
        if not gauge:
            return Code("stabilizer", (matrix,), matrix)
        centre = lightened(gf2.product(kernel(commutators(matrix, matrix)), matrix))
        return Code("subsystem", commuting_rounds(matrix), centre)

    @staticmethod
    def from_paulis(checks: Iterable[PauliLike], *, gauge: bool = False) -> "Code":
        return Code.from_symplectic(from_paulis(checks), gauge=gauge)

    @staticmethod
    def from_css(hx: Any, hz: Any, *, gauge: bool = False) -> "Code":
        xs, zs = gf2.as_matrix(hx, "Hx"), gf2.as_matrix(hz, "Hz")
        if xs.shape[1] != zs.shape[1]:
            raise FtmapsError(f"Hx has {xs.shape[1]} columns and Hz has {zs.shape[1]}")
        if not gauge and (clash := gf2.first_entry(gf2.product(xs, zs.T))):
            raise FtmapsError(
                f"row {clash[0] + 1} of Hx and row {clash[1] + 1} of Hz anticommute, counting from 1{_GAUGE_ADVICE}"
            )
        matrix = gf2.stack(gf2.join(xs, gf2.zeros(*xs.shape)), gf2.join(gf2.zeros(*zs.shape), zs))
        return Code.from_symplectic(matrix, gauge=gauge)

    @staticmethod
    def from_schedule(
        rounds: Iterable[Iterable[PauliLike]], *, input_stabilizers: Iterable[PauliLike] | None = None
    ) -> "Code":
        """A dynamical code. By default it starts with the stabilizers that repeating it settles on."""
        groups = [list(checks) for checks in rounds]
        given = [] if input_stabilizers is None else list(input_stabilizers)
        size = from_paulis([*given, *(check for checks in groups for check in checks)]).shape[1] // 2
        matrices = tuple(from_paulis(checks, size) for checks in groups)
        for number, matrix in enumerate(matrices, 1):
            if not matrix.shape[0] or not gf2.weights(matrix).all():
                raise FtmapsError(f"round {number} of the schedule is empty, or measures the identity")
            check_commuting(matrix, f"in round {number}, the checks")
        if not matrices:
            raise FtmapsError("a schedule needs at least one round")
        start = steady_stabilizers(matrices) if input_stabilizers is None else from_paulis(given, size)
        check_commuting(start, "the input stabilizers")
        return Code("dynamical", matrices, start)

    @property
    def n(self) -> int:
        return int(self.stabilizers.shape[1] // 2)

    @cached_property
    def k(self) -> int:
        return self.n - (rank(self.gauges) + rank(self.stabilizers)) // 2

    @property
    def gauges(self) -> Matrix:
        """The Paulis that leave the logical qubits alone."""
        return gf2.stack(*self.rounds) if self.kind == "subsystem" else self.stabilizers

    @cached_property
    def complex(self) -> ChainComplex:
        """Its errors are X on each qubit and then Z on each, and its detectors are the stabilizers."""
        nodes = Nodes.of(np.repeat([X, Z], self.n), np.tile(np.arange(self.n), 2))
        return ChainComplex(self.gauges, swap_parts(self.stabilizers), nodes=nodes)

    @property
    def logical_operators(self) -> list[stim.PauliString]:
        """2k independent logical operators. For a subsystem code they are bare."""
        return to_paulis(swap_parts(self.complex.observables))

    def __repr__(self) -> str:
        return f"<Code: {self.kind}, n={self.n}, k={self.k}>"
