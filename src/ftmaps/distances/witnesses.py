"""The distance of a complex under its noise, with a logical error that can really happen as its witness."""

import heapq
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

import numpy as np
from scipy.sparse.csgraph import maximum_bipartite_matching

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex, X, Z, checked_indices
from ftmaps.complexes.gf2 import Array
from ftmaps.complexes.mechanisms import Mechanisms, find_mechanisms
from ftmaps.complexes.noise import INDEPENDENT, Noise
from ftmaps.distances.bounds import Bounds, distance_bounds
from ftmaps.distances.listing import lightest_errors
from ftmaps.spacetime.model import Fault, Model
from ftmaps.support.errors import FtmapsError, unknown_name, warn
from ftmaps.support.process import now, seconds_left
from ftmaps.support.progress import stage
from ftmaps.support.results import doubt_text

Faults = Literal["noise", "nodes", "paulis"]
_COUNTED = {
    "noise": "each error of a noise channel as one fault",
    "nodes": "each X, Z or flipped result as one fault, so a Y as two",
    "paulis": "each X, Y, Z or flipped result as one fault",
}
_SECONDS_FOR_A_WITNESS = 1.0  # A light error is found at once. It is the proof that there is none that takes long.
PERFECT_STEPS = (
    "faults were counted in every step, even in ends that are meant to be perfect. "
    "To leave such steps out, give the others noise and count its faults."
)


@dataclass(frozen=True)
class Distance:
    """`lower` is proved, and `upper` is the weight of `witness`. Both are None if no error is logical.

    They hold for the detectors in use. If those were guessed, `unsettled` has the records of the parities in doubt,
    and the result is not `exact`.

    Where there are heralds, a heralded case counts as one fault, and `erasures` bounds how many of those alone cause
    a failure. `x_distance` and `z_distance` are those of a CSS code against X errors and against Z errors. `lightest`
    lists logical errors if they were asked for, and `all_listed` says whether that is all of them. `notes` has
    the warnings that were given on the way: what was derived, guessed or cut short.
    """

    lower: int | None
    upper: int | None
    exact: bool
    faults: Faults
    witness: list[Fault]
    unsettled: list[list[int]] = field(default_factory=list)
    erasures: Bounds | None = None
    x_distance: Bounds | None = None
    z_distance: Bounds | None = None
    lightest: list[list[Fault]] | None = None
    lightest_count: int | None = None
    all_listed: bool | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def summary(self) -> str:
        """The bounds in words, such as "exactly 3"."""
        guess = " if the guessed detectors are right" if self.unsettled else ""
        text = str(Bounds(self.lower, self.upper))
        return text.removeprefix("exactly ") + guess if guess else text

    def __str__(self) -> str:
        lines = [f"no distance: no undetected error flips an observable (counting {_COUNTED[self.faults]})"]
        if self.lower is not None:
            lines = [
                f"distance: {self.summary} (counting {_COUNTED[self.faults]})",
                "a logical error, checked to flip no detector:",
            ]
        lines += [f"  {fault['text']}" for fault in self.witness]
        if self.erasures:
            lines.append(f"erasures that cause a failure with no other fault: {self.erasures}")
        if self.x_distance:
            lines.append(f"against X errors: {self.x_distance}; against Z errors: {self.z_distance}")
        if self.lightest is not None:
            lines.append(
                f"logical errors of weight {self.upper}: {'' if self.all_listed else 'at least '}{self.lightest_count}"
            )
            lines += ["  " + "; ".join(fault["text"] for fault in error) for error in self.lightest]
        return "\n".join([*lines, doubt_text(self.unsettled)] if self.unsettled else lines)


def model_distance(
    model: Model, faults: Faults | None, time_limit: float, observable: int | None = None, lightest: int = 0
) -> Distance:
    if faults not in (None, *get_args(Faults)):
        raise unknown_name("fault model", str(faults), get_args(Faults))
    if not time_limit >= 0:
        raise FtmapsError(f"the time limit cannot be {time_limit}")
    faults = faults or ("noise" if len(model.noise) else "nodes")
    if faults == "noise" and not len(model.noise):
        raise FtmapsError("there is no noise to count faults by. Use --faults nodes.")
    noise = model.noise if faults == "noise" else _unit_faults(model, with_ys=faults == "paulis")
    if lightest < 0:
        raise FtmapsError(f"cannot list {lightest} errors")
    complex_, deadline = model.complex, now() + time_limit
    heralds = model.heralds if faults == "noise" else np.zeros(0, int)
    if len(heralds) or observable is not None:
        # A herald that fires is no alarm: it does not say whether there was an error.
        chosen = (
            slice(None) if observable is None else checked_indices([observable], complex_.num_observables, "observable")
        )
        complex_ = ChainComplex(
            None,
            complex_.detectors[np.setdiff1d(np.arange(complex_.num_detectors), heralds)],
            complex_.observables[chosen],
        )
    erasures = None
    if len(heralds):
        erased = noise.take(gf2.weights(gf2.product(noise.vectors, model.complex.detectors[heralds].T)) > 0)
        found = lightest_cases(find_mechanisms(complex_, erased), erased, time_limit / 2)
        erasures = Bounds(found[0], len(found[1]) or None) if found else Bounds(None, None)
    mechanisms = find_mechanisms(complex_, noise)
    with stage("bounding the distance"):
        found = lightest_cases(mechanisms, noise, seconds_left(deadline))
    if found is None:
        return Distance(None, None, not model.unsettled, faults, [], model.unsettled, erasures)
    lower, cases = found
    witness, exact = [model.describe_case(noise, case) for case in cases], lower == len(cases)
    unsettled = model.unsettled
    if model.widest:
        # Were these observables, a decoder would not see them. If a lighter error then turns up, they matter.
        kept = np.setdiff1d(np.arange(model.complex.num_detectors), [*heralds, *model.widest])
        without = find_mechanisms(ChainComplex(None, model.complex.detectors[kept], complex_.observables), noise)
        lighter = lightest_cases(without, noise, min(seconds_left(deadline), _SECONDS_FOR_A_WITNESS))
        if lighter and 0 < len(lighter[1]) < lower:
            unsettled = [*unsettled, *(each for each in model.widest.values() if each not in unsettled)]
    result = Distance(lower, len(cases) or None, exact and not unsettled, faults, witness, unsettled, erasures)
    if not lightest:
        return result
    if not exact:
        warn("the distance was not proved in time, so the lightest errors are not listed")
        return result
    errors, complete = all_lightest(mechanisms, noise, lower, lightest, seconds_left(deadline))
    listed = [[model.describe_case(noise, case) for case in error] for error in errors]
    return replace(result, lightest=listed, lightest_count=len(listed), all_listed=complete)


def _unit_faults(model: Model, with_ys: bool) -> Noise:
    nodes, size = model.complex.nodes, model.complex.num_errors
    vectors = gf2.unit_rows(np.flatnonzero(nodes.spans), size)
    if with_ys:
        # The k-th X and the k-th Z are on the same wire.
        xs, zs = np.flatnonzero(nodes.kinds == X), np.flatnonzero(nodes.kinds == Z)
        if len(xs) != len(zs) or not len(xs) or (nodes.numbers[xs] != nodes.numbers[zs]).any():
            raise FtmapsError("only a circuit or a code has Y faults. Use --faults nodes.")
        vectors = gf2.stack(vectors, gf2.add(gf2.unit_rows(xs, size), gf2.unit_rows(zs, size)))
    return Noise.independent(vectors, 0.1)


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
