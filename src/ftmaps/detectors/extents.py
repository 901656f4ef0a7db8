"""How far each parity reaches in time and in space, by measures that no TICK, idle gate or qubit number changes."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ftmaps.circuits.wiring import Wiring
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import RECORD
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.spacetime.stages import STAGES, lifetimes, node_times, staged

# Where ancillas give this many results for each other one, the others are readouts of data. In a circuit that folds its
# checks onto data qubits, or does not reset its ancillas, they give half at most, and lifetimes must tell.
_CHECKS_PER_READOUT = 2


class Clock:
    """The staged `program` of a wiring, the time of each node in stages, and the nodes that are resets or records."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self.program = wiring, staged(wiring.program)
        self.lives = lifetimes(self.program)
        # Within a stage, a long-lived qubit counts as prepared first and measured last.
        self.times = node_times(self.program) + np.where(wiring.fresh, -self.lives, self.lives) / 3
        self.events = np.flatnonzero(wiring.fresh | (wiring.kinds == RECORD))

    def ancilla_events(self, classes: Array) -> Array:
        """Marks the results of product measurements, and the resets and results of ancillas.

        A check's ancilla shows in its faults: a flip of its result has the same effect as a failed reset.
        """
        marked, prepared = np.zeros(len(classes), bool), {qubit: 2 * i for i, qubit in enumerate(self.program.qubits)}
        resets = set(classes[self.wiring.fresh].tolist()) - {-1}
        for gadget, qubits, _, first, *_ in self.program.ops:
            if gadget.measured and gadget.size > 1:
                marked[first + 2 * gadget.size] = True
            elif gadget.measured and classes[first + 2] in resets:
                wire = prepared[qubits[0]]
                marked[[wire, wire + 1, first + 2]] = True
            if gadget.prepared:
                prepared[qubits[0]] = first
        return marked


class Extents:
    """Row i of `faults` is web i over the distinct faults, and node j of the wiring is fault `classes[j]`.

    A web's `events` are its resets and records, and its width is their number. It lasts from the round `starts` to the
    round `ends`, and its span is the same in stages. Its records are `readouts` of data, or `check_results`.
    """

    def __init__(self, clock: Clock, faults: Matrix, classes: Array) -> None:
        self.wiring, self.faults, self.clock = clock.wiring, faults, clock
        self.webs = gf2.product(faults, gf2.unit_rows(classes, faults.shape[1]).T)
        self.events = gf2.take_columns(self.webs, clock.events)
        self.weights, self.widths = gf2.weights(faults), gf2.weights(self.events)
        first, last = gf2.row_ranges(self.events, clock.times[clock.events])
        self.starts, self.ends = first.round() // STAGES, last.round() // STAGES
        self.spans, self.rounds = last - first, self.ends - self.starts + 1

        owners, nodes = np.repeat(np.arange(len(self.widths)), self.widths), clock.events[self.events.indices]
        is_record, on_data = self.wiring.kinds[nodes] == RECORD, ~(of_checks := clock.ancilla_events(classes))[nodes]
        results = of_checks[self.wiring.records[classes[self.wiring.records] >= 0]]
        if results.sum() < _CHECKS_PER_READOUT * (~results).sum():
            lives, spans = (clock.lives[nodes] * (clock.program.depth + 1)).round(), self.spans[owners]
            long_lived = lives > np.minimum(spans + STAGES, np.maximum(spans - STAGES, 2 * STAGES))
            on_data &= long_lived | (lives >= clock.program.depth - 1)
        resets, readouts = (np.bincount(owners, on_data & (is_record == end), len(self.widths)) for end in (0, 1))
        self.records = np.bincount(owners, is_record, len(self.widths))
        self.data_events, self.between_data = resets + readouts, (resets > 0) & (readouts > 0)
        self.ancilla_resets = self.widths - self.records - resets
        self.ends_on_data = readouts > 0
        self.check_results, self.readouts = (
            gf2.from_entries(owners[own], self.events.indices[own], self.events.shape)
            for own in (is_record & ~on_data, is_record & on_data)
        )

    def reads_data(self, nodes: frozenset[int]) -> bool:
        """Whether one of some records is a readout of data."""
        return not nodes.isdisjoint(self.clock.events[self.readouts.indices].tolist())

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
