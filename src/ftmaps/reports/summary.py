"""What a study found, worked out from Sinter's statistics."""

import importlib.metadata
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import sinter

from ftmaps.decoding.preservation import DecodingComparison
from ftmaps.reports.thresholds import RatePoint, Threshold, fit_threshold, per_piece
from ftmaps.reports.verdicts import RateVerdict, decoding_text, rate_verdicts, ratio_cells
from ftmaps.support.errors import FtmapsError, unknown_name, warn
from ftmaps.support.results import interval_text, table
from ftmaps.support.statistics import rate_interval

VERSION = 1
Unit = Literal["shot", "round", "d-rounds"]
UNIT_TEXT = {"shot": "a shot", "round": "a round", "d-rounds": "d rounds"}
_POINT_KEYS = {"variant", "d", "p", "rounds", "r", "observables"}


@dataclass(frozen=True)
class PointResult:
    """`curve` names the family of sizes that this belongs to, and `group` what its variants share."""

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


@dataclass(frozen=True)
class Summary:
    """The content of `summary.json`. True unless a variant with carried noise has a different rate, or a
    minimum weight changed. Rates are those of one `unit`, and ratios are those of whole shots."""

    title: str
    unit: Unit
    consistent: bool
    thresholds: dict[str, Threshold]
    points: list[PointResult]
    config: str | None = None
    packages: dict[str, str] = field(default_factory=dict)
    version: int = VERSION

    def __bool__(self) -> bool:
        return self.consistent

    def point_table(self) -> tuple[list[str], list[list[object]]]:
        header = [
            "variant",
            "d",
            "p",
            "shots",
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
                each.failures,
                f"{each.rate:.3g} {interval_text(each.low, each.high)}" if each.failures else f"below {each.high:.2g}",
                *ratio_cells(each.against_baseline),
                decoding_text(each.mwd),
            ]
            for each in self.points
        ]

    def findings(self) -> list[str]:
        lines = []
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
        return lines

    def __str__(self) -> str:
        fits = [f"Fit, {curve}: {'' if fit.p is None else 'threshold '}{fit}" for curve, fit in self.thresholds.items()]
        decoders = ", ".join(dict.fromkeys(each.decoder for each in self.points))
        footer = f"Rates and fits are for {UNIT_TEXT[self.unit]}. Decoded by {decoders}."
        footer += " The ratios' intervals hold together at 99.9%."
        return "\n".join([table(*self.point_table()), "", *self.findings(), *fits, footer])


def _number(stats: sinter.TaskStats, key: str) -> float:
    value = stats.json_metadata.get(key) if isinstance(stats.json_metadata, dict) else None
    if not isinstance(value, int | float) or isinstance(value, bool) or not 0 <= value < math.inf:
        raise FtmapsError(f"each row's metadata needs a number {key!r}, but one is {str(stats.json_metadata)[:80]}")
    return value


def _pieces(stats: sinter.TaskStats, unit: Unit) -> float:
    if unit == "shot":
        return 1.0
    rounds = _number(stats, "r" if "r" in stats.json_metadata else "rounds")
    if not rounds or not _number(stats, "d"):
        raise FtmapsError(f"a rate for {UNIT_TEXT[unit]} needs d and rounds above 0")
    return rounds / (_number(stats, "d") if unit == "d-rounds" else 1)


def _groups(rows: Sequence[sinter.TaskStats]) -> list[str]:
    """Names for the experiments that the rows belong to, from whatever else tells rows apart."""
    labels = [{key: str(value) for key, value in row.json_metadata.items()} | {"decoder": row.decoder} for row in rows]
    keys = [
        key
        for key in dict.fromkeys(key for label in labels for key in label)
        if len({each.get(key) for each in labels}) > 1
    ]

    def is_needed(key: str, among: list[str]) -> bool:
        """A key that d and p determine, such as the number of qubits, must not split a curve."""
        seen = defaultdict(set)
        for label in labels:
            seen[tuple(label.get(other) for other in ("variant", "d", "p", *among) if other != key)].add(label.get(key))
        return any(len(values) > 1 for values in seen.values())

    kept = [key for key in keys if key not in ("variant", "d", "p")]
    for key in sorted(kept, key=lambda key: key not in _POINT_KEYS):
        is_text = any(isinstance(row.json_metadata.get(key, ""), str) for row in rows)
        if not is_text and not is_needed(key, kept):
            kept.remove(key)
    plain = ("source", "decoder")
    return [
        "/".join(label[key] if key in plain else f"{key}={label[key]}" for key in kept if key in label)
        for label in labels
    ]


def summarize(stats: Iterable[sinter.TaskStats], unit: Unit, title: str, carried: Collection[str]) -> Summary:
    """The first variant of each group is its baseline."""
    if unit not in get_args(Unit):
        raise unknown_name("unit", unit, get_args(Unit))
    rows = [row for row in stats if row.shots > row.discards]
    if not rows:
        raise FtmapsError("there are no statistics yet")
    places = [(_number(row, "d"), _number(row, "p")) for row in rows]
    results: dict[tuple[str, float, float, str], PointResult] = {}
    curves = defaultdict(list)
    # Where the number of observables is not recorded, the highest rate shows that there are several.
    assumed = 1 if max(row.errors / (row.shots - row.discards) for row in rows) < 0.6 else 2
    if assumed > 1 and any("observables" not in row.json_metadata for row in rows):
        warn("rates above 60% show several observables, so 2 are assumed. Give their number as `observables`.")
    if any(row.discards for row in rows):
        warn("some shots were discarded. The rates are those of the kept shots.")
    for row, group, (d, p) in zip(rows, _groups(rows), places, strict=True):
        variant = str(row.json_metadata.get("variant", "circuit"))
        curve, shots = "/".join(filter(None, [variant, group])), row.shots - row.discards
        if (group, d, p, variant) in results:
            raise FtmapsError(f"two different tasks have the same metadata and decoder: {row.json_metadata}")
        observables = _number(row, "observables") if "observables" in row.json_metadata else assumed
        point = RatePoint(d, p, row.errors, shots, _pieces(row, unit), max(int(observables), 1))
        rates = per_piece([row.errors / shots, *rate_interval(row.errors, shots)], point.pieces, point.observables)
        results[group, d, p, variant] = PointResult(
            curve, group, variant, row.decoder, row.strong_id, d, p, shots, row.errors, *rates.tolist()
        )
        curves[curve].append(point)

    baselines: dict[str, str] = {}
    for group, _, _, variant in results:
        baselines.setdefault(group, variant)
    pairs = {key: base for key in results if (base := (*key[:3], baselines[key[0]])) != key and base in results}
    counts = {key: (each.failures, each.shots) for key, each in results.items()}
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
    )
