import numpy as np
import pytest
import sinter
from scipy.stats import binomtest

from ftmaps import RatePoint, fit_threshold
from ftmaps.studies.reports.curves import per_piece
from ftmaps.studies.reports.verdicts import rate_verdicts
from ftmaps.support.statistics import rate_interval, ratio_interval


def parabola(d, p):
    x = (p - 0.03) * d ** (1 / 1.1)
    return 0.15 + 2.5 * x + 8 * x**2


def logistic(d, p):
    return 0.5 / (1 + 3 * (0.03 / p) ** (0.6 * d**0.8))


def synthetic(model, rng, rates, sizes=(5, 7, 9, 11), shots=20_000):
    return [RatePoint(d, p, rng.binomial(shots, model(d, p)), shots) for d in sizes for p in rates]


def power_law(d, p):
    return (1 - np.exp(-0.2 * (p / 0.03) ** ((d + 1) / 2))) / 2


def step(d, p):
    return (1 + np.tanh(0.7 * (p / 0.03 - 1) * d**0.7 - 0.5)) / 4


GRIDS = {
    "narrow": np.linspace(0.026, 0.034, 5),
    "wide": np.linspace(0.01, 0.06, 6),
    "doubling": 0.003 * 2.0 ** np.arange(5),
}


@pytest.mark.parametrize("grid", GRIDS)
def test_the_interval_covers_the_threshold_in_90_percent_of_studies(grid):
    rng, covered = np.random.default_rng(0), []
    for model in [logistic, power_law, step] * 10:
        fit = fit_threshold(synthetic(model, rng, GRIDS[grid] * rng.uniform(0.97, 1.03), (3, 5, 7), 10**5))
        assert 0 < fit.low <= fit.p <= fit.high < 1
        covered.append(fit.low <= 0.03 <= fit.high)
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("model", [parabola, logistic, power_law])
def test_a_fine_grid_with_many_shots_gives_a_tight_interval(model):
    fit = fit_threshold(synthetic(model, np.random.default_rng(0), np.linspace(0.027, 0.033, 8), shots=10**6))
    assert fit.low < 0.03 < fit.high < 1.01 * fit.low


def test_curves_that_merge_give_no_threshold():
    def merging(d, p):
        return power_law(d if p < 0.03 else 5, p)

    rng = np.random.default_rng(0)
    fits = [fit_threshold(synthetic(merging, rng, np.linspace(0.015, 0.06, 10))) for _ in range(50)]
    assert sum(fit.p is not None for fit in fits) <= 2


def test_too_few_points_to_fit_give_the_points_on_either_side():
    fit = fit_threshold(synthetic(power_law, np.random.default_rng(0), [0.02, 0.035], (3, 5), 10**6))
    assert (fit.low, fit.high, fit.nu) == (0.02, 0.035, None) and fit.p == pytest.approx(0.03, rel=0.02)
    assert "interpolated" in str(fit)


def test_suppression_keeps_even_and_odd_sizes_apart():
    points = [RatePoint(d, 0.001, 10 ** (7 - (d + 1) // 2), 10**8) for d in (3, 4, 5, 6)]
    found = {(each["smallest"], each["largest"]): each["factor"] for each in fit_threshold(points).suppression}
    assert found == pytest.approx({(3, 5): 10, (4, 6): 10})
    assert not fit_threshold([points[1], points[2]]).suppression


def test_curves_that_do_not_cross_give_no_number_but_a_suppression_factor():
    points = synthetic(
        lambda d, p: 0.1 * (p / 0.01) ** ((d + 1) / 2), np.random.default_rng(0), [0.001, 0.004, 0.005], shots=10**7
    )
    fit = fit_threshold(points)
    assert fit.p is None and "not seen to cross" in fit.reason
    assert [each["factor"] for each in fit.suppression] == pytest.approx([10, 2.5, 2], rel=0.1)


def test_noise_around_equal_curves_is_rarely_taken_for_a_crossing():
    fits = [
        fit_threshold(synthetic(lambda d, p: 3 * p, np.random.default_rng(seed), np.linspace(0.02, 0.04, 7)))
        for seed in range(100)
    ]
    assert sum(fit.p is not None for fit in fits) <= 3


def test_saturated_points_are_left_out():
    fit = fit_threshold(synthetic(logistic, np.random.default_rng(0), [*np.geomspace(0.024, 0.036, 6), 0.2, 0.3]))
    assert fit.points_saturated == 8 and fit.p == pytest.approx(0.03, rel=0.02)


@pytest.mark.parametrize("pieces, observables", [(1, 1), (7, 1), (7, 4), (0.5, 2)])
def test_rates_per_round_are_sinters(pieces, observables):
    expected = sinter.shot_error_rate_to_piece_error_rate(0.2, pieces=pieces, values=observables)
    assert per_piece(0.2, pieces, observables) == pytest.approx(expected)


@pytest.mark.parametrize("failures", [0, 7, 100])
def test_rate_intervals_are_scipys(failures):
    assert rate_interval(failures, 100) == pytest.approx(tuple(binomtest(failures, 100).proportion_ci()))


def test_the_ratio_interval_of_rare_failures_is_the_conditional_exact_one():
    low, high = binomtest(30, 50).proportion_ci()
    assert ratio_interval((30, 10**8), (20, 10**8), 0.95) == pytest.approx(
        (low / (1 - low), high / (1 - high)), rel=1e-3
    )


def test_equal_variants_are_rarely_called_different_under_sinters_stopping_rule():
    """Each study has a false-alarm rate of at most 0.1%, so three alarms in 100 have a chance below 0.02%."""
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(100):
        counts = [(100, 100 + rng.negative_binomial(100, 0.01)) for _ in range(8)]
        alarms += any(
            each.verdict == "different" for each in rate_verdicts(list(zip(counts[::2], counts[1::2], strict=True)))
        )
    assert alarms <= 2


def test_ten_failures_do_not_read_as_equal():
    pairs = [
        ((10, 1000), (10, 1000)),
        ((0, 1000), (0, 1000)),
        ((2000, 10**5), (2000, 10**5)),
        ((300, 10**4), (100, 10**4)),
    ]
    assert [each.verdict for each in rate_verdicts(pairs)] == ["inconclusive", "inconclusive", "agree", "different"]


def test_a_poor_fit_on_a_coarse_grid_still_covers_the_threshold():
    points = synthetic(step, np.random.default_rng(0), [0.005, 0.01, 0.02, 0.04], (3, 5, 7), shots=10**8)
    fit = fit_threshold(points)
    assert fit.p_value < 0.01 and (fit.low, fit.high) == (0.02, 0.04) and "poor fit" in str(fit)
