"""Points whose rates come from splitting, beside those that were sampled."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import sinter

from ftmaps.decoding.estimates import Estimate
from ftmaps.studies.reports.curves import RatePoint
from ftmaps.support.statistics import rate_interval

_BY_CHANCE = 1e-5  # Of a disagreement between a right estimate and the shots.


class EstimatedPoint(NamedTuple):
    """A task's labels, its estimate, and the precision that was asked of it."""

    decoder: str
    json_metadata: Any
    estimate: Estimate
    precision: float

    def checked_by(self, failures: int, shots: int) -> Estimate:
        """The estimate, in doubt if the shots rule it out."""
        (low, high), estimate = rate_interval(failures, shots, 1 - _BY_CHANCE), self.estimate
        if estimate.low <= high and low <= estimate.high:
            return estimate
        doubts = [*estimate.doubts, "it disagrees with the sampled shots"]
        return replace(
            estimate, low=min(low, estimate.low), high=max(estimate.high, min(high, 10 * low)), doubts=doubts
        )


def for_fitting(point: RatePoint, estimate: Estimate) -> RatePoint:
    """Counts that give the same rate and error, as fits take nothing else. They are never stored or shown."""
    if estimate.doubts or not estimate.low:
        return point._replace(failures=0, shots=0)
    failures = math.ceil(max(1 - estimate.rate, 0.01) * (2 * 1.96 / math.log(estimate.high / estimate.low)) ** 2)
    return point._replace(failures=failures, shots=max(round(failures / estimate.rate), failures))


def better_than_sampled(
    points: Mapping[str, EstimatedPoint], totals: Mapping[str, sinter.TaskStats]
) -> dict[str, EstimatedPoint]:
    """Those whose intervals are narrower than the ones that their shots give."""
    found = {}
    for name, point in points.items():
        stats = totals.get(name) or sinter.AnonTaskStats()
        low, high = rate_interval(stats.errors, stats.shots - stats.discards)
        if point.estimate.low * high > low * point.estimate.high:
            found[name] = point
    return found


def with_empty_rows(
    totals: Mapping[str, sinter.TaskStats], points: Mapping[str, EstimatedPoint]
) -> dict[str, sinter.TaskStats]:
    """A task that was never sampled gets a row of no shots, which carries its labels."""
    empty = {name: sinter.TaskStats(name, each.decoder, each.json_metadata) for name, each in points.items()}
    return dict(totals) | {name: row for name, row in empty.items() if name not in totals}
