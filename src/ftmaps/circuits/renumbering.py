"""Keep `rec[-k]` targets pointing at their records while new records are put between them."""

import re
from collections.abc import Callable

from ftmaps.circuits.statements import Repeat, each_statement
from ftmaps.circuits.text import tag_text

LOOKBACK = re.compile(r"rec\[-(\d+)\]")


class Renumbering:
    """Follows a circuit as it is rewritten. `places` has the new number of each of its own records so far."""

    def __init__(self) -> None:
        self.places: list[int] = []
        self.count = 0

    def keep(self, count: int) -> None:
        self.places += range(self.count, self.count + count)
        self.count += count

    def insert(self, count: int) -> None:
        self.count += count

    def rewritten(self, text: str) -> str:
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
