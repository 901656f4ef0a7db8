"""The rule that tells a logical parity from a detector. A logical one is extended, protected, and not itself checked.

*Extended*: it outlasts, or is much wider than, every detector that shares a fault with it. *Protected*: each single
fault that flips it flips a detector too. *Not checked*: the circuit does not measure its operator again and again.

We take the lightest basis of all parities, and start from the largest set in it that is extended. Then we return to
the detectors, lightest first, each member that fails one of the other tests, and look again. A parity that lasts as
long as all of its neighbours together is exempt, for a logical qubit may well be prepared or read without protection.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import are_new
from ftmaps.complexes.gf2 import Array
from ftmaps.detectors.extents import Extents
from ftmaps.spacetime.light_bases import Key
from ftmaps.spacetime.stages import logical_readouts

# How many times as wide, or as long, as each detector around it an extended parity is. A hexagon is 1.4 times as wide
# as a square, and the merge of two patches of distance 3 is twice as wide as its checks.
EXTENDED_RATIO = 1.65
# Ratios this near to that one are in doubt, so that no verdict given without doubt depends on its exact value.
DOUBT_FACTOR = 1.2
# The share of a parity's faults that smaller detectors must see before it is compared with them. A flag sees far less.
WATCHED_SHARE = 0.5
_PASSES = 3  # Each chooses the basis again, with what looked extended put last. It settles within these.
# The kinds of extended parity. One that meets no reset or readout of data holds for any state: it is a relation, like
# the product of all checks on a torus, or, if it lasts, an operator that is measured at both ends.
RELATION, MEASURED, ON_DATA = range(3)


class Verdicts(NamedTuple):
    """For each of the candidates `rows`, which are a basis of all parities, what the tests found.

    A `logical` one passed them all. One that is `lasting` begins before and ends after its neighbours.
    """

    rows: Array
    logical: Array
    doubtful: Array
    extended: Array
    lasting: Array
    kinds: Array


def lightest_basis(extents: Extents, keys: Sequence[Key]) -> "Neighbourhood":
    """A basis among the candidates. Two forms of one observable could crowd out a detector, so such come last."""
    readouts = logical_readouts(extents.wiring.program)
    lasting = (extents.rounds == extents.rounds.max()) & extents.between_data
    lasting |= [not readouts.isdisjoint(key) for key in keys]
    extended, rows = np.zeros(len(keys), bool), np.zeros(0, int)
    for _ in range(_PASSES):
        late = extended & (extents.data_events > 0), extended, lasting
        order = np.lexsort((extents.weights, gf2.weights(extents.check_results), extents.widths, *late))
        before, rows = rows, np.sort(order[are_new([keys[row] for row in order.tolist()])])
        if np.array_equal(before, rows):
            break
        basis = Neighbourhood(extents, rows)
        if len(rows) == len(keys):
            break
        found = basis.verdicts()
        extended[rows[found.extended & ~found.lasting]] = True
        if (relations := rows[found.logical & (found.kinds == RELATION)]).size:
            extended |= extents.widths >= extents.widths[relations].min()
        qubits = found.lasting & found.logical
        ends = rows[qubits & (found.kinds == found.kinds[qubits].max(initial=RELATION))]
        for start, end, on_data in set(
            zip(extents.starts[ends], extents.ends[ends], extents.between_data[ends], strict=True)
        ):
            lasting |= (extents.starts <= start) & (extents.ends >= end) & (extents.between_data >= on_data)
    return basis


class Neighbourhood:
    """A basis of parities, and each pair (`own`, `near`) of them that share a fault."""

    def __init__(self, extents: Extents, rows: Array, may_last: bool = True) -> None:
        self.extents, self.rows, self.size = extents, rows, len(rows)
        self.faults = extents.faults[rows].astype(bool)
        pairs = (self.faults @ self.faults.T).tocoo()
        self.own, self.near = own, near = pairs.row[pairs.row != pairs.col], pairs.col[pairs.row != pairs.col]
        self.has_neighbours = np.bincount(own, minlength=self.size) > 0
        self.widths, self.touches_data = extents.widths[rows], extents.data_events[rows] > 0
        rounds, between = extents.rounds[rows], extents.between_data[rows]
        self.lasting = self._lasting() & may_last
        # A detector compares two rounds. In the shortest experiments, only the data tells what lasts longer.
        outlasts = self.lasting[own] & ((rounds[own] > rounds[near]) | (between[own] > between[near]))
        heavier = extents.weights[rows][own] > extents.weights[rows][near]
        self.longer = np.where(outlasts, np.inf, heavier * rounds[own] / np.maximum(rounds[near], 2))
        self.kinds = np.where(self.touches_data, ON_DATA, np.where(self.lasting, MEASURED, RELATION))
        # One measurement is never wide, however many resets fix it.
        self.wider = np.where(extents.records[rows][own] > 1, self.widths[own] / np.maximum(self.widths[near], 1), 0)
        self.sizes = self.widths * extents.weights[rows]
        self.lightness = np.argsort(self.sizes, kind="stable").argsort()

    def _lasting(self) -> Array:
        """Those that are there from the first of the usual checks to the last, with checks around them all the way."""
        extents, rows, own, near = self.extents, self.rows, self.own, self.near
        starts, ends, rounds = extents.starts[rows], extents.ends[rows], extents.rounds[rows]
        weights = extents.weights[rows]
        usual, long = rounds <= np.median(rounds), rounds >= np.median(rounds) + 2
        shorter = usual[near] | long[own] & (rounds[near] < rounds[own]) & (weights[near] < weights[own])
        around = gf2.from_entries(own[shorter], near[shorter], (self.size,) * 2)
        earliest, latest = gf2.row_ranges(around, starts)[0], gf2.row_ranges(around, ends)[1]
        # Data need not all be read out in the same round, nor a long operator be measured in the very last.
        between = extents.between_data[rows]
        slack = (rounds > 2) & (between | long)
        first, last = np.maximum(starts, earliest) - slack, np.minimum(ends, latest) + slack
        throughout = (first <= starts[usual].min()) & (last >= ends[usual].max())
        # One patch may end before the others do.
        on_its_patch = (
            between & long & (starts - 1 <= earliest) & (ends + 1 >= latest) & (latest - earliest + 2 >= rounds)
        )
        measured_directly = (rounds > 2) & (extents.ancilla_resets[rows] == 0)
        lasting = throughout & (between | long | measured_directly) | on_its_patch
        # Where data holds a logical qubit, a parity of checks that is any shorter is a detector.
        return np.asarray(lasting & (between | (rounds >= rounds[lasting & between].max(initial=0))))

    def verdicts(self, least_kind: int = RELATION, exempt_lasting: bool = True) -> Verdicts:
        """Parities of a lesser kind than those that the experiment tests are detectors."""
        self.exempt = self.lasting & exempt_lasting
        low, high = EXTENDED_RATIO / DOUBT_FACTOR, EXTENDED_RATIO * DOUBT_FACTOR
        extended = self._extended(low, np.ones(self.size, bool))
        possible = self._logical(low, extended & (self.kinds >= least_kind))
        logical = self._logical(EXTENDED_RATIO, possible)
        # What also runs from a preparation of data to its readout needs no wider margin.
        certain = self._logical(high, logical) | logical & self.extents.between_data[self.rows]
        doubtful = possible & ~certain & (logical | ~self._same_size_as(~possible))
        qubits = logical & self.lasting
        if (read_out := qubits & self.extents.ends_on_data[self.rows]).any():
            width = 2 * gf2.weights(self.extents.readouts)[self.rows[read_out]].min()
            outcomes = self._like_merge_outcomes(width) & ~certain
            # Two merges that measure the same operator look like a check around a hole, but for their width.
            twice = extended & (self.kinds < least_kind) & (self.extents.records[self.rows] >= width)
            twice &= self._extended_in(self.longer >= EXTENDED_RATIO, extended) & ~self._unprotected(extended)
            logical, doubtful = logical | outcomes, doubtful | outcomes | twice
        # A stabilizer that is never measured on the way lasts too, but is much smaller than a logical operator.
        small = high * self.sizes <= self.sizes[qubits].max(initial=0)
        doubtful |= qubits & small & self.touches_data & ~self._for_all((self.wider >= 1) | qubits[self.near])
        return Verdicts(self.rows, logical, doubtful, extended, self.lasting & extended, self.kinds)

    def _same_size_as(self, others: Array) -> Array:
        """Whether each has the very width, start and end of one of the `others`."""
        shapes = np.stack([self.widths, self.extents.starts[self.rows], self.extents.ends[self.rows]], axis=1)
        alike = np.unique(shapes, axis=0, return_inverse=True)[1].ravel()
        return np.isin(alike, alike[others])

    def _logical(self, ratio: float, candidates: Array) -> Array:
        while (candidates := self._extended(ratio, candidates)).any():
            failing = candidates & ~self.exempt & self._checked_by(~candidates, candidates)
            if not failing.any() and not (failing := self._unprotected(candidates, lightest=True)).any():
                break
            candidates = candidates & ~failing
        return candidates

    def _extended(self, ratio: float, among: Array) -> Array:
        """The largest set whose members all exceed their neighbours outside it in time, or all of them in width."""
        longer, wider = self.longer >= ratio, self.wider >= ratio
        chosen = among & (self._watched_share((longer | wider) & among[self.own]) >= WATCHED_SHARE)
        while chosen.any():
            passing = self._extended_in(longer, chosen) | self._extended_in(wider, chosen)
            if not (chosen & ~passing).any():
                break
            chosen = chosen & passing
        return np.asarray(chosen)

    def _extended_in(self, exceeds: Array, chosen: Array) -> Array:
        return self._for_all(exceeds | chosen[self.near])

    def _for_all(self, pairs: Array) -> Array:
        return np.asarray(np.bincount(self.own[~pairs], minlength=self.size) == 0)

    def _watched_share(self, pairs: Array) -> Array:
        """How many of each parity's faults flip one of the neighbours that it is paired with."""
        neighbours = gf2.from_entries(self.own[pairs], self.near[pairs], (self.size,) * 2).astype(bool)
        watched = self.faults.multiply(neighbours @ self.faults).tocsr()
        return np.asarray(gf2.weights(watched) / np.maximum(gf2.weights(self.faults), 1))

    def _unprotected(self, logical: Array, lightest: bool = False) -> Array:
        """Those that a fault flips unseen. With `lightest`, only the lightest for each such fault."""
        unseen = np.flatnonzero(self.faults.T @ (~logical).astype(int) == 0)
        # Where data is teleported, a check can last as long as the observable. The smaller of the two is the check.
        has_ends = self.touches_data | (self.extents.ancilla_resets[self.rows] == 0)
        movable = np.flatnonzero(logical & ~(self.exempt & has_ends))
        flips = gf2.transpose(gf2.take_columns(self.faults[movable], unseen))
        flips = flips[flips @ (2 - self.exempt[movable]) > 1]
        if not lightest:
            return np.isin(np.arange(self.size), movable[flips.indices])
        return np.isin(self.lightness, gf2.row_ranges(flips, self.lightness[movable])[0])

    def _checked_by(self, detectors: Array, among: Array) -> Array:
        """Whether one of the `detectors` compares the same operator: on the same qubits, or from the same results."""
        extents, asked, others = self.extents, np.flatnonzero(among), np.flatnonzero(detectors)
        checked = np.zeros(self.size, bool)
        if not len(asked) or not len(others):
            return checked
        shapes = gf2.group_rows(extents.footprints[self.rows])[0]
        checked[asked] = np.isin(shapes[asked], shapes[others])
        # A parity between two measurements has half of its results at each end.
        results = extents.check_results[self.rows[asked]].astype(int)
        shared = (results @ extents.check_results[self.rows[others]].astype(int).T).tocoo()
        at_an_end = gf2.weights(results) / np.where(self.touches_data[asked], 1, 2)
        checked[asked[shared.row[shared.data >= at_an_end[shared.row]]]] = True
        return checked

    def _like_merge_outcomes(self, logical_width: int) -> Array:
        """A merge of one round, or of narrow patches, is neither protected nor extended. It shows only as a product of
        several checks that is never repeated, and that takes as much data to fix as a whole logical operator has."""
        several = gf2.weights(self.extents.check_results)[self.rows] > 1
        alike = several & (self.extents.data_events[self.rows] >= logical_width)
        # The stabilizers of a subsystem code are such products too, but lie side by side.
        ends = self.extents.ends_on_data[self.rows]
        alike &= self._for_all(~(alike & ~self.lasting)[self.near] | (ends[self.own] != ends[self.near]))
        return np.asarray(alike & ~self._checked_by(~self.touches_data, alike))
