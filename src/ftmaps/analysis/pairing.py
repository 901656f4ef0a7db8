"""Line up two sources by their detectors."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import express
from ftmaps.analysis.models import Model, as_model
from ftmaps.analysis.sources import Source
from ftmaps.circuits.annotation import with_detectors
from ftmaps.circuits.spacetime import Spacetime
from ftmaps.circuits.view import View
from ftmaps.codes.code import Code
from ftmaps.complexes.complex import ChainComplex
from ftmaps.mbqc.header import Header
from ftmaps.mbqc.pattern import Pattern
from ftmaps.support.errors import FtmapsError


@dataclass
class Pairing:
    """Two `models` whose detectors and observables correspond in order, unless there is a `difference`.

    A difference with no models is one between the channels. If the models are only a `guess`, they can
    show that the two sides are equivalent, but not that they differ.
    """

    matching: str
    models: tuple[Model, Model] | None = None
    difference: str | None = None
    guess: bool = False
    notes: list[str] = field(default_factory=list)


def is_annotated(source: Source) -> bool:
    """Whether a source lists its own detectors, or is a circuit with observables and so can be given some."""
    if isinstance(source, Code):
        raise FtmapsError("a code has no faults to compare until it is a circuit. Foliate it first.")
    if isinstance(source, Spacetime):
        return not source.open and bool(source.circuit.num_detectors)
    if isinstance(source, stim.Circuit):
        return bool(source.num_detectors or source.num_observables and not Header.read(source))
    if isinstance(source, Pattern):
        closed = not (source.inputs or source.outputs)
        return closed and source.declares_detectors and bool(source.complex.num_detectors)
    return bool(as_model(source).complex.listed_webs.shape[0])


def pair_by_detectors(first: Source, second: Source, with_noise: bool) -> Iterator[Pairing]:
    """By number; and then by records, if the two list different bases of the same parities."""

    def model(source: Source) -> Model:
        if not isinstance(source, stim.Circuit):
            return as_model(source)
        view = View.of(with_detectors(source), with_noise=with_noise)
        return Model(view.complex, view=view)

    models = model(first), model(second)
    sizes = [(each.complex.num_detectors, each.complex.num_observables) for each in models]
    difference = "the first has {} detectors and {} observables, the second {} and {}".format(*sizes[0], *sizes[1])
    by_number = "detectors and observables are paired by their numbers"
    notes = ["No observable is declared, so the logical action was not compared."] * (not sizes[0][1])
    if sizes[0] == sizes[1]:
        derived = any(isinstance(each, stim.Circuit) and not each.num_detectors for each in (first, second))
        yield Pairing(by_number, models, guess=derived, notes=notes)
        difference = "the derived detectors are other parities of the records"
    if sizes[0][1] == sizes[1][1] and (rebased := _in_same_basis(*models)):
        yield Pairing(
            "records are paired in order, and observables by their numbers", (models[0], rebased), notes=notes
        )
    yield Pairing(by_number, models, difference)


def _in_same_basis(first: Model, second: Model) -> Model | None:
    """The second circuit with the first's detectors, if both have the same records and span the same parities."""
    if not (first.view and second.view) or len(first.view.wiring.records) != len(second.view.wiring.records):
        return None
    (wanted, wanted_logicals), (own, own_logicals) = (
        map(view.wiring.written_records, view.webs[:2]) for view in (first.view, second.view)
    )
    sums, shifts = express(wanted, own), express(gf2.add(wanted_logicals, own_logicals), own)
    if None in sums or None in express(own, wanted):
        return None
    detectors, shifted = (
        gf2.product(gf2.from_rows([row or () for row in rows], own.shape[0]), second.complex.detectors)
        for rows in (sums, shifts)
    )
    observables = gf2.add(second.complex.observables, shifted)
    return Model(ChainComplex(None, detectors, observables, nodes=second.complex.nodes), view=second.view)
