"""Run a study from its config."""

from dataclasses import replace
from importlib import resources
from pathlib import Path

from tqdm import tqdm

from ftmaps.reports.summary import Summary, summarize
from ftmaps.studies.collection import collect
from ftmaps.studies.config import read_config
from ftmaps.studies.points import list_points
from ftmaps.studies.reporting import Details, finish
from ftmaps.studies.store import Store, locked
from ftmaps.studies.tasks import prepare_points
from ftmaps.studies.variants import CARRIED
from ftmaps.studies.workers import Budget
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.files import PathLike, make_folder, naming, write_whole


def run(
    config: PathLike, out: PathLike, *, workers: int | None = None, scheduler: str | None = None, progress: bool = False
) -> Summary:
    """Sample a study, and write `stats.csv`, `summary.json`, the plots and `report.html` into `out`.

    Running it again continues. With a Dask `scheduler` address, that cluster does the sampling.

    `workers` is the number of local processes, and `progress` shows how far the run is.

    >>> import ftmaps
    >>> from pathlib import Path
    >>> _ = Path("study.toml").write_text('noise = [0.1]\\nsource = {code = "repetition:3"}\\nlimits = {shots = 100}')
    >>> [point.shots for point in ftmaps.run("study.toml", "results", workers=1).points]
    [100, 100, 100]
    """
    settings, text, home = read_config(config)
    with naming(config):
        points = list_points(settings, home)
    folder, tasks = make_folder(out), []
    details: Details = {}
    with locked(folder):
        building = tqdm(points, "building", unit="point", disable=not progress, mininterval=1)
        for each in prepare_points(building, settings, settings.decoding):
            tasks += each.tasks
            details |= {
                task.strong_id(): {"mwd": each.decoding, "sizes": each.sizes, "unsettled": each.unsettled}
                for task in each.tasks
            }
        store = Store(folder, {task.strong_id() for task in tasks})
        budget = Budget(settings.limits.shots, settings.limits.failures, settings.limits.seconds)
        collect(tasks, budget, store.totals, store.append, workers=workers, scheduler=scheduler, progress=progress)
        if unfinished := sum(budget.share_done(store.totals.get(task.strong_id())) < 1 for task in tasks):
            warn(f"the time limit was reached with {unfinished} tasks unfinished. Run again to continue.")
        stats = [store.totals[task.strong_id()] for task in tasks if task.strong_id() in store.totals]
        summary = replace(summarize(stats, settings.unit, settings.title, CARRIED), config=text)
        return finish(summary, details, folder)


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
