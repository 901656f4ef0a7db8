"""Stim's noise channels as cases over error nodes."""

import math
from collections import defaultdict
from functools import lru_cache
from itertools import product

import numpy as np

from ftmaps.circuits.gadgets import pauli_nodes
from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.noise import INDEPENDENT, Noise

Rates = tuple[float, ...]

_ONE_QUBIT = ["X", "Y", "Z"]
_TWO_QUBIT = ["".join(pair) for pair in product("_XYZ", repeat=2)][1:]
_HERALDED = ["_X", "XX", "YX", "ZX"]  # The second place is the herald's record.
_CASES = {
    "X_ERROR": ["X"],
    "Y_ERROR": ["Y"],
    "Z_ERROR": ["Z"],
    "DEPOLARIZE1": _ONE_QUBIT,
    "PAULI_CHANNEL_1": _ONE_QUBIT,
    "DEPOLARIZE2": _TWO_QUBIT,
    "PAULI_CHANNEL_2": _TWO_QUBIT,
    "HERALDED_ERASE": _HERALDED,
    "HERALDED_PAULI_CHANNEL_1": _HERALDED,
}

ONE_QUBIT_NOISE = (*(name for name, cases in _CASES.items() if len(cases[0]) == 1), "I_ERROR")
TWO_QUBIT_NOISE = (*(name for name, cases in _CASES.items() if cases is _TWO_QUBIT), "II_ERROR")
CORRELATED = ("E", "ELSE_CORRELATED_ERROR")


@lru_cache(maxsize=4096)
def _case_rates(name: str, rates: Rates) -> tuple[Rates, bool]:
    """The probability of each case, and whether the cases exclude one another."""
    count = len(_CASES[name])
    if name.startswith("DEPOLARIZE"):
        mixing = rates[0] * (count + 1) / count
        if mixing > 1:
            return (rates[0] / count,) * count, True
        return (0.5 if mixing == 1 else -math.expm1(math.log1p(-mixing) * 2 / (count + 1)) / 2,) * count, False
    if name == "HERALDED_ERASE":
        return (rates[0] / 4,) * 4, True
    if sum(rate > 0 for rate in rates) <= 1:
        return rates, False
    if name == "PAULI_CHANNEL_1" and (independent := _independent_xyz(rates)):
        return independent, False
    return rates, True


def _independent_xyz(rates: Rates) -> Rates | None:
    """Independent X, Y and Z flips that make a one-qubit Pauli channel, if there are any."""
    weights = [1 - sum(rates), *rates]
    # Taking out the likeliest Pauli as a certain flip leaves a channel with no negative eigenvalue.
    likeliest = weights.index(max(weights))
    rest = [weights[case ^ likeliest] for case in (1, 2, 3)]
    decays = [2 * (sum(rest) - rate) for rate in rest]
    if all(decay == 1 for decay in decays):
        return (0.5,) * 3
    if max(decays) >= 1:
        return None
    logs = [math.log1p(-decay) for decay in decays]
    flips = [-math.expm1(sum(logs) / 2 - log) / 2 for log in logs]
    if min(flips) < -1e-14:
        return None
    return tuple(1 - max(p, 0) if case == likeliest else max(p, 0) for case, p in enumerate(flips, 1))


class ChannelLog:
    """The channels of a circuit, as they are met."""

    def __init__(self) -> None:
        self._places: dict[str, list[int]] = defaultdict(list)
        self._runs: dict[str, list[tuple[Rates, bool, int, int, int]]] = defaultdict(list)
        self._correlated: list[tuple[list[int], float, int, int]] = []
        self._count = self._chain = 0
        self._unspent = 1.0
        self.num_cases = 0  # Of those that can happen.

    def add(self, name: str, rates: Rates, places: list[int], line: int) -> None:
        """One instruction. `places` are the wires or records that it acts on."""
        uses = len(places) // len(_CASES[name][0])
        self._places[name] += places
        self._runs[name].append((*_case_rates(name, rates), uses, self._count, line))
        self._count += uses
        self.num_cases += uses * sum(map(bool, self._runs[name][-1][0]))

    def add_correlated(self, chained: bool, rate: float, nodes: list[int], line: int) -> None:
        """An `E` instruction, or if `chained` an `ELSE_CORRELATED_ERROR`."""
        if not (chained and self._correlated):
            self._chain, self._unspent = self._count, 1.0
            self._count += 1
        self._correlated.append((nodes, rate * self._unspent, self._chain, line))
        self.num_cases += bool(rate * self._unspent)
        self._unspent *= 1 - rate

    def noise(self, num_nodes: int) -> tuple[Noise, Array]:
        """All cases that can happen, in the circuit's order, and the line of each."""
        parts = [self._tabulated(name, num_nodes) for name in self._runs] + [self._chains(num_nodes)]
        vectors = gf2.stack(*(part[0] for part in parts))
        rates, channels, exclusive, chained, lines = (
            np.concatenate([part[1][column] for part in parts]) for column in range(5)
        )
        del parts
        order = np.flatnonzero(rates).astype(vectors.indices.dtype)
        order = order[np.argsort(channels[order], kind="stable")]
        channels = np.where(exclusive, channels, INDEPENDENT)[order]
        return Noise(vectors[order], rates[order], channels, chained[order]), lines[order]

    def _tabulated(self, name: str, num_nodes: int) -> tuple[Matrix, tuple[Array, ...]]:
        cases = [pauli_nodes(case) for case in _CASES[name]]
        places = np.array(self._places[name], np.int32).reshape(-1, len(_CASES[name][0]))
        local = np.concatenate(cases).astype(np.int32)
        columns = places[:, local // 2] + local % 2
        rates, exclusive, uses, starts, lines = map(np.array, zip(*self._runs[name], strict=True))
        numbers = np.arange(len(places)) + np.repeat(starts - (np.cumsum(uses) - uses), uses)
        total = uses * len(cases)
        return gf2.from_runs(columns.ravel(), np.tile([*map(len, cases)], len(places)), num_nodes), (
            np.repeat(rates, uses, axis=0).ravel(),
            np.repeat(numbers.astype(np.int32), len(cases)),
            np.repeat(exclusive, total),
            np.zeros(total.sum(), bool),
            np.repeat(lines.astype(np.int32), total),
        )

    def _chains(self, num_nodes: int) -> tuple[Matrix, tuple[Array, ...]]:
        rates = np.array([case[1] for case in self._correlated], float)
        chains, lines = (np.array([case[column] for case in self._correlated], np.int32) for column in (2, 3))
        exclusive = np.bincount(chains, rates > 0)[chains] > 1
        vectors = gf2.from_rows([case[0] for case in self._correlated], num_nodes)
        return vectors, (rates, chains, exclusive, exclusive, lines)
