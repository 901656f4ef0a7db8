"""`ftmaps rate`: the logical error rate of any source, by sampling or by splitting."""

import math
import pickle
import secrets
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import stim

from ftmaps.circuits.text import circuit_text
from ftmaps.commands.forms import as_dem, postselected
from ftmaps.commands.sources import Rate, Source, as_model, noise_settings
from ftmaps.decoding.choice import DecoderTests, choose_decoder
from ftmaps.decoding.estimates import PRECISION, Estimate, Method
from ftmaps.decoding.fault_sampler import FaultSampler
from ftmaps.decoding.postselection import Postselect
from ftmaps.decoding.rate_jobs import DecoderNotSent, RateProblem
from ftmaps.decoding.rate_runs import SamplingRun, SplittingRun, estimated
from ftmaps.decoding.splitting import FailingShots
from ftmaps.spacetime.model import CircuitModel, Model
from ftmaps.support.errors import FtmapsError, unknown_name, warn, with_notes
from ftmaps.support.pools import LocalPool
from ftmaps.support.process import now
from ftmaps.support.progress import shown
from ftmaps.support.results import doubt_text, interval_text

METHODS = ("auto", "sampling", "splitting")
NO_POSTSELECTION = 'splitting cannot handle post-selection. Use the method "sampling".'
_LISTED, _SHOWN = 10, 5  # Contributions.
_FEWEST_FAILURES = 20  # With fewer, the contributions would be chance.


@dataclass(frozen=True)
class RateEstimate:
    """The `rate` at which a shot fails, with a 95% interval from `low` to `high`, by the `method` and the `decoder`.

    It has `converged`, and is then true, if the interval is as narrow as was asked and every check passed. Otherwise
    `doubts` say what is missing. Sampling counts `failures` in `shots`, which include the `discards`. Splitting
    averages `populations`, and `light_share` of its rate is in shots that hold a known light failure.
    `fault_counts` has the share of the failing shots with each number of faults. Each of the `contributions` has the
    `text` of some noise, its `line` if that is in the source, and its `share` of the faults that cause failures.
    `unsettled` is as in `Distance`.
    """

    rate: float
    low: float
    high: float
    method: Method
    converged: bool
    decoder: str
    doubts: list[str]
    shots: int | None
    failures: int | None
    discards: int | None
    populations: int | None
    light_share: float | None
    fault_counts: dict[int, float]
    contributions: list[dict[str, Any]]
    unsettled: list[list[int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.converged

    def __str__(self) -> str:
        value = f"{self.rate:.3g} per shot, 95% interval {interval_text(self.low, self.high)}"
        how = f"{self.populations} populations"
        if self.shots is not None:
            how = f"{self.failures} failures in {self.shots} shots"
            how += f", of which {self.discards} were discarded" if self.discards else ""
        lines = [
            f"logical error rate: {value if self.rate > 0 else f'below {self.high:.2g} per shot'}",
            f"by {self.method}, from {how}; decoded by {self.decoder}",
        ]
        if not self.converged:
            lines.append(f"NOT CONVERGED: {'; '.join(self.doubts)}.")
        if counts := self.fault_counts:
            running = np.cumsum(list(counts.values()))
            first, middle, last = (list(counts)[np.searchsorted(running, share)] for share in (0.05, 0.5, 0.95))
            usual = "" if first == last else f", and nine in ten have {first} to {last}"
            lines.append(f"faults in a failing shot: the median is {middle}{usual}")
        lines += ["the noise that contributes most:"] if self.contributions else []
        for each in self.contributions[:_SHOWN]:
            place = "" if each["line"] is None else f"line {each['line']}: "
            lines.append(f"  {each['share']:4.0%}  {place}{each['text']}")
        return "\n".join([*lines, doubt_text(self.unsettled)] if self.unsettled else lines)


@with_notes
def rate(
    source: Source,
    *,
    decoder: Any = "auto",
    custom_decoders: Mapping[str, Any] | None = None,
    method: Literal["auto", "sampling", "splitting"] = "auto",
    precision: float = PRECISION,
    time_limit: float = 60.0,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
    noise: Rate | None = None,
    rounds: int | None = None,
    noise_model: str | None = None,
    bias: float | None = None,
    erasure: float | None = None,
    postselect: Postselect | None = None,
) -> RateEstimate:
    """The probability that the `decoder` gets some observable of a shot wrong, however small that is.

    The `decoder` is a name, which may be one of the `custom_decoders`, or a `sinter.Decoder`. The `method` "auto"
    samples where that is quick, and otherwise splits. It stops when both ends of the interval are within the share
    `precision` of the rate, or after `time_limit` seconds. Until then, the same `seed` gives the same result with any
    number of `workers`. The noise and `rounds` are as in `dem`, and `postselect` and `progress` as in `compare`.

    >>> import ftmaps
    >>> found = ftmaps.rate(ftmaps.named_code("4-2-2"), noise=0.01, seed=0)
    >>> found.method, found.converged
    ('sampling', True)
    """
    if method not in METHODS:
        raise unknown_name("method", str(method), METHODS)
    if not (time_limit >= 0 and precision > 0):
        raise FtmapsError(
            f"the time limit cannot be {time_limit}" if precision > 0 else "the precision must be above 0"
        )
    if seed is not None and seed < 0:
        raise FtmapsError(f"the seed cannot be {seed}")
    deadline, model = (
        now() + time_limit,
        as_model(source, settings := noise_settings(noise, noise_model, bias, erasure), rounds),
    )
    if not model.noise.probabilities.any() or not model.complex.num_observables:
        raise FtmapsError("a logical error rate needs an observable, and noise: the file's own, or --noise P")
    mask = postselected(model, postselect, settings)
    if mask is not None and method == "splitting":
        raise FtmapsError(NO_POSTSELECTION)
    tests, (name, custom) = DecoderTests(as_dem(model), model.noise, mask), _named(decoder, custom_decoders or {})
    name = choose_decoder(name, [tests]) if custom is None else name
    dem = tests.dem(name) if custom is None else tests.model.dem
    problem = RateProblem.of(model, name, dem, secrets.randbits(63) if seed is None else seed, custom, mask)
    with shown("estimating the rate", progress):
        run = _run(problem, method, precision, workers, deadline)
    estimate, failing = run.estimate(), run.failing()
    counts = run.totals() if isinstance(run, SamplingRun) else (None, None, None)
    total = failing.by_count.sum()
    has_enough = isinstance(run, SplittingRun) or total >= _FEWEST_FAILURES
    has_lines = isinstance(source, stim.Circuit) and settings is None
    return RateEstimate(
        estimate.rate,
        estimate.low,
        estimate.high,
        estimate.method,
        converged=estimate.is_within(precision),
        decoder=name,
        doubts=_doubts(estimate, precision, mask is not None and method == "auto"),
        shots=counts[0],
        discards=counts[1],
        failures=counts[2],
        populations=run.counted if isinstance(run, SplittingRun) else None,
        light_share=run.light_share() if isinstance(run, SplittingRun) else None,
        fault_counts={count: float(weight / total) for count, weight in enumerate(failing.by_count) if weight},
        contributions=_contributions(model, problem.sampler, failing, has_lines) if total and has_enough else [],
        unsettled=model.unsettled,
    )


def _named(decoder: Any, custom: Mapping[str, Any]) -> tuple[str, Any]:
    if not isinstance(decoder, str):
        return type(decoder).__name__, decoder
    if decoder == "auto" and custom:
        if len(custom) > 1:
            raise FtmapsError(f"choose one of the custom decoders with --decoder: {', '.join(custom)}")
        return next(iter(custom.items()))
    return (decoder, custom[decoder]) if decoder in custom else (decoder.lower(), None)


def _run(
    problem: RateProblem, method: str, precision: float, workers: int | None, deadline: float
) -> SamplingRun | SplittingRun:
    try:
        sent = problem if problem.custom is None or workers == 1 else replace(problem, custom=_pickled(problem.custom))
        with closing(LocalPool(workers)) as pool:
            return estimated(sent, method, precision, pool, deadline)
    except DecoderNotSent:
        warn(f"{problem.decoder} cannot be sent to other processes, so one core is used. Define it in a module.")
        return _run(problem, method, precision, 1, deadline)


def _pickled(decoder: Any) -> bytes:
    try:
        return pickle.dumps(decoder)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise DecoderNotSent from error


def _doubts(estimate: Estimate, precision: float, could_not_split: bool) -> list[str]:
    if estimate.is_within(precision) or estimate.doubts:
        return estimate.doubts
    short = f"the time limit came before the interval was within {100 * precision:g}% of the rate"
    if math.isnan(estimate.rate):
        short = "no shot was kept"
    return [short, *(["splitting cannot handle post-selection"] if could_not_split else [])]


def _contributions(model: Model, sampler: FaultSampler, failing: FailingShots, has_lines: bool) -> list[dict[str, Any]]:
    """How many more of its faults a failing shot has than any shot. That is the slope of log rate against log odds."""
    usual = sampler.odds / (1 + sampler.channel_odds[sampler.channels])
    excess = (failing.by_fault / failing.by_count.sum() - usual) @ sampler.case_shares
    is_written = isinstance(model, CircuitModel) and model.given_noise is None
    if isinstance(model, CircuitModel) and is_written:
        excess = np.bincount(model.spacetime.noise_with_lines[1], excess)
        texts = circuit_text(model.spacetime.circuit).split("\n")
    found, total = [], max(excess.sum(), excess.max())
    for place in np.argsort(-excess, kind="stable")[:_LISTED].tolist():
        if excess[place] > 0:
            text = " ".join(texts[place - 1].split()) if is_written else model.describe_case(model.noise, place)["text"]
            shortened = text if len(text) <= 64 else text[:60].rpartition(" ")[0] + " ..."
            found.append({"line": place if has_lines else None, "text": shortened, "share": excess[place] / total})
    return found
