"""Tell the logical observables of a circuit from its detectors.

Both are deterministic parities, and nothing in a circuit marks either. `reach.py` judges a basis of all of them. Each
declared observable is a sum of terms of that basis, and one term gives way to it: the most logical one, or else the one
that holds its readout. The detectors are the span of the other terms that are not logical.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import Span
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.detectors.extents import Extents
from ftmaps.detectors.reach import EXTENDED_RATIO, ON_DATA, RELATION, Neighbourhood, Verdicts, lightest_basis
from ftmaps.spacetime.light_bases import Key

_NAMED_RIVALS = 3


@dataclass
class Separation:
    """Candidates by their numbers. `local` ones are a basis of the detectors that the given ones leave out."""

    local: list[int] = field(default_factory=list)
    declared: list[int] = field(default_factory=list)  # These stand in for the declared observables.
    undeclared: list[int] = field(default_factory=list)
    unsettled: list[int] = field(default_factory=list)
    repeated: list[int] = field(default_factory=list)  # Declared observables that are others plus local checks.
    extended: list[int] = field(default_factory=list)  # Those that might prove smaller in another form.


def separate(
    extents: Extents, keys: Sequence[Key], given: Sequence[Key], observables: Sequence[Key], all_declared: bool
) -> Separation:
    """`keys` are the candidates, which span all parities. The `given` ones are known to be detectors."""
    if not keys:
        return Separation()
    basis = lightest_basis(extents, keys)
    found = _verdicts(basis, keys, observables)
    rows, sizes = found.rows, basis.sizes
    spans = np.where(found.lasting, extents.spans[rows], 0)
    # A given detector that is a sum of several terms replaces the last of them in this order.
    order = np.lexsort((sizes, spans, found.extended, ~found.doubtful & found.logical, found.logical))
    ranks, span = order.argsort(), Span(given)
    free = [index for index in order.tolist() if span.add(keys[rows[index]], [index]) is None]

    # Beside a boundary, a usual check can exceed all of its neighbours. No other form of it is worth looking for.
    unusual = basis.widths >= EXTENDED_RATIO * np.median(basis.widths)
    unusual |= extents.rounds[rows] > np.median(extents.rounds[rows])
    result = Separation(extended=rows[(found.extended & unusual | found.logical) & ~found.lasting].tolist())
    pivots: dict[int, set[int]] = {}
    is_relation = found.extended & (found.kinds == RELATION)
    for number, observable in enumerate(observables):
        reads_paulis, terms = span.reduce(observable)
        if reads_paulis or not terms:
            continue
        rest = terms
        for pivot, earlier in pivots.items():
            rest = rest ^ earlier if pivot in rest else rest
        if not rest or found.logical[list(terms)].any() and not found.logical[list(rest)].any():
            result.repeated.append(number)
            continue
        pivot, rivals = max(rest, key=ranks.__getitem__), []
        # A logical operator that is checked on the way is cut into terms, and only the last is the observable.
        read_out = found.logical[list(terms)] & extents.ends_on_data[rows[list(terms)]]
        is_whole = read_out.any() and (found.logical & found.lasting).any()
        is_cut = not is_whole and extents.reads_data(observable) and extents.ends_on_data[rows[list(rest)]].any()
        if is_cut or not (found.logical[pivot] or is_relation[pivot]):
            pivot, *rivals = _holding_the_readout(basis, found, sorted(rest))
            earlier_terms = [term for term in rest if not extents.ends_on_data[rows[term]]]
            found.logical[earlier_terms] = found.doubtful[earlier_terms] = False
        pivots[pivot] = rest
        if rivals or is_relation[pivot] and not found.logical[pivot] and is_relation.sum() > len(observables):
            result.unsettled += rows[[pivot, *rivals[:_NAMED_RIVALS]]].tolist()

    for index in free:
        row = int(rows[index])
        if index in pivots:
            result.declared.append(row)
            continue
        (result.undeclared if found.logical[index] and not all_declared else result.local).append(row)
        if found.doubtful[index] and not all_declared:
            result.unsettled.append(row)
    if not (
        observables
        or all_declared
        or (found.logical & (found.lasting | extents.between_data[rows] | is_relation)).any()
    ):
        # Data is read out and nothing stands out, as where the logical operator is checked on the way.
        last = [index for index in free if extents.ends_on_data[rows[index]] and basis.has_neighbours[index]]
        if last and extents.rounds.max() > 1:
            result.unsettled.append(int(rows[max(last, key=sizes.__getitem__)]))
    return result


def _verdicts(basis: Neighbourhood, keys: Sequence[Key], observables: Sequence[Key]) -> Verdicts:
    """A relation is what a stability experiment tests, but beside a logical qubit it is a detector. So the declared
    observables, or else the logical parities, say which kinds can be observables here."""
    found = basis.verdicts()
    lasting = found.logical & found.lasting
    kind, exempt_lasting = found.kinds[lasting if lasting.any() else found.logical].max(initial=RELATION), True
    if observables and found.logical.any():
        span = Span()
        for index, row in enumerate(found.rows.tolist()):
            span.add(keys[row], [index])
        logical = [[term for term in span.reduce(each)[1] if found.logical[term]] for each in observables]
        kind = min(max(found.kinds[terms]) if terms else ON_DATA for terms in logical)
        exempt_lasting = any(found.lasting[terms].any() for terms in logical)
        if not exempt_lasting and found.lasting.any() and all(map(basis.extents.reads_data, observables)):
            # The logical qubits are checked on the way, as in cultivation. So what lasts is a stabilizer that is not.
            return Neighbourhood(basis.extents, basis.rows, may_last=False).verdicts(kind)
    if (found.extended & ((found.kinds < kind) | (found.lasting > exempt_lasting))).any():
        return basis.verdicts(kind, exempt_lasting)
    return found


def _holding_the_readout(basis: Neighbourhood, found: Verdicts, terms: list[int]) -> list[int]:
    """Of the terms that end last, an extended one, or else the best protected and longest. Its rivals follow."""
    if len(terms) == 1:
        return terms
    extents, rows = basis.extents, found.rows[terms]
    depths = _depths(extents.readouts[found.rows] if extents.ends_on_data[rows].any() else basis.faults)[terms]
    last = is_latest = extents.ends[rows] == extents.ends[rows].max()
    if (last & extents.ends_on_data[rows]).any():
        # Data need not all be read out in the same round.
        last = last | extents.ends_on_data[rows] & (extents.ends[rows] + 1 >= extents.ends[rows].max())
    last = last | found.logical[terms] & extents.ends_on_data[rows]
    spans, sizes = extents.spans[rows].round(6), basis.sizes[terms]
    stands_out = found.logical[terms] | found.extended[terms] & (is_latest | (spans == spans[last].max()))
    best, *others = np.lexsort((sizes, spans, depths, stands_out, last))[::-1].tolist()
    close = (
        last
        & (stands_out >= stands_out[best])
        & (depths == depths[best])
        & (spans >= spans[best])
        & (EXTENDED_RATIO * sizes > sizes[best])
    )
    return [terms[best], *(terms[other] for other in others if close[other])]


def _depths(flips: Matrix) -> Array:
    """How many steps, through shared faults, each parity is from one that some fault flips alone.

    In a matching graph that is the distance to the boundary, and so the weight of an error that flips only it.
    """
    flips = flips.astype(bool)
    alone = np.flatnonzero(flips @ (gf2.weights(gf2.transpose(flips)) == 1))
    if not len(alone):
        return np.zeros(flips.shape[0])
    steps = dijkstra(flips @ flips.T, indices=alone, unweighted=True, min_only=True)
    return np.where(np.isfinite(steps), steps, -1)
