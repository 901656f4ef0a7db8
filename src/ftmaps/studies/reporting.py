"""The report of a study, from its statistics and from what else the run found."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import sinter

from ftmaps.decoding.preservation import DecodingComparison
from ftmaps.reports.page import write_outputs
from ftmaps.reports.rows import add_to, read_rows
from ftmaps.reports.summary import VERSION, Summary, Unit, summarize
from ftmaps.studies.variants import CARRIED
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.files import PathLike, make_folder, naming, read_text

Details = dict[str, tuple[DecodingComparison | None, dict[str, Any] | None]]


def finish(summary: Summary, details: Details, folder: Path) -> Summary:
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
            sorted(totals.values(), key=baseline_first),
            unit or saved.get("unit", "shot"),
            saved.get("title", ""),
            CARRIED,
        )
    return finish(replace(summary, config=saved.get("config")), details, make_folder(out))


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
