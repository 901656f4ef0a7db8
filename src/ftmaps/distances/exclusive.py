"""Logical errors that can really happen: none takes two cases of a channel whose cases exclude one another."""

import heapq

import numpy as np
from scipy.sparse.csgraph import maximum_bipartite_matching

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.bounds.bounds import distance_bounds
from ftmaps.bounds.listing import lightest_errors
from ftmaps.complexes.noise import INDEPENDENT, Noise
from ftmaps.decoding.mechanisms import Mechanisms
from ftmaps.support.clock import now, seconds_left


def lightest_cases(mechanisms: Mechanisms, noise: Noise, time_limit: float) -> tuple[int, list[int]] | None:
    """A lower bound, and the cases of a logical error: none if time ran out. None if there is no logical error.

    An error whose cases clash cannot happen, nor can one that contains it. So each of its mechanisms is left out
    in turn.
    """
    deadline, lower = now() + time_limit, None
    best: list[int] = []
    pending: list[tuple[int, tuple[int, ...]]] = [(1, ())]
    while pending and (not best or pending[0][0] < len(best)):
        bound, without = heapq.heappop(pending)
        if without and now() > deadline:
            lower = min(bound, lower or bound)
            break
        rows = np.setdiff1d(np.arange(len(mechanisms)), without)
        parts = [
            part[rows] if without else part
            for part in (mechanisms.detectors, mechanisms.observables, mechanisms.elementary)
        ]
        if found := distance_bounds(parts[0], parts[1], parts[2], seconds_left(deadline), at_least=bound):
            if cases := compatible_cases(mechanisms, noise, rows[found[1]]):
                best, lower = min(best or cases, cases, key=len), min(found[0], lower or found[0])
            else:
                for row in rows[found[1]].tolist():
                    heapq.heappush(pending, (found[0], (*without, row)))
    return None if lower is None else (lower, best)


def compatible_cases(mechanisms: Mechanisms, noise: Noise, rows: Array) -> list[int]:
    """A case for each of these mechanisms, all from different channels; or none if there are no such."""
    cases = mechanisms.cases[rows]
    exclusive = noise.channels[cases][noise.channels[cases] != INDEPENDENT]
    if len(np.unique(exclusive)) < len(exclusive):
        options = [np.flatnonzero((mechanisms.owners == row) & (noise.probabilities > 0)) for row in rows]
        channels = [np.where(noise.channels[own] == INDEPENDENT, -1 - own, noise.channels[own]) for own in options]
        names = np.unique(np.concatenate(channels))
        graph = gf2.from_rows([np.unique(np.searchsorted(names, own)) for own in channels], len(names))
        if (chosen := maximum_bipartite_matching(graph, perm_type="column")).min() < 0:
            return []
        cases = np.array([own[kinds == names[at]][0] for own, kinds, at in zip(options, channels, chosen, strict=True)])
    return sorted(cases.tolist())


def all_lightest(
    mechanisms: Mechanisms, noise: Noise, weight: int, limit: int, seconds: float
) -> tuple[list[list[int]], bool]:
    """The cases of each logical error of the least weight, and whether the list is complete. Alike cases count once."""
    errors, complete = lightest_errors(mechanisms.detectors, mechanisms.observables, weight, limit, seconds)
    return [cases for error in errors if (cases := compatible_cases(mechanisms, noise, np.array(error)))], complete
