"""The distance of any source, as bounds with a witness."""

from dataclasses import dataclass, field, replace
from typing import Literal, get_args

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.bounds.bounds import distance_bounds
from ftmaps.bounds.result import Bounds
from ftmaps.circuits.loops import has_long_loop
from ftmaps.codes.code import Code
from ftmaps.complexes.complex import ChainComplex, checked_indices
from ftmaps.complexes.nodes import X, Z
from ftmaps.complexes.noise import Noise
from ftmaps.decoding.mechanisms import find_mechanisms
from ftmaps.detectors.annotation import doubt_text
from ftmaps.distances.exclusive import all_lightest, lightest_cases
from ftmaps.distances.long import long_distance
from ftmaps.sources.model import Fault, Model
from ftmaps.sources.models import Source, as_model
from ftmaps.support.clock import now, seconds_left
from ftmaps.support.errors import FtmapsError, unknown_name, warn, with_notes
from ftmaps.support.progress import stage

Faults = Literal["noise", "nodes", "paulis"]
_COUNTED = {
    "noise": "cases of the noise",
    "nodes": "error nodes, so that a Y is two faults",
    "paulis": "single-qubit Paulis and other error nodes, so that a Y is one fault",
}
PERFECT_STEPS = (
    "faults were counted in every step, even in ends that are meant to be perfect. "
    "To spare such steps, give the others noise and count its faults."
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
        guess = " if the guessed detectors are right" if self.unsettled else ""
        text = str(Bounds(self.lower, self.upper))
        return text.removeprefix("exactly ") + guess if guess else text

    def __str__(self) -> str:
        lines = [f"no distance: no undetected error flips an observable (counting {_COUNTED[self.faults]})"]
        if self.lower is not None:
            lines = [
                f"distance: {self.summary} (counting {_COUNTED[self.faults]})",
                "a logical error, confirmed by replay:",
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


@with_notes
def distance(
    source: Source,
    *,
    faults: Faults | None = None,
    rounds: int | None = None,
    time_limit: float = 60.0,
    observable: int | None = None,
    lightest: int = 0,
) -> Distance:
    """The fewest faults that flip a listed observable and no detector.

    `faults` are by default the cases of the source's `noise`, or its error `nodes` if it has none. With
    `paulis`, a Y is one fault, which gives a code's usual distance. Past `time_limit` seconds the search
    stops, and the bounds may not meet.

    With `rounds`, a code stands for its memory experiment. With an `observable`, only errors that flip that one
    count. Up to `lightest` logical errors of the least weight are counted and listed.

    >>> import ftmaps
    >>> ftmaps.distance(ftmaps.named_code("steane")).summary
    'exactly 3'
    """
    if (
        isinstance(source, stim.Circuit)
        and rounds is None
        and not lightest
        and time_limit >= 0
        and has_long_loop(source)
    ):
        deadline = now() + time_limit
        if found := long_distance(
            source, lambda short, left: model_distance(short, faults, left, observable), deadline
        ):
            if found.upper == 1 and found.faults != "noise":
                warn(PERFECT_STEPS)
            return found
        time_limit = seconds_left(deadline)
    model = as_model(source, None, rounds)
    deadline = now() + time_limit
    found = model_distance(model, faults, time_limit, observable, lightest)
    if isinstance(source, Code) and rounds is None and observable is None and source.is_css and source.k:
        x_distance, z_distance = css_distances(source, found, deadline)
        found = replace(found, x_distance=x_distance, z_distance=z_distance)
    if found.upper == 1 and found.faults != "noise" and model.may_have_ideal_steps:
        warn(PERFECT_STEPS)
    return found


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
    result = Distance(
        lower, len(cases) or None, exact and not model.unsettled, faults, witness, model.unsettled, erasures
    )
    if not lightest:
        return result
    if not exact:
        warn("the distance was not proved in time, so the lightest errors are not listed")
        return result
    errors, complete = all_lightest(mechanisms, noise, lower, lightest, seconds_left(deadline))
    listed = [[model.describe_case(noise, case) for case in error] for error in errors]
    return replace(result, lightest=listed, lightest_count=len(listed), all_listed=complete)


def css_distances(code: Code, whole: Distance, deadline: float) -> tuple[Bounds, Bounds]:
    """Neither is below the code's distance, and one is the weight of its witness if that is of one kind."""
    sides = []
    for kind, nodes in ("X", np.arange(code.n)), ("Z", np.arange(code.n) + code.n):
        if whole.exact and all(fault.get("pauli") == kind for fault in whole.witness):
            sides.append(Bounds(whole.lower, whole.upper))
            continue
        seen = (gf2.transpose(rows)[nodes] for rows in (code.complex.detectors, code.complex.observables))
        found = distance_bounds(
            next(seen),
            next(seen),
            np.ones(code.n, bool),
            seconds_left(deadline) / 2,
            at_least=whole.lower or 1,
        )
        sides.append(Bounds(found[0], len(found[1])) if found else Bounds(None, None))
    return sides[0], sides[1]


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
