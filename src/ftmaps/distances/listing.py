"""The lightest logical errors, one by one."""

import time
from collections.abc import Iterator

import numpy as np

from ftmaps.algebra.gf2 import Matrix
from ftmaps.distances.relaxations import Relaxation, relaxations
from ftmaps.distances.searches import Error, ExhaustiveSearch, direct_search
from ftmaps.distances.sectors import sectors
from ftmaps.support.errors import FtmapsError


def lightest_errors(
    detectors: Matrix, observables: Matrix, weight: int, limit: int, time_limit: float
) -> tuple[list[list[int]], bool]:
    """The logical errors of exactly `weight`, which must be the distance, and whether the list is proved complete.

    Row i of `detectors` and of `observables` is what fault i flips, and an error is a sorted list of rows. The list
    stops at `limit` errors, or after `time_limit` seconds.

    >>> import ftmaps
    >>> from ftmaps.algebra import gf2
    >>> detectors, observables = gf2.from_rows([[0], [0], [0]], 1), gf2.from_rows([[0], [], []], 1)
    >>> lightest_errors(detectors, observables, weight=2, limit=10, time_limit=10)
    ([[0, 1], [0, 2]], True)
    """
    found: set[Error] = set()
    complete = True
    try:
        for error in _errors(detectors, observables, weight, time.monotonic() + time_limit):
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
            if not ExhaustiveSearch.fits(relaxation.detectors):
                continue
            lightest = _lightest(relaxation, weight, deadline)
            first = next(lightest, None)
            if first is None:
                break
            yield from relaxation.lifts(first, deadline)
            # With none lighter in the relaxation, an error's faults stay distinct in it, so each is a lift.
            if len(first) == weight:
                for error in lightest:
                    yield from relaxation.lifts(error, deadline)
                break
        else:
            complete = False
    if not complete:
        yield None


def _lightest(relaxation: Relaxation, most: int, deadline: float) -> Iterator[Error]:
    """The lightest logical errors of a relaxation, unless they have more than `most` faults."""
    for weight in range(1, most + 1):
        errors = filter(None, relaxation.exhaustive.errors(weight, deadline))
        if first := next(errors, None):
            yield first
            yield from errors
            return
