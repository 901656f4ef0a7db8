"""How far each parity reaches in time and in space, by measures that no TICK or qubit number changes."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ftmaps.circuits.wiring import Wiring
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import RECORD, X
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.spacetime.stages import STAGES, lifetimes, node_times, staged

_NEARLY_ALL = 0.8  # Leaves room for a perfect round at each end.


class Clock:
    """The staged `program` of a wiring, the time of each node in stages, and the nodes that are resets or records."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self.program = wiring, staged(wiring.program)
        self.lives = lifetimes(self.program)
        # Within a stage, a long-lived qubit counts as prepared first and measured last.
        self.times = node_times(self.program) + np.where(wiring.fresh, -self.lives, self.lives) / 3
        self.events = np.flatnonzero(wiring.fresh | (wiring.kinds == RECORD))
        self.opening = np.arange(self.program.num_nodes) < 2 * len(self.program.qubits)
        for op in self.program.ops:
            if not op.layer:
                self.opening[op.first : op.first + 2 * op.gadget.size] = True


class Extents:
    """Row i of `faults` is web i over the distinct faults, and node j of the wiring is fault `classes[j]`.

    A web's width is the number of its `events`, and its duration the rounds from the first to the last. Its span is
    the same in stages. It is `anchored` if one of them is on a qubit that lives a round longer than it does: on data.
    """

    def __init__(self, clock: Clock, faults: Matrix, classes: Array) -> None:
        self.wiring, self.faults = clock.wiring, faults
        self.webs = gf2.product(faults, gf2.unit_rows(classes, faults.shape[1]).T)
        self.events = gf2.take_columns(self.webs, clock.events)
        self.weights, self.widths = gf2.weights(faults), gf2.weights(self.events)
        self.records = np.asarray(self.webs @ (self.wiring.kinds == RECORD).astype(int))
        first, last = gf2.row_ranges(self.events, clock.times[clock.events])
        self.ends, self.spans = last.round() // STAGES, last - first
        self.durations = self.ends - first.round() // STAGES
        self.lasts_throughout = self.durations >= _NEARLY_ALL * self.ends.max(initial=0)
        self.end_to_end = (self.webs @ clock.opening.astype(int) > 0) & (self.ends == self.ends.max(initial=0))
        lives = clock.lives[clock.events] * (clock.program.depth + 1)
        self.anchored = gf2.row_ranges(self.events, lives)[1] > self.spans + STAGES

    @cached_property
    def footprints(self) -> Matrix:
        """For each web, the X and Z of each qubit that it watches at some time."""
        wiring = self.wiring
        slots = np.where(
            wiring.kinds == RECORD, -1, 2 * np.searchsorted(wiring.program.qubits, wiring.numbers) + wiring.kinds
        )
        watched = gf2.unit_rows(slots, 2 * len(wiring.program.qubits)).astype(bool)
        by_record = sparse.diags_array(wiring.kinds == RECORD, dtype=bool) @ wiring.successors.T.astype(bool) @ watched
        return gf2.mod2(self.webs.astype(bool) @ (watched + by_record))

    @cached_property
    def outliving(self) -> Array:
        """The share of each web's wires along which it is there for the whole of one check and of a later one.

        A stay counts by the square of its length, so that data qubits outweigh passing ancillas.
        """
        owners, first, last, nodes = self._stays
        pairs = (nodes @ nodes.T).tocoo()
        own, other = pairs.row, pairs.col
        inside = (first[own] <= first[other]) & (last[other] <= last[own])
        inside &= owners[own] != owners[other]
        earliest_end, latest_start = last.copy(), first.copy()
        np.minimum.at(earliest_end, own[inside], last[other[inside]])
        np.maximum.at(latest_start, own[inside], first[other[inside]])
        lengths, count = (last - first + 1) ** 2.0, len(self.weights)
        total = np.maximum(np.bincount(owners, lengths, count), 1)
        return np.asarray(np.bincount(owners, lengths * (earliest_end < latest_start), count) / total)

    @cached_property
    def spans_a_qubit(self) -> Array:
        """Whether a web is on some qubit from its first use to its last, however that is timed."""
        wiring, (owners, _, _, nodes) = self.wiring, self._stays
        is_used = np.zeros(len(wiring.kinds), bool)
        is_used[self.webs.indices] = True
        used = np.flatnonzero(is_used & (wiring.kinds != RECORD))
        wires = used - wiring.kinds[used]
        qubits = np.searchsorted(wiring.program.qubits, wiring.numbers)
        first, last = np.full(len(wiring.program.qubits), len(is_used)), np.zeros(len(wiring.program.qubits), int)
        np.minimum.at(first, qubits[used], wires)
        np.maximum.at(last, qubits[used], wires)
        start, end = gf2.row_ranges(nodes, np.arange(len(is_used)) - wiring.kinds)
        whole = (start == first[qubits[start]]) & (end == last[qubits[start]])
        return np.asarray(np.bincount(owners, whole, len(self.weights)) > 0)

    @cached_property
    def _stays(self) -> tuple[Array, Array, Array, Matrix]:
        """Each stay of a web on a qubit, between two resets: the web, its first and last wire, and its nodes."""
        wiring = self.wiring
        wires = np.flatnonzero(wiring.kinds == X)
        wires = wires[np.argsort(wiring.numbers[wires], kind="stable")]
        places = np.full(len(wiring.kinds), -1)
        places[wires] = places[wires + 1] = np.arange(len(wires))
        lives = np.cumsum(wiring.fresh[wires] & wiring.fresh[wires + 1])
        entries = self.webs.tocoo()
        on_wires = places[entries.col] >= 0
        rows, nodes = entries.row[on_wires], entries.col[on_wires]
        keys = rows.astype(np.int64) * (places.max(initial=0) + 2) + places[nodes]
        order = np.argsort(keys)
        rows, nodes = rows[order], nodes[order]
        bounds = np.append(
            np.flatnonzero(np.diff(rows, prepend=-1) | np.diff(lives[places[nodes]], prepend=-1)), len(nodes)
        )
        matrix = sparse.csr_array((np.ones(len(nodes), bool), nodes, bounds), shape=(len(bounds) - 1, len(places)))
        return rows[bounds[:-1]], places[nodes[bounds[:-1]]], places[nodes[bounds[1:] - 1]], matrix
