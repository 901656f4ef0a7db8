"""The threshold of one family of curves, and the suppression factor below it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import sinter

from ftmaps.studies.reports.curves import RatePoint as RatePoint
from ftmaps.studies.reports.curves import Rates, find_bracket, is_saturated, successive_crossings, suppression_factors
from ftmaps.studies.reports.measurements import measure
from ftmaps.studies.reports.scaling import GOOD_FIT, fit_scaling
from ftmaps.support.errors import FtmapsError, listing

_FEWEST_FAILURES = 5  # Below this, a rate's error is far from normal.


@dataclass(frozen=True)
class Threshold:
    """`p` with its 95% interval from `low` to `high`; or None, with the `reason`.

    The interval allows for sampling, for the fitted model and for the grid of p, but not for small sizes: `drift`,
    the spread of the `crossings` of successive sizes, shows what they add. `nu` and `chi_squared` are None where
    the crossing was interpolated. `suppression` lists Λ, the `factor` by which failures fall when d rises by 2,
    with its 95% interval, for each `p` below threshold and for the sizes of one parity from `smallest` to `largest`.
    """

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
        if self.p_value is None:
            text += "; interpolated, not fitted: the interval reaches the points on either side"
        else:
            text += f"; chi-squared {self.chi_squared:.1f} for {self.degrees_of_freedom} degrees of freedom"
            if self.p_value < GOOD_FIT:
                text += " (a poor fit: the interval was widened to the points on either side)"
        return text + (f"; crossings drift by {self.drift:.3%}" if self.drift is not None else "")


def fit_threshold(points: Iterable[RatePoint] | Iterable[sinter.TaskStats], *, seed: int = 0) -> Threshold:
    """Find where the failure rates of several sizes cross, by finite-size scaling.

    `points` are `RatePoint`s, or Sinter's `TaskStats` of one experiment, which are read as `report` reads them and
    fitted for a shot. `seed` is that of the bootstrap. Saturated points and those with fewer than 5 failures are
    left out of the fit, as are the farthest while it is poor. There is no number unless the curves are seen to cross.

    >>> import ftmaps
    >>> points = [
    ...     ftmaps.RatePoint(d, p, failures=round(10_000 * (p / 0.01) ** (d / 2)), shots=100_000)
    ...     for d in (3, 5, 7)
    ...     for p in (0.008, 0.009, 0.01, 0.011, 0.012)
    ... ]
    >>> round(ftmaps.fit_threshold(points).p, 4)
    0.01
    """
    sampled = [point for point in _rate_points(points) if point.shots and point.p > 0 and point.d > 0]
    counted = [point for point in sampled if point.failures >= _FEWEST_FAILURES]
    data = Rates([point for point in counted if not is_saturated(point)])
    # A saturated shot still shows which size is worse, but says nothing about a part of a shot.
    ordered = Rates([point for point in counted if point.pieces == 1 or not is_saturated(point)])
    crossings = successive_crossings(data)
    places = [each["p"] for each in crossings]
    fields: dict[str, Any]
    if any(point.p > 1 for point in sampled):
        fields = {"reason": "some noise rates are above 1, so they are not probabilities"}
    elif len(data.sizes) < 2:
        fields = {"reason": f"it takes two sizes with at least {_FEWEST_FAILURES} failures and no saturation"}
    elif bracket := find_bracket(ordered):
        fields = fit_scaling(data, bracket, np.random.default_rng(seed))
        fields |= {"crossings": crossings, "drift": float(np.ptp(places)) if len(places) > 1 else None}
    else:
        fields = {"reason": "the curves are not seen to cross in this range of p"}
    below = fields.get("low", min(places, default=math.inf))
    suppression = [
        each
        for each in suppression_factors(data.d, data.p, data.rates, data.errors)
        if each["p"] <= below and each["factor"] > 1
    ]
    if grows_with_size(sampled):
        # A larger code is then credited with more rounds, and seems to gain even above the threshold.
        below_threshold = {each["p"] for each in fit_whole_shots(sampled, seed).suppression}
        suppression = [each for each in suppression if each["p"] in below_threshold]
    return Threshold(
        points_saturated=sum(map(is_saturated, sampled)),
        suppression=suppression,
        **fields,
    )


def grows_with_size(points: Sequence[RatePoint]) -> bool:
    """Whether the shots of larger codes are made of more pieces."""
    ordered = sorted((point.d, point.pieces) for point in points)
    return bool(ordered) and ordered[0][0] < ordered[-1][0] and ordered[0][1] < ordered[-1][1]


def fit_whole_shots(points: Sequence[RatePoint], seed: int = 0) -> Threshold:
    return fit_threshold([point._replace(pieces=1.0) for point in points], seed=seed)


def _rate_points(points: Any) -> list[RatePoint]:
    wanted = "points must be RatePoints or Sinter's TaskStats"
    if isinstance(points, str | bytes) or not isinstance(points, Iterable):
        raise FtmapsError(f"{wanted}, in a list, not a {type(points).__name__}")
    given = list(points)
    if given and all(isinstance(each, sinter.TaskStats) for each in given):
        measured = measure(given, "shot").points
        if len(curves := list(dict.fromkeys(each.curve for each in measured))) > 1:
            raise FtmapsError(
                f"these statistics hold {len(curves)} curves: {listing(curves)}. "
                "Pass those of one, or use report, which fits each."
            )
        return [each.counts for each in measured]
    pooled: dict[tuple[float, float], RatePoint] = {}
    for each in given:
        is_row = isinstance(each, Sequence | np.ndarray) and 4 <= len(each) <= len(RatePoint._fields)
        if not is_row or not all(isinstance(value, Real) for value in each):
            raise FtmapsError(f"{wanted}, all of one kind, but one is {repr(each)[:80]}")
        point = RatePoint(*each)
        if not all(0 <= value < math.inf for value in point) or point.failures > point.shots or 0 in point[4:]:
            raise FtmapsError(f"{point} needs 0 <= failures <= shots, d and p from 0, and the rest above 0")
        if earlier := pooled.get(point[:2]):
            if earlier[4:] != point[4:]:
                raise FtmapsError(f"two points with d={point.d} and p={point.p} differ in pieces or observables")
            point = point._replace(failures=earlier.failures + point.failures, shots=earlier.shots + point.shots)
        pooled[point[:2]] = point
    return list(pooled.values())
