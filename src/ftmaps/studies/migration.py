"""Keep the shots that an earlier release sampled on another order of gates.

For a code with symmetries, the order that the search finds depends on which symmetries it tried first, and that has
changed. The earlier circuit cannot be built again, but its shots are right. So they stand for their tasks if they are
enough. Otherwise they become a curve of their own, beside fresh shots of today's circuit.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import sinter

from ftmaps.studies.identity import StudyTask
from ftmaps.studies.reporting import Details, saved_summary
from ftmaps.studies.reports.rows import add_to
from ftmaps.studies.store import relabel, stored_stats
from ftmaps.studies.workers import Budget
from ftmaps.support.errors import warn

_SEARCHED = ("gates", "cluster-circuit", "foliated-circuit")
_EARLIER = " (earlier order)"


def keep_earlier_orders(folder: Path, tasks: Sequence[StudyTask], details: Details, budget: Budget) -> list[StudyTask]:
    """The tasks that are left to sample. `details` is changed to list every id that stays in the folder."""
    totals: dict[str, sinter.TaskStats] = {}
    for stats in stored_stats(folder, "stats.csv"):
        with suppress(ValueError):  # The store names rows whose labels clash.
            add_to(totals, stats)
    saved, old = saved_summary(folder / "summary.json", set(totals))
    # Only the summaries of earlier releases have no caveats.
    earlier = {name for name in old if "caveats" not in saved or (old[name]["sizes"] or {}).get("earlier_order")}
    by_labels, groups = {_labels(task): task for task in tasks if not _may_have_been_wrong(task)}, defaultdict(list)
    for name, stats in totals.items():
        variant = str(stats.json_metadata.get("variant")) if isinstance(stats.json_metadata, dict) else ""
        if variant.endswith(_EARLIER):
            details[name] = old.get(name, {})
        elif variant in _SEARCHED and name in earlier and name not in details and _labels(stats) in by_labels:
            groups[_labels(stats, "p")].append((name, by_labels[_labels(stats)]))
    # A circuit that has been corrected has other detectors or another distance, and its shots must not stay.
    found = {
        name: task
        for group in groups.values()
        if all(_shape(old[name]) == _shape(details[task.strong_id()]) for name, task in group)
        for name, task in group
    }
    details |= {name: old[name] | {"sizes": old[name]["sizes"] | {"earlier_order": True}} for name in found}
    if any(budget.share_done(totals[name]) < 1 for name in found):
        relabel(folder, {name: {"variant": task.json_metadata["variant"] + _EARLIER} for name, task in found.items()})
        warn(
            f"{len(found)} stored tasks had another order of gates, and cannot be continued. They keep their own curve."
        )
        return list(tasks)
    if found:
        warn(f"{len(found)} stored tasks are complete, and are kept with the order of gates that they were sampled on")
    for task in found.values():
        del details[task.strong_id()]
    return [task for task in tasks if task.strong_id() in details]


def _may_have_been_wrong(task: StudyTask) -> bool:
    """Earlier releases gave matchers a wrong model of the kept shots, and misread some heralded channels."""
    mask = task.postselection_mask
    return task.was_misdecoded or (mask is not None and bool(mask.any()))


def _labels(task: sinter.Task | sinter.TaskStats, *without: str) -> str:
    return json.dumps(
        [task.decoder, {key: value for key, value in task.json_metadata.items() if key not in without}], sort_keys=True
    )


def _shape(findings: dict[str, Any]) -> list[Any]:
    return [findings["sizes"].get(key) for key in ("detectors", "observables", "distance")]
