"""Whether a variant fails at the same rate as its baseline."""

from collections.abc import Sequence
from dataclasses import dataclass

from ftmaps.decoding.preservation import DecodingComparison
from ftmaps.support.results import interval_text
from ftmaps.support.statistics import ratio_interval

FALSE_ALARM = 0.001
WIDEST_AGREEMENT = 1.5

Counts = tuple[int, int]  # Failures and shots.


@dataclass(frozen=True)
class RateVerdict:
    """The `ratio` of two rates. All intervals of one study hold together with 99.9% confidence.

    The verdict is `different` if the interval leaves out 1, `agree` if it lies within a factor 1.5 of 1,
    and otherwise `inconclusive`.
    """

    ratio: float | None
    low: float
    high: float
    verdict: str

    def __str__(self) -> str:
        if self.verdict == "agree":
            return f"agree within {max(self.high, 1 / self.low) - 1:.0%}"
        return "DIFFERENT" if self.verdict == "different" else "inconclusive: too few failures"


def rate_verdicts(pairs: Sequence[tuple[Counts, Counts]]) -> list[RateVerdict]:
    """For pairs (variant, baseline), with Bonferroni's allowance for their number."""
    verdicts = []
    for top, bottom in pairs:
        low, high = ratio_interval(top, bottom, 1 - FALSE_ALARM / len(pairs))
        close = low >= 1 / WIDEST_AGREEMENT and high <= WIDEST_AGREEMENT
        verdict = "different" if not low <= 1 <= high else "agree" if close else "inconclusive"
        ratio = top[0] * bottom[1] / (top[1] * bottom[0]) if top[1] and bottom[0] else None
        verdicts.append(RateVerdict(ratio, low, high, verdict))
    return verdicts


def ratio_cells(verdict: RateVerdict | None) -> list[str]:
    if verdict is None:
        return ["", ""]
    return [
        f"{'-' if verdict.ratio is None else format(verdict.ratio, '.2f')} {interval_text(verdict.low, verdict.high)}",
        str(verdict),
    ]


def decoding_text(check: DecodingComparison | None) -> str:
    if check is None or not check.syndromes:
        return "" if check is None else "not checked in time"
    outcome = f"{check.weight_mismatches} MISMATCHES in" if check.weight_mismatches else "equal on"
    return f"{outcome} {check.syndromes} syndromes, {check.ties} ties"
