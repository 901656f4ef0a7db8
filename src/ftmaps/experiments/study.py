"""Run a study from its config, or rebuild its report from saved statistics."""

import json
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

import sinter
from tqdm import tqdm

from ftmaps.decoding.preservation import DecodingComparison
from ftmaps.experiments.collection import collect
from ftmaps.experiments.config import Unit, read_config
from ftmaps.experiments.page import write_outputs
from ftmaps.experiments.store import Store, add_to, locked, read_rows
from ftmaps.experiments.summary import VERSION, Summary, summarize
from ftmaps.experiments.tasks import list_points, prepare
from ftmaps.experiments.variants import CARRIED, Experiment
from ftmaps.experiments.workers import Budget
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.files import PathLike, make_folder, naming, read_text, write_whole

Details = dict[str, tuple[DecodingComparison | None, dict[str, Any] | None]]


def run(
    config: PathLike, out: PathLike, *, workers: int | None = None, scheduler: str | None = None, progress: bool = False
) -> Summary:
    """Sample a study, and write `stats.csv`, `summary.json`, the plots and `report.html` into `out`.

    Running it again continues. With a Dask `scheduler` address, that cluster does the sampling.
    """
    settings, text, home = read_config(config)
    with naming(config):
        points = list_points(settings, home)
    folder, decoders, tasks = make_folder(out), list(settings.decoders), []
    details: Details = {}
    with locked(folder):
        for point in tqdm(points, "building", unit="point", disable=not progress, mininterval=1):
            experiment, checks = Experiment(point.build(), point.metadata["p"]), settings.decoding
            prepared = prepare(experiment, point.metadata, settings.variants, decoders, checks.shots, checks.seconds)
            tasks += prepared.tasks
            for task in prepared.tasks:
                variant = task.json_metadata["variant"]
                details[task.strong_id()] = prepared.decoding.get(variant), prepared.sizes[variant]
        store = Store(folder, {task.strong_id() for task in tasks})
        budget = Budget(settings.limits.shots, settings.limits.failures, settings.limits.seconds)
        collect(tasks, budget, store.totals, store.append, workers=workers, scheduler=scheduler, progress=progress)
        if unfinished := sum(budget.share_done(store.totals.get(task.strong_id())) < 1 for task in tasks):
            warn(f"the time limit was reached with {unfinished} tasks unfinished. Run again to continue.")
        stats = [store.totals[task.strong_id()] for task in tasks if task.strong_id() in store.totals]
        summary = replace(summarize(stats, settings.unit, settings.title), config=text)
        return _finish(summary, details, folder)


def _finish(summary: Summary, details: Details, folder: Path) -> Summary:
    points = []
    for each in summary.points:
        mwd, sizes = details.get(each.strong_id, (None, None))
        points.append(replace(each, mwd=mwd, sizes=sizes))
    mismatch = any(each.mwd and each.mwd.weight_mismatches for each in points)
    summary = replace(summary, points=points, consistent=summary.consistent and not mismatch)
    write_outputs(summary, folder)
    return summary


def report(csv: PathLike, out: PathLike, *, unit: Unit | None = None) -> Summary:
    """Plots and fits from any of Sinter's CSV files whose metadata has `d` and `p`.

    If `run` left a `summary.json` beside it, its title, unit, config and decoding checks are kept.
    """
    totals: dict[str, sinter.TaskStats] = {}
    with naming(csv):
        for _, stats in read_rows(csv):
            try:
                add_to(totals, stats)
            except ValueError as error:
                raise FtmapsError(f"rows with the id {stats.strong_id[:64]} differ in their metadata") from error
        saved, details = _saved_summary(Path(csv).with_name("summary.json"), totals)
        order = [*dict.fromkeys(point["variant"] for point in saved.get("points", ())), *CARRIED]

        def baseline_first(stats: sinter.TaskStats) -> int:
            variant = stats.json_metadata.get("variant") if isinstance(stats.json_metadata, dict) else None
            return order.index(variant) if variant in order else len(order)

        summary = summarize(
            sorted(totals.values(), key=baseline_first), unit or saved.get("unit", "shot"), saved.get("title", "")
        )
    return _finish(replace(summary, config=saved.get("config")), details, make_folder(out))


def _saved_summary(path: Path, totals: dict[str, sinter.TaskStats]) -> tuple[dict[str, Any], Details]:
    """An earlier summary of the same tasks, if there is one."""
    if not path.is_file():
        return {}, {}
    try:
        saved = json.loads(read_text(path))
        details: Details = {
            each["strong_id"]: (each["mwd"] and DecodingComparison(**each["mwd"]), each["sizes"])
            for each in saved["points"]
        }
        if saved["version"] == VERSION and details.keys() == totals.keys():
            return saved, details
    except (ValueError, LookupError, TypeError):
        warn(f"{path} is not a summary that this release wrote, and is ignored")
    return {}, {}


def init(path: PathLike = "study.toml") -> Path:
    """Write a starter config. An existing file is never replaced."""
    target = Path(path, "study.toml") if Path(path).is_dir() else Path(path)
    if target.exists():
        raise FtmapsError(f"{target} exists already")
    write_whole(target, resources.files("ftmaps.experiments").joinpath("starter.toml").read_text())
    return target
