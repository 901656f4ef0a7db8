"""Failure counts as rates of a shot or of a part of one."""

from typing import Any, NamedTuple

import numpy as np

from ftmaps.algebra.gf2 import Array

# This close to the rate of guessing, curves flatten and merge whatever the size.
_SATURATED = 0.85


class RatePoint(NamedTuple):
    """`failures` in `shots` at size `d` and noise rate `p`, where a shot fails if any of its `observables` does.

    A shot is made of `pieces` units, such as rounds, and the rate that is fitted is that of one.
    """

    d: float
    p: float
    failures: int
    shots: int
    pieces: float = 1.0
    observables: int = 1


def is_saturated(point: RatePoint) -> bool:
    return point.failures > _SATURATED * (1 - 0.5**point.observables) * point.shots


def per_piece(rates: Any, pieces: Any, observables: Any) -> Array:
    """The rate of one piece, if each observable flips independently in each piece."""
    rates = np.asarray(rates, float)
    each = np.minimum(1 - (1 - rates) ** (1 / observables), 0.5)
    in_one_piece = (1 - (1 - 2 * each) ** (1 / pieces)) / 2
    return np.asarray(np.where(pieces == 1, rates, 1 - (1 - in_one_piece) ** observables))


class Rates:
    """`RatePoint`s as columns in the order of p, with the rates of a piece and their standard errors."""

    def __init__(self, points: Any) -> None:
        table = np.array(points, float).reshape(-1, len(RatePoint._fields))
        self.table = table[np.lexsort((table[:, 0], table[:, 1]))]
        self.d, self.p, self.failures, self.shots, self.pieces, self.observables = self.table.T
        self.sizes: list[float] = np.unique(self.d).tolist()
        self.rates = self.convert(self.failures / self.shots)
        # Half a count keeps the error above 0 where every shot failed.
        middle = (self.failures + 0.5) / (self.shots + 1)
        step = np.sqrt(middle * (1 - middle) / (self.shots + 1))
        self.errors = (self.convert(np.minimum(middle + step, 1)) - self.convert(middle - step)) / 2

    def convert(self, rates: Array) -> Array:
        return per_piece(rates, self.pieces, self.observables)

    def where(self, keep: Array) -> "Rates":
        return Rates(self.table[keep])
