"""Deform a code so that a logical operator becomes a product of checks.

This is gauging, after Williamson and Yoder (arXiv:2410.02213). The operator's qubits are the vertices of a graph, and
each edge is a new qubit. A vertex gets a check: the operator's factor there, times X on its edges. Old checks gain Z on
paths that pair the vertices where they anticommute with that, and cycles get checks of Z.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from ftmaps.codes.code import Code
from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import Span
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.paulis import commutators, one_qubit_paulis, split, support
from ftmaps.distances.bounds import distance_bounds
from ftmaps.distances.searches import RandomSearch
from ftmaps.support.process import now, seconds_left

Edge = tuple[int, int]
_ATTEMPTS = 300  # Random information sets for one graph. The proof comes later, on the graph that passes them.
_GRAPHS = 6  # Of equally few edges, among which the one with the lightest checks is taken.


@dataclass(frozen=True)
class Deformation:
    """The `code` has the old qubits and checks first. The new qubits start and end in the Z basis.

    The product of the checks `outcome` is the operator, and `edges` say which old qubits each new one joins.
    """

    code: Code
    outcome: list[int]
    edges: list[Edge]


def _anticommuting(paulis: Matrix, operator: Matrix) -> Matrix:
    """For each row, the qubits on which it anticommutes with the operator."""
    (xs, zs), (x, z) = split(paulis), (each.toarray() for each in split(operator))
    return gf2.add(gf2.mod2(xs.multiply(z)), gf2.mod2(zs.multiply(x)))


def _graph(vertices: list[int], edges: list[Edge]) -> Any:
    import networkx as nx

    (graph := nx.Graph()).add_nodes_from(vertices)
    graph.add_edges_from((*edge, {"number": number}) for number, edge in enumerate(edges) if not graph.has_edge(*edge))
    return graph


def _pairing_edges(meetings: list[list[int]]) -> tuple[list[Edge], list[list[int]]]:
    """Edges that pair up each check's vertices, and those of each check. They are shared where they can be."""
    edges: dict[Edge, int] = {}
    degrees, own = Counter[int](), [list[int]() for _ in meetings]
    wanted = Counter(pair for qubits in meetings for pair in combinations(qubits, 2))
    for check in sorted(range(len(meetings)), key=lambda check: len(meetings[check])):
        rest = meetings[check]
        while rest:
            pairs = combinations(rest, 2)
            pair = min(pairs, key=lambda pair: (pair not in edges, -wanted[pair], degrees[pair[0]] + degrees[pair[1]]))
            degrees.update(() if pair in edges else pair)
            own[check].append(edges.setdefault(pair, len(edges)))
            rest = [qubit for qubit in rest if qubit not in pair]
    return list(edges), own


def _short_cycles(vertices: list[int], edges: list[Edge]) -> Iterator[list[int]]:
    """Horton's candidates, the shortest first. They hold a basis of the least total length."""
    import networkx as nx

    graph, cycles = _graph(vertices, edges), set[frozenset[int]]()
    for _, paths in nx.all_pairs_shortest_path(graph):
        routes = {end: frozenset(graph.edges[pair]["number"] for pair in pairwise(path)) for end, path in paths.items()}
        cycles |= {routes[a] ^ routes[b] ^ {number} for number, (a, b) in enumerate(edges) if a in routes}
    yield from sorted(map(sorted, filter(None, cycles)), key=lambda cycle: (len(cycle), cycle))


def deformed(code: Code, operator: Matrix, extra: list[Edge]) -> Deformation:
    """With the edges that the checks need, and some `extra` ones."""
    vertices = np.flatnonzero(support(operator)).tolist()
    edges, paths = _pairing_edges(gf2.to_rows(_anticommuting(code.stabilizers, operator)))
    edges, n = edges + extra, code.n
    size = n + len(edges)

    def widened(row: list[int]) -> list[int]:
        return [column if column < n else column + len(edges) for column in row]

    rows = [
        widened(row) + [size + n + edge for edge in path]
        for row, path in zip(gf2.to_rows(code.stabilizers), paths, strict=True)
    ]
    span, outcome = Span(rows), list(range(len(rows), len(rows) + len(vertices)))
    for vertex in vertices:
        own = [column for column in gf2.row(operator, 0).tolist() if column % n == vertex]
        rows.append(widened(own) + [n + number for number, edge in enumerate(edges) if vertex in edge])
    # A cycle needs no check where the old checks are redundant, and a product of them gives it.
    cycles = ([size + n + edge for edge in cycle] for cycle in _short_cycles(vertices, edges))
    rows += [cycle for cycle in cycles if span.add(cycle) is None]
    places = list(code.positions)
    places += [
        tuple(round((a + b) / 2 + 0.125, 4) for a, b in zip(places[u], places[v], strict=True))
        for u, v in edges
        if places
    ]
    checks = gf2.from_rows(rows, 2 * size)
    return Deformation(replace(code, rounds=(checks,), stabilizers=checks, positions=tuple(places)), outcome, edges)


def gauged(code: Code, operator: Matrix, goal: int, seed: int, deadline: float) -> Deformation:
    """Add the fewest edges that connect the graph and leave no logical error lighter than the `goal`.

    A light error has X on the edges across some cut, and each further edge across that makes it one heavier. An integer
    program finds the fewest edges that serve all cuts so far.
    """
    rng, vertices = np.random.default_rng(seed), np.flatnonzero(support(operator)).tolist()
    best, needs, found = deformed(code, operator, []), dict[frozenset[int], int](), list[Deformation]()
    base, extra = best.edges, list[Edge]()
    while True:
        cuts = _short_cuts(best, vertices, goal, rng, 0.0)
        if not cuts and len(found := [*found, best]) >= (_GRAPHS if extra else 1):
            best = min(found, key=_cost)
            extra, found = best.edges[len(base) :], []
            if not (cuts := _short_cuts(best, vertices, goal, rng, seconds_left(deadline) / 2)):
                return best
        if now() > deadline and not any(shortfall == goal for _, shortfall in cuts):
            return min(found or [best], key=_cost)
        for side, shortfall in cuts:
            crossing = sum((a in side) != (b in side) for a, b in extra)
            needs[side] = max(needs.get(side, 0), crossing + (1 if shortfall == goal else shortfall))
        if (more := _fewest_edges(vertices, base, needs, rng)) is None:
            return best
        best = deformed(code, operator, extra := more)


def _cost(deformation: Deformation) -> tuple[int, int, int, int]:
    checks = deformation.code.stabilizers
    return len(deformation.edges), largest_check(deformation.code), largest_degree(deformation.code), checks.nnz


def _supports(code: Code) -> Matrix:
    xs, zs = split(code.stabilizers)
    return (xs + zs).astype(bool).astype(int)


def largest_check(code: Code) -> int:
    return int(_supports(code).sum(axis=1).max(initial=0))


def largest_degree(code: Code) -> int:
    return int(_supports(code).sum(axis=0).max(initial=0))


def _short_cuts(
    deformation: Deformation, vertices: list[int], goal: int, rng: np.random.Generator, seconds: float
) -> list[tuple[frozenset[int], int]]:
    """One side of each cut that a light error crosses, and by how much that is too light.

    A part of a graph that falls apart is short by the whole goal. With some `seconds`, the search is exhaustive.
    """
    import networkx as nx

    code, edges = deformation.code, deformation.edges
    if len(parts := list(nx.connected_components(_graph(vertices, edges)))) > 1:
        return [(frozenset(part), goal) for part in parts]
    if not code.k:
        return []
    first = code.n - len(edges)
    paulis = gf2.identity(2 * code.n) if code.is_css and not seconds else one_qubit_paulis(code.n)
    detectors, observables = commutators(paulis, code.stabilizers), gf2.product(paulis, code.complex.observables.T)
    errors: set[tuple[int, ...]] = set()
    if seconds:
        found = distance_bounds(detectors, observables, np.arange(paulis.shape[0]) < 2 * code.n, seconds)
        errors = {tuple(found[1])} if found else errors
    elif RandomSearch.fits(detectors):
        (search := RandomSearch(detectors, observables)).rng = rng
        errors = {search.attempt() for _ in range(min(_ATTEMPTS, 10 * code.n))}
    cuts = []
    for error in sorted(each for each in errors if 0 < len(each) < goal):
        flipped = gf2.product(gf2.from_rows([error], paulis.shape[0]), paulis).indices
        crossed = {edges[column - first] for column in flipped.tolist() if first <= column < code.n}
        inside = {vertices[0]: True}
        for old, new in nx.bfs_edges(_graph(vertices, edges), vertices[0]):
            inside[new] = inside[old] != ((min(old, new), max(old, new)) in crossed)
        if crossed:
            cuts.append((frozenset(vertex for vertex in vertices if inside[vertex]), goal - len(error)))
    return cuts


def _fewest_edges(
    vertices: list[int], base: list[Edge], needs: dict[frozenset[int], int], rng: np.random.Generator
) -> list[Edge] | None:
    """So many across each cut. Among those, edges that close short cycles and spread over the vertices."""
    import networkx as nx
    from scipy.optimize import Bounds, LinearConstraint, milp

    graph, pairs = _graph(vertices, base), list(combinations(vertices, 2))
    if not pairs:
        return None
    lengths, depths = dict(nx.all_pairs_shortest_path_length(graph)), dict[int, int]()
    for part in nx.connected_components(graph):
        depths |= lengths[max(sorted(part), key=lambda vertex: max(lengths[vertex].values()))]
    # Between two parts, vertices that are equally far from an end make a ladder.
    spans = np.array([lengths[a].get(b, abs(depths[a] - depths[b])) for a, b in pairs])
    costs = 1 + (spans + rng.random(len(pairs))) / (len(vertices) + 1) / (1 + sum(needs.values()))
    crossing: Array = np.array([[(a in side) != (b in side) for a, b in pairs] for side in needs], int)
    touching = np.array([[vertex in pair for pair in pairs] for vertex in vertices], int)
    for most in range(1, max(needs.values()) + len(vertices)):
        limits = LinearConstraint(crossing, list(needs.values())), LinearConstraint(touching, 0, most)
        found = milp(
            costs,
            constraints=limits,
            integrality=np.ones(len(pairs)),
            bounds=Bounds(0, most),
            options={"node_limit": 2000, "mip_rel_gap": 0},
        )
        if found.x is not None:
            return [pair for pair, times in zip(pairs, found.x, strict=True) for _ in range(round(times))]
    return None
