"""Commands for whole studies."""

from typing import Any

import click

from ftmaps.cli import options as shared
from ftmaps.cli.options import command, emit, emit_result
from ftmaps.support.errors import FtmapsError

_table = click.option("--table", "with_table", is_flag=True, help="Also print every point.")


def _emit_summary(summary: Any, with_table: bool, as_json: bool) -> None:
    emit_result(f"{summary}\n\n{summary.table()}" if with_table and not as_json else summary, as_json)


@command(
    "run",
    click.argument("config"),
    shared.workers,
    shared.as_json,
    _table,
    click.option("-o", "--out", metavar="DIR", help="The folder for the results; results/NAME by default."),
    click.option("--scheduler", metavar="ADDRESS", help="Sample on this Dask cluster."),
    click.option("--dry-run", is_flag=True, help="Only list the tasks, and estimate their time."),
    click.option("--export", is_flag=True, help="Only write circuits and error models, for sinter collect."),
)
def run_command(
    config: str, out: str | None, dry_run: bool, export: bool, with_table: bool, as_json: bool, **options: Any
) -> bool:
    """Run a threshold study from its config, or continue it."""
    from pathlib import Path

    from ftmaps.studies.config import read_config
    from ftmaps.studies.study import run
    from ftmaps.studies.tasks import export_study, list_tasks
    from ftmaps.support.results import table

    out = out or str(Path("results", Path(config).stem))
    if options["scheduler"] and options["workers"]:
        raise FtmapsError("--workers is for this machine; with --scheduler, the cluster's workers are used")
    if dry_run:
        with shared.output_kept_clean():
            tasks = list_tasks(config, timed=True)
        header = list(dict.fromkeys(key for task in tasks for key in task))
        seconds = round(sum(task["seconds"] for task in tasks), 1)
        rows = table(header, [[task.get(key, "") for key in header] for task in tasks])
        estimate = (
            f"Sampling takes about {seconds:,.0f} s on one core, unless a limit on time or failures ends it sooner."
        )
        if read_config(config)[0].method != "sampling":
            estimate += " The time for splitting is not estimated."
        emit_result({"tasks": tasks, "seconds": seconds} if as_json else f"{rows}\n{estimate}", as_json)
    elif export:
        with shared.output_kept_clean():
            paths = list(map(str, export_study(config, out)))
        emit_result({"circuits": paths} if as_json else "\n".join(paths), as_json)
    else:
        with shared.output_kept_clean():
            summary = run(config, out, **options)
        _emit_summary(summary, with_table, as_json)
        click.echo(f"ftmaps: wrote {Path(out, 'report.html')}", err=True)
        return not summary
    return False


@command(
    "report",
    click.argument("csv"),
    shared.as_json,
    _table,
    click.option("-o", "--out", required=True, metavar="DIR", help="The folder for the results."),
    click.option(
        "--unit",
        type=shared.choice("shot", "round", "d-rounds"),
        help="Give rates for a shot, a round or d rounds. By default a shot, or the unit of a stored study.",
    ),
    click.option(
        "--size-key", metavar="KEYS", help="The metadata key of the size, if it is not a usual one; or several."
    ),
    click.option("--noise-key", metavar="KEY", help="The metadata key of the noise rate, likewise."),
    click.option(
        "--group-by", multiple=True, metavar="KEYS", help="What tells experiments apart, such as bias,r/d; '' for none."
    ),
    click.option("--observables", type=shared.COUNT, metavar="N", help="Their number, for rows that do not record it."),
)
def report_command(
    csv: str, out: str, group_by: tuple[str, ...], with_table: bool, as_json: bool, **options: Any
) -> bool:
    """Plot and fit the statistics in one of Sinter's CSV files."""
    from ftmaps.studies.reporting import report

    keys = [key.strip() for each in group_by for key in each.split(",") if key.strip()] if group_by else None
    _emit_summary(summary := report(csv, out, group_by=keys, **options), with_table, as_json)
    return not summary


@click.command("init")
@click.argument("path", default="study.toml")
def init_command(path: str) -> None:
    """Write a config for a threshold study, to start from."""
    from ftmaps.studies.study import init

    emit(f"{init(path)}\n")
