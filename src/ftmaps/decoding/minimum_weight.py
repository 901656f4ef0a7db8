"""Exact minimum-weight decoding of any complex.

If every error is an edge, matching is exact. With few independent detectors, a table is filled column by column, as
for a knapsack. Otherwise an integer program is solved, with parity constraints added until none is violated: a
solution that is optimal under some of the constraints and meets them all is optimal under all.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.elimination import express, independent_rows
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.maps import Equivalence
from ftmaps.complexes.verification import verify
from ftmaps.support.errors import FtmapsError
from ftmaps.support.process import now, seconds_left

_TABLE_RANK = 16  # Independent detectors, for decoding by a table of all syndromes.
_TABLE_WORK = 2**26  # Syndromes times errors: that table's size in bytes.
_HEAVIEST_EDGE = 2**24 - 1  # PyMatching refuses more.
_NARROW = 2.0**-8  # Leaves the smallest cost 16 of the 24 bits.
_NO_SOLUTION = "no set of errors has this syndrome"

Solver = Callable[[Array, float], Array]  # From a syndrome and a deadline to the columns of a solution.


class MinimumWeightDecoder:
    """Finds a lightest set of error nodes with a given syndrome. Each node weighs 1, or as in `weights`.

    The `method` is matching if every error is an edge, enumeration if there are few syndromes, and
    otherwise an integer program. Matching rounds weights that are not whole numbers to 24 bits.
    """

    def __init__(self, complex_: ChainComplex, *, weights: Any = None) -> None:
        self.complex = complex_
        self.weights = np.ones(complex_.num_errors) if weights is None else np.array(weights, float)
        if self.weights.shape != (complex_.num_errors,) or np.isnan(self.weights).any():
            raise FtmapsError(f"expected a weight for each of the {complex_.num_errors} error nodes")
        # A negative weight is a positive one for leaving that error out.
        self._assumed = np.flatnonzero(self.weights < 0)
        self._offset = complex_.flips(self._assumed)[0]
        usable = np.flatnonzero(np.isfinite(self.weights))
        usable = usable[np.argsort(abs(self.weights[usable]), kind="stable")]
        columns = gf2.transpose(complex_.detectors)
        self._columns = usable[gf2.group_rows(columns[usable])[1]]
        checks, costs = gf2.transpose(columns[self._columns]), abs(self.weights[self._columns])
        self._checks = checks
        if gf2.weights(columns[self._columns]).max(initial=0) <= 2 and (scaled := _for_matching(costs)) is not None:
            self.method, self._solve = "matching", _matching(checks, scaled)
        elif checks.shape[0] <= 4 * _TABLE_RANK and _fits_a_table(checks):
            self.method, self._solve = "enumeration", _enumeration(checks, costs)
        else:
            self.method, self._solve = "integer program", _integer_program(checks, costs)

    def decode(self, syndrome: Any, *, time_limit: float | None = None) -> Array:
        """The error nodes of a lightest solution. Raises `TimeoutError` rather than return a heavier one."""
        bits = np.asarray(syndrome)
        if bits.shape != (self.complex.num_detectors,) or ((bits != 0) & (bits != 1)).any():
            raise FtmapsError(f"a syndrome is a 0 or 1 for each of the {self.complex.num_detectors} detectors")
        bits = bits.astype(np.uint8) ^ self._offset
        if bits[gf2.weights(self._checks) == 0].any():
            raise FtmapsError(_NO_SOLUTION)
        deadline = math.inf if time_limit is None else now() + time_limit
        chosen = self._solve(bits, deadline) if bits.any() else np.zeros(0, int)
        return np.setxor1d(self._columns[chosen], self._assumed)

    def __repr__(self) -> str:
        return f"<MinimumWeightDecoder: {self.method}, {len(self._columns)} distinct errors>"


def decode_through(maps: Equivalence, syndromes: Any) -> list[Array]:
    """Decode each syndrome of the source on the target, at unit weights, and lift the solution back.

    `syndromes` has a row of 0 and 1 for each shot. The result has the source's error nodes for each.

    >>> import ftmaps
    >>> complex_ = ftmaps.named_code("bacon-shor:2").complex
    >>> [len(faults) for faults in ftmaps.decode_through(ftmaps.reduce_complex(complex_), [[1, 1], [0, 0]])]
    [2, 0]
    """
    if not (verdict := verify(maps)):
        raise FtmapsError(f"these maps are not proved to keep minimum-weight decoding:\n{verdict}")
    decoder = MinimumWeightDecoder(maps.target)
    mapped = gf2.product(gf2.as_matrix(syndromes, "the syndromes"), maps.forward.f0.T)
    return [maps.backward(decoder.decode(syndrome)) for syndrome in mapped.toarray()]


def _for_matching(costs: Array) -> Array | None:
    """The costs within PyMatching's limit, unless its rounding would then lose the small ones."""
    if costs.max(initial=0) <= _HEAVIEST_EDGE:
        return costs
    return costs / costs.max() if costs[costs > 0].min() >= _NARROW * costs.max() else None


def _matching(checks: Matrix, costs: Array) -> Solver:
    import pymatching

    matching = pymatching.Matching.from_check_matrix(sparse.csc_matrix(checks), costs, use_virtual_boundary_node=True)

    def solve(syndrome: Array, deadline: float) -> Array:
        try:
            return np.flatnonzero(matching.decode(syndrome))
        except ValueError as error:
            raise FtmapsError(_NO_SOLUTION) from error

    return solve


def _fits_a_table(checks: Matrix) -> bool:
    rank = len(independent_rows(checks))
    return bool(rank <= _TABLE_RANK and checks.shape[1] << rank <= _TABLE_WORK)


def _enumeration(checks: Matrix, costs: Array) -> Solver:
    rows = independent_rows(checks)
    powers = 1 << np.arange(len(rows))
    columns, syndromes = checks[rows].T @ powers, np.arange(1 << len(rows))
    lightest = np.where(syndromes == 0, 0, np.inf)
    taken = np.zeros((len(columns), len(syndromes)), bool)
    for index, column in enumerate(columns):
        with_column = lightest[syndromes ^ column] + costs[index]
        taken[index], lightest = with_column < lightest, np.minimum(lightest, with_column)

    def solve(syndrome: Array, deadline: float) -> Array:
        left, end, chosen = syndrome[rows] @ powers, len(columns), np.zeros(len(columns), np.uint8)
        while left:
            end = int(np.flatnonzero(taken[:end, left])[-1])
            chosen[end], left = 1, left ^ columns[end]
        if ((checks @ chosen + syndrome) % 2).any():
            raise FtmapsError(_NO_SOLUTION)
        return np.flatnonzero(chosen)

    return solve


def _integer_program(checks: Matrix, costs: Array) -> Solver:
    """Parity constraints are added as they are violated, so the program stays near the fired detectors.

    Each is one of Feldman's inequalities. The linear relaxation comes first, and is usually whole already.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    wide, columns = checks.astype(float), gf2.transpose(checks)

    def solve(syndrome: Array, deadline: float) -> Array:
        values, whole = np.zeros(len(costs)), False
        cuts: list[Matrix] = []
        bounds: list[Array] = []
        while True:
            cut, bound = _violated_cuts(wide, values, syndrome)
            if cut.shape[0]:
                cuts.append(cut)
                bounds.append(bound)
            elif np.allclose(values, values.round(), atol=1e-6):
                return np.flatnonzero(values > 0.5)
            else:
                whole = True
                if len(cuts) > 1 and express(gf2.as_matrix([syndrome], "the syndrome"), columns)[0] is None:
                    raise FtmapsError(_NO_SOLUTION)
            matrix = sparse.vstack(cuts, format="csc")
            # A variable that no inequality rewards stays 0.
            used = np.flatnonzero((matrix < 0).sum(axis=0))
            result = milp(
                costs[used],
                integrality=int(whole),
                bounds=Bounds(0, 1),
                constraints=LinearConstraint(matrix[:, used], ub=np.concatenate(bounds)),
                options={"mip_rel_gap": 0, "time_limit": seconds_left(deadline)},
            )
            if result.status == 1 or now() > deadline:
                raise TimeoutError("the minimum weight was not proved within the time limit")
            if result.status:
                raise FtmapsError(_NO_SOLUTION if result.status == 2 else f"the solver failed: {result.message}")
            values = np.zeros(len(costs))
            values[used] = result.x.round() if whole else result.x

    return solve


def _violated_cuts(checks: Matrix, values: Array, syndrome: Array) -> tuple[Matrix, Array]:
    """For a set S of a check's errors with the wrong parity: sum over S, less the rest, is below |S|."""
    near = np.flatnonzero((checks @ values > 1e-9) | (syndrome == 1))
    rows, keep = checks[near], []
    for index, detector in enumerate(near):
        span = slice(rows.indptr[index], rows.indptr[index + 1])
        own = values[rows.indices[span]]
        inside = own > 0.5
        if inside.sum() % 2 == syndrome[detector]:
            inside[np.argmin(abs(own - 0.5))] ^= True
        rows.data[span] = np.where(inside, 1, -1)
        keep.append(rows.data[span] @ own > inside.sum() - 1 + 1e-6)
    rows = rows[np.array(keep, bool)]
    return rows, (rows > 0).sum(axis=1) - 1.0
