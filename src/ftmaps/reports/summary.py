"""What a study found, worked out from Sinter's statistics."""

import importlib.metadata
import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import sinter

from ftmaps.decoding.preservation import DecodingComparison
from ftmaps.reports.grouping import Grouping
from ftmaps.reports.measurements import UNIT_TEXT, Measurement, Reading, measure
from ftmaps.reports.measurements import Unit as Unit
from ftmaps.reports.rates import is_saturated, per_piece
from ftmaps.reports.thresholds import Threshold, fit_threshold
from ftmaps.reports.verdicts import RateVerdict, decoding_text, rate_verdicts, ratio_cells
from ftmaps.support.results import interval_text, table
from ftmaps.support.statistics import rate_interval

VERSION = 1


@dataclass(frozen=True)
class PointResult:
    """`curve` names the family of sizes that this belongs to, and `group` what its variants share.

    `shots` were kept, and `discards` more, the `discarded_share` of all, were not. The `rate` is that of the kept
    shots, and NaN if there are none. A `saturated` point is too near the rate of guessing to be fitted.
    """

    curve: str
    group: str
    variant: str
    decoder: str
    strong_id: str
    d: float
    p: float
    shots: int
    failures: int
    rate: float
    low: float
    high: float
    baseline: str | None = None
    against_baseline: RateVerdict | None = None
    mwd: DecodingComparison | None = None
    sizes: dict[str, Any] | None = None
    discards: int = 0
    discarded_share: float = 0.0
    saturated: bool = False
    unsettled: list[list[int]] = field(default_factory=list)

    def rate_text(self) -> str:
        if not self.shots:
            return "no shot kept"
        if not self.failures:
            return f"below {self.high:.2g}"
        return f"{self.rate:.3g} {interval_text(self.low, self.high)}{' saturated' if self.saturated else ''}"


@dataclass(frozen=True)
class Summary:
    """The content of `summary.json`. True unless a variant with carried noise has a different rate, or a
    minimum weight changed. Rates are those of one `unit`, and ratios are those of whole shots.

    `thresholds` has a fit for each curve, and `points` a result for each size and noise rate. `grouping` says how
    the rows were sorted into curves, and `notes` what else the reading rests on. `unsettled` is as in `Distance`.
    """

    title: str
    unit: Unit
    consistent: bool
    thresholds: dict[str, Threshold]
    points: list[PointResult]
    config: str | None = None
    packages: dict[str, str] = field(default_factory=dict)
    version: int = VERSION
    grouping: Grouping | None = None
    notes: list[str] = field(default_factory=list)
    unsettled: list[list[int]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.consistent

    def point_table(self) -> tuple[list[str], list[list[object]]]:
        """The header and the rows of the table of all points. Discards have a column if there are any."""
        discards = any(each.discards for each in self.points)
        header = [
            "variant",
            "d",
            "p",
            *(["kept shots", "discards"] if discards else ["shots"]),
            "failures",
            f"rate {UNIT_TEXT[self.unit]}, 95%",
            "ratio",
            "rates",
            "minimum weights",
        ]
        return header, [
            [
                each.curve,
                f"{each.d:g}",
                f"{each.p:g}",
                each.shots,
                *([f"{each.discards} ({_percent(each.discarded_share)})"] if discards else []),
                each.failures,
                each.rate_text(),
                *ratio_cells(each.against_baseline),
                decoding_text(each.mwd),
            ]
            for each in self.points
        ]

    def findings(self) -> list[str]:
        """What the comparisons found, and how the statistics were read, in sentences."""
        lines = []
        if doubted := sorted({f"{each.d:g}" for each in self.points if each.unsettled}):
            lines.append(
                f"The results at d = {', '.join(doubted)} rest on a guess: their circuits do not settle which "
                "parities are observables. Declare the detectors to be sure."
            )
        for curve in self.thresholds:
            own = [each for each in self.points if each.curve == curve]
            if verdicts := [each.against_baseline.verdict for each in own if each.against_baseline]:
                baseline = next(each.baseline for each in own if each.baseline)
                counts = ", ".join(f"{verdicts.count(word)} {word}" for word in ("agree", "different", "inconclusive"))
                lines.append(f"Rates, {curve} against {baseline}: {counts}.")
            if checks := [each.mwd for each in own if each.mwd]:
                mismatches = sum(c.weight_mismatches for c in checks)
                syndromes = sum(c.syndromes for c in checks)
                lines.append(f"Minimum weights, {curve}: {mismatches} mismatches in {syndromes} syndromes.")
        if self.unit == "round" and any(fit.p is not None for fit in self.thresholds.values()):
            lines.append(
                "Where the rounds grow with d, rates a round cross well above the threshold at small sizes. "
                "For a threshold, use the unit shot or d-rounds."
            )
        if most := max((each.discarded_share for each in self.points), default=0):
            lines.append(
                f"Up to {_percent(most)} of a point's shots were discarded. Rates are those of the kept shots."
            )
        return [*lines, *self.notes, *([str(self.grouping)] if self.grouping else [])]

    def __str__(self) -> str:
        fits = [f"Fit, {curve}: {'' if fit.p is None else 'threshold '}{fit}" for curve, fit in self.thresholds.items()]
        decoders = ", ".join(dict.fromkeys(each.decoder for each in self.points))
        footer = f"Rates and fits are for {UNIT_TEXT[self.unit]}. Decoded by {decoders}."
        footer += " The ratios' intervals hold together at 99.9%."
        return "\n".join([table(*self.point_table()), "", *self.findings(), *fits, footer])


def _percent(share: float) -> str:
    """Four digits, so that a few kept shots in a thousand do not read as none."""
    return f"{100 * share:.4g}%"


def _result(point: Measurement) -> PointResult:
    d, p, failures, shots, pieces, observables = point.counts
    rates = [math.nan, 0.0, 1.0]
    if shots:
        rates = per_piece([failures / shots, *rate_interval(failures, shots)], pieces, observables).tolist()
    rate, low, high = rates
    return PointResult(
        curve=point.curve,
        group=point.group,
        variant=point.variant,
        decoder=point.decoder,
        strong_id=point.strong_id,
        d=d,
        p=p,
        shots=shots,
        failures=failures,
        rate=rate,
        low=low,
        high=high,
        discards=point.discards,
        discarded_share=point.discards / (shots + point.discards),
        saturated=is_saturated(point.counts),
    )


def summarize(
    stats: Iterable[sinter.TaskStats], unit: Unit, title: str, carried: Collection[str], reading: Reading | None = None
) -> Summary:
    """The first variant of each group is its baseline. Those that are `carried` must have its rate."""
    measured = measure(stats, unit, reading)
    results = {(each.group, each.counts.d, each.counts.p, each.variant): _result(each) for each in measured.points}
    curves = defaultdict(list)
    for each in measured.points:
        curves[each.curve].append(each.counts)

    baselines: dict[str, str] = {}
    for group, _, _, variant in results:
        baselines.setdefault(group, variant)
    counts = {key: (each.failures, each.shots) for key, each in results.items() if each.shots}
    pairs = {key: base for key in counts if (base := (*key[:3], baselines[key[0]])) != key and base in counts}
    consistent = True
    for key, verdict in zip(pairs, rate_verdicts([(counts[a], counts[b]) for a, b in pairs.items()]), strict=True):
        results[key] = replace(results[key], baseline=pairs[key][3], against_baseline=verdict)
        consistent &= not (verdict.verdict == "different" and {key[3], pairs[key][3]} <= {*carried})
    packages = {
        name: importlib.metadata.version(name) for name in ("ftmaps", "stim", "sinter", "pymatching", "numpy", "scipy")
    }
    fits = {curve: fit_threshold(points) for curve, points in curves.items()}
    return Summary(
        title,
        unit,
        consistent,
        fits,
        [results[key] for key in sorted(results, key=lambda key: key[:3])],
        packages=packages,
        grouping=measured.grouping,
        notes=measured.notes,
    )
