"""Which resource state gets each edge of a cluster state: by a user's list, or as 6-rings.

A fusion joins two qubits, so the edges at a vertex may lie in two resource states at most. Any partition that keeps
to that gives a network with the cluster state's detectors.
"""

from collections import defaultdict, deque
from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array
from ftmaps.mbqc.pattern import Pattern
from ftmaps.spacetime.model import NoSuchForm
from ftmaps.support.errors import FtmapsError

Partition = Iterable[Iterable[tuple[int, int]]]
_RING, _SEEDS = 6, 8  # The edges of a ring; and first rings to try, since one near a boundary may not extend.
_NOT_CUBIC = (
    "6-rings need a cubic lattice, such as the cubic crystal or a foliated surface code, but {}. Stars suit any."
)


def checked_parts(pattern: Pattern, partition: Partition) -> Array:
    """The number of each edge's part."""
    numbers = {edge: index for index, edge in enumerate(map(tuple, pattern.edges.tolist()))}
    parts = np.full(len(numbers), -1)
    for part, edge in _listed(partition):
        if edge not in numbers:
            raise FtmapsError(f"part {part} has the edge {edge}, which the cluster state does not")
        if (other := parts[numbers[edge]]) >= 0:
            raise FtmapsError(f"the edge {edge} is given twice: in part {other} and in part {part}")
        parts[numbers[edge]] = part
    if len(missing := pattern.edges[parts < 0]):
        raise FtmapsError(f"the edge {tuple(missing[0].tolist())} is in no part")
    met: dict[int, set[int]] = defaultdict(set)
    for edge, part in zip(numbers, parts.tolist(), strict=True):
        for vertex in edge:
            met[vertex].add(part)
            if len(met[vertex]) > 2:
                raise FtmapsError(f"the edge {edge} puts vertex {vertex} in a third part, but a fusion joins only two")
    return parts


def _listed(partition: Any) -> list[tuple[int, tuple[int, ...]]]:
    try:
        edges = [(part, edge, np.sort(list(edge))) for part, each in enumerate(partition) for edge in each]
    except (TypeError, ValueError) as error:
        raise FtmapsError("a partition is a list of parts, each a list of edges, each a pair of vertices") from error
    for part, edge, ends in edges:
        if ends.shape != (2,) or ends.dtype.kind not in "iu":
            raise FtmapsError(f"in part {part}, the edge {edge!r:.60} is not a pair of vertices")
    return [(part, tuple(ends.tolist())) for part, _, ends in edges]


def ring_parts(pattern: Pattern) -> Array:
    """Found from the detectors, so that no coordinates are needed.

    A cell and one of its corners share a ring of edges. One ring forces the others: each takes what its neighbour
    leaves at a vertex, between other detectors. A boundary cuts them short.
    """
    edges, seen = pattern.edges.tolist(), gf2.to_rows(gf2.transpose(pattern.complex.detectors))
    at: dict[int, set[int]] = defaultdict(set)
    rings: dict[tuple[int, ...], set[int]] = defaultdict(set)
    for index, edge in enumerate(edges):
        for vertex in edge:
            at[vertex].add(index)
            if len(at[vertex]) > 4 or len(seen[vertex]) > 2:
                raise NoSuchForm(_NOT_CUBIC.format(f"vertex {vertex} has over 4 edges or over 2 detectors"))
        for pair in product(seen[edge[0]], seen[edge[1]]):
            rings[tuple(sorted(pair))].add(index)
    if not any(len(ring) == _RING for ring in rings.values()):
        raise NoSuchForm(_NOT_CUBIC.format("no two detectors share a ring of 6 edges"))
    failure = None
    seeds = [pair for pair, ring in rings.items() if len(ring) == _RING]
    for seed in seeds[len(seeds) // 2 :][:_SEEDS]:
        parts, queue = np.full(len(edges), -1), deque([seed])
        while queue:
            ring = rings[own := queue.popleft()]
            rests = [at[vertex] - ring for vertex in {vertex for index in ring for vertex in edges[index]}]
            if len(ring) > _RING or (parts[list(ring)] >= 0).any() or max(map(len, rests)) > 2:
                continue
            parts[list(ring)] = min(ring)
            for rest in filter(None, rests):
                pairs = (tuple(sorted(pair)) for pair in product(*(seen[end] for end in edges[min(rest)])))
                fitting = [pair for pair in pairs if rest <= rings[pair] and set(pair).isdisjoint(own)]
                queue += fitting if len(fitting) == 1 else ()
        parts = _completed(parts, list(at.values()))
        if (sizes := np.bincount(parts)).max() <= _RING:
            return parts
        failure = tuple(pattern.edges[parts == sizes.argmax()][0].tolist())
    raise NoSuchForm(_NOT_CUBIC.format(f"the edge {failure} fits in no ring"))


def _completed(parts: Array, stars: list[set[int]]) -> Array:
    """Gather the edges that no ring took, so that the edges of each vertex are in two parts at most."""
    from scipy.cluster.hierarchy import DisjointSet  # It takes a tenth of a second, and most commands never fuse.

    joined, loose = DisjointSet(range(len(parts))), parts < 0
    for edge in np.flatnonzero(~loose).tolist():
        joined.merge(edge, int(parts[edge]))
    # Beside a ring there is no choice, so those vertices go first.
    for star in sorted(stars, key=lambda star: bool(loose[list(star)].all())):
        while len(met := {joined[edge] for edge in star}) > 2:
            joined.merge(*sorted(met, key=lambda part: (not loose[part], joined.subset_size(part), part))[:2])
    return np.array([joined[edge] for edge in range(len(parts))])


def with_ends(pattern: Pattern, closed: Pattern, parts: Array) -> Array:
    """The parts of the edges of `closed`. The vertex beside a port joins a part of that port, and all else is one."""
    size, end_part = pattern.num_vertices, int(parts.max(initial=-1)) + 1
    of_vertex = end_part + 1 + np.arange(closed.num_vertices)
    counts = np.bincount(parts)
    for edge, part in sorted(
        zip(pattern.edges.tolist(), parts.tolist(), strict=True), key=lambda each: -counts[each[1]]
    ):
        of_vertex[edge] = part
    result = np.where(closed.edges[:, 0] < size, of_vertex[closed.edges[:, 0]], end_part)
    result[closed.edges[:, 1] < size] = parts
    return result
