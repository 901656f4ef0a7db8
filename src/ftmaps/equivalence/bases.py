"""Write the first side's detectors and observables as sums of the second's, once records or faults are paired."""

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import express, rank
from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.equivalence.faults import Faults

Webs = tuple[Matrix, Matrix]  # Detectors and observables, over columns that the two sides share.


def on_faults(side: Faults, faults: Array) -> Webs:
    return gf2.take_columns(side.complex.detectors, faults), gf2.take_columns(side.complex.observables, faults)


def on_records(side: Faults, records: Array) -> Webs:
    spacetime = side.model.spacetime
    detectors, observables = (
        gf2.take_columns(spacetime.wiring.written_records(webs), records) for webs in spacetime.webs[:2]
    )
    return detectors, observables


def own_observables(side: Faults) -> Matrix:
    """The sums that leave the observables as they are."""
    count = side.complex.listed_webs.shape[0]
    return gf2.unit_rows(np.arange(side.complex.num_detectors, count), count)


def detector_sums(wanted: Webs, own: Webs) -> Matrix | None:
    """None unless the two lists have the same span."""
    sums = _sums(wanted[0], own[0], own[0].shape[0] + own[1].shape[0])
    return sums if sums is not None and rank(wanted[0]) == rank(own[0]) else None


def observable_sums(wanted: Webs, own: Webs, side: Faults, detectors: Matrix) -> Matrix | None:
    """Each with its own number if that will do, or else in another basis. None if either side has one more."""
    count = side.complex.listed_webs.shape[0]
    if wanted[1].shape == own[1].shape and (shifts := _sums(gf2.add(wanted[1], own[1]), own[0], count)) is not None:
        return gf2.add(own_observables(side), shifts)
    if (sums := _sums(wanted[1], gf2.stack(*own), count)) is None:
        return None
    # The shared columns may not tell all observables apart, so the faults must show that none is lost.
    webs = gf2.stack(*on_faults(side, side.distinct))
    return sums if rank(gf2.product(gf2.stack(detectors, sums), webs)) == rank(webs) else None


def fitted_observables(first: Faults, second: Faults, detectors: Matrix) -> Matrix | None:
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
