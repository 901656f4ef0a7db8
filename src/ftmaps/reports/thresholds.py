"""Threshold fits by finite-size scaling, and the suppression factor below threshold."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ftmaps.algebra.gf2 import Array

_SATURATED = 0.85
_FEWEST_FAILURES = 5
_RESAMPLES = 1000
_GOOD_FIT = 0.01
_PARAMETERS = 5


class RatePoint(NamedTuple):
    """A shot is made of `pieces` units, such as rounds, and the rate that is fitted is that of one."""

    d: float
    p: float
    failures: int
    shots: int
    pieces: float = 1.0
    observables: int = 1


class Crossing(NamedTuple):
    smaller: float
    larger: float
    p: float


class Suppression(NamedTuple):
    """At one noise rate, the factor by which failures fall when d rises by 2, with a 95% interval."""

    p: float
    factor: float
    low: float
    high: float


@dataclass(frozen=True)
class Threshold:
    """`p` with its 95% bootstrap interval; or None, with the `reason`. The interval is statistical only:
    `drift`, the spread of the `crossings` of successive sizes, shows what small sizes add to it."""

    p: float | None = None
    low: float | None = None
    high: float | None = None
    reason: str | None = None
    nu: float | None = None
    chi_squared: float | None = None
    degrees_of_freedom: int | None = None
    p_value: float | None = None
    points_used: int = 0
    points_saturated: int = 0
    crossings: list[dict[str, float]] = field(default_factory=list)
    drift: float | None = None
    suppression: list[dict[str, float]] = field(default_factory=list)

    def __str__(self) -> str:
        if self.p is None:
            return f"no threshold: {self.reason}"
        text = f"{self.p:.3%}, 95% interval [{self.low:.3%}, {self.high:.3%}]"
        text += f"; chi-squared {self.chi_squared:.1f} for {self.degrees_of_freedom} degrees of freedom"
        if (self.p_value or 0) < _GOOD_FIT:
            text += " (a poor fit: the interval was widened to the points on either side)"
        return text + (f"; crossings drift by {self.drift:.3%}" if self.drift is not None else "")


def per_piece(rates: Any, pieces: Any, observables: Any) -> Array:
    """The rate of one piece, if each observable flips independently in each piece."""
    rates = np.asarray(rates, float)
    each = np.minimum(1 - (1 - rates) ** (1 / observables), 0.5)
    in_one_piece = (1 - (1 - 2 * each) ** (1 / pieces)) / 2
    return np.asarray(np.where(pieces == 1, rates, 1 - (1 - in_one_piece) ** observables))


def fit_threshold(points: Sequence[RatePoint], *, seed: int = 0) -> Threshold:
    """Fit a parabola in x = (p - threshold) d^(1/nu), or the same in logarithms, whichever fits better.

    Saturated points and those with fewer than 5 failures are left out. So are the points farthest from
    the threshold, while the fit is poor. There is no number unless the curves are seen to cross.
    """
    table = np.array([point for point in points if point.shots and point.p > 0], float).reshape(-1, 6)
    saturated = table[:, 2] / table[:, 3] > _SATURATED * (1 - 0.5 ** table[:, 5])
    data = _Data(table[~saturated & (table[:, 2] >= _FEWEST_FAILURES)])
    sizes = np.unique(data.d)
    crossings = [Crossing(a, b, p) for a, b in pairwise(sizes.tolist()) if (p := data.crossing(a, b)) is not None]
    fields = _fit(data, np.random.default_rng(seed))
    below = fields.get("low") or min((crossing.p for crossing in crossings), default=np.inf)
    return Threshold(
        points_saturated=int(saturated.sum()),
        crossings=[crossing._asdict() for crossing in crossings] if "p" in fields else [],
        drift=float(np.ptp([crossing.p for crossing in crossings])) if len(crossings) > 1 and "p" in fields else None,
        suppression=[each._asdict() for each in data.suppression() if each.p < below and each.factor > 1],
        **fields,
    )


class _Data:
    def __init__(self, table: Array) -> None:
        self.table = table[np.argsort(table[:, 1], kind="stable")]
        self.d, self.p, self.failures, self.shots, self.pieces, self.observables = self.table.T
        rates = self.failures / self.shots
        self.rates = self.convert(rates)
        step = np.sqrt(rates * (1 - rates) / self.shots)
        self.errors = (self.convert(rates + step) - self.convert(rates - step)) / 2

    def convert(self, rates: Array) -> Array:
        return per_piece(rates, self.pieces, self.observables)

    def gap(self, smaller: float, larger: float) -> tuple[Array, Array, Array]:
        """Where both sizes have data: p, the log of the ratio of their rates, and its standard error."""
        sides = [self.d == smaller, self.d == larger]
        ps = np.unique(self.p[sides[0] | sides[1]])
        ps = ps[(ps >= max(self.p[side][0] for side in sides)) & (ps <= min(self.p[side][-1] for side in sides))]
        logs, errors = (
            [np.interp(np.log(ps), np.log(self.p[side]), values[side]) for side in sides]
            for values in (np.log(self.rates), self.errors / self.rates)
        )
        return ps, logs[1] - logs[0], np.hypot(*errors)

    def crossing(self, smaller: float, larger: float) -> float | None:
        """From a line through the four points around the best place for a change of sign."""
        ps, gaps, errors = self.gap(smaller, larger)
        split = int(np.argmin(np.cumsum(np.append(0, gaps / errors))))
        if not 0 < split < len(ps):
            return None
        near = slice(max(split - 2, 0), split + 2)
        slope, intercept = np.polyfit(np.log(ps[near]), gaps[near], 1, w=1 / errors[near])
        return float(np.exp(np.clip(-intercept / slope, np.log(ps[0]), np.log(ps[-1])))) if slope > 0 else None

    def suppression(self) -> list[Suppression]:
        found = []
        for p in np.unique(self.p):
            d, rates, errors = (column[self.p == p] for column in (self.d, self.rates, self.errors))
            if len(set(d)) > 1:
                line, covariance = np.polyfit(d, np.log(rates), 1, w=rates / errors, cov="unscaled")
                misfit = (((np.log(rates) - np.polyval(line, d)) * rates / errors) ** 2).sum() / max(len(d) - 2, 1)
                margin = 1.96 * np.sqrt(covariance[0, 0] * max(misfit, 1))
                found.append(Suppression(float(p), *np.exp(-2 * (line[0] + np.array([0, margin, -margin]))).tolist()))
        return found


class _Scaling:
    """The parameters are the threshold, 1/nu, and the parabola's three coefficients."""

    def __init__(self, data: _Data, logarithmic: bool, guess: float) -> None:
        from scipy.optimize import least_squares

        self.data, self.logarithmic, self.guess = data, logarithmic, guess
        self.scale = np.log if logarithmic else np.asarray
        self.errors = data.errors / data.rates if logarithmic else data.errors
        self.sizes = data.d / np.exp(np.log(data.d).mean())
        values = self.scale(data.rates)
        start = np.array([1, 0.8, 0, 0, 0])
        start[2:] = np.linalg.lstsq(self.evaluate(start)[1][:, 2:] / self.errors[:, None], values / self.errors)[0]
        result = least_squares(
            lambda theta: (self.evaluate(theta)[0] - values) / self.errors,
            start,
            lambda theta: self.evaluate(theta)[1] / self.errors[:, None],
            bounds=([1e-3, 0.01, *[-np.inf] * 3], [1e3, 10, *[np.inf] * 3]),
        )
        self.theta, self.chi_squared, self.freedom = result.x, 2 * result.cost, len(values) - _PARAMETERS

    def x(self, theta: Array) -> Array:
        offsets = self.scale(self.data.p / self.guess) - self.scale(theta[..., :1])
        return np.asarray(offsets * self.sizes ** theta[..., 1:2])

    def evaluate(self, theta: Array) -> tuple[Array, Array]:
        """The model and its Jacobian, for one set of parameters or a stack of them."""
        x, (place, power, a, b, c) = self.x(theta), np.moveaxis(theta[..., None], -2, 0)
        slope = b + 2 * c * x
        by_place = -slope * self.sizes**power / (place if self.logarithmic else 1)
        return a + b * x + c * x**2, np.stack([by_place, slope * x * np.log(self.sizes), x**0, x, x**2], axis=-1)

    @property
    def p_value(self) -> float:
        from scipy.special import chdtrc

        return float(chdtrc(self.freedom, self.chi_squared))

    def bootstrap(self, rng: np.random.Generator) -> Array:
        """The threshold, refitted to counts drawn afresh from the observed rates."""
        data = self.data
        counts = rng.binomial(data.shots.astype(np.int64), data.failures / data.shots, (_RESAMPLES, len(data.d)))
        values = self.scale(data.convert(np.maximum(counts, 0.5) / data.shots))
        theta = np.tile(self.theta, (_RESAMPLES, 1))
        for _ in range(5):
            model, jacobian = self.evaluate(theta)
            jacobian = jacobian / self.errors[:, None]
            normal = jacobian.mT @ jacobian
            gradient = jacobian.mT @ ((values - model) / self.errors)[..., None]
            theta += np.linalg.solve(normal + 1e-9 * (normal + 1) * np.eye(_PARAMETERS), gradient)[..., 0]
            theta[:, :2] = np.clip(theta[:, :2], [1e-3, 0.01], [1e3, 10])
        return np.asarray(theta[:, 0] * self.guess)


def _fit(data: _Data, rng: np.random.Generator) -> dict[str, Any]:
    sizes = np.unique(data.d)
    if len(sizes) < 2:
        return {"reason": "it takes two sizes with at least 5 failures and no saturation"}
    guess = None
    for smaller, larger in sorted(((a, b) for a in sizes for b in sizes if a < b), key=lambda pair: pair[0] / pair[1]):
        ps, gaps, errors = data.gap(smaller, larger)
        place = data.crossing(smaller, larger)
        # The larger code must be seen to be better on one side and worse on the other.
        if place and all((side * gaps > 2.5 * errors)[side * ps > side * place].any() for side in (-1, 1)):
            guess = place
            bracket = ps[(gaps < -2.5 * errors) & (ps < place)].max(), ps[(gaps > 2.5 * errors) & (ps > place)].min()
            break
    if guess is None:
        return {"reason": "the curves are not seen to cross in this range of p"}
    if len(data.d) <= _PARAMETERS + 1:
        return {"reason": f"the curves cross, but a fit takes at least {_PARAMETERS + 2} usable points"}
    while True:
        fit = min(
            (_Scaling(data, logarithmic, guess) for logarithmic in (False, True)), key=lambda each: each.chi_squared
        )
        spare = np.array([(data.d == d).sum() > 3 for d in data.d])
        if fit.p_value >= _GOOD_FIT or fit.freedom <= 4 or not spare.any():
            break
        data = _Data(np.delete(data.table, np.argmax(abs(fit.x(fit.theta)) * spare), axis=0))
    p = float(fit.theta[0] * guess)
    if not data.p[0] <= p <= data.p[-1]:
        return {"reason": "the fitted crossing lies outside the range of p"}
    widen = np.sqrt(max(fit.chi_squared / fit.freedom, 1))
    low, high = p + widen * (np.quantile(fit.bootstrap(rng), [0.025, 0.975]) - p)
    if fit.p_value < _GOOD_FIT:
        # A model that does not fit may be biased, as on a coarse grid, so only the measured points are trusted.
        low, high = min(low, bracket[0]), max(high, bracket[1])
    return {
        "p": p,
        "low": float(low),
        "high": float(high),
        "nu": float(1 / fit.theta[1]),
        "chi_squared": float(fit.chi_squared),
        "degrees_of_freedom": fit.freedom,
        "p_value": fit.p_value,
        "points_used": len(data.d),
    }
