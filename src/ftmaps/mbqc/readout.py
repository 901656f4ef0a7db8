"""Which outcomes of a pattern stand for a circuit's records, and which corrections its outputs need."""

from dataclasses import dataclass

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.mbqc.pattern import Pattern
from ftmaps.mbqc.sums import Sums, Term
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.process import collector_paused

_LONGEST_FRAME = 12  # A longer one is worth a term of its own.
_SAMPLES = 64  # Of the outcomes, from which the cost of following all of them is estimated.
# Changes that cover each node more often than this grow with the rounds. A memory's cover it 2 to 6 times.
_MOST_COVERS = 16
_FLIP = -1


@dataclass(frozen=True, eq=False)
class VertexOutcomes:
    """An unexpected outcome is a known fault of the circuit, and can be followed to the records and outputs.

    Z on vertex v is the wiring's node `faults[v]`. With all outcomes 0, the graph is off by the `signs`.
    """

    spacetime: Spacetime
    faults: Array
    signs: Array

    def readout(self, pattern: Pattern) -> Sums:
        """The records, then the X and then the Z correction of each output."""
        wiring = self.spacetime.wiring
        return self._followed(pattern, np.concatenate([wiring.records, wiring.last_nodes(self.spacetime.ends.outputs)]))

    def records(self, pattern: Pattern) -> Sums:
        """Each as its change since the same measurement was last made, unless those changes grow with the rounds."""
        wiring = self.spacetime.wiring
        latest: dict[object, list[int]] = {}
        earlier = []
        for record, op in enumerate(wiring.program.measurements):
            earlier.append(latest.get(key := (op.gadget.measured, op.qubits), []))
            latest[key] = [record]
        seeds = [[wiring.program.record_nodes[each] for each in (*own, record)] for record, own in enumerate(earlier)]
        if self._reach_far(seeds):
            return self._followed(pattern, wiring.records)
        webs = wiring.webs(seeds, as_written=True)
        own, flips = self._at_nodes(pattern)
        rows = zip(earlier, gf2.to_rows(gf2.product(webs, own)), map(bool, webs @ flips % 2), strict=True)
        return Sums([Term(*row) for row in rows], list(range(len(seeds))))

    def _reach_far(self, seeds: list[list[int]]) -> bool:
        """By a sample, since following them all is the cost to avoid. Either answer gives correct parities."""
        if (stride := len(seeds) // _SAMPLES) < 2:
            return False
        # Uneven steps, so as not to meet the same check in every round.
        sample = [seeds[index * stride + index**2 % (stride // 2)] for index in range(_SAMPLES)]
        webs = self.spacetime.wiring.webs(sample, as_written=True)
        return bool(webs.nnz * stride > _MOST_COVERS * webs.shape[1])

    def _at_nodes(self, pattern: Pattern) -> tuple[Matrix, Array]:
        """For each node, the outcomes that amount to a fault on it, and whether it has one when all are 0."""
        size = self.spacetime.wiring.program.num_nodes
        faults = self.faults.copy()
        faults[[*pattern.outputs, *pattern.discarded]] = -1
        # A loop's phase of i is the outcome 1 of a Y measurement.
        flipped = np.concatenate([self.signs, faults[list(pattern.y_measured)]])
        return gf2.transpose(gf2.unit_rows(faults, size)), np.bincount(flipped[flipped >= 0], minlength=size) % 2

    @collector_paused()
    def _followed(self, pattern: Pattern, targets: Array) -> Sums:
        """Carry the Pauli frame forward. It is a set of vertices, of terms t as -2 - t, and of `_FLIP`."""
        wiring = self.spacetime.wiring
        own, flips = self._at_nodes(pattern)
        sources = gf2.to_rows(gf2.transpose(gf2.add(wiring.successors, wiring.feedback)))
        results = dict.fromkeys(targets.tolist(), 0)
        terms: list[Term] = []
        frames: list[frozenset[int]] = []
        for node, (before, vertices, flip) in enumerate(zip(sources, gf2.to_rows(own), flips.tolist(), strict=True)):
            frame = frozenset([*vertices, _FLIP] if flip else vertices)
            for source in before:
                frame = frame ^ frames[source] if frame else frames[source]
            if node in results:
                results[node] = len(terms)
            if node in results or len(frame) > _LONGEST_FRAME:
                earlier = sorted([-2 - each for each in frame if each < _FLIP])
                terms.append(Term(earlier, sorted([each for each in frame if each >= 0]), _FLIP in frame))
                frame = frozenset([-1 - len(terms)])
            frames.append(frame)
        return Sums(terms, [results[node] for node in targets.tolist()]).only(slice(None))
