"""The cells of a typed table: what parts them, and what each holds."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from ftmaps.complexes.paulis import is_pauli_text

Kind = Literal["bits", "paulis"]

BAR = "|"
SPACE = " "
# In order of preference: a cell may hold the later ones, as in `1,0;0,0` or `X0 X1, Z0 Z1`.
_SEPARATORS = ("\t", ";", "&", ",", SPACE)
# Enough lines to outweigh any title and header.
_SAMPLE = 40
_NUMBER = re.compile(r"\+?([01])(?:[.,]0*)?(?:[eE][+-]?0+)?|-(0)(?:[.,]0*)?")
# A dot is how GAP prints a zero.
_WORDS = {"true": "1", "false": "0", ".": "0"}


@lru_cache(maxsize=1024)
def value(cell: str, kind: Kind) -> str:
    """The bits or the Pauli text in a cell, or "" if it holds something else."""
    if kind == "paulis":
        return "".join(cell.split()) if is_pauli_text(cell) else ""
    if "\t" in cell or cell.endswith(","):  # The mark of a wrong separator.
        return ""
    words = cell.split()
    if len(words) > 1:
        bits = ["" if "," in word else value(word, kind) for word in words]
        return "".join(bits) if all(bits) else ""
    if number := _NUMBER.fullmatch(cell):
        return number[1] or number[2]
    return _WORDS.get(cell.lower(), "" if cell.strip("01") else cell)


def size(cell: str, kind: Kind) -> int:
    """The number of bits or Pauli factors in a cell."""
    text = value(cell, kind)
    if kind == "paulis" and text[-1:].isdigit():
        return len(re.findall(r"\d+", text))
    return len(text.lstrip("+-!"))


def tally(cells: Sequence[str], kind: Kind) -> tuple[int, int]:
    """The number of bits or factors in some cells, and the number of cells that hold something else."""
    counts = Counter(cells).items()
    return (
        sum(count * size(cell, kind) for cell, count in counts),
        sum(count for cell, count in counts if cell not in ("", BAR) and not value(cell, kind)),
    )


def split_cells(text: str, separator: str) -> list[str]:
    """Empty cells are kept. A bar, as in `X | Z`, is a cell of its own."""
    if BAR in text:
        gap = f" *{separator}? *"
        text = re.sub(rf"{gap}\|{gap}", f"{separator}{BAR}{separator}", text)
    if '"' in text:
        text = re.sub(r'"[^"]*"', lambda quoted: quoted[0].replace(separator, "\0"), text)
    cells = text.split() if separator == SPACE else text.split(separator)
    cleaned = {cell: cell.replace("\0", separator).strip("\"' \t") for cell in set(cells)}
    return [cleaned[cell] for cell in cells]


def find_separator(lines: Sequence[str]) -> str:
    """The separator that leaves the most text in cells of bits or Paulis."""
    sample = [*lines[:_SAMPLE], *lines[_SAMPLE:][-_SAMPLE:]]

    def explained(separator: str) -> int:
        total = 0
        for line in sample:
            cells = split_cells(line, separator)
            if len(cells) > 1:
                for cell, count in Counter(cells).items():
                    if value(cell, "bits") or value(cell, "paulis"):
                        total += count * len("".join(cell.split()))
        return total

    # Tabs that only indent or trail are blank space.
    present = [each for each in _SEPARATORS if any(each in line.strip() for line in sample)]
    return max(present, key=explained, default=SPACE)


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells number something from 0 or from 1, perhaps starting again."""
    words = [cell.rstrip(".") for cell in cells]
    if not all(re.fullmatch(r"0|[1-9][0-9]{0,8}", word) for word in words) or not words or int(words[0]) > 1:
        return False
    numbers = list(map(int, words))
    return all(after in (before + 1, numbers[0]) for before, after in zip(numbers, numbers[1:], strict=False)) and (
        len(numbers) == 1 or numbers[1] != numbers[0]
    )
