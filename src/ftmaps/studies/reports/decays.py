"""The logical error rate of a round, from runs of several lengths.

If each round flips an observable with probability e, then log(1 - 2P) falls by log(1 - 2e) with each round. We fit that
line by weighted least squares. Its intercept takes up the errors of preparation and readout.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ftmaps.studies.reports.curves import RatePoint, is_saturated, suppression_factors
from ftmaps.support.errors import listing

_FEWEST_FAILURES = 10  # Over all lengths. Below this, the slope's error is far from normal.
_REWEIGHTINGS = 3  # Weights from the counts would favour points that are low by chance, so they come from the fit.
FEWEST_LENGTHS_FOR_LAMBDA = 3  # Two are usually r = d and r = 3d, which are curves of their own.


@dataclass(frozen=True)
class Decay:
    """The `rate` of a round, with its 95% interval. That is widened if the points scatter more than counting explains.

    `p` is None for rows with no noise rate. `lengths` are the numbers of rounds that were fitted.
    """

    curve: str
    d: float
    p: float | None
    rate: float
    low: float
    high: float
    lengths: list[float]
    runs: list[RatePoint] = field(repr=False, compare=False)  # Their pieces are rounds.
    line: tuple[float, float] = field(repr=False, compare=False)  # The slope and the intercept.


def fit_decays(runs: Iterable[tuple[str, RatePoint]], has_noise_rate: bool) -> tuple[list[Decay], list[str]]:
    """One for each curve, size and noise rate that was run at two lengths or more; and notes on what was left out."""
    places, decays, left_out = defaultdict(list), [], defaultdict(list)
    for curve, run in runs:
        places[curve, run.d, run.p].append(run)
    for (curve, d, p), own in sorted(places.items()):
        usable = [run for run in own if run.shots and not is_saturated(run)]
        name = f"{curve} at d = {d:g}" + (f", p = {p:g}" if has_noise_rate else "")
        if len({run.pieces for run in own}) < 2:
            continue
        if len({run.pieces for run in usable}) < 2 or len({run.observables for run in own}) > 1:
            left_out["No rate per round, as two comparable lengths must fail less often than guessing"].append(name)
        elif sum(run.failures for run in usable) < _FEWEST_FAILURES:
            left_out[f"No rate per round, as there are fewer than {_FEWEST_FAILURES} failures"].append(name)
        elif not (decay := _fit(curve, d, p if has_noise_rate else None, usable)).rate:
            left_out["No rate per round, as longer runs do not fail more often"].append(name)
        else:
            decays.append(decay)
            if len(usable) < len(own):
                left_out["The rate per round leaves out lengths that fail about as often as guessing"].append(name)
    return decays, [f"{reason}: {listing(names, 4)}." for reason, names in left_out.items()]


def _fit(curve: str, d: float, p: float | None, runs: list[RatePoint]) -> Decay:
    _, _, failures, shots, rounds, _ = np.array(runs, float).T
    count = runs[0].observables
    logs = np.log(2 * (1 - failures / shots) ** (1 / count) - 1)
    design, expected = np.stack([rounds, np.ones(len(runs))], axis=1), logs
    for _ in range(_REWEIGHTINGS):
        survival = (1 + np.exp(np.minimum(expected, 0))) / 2  # Of one observable.
        rates = np.clip(1 - survival**count, 0.5 / shots, 1 - 0.5 / shots)
        errors = np.sqrt(rates / (1 - rates) / shots) * 2 * survival / (count * (2 * survival - 1))
        weighted = design / errors[:, None]
        covariance = np.linalg.inv(weighted.T @ weighted)
        slope, intercept = line = covariance @ weighted.T @ (logs / errors)
        expected = design @ line
    misfit = (((logs - expected) / errors) ** 2).sum() / max(len(runs) - 2, 1)
    margin = 1.96 * np.sqrt(covariance[0, 0] * max(misfit, 1))
    slopes = np.minimum(slope + np.array([0, margin, -margin]), 0)
    rate, low, high = (1 - ((1 + np.exp(slopes)) / 2) ** count).tolist()
    return Decay(curve, d, p, rate, low, high, sorted(set(rounds.tolist())), runs, (float(slope), float(intercept)))


def decay_suppression(decays: Sequence[Decay]) -> dict[str, list[dict[str, float]]]:
    """For each curve, Λ from the rates of a round, as in `Threshold.suppression`."""
    curves = defaultdict(list)
    for each in decays:
        if each.low > 0 and len(each.lengths) >= FEWEST_LENGTHS_FOR_LAMBDA:
            curves[each.curve].append((each.d, each.p or 0.0, each.rate, (each.high - each.low) / 3.92))
    return {curve: found for curve, own in curves.items() if (found := suppression_factors(*np.array(own).T))}
