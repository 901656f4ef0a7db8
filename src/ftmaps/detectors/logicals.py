"""Tell the logical observables of a circuit from its detectors.

Both are deterministic parities, and nothing in a circuit marks either. The detectors are the span of the parities
that `reach` finds local, taken modulo the declared observables.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import Span
from ftmaps.detectors.extents import Extents
from ftmaps.detectors.reach import DOUBTFUL_WIDTH_RATIO, ParityClassification, Reach, ranked_basis
from ftmaps.spacetime.light_bases import Key


@dataclass
class Separation:
    """Candidates by their numbers. `local` ones are a basis of the detectors that the given ones leave out."""

    local: list[int] = field(default_factory=list)
    declared: list[int] = field(default_factory=list)  # These stand in for the declared observables.
    undeclared: list[int] = field(default_factory=list)
    unsettled: list[int] = field(default_factory=list)
    repeated: list[int] = field(default_factory=list)  # Declared observables that are others plus local checks.
    found_wide: bool = False


def separate(
    extents: Extents, keys: Sequence[Key], given: Sequence[Key], observables: Sequence[Key], all_declared: bool
) -> Separation:
    """`keys` are the candidates, which span all parities. The `given` ones are known to be detectors."""
    if not keys:
        return Separation()
    basis = ranked_basis(extents, keys)
    # From here on a parity is known by its rank, so that the greatest term of a sum is its most extended.
    span = Span(given)
    free = [rank for rank, each in enumerate(basis) if span.add(keys[each.row], [rank]) is None]
    result = Separation(found_wide=any(each.reach and not (each.long or extents.anchored[each.row]) for each in basis))
    pivots: dict[int, set[int]] = {}
    holds_a_qubit = not observables and any(each.long and not each.paused for each in basis)
    for number, observable in enumerate(observables):
        reads_paulis, terms = span.reduce(observable)
        holds_a_qubit |= bool(reads_paulis) or any(basis[term].long for term in terms)
        if reads_paulis or not terms:
            continue
        rest = terms
        for pivot, others in pivots.items():
            rest = rest ^ others if pivot in rest else rest
        if not rest or basis[max(terms)].reach and not basis[max(rest)].reach:
            result.repeated.append(number)
            continue
        # Failing all else, the term to leave out is one that reads the observable out.
        claims = sorted(
            rest,
            key=lambda term: (
                term if basis[term].reach else -1,
                extents.ends[basis[term].row] if keys[basis[term].row] & observable else -1,
                term,
            ),
            reverse=True,
        )
        pivots[claims[0]] = rest
        result.unsettled += _rivals([basis[term] for term in claims])

    # Where a declared observable is not extended, as after cultivation, the rule does not describe the circuit.
    misfit = any(not basis[pivot].reach for pivot in pivots)
    relations = (
        _relations(extents, keys, basis, span) if holds_a_qubit and any(each.reach for each in basis) else Span()
    )
    for rank in free:
        each = basis[rank]
        is_relation = len(relations) and not (relations.reduce([rank])[0] and (each.long or extents.anchored[each.row]))
        if rank in pivots:
            result.declared.append(each.row)
        elif all_declared or not each.reach or is_relation:
            result.local.append(each.row)
        else:
            doubtful = each.reach == Reach.DOUBTFUL
            kept = each.paused or misfit or doubtful and holds_a_qubit and bool(observables)
            (result.local if kept else result.undeclared).append(each.row)
            if each.watched == 1 if each.paused else kept or doubtful:
                result.unsettled.append(each.row)
    if result.local and not (observables or result.undeclared or all_declared):
        # Nothing stands out. A parity that lasts through several rounds, and is watched, is then the best guess.
        best = next(each for each in reversed(basis) if each.row == result.local[-1])
        if best.watched:
            result.unsettled.append(best.row)
        if best.span and best.watched == 1 and extents.durations[best.row]:
            result.undeclared.append(result.local.pop())
    return result


def _rivals(terms: list[ParityClassification]) -> list[int]:
    """The first term of a declared observable is left out for it. Others that have about as good a claim."""
    best, *others = terms
    close = [
        each.row for each in others if (each.span or not best.span) and DOUBTFUL_WIDTH_RATIO * each.size > best.size
    ]
    return [best.row, *close[:3]] if not best.reach and (close or best.watched and not best.span) else []


def _relations(extents: Extents, keys: Sequence[Key], basis: list[ParityClassification], span: Span) -> Span:
    """The extended classes that hold afresh at different times, as the product of a torus's checks does.

    They hold for any state. So beside a logical qubit they are detectors, and without one they are what is tested.
    """
    copies = defaultdict(list)
    extended = span.reader({rank for rank, each in enumerate(basis) if each.reach and not each.paused})
    shapes = gf2.group_rows(extents.footprints)[0]
    for row in np.flatnonzero(extents.widths >= min(extents.widths[each.row] for each in basis if each.reach)).tolist():
        if terms := extended(keys[row]):
            copies[terms, shapes[row]].append(set(gf2.row(extents.events, row).tolist()))
    relations = Span()
    for (terms, _), (first, *others) in copies.items():
        if any(first.isdisjoint(other) for other in others):
            relations.add(terms)
    return relations
