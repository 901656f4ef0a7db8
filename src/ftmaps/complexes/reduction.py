"""Rules A and B, their inverses, and reduction to a fixed point."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ERROR, ChainComplex, Nodes, checked_indices
from ftmaps.complexes.elimination import merge_columns
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.maps import Equivalence
from ftmaps.support.errors import FtmapsError


class RuleStep(NamedTuple):
    """Rule "A" merges the two `nodes` that a `gauge` has left, and keeps the first. Rule "B" deletes the one."""

    rule: str
    gauge: int
    nodes: tuple[int, ...]


class RuleReduction(Equivalence):
    @cached_property
    def steps(self) -> list[RuleStep]:
        """In an order in which they apply. Gauges and nodes have their numbers in the source."""
        rows, users = [set(row) for row in gf2.to_rows(self.source.gauges)], defaultdict(set)
        for gauge, row in enumerate(rows):
            for node in row:
                users[node].add(gauge)
        waiting, steps = deque(range(len(rows))), []
        while waiting:
            if len(row := rows[gauge := waiting.popleft()]) not in (1, 2):
                continue
            # The node that fewer gauges use goes, which keeps the work near linear.
            *kept, gone = sorted(row, key=lambda node: (-len(users[node]), node))
            steps.append(RuleStep("A" if kept else "B", gauge, (*kept, gone)))
            touched = users.pop(gone)
            for other in sorted(touched):
                rows[other] ^= {*kept, gone}
                waiting.append(other)
            for node in kept:
                users[node] ^= touched
        return steps


def rule_a(complex_: ChainComplex, gauge: int) -> Equivalence:
    """Remove a gauge of weight 2, and merge its two error nodes.

    `gauge` is its row in the gauges of the complex.

    >>> import ftmaps
    >>> complex_ = ftmaps.named_code("bacon-shor:2").complex
    >>> ftmaps.rule_a(complex_, 0)
    <Equivalence: 8 errors <-> 7 errors>
    """
    kept, merged = _support(complex_, gauge, 2, "A")
    labels = np.arange(complex_.num_errors)
    labels[merged] = kept
    return _quotient(complex_, labels, without_gauge=gauge)


def rule_b(complex_: ChainComplex, gauge: int) -> Equivalence:
    """Remove a gauge of weight 1, and its error node.

    `gauge` is its row in the gauges of the complex.

    >>> import ftmaps
    >>> ftmaps.rule_b(ftmaps.ChainComplex([[1, 0]], [[0, 1]]), 0)
    <Equivalence: 2 errors <-> 1 errors>
    """
    labels = np.arange(complex_.num_errors)
    labels[_support(complex_, gauge, 1, "B")] = -1
    return _quotient(complex_, labels, without_gauge=gauge)


def inverse_rule_a(complex_: ChainComplex, error: int, gauges: Iterable[int] = ()) -> Equivalence:
    """Split an error node in two, joined by a new gauge. The new node is added to `gauges`, and the old
    one toggled in them. The new node and gauge come last.

    >>> import ftmaps
    >>> complex_ = ftmaps.named_code("bacon-shor:2").complex
    >>> ftmaps.inverse_rule_a(complex_, error=0)
    <Equivalence: 8 errors <-> 9 errors>
    """
    checked_indices([error], complex_.num_errors, "error node")
    return _extend(complex_, [error], gauges)


def inverse_rule_b(complex_: ChainComplex, gauges: Iterable[int] = ()) -> Equivalence:
    """Add an error node, attached to `gauges` and to a new gauge of weight 1. Both come last.

    >>> import ftmaps
    >>> complex_ = ftmaps.named_code("bacon-shor:2").complex
    >>> ftmaps.inverse_rule_b(complex_, gauges=[0])
    <Equivalence: 8 errors <-> 9 errors>
    """
    return _extend(complex_, [], gauges)


def apply_rules(complex_: ChainComplex) -> RuleReduction:
    """Apply rules A and B to the given gauge generators until neither applies, in near-linear time.

    The result is an `Equivalence` whose `steps` list each `rule`, the `gauge` that it used and that one's `nodes`.

    >>> import ftmaps
    >>> complex_ = ftmaps.named_code("bacon-shor:2").complex
    >>> ftmaps.apply_rules(complex_)
    <Equivalence: 8 errors <-> 4 errors>
    >>> [step.rule for step in ftmaps.apply_rules(complex_).steps]
    ['A', 'A', 'A', 'A']
    """
    maps = _quotient(complex_, merge_columns(complex_.gauges))
    return RuleReduction(maps.forward, maps.backward)


def reduce_complex(complex_: ChainComplex) -> Equivalence:
    """The complete reduction: delete the nodes that no web sees, and merge those that none tells apart.

    Unlike `apply_rules`, this also finds the gauges of weight 1 and 2 that are sums of generators.

    >>> import ftmaps
    >>> complex_ = ftmaps.named_code("bacon-shor:2").complex
    >>> ftmaps.reduce_complex(complex_).target.num_errors
    4
    """
    classes, _ = gf2.group_rows(gf2.transpose(complex_.webs))
    return _quotient(complex_, classes)


def _support(complex_: ChainComplex, gauge: int, weight: int, rule: str) -> Array:
    checked_indices([gauge], complex_.num_gauges, "gauge")
    support = gf2.row(complex_.gauges, gauge)
    if len(support) != weight:
        raise FtmapsError(f"rule {rule} needs a gauge of weight {weight}; gauge {gauge} has {len(support)}")
    return support


def _quotient(source: ChainComplex, labels: Array, without_gauge: int | None = None) -> Equivalence:
    """Merge nodes with equal labels and delete those labelled -1, with one gauge or all that vanish."""
    classes, representatives = gf2.group_rows(gf2.unit_rows(labels, source.num_errors))
    gauges = kept = None
    if without_gauge is not None or not source.has_implied_gauges:
        gauges = gf2.product(source.gauges, gf2.unit_rows(classes, len(representatives)))
        stays = gf2.weights(gauges) > 0 if without_gauge is None else np.arange(gauges.shape[0]) != without_gauge
        gauges, kept = gauges[stays], gf2.unit_rows(np.flatnonzero(stays), len(stays))
    target = ChainComplex(
        gauges,
        gf2.take_columns(source.detectors, representatives),
        gf2.take_columns(source.observables, representatives),
        nodes=source.nodes.merged(classes, representatives),
        detector_coordinates=source.detector_coordinates,
    )
    maps = Equivalence.from_images(source, target, classes, representatives)
    return maps if kept is None else _with_gauge_maps(maps, kept)


def _with_gauge_maps(maps: Equivalence, f2: Matrix) -> Equivalence:
    return Equivalence(replace(maps.forward, f2=f2), replace(maps.backward, f2=f2.T))


def _extend(source: ChainComplex, twin: list[int], gauges: Iterable[int]) -> Equivalence:
    """Add a node that equals its twin, or zero if it has none."""
    size, height = source.num_errors, source.num_gauges
    users = [*checked_indices(gauges, height, "gauge"), height]
    same_webs = gf2.from_rows([*([node] for node in range(size)), twin], size).T
    old = source.nodes
    target = ChainComplex(
        gf2.add(
            gf2.stack(gf2.join(source.gauges, gf2.zeros(height, 1)), gf2.zeros(1, size + 1)),
            gf2.product(gf2.from_rows([users], height + 1).T, gf2.from_rows([[*twin, size]], size + 1)),
        ),
        gf2.product(source.detectors, same_webs),
        gf2.product(source.observables, same_webs),
        nodes=Nodes.of(np.append(old.kinds, ERROR), np.append(old.numbers, size), np.append(old.layers, 0)),
        detector_coordinates=source.detector_coordinates,
    )
    maps = Equivalence.from_images(source, target, range(size), [*range(size), *(twin or [-1])])
    return _with_gauge_maps(maps, gf2.unit_rows([*range(height), -1], height))
