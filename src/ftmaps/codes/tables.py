"""Codes as people type them: blocks of Pauli strings, or tables of zeros and ones.

Every table is read in one way. `lines` finds the separator and keeps the empty cells. This module sets aside
the lines that are titles and headers, and `margins` the columns that are labels.
"""

import re
from collections import Counter
from dataclasses import dataclass, field

from ftmaps.codes.cells import Kind, counts_up, tally, value
from ftmaps.codes.lines import Line, parameters, read_lines
from ftmaps.codes.margins import read_rows
from ftmaps.support.errors import FtmapsError, listing

_SIDE = re.compile(
    r"\b(?:h|pcm) ?([xz])\b|\b([xz]) (?:parity |gauge )?(?:checks?|stab\w*|type|gen\w*|gauges?|matrix)\b"
    r"|\b(?:checks?|stabs?|stabili[sz]ers?|type) ([xz])$|^(?:[hsg] ?)?([xz]) ?\d*$"
)
_LOGICAL = re.compile(r"(?:[xz] )?logicals?(?: [xz])?(?: op\w*)?(?: ?\d+)?|l ?[xz] ?\d*|[xz] ?(?:l|bar) ?\d*")
_SHAPE = re.compile(r"[\s\"]*([1-9]\d{0,6})(?:[\s,;\"]+|\s*[x×]\s*)(0|[1-9]\d{0,6})[\s,;\"]*")
_FACT = re.compile(r"[nkdm]|distance|name|rows|columns|qubits", re.IGNORECASE)
_TOTAL = re.compile(r"totals?|sum", re.IGNORECASE)
_NEARLY_PAULIS = re.compile(r"(?=.{4})[+-]?[IXYZ_]*.[IXYZ_]*")
# A line is a mistyped row, not a title, if more than this share of it could belong to a row.
_MOSTLY = 0.6


@dataclass
class Block:
    """Successive rows. `side` is "x" or "z" where a heading says so; `barred` marks rows `X | Z`."""

    side: str = ""
    barred: bool = False
    paulis: list[str] = field(default_factory=list)
    bits: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


@dataclass
class Entry:
    """One code of a file. A line `n,k,d` starts a new one, and gives its `parameters`."""

    parameters: tuple[int, ...] = ()
    lines: list[Line] = field(default_factory=list)


@dataclass
class _Section:
    """The rows under one heading. `starts` are the rows that follow a blank line."""

    side: str = ""
    header: list[str] = field(default_factory=list)
    shape: Line | None = None
    rows: list[Line] = field(default_factory=list)
    starts: set[int] = field(default_factory=set)


def read_entries(text: str) -> list[Entry]:
    """The codes of a file, each as its lines."""
    entries = [Entry()]
    for line in read_lines(text):
        if not line.label and (numbers := parameters(line.text)):
            entries.append(Entry(numbers))
        else:
            entries[-1].lines.append(line)
    if len(entries) > 1 and not any(_is_row(line, _kind([line]), 0) for line in entries[0].lines):
        title = entries.pop(0)
        entries[0].lines[:0] = title.lines
    return entries


def read_blocks(entry: Entry) -> tuple[list[Block], list[str]]:
    """The checks of one code, and notes on what was set aside or guessed."""
    kind = _kind(entry.lines)
    notes: list[str] = []
    blocks: list[Block] = []
    logicals: list[int] = []
    sections = _sections(entry.lines, kind, notes)
    rows = [line for section in sections for line in section.rows] if len(sections) > 1 else []
    used = {place for line in rows for place, cell in enumerate(line.cells) if value(cell, kind)}
    for section in sections:
        side, start = section.side, len(blocks)
        for place, row in enumerate(read_rows(section.rows, section.header, used, kind, notes)):
            if named := [name for name in (row.line.label, *row.labels) if name]:
                side = next(filter(None, map(_side, named)), section.side)
            own = side or _side(row.line.comment)
            if own == "logical":
                logicals.append(row.line.number)
                continue
            own = own if kind == "bits" else ""
            if (
                len(blocks) == start
                or place in section.starts
                or (own, row.barred) != (blocks[-1].side, blocks[-1].barred)
            ):
                blocks.append(Block(own, row.barred))
            (blocks[-1].bits if kind == "bits" else blocks[-1].paulis).extend(row.checks)
            blocks[-1].lines += [row.line.number] * len(row.checks)
        if section.shape and blocks[start:]:
            _check_shape(section.shape, [check for block in blocks[start:] for check in block.bits + block.paulis])
    if logicals:
        notes.append(f"taken for logical operators and skipped: line {listing(logicals)}")
    return blocks, list(dict.fromkeys(notes))


def _kind(lines: list[Line]) -> Kind:
    """Whichever there is more of. The other may label it: `X1` a row of bits, or `1` a Pauli string."""
    cells = [cell for line in lines for cell in line.cells if cell != "."]
    return "paulis" if tally(cells, "paulis")[0] > tally(cells, "bits")[0] else "bits"


def _side(heading: str) -> str:
    """Which of "x", "z" and "logical" a heading names, if just one."""
    words = " ".join(re.findall(r"[a-z\d]+", heading.lower()))
    if _LOGICAL.fullmatch(words):
        return "logical"
    sides = {"".join(match) for match in _SIDE.findall(words)}
    return sides.pop() if len(sides) == 1 else ""


def _numbers_columns(line: Line) -> bool:
    cells = [cell for cell in line.cells if cell]
    numbers = [cell for cell in cells if cell.isdigit()]
    # One name may stand over a column of labels.
    return (
        len(numbers) >= len(cells) - 1
        and len(set(numbers)) == len(numbers) > 2
        and (counts_up(numbers) or counts_up(numbers[::-1]))
    )


def _is_row(line: Line, kind: Kind, usual_width: int) -> bool:
    """Whether a line is mostly checks. `usual_width` is the number of cells in most rows, or 0 if not yet known."""
    entries, others = tally(line.cells, kind)
    if not entries or _FACT.fullmatch(line.label) or others and _numbers_columns(line):
        return False
    if len(line.cells) == usual_width:
        return entries > others or entries == others and not _side(line.text)
    if kind == "paulis" and usual_width and others and re.search("[a-hj-w]{3}", line.text):
        return False  # The word XZZX in a title is no check.
    return entries > others


def _is_shape(line: Line, usual_width: int) -> bool:
    shape = _SHAPE.fullmatch(line.text)
    return bool(shape and usual_width != 2 and max(map(int, shape.groups())) > 1)


def _as_header(cells: list[str], usual_width: int) -> tuple[bool, int]:
    """Of the lines above a table, the header is as wide as the rows, and has the most names."""
    return len(cells) == usual_width, len(set(cells)) if len(cells) == usual_width else 0


def _sections(lines: list[Line], kind: Kind, notes: list[str]) -> list[_Section]:
    widths = Counter(len(line.cells) for line in lines if _is_row(line, kind, 0))
    # Of widths as common as each other, the later: titles come first.
    usual_width = max(reversed(widths), key=widths.__getitem__, default=0)
    sections, skipped, after_row = [_Section()], [], False
    with_cells = {line.number for line in lines if any(line.cells)}

    def heading(side: str) -> _Section:
        """The section that the next row will belong to."""
        if sections[-1].rows:
            sections.append(_Section(header=sections[-1].header if side else []))
        sections[-1].side = side or sections[-1].side
        return sections[-1]

    for line in lines:
        if not any(line.cells):
            side = _side(line.label or line.comment)
            ends_logicals = sections[-1].side == "logical" and len(line.label or line.comment) > 1
            names_a_table = kind == "bits" and line.label[-1:].isalpha()
            if side == "logical" or side and (kind == "bits" or line.label) or ends_logicals or names_a_table:
                heading(side)
            # A comment parts nothing, and nor does the name of a row, as in `g1 = [1 0 1]`.
            leads = line.number in with_cells and bool(line.label)
            after_row = after_row and (leads or bool(line.comment) and not line.label)
        elif not after_row and _is_shape(line, usual_width):
            heading(_side(line.label)).shape = line
        elif _TOTAL.fullmatch(line.cells[0] or line.label):
            skipped.append(line.number)
        elif _is_row(line, kind, usual_width):
            if _side(line.label) and not re.search(r"\d", line.label) and kind == "bits":
                heading(_side(line.label))
            if not after_row:
                _check_first_row(line, sections[-1])
                sections[-1].starts.add(len(sections[-1].rows))
            sections[-1].rows.append(line)
            after_row = True
        else:
            side = _side(line.label) or _side(line.text)
            _check_heading(line, kind, after_row and not side and not line.label)
            section = heading(side)
            section.header = max(line.cells, section.header, key=lambda cells: _as_header(cells, usual_width))
            if not side:
                skipped.append(line.number)
            after_row = False
    if skipped:
        notes.append(f"taken for a heading and skipped: line {listing(sorted(set(skipped)))}")
    sections = [section for section in sections if section.rows]
    _check_unfolded(sections)
    return sections


def _check_heading(line: Line, kind: Kind, among_rows: bool) -> None:
    """A mistyped row must not pass for a title."""
    words = [cell for cell in line.cells if cell]
    letters = "".join("".join(words).split()).upper()
    other: Kind = "bits" if kind == "paulis" else "paulis"
    numbered = _numbers_columns(line) or kind == "paulis" and counts_up(words)
    if kind == "bits":
        alike = sum(character in "0123456789.-" for character in letters)
        mixed = len(words) == 1 and tally(words, other)[0] > 1
    else:
        alike = len(re.findall(r"[IXYZ_*+-]", letters)) + sum(map(len, re.findall(r"(?<=[XYZ])\d+", letters)))
        mixed = tally(words, other)[0] > max(len(words) / 2, 1)
        among_rows |= any(_NEARLY_PAULIS.fullmatch(word) and not value(word, kind) for word in words)
    if line.label and (_FACT.fullmatch(line.label) or kind == "bits" and len(words) == 1 and not _side(line.label)):
        return
    if mixed and not numbered:
        raise FtmapsError(f"line {line.number}: the file mixes Pauli strings with rows of 0 and 1")
    is_heading = numbered or _side(line.text) or _names_columns(words) or not re.search(r"\w", letters)
    if among_rows or not is_heading and alike > _MOSTLY * len(letters):
        raise FtmapsError(
            f"line {line.number}: {line.text.strip()[:50]!r} is neither Pauli strings nor a row of 0 and 1"
        )


def _check_first_row(row: Line, section: _Section) -> None:
    """If the rows are labelled g2, g3 and so on, then a header that starts with g1 is a damaged row."""
    if section.rows or len(section.header) < 2 or len(section.header) != len(row.cells):
        return
    above, below = (re.fullmatch(r"(\D*)(\d{1,9})", cells[0]) for cells in (section.header, row.cells))
    if (
        above
        and below
        and above[1] == below[1]
        and int(above[2]) + 1 == int(below[2])
        and not counts_up(section.header)
    ):
        raise FtmapsError(f"above line {row.number}, the row labelled {above[0][:30]!r} holds no check")


def _names_columns(words: list[str]) -> bool:
    """Such as `x1, x2, z1, z2`: distinct short names, not products of Paulis."""
    return len(set(words)) == len(words) > 2 and all(re.fullmatch(r"[A-Za-z_]+\d*", word) for word in words)


def _check_unfolded(sections: list[_Section]) -> None:
    """R, pandas and MATLAB print a wide matrix in pieces, which must not be stacked."""
    for before, after in zip(sections, sections[1:], strict=False):
        ends, begins = (re.findall(r"\d+", " ".join(section.header)) for section in (before, after))
        if len(ends) > 1 and begins and not after.side and ends[-1] == str(int(begins[0][:9]) - 1):
            raise FtmapsError(
                f"line {after.rows[0].number} continues the columns of line {before.rows[0].number}. "
                "Save the matrix with each row on one line."
            )


def _check_shape(line: Line, checks: list[str]) -> None:
    """Two numbers above a table are its shape, in either order, or its n and k."""
    first, second = map(int, re.findall(r"\d+", line.text))
    height, width = len(checks), len(checks[0].lstrip("+-!"))
    numbered = checks[0][-1].isdigit() and bool(checks[0].strip("01"))
    fits = ((first, second), (second, first), (first - second, first))
    if not any(rows == height and (numbered or width in (columns, 2 * columns)) for rows, columns in fits):
        raise FtmapsError(f"line {line.number} promises a {first} x {second} table, but {height} x {width} follows")
