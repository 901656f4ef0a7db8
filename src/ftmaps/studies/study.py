"""Run a study from its config."""

import math
from contextlib import ExitStack
from dataclasses import replace
from importlib import resources
from pathlib import Path
from tempfile import TemporaryDirectory

import sinter

from ftmaps.decoding.decoders import DECODER_NAMES
from ftmaps.studies.collection import collect
from ftmaps.studies.config import ConfigLike, read_config
from ftmaps.studies.estimates import EstimateStore, needs_splitting, split
from ftmaps.studies.identity import continue_stored
from ftmaps.studies.migration import keep_earlier_orders
from ftmaps.studies.points import list_points
from ftmaps.studies.preparation import Prepared
from ftmaps.studies.reporting import Details, finish
from ftmaps.studies.reports.estimated import better_than_sampled, with_empty_rows
from ftmaps.studies.reports.summarizing import summarize
from ftmaps.studies.reports.summary import Summary
from ftmaps.studies.store import Store, locked, stored_stats
from ftmaps.studies.tasks import plan
from ftmaps.studies.variants import CARRIED
from ftmaps.studies.workers import Budget
from ftmaps.support.errors import FtmapsError, collected_notes, warn
from ftmaps.support.files import PathLike, make_folder, naming, write_whole
from ftmaps.support.process import now
from ftmaps.support.progress import shown, stage


def run(
    config: ConfigLike,
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Summary:
    """Sample a study, and write `stats.csv`, `summary.json`, the plots and `report.html` into `out`.

    Rates that are estimated by splitting go into `estimates.jsonl`.
    `config` is a TOML file, a dictionary of the same keys or a `StudyConfig`. Without `out`, nothing is kept.
    Running it again continues. With a Dask `scheduler` address, that cluster does the sampling.

    `workers` is the number of local processes, and `progress` shows how far the run is.

    >>> import ftmaps
    >>> config = {"source": ftmaps.named_code("repetition:3"), "sizes": [3], "noise": [0.1], "limits": {"shots": 100}}
    >>> [point.shots for point in ftmaps.run(config, "results", workers=1).points]
    [100, 100, 100]
    """
    settings, text, home, name = read_config(config)
    with naming(name):
        list_points(settings, home)  # A mistake shows before the folder is made.
    with ExitStack() as stack:
        folder = make_folder(stack.enter_context(TemporaryDirectory()) if out is None else out)
        stack.enter_context(locked(folder))
        stack.enter_context(shown("running the study", progress))
        stored = stored_stats(folder, "stats.csv", "superseded.csv")
        with collected_notes() as notes:
            tasks, prepared = plan(settings, home, examine=True, stored=stored)
        details = {task.strong_id(): each.findings for task, each in zip(tasks, prepared, strict=True)}
        if "auto" in settings.decoders:
            details |= _under_other_decoders(prepared, stored_stats(folder, "stats.csv"))
        limits, estimates = settings.limits, EstimateStore(folder)
        deadline = now() + (limits.seconds or math.inf)
        budget = Budget(
            limits.shots, limits.failures, limits.seconds and limits.seconds / (1 + (settings.method == "auto"))
        )
        by_id = {task.strong_id(): each for task, each in zip(tasks, prepared, strict=True)}
        tasks = keep_earlier_orders(folder, tasks, details, budget)
        store = Store(folder, details)
        if settings.method != "splitting":
            collect(tasks, budget, store.totals, store.append, workers=workers, scheduler=scheduler)
            if unfinished := sum(budget.share_done(store.totals.get(task.strong_id())) < 1 for task in tasks):
                warn(f"the time limit was reached with {unfinished} tasks unfinished. Run again to continue.")
        estimated = {}
        if settings.method != "sampling":
            with collected_notes() as more:
                is_auto, precision = settings.method == "auto", settings.precision
                rare = [
                    t for t in tasks if not is_auto or needs_splitting(t, store.totals.get(t.strong_id()), precision)
                ]
                split(rare, by_id, estimates, precision, deadline, workers=workers, scheduler=scheduler)
            estimated = estimates.points([task.strong_id() for task in rare], precision)
            estimated, notes = better_than_sampled(estimated, store.totals) if is_auto else estimated, notes + more
        stats = with_empty_rows(store.totals, estimated)
        with stage("writing the report"):
            rows = [stats[task_id] for task_id in details if task_id in stats]
            summary = summarize(rows, settings.unit, settings.title, CARRIED, None, estimated, settings.precision)
            summary = replace(summary, config=text, caveats=notes, target=settings.target)
            return finish(summary, details, None if out is None else folder)


def _under_other_decoders(prepared: list[Prepared], stored: list[sinter.TaskStats]) -> Details:
    """The stored tasks that `auto` gave another decoder. Their shots are right under that name, and stay."""
    details, ids = {}, {stats.strong_id for stats in stored}
    for decoder in {stats.decoder for stats in stored}.intersection(DECODER_NAMES):
        for each in dict.fromkeys(prepared):
            continue_stored([task := each.task(decoder)], stored)
            if task.strong_id() in ids:
                details[task.strong_id()] = each.findings
    return details


def init(path: PathLike = "study.toml") -> Path:
    """Write a starter config to `path`, and return where it is. An existing file is never replaced.

    >>> import ftmaps
    >>> ftmaps.init("study.toml").name
    'study.toml'
    """
    target = Path(path, "study.toml") if Path(path).is_dir() else Path(path)
    if target.exists():
        raise FtmapsError(f"{target} exists already")
    write_whole(target, resources.files("ftmaps.studies").joinpath("starter.toml").read_text())
    return target
