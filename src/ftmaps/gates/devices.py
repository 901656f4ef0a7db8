"""A device's couplers and dead parts, from the forms in which people have them."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from itertools import product
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ftmaps.codes.code import Code
from ftmaps.complexes import gf2
from ftmaps.complexes.graphs import components
from ftmaps.support.errors import FtmapsError, listing
from ftmaps.support.files import naming, read_text

Coupler = tuple[int, int]  # The lower qubit first.
LATTICES = ("square", "hex")
_KEYS = ("coupling_map", "couplers", "edges", "links", "couplings")
_PAIR = re.compile(
    r"[\s(\[\"']*q?(\d{1,9})[\"']?\s*(?:[,;|\t ]|-+>?|<->)\s*[\"']?q?(\d{1,9})[\s)\],;\"']*(\{.*\})?", re.IGNORECASE
)
_HEADING = re.compile(r"\W*[a-z]([a-z]|\W)", re.IGNORECASE)  # Before the first pair, as in a CSV file.


class Device(NamedTuple):
    """`couplers` has the dead ones too."""

    couplers: frozenset[Coupler]
    dead_qubits: frozenset[int]
    dead_couplers: frozenset[Coupler]

    @property
    def working(self) -> list[Coupler]:
        """The couplers that gates may use."""
        return sorted(each for each in self.couplers - self.dead_couplers if self.dead_qubits.isdisjoint(each))


def read_device(code: Code, couplers: Any, dead: Any) -> Device:
    """`dead` lists qubits and pairs of them, or is text such as "3, 7, 10-11"."""
    pairs = frozenset(_checked(pair, code.n) for pair in _pairs(code, couplers))
    if not pairs:
        raise FtmapsError("there are no couplers")
    qubits, broken = set(), set()
    for each in _dead_parts(dead):
        if isinstance(each, Integral):
            qubits.add(_qubit(each, code.n))
        elif (pair := _checked(each, code.n)) in pairs:
            broken.add(pair)
        else:
            raise FtmapsError(f"the dead coupler {pair[0]}-{pair[1]} is not one of the device's")
    return Device(pairs, frozenset(qubits), frozenset(broken))


def _dead_parts(dead: Any) -> list[Any]:
    if isinstance(dead, str):
        words = re.sub(r"\s*-\s*", "-", dead).replace(",", " ").split()
        if wrong := [word for word in words if not re.fullmatch(r"[0-9]{1,9}(-[0-9]{1,9})?", word)]:
            raise FtmapsError(f"expected dead qubits and couplers such as 3,7,10-11, not {listing(wrong, 3)[:40]!r}")
        return [tuple(map(int, word.split("-"))) if "-" in word else int(word) for word in words]
    items = dead if isinstance(dead, Iterable) else [] if dead is None else [dead]
    return [part for each in items for part in (_dead_parts(each) if isinstance(each, str) else [each])]


def _qubit(value: Any, size: int) -> int:
    value = int(float(value)) if re.fullmatch(r"[0-9]{1,9}(\.0*)?", str(value)) else value
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < size:
        raise FtmapsError(f"{str(value)[:40]} is not one of the code's qubits, which are numbered from 0 to {size - 1}")
    return int(value)


def _checked(pair: Any, size: int) -> Coupler:
    if isinstance(pair, Mapping):
        pair = pair.get("source"), pair.get("target")
    if isinstance(pair, str) or not isinstance(pair, Iterable) or len(ends := list(pair)) != 2:
        raise FtmapsError(f"a coupler is a pair of qubits, not {str(pair)[:40]!r}")
    low, high = sorted(_qubit(each, size) for each in ends)
    if low == high:
        raise FtmapsError(f"a coupler cannot join qubit {low} to itself")
    return low, high


def _pairs(code: Code, couplers: Any) -> Iterable[Any]:
    if isinstance(couplers, str) and couplers.lower() in LATTICES:
        return _lattice(code, couplers.lower())
    if isinstance(couplers, str | os.PathLike):
        with naming(couplers):
            return [_checked(pair, code.n) for pair in _parsed(read_text(couplers))]
    for name in "get_edges", "edges":  # Qiskit's CouplingMap, and a NetworkX graph.
        if callable(edges := getattr(couplers, name, None)):
            return list(edges())
    return _listed(couplers)


def _listed(value: Any) -> list[Any]:
    while isinstance(value, Mapping):
        if key := next((key for key in (*_KEYS, "configuration") if value.get(key)), None):
            value = value[key]
        elif all(isinstance(others, list | tuple | set) and str(qubit).isdigit() for qubit, others in value.items()):
            return [(qubit, other) for qubit, others in value.items() for other in others]
        else:
            raise FtmapsError(f"expected the couplers under one of the keys {', '.join(_KEYS)}")
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise FtmapsError(f"expected a list of couplers, not {str(value)[:40]!r}")
    return list(value)


def _parsed(text: str) -> list[Any]:
    text = re.sub(r"(?m)^[ \t]*(#|//|```).*", "", text)
    if re.match(r"\s*(\{|\[\s*[\[{\]])", text):
        try:
            return _listed(json.loads(text))
        except (json.JSONDecodeError, RecursionError) as error:
            raise FtmapsError(f"not valid JSON: {error}") from error
    pairs: list[Any] = []
    for number, raw in enumerate(text.split("\n"), 1):
        if match := _PAIR.fullmatch(line := raw.partition("#")[0].strip()):
            pairs.append((int(match[1]), int(match[2])))
        elif line.strip(",;") and (pairs or not _HEADING.match(line)):
            raise FtmapsError(f"line {number}: expected two qubits, such as 0 1, not {line[:40]!r}")
    return pairs


def _lattice(code: Code, name: str) -> list[Coupler]:
    """Nearest neighbours. For hexagons, each qubit loses one of its four, in the way that splits the fewest checks."""
    from scipy.spatial import KDTree

    if len(code.positions) < 2:
        raise FtmapsError(f"{name} couplers need a code whose qubits have positions. Give a list of couplers.")
    tree = KDTree(places := np.array(code.positions, float))
    pairs = tree.query_pairs(1.001 * tree.query(places, 2)[0][:, 1].min(), output_type="ndarray")
    steps = np.round(places[pairs[:, 1]] - places[pairs[:, 0]], 6)
    directions = np.unique(np.vstack([steps, -steps]) + 0.0, axis=0)
    if len(directions) > 4:
        raise FtmapsError("the code's qubits do not lie on a square lattice. Give a list of couplers.")
    if name == "square":
        return list(map(tuple, pairs.tolist()))
    axes = directions[len(directions) // 2 :]  # They are sorted, so these are one of each opposite pair.
    colours = np.round((places - places[0]) @ axes.sum(axis=0) / (steps[0] @ steps[0])) % 2
    options = []
    for colour, direction in product((0, 1), directions):
        outwards = np.where((colours[pairs[:, 0]] == colour)[:, None], steps, -steps)
        options.append(list(map(tuple, pairs[(outwards != direction).any(axis=1)].tolist())))
    checks = [row for matrix in (code.hx, code.hz) for row in gf2.to_rows(matrix)]
    return min(options, key=lambda kept: sum(len(parts) for parts in connected_parts(checks, kept)))


def connected_parts(supports: list[list[int]], couplers: Iterable[Coupler]) -> list[list[list[int]]]:
    """For each set of qubits, the parts that couplers within it hold together."""
    working, found = set(couplers), []
    for qubits in supports:
        inside = [(i, j) for i, a in enumerate(qubits) for j, b in enumerate(qubits) if (a, b) in working]
        labels = components([i for i, _ in inside], [j for _, j in inside], len(qubits)).tolist() if qubits else []
        found.append(
            [[q for q, own in zip(qubits, labels, strict=True) if own == label] for label in sorted(set(labels))]
        )
    return found
