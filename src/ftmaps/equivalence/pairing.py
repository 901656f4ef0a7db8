"""Line up two sources by their detectors."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.circuits.program import Program, parse
from ftmaps.detectors.annotation import with_detectors
from ftmaps.equivalence import bases
from ftmaps.equivalence.clusters import cluster_complex
from ftmaps.equivalence.faults import Faults, Mismatch, Pairing, both_faults
from ftmaps.equivalence.graphs import TOO_MANY, Graph, TooManySymmetries, halfway, in_turn, isomorphisms
from ftmaps.equivalence.layouts import Kept, Renaming, pair_records, renamings
from ftmaps.equivalence.lightest import lightest_vectors
from ftmaps.mbqc.header import Header
from ftmaps.mbqc.pattern import Pattern
from ftmaps.sources.kinds import CircuitModel, SpacetimeModel
from ftmaps.sources.model import Model
from ftmaps.sources.models import Source, as_model
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.memory import collector_paused
from ftmaps.support.progress import stage

_BY_NUMBER = "detectors and observables are paired by their numbers"
_NO_SIGNS = "Signs were not compared: a detector or an observable may have another value without noise."
OUT_OF_TIME = "the search for a pairing reached the time limit"

Search = Callable[[float], Iterator[Pairing]]


def is_annotated(source: Source) -> bool:
    """Whether a source lists its own detectors, or is a circuit with observables and so can be given some."""
    if isinstance(source, Spacetime):
        return not source.open and bool(source.circuit.num_detectors)
    if isinstance(source, stim.Circuit):
        return bool(source.num_detectors or source.num_observables and not Header.read(source))
    if isinstance(source, Pattern):
        closed = not (source.inputs or source.outputs)
        return closed and source.declares_detectors and bool(source.complex.num_detectors)
    return bool(as_model(source).complex.listed_webs.shape[0])


def _model(source: Source, with_noise: bool) -> Model:
    if not isinstance(source, stim.Circuit):
        return as_model(source)
    return CircuitModel(with_detectors(Spacetime(parse(source, with_noise=with_noise))))


@collector_paused()
def pair_by_detectors(
    first: Source, second: Source, by_noise: bool, deadline: Callable[[], float]
) -> Pairing | Mismatch:
    """A pairing under which all faults match; or else the best that can be believed."""
    sources = first, second
    clusters = [cluster_complex(each) if isinstance(each, stim.Circuit) and not by_noise else None for each in sources]
    a, b = (Model(own) if own else _model(each, by_noise) for each, own in zip(sources, clusters, strict=True))
    sides = both_faults((a, b), by_noise)
    result: Pairing | Mismatch = (by_number := Pairing(_BY_NUMBER, sides))
    if _sizes(sides[0]) != _sizes(sides[1]) or by_number.unmatched:
        # To be paired otherwise, or to have its faults named by their lines, a cluster must be unrolled after all.
        a, b = (
            _model(each, by_noise) if own else old for each, own, old in zip(sources, clusters, (a, b), strict=True)
        )
        # Two derivations may choose differently, and then the faults differ through no fault of the circuits.
        derived = any(isinstance(each, stim.Circuit) and not each.num_detectors for each in sources)
        result = _Pairer(*both_faults((a, b), by_noise)).best(deadline, may_guess=not derived)
    if isinstance(result, Pairing):
        result.notes.append(_NO_SIGNS)
        if not a.complex.num_observables:
            result.notes.append("No observable is declared, so the logical action was not compared.")
    return result


def pair_by_faults(sides: tuple[Faults, Faults], deadline: float) -> Pairing | None:
    """One under which all faults match, found from those alone. Raises `TimeoutError` or `TooManySymmetries`."""
    found = in_turn(_Pairer(*sides).by_faults(rows, deadline) for rows in (_detectors, _lightest))
    if pairing := next((each for each in found if not each.unmatched), None):
        pairing.notes, pairing.renumbering = [_NO_SIGNS], None
    return pairing


class _Pairer:
    def __init__(self, first: Faults, second: Faults) -> None:
        self.first, self.second = self.sides = first, second
        self.sizes = [_sizes(side) for side in self.sides]
        circuits = all(isinstance(side.model, SpacetimeModel) for side in self.sides)
        self.programs: list[Program] = [side.model.spacetime.wiring.program for side in self.sides if circuits]

    def best(self, deadline: Callable[[], float], may_guess: bool) -> Pairing | Mismatch:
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
        return Mismatch(_BY_NUMBER, reason, None, (self.first.model, self.second.model))

    def as_listed(self) -> Iterator[Pairing]:
        """The pairings that need no search."""
        count, width = self.sizes[1][0], sum(self.sizes[1])
        places = [side.model.complex.detector_coordinates for side in self.sides]
        if self.sizes[0] == self.sizes[1]:
            pairing = Pairing(_BY_NUMBER, self.sides)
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

    def searches(self, settled: bool) -> list[Search]:
        """If a pairing is `settled` already, only one under which all faults match is of interest."""
        layouts: list[Search] = [partial(self.by_layout, kept) for kept in Kept if self.programs]
        if len(self.first.distinct) != len(self.second.distinct):
            return [] if settled else layouts
        graphs: list[Search] = [partial(self.by_faults, rows) for rows in (_listed, _detectors, _lightest)]
        return [*layouts[:1], *graphs[:2], *layouts[1:], graphs[2]]

    def paired(self, detectors: Matrix, observables: Matrix, how: str, trusted: bool) -> Pairing:
        if gf2.equal(observables, bases.own_observables(self.second)):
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
            yield self.paired(detectors, bases.own_observables(self.second), how, trusted=False)
        if (observables := bases.fitted_observables(self.first, self.second, detectors)) is not None:
            yield self.paired(detectors, observables, how, trusted=False)

    def by_records(self, records: Array, how: str, trusted: bool) -> Iterator[Pairing]:
        wanted, own = bases.on_records(self.first, np.arange(len(records))), bases.on_records(self.second, records)
        if (detectors := bases.detector_sums(wanted, own)) is None:
            return
        if (observables := bases.observable_sums(wanted, own, self.second, detectors)) is not None:
            yield self.paired(detectors, observables, how, trusted)
        else:
            yield from self.fitted(detectors, how)

    def by_renaming(self, renaming: Renaming) -> Iterator[Pairing]:
        for pairing in self.by_records(renaming.records, renaming.text or "there are no records", trusted=True):
            pairing.renumbering = renaming.tables | (pairing.renumbering or {})
            yield pairing

    def by_layout(self, kept: Kept, deadline: float) -> Iterator[Pairing]:
        for renaming in renamings(self.programs, deadline, kept=kept):
            yield from self.by_renaming(renaming)

    def by_faults(self, rows: Callable[[bases.Webs, float], list[Matrix]], deadline: float) -> Iterator[Pairing]:
        """By an isomorphism of the graph that joins each distinct fault to the `rows` that it flips."""
        webs = [bases.on_faults(side, side.distinct) for side in self.sides]
        graphs = [Graph([None] * len(side.distinct)) for side in self.sides]
        for graph, own in zip(graphs, webs, strict=True):
            for colour, matrix in enumerate(rows(own, deadline)):
                graph.add_rows(colour, matrix[gf2.group_rows(matrix)[1]])
        how = "detectors are paired by a search of the faults that flip them"
        for images in isomorphisms(graphs[0], graphs[1], deadline):
            own = bases.on_faults(self.second, self.second.distinct[images])
            if (detectors := bases.detector_sums(webs[0], own)) is None:
                continue
            if (observables := bases.observable_sums(webs[0], own, self.second, detectors)) is not None:
                yield self.paired(detectors, observables, how, trusted=False)
            else:
                yield from self.fitted(detectors, how)


def _sizes(side: Faults) -> tuple[int, int]:
    return side.complex.num_detectors, side.complex.num_observables


def _listed(webs: bases.Webs, deadline: float) -> list[Matrix]:
    return list(webs)


def _detectors(webs: bases.Webs, deadline: float) -> list[Matrix]:
    return [webs[0]]


def _lightest(webs: bases.Webs, deadline: float) -> list[Matrix]:
    return [lightest_vectors(webs[0], halfway(deadline))[0]]


def _better(best: Pairing | None, new: Pairing, may_guess: bool) -> Pairing | None:
    """The one that leaves fewer faults unmatched, of those with some evidence for them."""
    new.trusted |= new.is_subset
    if not (new.trusted or may_guess and new.matches_most):
        return best
    return new if best is None or (new.unmatched, not new.trusted) < (best.unmatched, not best.trusted) else best
