"""Read the rows of Sinter's CSV files."""

import io
from csv import Error as CsvError

import sinter

from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.files import PathLike, naming, read_text

Row = tuple[str, sinter.TaskStats]


def _parse(header: str, line: str) -> sinter.TaskStats | None:
    if line.count('"') % 2:
        return None
    try:
        (stats,) = sinter.read_stats_from_csv_files(io.StringIO(f"{header}\n{line}\n"))
    except (ValueError, TypeError, AttributeError, KeyError, AssertionError, NotImplementedError, CsvError):
        return None
    return stats if stats.json_metadata is not None or "null" in line else None


def read_rows(path: PathLike) -> list[Row]:
    """Each line with its statistics. A last line that was cut short is dropped; any other damage is an error."""
    text = read_text(path)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if not lines or len(lines) == 1 and sinter.CSV_HEADER.strip().startswith(lines[0][1].strip()):
        return []
    header, rows = lines[0][1], []
    with naming(path):
        if not {"shots", "errors", "strong_id", "json_metadata"} <= {
            name.strip(' "').lower() for name in header.split(",")
        }:
            raise FtmapsError(
                "this is not one of Sinter's CSV files: its first line lacks Sinter's comma-separated header"
            )
        for number, line in lines[1:]:
            if stats := _parse(header.lower(), line):
                rows.append(
                    (
                        line
                        if header.split() == sinter.CSV_HEADER.split() and line.endswith(",")
                        else stats.to_csv_line(),
                        stats,
                    )
                )
            elif number == lines[-1][0] and line != header:
                warn(f"the last line of {path} was cut short, and is left out")
            elif line != header:
                raise FtmapsError(f"line {number} is damaged. Delete it, and the other rows will be read.")
    return rows


def add_to(totals: dict[str, sinter.TaskStats], stats: sinter.TaskStats) -> None:
    totals[stats.strong_id] = totals[stats.strong_id] + stats if stats.strong_id in totals else stats
