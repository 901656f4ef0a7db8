"""A cluster state built gate by gate, with circuit-level noise. This is outside the equivalence."""

from collections import defaultdict
from collections.abc import Collection
from itertools import count

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.circuits.flips import instruction, parity_lines
from ftmaps.circuits.noise_models import IDEAL
from ftmaps.circuits.tags import Tags
from ftmaps.mbqc.pattern import Pattern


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


def scheduled_lines(
    pattern: Pattern, ideal: set[int], *, reuse: bool, inverted: Collection[int] = (), tags: Tags | None = None
) -> list[str]:
    """A vertex is prepared just before its first gate, and is measured right after its last."""
    layers = _gate_layers(pattern)
    firsts, lasts = np.full(pattern.num_vertices, len(layers)), np.zeros(pattern.num_vertices, int)
    for index, gates in enumerate(layers):
        touched = np.array(gates, int).ravel()
        firsts[touched], lasts[touched] = np.minimum(firsts[touched], index), index
    starting, ending = (
        gf2.to_rows(gf2.transpose(gf2.unit_rows(times, len(layers)))) for times in (np.minimum(firsts, lasts), lasts)
    )
    in_y, discarded, probed = set(pattern.y_measured), set(pattern.discarded), dict(probes(pattern))
    lines, order = [], []
    kinds = ("", False), (f"[{IDEAL}]", True)
    for gates, born, dying in zip(layers, starting, ending, strict=True):
        for tag, spared in kinds:
            lines += instruction(f"RX{tag}", [vertex for vertex in born if (vertex in ideal) == spared])
        lines.append("TICK")
        for tag, spared in kinds:
            lines += instruction(
                f"CZ{tag}", [v for edge in gates if (not ideal.isdisjoint(edge)) == spared for v in edge]
            )
        lines.append("TICK")
        lines += [f"OBSERVABLE_INCLUDE({index}) Z{vertex}" for vertex in dying for index in probed.get(vertex, ())]
        for name in "MX", "MY":
            for tag, spared in kinds:
                measured = [
                    v for v in dying if v not in discarded and (v in in_y) == (name == "MY") and (v in ideal) == spared
                ]
                lines += [f"{name}{tag} {'!' if v in inverted else ''}{v}" for v in measured]
                order += measured
    return lines + parity_lines(pattern.complex, gf2.take_columns(pattern.complex.listed_webs, order), tags)
