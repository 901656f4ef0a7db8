"""Hand out batches of shots or populations until each rate is precise enough.

Results count in the order of their numbers, so the same seed gives the same rate with any number of workers.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from functools import cached_property, partial
from itertools import count
from typing import Any

import numpy as np

from ftmaps.decoding.estimates import FEWEST, Estimate, combined, counted, in_use
from ftmaps.decoding.rate_jobs import Batch, RateProblem, Start, find_start, run_population, sample_batch
from ftmaps.decoding.splitting import FailingShots, Population
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.pools import Pool
from ftmaps.support.process import now, seconds_left
from ftmaps.support.progress import advance, stage

_TRIAL_BATCHES = 4
_SAMPLED_DOWN_TO = 1e-4  # Here sampling decodes a million shots, in about the time that the fewest populations take.
# A function that takes the seconds that are left, and another that takes its result.
Job = tuple[Callable[[float], Any], Callable[[Any], None]]


class Run:
    """One rate on its way to a `precision`. It ends at `most` results in any case."""

    def __init__(self, make_problem: Callable[[], RateProblem], precision: float, most: float = math.inf) -> None:
        self.make_problem, self.precision, self.most = make_problem, precision, most
        self.results: dict[int, Any] = {}
        self.pending: set[int] = set()
        self.counted = 0  # The first so many results are all there, and have been looked at.
        self.is_precise, self.doubts = False, list[str]()

    @cached_property
    def problem(self) -> RateProblem:
        """It is built when its first job is due."""
        return self.make_problem()

    @property
    def is_done(self) -> bool:
        """Whether no more work is wanted."""
        return self.is_precise or self.counted >= self.most

    def estimate(self) -> Estimate:
        """From the results so far."""
        raise NotImplementedError

    def next_job(self) -> Job | None:
        """None if it must wait for one that is running."""
        raise NotImplementedError

    def used(self) -> list[Any]:
        """The results that count."""
        return [self.results[index] for index in range(self.counted)]

    def record(self, index: int, result: Any) -> None:
        """Take the result of a job, or None if that ran out of time."""
        self.pending.discard(index)
        if result is None:
            return
        self.results[index] = result
        while self.counted in self.results and not self.is_done:
            self.counted += 1
            self.is_precise = self._suffices(self.estimate())

    def _suffices(self, estimate: Estimate) -> bool:
        return estimate.is_within(self.precision)

    def _numbered(self, job: Callable[[int, float], Any]) -> Job | None:
        index = next(each for each in count() if each not in self.results and each not in self.pending)
        if index >= self.most:
            return None
        self.pending.add(index)
        return partial(job, index), partial(self.record, index)

    def share_done(self) -> float:
        """A rough measure, for showing progress."""
        if self.is_done or not self.counted:
            return float(self.is_precise)
        if not 0 < (estimate := self.estimate()).low < estimate.high:
            return 0.0
        return min((2 * math.log1p(self.precision) / math.log(estimate.high / estimate.low)) ** 2, 0.99)


class SamplingRun(Run):
    """Plain Monte Carlo."""

    def totals(self) -> tuple[int, int, int]:
        """Shots, discards and failures."""
        batches: list[Batch] = self.used()
        failures = sum(int(each.failing.by_count.sum()) for each in batches)
        return sum(each.shots for each in batches), sum(each.discards for each in batches), failures

    def estimate(self) -> Estimate:
        """The rate of the kept shots."""
        shots, discards, failures = self.totals()
        return replace(counted(failures, shots - discards), doubts=self.doubts)

    def next_job(self) -> Job | None:
        """The next batch."""
        return self._numbered(partial(sample_batch, self.problem))

    def failing(self) -> FailingShots:
        """The shots that failed."""
        return _summed((each.failing, 1.0) for each in self.used())


class SplittingRun(Run):
    """It goes on from some `stored` populations, and hands each new one to `keep`."""

    def __init__(
        self,
        make_problem: Callable[[], RateProblem],
        precision: float,
        most: float = math.inf,
        stored: Iterable[Population] = (),
        keep: Callable[[Population], None] | None = None,
    ) -> None:
        super().__init__(make_problem, precision, most)
        self.start: Start | None = None
        self.keep, self._is_starting = keep, False
        self.results = {each.index: (each, None) for each in stored}
        if keep:
            self._count_all()

    def _count_all(self) -> None:
        self.counted = len(self.results)
        self.is_precise = self._suffices(self.estimate())

    def used(self) -> list[Any]:
        """Where populations are kept, all count, as they do when they are read again."""
        return list(self.results.values()) if self.keep else super().used()

    def estimate(self) -> Estimate:
        """From the populations."""
        return combined([each for each, _ in self.used()])

    def _suffices(self, estimate: Estimate) -> bool:
        return super()._suffices(estimate) or self.counted >= FEWEST and not estimate.rate

    def next_job(self) -> Job | None:
        """First the search for light failures and for the top of the ladder, and then populations."""
        if self.start:
            return self._numbered(partial(run_population, self.problem, self.start))
        if self._is_starting:
            return None
        self._is_starting = True
        return partial(find_start, self.problem), partial(setattr, self, "start")

    def record(self, index: int, result: Any) -> None:
        """Take a population."""
        if result and self.keep:
            self.keep(result[0])
            self.pending.discard(index)
            self.results[index] = result
            self._count_all()
        else:
            super().record(index, result)

    def failing(self) -> FailingShots:
        """The weighted shots that the populations ended with."""
        used = in_use([each for each, _ in self.used()])
        return _summed((self.results[each.index][1], 2.0**each.level) for each in used)

    def light_share(self) -> float:
        """The part of the rate that is in shots with a known light failure."""
        used = in_use([each for each, _ in self.used()])
        drawn, total = np.sum([(each.light_drawn * 2**each.level, each.rate * 2**each.level) for each in used], axis=0)
        return float(drawn / total)


def _summed(parts: Iterable[tuple[FailingShots, float]]) -> FailingShots:
    total = FailingShots(np.zeros(1), np.zeros(1))
    for failing, weight in parts:
        total = total.plus(failing, weight)
    return total


def work(runs: Sequence[Run], pool: Pool, deadline: float) -> None:
    """Until all are done, or the deadline. With a deadline the runs take turns, so that each gets its share."""
    running: dict[Future[Any], Callable[[Any], None]] = {}
    try:
        while not all(run.is_done for run in runs):
            waiting = [run for run in runs if not run.is_done and now() < deadline]
            # A second job for one run may turn out not to be needed.
            waiting.sort(key=lambda run: (len(run.pending), len(run.results) // FEWEST if deadline < math.inf else 0))
            for run in waiting if len(running) < pool.slots else ():
                if job := run.next_job():
                    running[pool.submit(job[0], seconds_left(deadline))] = job[1]
                    break
            else:
                if not running:
                    return
                wait(running, 1.0, FIRST_COMPLETED)
            for future in [each for each in running if each.done()]:
                running.pop(future)(future.result())
                advance(sum(run.share_done() for run in runs) / len(runs))
    except BrokenProcessPool as error:
        raise FtmapsError("a worker process died. It may have run out of memory: try fewer --workers.") from error
    finally:
        for run in runs:
            run.pending.clear()


def estimated(
    problem: RateProblem, method: str, precision: float, pool: Pool, deadline: float
) -> SamplingRun | SplittingRun:
    """One rate. A few shots and one population show which method is quicker, by counts that no clock affects."""
    sampling, splitting = (
        SamplingRun(lambda: problem, precision, _TRIAL_BATCHES),
        SplittingRun(lambda: problem, precision, 1),
    )
    sampling.record(0, sample_batch(problem, 0, seconds_left(deadline)))  # Whatever the time limit, there is a result.
    with stage("sampling"):
        work([sampling], pool, deadline)
    _, discards, failures = sampling.totals()
    may_split = method == "auto" and problem.mask is None and not discards and failures < 3
    if method == "splitting" or may_split:
        with stage("splitting"):
            work([splitting], pool, deadline)
            if method == "splitting" or splitting.estimate().rate < _SAMPLED_DOWN_TO:
                splitting.most = math.inf
                work([splitting], pool, deadline)
                for note in splitting.start.notes if splitting.start else ():
                    warn(note)
                if splitting.estimate().rate:
                    return splitting
                if splitting.is_done:
                    sampling.doubts.append("splitting found no shot that fails, even at high noise, so none may")
                else:
                    warn("splitting had too little time, so the result is that of a few plain shots")
                return sampling
    sampling.most = math.inf
    with stage("sampling"):
        work([sampling], pool, deadline)
    return sampling
