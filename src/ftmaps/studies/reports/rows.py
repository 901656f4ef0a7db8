"""Read the rows of Sinter's CSV files, as Sinter wrote them or as a spreadsheet saved them."""

import ast
import csv
import json
import re
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import sinter

from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.files import PathLike, naming, read_text

Row = tuple[str, sinter.TaskStats]
MISTAKES = "obs_mistake_mask="  # How Sinter names the count of each set of wrong observables.

_COUNTS = ("shots", "errors", "discards")
_NEEDED = (*_COUNTS, "decoder", "strong_id", "json_metadata")
_SEPARATORS = ",;\t|"
_MOST_SHOTS = 2**53  # Beyond this, a float does not hold a count.


class _Record(NamedTuple):
    number: int
    line: str
    cells: dict[str, str]


class _CutShort(FtmapsError):
    """Damage that a kill in the middle of a line can do."""


def _column(cell: str) -> str:
    name = re.sub(r"[^a-z]", "", cell.lower())
    return next((each for each in (*_NEEDED, "seconds", "custom_counts") if each.replace("_", "") == name), name)


def _find_header(lines: list[str]) -> tuple[int, str]:
    """The header's place below any titles, and the separator."""
    missing = list(_NEEDED)
    for index, line in enumerate(lines):
        for separator in _SEPARATORS:
            columns = set(map(_column, line.split(separator)))
            missing = min(missing, [name for name in _NEEDED if name not in columns], key=len)
            if not missing:
                return index, separator
        if "{" in line and len(re.findall(r"\d+\W*[,;\t|]", line)) >= len(_COUNTS):
            break  # Data, which must not pass for a title.
    if len(missing) < len(_NEEDED):
        raise FtmapsError(f"the header lacks these of Sinter's columns: {', '.join(missing)}")
    raise FtmapsError(f"no header of Sinter's stands above the data. It is: {sinter.CSV_HEADER.replace(' ', '')}")


def _records(lines: list[str]) -> Iterator[_Record]:
    """The lines that may hold data. One whose quotes do not pair has no cells."""
    start, separator = _find_header(lines)
    if start and lines[start].count('"') % 2 and lines[start - 1].count('"') % 2:
        start -= 1  # A heading that was wrapped onto two lines.
    reader = csv.reader((f"{line}\n" for line in lines[start:]), delimiter=separator, skipinitialspace=True)
    columns: list[str] = []
    while (first := start + reader.line_num) < len(lines):
        try:
            cells = [cell.strip() for cell in next(reader)]
        except csv.Error as error:
            raise FtmapsError(f"line {first + 1} cannot be split into cells: {error}") from error
        own = lines[first : start + reader.line_num]
        line, named = "\n".join(own), dict(zip(columns, cells, strict=False))
        if line.count('"') % 2 or any("{" in each for each in own[1:]) and "{" in own[0]:
            yield _Record(first + 1, line, {})
        elif set(_NEEDED) <= set(names := list(map(_column, cells))):
            if twice := [name for name in _NEEDED if names.count(name) > 1]:
                raise FtmapsError(f"line {first + 1} has two columns {twice[0]}")
            columns = names
        elif not any(cells) or line.startswith("```"):
            continue
        elif line.lstrip().startswith("#") or not ("{" in line or named.get("strong_id") or re.match(r"\W*\d", line)):
            warn(f"line {first + 1} is not a row of statistics, and is left out: {line.strip()[:40]}")
        else:
            yield _Record(first + 1, line, named)


def _group_marks(records: list[_Record]) -> set[str]:
    """Which of `.` and `,` the file shows to part thousands, by a count that it must part or by the seconds."""
    marks = set()
    for record in records:
        for name in _COUNTS:
            if match := re.fullmatch(r"[1-9]\d{0,2}([.,])(?!000$)\d{3}(\1\d{3})*", record.cells.get(name, "")):
                marks.add(match[1])
        if match := re.fullmatch(r"\d+([.,])\d+", record.cells.get("seconds", "")):
            marks.add("." if match[1] == "," else ",")
    return marks


def _count(name: str, text: str, marks: set[str]) -> int:
    digits = text
    if match := re.fullmatch(r"[1-9]\d{0,2}([., '’_])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]0+)?", text):
        if re.fullmatch(r"\d+[.,]000", text) and match[1] not in marks:
            raise FtmapsError(f"{name} is {text!r}, which may be thousands or decimals. Write it in plain digits.")
        digits = text.replace(match[1], "")
    if re.fullmatch(r"\d{1,20}([.,]\d*)?([eE]\+?\d{1,2})?", digits):
        value = Decimal(digits.replace(",", "."))
        if value < _MOST_SHOTS and value == int(value):
            return int(value)
    raise FtmapsError(f"{name} must be a whole number from 0, not {text[:40]!r}")


def _json(name: str, text: str) -> Any:
    try:
        return json.loads(text, strict=False)
    except (ValueError, RecursionError):
        try:
            return json.loads(json.dumps(ast.literal_eval(text)))  # As pandas saves a dictionary.
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError) as error:
            raise _CutShort(f"{name} is not JSON: {text[:60]!r}") from error


def _stats(cells: dict[str, str], marks: set[str]) -> sinter.TaskStats:
    if not cells:
        raise _CutShort("a quotation mark is not closed")
    if missing := [name for name in _NEEDED if not cells.get(name)]:
        raise _CutShort(f"there is no value for {', '.join(missing)}")
    if "\ufffd" in cells["decoder"] + cells["json_metadata"]:
        raise FtmapsError("some letters are not in a Unicode encoding. Save the file as UTF-8.")
    shots, errors, discards = (_count(name, cells[name], marks) for name in _COUNTS)
    if errors + discards > shots:
        raise FtmapsError(f"{errors} errors and {discards} discards are more than the {shots} shots")
    custom = _json("custom_counts", cells.get("custom_counts") or "{}")
    if not isinstance(custom, dict) or not all(isinstance(value, int) for value in custom.values()):
        raise FtmapsError(f"custom_counts must hold whole numbers by name, not {cells['custom_counts'][:60]!r}")
    # Only the last mark can be a decimal one. No result depends on the seconds.
    seconds = re.sub(r"[ ']|[.,](?=.*[.,])", "", cells.get("seconds") or "0").replace(",", ".")
    if not re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", seconds):
        warn(f"a time of {cells['seconds'][:40]!r} seconds is read as 0")
        seconds = "0"
    metadata = _json("json_metadata", cells["json_metadata"])
    return sinter.TaskStats(
        cells["strong_id"], cells["decoder"], metadata, shots, errors, discards, float(seconds), Counter(custom)
    )


def _is_sinters(record: _Record) -> bool:
    """Whether the line can stand as it is under Sinter's header."""
    in_order = list(record.cells) == sinter.CSV_HEADER.replace(" ", "").split(",")
    return in_order and bool(re.fullmatch(r'( *\d+,){3} *\d+\.?\d*,[^",]*,[^",]*,"{"".*}",', record.line))


def read_rows(path: PathLike) -> list[Row]:
    """Each row as a line in Sinter's format, with its statistics.

    A last line that was cut short is dropped; any other damage is an error.
    """
    text = read_text(path)
    if sinter.CSV_HEADER.strip().startswith(text.strip()):
        return []
    rows = []
    with naming(path):
        records = list(_records(text.rstrip("\n").split("\n")))
        marks = _group_marks(records)
        for record in records:
            try:
                stats = _stats(record.cells, marks)
            except FtmapsError as error:
                is_open = "\n" not in record.line and (not record.cells or not text.endswith("\n"))
                if not (isinstance(error, _CutShort) and record is records[-1] and is_open):
                    raise FtmapsError(f"line {record.number}: {error}") from error
                warn(f"the last line of {path} was cut short, and is left out")
            else:
                rows.append((record.line if _is_sinters(record) else stats.to_csv_line(), stats))
    if short := [cell for each in records for name in _COUNTS if "e" in (cell := each.cells.get(name, "")).lower()]:
        warn(f"counts such as {short[0]} are read as they stand, but a spreadsheet may have rounded them")
    return rows


def observable_failures(stats: sinter.TaskStats) -> list[int] | None:
    """How many shots got each observable wrong, if that was counted for all of them."""
    masks = {
        key.removeprefix(MISTAKES): count for key, count in stats.custom_counts.items() if key.startswith(MISTAKES)
    }
    known = stats.json_metadata.get("observables") if isinstance(stats.json_metadata, dict) else None
    size = max(map(len, masks), default=known if type(known) is int and known < 10**6 else 0)
    if size == 1:
        return [stats.errors]
    if not size or sum(masks.values()) != stats.errors:
        return None
    return [sum(count for mask, count in masks.items() if mask[index : index + 1] == "E") for index in range(size)]


def add_to(totals: dict[str, sinter.TaskStats], stats: sinter.TaskStats) -> None:
    totals[stats.strong_id] = totals[stats.strong_id] + stats if stats.strong_id in totals else stats
