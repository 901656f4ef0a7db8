"""What a study found, and how it is put in words and tables."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from ftmaps.decoding.estimates import Method
from ftmaps.decoding.preservation import DecodingComparison
from ftmaps.studies.reports.curves import RatePoint
from ftmaps.studies.reports.decays import Decay
from ftmaps.studies.reports.footprints import Footprint
from ftmaps.studies.reports.grouping import Grouping
from ftmaps.studies.reports.measurements import UNIT_TEXT
from ftmaps.studies.reports.measurements import Unit as Unit
from ftmaps.studies.reports.metadata import NO_NOISE_KEY
from ftmaps.studies.reports.thresholds import Threshold, fit_whole_shots, grows_with_size
from ftmaps.studies.reports.verdicts import (
    ModelComparison,
    RateVerdict,
    decoding_text,
    model_findings,
    ratio_cells,
)
from ftmaps.support.errors import listing
from ftmaps.support.results import interval_text, table

VERSION = 1
_USUAL_NOISE = 1e-3  # The terminal has the footprints at the rate nearest to this.
_MOST_DECAYS = 30  # Rows on the terminal. The page and summary.json have all.


@dataclass(frozen=True)
class PointResult:
    """`curve` names the family of sizes that this belongs to, and `group` what its variants share.

    `shots` were kept, and `discards` more, the `discarded_share` of all, were not. The `rate` is that of the kept
    shots, and NaN if there are none. A `saturated` point is too near the rate of guessing to be fitted.
    `same_model`, `model` and `observable_failures` are as in `compare`, and None where they are not known.
    If the `method` is "splitting", the rate is an estimate that the shots did not give. It has `converged` as in
    `RateEstimate`, or has `doubts`.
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
    same_model: bool | None = None
    model: ModelComparison | None = None
    observable_failures: list[int] | None = None
    erasure: float | None = None
    counts: RatePoint | None = field(default=None, repr=False, compare=False)
    method: Method = "sampling"
    converged: bool = True
    doubts: list[str] = field(default_factory=list)

    @property
    def has_rate(self) -> bool:
        """False if no shot was kept."""
        return not math.isnan(self.rate)

    def rate_text(self) -> str:
        """The rate with its interval, for a table."""
        if self.method == "splitting":
            state = "" if self.converged else ", NOT CONVERGED"
            return f"{self.rate:.3g} {interval_text(self.low, self.high)} by splitting{state}"
        if not self.shots:
            return "no shot kept"
        if not self.failures:
            return f"below {self.high:.2g}"
        return f"{self.rate:.3g} {interval_text(self.low, self.high)}{' saturated' if self.saturated else ''}"


@dataclass(frozen=True)
class Summary:
    """The content of `summary.json`. True unless a variant with carried noise has another model or rate, or a
    minimum weight changed. Rates are those of one `unit`, and ratios are those of whole shots.

    `thresholds` has a fit for each curve, and `points` a result for each size and noise rate. `grouping` says how
    the rows were sorted into curves, and `notes` what else the reading rests on. `unsettled` is as in `Distance`.
    `caveats` are the warnings that building the study drew: what was derived, approximated or not fully checked.
    `same_model` says for each curve whether it has its baseline's error model at every point. The shots of such
    variants are fitted together in `pooled_thresholds`, under a name such as "circuit+cluster".
    `decays` has the rate of a round wherever several lengths were run, and `decay_suppression` each curve's Λ from it.
    `footprints` say which size reaches the `target` rate, for each curve and noise rate.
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
    pooled_thresholds: dict[str, Threshold] = field(default_factory=dict)
    same_model: dict[str, bool] = field(default_factory=dict)
    carried: tuple[str, ...] = field(default=(), repr=False)
    caveats: list[str] = field(default_factory=list)
    decays: list[Decay] = field(default_factory=list)
    decay_suppression: dict[str, list[dict[str, float]]] = field(default_factory=dict)
    target: float | None = None
    footprints: list[Footprint] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.consistent

    @property
    def has_noise_rate(self) -> bool:
        """Runs on a device may have none."""
        return not self.grouping or self.grouping.noise_key != NO_NOISE_KEY

    def point_table(self) -> tuple[list[str], list[list[object]]]:
        """The header and the rows of the table of all points. Discards have a column if there are any."""
        discards = any(each.discards for each in self.points)
        several = any(len(each.observable_failures or ()) > 1 for each in self.points)
        header = [
            "variant",
            "d",
            "p",
            *(["kept shots", "discards"] if discards else ["shots"]),
            "failures",
            f"rate per {UNIT_TEXT[self.unit].removeprefix('a ')}, 95%",
            "ratio",
            "rates",
            "minimum weights",
            *(["failures of each observable"] if several else []),
        ]
        return header, [
            [
                each.curve,
                f"{each.d:g}",
                f"{each.p:g}" if self.has_noise_rate else "-",
                each.shots,
                *([f"{each.discards} ({_percent(each.discarded_share)})"] if discards else []),
                each.failures,
                each.rate_text(),
                *ratio_cells(each.against_baseline),
                decoding_text(each.mwd),
                *([listing(each.observable_failures or [], 24)] if several else []),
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
        for group in dict.fromkeys(each.group for each in self.points if each.baseline):
            lines += self._comparisons(group)
        lines += self._estimates() + self._round_caveat() + self._decay_factors()
        if most := max((each.discarded_share for each in self.points), default=0):
            lines.append(
                f"Up to {_percent(most)} of a point's shots were discarded. Rates are those of the kept shots."
            )
        return [*lines, *self.notes, *([str(self.grouping)] if self.grouping and not self.same_model else [])]

    def _estimates(self) -> list[str]:
        if not (split := [each for each in self.points if each.method == "splitting"]):
            return []
        least = min(each.rate for each in split)
        lines = [f"Estimated by splitting: {len(split)} of {len(self.points)} points, down to {least:.2g}."]
        if open_ := [f"{each.curve} at d = {each.d:g} and p = {each.p:g}" for each in split if not each.converged]:
            reasons = dict.fromkeys(doubt for each in split for doubt in each.doubts)
            lines.append(f"NOT CONVERGED: {listing(open_, 4)} ({'; '.join(list(reasons)[:3])}).")
        return lines

    def footprint_table(self) -> tuple[list[str], list[list[object]]]:
        """The header and rows of the sizes that reach the target."""
        return ["variant", "p", f"least d for {self.target or 0:g}", "qubits", "found by"], [
            [
                each.curve,
                f"{each.p:g}",
                each.size_text(),
                each.qubits or "-",
                "extrapolation" if each.extrapolated else "a size that was run",
            ]
            for each in self.footprints
            if each.d is not None
        ]

    def _footprint_lines(self) -> list[str]:
        if self.target is None:
            return []
        if not (reached := [each for each in self.footprints if each.d is not None]):
            return [f"No size is seen to reach {self.target:g}, nor to lead there."]
        p = min({each.p for each in reached}, key=lambda p: abs(math.log(p / _USUAL_NOISE)))
        return [
            f"To reach {self.target:g} at p = {p:g}: {'; '.join(str(each) for each in self.footprints if each.p == p)}."
        ]

    def _round_caveat(self) -> list[str]:
        curves: dict[str, list[RatePoint]] = defaultdict(list)
        for each in self.points:
            curves[each.curve] += [each.counts] if each.counts else []
        if not (growing := [own for own in curves.values() if grows_with_size(own)]):
            return []
        whole = fit_whole_shots(growing[0]) if len(curves) == 1 else None
        return [
            "Where the rounds grow with d, rates a round cross well above the threshold at small sizes. "
            "For a threshold, use the unit shot or d-rounds. Λ is given only below the threshold for a shot"
            + (
                "."
                if whole is None or whole.p is None
                else f", which is {whole.p:.2%} [{whole.low:.2%}, {whole.high:.2%}]."
            )
        ]

    def _comparisons(self, group: str) -> list[str]:
        points = [each for each in self.points if each.group == group and each.baseline]
        if not points:
            return []
        baseline = str(points[0].baseline)
        models: dict[str, list[ModelComparison]] = defaultdict(list)
        for each in points:
            models[each.variant] += [each.model] if each.model else []
        known = {name: (own, {name, baseline} <= {*self.carried}) for name, own in models.items() if own}
        lines = model_findings(baseline, known)
        for names in (
            [name for name in models if name in self.carried],
            *([name] for name in models if name not in self.carried),
        ):
            verdicts = [
                each.against_baseline.verdict for each in points if each.variant in names and each.against_baseline
            ]
            words = [word for word in ("agree", "different", "inconclusive") if word in verdicts or word == "different"]
            if verdicts:
                counts = ", ".join(f"{verdicts.count(word)} {word}" for word in words)
                kind = "Rates" if any(each.method == "splitting" for each in self.points) else "Sampled rates"
                lines.append(f"{kind}, {', '.join(names)} against {baseline}: {counts}.")
        if checks := [each.mwd for each in points if each.mwd]:
            mismatches, syndromes = sum(c.weight_mismatches for c in checks), sum(c.syndromes for c in checks)
            lines.append(f"Minimum weights: {mismatches} mismatches in {syndromes} syndromes.")
        return [f"{group}: {line}" if group else line for line in lines]

    def fits(self) -> list[str]:
        """One line for each error model. A variant's own fit is left out where it is pooled with others."""
        pooled = {curve for name in self.pooled_thresholds for curve in pooled_curves(name)}
        shown = self.pooled_thresholds | {curve: fit for curve, fit in self.thresholds.items() if curve not in pooled}
        lines = [f"Fit, {curve}: {'' if fit.p is None else 'threshold '}{fit}" for curve, fit in shown.items()]
        # Runs at one noise rate were not made to find a threshold.
        return [] if self.decays and len({each.p for each in self.points}) == 1 else lines

    def decay_table(self) -> tuple[list[str], list[list[object]]]:
        """The header and rows of the rates of a round that were fitted over lengths."""
        return ["variant", "d", "p", "lengths", "fitted rate per round, 95%"], [
            [
                each.curve,
                f"{each.d:g}",
                "-" if each.p is None else f"{each.p:g}",
                listing([f"{length:g}" for length in each.lengths], 6),
                f"{each.rate:.3g} {interval_text(each.low, each.high)}",
            ]
            for each in self.decays
        ]

    def _decay_factors(self) -> list[str]:
        return [
            f"Λ from the fitted rates per round, {curve}, d = {each['smallest']:g} to {each['largest']:g}"
            + (f", p = {each['p']:g}" if each["p"] else "")
            + f": {each['factor']:.3g} {interval_text(each['low'], each['high'])}."
            for curve, factors in self.decay_suppression.items()
            for each in factors
        ]

    def costs(self) -> tuple[list[str], list[list[object]]]:
        """The header and rows of what each variant kept and cost, at each size."""
        rows: dict[tuple[str, float], list[object]] = {}
        for each in self.points:
            if each.sizes and ("distance" in each.sizes or (each.curve, each.d) not in rows):
                same = self.same_model.get(each.curve)
                model = "" if same is None else "baseline" if not each.baseline else "the same" if same else "another"
                sizes = [each.sizes.get(key, "") for key in ("distance", "qubits", "layers", "detectors")]
                rows[each.curve, each.d] = [each.curve, f"{each.d:g}", model, *sizes]
        return ["variant", "d", "model", "distance", "qubits", "layers", "detectors"], list(rows.values())

    def table(self) -> str:
        """Every point, and then what each variant kept and cost."""
        parts = self.point_table(), self.costs(), self.footprint_table()
        return "\n\n".join(table(header, rows) for header, rows in parts if rows)

    def __str__(self) -> str:
        decoders = ", ".join(dict.fromkeys(each.decoder for each in self.points))
        subject = "Other rates" if self.decays else "Rates and fits"
        footer = f"{subject} are for {UNIT_TEXT[self.unit]}. Decoded by {decoders}."
        decays = [table(*self.decay_table())] if 0 < len(self.decays) <= _MOST_DECAYS else []
        largest, (_, costs) = max(each.d for each in self.points), self.costs()
        distances = {row[3]: None for row in costs if row[1] == f"{largest:g}"}
        named = "; ".join(f"{row[0]} {row[3]}" for row in costs if row[1] == f"{largest:g}")
        lines = [f"Distances at d = {largest:g}: {named}."] if len(distances) > 1 else []
        return "\n".join([*decays, *self.findings(), *lines, *self._footprint_lines(), *self.fits(), footer])


def pooled_curves(name: str) -> list[str]:
    variants, slash, group = name.partition("/")
    return [variant + slash + group for variant in variants.split("+")]


def _percent(share: float) -> str:
    """Four digits, so that a few kept shots in a thousand do not read as none."""
    return f"{100 * share:.4g}%"
