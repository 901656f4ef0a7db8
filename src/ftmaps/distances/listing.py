"""List the lightest logical errors.

Each is the lift of an error of a relaxation that is no heavier. So we list a relaxation's light errors and all their
lifts, and go on to a larger relaxation where that could miss some. The result says whether the list is complete.
"""

import math
from collections.abc import Generator, Iterator
from itertools import chain, islice

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.sectors import sectors
from ftmaps.distances.bounds import distance_bounds
from ftmaps.distances.cycles import odd_cycles, shortest_odd_cycle
from ftmaps.distances.relaxations import Relaxation, relaxations
from ftmaps.distances.searches import Error, ExhaustiveSearch, direct_search
from ftmaps.support.errors import FtmapsError
from ftmaps.support.process import now, seconds_left

_MOST_EXTRA_FAULTS = 2  # Each extra fault makes a lift ten times as slow.
_RARE_SHARE = 0.1  # Faults are rare if together they are no more than this share of those that happen.
_SHORT_STEPS, _SHORT_SLICES = 2**16, 32  # A few hundredths of a second in Python.


def lightest_errors(
    detectors: Matrix, observables: Matrix, weight: int, limit: int, time_limit: float
) -> tuple[list[list[int]], bool]:
    """The logical errors of exactly `weight`, which must be the distance, and whether the list is proved complete.

    Row i of `detectors` and of `observables` is what fault i flips, and an error is a sorted list of rows. The list
    stops at `limit` errors, or after `time_limit` seconds.

    >>> import ftmaps
    >>> detectors, observables = gf2.from_rows([[0], [0], [0]], 1), gf2.from_rows([[0], [], []], 1)
    >>> lightest_errors(detectors, observables, weight=2, limit=10, time_limit=10)
    ([[0, 1], [0, 2]], True)
    """
    found: set[Error] = set()
    complete = True
    try:
        for error in _errors(detectors, observables, weight, now() + time_limit):
            if error is None or (len(found) >= limit and error not in found):
                complete = False
                break
            if len(error) < weight:
                raise FtmapsError(f"the distance is not {weight}: {len(error)} faults make a logical error")
            found.add(error)
    except TimeoutError:
        complete = False
    return [list(error) for error in sorted(found)], complete


def _errors(detectors: Matrix, observables: Matrix, weight: int, deadline: float) -> Iterator[Error | None]:
    """Every lightest error up to this weight, some more than once. None comes last if the model is too large."""
    if not observables.nnz:
        return
    for reached, error in direct_search(detectors, observables, deadline):
        if reached > weight:
            return
        if error:
            yield error
    model, complete = Relaxation(detectors, observables), True
    for sector, members in sectors(detectors, observables, np.ones(detectors.shape[0], bool)):
        for relaxation in relaxations(model, sector, members):
            searchable = _is_graph(relaxation) or ExhaustiveSearch.fits(relaxation.detectors)
            # A graph is searched in no time, so there is no need to fold it.
            folds_graph = relaxation.parent is not model and relaxation.parent and _is_graph(relaxation.parent)
            if searchable and not folds_graph and (yield from _lifted(relaxation, weight, deadline)):
                break
        else:
            complete = False
    if not complete:
        yield None


def _lifted(relaxation: Relaxation, weight: int, deadline: float) -> Generator[Error, None, bool]:
    """Errors up to this weight that a relaxation leads to. Returns whether they are all there are."""
    lightest = _lightest(relaxation, weight, deadline)
    if (first := next(lightest, None)) is None:
        return True
    errors, excess = chain([first], lightest), weight - len(first)
    if excess == 0:
        for error in errors:
            yield from filter(None, relaxation.lifts(error, 0, deadline))
        return True
    # A search that has been short so far will be short in a larger relaxation too. One lift may show a wrong weight.
    if (
        excess > _MOST_EXTRA_FAULTS
        or _is_graph(relaxation)
        or relaxation.exhaustive.steps < _SHORT_STEPS
        or len(first) == 1
    ):
        yield from filter(None, islice(relaxation.lifts(first, 0, deadline), _SHORT_SLICES))
        return False
    for size in range(len(first), weight + 1):
        found = errors if size == len(first) else relaxation.exhaustive.errors(size, deadline, lightest=False)
        for error in filter(None, found):
            yield from filter(None, relaxation.lifts(error, weight - size, deadline))
    # With two more faults, a pair that looks alike may cancel, and no lift has that.
    return excess == 1


def _is_graph(relaxation: Relaxation) -> bool:
    return bool(gf2.weights(relaxation.detectors).max(initial=0) <= 2)


def _lightest(relaxation: Relaxation, most: int, deadline: float) -> Iterator[Error]:
    """The lightest logical errors of a relaxation, unless they have more than `most` faults."""
    if _is_graph(relaxation):
        odds = relaxation.observables.toarray().T == 1
        lengths = [len(shortest_odd_cycle(relaxation.detectors, odd, deadline) or ()) or math.inf for odd in odds]
        for odd, length in zip(odds, lengths, strict=True):
            if length == min(lengths) <= most:
                yield from odd_cycles(relaxation.detectors, odd, int(length), deadline)
        return
    for weight in range(1, most + 1):
        errors = filter(None, relaxation.exhaustive.errors(weight, deadline))
        if first := next(errors, None):
            yield first
            yield from errors
            return


def light_errors_by_rarity(
    detectors: Matrix, observables: Matrix, odds: Array, limit: int, deadline: float
) -> tuple[list[list[int]], bool]:
    """Up to `limit` lightest logical errors; and while those need a rare fault, the lightest without such faults too.

    So an error of few faults that hardly ever happen does not hide a likelier one. Also says if the time sufficed.
    """
    errors: list[list[int]] = []
    rows = np.arange(len(odds))
    while odds[rows].sum() > (1 - _RARE_SHARE) * odds.sum():
        own = detectors[rows], observables[rows]
        if not (found := distance_bounds(*own, np.ones(len(rows), bool), seconds_left(deadline) / 2)):
            break
        lower, witness = found
        listed = lightest_errors(*own, lower, limit, seconds_left(deadline) / 2)[0] if lower == len(witness) else []
        errors += (new := [rows[error].tolist() for error in [*listed, witness] if error])
        if not listed:
            return errors, False
        rows = rows[odds[rows] > max(odds[error].min() for error in new)]
    return errors, True
