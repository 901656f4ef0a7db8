"""The order of a cluster state's CZ gates. All of them commute, so each vertex is one run."""

from collections import Counter, defaultdict

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array
from ftmaps.gates.hooks import NO_FLAG, Runs
from ftmaps.gates.layering import Layering, greedy_layers, symmetric_classes
from ftmaps.gates.search import GateOrder, OrderSearch
from ftmaps.mbqc.pattern import Pattern

Read = tuple[int, int, list[int]]  # A vertex, the edge beside which Z on it is read, and the observables that do.
_SECONDS, _PASSES = 30.0, 2  # The effort for one order of gates. A study needs one for each size, so it is kept small.
_VERTICES_IN_A_PLACE = 2  # In one stage. A qubit of a surface code becomes two in each round.
_KEPT = 16  # Orders that are remembered, so that a sweep over noise rates searches once for each size.
_known: dict[bytes, Array] = {}  # A sweep over noise rates searches once for each graph.


def vertex_stages(pattern: Pattern, ideal: Array) -> Array:
    """Stretches of time that are built one after another, so that few qubits are in use at once."""
    stages, stage, used = np.zeros(pattern.num_vertices, int), 0, Counter[int]()
    places = np.unique(pattern.coordinates[:, :-1], axis=0, return_inverse=True)[1].ravel()
    for vertices in gf2.to_rows(gf2.transpose(gf2.unit_rows(pattern.times, pattern.times.max(initial=0) + 1))):
        new = Counter(places[[vertex for vertex in vertices if not ideal[vertex]]].tolist())
        if any(used[place] and used[place] + count > _VERTICES_IN_A_PLACE for place, count in new.items()):
            stage, used = stage + 1, Counter()
        used += new
        stages[vertices] = stage
    return stages


def edge_layers(pattern: Pattern, edges: Array, ideal: Array, stages: Array, reads: list[Read]) -> Array:
    """The layer of each of some edges. One runs in the stage of its later end that is not ideal."""
    webs = pattern.complex.listed_webs
    key = b"|".join(each.tobytes() for each in (edges, ideal, stages, webs.indptr, webs.indices, pattern.coordinates))
    if key not in _known:
        if len(_known) >= _KEPT:
            del _known[next(iter(_known))]
        _known[key] = np.unique(_searched(pattern, edges, ideal, stages, reads), return_inverse=True)[1]
    return _known[key]


def _searched(pattern: Pattern, edges: Array, ideal: Array, stages: Array, reads: list[Read]) -> Array:
    when = np.where(ideal, 0, stages)[edges].max(axis=1, initial=0)
    # A vertex meets all its ideal neighbours at once, so that no fault comes between them.
    real, other = np.where(ideal[edges[:, :1]], edges[:, ::-1], edges).T
    keys = np.where(ideal[other], len(edges) + real, np.arange(len(edges)))
    _, firsts, gates = np.unique(keys, return_index=True, return_inverse=True)

    def search(of_vertices: Array, of_edges: Array) -> tuple[GateOrder, int]:
        layering = _layering(pattern, edges[firsts], ideal, of_vertices, of_edges[firsts])
        each = OrderSearch(layering, _runs(pattern, edges, gates, of_edges, ideal, reads), seed=0, time_limit=_SECONDS)
        return each.run(passes=_PASSES), each.goal

    plan, goal = search(stages, when)
    starts = when[firsts] * (plan.layers.max(initial=0) + 1)
    # The stages fix some of the order. Where that costs distance, they only say how early a gate may run.
    if plan.distance < goal and stages.any() and (free := search(0 * stages, 0 * when)[0]).distance > plan.distance:
        busy_until, layers = np.zeros(pattern.num_vertices, int), starts.copy()
        for gate in np.argsort(free.layers, kind="stable"):
            ends = [vertex for vertex in edges[firsts[gate]] if not ideal[vertex]]
            layers[gate] = max(starts[gate], *busy_until[ends])
            busy_until[ends] = layers[gate] + 1
        return np.asarray(layers[gates])
    return np.asarray((starts + plan.layers)[gates])


def _runs(pattern: Pattern, edges: Array, gates: Array, when: Array, ideal: Array, reads: list[Read]) -> Runs:
    """To a fault, a read is a gate to one more ideal vertex, whose Z flips the observables."""
    complex_, size = pattern.complex, pattern.num_vertices + len(reads)
    flipped = [[complex_.num_detectors + index for index in observables] for _, _, observables in reads]
    own = gf2.stack(gf2.transpose(complex_.listed_webs), gf2.from_rows(flipped, complex_.listed_webs.shape[0]))
    more = np.array([(vertex, pattern.num_vertices + index) for index, (vertex, _, _) in enumerate(reads)], int)
    ends, like = np.vstack([edges, more.reshape(-1, 2)]), [*range(len(edges)), *(edge for _, edge, _ in reads)]
    # X does nothing to a vertex in |+>. After the gates it is the same as Z on every neighbour.
    tail = gf2.product(gf2.from_entries(ends.ravel(), ends[:, ::-1].ravel(), (size, size)), own)
    noiseless = np.append(ideal, np.ones(len(reads), bool))
    return Runs(
        own, tail, own[:0], complex_.num_detectors, ends, gates[like], when[like], noiseless, np.full(size, NO_FLAG)
    )


def _layering(pattern: Pattern, edges: Array, ideal: Array, stages: Array, when: Array) -> Layering:
    meeting = [
        [(vertex, stage) for vertex in edge if not ideal[vertex]]
        for edge, stage in zip(edges.tolist(), when.tolist(), strict=True)
    ]
    groups, least = defaultdict(list), np.zeros(when.max(initial=0) + 1, int)
    for gate, ends in enumerate(meeting):
        for end in ends:
            groups[end].append(gate)
    for (_, stage), group in groups.items():
        least[stage] = max(least[stage], len(group))
    start, depths = np.array(greedy_layers(meeting), int), least[when].tolist()
    extra_layers = int((start + 1 - least[when]).max(initial=0))
    periodic = _alike_in_time(pattern, edges, stages, list(groups.values()))
    symmetries = symmetric_classes(list(groups.values()), [0] * len(edges)) + periodic
    return Layering(
        list(groups.values()),
        lambda extra_layers: [range(depth + extra_layers) for depth in depths],
        start,
        extra_layers,
        extra_layers + 1,
        symmetries=symmetries,
    )


def _alike_in_time(pattern: Pattern, edges: Array, stages: Array, groups: list[list[int]]) -> list[Array]:
    """Classes of edges whose ends have the same places and surroundings, if that joins any."""
    if pattern.coordinates.shape[1] < 2:
        return []
    places, times = list(map(tuple, pattern.coordinates[:, :-1].tolist())), pattern.times.tolist()
    # Without stages, odd and even layers stand for X and Z.
    phases = [0] * len(times) if stages.any() else [time % 2 for time in times]
    around = defaultdict(list)
    for edge in edges.tolist():
        for vertex, other in edge, edge[::-1]:
            around[vertex].append((places[other], times[other] - times[vertex], stages[other] - stages[vertex]))
    labels: dict[object, int] = {}
    kinds = {
        vertex: labels.setdefault((places[vertex], phases[vertex], *sorted(near)), len(labels))
        for vertex, near in around.items()
    }
    classes = [
        labels.setdefault((kinds[one], kinds[other], times[other] - times[one]), len(labels))
        for one, other in edges.tolist()
    ]
    twice = {each for group in groups for each, count in Counter(classes[gate] for gate in group).items() if count > 1}
    classes = [len(labels) + gate if each in twice else each for gate, each in enumerate(classes)]
    return [np.array(classes)] if len(set(classes)) < len(classes) else []
