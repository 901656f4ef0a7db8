"""One population of failing shots, taken from noise at which failures are common down to the model's own.

This is splitting, after Bravyi and Vargo (arXiv:1308.6270), with the decoder fixed. As all odds fall by one factor, a
shot's weight changes by a ratio that depends only on its number of faults. The weights then add up to an unbiased
estimate of the failure rate. Random moves that keep a shot failing make its variance small.

Shots that hold a known light failure are drawn afresh now and then, at their right weight. So a way to fail that is
too rare to be met near threshold still enters, and the moves lead from it to its neighbours.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ftmaps.complexes.gf2 import Array
from ftmaps.decoding.fault_sampler import FaultSampler, listed_faults
from ftmaps.decoding.light_failures import LightFailures
from ftmaps.support.errors import FtmapsError
from ftmaps.support.process import check_time

MEMBERS = 64  # Of a population of level 0. Each level doubles in turn the moves and the members.
_SMALL_MODELS = 400, 1500  # Faults. Below each the members double, as Python would take longer than the decoder.
# The moves of successive rungs. Shots with many faults change most by gaining and losing some, and others by swaps.
_WITH_MANY_FAULTS = ("scatter", "scatter", "scatter", "stretch"), ("scatter", "swap", "scatter", "stretch")
_WITH_FEW_FAULTS = ("swap", "scatter", "swap", "scatter"), ("swap", "scatter", "swap", "stretch")
_MANY_FAULTS = 1.0  # On average, beside those that make a shot fail.
_RUNG = 0.3  # Its height at level 0, in standard deviations of the number of faults.
_RUNGS_FOR_A_DRAW = 4  # Of light failures.
_COMMON = 0.03  # A failure rate from which plain sampling is no dearer than going down from a higher one.
_TRIAL_SHOTS, _TRIAL_STEP = 512, 0.25
_CHECKED_RUNG = 4  # At level 0. Plain sampling checks it, as the rate there is still about a fifth of the first.
_BATCH = 256


class Ladder(NamedTuple):
    """It starts with the odds multiplied by exp(`top`), where about the share `rate` of shots fail."""

    top: float
    rate: float


@dataclass(frozen=True)
class Population:
    """The `rate` that one population gives, and what its checks found. It cost 2 ** `level` times the least.

    On one high rung it gave `rung_rate`, where plain sampling gave `rung_sampled`. Of the rate, `light_drawn` is in
    shots that hold a known light failure, and the population's own moves had put `light_reached` there.
    """

    index: int
    level: int
    members: int
    rate: float
    rung_rate: float
    rung_sampled: float
    light_drawn: float
    light_reached: float


class FailingShots(NamedTuple):
    """Total weights: of the failing shots with each number of faults, and of those with each fault."""

    by_count: Array
    by_fault: Array

    @staticmethod
    def of(shots: Array, weights: Array, num_faults: int) -> "FailingShots":
        """From shots and their weights."""
        rows, faults = listed_faults(shots)
        return FailingShots(np.bincount(shots[:, 0], weights, 1), np.bincount(faults, weights[rows], num_faults))

    def plus(self, other: "FailingShots", weight: float) -> "FailingShots":
        """These, and others with their weights multiplied."""
        size = max(len(self.by_count), len(other.by_count))
        own, new = (np.pad(each.by_count, (0, size - len(each.by_count))) for each in (self, other))
        return FailingShots(own + weight * new, self.by_fault + weight * other.by_fault)


class Splitter:
    """A model's faults with a compiled decoder."""

    def __init__(self, sampler: FaultSampler, decoder: Any) -> None:
        self.sampler, self.decoder = sampler, decoder

    def fails(self, shots: Array) -> Array:
        """Whether the decoder gets each shot wrong."""
        return self._is_wrong(self.sampler.outcomes(shots))

    def _is_wrong(self, outcomes: Array) -> Array:
        wrong, discarded = self.sampler.judged(self.decoder, outcomes)
        if discarded.any():
            raise FtmapsError('splitting cannot handle a decoder that discards shots. Use the method "sampling".')
        return wrong

    def _sample(self, blank: Array, count: int, boost: float, rng: np.random.Generator, deadline: float) -> Array:
        """The failing ones among so many shots."""
        found, draw = [], self.sampler.filling(boost)
        for done in range(0, count, _BATCH):
            check_time(deadline)
            shots = self.sampler.draw(blank.repeat(min(_BATCH, count - done), axis=0), draw, rng)
            found.append(shots[self.fails(shots)])
        return np.vstack(found)

    def ladder(self, rng: np.random.Generator, deadline: float) -> Ladder:
        """Raise the noise until failures are common, or most channels have a fault."""
        boost = 0.0
        while True:
            rate = len(self._sample(self.sampler.blank(1, boost), _TRIAL_SHOTS, boost, rng, deadline)) / _TRIAL_SHOTS
            chances = self.sampler.chances(boost)
            if rate >= _COMMON or not len(chances) or np.median(chances) > 0.5:
                return Ladder(float(boost), max(rate, _COMMON))
            boost += max(_TRIAL_STEP / (1 + 100 * rate), -np.log(max(20 * chances.sum(), 1e-300)))

    def _rungs(self, top: float, height: float) -> list[float]:
        rungs = [top]
        while rungs[-1] > 0:
            chances = self.sampler.chances(rungs[-1])
            # The faults that make a shot fail vary in number too, however low the noise is.
            rungs.append(max(rungs[-1] - height / np.sqrt(chances @ (1 - chances) + 0.5), 0.0))
        return rungs

    def population(
        self, ladder: Ladder, light: LightFailures, index: int, level: int, rng: np.random.Generator, deadline: float
    ) -> tuple[Population, FailingShots]:
        """Raises `TimeoutError` at the deadline."""
        sampler, size = self.sampler, MEMBERS << level // 2 + sum(len(self.sampler) < each for each in _SMALL_MODELS)
        blank, trials = sampler.blank(1, ladder.top, light.sets.shape[1]), int(size / ladder.rate)
        shots = self._sample(blank, trials, ladder.top, rng, deadline)
        weights, rungs = np.full(len(shots), 1 / trials), self._rungs(ladder.top, _RUNG / 2 ** ((level + 1) // 2))
        is_common = 4 * len(shots) >= size  # Otherwise plain sampling sees too few failures to check anything.
        checked, drawn, reached, above = None, 0.0, 0.0, ladder.top
        for number, boost in enumerate(rungs):
            check_time(deadline)
            scale = sampler.log_no_fault(boost) - sampler.log_no_fault(above)
            weights, above = weights * np.exp(scale + (boost - above) * shots[:, 0]), boost
            if is_common and number == _CHECKED_RUNG << (level + 1) // 2:
                checked = float(weights.sum()), len(self._sample(blank, trials, boost, rng, deadline)) / trials
            if len(light.sets) and (len(rungs) - 1 - number) % _RUNGS_FOR_A_DRAW == 0:
                is_light, fresh = light.counts_in(shots) > 0, blank.repeat(size, axis=0)
                own, failed = light.draw(sampler, fresh, boost, rng), self.fails(fresh)
                drawn, reached = float(own[failed].sum()), float(weights[is_light].sum())
                shots, weights = (
                    np.vstack([shots[~is_light], fresh[failed]]),
                    np.append(weights[~is_light], own[failed]),
                )
            if boost and weights.sum():
                shots, weights = _resampled(shots, weights, size, rng)
                self._move(shots, boost, light.redrawn_share, number, rng)
        result = Population(index, level, size, float(weights.sum()), *(checked or (0.0, 0.0)), drawn, reached)
        return result, FailingShots.of(shots, weights, len(sampler))

    def _move(self, shots: Array, boost: float, share: float, turn: int, rng: np.random.Generator) -> None:
        """Each move leaves the distribution of all shots as it is, and is undone unless the shot still fails."""
        sampler = self.sampler
        outcomes = sampler.outcomes(shots)
        draws = {"scatter": sampler.renewing(boost, share), "stretch": sampler.renewing_a_stretch(boost, 0.5)}
        for move in (_WITH_MANY_FAULTS if draws["stretch"].hazards[-1] > _MANY_FAULTS else _WITH_FEW_FAULTS)[turn % 2]:
            moved = shots.copy()
            moved = sampler.draw(moved, draws[move], rng) if move in draws else sampler.swap(moved, share, rng)
            new = sampler.outcomes(moved)
            kept = (new == outcomes).all(axis=1)
            kept[~kept] = self._is_wrong(new[~kept])
            shots[kept], outcomes[kept] = moved[kept], new[kept]


def _resampled(shots: Array, weights: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Systematic resampling. Shots are first sorted by their numbers of faults, which keeps the spread of those."""
    order = np.argsort(shots[:, 0], kind="stable")
    running = np.cumsum(weights[order])
    chosen = np.searchsorted(running[:-1], running[-1] * (np.arange(size) + rng.random()) / size, side="right")
    return shots[order[chosen]], np.full(size, running[-1] / size)
