"""Sample tasks, here or on a cluster."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing

import sinter

from ftmaps.studies.remote import sample_remotely
from ftmaps.studies.workers import Budget, sample_locally
from ftmaps.support.progress import advance, stage


def collect(
    tasks: Sequence[sinter.Task],
    budget: Budget,
    totals: Mapping[str, sinter.TaskStats],
    record: Callable[[sinter.TaskStats], None],
    *,
    workers: int | None,
    scheduler: str | None = None,
) -> None:
    """`record` is handed each new batch, and must add it to `totals`."""
    ids = [task.strong_id() for task in tasks]
    batches = (
        sample_remotely(tasks, budget, totals, scheduler)
        if scheduler
        else sample_locally(tasks, budget, totals, workers)
    )
    with closing(batches), stage("sampling"):
        for stats in batches:
            record(stats)
            advance(sum(budget.share_done(totals.get(each)) for each in ids) / len(ids))
