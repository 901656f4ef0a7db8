"""Well-known codes, by name and size."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ftmaps.codes.code import Code
from ftmaps.complexes import gf2
from ftmaps.support.errors import FtmapsError, unknown_name
from ftmaps.support.limits import check_limit

Site = tuple[int, int]
Monomials = Sequence[tuple[int, int]]

_FACTOR = r"([xy])(?:\^?(\d{1,9})|\^(-\d{1,9})|\^[({](-?\d{1,9})[)}])?"
_TERM = re.compile(rf"(?:1|{_FACTOR})(?:\*?{_FACTOR})*")


def hypergraph_product(first: Any, second: Any) -> Code:
    """The product of two classical codes, given by their 0/1 check matrices `first` and `second`.

    >>> import ftmaps
    >>> repetition = [[1, 1, 0], [0, 1, 1]]
    >>> ftmaps.hypergraph_product(repetition, repetition)
    <Code: stabilizer, n=13, k=1>
    """
    a, b = gf2.as_matrix(first, "the first matrix"), gf2.as_matrix(second, "the second matrix")
    check_limit("max_dimension", a.shape[1] * b.shape[1] + a.shape[0] * b.shape[0], "the number of qubits")
    (rows_a, bits_a), (rows_b, bits_b) = (map(gf2.identity, matrix.shape) for matrix in (a, b))
    return Code.from_css(
        gf2.join(sparse.kron(a, bits_b, "csr"), sparse.kron(rows_a, b.T, "csr")),
        gf2.join(sparse.kron(bits_a, b, "csr"), sparse.kron(a.T, rows_b, "csr")),
    )


def bivariate_bicycle(orders: tuple[int, int], a: Monomials | str, b: Monomials | str) -> Code:
    """The code with Hx = [A | B] and Hz = [B^T | A^T], where x and y are cyclic shifts of the given `orders`.

    `a` and `b` are polynomials in x and y: text, or a list with (i, j) for each monomial x^i y^j.

    >>> import ftmaps
    >>> ftmaps.bivariate_bicycle((12, 6), "x^3+y+y^2", "y^3+x+x^2")
    <Code: stabilizer, n=144, k=12>
    """
    width, height = orders
    if min(orders) < 1:
        raise FtmapsError(f"the orders of x and y must be at least 1, not {width} and {height}")
    check_limit("max_dimension", 2 * width * height, "the number of qubits")
    sites = list(product(range(width), range(height)))
    left, right = (
        gf2.from_rows([[(x + i) % width * height + (y + j) % height for i, j in terms] for x, y in sites], len(sites))
        for terms in (as_monomials(a), as_monomials(b))
    )
    return Code.from_css(gf2.join(left, right), gf2.join(right.T, left.T))


def _on_sites(sites: Iterable[Site], checks: Iterable[Iterable[tuple[str, Site]]], gauge: bool = False) -> Code:
    """Factors that fall outside the sites are dropped."""
    qubits = {site: index for index, site in enumerate(sites)}
    rows = [
        [qubits[site] + len(qubits) * (letter == "Z") for letter, site in check if site in qubits] for check in checks
    ]
    return replace(Code.from_symplectic(gf2.from_rows(rows, 2 * len(qubits)), gauge=gauge), positions=tuple(qubits))


def _grid(size: int) -> list[Site]:
    return list(product(range(size), range(size)))


def _repetition(size: int) -> Code:
    return _on_sites([(x, 0) for x in range(size)], [[("Z", (x, 0)), ("Z", (x + 1, 0))] for x in range(size - 1)])


def _rotated(size: int, xzzx: bool = False) -> Code:
    checks = []
    for x, y in product(range(-1, size), repeat=2):
        kind = (x + y) % 2
        if 0 <= (x, y)[kind] < size - 1:
            corners = [(x + i, y + j) for i, j in _grid(2)]
            checks.append([("XZ"[(kind + xzzx * sum(site)) % 2], site) for site in corners])
    return _on_sites(_grid(size), checks)


def _unrotated(size: int, periodic: bool = False) -> Code:
    side = 2 * size - (not periodic)
    steps = [(1, 0), (-1, 0), (0, 1), (0, -1)]
    checks = [
        [("XZ"[x % 2], ((x + i) % (2 * size), (y + j) % (2 * size))) for i, j in steps]
        for x, y in _grid(side)
        if (x + y) % 2
    ]
    return _on_sites([site for site in _grid(side) if not sum(site) % 2], checks)


def _mid_cycle(size: int) -> Code:
    """The rotated code with its ancillas, halfway through a round: the unrotated code, and qubits beside two edges.

    Those are placed so that every check stays connected where each qubit has only three couplers.
    """
    side, steps = 2 * size - 1, [(1, 0), (-1, 0), (0, 1), (0, -1)]
    spare = {"X": [(-1, y) for y in range(1, side, 2)], "Z": [(x, -1) for x in range(1, side, 2)]}
    checks = [[("XZ"[x % 2], (x + i, y + j)) for i, j in steps] for x, y in _grid(side) if (x + y) % 2]
    checks += [[(letter, site)] for letter, sites in spare.items() for site in sites]
    return _on_sites(sorted([*(site for site in _grid(side) if not sum(site) % 2), *spare["X"], *spare["Z"]]), checks)


def _colour(size: int) -> Code:
    if not size % 2:
        raise FtmapsError(f"the triangular colour code has an odd distance, not {size}")
    side = 3 * (size - 1) // 2
    triangle = [(x, y) for x, y in _grid(side + 1) if x + y <= side]
    steps = [(1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)]
    faces = [(x, y) for x, y in triangle if (x - y) % 3 == 1]
    checks = [[(letter, (x + i, y + j)) for i, j in steps] for letter in "XZ" for x, y in faces]
    return _on_sites([(x, y) for x, y in triangle if (x - y) % 3 != 1], checks)


def _bacon_shor(size: int) -> Code:
    checks = [[("Z", (x, y)), ("Z", (x, y + 1))] for x, y in _grid(size) if y + 1 < size]
    checks += [[("X", (x, y)), ("X", (x + 1, y))] for x, y in _grid(size) if x + 1 < size]
    return _on_sites(_grid(size), checks, gauge=True)


def _ladder(size: int) -> Code:
    """Hastings and Haah's ladder, closed into a ring of 2 * size rungs."""
    rungs = [f"Z{2 * rung}*Z{2 * rung + 1}" for rung in range(2 * size)]
    xs, ys = (
        [f"{p}{2 * r + leg}*{p}{(2 * r + 2 + leg) % (4 * size)}" for r in range(start, 2 * size, 2) for leg in (0, 1)]
        for start, p in enumerate("XY")
    )
    return replace(Code.from_schedule([rungs, xs, rungs, ys]), positions=tuple(product(range(2 * size), (0, 1))))


def _four_qubit_ladder() -> Code:
    """The ladder of two rungs. Its rounds are in the order of Pesah et al., arXiv:2509.09603, section 7."""
    rungs = ["ZZII", "IIZZ"]
    return replace(Code.from_schedule([["XIXI", "IXIX"], rungs, ["YIYI", "IYIY"], rungs]), positions=tuple(_grid(2)))


def _honeycomb(size: int) -> Code:
    """Qubits are the triangles of a three-coloured torus of 3 * size by 3 * size plaquettes."""
    side = 3 * size
    rounds: list[list[str]] = [[], [], []]
    for x, y in _grid(side):
        # The upward triangle at (x, y) meets three downward ones, each across from one of its corners.
        for corner, (i, j) in (0, (0, 0)), (1, (-1, 0)), (2, (0, -1)):
            colour = (x - y + corner) % 3
            other = 2 * ((x + i) % side * side + (y + j) % side) + 1
            rounds[colour].append(f"{'XYZ'[colour]}{2 * (x * side + y)}*{'XYZ'[colour]}{other}")
    places = tuple((3 * x + up, 3 * y + up) for x, y in _grid(side) for up in (1, 2))
    return replace(Code.from_schedule(rounds), positions=places)


# Bravyi, Cross, Gambetta, Maslov, Rall and Yoder, arXiv:2308.07915, table 3.
_BICYCLES: dict[int, tuple[tuple[int, int], Monomials, Monomials]] = {
    72: ((6, 6), [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)]),
    90: ((15, 3), [(9, 0), (0, 1), (0, 2)], [(0, 0), (2, 0), (7, 0)]),
    108: ((9, 6), [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)]),
    144: ((12, 6), [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)]),
    288: ((12, 12), [(3, 0), (0, 2), (0, 7)], [(0, 3), (1, 0), (2, 0)]),
}


def _bicycle(size: int) -> Code:
    if size not in _BICYCLES:
        raise unknown_name("bivariate bicycle size", str(size), map(str, _BICYCLES))
    return bivariate_bicycle(*_BICYCLES[size])


def _hamming(checks: int) -> Any:
    check_limit("max_dimension", 4 ** min(checks, 64), "the number of qubits, roughly,")
    return np.arange(1, 2**checks) >> np.arange(checks)[:, None] & 1


class _Family(NamedTuple):
    build: Callable[..., Code]
    size: str = ""  # What the size means. A single code has none.
    smallest: int = 2
    dimension: int = 2


_FAMILIES = {
    "repetition": _Family(_repetition, "length", dimension=1),
    "rotated-surface": _Family(_rotated, "distance"),
    "unrotated-surface": _Family(_unrotated, "distance"),
    "mid-cycle-surface": _Family(_mid_cycle, "distance"),
    "toric": _Family(lambda size: _unrotated(size, periodic=True), "distance"),
    "xzzx": _Family(lambda size: _rotated(size, xzzx=True), "distance"),
    "colour": _Family(_colour, "distance", 3),
    "steane": _Family(lambda: Code.from_css(_hamming(3), _hamming(3))),
    "five-qubit": _Family(lambda: Code.from_paulis(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"])),
    "4-2-2": _Family(lambda: Code.from_paulis(["XXXX", "ZZZZ"])),
    "bacon-shor": _Family(_bacon_shor, "distance"),
    "4-1-2": _Family(lambda: _bacon_shor(2)),
    "ladder": _Family(_ladder, "pairs of rungs", dimension=1),
    "four-qubit-ladder": _Family(_four_qubit_ladder),
    "honeycomb": _Family(_honeycomb, "unit cells along a side", 1),
    "bivariate-bicycle": _Family(_bicycle, "qubits", 1, dimension=1),
    "hypergraph-product": _Family(lambda size: hypergraph_product(*[_hamming(size)] * 2), "Hamming checks"),
}
_SPELLINGS = {"color": "colour", "surface": "rotated-surface", "[[4,2,2]]": "4-2-2", "[[4,1,2]]": "4-1-2"}


def catalogue() -> dict[str, str]:
    """The names of the codes, each with what its size means, or "" if it takes none.

    >>> import ftmaps
    >>> ftmaps.catalogue()["toric"]
    'distance'
    """
    return {name: family.size for name, family in _FAMILIES.items()}


def family_name(name: str) -> str:
    """The part of a name before its size, in the catalogue's spelling."""
    family = name.partition(":")[0].strip().lower().replace("_", "-")
    return _SPELLINGS.get(family, family)


def named_code(name: str) -> Code:
    """A code of the `catalogue`, by its `name`, with a size after a colon if it takes one.

    >>> import ftmaps
    >>> ftmaps.named_code("rotated-surface:5")
    <Code: stabilizer, n=25, k=1>
    """
    key, size = family_name(name), name.partition(":")[2].strip()
    if key not in _FAMILIES:
        raise unknown_name("code", key, _FAMILIES)
    family = _FAMILIES[key]
    if not family.size:
        if size:
            raise FtmapsError(f"{key} is a single code and takes no size")
        return family.build()
    if not (size.isascii() and size.isdigit() and len(size) < 20 and int(size) >= family.smallest):
        raise FtmapsError(f"write {key}:SIZE, where SIZE ({family.size}) is at least {family.smallest}")
    check_limit("max_dimension", int(size) ** family.dimension, "the number of qubits, roughly,")
    return family.build(int(size))


def as_monomials(polynomial: Monomials | str) -> Monomials:
    """The exponents (i, j) of each term x^i y^j, from text such as `1 + x^3*y + y^-2`."""
    if not isinstance(polynomial, str):
        return polynomial
    text = unicodedata.normalize("NFKC", polynomial.replace("⁻", "^-")).replace("**", "^").lower()
    monomials = []
    for term in text.split("+"):
        # Spaces inside a number would join two numbers.
        joined = re.sub(r"(?<!\d)\s+|\s+(?!\d)", "", term)
        if not _TERM.fullmatch(joined):
            raise FtmapsError(
                f"in the polynomial {polynomial[:60]!r}, {term.strip()[:30]!r} is not a term such as 1, x or x^3*y^2"
            )
        exponents = {"x": 0, "y": 0}
        for variable, *power in re.findall(_FACTOR, joined):
            exponents[variable] += int("".join(power) or 1)
        monomials.append((exponents["x"], exponents["y"]))
    return monomials
