"""Set aside the columns of a table that hold no qubit, and read the rest."""

import re
from collections import Counter
from dataclasses import dataclass, field

from ftmaps.codes.cells import BAR, Kind, counts_up, size, value
from ftmaps.codes.lines import Line
from ftmaps.support.errors import FtmapsError, listing

_EXPECTED = {"bits": "0 or 1", "paulis": "a Pauli"}
_NOTHING = {"bits": "0", "paulis": "I"}


@dataclass
class Row:
    """The checks on one line, and the cells that stood beside them."""

    line: Line
    cells: list[str]
    labels: list[str] = field(default_factory=list)
    checks: list[str] = field(default_factory=list)
    barred: bool = False


def read_rows(lines: list[Line], header: list[str], used: set[int], kind: Kind, notes: list[str]) -> list[Row]:
    """The rows under one header, which may be empty.

    `used` are the columns that hold an entry anywhere in the code. What is set aside or guessed is added to `notes`.
    """
    rows = [Row(line, list(line.cells)) for line in lines]
    width = max(len(row.cells) for row in rows)
    if header and not any(cell for row in rows for cell in row.cells[len(header) :]):
        header = header + [""] * (width - len(header))  # Only the rows end in a separator.
    if len(header) == width - 1 and len(set(map(_stem, header))) <= 2 and all(name[-1:].isdigit() for name in header):
        header = ["", *header]  # R and pandas print no name over the rows' names.
    names = header if _is_header(header, width) else []
    # A short row has no cell in the last columns.
    for row in rows:
        row.cells += [""] * (width - len(row.cells))
    first, last, labels, empty = 0, width - 1, [], []
    for at_left in True, False:
        while first < last:
            place = first if at_left else last
            column = [row.cells[place] for row in rows]
            if not any(column) and place not in used and not (names and names[place]):
                empty.append(place + 1)
            elif any(column) and _holds_labels(rows, place, first, last, names, kind):
                labels.append(place + 1)
                for row in rows:
                    row.labels.append(row.cells[place])
            else:
                break
            first, last = (first + 1, last) if at_left else (first, last - 1)
    for row in rows:
        row.cells = row.cells[first : last + 1]
    if labels:
        notes.append(f"taken for labels and skipped: column {listing(labels)}")
    if _fill_blanks(rows, first, kind):
        notes.append(f"empty cells are read as {_NOTHING[kind]}")
    if empty:
        notes.append(f"taken for a margin, not a qubit, as it is empty throughout: column {listing(empty)}")
    for row in rows:
        _read_checks(row, first, kind)
    return rows


def _stem(name: str) -> str:
    return re.sub(r"\d+", "", name).lower()


def _is_header(cells: list[str], width: int) -> bool:
    """A title, even one padded with separators, names no columns."""
    return not any(cells[width:]) and len(cells) >= width and 2 * sum(map(bool, cells)) >= width


def _holds_labels(rows: list[Row], place: int, first: int, last: int, names: list[str], kind: Kind) -> bool:
    column = [row.cells[place] for row in rows]
    filled = [cell for cell in column if cell]
    entries = sum(bool(value(cell, kind)) for cell in filled)
    others = [names[other] for other in range(first, last + 1) if other != place and names and names[other]]
    if len(others) == last - first and not names[place] and len(filled) == len(column) and len(set(others)) > 1:
        return place == first or counts_up(column) or not entries  # Every other column has a name.
    if len(filled) < len(column) and not names and any("" in row.cells[first + 1 : last] for row in rows):
        return False  # Where blanks are entries, a column of blanks and one stray word is a damaged qubit.
    if kind == "paulis":
        # In `X1, XXXX`, the first cell names the second.
        return (
            not entries
            or (place == first == last - 1)
            and all(
                size(row.cells[first], kind) <= 1 < size(row.cells[last], kind) and not row.cells[last][-1].isdigit()
                for row in rows
            )
        )
    stems = Counter(map(_stem, others))
    odd_name = bool(stems) and min(stems.values()) > 1 and _stem(names[place]) not in stems
    if counts_up(column):
        packed = all(size(cell, kind) > 1 for row in rows for cell in row.cells[first + 1 : last + 1])
        return entries < len(column) or odd_name or packed and place == first
    if odd_name and entries == len(filled) and re.search("sign|phase|index|row|syndrome", names[place].lower()):
        raise FtmapsError(
            f"column {place + 1}, {names[place][:30]!r}, holds 0 and 1 but seems to be no qubit. Delete it."
        )
    if any(re.fullmatch(r"[-+]?[\d.,][\d.,eE+-]*", cell) for cell in filled):
        return odd_name and not entries  # Numbers with no name over them may be entries of another field.
    if len(rows) == 1 and not names:  # No other row shows what the column is for, so it must look like a name.
        return not entries and bool(re.fullmatch(r"[A-Za-z]\w*\d|(?i:h?_?[xz])", column[0]))
    return not entries


def _fill_blanks(rows: list[Row], first: int, kind: Kind) -> bool:
    """Empty cells stand for 0 or I, in a table that never writes one. Returns whether any did."""
    cells = {cell for row in rows for cell in row.cells} - {BAR}
    if kind == "paulis" and any(size(cell, kind) > 1 or cell[-1:].isdigit() for cell in cells):
        for row in rows:  # Whole strings and numbered factors need no columns.
            row.cells = [cell for cell in row.cells if cell]
        return False
    spelled = any(set(value(cell, kind).upper()) & set("0I_.") for cell in cells)
    gaps = [row for row in rows if "" in row.line.cells[first : first + len(row.cells)]]
    if spelled and gaps:
        raise FtmapsError(
            f"line {gaps[0].line.number}, column {first + gaps[0].cells.index('') + 1} is empty, "
            f"though the table writes {_NOTHING[kind]} elsewhere. Fill it in."
        )
    if not spelled and not gaps:
        _refuse_alignment(rows, kind)
    for row in rows:
        row.cells = [cell or _NOTHING[kind] for cell in row.cells] if gaps else [cell for cell in row.cells if cell]
    return bool(gaps)


def _refuse_alignment(rows: list[Row], kind: Kind) -> None:
    """Spaces keep no empty cells, so a table that leaves gaps for them would lose columns."""
    if any(row.labels or row.line.label or len(row.line.text.split()) != len(row.line.cells) for row in rows):
        return
    starts = [[word.end() for word in re.finditer(r"\S+", row.line.text)] for row in rows]
    for row, places in zip(rows, starts, strict=True):
        # One stray space is not a column.
        if len(places) > 1 and any(abs(here - there) > 1 for here, there in zip(places, starts[0], strict=False)):
            raise FtmapsError(
                f"line {row.line.number} is spaced unlike line {rows[0].line.number}, as if gaps stood for "
                f"{_NOTHING[kind]}. Write them out, or part the cells with commas."
            )


def _read_checks(row: Row, first: int, kind: Kind) -> None:
    where = f"line {row.line.number}"
    values = {cell: value(cell, kind) for cell in set(row.cells) - {BAR}}
    if not all(values.values()):
        place = next(place for place, cell in enumerate(row.cells) if values.get(cell) == "")
        raise FtmapsError(f"{where}, column {first + place + 1}: {row.cells[place][:30]!r} is not {_EXPECTED[kind]}")
    parts = [values[cell] for cell in row.cells if cell != BAR]
    sizes = {size(cell, kind) for cell in values}
    if kind == "bits":
        row.checks = ["".join(parts)]
        row.barred = row.cells.count(BAR) == 1
        if row.barred and 2 * sum(len(values[cell]) for cell in row.cells[: row.cells.index(BAR)]) != len(
            row.checks[0]
        ):
            raise FtmapsError(f"{where}: the bar does not part the row into equal halves (X | Z)")
        if len(sizes) > 1 and 1 in sizes and re.search("[,;\t]", row.line.text.strip()):
            raise FtmapsError(f"{where}: {max(values, key=lambda cell: len(values[cell]))[:30]!r} is not 0 or 1")
    elif sizes == {1} or (1 in sizes or len(sizes) > 1 and not parts[0][-1].isdigit()) and _spaced(row):
        row.checks = ["".join(parts)]
    else:
        row.checks = parts


def _spaced(row: Row) -> bool:
    return not re.search("[,;\t]", row.line.text.strip())
