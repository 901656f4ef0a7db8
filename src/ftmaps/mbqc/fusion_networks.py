"""A cluster state as small resource states, with two-qubit measurements that fuse them."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ftmaps.circuits.rewriting import line_of
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import RECORD, ChainComplex, Nodes
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.gates.layering import greedy_layers
from ftmaps.mbqc.pattern import Pattern

_SPREAD = 0.3  # How far a qubit is drawn from its vertex, towards its neighbours.


@dataclass(frozen=True, eq=False)
class Network:
    """Each outcome is an error node. Fusion f of the qubits `pairs[f]` gives the outcomes 2f and 2f + 1, and each of
    the `singles` is measured in X after them.

    Qubit q stands for a part of the vertex `owners[q]`, in the resource state `states[q]`. The `preparation` is a list
    of layers, each of instructions with their qubits. `bases` are the two products that a fusion measures. `flips[i]`
    is a Pauli, as a letter and a qubit, that flips outcome i alone, which is the same as Z on the vertices
    `faults[i]`. Outcome `heirs[v]` stands for vertex v.
    """

    pattern: Pattern
    ideal_vertices: Array
    owners: Array
    states: Array
    places: Array
    preparation: list[list[tuple[str, Array]]]
    pairs: Array
    singles: Array
    bases: tuple[str, str]
    flips: list[tuple[str, int]]
    faults: Matrix
    outcome_of_vertex: Array
    gauges: Matrix

    @cached_property
    def complex(self) -> ChainComplex:
        """The chain complex whose error nodes are flipped outcomes."""
        source = self.pattern.complex
        webs = (gf2.product(rows, self.faults.T) for rows in (source.detectors, source.observables))
        nodes = Nodes.of(RECORD, np.arange(len(self.flips)))
        return ChainComplex(self.gauges, *webs, nodes=nodes, detector_coordinates=source.detector_coordinates)

    @cached_property
    def ideal(self) -> Array:
        """Marks the outcomes that belong to ideal ends."""
        noiseless = self.ideal_vertices[self.owners]
        return np.concatenate([np.repeat(noiseless[self.pairs].any(axis=1), 2), noiseless[self.singles]])

    @property
    def num_states(self) -> int:
        """The resource states, but for those of ideal ends."""
        return len(np.unique(self.states[~self.ideal_vertices[self.owners]]))

    @property
    def num_fusions(self) -> int:
        """The fusions, but for those of ideal ends."""
        return int(np.count_nonzero(~self.ideal[: 2 * len(self.pairs) : 2]))

    def preparation_lines(self) -> list[str]:
        """The Stim text that makes the resource states."""
        lines = []
        for layer in self.preparation:
            if acting := [line for name, qubits in layer for line in line_of(name, qubits.ravel())]:
                lines += [*acting, "TICK"]
        return lines


def star_network(pattern: Pattern, ideal: Collection[int]) -> Network:
    """A vertex becomes a GHZ state with a qubit for each of its edges, and an edge a fusion of XZ and ZX."""
    size, count = pattern.num_vertices, 2 * len(pattern.edges)
    alone = np.setdiff1d(np.arange(size), pattern.edges)
    owners, partners = np.append(pattern.edges.ravel(), alone), np.append(pattern.edges[:, ::-1].ravel(), alone)
    qubits, order = np.arange(len(owners)), np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(size))
    roots, ranks = order[starts], np.argsort(order) - starts[owners]
    others = qubits[ranks > 0]
    # Each layer doubles the qubits of a GHZ state.
    steps = 2 ** np.floor(np.log2(ranks[others])).astype(int)
    links = np.column_stack([order[starts[owners[others]] + ranks[others] - steps], others])
    preparation = [[("RX", np.sort(roots)), ("R", others)], [("S", roots[list(pattern.y_measured)])]]
    preparation += [[("CX", links[steps == step])] for step in np.unique(steps)]
    outcome_of_vertex = gf2.unit_rows(roots, len(qubits))
    alike = gf2.add(gf2.unit_rows(others, len(qubits)), outcome_of_vertex[owners[others]])
    return Network(
        pattern,
        np.isin(np.arange(size), list(ideal)),
        owners,
        owners,
        _places(pattern, owners, qubits, partners),
        preparation,
        qubits[:count].reshape(-1, 2),
        qubits[count:],
        ("XZ", "ZX"),
        [("Z", qubit) for qubit in qubits.tolist()],
        gf2.unit_rows(owners, size),
        roots,
        gf2.stack(alike, gf2.product(pattern.gauges, outcome_of_vertex)),
    )


def partitioned_network(pattern: Pattern, ideal: Collection[int], parts: Array) -> Network:
    """Edge e goes to the graph state `parts[e]`. A vertex in two of them is split, and fused in XX and ZZ."""
    size, width = pattern.num_vertices, int(parts.max(initial=0)) + 1
    alone = np.setdiff1d(np.arange(size), pattern.edges)
    keys, halves = np.unique(
        np.append(pattern.edges.ravel() * width + np.repeat(parts, 2), alone * width), return_inverse=True
    )
    owners, states = np.divmod(keys, width)
    states[np.isin(owners, alone)] = width + np.arange(len(alone))
    edges, firsts = halves[: pattern.edges.size].reshape(-1, 2), np.searchsorted(owners, np.arange(size))
    seconds = np.flatnonzero(np.diff(owners, prepend=-1) == 0)
    pairs, singles = np.column_stack([seconds - 1, seconds]), np.setdiff1d(firsts, seconds - 1)
    outcome_of_vertex = np.zeros(size, int)
    outcome_of_vertex[owners[seconds]], outcome_of_vertex[owners[singles]] = (
        2 * np.arange(len(pairs)),
        pairs.size + np.arange(len(singles)),
    )
    tails, heads = edges.ravel(), edges[:, ::-1].ravel()
    neighbours = gf2.from_entries(tails, owners[heads], (len(owners), size))
    count = pairs.size + len(singles)
    # X on a half flips ZZ, and is the same as Z on that half's neighbours.
    of_zz = gf2.unit_rows(2 * np.arange(len(pairs)) + 1, count)
    of_x = gf2.unit_rows(outcome_of_vertex, count)
    layers = np.array(greedy_layers(edges.tolist()), int)
    preparation = [[("RX", np.arange(len(owners)))], [("S", firsts[list(pattern.y_measured)])]]
    preparation += [[("CZ", edges[layers == layer])] for layer in np.unique(layers)]
    return Network(
        pattern,
        np.isin(np.arange(size), list(ideal)),
        owners,
        states,
        _places(pattern, owners, tails, owners[heads]),
        preparation,
        pairs,
        singles,
        ("XX", "ZZ"),
        [*zip("ZX" * len(pairs), pairs.ravel().tolist(), strict=True), *(("Z", qubit) for qubit in singles.tolist())],
        gf2.add(gf2.transpose(of_x), gf2.product(of_zz.T, neighbours[seconds])),
        outcome_of_vertex,
        gf2.stack(gf2.product(pattern.gauges, of_x), gf2.add(of_zz, gf2.product(neighbours[seconds], of_x))),
    )


def _steps_between(pattern: Pattern, starts: Array, ends: Array) -> Array:
    """From vertex to vertex. A step that is far longer than most goes the other way round a torus."""
    steps = pattern.coordinates[ends] - pattern.coordinates[starts]
    usual = np.median(np.linalg.norm(steps, axis=1)) if steps.size else 0
    return np.where(abs(steps) > 2 * usual, -np.sign(steps) * usual, steps)


def _places(pattern: Pattern, owners: Array, qubits: Array, neighbours: Array) -> Array:
    pulls = np.zeros((len(owners), pattern.coordinates.shape[1]))
    np.add.at(pulls, qubits, _steps_between(pattern, owners[qubits], neighbours))
    counts = np.maximum(np.bincount(qubits, minlength=len(owners)), 1)[:, None]
    return np.asarray((pattern.coordinates[owners] + _SPREAD * pulls / counts).round(3))
