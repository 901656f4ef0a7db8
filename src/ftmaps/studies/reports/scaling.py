"""Fits by finite-size scaling, with an interval that allows for the choice of the model."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ftmaps.complexes.gf2 import Array
from ftmaps.studies.reports.curves import Bracket, Rates

GOOD_FIT = 0.01  # The p-value below which a model is rejected.
_PARAMETERS = 5  # The threshold, 1/nu, and a parabola's three coefficients.
_RESAMPLES = 1000  # Each end of a 95% interval then rests on 25 of them.
_FREE_STEPS = 60  # A fit that converges takes about ten.
_NEWTON_STEPS = 5  # A resample starts next to its solution.
_FEWEST_FREEDOM = 4  # With less, trimming would make any model fit.
_FARTHEST = 2.5  # The factor below the crossing down to which points are fitted.
_FEWEST_OF_A_SIZE = 3  # These fix a parabola.
# Of the threshold over its first guess, and of 1/nu. They only keep the search finite.
_LOWER, _UPPER = (1e-3, 0.01), (1e3, 10)


class _Axes(NamedTuple):
    """The scales of p and of the rate, the latter as a share of the rate of guessing."""

    logarithmic: bool
    link: Callable[[Array], Array]


def _log_odds(shares: Array) -> Array:
    shares = np.minimum(shares, 1 - 1e-6)  # A resample may pass the rate of guessing.
    return np.asarray(np.log(shares / (1 - shares)))


# Straight near the threshold, straight far below it, and straight into saturation.
_AXES = (_Axes(False, np.asarray), _Axes(True, np.log), _Axes(True, _log_odds))


class _Scaling:
    """The parameters are the threshold, 1/nu, and the parabola's three coefficients."""

    def __init__(self, data: Rates, axes: _Axes, guess: float) -> None:
        from scipy.optimize import least_squares, leastsq
        from scipy.special import chdtrc

        self.data, self.axes, self.guess = data, axes, guess
        self.scale = np.log if axes.logarithmic else np.asarray
        self.errors = (self.link(data.rates + data.errors) - self.link(data.rates - data.errors)) / 2
        self.sizes = data.d / np.exp(np.log(data.d).mean())
        values = self.link(data.rates)
        start = np.array([1, 0.8, 0, 0, 0])
        start[2:] = np.linalg.lstsq(self.evaluate(start)[1][:, 2:] / self.errors[:, None], values / self.errors)[0]

        def residuals(theta: Array) -> Array:
            x = self.x(theta)
            return np.asarray((theta[2] + theta[3] * x + theta[4] * x**2 - values) / self.errors)

        def jacobian(theta: Array) -> Array:
            return np.asarray(self.evaluate(theta)[1] / self.errors[:, None])

        # The search without bounds is five times as quick, and nearly always ends within them.
        with np.errstate(all="ignore"):
            theta, *_, status = leastsq(residuals, start, Dfun=jacobian, full_output=True, maxfev=_FREE_STEPS)
        if status > 4 or not (np.greater(theta[:2], _LOWER) & np.less(theta[:2], _UPPER)).all():
            bounds = [*_LOWER, *[-np.inf] * 3], [*_UPPER, *[np.inf] * 3]
            theta = least_squares(residuals, start, jacobian, bounds=bounds).x
        self.theta, self.freedom = theta, len(values) - _PARAMETERS
        self.chi_squared = float(residuals(theta) @ residuals(theta))
        self.p, self.p_value = float(self.theta[0] * guess), float(chdtrc(self.freedom, self.chi_squared))

    def link(self, rates: Array) -> Array:
        return self.axes.link(rates / (1 - 0.5 ** self.data.observables.max()))

    def x(self, theta: Array) -> Array:
        offsets = self.scale(self.data.p / self.guess) - self.scale(theta[..., :1])
        return np.asarray(offsets * self.sizes ** theta[..., 1:2])

    def evaluate(self, theta: Array) -> tuple[Array, Array]:
        """The model and its Jacobian, for one set of parameters or a stack of them."""
        x, (place, power, a, b, c) = self.x(theta), theta.T[..., None]
        slope = b + 2 * c * x
        by_place = -slope * self.sizes**power / (place if self.axes.logarithmic else 1)
        return a + b * x + c * x**2, np.stack([by_place, slope * x * np.log(self.sizes), x**0, x, x**2], axis=-1)

    def interval(self, rng: np.random.Generator) -> Array:
        """From refits to counts drawn afresh from the observed rates, widened by any excess of chi-squared."""
        data = self.data
        counts = rng.binomial(data.shots.astype(np.int64), data.failures / data.shots, (_RESAMPLES, len(data.d)))
        values = self.link(data.convert(np.maximum(counts, 0.5) / data.shots))
        theta = np.tile(self.theta, (_RESAMPLES, 1))
        for _ in range(_NEWTON_STEPS):
            model, jacobian = self.evaluate(theta)
            jacobian = jacobian / self.errors[:, None]
            normal = jacobian.mT @ jacobian
            gradient = jacobian.mT @ ((values - model) / self.errors)[..., None]
            theta += np.linalg.solve(normal + 1e-9 * (normal + 1) * np.eye(_PARAMETERS), gradient)[..., 0]
            theta[:, :2] = np.clip(theta[:, :2], _LOWER, _UPPER)
        widen = np.sqrt(max(self.chi_squared / self.freedom, 1))
        return np.asarray(self.p + widen * (np.quantile(theta[:, 0] * self.guess, [0.025, 0.975]) - self.p))


def _fits(data: Rates, guess: float) -> list[_Scaling]:
    """The best first."""
    return sorted((_Scaling(data, axes, guess) for axes in _AXES), key=lambda each: each.chi_squared)


def _grid_error(data: Rates, p: float) -> float:
    """How far the crossing of the outer sizes moves with the scales on which the grid's gap is bridged."""
    spanning = [d for d in data.sizes if data.p[data.d == d][0] <= p <= data.p[data.d == d][-1]]
    if len(spanning) < 2:
        return np.inf
    curves = [(data.p[data.d == d], data.rates[data.d == d]) for d in (spanning[0], spanning[-1])]
    low, high = min(ps[ps <= p][-1] for ps, _ in curves), max(ps[ps >= p][0] for ps, _ in curves)
    grid, places = np.linspace(low, high, 1001), []  # Finer than any interval that is printed.
    for scale in np.asarray, np.log:
        smaller, larger = (np.interp(scale(grid), scale(ps), scale(rates)) for ps, rates in curves)
        places.append(grid[np.argmin(np.cumsum(np.sign(larger - smaller)))])
    return float(np.ptp(places))


def fit_scaling(data: Rates, bracket: Bracket, rng: np.random.Generator) -> dict[str, Any]:
    """The fields of a `Threshold`. Where no model can be trusted, the interval is the bracket."""
    # Scaling holds near the threshold, and a study that splits has points a hundred times below it.
    near = data.p * _FARTHEST >= bracket.low
    data = data.where(near) if near.sum() > _PARAMETERS or data.shots.max() > 2**62 else data
    unfitted = {**bracket._asdict(), "points_used": len(data.d)}
    if len(data.d) <= _PARAMETERS or len(data.sizes) < 2:
        return unfitted
    fits = _fits(data, bracket.p)
    while fits[0].p_value < GOOD_FIT and fits[0].freedom > _FEWEST_FREEDOM:
        can_drop = np.array([(data.d == d).sum() > _FEWEST_OF_A_SIZE for d in data.d])
        if not can_drop.any():
            break
        farthest = np.argmax(np.where(can_drop, abs(fits[0].x(fits[0].theta)), -1))
        data = data.where(np.arange(len(data.d)) != farthest)
        fits = _fits(data, bracket.p)
    best = fits[0]
    if not bracket.low <= best.p <= bracket.high:
        return unfitted
    low, high = bracket.low, bracket.high
    if best.p_value >= GOOD_FIT:
        ends = np.array([each.interval(rng) for each in fits if each.p_value >= GOOD_FIT])
        margin = _grid_error(data, best.p)
        low = max(low, best.p - np.hypot(best.p - ends.min(), margin))
        high = min(high, best.p + np.hypot(ends.max() - best.p, margin))
    return {
        "p": best.p,
        "low": float(low),
        "high": float(high),
        "nu": float(1 / best.theta[1]),
        "chi_squared": float(best.chi_squared),
        "degrees_of_freedom": best.freedom,
        "p_value": best.p_value,
        "points_used": len(data.d),
    }
