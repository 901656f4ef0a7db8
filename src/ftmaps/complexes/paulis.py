"""Pauli operators up to sign, as rows (X part | Z part) of a binary matrix."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import stim

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.support.errors import FtmapsError
from ftmaps.support.limits import check_limit

PauliLike: TypeAlias = str | stim.PauliString

_DENSE = re.compile(r"[IXYZ_.]+")
_SPARSE = re.compile(r"(?:[IXYZ]_?\d{1,12}\*?)+")


def is_pauli_text(text: str) -> bool:
    body = _unsigned(text)
    return bool(_DENSE.fullmatch(body) or _SPARSE.fullmatch(body))


def _unsigned(text: str) -> str:
    return re.sub(r"^[+\-−!]", "", "".join(text.split())).upper()


def as_pauli(value: PauliLike) -> stim.PauliString:
    """A Pauli string from text such as `-XIZ`, `X0*Z2` or `x0 z2`."""
    if isinstance(value, stim.PauliString):
        return value
    body = _unsigned(value)
    if _DENSE.fullmatch(body):
        result = stim.PauliString(body.replace(".", "_"))
    elif _SPARSE.fullmatch(body):
        factors = [(int(qubit), letter) for letter, qubit in re.findall(r"([IXYZ])_?(\d+)", body)]
        if len(dict(factors)) < len(factors):
            raise FtmapsError(f"the Pauli string {value[:40]!r} names a qubit twice")
        check_limit("max_dimension", max(factors)[0] + 1, "the number of qubits")
        result = stim.PauliString(max(factors)[0] + 1)
        for qubit, letter in factors:
            result[qubit] = letter
    else:
        raise FtmapsError(f"{value[:40]!r} is not a Pauli string such as XIZ or X0*Z2")
    return -result if value.strip().startswith(("-", "−", "!")) else result


def from_paulis(paulis: Iterable[PauliLike], num_qubits: int | None = None) -> Matrix:
    strings = [as_pauli(pauli) for pauli in paulis]
    size = max(map(len, strings), default=0) if num_qubits is None else num_qubits
    rows = []
    for string in strings:
        xs, zs = map(np.flatnonzero, string.to_numpy())
        if max(xs.max(initial=-1), zs.max(initial=-1)) >= size:
            raise FtmapsError(f"{sparse_text(string)} acts outside the {size} qubits")
        rows.append([*xs.tolist(), *(zs + size).tolist()])
    return gf2.from_rows(rows, 2 * size)


def to_paulis(matrix: Matrix) -> list[stim.PauliString]:
    size = matrix.shape[1] // 2
    dense = (matrix[[index]].toarray()[0].astype(bool) for index in range(matrix.shape[0]))
    return [stim.PauliString.from_numpy(xs=bits[:size], zs=bits[size:]) for bits in dense]


def sparse_text(pauli: stim.PauliString) -> str:
    """Such as `X0*Z2`, as Stim's `MPP` takes it, without the sign."""
    return "*".join(f"{'_XYZ'[pauli[qubit]]}{qubit}" for qubit in pauli.pauli_indices())


def split(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """The X part and the Z part."""
    size = matrix.shape[1] // 2
    return matrix[:, :size], matrix[:, size:]


def support(matrix: Matrix) -> Array:
    """For each qubit, whether some row acts on it."""
    acted_on = np.zeros(matrix.shape[1] // 2, bool)
    acted_on[matrix.indices % max(len(acted_on), 1)] = True
    return acted_on


def swap_parts(matrix: Matrix) -> Matrix:
    """Each operator as the set of X and Z errors that anticommute with it."""
    return gf2.join(*reversed(split(matrix)))


def commutators(first: Matrix, second: Matrix) -> Matrix:
    """Entry (i, j) is one where `first[i]` and `second[j]` anticommute."""
    return gf2.product(swap_parts(first), second.T)


def check_commuting(matrix: Matrix, what: str, advice: str = "") -> None:
    if clash := gf2.first_entry(commutators(matrix, matrix)):
        first, second = (sparse_text(pauli)[:60] for pauli in to_paulis(matrix[list(clash)]))
        raise FtmapsError(
            f"{what} in rows {clash[0] + 1} and {clash[1] + 1} anticommute, counting from 1: "
            f"{first} and {second}{advice}"
        )


def factors(matrix: Matrix, qubits: Sequence[int] | None = None) -> list[list[str]]:
    """Each row as its factors, such as `["X0", "Y2"]`. `qubits` renames the qubits."""
    xs, zs = split(matrix)
    letters = xs + 2 * zs
    letters.sort_indices()
    places = letters.indices if qubits is None else np.array(qubits, int)[letters.indices]
    names = [f"{'_XZY'[kind]}{qubit}" for kind, qubit in zip(letters.data.tolist(), places.tolist(), strict=True)]
    return [names[start:end] for start, end in pairwise(letters.indptr.tolist())]


def product_texts(matrix: Matrix, qubits: Sequence[int] | None = None) -> list[str]:
    """Each row as Stim's `MPP` takes it."""
    return ["*".join(row) for row in factors(matrix, qubits)]


def one_qubit_paulis(size: int) -> Matrix:
    """X on each of so many qubits, then Z on each, and then Y."""
    units = gf2.identity(2 * size)
    return gf2.stack(units, gf2.add(units[:size], units[size:]))
