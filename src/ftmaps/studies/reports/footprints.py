"""The least size, and its qubits, at which a curve reaches a target rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_FITTED_SIZES = 3  # The largest. Small codes gain by another factor.
_FARTHEST = 10  # Times the largest size. No line is trusted beyond that.


class SizedRate(NamedTuple):
    """One size of a curve at one noise rate."""

    d: float
    rate: float
    low: float
    high: float
    qubits: int | None


@dataclass(frozen=True)
class Footprint:
    """The least size `d` of a `curve` whose rate at `p` is at most the target, and its `qubits`.

    It is one of the sizes that were run, or else `extrapolated` from the largest. `d_low` and `d_high` are the sizes
    that the ends of the 95% intervals give, and do not allow for a wrong extrapolation. None means that none is known.
    """

    curve: str
    p: float
    d: float | None
    qubits: int | None
    extrapolated: bool
    d_low: float | None
    d_high: float | None

    def size_text(self) -> str:
        """The size, with its range if it has one."""
        low, high = (f"{each:g}" if each else "?" for each in (self.d_low, self.d_high))
        return f"{self.d:g}" + ("" if self.d_low == self.d_high else f" ({low} to {high})")

    def __str__(self) -> str:
        if self.d is None:
            return f"{self.curve}, no size found"
        qubits = f", {self.qubits} qubits" if self.qubits else ""
        return f"{self.curve} d = {self.size_text()}{qubits}{', extrapolated' if self.extrapolated else ''}"


def footprint(curve: str, p: float, points: Sequence[SizedRate], target: float) -> Footprint:
    points = sorted(points)
    # A point with no failure counts by its upper limit.
    columns = [each.rate or each.high for each in points], [each.low for each in points], [each.high for each in points]
    d, low, high = (
        next((each.d for each, rate in zip(points, rates, strict=True) if rate <= target), None) or beyond
        for rates, beyond in zip(columns, _extrapolated(points, target), strict=True)
    )
    return Footprint(curve, p, d, _qubits(points, d), d is not None and d > points[-1].d, low, high)


def _extrapolated(points: Sequence[SizedRate], target: float) -> list[float | None]:
    """Where a line through the logarithms of the rates reaches the target, and where the edges of its band do."""
    # An even distance corrects no more errors than the one below, so sizes of the other parity are off the line.
    seen = [each for each in points if each.low > 0]
    alike = [each for each in seen if (each.d - seen[-1].d) % 2 == 0]
    if len(used := (alike if len(alike) > 1 else seen)[-_FITTED_SIZES:]) < 2:
        return [None] * 3
    sizes, rates, lows, highs = np.array([each[:4] for each in used]).T
    weights = 2 * 1.96 / np.log(highs / lows)
    line, covariance = np.polyfit(sizes, np.log(rates), 1, w=weights, cov="unscaled")
    misfit = (((np.log(rates) - np.polyval(line, sizes)) * weights) ** 2).sum()
    step = min(float(np.diff(sizes).min()), 2.0)
    larger = np.arange(sizes[-1] + step, _FARTHEST * points[-1].d, step)
    larger = larger[larger > points[-1].d]
    terms = np.column_stack([larger, np.ones(len(larger))])
    margins = 1.96 * np.sqrt((terms @ covariance * terms).sum(axis=1) * max(misfit, 1))
    if line[0] + 1.96 * math.sqrt(covariance[0, 0]) >= 0:
        return [None] * 3  # Larger codes are not seen to be better.
    reached = (larger[terms @ line + side * margins <= math.log(target)] for side in (0, -1, 1))
    return [float(each[0]) if len(each) else None for each in reached]


def _qubits(points: Sequence[SizedRate], d: float | None) -> int | None:
    known = {each.d: each.qubits for each in points if each.qubits}
    if d is None or d in known or len(known) < 2:
        return known.get(d or 0)
    sizes, qubits = np.array(list(known.items())[-4:], float).T
    power = np.polyfit(np.log(sizes[-2:]), np.log(qubits[-2:]), 1)
    # A polynomial is exact for most families, if there are enough sizes to fix it.
    if (degree := max(round(power[0]), 1)) < len(sizes):
        return round(float(np.polyval(np.polyfit(sizes, qubits, degree), d)))
    return round(math.exp(np.polyval(power, math.log(d))))
