"""One experiment, before and after the maps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import sinter

from ftmaps.codes.code import Code
from ftmaps.decoding.preservation import DecodingComparison
from ftmaps.detectors.annotation import doubt_text
from ftmaps.reports.rows import add_to
from ftmaps.reports.verdicts import RateVerdict, decoding_text, rate_verdicts, ratio_cells
from ftmaps.sources.models import Source, as_model
from ftmaps.studies.collection import collect
from ftmaps.studies.config import DecodingConfig
from ftmaps.studies.tasks import prepare
from ftmaps.studies.variants import CARRIED, check_variant_names, default_variants
from ftmaps.studies.workers import Budget
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.results import interval_text, table
from ftmaps.support.statistics import rate_interval

_DEFAULT_ROUNDS = 3


@dataclass(frozen=True)
class VariantResult:
    """The rate of failed shots with its 95% interval, and how it compares with the baseline's."""

    shots: int
    failures: int
    rate: float
    low: float
    high: float
    carried: bool
    against_baseline: RateVerdict | None
    mwd: DecodingComparison | None
    sizes: dict[str, Any]


@dataclass(frozen=True)
class Comparison:
    """`mwd` adds up the variants' decoding checks. True unless a variant with carried noise has a
    different rate, or a minimum weight changed. `unsettled` is as in `Distance`."""

    consistent: bool
    decoder: str
    baseline: str
    variants: dict[str, VariantResult]
    mwd: DecodingComparison
    unsettled: list[list[int]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.consistent

    def __str__(self) -> str:
        rows = [
            [
                name,
                each.shots,
                each.failures,
                f"{each.rate:.3g} {interval_text(each.low, each.high)}",
                *ratio_cells(each.against_baseline),
                decoding_text(each.mwd) if each.carried else "noise of its own",
            ]
            for name, each in self.variants.items()
        ]
        header = [
            "variant",
            "shots",
            "failures",
            "rate a shot, 95%",
            f"ratio to {self.baseline}",
            "rates",
            "minimum weights",
        ]
        distances = [
            f"The distance of {name} is {each.sizes['distance']}."
            for name, each in self.variants.items()
            if "distance" in each.sizes
        ]
        return "\n".join(
            [
                table(header, rows),
                *distances,
                f"Decoded by {self.decoder}. The ratios' intervals hold together at 99.9%.",
                *([doubt_text(self.unsettled)] if self.unsettled else []),
            ]
        )


def total_decoding(checks: Sequence[DecodingComparison]) -> DecodingComparison:
    counts = (sum(getattr(check, name) for check in checks) for name in ("syndromes", "weight_mismatches", "ties"))
    syndromes, mismatches, ties = counts
    return DecodingComparison(syndromes, mismatches, ties, ", ".join(sorted({check.method for check in checks})))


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
) -> Comparison:
    """Sample each variant on its own, and compare its rate with the first's.

    Apart from that, up to `decoding_shots` draws of the noise go through each map and are decoded on both
    sides at minimum weight, for at most `time_limit` seconds a map. A code is run as a memory experiment.

    `noise` and `rounds` are as in `dem`. `variants` are by default all that carry the noise. Each gets `shots` shots,
    from `workers` processes, and the `decoder`.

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
    model = as_model(source, noise, rounds)
    names = list(variants or default_variants(model))
    check_variant_names(names)
    checks = DecodingConfig.model_construct(shots=min(decoding_shots, shots), seconds=time_limit)
    prepared = prepare(model, noise, {}, names, [decoder], checks)
    tasks = [each.tasks[0] for each in prepared.values()]
    totals: dict[str, sinter.TaskStats] = {}
    collect(tasks, Budget(shots), totals, partial(add_to, totals), workers=workers, progress=progress)
    counts = [(totals[task.strong_id()].errors, totals[task.strong_id()].shots) for task in tasks]
    verdicts = [None, *rate_verdicts([(each, counts[0]) for each in counts[1:]])]
    results = {
        name: VariantResult(
            total,
            failures,
            failures / total,
            *rate_interval(failures, total),
            name in CARRIED,
            verdict,
            prepared[name].decoding,
            prepared[name].sizes,
        )
        for name, (failures, total), verdict in zip(names, counts, verdicts, strict=True)
    }
    mwd = total_decoding([each.decoding for each in prepared.values() if each.decoding])
    differ = any(
        v and v.verdict == "different" and {name, names[0]} <= {*CARRIED}
        for name, v in zip(names, verdicts, strict=True)
    )
    return Comparison(not (differ or mwd.weight_mismatches), tasks[-1].decoder, names[0], results, mwd, model.unsettled)
