"""A failure rate with its interval, from independent populations or from counted shots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ftmaps.complexes.gf2 import Array
from ftmaps.decoding.splitting import Population
from ftmaps.support.statistics import rate_interval, student_quantile

Method = Literal["sampling", "splitting"]
PRECISION = 0.2  # The default: each end of the interval is within this share of the rate.
PER_LEVEL, _TOP_LEVEL = 6, 7  # Populations of each level, and the last level, which has any number of them.
FEWEST = 2 * PER_LEVEL  # Two levels, so that two amounts of mixing are compared.
_LEVELS_USED = 3  # Lower ones hold an eighth of the work, and their estimates have the longest tails.
_UNSEEN = 0.01  # The relative error that is left where all populations agree: a way to fail that none of them met.
_ALARM = 3.5  # Standard errors.
_FEWEST_LIGHT = 50  # Members that should hold a light failure, for their share to be checked.
_SETTLED = 0.7  # The share of their direct count that populations should find in light failures.
_DRAWS_TO_SETTLE = 5  # An allowance, and no bound. It covers what planted hooks were seen to lack.
_NOTABLE = 0.1  # A smaller relative difference raises no alarm, however sure it is.


@dataclass(frozen=True)
class Estimate:
    """The `rate` with a 95% interval. `doubts` say why it may be wrong by more than that.

    For splitting, `error` is the standard error of the rate's logarithm, with so many degrees of `freedom`.
    """

    method: Method
    rate: float
    low: float
    high: float
    doubts: list[str] = field(default_factory=list)
    error: float = math.inf
    freedom: int = 0

    def is_within(self, precision: float) -> bool:
        """Whether nothing is in doubt, and the interval is that narrow."""
        return not self.doubts and self.high / (1 + precision) <= self.rate <= self.low * (1 + precision)


def level_of(index: int) -> int:
    return min(index // PER_LEVEL, _TOP_LEVEL)


def counted(failures: int, shots: int) -> Estimate:
    return Estimate("sampling", failures / shots if shots else math.nan, *rate_interval(failures, shots))


def in_use(populations: Sequence[Population]) -> list[Population]:
    top = max((each.level for each in populations), default=0)
    return [each for each in populations if each.level > top - _LEVELS_USED]


def combined(populations: Sequence[Population]) -> Estimate:
    """Each population counts in proportion to its work."""
    used = in_use(populations)
    weights, rates = np.array([(2.0**each.level, each.rate) for each in used]).reshape(-1, 2).T
    if not rates.any():
        return Estimate("splitting", 0.0, 0.0, 1.0, ["splitting found no shot that fails"])
    doubts = [f"only {len(used)} populations were finished, and the checks need {FEWEST}"] * (len(used) < FEWEST)
    rate = float(np.average(rates, weights=weights))
    if len(used) == 1:
        return Estimate("splitting", rate, 0.0, 1.0, doubts)
    shares = rates / rate
    error = math.hypot(_standard_error(shares, weights), _UNSEEN)
    margin = student_quantile(len(used) - 1, 0.975) * error
    # A few populations are far above the mean and most are a little below, so a miss is likelier to be low.
    low, high = rate * math.exp(-margin), rate * math.exp(min(margin + margin**2, 700))
    reached, drawn = np.average([(each.light_reached, each.light_drawn) for each in used], axis=0, weights=weights)
    if reached < _SETTLED * drawn:
        # More leaves the known light failures than comes back, so their neighbours are still filling up.
        high += _DRAWS_TO_SETTLE * float(drawn - reached)
    lower = weights < np.median(weights) if weights.min() < np.median(weights) else weights < weights.max()
    if lower.any():
        less, more = (np.average(shares[part], weights=weights[part]) for part in (lower, ~lower))
        spread = error * weights.sum() / math.sqrt(weights[lower].sum() * weights[~lower].sum())
        # The difference is itself a part of the spread, which is taken out again.
        within = spread**2 - (more - less) ** 2 / (len(used) - 1)
        if abs(more - less) > max(_ALARM * math.sqrt(max(within, 0)), _NOTABLE):
            doubts.append(f"populations that mix for longer give {more / max(less, 1e-9):.2g} times the rate")
            low, high = min(low, low * more), max(high, high * more)
    return Estimate("splitting", rate, low, min(high, 1.0), doubts + _checks(used, weights), error, len(used) - 1)


def _checks(used: list[Population], weights: Array) -> list[str]:
    doubts = []
    own, sampled, reached, drawn, rates = np.array(
        [(each.rung_rate, each.rung_sampled, each.light_reached, each.light_drawn, each.rate) for each in used]
    ).T
    if _differ(own, sampled, weights):
        doubts.append("at a higher noise rate, splitting disagrees with plain sampling")
    # Where light failures are a tiny share, no member is expected to be one.
    members = sum(each.members for each in used) * (weights @ drawn) / (weights @ rates)
    if (
        members > _FEWEST_LIGHT
        and weights @ reached < _SETTLED * (weights @ drawn)
        and _differ(reached, drawn, weights)
    ):
        doubts.append("the populations have not settled around the lightest ways to fail, so the rate may be higher")
    return doubts


def _differ(first: Array, second: Array, weights: Array) -> bool:
    if not (scale := np.average(first + second, weights=weights) / 2):
        return False
    gaps = (first - second) / scale
    return bool(abs(np.average(gaps, weights=weights)) > max(_ALARM * _standard_error(gaps, weights), _NOTABLE))


def _standard_error(values: Array, weights: Array) -> float:
    """Of the weighted mean: the larger of two estimates, of which one takes the variances to be as 1/weight."""
    shares = weights / weights.sum()
    squares = (values - shares @ values) ** 2
    return math.sqrt(max(shares @ squares / (len(values) - 1), shares**2 @ squares / (1 - shares @ shares)))
