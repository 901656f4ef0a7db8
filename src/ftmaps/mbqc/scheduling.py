"""A cluster state built gate by gate, with circuit-level noise. This is outside the equivalence."""

import heapq
from collections import defaultdict
from itertools import count

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.circuits.flips import instruction, parity_lines
from ftmaps.mbqc.pattern import Pattern
from ftmaps.support.errors import FtmapsError, check_probability


def probes(pattern: Pattern) -> list[tuple[int, list[int]]]:
    """Each probed vertex, with the observables that read Z on it."""
    rows = pattern.adjacency[list(pattern.probed)]
    return list(zip(pattern.probed, gf2.to_rows(gf2.product(rows, pattern.complex.observables.T)), strict=True))


def _gate_layers(pattern: Pattern) -> list[list[tuple[int, int]]]:
    """The edges that end in one time layer are coloured greedily, and run before those of the next."""
    stages = defaultdict(list)
    for edge, time in zip(pattern.edges.tolist(), pattern.times[pattern.edges].max(axis=1).tolist(), strict=True):
        stages[time].append(edge)
    layers: list[list[tuple[int, int]]] = []
    for time in sorted(stages):
        start = len(layers)
        busy: dict[int, set[int]] = defaultdict(set)
        for first, second in stages[time]:
            layer = next(each for each in count(start) if each not in busy[first] and each not in busy[second])
            if layer == len(layers):
                layers.append([])
            layers[layer].append((first, second))
            busy[first].add(layer)
            busy[second].add(layer)
    return layers or [[]]


def scheduled_lines(pattern: Pattern, rate: float) -> list[str]:
    """A vertex takes a free qubit just before its first gate, and is measured right after its last.

    Preparations and results flip, and gates and idle qubits depolarize, all with probability `rate`.
    """
    if pattern.inputs or pattern.outputs:
        raise FtmapsError("circuit-level noise needs a closed circuit")
    p = f"({check_probability(rate, 'the noise rate')!r})"
    layers = _gate_layers(pattern)
    firsts, lasts = np.full(pattern.num_vertices, len(layers)), np.zeros(pattern.num_vertices, int)
    for index, gates in enumerate(layers):
        touched = np.array(gates, int).ravel()
        firsts[touched], lasts[touched] = np.minimum(firsts[touched], index), index
    starting, ending = (
        gf2.to_rows(gf2.transpose(gf2.unit_rows(times, len(layers)))) for times in (np.minimum(firsts, lasts), lasts)
    )
    in_y, discarded, probed = set(pattern.y_measured), set(pattern.discarded), dict(probes(pattern))
    qubit: dict[int, int] = {}
    free: list[int] = []
    lines, order = [], []
    for gates, born, dying in zip(layers, starting, ending, strict=True):
        for vertex in born:
            qubit[vertex] = heapq.heappop(free) if free else len(qubit)
        fresh = [qubit[vertex] for vertex in born]
        paired = [qubit[vertex] for edge in gates for vertex in edge]
        lines += [*instruction("RX", fresh), *instruction(f"Z_ERROR{p}", fresh), "TICK"]
        lines += instruction("CZ", paired) + instruction(f"DEPOLARIZE2{p}", paired)
        lines += [*instruction(f"DEPOLARIZE1{p}", sorted(set(qubit.values()) - set(paired))), "TICK"]
        lines += [
            f"OBSERVABLE_INCLUDE({index}) Z{qubit[vertex]}" for vertex in dying for index in probed.get(vertex, ())
        ]
        for name in "MX", "MY":
            measured = [vertex for vertex in dying if vertex not in discarded and (vertex in in_y) == (name == "MY")]
            lines += instruction(f"{name}{p}", [qubit[vertex] for vertex in measured])
            order += measured
        for vertex in dying:
            heapq.heappush(free, qubit.pop(vertex))
    return lines + parity_lines(pattern.complex, gf2.take_columns(pattern.complex.listed_webs, order))
