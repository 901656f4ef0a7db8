"""From Sinter's statistics, and from estimates, to a study's summary."""

import importlib.metadata
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sinter

from ftmaps.decoding.estimates import PRECISION, Estimate, counted
from ftmaps.studies.reports.curves import RatePoint, is_saturated, per_piece
from ftmaps.studies.reports.decays import FEWEST_LENGTHS_FOR_LAMBDA, decay_suppression, fit_decays
from ftmaps.studies.reports.estimated import EstimatedPoint, for_fitting
from ftmaps.studies.reports.footprints import Footprint, SizedRate, footprint
from ftmaps.studies.reports.measurements import Measurement, Reading, Unit, measure
from ftmaps.studies.reports.metadata import NO_NOISE_KEY
from ftmaps.studies.reports.rows import add_to, observable_failures
from ftmaps.studies.reports.summary import PointResult, Summary
from ftmaps.studies.reports.thresholds import fit_threshold
from ftmaps.studies.reports.verdicts import (
    Evidence,
    rate_verdicts,
)
from ftmaps.support.statistics import rate_interval


def with_details(summary: Summary, details: Mapping[str, Mapping[str, Any]]) -> Summary:
    """Add what was found without sampling, by task id, and what follows from it."""
    points = [replace(each, **details.get(each.strong_id, {})) for each in summary.points]
    same_model: dict[str, bool] = {}
    for each in points:
        if each.same_model is not None:
            same_model[each.curve] = same_model.get(each.curve, True) and each.same_model
    failed = any(
        each.mwd
        and each.mwd.weight_mismatches
        or each.same_model is False
        and {each.variant, each.baseline} <= {*summary.carried}
        for each in points
    )
    pooled = {}
    for group in dict.fromkeys(each.group for each in points):
        alike = [each for each in points if each.group == group and same_model.get(each.curve)]
        if len(variants := dict.fromkeys(each.variant for each in alike)) > 1:
            totals: dict[tuple[float, float], RatePoint] = {}
            for counts in filter(None, (each.counts for each in alike)):
                old = totals.get((counts.d, counts.p), counts._replace(failures=0, shots=0))
                totals[counts.d, counts.p] = old._replace(
                    failures=old.failures + counts.failures, shots=old.shots + counts.shots
                )
            pooled["+".join(variants) + alike[0].curve.removeprefix(alike[0].variant)] = fit_threshold(
                list(totals.values())
            )
    return replace(
        summary,
        points=points,
        consistent=summary.consistent and not failed,
        unsettled=[list(records) for records in dict.fromkeys(tuple(row) for each in points for row in each.unsettled)],
        same_model=same_model,
        pooled_thresholds=pooled,
        footprints=_footprints(points, summary.target) if summary.target else [],
    )


def _footprints(points: list[PointResult], target: float) -> list[Footprint]:
    groups = defaultdict(list)
    for each in points:
        if each.has_rate and each.p > 0 and (each.method == "sampling" or each.counts and each.counts.shots):
            qubits = (each.sizes or {}).get("qubits")
            groups[each.curve, each.p].append(SizedRate(each.d, each.rate, each.low, each.high, qubits))
    return [footprint(*key, own, target) for key, own in groups.items()]


def _result(point: Measurement, stats: sinter.TaskStats, precision: float) -> PointResult:
    d, p, failures, shots, pieces, observables = point.counts
    rates = [math.nan, 0.0, 1.0]
    if shots:
        rates = per_piece([failures / shots, *rate_interval(failures, shots)], pieces, observables).tolist()
    rate, low, high = rates
    erasure = stats.json_metadata.get("erasure") if isinstance(stats.json_metadata, dict) else None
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
        discarded_share=point.discards / (shots + point.discards or 1),
        saturated=is_saturated(point.counts),
        observable_failures=observable_failures(stats) if stats.errors == failures else None,
        erasure=erasure if isinstance(erasure, int | float) else None,
        counts=point.counts,
        converged=counted(failures, shots).is_within(precision),
    )


def _with_estimate(result: PointResult, counts: RatePoint, estimate: Estimate, precision: float) -> PointResult:
    rate, low, high = per_piece([min(estimate.rate, 1), estimate.low, estimate.high], *counts[4:]).tolist()
    converged, counts = estimate.is_within(precision), for_fitting(counts, estimate)
    doubts = estimate.doubts or [f"the interval is not yet within {100 * precision:g}%"] * (not converged)
    return replace(
        result,
        rate=rate,
        low=low,
        high=high,
        counts=counts,
        saturated=is_saturated(counts),
        method="splitting",
        converged=converged,
        doubts=doubts,
    )


def summarize(
    stats: Iterable[sinter.TaskStats],
    unit: Unit,
    title: str,
    carried: Collection[str],
    reading: Reading | None = None,
    estimated: Mapping[str, EstimatedPoint] | None = None,
    precision: float = PRECISION,
) -> Summary:
    """The first variant of each group is its baseline. Those that are `carried` must have its rate.

    Each task that is `estimated` needs a row too, which may have no shots.
    """
    rows, totals, estimated = list(stats), dict[str, sinter.TaskStats](), estimated or {}
    measured = measure(rows, unit, reading, estimated)
    for row in rows:
        with suppress(ValueError):  # Rows of other people's runs may share an id and differ in their labels.
            add_to(totals, row)
    results, curves = {}, defaultdict(list)
    counts: dict[tuple[str, float, float, str], Evidence] = {}
    for each in measured.points:
        key, result = (each.group, *each.counts[:2], each.variant), _result(each, totals[each.strong_id], precision)
        if result.shots:
            counts[key] = result.failures, result.shots
        if point := estimated.get(each.strong_id):
            counts[key] = estimate = point.checked_by(result.failures, result.shots)
            result = _with_estimate(result, each.counts, estimate, point.precision)
        results[key] = result
        curves[each.curve].append(result.counts or each.counts)
    baselines: dict[str, str] = {}
    for group, _, _, variant in results:
        baselines.setdefault(group, variant)
    pairs = {key: base for key in counts if (base := (*key[:3], baselines[key[0]])) != key and base in counts}
    consistent = True
    for key, verdict in zip(pairs, rate_verdicts([(counts[a], counts[b]) for a, b in pairs.items()]), strict=True):
        results[key] = replace(results[key], baseline=pairs[key][3], against_baseline=verdict)
        consistent &= not (verdict.verdict == "different" and {key[3], pairs[key][3]} <= {*carried})
    packages = {
        name: importlib.metadata.version(name) for name in ("ftmaps", "stim", "sinter", "pymatching", "numpy", "scipy")
    }
    fits = {curve: fit_threshold(points) for curve, points in curves.items()}
    decays, left_out = fit_decays(
        [run for run in measured.runs if run[1].shots], measured.grouping.noise_key != NO_NOISE_KEY
    )
    if unit != "shot":
        # One length alone charges its rounds with the errors of preparation and readout, which biases Λ.
        fitted = {run[:4] for each in decays if len(each.lengths) >= FEWEST_LENGTHS_FOR_LAMBDA for run in each.runs}
        for curve, points in curves.items():
            replaced = {point.p for point in points if point[:4] in fitted}
            fits[curve] = replace(
                fits[curve], suppression=[f for f in fits[curve].suppression if f["p"] not in replaced]
            )
    return Summary(
        title,
        unit,
        consistent,
        fits,
        [results[key] for key in sorted(results, key=lambda key: key[:3])],
        packages=packages,
        grouping=measured.grouping,
        notes=measured.notes + left_out,
        carried=tuple(carried),
        decays=decays,
        decay_suppression=decay_suppression(decays),
    )
