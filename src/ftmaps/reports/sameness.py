"""Whether two circuits have the same error model, by Stim's own analysis of each."""

from dataclasses import dataclass

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.decoding.dems import complex_from_dem
from ftmaps.decoding.mechanisms import Mechanisms, find_mechanisms
from ftmaps.support.errors import FtmapsError

# Stim's own conversions of a channel are off by up to 6e-8, and can leave a rate of 1e-16 in place of none.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-13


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
