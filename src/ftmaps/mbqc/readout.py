"""Which outcomes of a pattern stand for a circuit's records, and which corrections its outputs need."""

from dataclasses import dataclass

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.mbqc.pattern import Parity, Pattern, Readout
from ftmaps.spacetime.spacetime import Spacetime


@dataclass(frozen=True, eq=False)
class Outcomes:
    """An unexpected outcome is a known fault of the circuit, and can be followed to the records and outputs.

    Z on vertex v is the wiring's node `faults[v]`. With all outcomes 0, the graph is off by the `signs`.
    """

    spacetime: Spacetime
    faults: Array
    signs: Array

    def readout(self, pattern: Pattern) -> Readout:
        wiring = self.spacetime.wiring
        targets = np.concatenate([wiring.records, wiring.last_nodes(self.spacetime.ends.outputs)])
        parities = self._parities(pattern, targets[:, None].tolist())
        records, middle = len(wiring.records), len(wiring.records) + len(pattern.outputs)
        return Readout(parities[:records], parities[records:middle], parities[middle:])

    def changes(self, pattern: Pattern, inverted: set[int]) -> list[tuple[int | None, Parity]]:
        """For each record, the last one of the same measurement, if any, and the parity by which they differ.

        A record's own parity grows with every round before it. Its change does not, if a check is repeated.
        """
        program = self.spacetime.wiring.program
        latest: dict[object, int] = {}
        earlier, seeds = [], []
        for record, op in enumerate(program.measurements):
            earlier.append(latest.get(key := (op.gadget.measured, op.qubits)))
            latest[key] = record
            seeds.append([program.record_nodes[each] for each in (earlier[-1], record) if each is not None])
        parities = self._parities(pattern, seeds)
        recorded = [
            Parity(each.vertices, each.flipped != len(inverted.intersection(each.vertices)) % 2) for each in parities
        ]
        return list(zip(earlier, recorded, strict=True))

    def _parities(self, pattern: Pattern, seeds: list[list[int]]) -> list[Parity]:
        webs = self.spacetime.wiring.webs(seeds, as_written=True)
        unread = np.isin(np.arange(len(self.faults)), [*pattern.outputs, *pattern.discarded])
        outcomes = gf2.product(webs, gf2.unit_rows(np.where(unread, -1, self.faults), webs.shape[1]).T)
        # A loop's phase of i is the outcome 1 of a Y measurement.
        loops = gf2.weights(gf2.take_columns(outcomes, pattern.y_measured))
        flipped = gf2.weights(gf2.take_columns(webs, self.signs)) + loops
        return [Parity(tuple(row), bool(flip % 2)) for row, flip in zip(gf2.to_rows(outcomes), flipped, strict=True)]
