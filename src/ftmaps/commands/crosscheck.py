"""Several decoders on the same shots."""

import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import stim

from ftmaps.commands.forms import as_dem, postselected
from ftmaps.commands.sources import Rate, Source, as_model, noise_settings
from ftmaps.complexes.gf2 import Array
from ftmaps.decoding.choice import DecoderTests, choose_decoder, suitable_decoders
from ftmaps.decoding.corrections import check_corrections, decode_shots, exact_weights, matched_mechanisms
from ftmaps.decoding.decoders import (
    BY_BASIS,
    DecodingProblem,
    compile_custom,
    compile_decoder,
)
from ftmaps.decoding.postselection import Postselect
from ftmaps.support.errors import FtmapsError, unknown_name, warn, with_notes
from ftmaps.support.files import PathLike, write_whole
from ftmaps.support.progress import advance, shown, stage
from ftmaps.support.results import doubt_text, interval_text, table
from ftmaps.support.statistics import rate_interval, sign_test

SHOT_FORMATS = ("01", "b8", "r8", "hits", "dets")
_FALSE_ALARM = 0.001  # Of calling equal decoders different, over all pairs. It is the level that studies use.


@dataclass(frozen=True)
class DecoderResult:
    """The rate comes with a 95% interval. The last figures are None for a decoder that gives no correction.

    `excess_weight` is the mean over the shots whose exact minimum is known, in log-likelihood units.
    `discards` are the shots that the decoder itself asked to discard. Its rate is that of the others.
    """

    failures: int
    low: float
    high: float
    seconds_per_shot: float
    invalid_corrections: int | None
    excess_weight: float | None
    heavier_shots: int | None
    discards: int = 0


@dataclass(frozen=True)
class DecoderPair:
    """`p_value` is McNemar's exact test; `significant` allows for the number of pairs, at the 0.1% level."""

    first: str
    second: str
    disagreements: int
    only_first_fails: int
    only_second_fails: int
    p_value: float
    significant: bool


def decoder_pair(
    first: str, second: str, disagreements: int, only_first: int, only_second: int, pairs: int
) -> DecoderPair:
    """One of so many `pairs`."""
    p_value = sign_test(only_first, only_second)
    return DecoderPair(first, second, disagreements, only_first, only_second, p_value, p_value < _FALSE_ALARM / pairs)


def pairs_text(pairs: list[DecoderPair]) -> list[str]:
    rows = [
        [
            f"{p.first} / {p.second}",
            p.disagreements,
            f"{p.only_first_fails} / {p.only_second_fails}",
            f"{p.p_value:.2g}",
            "differ" if p.significant else "no difference shown",
        ]
        for p in pairs
    ]
    rule = f"A pair differs if its p-value is below {_FALSE_ALARM} divided by the number of pairs."
    return [table(["pair", "disagree", "fails alone", "p-value", "failure rates"], rows), rule] if pairs else []


@dataclass(frozen=True)
class Crosscheck:
    """`broken` says what is wrong with each decoder that cannot be right. True if there is none."""

    shots: int
    exact_shots: int
    decoders: dict[str, DecoderResult]
    pairs: list[DecoderPair]
    broken: dict[str, str]
    disputed: tuple[Array, Array] = field(repr=False)  # Detection events and true observable flips.
    discards: int = 0  # Of the shots, by post-selection.
    unsettled: list[list[int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return not self.broken

    def save_disagreements(self, path: PathLike, *, format: str = "dets") -> None:
        """Write the shots on which some decoders disagree, each with its true observables appended."""
        if format not in SHOT_FORMATS:
            raise unknown_name("format", format, SHOT_FORMATS)
        sizes = {"num_detectors": self.disputed[0].shape[1], "num_observables": self.disputed[1].shape[1]}
        with tempfile.TemporaryDirectory() as folder:
            stim.write_shot_data_file(data=np.hstack(self.disputed), path=f"{folder}/shots", format=format, **sizes)
            write_whole(path, Path(folder, "shots").read_bytes())

    def __str__(self) -> str:
        rows = [
            [
                name,
                each.failures,
                interval_text(each.low, each.high),
                f"{each.seconds_per_shot:.2g}",
                "-" if each.invalid_corrections is None else each.invalid_corrections,
                "-" if each.excess_weight is None else f"{each.excess_weight:.3g} ({each.heavier_shots} heavier)",
            ]
            for name, each in self.decoders.items()
        ]
        parts = [
            f"{self.shots} shots; the exact minimum weight is known on {self.exact_shots} of them.",
            table(["decoder", "failures", "rate, 95%", "s/shot", "invalid", "mean excess weight"], rows),
        ]
        if self.discards:
            parts.append(f"Post-selection discarded {self.discards} shots. The rates are those of the others.")
        parts += [
            f"{name} asked to discard {each.discards} shots." for name, each in self.decoders.items() if each.discards
        ]
        if self.unsettled:
            parts.append(doubt_text(self.unsettled))
        parts += pairs_text(self.pairs)
        return "\n\n".join(parts + [f"{name} is broken: {reason}" for name, reason in self.broken.items()])


@with_notes
def crosscheck(
    source: Source,
    *,
    shots: int,
    decoders: Sequence[str] | None = None,
    custom_decoders: Mapping[str, Any] | None = None,
    noise: Rate | None = None,
    rounds: int | None = None,
    exact_shots: int = 100,
    time_limit: float = 30.0,
    seed: int | None = None,
    progress: bool = False,
    noise_model: str | None = None,
    bias: float | None = None,
    erasure: float | None = None,
    postselect: Postselect | None = None,
) -> Crosscheck:
    """Decode the same shots with each decoder: by default, those installed that suit the model.

    `custom_decoders` are `sinter.Decoder`s by name, and are run too. The exact minimum weight is sought
    for the first `exact_shots`, for at most `time_limit` seconds.

    `shots` are drawn from the `source` with the `seed`; the noise and `rounds` are as in `dem`, and
    `postselect` as in `compare`. `progress` shows how far the work is.

    >>> import ftmaps
    >>> circuit = ftmaps.memory_circuit(ftmaps.named_code("repetition:3"), rounds=2, noise=0.1)
    >>> list(ftmaps.crosscheck(circuit, shots=100, decoders=["pymatching", "minimum-weight"]).decoders)
    ['pymatching', 'minimum-weight']
    """
    if shots < 1:
        raise FtmapsError(f"the number of shots must be positive, not {shots}")
    model = as_model(source, settings := noise_settings(noise, noise_model, bias, erasure), rounds)
    if not len(model.noise) or not model.complex.num_observables:
        raise FtmapsError("a crosscheck needs an observable, and noise: the file's own, or --noise P")
    mask = postselected(model, postselect, settings)
    decoder_tests, custom = DecoderTests(as_dem(model), model.noise, mask), custom_decoders or {}
    for note in decoder_tests.model.notes:
        warn(note)
    names = [
        choose_decoder(name, [decoder_tests])
        for name in decoders or suitable_decoders(decoder_tests)
        if name not in custom
    ]
    compiled = {name: compile_decoder(name, decoder_tests.dem(name)) for name in names}
    compiled |= {name: compile_custom(name, each, decoder_tests.model.dem) for name, each in custom.items()}
    events, truth = model.circuit.compile_detector_sampler(seed=seed).sample(shots, separate_observables=True)
    if mask is not None:
        kept = ~events[:, mask].any(axis=1)
        events, truth = events[kept], truth[kept]
        if not len(events):
            raise FtmapsError(f"the post-selection discarded all {shots} shots")

    problem = DecodingProblem(decoder_tests.model.dem)
    results, guesses, fails, dropped, broken = {}, {}, {}, {}, {}
    with shown("crosscheck", progress), stage("decoding"):
        lightest = exact_weights(problem, events[:exact_shots], time_limit)
        for index, (name, decoder) in enumerate(compiled.items()):
            advance(index / len(compiled))
            start = time.perf_counter()
            guesses[name], dropped[name], corrections = decode_shots(decoder, problem, events, name)
            seconds = (time.perf_counter() - start) / len(events)
            fails[name] = (guesses[name] != truth).any(axis=1) & ~dropped[name]
            failures, discards = int(fails[name].sum()), int(dropped[name].sum())
            if name == "pymatching" and name not in custom and mask is None and hasattr(decoder, "matcher"):
                corrections = matched_mechanisms(decoder.matcher, problem, events)
            judged = (
                (None, None, None) if corrections is None else check_corrections(corrections, problem, events, lightest)
            )
            if name not in custom and name in BY_BASIS:
                judged = decoder.unconverged, None, None
            low, high = rate_interval(failures, len(events) - discards)
            results[name] = DecoderResult(failures, low, high, seconds, judged[0], judged[1], judged[2], discards)
            if judged[0] and name not in custom and name.startswith("relay"):
                warn(f"{name} did not converge on {judged[0]} shots. Its guesses for those are counted like any other.")
            elif judged[0]:
                broken[name] = f"{judged[0]} of its corrections do not explain their syndrome"

    undecoded = int(truth.any(axis=1).sum())
    pairs, disputed = [], np.zeros(len(events), bool)
    for a, b in combinations(guesses, 2):
        both = ~(dropped[a] | dropped[b])
        differ = (guesses[a] != guesses[b]).any(axis=1) & both
        alone = int((fails[a] > fails[b])[both].sum()), int((fails[b] > fails[a])[both].sum())
        pairs.append(decoder_pair(a, b, int(differ.sum()), *alone, len(fails) * (len(fails) - 1) // 2))
        disputed |= differ
        worse, better = (a, b) if alone[0] > alone[1] else (b, a)
        # Where decoding gains little, as above threshold, a sound decoder can do as badly as none.
        if pairs[-1].significant and results[worse].failures >= 0.9 * undecoded >= 1.8 * results[better].failures:
            broken.setdefault(worse, "it fails about as often as no decoding at all, where another fails half as often")
    saved = events[disputed], truth[disputed]
    return Crosscheck(shots, len(lightest), results, pairs, broken, saved, shots - len(events), model.unsettled)
