"""Sample tasks, here or on a cluster, with a progress bar."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing

import sinter
from tqdm import tqdm

from ftmaps.studies.remote import sample_remotely
from ftmaps.studies.workers import Budget, sample_locally


def collect(
    tasks: Sequence[sinter.Task],
    budget: Budget,
    totals: Mapping[str, sinter.TaskStats],
    record: Callable[[sinter.TaskStats], None],
    *,
    workers: int | None,
    scheduler: str | None = None,
    progress: bool,
) -> None:
    """`record` is handed each new batch, and must add it to `totals`."""
    ids = [task.strong_id() for task in tasks]
    batches = (
        sample_remotely(tasks, budget, totals, scheduler)
        if scheduler
        else sample_locally(tasks, budget, totals, workers)
    )
    shape = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with (
        closing(batches),
        tqdm(desc="sampling", total=len(tasks), bar_format=shape, disable=not progress, mininterval=1) as bar,
    ):
        for stats in batches:
            record(stats)
            bar.update(min(sum(budget.share_done(totals.get(each)) for each in ids), len(ids)) - bar.n)
