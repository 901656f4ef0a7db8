"""A cluster state built gate by gate, for a noise model to act on. This is outside the equivalence."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from ftmaps.circuits.noise_models import IDEAL
from ftmaps.circuits.rewriting import line_of
from ftmaps.circuits.writing import Tags, parity_lines
from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array
from ftmaps.mbqc.ordering import Read, edge_layers, vertex_stages
from ftmaps.mbqc.pattern import Pattern

_IDEAL_TAG = f"[{IDEAL}]"


def probes(pattern: Pattern) -> list[tuple[int, list[int]]]:
    """Each probed vertex, with the observables that read Z on it."""
    rows = pattern.adjacency[list(pattern.probed)]
    return list(zip(pattern.probed, gf2.to_rows(gf2.product(rows, pattern.complex.observables.T)), strict=True))


def scheduled_lines(
    pattern: Pattern,
    noiseless: Collection[int],
    *,
    reuse: bool,
    inverted: Collection[int] = (),
    tags: Tags | None = None,
) -> list[str]:
    """A vertex is prepared in the layer before its first gate, and measured in the layer after its last.

    With `reuse` the state is built in stages, on qubits that measured vertices leave. The `noiseless` vertices are
    ideal: they have qubits of their own from start to end.
    """
    ideal = np.isin(np.arange(pattern.num_vertices), list(noiseless))
    inner = ideal[pattern.edges].all(axis=1)
    edges = pattern.edges[~inner]
    stages = vertex_stages(pattern, ideal) if reuse else np.zeros(pattern.num_vertices, int)
    early = _early_reads(pattern, edges, ideal)
    layers = edge_layers(pattern, edges, ideal, stages, early) + 1
    depth = int(layers.max(initial=0)) + 2
    births, deaths = _lifetimes(pattern.num_vertices, edges, layers, depth)
    born, gates, dying = (
        gf2.to_rows(gf2.transpose(gf2.unit_rows(each, depth)))
        for each in (np.where(ideal, -1, births), layers, np.where(ideal, -1, deaths))
    )
    qubits = _reused_qubits(born, dying, ideal) if reuse else np.arange(pattern.num_vertices)
    readout = _Readout(pattern, qubits, inverted)
    reading: dict[int, list[str]] = defaultdict(list)
    for vertex, edge, _ in early:
        reading[layers[edge]] += readout.probe_lines(vertex, _IDEAL_TAG)
    lines = []
    if ideal.any():
        lines += [*line_of(f"RX{_IDEAL_TAG}", qubits[ideal]), "TICK"]
        lines += line_of(f"CZ{_IDEAL_TAG}", qubits[pattern.edges[inner].ravel()])
    for layer in range(depth):
        pairs = edges[gates[layer]]
        is_noiseless = ideal[pairs].any(axis=1)
        lines += line_of("RX", qubits[born[layer]]) + line_of("CZ", qubits[pairs[~is_noiseless].ravel()])
        lines += line_of(f"CZ{_IDEAL_TAG}", qubits[pairs[is_noiseless].ravel()]) + reading[layer]
        lines += readout.lines(dying[layer], "")
        lines += ["TICK"] if layer + 1 < depth else readout.lines(np.flatnonzero(ideal).tolist(), _IDEAL_TAG)
    return lines + parity_lines(pattern.complex, gf2.take_columns(pattern.complex.listed_webs, readout.order), tags)


def _early_reads(pattern: Pattern, edges: Array, ideal: Array) -> list[Read]:
    """Observables read a vertex when it meets an ideal neighbour, if it has one, and else before it is measured."""
    meets = {int(end): int(edge) for edge in np.flatnonzero(ideal[edges].any(axis=1)) for end in edges[edge]}
    return [(vertex, meets[vertex], read) for vertex, read in probes(pattern) if vertex in meets and not ideal[vertex]]


def _lifetimes(size: int, edges: Array, layers: Array, depth: int) -> tuple[Array, Array]:
    """A vertex with no edge lives beside the last one before it that has any."""
    births, deaths = np.full(size, depth), np.zeros(size, int)
    np.minimum.at(births, edges.ravel(), np.repeat(layers, 2) - 1)
    np.maximum.at(deaths, edges.ravel(), np.repeat(layers, 2) + 1)
    alone = deaths == 0
    births[alone] = np.append(births, 0)[np.maximum.accumulate(np.where(alone, -1, np.arange(size)))[alone]]
    deaths[alone] = births[alone] + 1
    return births, deaths


def _reused_qubits(born: list[list[int]], dying: list[list[int]], ideal: Array) -> Array:
    qubits, count = np.zeros(len(ideal), int), 0
    free: list[int] = []
    for new, old in zip(born, dying, strict=True):
        for vertex in new:
            qubits[vertex] = heapq.heappop(free) if free else (count := count + 1) - 1
        for vertex in old:
            heapq.heappush(free, int(qubits[vertex]))
    qubits[ideal] = count + np.arange(ideal.sum())
    return qubits


class _Readout:
    """Writes measurements, and keeps their vertices in `order`."""

    def __init__(self, pattern: Pattern, qubits: Array, inverted: Collection[int]) -> None:
        self.qubits, self.inverted = qubits, set(inverted)
        self.in_y, self.discarded, self.probed = set(pattern.y_measured), set(pattern.discarded), dict(probes(pattern))
        self.order: list[int] = []

    def probe_lines(self, vertex: int, tag: str) -> list[str]:
        return [f"OBSERVABLE_INCLUDE{tag}({index}) Z{self.qubits[vertex]}" for index in self.probed.pop(vertex, ())]

    def lines(self, vertices: Iterable[int], tag: str) -> list[str]:
        lines, targets = [], {"MX": list[int](), "MY": list[int]()}
        for vertex in vertices:
            lines += self.probe_lines(vertex, tag)
            if vertex not in self.discarded:
                targets["MY" if vertex in self.in_y else "MX"].append(vertex)
        for name, measured in targets.items():
            words = [f"{'!' if vertex in self.inverted else ''}{self.qubits[vertex]}" for vertex in measured]
            lines += line_of(name + tag, np.array(words))
            self.order += measured
        return lines
