"""Several codes as one, a numbered basis of logical operators, and the ways to name one of them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import stim
from scipy import sparse

from ftmaps.codes.code import Code
from ftmaps.codes.memory import basis_logicals
from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import express, kernel
from ftmaps.complexes.gf2 import Matrix
from ftmaps.complexes.paulis import (
    PauliLike,
    commutators,
    from_paulis,
    one_qubit_paulis,
    product_texts,
    split,
    swap_parts,
)
from ftmaps.distances.bounds import distance_bounds
from ftmaps.distances.listing import lightest_errors
from ftmaps.support.errors import FtmapsError, warn

_LOGICAL = re.compile(r"L([XYZ])_?(\d{1,9})", re.IGNORECASE)
_COMPARED = 300  # Equally light operators, among which the one that meets the fewest checks is taken.


def side_by_side(blocks: Sequence[Code]) -> Code:
    """Qubits, checks and logical qubits are numbered through the blocks in turn."""
    if len(blocks) == 1:
        return blocks[0]
    checks = _diagonal([each.stabilizers for each in blocks])
    places: list[tuple[float, ...]] = []
    for each in blocks if all(each.positions for each in blocks) else ():
        shift = max((place[0] for place in places), default=-2) + 2 - min(place[0] for place in each.positions)
        places += [(place[0] + shift, *place[1:]) for place in each.positions]
    return replace(
        blocks[0], rounds=(checks,), stabilizers=checks, positions=places if len({*map(len, places)}) == 1 else ()
    )


def _diagonal(paulis: Sequence[Matrix]) -> Matrix:
    return gf2.join(*(gf2.mod2(sparse.block_diag(parts)) for parts in zip(*map(split, paulis), strict=True)))


def logical_basis(code: Code) -> tuple[Matrix, Matrix]:
    """X and Z of each logical qubit. Those of a CSS code are of one kind of Pauli."""
    if code.is_css:
        xs, zs = basis_logicals(code, "X"), basis_logicals(code, "Z")
        rows = [*gf2.to_rows(xs), *([qubit + code.n for qubit in row] for row in gf2.to_rows(zs))]
    else:
        rows = gf2.to_rows(swap_parts(code.complex.observables))
    rest, pairs = list(map(set, rows)), []

    def anticommute(first: set[int], second: set[int]) -> bool:
        return sum((each + code.n) % (2 * code.n) in second for each in first) % 2 == 1

    while rest:
        x = rest.pop(0)
        z = rest.pop(next(index for index, each in enumerate(rest) if anticommute(x, each)))
        rest = [each ^ (x if anticommute(each, z) else set()) ^ (z if anticommute(each, x) else set()) for each in rest]
        pairs.append((x, z))
    return gf2.from_rows([x for x, _ in pairs], 2 * code.n), gf2.from_rows([z for _, z in pairs], 2 * code.n)


def all_logicals(blocks: Sequence[Code]) -> Matrix:
    """Every X, and then every Z."""
    return gf2.stack(*map(_diagonal, zip(*map(logical_basis, blocks), strict=True)))


def named_logical(blocks: Sequence[Code], name: PauliLike, seconds: float) -> Matrix:
    """As one row. It is a Pauli on the qubits, a product such as LX0*LZ1 on the logical qubits, or "lightest"."""
    code = side_by_side(blocks)
    if not code.k:
        raise FtmapsError("the code has no logical qubit, so there is nothing to measure")
    if not isinstance(name, str | stim.PauliString):
        raise FtmapsError(f"the operator to measure is text or a stim.PauliString, not a {type(name).__name__}")
    if isinstance(name, str) and name.strip().lower() == "lightest":
        return _lightest(code.stabilizers, all_logicals(blocks), seconds)
    if isinstance(name, str) and "L" in name.upper():
        return _from_logical_qubits(blocks, name, seconds)
    pauli = from_paulis([name], code.n)
    if clash := gf2.first_entry(commutators(pauli, code.stabilizers)):
        check = product_texts(code.stabilizers[[clash[1]]])[0]
        raise FtmapsError(f"that is no logical operator: it anticommutes with the check {check[:200]}")
    if express(pauli, code.stabilizers)[0] is not None:
        raise FtmapsError(
            f"that is no logical operator: it is {'a stabilizer' if pauli.nnz else 'the identity, a stabilizer'}"
        )
    return pauli


def _from_logical_qubits(blocks: Sequence[Code], name: str, seconds: float) -> Matrix:
    total, factors = sum(each.k for each in blocks), [(p.upper(), int(q)) for p, q in _LOGICAL.findall(name)]
    if _LOGICAL.sub("", name).strip("*, \t+") or not factors:
        raise FtmapsError(
            f"expected a Pauli such as X0*X1*Z9, logical qubits such as LX0*LZ1, or lightest, not {name[:40]!r}"
        )
    if len({number for _, number in factors}) < len(factors):
        raise FtmapsError(f"{name[:40]!r} names a logical qubit twice")
    if (highest := max(number for _, number in factors)) >= total:
        raise FtmapsError(f"there is no logical qubit {highest}: there are {total}, numbered from 0")
    parts, first = [], 0
    for block in blocks:
        own = [(letter, number - first) for letter, number in factors if 0 <= number - first < block.k]
        rows = [n + block.k * side for letter, n in own for side in (0, 1) if letter != "ZX"[side]]
        logicals, first = gf2.stack(*logical_basis(block)), first + block.k
        pauli = gf2.product(gf2.from_rows([rows], 2 * block.k), logicals)
        if own:
            # An operator is this one, up to stabilizers, if it commutes with all that this does and is not trivial.
            commuting = gf2.product(kernel(commutators(pauli, logicals)), logicals)
            pauli = _lightest(
                gf2.stack(block.stabilizers, commuting), logicals, seconds / len(blocks), block.stabilizers
            )
        parts.append(pauli)
    return reduce(gf2.add, (_diagonal(parts)[[row]] for row in range(len(parts))))


def _lightest(commuting: Matrix, logicals: Matrix, seconds: float, checks: Matrix | None = None) -> Matrix:
    """An operator that commutes with some, and not with all logicals. One on the edge of a patch meets few checks."""
    size = commuting.shape[1] // 2
    paulis = one_qubit_paulis(size)
    detectors, observables = commutators(paulis, commuting), commutators(paulis, logicals)
    found = distance_bounds(detectors, observables, np.arange(3 * size) < 2 * size, seconds)
    if not found or not found[1]:
        raise FtmapsError("the time limit ended before a logical operator was found")
    errors = [found[1]]
    if found[0] == len(found[1]):
        errors += lightest_errors(detectors, observables, found[0], _COMPARED, seconds)[0]
    else:
        warn(
            f"the operator has weight {len(found[1])}, and the time limit ended before that was proved to be the least"
        )
    options = gf2.product(gf2.from_rows(errors, 3 * size), paulis)
    degrees = np.bincount((commuting if checks is None else checks).indices % size, minlength=size)
    return options[[int(np.argmin(options @ np.tile(degrees, 2)))]]
