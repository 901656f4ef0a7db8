"""One experiment, before and after the maps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import sinter

from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.codes.code import Code
from ftmaps.commands.sources import Source
from ftmaps.decoding.postselection import Postselect
from ftmaps.decoding.preservation import DecodingComparison
from ftmaps.studies.collection import collect
from ftmaps.studies.config import DecodingConfig
from ftmaps.studies.preparation import choose_decoders, prepare
from ftmaps.studies.reports.rows import add_to, observable_failures
from ftmaps.studies.reports.verdicts import (
    ModelComparison,
    RateVerdict,
    decoding_text,
    model_findings,
    rate_verdicts,
    ratio_cells,
)
from ftmaps.studies.variants import CARRIED, Experiment, check_variant_names
from ftmaps.studies.workers import Budget
from ftmaps.support.errors import FtmapsError, listing, warn, with_notes
from ftmaps.support.progress import shown
from ftmaps.support.results import doubt_text, interval_text, table
from ftmaps.support.statistics import rate_interval

_DEFAULT_ROUNDS = 3  # For a code. It is the fewest with a round that touches neither end.


@dataclass(frozen=True)
class VariantResult:
    """The rate of failed shots with its 95% interval, and how it compares with the baseline's.

    The `shots` include the `discards`, and the rate is that of the others. `observable_failures` counts the failures
    of each observable. `same_model` says whether Stim finds the baseline's error model, and `model` has the details.
    """

    shots: int
    failures: int
    rate: float
    low: float
    high: float
    carried: bool
    against_baseline: RateVerdict | None
    mwd: DecodingComparison | None
    sizes: dict[str, Any]
    same_model: bool = True
    model: ModelComparison | None = None
    discards: int = 0
    observable_failures: list[int] | None = None


@dataclass(frozen=True)
class Comparison:
    """`mwd` adds up the variants' decoding checks. True unless a variant with carried noise has
    another error model or rate, or a minimum weight changed. `unsettled` is as in `Distance`."""

    consistent: bool
    decoder: str
    baseline: str
    variants: dict[str, VariantResult]
    mwd: DecodingComparison
    unsettled: list[list[int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.consistent

    def __str__(self) -> str:
        variants, discards = self.variants.items(), any(each.discards for each in self.variants.values())
        carried = self.variants[self.baseline].carried
        lines = model_findings(
            self.baseline,
            {
                name: ([each.model], each.carried and carried)
                for name, each in variants
                if each.model and name != self.baseline
            },
        )
        header = ["variant", "shots", *(["discards"] if discards else []), "failures", "rate per shot, 95%"]
        header += [f"ratio to {self.baseline}", "rates", "minimum weights", "distance"]
        rows = [
            [
                name,
                each.shots,
                *([each.discards] if discards else []),
                each.failures,
                f"{each.rate:.3g} {interval_text(each.low, each.high)}"
                if each.shots > each.discards
                else "no shot kept",
                *ratio_cells(each.against_baseline),
                decoding_text(each.mwd) if each.carried else "another experiment",
                each.sizes.get("distance", ""),
            ]
            for name, each in variants
        ]
        lines.append(table(header, rows))
        for name, each in variants:
            if each.observable_failures and len(each.observable_failures) > 1:
                lines.append(f"Failures of each observable, {name}: {listing(each.observable_failures, 24)}.")
        lines.append(f"Decoded by {self.decoder}. The ratios' intervals hold simultaneously, with 99.9% confidence.")
        return "\n".join([*lines, doubt_text(self.unsettled)] if self.unsettled else lines)


def total_decoding(checks: Sequence[DecodingComparison]) -> DecodingComparison:
    counts = (sum(getattr(check, name) for check in checks) for name in ("syndromes", "weight_mismatches", "ties"))
    syndromes, mismatches, ties = counts
    return DecodingComparison(syndromes, mismatches, ties, ", ".join(sorted({check.method for check in checks})))


@with_notes
def compare(
    source: Source,
    *,
    shots: int,
    noise: float | None = None,
    rounds: int | None = None,
    variants: Sequence[str] | None = None,
    decoder: str = "auto",
    decoding_shots: int = 500,
    time_limit: float = 10.0,
    workers: int | None = None,
    progress: bool = False,
    noise_model: str | None = None,
    bias: float | None = None,
    erasure: float | None = None,
    postselect: Postselect | None = None,
) -> Comparison:
    """Compare each variant's error model with the first's, and as an independent check, its sampled rate.

    Apart from that, up to `decoding_shots` draws of the noise go through each map and are decoded on both
    sides at minimum weight, for at most `time_limit` seconds a map. A code is run as a memory experiment.

    The noise and `rounds` are as in `dem`. `variants` are by default all that carry the noise. Each gets `shots` shots,
    from `workers` processes, and the `decoder`. `postselect` discards a shot if one of some detectors fires: "all",
    those "tagged" `[postselect]`, those with a fourth "coordinate" other than 0, or a list of their numbers.

    >>> import ftmaps
    >>> circuit = ftmaps.memory_circuit(ftmaps.named_code("repetition:3"), rounds=2, noise=0.1)
    >>> ftmaps.compare(circuit, shots=100, variants=["circuit", "cluster"], workers=1).mwd.weight_mismatches
    0
    """
    if shots < 1 or decoding_shots < 0:
        raise FtmapsError(f"the number of shots must be positive, not {min(shots, decoding_shots)}")
    if isinstance(source, Code) and rounds is None:
        warn(f"the code is run for {_DEFAULT_ROUNDS} rounds. --rounds changes that.")
        rounds = _DEFAULT_ROUNDS
    spec = NoiseSpec(noise, noise_model, bias, erasure)
    experiment = Experiment(source, noise if spec.is_plain else spec, rounds, spec)
    checks = DecodingConfig.model_construct(shots=min(decoding_shots, shots), seconds=time_limit)
    totals: dict[str, sinter.TaskStats] = {}
    with shown("comparing", progress):
        names = list(variants or experiment.default_variants())
        check_variant_names(names)
        prepared = prepare(
            experiment,
            {},
            names,
            postselect if postselect is None or isinstance(postselect, str) else list(postselect),
            checks,
        )
        (chosen,) = choose_decoders([decoder], prepared)
        tasks = [each.task(chosen) for each in prepared]
        collect(tasks, Budget(shots), totals, partial(add_to, totals), workers=workers)
    stats = [totals[task.strong_id()] for task in tasks]
    counts = [(each.errors, each.shots - each.discards) for each in stats]
    verdicts = [None, *rate_verdicts([(each, counts[0]) for each in counts[1:]])]
    results = {}
    for name, each, sampled, (failures, kept), verdict in zip(names, prepared, stats, counts, verdicts, strict=True):
        findings = {key: value for key, value in each.findings.items() if key != "unsettled"}
        results[name] = VariantResult(
            sampled.shots,
            failures,
            failures / kept if kept else math.nan,
            *rate_interval(failures, kept),
            name in CARRIED,
            verdict,
            **findings,
            discards=sampled.discards,
            observable_failures=observable_failures(sampled),
        )
    mwd = total_decoding([each.mwd for each in results.values() if each.mwd])
    differ = names[0] in CARRIED and any(
        not each.same_model or each.against_baseline and each.against_baseline.verdict == "different"
        for each in results.values()
        if each.carried
    )
    return Comparison(
        not (differ or mwd.weight_mismatches), chosen, names[0], results, mwd, prepared[0].findings["unsettled"]
    )
