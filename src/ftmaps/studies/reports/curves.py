"""Failure counts as rates, and where their curves cross, read from the measured points without a model."""

from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from ftmaps.complexes.gf2 import Array

# This close to the rate of guessing, curves flatten and merge whatever the size.
_SATURATED = 0.85
# Standard errors by which all points on one side, together, must show the gap. Noise passes about once in 100.
_SEEN = 2.7
# The same for the nearer points alone. It is higher, as the best of several sums is taken.
_SEEN_NEARBY = 3.5
# Standard errors at which one noise rate is taken to lie on its side of the crossing: wrong under once in 100.
_ON_ITS_SIDE = 2.5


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
    with np.errstate(divide="ignore"):  # Logarithms keep the digits of a tiny rate.
        each = np.minimum(-np.expm1(np.log1p(-rates) / observables), 0.5)
        in_one_piece = -np.expm1(np.log1p(-2 * each) / pieces) / 2
    return np.asarray(np.where(pieces == 1, rates, 0.0 - np.expm1(np.log1p(-in_one_piece) * observables)))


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
        """From rates of a shot to those of a piece."""
        return per_piece(rates, self.pieces, self.observables)

    def where(self, keep: Array) -> "Rates":
        """Some of the points."""
        return Rates(self.table[keep])


class Bracket(NamedTuple):
    """A crossing near `p`, between the sampled noise rates `low` and `high`."""

    p: float
    low: float
    high: float


class _Trend:
    """At each noise rate that two sizes reach, the slope of log rate against log size. It is 0 at a crossing."""

    def __init__(self, data: Rates) -> None:
        ps, weights, doubts = [], [], []
        for p in np.unique(data.p):
            sizes = [d for d in data.sizes if data.p[data.d == d][0] <= p <= data.p[data.d == d][-1]]
            if len(sizes) < 2:
                continue
            shares = np.array([_shares(data, d, p) for d in sizes])
            precision = 1 / (shares @ (data.errors / data.rates)) ** 2
            offsets = np.log(sizes) - np.average(np.log(sizes), weights=precision)
            slope = precision * offsets / (precision @ offsets**2)
            # Between its points, a curve may be straight on either scale.
            plain = np.log([np.interp(p, data.p[data.d == d], data.rates[data.d == d]) for d in sizes])
            doubts.append(abs(slope) @ abs(plain - shares @ np.log(data.rates)))
            ps.append(p)
            weights.append(slope @ shares)
        matrix = np.reshape(weights, (len(ps), len(data.p)))
        self.p, self.slopes, self.doubts = np.array(ps), matrix @ np.log(data.rates), np.array(doubts)
        self.noise = matrix * data.errors / data.rates
        self.errors = np.linalg.norm(self.noise, axis=1) + self.doubts

    def score(self, weights: Array) -> float:
        """A weighted sum of slopes, in its standard errors."""
        weights = weights / self.errors
        return float(weights @ self.slopes / (np.linalg.norm(weights @ self.noise) + weights @ self.doubts))

    def crossing(self) -> float | None:
        """From a line through the points around the best place for a change of sign."""
        scores = self.slopes / self.errors
        split = int(np.argmin(np.cumsum(np.append(0, scores))))
        if not 0 < split < len(self.p):
            return None
        # Farther points help only where the nearest two are lost in noise.
        reach = 1 if scores[split] - scores[split - 1] > 2 * _ON_ITS_SIDE else 2
        near = slice(max(split - reach, 0), split + reach)
        logs = np.log(self.p[near])
        slope, intercept = np.polyfit(logs, self.slopes[near], 1, w=1 / self.errors[near])
        return float(np.exp(np.clip(-intercept / slope, logs[0], logs[-1]) if slope > 0 else logs.mean()))


def _shares(data: Rates, d: float, p: float) -> Array:
    """The weights on the points that interpolate one size's curve at p."""
    own, shares = np.flatnonzero(data.d == d), np.zeros(len(data.p))
    place = np.interp(np.log(p), np.log(data.p[own]), np.arange(len(own)))
    shares[own] = np.maximum(1 - abs(np.arange(len(own)) - place), 0)
    return shares


def find_bracket(data: Rates) -> Bracket | None:
    """None unless larger codes are seen to be better on one side and worse on the other, and do not just merge."""
    trend = _Trend(data)
    p = trend.crossing()
    if p is None:
        return None
    for side in -1, 1:
        beyond = np.maximum(side * np.log(trend.p / p), 0)
        # A true gap grows away from the crossing, until saturation closes it again.
        nearby = (side * trend.score(np.where(beyond <= reach, beyond, 0)) for reach in beyond[beyond > 0])
        if not beyond.any() or side * trend.score(beyond) < _SEEN and max(nearby) < _SEEN_NEARBY:
            return None
    scores = trend.slopes / trend.errors
    low = max(trend.p[(scores < -_ON_ITS_SIDE) & (trend.p < p)], default=trend.p[0])
    high = min(trend.p[(scores > _ON_ITS_SIDE) & (trend.p > p)], default=trend.p[-1])
    return Bracket(p, float(low), float(high))


def successive_crossings(data: Rates) -> list[dict[str, float]]:
    return [
        {"smaller": smaller, "larger": larger, "p": p}
        for smaller, larger in pairwise(data.sizes)
        if (p := _Trend(data.where(np.isin(data.d, (smaller, larger)))).crossing()) is not None
    ]


def suppression_factors(sizes: Array, ps: Array, rates: Array, errors: Array) -> list[dict[str, float]]:
    """Λ at each p. Even and odd sizes stay apart: an even distance corrects no more errors than the one below."""
    found = []
    for p, parity in product(np.unique(ps).tolist(), np.unique(sizes % 2)):
        own = (ps == p) & (sizes % 2 == parity)
        d, logs, weights = sizes[own], np.log(rates[own]), rates[own] / errors[own]
        if len(d) > 1:
            line, covariance = np.polyfit(d, logs, 1, w=weights, cov="unscaled")
            misfit = (((logs - np.polyval(line, d)) * weights) ** 2).sum() / max(len(d) - 2, 1)
            margin = 1.96 * np.sqrt(covariance[0, 0] * max(misfit, 1))
            factor, low, high = np.exp(-2 * (line[0] + np.array([0, margin, -margin]))).tolist()
            ends = {"smallest": float(d[0]), "largest": float(d[-1])}
            found.append({"p": p, "factor": factor, "low": low, "high": high, **ends})
    return found
