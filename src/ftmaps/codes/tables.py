"""Codes as people type them: blocks of Pauli strings, or tables of zeros and ones."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ftmaps.algebra.paulis import is_pauli_text
from ftmaps.support.errors import FtmapsError

_PARAMETERS = re.compile(r"\[*\s*(\d{1,9})\s*,\s*(\d{1,9})\s*,\s*(\d{1,9})\s*\]*")
_LABEL = re.compile(r"[\s{]*[\"']?([A-Za-z][\w ]{0,30}?)[\"']?\s*[:=]\s*(.*)")
_DECORATION = re.compile(r"(?:np\.|numpy\.)?(?:array|matrix)\(|dtype\s*=\s*[\w.]+|[\[\](){},;|\"']", re.IGNORECASE)
_BIT = re.compile(r"[01](?:\.0*)?(?:[eE][+-]?0+)?")
_FAILED_CELL = re.compile(r'(?:^|[,;\t])"?(#(?:N/A|NAME\?|(?:VALUE|REF|DIV/0|NUM|NULL)!|##+(?=[,;\t][01])))')
_SIDE = re.compile(r"(?:\bh_?([xz])\b|\b([xz])[ _-](?:checks?|stabili[sz]ers?|type)\b|^([xz])$)", re.IGNORECASE)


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
    blocks: list[Block] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)  # The lines that were taken for headings.


def read_entries(text: str) -> list[Entry]:
    if "..." in text and "[" in text:
        raise FtmapsError("the array was printed with '...' for some of its entries. Save it with numpy.save.")
    entries, block = [Entry()], None
    side, after_row = "", False
    for number, line in _without_row_names(_logical_lines(text)):
        if not line:
            block, after_row = None, False
            continue
        if (
            (numbers := _PARAMETERS.fullmatch(line))
            and int(numbers[1]) > 1
            and numbers[1][0] != "0"
            and not (set(re.sub(r"\D", "", line)) <= set("01") and int(numbers[3]) > 1)
        ):
            entries.append(Entry(tuple(map(int, numbers.groups()))))
            block, side, after_row = None, "", False
            continue
        if label := _LABEL.fullmatch(line):
            if named := _side(label[1]):
                block, side = None, named
            line = label[2]
        rows = [] if label and not line else _rows(line)
        if rows is None:
            if after_row and not _side(line) or _is_broken_row(line):
                raise FtmapsError(f"line {number}: {line[:50]!r} is neither Pauli strings nor a row of 0 and 1")
            entries[-1].skipped.append(number)
            block, side, after_row = None, _side(line), False
        elif label and not line:
            block, after_row = None, False
        elif rows:
            if block is None:
                block = Block(side)
                entries[-1].blocks.append(block)
            (block.bits if rows[0][0] in "01" else block.paulis).extend(rows)
            block.lines += [number] * len(rows)
            block.barred |= line.strip("| ").count("|") == 1
            after_row = True
            if re.search(r"\]\s*\]", line):
                block = None
    return [entry for entry in entries if entry.blocks or entry.parameters and len(entries) > 2]


def _logical_lines(text: str) -> list[tuple[int, str]]:
    """Lines without comments. A bracketed row that wraps is joined, and rows that share a line are parted."""
    lines: list[tuple[int, str]] = []
    wrapping = False
    for number, raw in enumerate(text.split("\n"), 1):
        if cell := _FAILED_CELL.search(raw):
            raise FtmapsError(f"line {number}: a cell holds the spreadsheet error {cell[1][:10]}")
        line = re.split(r"#|//|%", raw, maxsplit=1)[0].strip()
        if not line and raw.strip():
            continue
        if wrapping:
            number, start = lines.pop()
            line = f"{start} {line}"
        wrapping = bool(re.search(r"\[[\s\d.,|]*\d[\s.,|]*$", line))
        parts = [line] if wrapping else re.split(r"(?<=\])[\s,]*(?=\[|\"\w+\"\s*:)", line)
        lines += [(number, part if part.strip(",;\t ") else "") for part in parts]
    return lines


def _without_row_names(lines: list[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """A header whose first cell alone is empty, as pandas writes one, stands over a column of row names."""
    width = 0
    for number, line in lines:
        cells = re.split("[,;]", line)
        if len(cells) == width and cells[0]:
            yield number, line[len(cells[0]) + 1 :]
            continue
        names = [cell.strip() for cell in cells[1:]]
        width = len(cells) if not cells[0] and len(set(names)) == len(names) > 2 and all(names) else 0
        yield number, line


def _side(heading: str) -> str:
    sides = {"".join(match).lower() for match in _SIDE.findall(heading.strip())}
    return sides.pop() if len(sides) == 1 else ""


def _rows(line: str) -> list[str] | None:
    """The Pauli strings or the one row of bits on a line. None if it is something else."""
    words = _DECORATION.sub(" ", re.sub(r"\bTrue\b", "1", re.sub(r"\bFalse\b", "0", line))).split()
    if all(not word.strip("01") for word in words):
        return ["".join(words)] if words else []
    if all(_BIT.fullmatch(word) for word in words):
        return ["".join(word[0] for word in words)]
    dense = [word for word in words if re.fullmatch(r"[+\-−]?[IXYZ_.]{2,}", word.upper())]
    if len(dense) == len(words) and len({len(word.lstrip("+-−")) for word in words}) == 1:
        return words
    if all("*" in word.strip("*") and is_pauli_text(word) for word in words):
        return words
    quoted = re.findall(r"[\"']([^\"']+)[\"']", line)
    if quoted and all(len(word) > 1 and is_pauli_text(word) for word in quoted):
        return quoted
    return ["".join(words)] if is_pauli_text("".join(words)) else None


def _is_broken_row(line: str) -> bool:
    """A mistyped first row must not pass for a title. Numbered columns may."""
    words = _DECORATION.sub(" ", line).split()
    if len(words) > 2 and words in ([str(start + index) for index in range(len(words))] for start in (0, 1)):
        return False
    if sum(bool(_BIT.fullmatch(word)) for word in words) > max(0.6 * len(words), 2):
        return True
    letters = "".join(words).upper()
    return max(sum(map(letters.count, alphabet)) for alphabet in ("01", "IXYZ_")) > 0.6 * len(letters) or (
        not re.search("[^XYZ]{2}", re.sub(r"[\d*+\-.]", "X", letters)) and not letters.startswith(("Q", "C", "H"))
    )
