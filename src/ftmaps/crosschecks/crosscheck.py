"""Several decoders on the same shots."""

import importlib.util
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import stim
from tqdm import tqdm

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.decoding.decoders import (
    MATCHERS,
    CompiledCorrector,
    Correct,
    Problem,
    choose_decoder,
    compile_decoder,
    matching_obstacle,
)
from ftmaps.decoding.dems import Export, export
from ftmaps.decoding.minimum_weight import MinimumWeightDecoder
from ftmaps.sources.models import Rate, Source, as_model
from ftmaps.support.errors import FtmapsError, unknown_name, warn
from ftmaps.support.files import PathLike, write_whole
from ftmaps.support.results import interval_text, table
from ftmaps.support.statistics import rate_interval, sign_test

SHOT_FORMATS = ("01", "b8", "r8", "hits", "dets")
_FALSE_ALARM = 0.001


@dataclass(frozen=True)
class DecoderResult:
    """The rate comes with a 95% interval. The last figures are None for a decoder that gives no correction.

    `excess_weight` is the mean over the shots whose exact minimum is known, in log-likelihood units.
    """

    failures: int
    low: float
    high: float
    seconds_per_shot: float
    invalid_corrections: int | None
    excess_weight: float | None
    heavier_shots: int | None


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


@dataclass(frozen=True)
class Crosscheck:
    """`broken` says what is wrong with each decoder that cannot be right. True if there is none."""

    shots: int
    exact_shots: int
    decoders: dict[str, DecoderResult]
    pairs: list[DecoderPair]
    broken: dict[str, str]
    disputed: tuple[Array, Array] = field(repr=False)  # Detection events and true observable flips.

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
        pairs = [
            [
                f"{p.first} / {p.second}",
                p.disagreements,
                f"{p.only_first_fails} / {p.only_second_fails}",
                f"{p.p_value:.2g}",
                "differ" if p.significant else "no difference shown",
            ]
            for p in self.pairs
        ]
        parts = [
            f"{self.shots} shots; the exact minimum weight is known on {self.exact_shots} of them.",
            table(["decoder", "failures", "rate, 95%", "s/shot", "invalid", "mean excess weight"], rows),
        ]
        if pairs:
            parts.append(table(["pair", "disagree", "fails alone", "p-value", "failure rates"], pairs))
            parts.append(f"A pair differs if its p-value is below {_FALSE_ALARM} divided by the number of pairs.")
        return "\n\n".join(parts + [f"{name} is broken: {reason}" for name, reason in self.broken.items()])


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
) -> Crosscheck:
    """Decode the same shots with each decoder: by default, those installed that suit the model.

    `custom_decoders` are `sinter.Decoder`s by name, and are run too. The exact minimum weight is sought
    for the first `exact_shots`, for at most `time_limit` seconds.

    `shots` are drawn from the `source` with the `seed`; `noise` and `rounds` are as in `dem`. `progress` shows a bar.

    >>> import ftmaps
    >>> circuit = ftmaps.memory_circuit(ftmaps.named_code("repetition:3"), rounds=2, noise=0.1)
    >>> list(ftmaps.crosscheck(circuit, shots=100, decoders=["pymatching", "minimum-weight"]).decoders)
    ['pymatching', 'minimum-weight']
    """
    if shots < 1:
        raise FtmapsError(f"the number of shots must be positive, not {shots}")
    model = as_model(source, noise, rounds)
    if not len(model.noise) or not model.complex.num_observables:
        raise FtmapsError("a crosscheck needs an observable, and noise: the file's own, or --noise P")
    exported = export(model.complex, model.noise)
    for note in exported.notes:
        warn(note)
    names = [name for name in decoders or _suitable(exported) if name not in (custom_decoders or {})]
    compiled = {
        name: compile_decoder(name, exported.dem) for name in (choose_decoder(each, exported) for each in names)
    }
    compiled |= {name: each.compile_decoder_for_dem(dem=exported.dem) for name, each in (custom_decoders or {}).items()}
    events, truth = model.circuit.compile_detector_sampler(seed=seed).sample(shots, separate_observables=True)

    problem = Problem(exported.dem)
    lightest = _exact_weights(problem, events[:exact_shots], time_limit)
    results, guesses, fails, broken = {}, {}, {}, {}
    for name, decoder in tqdm(
        compiled.items(), "decoding", unit="decoder", disable=None if progress else True, leave=False
    ):
        start = time.perf_counter()
        guesses[name], corrections = _decode(decoder, problem, events, name)
        seconds = (time.perf_counter() - start) / shots
        fails[name] = (guesses[name] != truth).any(axis=1)
        failures = int(fails[name].sum())
        if name == "pymatching" and name not in (custom_decoders or {}) and exported.natural:
            corrections = _corrections(_edges_as_mechanisms(decoder.matcher, problem), problem, events)
        judged = (None, None, None) if corrections is None else _judge(corrections, problem, events, lightest)
        results[name] = DecoderResult(failures, *rate_interval(failures, shots), seconds, *judged)
        if judged[0]:
            broken[name] = f"{judged[0]} of its corrections do not explain their syndrome"

    undecoded = int(truth.any(axis=1).sum())
    level = _FALSE_ALARM / max(len(fails) * (len(fails) - 1) // 2, 1)
    pairs, disputed = [], np.zeros(shots, bool)
    for a, b in combinations(guesses, 2):
        differ = (guesses[a] != guesses[b]).any(axis=1)
        alone = int((fails[a] > fails[b]).sum()), int((fails[b] > fails[a]).sum())
        p_value = sign_test(*alone)
        pairs.append(DecoderPair(a, b, int(differ.sum()), *alone, p_value, p_value < level))
        disputed |= differ
        worse, better = (a, b) if alone[0] > alone[1] else (b, a)
        # Where decoding gains little, as above threshold, a sound decoder can do as badly as none.
        if pairs[-1].significant and results[worse].failures >= 0.9 * undecoded >= 1.8 * results[better].failures:
            broken.setdefault(worse, "it fails about as often as no decoding at all, where another fails half as often")
    return Crosscheck(shots, len(lightest), results, pairs, broken, (events[disputed], truth[disputed]))


def _suitable(model: Export) -> list[str]:
    names = []
    for name in MATCHERS:
        if reason := matching_obstacle(name, model):
            warn(f"left out: {name}, for {reason}")
        else:
            names.append(name)
    packages = {"bposd": "ldpc", "bplsd": "ldpc", "tesseract": "tesseract_decoder"}
    names += [name for name, package in packages.items() if importlib.util.find_spec(package)]
    places = model.dem.get_detector_coordinates().values()
    if not model.natural and importlib.util.find_spec("chromobius") and all(len(place) > 3 for place in places):
        try:
            compile_decoder("chromobius", model.dem)
            names.append("chromobius")
        except FtmapsError as error:
            warn(f"left out: {error}")
    return names if len(names) > 1 else [*names, "minimum-weight"]


def _exact_weights(problem: Problem, events: Array, seconds: float) -> Array:
    decoder = MinimumWeightDecoder(problem.complex, weights=problem.weights)
    deadline = time.monotonic() + seconds
    weights = []
    for syndrome in events:
        try:
            weights.append(problem.weights[decoder.decode(syndrome, time_limit=deadline - time.monotonic())].sum())
        except TimeoutError:
            break
    return np.array(weights)


def _corrections(correct: Correct, problem: Problem, events: Array) -> Matrix:
    return gf2.from_rows([correct(syndrome) for syndrome in events.astype(np.uint8)], problem.complex.num_errors)


def _decode(decoder: Any, problem: Problem, events: Array, name: str) -> tuple[Array, Matrix | None]:
    if isinstance(decoder, CompiledCorrector):
        corrections = _corrections(decoder.correct, problem, events)
        return gf2.product(corrections, problem.complex.observables.T).toarray() == 1, corrections
    count, packed = problem.complex.num_observables, np.packbits(events, axis=1, bitorder="little")
    guesses = np.asarray(decoder.decode_shots_bit_packed(bit_packed_detection_event_data=packed), np.uint8)
    if guesses.shape != (len(events), (count + 7) // 8):
        raise FtmapsError(
            f"{name} returned predictions of shape {guesses.shape}, not {(len(events), (count + 7) // 8)}"
        )
    return np.unpackbits(guesses, axis=1, count=count, bitorder="little") == 1, None


def _edges_as_mechanisms(matcher: Any, problem: Problem) -> Correct:
    symptoms = gf2.to_rows(gf2.transpose(problem.complex.detectors))
    likeliest = {frozenset(symptoms[index]): index for index in np.argsort(problem.probabilities).tolist()}
    return lambda syndrome: np.array(
        [likeliest[frozenset(edge) - {-1}] for edge in matcher.decode_to_edges_array(syndrome).tolist()], int
    )


def _judge(
    corrections: Matrix, problem: Problem, events: Array, lightest: Array
) -> tuple[int, float | None, int | None]:
    valid = (gf2.product(corrections, problem.complex.detectors.T).toarray() == events).all(axis=1)
    if not np.isfinite(lightest).all():  # A certain error has no finite weight.
        return int((~valid).sum()), None, None
    excess = ((corrections @ problem.weights)[: len(lightest)] - lightest)[valid[: len(lightest)]]
    if not excess.size:
        return int((~valid).sum()), None, None
    return int((~valid).sum()), round(float(excess.mean()), 6) + 0.0, int((excess > 1e-4).sum())
