"""Stabilizer, subsystem and dynamical codes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, cast

import numpy as np
import stim

from ftmaps.codes.schedules import gauge_rounds, lightened, steady_stabilizers
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex, Coordinates, Nodes, X, Z
from ftmaps.complexes.elimination import kernel, rank
from ftmaps.complexes.gf2 import Matrix
from ftmaps.complexes.paulis import (
    PauliLike,
    check_commuting,
    commutators,
    from_paulis,
    split,
    support,
    swap_parts,
    to_paulis,
)
from ftmaps.support.errors import FtmapsError, listing, warn

_GAUGE_ADVICE = ". If these are the gauge operators of a subsystem code, pass --gauge."


def _note_idle_qubits(checks: Matrix) -> None:
    """Each is a logical qubit of distance 1, which is rarely meant."""
    idle = np.flatnonzero(~support(checks))
    if idle.size:
        warn(f"in no check, and so unprotected: qubit {listing(cast(Sequence[int], idle))}, counting from 0")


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
        """A code from a 0/1 matrix, dense or sparse, whose rows are the `checks` as (X part | Z part).

        With `gauge`, the rows are the gauge operators of a subsystem code and need not commute.

        >>> import ftmaps
        >>> ftmaps.Code.from_symplectic([[1, 1, 0, 0], [0, 0, 1, 1]])
        <Code: stabilizer, n=2, k=0>
        """
        matrix = gf2.as_matrix(checks, "the check matrix")
        if matrix.shape[1] % 2 or not matrix.shape[1]:
            raise FtmapsError(f"a symplectic matrix has two columns for each qubit; this has {matrix.shape[1]}")
        if not gauge:
            check_commuting(matrix, "the checks", _GAUGE_ADVICE)
        _note_idle_qubits(matrix)
        matrix = gf2.freeze(matrix[gf2.weights(matrix) > 0])
        if not gauge:
            return Code("stabilizer", (matrix,), matrix)
        centre = lightened(gf2.product(kernel(commutators(matrix, matrix)), matrix))
        return Code("subsystem", gauge_rounds(matrix, centre), centre)

    @staticmethod
    def from_paulis(checks: Iterable[PauliLike], *, gauge: bool = False) -> "Code":
        """A code from `checks` such as "XZZXI", "X0*Z2" or a `stim.PauliString`, with qubits numbered from 0.

        With `gauge`, they are the gauge operators of a subsystem code.

        >>> import ftmaps
        >>> ftmaps.Code.from_paulis(["XXXX", "Z0*Z1*Z2*Z3"])
        <Code: stabilizer, n=4, k=2>
        """
        return Code.from_symplectic(from_paulis(checks), gauge=gauge)

    @staticmethod
    def from_css(hx: Any, hz: Any, *, gauge: bool = False) -> "Code":
        """A CSS code from 0/1 matrices, dense or sparse: the X checks `hx` and the Z checks `hz`, one in each row.

        With `gauge`, they are the gauge operators of a subsystem code.

        >>> import ftmaps
        >>> ftmaps.Code.from_css([[1, 1, 1, 1]], [[1, 1, 0, 0], [0, 0, 1, 1]])
        <Code: stabilizer, n=4, k=1>
        """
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
        """A dynamical code, from `rounds` of commuting Pauli checks.

        It starts with the `input_stabilizers`: by default, those that repeating the schedule settles on.

        >>> import ftmaps
        >>> ftmaps.Code.from_schedule([["ZZII", "IIZZ"], ["XIXI", "IXIX"]])
        <Code: dynamical, n=4, k=1>
        """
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
        _note_idle_qubits(gf2.stack(start, *matrices))
        return Code("dynamical", matrices, start)

    @property
    def n(self) -> int:
        """The number of physical qubits."""
        return int(self.stabilizers.shape[1] // 2)

    @cached_property
    def k(self) -> int:
        """The number of logical qubits."""
        return self.n - (rank(self.gauges) + rank(self.stabilizers)) // 2

    @property
    def is_css(self) -> bool:
        """Whether checks of X alone and of Z alone generate the code's checks.

        For a dynamical code, each round must be so.

        >>> import ftmaps
        >>> ftmaps.named_code("steane").is_css, ftmaps.named_code("five-qubit").is_css
        (True, False)
        """
        groups = (*self.rounds, self.stabilizers) if self.kind == "dynamical" else (self.gauges,)
        return all(sum(map(rank, split(checks))) == rank(checks) for checks in groups)

    @property
    def hx(self) -> Matrix:
        """The X checks of a CSS code, as a SciPy sparse array with a column for each qubit.

        These are the checks that are measured, in their order: for a subsystem code, the gauge operators.
        A check given as a product of X and Z checks contributes its X part.

        >>> import ftmaps
        >>> ftmaps.named_code("4-2-2").hx.toarray().tolist()
        [[1, 1, 1, 1]]
        """
        return self._css_checks(0)

    @property
    def hz(self) -> Matrix:
        """The Z checks of a CSS code. See `hx`.

        >>> import ftmaps
        >>> ftmaps.named_code("repetition:3").hz.toarray().tolist()
        [[1, 1, 0], [0, 1, 1]]
        """
        return self._css_checks(1)

    def _css_checks(self, part: int) -> Matrix:
        if not self.is_css:
            raise FtmapsError(
                "this code is not CSS, so it has no hx and hz: checks of X alone and of Z alone do not generate "
                "its checks. `rounds` and `stabilizers` hold them as rows (X | Z)."
            )
        checks = split(gf2.stack(*self.rounds))[part]
        return checks[gf2.weights(checks) > 0]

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
