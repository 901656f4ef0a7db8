"""The signs of flows, read off their webs operation by operation. A simulation would take cubic time.

On each wire a web is an operator X^x Z^z, where x is its bit on the Z node and z its bit on the X node. Pulled back
through an operation, each of its bits becomes an operator of that form times a power of i. Bringing the product of
those into the same form gives a sign for each Z that passes an X.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import stim
from scipy import sparse

from ftmaps.circuits.gadgets import Gadget
from ftmaps.circuits.wiring import Wiring
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import X, Z
from ftmaps.complexes.elimination import express
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.paulis import split, to_paulis
from ftmaps.equivalence.flows import Side, on_inputs


def opposite_signs(sides: Sequence[Side], webs: Sequence[Matrix], stabilizers: Sequence[stim.PauliString]) -> Array:
    """The rows in which the two sides' `webs`, which are the same flows, have opposite signs."""
    signs = _signs(sides[0], webs[0]) ^ _signs(sides[1], webs[1])
    # The two may start from Paulis that differ by an input stabilizer.
    before = [side.paulis(own)[0] for side, own in zip(sides, webs, strict=True)]
    rows = np.flatnonzero(gf2.weights(gf2.add(*before)))
    group = on_inputs(stabilizers, sides[0].inputs)
    signed = [pauli * given.sign for pauli, given in zip(to_paulis(group), stabilizers, strict=True)]
    terms = express(gf2.add(*before)[rows], group)
    for row, own, other, used in zip(rows, *(to_paulis(each[rows]) for each in before), terms, strict=True):
        signs[row] ^= math.prod((signed[term] for term in used or ()), start=own * other).sign == -1
    return np.flatnonzero(signs)


def _signs(side: Side, webs: Matrix) -> Array:
    wiring, whole = side.spacetime.wiring, side.lifted(webs)
    before, after = (gf2.weights(xs.multiply(zs).tocsr()) for xs, zs in map(split, side.paulis(webs)))
    passes = gf2.product(whole, _passes(wiring)).multiply(whole).sum(axis=1).astype(int)
    powers = whole @ _powers(wiring) + 2 * passes + after - before
    flips = side.shared.values([0] * len(wiring.records))
    return np.asarray((powers // 2 + side.records(webs)[0] @ flips) % 2)


def _passes(wiring: Wiring) -> Matrix:
    """Entry (j, k) is one if node j's factor comes before node k's, and its Z part passes the other's X part."""
    xs, zs = (wiring.successors[wiring.kinds == kind] for kind in (X, Z))
    pairs = sparse.coo_array(gf2.product(gf2.transpose(xs), zs))
    order = np.arange(len(wiring.kinds)) + (wiring.kinds == X) - (wiring.kinds == Z)
    kept = order[pairs.row] < order[pairs.col]
    return gf2.from_entries(pairs.row[kept], pairs.col[kept], pairs.shape)


def _powers(wiring: Wiring) -> Array:
    firsts = defaultdict(list)
    for op in wiring.program.ops:
        firsts[op.gadget].append(op.first)
    powers = np.zeros(wiring.program.num_nodes, int)
    for gadget, nodes in firsts.items():
        powers[np.add.outer(nodes, np.arange(gadget.width))] = _gadget_powers(gadget)
    return powers


def _gadget_powers(gadget: Gadget) -> list[int]:
    """The power of i that each output node's operator gains."""
    powers = [0] * (2 * gadget.size)
    if gadget.prepared == "Y":
        powers[0] = 3  # XZ is -iY.
    if gadget.measured is not None:
        return [*powers, gadget.measured.count("Y") + 2 * gadget.inverted]
    if gadget.prepared or gadget.edges is not None:
        return powers
    back = stim.Tableau.from_circuit(stim.Circuit(gadget.text)).inverse()
    images = [image(qubit) for qubit in range(gadget.size) for image in (back.z_output, back.x_output)]
    return [len(image.pauli_indices("Y")) + 2 * (image.sign == -1) for image in images]
