"""Pair two models by their detectors.

Two models are equivalent if some pairing of their detectors and observables gives each fault of one the symptom of a
fault of the other. We try the cheap pairings first: by number, by record and by coordinate. Then we search for a
renumbering of the qubits, or of the faults. One that matches all faults is a proof, however it was found.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import express, rank
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.equivalence.faults import ComparedFaults, Mismatch, Pairing
from ftmaps.equivalence.graphs import TOO_MANY, Graph, TooManySymmetries, halfway, in_turn, isomorphisms
from ftmaps.equivalence.layouts import Kept, Renaming, pair_records, renamings
from ftmaps.equivalence.lightest import lightest_vectors
from ftmaps.spacetime.model import CircuitModel
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.progress import stage

BY_NUMBER = "detectors and observables are paired by their numbers"
NO_SIGNS = "Signs were not compared: a detector or an observable may have another value without noise."
OUT_OF_TIME = "the search for a pairing reached the time limit"

PairingSearch = Callable[[float], Iterator[Pairing]]
Webs = tuple[Matrix, Matrix]  # Detectors and observables, over columns that the two sides share.


def pair_by_faults(sides: tuple[ComparedFaults, ComparedFaults], deadline: float) -> Pairing | None:
    """One under which all faults match, found from those alone. Raises `TimeoutError` or `TooManySymmetries`."""
    found = in_turn(DetectorPairer(*sides).by_faults(rows, deadline) for rows in (_detectors, _lightest))
    if pairing := next((each for each in found if not each.unmatched), None):
        pairing.notes, pairing.renumbering = [NO_SIGNS], None
    return pairing


class DetectorPairer:
    def __init__(self, first: ComparedFaults, second: ComparedFaults) -> None:
        self.first, self.second = self.sides = first, second
        self.sizes = [parity_counts(side) for side in self.sides]
        self.circuits = [side.model.spacetime for side in self.sides if isinstance(side.model, CircuitModel)]
        self.programs = [each.wiring.program for each in self.circuits if len(self.circuits) == 2]

    def best(self, deadline: Callable[[], float], may_guess: bool) -> Pairing | Mismatch:
        """The first pairing that matches all faults, or else the best that has some evidence for it."""
        best: Pairing | None = None
        for pairing in self.as_listed():
            if not pairing.unmatched:
                return pairing
            best = _better(best, pairing, may_guess)
        end, finished, exhaustive = deadline(), True, True
        with stage("searching for a pairing"):
            for search in self.searches(settled=bool(best and best.trusted and (best.is_subset or best.matches_most))):
                try:
                    for pairing in search(halfway(end)):
                        if not pairing.unmatched:
                            return pairing
                        best = _better(best, pairing, may_guess)
                except TimeoutError:
                    finished = False
                except TooManySymmetries:
                    exhaustive = False
        if best and (finished or best.trusted):
            if not (finished and exhaustive):
                best.doubt_renumbering()
                best.notes.append(f"Another pairing may match more faults: {TOO_MANY if finished else OUT_OF_TIME}.")
            return best
        reason = "no convincing pairing of their detectors was found" if finished else OUT_OF_TIME
        reason += "" if exhaustive or not finished else f" ({TOO_MANY})"
        if finished and self.sizes[0] != self.sizes[1]:
            text = "the first has {} detectors and {} observables, the second {} and {}"
            reason = text.format(*self.sizes[0], *self.sizes[1])
        return Mismatch(BY_NUMBER, reason, None, (self.first.model, self.second.model))

    def as_listed(self) -> Iterator[Pairing]:
        """The pairings that need no search."""
        count, width = self.sizes[1][0], sum(self.sizes[1])
        places = [side.model.complex.detector_coordinates for side in self.sides]
        if self.sizes[0] == self.sizes[1]:
            pairing = Pairing(BY_NUMBER, self.sides)
            pairing.trusted = places[0] == places[1] and len(set(places[0]) - {()}) == count and pairing.matches_most
            yield pairing
        if self.programs and len(self.programs[0].record_nodes) == len(self.programs[1].record_nodes):
            in_order = np.arange(len(self.programs[0].record_nodes))
            renaming = pair_records(self.programs[0], self.programs[1])
            same = renaming is not None and np.array_equal(renaming.records, in_order)
            yield from self.by_records(in_order, "records are paired in order", trusted=same)
            if renaming and not same:
                yield from self.by_renaming(renaming)
        if self.sizes[0] == self.sizes[1]:
            yield from self.fitted(gf2.unit_rows(np.arange(count), width), "detectors are paired by their numbers")
        numbers = {place: number for number, place in enumerate(places[1])}
        if places[0] != places[1] and len(numbers) == count and sorted(places[0]) == sorted(numbers):
            detectors = gf2.unit_rows([numbers[place] for place in places[0]], width)
            for pairing in self.fitted(detectors, "detectors are paired by their coordinates"):
                pairing.trusted = pairing.matches_most
                yield pairing

    def searches(self, settled: bool) -> list[PairingSearch]:
        """If a pairing is `settled` already, only one under which all faults match is of interest."""
        layouts: list[PairingSearch] = [partial(self.by_layout, kept) for kept in Kept if self.programs]
        if len(self.first.distinct) != len(self.second.distinct):
            return [] if settled else layouts
        graphs: list[PairingSearch] = [partial(self.by_faults, rows) for rows in (_listed, _detectors, _lightest)]
        return [*layouts[:1], *graphs[:2], *layouts[1:], graphs[2]]

    def paired(self, detectors: Matrix, observables: Matrix, how: str, trusted: bool) -> Pairing:
        """The pairing with these sums of the second side's parities."""
        if gf2.equal(observables, own_observables(self.second)):
            how += ", and observables by their numbers"
        else:
            how += ", and observables in another order or basis"
        pairing = Pairing(how, (self.first, self.second.rebased(detectors, observables)), trusted)
        pairing.renumbering = {
            name: dict(enumerate((sums.indices - start).tolist()))
            for name, sums, start in (("detectors", detectors, 0), ("observables", observables, self.sizes[1][0]))
            if (gf2.weights(sums) == 1).all() and (sums.indices >= start).all()
        }
        return pairing

    def fitted(self, detectors: Matrix, how: str) -> Iterator[Pairing]:
        """With these detectors, and observables that nothing but the faults can pair."""
        if self.sizes[0][1] == self.sizes[1][1]:
            yield self.paired(detectors, own_observables(self.second), how, trusted=False)
        if (observables := fitted_observables(self.first, self.second, detectors)) is not None:
            yield self.paired(detectors, observables, how, trusted=False)

    def by_records(self, records: Array, how: str, trusted: bool) -> Iterator[Pairing]:
        """With this record of the second side for each of the first's."""
        wanted, own = on_records(self.circuits[0], np.arange(len(records))), on_records(self.circuits[1], records)
        if (detectors := detector_sums(wanted, own)) is None:
            return
        if (observables := observable_sums(wanted, own, self.second, detectors)) is not None:
            yield self.paired(detectors, observables, how, trusted)
        else:
            yield from self.fitted(detectors, how)

    def by_renaming(self, renaming: Renaming) -> Iterator[Pairing]:
        """With the records that a renumbering of the qubits pairs."""
        for pairing in self.by_records(renaming.records, renaming.text or "there are no records", trusted=True):
            pairing.renumbering = renaming.tables | (pairing.renumbering or {})
            yield pairing

    def by_layout(self, kept: Kept, deadline: float) -> Iterator[Pairing]:
        """With each renumbering that keeps so much of the circuit's layout."""
        for renaming in renamings(self.programs, deadline, kept=kept):
            yield from self.by_renaming(renaming)

    def by_faults(self, rows: Callable[[Webs, float], list[Matrix]], deadline: float) -> Iterator[Pairing]:
        """By an isomorphism of the graph that joins each distinct fault to the `rows` that it flips."""
        webs = [on_faults(side, side.distinct) for side in self.sides]
        graphs = [Graph([None] * len(side.distinct)) for side in self.sides]
        for graph, own in zip(graphs, webs, strict=True):
            for colour, matrix in enumerate(rows(own, deadline)):
                graph.add_rows(colour, matrix[gf2.group_rows(matrix)[1]])
        how = "detectors are paired by a search of the faults that flip them"
        for images in isomorphisms(graphs[0], graphs[1], deadline):
            own = on_faults(self.second, self.second.distinct[images])
            if (detectors := detector_sums(webs[0], own)) is None:
                continue
            if (observables := observable_sums(webs[0], own, self.second, detectors)) is not None:
                yield self.paired(detectors, observables, how, trusted=False)
            else:
                yield from self.fitted(detectors, how)


def parity_counts(side: ComparedFaults) -> tuple[int, int]:
    return side.complex.num_detectors, side.complex.num_observables


def _listed(webs: Webs, deadline: float) -> list[Matrix]:
    return list(webs)


def _detectors(webs: Webs, deadline: float) -> list[Matrix]:
    return [webs[0]]


def _lightest(webs: Webs, deadline: float) -> list[Matrix]:
    return [lightest_vectors(webs[0], halfway(deadline))[0]]


def _better(best: Pairing | None, new: Pairing, may_guess: bool) -> Pairing | None:
    """The one that leaves fewer faults unmatched, of those with some evidence for them."""
    new.trusted |= new.is_subset
    if not (new.trusted or may_guess and new.matches_most):
        return best
    return new if best is None or (new.unmatched, not new.trusted) < (best.unmatched, not best.trusted) else best


def on_faults(side: ComparedFaults, faults: Array) -> Webs:
    return gf2.take_columns(side.complex.detectors, faults), gf2.take_columns(side.complex.observables, faults)


def on_records(spacetime: Spacetime, records: Array) -> Webs:
    detectors, observables = (
        gf2.take_columns(spacetime.wiring.written_records(webs), records) for webs in spacetime.webs[:2]
    )
    return detectors, observables


def own_observables(side: ComparedFaults) -> Matrix:
    """The sums that leave the observables as they are."""
    count = side.complex.listed_webs.shape[0]
    return gf2.unit_rows(np.arange(side.complex.num_detectors, count), count)


def detector_sums(wanted: Webs, own: Webs) -> Matrix | None:
    """None unless the two lists have the same span."""
    sums = _sums(wanted[0], own[0], own[0].shape[0] + own[1].shape[0])
    return sums if sums is not None and rank(wanted[0]) == rank(own[0]) else None


def observable_sums(wanted: Webs, own: Webs, side: ComparedFaults, detectors: Matrix) -> Matrix | None:
    """Each with its own number if that will do, or else in another basis. None if either side has one more."""
    count = side.complex.listed_webs.shape[0]
    if wanted[1].shape == own[1].shape and (shifts := _sums(gf2.add(wanted[1], own[1]), own[0], count)) is not None:
        return gf2.add(own_observables(side), shifts)
    if (sums := _sums(wanted[1], gf2.stack(*own), count)) is None:
        return None
    # The shared columns may not tell all observables apart, so the faults must show that none is lost.
    webs = gf2.stack(*on_faults(side, side.distinct))
    return sums if rank(gf2.product(gf2.stack(detectors, sums), webs)) == rank(webs) else None


def fitted_observables(first: ComparedFaults, second: ComparedFaults, detectors: Matrix) -> Matrix | None:
    """The observables that agree on the faults that the paired detectors alone identify."""
    sides = first, second.rebased(detectors, own_observables(second))
    classes = gf2.group_rows(gf2.stack(*(gf2.transpose(side.complex.detectors)[side.distinct] for side in sides)))[0]
    halves = np.split(classes + 1, [len(first.distinct)])
    alone = np.all([np.bincount(half, minlength=len(classes) + 1) == 1 for half in halves], axis=0)
    ours, theirs = (
        side.distinct[alone[half]][np.argsort(half[alone[half]])] for side, half in zip(sides, halves, strict=True)
    )
    return observable_sums(on_faults(first, ours), on_faults(second, theirs), second, detectors)


def _sums(wanted: Matrix, own: Matrix, width: int) -> Matrix | None:
    rows = express(wanted, own)
    return None if None in rows else gf2.from_rows([row or () for row in rows], width)
