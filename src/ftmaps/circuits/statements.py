"""The line structure that Stim's circuit files and detector error model files share."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from ftmaps.support.errors import FtmapsError
from ftmaps.support.limits import check_limit
from ftmaps.support.process import collector_paused

Parsed = TypeVar("Parsed")

_INSTRUCTION = re.compile(r"\s*(\w*)(?:\[([^\]]*)\])?(?:\(([^)]*)\))?([^#]*)")
_OPENING = re.compile(r"\s*REPEAT(?:\[([^\]]*)\])?\s+(\d{1,40})\s*\{", re.IGNORECASE)


class Statement(NamedTuple):
    """One instruction, as written. A comment or a blank line has no name."""

    line: int
    name: str
    tag: str
    arguments: str
    targets: str
    text: str

    @property
    def numbers(self) -> tuple[float, ...]:
        """Its arguments."""
        parts = self.arguments.split(",") if self.arguments else []
        try:
            return tuple(map(float, parts))
        except ValueError:
            # Stim reads an empty place between brackets as 0.
            return tuple(float(part.strip() or 0) for part in parts)


class Repeat(NamedTuple):
    line: int
    tag: str
    times: int
    body: "list[Statement | Repeat]"


@collector_paused()
def split_statements(text: str, *, with_noise: bool = True) -> list[Statement | Repeat]:
    """The statements of a file, within the limit on nesting.

    Without noise, a run of `E` lines, which is most of a cluster file, is cut to its first.
    """
    blocks: list[list[Statement | Repeat]] = [[]]
    is_noise = False
    for number, line in enumerate(text.removesuffix("\n").split("\n"), 1):
        is_noise, after_noise = not with_noise and line.startswith("E("), is_noise
        if is_noise and after_noise:
            continue
        if "{" in line or "}" in line:
            whole = line
            while True:
                if opening := _OPENING.match(line):
                    block = Repeat(number, opening[1] or "", int(opening[2]), [])
                    blocks[-1].append(block)
                    blocks.append(block.body)
                    check_limit("max_nesting", len(blocks) - 1, f"line {number}: the depth of REPEAT blocks")
                    line = line[opening.end() :]
                elif line.lstrip().startswith("}"):
                    if len(blocks) == 1:
                        raise FtmapsError(f"line {number}: this '}}' closes no block")
                    blocks.pop()
                    line = line.lstrip()[1:]
                else:
                    break
            if line != whole and not line.strip():
                continue
        name, tag, arguments, targets = _INSTRUCTION.match(line).groups()  # type: ignore[union-attr]
        arguments = "" if arguments is None else arguments or "0"
        blocks[-1].append(Statement(number, name.upper(), tag or "", arguments, targets, line))
    if len(blocks) > 1:
        raise FtmapsError(f"line {blocks[-2][-1].line}: this block is never closed with '}}'")
    return blocks[0]


def unrolled_size(block: list[Statement | Repeat], kept: Callable[[int], int] = int) -> int:
    """The number of targets, if a block that is repeated n times runs `kept(n)` times."""
    return sum(
        kept(item.times) * (1 + unrolled_size(item.body, kept))
        if isinstance(item, Repeat)
        else len(item.targets.split()) + item.targets.count("*") or 1
        for item in block
        if isinstance(item, Repeat) or item.name
    )


def check_size(size: int) -> None:
    check_limit("max_size", size, "the number of targets, with REPEAT blocks unrolled,")


def each_statement(block: list[Statement | Repeat]) -> Iterator[Statement]:
    """Every statement once, whatever blocks it is in."""
    for item in block:
        if isinstance(item, Repeat):
            yield from each_statement(item.body)
        else:
            yield item


def parse_checked(text: str, parser: Callable[[str], Parsed], *, folded: bool = False) -> Parsed:
    """Run one of Stim's parsers, which know neither our limits nor the line that they fail on.

    If the result may stay `folded`, each block counts once, and whatever unrolls it checks its size.
    """
    # Stim's parser does not stop at the end of a text whose last tag is unclosed.
    text = text if text.endswith("\n") else f"{text}\n"
    if "{" in text:
        check_size(unrolled_size(split_statements(text), (lambda _: 1) if folded else int))
    try:
        return parser(text)
    except (ValueError, IndexError) as whole:
        for statement in each_statement(split_statements(text)):
            try:
                parser(f"{statement.text}\n")
            except (ValueError, IndexError) as error:
                raise FtmapsError(f"line {statement.line}: {_reason(statement, error)}") from error
        raise FtmapsError(" ".join(str(whole).split())[:200]) from whole


def _reason(statement: Statement, error: Exception) -> str:
    shown = statement.text.strip()[:60]
    if statement.name and "not found" in str(error):
        return f"{statement.name[:40]} is not an instruction of Stim. Is the file in another dialect?"
    detail = "it has a character outside ASCII" if isinstance(error, UnicodeError) else str(error)
    return f"cannot read {shown!r}: {' '.join(detail.split())[:200]}"
