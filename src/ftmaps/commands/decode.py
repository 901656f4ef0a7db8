"""Decode recorded shots."""

import hashlib
import io
import json
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ftmaps.commands.crosscheck import DecoderPair, decoder_pair, pairs_text
from ftmaps.commands.forms import as_dem, postselected
from ftmaps.commands.sources import Rate, Source, as_model, noise_settings
from ftmaps.complexes.gf2 import Array
from ftmaps.decoding.choice import DecoderTests, choose_decoder
from ftmaps.decoding.decoders import compile_decoder
from ftmaps.decoding.postselection import Postselect
from ftmaps.decoding.recorded import RecordedShots, ShotPaths
from ftmaps.decoding.shot_files import format_of, observables_as
from ftmaps.spacetime.model import CircuitModel
from ftmaps.support.errors import FtmapsError, warn, with_notes
from ftmaps.support.files import PathLike, read_text, write_whole, written_whole
from ftmaps.support.progress import advance, stage
from ftmaps.support.results import doubt_text, interval_text, table
from ftmaps.support.statistics import rate_interval

# In the wrong file, some detectors fire at about 1/2. A device whose mean is off by this ratio needs another model.
_RANDOM_FIRING, _FIRING_RATIO = 0.35, 1.3
_SIGMAS = 6  # So that chance raises neither note, even among a million detectors.


@dataclass(frozen=True)
class DecoderScore:
    """The `rate` is that of the kept shots, with a 95% interval. All four are None if the true flips are unknown.

    In `unconverged` shots the decoder found no correction that explains the syndrome. Its guess for them is judged.
    """

    failures: int | None
    rate: float | None
    low: float | None
    high: float | None
    seconds: float
    unconverged: int


@dataclass(frozen=True)
class Decoding:
    """Of all `shots`, post-selection made `discards`. The figures beside those are the first `decoder`'s.

    `decoders` has the same for each, and `pairs` compares them shot by shot. `unsettled` is as in `Distance`.
    """

    shots: int
    failures: int | None
    rate: float | None
    low: float | None
    high: float | None
    discards: int
    decoder: str
    decoders: dict[str, DecoderScore]
    pairs: list[DecoderPair]
    unsettled: list[list[int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        rows = [
            [name, "-", "-"]
            if each.low is None or each.high is None
            else [name, each.failures, f"{each.rate:.3g} {interval_text(each.low, each.high)}"]
            for name, each in self.decoders.items()
        ]
        discarded = f", of which {self.discards} were discarded" if self.discards else ""
        parts = [f"{self.shots} shots{discarded}\n{table(['decoder', 'failures', 'rate per shot, 95%'], rows)}"]
        parts += [
            f"{name} did not converge on {each.unconverged} shots. Its guesses for those are counted like any other."
            for name, each in self.decoders.items()
            if each.unconverged
        ]
        if self.failures is None and self.discards < self.shots:
            parts.append(
                "The true flips are not known, so no failures are counted. --detections with --actual gives them."
            )
        return "\n\n".join([*parts, *pairs_text(self.pairs), *([doubt_text(self.unsettled)] if self.unsettled else [])])


@with_notes
def decode(
    source: Source,
    *,
    measurements: PathLike | None = None,
    sweep: PathLike | None = None,
    detections: PathLike | None = None,
    actual: PathLike | None = None,
    decoder: str | Sequence[str] = "auto",
    format: str | None = None,
    out: PathLike | None = None,
    error_model: Source | None = None,
    noise: Rate | None = None,
    noise_model: str | None = None,
    bias: float | None = None,
    postselect: Postselect | None = None,
    csv: PathLike | None = None,
    metadata: Mapping[str, Any] | None = None,
) -> Decoding:
    """Decode files of `measurements` and `sweep` bits, or of `detections` and the `actual` flips of the observables.

    The `source` is the circuit that was run, or its error model. The decoder is built from its noise, from `noise`,
    `noise_model` and `bias` as in `dem`, or from a separate `error_model`. Several may be named in `decoder`.
    The files are in one of Stim's formats, which is given by the suffix or by `format`, and are read in batches.

    `out` gets the first decoder's predictions, with no flips for a shot that `postselect` discards. `csv` is a
    file of Sinter's, which gets one more row for each decoder, with the `metadata`.

    >>> import ftmaps, stim
    >>> circuit = ftmaps.add_noise(stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2), 0.01)
    >>> circuit.compile_sampler().sample_write(100, filepath="shots.b8", format="b8")
    >>> ftmaps.decode(circuit, measurements="shots.b8").shots
    100
    """
    settings = noise_settings(noise, noise_model, bias, None)
    if error_model is not None and settings is not None or metadata is not None and csv is None:
        raise FtmapsError("--error-model takes the place of --noise, and --metadata goes with --csv")
    if getattr(settings, "erasure_rate", 0):
        raise FtmapsError("a noise model with erasure adds heralds that were not recorded. Write them in the circuit.")
    recorded = as_model(source, settings)
    model = recorded if error_model is None else as_model(error_model, None)
    sizes, own = ((each.complex.num_detectors, each.complex.num_observables) for each in (model, recorded))
    if sizes != own:
        raise FtmapsError(
            "expected {} detectors and {} observables, but the error model has {} and {}".format(*own, *sizes)
        )
    if not all(sizes):
        raise FtmapsError("decoding needs a detector and an observable")
    if not len(model.noise):
        raise FtmapsError("there is no noise to build a decoder from. Add some with --noise P, and --noise-model.")
    circuit = recorded.spacetime.circuit if isinstance(recorded, CircuitModel) else None
    shots = RecordedShots(ShotPaths(measurements, detections, sweep, actual, format), circuit, *sizes)
    if csv is not None and not shots.has_truth:
        raise FtmapsError("a row of statistics needs the true flips. Give them with --actual.")
    if any(
        out and each and Path(out).resolve() == Path(each).resolve()
        for each in (measurements, sweep, detections, actual, csv)
    ):
        raise FtmapsError(f"{out} is an input too, and would be overwritten")

    tests = DecoderTests(as_dem(model), model.noise, postselected(recorded, postselect))
    for note in tests.model.notes:
        warn(note)
    names = list(
        dict.fromkeys(choose_decoder(name, [tests]) for name in ([decoder] if isinstance(decoder, str) else decoder))
    )
    if not names:
        raise FtmapsError("name at least one decoder")
    tally = _Tally(tests, names, format_of(out, format or "01", prefer_suffix=True) if out else "")
    with stage("decoding"), written_whole(out) if out else nullcontext() as file:
        for events, truth in shots.batches():
            tally.add(events, truth, file)
            advance(tally.shots / shots.shots)

    scores = {name: tally.score(name, shots.has_truth) for name in names}
    pairs = [decoder_pair(a, b, int(n[0]), int(n[1]), int(n[2]), len(tally.pairs)) for (a, b), n in tally.pairs.items()]
    first = scores[names[0]]
    figures = shots.shots, first.failures, first.rate, first.low, first.high, shots.shots - tally.kept
    result = Decoding(*figures, names[0], scores, pairs if shots.has_truth else [], recorded.unsettled)
    if csv is not None:
        _append_rows(csv, result, tests, {"observables": sizes[1], **(metadata or {})}, tally.digest.hexdigest()[:16])
    return result


class _Tally:
    """Runs the decoders on one batch after another, and keeps only counts."""

    def __init__(self, tests: DecoderTests, names: list[str], format: str) -> None:
        self.tests, self.format = tests, format
        self.decoders = {name: compile_decoder(name, tests.dem(name)) for name in names}
        self.mask = None if tests.mask is None else np.packbits(tests.mask, bitorder="little")
        self.shots = self.kept = 0
        self.failures, self.seconds = dict.fromkeys(names, 0), dict.fromkeys(names, 0.0)
        self.pairs = {pair: np.zeros(3, int) for pair in combinations(names, 2)}
        self.digest = hashlib.sha256()

    def add(self, events: Array, truth: Array | None, file: BinaryIO | None) -> None:
        """One batch, bit-packed."""
        self.digest.update(np.ascontiguousarray(events).data)
        if not self.shots:
            self._check_firing(events)
        self.shots += len(events)
        kept = slice(None) if self.mask is None else ~(events & self.mask).any(axis=1)
        count, guesses, fails = self.tests.model.dem.num_observables, {}, {}
        self.kept += len(own := events[kept])
        for name, decoder in self.decoders.items():
            start, guesses[name] = time.perf_counter(), np.zeros((len(events), (count + 7) // 8), np.uint8)
            if len(own):
                guesses[name][kept] = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=own)
            self.seconds[name] += time.perf_counter() - start
            if truth is not None:
                fails[name] = (guesses[name] != truth).any(axis=1)[kept]
                self.failures[name] += int(fails[name].sum())
        for (a, b), counts in self.pairs.items() if fails else ():
            counts += (
                (guesses[a] != guesses[b]).any(axis=1).sum(),
                (fails[a] > fails[b]).sum(),
                (fails[b] > fails[a]).sum(),
            )
        if file:
            file.write(observables_as(self.format, next(iter(guesses.values())), count))

    def score(self, name: str, has_truth: bool) -> DecoderScore:
        """What one decoder did on all the batches."""
        failures, rest = self.failures[name], (self.seconds[name], getattr(self.decoders[name], "unconverged", 0))
        if not (has_truth and self.kept):
            return DecoderScore(None, None, None, None, *rest)
        return DecoderScore(failures, failures / self.kept, *rate_interval(failures, self.kept), *rest)

    def _check_firing(self, events: Array) -> None:
        """A file of the right length can still be that of another circuit."""
        mechanisms = self.tests.model.mechanisms
        logs = mechanisms.detectors.T @ np.log(np.maximum(abs(1 - 2 * mechanisms.probabilities), 1e-300))
        fired = np.unpackbits(events, axis=1, count=len(logs), bitorder="little")
        seen, expected, margin = fired.mean(axis=0), (1 - np.exp(logs)) / 2, _SIGMAS / np.sqrt(len(events))
        random = seen > np.maximum(_RANDOM_FIRING, _FIRING_RATIO * expected) + margin * np.sqrt(
            expected * (1 - expected)
        )
        gap = abs(seen.mean() - expected.mean()) - margin * max(
            fired.mean(axis=1).std(), np.sqrt(expected.mean() / len(logs))
        )
        if random.any() or gap > (_FIRING_RATIO - 1) * min(seen.mean(), expected.mean()):
            warn(
                f"{seen.mean():.1%} of the detectors fired, where the error model expects {expected.mean():.1%}"
                + (f", and {random.sum()} of them fire as if at random" if random.any() else "")
                + ". Check that the files and their format belong to this circuit, and that its noise fits."
            )


def _append_rows(path: PathLike, result: Decoding, tests: DecoderTests, metadata: dict[str, Any], digest: str) -> None:
    """Files of one experiment share an id, so their rows add up. A digest keeps one file from being counted twice."""
    import sinter

    text = read_text(path) if Path(path).exists() else ""
    if text.strip() and text.lstrip().split("\n")[0].replace(" ", "").strip() != sinter.CSV_HEADER.replace(" ", ""):
        raise FtmapsError(f"{path} does not start with Sinter's header, so no row is added to it")
    lines = text.splitlines() if text.strip() else [sinter.CSV_HEADER]
    try:
        stored = sinter.read_stats_from_csv_files(io.StringIO("\n".join(lines)))
    except (ValueError, TypeError, AssertionError) as error:
        raise FtmapsError(f"Sinter cannot read {path}, so no row is added to it: {error}") from error
    for name, score in result.decoders.items():
        mask = None if tests.mask is None else np.flatnonzero(tests.mask).tolist()
        try:
            identity = json.dumps([str(tests.model.dem), name, mask, metadata], sort_keys=True, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise FtmapsError(f"the metadata is not JSON: {error}") from error
        task, counts = hashlib.sha256(identity.encode()).hexdigest(), Counter({f"shots_sha256={digest}": 1})
        if any(
            (each.decoder, each.json_metadata) == (name, json.loads(identity)[3]) and each.strong_id != task
            for each in stored
        ):
            raise FtmapsError(
                f"{path} has a row with this metadata for another model or post-selection. Add a key for that."
            )
        if any(
            each.decoder == name and each.strong_id != task and counts.keys() & each.custom_counts for each in stored
        ):
            warn(f"{path} has the same shots for {name} under other metadata. Delete that row if it was a mistake.")
        if any(task in line and digest in line for line in lines):
            warn(f"{path} has these shots for {name} already, so they are not added again")
            continue
        counts += Counter(unconverged=score.unconverged)
        row = sinter.TaskStats(
            task, name, metadata, result.shots, score.failures or 0, result.discards, score.seconds, counts
        )
        lines.append(row.to_csv_line())
    write_whole(path, "\n".join(lines) + "\n")
