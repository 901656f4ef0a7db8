"""What is left of a CSS code on a damaged device: gauge operators, and their products that are still stabilizers.

This follows LUCI (Debroy and others, arXiv:2410.14891). A check loses its dead qubits, and falls into the parts that
working couplers hold together. Parts that anticommute are measured in different steps.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ftmaps.codes.code import Code
from ftmaps.codes.schedules import lightened
from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import express, kernel
from ftmaps.complexes.gf2 import Matrix
from ftmaps.complexes.graphs import components
from ftmaps.complexes.paulis import commutators
from ftmaps.gates.devices import Device, connected_parts
from ftmaps.support.errors import FtmapsError, listing, warn


class Part(NamedTuple):
    """A Pauli of one `letter` on some qubits."""

    letter: str
    qubits: tuple[int, ...]

    def __str__(self) -> str:
        return "*".join(f"{self.letter}{qubit}" for qubit in self.qubits)


@dataclass(frozen=True)
class DamagedCode:
    """The `parts` are measured, and each of the `stabilizers` is the product of some. `clashes` anticommute, X first.

    The `code` has the same numbers of qubits as before. Its gauges cover the dead ones, so they hold no logical qubit.
    """

    parts: list[Part]
    stabilizers: list[list[int]]
    clashes: list[tuple[int, int]]
    code: Code

    @property
    def clusters(self) -> list[int]:
        """A label for each part, shared by those that clash or make one stabilizer."""
        links = [*self.clashes, *((own[0], other) for own in self.stabilizers for other in own[1:])]
        return list(components([a for a, _ in links], [b for _, b in links], len(self.parts)).tolist())


def _matrix(parts: list[Part], size: int) -> Matrix:
    return gf2.from_rows([[qubit + size * (each.letter == "Z") for qubit in each.qubits] for each in parts], 2 * size)


def damaged_code(code: Code, device: Device) -> DamagedCode:
    if code.kind == "dynamical" or not code.is_css:
        raise FtmapsError("only a CSS stabilizer or subsystem code can be laid on couplers")
    checks = [
        Part(letter, tuple(row)) for letter, rows in (("X", code.hx), ("Z", code.hz)) for row in gf2.to_rows(rows)
    ]
    pieces = connected_parts(
        [[q for q in each.qubits if q not in device.dead_qubits] for each in checks], device.working
    )
    parts = list(
        dict.fromkeys(
            Part(each.letter, tuple(own)) for each, split in zip(checks, pieces, strict=True) for own in split
        )
    )
    apart = [str(each) for each, split in zip(checks, pieces, strict=True) if len(split) > 1]
    while True:
        clashing = commutators(matrix := _matrix(parts, code.n), matrix)
        products = kernel(clashing)
        # At an edge of the code, a gauge operator may be in no stabilizer. Without it, its rivals can be stabilizers.
        useless = np.setdiff1d(np.arange(len(parts)), products.indices)
        if not len(useless):
            break
        parts.pop(min(useless, key=lambda index: (-gf2.weights(clashing)[index], -len(parts[index].qubits))))
    dead = _matrix([Part(letter, (qubit,)) for qubit in sorted(device.dead_qubits) for letter in "XZ"], code.n)
    sums = lightened(products) if clashing.nnz else products
    stabilizers = gf2.product(sums, matrix)
    left = replace(code, kind="subsystem", rounds=(matrix, dead), stabilizers=stabilizers)
    if left.k != code.k:
        causes = [f"the couplers do not connect the qubits of {listing(apart, 4)}"] if apart else []
        causes += ["too many qubits are dead"] if device.dead_qubits else []
        raise FtmapsError(
            f"the code cannot be measured on this device, as {', or '.join(causes)}. "
            f"It would have {left.k} logical qubits, not {code.k}."
        )
    if apart:
        lost = [
            str(each)
            for each, terms in zip(checks, express(_matrix(checks, code.n), gf2.stack(stabilizers, dead)), strict=True)
            if terms is None and code.kind == "stabilizer" and device.dead_qubits.isdisjoint(each.qubits)
        ]
        rest = f" These cannot be measured alone any more: {listing(lost, 4)}." if lost else ""
        warn(f"the couplers do not connect the qubits of {listing(apart, 4)}, so those are measured in parts.{rest}")
    first, second = clashing.nonzero()
    clashes = [(a, b) for a, b in zip(first.tolist(), second.tolist(), strict=True) if parts[a].letter == "X"]
    return DamagedCode(parts, gf2.to_rows(sums), clashes, left)
