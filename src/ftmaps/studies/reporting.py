"""The report of a study, from its statistics and from what else the run found."""

import json
import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import sinter

from ftmaps.decoding.preservation import DecodingComparison
from ftmaps.studies.estimates import EstimateStore
from ftmaps.studies.reports.estimated import EstimatedPoint, better_than_sampled, with_empty_rows
from ftmaps.studies.reports.measurements import Reading, Unit
from ftmaps.studies.reports.page import write_outputs
from ftmaps.studies.reports.rows import add_to, read_rows
from ftmaps.studies.reports.summarizing import summarize, with_details
from ftmaps.studies.reports.summary import VERSION, Summary
from ftmaps.studies.reports.verdicts import ModelComparison
from ftmaps.studies.variants import CARRIED
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.files import PathLike, make_folder, naming, read_text

Details = dict[str, dict[str, Any]]  # By task id, the fields of a point that statistics do not give.


def finish(summary: Summary, details: Details, folder: Path | None) -> Summary:
    """Add the checks of each task to the summary, and write its files if there is a folder."""
    summary = with_details(summary, details)
    if folder is not None:
        write_outputs(summary, folder)
    return summary


def report(
    csv: PathLike | Iterable[sinter.TaskStats],
    out: PathLike | None = None,
    *,
    unit: Unit | None = None,
    size_key: str | None = None,
    noise_key: str | None = None,
    group_by: str | Sequence[str] | None = None,
    observables: int | None = None,
) -> Summary:
    """Fit and plot anyone's statistics: one of Sinter's CSV files, or its `TaskStats`.

    `summary.json`, the plots and `report.html` go into the folder `out`. With `TaskStats` it may be left out, and
    then nothing is written. Rates are for one `unit`: "shot", "round" or "d-rounds". The last two depend on the
    number of `observables`, which can be given for rows that do not record it.

    `size_key` and `noise_key` name the metadata keys of the size and the noise rate, where they are not usual ones
    such as `d` and `p`. `group_by` lists the keys, or ratios such as "r/d", that tell experiments apart; by default
    they are inferred. The result's `grouping` states all three.

    If `run` left a `summary.json` beside the file, its title, unit, config and decoding checks are kept, and so
    are the estimates in `estimates.jsonl`.

    >>> import ftmaps, sinter
    >>> stats = [
    ...     sinter.TaskStats(f"{d} {p}", "mine", {"L": d, "per": p}, 10**5, round(10**4 * (p / 0.01) ** (d / 2)))
    ...     for d in (3, 5, 7)
    ...     for p in (0.008, 0.009, 0.01, 0.011, 0.012)
    ... ]
    >>> summary = ftmaps.report(stats)
    >>> print(summary.grouping)
    The size is L, the noise rate is per, and all rows form one curve.
    >>> round(summary.thresholds["circuit"].p, 4)
    0.01
    """
    reading = Reading(size_key, noise_key, [group_by] if isinstance(group_by, str) else group_by, observables)
    if not isinstance(out, str | os.PathLike | None):
        raise FtmapsError(f"out must be the path of a folder, not a {type(out).__name__}")
    details: Details = {}
    if isinstance(csv, str | os.PathLike):
        if out is None:
            raise FtmapsError("the report of a file needs out, the folder for the results")
        with naming(csv):
            stats = [row for _, row in read_rows(csv)]
            store, path = EstimateStore(Path(csv).parent), Path(csv).with_name("summary.json")
            saved, details = saved_summary(path, {row.strong_id for row in stats}, store.tasks)
            estimated = _estimated(store, stats, saved) if saved or Path(csv).name == "stats.csv" else {}
            summary = _summarize([*stats, *with_empty_rows({}, estimated).values()], unit, saved, reading, estimated)
    else:
        summary = _summarize(_task_stats(csv), unit, {}, reading, {})
    return finish(summary, details, None if out is None else make_folder(out))


def _estimated(store: EstimateStore, stats: list[sinter.TaskStats], saved: dict[str, Any]) -> dict[str, EstimatedPoint]:
    """Those that the run used. Without its summary, all that say more than the shots do."""
    if saved:
        return store.points(each["strong_id"] for each in saved["points"] if each.get("method") == "splitting")
    totals: dict[str, sinter.TaskStats] = {}
    for row in stats:
        if row.strong_id in store.tasks:
            add_to(totals, row)
    return better_than_sampled(store.points(store.tasks), totals)


def _task_stats(given: object) -> list[sinter.TaskStats]:
    wanted = "csv must be the path of a CSV file or a list of Sinter's TaskStats"
    if not isinstance(given, Iterable):
        raise FtmapsError(f"{wanted}, not a {type(given).__name__}")
    stats = list(given)
    for each in stats:
        if not isinstance(each, sinter.TaskStats):
            raise FtmapsError(f"{wanted}, but it holds a {type(each).__name__}")
    return stats


def _summarize(
    stats: list[sinter.TaskStats],
    unit: Unit | None,
    saved: dict[str, Any],
    reading: Reading,
    estimated: dict[str, EstimatedPoint],
) -> Summary:
    order = [*dict.fromkeys(point["variant"] for point in saved.get("points", ())), *CARRIED]

    def baseline_first(row: sinter.TaskStats) -> int:
        variant = row.json_metadata.get("variant") if isinstance(row.json_metadata, dict) else None
        return order.index(variant) if variant in order else len(order)

    unit = saved.get("unit", "shot") if unit is None else unit
    summary = summarize(sorted(stats, key=baseline_first), unit, saved.get("title", ""), CARRIED, reading, estimated)
    if (target := saved.get("target")) and unit != saved["unit"]:
        target = None
        warn(f"the study's target is for the unit {saved['unit']}, so no footprints are given in this one")
    return replace(summary, config=saved.get("config"), caveats=saved.get("caveats", []), target=target)


def saved_summary(path: Path, ids: set[str], estimated: Collection[str] = ()) -> tuple[dict[str, Any], Details]:
    """An earlier summary of the same tasks, if there is one. Those that were `estimated` need have no shots."""
    if not path.is_file():
        return {}, {}
    try:
        saved = json.loads(read_text(path))
        details: Details = {
            each["strong_id"]: {
                "mwd": each["mwd"] and DecodingComparison(**each["mwd"]),
                "sizes": each["sizes"],
                "unsettled": each.get("unsettled", []),
                "same_model": each.get("same_model"),
                "model": each.get("model") and ModelComparison(**each["model"]),
            }
            for each in saved["points"]
        }
        if saved["version"] == VERSION and ids <= details.keys() <= ids.union(estimated):
            return saved, details
    except (ValueError, LookupError, TypeError):
        warn(f"{path} is not a summary that this release wrote, and is ignored")
    return {}, {}
