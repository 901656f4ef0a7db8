"""Intervals on rates and on their ratios, valid whether a run stopped on shots or on failures."""

import math

import numpy as np


def rate_interval(failures: int, shots: int, confidence: float = 0.95) -> tuple[float, float]:
    """Clopper and Pearson's exact interval."""
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    low = betaincinv(failures, shots - failures + 1, tail) if failures else 0.0
    high = betaincinv(failures + 1, shots - failures, 1 - tail) if failures < shots else 1.0
    return float(low), float(high)


def ratio_interval(top: tuple[int, int], bottom: tuple[int, int], confidence: float) -> tuple[float, float]:
    """For two (failures, shots): the melded interval of Fay, Proschan and Brittain, Biometrics 71 (2015).

    It joins the two exact intervals, whose limits also hold when sampling stops at a number of failures.
    """
    tail = (1 - confidence) / 2
    inverse = _lower_ratio(bottom, top, tail)
    return _lower_ratio(top, bottom, tail), 1 / inverse if inverse else math.inf


def _lower_ratio(top: tuple[int, int], bottom: tuple[int, int], tail: float) -> float:
    from scipy.optimize import brentq
    from scipy.special import betainc, betaincinv, ndtr

    if not top[0]:
        return 0.0
    scores = np.linspace(-7, 7, 701)
    weights = np.exp(-(scores**2) / 2)
    rates = betaincinv(bottom[0] + 1, bottom[1] - bottom[0], ndtr(scores)) if bottom[0] < bottom[1] else scores * 0 + 1

    def excess(log_ratio: float) -> float:
        below = betainc(top[0], top[1] - top[0] + 1, np.minimum(math.exp(log_ratio) * rates, 1))
        return float(below @ weights / weights.sum() - tail)

    return math.exp(brentq(excess, -80, 80, xtol=1e-6))


def sign_test(first: int, second: int) -> float:
    """The two-sided p-value for two counts being equally likely: McNemar's exact test on paired shots."""
    from scipy.special import bdtr

    return min(1.0, 2 * float(bdtr(min(first, second), first + second, 0.5))) if first + second else 1.0


def student_quantile(freedom: float, level: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, level))
