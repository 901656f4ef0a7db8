"""The pieces of work behind a failure rate. Each can run in any process, and depends only on its seed and number."""

import math
import pickle
import threading
import uuid
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import stim

from ftmaps.complexes.gf2 import Array
from ftmaps.decoding.decoders import compile_custom, compile_decoder, watched_detectors
from ftmaps.decoding.estimates import level_of
from ftmaps.decoding.fault_sampler import FaultSampler
from ftmaps.decoding.light_failures import LightFailures, find_light_failures
from ftmaps.decoding.splitting import FailingShots, Ladder, Population, Splitter
from ftmaps.distances.listing import light_errors_by_rarity
from ftmaps.spacetime.model import Model
from ftmaps.support.process import now

_MOST_ERRORS = 2000  # Lightest logical errors that are listed.
_LISTING_SHARE, _TRYING_SHARE = 0.1, 0.25  # Of the time: to list those, and to decode their halves too.
_WITHOUT_A_LIMIT = 200.0  # Seconds that stand in for the time, in those shares.
_FIRST_BATCH, _LARGEST_BATCH = 256, 2**20
_CHUNK_BYTES = 2**22
_here = threading.local()


class DecoderNotSent(Exception):
    """A worker cannot import the user's decoder."""


@dataclass(frozen=True)
class RateProblem:
    """Faults, and how to build their decoder. A `custom` one is an object, or its pickle. `mask` post-selects."""

    sampler: FaultSampler
    decoder: str
    dem_text: str
    seed: int
    custom: Any = None
    mask: Array | None = None
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    @staticmethod
    def of(
        model: Model,
        decoder: str,
        dem: stim.DetectorErrorModel,
        seed: int,
        custom: Any = None,
        mask: Array | None = None,
    ) -> "RateProblem":
        """Faults that the decoder cannot notice are left out."""
        compiled = compile_decoder(decoder, dem) if custom is None else compile_custom(decoder, custom, dem)
        watched = watched_detectors(decoder if custom is None else "", compiled, model.complex)
        sampler = FaultSampler(
            model.complex, model.noise, watched if mask is None else np.union1d(watched, np.flatnonzero(mask))
        )
        problem = RateProblem(sampler, decoder, str(dem), seed, custom, mask)
        _here.key, _here.splitter = problem.key, Splitter(sampler, compiled)
        return problem

    def splitter(self) -> Splitter:
        """Each thread keeps the last that it built."""
        if getattr(_here, "key", None) != self.key:
            dem = stim.DetectorErrorModel(self.dem_text)
            if self.custom is None:
                compiled = compile_decoder(self.decoder, dem)
            else:
                try:
                    custom = pickle.loads(self.custom) if isinstance(self.custom, bytes) else self.custom
                except (ImportError, AttributeError) as error:
                    raise DecoderNotSent from error
                compiled = compile_custom(self.decoder, custom, dem)
            _here.key, _here.splitter = self.key, Splitter(self.sampler, compiled)
        splitter: Splitter = _here.splitter
        return splitter


class Batch(NamedTuple):
    """The `shots` include the `discards`."""

    shots: int
    discards: int
    failing: FailingShots


def sample_batch(problem: RateProblem, index: int, seconds: float) -> Batch:
    """At the time limit it has fewer shots."""
    splitter, rng, deadline = problem.splitter(), np.random.default_rng([problem.seed, 0, index]), now() + seconds
    sampler, size = splitter.sampler, min(_FIRST_BATCH << min(index // 2, 30), _LARGEST_BATCH)
    blank, draw = sampler.blank(1, 0), sampler.filling(0)
    mask = None if problem.mask is None else np.packbits(problem.mask, bitorder="little")
    found, done, discards, chunk = [], 0, 0, 16
    while done < size and (not done or now() < deadline):
        start, shots = now(), sampler.draw(blank.repeat(min(chunk, size - done), axis=0), draw, rng)
        outcomes, count = sampler.outcomes(shots), len(shots)
        if mask is not None:
            kept = ~(outcomes[:, : len(mask)] & mask).any(axis=1)
            shots, outcomes = shots[kept], outcomes[kept]
        wrong, discarded = sampler.judged(splitter.decoder, outcomes)
        found.append(shots[wrong])
        done, discards = done + count, discards + count - len(shots) + int(discarded.sum())
        if now() - start < 0.1 and chunk * (blank.nbytes + outcomes.shape[1]) < _CHUNK_BYTES:
            chunk *= 2
    failed = np.vstack(found)
    return Batch(done, discards, FailingShots.of(failed, np.ones(len(failed)), len(sampler)))


class Start(NamedTuple):
    """What all populations of one problem share."""

    ladder: Ladder
    light: LightFailures
    notes: list[str]


def find_start(problem: RateProblem, seconds: float) -> Start | None:
    """None if the time is too short."""
    splitter, sampler, start = problem.splitter(), problem.sampler, now()
    budget = _WITHOUT_A_LIMIT if math.isinf(seconds) else seconds
    errors, is_listed = light_errors_by_rarity(
        sampler.detectors, sampler.observables, sampler.odds, _MOST_ERRORS, start + _LISTING_SHARE * budget
    )
    light = find_light_failures(sampler, splitter.fails, errors, start + _TRYING_SHARE * budget)
    notes = []
    if light.is_cut_short or not is_listed:
        notes.append("the search for light ways to fail was cut short, so a rare one may have been missed")
    try:
        return Start(splitter.ladder(np.random.default_rng([problem.seed, 1]), start + seconds), light, notes)
    except TimeoutError:
        return None


def run_population(
    problem: RateProblem, start: Start, index: int, seconds: float
) -> tuple[Population, FailingShots] | None:
    """None if the time is too short."""
    rng, deadline = np.random.default_rng([problem.seed, 2, index]), now() + seconds
    try:
        return problem.splitter().population(start.ladder, start.light, index, level_of(index), rng, deadline)
    except TimeoutError:
        return None
