"""Sinter's CSV file, kept safe against kills, changed configs and a second run."""

import sqlite3
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

import sinter

from ftmaps.studies.reports.rows import Row, add_to, read_rows
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.files import append_line, write_whole


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """SQLite's lock works on every platform, and ends with the process however that ends."""
    try:
        lock = sqlite3.connect(folder / ".lock", timeout=0)
    except sqlite3.Error as error:
        raise FtmapsError(f"cannot write in {folder}: {error}") from error
    with closing(lock):
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            cause = "another run is using it" if "locked" in str(error) else error
            raise FtmapsError(f"cannot lock {folder}: {cause}") from error
        yield


def stored_stats(folder: Path, *names: str) -> list[sinter.TaskStats]:
    return [stats for name in names if (folder / name).exists() for _, stats in read_rows(folder / name)]


def relabel(folder: Path, labels: Mapping[str, dict[str, str]]) -> None:
    """Change the metadata of some tasks' rows, by their ids."""
    rows = []
    for line, stats in read_rows(folder / "stats.csv"):
        if stats.strong_id in labels:
            line = stats.with_edits(json_metadata=stats.json_metadata | labels[stats.strong_id]).to_csv_line()
        rows.append((line, stats))
    _write(folder / "stats.csv", rows)


class Store:
    """`stats.csv` holds the rows of the current tasks. Those of others wait in `superseded.csv`."""

    def __init__(self, folder: Path, task_ids: Collection[str]) -> None:
        self.path, aside = folder / "stats.csv", folder / "superseded.csv"
        current, earlier = (read_rows(path) if path.exists() else [] for path in (self.path, aside))
        # A kill between the writes below leaves a task's rows in both files. The current file's count.
        present = {stats.strong_id for _, stats in current}
        rows = current + [row for row in earlier if row[1].strong_id not in present]
        wanted, others = ([row for row in rows if (row[1].strong_id in task_ids) == keep] for keep in (True, False))
        if stale := present.difference(task_ids):
            warn(
                f"{len(stale)} tasks in {self.path} are not in this config, or had a circuit or a decoder that has "
                f"since been corrected. Their rows are now in {aside.name}."
            )
            _write(aside, [row for row in rows if row[1].strong_id in stale or row[1].strong_id not in present])
        _write(self.path, wanted)
        if aside.exists():
            _write(aside, others)
        self.totals: dict[str, sinter.TaskStats] = {}
        for _, stats in wanted:
            try:
                add_to(self.totals, stats)
            except ValueError as error:
                raise FtmapsError(f"{self.path}: rows with the id {stats.strong_id} differ in their labels") from error

    def append(self, stats: sinter.TaskStats) -> None:
        """Write a batch to the disk, and add it to the totals."""
        append_line(self.path, stats.to_csv_line())
        add_to(self.totals, stats)


def _write(path: Path, rows: list[Row]) -> None:
    write_whole(path, "".join(f"{line}\n" for line in [sinter.CSV_HEADER, *(line for line, _ in rows)]))
