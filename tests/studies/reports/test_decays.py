"""The rate of a round, against runs that are drawn with a known one."""

import numpy as np
import pytest
import sinter

import ftmaps
from ftmaps.studies.reports.curves import RatePoint
from ftmaps.studies.reports.decays import fit_decays


def failures(rng, rate, rounds, shots, observables=1, ends=0.02):
    each = (1 - (1 - 2 * ends) * (1 - 2 * rate) ** rounds) / 2
    return int(rng.binomial(shots, 1 - (1 - each) ** observables))


@pytest.mark.parametrize("observables, shots", [(1, 100_000), (1, 500), (3, 5000)])
def test_the_interval_covers(observables, shots):
    """A true coverage of 95% gives fewer than 355 in 400 with a probability below 1e-6."""
    rng, true, covered = np.random.default_rng(0), 1 - (1 - 0.004) ** observables, 0
    for _ in range(400):
        runs = [
            RatePoint(3, 0, failures(rng, 0.004, r, shots, observables), shots, r, observables) for r in (1, 5, 13, 30)
        ]
        (decay,), _ = fit_decays([("", run) for run in runs], False)
        covered += decay.low <= true <= decay.high
    assert covered >= 355


@pytest.mark.parametrize("labels", [{}, {"p": 0.001}])
def test_lambda_comes_from_the_slopes_and_needs_no_noise_rate(labels, tmp_path):
    rng = np.random.default_rng(1)
    stats = [
        sinter.TaskStats(
            f"{d} {r} {b}", "x", {"d": d, "rounds": r, "basis": b, **labels}, 10**6, failures(rng, rate, r, 10**6)
        )
        for d, rate in ((3, 0.009), (5, 0.003), (7, 0.001))
        for r in (2, 10, 25)
        for b in "XZ"
    ]
    summary = ftmaps.report(stats, tmp_path, unit="round", observables=1)
    assert [each.rate for each in summary.decays] == pytest.approx([0.009, 0.003, 0.001] * 2, rel=0.04)
    assert [each["factor"] for (each,) in summary.decay_suppression.values()] == pytest.approx([3, 3], rel=0.03)
    assert not any(fit.suppression for fit in summary.thresholds.values())
    assert summary.decays[0].p == labels.get("p") and (tmp_path / "decays.png").exists()


@pytest.mark.parametrize(
    "counts, note",
    [((900, 500, 100), "not fail more often"), ((0, 0, 1), "fewer than 10"), ((900, 3000, 4990), "leaves out")],
)
def test_what_cannot_be_fitted_is_said(counts, note):
    stats = [
        sinter.TaskStats(str(r), "x", {"d": 3, "r": r}, 10_000, count)
        for r, count in zip((2, 10, 90), counts, strict=True)
    ]
    summary = ftmaps.report(stats, observables=1)
    assert note in str(summary) and len(summary.decays) == (note == "leaves out")
