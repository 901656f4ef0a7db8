"""Rewrite a circuit's text: instructions as their single uses, and loops that stay folded as records are added."""

import re
from collections.abc import Callable, Iterable
from itertools import islice

from ftmaps.circuits.statements import Repeat, Statement, each_statement
from ftmaps.circuits.steps import ANNOTATIONS, gate_data
from ftmaps.circuits.text import tag_text
from ftmaps.complexes.gf2 import Array

Use = tuple[str, list[int]]  # Its targets as written, and their qubits.
LOOKBACK = re.compile(r"rec\[-(\d+)\]")


def acts(statement: Statement) -> bool:
    """Whether it is a gate, a reset or a measurement of qubits."""
    if not statement.name or (data := gate_data(statement.name)).name in (*ANNOTATIONS, "MPAD"):
        return False
    return bool(data.is_unitary or data.is_reset or data.produces_measurements and "HERALDED" not in data.name)


def uses_of(statement: Statement) -> list[Use]:
    data = gate_data(statement.name)
    words = "*".join(part.strip() for part in statement.targets.split("*")).split()
    if data.is_two_qubit_gate:
        words = [f"{first} {second}" for first, second in zip(words[::2], words[1::2], strict=True)]
    factors = ((word, word.replace("*", " ").split()) for word in words)
    return [
        (word, list(dict.fromkeys(int(f.lstrip("!XYZxyz")) for f in parts if "[" not in f))) for word, parts in factors
    ]


def probed_qubits(statement: Statement) -> list[int]:
    """Those that an `OBSERVABLE_INCLUDE` reads. Any other statement has none."""
    words = statement.targets.replace("!", "").split() if statement.name == "OBSERVABLE_INCLUDE" else []
    return [int(word[1:]) for word in words if word[0] in "XYZxyz"]


def line_of(head: str, targets: Iterable[int | str] | Array) -> list[str]:
    """One line, or none if there are no targets."""
    rest = iter(targets)
    # A cluster state has millions of targets, which must not all be separate strings at one time.
    runs = list(iter(lambda: " ".join(map(str, islice(rest, 2**14))), ""))
    return [" ".join([head, *runs])] if runs else []


def is_work(use: Use) -> bool:
    """Whether a device does it. A Pauli that a record or a sweep bit controls is kept track of in software."""
    return "[" not in use[0]


def disjoint_batches(uses: list[Use]) -> list[list[Use]]:
    """Runs of uses that share no qubit, and are all work or all not."""
    batches: list[list[Use]] = []
    busy: set[int] = set()
    for use in uses:
        if not batches or not busy.isdisjoint(use[1]) or is_work(use) != is_work(batches[-1][0]):
            batches.append([])
            busy = set()
        batches[-1].append(use)
        busy.update(use[1])
    return batches


def head_of(statement: Statement) -> str:
    """The instruction without its targets."""
    tag, arguments = statement.tag and f"[{statement.tag}]", statement.arguments and f"({statement.arguments})"
    return statement.name + tag + arguments


class Renumbering:
    """Follows a circuit as it is rewritten. `places` has the new number of each of its own records so far."""

    def __init__(self) -> None:
        self.places: list[int] = []
        self.count = 0

    def keep(self, count: int) -> None:
        """The next so many records are the circuit's own."""
        self.places += range(self.count, self.count + count)
        self.count += count

    def insert(self, count: int) -> None:
        """The next so many records are new."""
        self.count += count

    def rewritten(self, text: str) -> str:
        """The text, with its `rec[-k]` targets moved past the new records."""
        if self.count == len(self.places):
            return text
        return LOOKBACK.sub(lambda match: f"rec[{self.places[-int(match[1])] - self.count}]", text)

    def repeated(self, block: Repeat, write: Callable[[], list[str]], state: Callable[[], object] = tuple) -> list[str]:
        """A block whose body `write` rewrites.

        Iterations are written out until one leaves the records and the `state` as it found them, and so stands for
        the rest.
        """
        runs: list[tuple[list[str], int]] = []
        left = block.times
        while left:
            before, mark = state(), (len(self.places), self.count)
            body = write()
            times = left if state() == before and self._is_steady_since(mark, block) else 1
            self._repeat_since(mark, times - 1)
            left -= times
            runs.append((body, times + (runs.pop()[1] if runs and runs[-1][0] == body else 0)))
        lines = []
        for body, times in runs:
            folded = [f"REPEAT{tag_text(block.tag)} {times} {{", *(f"    {line}" for line in body), "}"]
            lines += folded if times > 1 or block.tag or block.times == 1 else body
        return lines

    def _is_steady_since(self, mark: tuple[int, int], block: Repeat) -> bool:
        """Whether the next iteration of a block would see its records where the one since the mark saw them."""
        if self.count == len(self.places):
            return True
        lookbacks = [int(k) for each in each_statement(block.body) for k in LOOKBACK.findall(each.targets)]
        reach, (own, count) = max(lookbacks, default=0), mark
        before = [place - count for place in self.places[max(own - reach, 0) : own]]
        return before == [place - self.count for place in self.places[max(len(self.places) - reach, 0) :]]

    def _repeat_since(self, mark: tuple[int, int], times: int) -> None:
        """Account for further iterations like the one since the mark."""
        last, step = self.places[mark[0] :], self.count - mark[1]
        self.places += [place + step * turn for turn in range(1, times + 1) for place in last]
        self.count += step * times
