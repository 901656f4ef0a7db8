"""Glue the graphs of a circuit's boxes along its wires, and shrink the result."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, islice, repeat

import numpy as np

from ftmaps.complexes.gf2 import Array
from ftmaps.mbqc.pieces import Spot, placements
from ftmaps.spacetime.spacetime import Spacetime

NOTHING = -1


def _laid_out(spacetime: Spacetime) -> tuple[Array, dict[str, Array]]:
    """All pieces in the circuit's order: the fault of each vertex, and their other lists as tables of columns."""
    found = placements(spacetime)
    sizes = np.zeros(max((places[-1] for places, _ in found.values()), default=0) + 1, int)
    for piece, (places, _) in found.items():
        sizes[places] = len(piece.faults)
    offsets, faults = np.cumsum(sizes) - sizes, np.empty(sizes.sum(), int)
    widths = {"edges": 2, "tails": 2, "starts": 2, "records": 2, "ends": 3}
    tables = defaultdict(list, {name: [np.zeros((width, 0), int)] for name, width in widths.items()})
    for piece, (places, listed) in found.items():
        firsts = offsets[places][:, None]
        anchors = np.column_stack([np.reshape(listed, (len(places), -1)), np.full(len(places), NOTHING)])

        def filled(column: Sequence[int] | Sequence[Spot], firsts: Array = firsts, anchors: Array = anchors) -> Array:
            """A column of vertices or of spots, for each box in turn."""
            values = np.array(column, int)
            return np.ravel(firsts + values if values.ndim == 1 else anchors[:, values[:, 0]] + values[:, 1])

        faults[filled(range(len(piece.faults)))] = filled(piece.faults)
        for name in widths:
            if rows := getattr(piece, name):
                tables[name].append(np.stack([filled(column) for column in zip(*rows, strict=True)]))
        for name, vertices in piece.marks.items():
            tables[name].append(filled(vertices)[None])
    joined = {name: np.hstack(parts) for name, parts in tables.items()}
    return faults, defaultdict(lambda: np.zeros((1, 0), int), joined)


class Cluster:
    """A graph under construction. Z on vertex v is the circuit's fault on node `faults[v]`."""

    def __init__(self, spacetime: Spacetime) -> None:
        self.merged: dict[int, int] = {}  # Each removed vertex, with the one that now stands for its fault.
        self.neighbours = _sets(*self._glue(spacetime))

    def _glue(self, spacetime: Spacetime) -> tuple[Array, Array]:
        """Returns the neighbours of all vertices one after another, and how many each has."""
        faults, tables = _laid_out(spacetime)
        start_of = np.full(spacetime.wiring.program.num_nodes, NOTHING)
        start_of[tables["starts"][1]] = tables["starts"][0]
        # A wire has no start if its box resets the qubit at once.
        glued = start_of[tables["ends"][1]] != NOTHING
        ends, wires, extras = tables["ends"][:, glued]
        starts = start_of[wires]
        # Neighbours must stand for unlike faults of their wire. If they do not, the extra vertex goes between them.
        alike = faults[starts] == faults[ends]
        faults[extras[alike]] = (2 * wires + 1 - faults[starts])[alike]
        present = np.ones(len(faults), bool)
        present[tables["ends"][2]], present[extras[alike]] = False, True
        number = np.cumsum(present) - 1
        start_of[wires] = NOTHING
        unglued = np.concatenate([start_of[start_of != NOTHING], tables["ends"][0, ~glued], tables["discarded"][0]])

        self.signs = faults[tables["signs"][0]]  # Faults by which the graph, with all outcomes 0, is off.
        self.faults = faults[present]
        self.vertex_of = np.full(len(start_of) + 1, NOTHING)
        np.maximum.at(self.vertex_of, self.faults, np.arange(len(self.faults)))
        self.vertex_of = self.vertex_of[:-1]
        records, nodes = number[tables["records"][0]], tables["records"][1]
        self.faults[records], self.vertex_of[nodes] = nodes, records
        self.records, self.discarded = set(records.tolist()), set(number[unglued].tolist())
        self.loops = set(number[tables["loops"][0]].tolist())
        # An open circuit's declared observables are ignored.
        self.probed = set() if spacetime.open else set(number[tables["probed"][0]].tolist())
        self.inputs: list[int] = number[tables["inputs"][0]].tolist()
        self.outputs: list[int] = number[tables["outputs"][0]].tolist()

        # A vertex meets its own piece, then the wire into it and its record, and last the wire out of it.
        to_extras, entering = np.stack([starts, extras])[:, alike], np.stack([ends, np.where(alike, extras, starts)])
        edges, tails = tables["edges"], tables["tails"]
        inner = np.stack([edges.T.ravel(), edges[::-1].T.ravel()])
        owners, members = number[
            np.hstack([inner, entering, tails, tails[::-1], to_extras[::-1], to_extras, entering[::-1]])
        ]
        return members[np.argsort(owners, kind="stable")], np.bincount(owners, minlength=len(self.faults))

    def shrink(self) -> None:
        """Remove pairs of X-measured vertices that only pass faults along. No fault is lost.

        On the path u - a - b - v, a's fault is v's and b's is u's. Either end may be missing. Where a has a choice
        of b, the order of its set decides. Stored studies hash the result, so each set must keep its history.
        """
        neighbours, records, merged = self.neighbours, self.records, self.merged
        pinned = self.loops | self.discarded | self.probed | {*self.inputs, *self.outputs}
        unfit, gone = self.discarded | {*self.outputs, NOTHING}, set[int]()
        pending = list(reversed(range(len(neighbours))))
        while pending:
            around_a = neighbours[a := pending.pop()]
            if not 0 < len(around_a) <= 2 or a in pinned:
                continue
            for b in around_a:
                if len(around_b := neighbours[b]) > 2 or b in pinned:
                    continue
                u = sum(around_a) - b if len(around_a) == 2 else NOTHING
                v = sum(around_b) - a if len(around_b) == 2 else NOTHING
                if u == v != NOTHING or (a in records or b in records) and not self._move_records(a, v, b, u, unfit):
                    continue
                merged[a], merged[b] = v, u
                neighbours[a] = neighbours[b] = gone
                if u != NOTHING:
                    neighbours[u].remove(a)
                    pending.append(u)
                if v != NOTHING:
                    neighbours[v].remove(b)
                    pending.append(v)
                    if u != NOTHING:
                        neighbours[u] ^= {v}
                        neighbours[v] ^= {u}
                break
        self._shorten_ports(self.inputs, set(self.outputs), set())
        self._shorten_ports(self.outputs, set(self.inputs), self.loops | self.records | self.discarded)

    def take_edges(self) -> Array:
        """The edges as rows. This frees the sets, which are most of the memory in use."""
        neighbours, self.neighbours = self.neighbours, []
        owners = np.repeat(np.arange(len(neighbours)), np.fromiter(map(len, neighbours), int, len(neighbours)))
        pairs = np.column_stack([owners, np.fromiter(chain.from_iterable(neighbours), int, len(owners))])
        return np.asarray(pairs[owners < pairs[:, 1]])

    def _move_records(self, a: int, v: int, b: int, u: int, unfit: set[int]) -> bool:
        """From a to v and from b to u, unless one of those cannot hold it."""
        moving = [(old, new) for old, new in ((a, v), (b, u)) if old in self.records]
        if any(new in unfit or new in self.records for _, new in moving):
            return False
        for old, new in moving:
            self.records.add(new)
            self.faults[new], self.vertex_of[self.faults[old]] = self.faults[old], new
        return True

    def _remove(self, vertex: int, heir: int) -> None:
        for other in self.neighbours[vertex]:
            self.neighbours[other].remove(vertex)
        self.neighbours[vertex] = set()
        self.merged[vertex] = heir

    def _shorten_ports(self, ports: list[int], opposite: set[int], unfit: set[int]) -> None:
        """On the path port - a - v, v can be the port. The fault of a is then the port's X."""
        special, taken = self.loops | self.records | self.discarded | self.probed | opposite, set(ports)
        for index in range(len(ports)):
            while len(self.neighbours[port := ports[index]]) == 1 and port not in special:
                (a,) = self.neighbours[port]
                if len(self.neighbours[a]) != 2 or a in special or a in taken:
                    break
                (v,) = self.neighbours[a] - {port}
                if v in unfit or v in taken or v in self.probed:
                    break
                self._remove(port, v)
                self._remove(a, virtual(index + (len(self.inputs) if ports is self.outputs else 0)))
                ports[index] = v
                taken.add(v)


def virtual(port: int) -> int:
    """The stand-in for the X node of a port, counting inputs first. It is its own inverse."""
    return -2 - port


def _sets(members: Array, counts: Array) -> list[set[int]]:
    """Each is filled in the order given."""
    numbers = np.arange(len(counts)).astype(object)  # One object for each number, however many sets hold it.
    return list(map(set, map(islice, repeat(iter(numbers[members].tolist())), counts.tolist())))
