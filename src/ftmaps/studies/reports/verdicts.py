"""Whether a variant has the error model of its baseline, by Stim's analysis, and fails at the same rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import stim

from ftmaps.complexes import gf2
from ftmaps.complexes.mechanisms import Mechanisms, find_mechanisms
from ftmaps.decoding.dems import complex_from_dem
from ftmaps.decoding.estimates import Estimate, counted
from ftmaps.decoding.preservation import DecodingComparison
from ftmaps.support.errors import FtmapsError
from ftmaps.support.results import interval_text
from ftmaps.support.statistics import rate_interval, ratio_interval, student_quantile

FALSE_ALARM = 0.001  # Of calling any equal rates of a study different. That fails a run, so it must be rare.
WIDEST_AGREEMENT = 1.5  # A ratio that is known no better than to this factor shows nothing.

Counts = tuple[int, int]  # Failures and shots.
Evidence = Counts | Estimate
# Stim's own conversions of a channel are off by up to 6e-8, and can leave a rate of 1e-16 in place of none.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-13


@dataclass(frozen=True)
class RateVerdict:
    """The `ratio` of two rates. All intervals of one study hold together with 99.9% confidence.

    The verdict is `different` if the interval leaves out 1, `agree` if it lies within a factor 1.5 of 1,
    and otherwise `inconclusive`.
    """

    ratio: float | None
    low: float
    high: float
    verdict: str

    def __str__(self) -> str:
        if self.verdict == "agree":
            return f"agree within {max(self.high, 1 / self.low) - 1:.0%}"
        return "DIFFERENT" if self.verdict == "different" else "inconclusive: too few failures"


def rate_verdicts(pairs: Sequence[tuple[Evidence, Evidence]]) -> list[RateVerdict]:
    """For pairs (variant, baseline), with Bonferroni's allowance for their number."""
    verdicts = []
    for top, bottom in pairs:
        ratio, low, high = _ratio(top, bottom, FALSE_ALARM / len(pairs))
        close = low >= 1 / WIDEST_AGREEMENT and high <= WIDEST_AGREEMENT
        verdict = "different" if not low <= 1 <= high else "agree" if close else "inconclusive"
        verdicts.append(RateVerdict(ratio, low, high, verdict))
    return verdicts


def _ratio(top: Evidence, bottom: Evidence, false_alarm: float) -> tuple[float | None, float, float]:
    if isinstance(top, tuple) and isinstance(bottom, tuple):
        ratio = top[0] * bottom[1] / (top[1] * bottom[0]) if top[1] and bottom[0] else None
        return ratio, *ratio_interval(top, bottom, 1 - false_alarm)
    own, other = (counted(*each) if isinstance(each, tuple) else each for each in (top, bottom))
    if own.doubts or other.doubts or not (own.rate and other.rate):
        return None, 0.0, math.inf
    (below, above), (other_below, other_above) = (_margins(each, false_alarm) for each in (top, bottom))
    ratio = own.rate / other.rate
    return ratio, ratio * math.exp(-math.hypot(below, other_above)), ratio * math.exp(math.hypot(above, other_below))


def _margins(evidence: Evidence, false_alarm: float) -> tuple[float, float]:
    """How far the logarithm of a rate may be below and above the one that was found."""
    if isinstance(evidence, tuple):
        rate, (low, high) = evidence[0] / evidence[1], rate_interval(*evidence, 1 - false_alarm)
        return math.log(rate / low), math.log(high / rate)
    margin = student_quantile(evidence.freedom, 1 - false_alarm / 2) * evidence.error
    return margin, margin


def ratio_cells(verdict: RateVerdict | None) -> list[str]:
    if verdict is None:
        return ["", ""]
    ratio = "-" if verdict.ratio is None else format(verdict.ratio, ".2f" if verdict.ratio >= 0.1 else ".2g")
    return [f"{ratio} {interval_text(verdict.low, verdict.high)}", str(verdict)]


def decoding_text(check: DecodingComparison | None) -> str:
    if check is None or not check.syndromes:
        return "" if check is None else "not checked in time"
    outcome = f"{check.weight_mismatches} MISMATCHES in" if check.weight_mismatches else "equal on"
    return f"{outcome} {check.syndromes} syndromes, {check.ties} ties"


@dataclass(frozen=True)
class ModelComparison:
    """A variant's `mechanisms`, the `largest_deviation` of their rates from the baseline's, relative to the larger,
    and the `first_difference` beyond rounding."""

    mechanisms: int
    largest_deviation: float
    first_difference: str | None


def analysed(circuit: stim.Circuit) -> Mechanisms:
    try:
        dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    except ValueError as error:
        raise FtmapsError(f"Stim cannot analyse the circuit: {str(error).splitlines()[0]}") from error
    return find_mechanisms(*complex_from_dem(dem))


def compare_models(own: Mechanisms, baseline: Mechanisms) -> ModelComparison:
    sizes = [(each.detectors.shape[1], each.observables.shape[1]) for each in (own, baseline)]
    if sizes[0] != sizes[1]:
        return ModelComparison(
            len(own), 1.0, "it has {} detectors and {} observables, the baseline {} and {}".format(*sizes[0], *sizes[1])
        )
    symptoms = gf2.stack(*(gf2.join(each.detectors, each.observables) for each in (baseline, own)))
    classes, firsts = gf2.group_rows(symptoms)
    theirs = np.bincount(classes[: len(baseline)], baseline.probabilities, len(firsts))
    ours = np.bincount(classes[len(baseline) :], own.probabilities, len(firsts))
    gaps = abs(ours - theirs)
    deviations = np.where(np.maximum(ours, theirs) > _ABSOLUTE, gaps / np.maximum(ours, theirs), 0)
    first = None
    if (differing := np.flatnonzero((deviations > _RELATIVE) & (gaps > _ABSOLUTE))).size:
        at, count = differing[0], sizes[0][0]
        name = " ".join(f"D{i}" if i < count else f"L{i - count}" for i in gf2.row(symptoms, firsts[at]))
        first = f"the error {name} has the probability {ours[at]:.6g}, and in the baseline {theirs[at]:.6g}"
    return ModelComparison(len(own), float(deviations.max(initial=0)), first)


def model_findings(baseline: str, variants: dict[str, tuple[list[ModelComparison], bool]]) -> list[str]:
    """The verdict in words, from each variant's comparisons at all points and whether it carries the noise."""
    same = {name: own for name, (own, _) in variants.items() if not any(each.first_difference for each in own)}
    lines = []
    for name, (own, carried) in variants.items():
        if name not in same and carried:
            difference = next(each.first_difference for each in own if each.first_difference)
            lines.append(f"FAILED: {name} should have the error model of {baseline}, but {difference}.")
    if same:
        every = [each for own in same.values() for each in own]
        count = max(each.mechanisms for each in every)
        extent = f"up to {count}" if any(each.mechanisms < count for each in every) else count
        lines.append(
            f"The same error model as {baseline}, by Stim's analysis: {', '.join(same)} "
            f"({extent} mechanisms, largest deviation {max(each.largest_deviation for each in every):.1g})."
        )
    if others := [name for name, (_, carried) in variants.items() if name not in same and not carried]:
        lines.append(f"Another error model than {baseline}, with noise or faults of its own: {', '.join(others)}.")
    return lines
