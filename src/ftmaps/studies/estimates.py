"""The points of a study that are estimated by splitting, and their file.

`estimates.jsonl` has one JSON object on each line: a header, and then one for each population. It holds no shots.
"""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any

import sinter

from ftmaps.decoding.estimates import PER_LEVEL, combined, counted
from ftmaps.decoding.rate_jobs import RateProblem
from ftmaps.decoding.rate_runs import SplittingRun, work
from ftmaps.decoding.splitting import Population
from ftmaps.studies.identity import StudyTask
from ftmaps.studies.preparation import Prepared
from ftmaps.studies.remote import cluster_pool
from ftmaps.studies.reports.estimated import EstimatedPoint
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.files import append_line, naming, read_text, write_whole
from ftmaps.support.pools import LocalPool
from ftmaps.support.progress import stage

FILE_NAME = "estimates.jsonl"
_HEADER = {"format": "ftmaps-estimates", "version": 1}
_MOST_POPULATIONS = 10 * PER_LEVEL  # For a point, where there is no time limit. That is 170 times the least work.


@dataclass
class _Stored:
    decoder: str
    json_metadata: Any
    precision: float
    populations: dict[int, Population] = field(default_factory=dict)


class EstimateStore:
    """Populations of tasks that a config no longer has stay in the file, unused."""

    def __init__(self, folder: Path) -> None:
        self.path, self.tasks = folder / FILE_NAME, dict[str, _Stored]()
        self._lines = [json.dumps(_HEADER)]
        self._is_tidy = False
        if self.path.is_file():
            with naming(self.path):
                self._read(read_text(self.path))

    @property
    def size(self) -> int:
        """The number of populations."""
        return sum(len(task.populations) for task in self.tasks.values())

    def _read(self, text: str) -> None:
        lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
        for number, line in lines:
            try:
                row = json.loads(line)
                if number > lines[0][0] and row != _HEADER:
                    self._add(row)
                    self._lines.append(line)
                elif row["format"] != _HEADER["format"] or row["version"] != _HEADER["version"]:
                    raise FtmapsError(f"it has format version {row['version']!r}; this release reads 1")
            except FtmapsError:
                raise
            except (ValueError, LookupError, TypeError, RecursionError) as error:
                if number < lines[-1][0] or text.endswith("\n"):
                    raise FtmapsError(f"line {number} is damaged, or is not one that ftmaps wrote") from error
                warn(f"the last line of {self.path} was cut short, and is left out")

    def _add(self, row: dict[str, Any]) -> None:
        index, level, members, *rates = values = [row[each.name] for each in fields(Population)]
        if (
            not all(0 <= each < math.inf for each in [*values, row["precision"]])
            or {type(index), type(level)} != {int}
            or level > 60
        ):
            raise ValueError
        own = _Stored(str(row["decoder"]), row["json_metadata"], row["precision"])
        task = self.tasks.setdefault(str(row["strong_id"]), own)
        task.precision, task.populations[index] = own.precision, Population(index, level, members, *rates)

    def append(self, task: sinter.Task, precision: float, population: Population) -> None:
        """Write a population to the disk."""
        if not self._is_tidy:
            write_whole(self.path, "".join(f"{line}\n" for line in self._lines))
            self._is_tidy = True
        labels = {"strong_id": task.strong_id(), "decoder": task.decoder, "json_metadata": task.json_metadata}
        append_line(self.path, json.dumps(row := labels | {"precision": precision} | asdict(population)))
        self._add(row)

    def points(self, ids: Iterable[str], precision: float | None = None) -> dict[str, EstimatedPoint]:
        """Those of some tasks that have any. The precision is by default the one that was last asked for."""
        found = {}
        for name, task in ((name, self.tasks[name]) for name in ids if name in self.tasks):
            estimate = combined(list(task.populations.values()))
            found[name] = EstimatedPoint(task.decoder, task.json_metadata, estimate, precision or task.precision)
        return found


def needs_splitting(task: StudyTask, stats: sinter.TaskStats | None, precision: float) -> bool:
    """For the method "auto", once the task has been sampled."""
    if stats and counted(stats.errors, stats.shots - stats.discards).is_within(precision):
        return False
    if task.postselection_mask is not None:
        warn("splitting cannot handle post-selection, so points with few failures keep their wide intervals")
    return task.postselection_mask is None


def split(
    tasks: Sequence[StudyTask],
    prepared: Mapping[str, Prepared],
    store: EstimateStore,
    precision: float,
    deadline: float,
    *,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Add populations to the store until each task's rate is precise enough."""
    runs, before = [], store.size
    for task in tasks:
        name, model = task.strong_id(), prepared[task.strong_id()].model
        if model.noise.probabilities.any() and model.complex.num_observables:
            problem = partial(RateProblem.of, model, task.decoder, task.detector_error_model, int(name[:15], 16))
            stored = store.tasks[name].populations.values() if name in store.tasks else ()
            most = _MOST_POPULATIONS if math.isinf(deadline) else math.inf
            runs.append(SplittingRun(problem, precision, most, stored, partial(store.append, task, precision)))
    if not all(run.is_done for run in runs):
        with cluster_pool(scheduler) if scheduler else closing(LocalPool(workers)) as pool, stage("splitting"):
            work(runs, pool, deadline)
    for note in dict.fromkeys(note for run in runs if run.start for note in run.start.notes):
        warn(note)
    if unfinished := sum(not run.is_done for run in runs):
        advice = (
            "Run again to continue" if store.size > before else "Not one population fits in it: raise limits.seconds"
        )
        warn(f"the time limit was reached with {unfinished} estimates unfinished. {advice}.")
